//! A tree of the vine, as boxes joined by labelled lines.
//!
//! Each node has a row of its own, under its parent, so no number of events or length of name makes labels collide.

use super::canvas::{COLOURS, Canvas, LINE, MARGIN, MUTED, Type, WIDTH, measure, wrap};
use crate::fit::EdgeFit;
use crate::stages::EdgeStatus;

const PADDING: f64 = 7.0;
/// How far a line starts from the left of its parent's box.
const STEM: f64 = 14.0;
/// The room for a label on a level line.
const REACH: f64 = 132.0;

/// The events that a node stands for, in order of their names.
type Vertex<'a> = Vec<&'a str>;

fn node<'a>(conditioned: &'a [String], given: &'a [String]) -> Vertex<'a> {
    let mut events: Vertex<'a> = conditioned.iter().chain(given).map(String::as_str).collect();
    events.sort_unstable();
    events
}

struct Drawing<'a> {
    canvas: Canvas,
    /// The whole vine, whose edges name the nodes of the next tree.
    vine: &'a [EdgeFit],
    links: Vec<([Vertex<'a>; 2], &'a EdgeFit)>,
    /// A star has the width for labels on level lines. A deeper tree sets them beside upright ones.
    star: bool,
}

/// The tree that `edges` form, out of all those in `vine`.
pub(super) fn draw(tree: usize, edges: &[&EdgeFit], vine: &[EdgeFit], terminal: &str) -> String {
    let links: Vec<_> =
        edges.iter().map(|&edge| ([1, 0].map(|k| node(&edge.pair[k..=k], &edge.given)), edge)).collect();
    let degree = |node: &Vertex<'_>| links.iter().filter(|link| link.0.contains(node)).count();
    let nodes = links.iter().flat_map(|link| &link.0);
    let root = nodes.max_by_key(|node| (degree(node), node[..] == [terminal])).cloned().unwrap_or_default();
    let star = degree(&root) == links.len();
    let mut drawing = Drawing { canvas: Canvas::new(&format!("Tree {tree}")), vine, links, star };
    let bottom = drawing.frame(&root, MARGIN)[1];
    drawing.branches(&root, &[], [MARGIN, bottom]);
    drawing.canvas.finish()
}

impl Drawing<'_> {
    /// Draws a node in the next free row, and gives its top and bottom.
    fn frame(&mut self, events: &[&str], left: f64) -> [f64; 2] {
        let (name, given) = match self.vine.iter().find(|edge| node(&edge.pair, &edge.given) == events) {
            Some(edge) => (edge.pair.join(", "), edge.given.join(", ")),
            None => (events.concat(), String::new()),
        };
        let room = WIDTH - MARGIN - left - 2.0 * PADDING;
        let name = wrap(&name, room, Type::Bold);
        let given =
            if given.is_empty() { Vec::new() } else { wrap(&format!("given {given}"), room, Type::Muted) };
        let widths = name.iter().map(|line| measure(line, Type::Bold));
        let width = widths.chain(given.iter().map(|line| measure(line, Type::Muted))).fold(50.0, f64::max);
        let (top, height) = (self.canvas.top, LINE * (name.len() + given.len()) as f64 + 2.0 * PADDING);
        self.canvas.frame([left, top], [width + 2.0 * PADDING, height]);
        self.canvas.lines([left + PADDING, top + PADDING], &name, Type::Bold);
        self.canvas.lines([left + PADDING, top + PADDING + LINE * name.len() as f64], &given, Type::Muted);
        self.canvas.top += height;
        [top, top + height]
    }

    /// Draws all that hangs from `parent`, given the lower left corner of its box.
    fn branches(&mut self, parent: &[&str], grandparent: &[&str], [left, bottom]: [f64; 2]) {
        let children = self.links.iter().filter_map(|(ends, edge)| {
            let child = &ends[1 - ends.iter().position(|end| end == parent)?];
            (child != grandparent).then(|| (child.clone(), *edge))
        });
        let children: Vec<_> = children.collect();
        let (stem, mut reached) = (left + STEM, bottom);
        for (child, edge) in &children {
            let ([family, strength], colour, width, dashes) = appearance(edge);
            let fork;
            if self.star {
                let family = wrap(&family, REACH - 2.0 * PADDING, Type::Plain);
                let above = LINE * family.len() as f64;
                self.canvas.top += above - 2.0;
                let [top, end] = self.frame(child, stem + REACH);
                fork = top.midpoint(end);
                self.canvas.stroke(&[[stem, fork], [stem + REACH, fork]], colour, width, dashes);
                self.canvas.lines([stem + PADDING, fork - above - 3.0], &family, Type::Plain);
                self.canvas.lines([stem + PADDING, fork + 3.0], &[strength], Type::Plain);
                self.canvas.top = end.max(fork + LINE + 3.0);
            } else {
                let indent = if children.len() > 1 { 2.0 * STEM } else { 0.0 };
                let label =
                    wrap(&format!("{family}, {strength}"), WIDTH - stem - indent - 2.0 * MARGIN, Type::Plain);
                fork = self.canvas.top + if children.len() > 1 { 12.0 } else { 0.0 };
                self.canvas.lines([stem + indent + MARGIN, fork + 7.0], &label, Type::Plain);
                self.canvas.top = fork + LINE * label.len() as f64 + 14.0;
                let [top, end] = self.frame(child, left + indent);
                self.canvas.stroke(
                    &[[stem, fork], [stem + indent, fork], [stem + indent, top]],
                    colour,
                    width,
                    dashes,
                );
                self.branches(child, parent, [left + indent, end]);
            }
            self.canvas.stroke(&[[stem, reached], [stem, fork]], MUTED, 1.0, "");
            reached = fork;
        }
    }
}

/// An edge's two labels, and the colour, width and dashes of its line.
fn appearance(edge: &EdgeFit) -> ([String; 2], &'static str, f64, &'static str) {
    let labels = |strength: &str| [edge.family.clone(), strength.to_owned()];
    match (edge.status, &edge.link, edge.tau.estimate) {
        (EdgeStatus::Converged, None, _) => (labels("τ = 0"), MUTED, 1.5, "2 3"),
        (EdgeStatus::Converged, _, Some(tau)) => {
            (labels(&format!("τ = {tau:.2}").replace('-', "−")), COLOURS[0], 1.2 + 4.0 * tau.abs(), "")
        }
        (EdgeStatus::Converged, _, None) => (labels("τ has no estimate"), COLOURS[1], 1.5, "6 3"),
        // The edge of a margin without an estimate was never fitted, so its family is only the first candidate.
        _ if edge.log_likelihood.is_none() => {
            (["not fitted".into(), "no estimate".into()], COLOURS[1], 1.5, "6 3")
        }
        _ => (labels("at a boundary"), COLOURS[1], 1.5, "6 3"),
    }
}
