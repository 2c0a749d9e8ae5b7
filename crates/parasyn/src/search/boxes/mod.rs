//! Claims about a whole region, proven by splitting it into boxes.

pub mod branch_and_bound;
pub mod decision;
pub mod splitting;
pub mod witnesses;
