//! Arithmetic circuits for *closed forms*, which give the value of a query as a function of the
//! parameters. A circuit lists the operations of state elimination, and operations that compute the
//! same function share one gate.
//!
//! `wire` and `gates` define circuits, `recording` builds one by running the elimination,
//! `gradient` adds derivatives to it, and `evaluation` computes its values.

mod evaluation;
mod gates;
mod gradient;
mod recording;
mod wire;

pub use gates::{Circuit, Gate, Operation};
pub use wire::{Wire, ZERO};
