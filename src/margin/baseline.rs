/// Times that differ by less than this share of their size differ by rounding alone, and are tied.
const TIE_TOLERANCE: f64 = 1e-9;

/// Whether `a ≤ b`, with ties by rounding allowed for.
#[inline]
pub(crate) fn not_after(a: f64, b: f64) -> bool {
    a <= b + TIE_TOLERANCE * b.abs()
}

/// A cumulative hazard that jumps at the distinct event times.
///
/// A time's *step* is the number of jumps at or before it, so step 0 has Λ = 0 and survival exactly one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Baseline {
    pub times: Vec<f64>,
    /// The number of events at each time.
    pub events: Vec<u32>,
    jumps: Vec<f64>,
    cumulative: Vec<f64>,
}

impl Baseline {
    /// The jump times of outcomes given in time order, and each outcome's step. The jumps are not yet set.
    pub(crate) fn grid(sorted: impl Iterator<Item = (f64, bool)> + Clone) -> (Self, Vec<u32>) {
        let mut grid = Self::default();
        for (time, _) in sorted.clone().filter(|&(_, observed)| observed) {
            match (grid.times.last(), grid.events.last_mut()) {
                (Some(&last), Some(events)) if not_after(time, last) => *events += 1,
                _ => {
                    grid.times.push(time);
                    grid.events.push(1);
                }
            }
        }
        let mut step = 0;
        let steps = sorted.map(|(time, _)| {
            while step < grid.times.len() && not_after(grid.times[step], time) {
                step += 1;
            }
            step as u32
        });
        let steps = steps.collect();
        (grid, steps)
    }

    pub(crate) fn set_jumps(&mut self, jumps: Vec<f64>) {
        self.cumulative = Self::accumulate(&jumps);
        self.jumps = jumps;
    }

    pub(crate) fn accumulate(jumps: &[f64]) -> Vec<f64> {
        let mut sum = 0.0;
        jumps.iter().map(|jump| (sum += jump, sum).1).collect()
    }

    pub(crate) fn jumps(&self) -> &[f64] {
        &self.jumps
    }

    /// Λ at each jump time.
    pub(crate) fn cumulative(&self) -> &[f64] {
        &self.cumulative
    }

    pub(crate) fn step_at(&self, time: f64) -> usize {
        self.times.partition_point(|&jump| not_after(jump, time))
    }

    /// The time by which this share of the observed events has come.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        let mut rest = share * self.events.iter().copied().map(f64::from).sum::<f64>();
        let reached = self.events.iter().position(|&events| (rest -= f64::from(events), rest <= 0.0).1);
        self.times[reached.unwrap_or(self.times.len() - 1)]
    }

    /// The step just before `time`.
    pub(crate) fn step_before(&self, time: f64) -> usize {
        self.times.partition_point(|&jump| !not_after(time, jump))
    }
}
