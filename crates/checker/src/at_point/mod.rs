//! Checks at one valuation of the parameters. Each picks the proof rule that fits its query.

pub mod point;
pub mod transient;
pub mod value;
