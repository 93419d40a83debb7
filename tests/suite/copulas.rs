//! Copula values against high-precision references.
