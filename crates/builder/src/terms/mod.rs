//! Ways to evaluate the terms of a program: as compiled code, as bounds, and as functions of the parameters.

pub mod bounds;
pub mod compile;
pub mod pins;
pub mod symbolic;
