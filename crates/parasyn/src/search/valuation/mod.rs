//! Searches for single valuations, and proofs of the values there.

pub mod local;
pub mod methods;
pub mod point;
pub mod value_proofs;
