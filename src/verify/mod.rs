//! Dual numbers against finite differences.
