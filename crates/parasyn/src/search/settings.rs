//! The tuning constants of the searches, each with its reason.
//!
//! They decide how long a search tries and what it finds, but never whether an answer is right.
//! Work is counted in transitions, boxes or members and not in seconds, so that answers do not
//! depend on the machine.
//!
//! Discrete parameters make a model a *family*, with one *member* for each combination of their
//! values. A *witness* is a valuation that meets the specifications, or one that violates them.

/// Proofs of the values at one valuation.
pub mod values {
    /// How far apart the proven bounds at a solution may be, as a share of the value. It is the
    /// default of `check`.
    pub const SOLUTION_PRECISION: f64 = 1e-6;

    /// The relative precision of the terminal values of a time-bounded query: the values from which
    /// its transient analysis starts, such as those of `F target` for `F>=t target`. It is below
    /// the distance that an optimum keeps from the thresholds, so that the specifications can still
    /// be decided there.
    pub const TERMINAL_PRECISION: f64 = 1e-8;

    /// The tolerance of values that only rank the members of a family.
    pub const ESTIMATE_TOLERANCE: f64 = 1e-10;

    /// The first *inflation*: the relative amount by which computed values are raised to give an
    /// upper bound, and lowered to give a lower one, so that the checker's rounding does not reject
    /// them.
    pub const INFLATION: f64 = 1e-12;

    /// Inflations that are tried in turn while the checker rejects the bounds.
    pub const WIDER_INFLATIONS: [f64; 2] = [1e-10, 1e-8];

    /// Inflations that are tried in turn while the bounds are too far apart. The solver raises an
    /// inflation that is too small to work, so 0 stands for the least possible.
    pub const TIGHTER_INFLATIONS: [f64; 2] = [3e-14, 0.0];

    /// Schedulers whose values differ by less than this are not told apart, since rounding may
    /// explain the difference.
    pub const POLICY_TOLERANCE: f64 = 1e-12;
}

/// Searches over boxes.
pub mod boxes {
    /// A box takes about this many times more work if a scheduler must be found for it.
    pub const SCHEDULER_WORK_FACTOR: usize = 20;

    /// Even with very many parameters, this many boxes are tried.
    pub const FEWEST_BOXES: usize = 8;

    /// A box takes memory for each parameter. With `n` parameters, where `n` is larger than this,
    /// [`Allowance::most_boxes`] is multiplied by `PARAMETERS_ALLOWED_FOR / n`.
    pub const PARAMETERS_ALLOWED_FOR: usize = 4;

    /// The work, counted in boxes, is capped at this multiple of [`Allowance::most_boxes`]. The cap
    /// matters only on a tiny model. It is above 1 since a box that needs more than parameter
    /// lifting counts as several.
    pub const MOST_WORK_PER_BOX: usize = 4;

    /// A local search for a witness takes about as much work as this many boxes, plus
    /// [`TRANSITIONS_PER_SEARCH`]. The search is made once the boxes have taken that much work, so
    /// that neither method delays the other by more than a factor of two.
    pub const BOXES_PER_SEARCH: usize = 100;

    /// The work of a local search that does not grow with the model, counted in visited
    /// transitions: that of its convex programs.
    pub const TRANSITIONS_PER_SEARCH: usize = 1_000_000;

    /// Up to this many transitions, reductions take so little time that they are made before any
    /// box is tried.
    pub const SMALL_MODEL_TRANSITIONS: usize = 2_000;

    /// How many sampled valuations that seem to be witnesses go to the checker, for each of the two
    /// kinds. Each takes a proof, and one proven witness of a kind is enough.
    pub const MAX_WITNESSES: usize = 4;

    /// Branch and bound makes a local search from each sampled valuation that seems to be a better
    /// solution. After this many such searches have failed, it ignores further samples.
    pub const MAX_FALSE_LEADS: usize = 5;

    /// A partition goes this much beyond its coverage, since the verifier adds the volumes up in
    /// another order.
    pub const COVERAGE_MARGIN: f64 = 1e-12;

    /// How much work a proof over boxes may take.
    #[derive(Clone, Copy, Debug)]
    pub enum Effort {
        /// Some seconds, for a proof that was not asked for: the search found no solution, and
        /// perhaps none exists.
        Brief,
        /// Half a minute, for one verdict on the region.
        Moderate,
        /// Some minutes, for a partition or a guarantee.
        Thorough,
    }

    /// What an [`Effort`] allows.
    pub struct Allowance {
        /// The transitions that all boxes together may visit.
        pub work: usize,
        /// The work, counted in boxes, that is allowed however large the model is. The limit on
        /// memory may still allow fewer boxes.
        pub least_boxes: usize,
        /// The most boxes that are allowed, however small the model is. This limits the memory.
        pub most_boxes: usize,
        /// The transitions that the search for a bisimulation may visit.
        pub bisimulation_work: usize,
    }

    impl Effort {
        /// The limits that go with this effort.
        pub fn allowance(self) -> Allowance {
            match self {
                Effort::Brief => Allowance {
                    work: 200_000_000,
                    least_boxes: 100,
                    most_boxes: 20_000,
                    bisimulation_work: 1_000_000,
                },
                Effort::Moderate => Allowance {
                    work: 2_000_000_000,
                    least_boxes: 1_000,
                    most_boxes: 1_000_000,
                    bisimulation_work: 200_000_000,
                },
                Effort::Thorough => Allowance {
                    work: 10_000_000_000,
                    least_boxes: 5_000,
                    most_boxes: 2_000_000,
                    bisimulation_work: 200_000_000,
                },
            }
        }
    }
}

/// Searches over the members of a family.
pub mod family {
    use super::boxes::Effort;

    /// Up to this many members are simply built one by one, which takes well under a second for a
    /// small model. It also gives each member's own warnings and boxes.
    pub const SMALL_FAMILY: usize = 200;

    /// If the members have no quotient, a proof about all of them is tried for up to this many.
    /// That takes some minutes.
    pub const MAX_ONE_BY_ONE: usize = 100_000;

    /// The gap to which an optimum is proven if no guarantee is asked for. It is the precision of a
    /// solution's values.
    pub const UNASKED_GAP: f64 = 1e-6;

    /// While the best objective is infinite, a tree seeks one below this.
    pub const LARGE_FINITE_OBJECTIVE: f64 = 1e40;

    /// The climbs before a tree start from this many members: the lowest, the middle and the
    /// highest.
    pub const QUICK_STARTS: usize = 3;

    /// The work of the climbs towards one best member, which is a few seconds.
    pub const CLIMBING_WORK: usize = 400_000_000;

    /// A tree that has taken this much work is interrupted for a thorough local search.
    pub const WORK_BEFORE_CLIMBING: usize = 200_000_000;

    /// The multiplications for each transition that the search for a valuation takes under a time
    /// bound: some thousand for each of about fifty evaluations.
    pub const WORK_OF_A_TIMED_SEARCH: usize = 200_000;

    /// If such searches of all listed members take more work, about half a minute, the search over
    /// the members is local.
    pub const WORK_FOR_ALL_MEMBERS: usize = 30_000_000_000;

    /// The neighbours of the best member are searched for this much work, some seconds.
    pub const WORK_FOR_NEIGHBOURS: usize = 5_000_000_000;

    /// Searches over the holes and descents over the real parameters take turns at most this often.
    pub const ALTERNATIONS: usize = 3;

    /// The transitions that a tree of subfamilies may visit. The times are those of [`Effort`].
    pub fn tree_work(effort: Effort) -> usize {
        match effort {
            Effort::Brief => 600_000_000,
            Effort::Moderate => 5_000_000_000,
            Effort::Thorough => 30_000_000_000,
        }
    }

    /// Members are searched in *waves*: those of one wave in parallel, and the waves one after
    /// another. The first wave has this size. It is small, since one of its members may already
    /// answer the question.
    pub const FIRST_WAVE: usize = 2;

    /// Waves double up to this size, which keeps all threads busy.
    pub const LARGEST_WAVE: usize = 128;

    /// A local search compares this many scattered members to choose its starts: the lowest, the
    /// middle, the highest, and a few random ones.
    pub const SCATTERED_STARTS: usize = 12;

    /// A local search for a solution descends from at most this many members, since one descent may
    /// end at a poor local optimum.
    pub const DESCENTS: usize = 4;

    /// If the members are too many to visit them all, `region` can only prove the region mixed, by
    /// a witness of each kind. It samples this many members for the witnesses.
    pub const SAMPLED_FOR_WITNESSES: usize = 200;

    /// If no box of a partition is safe, or none is unsafe, this many members are searched for a
    /// witness of the missing kind. They are few, since the partition is valid without the witness.
    pub const SEARCHED_AFTER_PARTITION: usize = 16;
}

/// The search for a Pareto front.
///
/// A *cost* is an objective, signed so that less is better. A *target* is the task of one search:
/// to minimise one cost within limits on the others. To *polish* a point is to lower one of its
/// costs without raising the others.
pub mod pareto {
    /// The work of a local search over a large family, which is a second or two.
    pub const EXPLORING_WORK: usize = 300_000_000;

    /// The further work for each point that is wanted. A finer front needs more estimates.
    pub const EXPLORING_WORK_PER_POINT: usize = 2_000_000;

    /// A front with jumps takes several searches to find each jump, so there may be this many for
    /// each point.
    pub const SEARCHES_PER_POINT: usize = 4;

    /// A search from a neighbouring point may follow a branch of the front that is no longer the
    /// best. So one search in this many covers the whole region.
    pub const COLD_START_PERIOD: usize = 8;

    /// At most this many members are searched for one target, since each takes a local search.
    pub const MEMBERS_PER_TARGET: usize = 12;

    /// For each target, members are ordered by the L1 distance of their discrete parameters from
    /// those of the front's points around the target. The distance is capped at this value, so that
    /// the costs decide among the members further away.
    pub const FAR_STEPS: f64 = 2.0;

    /// The local searches in a member with real parameters take about as much work as visiting this
    /// many members without any.
    pub const WORK_OF_A_SEARCH: usize = 10;

    /// Points that are closer than this share of the front's extent count as one, since values are
    /// no more precise.
    pub const SAME_POINT: f64 = 1e-6;

    /// While one cost is polished, the others may rise by this share. A search stays some distance
    /// inside each limit. The allowance is larger than that distance, so the point that is polished
    /// is a feasible start.
    pub const POLISH_ALLOWANCE: f64 = 1e-6;

    /// A polished point is taken if its cost falls by this share. Near a smooth optimum of one
    /// cost, letting it rise by ε lowers another by the order of √ε. So [`POLISH_ALLOWANCE`] alone
    /// gains about 1e-3, which must not count as an improvement.
    pub const POLISH_GAIN: f64 = 5e-3;

    /// Two valuations that differ by less than this share of every range are taken to lie on one
    /// branch of the front, so that a start between them makes sense.
    pub const SAME_BRANCH: f64 = 0.25;
}

/// The ends of ranges.
pub mod ranges {
    /// If an end cannot be proven to the precision that was asked, this gap is tried. A rough bound
    /// still tells the size of the value, and takes far fewer boxes.
    pub const COARSE_GAP: f64 = 0.2;

    /// Under a time limit, the first attempt at an end leaves the rest of its time for that one.
    pub const SHARE_OF_FIRST_ATTEMPT: f64 = 0.75;
}
