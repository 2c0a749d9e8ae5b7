//! What a search hands to the checker. Nothing here is believed until the checker accepts it.

use std::sync::Arc;

use parasyn_model::{Interval, Rational, Side};

use crate::{Domain, Scheduler};

/// Values at enough states to break every cycle. The checker computes the rest and checks these.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cut<T> {
    pub states: Arc<Vec<u32>>,
    pub values: Vec<T>,
}

/// Pins down one quantity at one valuation.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueProof {
    Bounds { lower: Cut<f64>, upper: Cut<f64> },
    Exact(Cut<Rational>),
}

impl Default for ValueProof {
    /// Enough for a function of the parameters, and for a goal without cycles.
    fn default() -> ValueProof {
        ValueProof::Bounds { lower: Cut::default(), upper: Cut::default() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PointProof {
    pub valuation: Vec<Rational>,
    pub scheduler: Option<Scheduler>,
    /// One for each of the problem's quantities.
    pub values: Vec<ValueProof>,
}

/// In which initial states something must be shown: a requirement holds in every one, and fails if it fails in any.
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

/// The ways to bound one goal over a box.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BoxRule {
    #[default]
    Lifting,
    /// The cut holds all open states, with their values at each corner in turn.
    Sloped,
}

/// Bounds one quantity over a box. The default is enough for a function of the parameters, and for a goal without cycles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BoxProof {
    pub rule: BoxRule,
    pub cut: Cut<f64>,
}

/// Shows that no valuation of a box meets all requirements.
#[derive(Clone, Debug, PartialEq)]
pub enum Refutation {
    /// This requirement alone fails.
    Single { requirement: usize, proof: BoxProof },
    /// Under every scheduler, this weighted sum of the costs exceeds that of their bounds.
    Joint { weights: Vec<Rational>, cut: Cut<f64> },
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

/// A node of a binary partition of the domain's box. A list of them is in pre-order, lower half first.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Halves the range of this parameter.
    Split(usize),
    Undecided,
    Outside,
    /// One proof for each requirement.
    Safe {
        scheduler: Option<Arc<Scheduler>>,
        proofs: Vec<BoxProof>,
    },
    Unsafe(Refutation),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Evidence {
    /// A valuation that meets every requirement.
    pub solution: Option<PointProof>,
    pub counterexample: Option<Counterexample>,
    /// Empty if nothing is claimed about boxes.
    pub cells: Vec<Cell>,
    /// If given, each state's class of alike states. The cells' cuts are then about the classes.
    pub classes: Option<Vec<u32>>,
    /// If given, the cells count "the objective is better than this" as a last requirement.
    pub objective_bound: Option<Rational>,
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
            Cell::Split(parameter) if !domain.is_axis(*parameter) || depth >= MAX_DEPTH => return None,
            Cell::Split(parameter) => {
                waiting.extend([Side::Upper, Side::Lower].map(|side| (half(&ranges, *parameter, side), depth + 1)))
            }
            _ => found.push((ranges, cell)),
        }
    }
    waiting.is_empty().then_some(found)
}

pub fn half(ranges: &[Interval], parameter: usize, side: Side) -> Vec<Interval> {
    let mut part: Vec<Interval> = ranges.to_vec();
    part[parameter] = ranges[parameter].half(side);
    part
}
