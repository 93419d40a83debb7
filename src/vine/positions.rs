//! The positions over which the likelihood of grouped times is summed.
//!
//! Given where each time lies in its interval, the likelihood is that of exact times. So the terminal time takes the
//! points of a Gauss rule, and for each of those, so does every event that was seen.

use super::{OfMargin, Position, Set};
use crate::dual::FirstOrder;
use crate::limits::EVENTS;
use crate::margin::{Cell, Interval};

/// The most positions that the seen nonterminal events may multiply to. It binds only when more than two were seen.
const MOST_COMBINATIONS: usize = 128;

/// What is known of one subject's grouped times.
#[derive(Clone, Copy)]
pub(crate) struct GroupedTimes {
    /// It holds the terminal event, which is its last.
    pub span: Set,
    pub observed: Set,
    pub cells: [Cell; EVENTS],
}

impl GroupedTimes {
    fn terminal(&self) -> usize {
        self.span.iter().last().unwrap_or_default()
    }

    /// The number of points of each event.
    fn points(&self) -> [u8; EVENTS] {
        let terminal = self.terminal();
        let mut points = [1; EVENTS];
        self.observed
            .and(self.span)
            .without(terminal)
            .iter()
            .for_each(|event| points[event] = self.cells[event].points);
        while points.iter().map(|&points| usize::from(points)).product::<usize>() > MOST_COMBINATIONS {
            let most = points.iter().copied().max().unwrap_or(1);
            points.iter_mut().filter(|points| **points == most).for_each(|points| *points -= 1);
        }
        points[terminal] = self.cells[terminal].terminal_points;
        points
    }

    pub(crate) fn count(&self) -> usize {
        self.points().iter().map(|&points| usize::from(points)).product()
    }

    /// Replaces `positions`. `interval` gives an event's margin in its interval, with slopes in s and t.
    pub(crate) fn place<'a>(
        &self,
        interval: impl Fn(usize) -> Interval<'a, FirstOrder>,
        positions: &mut Vec<Position>,
    ) {
        let points = self.points();
        let terminal = self.terminal();
        let intervals: Vec<_> = self.span.iter().map(|event| (event, interval(event))).collect();
        let Some(((_, of_terminal), others)) = intervals.split_last() else { return };
        let set = |positions: &mut [Position], event: usize, interval: &Interval<'_, FirstOrder>, at: f64| {
            let (log_u, log_density) = interval.at(at, self.observed.contains(event));
            for position in positions {
                position.log_u[event] = OfMargin::from(log_u);
                position.log_density[event] = OfMargin::from(log_density);
            }
        };
        positions.clear();
        for &(terminal_at, log_weight) in of_terminal.rule(points[terminal]) {
            let first = positions.len();
            positions.push(Position { log_weight, ..Position::default() });
            set(&mut positions[first..], terminal, of_terminal, terminal_at);
            for &(event, ref interval) in others {
                let is_seen = self.observed.contains(event);
                let limit = self.cells[event].limit(is_seen, terminal_at);
                if !is_seen {
                    set(&mut positions[first..], event, interval, limit);
                    continue;
                }
                // Each position so far is repeated for each point of this event.
                let rule = interval.rule(points[event]);
                let so_far = first..positions.len();
                (1..rule.len()).for_each(|_| positions.extend_from_within(so_far.clone()));
                for (copies, &(share, log_weight)) in positions[first..].chunks_mut(so_far.len()).zip(rule) {
                    set(copies, event, interval, share * limit);
                    copies.iter_mut().for_each(|position| position.log_weight += log_weight + limit.ln());
                }
            }
        }
    }
}
