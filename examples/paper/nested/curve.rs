//! Survival curves that fall in steps.

/// A right-continuous step function that starts at 1.
pub struct Curve {
    /// The time of each step, ascending, and the value from then on.
    pub steps: Vec<(f64, f64)>,
}

impl Curve {
    /// The Kaplan–Meier curve of times, each with whether it is an event. In a tie, events come first.
    pub fn kaplan_meier(mut times: Vec<(f64, bool)>) -> Self {
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut at_risk, mut survival, mut steps) = (times.len(), 1.0, Vec::new());
        for tied in times.chunk_by(|a, b| a.0 == b.0) {
            let events = tied.iter().filter(|time| time.1).count();
            if events > 0 {
                survival *= 1.0 - events as f64 / at_risk as f64;
                steps.push((tied[0].0, survival));
            }
            at_risk -= tied.len();
        }
        Self { steps }
    }

    pub fn at(&self, time: f64) -> f64 {
        let passed = self.steps.partition_point(|step| step.0 <= time);
        passed.checked_sub(1).map_or(1.0, |last| self.steps[last].1)
    }
}

#[test]
fn kaplan_meier_with_ties_matches_algebra() {
    let times = [(6.0, true), (1.0, true), (9.0, true), (1.0, false), (8.0, false), (6.0, true)];
    let curve = Curve::kaplan_meier(times.to_vec());
    for (time, expected) in [(0.5, 1.0), (1.0, 5.0 / 6.0), (6.0, 5.0 / 12.0), (8.5, 5.0 / 12.0), (9.0, 0.0)] {
        assert!((curve.at(time) - expected).abs() < 1e-15, "at {time}");
    }
}
