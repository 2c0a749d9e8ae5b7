//! Why a linear system was not solved.

use parasyn_model::Stop;

/// Why there is no solution. Unless work was stopped, another method may still succeed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinearFailure {
    /// A limit was reached, or the user interrupted.
    Stopped(Stop),
    /// From some node, the policy never leaves its SCC. So `I - P` is singular.
    ImproperPolicy,
    /// The residual of BiCGStab stopped falling before it was small enough.
    Stalled,
}

impl From<Stop> for LinearFailure {
    fn from(stop: Stop) -> LinearFailure {
        LinearFailure::Stopped(stop)
    }
}
