//! The tuning constants of this crate, each with its reason. They affect speed and accuracy, never
//! soundness.
//!
//! A *node* is an unknown, and an *edge* is an entry off the diagonal. An SCC is *thin* if Gaussian
//! elimination is fast on it, as on a queue, and else *wide*, as a grid of several dimensions is.

/// An SCC with at most this many nodes is eliminated in milliseconds, even if it is dense.
pub const SMALL_SCC: usize = 200;

/// Telling thin SCCs from wide ones, in `shape`.
pub mod shape {
    /// The greatest mean width of a thin SCC, measured by the layers of a breadth-first search. At
    /// this width, elimination takes some thousand operations for each node, as BiCGStab does.
    pub const MAX_MEAN_WIDTH: usize = 50;
}

/// The order of elimination, in `ordering`.
pub mod ordering {
    /// The multiplications for each edge that `FillIn::Modest` allows. An elimination is then about
    /// as cheap as a few dozen passes over the edges.
    pub const MODEST_WORK_PER_EDGE: usize = 24;

    /// The multiplications that `FillIn::Modest` allows on top of that. They are negligible,
    /// however few edges there are.
    pub const MODEST_BASE_WORK: usize = 30_000;

    /// The multiplications that `FillIn::Great` allows. They suffice for every small SCC, and the
    /// factors still fit in memory.
    pub const GREAT_WORK: usize = 60_000_000;

    /// The cost of a node is the number of multiplications that eliminate it. The cost of all
    /// remaining nodes is estimated as `next cost * remaining nodes / REMAINING_COST_DIVISOR`.
    /// Costs tend to grow, and fall only near the end.
    pub const REMAINING_COST_DIVISOR: usize = 4;

    /// Before a node of at least this cost, the time limit is always tested. For cheaper nodes it
    /// is tested only now and then.
    pub const COST_OF_A_CHECK: u64 = 1_000;
}

/// The preconditioner, in `matrix`.
pub mod preconditioner {
    /// A pivot below this share of its diagonal entry is taken to be 0, up to rounding error.
    pub const LEAST_PIVOT: f64 = 1e-10;

    /// Only this many entries of a row are searched while a pivot is computed. A longer row would
    /// be searched once for each of its many neighbours, and a pivot need not be exact.
    pub const MAX_SEARCHED_ENTRIES: usize = 64;
}

/// BiCGStab, in `bicgstab`. The *size* of an entry of the solution is its expected
/// magnitude, by which its residual is divided.
pub mod bicgstab {
    /// One run cannot lower the residual by more than this factor, since the residual of its
    /// recurrences drifts away from the true one.
    pub const BEST_REDUCTION: f64 = 1e-11;

    /// A run whose least residual so far was reached at step `n` is given up at step `2n` plus this
    /// many. The residual does not fall monotonically.
    pub const GRACE_STEPS: usize = 100;

    /// The most steps of one run. This ends a run that keeps making tiny progress.
    pub const MAX_STEPS: usize = 5_000;

    /// A peak of the residual leaves a rounding error in the recurrences. To remove that error, the
    /// residual may be computed anew once its square has fallen to this share of the peak's square.
    pub const SHARE_OF_PEAK: f64 = 1e-6;

    /// Iterative refinement ends once no residual exceeds this share of its entry's size.
    pub const REFINED_RESIDUAL: f64 = 1e-12;

    /// Refinement asks a run for a residual this many times lower, since a run bounds only the
    /// norm.
    pub const REFINEMENT_SAFETY: f64 = 10.0;

    /// In refinement, each size is at least this share of the largest, so that none is 0.
    pub const LEAST_SIZE: f64 = 1e-30;
}

/// The linear solver, in `solver`.
pub mod linear_solver {
    /// The runs of BiCGStab for an accurate solution. The first gains about ten digits on the
    /// largest entries, and the others are for the small entries.
    pub const REFINEMENT_ROUNDS: usize = 4;
}
