//! Checks that hold at every valuation of a box.
//!
//! `cover` checks a tree of boxes, and `leaf` the verdict of one. A verdict compares queries with thresholds: `plain`
//! does that for an unbounded query and `timed` for a transient or long-run one, each by the rule that the proof names.

pub mod cover;
pub mod leaf;
pub mod plain;
pub mod timed;
