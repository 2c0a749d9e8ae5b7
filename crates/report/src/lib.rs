//! How answers and errors are shown and saved: text, CSV, plots and output files.
//!
//! Internal to parasyn: no stable API. The command line and the Python package both use this
//! crate, so they show an answer in the same words. Reports are returned, and not printed.

pub mod csv_output;
pub mod failure;
pub mod files;
pub mod options;
pub mod plot;
mod table;
pub mod text;
