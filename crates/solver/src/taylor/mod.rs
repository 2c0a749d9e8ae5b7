//! Bounds over a box of valuations that are Taylor models: a polynomial plus a constant remainder.
//!
//! The polynomial approximates the value around the centre of the box. Its variables are the
//! offsets of some parameters, its *axes*. The remainder covers all that it misses. Parameter
//! lifting is the case of degree 0, and its error shrinks only with the width of the box. The error
//! of degree `d` shrinks with the width to the power `d + 1`.
//!
//! [`UnboundedMethod`] finds such bounds for unbounded probabilities and rewards. [`ModelMethod`]
//! does so for transient and long-run queries. Both choose their degree by `degree`.

mod coefficients;
mod degree;
mod diagnosis;
mod model_method;
mod search;
mod system;
mod unbounded;

pub use model_method::{ModelBounds, ModelMethod, TaylorBounds};
pub use unbounded::UnboundedMethod;
