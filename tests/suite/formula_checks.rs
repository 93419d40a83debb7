//! The checks of families, links and transformations.
