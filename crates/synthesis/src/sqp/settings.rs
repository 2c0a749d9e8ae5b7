//! The tuning constants of sequential quadratic programming.
//!
//! A *descent* is one run of the method from one start, and an *axis* is one of its variables. Each
//! step solves a quadratic *local program* within a trust region. The step's *quality* is its
//! actual gain divided by the predicted one. The *violation* is the largest amount by which a bound
//! is missed.
//!
//! Radii are in *unit steps*, that is in log-odds or logarithms of the variables. Margins and gains
//! are in levels, that is in log-odds or logarithms of the values.

use crate::trust_region::TrustRegionSettings;

/// The trust region of this method.
pub const TRUST_REGION: TrustRegionSettings = TrustRegionSettings {
    // A variable may change by a factor of about 2 at first, and of about 50 at most.
    initial_radius: 0.7,
    max_radius: 4.0,
    // A shorter step is lost in the error of the values.
    min_radius: 1e-8,
    // Near the textbook's 1/4 and 3/4.
    poor_quality: 0.25,
    good_quality: 0.6,
    // The next step is less than half as long as the rejected one.
    rejection_factor: 0.4,
    // A few long steps may reach points at which the model cannot be solved.
    tolerated_failures: 3,
    // Smooth problems take a few dozen iterations.
    max_iterations: 400,
    // Rounding the optimum, and then proving it, each use up a part of this margin.
    feasibility_margin: 3e-8,
    // How far inside the bounds a step aims while it seeks a feasible point. Without an objective,
    // a point well inside can be rounded to short decimals. The *restoring steps* below do not use
    // this margin.
    restoration_margin: 0.02,
};

/// Up to this many axes, a descent has one radius and a dense Hessian from the start. With more,
/// one radius would push the axes that matter little into corners, so each axis first has a
/// separate one.
pub const FEW_AXES: usize = 5;
/// A dense Hessian is kept for at most this many axes, since the local program grows with its
/// square.
pub const MAX_DENSE_AXES: usize = 40;
/// The radius with which a dense Hessian takes over from a diagonal one, close to an optimum.
pub const FINISHING_RADIUS: f64 = 0.05;

/// A descent has stalled if its last `steps` steps together gain at most `relative_gain` of the
/// objective.
#[derive(Clone, Copy, Debug)]
pub struct StallTest {
    /// The number of steps that are looked at.
    pub steps: usize,
    /// The share of the objective that they must gain.
    pub relative_gain: f64,
}

/// A dense Hessian converges fast, and its result is final.
pub const DENSE_STALL: StallTest = StallTest {
    steps: 15,
    relative_gain: 1e-9,
};
/// A diagonal Hessian converges more slowly, and a dense one usually finishes the descent.
pub const DIAGONAL_STALL: StallTest = StallTest {
    steps: 20,
    relative_gain: 1e-6,
};
/// Replaces `relative_gain`, as a share of the violation, while a descent still seeks a feasible
/// point. Steps that gain less would not reach one.
pub const INFEASIBLE_STALL_GAIN: f64 = 0.02;

/// A step is not tried if it is predicted to gain less than this share of the objective, which is
/// the accuracy of the values.
pub const MIN_OBJECTIVE_GAIN: f64 = 1e-10;
/// A step that lowers the violation must be predicted to gain this share of the violation,
/// and [`MIN_ABSOLUTE_VIOLATION_GAIN`] besides.
pub const MIN_RELATIVE_VIOLATION_GAIN: f64 = 1e-6;
/// A smaller change of a level is rounding error.
pub const MIN_ABSOLUTE_VIOLATION_GAIN: f64 = 1e-12;

/// Steps are judged by the *merit*: the objective plus a penalty times the violation. The penalty
/// exceeds the sum of the Lagrange multipliers by this factor, so that the merit's minimum is
/// feasible.
pub const PENALTY_FACTOR: f64 = 1.5;
/// A trial point is evaluated to this share of the predicted gain, which is enough to judge the
/// step.
pub const TRIAL_TOLERANCE_SHARE: f64 = 1e-3;
/// A trial point is never evaluated more roughly than this, since it may become the result.
pub const MAX_TRIAL_TOLERANCE: f64 = 1e-5;
/// A level that is a maximum over schedulers has kinks, so it is modelled by its linearisations at
/// the current point and at this many recent ones.
pub const RECENT_POINTS: usize = 4;
/// A point is *safely feasible* if it keeps this share of the feasibility margin. A descent prefers
/// such a point as its result, even to one with a better objective.
pub const SAFE_SHARE_OF_MARGIN: f64 = 0.25;

/// If the last point is not safely feasible, but its violation is below this, further steps move it
/// back inside.
pub const MAX_RESTORABLE_VIOLATION: f64 = 0.01;
/// The largest number of such *restoring steps*. So close to a bound, its linearisation is nearly
/// exact.
pub const MAX_RESTORING_STEPS: usize = 8;
/// The least radius of a restoring step. The descent may have shrunk the region to less than the
/// way back.
pub const RESTORING_RADIUS: f64 = 1e-3;
/// A restoring step aims this share of the violation further inside, since the bound is curved.
pub const RESTORING_OVERSHOOT: f64 = 0.01;

/// Over fewer unit steps than this, a difference of gradients is mostly rounding error.
pub const SHORTEST_SECANT: f64 = 1e-7;
/// A BFGS update keeps this share of the curvature along its step, so that the matrix stays
/// positive definite. The value is Powell's.
pub const BFGS_DAMPING: f64 = 0.2;

/// The local program is scaled so that its cost changes by about 1 across the trust region. If the
/// curvature is much larger than the slope, this share of the curvature sets the scale.
pub const CURVATURE_SCALE_SHARE: f64 = 1e-3;
/// Added to the diagonal of the local program, so that an axis on which nothing depends does not
/// move.
pub const REGULARISATION: f64 = 1e-7;
/// Scaled right sides are clamped to this, times the number of variables. No step comes near such a
/// constraint, and a larger number would only spoil the solver's scaling.
pub const MAX_RIGHT_SIDE_PER_VARIABLE: f64 = 1e3;
/// The accuracy of the local program. It is near what Clarabel reaches on a well-scaled program.
pub const PROGRAM_TOLERANCE: f64 = 1e-9;
/// Steps keep a margin from each constraint of the parameters' domain. If the current point is
/// already closer than that, a step need only move away by this share of what the trust region
/// allows, so that the local program stays feasible.
pub const RECOVERY_SHARE: f64 = 1e-3;
