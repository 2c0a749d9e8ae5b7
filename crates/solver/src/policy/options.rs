//! What a solve is asked for, and how it can fail.

use parasyn_model::{Budget, Direction, Side, Stop};

/// Added to the relative slack, so that values that underflow get some too.
pub(crate) const LEAST_SLACK: f64 = 1e-280;
/// A smaller relative gain is rounding noise, and chasing it need not end.
pub(crate) const LEAST_GAIN: f64 = 1e-15;
/// Sweeps come last, and a block that has beaten the other methods rarely yields to more of them.
pub(crate) const MAX_SWEEPS: usize = 500;
/// Good enough to rank points: the values may be those of a policy that is still improving.
pub const ROUGH_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unsolved {
    NotConverged,
    Stopped(Stop),
}

impl From<Stop> for Unsolved {
    fn from(stop: Stop) -> Unsolved {
        Unsolved::Stopped(stop)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SolveOptions<'a> {
    pub direction: Direction,
    /// Each value is pushed by this share of itself beyond its step; up if positive.
    pub slack: f64,
    /// Relative changes below this count as none.
    pub tolerance: f64,
    pub budget: &'a Budget,
}

impl SolveOptions<'_> {
    #[inline(always)]
    pub fn loosen(&self, value: f64) -> f64 {
        if self.slack == 0.0 {
            value
        } else {
            value + self.slack * value.abs() + LEAST_SLACK.copysign(self.slack)
        }
    }

    #[inline(always)]
    pub fn improves(&self, side: Side, candidate: f64, current: f64, size: f64) -> bool {
        side.sign() * (candidate - current)
            > self.tolerance * size.max(current.abs()) + LEAST_SLACK / 4.0
    }
}
