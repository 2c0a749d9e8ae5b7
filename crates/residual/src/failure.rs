//! Why no proof by a residual was found.

use parasyn_kernel as kernel;
use parasyn_model::Stop;

/// Why there is no proof. Unless work was stopped, another rule may still succeed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NoResidual {
    /// A limit was reached, or the user interrupted.
    Stopped(Stop),
    /// The pieces stay so short that they take more work than is allowed.
    TooMuchWork,
    /// The polynomials of one piece would not fit the memory.
    TooManyCoefficients,
    /// The errors have grown far beyond the values.
    Diverges,
    /// A rate, a time or a value is beyond the range of doubles.
    NotFinite,
    /// The kernel does not accept a witness, or was interrupted.
    Kernel(kernel::Error),
}

impl From<Stop> for NoResidual {
    fn from(stop: Stop) -> NoResidual {
        NoResidual::Stopped(stop)
    }
}

impl From<kernel::Error> for NoResidual {
    fn from(error: kernel::Error) -> NoResidual {
        NoResidual::Kernel(error)
    }
}
