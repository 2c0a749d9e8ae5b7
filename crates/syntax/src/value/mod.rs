//! The values of PRISM expressions, and the operations on them.
//!
//! The module `number` defines values, and `operation` applies operations to them. Arithmetic is
//! exact, except for powers and logarithms whose results are irrational. The module `power` finds
//! out whether a result is rational, and `irrational` approximates the others.

mod irrational;
mod number;
mod operation;
mod power;

pub use number::{Fault, Rounding, Type, Value};
pub use operation::Op;
