//! Drives the searches that several commands share. Nothing here is trusted: all that it finds goes to the checker.

pub mod boxes;
pub mod closing;
pub mod decision;
pub mod driver;
pub mod exhaustion;
pub mod front;
pub mod ledger;
pub mod members;
pub mod methods;
pub mod neighbourhood;
pub mod point;
pub mod proofs;
pub mod solving;
pub mod spread;
pub mod tradeoff;
pub mod witnesses;
