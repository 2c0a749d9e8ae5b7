//! Proven bounds on values. Only this crate can make them.

use parasyn_model::{Extended, Interval, Rational, Relation, Side};

use crate::arithmetic::Rounded;
use crate::evaluation_order::{INFINITE, UNSEEN};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enclosure {
    ends: [Extended; 2],
    /// For each end, whether the value is known to differ from it.
    excluded: [bool; 2],
}

impl Enclosure {
    pub(crate) fn of_interval(interval: Interval) -> Enclosure {
        Enclosure {
            ends: [interval.lower, interval.upper].map(Extended::Finite),
            excluded: [false; 2],
        }
    }

    pub fn end(&self, side: Side) -> &Extended {
        &self.ends[side as usize]
    }

    pub fn is_exact(&self) -> bool {
        self.ends[0] == self.ends[1]
    }

    /// `None` if the bounds leave it open.
    pub fn decide(&self, relation: Relation, threshold: &Rational) -> Option<bool> {
        let threshold: Extended = Extended::Finite(threshold.clone());
        let proves = |relation: Relation| {
            let side: Side = relation.side();
            relation.holds(self.end(side), &threshold)
                || (self.excluded[side as usize] && *self.end(side) == threshold)
        };
        if proves(relation) {
            Some(true)
        } else {
            proves(relation.negated()).then_some(false)
        }
    }

    /// Whether the relation holds of all; `None` if the bounds leave that open.
    pub fn decide_all(all: &[Enclosure], relation: Relation, threshold: &Rational) -> Option<bool> {
        let verdicts: Vec<Option<bool>> = all
            .iter()
            .map(|value| value.decide(relation, threshold))
            .collect();
        if verdicts.contains(&Some(false)) {
            Some(false)
        } else {
            (!verdicts.contains(&None)).then_some(true)
        }
    }

    /// The distance between the bounds as a share of the upper one.
    pub fn relative_width(&self) -> f64 {
        match &self.ends {
            _ if self.is_exact() => 0.0,
            [Extended::Finite(lower), Extended::Finite(upper)] => {
                parasyn_model::number::to_f64(&((upper - lower) / upper.clone().max(-lower)))
            }
            _ => f64::INFINITY,
        }
    }

    /// The value that is furthest to `side` among several, such as the worst initial state's.
    pub fn outermost(all: &[Enclosure], side: Side) -> Option<Enclosure> {
        let end = |end: usize| {
            all.iter()
                .map(|each| &each.ends[end])
                .reduce(|first, second| side.outer(first, second))
                .cloned()
        };
        match all {
            [only] => Some(only.clone()),
            _ => Some(Enclosure {
                ends: [end(0)?, end(1)?],
                excluded: [false; 2],
            }),
        }
    }
}

trait Column: Send + Sync {
    fn get(&self, node: usize) -> Extended;
}

impl<N: Rounded> Column for Vec<N> {
    fn get(&self, node: usize) -> Extended {
        self[node].to_extended()
    }
}

/// Bounds for many states.
pub struct Enclosures {
    /// Each state's place in the columns; empty if that is its number.
    nodes: Vec<u32>,
    /// The lower bounds, then the upper ones unless they are the same.
    columns: Vec<Box<dyn Column>>,
    is_probability: bool,
    /// Indexed by state: whether the graph shows that its value is neither 0 nor a probability of 1.
    interior: Vec<bool>,
}

impl Enclosures {
    pub(crate) fn new<N: Rounded>(
        nodes: Vec<u32>,
        columns: Vec<Vec<N>>,
        is_probability: bool,
        interior: Vec<bool>,
    ) -> Enclosures {
        let columns = columns
            .into_iter()
            .map(|column| Box::new(column) as Box<dyn Column>)
            .collect();
        Enclosures {
            nodes,
            columns,
            is_probability,
            interior,
        }
    }

    pub(crate) fn is_probability(&self) -> bool {
        self.is_probability
    }

    /// A state that the proof did not cover gets the trivial bounds.
    pub fn at(&self, state: usize) -> Enclosure {
        let (zero, one) = (
            Extended::Finite(Rational::ZERO),
            Extended::Finite(Rational::ONE),
        );
        let [lower, mut upper] = match self.nodes.get(state).copied().unwrap_or(state as u32) {
            INFINITE => [Extended::Infinite, Extended::Infinite],
            UNSEEN => [zero.clone(), Extended::Infinite],
            node => {
                [0, self.columns.len() - 1].map(|column| self.columns[column].get(node as usize))
            }
        };
        if self.is_probability {
            upper = upper.min(one.clone());
        }
        let interior: bool = self.interior.get(state) == Some(&true);
        Enclosure {
            excluded: [
                interior && lower == zero,
                interior && self.is_probability && upper == one,
            ],
            ends: [lower, upper],
        }
    }
}
