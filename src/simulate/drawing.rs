//! The drawing of subjects from a truth.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::Distribution;
use super::generator::Generator;
use crate::data::{Strata, Table};
use crate::dual::normal;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Event;
use crate::parallel;
use crate::vine::concordance::draw;
use crate::vine::{Builder, Machine, Set, event_index};

/// The most candidates that are drawn for each subject that is kept.
const MOST_CANDIDATES: usize = 256;

/// The logarithms of uniform numbers, in streams that depend only on the seed and the replication.
#[derive(Clone, Copy)]
struct Uniforms {
    seed: u64,
    replication: u64,
}

/// Each has a stream of its own, so that a study design leaves the subjects as they were without it.
#[derive(Clone, Copy)]
enum Purpose {
    Subjects,
    Clusters,
    Entry,
    Sampling,
}

impl Uniforms {
    fn take(self, purpose: Purpose, count: usize) -> Vec<f64> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(self.replication);
        random.set_word_pos((purpose as u128) << 64);
        (0..count).map(|_| (((random.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64).ln()).collect()
    }
}

/// The time at which H reaches `hazard`. Each of the `pieces` of time has its start and its linear predictor.
fn time_at(mut hazard: f64, baseline: &Distribution, pieces: &[(f64, f64)]) -> f64 {
    let level = |piece: usize| baseline.cumulative_hazard(pieces[piece].0).unwrap_or(f64::NAN);
    let gain = |piece: usize| (level(piece + 1) - level(piece)) * pieces[piece].1.exp();
    let mut piece = 0;
    while piece + 1 < pieces.len() && gain(piece) < hazard {
        hazard -= gain(piece);
        piece += 1;
    }
    baseline.draw(-(level(piece) + hazard * (-pieces[piece].1).exp()))
}

impl Generator<'_> {
    /// Draws candidates until this many `subjects` have entered and been sampled.
    pub(super) fn table(&self, subjects: usize, seed: u64, replication: u64) -> Result<Table> {
        limits::enforce(subjects, limits::ROWS, "too many subjects")?;
        if subjects == 0 {
            return Err(Error::invalid("there must be at least one subject"));
        }
        let mut candidates = subjects;
        while candidates <= (MOST_CANDIDATES * subjects).clamp(100_000, limits::ROWS) {
            let (table, kept) = self.candidates(candidates, Uniforms { seed, replication })?;
            match kept.get(..subjects) {
                Some(_) if candidates == subjects => return Ok(table),
                Some(rows) => return table.select(rows),
                None => candidates *= 2,
            }
        }
        Err(Error::invalid(
            "almost no one lives to enter, or is sampled. Make entry earlier, or sampling likelier",
        ))
    }

    /// Each subject takes a run of this length: its events, its censoring time, then its covariates.
    fn width(&self) -> usize {
        self.names.len() + 1 + self.truth.covariates.len()
    }

    /// The table of all candidates, and the rows that the study's design keeps.
    fn candidates(&self, count: usize, uniforms: Uniforms) -> Result<(Table, Vec<usize>)> {
        let (truth, events, width) = (self.truth, self.names.len(), self.width());
        let mut draws = uniforms.take(Purpose::Subjects, count * width);
        self.tie_within_clusters(&mut draws, uniforms);
        let mut covariates = Table::new();
        for (k, (name, distribution)) in truth.covariates.iter().enumerate() {
            let values = draws.chunks(width).map(|row| distribution.draw(row[events + 1 + k])).collect();
            covariates = covariates.with_column(name, distribution.column(values))?;
        }
        self.turn_into_times(&mut draws, &covariates)?;
        let mut table = self.outcomes(&draws)?;
        for (name, column) in covariates.names().iter().zip(covariates.columns()) {
            table = table.with_column(name, column.clone())?;
        }

        let (columns, mut kept) = (&truth.model.sampling, Vec::from_iter(0..count));
        let times = |row: usize| &draws[row * width..][..width];
        if let Some((name, distribution)) = columns.entry.as_ref().zip(truth.entry.as_ref()) {
            let entry = |log_p: f64| self.recorded(distribution.draw(log_p).max(0.0));
            let entries: Vec<f64> = uniforms.take(Purpose::Entry, count).into_iter().map(entry).collect();
            kept.retain(|&row| entries[row] < self.end(times(row)));
            table = table.with_numbers(name, entries)?;
        }
        if let Some((name, (event, probability))) = columns.weights.as_ref().zip(truth.sampling.as_ref()) {
            let (event, lots) = (event_index(&self.names, event)?, uniforms.take(Purpose::Sampling, count));
            let chance =
                |row: usize| if times(row)[event] <= self.end(times(row)) { 1.0 } else { *probability };
            kept.retain(|&row| lots[row].exp() <= chance(row));
            table = table.with_numbers(name, (0..count).map(|row| chance(row).recip()))?;
        }
        if let Some((name, clusters)) = columns.cluster.as_ref().zip(truth.clusters.as_ref()) {
            table = table.with_numbers(name, (0..count).map(|row| (row % clusters.count + 1) as f64))?;
        }
        Ok((table, kept))
    }

    fn tie_within_clusters(&self, draws: &mut [f64], uniforms: Uniforms) {
        let Some(clusters) = &self.truth.clusters else { return };
        let (events, width) = (self.names.len(), self.width());
        let common = uniforms.take(Purpose::Clusters, draws.len().min(clusters.count * width));
        let shares = [clusters.correlation, 1.0 - clusters.correlation].map(f64::sqrt);
        for (row, common) in draws.chunks_mut(width).zip(common.chunks(width).cycle()) {
            for (own, &common) in row[..events].iter_mut().zip(common) {
                *own = normal::log_cdf(
                    shares[0] * normal::quantile(common) + shares[1] * normal::quantile(*own),
                );
            }
            for (place, (name, _)) in (events + 1..).zip(&self.truth.covariates) {
                if clusters.shared.contains(name) {
                    row[place] = common[place];
                }
            }
        }
    }

    /// An event's baseline for each row. It is empty if all rows have the event's own.
    fn baselines_by_row(&self, event: usize, covariates: &Table) -> Result<Vec<&Distribution>> {
        let rows = Vec::from_iter(0..covariates.rows());
        let strata =
            Strata::learn(&self.codings[self.regressions[event].formula].strata.columns, covariates, &rows)?;
        let baseline = |label: &String| {
            let own = self
                .truth
                .stratum_baselines
                .iter()
                .rfind(|(owner, _)| owner[0] == self.names[event] && owner[1] == *label);
            own.map_or(self.baselines[event], |entry| &entry.1)
        };
        let baselines: Vec<&Distribution> = strata.labels().iter().map(baseline).collect();
        Ok(strata
            .of_rows(covariates, &rows)?
            .into_iter()
            .map(|stratum| baselines[stratum as usize])
            .collect())
    }

    /// Replaces each subject's draws for its events and for censoring with their times.
    fn turn_into_times(&self, draws: &mut [f64], covariates: &Table) -> Result<()> {
        let (events, width) = (self.names.len(), self.width());
        let predictors = self.predictors(covariates, draws.len() / width)?;
        let by_row =
            (0..events).map(|event| self.baselines_by_row(event, covariates)).collect::<Result<Vec<_>>>()?;
        let pieces = (0..events)
            .map(|event| self.pieces(event, covariates, draws.len() / width))
            .collect::<Result<Vec<_>>>()?;
        let mut builder = Builder::new(&self.vine);
        draw(&mut builder, &self.vine.order(Set::of(0..events), Set::default()).0, Set::default());
        let outputs: Vec<_> = (0..events).map(|event| builder.conditional(event, Set::default())).collect();
        let program = builder.finish(&outputs, Vec::new());
        let to_times = |machine: &mut Machine, (subject, row): (usize, &mut [f64])| {
            let found = machine.at_point((&self.vine, &program), &self.inputs(&predictors, subject)?, row);
            for (event, Event { transform, .. }) in self.truth.model.events.iter().enumerate() {
                let baseline = by_row[event].get(subject).unwrap_or(&self.baselines[event]);
                let constant = [(0.0, predictors[event][subject])];
                let pieces = pieces[event].get(subject).map_or(&constant[..], Vec::as_slice);
                row[event] = time_at(transform.inverse(-found(program.outputs[event])), baseline, pieces);
            }
            row[events] =
                self.truth.censoring.as_ref().map_or(f64::INFINITY, |censoring| censoring.draw(row[events]));
            match self.end(row).is_finite() && !row.iter().any(|time| time.is_nan()) {
                true => Ok(()),
                false => Err(Error::invalid("the true values are so extreme that a time is not finite")),
            }
        };
        let length = parallel::chunk_length(draws.len() / width, 64);
        let of_chunk = |(chunk, rows): (usize, &mut [f64])| {
            let mut machine = Machine::default();
            (chunk * length..).zip(rows.chunks_mut(width)).try_for_each(|row| to_times(&mut machine, row))
        };
        parallel::map(draws.chunks_mut(length * width).enumerate(), of_chunk).into_iter().collect()
    }

    /// The end of a subject's follow-up, from its `times`.
    fn end(&self, times: &[f64]) -> f64 {
        times[self.names.len() - 1].min(times[self.names.len()])
    }

    /// The time that is recorded for `time`.
    pub(super) fn recorded(&self, time: f64) -> f64 {
        self.truth.rounding.map_or(time, |width| (time / width).ceil() * width)
    }

    /// The columns of every event's times and statuses.
    fn outcomes(&self, times: &[f64]) -> Result<Table> {
        let (mut table, rows) = (Table::new(), || times.chunks(self.width()));
        for (event, Event { columns, .. }) in self.truth.model.events.iter().enumerate() {
            let seen = || rows().map(|row| row[event] <= self.end(row));
            let time = |row: &[f64]| match columns.status {
                None if row[event] > self.end(row) => f64::NAN,
                _ => self.recorded(row[event].min(self.end(row))),
            };
            table = table.with_numbers(&columns.time, rows().map(time))?;
            table = match (&columns.status, columns.event_values.first().map(String::as_str)) {
                (None, _) => table,
                (Some(status), None) => table.with_numbers(status, seen().map(f64::from))?,
                (Some(status), Some(value)) => {
                    let is_taken =
                        columns.event_values.iter().any(|value| value.eq_ignore_ascii_case("censored"));
                    let other = if is_taken { "other" } else { "censored" };
                    table.with_text(status, seen().map(|seen| if seen { value } else { other }))?
                }
            };
        }
        Ok(table)
    }
}
