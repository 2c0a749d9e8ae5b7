//! Poses a problem to the kernel, and collects what the kernel has proven. Every verdict is made
//! from these [`Findings`].
//!
//! *Evidence* is what a search supplies with an answer, and what a certificate stores. It is only a
//! recipe. An untrusted [`Elaborator`] turns it into explicit witnesses, one box and one property
//! at a time. This crate decides which claims must be proven, and hands each to the kernel.
//!
//! | Module | Job |
//! |---|---|
//! | `evidence` | The entry point: [`check`] accepts or rejects all the evidence of one answer |
//! | `point` | One valuation |
//! | `cover`, `leaf` | A tree of boxes, and the claim of each |
//! | `posed`, `translation` | A query as the kernel's plain data |
//! | `elaborator` | What an elaborator is asked for |
//!
//! The kernel takes the posed system as given. So these parts of `parasyn_problem` are trusted too:
//! the products for a condition, a step bound and a weighted sum, the chain that a scheduler
//! induces, and the MDP that resolves an interval model. So are the builder's conditions, which
//! make every valuation of the domain admissible.
//!
//! An old certificate may state more of a time bound than the kernel confirms. An elaborator can
//! then offer its own check in doubles, and [`Findings::is_exact`] is false.
//!
//! Internal to parasyn: no stable API.

#![deny(clippy::disallowed_methods)]

mod cover;
mod elaborator;
mod evidence;
mod leaf;
mod point;
mod posed;
mod rejection;
mod translation;

pub use cover::{BoxVerdict, CheckedBox};
pub use elaborator::{BoxElaborator, BoxTask, Elaborator, PointTask, Reductions};
pub use evidence::{Findings, check, drop_failed_proofs};
pub use point::{CheckedPoint, check_point};
pub use posed::{Posed, PosedQuery};
pub use rejection::Rejection;
pub use translation::{kernel_table, pose_alone};
