//! The tuning constants of this crate, each with its reason. They affect speed and whether an
//! answer is found, never soundness. Those that many modules share come first, and then those of
//! each module.
//!
//! These words recur:
//!
//! - A *system* is the Bellman equations of a query. A *node* is one of its unknowns, a *row* is
//!   one choice of a node, and an *edge* is a transition. A *policy* picks a row for each node.
//! - An SCC is *thin* if Gaussian elimination is fast on it, as on a queue, and else *wide*, as a
//!   grid of several dimensions is. Wide SCCs are solved by the iterative method BiCGStab.
//! - The *checker* verifies each proof independently, with directed rounding.
//! - A *box* has a range for each parameter. A *parent* box is split into *parts*. The *border* is
//!   where the value crosses the threshold of the specification.
//! - Parameter *lifting* bounds a value over a box by a game in which a player, *nature*, picks the
//!   parameter values anew in each row. For a polynomial row it needs only the Bernstein *control
//!   points*, whose convex *hull* contains the row.
//! - A *polynomial bound* is a polynomial in some parameters, its *axes*, plus a constant
//!   *remainder*. The first one tried on a box, of low degree, is the *pilot*. The *band* lies
//!   between a lower and an upper polynomial bound. The *variation* of a polynomial is how far it
//!   can move, within the box, from its value at the centre.

/// A tolerance that is good enough to rank valuations. With this tolerance or a larger one, the
/// values may be those of a policy that could still be improved.
pub const ROUGH_TOLERANCE: f64 = 1e-3;

/// The values of a proof are *inflated*: pushed outwards in each step, to cover the checker's
/// rounding. This is the absolute part of that, since a relative inflation alone would not move a
/// value that is 0 or has underflowed. It is far above the range of subnormal doubles.
pub const ABSOLUTE_INFLATION: f64 = 1e-280;

/// A solve may leave a residual of this share of the inflation, and may ignore an improvement of
/// that size. The rest is left for the checker's rounding.
pub const TOLERATED_SHARE_OF_INFLATION: f64 = 0.25;

/// How many systems an evaluator caches. It needs one for each set of transition functions that are
/// 0 at a valuation. Functions are 0 almost only on the faces of the region, so a search meets few
/// such sets.
pub const MAX_CACHED_SYSTEMS: usize = 8;

/// For all polynomial bounds over boxes.
pub mod taylor {
    /// The degree of the first polynomial that is tried. It is the least that follows a curved
    /// value.
    pub const PILOT_DEGREE: usize = 2;

    /// Into how many parts branch and bound may split a box to show that a new polynomial stays
    /// below the threshold. The checker allows more.
    pub const MANY_PARTS: usize = 2_000;

    /// The limit on those parts for a polynomial that is inherited from a parent box, or near the
    /// threshold. There, a box that needs more parts may as well be split.
    pub const FEW_PARTS: usize = 8;

    /// One polynomial is never asked to shrink the undecided volume by more than this factor. The
    /// rest is left to later polynomials on smaller boxes, where a lower degree suffices.
    pub const MAX_REFINEMENT: f64 = 1_000.0;

    /// After a polynomial has failed, at most this many splits pass before the next attempt, since
    /// the forecast of its error is only rough.
    pub const MAX_BACK_OFF: u8 = 2;
}

/// Building the equations, in `system::builder`.
pub mod builder {
    /// *Feedback nodes* together lie on all cycles of an SCC. With at most this many, elimination
    /// adds at most as many entries to each row. So the SCC does not count as wide, whatever its
    /// shape.
    pub const FEW_FEEDBACK_NODES: usize = 20;

    /// If a system is solved often, an elimination order is tried for each SCC of up to this many
    /// edges, whatever its shape. At this size, a failed attempt takes a fraction of a second.
    pub const MAX_EDGES_TO_TRY_ORDERING: usize = 100_000;
}

/// Sharing elimination orders, in `system::equation_system`.
pub mod shared_orders {
    /// SCCs up to this size share their elimination order with others of the same shape. A model
    /// with a counter repeats one small SCC many times, whereas a large SCC would only make a large
    /// key in the cache of orders.
    pub const MAX_NODES_TO_SHARE_ORDER: usize = 4_000;
}

/// The loop of policy iteration, in `policy::driver`.
pub mod driver {
    /// Most SCCs are tiny and are solved within this many rounds, so these rounds do not look at
    /// the clock. On a large SCC, the linear solver looks at it.
    pub const UNTIMED_ROUNDS: usize = 2;
}

/// Policy iteration on one SCC, whatever its linear solver, in `policy::scc_task`.
pub mod scc_task {
    /// A smaller relative improvement is rounding noise, and following it need not terminate.
    pub const LEAST_IMPROVEMENT: f64 = 1e-15;

    /// A value without inflation switches rows for an improvement of this share of the tolerance.
    /// The share is small because the improvements that are ignored add up along a run.
    pub const IMPROVEMENT_PER_TOLERANCE: f64 = 1e-4;

    /// The rounds that every SCC may take. Policy iteration usually needs far fewer.
    pub const BASE_ROUNDS: usize = 100;

    /// An SCC gets one more round for each this many nodes. In a long SCC, a better policy may
    /// advance by only a few nodes in each round.
    pub const NODES_PER_EXTRA_ROUND: usize = 8;

    /// The rounds for a value that only has to rank valuations. The first rounds improve the most.
    pub const ROUGH_ROUNDS: usize = 3;
}

/// The improvement step, in `policy::improvement`.
pub mod improvement {
    /// To *propagate* an improvement is to follow it by some value iteration, so that further nodes
    /// switch in the same round. In an SCC with fewer nodes than this, another round costs less.
    pub const MIN_NODES_TO_PROPAGATE: usize = 200;

    /// A change is propagated if it is at least this share of the largest improvement. Smaller ones
    /// rarely make a node switch.
    pub const PROPAGATED_SHARE: f64 = 1e-3;

    /// Propagation ends after this many updates for each node, so that its cost stays near a
    /// round's.
    pub const UPDATES_PER_NODE: usize = 16;

    /// In a wide SCC most nodes change, and this many sweeps carry an improvement further than a
    /// queue.
    pub const WIDE_SWEEPS: usize = 2;
}

/// Policy iteration with elimination, in `policy::by_elimination`.
pub mod by_elimination {
    use super::ABSOLUTE_INFLATION;

    /// A factor on the tolerance for improvements of an inflated value. Elimination leaves no
    /// residual, so the share of the inflation that is reserved for one can be used here. Inflation
    /// turns ties into small improvements, and following those takes many rounds in a long SCC.
    pub const TOLERANCE_WITHOUT_RESIDUAL: f64 = 2.5;

    /// From this round on, a lower bound fails if its inflation outweighs the value. Each step
    /// subtracts the inflation, so a minimising scheduler gains by making runs longer, and further
    /// rounds would only find still longer runs.
    pub const ROUNDS_TO_RECOVER: usize = 4;

    /// A smaller value may consist mostly of the absolute inflation, added up over a long run. So
    /// the tests of how far the inflation has moved a value allow this much on top.
    pub const NEGLIGIBLE_VALUE: f64 = 1e30 * ABSOLUTE_INFLATION;

    /// The inflation is a share of the value before inflating, whereas the checker rounds the value
    /// after it. The inflation still suffices if the second is at most this many times the first.
    pub const MAX_GROWTH: f64 = 1.3;

    /// The inflation is relative to the values, and raises them in turn. This is how often it is
    /// recomputed from the raised values. If they still grow after that, they are taken to grow
    /// without limit.
    pub const MAX_INFLATION_PASSES: usize = 4;
}

/// Policy iteration with BiCGStab, in `policy::by_iteration`.
pub mod by_iteration {
    /// A wide SCC of `n` nodes gets at most `BASE_ROUNDS + sqrt(n) / 2` rounds. It is crossed in
    /// few steps, so further rounds would only follow rounding errors.
    pub const BASE_ROUNDS: usize = 40;

    /// A smaller relative residual is rounding noise.
    pub const LEAST_RESIDUAL: f64 = 1e-14;

    /// Even a rough value may have no greater residual, since residuals add up along a long run.
    pub const GREATEST_RESIDUAL: f64 = 1e-8;

    /// The residual for the first policy, which will most likely change.
    pub const FIRST_RESIDUAL: f64 = 1e-5;

    /// The residual for a later policy is this share of the last improvement, so that the next
    /// improvements stand out from it.
    pub const RESIDUAL_PER_IMPROVEMENT: f64 = 1e-3;
}

/// Evaluating one policy by BiCGStab, in `policy::induced_chain`.
pub mod induced_chain {
    /// The most refinements for one component. Each reaches values that are about ten orders of
    /// magnitude smaller, and doubles span about 300 orders below 1.
    pub const MAX_REFINEMENTS: usize = 40;

    /// BiCGStab is asked for this share of the wanted residual, since it bounds only the norm of
    /// the residuals and not their maximum.
    pub const RESIDUAL_SAFETY: f64 = 0.1;

    /// With a greater relative residual, the values do not yet tell the magnitude of each node.
    pub const UNKNOWN_SIZES_RESIDUAL: f64 = 0.5;

    /// A first refinement that only has to find those magnitudes lowers the residual by this
    /// factor.
    pub const SIZING_REDUCTION: f64 = 1e-6;

    /// If more refinements in a row fail to halve the residual, it has reached the rounding error.
    pub const MAX_SETBACKS: usize = 3;

    /// If BiCGStab stalls more often, the component is singular as far as doubles can tell.
    pub const MAX_STALLS: usize = 2;
}

/// Value iteration at one valuation, in `policy::by_sweeps`.
pub mod by_sweeps {
    /// The sweeps for one SCC. They are the last resort, and an SCC on which the other methods have
    /// failed rarely converges in more of them.
    pub const MAX_SWEEPS: usize = 500;
}

/// Derivatives, in `policy::gradient`.
pub mod gradient {
    /// Derivatives are computed from the expected visits to each node. BiCGStab lowers the residual
    /// of the visits by at least this factor, even if the values may be rough. A search follows the
    /// direction of the gradient, which would else be unreliable.
    pub const ROUGHEST_VISITS: f64 = 1e-6;
}

/// Values at many valuations, in `policy::evaluator`.
pub mod evaluator {
    /// From this probability `p` on, the equations for `1 - p` are solved instead. Below it,
    /// subtracting from 1 loses at most two digits.
    pub const NEAR_ONE: f64 = 0.99;
}

/// Guessing zero-reward components, in `policy::zero_reward`. These are sets of states with one
/// value, among which a run moves without reward.
pub mod zero_reward {
    /// Values that differ by at most this share count as equal. It is well above their error, and
    /// far below the precision that users ask for.
    pub const EQUALITY_TOLERANCE: f64 = 1e-9;

    /// The tolerance of the solve from which the components are guessed. Policy iteration follows
    /// improvements down to `scc_task::IMPROVEMENT_PER_TOLERANCE` times this, which is far below
    /// `EQUALITY_TOLERANCE`.
    pub const ACCURATE_TOLERANCE: f64 = 1e-9;
}

/// Proofs at one valuation, in `policy::proofs`.
pub mod proofs {
    /// A policy that is optimal to this tolerance leaves exact policy iteration little to do.
    pub const NEARLY_OPTIMAL: f64 = 1e-9;

    /// A bound within this share of the value meets the usual precision, so collapsing zero-reward
    /// components would gain nothing.
    pub const CLOSE_BOUND_SHARE: f64 = 1e-7;

    /// Exact elimination of a wide SCC with more nodes leads to numbers with thousands of digits.
    pub const MAX_EXACT_WIDE_SCC: usize = 1_500;
}

/// The cost of lifting, in `methods`.
pub mod methods {
    /// Enclosing one function over a box takes exact arithmetic, and costs about as much as this
    /// many transitions.
    pub const COST_OF_A_FUNCTION: usize = 30;
}

/// Comparing a bound with its threshold, in `boxes::task`.
pub mod box_task {
    /// A bound must clear the threshold by this share of it, since the checker's own rounding may
    /// move the bound.
    pub const THRESHOLD_MARGIN: f64 = 1e-10;
}

/// The bounds that a box passes on to its parts, in `boxes::parent_bounds`.
pub mod parent_bounds {
    /// While the band is no wider than this share of the value's variation over a box, the
    /// inherited bounds are used to estimate the value. New bounds would decide little more of the
    /// box.
    pub const MAX_WIDTH_PER_VARIATION: f64 = 0.25;

    /// The splits before the first polynomial is tried. A few splits often decide a region, and
    /// cost less than one polynomial.
    pub const FIRST_BACK_OFF: u8 = 3;

    /// The points at which the undecided share of a box is estimated. It only has to be rough.
    pub const SAMPLES: usize = 64;

    /// Bounds are *expensive* if new ones would cost as much as very many splits. They are kept if
    /// they leave undecided at most this share of the volume that a partition may leave undecided.
    /// The rest allows for the error of the estimate.
    pub const SHARE_OF_ALLOWED_VOLUME: f64 = 0.7;

    /// Kept bounds are replaced once this share of a box lies within their band, where no split
    /// helps.
    pub const MAX_UNDECIDED_SHARE: f64 = 0.75;
}

/// Parameter lifting for any functions, in `lifting::solver`.
pub mod lifting {
    /// The usual inflation: thousands of roundings, and yet negligible on runs of a million steps.
    pub const INFLATION: f64 = 1e-12;

    /// The numbers that describe a row over a whole box are rounded too, so they need this many
    /// times the inflation that suffices at one valuation.
    pub const HULL_ROUNDING_FACTOR: f64 = 4.0;

    /// The inflation where only value iteration is used. A larger one lets the sweeps stop sooner.
    pub const SWEEP_INFLATION: f64 = 1e-10;

    /// A lower bound that is further below 0 has been outweighed by its inflation. The absolute
    /// part of the inflation alone stays far smaller.
    pub const NEGLIGIBLY_NEGATIVE: f64 = -1e-100;
}

/// Value iteration for parameter lifting, in `lifting::sweeps`.
pub mod lifting_sweeps {
    /// The sweeps of value iteration before policy iteration is tried as an acceleration. They
    /// often converge already. If not, they move nature away from choices under which a run never
    /// ends.
    pub const FIRST_SWEEPS: usize = 40;

    /// A box that needs more sweeps is better split.
    pub const MAX_SWEEPS: usize = 3_000;
}

/// The lifting game, in `lifting::game::state`.
pub mod game {
    /// Without inflation, a smaller relative improvement is rounding noise.
    pub const LEAST_IMPROVEMENT: f64 = 1e-13;
}

/// Solving the lifting game, in `lifting::game::strategy_iteration`.
pub mod strategy_iteration {
    /// The rounds that every SCC may take. A box that needs more is better split.
    pub const BASE_ROUNDS: usize = 60;
}

/// Turning the lifting game into a proof, in `lifting::game::inflation`.
pub mod game_inflation {
    use super::ABSOLUTE_INFLATION;

    /// The inflation of a step is at least this share of its value: thousands of roundings, and yet
    /// negligible on runs of a million steps.
    pub const LEAST_INFLATION: f64 = 1e-12;

    /// It is also at least this many times the relative error of a row or of a linear solve, since
    /// several such errors meet in one inequality.
    pub const ERROR_SAFETY_FACTOR: f64 = 16.0;

    /// An inequality counts as strict if it holds by this margin, which is more than underflow can
    /// take.
    pub const STRICT_MARGIN: f64 = ABSOLUTE_INFLATION * 1e-8;
}

/// Which bound is tried on a box of an unbounded query, in `taylor::unbounded`.
pub mod unbounded {
    /// A bound within this share of its threshold may be a tie, which `lifting::solver` can
    /// settle exactly although `lifting::game` cannot.
    pub const TIE_TOLERANCE: f64 = 1e-9;

    /// The thresholds for which this method is tried. Values near a smaller or greater one could
    /// underflow or overflow.
    pub const SUPPORTED_THRESHOLDS: std::ops::Range<f64> = 1e-250..1e250;

    /// A box that the border crosses is bounded by polynomials in all parameters. That is tried
    /// only with at most this many parameters.
    pub const MAX_BORDER_AXES: usize = 4;

    /// Such polynomials are worth their cost only if the undecided volume still has to shrink by
    /// this factor.
    pub const LEAST_REFINEMENT: f64 = 8.0;

    /// With more variables, even a box that is small along each is too large for a polynomial.
    pub const MAX_AXES: usize = 12;
}

/// Explaining why lifting misses a threshold, in `taylor::diagnosis`. A parameter has a *conflict*
/// if nature gains by setting it differently in different states, and the size of the conflict is
/// an estimate of that gain. The *overshoot* is the distance by which the bound misses the
/// threshold.
pub mod diagnosis {
    /// A conflict counts if it is more than this share of the greatest. Each one that counts
    /// becomes a variable of a polynomial, so small ones are left to lifting.
    pub const LEAST_CONFLICT: f64 = 0.02;

    /// Conflicts that add up to this many times the overshoot explain it. The factor exceeds 1
    /// since their sizes are only first-order estimates.
    pub const EXPLAINING_FACTOR: f64 = 2.0;

    /// Conflicts that add up to less than this share of the overshoot are not its cause.
    pub const NEGLIGIBLE_SHARE: f64 = 0.05;

    /// How often conflicts are looked for. Each round costs a lifting.
    pub const MAX_ROUNDS: usize = 4;

    /// The odds `p / (1 - p)` are compared at the two ends of a parameter's range. To keep their
    /// ratio finite, an end counts as at least this share of the range's width away from 0 and 1.
    pub const LEAST_DISTANCE: f64 = 1e-12;
}

/// The degree of a polynomial bound on an unbounded query, in `taylor::search`.
pub mod polynomial_search {
    /// Beyond this degree, a split gains more than another degree for the same work.
    pub const MAX_DEGREE: usize = 8;

    /// The same holds beyond this many coefficients.
    pub const MAX_COEFFICIENTS: usize = 130;

    /// The numbers that one proof may store, which keeps certificates to some megabytes.
    pub const MAX_STORED_NUMBERS: usize = 500_000;

    /// The coefficients that the search may hold for all nodes together: 320 MB.
    pub const MAX_HELD_NUMBERS: usize = 40_000_000;

    /// The *rate* is the factor by which each further degree is forecast to multiply the remainder.
    /// It may exceed 1, since Taylor terms can grow before they shrink, as those of an exponential
    /// do. Above this rate they will not shrink within the degrees that are allowed.
    pub const MAX_RATE: f64 = 2.0;

    /// A remainder of this share of the distance to the threshold, at the centre of the box, is
    /// always small enough to aim for. This floor is needed because the quick bound on a
    /// polynomial's maximum may reach the threshold although the true maximum does not.
    pub const SHARE_OF_DISTANCE: f64 = 0.01;

    /// On a border, the remainder should be this share of the value's variation in the smallest
    /// boxes, so that it adds little to the undecided volume.
    pub const SHARE_OF_VARIATION: f64 = 0.125;

    /// On a border, a remainder of up to this many times the wanted one is accepted, since a second
    /// solve costs more.
    pub const ACCEPTED_FACTOR: f64 = 2.0;

    /// A polynomial bound solves two games, each of which costs about one lifting.
    pub const GAMES_PER_BOUND: usize = 2;

    /// This many coefficients take about as long as one lifting.
    pub const COEFFICIENTS_PER_LIFTING: usize = 4;
}

/// Computing such a bound, in `taylor::system`.
pub mod taylor_system {
    /// Stands for the infinite reward of a run that nature keeps in a trap, so that the linear
    /// systems stay finite.
    pub const VALUE_OF_A_TRAP: f64 = 1e150;

    /// A node with at least this value is taken to lead into a trap. It allows for a probability of
    /// 1e-100 to get there.
    pub const LEAST_VALUE_BEFORE_A_TRAP: f64 = 1e50;

    /// The relative error of a solve by BiCGStab, which is a little more than its final residual.
    pub const ITERATION_NOISE: f64 = 1e-11;

    /// The checker merges fewer states, and so computes some polynomials by other sums. They may
    /// differ from ours by this share of the sum of their absolute coefficients.
    pub const POLYNOMIAL_MISMATCH: f64 = 1e-14;

    /// A lower bound on a reward is cut off at this many times the threshold. Inflation is
    /// relative, so that of a huge value would swamp the values near the threshold.
    pub const REWARD_CUT_OFF: f64 = 1e5;
}

/// Which bound is tried on a box of a transient or long-run query, in `taylor::model_method`.
pub mod model_method {
    /// With few variables, a pilot may have up to this degree, which costs little more than
    /// `PILOT_DEGREE`.
    pub const CHEAP_DEGREE: usize = 4;

    /// Such a pilot may have this many coefficients.
    pub const CHEAP_COEFFICIENTS: usize = 16;

    /// With many variables, a pilot of at most `PILOT_DEGREE` may have this many coefficients,
    /// which is as many as a proof allows.
    pub const MAX_PILOT_COEFFICIENTS: usize = 132;

    /// Beyond this degree, a split gains more than another degree for the same work.
    pub const MAX_DEGREE: usize = 6;

    /// The same holds beyond this many coefficients.
    pub const MAX_COEFFICIENTS: usize = 56;

    /// The limit on the factor by which each further degree is forecast to multiply the band's
    /// width. If the band does not narrow with the degree, the box is split instead.
    pub const MAX_RATE: f64 = 1.0;

    /// Constant bounds through many steps are loose, so only this many splits precede the first
    /// pilot.
    pub const SHORT_BACK_OFF: u8 = 1;

    /// On a border, the band should be this share of the value's variation in the smallest boxes,
    /// so that it adds little to the undecided volume.
    pub const SHARE_OF_VARIATION: f64 = 0.25;

    /// The work on one box, in transitions, that takes about a tenth of a second. After more work,
    /// a pilot above `PILOT_DEGREE` is not followed by a still higher degree, and the box is split.
    pub const LARGE_WORK: usize = 2_000_000;

    /// The multiplications that take some milliseconds, in which a hundred boxes could be split. A
    /// bound that takes more counts as expensive in `boxes::parent_bounds`.
    pub const WORK_OF_MANY_SPLITS: f64 = 3e6;

    /// One transition of a lifting takes as long as this many multiplications.
    pub const WORK_OF_A_TRANSITION: f64 = 30.0;
}

/// Uniformisation, in `transient::step`.
pub mod uniformisation {
    /// The uniformisation rate is at least `1 / time`. A shorter time counts as this long there, so
    /// that the rate stays finite.
    pub const SHORTEST_TIME: f64 = 1e-100;
}

/// One phase of a transient query, in `transient::pass`.
pub mod transient_pass {
    /// Smaller Poisson weights are left out. This is far below any threshold that a box can be
    /// compared with.
    pub const LEAST_POISSON_WEIGHT: f64 = 1e-24;

    /// The most steps times transitions for a CTMC. That is about ten seconds, and a search takes
    /// hundreds of passes.
    pub const MAX_WORK: f64 = 1e10;

    /// If a step bound takes more work than this, a trial of this much work looks for a fixed
    /// point.
    pub const TRIAL_WORK: f64 = 1e8;

    /// A step with this many transitions takes long enough to look at the clock for it alone.
    pub const TRANSITIONS_PER_CHECK: usize = 1_000;
}

/// Implicit steps for a stiff CTMC.
pub mod implicit {
    /// With fewer uniformisation steps, the implicit ones save little or nothing.
    pub const LEAST_MEAN_STEPS: f64 = 2000.0;

    /// The first attempt takes this many steps. With half as many, few values have eight digits.
    pub const FEWEST_STEPS: usize = 8;

    /// No attempt takes more steps. The derivatives keep a vector for each.
    pub const MOST_STEPS: usize = 1024;

    /// The steps of all attempts together, in a usual phase.
    pub const USUAL_STEPS: usize = 56;

    /// Two attempts agree at this relative distance. The finer is then about 128 times as accurate.
    pub const AGREEMENT: f64 = 1e-7;

    /// A value below this share of the greatest need not have a small relative error.
    pub const LEAST_RESOLVED_SHARE: f64 = 1e-4;

    /// A multiplication in a triangular solve takes as long as this many in a uniformisation step,
    /// which are independent of one another.
    pub const WORK_OF_AN_ENTRY: f64 = 2.0;

    /// No order is sought whose factorisation takes more multiplications. Finding one that large
    /// takes a few seconds.
    pub const MAX_FACTORISATION_WORK: usize = 100_000_000;
}

/// Scaling and squaring, in `transient::squaring`.
pub mod squaring {
    /// The Euler step that is squared covers `2^-EXTRA_SQUARINGS` of a uniformisation step. It is
    /// then accurate to twelve digits.
    pub const EXTRA_SQUARINGS: f64 = 40.0;

    /// The most states for which squaring is used. All squares are dense, and are kept for the
    /// derivatives. This limit and `MAX_SQUARINGS` keep them below 20 MB.
    pub const MAX_STATES: usize = 150;

    /// This many squarings serve for up to 2⁵⁰ uniformisation steps.
    pub const MAX_SQUARINGS: f64 = 90.0;
}

/// Derivatives of a transient query, in `transient::adjoint`. They need the value vectors of all
/// steps in reverse order. Only some are stored, as *checkpoints*, and the others are recomputed
/// from those, in nested *levels*.
pub mod checkpoints {
    /// Each level of checkpoints holds about this many numbers, which is 16 MB.
    pub const CHECKPOINT_NUMBERS: usize = 2_000_000;

    /// A level holds at least this many vectors, since each further level repeats all steps.
    pub const MIN_CHECKPOINTS: usize = 16;

    /// A level holds at most this many vectors, since each is an allocation of its own.
    pub const MAX_CHECKPOINTS: usize = 4_096;

    /// A pass that queries share keeps its adjoints if they are at most this many numbers, which is
    /// 64 MB for each thread.
    pub const MAX_SHARED_NUMBERS: usize = 8_000_000;
}

/// Bounds on a transient query, in `transient::bounds`.
pub mod transient_bounds {
    /// A polynomial that approximates a transition rate with a greater relative error is seldom
    /// worth carrying through the steps, since the error enters each of them. The box is split
    /// instead.
    pub const MAX_RATE_ERROR: f64 = 0.002;

    /// `MAX_RATE_ERROR` applies only up to this many variables. With more, the splits would cost
    /// more than trying the inaccurate polynomial.
    pub const FEW_AXES: usize = 3;
}

/// A time bound over a box, in `transient::timed_bounds`.
pub mod timed_bounds {
    /// Parameter lifting is tried up to this mean number of steps. The kernel's check of more steps
    /// would take longer than a pilot by a residual.
    pub const MAX_LIFTED_STEPS: f64 = 3_000.0;

    /// It is also tried up to this many steps times states and transitions, which take a
    /// millisecond.
    pub const SMALL_LIFTING: f64 = 1e5;

    /// No polynomial follows a rate with a `min`, a `max` or a root. Lifting may then take this
    /// many, about a tenth of a second.
    pub const LIFTING_WITHOUT_POLYNOMIALS: f64 = 1e8;

    /// A polynomial whose error exceeds this share of its variation may be computed again.
    pub const SHARP_SHARE: f64 = 0.05;

    /// That is done if its error is within this factor of its tolerance.
    pub const NEAR_FACTOR: f64 = 10.0;

    /// It is also done if the bound took at most this many multiplications, a few milliseconds.
    pub const CHEAP_WORK: f64 = 5e6;

    /// The new tolerance is this share of the old one, or of the variation if that is less.
    pub const FINER_TOLERANCE: f64 = 1e-3;

    /// Up to this many axes, a pilot costs little more than a constant by a residual.
    pub const FEW_AXES: usize = 8;

    /// The relative tolerance of a pilot over a box that reaches to 0. A polynomial of low degree
    /// is far less accurate in the parameters.
    pub const PILOT_TOLERANCE: f64 = 3e-3;

    /// The share of the band's wanted width that the error in time may take.
    pub const SHARE_OF_TIME: f64 = 0.2;

    /// Below this relative tolerance, rounding decides the error.
    pub const LEAST_TOLERANCE: f64 = 1e-11;

    /// Beyond this degree, interpolation gains little.
    pub const MAX_DEGREE: usize = 12;

    /// With more coefficients than this, a split gains more for the same work.
    pub const MAX_COEFFICIENTS: usize = 300;

    /// The limit on the coefficients times the states and transitions. Such a bound takes about
    /// half a second.
    pub const MAX_NUMBERS: usize = 500_000;

    /// However large the model is, a bound may have this many coefficients: the degree 6 in two
    /// axes.
    pub const LEAST_COEFFICIENTS: usize = 28;

    /// The limit on the multiplications for one bound, which take some minutes.
    pub const MAX_WORK: f64 = 5e11;
}

/// Policy iteration for the *gain*, or long-run average, of an end component, in
/// `long_run::policy_iteration`. The states of the component are its *members*, and their relative
/// values are the *bias*.
pub mod gain_iteration {
    /// After an elimination, a smaller relative improvement is rounding noise.
    pub const ELIMINATION_NOISE: f64 = 1e-13;

    /// The same after BiCGStab.
    pub const ITERATION_NOISE: f64 = 1e-10;

    /// The rounds that every component may take. Policy iteration usually needs far fewer.
    pub const BASE_ROUNDS: usize = 100;

    /// A component gets one more round for each this many members. In a long one, a better policy
    /// may advance by only a few members in each round.
    pub const MEMBERS_PER_EXTRA_ROUND: usize = 4;

    /// A transition rate that may be 0 in a box keeps this share of its greatest value, so that the
    /// graph stays as it is.
    pub const LEAST_RATE_SHARE: f64 = 1e-14;

    /// The solves for one bias: the first, and one for what rounding has left. BiCGStab gets one
    /// more.
    pub const SOLVES_PER_BIAS: usize = 2;
}

/// The stationary distribution, in `long_run::stationary`. Visits to the states of an end
/// component, its *members*, are counted relative to one of them, the *anchor*.
pub mod stationary {
    /// The anchor moves if another member is visited this many times as often. Up to this ratio, a
    /// rarely visited anchor loses little more than one digit of accuracy.
    pub const MAX_VISITS_PER_ANCHOR_VISIT: f64 = 16.0;

    /// A first anchor is found from long runs, which end in each step with this probability.
    /// Elimination stays accurate however small it is.
    pub const ELIMINATION_LEAK: f64 = 1e-9;

    /// The same for BiCGStab, which needs shorter runs to converge.
    pub const ITERATION_LEAK: f64 = 1e-3;
}

/// The bias of a large bottom SCC, in `long_run::bias`.
pub mod bias {
    /// The most rounds of refinement. Each usually gains several digits.
    pub const MAX_ROUNDS: usize = 12;
}

/// The work of a bound on a gain, in `long_run::bounds`.
pub mod gain_bounds {
    /// A linear solve takes about this many multiplications for each edge.
    pub const WORK_OF_A_SOLVE: f64 = 30.0;

    /// A game takes about this many linear solves.
    pub const SOLVES_IN_A_GAME: usize = 6;
}

/// Telling cyclic models from acyclic ones, in `reductions::cycles`.
pub mod cycles {
    /// With a smaller share of its states on cycles, the acyclic part of a graph takes most of the
    /// work.
    pub const NEGLIGIBLE_SHARE_ON_CYCLES: f64 = 0.1;
}

/// Bisimulation, in `reductions::bisimulation`.
pub mod bisimulation {
    /// A quotient must be smaller by this factor to be worth the time for checking it.
    pub const LEAST_SAVING: usize = 2;

    /// The same where few states lie on cycles, since the solvers merge most of the others by
    /// themselves.
    pub const LEAST_ACYCLIC_SAVING: usize = 12;

    /// Counting the classes costs more than a round, so convergence is tested after this many
    /// rounds.
    pub const ROUNDS_PER_TEST: usize = 4;

    /// An SCC that needs more rounds gains only a few classes in each, and rarely has a small
    /// quotient.
    pub const MAX_ROUNDS: usize = 120;
}

/// The big-step transformation, in `reductions::big_steps`. A *bypass* lets the predecessors of a
/// state go straight on to its successors. A *mixture* replaces states that a row reaches in
/// constant proportions. Both merge rows, so that lifting must give a parameter one value in all of
/// them.
pub mod big_steps {
    /// With at most this many parameters, polynomial bounds are feasible, and they already give
    /// each parameter one value in all states. Only a small model is then worth rewriting.
    pub const FEW_PARAMETERS: usize = 4;

    /// The most transitions of such a small model, if it has cycles.
    pub const MAX_TRANSITIONS_IF_CYCLIC: usize = 20_000;

    /// The same without cycles, where polynomial bounds are much cheaper.
    pub const MAX_TRANSITIONS_IF_ACYCLIC: usize = 500;

    /// The most transitions with many parameters. Rewriting takes exact arithmetic on each of them.
    pub const MAX_TRANSITIONS: usize = 300_000;

    /// Mixtures may add as many edges as the model has, and this many more for the sake of tiny
    /// models.
    pub const EXTRA_EDGES: usize = 1_000;

    /// Without cycles, mixing comes to an end and often makes lifting exact. So it may add this
    /// many times as many edges.
    pub const ACYCLIC_GROWTH: usize = 16;

    /// A successor is not put into a mixture if the exact value of its probability takes more bits.
    /// Such a probability comes from going round a cycle many times.
    pub const MAX_SHARE_BITS: u64 = 250;

    /// A row whose exact values take more bits is not bypassed, since its products would be slow.
    pub const MAX_ROW_BITS: u64 = 2_000;

    /// A bypass may add this many edges, so that the model stays about as sparse as it is.
    pub const MAX_FILL_IN: usize = 2;

    /// The control points that a row may have after a bypass which only saves a state.
    pub const MAX_CONTROL_POINTS: usize = 8;

    /// The same if the bypass makes two states agree on a parameter, which also tightens the bound.
    pub const MAX_CONTROL_POINTS_IF_SHARED: usize = 16;

    /// The same if the bypass shortens a cycle whose exits may vanish, which no split can replace.
    /// Lifting by intervals takes over from rows with more.
    pub const MAX_CONTROL_POINTS_ON_CYCLE: usize = 32;

    /// Cycles are shortened only in an SCC of at most this many states. A larger one seldom becomes
    /// a single row, and its rows would only grow.
    pub const MAX_CONTRACTED_STATES: usize = 200;

    /// The edges that a bypass on such a cycle may add.
    pub const MAX_FILL_IN_ON_CYCLE: usize = 16;
}

/// The degrees of functions, in `reductions::degrees`.
pub mod degrees {
    /// A function whose degrees add up to more has too many control points to be worth rewriting,
    /// and counts as no polynomial.
    pub const MAX_TOTAL_DEGREE: u64 = 16;
}

/// An MDP that is solved under many masks.
pub mod masked {
    /// Stands for the infinite reward of a run that never stops. Products of it with any expected
    /// number of visits are still doubles.
    pub const INFINITE_REWARD: f64 = 1e100;

    /// A reward of at least this is taken to come from [`INFINITE_REWARD`]. So a trap is noticed if
    /// its probability is above 1e-50.
    pub const LEAST_INFINITE_REWARD: f64 = 1e50;

    /// A choice has a row for each corner of its parameters, so they are limited to this many.
    pub const MAX_LIFTED_PARAMETERS: u32 = 5;

    /// How far rounding may take the sum of a row's probabilities from 1, or a weight below 0.
    pub const DISTRIBUTION_TOLERANCE: f64 = 1e-9;

    /// A row must be better by this share to be switched to. That is above the rounding errors of
    /// elimination, and below the least inflation.
    pub const IMPROVEMENT_TOLERANCE: f64 = 2e-14;

    /// Policy iteration seldom takes more than twenty rounds. Rounding may make it go on for ever.
    pub const MAX_ROUNDS: usize = 500;

    /// Values within this share of one another may lie on one end component. It is far above their
    /// errors, since a larger share costs only time.
    pub const LEVEL_TOLERANCE: f64 = 1e-7;

    /// BiCGStab visits about this many entries for each node.
    pub const WORK_OF_ITERATION: usize = 200;
}

/// Interval models, in `intervals`.
pub mod intervals {
    /// Less free mass than this is taken for the rounding of a sum of ends. It would otherwise add
    /// a transition to the graph.
    pub const NEGLIGIBLE_FREE_MASS: f64 = 1e-14;

    /// The tolerance of the values from which the strategies of a proof are read.
    pub const PROOF_TOLERANCE: f64 = 1e-13;

    /// No search gets a greater tolerance, since values within it count as equal in nature's
    /// orders.
    pub const ROUGHEST_TOLERANCE: f64 = 1e-10;

    /// Values that differ by this multiple of the tolerance are tied.
    pub const TIE_FACTOR: f64 = 10.0;

    /// Strategy iteration mostly takes under 20 rounds. This only ends one that runs in a circle.
    pub const MAX_ROUNDS: usize = 1_000;
}
