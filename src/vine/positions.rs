//! The positions over which the likelihood of grouped times is summed.
//!
//! Given where each time lies in its interval, the likelihood is that of exact times. So the terminal time takes the
//! points of a Gauss rule, and for each of those, so does every event that was seen.

use super::{Position, Set};
use crate::dual::seed;
use crate::limits::EVENTS;
use crate::margin::{Cell, Interval, Transform};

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
        let (mut points, terminal) = ([1; EVENTS], self.terminal());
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

    /// Replaces `positions`. `margin` gives an event's transformation, s and t.
    pub(crate) fn place<'a>(
        &self,
        margin: impl Fn(usize) -> (&'a Transform, [f64; 2]),
        positions: &mut Vec<Position>,
    ) {
        let (points, terminal) = (self.points(), self.terminal());
        let intervals: [_; EVENTS] = std::array::from_fn(|event| {
            let (transform, [s, t]) = self.span.contains(event).then(|| margin(event))?;
            let [s, t, _] = seed::gradient([s, t, 0.0]);
            Some(Interval::new(transform, s, t))
        });
        let rule = |event: usize| intervals[event].map_or(&[][..], |interval| interval.rule(points[event]));
        let at = |event: usize, position: f64| {
            let Some(interval) = &intervals[event] else { return [[0.0; 3]; 2] };
            <[_; 2]>::from(interval.at(position, self.observed.contains(event)))
                .map(|x| seed::with_two_slopes(&x))
        };
        positions.clear();
        for &(r, log_weight) in rule(terminal) {
            let first = positions.len();
            positions.push(Position { log_weight, ..Position::default() });
            positions[first].events[terminal] = at(terminal, r);
            for event in self.span.without(terminal).iter() {
                let (is_seen, so_far) = (self.observed.contains(event), first..positions.len());
                let limit = self.cells[event].limit(is_seen, r);
                let (own, log_length) =
                    if is_seen { (rule(event), limit.ln()) } else { (&[(1.0, 0.0)][..], 0.0) };
                (1..own.len()).for_each(|_| positions.extend_from_within(so_far.clone()));
                for (copies, &(share, log_weight)) in positions[first..].chunks_mut(so_far.len()).zip(own) {
                    let values = at(event, share * limit);
                    for position in copies {
                        position.log_weight += log_weight + log_length;
                        position.events[event] = values;
                    }
                }
            }
        }
    }
}
