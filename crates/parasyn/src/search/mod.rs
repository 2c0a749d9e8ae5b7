//! The searches that several commands share.
//!
//! Nothing here is trusted. A search proposes valuations and proofs, and only what the checker
//! accepts reaches an answer.

pub mod boxes;
pub mod evidence;
pub mod family;
pub mod pareto;
pub mod reduction;
pub mod settings;
pub mod stop;
pub mod synthesis;
pub mod valuation;
