//! The few numbers through which a subject's likelihood depends on the parameters.

/// One of the few scalars through which a subject's likelihood depends on the parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Local {
    /// `s = ln Λ(X) + β′L` of an event.
    Margin(usize),
    /// `t = ln(λ/Λ)` of an event at the subject's step: the share of Λ that its last jump makes up.
    Share(usize),
    /// s at the time of entry, for the terminal event.
    Entry(usize),
    /// `η = γ′W` of an edge.
    Edge(usize),
    /// One of an edge's further parameters, on the scale of its link.
    Further(usize, usize),
}

impl Local {
    /// The event whose baseline it depends on.
    #[inline]
    pub(crate) fn event(self) -> Option<usize> {
        match self {
            Self::Margin(event) | Self::Share(event) | Self::Entry(event) => Some(event),
            Self::Edge(_) | Self::Further(..) => None,
        }
    }
}
