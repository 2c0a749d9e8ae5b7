//! Checks that hold at every valuation of a box. Each picks the proof rule that its proof names.

pub mod cover;
pub mod plain;
pub mod timed;
