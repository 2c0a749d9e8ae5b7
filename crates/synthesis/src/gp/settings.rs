//! The tuning constants of the geometric program.

/// How exactly the cutting-plane method solves the program.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The share by which a bound may be exceeded, and by which the objective may miss its optimum.
    pub tolerance: f64,
    /// The largest number of master programs.
    pub max_rounds: usize,
    /// With more scheduler variables than this, the master has columns in their place.
    pub max_single_choices: usize,
}

/// For a solution that is reported. A value may change a thousand times as fast as a variable, so the
/// tolerance is that much above [`MASTER_TOLERANCE`].
pub const FULL: Effort = Effort {
    tolerance: 1e-5,
    max_rounds: 500,
    max_single_choices: 100,
};
/// For a start of the default search. It is normalised anyway, which moves it further than this.
pub const ROUGH: Effort = Effort {
    tolerance: 0.05,
    max_rounds: 12,
    ..FULL
};

/// The accuracy of each master program, which is Clarabel's default.
pub const MASTER_TOLERANCE: f64 = 1e-8;
/// A tangent or a column is dropped after this many rounds without use, so that the master stays small.
pub const MAX_IDLE_ROUNDS: usize = 20;
/// An interior-point method leaves up to this much weight on a tangent or column that it does not use.
pub const UNUSED_WEIGHT: f64 = 1e-7;

/// On a model with more transitions, even a rough solution would take longer than the default search.
pub const MAX_QUICK_TRANSITIONS: usize = 10_000;
/// The same holds with more parameters.
pub const MAX_QUICK_PARAMETERS: usize = 40;
