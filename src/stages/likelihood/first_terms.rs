//! The terms of a margin and of a first edge, with their derivatives.
//!
//! Subjects with exact times and the same statuses are differentiated eight at a time. Ranges, and families with several
//! parameters, take one subject at a time. Both run the same formulas.

use std::ops::Range;

use num_dual::Dual2;

use super::first_edge::{self, Ranged, Timed};
use super::margin;
use super::seeds::Seeded;
use super::terms::{Likelihood, Terms, Wanted};
use crate::copula::{Family, MOST_PARAMETERS, Part, Side};
use crate::dual::batch::by_key;
use crate::dual::{Batch, Hessian, Lanewise, Mixed, Operand, Taylor, Wide};
use crate::margin::{Interval, Observation};
use crate::parallel;
use crate::stages::state::{Cohort, Estimates};
use crate::vine::Local;

/// s and t of two events, and an edge's parameters.
const MOST_LOCALS: usize = 4 + MOST_PARAMETERS;

/// `ℓ_j,J` of an `event` and its `edge` to the terminal one. Without an edge it is `ℓ_J`, the margin alone.
#[derive(Clone, Copy)]
pub(crate) struct FirstLikelihood<'a> {
    pub cohort: &'a Cohort,
    pub event: usize,
    pub edge: Option<usize>,
}

impl Likelihood for FirstLikelihood<'_> {
    fn cohort(&self) -> &Cohort {
        self.cohort
    }

    fn locals(&self, estimates: &Estimates) -> Vec<Local> {
        let mut locals = vec![Local::Margin(self.event), Local::Share(self.event)];
        if let Some(edge) = self.edge {
            locals.extend(estimates.vine.edge_locals(edge));
            locals.extend(estimates.vine.margin_locals(estimates.terminal()));
        }
        locals
    }

    fn chunks(&self) -> Vec<Range<usize>> {
        parallel::chunks(self.cohort.len(), 512)
    }

    fn terms(&self, estimates: &Estimates, subjects: Range<usize>, wanted: &Wanted) -> Terms {
        let locals = self.locals(estimates);
        let values =
            locals.iter().map(|&local| estimates.map(local, self.cohort).values(subjects.clone())).collect();
        let run = Run { likelihood: *self, estimates, subjects, locals, values };
        let curved = run.curved();
        let mut terms = Terms::zeros(run.subjects.len(), wanted, &curved);
        let [rows, columns] = [&wanted.rows, &wanted.columns].map(|locals| {
            let places = locals.iter().copied().enumerate().filter(|(_, local)| curved.contains(local));
            places.map(|(place, local)| Asked { local, place }).collect::<Vec<_>>()
        });
        if self.cohort.ties.gives_ranges() || run.family().is_some_and(|family| family.size() > 1) {
            run.one_by_one(&rows, &columns, &mut terms);
        } else {
            run.in_batches(&rows, &columns, &mut terms);
        }
        run.add_events(wanted, &mut terms);
        terms
    }
}

/// A variable that the formula is differentiated in, with its place among the rows or the columns that are wanted.
#[derive(Clone, Copy, PartialEq)]
struct Asked {
    local: Local,
    place: usize,
}

/// A run of subjects, with the values of their local variables.
struct Run<'a> {
    likelihood: FirstLikelihood<'a>,
    estimates: &'a Estimates,
    subjects: Range<usize>,
    locals: Vec<Local>,
    /// By local variable, and then by subject from the first of the run.
    values: Vec<Vec<f64>>,
}

/// Which formula applies, and to what.
impl Run<'_> {
    #[inline]
    fn index(&self, local: Local) -> usize {
        self.locals
            .iter()
            .position(|&other| other == local)
            .expect("a formula reads only the likelihood's locals")
    }

    fn family(&self) -> Option<&Family> {
        self.likelihood.edge.map(|edge| &self.estimates.vine.edges[edge].family)
    }

    /// The variables that the term may bend in. What an event adds is linear, and under independence the terminal event
    /// only adds a constant.
    fn curved(&self) -> Vec<Local> {
        let ties = self.likelihood.cohort.ties;
        let is_joined = ties.gives_ranges() || self.family().is_some_and(|family| !family.is_independence());
        let is_curved = |local: &Local| match *local {
            Local::Margin(event) if event == self.likelihood.event => true,
            Local::Share(_) => is_joined && ties.uses_share(),
            _ => is_joined,
        };
        self.locals.iter().copied().filter(is_curved).collect()
    }

    /// The edge's copula with the nonterminal event first, from `part_of_copula` in the copula's own order.
    #[inline]
    fn copula<S: Operand>(
        &self,
        part_of_copula: impl Fn(&Family, Part, [S; 2]) -> S,
    ) -> impl Fn([bool; 2], [S; 2]) -> S {
        let dependent = self
            .likelihood
            .edge
            .map(|edge| &self.estimates.vine.edges[edge])
            .filter(|edge| !edge.family.is_independence());
        let side = dependent.map_or(Side::U, |edge| edge.pair.seen_from(self.likelihood.event).0);
        move |seen, logs| match (dependent, seen) {
            (Some(edge), _) => {
                part_of_copula(&edge.family, Part::observed(side.ordered(seen)), side.ordered(logs))
            }
            // Under independence C = uv.
            (None, [false, false]) => logs[0] + logs[1],
            (None, [false, true]) => logs[0],
            (None, [true, false]) => logs[1],
            (None, [true, true]) => S::zero(),
        }
    }

    /// The term at exact times, for subjects who were seen as `subject` was. `x` gives each local variable.
    #[inline]
    fn at_exact_times<S: Operand>(
        &self,
        subject: usize,
        x: impl Fn(Local) -> S,
        copula: impl Fn([bool; 2], [S; 2]) -> S,
    ) -> S {
        let FirstLikelihood { cohort, event, edge } = self.likelihood;
        let x = &x;
        let timed = |event: usize| Timed {
            transform: &self.estimates.margins[event].event.transform,
            observation: cohort.observation(event, subject),
            s: x(Local::Margin(event)),
            t: move || x(Local::Share(event)),
        };
        let own = timed(event);
        match edge {
            None => margin::term(own.transform, own.observation.is_seen(), own.s),
            Some(_) => first_edge::term(own, timed(self.estimates.terminal()), copula),
        }
    }

    /// The term of one subject, however it was observed.
    fn of_subject(&self, subject: usize, x: impl Fn(Local) -> Wide) -> Wide {
        let FirstLikelihood { cohort, event, edge } = self.likelihood;
        let member = edge.zip(self.family()).map(|(edge, family)| {
            let mut predictors = [Wide::from(0.0); MOST_PARAMETERS];
            predictors
                .iter_mut()
                .zip(self.estimates.vine.edge_locals(edge))
                .for_each(|(slot, local)| *slot = x(local));
            family.member_at(&predictors)
        });
        let copula = self.copula(|_, part, logs| {
            member.as_ref().map_or(Wide::from(f64::NAN), |member| member.term(part, logs))
        });
        let Observation::Range { cell, .. } = cohort.observation(event, subject) else {
            return self.at_exact_times(subject, &x, copula);
        };

        let terminal = self.estimates.terminal();
        let transform = |event: usize| &self.estimates.margins[event].event.transform;
        let ranged = |event: usize| Ranged {
            interval: Interval::new(transform(event), x(Local::Margin(event)), x(Local::Share(event))),
            is_seen: cohort.observed[subject].contains(event),
        };
        // A margin alone is independent of a terminal event that never comes.
        let never = Wide::from(f64::NEG_INFINITY);
        let never = Ranged { interval: Interval::new(transform(terminal), never, never), is_seen: false };
        let alone = |event: usize, cell| {
            first_edge::term_in_ranges(&ranged(event), cell, &never, |seen, logs| {
                if seen[0] { Wide::from(0.0) } else { logs[0] }
            })
        };
        if edge.is_none() {
            return alone(event, cell);
        }
        match cohort.cell(terminal, subject) {
            // Before its first jump the event drops out.
            Some(terminal_cell) if cohort.steps[event][subject] == 0 => alone(terminal, terminal_cell),
            _ => first_edge::term_in_ranges(&ranged(event), cell, &ranged(terminal), copula),
        }
    }

    fn add_events(&self, wanted: &Wanted, terms: &mut Terms) {
        let FirstLikelihood { cohort, event, .. } = self.likelihood;
        let own = [Local::Margin(event), Local::Share(event)];
        let [s, t] = own.map(|local| &self.values[self.index(local)]);
        let is_exact: Vec<bool> =
            self.subjects.clone().map(|subject| cohort.observation(event, subject).is_exact()).collect();
        for (k, value) in terms.values.iter_mut().enumerate() {
            *value += if is_exact[k] { margin::added_by_event(s[k], t[k]) } else { 0.0 };
        }
        for (_, slopes) in wanted.rows.iter().zip(&mut terms.slopes).filter(|(local, _)| own.contains(local))
        {
            slopes.iter_mut().zip(&is_exact).for_each(|(slope, &is_exact)| *slope += f64::from(is_exact));
        }
    }
}

/// How the formula is differentiated.
impl Run<'_> {
    fn in_batches(&self, rows: &[Asked], columns: &[Asked], terms: &mut Terms) {
        let is_square = rows.iter().map(|row| row.local).eq(columns.iter().map(|column| column.local));
        match rows.len() {
            0 => self.pass::<Dual2<Batch>>(&[], &[], terms),
            1 if is_square || columns.is_empty() => self.pass::<Dual2<Batch>>(rows, columns, terms),
            2 if is_square || columns.is_empty() => self.pass::<Hessian<Batch>>(rows, columns, terms),
            _ => {
                for rows in rows.chunks(2) {
                    for column in 0..columns.len().max(1) {
                        self.pass::<Mixed<Batch>>(
                            rows,
                            columns.get(column..=column).unwrap_or_default(),
                            terms,
                        );
                    }
                }
            }
        }
    }

    /// One pass over the run, for as many rows and columns as `B` carries.
    fn pass<B: Seeded>(&self, rows: &[Asked], columns: &[Asked], terms: &mut Terms) {
        let FirstLikelihood { cohort, event, edge } = self.likelihood;
        let first = self.subjects.start;
        let terminal = edge.map_or(event, |_| self.estimates.terminal());
        let statuses = |k: usize| {
            let seen = cohort.observed[first + k];
            usize::from(seen.contains(event)) + 2 * usize::from(seen.contains(terminal))
        };
        by_key(0..self.subjects.len(), statuses, |batch, count| {
            let x = |local: Local| {
                let values = &self.values[self.index(local)];
                let [row, column] =
                    [rows, columns].map(|asked| asked.iter().position(|asked| asked.local == local));
                B::variable(Batch::from_fn(|lane| values[batch[lane]]), row, column)
            };
            let copula = self.copula(|family, part, [log_u, log_v]| {
                let eta = edge.map_or(B::zero(), |edge| x(Local::Edge(edge)));
                family.terms(part, [log_u, log_v, family.link().apply(eta)], count)
            });
            let term = self.at_exact_times(first + batch[0], x, copula);
            let store = |list: &mut [f64], found: Batch| {
                (0..count).for_each(|lane| list[batch[lane]] = found.lane(lane))
            };
            store(&mut terms.values, term.plain());
            for (i, row) in rows.iter().enumerate() {
                store(&mut terms.slopes[row.place], term.slope(i));
                for (j, column) in columns.iter().enumerate() {
                    if let Some(list) = &mut terms.curvatures[row.place][column.place] {
                        store(list, term.curvature(i, j));
                    }
                }
            }
        });
    }

    fn one_by_one(&self, rows: &[Asked], columns: &[Asked], terms: &mut Terms) {
        let (mut in_rows, mut in_columns) = (Vec::new(), Vec::new());
        for (k, subject) in self.subjects.clone().enumerate() {
            let mut point = [0.0; MOST_LOCALS];
            for (index, &local) in self.locals.iter().enumerate() {
                let cell = local.event().and_then(|event| self.likelihood.cohort.cell(event, subject));
                let has_no_share = matches!(local, Local::Share(_)) && cell.is_some_and(|cell| !cell.grows);
                point[index] = if has_no_share { f64::NEG_INFINITY } else { self.values[index][k] };
            }
            // A variable that is −∞ does not exist, and has no derivatives.
            for (indices, asked) in [(&mut in_rows, rows), (&mut in_columns, columns)] {
                indices.clear();
                indices.extend(
                    asked
                        .iter()
                        .map(|asked| self.index(asked.local))
                        .filter(|&index| point[index].is_finite()),
                );
            }
            let formula = |x: &[Wide; MOST_LOCALS]| self.of_subject(subject, |local| x[self.index(local)]);
            let taylor = Taylor::of(formula, point, &in_rows, &in_columns);
            terms.values[k] = taylor.value;
            for row in rows {
                let i = self.index(row.local);
                terms.slopes[row.place][k] = taylor.slopes[i];
                for column in columns {
                    terms.set_curvature(
                        [row.place, column.place],
                        k,
                        taylor.curvatures[i][self.index(column.local)],
                    );
                }
            }
        }
    }
}
