//! Each subject's nodes on a later edge. They do not depend on the edge's own copula, so Newton's method and every
//! candidate family share them.

use super::integrals::{Integrals, LEAST_CHUNK};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::vine::{Node, Rule, Workspace};

/// The most nodes that one stage keeps, about 250 MB. The rest are computed afresh in each pass.
const KEPT_NODES: usize = 10_000_000;

/// An edge's integrals under a rule for each subject.
pub(crate) struct Quadrature<'a> {
    pub integrals: &'a Integrals<'a>,
    pub rules: Vec<Rule>,
    /// For the leading chunks of subjects.
    kept: Vec<KeptNodes>,
    chunk_length: usize,
}

struct KeptNodes {
    /// Where each subject's nodes begin, and where the last one's end.
    starts: Vec<usize>,
    nodes: Vec<Node>,
}

impl<'a> Quadrature<'a> {
    /// For a single pass.
    pub(crate) fn new(integrals: &'a Integrals<'a>, rules: Vec<Rule>) -> Self {
        Self {
            integrals,
            chunk_length: parallel::chunk_length(rules.len(), LEAST_CHUNK),
            rules,
            kept: Vec::new(),
        }
    }

    /// The same with its nodes kept, for many passes. `sharers` is the number of edges that share the room for them.
    pub(crate) fn with_nodes(mut self, sharers: usize, task: &Task<'_>) -> Result<Self> {
        let integrals = self.integrals;
        let size = |subject: usize| integrals.size(subject, self.rules[subject]);
        let mut room = KEPT_NODES / sharers;
        let mut fitting = 0;
        while fitting < self.rules.len() && size(fitting) <= room {
            room -= size(fitting);
            fitting += 1;
        }
        let kept = Integrals::in_chunks(self.rules.len(), task, |chunk, work| {
            if chunk.end > fitting {
                return None;
            }
            let mut starts = vec![0];
            let mut nodes = Vec::with_capacity(chunk.clone().map(size).sum());
            for subject in chunk.clone() {
                if integrals.is_single(subject) {
                    nodes.push(Node::default());
                } else {
                    nodes.extend(self.nodes(subject, work));
                }
                starts.push(nodes.len());
            }
            integrals.for_singles(chunk.clone(), |batch| {
                let found = integrals.load(batch, work).nodes(integrals.vine(), Rule::NO_INTEGRAL, work);
                for (subject, &node) in batch.iter().zip(found) {
                    nodes[starts[subject - chunk.start]] = node;
                }
            });
            Some(KeptNodes { starts, nodes })
        })?;
        self.kept = kept.into_iter().flatten().collect();
        Ok(self)
    }

    pub(crate) fn nodes<'w>(&'w self, subject: usize, work: &'w mut Workspace) -> &'w [Node] {
        let place = subject % self.chunk_length;
        match self.kept.get(subject / self.chunk_length) {
            Some(KeptNodes { starts, nodes }) => &nodes[starts[place]..starts[place + 1]],
            None => {
                self.integrals.load(&[subject], work).nodes(self.integrals.vine(), self.rules[subject], work)
            }
        }
    }
}
