//! Which entries of each row rise and which fall with a parameter.
//!
//! A polynomial's derivative is an average of the differences between neighbouring control points, times a positive
//! constant. Their signs are found exactly.

use std::cmp::Ordering;

use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::FxHashMap;

use crate::Equations;
use crate::taylor::control_points::frame::{Framer, Memo};

/// One difference between control points of a row that is multiplied by its denominator.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slope {
    pub parameter: usize,
    /// The sign for each edge, and for the reward.
    pub edges: Vec<Ordering>,
    pub reward: Ordering,
    /// Whether the edges gain in all as much as they lose.
    pub is_balanced: bool,
}

#[derive(Debug)]
pub struct RowSlopes {
    kinds: Vec<Vec<Slope>>,
    row_kinds: Vec<u32>,
    /// The parameters of rows that are no quotients of small polynomials.
    pub opaque: Vec<usize>,
}

impl RowSlopes {
    pub fn new(equations: &Equations, table: &FunctionTable, region: &[Interval]) -> RowSlopes {
        let framer: Framer<'_> = Framer::new(
            table,
            &table.distinct(equations.functions.iter().chain(&equations.rewards)),
        );
        let (mut slopes, mut memo) = (
            RowSlopes {
                kinds: Vec::new(),
                row_kinds: Vec::new(),
                opaque: Vec::new(),
            },
            Memo::default(),
        );
        let mut known: FxHashMap<(&[FunctionId], FunctionId), u32> = FxHashMap::default();
        for row in 0..equations.row_count() {
            let (weights, reward) = (
                &equations.functions[equations.edges(row)],
                equations.rewards[row],
            );
            let kind: u32 = *known.entry((weights, reward)).or_insert_with(|| {
                let functions: Vec<FunctionId> = [weights, &[reward]].concat();
                let exact = framer.exact_row(&functions, region, &mut memo);
                if exact.is_none() {
                    slopes
                        .opaque
                        .extend(table.select(functions).parameters(table));
                }
                slopes
                    .kinds
                    .push(exact.map_or(Vec::new(), |(degrees, entries)| {
                        differences(&degrees, &entries)
                    }));
                slopes.kinds.len() as u32 - 1
            });
            slopes.row_kinds.push(kind);
        }
        slopes
    }

    /// Those that are not 0 throughout, each once.
    pub fn of(&self, row: usize) -> &[Slope] {
        &self.kinds[self.row_kinds[row] as usize]
    }
}

fn differences(degrees: &[(usize, u32)], entries: &[Vec<Rational>]) -> Vec<Slope> {
    let (mut slopes, mut stride): (Vec<Slope>, usize) = (Vec::new(), 1);
    let (weights, rewards): (&[Vec<Rational>], &[Rational]) =
        (&entries[..entries.len() - 1], &entries[entries.len() - 1]);
    let total = |point: usize| {
        weights
            .iter()
            .fold(Rational::ZERO, |sum, entry| sum + &entry[point])
    };
    for &(parameter, degree) in degrees {
        for low in (0..rewards.len())
            .filter(|point| point / stride % (degree as usize + 1) < degree as usize)
        {
            slopes.push(Slope {
                parameter,
                edges: weights
                    .iter()
                    .map(|entry| entry[low + stride].cmp(&entry[low]))
                    .collect(),
                reward: rewards[low + stride].cmp(&rewards[low]),
                is_balanced: total(low + stride) == total(low),
            });
        }
        stride *= degree as usize + 1;
    }
    slopes.retain(|slope| slope.reward.is_ne() || slope.edges.iter().any(|sign| sign.is_ne()));
    slopes.sort_unstable();
    slopes.dedup();
    slopes
}
