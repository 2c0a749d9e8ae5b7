//! Ways to evaluate the terms (the expressions) of a program: as compiled code in one state, as
//! bounds over many states, and as functions of the parameters.
//!
//! [`memo`] caches values that depend on few variables, and [`pins`] avoids evaluating most guards
//! of a large program.

pub mod bounds;
pub mod compile;
mod float_interval;
pub mod memo;
pub mod pins;
pub mod symbolic;
