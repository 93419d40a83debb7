//! Data files as people export them.
