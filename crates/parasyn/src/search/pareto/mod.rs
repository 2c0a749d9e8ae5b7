//! The search for a Pareto front, by the ε-constraint method.
//!
//! Each objective is turned into a *cost*, which is to be small, by negating it if it is to be
//! large. One point *covers* (weakly dominates) another if none of its costs is greater. A *target*
//! asks to minimise one cost under upper limits on the others.
//!
//! [`objectives`] states a target as a problem with one objective, and [`member`] solves it for one
//! model. [`front`] chooses the values of any discrete parameters, and `gaps` the targets. Then
//! [`checking`] has the checker judge the points.

pub mod checking;
pub mod front;
mod gaps;
mod large;
pub mod member;
pub mod objectives;
