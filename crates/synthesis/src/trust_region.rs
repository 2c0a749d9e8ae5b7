//! The trust region `[u/t, t·u]` of the local GPs.
//!
//! A small radius, or a small promise within it, shows a local optimum only if it was poor steps that made the radius
//! small. So the halvings that are owed to failures of a solver are counted apart.

/// `log t` at first, at most and at least.
const FIRST_RADIUS: f64 = 0.7;
const LARGEST_RADIUS: f64 = 3.0;
const LEAST_RADIUS: f64 = 1e-6;
/// The radius doubles after a step that gains this share of its promise, and halves after one that gains less than that.
const GOOD_QUALITY: f64 = 0.5;
const POOR_QUALITY: f64 = 0.2;
/// Next to a bound, the last few programs have no solution, since the radius is less than the room that they keep.
const TOLERATED_FAILURES: i32 = 3;

#[derive(Clone, Copy, Debug)]
pub struct TrustRegion {
    radius: f64,
    /// The halvings after failures that no good step has undone since.
    failures: i32,
}

impl TrustRegion {
    pub fn new() -> TrustRegion {
        TrustRegion {
            radius: FIRST_RADIUS,
            failures: 0,
        }
    }

    /// `log t`.
    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// After a step that gained the share `quality` of its promise.
    pub fn adapt(&mut self, quality: f64) {
        match quality {
            GOOD_QUALITY.. => {
                self.radius = (2.0 * self.radius).min(LARGEST_RADIUS);
                self.failures = (self.failures - 1).max(0);
            }
            POOR_QUALITY.. => {}
            _ => self.radius /= 2.0,
        }
    }

    /// After a local GP could not be solved, or the model could not be evaluated at its solution.
    pub fn shrink_after_failure(&mut self) {
        self.radius /= 2.0;
        self.failures += 1;
    }

    /// About what a step would have promised in the radius that there would be without the failures.
    pub fn promise_without_failures(&self, promised: f64) -> f64 {
        promised * 2f64.powi(self.failures)
    }

    /// Whether it is too small for another step.
    pub fn has_collapsed(&self) -> bool {
        self.radius < LEAST_RADIUS
    }

    /// Whether steps of every size were tried, and gained nothing.
    pub fn has_converged(&self) -> bool {
        self.has_collapsed() && self.failures <= TOLERATED_FAILURES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poor_steps_converge_and_failures_do_not() {
        let (mut poor, mut failing) = (TrustRegion::new(), TrustRegion::new());
        while !poor.has_collapsed() {
            poor.adapt(0.0);
            failing.shrink_after_failure();
        }
        assert!(poor.has_converged());
        assert!(failing.has_collapsed() && !failing.has_converged());
    }

    #[test]
    fn a_promise_is_scaled_until_good_steps_restore_the_radius() {
        let mut region = TrustRegion::new();
        (0..10).for_each(|_| region.shrink_after_failure());
        assert_eq!(region.promise_without_failures(1.0), 1024.0);
        (0..11).for_each(|_| region.adapt(1.0));
        assert_eq!(region.promise_without_failures(1.0), 1.0);
    }

    #[test]
    fn the_radius_follows_the_quality_of_a_step() {
        for (quality, radius) in [
            (0.5, 1.4),
            (0.2, 0.7),
            (0.19, 0.35),
            (0.0, 0.35),
            (f64::NAN, 0.35),
        ] {
            let mut region = TrustRegion::new();
            region.adapt(quality);
            assert_eq!(region.radius(), radius, "{quality}");
        }
    }
}
