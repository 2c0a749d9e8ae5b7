//! Candidate proofs for the checker's polynomial rule: lifting first, and then Taylor polynomials where they pay.

mod chain;
mod conflicts;
mod degree;
mod diagnosis;
mod game;
mod method;
mod moves;
mod plateaus;
mod prepared;
mod slack;
mod taylor;

pub use method::PolynomialSolver;
