//! A closed form as an arithmetic circuit: the operations of its state elimination, each kept once.
//!
//! `gates` defines circuits, `recording` builds one by running the elimination, `gradient` adds
//! derivatives to it, and `evaluation` computes its values.

mod evaluation;
mod gates;
mod gradient;
mod recording;

pub use gates::{Circuit, Gate, Operation, Wire, ZERO};
