//! Inputs as other programs write them: codes, dates, compressed files and damaged fits.
