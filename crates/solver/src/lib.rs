//! Values, gradients and policies, and candidate proofs for the checker.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted: a wrong result costs an answer,
//! never its soundness.

mod boxes;
mod evaluator;
mod lifting;
mod linear;
mod long_run;
mod methods;
mod mixing;
mod policy;
mod reductions;
mod system;
mod taylor;
mod transient;

pub use boxes::method::{BoxMethod, BoxNotes, Wanted};
pub use boxes::parent_bounds::{Estimate, ParentBounds};
pub use boxes::task::{BoxBound, BoxTask};
pub use evaluator::{Evaluator, Workspace};
pub use lifting::solver::LiftedSolver;
pub use linear::shape::is_mostly_acyclic;
pub use long_run::GainBounds;
pub use long_run::bias::ClosedClass;
pub use methods::{box_methods, lifting_cost};
pub use mixing::best_mixture;
pub use policy::evaluator::Reading;
pub use policy::exact::chain_values;
pub use policy::options::{ROUGH_TOLERANCE, Unsolved};
pub use policy::proofs::ProofSolver;
pub use reductions::big_steps::with_big_steps;
pub use reductions::bisimulation::bisimulation_classes;
pub use system::equation_system::{EquationSystem, Reduction};
