//! The proof rules, one module each. A module opens with the rule's claim, the data that a proof
//! supplies, the test of that data, and why the test is sound.
//!
//! The table lists the modules. A *valuation* gives each parameter a value, and a *box* gives each
//! a range.
//!
//! | Query | At one valuation | Over a box |
//! |---|---|---|
//! | Unbounded | `bellman`, `residues` | `lifting`, `polynomial` |
//! | Step bound | `steps`, `interval_steps` | `horizon` |
//! | Time bound | `uniformisation` | `horizon`, for old certificates |
//! | Long-run | `gain` | `average` |
//! | Monotonicity | | `order` |

pub mod average;
pub mod bellman;
pub mod derivative;
pub mod gain;
pub mod horizon;
pub mod interval_steps;
pub mod lifting;
pub mod order;
pub mod polynomial;
pub mod residues;
pub mod steps;
pub mod uniformisation;
