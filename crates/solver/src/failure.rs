//! Why a solve failed or stopped.
//!
//! The solvers work on Bellman equations, whose unknowns are called *nodes*. A *policy* picks one
//! choice at each node, and `P` is its matrix of probabilities. For a proof, the result of each
//! step is *inflated*: pushed outwards by a small share of itself, to cover the rounding of the
//! checker that tests the proof.

use parasyn_linear::LinearFailure;
use parasyn_model::Stop;

/// Why there is no result, as far as other crates need to know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsolved {
    /// Any [`Failure`] but a stop: the numerical methods failed, or the model is not well defined
    /// at the valuation.
    NotConverged,
    /// A limit was reached, or the user interrupted.
    Stopped(Stop),
}

/// Why one method has no result. Unless work was stopped, another method may still succeed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A limit was reached, or the user interrupted.
    Stopped(Stop),
    /// From some node, the policy never leaves its SCC. So `I - P` is singular.
    ImproperPolicy,
    /// No policy leads all states of an end component to one recurrent class.
    NotUnichain,
    /// Elimination would fill in more entries than are allowed.
    TooMuchFillIn,
    /// The residual of an iterative method stopped falling before it was small enough.
    Stalled,
    /// Policy or value iteration still made changes after its last round.
    TooManyRounds,
    /// A value is infinite or not a number.
    NotFinite,
    /// Runs are so long that the inflation of all their steps outweighs the value.
    InflationTooLarge,
    /// The values do not satisfy the inequalities of a proof, or do not reach its threshold.
    NoProof,
    /// The method merges *zero-reward components*, sets of states of about equal value among which
    /// a run can move without reward, and this model has none.
    NoZeroRewardComponent,
    /// A probability or reward may be negative, infinite or undefined.
    IllDefined,
    /// The method cannot represent the model's functions, or polynomials of the wanted size.
    Unsupported,
}

impl From<Stop> for Unsolved {
    fn from(stop: Stop) -> Unsolved {
        Unsolved::Stopped(stop)
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        Failure::Stopped(stop)
    }
}

impl From<LinearFailure> for Failure {
    fn from(failure: LinearFailure) -> Failure {
        match failure {
            LinearFailure::Stopped(stop) => Failure::Stopped(stop),
            LinearFailure::ImproperPolicy => Failure::ImproperPolicy,
            LinearFailure::Stalled => Failure::Stalled,
        }
    }
}

impl From<Failure> for Unsolved {
    fn from(failure: Failure) -> Unsolved {
        match failure {
            Failure::Stopped(stop) => Unsolved::Stopped(stop),
            reason => {
                tracing::trace!(?reason, "the equations were not solved");
                Unsolved::NotConverged
            }
        }
    }
}

/// Fails if one of the numbers is infinite or a NaN.
pub fn require_finite(numbers: &[f64]) -> Result<(), Failure> {
    if numbers.iter().all(|number| number.is_finite()) {
        Ok(())
    } else {
        Err(Failure::NotFinite)
    }
}
