//! The rule **Map**: another system with the same values, on which bounds are cheaper or tighter.
//!
//! - `quotient` merges states that behave alike.
//! - `rewriting` joins consecutive transitions into one row.
//! - `carried` tests what both need of the new system's functions.
//!
//! The result [stands for](crate::System::stands_for) the original system. Probabilities are
//! compared as functions, so that holds at every admissible valuation.

mod carried;
mod quotient;
mod rewriting;
#[cfg(test)]
mod tests;

pub use quotient::{QuotientWitness, quotient};
pub use rewriting::{Edit, EditedRow, rewritten};
