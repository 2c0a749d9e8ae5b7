//! Parameter lifting (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! A player called *nature* takes a point `u` of the box in each row anew. For an upper bound:
//!
//! ```text
//! v(s) = opt over the rows a of s:   max over u in the box:   r(a)[u] + Σ P(a,t)[u] v(t).
//! ```
//!
//! Nature may take the same point everywhere, so `v` bounds the value at each point of the box. A
//! polynomial row lies in the convex hull of its Bernstein *control points*, so nature needs only
//! those. For a multi-affine row they are its values at the corners.
//!
//! The checker has two rules for such bounds, and each has its own form of the rows:
//!
//! | Module | Rows | Rule | Needed for |
//! |---|---|---|---|
//! | [`game`] | Multiplied by their denominators | `Polynomial` | Rational functions, and the remainders of Taylor models |
//! | `solver` | Distributions, or an interval for each entry | `Lifting` | Roots, absolute values, exact ties and weighted sums |
//!
//! Both are solved by the same driver of policy iteration and the same linear solver.

mod cache;
pub mod game;
mod hull_rows;
mod interval_rows;
mod solver;
mod sweeps;

pub use cache::SupportCache;
pub use solver::{LiftedBound, LiftedSolver};
