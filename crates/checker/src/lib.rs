//! Decides whether evidence proves what it claims. Internal to parasyn: no stable API.
//!
//! This crate never sees a solver. It takes a model, a few numbers that break its cycles, and
//! works through the Bellman inequalities with every rounding on the safe side. Each proof rule is a
//! file in `rules`, and is stated in `docs/certificates.md`.

#![deny(clippy::disallowed_methods)]

mod arithmetic;
mod at_point;
mod box_query;
mod enclosure;
mod evaluation_order;
mod findings;
mod instance;
mod legacy;
mod over_boxes;
mod rejection;
#[cfg(test)]
mod rounding_tests;
mod rules;

pub use arithmetic::Arithmetic;
pub use at_point::point::{CheckedPoint, check_point};
pub use at_point::transient::{CERTIFIED_PRECISION, Passes, Transient};
pub use at_point::value::ValueChecker;
pub use enclosure::{Enclosure, Enclosures};
pub use findings::{Findings, check, drop_failed_proofs};
pub use instance::Instance;
pub use over_boxes::cover::{BoxVerdict, CheckedBox};
pub use over_boxes::plain::BoxChecker;
pub use over_boxes::timed::long_run_values;
pub use rejection::Rejection;
pub use rules::gain::Gain;
pub use rules::order::{CheckedMonotonicity, Comparison, NodeBounds, OrderChecker};
pub use rules::residues::solves_modulo_a_prime;
pub use rules::steps::{Start, Steps};
