//! The proof rules in doubles, and the witnesses that they make for the kernel. Internal to
//! parasyn: no stable API.
//!
//! *Evidence* is the data that the solvers supply with an answer, and that a certificate stores. A
//! typical proof claims values for some states, which together lie on all cycles of the model. The
//! rules here compute the values of the other states from them, and test the Bellman inequalities.
//! They round upper bounds up and lower bounds down, and call no solver.
//!
//! - `rules` has the proof rules, and `at_point` applies them at one valuation. The commands
//!   `check`, `sample` and `monotonicity` trust these results. Searches use them to filter their
//!   candidates.
//! - `elaboration` hands the computed values to the kernel, which decides every other verdict.
//! - `transcript` writes those witnesses down, for other checkers.
//! - `timed_box` applies the kernel's rules for a time bound, for both of those.
//! - `time_bound` checks a time bound over a box in doubles, as old certificates may need.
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
mod box_checker;
mod box_query;
mod claim;
mod elaboration;
mod enclosure;
mod evaluation_order;
mod instance;
mod node_values;
mod proof_cache;
#[cfg(test)]
mod rounding_tests;
mod rules;
#[cfg(test)]
mod testing;
mod time_bound;
mod timed_box;
mod transcript;

pub use arithmetic::Arithmetic;
pub use at_point::long_run::long_run_values;
pub use at_point::passes::Passes;
pub use at_point::transient::Transient;
pub use at_point::value::ValueChecker;
pub use box_checker::BoxChecker;
pub use elaboration::{
    CERTIFIED_PRECISION, WitnessMaker, graph_shows_time_bound, is_for_the_graph,
};
pub use enclosure::Enclosures;
pub use instance::{Exactness, Instance};
pub use node_values::NodeValues;
pub use parasyn_findings::Rejection;
pub use rules::derivative::{DerivativeBound, DerivativeChecker};
pub use rules::gain::Gain;
pub use rules::order::{CheckedMonotonicity, Comparison, NodeBounds, OrderChecker, RowSlope};
pub use rules::residues::solves_modulo_a_prime;
pub use rules::steps::{Steps, TerminalVector};
