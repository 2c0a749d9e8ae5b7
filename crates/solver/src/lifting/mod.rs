//! Parameter lifting (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! Lifting bounds a value over a box of parameter values. Each choice `a` of a state `s` is a
//! *row*, with a reward `r(a)` and probabilities `P(a,t)` that depend on the parameters. A player
//! called *nature* takes a point `u` of the box in each row anew. For an upper bound, with `opt`
//! for the scheduler's minimum or maximum:
//!
//! ```text
//! v(s) = opt over the rows a of s:   max over u in the box:   r(a)[u] + Σ P(a,t)[u] v(t).
//! ```
//!
//! Nature may take the same point everywhere, so `v` bounds the value at each point of the box. A
//! polynomial row lies in the convex hull of its Bernstein *control points*, so nature needs only
//! those. For a multi-affine row they are its values at the corners.
//!
//! The checker, which verifies each bound independently, has two proof rules for such bounds. Each
//! has its own form of the rows, and its own module here:
//!
//! | Module | Rows | Rule | Needed for |
//! |---|---|---|---|
//! | [`game`] | Multiplied by their denominators | `Polynomial` | Rational functions, and the remainders of Taylor models |
//! | `solver` | Distributions, or an interval for each entry | `Lifting` | Roots, absolute values, exact ties and weighted sums |
//!
//! A *Taylor model* bounds a value by a polynomial in the parameters plus a constant remainder. An
//! *exact tie* is a bound that equals its threshold. A *weighted sum* of several specifications
//! shows that no scheduler meets them together.
//!
//! Both modules solve their equations by policy iteration, with the linear solver of
//! `crate::linear`.

mod cache;
pub mod game;
mod hull_rows;
mod interval_rows;
mod solver;
mod sweeps;

pub use cache::SupportCache;
pub use solver::{LiftedBound, LiftedSolver};
