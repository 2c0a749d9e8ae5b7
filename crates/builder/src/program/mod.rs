//! The semantics of a PRISM program: its initial states, and the choices of one state.

pub mod commands;
pub mod enabled;
pub mod expand;
pub mod guards;
pub mod initial;
mod predicate;
mod product;
