//! Which pairs a regular vine joins.

use crate::copula::Side;

/// A set of events.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Set(pub u16);

impl Set {
    pub(crate) fn of(events: impl IntoIterator<Item = usize>) -> Self {
        events.into_iter().fold(Self::default(), Self::with)
    }

    pub(crate) fn with(self, event: usize) -> Self {
        Self(self.0 | 1 << event)
    }

    pub(crate) fn without(self, event: usize) -> Self {
        Self(self.0 & !(1 << event))
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) fn contains(self, event: usize) -> bool {
        self.0 >> event & 1 == 1
    }

    pub(crate) fn includes(self, other: Self) -> bool {
        self.and(other) == other
    }

    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        (0..16).filter(move |&event| self.contains(event))
    }
}

/// The place of an edge: its copula's two arguments, and the events that it is conditional on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pair {
    pub events: [usize; 2],
    pub given: Set,
}

impl Pair {
    pub(crate) fn span(self) -> Set {
        self.given.with(self.events[0]).with(self.events[1])
    }

    /// The tree that the edge is in, from 1.
    pub(crate) fn tree(self) -> usize {
        self.given.len() + 1
    }

    /// The argument that `event` is, and the other event.
    pub(crate) fn seen_from(self, event: usize) -> (Side, usize) {
        if self.events[0] == event { (Side::U, self.events[1]) } else { (Side::V, self.events[0]) }
    }

    /// Whether both are the same edge, whatever the order of the arguments.
    pub(crate) fn matches(self, other: Self) -> bool {
        self.given == other.given && self.span() == other.span()
    }

    /// The spans of the two edges that this one joins.
    fn ends(self) -> [Set; 2] {
        self.events.map(|event| self.given.with(event))
    }

    /// `a,b|c,d`.
    pub(crate) fn label<S: AsRef<str>>(self, names: &[S]) -> String {
        let given: Vec<&str> = self.given.iter().map(|event| names[event].as_ref()).collect();
        label(self.events.map(|event| names[event].as_ref()), &given)
    }
}

pub(crate) fn label(pair: [&str; 2], given: &[&str]) -> String {
    let bar = if given.is_empty() { "" } else { "|" };
    format!("{},{}{bar}{}", pair[0], pair[1], given.join(","))
}

/// The first tree: every other event joined to the last.
pub(crate) fn star(events: usize) -> Vec<Pair> {
    (0..events - 1).map(|event| Pair { events: [event, events - 1], given: Set::default() }).collect()
}

/// Every edge that the proximity condition allows in the tree after `tree`.
pub(crate) fn admissible(tree: &[Pair]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (index, first) in tree.iter().enumerate() {
        for second in &tree[index + 1..] {
            if first.ends().iter().any(|end| second.ends().contains(end)) {
                let given = first.span().and(second.span());
                let odd: Vec<usize> = Set(first.span().0 ^ second.span().0).iter().collect();
                pairs.push(Pair { events: [odd[0], odd[1]], given });
            }
        }
    }
    pairs
}

/// A listed edge that no regular vine on the earlier trees can hold.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Violation {
    Proximity(Pair),
    Cycle(Pair),
}

/// The spanning tree that holds the `listed` edges of its level and otherwise takes `ranked` in order.
///
/// `ranked` holds all admissible edges. A listed edge of a later tree needs each of its ends to be a
/// vine of its own, so edges inside those sets go first.
pub(crate) fn spanning_tree(ranked: &[Pair], listed: &[Pair]) -> Result<Vec<Pair>, Violation> {
    let level = ranked.first().map_or(0, |pair| pair.tree());
    let mut components: Vec<Vec<Set>> = Vec::new();
    let mut join = |pair: Pair| {
        let mut merged = Vec::new();
        let [first, second] = pair.ends();
        if components.iter().any(|nodes| nodes.contains(&first) && nodes.contains(&second)) {
            return false;
        }
        for end in [first, second] {
            match components.iter().position(|nodes| nodes.contains(&end)) {
                Some(index) => merged.extend(components.swap_remove(index)),
                None => merged.push(end),
            }
        }
        components.push(merged);
        true
    };
    let mut tree = Vec::new();
    for &pair in listed.iter().filter(|pair| pair.tree() == level) {
        if !ranked.iter().any(|other| other.matches(pair)) {
            return Err(Violation::Proximity(pair));
        }
        if !join(pair) {
            return Err(Violation::Cycle(pair));
        }
        tree.push(pair);
    }
    let later = listed.iter().filter(|pair| pair.tree() > level);
    let mut needed: Vec<Set> = later.flat_map(|p| [p.given, p.ends()[0], p.ends()[1], p.span()]).collect();
    needed.sort_by_key(|set| set.len());
    for set in needed.into_iter().chain([Set(u16::MAX)]) {
        tree.extend(ranked.iter().filter(|pair| set.includes(pair.span()) && join(**pair)));
    }
    Ok(tree)
}
