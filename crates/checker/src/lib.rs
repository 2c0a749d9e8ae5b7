//! Decides whether evidence proves what it claims. Internal to parasyn: no stable API.
//!
//! *Evidence* is the data that the solvers supply with an answer, and that a certificate stores.
//! This crate calls no solver and trusts none. A typical proof claims values for some states, which
//! together lie on all cycles of the model. The checker computes the values of the other states
//! from them, and tests the Bellman inequalities. It rounds upper bounds up and lower bounds down.
//! `docs/certificates.md` has the arguments in one place.
//!
//! - `findings` is the entry point: [`check`] accepts or rejects all the evidence of one answer.
//! - `at_point` checks one valuation, and `over_boxes` checks a partition into boxes of the
//!   *domain*, the set of admitted valuations.
//! - `rules` has the proof rules that `at_point` and `over_boxes` call. `legacy` has a rule that
//!   only old certificates use.
//! - `arithmetic` has the numbers with directed rounding, and `evaluation_order` the order in which
//!   states are computed.
//!
//! A *maybe state* is one whose value graph analysis does not fix at 0, 1 or infinity. The
//! *feedback states* of a proof are a feedback vertex set of the maybe states: every cycle passes
//! through one. A *root* is a state whose value is wanted. A bound on a *side* is a lower or an
//! upper bound. The *signed value* is the value for the upper side and the negated value for the
//! lower side, so that a bound on either side is an upper bound on the signed value.

#![deny(clippy::disallowed_methods)]

mod arithmetic;
mod at_point;
mod box_query;
mod claim;
mod enclosure;
mod evaluation_order;
mod findings;
mod instance;
mod legacy;
mod over_boxes;
mod proof_cache;
mod rejection;
#[cfg(test)]
mod rounding_tests;
mod rules;

pub use arithmetic::Arithmetic;
pub use at_point::long_run::long_run_values;
pub use at_point::point::{CheckedPoint, check_point};
pub use at_point::transient::{CERTIFIED_PRECISION, Passes, Transient};
pub use at_point::value::ValueChecker;
pub use enclosure::Enclosures;
pub use findings::{Findings, check, drop_failed_proofs};
pub use instance::{Exactness, Instance};
pub use over_boxes::cover::{BoxVerdict, CheckedBox};
pub use over_boxes::plain::BoxChecker;
pub use rejection::Rejection;
pub use rules::gain::Gain;
pub use rules::order::{CheckedMonotonicity, Comparison, NodeBounds, OrderChecker, RowSlope};
pub use rules::residues::solves_modulo_a_prime;
pub use rules::steps::{Steps, TerminalVector};
