//! The proof rules. Each opens with its claim, its data, its test, and why that is sound.
//!
//! | Query | At one valuation | Over a box |
//! |---|---|---|
//! | Unbounded | `bellman`, `residues` | `lifting`, `polynomial` |
//! | Step bound | `steps` | `horizon` |
//! | Time bound | `uniformisation`, `squaring` | `horizon` |
//! | Long-run | `gain` | `average` |
//! | Several bounds under one scheduler | | `weighted_sum` |
//! | Monotonicity | | `order` |

pub mod average;
pub mod bellman;
pub mod gain;
pub mod horizon;
pub mod lifting;
pub mod order;
pub mod polynomial;
pub mod residues;
pub mod squaring;
pub mod steps;
pub mod uniformisation;
pub mod weighted_sum;
