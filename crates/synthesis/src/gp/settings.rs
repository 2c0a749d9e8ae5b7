//! The tuning constants of the geometric program.
//!
//! Each round of the cutting-plane method solves a *master* program, in which the bounds are
//! replaced by the *tangents* found so far. A *column* gives a value to every scheduler variable.
//! If those variables are many, the master chooses a convex combination of a few columns instead.

/// How exactly the cutting-plane method solves the program.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The share by which a bound may be exceeded, and by which the objective may miss its optimum.
    pub tolerance: f64,
    /// The largest number of master programs.
    pub max_rounds: usize,
    /// With more scheduler variables than this, the master has columns in their place.
    pub max_without_columns: usize,
}

/// For a solution that is reported. A value may change a thousand times as fast as a variable, so
/// the tolerance is a thousand times [`MASTER_TOLERANCE`].
pub const FULL: Effort = Effort {
    tolerance: 1e-5,
    max_rounds: 500,
    max_without_columns: 100,
};
/// For a start of the default search. The start is normalised so that its distributions sum to 1,
/// which moves it by more than this tolerance anyway.
pub const ROUGH: Effort = Effort {
    tolerance: 0.05,
    max_rounds: 12,
    ..FULL
};

/// The accuracy of each master program, which is Clarabel's default.
pub const MASTER_TOLERANCE: f64 = 1e-8;
/// A tangent or a column is dropped after this many rounds without use, so that the master stays
/// small.
pub const MAX_IDLE_ROUNDS: usize = 20;
/// An interior-point method leaves up to this much weight on a tangent or column that it does not
/// use.
pub const UNUSED_WEIGHT: f64 = 1e-7;

/// The default search takes a start from the geometric program only on a model with at most this
/// many transitions. On a larger one, even a [`ROUGH`] solution would take longer than that search.
pub const MAX_QUICK_TRANSITIONS: usize = 10_000;
/// The most parameters with which the default search takes such a start, for the same reason.
pub const MAX_QUICK_PARAMETERS: usize = 40;
