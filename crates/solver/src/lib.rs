//! Values, gradients and policies, and candidate proofs for the checker.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted: a wrong result costs an answer,
//! never its soundness.

mod bellman_evaluator;
mod bias;
mod bisimulation;
mod box_method;
mod box_task;
mod elimination;
mod evaluator;
mod exact;
mod gain;
mod gradient;
mod improvement;
mod iteration;
mod krylov;
mod lifted;
mod methods;
mod mixing;
mod options;
mod ordering;
mod parent_bounds;
mod plateau;
mod policy_iteration;
mod polynomial;
mod proofs;
mod rising_degree;
mod rows;
mod shape;
mod shortcuts;
mod solve;
mod system;
mod transient;

pub use bellman_evaluator::Reading;
pub use bias::ClosedClass;
pub use bisimulation::bisimulation_classes;
pub use box_method::{BoxMethod, BoxNotes, Wanted};
pub use box_task::{BoxBound, BoxTask};
pub use evaluator::{Evaluator, Workspace};
pub use exact::chain_values;
pub use gain::GainBounds;
pub use lifted::LiftedSolver;
pub use methods::{box_methods, lifting_cost};
pub use mixing::best_mixture;
pub use options::{ROUGH_TOLERANCE, Unsolved};
pub use parent_bounds::{Estimate, ParentBounds};
pub use proofs::ProofSolver;
pub use shape::is_mostly_acyclic;
pub use shortcuts::with_big_steps;
pub use system::{EquationSystem, Reduction};
