//! Decides whether evidence proves what it claims. Internal to parasyn: no stable API.
//!
//! This crate never sees a solver. It takes a model, a few numbers that break its cycles, and
//! works through the Bellman inequalities with every rounding on the safe side. Each proof rule is a
//! file in `rules`, and is stated in `docs/certificates.md`.

#![deny(clippy::disallowed_methods)]

mod arithmetic;
mod box_query;
mod boxes;
mod cover;
mod enclosure;
mod evaluation_order;
mod findings;
mod instance;
mod point;
mod rejection;
#[cfg(test)]
mod rounding_tests;
mod rules;
mod timed;
mod transient;
mod value;

pub use arithmetic::Arithmetic;
pub use boxes::BoxChecker;
pub use cover::{BoxVerdict, CheckedBox};
pub use enclosure::{Enclosure, Enclosures};
pub use findings::{Findings, check, drop_failed_proofs};
pub use instance::Instance;
pub use point::{CheckedPoint, check_point};
pub use rejection::Rejection;
pub use rules::gain::Gain;
pub use rules::order::{CheckedMonotonicity, Comparison, NodeBounds, OrderChecker};
pub use rules::residues::solves_modulo_a_prime;
pub use rules::steps::{Start, Steps};
pub use timed::long_run_values;
pub use transient::{CERTIFIED_PRECISION, Passes, Transient};
pub use value::ValueChecker;
