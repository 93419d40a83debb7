//! Families typed as textbooks print them.
