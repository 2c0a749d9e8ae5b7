//! The trust region that the two *descents*, or local optimisers, use: sequential quadratic
//! programming (`sqp`) and sequential convex programming (`scp`).
//!
//! A descent minimises a *local model*, an approximation of the problem, within a radius `Δ` of the
//! current point. It evaluates the true problem at that optimum, and judges the step by its
//! *quality*
//!
//! ```text
//! ρ = actual gain / predicted gain.
//! ```
//!
//! The step is accepted if `ρ > 0`, and otherwise the region shrinks. After an accepted step, a
//! radius that all axes share shrinks if `ρ` is small, and grows if `ρ` is large and the radius
//! limited the step (Nocedal and Wright, *Numerical Optimization*, chapter 4). If each axis has its
//! own radius, the size of `ρ` does not matter: the radius follows the signs of the steps along
//! that axis.
//!
//! The *usage* of a step along an axis is its signed length divided by the radius.
//!
//! The radius also shrinks when a solver fails. A small radius, or a small predicted gain within
//! it, indicates a local optimum only if poor steps made the radius small. So failures are counted,
//! and a descent that ends after many of them has not converged.

use crate::vector::max_abs;

/// A shared radius is multiplied by this after an accepted step of poor quality, and the radius of
/// one axis when the steps reverse along it.
const SHRINK_FACTOR: f64 = 0.5;
/// With a shared radius, a step of good quality multiplies the radius by this.
const GROWTH_FACTOR: f64 = 2.0;
/// A step is limited by the trust region if it uses more than this share of the radius.
const LIMITED_USAGE: f64 = 0.8;
/// A rejected step counts as using at least this share of the radius, so that one tiny step cannot
/// make the region collapse.
const MIN_REJECTED_USAGE: f64 = 0.05;

/// An axis has reversed if the product of its last two usages is below this.
const AXIS_REVERSED: f64 = -0.01;
/// An axis has gone on in one direction if the product of its last two usages is above this.
const AXIS_CONTINUED: f64 = 0.25;
/// The radius of an axis that has gone on in one direction is multiplied by this. It is less than
/// [`GROWTH_FACTOR`], since a step's quality says little about one axis.
const AXIS_GROWTH_FACTOR: f64 = 1.3;

/// The values in which the two descents differ. Each states its reasons in its `settings` module.
///
/// Radii are measured in logarithms or log-odds of the variables. Margins are measured in
/// logarithms or log-odds of the values that the specifications bound.
#[derive(Clone, Copy, Debug)]
pub struct TrustRegionSettings {
    /// The radius of the first step.
    pub initial_radius: f64,
    /// The radius never grows beyond this.
    pub max_radius: f64,
    /// Below this radius the region has collapsed, and no further step is tried.
    pub min_radius: f64,
    /// An accepted step of lower quality shrinks a shared radius.
    pub poor_quality: f64,
    /// A step of at least this quality cancels one failure, and may grow a shared radius.
    pub good_quality: f64,
    /// After a rejected step or a failure, the radius is this share of the step's length.
    pub rejection_factor: f64,
    /// A descent with more outstanding failures than this has not converged. A failure is
    /// outstanding until a later step of good quality cancels it.
    pub tolerated_failures: u32,
    /// The largest number of iterations.
    pub max_iterations: usize,
    /// How far inside each bound a step aims when it lowers the objective.
    pub feasibility_margin: f64,
    /// How far inside the bounds a step aims when it lowers the largest violation.
    pub restoration_margin: f64,
}

/// Why a descent ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopReason {
    /// All bounds hold, and there is nothing left to optimise.
    Feasible,
    /// The local model predicts no gain worth a step.
    Stationary,
    /// The last steps gained too little.
    SmallProgress,
    /// The radius fell below `min_radius`, after steps that were rejected, gained much less than
    /// predicted, or kept reversing.
    RadiusCollapsed,
    /// The local model could not be minimised, or the Markov model could not be evaluated. This
    /// says nothing about the current point.
    SolverFailed,
    /// The descent made [`TrustRegionSettings::max_iterations`] iterations.
    IterationLimit,
    /// A limit on time or memory was reached, or the user interrupted.
    BudgetExhausted,
}

impl StopReason {
    /// True if the descent ended because it had nothing left to gain, and not by a limit or a
    /// failure. This suggests a local optimum, but does not prove one.
    pub fn is_convergence(self) -> bool {
        match self {
            StopReason::Feasible
            | StopReason::Stationary
            | StopReason::SmallProgress
            | StopReason::RadiusCollapsed => true,
            StopReason::SolverFailed | StopReason::IterationLimit | StopReason::BudgetExhausted => {
                false
            }
        }
    }
}

/// Whether the descent moves to a trial point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepVerdict {
    /// The step gained something, so the trial point becomes the current one.
    Accepted,
    /// The current point stays.
    Rejected,
}

/// A box around the current point, and the history that decides its size.
///
/// The methods describe a step by its *usage*: for each axis, the signed share of the radius by
/// which the step moves, between -1 and 1.
#[derive(Clone, Debug)]
pub struct TrustRegion {
    settings: &'static TrustRegionSettings,
    radii: Radii,
    /// The number of failures, less one for each later step of good quality.
    outstanding_failures: u32,
}

#[derive(Clone, Debug)]
enum Radii {
    /// One radius for all axes, which follows the quality of the steps.
    Shared(f64),
    /// A radius for each axis, which follows the signs of the steps, as in Rprop (Riedmiller and
    /// Braun, 1993).
    PerAxis(Vec<AxisRadius>),
}

#[derive(Clone, Copy, Debug)]
struct AxisRadius {
    radius: f64,
    /// The usage of the last step, or 0 if that was not accepted.
    last_usage: f64,
}

impl TrustRegion {
    /// A region with one radius for all axes.
    pub fn shared(settings: &'static TrustRegionSettings) -> TrustRegion {
        TrustRegion::with_radius(settings, settings.initial_radius)
    }

    /// Like [`TrustRegion::shared`], but with another initial radius than that of the settings. It
    /// must not exceed `max_radius`.
    pub fn with_radius(settings: &'static TrustRegionSettings, radius: f64) -> TrustRegion {
        TrustRegion {
            settings,
            radii: Radii::Shared(radius),
            outstanding_failures: 0,
        }
    }

    /// A region with a separate radius for each of `axis_count` axes.
    pub fn per_axis(settings: &'static TrustRegionSettings, axis_count: usize) -> TrustRegion {
        let axis = AxisRadius {
            radius: settings.initial_radius,
            last_usage: 0.0,
        };
        TrustRegion {
            settings,
            radii: Radii::PerAxis(vec![axis; axis_count]),
            outstanding_failures: 0,
        }
    }

    /// The radius, or the largest one if each axis has a separate radius.
    pub fn radius(&self) -> f64 {
        match &self.radii {
            Radii::Shared(radius) => *radius,
            Radii::PerAxis(axes) => axes.iter().map(|axis| axis.radius).fold(0.0, f64::max),
        }
    }

    /// The radius along one axis.
    pub fn radius_along(&self, axis: usize) -> f64 {
        match &self.radii {
            Radii::Shared(radius) => *radius,
            Radii::PerAxis(axes) => axes[axis].radius,
        }
    }

    /// Raises every radius to at least `least`, which must not exceed `max_radius`.
    pub fn widen_to(&mut self, least: f64) {
        match &mut self.radii {
            Radii::Shared(radius) => *radius = radius.max(least),
            Radii::PerAxis(axes) => {
                for axis in axes {
                    axis.radius = axis.radius.max(least);
                }
            }
        }
    }

    /// Accepts or rejects a step by its quality `ρ`, and resizes the region.
    pub fn judge_step(&mut self, usage: &[f64], quality: f64) -> StepVerdict {
        if quality.is_nan() || quality <= 0.0 {
            self.reject_step(usage);
            return StepVerdict::Rejected;
        }

        let settings: &TrustRegionSettings = self.settings;
        let is_good: bool = quality >= settings.good_quality;
        if is_good {
            self.outstanding_failures = self.outstanding_failures.saturating_sub(1);
        }
        match &mut self.radii {
            Radii::Shared(radius) => {
                if quality < settings.poor_quality {
                    *radius *= SHRINK_FACTOR;
                } else if is_good && largest_usage(usage) > LIMITED_USAGE {
                    *radius = (*radius * GROWTH_FACTOR).min(settings.max_radius);
                }
            }
            Radii::PerAxis(axes) => {
                debug_assert_eq!(axes.len(), usage.len());
                for (axis, &usage) in axes.iter_mut().zip(usage) {
                    axis.follow(usage, settings.max_radius);
                }
            }
        }
        StepVerdict::Accepted
    }

    /// Shrinks the region after a step could not be computed or evaluated, and counts the failure.
    pub fn record_failure(&mut self, usage: &[f64]) {
        self.reject_step(usage);
        self.outstanding_failures += 1;
    }

    /// Multiplies every radius by `rejection_factor` times the step's largest usage, so that the
    /// region excludes the rejected step. A very short step may stay inside: see
    /// `MIN_REJECTED_USAGE`.
    pub fn reject_step(&mut self, usage: &[f64]) {
        let length: f64 = largest_usage(usage).clamp(MIN_REJECTED_USAGE, 1.0);
        let factor: f64 = self.settings.rejection_factor * length;
        match &mut self.radii {
            Radii::Shared(radius) => *radius *= factor,
            Radii::PerAxis(axes) => {
                for axis in axes {
                    axis.radius *= factor;
                    axis.last_usage = 0.0;
                }
            }
        }
    }

    /// Estimates the gain that a linear local model would predict if failures had not shrunk the
    /// region. Such a gain is proportional to the radius, and each outstanding failure is taken to
    /// have multiplied the radius by `rejection_factor`.
    pub fn gain_without_failures(&self, predicted_gain: f64) -> f64 {
        let growth_per_failure: f64 = 1.0 / self.settings.rejection_factor;
        predicted_gain * growth_per_failure.powi(self.outstanding_failures as i32)
    }

    /// The reason to stop, if the region is too small for another step.
    pub fn collapse(&self) -> Option<StopReason> {
        if self.radius() < self.settings.min_radius {
            Some(self.unless_failing(StopReason::RadiusCollapsed))
        } else {
            None
        }
    }

    /// Returns `reason`, a sign of convergence, unless repeated failures may have caused that sign.
    pub fn unless_failing(&self, reason: StopReason) -> StopReason {
        if self.outstanding_failures > self.settings.tolerated_failures {
            StopReason::SolverFailed
        } else {
            reason
        }
    }
}

/// The largest share of the radius that a step uses along any axis.
fn largest_usage(usage: &[f64]) -> f64 {
    max_abs(usage.iter().copied(), 0.0)
}

impl AxisRadius {
    /// Updates the radius after an accepted step. It shrinks if the last two steps went in opposite
    /// directions along this axis, and grows if both went far in the same direction.
    fn follow(&mut self, usage: f64, max_radius: f64) {
        let agreement: f64 = self.last_usage * usage;
        if agreement < AXIS_REVERSED {
            self.radius *= SHRINK_FACTOR;
        } else if agreement > AXIS_CONTINUED {
            self.radius = (self.radius * AXIS_GROWTH_FACTOR).min(max_radius);
        }
        self.last_usage = usage;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scp::settings::TRUST_REGION as SCP;
    use crate::sqp::settings::TRUST_REGION as SQP;
    use crate::testing::assert_close;

    /// The radii of two axes after some steps, each given by its usage and its quality.
    fn radii_after(mut region: TrustRegion, steps: &[([f64; 2], f64)]) -> [f64; 2] {
        for (usage, quality) in steps {
            region.judge_step(usage, *quality);
        }
        [region.radius_along(0), region.radius_along(1)]
    }

    fn shared() -> TrustRegion {
        TrustRegion::shared(&SQP)
    }

    fn per_axis() -> TrustRegion {
        TrustRegion::per_axis(&SQP, 2)
    }

    #[test]
    fn a_step_is_accepted_if_and_only_if_it_gains() {
        for mut region in [shared(), per_axis(), TrustRegion::shared(&SCP)] {
            assert_eq!(region.judge_step(&[1.0; 2], 1e-9), StepVerdict::Accepted);
            for quality in [0.0, -1.0, f64::NAN] {
                assert_eq!(region.judge_step(&[1.0; 2], quality), StepVerdict::Rejected);
            }
        }
    }

    #[test]
    fn a_shared_radius_follows_the_quality_of_accepted_steps() {
        assert_eq!(radii_after(shared(), &[([1.0, 0.0], 0.6)]), [1.4; 2]);
        assert_eq!(radii_after(shared(), &[([0.8, 0.0], 0.6)]), [0.7; 2]);
        assert_eq!(radii_after(shared(), &[([1.0, 0.0], 0.25)]), [0.7; 2]);
        assert_eq!(radii_after(shared(), &[([1.0, 0.0], 0.24)]), [0.35; 2]);
        assert_eq!(radii_after(shared(), &[([1.0, 0.0], 1.0); 5]), [4.0; 2]);
    }

    #[test]
    fn a_rejected_step_shrinks_the_radii_below_its_own_length() {
        for region in [shared, per_axis] {
            assert_close(
                &radii_after(region(), &[([-0.5, 0.1], 0.0)]),
                &[0.14; 2],
                1e-15,
            );
            assert_close(
                &radii_after(region(), &[([0.0, 0.0], -1.0)]),
                &[0.014; 2],
                1e-15,
            );
        }
    }

    #[test]
    fn separate_radii_follow_the_signs_of_accepted_steps() {
        let steps = [([1.0, 1.0], 0.1), ([1.0, -1.0], 0.1)];
        assert_close(&radii_after(per_axis(), &steps), &[0.91, 0.35], 1e-15);
        let steps = [([1.0, 1.0], 0.0), ([1.0, -1.0], 0.1)];
        assert_close(&radii_after(per_axis(), &steps), &[0.28, 0.28], 1e-15);
    }

    #[test]
    fn the_radius_of_the_local_gps_follows_the_quality_of_a_step() {
        for (quality, radius) in [
            (0.5, 1.4),
            (0.2, 0.7),
            (0.19, 0.35),
            (0.0, 0.35),
            (f64::NAN, 0.35),
        ] {
            let mut region = TrustRegion::shared(&SCP);
            region.judge_step(&[1.0], quality);
            assert_eq!(region.radius(), radius, "{quality}");
        }
    }

    #[test]
    fn poor_steps_converge_and_failures_do_not() {
        for settings in [&SCP, &SQP] {
            let mut poor = TrustRegion::shared(settings);
            let mut failing = TrustRegion::shared(settings);
            while poor.collapse().is_none() {
                poor.judge_step(&[1.0], 0.0);
                failing.record_failure(&[1.0]);
            }
            assert_eq!(poor.collapse(), Some(StopReason::RadiusCollapsed));
            assert_eq!(failing.collapse(), Some(StopReason::SolverFailed));
        }
        assert!(StopReason::RadiusCollapsed.is_convergence());
        assert!(!StopReason::SolverFailed.is_convergence());
    }

    #[test]
    fn a_predicted_gain_is_scaled_until_good_steps_restore_the_radius() {
        let mut region = TrustRegion::shared(&SCP);
        for _ in 0..10 {
            region.record_failure(&[1.0]);
        }
        assert_eq!(region.gain_without_failures(1.0), 1024.0);
        for _ in 0..11 {
            region.judge_step(&[1.0], 1.0);
        }
        assert_eq!(region.gain_without_failures(1.0), 1.0);
    }
}
