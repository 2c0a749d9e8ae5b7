//! Searches for single valuations, and proofs of the values there.
//!
//! [`methods`] chooses among the searches of the crate `parasyn_synthesis`, and [`local`] runs
//! them. Each candidate that they propose goes to [`point`], which proves the value of every query
//! with the help of [`value_proofs`].

pub mod estimate;
pub mod local;
pub mod methods;
pub mod point;
pub mod value_proofs;
