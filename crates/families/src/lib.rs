//! Searches over a family that has too many members to build each.
//!
//! A *hole* is a discrete parameter, and an *option* is the position of one of its values.
//! A *member* takes one option for each hole. A *quotient* is one model that contains many members:
//! each of its states has a *variant* for each behaviour that they have there. The *relaxation* of
//! a query lets a scheduler choose among the variants, and so bounds all members at once.
//!
//! Internal to parasyn: no stable API. Nothing here is trusted. The verifier checks each tree, and
//! each member that is found is built and proven by itself.
//!
//! | Module | Job |
//! |---|---|
//! | `quotients` | Decides which holes share a quotient, and keeps the quotients |
//! | `relaxed` | Solves a relaxation for a subfamily, and has the kernel prove the bound |
//! | [`tree`] | Branch and bound over subfamilies and boxes |
//! | `elaborator` | Makes the bounds for a tree from a certificate |
//! | [`estimate`] | The values of one member in doubles, and the effect of every single change |
//! | [`local`] | Local searches for a good member, and for a Pareto front |
//! | `inert` | The holes that have no effect in one member |

mod by_option;
mod elaborator;
pub mod estimate;
mod inert;
pub mod local;
mod quotients;
mod relaxed;
pub mod settings;
#[cfg(test)]
mod testing;
pub mod tree;

pub use elaborator::LeafSolver;
pub use quotients::Quotients;

/// An option for each hole.
pub type Member = Vec<usize>;
