//! Values, gradients and policies, and candidate proofs for the checker.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted. The crate `parasyn_checker` tests
//! each proof, so a wrong result here can leave a question unanswered, but cannot prove a
//! falsehood.
//!
//! | Module | Job |
//! |---|---|
//! | `system` | Turns a query into Bellman equations, sorted by strongly connected components (SCCs) |
//! | `policy` | Policy iteration, and with it values, gradients and proofs at one valuation |
//! | `masked` | The same for one MDP under many subsets of its choices |
//! | `boxes` | What a method for a box of valuations is asked, and what it answers |
//! | `lifting` | Constant bounds over a box, by parameter lifting |
//! | `taylor` | Polynomial bounds over a box |
//! | `transient` | Time-bounded and step-bounded queries |
//! | `long_run` | Long-run averages |
//! | `intervals` | Interval models |
//! | `reductions` | Proposes bisimulation quotients and big-step transformations, which merge consecutive steps into one |
//!
//! A *valuation* gives each parameter a value, and a *box* gives each a range. The model's
//! probabilities, rates and rewards are *functions* of the parameters. A *weight* is the value of
//! one of them at a valuation. A slice of weights is always indexed by function.

mod boxes;
mod evaluator;
mod failure;
mod intervals;
mod lifting;
mod long_run;
mod masked;
mod methods;
mod mixing;
mod policy;
mod reductions;
mod settings;
mod system;
mod taylor;
#[cfg(test)]
mod testing;
mod transient;

pub use boxes::{BoxBound, BoxMethod, BoxNotes, BoxTask, Estimate, ParentBounds, Wanted};
pub use evaluator::{Evaluator, Workspace};
pub use failure::Unsolved;
pub use intervals::{IntervalEvaluator, OptimalPlay};
pub use lifting::LiftedSolver;
pub use long_run::{BottomScc, GainBounds};
pub use masked::{MaskedBounds, MaskedMdp, MaskedSolver, MaskedStart, MaskedTask, RowNumbers};
pub use methods::{box_methods, lifting_cost};
pub use mixing::{Mixture, best_mixture};
pub use policy::{Evaluation, ProofSolver, chain_values};
pub use reductions::{BigSteps, bisimulation_classes, is_mostly_acyclic, with_big_steps};
pub use settings::ROUGH_TOLERANCE;
pub use settings::masked::{INFINITE_REWARD, LEAST_INFINITE_REWARD};
pub use system::{EquationSystem, NodeMerging};
pub use taylor::UnboundedMethod;
