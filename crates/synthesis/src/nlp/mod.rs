//! The nonlinear program of Section 3 of Cubuktepe et al. (TACAS 2017), without its state
//! variables.
//!
//! The paper's equations (12) to (15) determine the probability and the expected cost in each state
//! from the parameters `x`. So we solve them at each point, and a search sees only
//!
//! ```text
//! minimise    f(x)                                         (5)
//! subject to  gᵢ(x) <= 0     for each specification i      (6), (7)
//!             x ∈ X                                        (10), (11) and the region
//! ```
//!
//! We call `f` and the `gᵢ` *levels*. A level is the logarithm of a value (the log-odds of a
//! probability, or a multiple of a function of the parameters), less that of its threshold if it
//! has one. Its sign is chosen so that less is better.
//!
//! | Module | Job |
//! |---|---|
//! | `scaling` | From a value to its level |
//! | `iterate` | A point with its levels, and the trait [`Oracle`] that computes them |
//! | `evaluator` | The oracle that solves the model |
//! | `axis`, `space` | The set `X` |

mod axis;
mod evaluator;
mod iterate;
mod scaling;
mod space;

pub use axis::{Axis, BOUNDARY_MARGIN};
pub use evaluator::{FINE_TOLERANCE, Nlp, NlpEvaluator};
pub use iterate::{Gradients, Iterate, NoIterate, Oracle, Rank};
pub use scaling::{Measurement, Scaling, finite_reading};
pub use space::{LinearConstraint, Space};
