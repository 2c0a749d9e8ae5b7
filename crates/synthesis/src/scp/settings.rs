//! The tuning constants of sequential geometric programming.
//!
//! The method is that of Section 5 of Cubuktepe et al. (TACAS 2017). Each step solves a *local
//! program*, in which the objective and each bounded value are replaced by a monomial
//! *approximation*. While a bound is violated, the steps lower the largest violation, which is
//! called *restoration*.
//!
//! A *radius* is `ln t`, for the `t` of the paper's trust region (36). Margins are in *levels*,
//! that is in log-odds or logarithms of the bounded values. The *quality* of a step is its actual
//! gain divided by the predicted one.

use crate::trust_region::TrustRegionSettings;

/// The trust region of this method.
pub const TRUST_REGION: TrustRegionSettings = TrustRegionSettings {
    // A variable may change by a factor of about 2 at first, and of about 20 at most.
    initial_radius: 0.7,
    max_radius: 3.0,
    // A shorter step changes a level by about as little as the feasibility margin.
    min_radius: 1e-6,
    // These thresholds are lower than is usual for a trust region, since the approximations have no
    // curvature.
    poor_quality: 0.2,
    good_quality: 0.5,
    // A rejection halves the radius, which one good step undoes.
    rejection_factor: 0.5,
    // Next to a bound, the last few programs have no solution: the radius has become too small to
    // get the feasibility margin away from the bound.
    tolerated_failures: 3,
    // For each start. The paper's experiments take about a dozen.
    max_iterations: 200,
    // Well above the accuracy of the local programs.
    feasibility_margin: 1e-6,
    // A step gains less than predicted, so one that aimed at the bound itself would not reach it.
    restoration_margin: 0.1,
};

/// The paper's `ε`: the sequence ends once the objective changes by less. For an objective below 1
/// it is a share of the objective, which could otherwise hardly move.
pub const EPSILON: f64 = 1e-3;
/// The most starts from which a feasible point is sought. With two parameters they are the given
/// start (such as the solution of the GP of Section 4), the centre and the four corners.
pub const MAX_STARTS: usize = 6;
/// Restoration ends if a step of radius 1 is predicted to remove less than this share of the
/// violation.
pub const MIN_RESTORATION_GAIN: f64 = 1e-3;
/// A step allows for this many times the approximation error that the last step suggests.
pub const ERROR_SAFETY_FACTOR: f64 = 1.2;

/// The accuracy of a local program. It is far below the feasibility margin.
pub const PROGRAM_TOLERANCE: f64 = 1e-8;
/// A *move* is a change of all scheduler variables. A local program chooses a convex combination of
/// a few moves, and is solved again with a new move if that improves on the known ones by this
/// share.
pub const MIN_MOVE_GAIN: f64 = 0.01;
/// The most rounds in which a local program gets a new move. An optimum combines at most one move
/// more than there are approximations, and each of those moves takes a few rounds to find.
pub const MAX_MOVE_ROUNDS: usize = 30;
