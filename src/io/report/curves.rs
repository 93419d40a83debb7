//! Curves with bands.

use super::axis::{Axis, with_zero};
use super::canvas::{COLOURS, Canvas, LINE, MARGIN, MUTED, Type, WIDTH, measure, wrap};
use crate::data::Sample;
use crate::margin::not_after;
use crate::stages::Margin;
use crate::variance::Estimate;

/// The most steps in a curve, which bounds its cost and its size.
const MOST_STEPS: usize = 200;
const HEIGHT: f64 = 200.0;
const SWATCH: f64 = 28.0;

/// Dashes tell curves apart in print without colour.
const DASHES: [&str; COLOURS.len()] = ["", "7 3", "2 2", "9 2 2 2", "4 4"];

#[derive(Debug, Default)]
pub(super) struct Curve {
    pub label: String,
    pub colour: &'static str,
    pub dashes: &'static str,
    /// The curve has a gap where there is no estimate.
    pub points: Vec<(f64, Estimate)>,
    /// A point to mark.
    pub mark: Option<[f64; 2]>,
}

impl Curve {
    /// The `k`th curve of a chart.
    pub(super) fn new(k: usize, label: String, points: Vec<(f64, Estimate)>) -> Self {
        Self { label, colour: COLOURS[k], dashes: DASHES[k], points, mark: None }
    }
}

/// What runs across a chart.
#[derive(Debug)]
pub(super) enum Across {
    /// Time up to an end. Each value holds until the next. If subjects' last times are given, with any times of entry,
    /// each in rising order, the numbers at risk are shown.
    Time { end: f64, exits: Vec<f64>, entries: Vec<f64> },
    /// A named quantity between two limits. Points are joined by straight lines.
    Value(String, [f64; 2]),
}

impl Across {
    pub(super) fn time(end: f64) -> Self {
        Self::Time { end, exits: Vec::new(), entries: Vec::new() }
    }

    /// Time, with the numbers at risk of `event`.
    pub(super) fn at_risk(end: f64, sample: &Sample, event: usize) -> Self {
        let mut exits = sample.outcomes[event].times.clone();
        // Someone who has had the event before entry is never at risk.
        let mut entries: Vec<f64> =
            sample.entries.iter().zip(&exits).map(|(entry, exit)| entry.min(*exit)).collect();
        [&mut exits, &mut entries].into_iter().for_each(|times| times.sort_unstable_by(f64::total_cmp));
        Self::Time { end, exits, entries }
    }
}

#[derive(Debug)]
pub(super) struct Chart {
    pub title: String,
    pub across: Across,
    /// The lowest and highest value. Without them all curves and zero are shown, with a line at zero.
    pub range: Option<[f64; 2]>,
    pub curves: Vec<Curve>,
    pub note: String,
}

/// The times at which to draw a margin's curves. If it has too many jumps, half are spread over those and half over time,
/// so that neither a steep stretch nor a long one is coarse. A smooth margin's are closer early on.
pub(super) fn drawn_times(margin: &Margin) -> Vec<f64> {
    let baseline = &margin.baseline;
    if margin.smooth.is_some() {
        return (1..=MOST_STEPS)
            .map(|k| baseline.follow_up() * (k as f64 / MOST_STEPS as f64).powf(1.5))
            .collect();
    }
    let mut times = baseline.times.to_vec();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let (jumps, half) = (times.len(), MOST_STEPS / 2);
    if jumps <= MOST_STEPS {
        return times;
    }
    let at_share = |k: usize| {
        times.partition_point(|&time| not_after(time, times[jumps - 1] * (k as f64 / half as f64)))
    };
    let mut steps: Vec<usize> = (0..=half).flat_map(|k| [k * jumps / half, at_share(k)]).collect();
    steps.sort_unstable();
    steps.dedup();
    steps.into_iter().filter(|&step| step > 0).map(|step| times[step - 1]).collect()
}

impl Chart {
    pub(super) fn draw(&self) -> String {
        let mut canvas = Canvas::new(&self.title);
        self.legend(&mut canvas);
        let (sides, top) = ([48.0, WIDTH - 2.0 * MARGIN], canvas.top + 12.0);
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let (limits, name) = match &self.across {
            Across::Time { end, .. } => ([0.0, *end], "time"),
            Across::Value(name, limits) => (*limits, name.as_str()),
        };
        let values = points().flat_map(|(_, value)| [value.estimate, value.lower, value.upper]).flatten();
        let across = Axis::linear(limits, sides);
        let up = Axis::linear(self.range.unwrap_or_else(|| with_zero(values)), [top + HEIGHT, top]);
        up.draw_up(&mut canvas, sides);
        across.draw_across(&mut canvas, [top, top + HEIGHT], name);
        if self.range.is_none() {
            canvas.stroke(&sides.map(|x| [x, up.place(0.0)]), MUTED, 1.0, "3 3");
        }
        if let Across::Time { exits, entries, .. } = &self.across
            && !exits.is_empty()
        {
            let at_risk = |time: f64| {
                let yet_to_enter =
                    entries.len() - entries.partition_point(|&entry| entry < time || entry == 0.0);
                exits.len() - exits.partition_point(|&exit| exit < time) - yet_to_enter
            };
            across.draw_row(&mut canvas, "Number at risk", |time| at_risk(time).to_string());
        }

        let outlines = |curve: &Curve, value: fn(&Estimate) -> Option<f64>| {
            let ends = curve.points.iter().skip(1).map(|point| point.0).chain([limits[1]]);
            let tread = |((from, estimate), next): (&(f64, Estimate), f64)| {
                let to = if matches!(self.across, Across::Value(..)) { *from } else { next };
                value(estimate).map(|y| [*from, to].map(|x| [across.place(x), up.place(y)]))
            };
            let treads: Vec<_> = curve.points.iter().zip(ends).map(tread).collect();
            let runs = treads.split(Option::is_none).filter(|run| !run.is_empty());
            runs.map(|run| run.iter().flatten().flatten().copied().collect()).collect::<Vec<Vec<[f64; 2]>>>()
        };
        for curve in &self.curves {
            let uppers = outlines(curve, |value| value.lower.and(value.upper));
            for (mut band, lower) in
                uppers.into_iter().zip(outlines(curve, |value| value.upper.and(value.lower)))
            {
                band.extend(lower.into_iter().rev());
                canvas.shade(&band, curve.colour);
            }
        }
        for curve in &self.curves {
            for line in outlines(curve, |value| value.estimate) {
                canvas.stroke(&line, curve.colour, 1.8, curve.dashes);
            }
            curve.mark.iter().for_each(|&[x, y]| canvas.dot([across.place(x), up.place(y)], curve.colour));
        }
        if !self.note.is_empty() {
            canvas.paragraph(&self.note, Type::Muted);
        }
        canvas.finish()
    }

    /// Sets the labels in a row, and goes on to another when one is full.
    fn legend(&self, canvas: &mut Canvas) {
        let (mut left, mut height) = (MARGIN, 0.0);
        for curve in self.curves.iter().filter(|curve| !curve.label.is_empty()) {
            let width = SWATCH + measure(&curve.label, Type::Plain);
            if left + width > WIDTH - MARGIN {
                canvas.top += height;
                left = MARGIN;
            }
            let lines = wrap(&curve.label, WIDTH - 2.0 * MARGIN - SWATCH, Type::Plain);
            let y = canvas.top + LINE / 2.0;
            canvas.stroke(&[[left, y], [left + SWATCH - 6.0, y]], curve.colour, 2.0, curve.dashes);
            canvas.lines([left + SWATCH, canvas.top], &lines, Type::Plain);
            (left, height) = (left + width + 12.0, LINE * lines.len() as f64);
        }
        canvas.top += height;
    }
}
