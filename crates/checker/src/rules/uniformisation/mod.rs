//! A stretch of time in a ctmc, as a Poisson number of steps of the uniformised chain (Jensen, 1953).
//!
//! No term is negative, so each step multiplies the relative error by a known factor, and one pass gives both bounds.
//! The pass ends once the later steps are pinned down: they only average, so no value leaves the present range, and no
//! step changes one by more than the last did.
//!
//! An overflow makes a value infinite or a NaN. Every state has a loop of positive weight, so its value then stays so,
//! and the pass fails when it next computes bounds.

mod chain;
mod pass;

pub use chain::{Motion, Uniformised};
pub use pass::Pass;
