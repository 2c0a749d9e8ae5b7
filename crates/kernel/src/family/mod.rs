//! The rule **Family**: one bound for many models at once.
//!
//! A *hole* has finitely many *options*, which are numbered from 0. A *member* of a family takes
//! one option for each hole, and is a parametric MDP. All members are stored in one *quotient*
//! (Češka et al., *Shepherding Hordes of Markov Chains*, TACAS 2019).
//!
//! | Read in this order | What it says |
//! |---|---|
//! | `subfamily` | Sets of members, and a tree that covers a family with them |
//! | `colouring` | Which part of the quotient each member is |
//! | `relaxation` | A bound on an MDP holds for all members of a subfamily |

mod colouring;
mod relaxation;
mod subfamily;
#[cfg(test)]
mod tests;

pub use colouring::{Colouring, Decision, Reached, StateColours};
pub use relaxation::{Relaxation, SubfamilyBound, SubfamilyWitness};
pub use subfamily::{Block, BlockSplit, Subfamily, blocks};
