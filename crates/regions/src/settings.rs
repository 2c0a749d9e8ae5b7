//! The tuning constants of this crate.
//!
//! They affect how fast boxes are decided and how much stays undecided. None affects soundness,
//! because the checker tests every proof.
//!
//! A *box* gives each parameter a range, which is one of its *sides*. The *coverage* is the share
//! of the region's volume that is decided.

/// The order in which boxes are tried. A *wave* is a batch of boxes that are tried in parallel.
pub mod waves {
    /// The size of a wave is the number of boxes tried so far, divided by this. The caller can stop
    /// only between waves, so this limits the share of the work that is done after the goal has
    /// been reached.
    pub const WAVE_SIZE_DIVISOR: usize = 16;

    /// The smallest wave, so that the first boxes are tried in parallel too.
    pub const MIN_WAVE: usize = 4;

    /// The largest wave, so that progress is reported and limits are tested regularly.
    pub const MAX_WAVE: usize = 512;

    /// A box is *solve-free* if it inherits expensive bounds from a larger box that are tight
    /// enough to need no renewal. It goes before boxes up to this many times as large, since it is
    /// quick to try, and may bring the coverage to its goal before they are needed.
    pub const SOLVE_FREE_PRIORITY: f64 = 256.0;

    /// A *shard* is the part of a region that one of several processes decides. The region is
    /// halved this many more times than it takes to give each shard one box. Each shard then gets
    /// at least eight boxes, which spreads the hard ones among the shards.
    pub const EXTRA_SHARD_LEVELS: usize = 3;
}

/// The choice of where to split a box.
pub mod split {
    /// A side is not split if it is shorter than this share of the longest side, both measured
    /// against the region. Otherwise a misleading gradient could make boxes arbitrarily thin. The
    /// limit does not apply if the side is chosen for its share in the error of a bound.
    pub const MIN_ASPECT: f64 = 1.0 / 64.0;

    /// A side is not split if it is a smaller share of the region than this, because doubles could
    /// not tell the new ends apart.
    pub const MIN_SHARE: f64 = 1e-15;

    /// If the ends of a range, or their distances from 1, differ by a larger factor, the slope at
    /// its centre says little about the rest. Such a range is split on a logarithmic scale, except
    /// in a partition, which always halves.
    pub const MAX_RATIO: f64 = 8.0;

    /// A range of probabilities whose far end is at least this far from 0 or 1 is halved, not split
    /// on a logarithmic scale, since most of it is not near 0 or 1. An example is `[0, 0.5]`.
    pub const MODERATE_PROBABILITY: f64 = 0.3;

    /// On a logarithmic scale, the split point's distance from 0 or 1 is at least this share of the
    /// far end's distance, before it is rounded to a power of two. Without a limit, a range that
    /// ends at 0 would have no logarithmic middle.
    pub const MIN_SHRINK_FACTOR: f64 = 1.0 / 16.0;
}

/// The treatment of a bound that equals its threshold up to rounding, which is called a *tie*.
pub mod ties {
    /// Within this relative distance of the threshold, a bound in doubles may be a tie.
    pub const TOLERANCE: f64 = 1e-11;

    /// The same for a model with cycles. It is larger since the solver *inflates* such bounds: it
    /// moves them outwards, so that they pass the checker's test despite rounding.
    pub const TOLERANCE_WITH_CYCLES: f64 = 1e-8;

    /// A proof stores values for a set of states that cuts all cycles. At a tie, these *feedback
    /// values* are rounded to multiples of this, in order to undo the inflation where their exact
    /// values are short binary fractions.
    pub const ROUNDING_GRID: f64 = 1.0 / (1 << 20) as f64;
}

/// The attempt at one box.
pub mod attempt {
    /// The precision of the values at a box's centre. If the centre is closer than this to a
    /// threshold, the box is unlikely to be decided whichever verdict is tried.
    pub const PROBE_PRECISION: f64 = 1e-8;

    /// The least weight in a weighted sum of costs, relative to the largest. A weight of 0 would
    /// create cycles without cost, over which the sum is harder to bound.
    pub const MIN_WEIGHT: f64 = 1e-12;

    /// The significant digits of a weight: enough to keep what the search found, and short in a
    /// certificate.
    pub const WEIGHT_DIGITS: u32 = 6;
}

/// The search for monotone parameters.
pub mod monotonicity {
    /// The number of valuations at which derivatives are taken. Each costs one solve, and may rule
    /// out a direction before any proof is tried.
    pub const GRADIENT_SAMPLES: usize = 32;

    /// The number of those valuations at which the values of all states are kept. They rule out
    /// pairs of the *reachability order*, in which a pair claims that one state's value is at least
    /// another's all over a box. It is small since every pair is tested against each.
    pub const VALUE_SAMPLES: usize = 4;

    /// A sample keeps this share of each range away from its ends, where transitions may vanish.
    pub const SAMPLE_MARGIN: f64 = 0.01;

    /// The significant digits of a sample's position in a range, which keep exact arithmetic short.
    pub const SAMPLE_DIGITS: u32 = 3;

    /// A derivative that would move the value by a smaller share across the whole region is taken
    /// for rounding noise.
    pub const MIN_EFFECT: f64 = 1e-7;

    /// The precision of the values at a sample, well below the least effect that counts.
    pub const SAMPLE_PRECISION: f64 = MIN_EFFECT / 1e3;

    /// Two valuations that show a rise or a fall lie one part in this many of the range apart. The
    /// step is short so that the derivative is likely to keep its sign along it.
    pub const STEPS_PER_RANGE: u64 = 256;

    /// No box is split once the partition has this many cells (splits and leaves), since each leaf
    /// needs its own order.
    pub const MAX_CELLS: usize = 256;

    /// The limit on the work, counted in transitions and pairs. It applies once to the
    /// counterexamples and once to the boxes, and unlike a time limit it is reproducible.
    pub const MAX_WORK: usize = 30_000_000;

    /// About the most pairs that are examined for one box's order. It limits memory, as there are
    /// quadratically many.
    pub const MAX_PAIRS: usize = 3_000_000;
}

/// Proofs of monotonicity by bounds on the derivative.
pub mod derivative {
    /// The highest degree of the polynomials for the values. Beyond it, a split gains more.
    pub const MAX_DEGREE: usize = 6;

    /// The least such degree. The derivative of a linear polynomial follows no change in the box.
    pub const LEAST_DEGREE: usize = 2;

    /// The most coefficients of a polynomial. This admits nine parameters at the least degree.
    pub const MAX_COEFFICIENTS: usize = 56;

    /// A conjecture is given up at a box that has been split this often for each parameter. Its
    /// derivative is then 0 nearby, or almost so.
    pub const SPLITS_PER_AXIS: usize = 14;

    /// The most cells (splits and leaves) for one conjecture, so that it leaves work for the
    /// others.
    pub const MAX_CELLS: usize = 4096;

    /// The limit on the work for one query, counted in coefficients for each transition and box.
    /// Unlike a time limit it is reproducible.
    pub const MAX_WORK: usize = 100_000_000;

    /// What a transition adds to that work besides its coefficients, mostly for lifting.
    pub const WORK_OF_A_TRANSITION: usize = 100;
}
