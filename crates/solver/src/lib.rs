//! Values, gradients and policies, and candidate proofs for the checker.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted: a wrong result costs an answer,
//! never its soundness.

mod bisimulation;
mod elimination;
mod evaluator;
mod exact;
mod gradient;
mod lifted;
mod ordering;
mod policy_iteration;
mod proofs;
mod rows;
mod sloped;
mod system;

pub use bisimulation::bisimulation_classes;
pub use evaluator::{Evaluator, Reading, Workspace};
pub use exact::chain_values;
pub use lifted::{BoxBound, BoxSolver};
pub use policy_iteration::{ROUGH_TOLERANCE, Unsolved};
pub use proofs::ProofSearch;
pub use sloped::SlopedSolver;
pub use system::{EquationSystem, Reduction};
