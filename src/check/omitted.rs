//! Terms that a nonterminal margin has, and that the terminal one lacks and needs.
//!
//! The copula joins the two events given their own covariates. If the terminal margin lacks one that bears on it, the
//! nonterminal margin can match the data only by shrinking that covariate's effect, under every family alike.

use super::score::{Residuals, Sums, Tested};
use crate::dual::dot;
use crate::error::{Result, quoted};
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::likelihood::{FirstLikelihood, Wanted};
use crate::stages::objective::entry_block;
use crate::stages::state::Coordinate;
use crate::stages::{Block, Earlier};
use crate::vine::Set;
use crate::warning::{Warning, WarningKind};

/// The terminal margin needs a term whose score test has a p-value below this.
const NEEDED: f64 = 0.01;
/// Past this many, strata are too fine for a test of them all.
const MOST_STRATA: usize = 30;

/// A term, with each of its columns' value in every subject.
struct Term {
    label: String,
    columns: Vec<Vec<f64>>,
}

impl Tested<'_> {
    pub(super) fn terms_not_in_terminal(self, task: &Task<'_>) -> Result<Vec<Warning>> {
        let estimates = self.earlier.estimates;
        let terminal = estimates.terminal();
        let mut warnings = Vec::new();
        for event in (0..terminal).filter(|_| self.sandwich.holds(Coordinate::LogHazard(terminal, 1))) {
            let edge = estimates.vine.spanning(Set::of([event, terminal]));
            let lacking = self.lacking_terms(event);
            if lacking.is_empty() || estimates.vine.edges[edge].family.is_independence() {
                continue;
            }
            let blocks = self.terminal_scores(task)?;
            let needed: Vec<&String> =
                lacking.iter().filter(|term| self.is_needed(term, &blocks)).map(|term| &term.label).collect();
            if !needed.is_empty() {
                warnings.push(WarningKind::TermNotInTerminal.says(format!(
                    "Margin {name} has {terms}, which the margin of `{end}` lacks and needs (p < {NEEDED}). That biases the \
                     effects on `{name}` under every family, so `metic sensitivity` does not show it. Add {terms} to the \
                     formula of `{end}`.",
                    name = estimates.names()[event],
                    terms = quoted(&needed),
                    end = estimates.names()[terminal],
                )));
            }
        }
        Ok(warnings)
    }

    /// The terms and strata of an event's formula that the terminal one does not name.
    fn lacking_terms(self, event: usize) -> Vec<Term> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let [own, of_terminal] =
            [event, estimates.terminal()].map(|event| estimates.margins[event].regression.formula);
        if own == of_terminal {
            return Vec::new();
        }
        let covariates = &estimates.covariates[own];
        let design = &cohort.designs[own];
        let known = &estimates.covariates[of_terminal].coding;
        let internal =
            |column: usize| (0..cohort.len()).map(|subject| design.slopes(subject)[column]).collect();
        let mut values =
            covariates.for_user_columns((0..covariates.len()).map(internal).collect()).into_iter();
        let formula = &covariates.coding.formula;
        let mut terms = Vec::new();
        for coded in covariates.coding.columns.chunk_by(|a, b| a.term == b.term) {
            let columns = values.by_ref().take(coded.len()).collect();
            // The score below is for a covariate that is constant in time.
            if !formula.switches_on(coded[0].term)
                && !coded.iter().all(|column| known.columns.iter().any(|other| other.name == column.name))
            {
                terms.push(Term { label: formula.term_label(&formula.terms[coded[0].term]), columns });
            }
        }
        let strata = covariates.coding.strata.labels().len();
        if (2..=MOST_STRATA).contains(&strata) && formula.strata != known.formula.strata {
            let indicator = |stratum: usize| {
                (0..cohort.len()).map(|subject| f64::from(design.stratum(subject) == stratum)).collect()
            };
            terms.push(Term {
                label: format!("strata({})", formula.strata.join(", ")),
                columns: (1..strata).map(indicator).collect(),
            });
        }
        terms
    }

    /// Each subject's score for a shift in the terminal margin's linear predictor.
    pub(super) fn terminal_scores(self, task: &Task<'_>) -> Result<Vec<Block>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let event = estimates.terminal();
        let locals: Vec<_> = estimates.vine.margin_locals(event).collect();
        let likelihood = FirstLikelihood { cohort, event, edge: None };
        let mut blocks = Block::all(&likelihood, estimates, &Wanted::new(&locals[..1], &locals), task)?;
        blocks.extend(entry_block(cohort, estimates, event, task)?);
        Ok(blocks)
    }

    /// The score for adding a covariate to the terminal margin.
    pub(super) fn scores_for_adding(self, covariate: &[f64], blocks: &[Block]) -> Residuals<1> {
        let mut residuals = Residuals::zeros(self);
        blocks.iter().for_each(|block| {
            residuals.add_scores(self, block, |subject| Lanes::<1>::new(covariate[subject]))
        });
        residuals
    }

    fn is_needed(self, term: &Term, blocks: &[Block]) -> bool {
        let mut columns = Vec::new();
        for covariate in &term.columns {
            let residuals = self.scores_for_adding(covariate, blocks);
            let before: f64 = residuals.terms.iter().map(|term| term.x * term.x).sum();
            // The terminal margin may hold the column under another name, or in its strata. Nothing of it is then left.
            let is_new = |column: &Vec<f64>| dot(&column[1..], &column[1..]) > 1e-8 * before;
            columns.extend(residuals.into_columns(self.sandwich).filter(is_new));
        }
        Sums::of_columns(&columns, self.earlier.cohort.units()).test().is_some_and(|test| test.p < NEEDED)
    }
}
