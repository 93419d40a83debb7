//! Scales and their ticks, shared by all plots.

use super::canvas::{Canvas, FAINT, LINE, MARGIN, MUTED, Type, WIDTH, measure};

#[derive(Debug)]
pub(super) struct Axis {
    limits: [f64; 2],
    /// Where the limits fall on the canvas.
    span: [f64; 2],
    ticks: Vec<(f64, String)>,
}

impl Axis {
    pub(super) fn linear([low, high]: [f64; 2], span: [f64; 2]) -> Self {
        let limits = if (high - low).is_normal() { [low, high] } else { [0.0, 1.0] };
        Self { limits, span, ticks: round_numbers(limits) }
    }

    /// An axis of logarithms, labelled with the ratios. `None` if those are too large, or too near one, to read.
    pub(super) fn ratios([low, high]: [f64; 2], span: [f64; 2]) -> Option<Self> {
        let multiples = |factors: &[f64]| {
            let ratios =
                (-4..=4).flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powi(power)));
            ratios.map(|ratio| (ratio, label(ratio, 4))).collect()
        };
        let ticks: Vec<(f64, String)> = match high - low {
            0.01..0.8 => round_numbers([low.exp(), high.exp()]),
            0.8..2.0 => multiples(&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0]),
            2.0..4.6 => multiples(&[1.0, 2.0, 5.0]),
            4.6..12.0 if low.abs().max(high.abs()) < 10.0 => multiples(&[1.0]),
            _ => return None,
        };
        let ticks = ticks.into_iter().map(|(ratio, text)| (ratio.ln(), text));
        Some(Self {
            limits: [low, high],
            span,
            ticks: ticks.filter(|(x, _)| (low..=high).contains(x)).collect(),
        })
    }

    /// Where `value` falls. Anything beyond the limits falls on them.
    pub(super) fn place(&self, value: f64) -> f64 {
        let ([low, high], [from, to]) = (self.limits, self.span);
        let share = (value - low) / (high - low);
        from + (to - from) * if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    /// Where labels would touch, only every second or third tick is kept, counting from zero.
    fn spaced_ticks(&self) -> impl Iterator<Item = &(f64, String)> {
        let crowded = |stride: &usize| {
            self.ticks.iter().zip(self.ticks.iter().skip(*stride)).any(|(a, b)| {
                let needed = measure(&a.1, Type::Centred).midpoint(measure(&b.1, Type::Centred));
                self.place(b.0) - self.place(a.0) < needed + 8.0
            })
        };
        let stride = (1..3).find(|stride| !crowded(stride)).unwrap_or(3);
        let zero = self.ticks.iter().position(|tick| tick.0 == 0.0).unwrap_or(0);
        self.ticks.iter().skip(zero % stride).step_by(stride)
    }

    /// Adds a row with an entry under each tick.
    pub(super) fn draw_row(&self, canvas: &mut Canvas, title: &str, entry: impl Fn(f64) -> String) {
        canvas.paragraph(title, Type::Muted);
        for &(value, _) in self.spaced_ticks() {
            canvas.text([self.place(value), canvas.top + LINE / 2.0], &entry(value), Type::Centred);
        }
        canvas.top += LINE + 6.0;
    }

    /// Draws it along the bottom of a plot, and moves the canvas's free space below it.
    pub(super) fn draw_across(&self, canvas: &mut Canvas, [top, bottom]: [f64; 2], title: &str) {
        for (value, text) in self.spaced_ticks() {
            let x = self.place(*value);
            canvas.stroke(&[[x, top], [x, bottom + 4.0]], FAINT, 1.0, "");
            canvas.text([x, bottom + 13.0], text, Type::Centred);
        }
        canvas.stroke(&self.span.map(|x| [x, bottom]), MUTED, 1.0, "");
        let rightmost = WIDTH - MARGIN - measure(title, Type::Centred) / 2.0;
        let middle = self.span[0].midpoint(self.span[1]).min(rightmost);
        canvas.text([middle, bottom + 15.0 + LINE], title, Type::Centred);
        canvas.top = bottom + 26.0 + LINE;
    }

    /// Draws it up the left side of a plot.
    pub(super) fn draw_up(&self, canvas: &mut Canvas, [left, right]: [f64; 2]) {
        for (value, text) in &self.ticks {
            let y = self.place(*value);
            canvas.stroke(&[[left - 4.0, y], [right, y]], FAINT, 1.0, "");
            canvas.text([left - 7.0, y], text, Type::Right);
        }
    }
}

/// Limits that take in zero and all `values`, with a little room at each end.
pub(super) fn with_zero(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let [low, high] = values.fold([0.0_f64; 2], |[low, high], value| [low.min(value), high.max(value)]);
    [low - 0.06 * (high - low), high + 0.06 * (high - low)]
}

/// At most seven multiples of 1, 2 or 5 times a power of ten, with their labels.
fn round_numbers([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let least = (high - low) / 6.9;
    let power = least.log10().floor();
    let unit = 10f64.powf(power);
    let step = unit * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * unit >= least).unwrap_or(10.0);
    let values = (0..7).map(|k| ((low / step).ceil() + f64::from(k)) * step + 0.0);
    let inside = values.filter(|x| x.is_finite() && x - high <= 1e-9 * step);
    inside.map(|x| (x, label(x, (-power).clamp(0.0, 5.0) as usize))).collect()
}

fn label(value: f64, places: usize) -> String {
    if value != 0.0 && !(1e-4..1e6).contains(&value.abs()) {
        return format!("{value:.1e}").replace(".0e", "e").replace('-', "−");
    }
    let text = format!("{value:.places$}").replace('-', "−");
    if places == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|tick| tick.1.as_str()).collect()
    }

    #[test]
    fn ticks_are_round_at_any_scale() {
        let linear = |limits| Axis::linear(limits, [0.0, 100.0]);
        assert_eq!(labels(&linear([0.0, 1.0])), ["0", "0.2", "0.4", "0.6", "0.8", "1"]);
        assert_eq!(labels(&linear([-120.0, 130.0])), ["−100", "−50", "0", "50", "100"]);
        assert_eq!(labels(&linear([0.0, 3.6e300])), ["0", "1e300", "2e300", "3e300"]);
        assert_eq!(labels(&linear([0.0, 0.0])), labels(&linear([0.0, 1.0])));
        assert_eq!(labels(&Axis::ratios([-1.0, 1.7], [0.0, 100.0]).unwrap()), ["0.5", "1", "2", "5"]);
    }
}
