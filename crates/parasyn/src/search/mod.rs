//! Drives the searches that several commands share. Nothing here is trusted: all that it finds goes to the checker.

pub mod boxes;
pub mod driver;
pub mod exhaustion;
pub mod methods;
pub mod point;
pub mod proofs;
pub mod witnesses;
