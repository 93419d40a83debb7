//! The HTML report and its SVG plots.
