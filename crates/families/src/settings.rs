//! The tuning constants of the searches over families, each with its reason.
//!
//! *Work* counts the transitions that a search visits, so that answers do not depend on the
//! machine. A core does about a hundred million in a second.

/// Quotients.
pub mod quotients {
    /// The most variants of a quotient that is built only to tell which holes have no effect. That
    /// takes about a tenth of a second.
    pub const MAX_VARIANTS_FOR_EFFECTS: usize = 50_000;

    /// A search gives up on a quotient with more variants. Finding that out takes a few seconds.
    pub const MAX_VARIANTS: usize = 2_000_000;

    /// Quotients that no proof needs are dropped once all together have more variants. That keeps
    /// them within about a gigabyte.
    pub const MAX_KEPT_VARIANTS: usize = 3_000_000;

    /// With fewer combinations of the open holes, a quotient saves too little over its members.
    pub const MIN_OPEN_COMBINATIONS: f64 = 8.0;

    /// The work of building one transition, with its share of parsing.
    pub const WORK_OF_BUILDING: usize = 30;

    /// The work of compiling a question, however small its model is.
    pub const WORK_OF_COMPILING: usize = 100_000;
}

/// Bounds on subfamilies.
pub mod bounds {
    /// The *inflations* that a search tries in turn: the share of its value by which each step
    /// moves a bound outwards. The first is far above the rounding errors. The second serves a
    /// value that is close to its threshold, or takes many steps.
    pub const INFLATIONS: [f64; 2] = [1e-10, 1e-12];

    /// `verify` starts from other policies than the search did, so it rounds differently. It has
    /// these further inflations on both sides of the search's.
    pub const SPARE_INFLATIONS: [f64; 4] = [1e-11, 3e-13, 1e-13, 1e-8];

    /// The members' own scheduler is improved at most this often. Any scheduler gives a bound.
    pub const MAX_PICK_ROUNDS: usize = 50;

    /// It switches to a choice that is better by this share, which is above the rounding errors.
    pub const PICK_TOLERANCE: f64 = 1e-12;

    /// `verify` solves this many leaves in a row, each from the policy of the one before.
    pub const LEAVES_IN_A_ROW: usize = 16;
}

/// Branch and bound.
pub mod tree {
    /// Blocks are examined in *waves*, those of one wave in parallel. A wave has one block for this
    /// many that were examined before. So it starts small, while better solutions are still
    /// frequent.
    pub const EXAMINED_PER_WAVE_BLOCK: usize = 16;

    /// The least size of a wave, which is one block for each of two threads.
    pub const SMALLEST_WAVE: usize = 2;

    /// A wave of this size keeps many threads busy.
    pub const LARGEST_WAVE: usize = 64;

    /// Up to this many options, a split parts the best from the others. More are usually values on
    /// a scale, of which neighbours behave alike, so they are halved.
    pub const MAX_UNORDERED_OPTIONS: usize = 4;

    /// A variant that the policy does not take loses at least this share of the margin in each
    /// state. Variants of equal value can still differ, since one of them may never get to the
    /// target.
    pub const LEAST_LOSS: f64 = 1e-12;

    /// No state adds more than this many margins to a loss, so that an infinite reward in one does
    /// not hide all others.
    pub const GREATEST_LOSS: f64 = 1e3;

    /// While the members of a block differ, each real parameter is halved at most this often. The
    /// methods for a single member get much further with as many boxes.
    pub const HALVINGS_PER_PARAMETER: usize = 4;

    /// The work of examining a block, however small the quotient is.
    pub const WORK_OF_A_BLOCK: usize = 1_000;

    /// The work of proving one member by itself.
    pub const WORK_OF_A_MEMBER: usize = 300_000;

    /// Before shards part ways, the tree has this many open blocks for each. Blocks differ in their
    /// work, which evens out over several.
    pub const BLOCKS_PER_SHARD: usize = 8;
}

/// Estimates.
pub mod estimates {
    /// The work for each transition of analysing and solving a model from scratch.
    pub const WORK_OF_EVALUATING: usize = 40;

    /// The relative error to which a value is computed by iteration.
    pub const TOLERANCE: f64 = 1e-10;

    /// An estimate within this share of its threshold counts as meeting it. The proof decides.
    pub const THRESHOLD_SLACK: f64 = 1e-9;

    /// Skipping this many states without mass takes as long as visiting one transition.
    pub const STATES_PER_WORK: usize = 4;

    /// The effects under a step bound need the masses of the states at all steps. They are not
    /// computed if those may be more, which would take over 200 MB.
    pub const MAX_STORED_VALUES: usize = 10_000_000;
}

/// Local searches.
pub mod local {
    use std::ops::RangeInclusive;

    /// The search for a front ends when so many random jumps add nothing. They find most gains that
    /// need two of a few holes, for about the work of one round.
    pub const JUMPS_PER_ROUND: usize = 500;

    /// A jump changes this many holes. More would lose the merits of the point that it starts from.
    pub const HOLES_PER_JUMP: RangeInclusive<usize> = 2..=4;

    /// This many designs are estimated in parallel, between two looks at the work.
    pub const ESTIMATED_AT_ONCE: usize = 16;

    /// A climb ends after this many of the best predicted single changes have failed in a row.
    pub const FAILURES_OF_A_CLIMB: usize = 6;

    /// A member is better than another if it gains this share, which is above the errors of an
    /// estimate.
    pub const LEAST_GAIN: f64 = 1e-9;

    /// A point joins a front if it lies beyond it by this share of the front's extent. Smaller
    /// gains cannot be seen, and would lead the search to ever larger models.
    pub const RESOLUTION: f64 = 2e-4;

    /// This many points of the front get their effects computed in each round.
    pub const EXPANDED_PER_ROUND: usize = 4;

    /// This many predicted moves are tried in each round.
    pub const TRIED_PER_ROUND: usize = 12;

    /// Only this many of the best predicted moves are kept from one round to the next.
    pub const KEPT_MOVES: usize = 2_000;

    /// Besides each objective alone, a search for a front climbs the weighted sums that give one
    /// objective these shares of the weight.
    pub const SHARES_OF_WEIGHT: [f64; 3] = [1.0, 0.8, 0.5];

    /// Each objective has at least this weight in a sum, so that ties are broken.
    pub const LEAST_WEIGHT: f64 = 1e-4;
}
