//! What a search hands to the checker. Nothing here is believed until the checker accepts it.

use std::sync::Arc;

use parasyn_model::{Interval, Rational};

use crate::rewriting::Rewrite;
use crate::{Domain, Scheduler};

/// Values at enough states to break every cycle. The checker computes the rest and checks these.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FeedbackValues<T> {
    pub states: Arc<Vec<u32>>,
    pub values: Vec<T>,
}

/// Pins down one quantity at one valuation.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueProof {
    Bounds {
        lower: FeedbackValues<f64>,
        upper: FeedbackValues<f64>,
    },
    Exact(FeedbackValues<Rational>),
    /// For a long-run value: a bound on each side, over a box that holds the valuation.
    Gains([Arc<TaylorProof>; 2]),
}

impl Default for ValueProof {
    /// Enough for a function of the parameters, and for a query without cycles.
    fn default() -> ValueProof {
        ValueProof::Bounds {
            lower: FeedbackValues::default(),
            upper: FeedbackValues::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PointProof {
    pub valuation: Vec<Rational>,
    pub scheduler: Option<Scheduler>,
    /// One for each of the problem's quantities.
    pub values: Vec<ValueProof>,
}

/// In which initial states something must be shown: a specification holds in every one, and fails if it fails in any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Starts {
    Every,
    Any,
}

impl Starts {
    pub fn suffice(self, mut shown: impl Iterator<Item = bool>) -> bool {
        match self {
            Starts::Every => shown.all(|is_shown| is_shown),
            Starts::Any => shown.any(|is_shown| is_shown),
        }
    }
}

/// Bounds one quantity over a box, by one of the checker's rules.
#[derive(Clone, Debug, PartialEq)]
pub enum BoxProof {
    Lifting(FeedbackValues<f64>),
    /// The cut holds all open states, with their values at each corner in turn.
    Sloped(FeedbackValues<f64>),
    /// Many boxes may share one.
    Polynomial(Arc<TaylorProof>),
}

impl Default for BoxProof {
    /// Enough for a function of the parameters, and for a query without cycles.
    fn default() -> BoxProof {
        BoxProof::Lifting(FeedbackValues::default())
    }
}

/// A bound on a query that is a polynomial over a box. A lower bound is given as an upper one on the negated value.
#[derive(Clone, Debug, PartialEq)]
pub struct TaylorProof {
    /// The box over which it holds.
    pub ranges: Vec<Interval>,
    /// The parameters on which the polynomials depend, sorted. Without any, each state has its remainder alone.
    pub axes: Vec<usize>,
    pub degree: usize,
    /// For each state in turn: the coefficients of its polynomial, and then its remainder. A transient query has a plain
    /// cut for its tail instead, and a long-run value one for the way into its classes.
    pub feedback: FeedbackValues<f64>,
    /// For each class of a long-run value: the coefficients of its gain, and then each member's, with its remainder.
    pub biases: Vec<f64>,
    /// Matters to a transient query alone, whose polynomials the checker computes.
    pub excess: Truncation,
}

/// What becomes of a product's terms beyond the degree. Neither way is tighter at every point, so a proof names its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Truncation {
    /// They go into the remainder.
    Dropped,
    /// Lower terms stand in for them, and the remainder takes what those miss.
    Economised,
}

/// Shows that no valuation of a box meets all specifications.
#[derive(Clone, Debug, PartialEq)]
pub enum Refutation {
    /// This specification alone fails.
    Single {
        specification: usize,
        proof: BoxProof,
    },
    /// Under every scheduler, this weighted sum of the costs exceeds that of their bounds.
    Joint {
        weights: Vec<Rational>,
        feedback: FeedbackValues<f64>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Counterexample {
    Point(PointProof),
    /// No scheduler serves this valuation.
    Refuted {
        valuation: Vec<Rational>,
        refutation: Refutation,
    },
}

/// Divides the range of one parameter in two.
#[derive(Clone, Debug, PartialEq)]
pub struct Split {
    pub parameter: usize,
    /// A value inside the range; `None` for its middle.
    pub at: Option<Rational>,
}

impl Split {
    pub fn halving(parameter: usize) -> Split {
        Split {
            parameter,
            at: None,
        }
    }

    /// The lower part of a box, and the upper.
    pub fn parts(&self, ranges: Vec<Interval>) -> [Vec<Interval>; 2] {
        let at: Rational = self
            .at
            .clone()
            .unwrap_or_else(|| ranges[self.parameter].middle());
        let (mut lower, mut upper): (Vec<Interval>, Vec<Interval>) = (ranges.clone(), ranges);
        (lower[self.parameter].upper, upper[self.parameter].lower) = (at.clone(), at);
        [lower, upper]
    }
}

/// A node of a binary partition of the domain's box. A list of them is in pre-order, lower half first.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Split(Split),
    Undecided,
    Outside,
    /// One proof for each specification.
    Safe {
        scheduler: Option<Arc<Scheduler>>,
        proofs: Vec<BoxProof>,
    },
    Unsafe(Refutation),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// A valuation that meets every specification.
    pub solution: Option<PointProof>,
    pub counterexample: Option<Counterexample>,
    /// Empty if nothing is claimed about boxes.
    pub cells: Vec<Cell>,
    /// If given, each state's class of alike states. The cells' cuts are then about the classes.
    pub classes: Option<Vec<u32>>,
    /// For each quantity, how its query is rewritten after that. It may be empty if none is.
    pub rewrites: Vec<Vec<Rewrite>>,
    /// If given, the cells count "the objective is better than this" as a last specification.
    pub objective_bound: Option<Rational>,
}

/// Two nodes of a query's equations, of which the first is worth at least as much as the second.
pub type Pair = (u32, u32);

/// Shows which nodes are worth more than which others, all over one box.
#[derive(Clone, Debug, Default)]
pub struct OrderProof {
    /// By lifting, indexed by side.
    pub bounds: [Option<FeedbackValues<f64>>; 2],
    pub pairs: Vec<Pair>,
}

/// Shows that a value is lower at one valuation than at another, which differs from it in one parameter.
#[derive(Clone, Debug)]
pub struct Change {
    /// With a cut that bounds the value there from above, and one that bounds it from below.
    pub low: (Vec<Rational>, FeedbackValues<f64>),
    pub high: (Vec<Rational>, FeedbackValues<f64>),
}

/// Shows in which parameters one query's value rises or falls.
#[derive(Clone, Debug, Default)]
pub struct MonotonicityEvidence {
    /// A tree whose leaves are outside or undecided, and a proof for each of the latter.
    pub cells: Vec<Cell>,
    pub orders: Vec<OrderProof>,
    pub changes: Vec<Change>,
}

/// Deeper partitions are refused: their boxes' ends would grow without limit.
pub const MAX_DEPTH: usize = 4096;

/// The leaves of a partition with their boxes; `None` unless the cells are exactly one tree over the domain.
pub fn leaves<'a>(cells: &'a [Cell], domain: &Domain) -> Option<Vec<(Vec<Interval>, &'a Cell)>> {
    let mut found: Vec<(Vec<Interval>, &Cell)> = Vec::new();
    let mut waiting: Vec<(Vec<Interval>, usize)> = vec![(domain.ranges.clone(), 0)];
    for cell in cells {
        let (ranges, depth) = waiting.pop()?;
        match cell {
            Cell::Split(split) => {
                let is_inside = |at: &Rational| ranges[split.parameter].contains(at);
                if !domain.is_axis(split.parameter)
                    || depth >= MAX_DEPTH
                    || !split.at.as_ref().is_none_or(is_inside)
                {
                    return None;
                }
                waiting.extend(
                    split
                        .parts(ranges)
                        .into_iter()
                        .rev()
                        .map(|part| (part, depth + 1)),
                )
            }
            _ => found.push((ranges, cell)),
        }
    }
    waiting.is_empty().then_some(found)
}
