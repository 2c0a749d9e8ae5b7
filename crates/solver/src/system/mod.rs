//! A query as Bellman equations, in the order in which they can be solved. The unknowns are the
//! *maybe states*, whose value graph analysis does not fix at 0, 1 or infinity.
//!
//! A *node* stands for one or more states that have the same value, a *row* for one of their
//! choices, and an *edge* for a transition. The nodes 0 and 1 have no rows, and hold the values 0
//! and 1. Every other node `s` has the equation
//!
//! ```text
//! v(s) = opt over the rows a of s:  r(a) + Σ P(a,t) v(t),    where opt is min or max.
//! ```
//!
//! The SCCs are numbered in reverse topological order. So a node on no cycle refers to earlier
//! nodes only, and the nodes of a cyclic SCC are consecutive and refer to one another and to
//! earlier nodes.

mod builder;
mod equation_system;
mod proper_policy;
mod support;

pub use builder::{NodeMerging, ZeroRewardComponents};
pub use equation_system::{EquationSystem, Scc};
pub use support::{are_well_defined, vanishing_functions};
