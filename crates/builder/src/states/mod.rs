//! States as packed bits, and the set of those that exploration has found.

pub mod layout;
pub mod store;
