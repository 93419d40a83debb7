//! Forest plots: estimates with their intervals, one to a row.

use super::axis::{Axis, with_zero};
use super::canvas::{COLOURS, Canvas, LINE, MARGIN, MUTED, Type, WIDTH, measure, wrap};
use crate::check::Window;
use crate::fit::{Coefficient, EdgeFit, MarginFit};
use crate::model::INTERCEPT;
use crate::stages::EdgeStatus;
use crate::variance::Estimate;

const WIDEST_LABEL: f64 = 160.0;

struct Line {
    label: String,
    /// The estimate and the ends of its interval, or the words that stand in their place.
    value: Result<[f64; 3], &'static str>,
}

impl Line {
    fn new(label: String, values: [Option<f64>; 3]) -> Self {
        let value = match values {
            [Some(estimate), Some(lower), Some(upper)] => Ok([estimate, lower, upper]),
            [Some(_), ..] => Err("no interval"),
            [None, ..] => Err("no estimate"),
        };
        Self { label, value }
    }

    fn of_coefficient(c: &Coefficient) -> Self {
        Self::new(c.term.clone(), [c.estimate, c.lower, c.upper])
    }
}

/// A margin's coefficients, if it has any.
pub(super) fn of_margin(margin: &MarginFit) -> Option<String> {
    let ratio = match margin.transform.as_str() {
        "ph" => Some("hazard ratio"),
        "po" => Some("odds ratio"),
        _ => None,
    };
    let rows: Vec<Line> = margin.coefficients.iter().map(Line::of_coefficient).collect();
    (!rows.is_empty()).then(|| draw(&format!("Effects on {}", margin.event), &rows, "coefficient", ratio))
}

/// An edge's covariate effects, if it has any. The intercept is no effect, and would set the scale.
pub(super) fn of_edge(edge: &EdgeFit) -> Option<String> {
    let effects = edge.coefficients.iter().filter(|c| c.term != INTERCEPT);
    let rows: Vec<Line> = effects.map(Line::of_coefficient).collect();
    let title = format!("Effects on the edge {}", edge.label());
    (!rows.is_empty()).then(|| draw(&title, &rows, "coefficient", None))
}

/// The residual in each window of an edge's test of fit.
pub(super) fn of_windows(edge: &EdgeFit) -> Option<String> {
    let test = edge.goodness_of_fit.as_ref()?;
    let row = |window: &Window| {
        let residual = Estimate::normal(window.seen - window.expected, Some(window.se.powi(2)));
        Line::new(window.label(), [residual.estimate, residual.lower, residual.upper])
    };
    let title = format!("Counts of {} by time since {}", test.event, test.since);
    Some(draw(&title, &test.windows.iter().map(row).collect::<Vec<_>>(), "seen less expected", None))
}

/// Kendall's τ of the edges of one tree.
pub(super) fn of_tree(tree: usize, edges: &[&EdgeFit]) -> String {
    let row = |edge: &&EdgeFit| {
        let label =
            edge.pair.join(", ") + if edge.given.is_empty() { "" } else { " | " } + &edge.given.join(", ");
        match (edge.status, &edge.link) {
            (EdgeStatus::Converged, Some(_)) if edge.fixed => {
                Line::new(label + " (fixed)", [edge.tau.estimate; 3])
            }
            (EdgeStatus::Converged, Some(_)) => {
                Line::new(label, [edge.tau.estimate, edge.tau.lower, edge.tau.upper])
            }
            (EdgeStatus::Converged, None) => Line { label, value: Err("independent") },
            _ if edge.log_likelihood.is_none() => Line { label, value: Err("no estimate") },
            _ => Line { label, value: Err("boundary: no estimate") },
        }
    };
    draw(
        &format!("Dependence in tree {tree}"),
        &edges.iter().map(row).collect::<Vec<_>>(),
        "Kendall’s τ",
        None,
    )
}

/// `ratio` names `exp(estimate)`, where that means something.
fn draw(title: &str, rows: &[Line], quantity: &str, ratio: Option<&str>) -> String {
    let mut canvas = Canvas::new(title);
    let widest = rows.iter().map(|row| measure(&row.label, Type::Plain)).fold(0.0, f64::max);
    let left = MARGIN + widest.min(WIDEST_LABEL) + 16.0;
    let span = [left, WIDTH - 2.0 * MARGIN];
    let ends = || rows.iter().flat_map(|row| row.value).flatten();
    let limits = with_zero(ends());
    let (axis, name) = match (ratio, Axis::ratios(limits, span)) {
        (Some(ratio), Some(axis)) => (axis, ratio.to_owned()),
        (Some(ratio), None) => (Axis::linear(limits, span), format!("log {ratio}")),
        (None, _) => (Axis::linear(limits, span), quantity.to_owned()),
    };

    let labels: Vec<_> = rows.iter().map(|row| wrap(&row.label, WIDEST_LABEL, Type::Plain)).collect();
    let height = |lines: &Vec<String>| LINE * lines.len() as f64 + 10.0;
    let mut top = canvas.top;
    let bottom = top + labels.iter().map(height).sum::<f64>();
    if ends().next().is_some() {
        axis.draw_across(&mut canvas, [top, bottom], &format!("{name}, with 95% interval"));
        canvas.stroke(&[top, bottom].map(|y| [axis.place(0.0), y]), MUTED, 1.0, "3 3");
    } else {
        canvas.top = bottom;
    }
    for (row, lines) in rows.iter().zip(&labels) {
        let middle = top + height(lines) / 2.0;
        canvas.lines([MARGIN, top + 5.0], lines, Type::Plain);
        match row.value {
            Ok(values) => {
                let [estimate, lower, upper] = values.map(|value| [axis.place(value), middle]);
                canvas.stroke(&[lower, upper], COLOURS[0], 2.0, "");
                canvas.dot(estimate, COLOURS[0]);
            }
            Err(words) => {
                // The grid is blanked here, so that the words cannot be read as a value on it.
                canvas.stroke(&[[left - 2.0, middle], [WIDTH, middle]], "#fff", LINE + 2.0, "");
                canvas.text([left, middle], words, Type::Muted);
            }
        }
        top += height(lines);
    }
    canvas.finish()
}
