//! Bounds over a box of valuations that are Taylor models: a polynomial plus a constant remainder.
//!
//! The polynomial approximates the value around the centre of the box. Its variables are
//! the *offsets* of some parameters, its *axes*: the distance from the centre, scaled to the
//! interval `[-1, 1]`. The remainder bounds by how much the value may lie beyond the polynomial
//! anywhere in the box. For degree `d`, the error is proportional to the width of the box to the
//! power `d + 1`. Parameter lifting is the case `d = 0`.
//!
//! [`UnboundedMethod`] finds such bounds for unbounded probabilities and rewards. [`ModelMethod`]
//! does so for transient and long-run queries. Both choose the degree with the module `degree`.

mod coefficients;
mod degree;
mod diagnosis;
mod model_method;
mod search;
mod system;
mod unbounded;

pub use model_method::{BoundRequest, DegreeLimits, ModelBounds, ModelMethod, TaylorBounds};
pub use unbounded::UnboundedMethod;
