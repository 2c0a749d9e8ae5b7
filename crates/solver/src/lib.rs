//! Values, gradients and policies, and candidate proofs for the checker.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted: a wrong result costs an answer,
//! never its soundness.

mod elimination;
mod evaluator;
mod exact;
mod gradient;
mod lifted;
mod plan;
mod proofs;
mod refinement;
mod rows;
mod sloped;
mod solve;
mod system;

pub use evaluator::{Evaluator, Reading, Workspace};
pub use exact::chain_values;
pub use lifted::{BoxBound, BoxSolver};
pub use proofs::ProofSearch;
pub use refinement::alike_states;
pub use sloped::SlopedSolver;
pub use solve::{ROUGH_TOLERANCE, Unsolved};
pub use system::{Reduction, System};
