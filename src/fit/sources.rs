//! What a fit holds for the variances of its predictions.

use std::sync::OnceLock;

use crate::stages::Equations;
use crate::variance::{Covariance, Digest, FlatBaselines};

#[derive(Clone)]
pub(crate) struct VarianceSources {
    /// A loaded fit has none.
    pub(super) equations: Option<Equations>,
    /// Only some models have one. A loaded fit then has it from the start, and a fit in memory makes it when first needed.
    pub(super) digest: OnceLock<Digest>,
    /// Whether each margin has an estimate, in a loaded fit.
    pub(super) is_estimated: Vec<bool>,
    pub(super) flat_baselines: FlatBaselines,
    /// Set when a fit is given its data, whose purpose is exact intervals at any cost. It is the covariance of the
    /// coefficients under the restored equations.
    pub(super) restored: Option<Covariance>,
}

impl VarianceSources {
    pub(super) fn in_memory(equations: Equations) -> Self {
        Self {
            equations: Some(equations),
            digest: OnceLock::new(),
            is_estimated: Vec::new(),
            flat_baselines: Vec::new(),
            restored: None,
        }
    }

    #[cfg(feature = "files")]
    pub(crate) fn loaded(
        digest: Option<Digest>,
        is_estimated: Vec<bool>,
        flat_baselines: FlatBaselines,
    ) -> Self {
        let digest = digest.map_or_else(OnceLock::new, OnceLock::from);
        Self { equations: None, digest, is_estimated, flat_baselines, restored: None }
    }
}
