//! The tuning constants of this crate, each with its reason. They affect speed and the width of the
//! bounds, never soundness.

/// So many nodes are solved together. They fill two vector registers, and hide the latency of a
/// sparse solve.
pub const LANES: usize = 8;

/// The errors of some twenty pieces add up, and the bound on each is about five times too large. So
/// a piece gets this share of the tolerance.
pub const SHARE_OF_A_PIECE: f64 = 0.01;

/// No piece aims at a smaller relative error, since rounding alone causes about that.
pub const LEAST_RELATIVE_ERROR: f64 = 1e-14;

/// The length of the first piece of a phase, in mean waiting times of the fastest state.
pub const FIRST_LENGTH: f64 = 2.0;

/// A piece of fewer such waiting times is kept whatever its error, since a shorter one would be no
/// more accurate.
pub const LEAST_LENGTH: f64 = 0.125;

/// A solution that needs more pieces oscillates all the time, or is lost in rounding errors.
pub const MAX_PIECES: usize = 2_000;

/// An error this many times the greatest possible value tells nothing, not even how far to split.
pub const USELESS_ERROR: f64 = 1e6;

/// The most coefficients of all states on one piece. They take 16 bytes each.
pub const MAX_COEFFICIENTS: usize = 100_000_000;

/// The length of a piece over that of an implicit step. A greater number needs fewer terms, but
/// amplifies the errors in the fast parts of the solution.
pub const STEPS_IN_A_PIECE: f64 = 6.0;

/// The most terms of an implicit series. Beyond them, a shorter piece gains more.
pub const MAX_TERMS: usize = 28;

/// The usual number of those terms, for estimates of the work.
pub const USUAL_TERMS: f64 = 16.0;

/// The residual over a piece is about this many times the first term that is left out.
pub const RESIDUAL_OF_A_TERM: f64 = 50.0;

/// One solve by BiCGStab takes about as long as this many products with the matrix.
pub const PRODUCTS_OF_AN_ITERATIVE_SOLVE: f64 = 20.0;

/// An elimination of this many multiplications for each jump costs less than the solves with it.
pub const MODEST_WORK_PER_JUMP: usize = 100;

/// A stiff system may take this many, which is a few times the work of BiCGStab on a piece.
/// Elimination is accurate however stiff the system is.
pub const GREAT_WORK_PER_JUMP: usize = 2_000;

/// It counts as stiff from this mean number of uniformisation steps on. Explicit steps serve below.
pub const STEPS_FOR_GREAT_WORK: f64 = 3e4;

/// A multiplication in an elimination takes as long as this many in a product with the matrix.
pub const WORK_OF_AN_ELIMINATION_STEP: f64 = 3.0;

/// With more jumps than this, an order of elimination is sought only in a thin graph. A failed
/// attempt would take more than a fraction of a second.
pub const MAX_JUMPS_TO_TRY_ORDERING: usize = 100_000;

/// While the values fall by the factor `e^x` with this `x`, an error on one segment falls by
/// `1 + x`. So it lags behind by a tenth of the digits that they lose.
pub const DECAY_OF_A_SEGMENT: f64 = 0.25;

/// The most segments of a piece. Each takes a linear solve or two.
pub const MAX_SEGMENTS: usize = 32;

/// The most rounds of policy iteration for one vector of errors. What is then missing is added in
/// every state.
pub const MAX_POLICY_ROUNDS: usize = 16;
