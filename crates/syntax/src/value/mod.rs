//! The values of PRISM expressions, and the operations on them.
//!
//! `number` defines values and `operation` applies operations to them. Arithmetic is exact, except
//! for irrational powers and logarithms, which `power` recognises and `irrational` approximates.

mod irrational;
mod number;
mod operation;
mod power;

pub use number::{Fault, Rounding, Type, Value};
pub use operation::Op;
