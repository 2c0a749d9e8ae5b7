//! Queries with a time bound or a large step bound: their values, derivatives and bounds over
//! boxes.
//!
//! Such a query has *terminal values* at the end of its time, and one or more *phases* before that.
//! In each phase only some states move. Values are carried backwards through the phases.

mod adjoint;
mod bounds;
mod evaluator;
mod pass;
mod squaring;
mod step;

pub use bounds::TransientBounds;
pub use evaluator::{TransientEvaluator, TransientWorkspace};
