//! Random trees and citations.
//!
//! Each cited bound is true at those points of a grid that lie in its box. An accepted claim must
//! then be true at the grid's points too.

use std::sync::Arc;

use fastrand::Rng;

use crate::bounds::{Bound, Fact};
use crate::cover::{
    Citation, Claim, ClaimWitness, InitialStates, Split, check_claim, end_at, leaves,
};
use crate::numbers::{Interval, Rational, Relation, Side, ratio};
use crate::offsets::RangeStep;
use crate::query::Horizon;
use crate::system::System;
use crate::testing::case::Sample;
use crate::testing::model::{p_in_quarters, unit_box};
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in, pick, pick_mut};
use crate::testing::witness::{Form, Line};

/// A system, with its values at the admissible points of a grid over the unit box.
struct Grid {
    system: Arc<System>,
    samples: Vec<Sample>,
}

impl Grid {
    fn random(rng: &mut Rng) -> Grid {
        let mut model = random::model(rng, Horizon::Unbounded);
        model.initial = random::initial(rng, model.states.len());
        let system = model.system();
        let valuations = (0..=4).flat_map(|p| [0, 1, 4].map(|q| vec![ratio(p, 4), ratio(q, 4)]));
        let samples = valuations
            .filter_map(|valuation| Sample::new(system.query(), valuation))
            .collect();
        Grid { system, samples }
    }

    /// The samples in a box, each with the value of the initial state at this position.
    fn values(&self, ranges: &[Interval], position: usize) -> Vec<(&Sample, &Value)> {
        let state = self.system.query().initial[position];
        let samples = self
            .samples
            .iter()
            .filter(|sample| sample.is_within(ranges));
        samples
            .map(|sample| (sample, &sample.values[state]))
            .collect()
    }

    fn true_fact(&self, rng: &mut Rng, form: &Form, position: usize) -> Fact {
        let values = self.values(&form.frame.ranges, position);
        let is_infinite = values.iter().any(|(_, value)| **value == Value::Infinite);
        if form.side == Side::Upper && is_infinite {
            return Fact::Nothing;
        }
        if let Some(trivial) = self.system.query().measure.trivial(form.side)
            && one_in(rng, 4)
        {
            let trivial = Value::Finite(u8::from(trivial).into());
            let is_interior = values.iter().all(|(_, value)| **value != trivial);
            return if is_interior {
                Fact::Interior
            } else {
                Fact::Nothing
            };
        }

        let Some(line) = form.fit(values) else {
            return if is_infinite {
                Fact::Infinite
            } else {
                Fact::Nothing
            };
        };
        let layer = form.layer(&[Some(line)]);
        Fact::of_node(layer.values.node(layer.nodes[0].unwrap()), &form.frame)
    }

    fn true_bound(&self, rng: &mut Rng, side: Side, ranges: &[Interval]) -> Arc<Bound> {
        let form = if rng.bool() {
            Form::linear(side, ranges)
        } else {
            Form::constant(side, ranges)
        };
        let positions = 0..self.system.query().initial.len();
        let facts = positions.map(|position| self.true_fact(rng, &form, position));
        Bound::new(&self.system, &form.frame, side, facts.collect())
    }

    /// A threshold that is a value of an initial state, or is near one.
    fn threshold(&self, rng: &mut Rng) -> Rational {
        let (_, value) = pick(rng, &self.values(&unit_box(), 0));
        let near = value
            .finite()
            .cloned()
            .unwrap_or(Line::random(rng).constant);
        near + ratio(pick(rng, &[-4, -1, 0, 0, 1, 4]), 16)
    }

    fn assert_holds(&self, claim: Claim<'_>) {
        let threshold = Value::Finite(claim.threshold.clone());
        for sample in self
            .samples
            .iter()
            .filter(|sample| sample.is_within(claim.ranges))
        {
            let initial = self.system.query().initial.iter();
            let results: Vec<bool> = initial
                .map(|&state| claim.relation.holds(&sample.values[state], &threshold))
                .collect();
            assert!(results.contains(&true), "{claim:?}");
            assert!(
                claim.states == InitialStates::Any || !results.contains(&false),
                "{claim:?}"
            );
        }
    }
}

fn random_box(rng: &mut Rng) -> Vec<Interval> {
    let lower = rng.i64(0..=4);
    p_in_quarters(lower, rng.i64(lower..=4))
}

fn random_tree(rng: &mut Rng, depth: usize) -> Vec<Option<Split>> {
    if depth == 0 || rng.bool() {
        return vec![None];
    }
    let at = one_in(rng, 4).then(|| ratio(rng.i64(0..=4), 4));
    let split = Split {
        parameter: rng.usize(..2),
        at,
    };
    [
        vec![Some(split)],
        random_tree(rng, depth - 1),
        random_tree(rng, depth - 1),
    ]
    .concat()
}

fn citations(rng: &mut Rng, bound: &Arc<Bound>, states: InitialStates) -> Vec<Citation> {
    let count = bound.facts.len();
    let positions = match states {
        InitialStates::Every => (0..count).collect(),
        InitialStates::Any => vec![rng.usize(..count)],
    };
    let steps = pick(
        rng,
        &[
            vec![RangeStep::Bound],
            vec![RangeStep::Fix(0), RangeStep::Bound],
        ],
    );
    let citations = positions.into_iter().map(|position| Citation {
        bound: Arc::clone(bound),
        position,
        steps: steps.clone(),
    });
    citations.collect()
}

/// Cites for each piece a bound over that piece, or over the unit box.
fn witness(rng: &mut Rng, grid: &Grid, claim: Claim<'_>) -> ClaimWitness {
    let tree = random_tree(rng, 2);
    let boxes = leaves(claim.ranges, tree.iter().map(Option::as_ref)).unwrap_or(vec![unit_box()]);
    let mut pieces = Vec::new();
    for piece in boxes {
        let ranges = if one_in(rng, 3) { unit_box() } else { piece };
        let bound = grid.true_bound(rng, claim.relation.side(), &ranges);
        pieces.push(citations(rng, &bound, claim.states));
    }
    ClaimWitness { tree, pieces }
}

fn damage(rng: &mut Rng, witness: &mut ClaimWitness, grids: &[Grid]) {
    let piece = pick_mut(rng, &mut witness.pieces);
    match rng.usize(..8) {
        0 => piece.truncate(piece.len() - 1),
        1 => pick_mut(rng, piece).position = rng.usize(..3),
        2 => pick_mut(rng, piece).steps.clear(),
        3 => witness.tree = random_tree(rng, 2),
        4 => witness.pieces.truncate(1),
        5 => witness.pieces.reverse(),
        _ => {
            let (side, ranges) = (random::side(rng), random_box(rng));
            pick_mut(rng, piece).bound = rng.choice(grids).unwrap().true_bound(rng, side, &ranges);
        }
    }
}

#[test]
fn an_accepted_claim_is_true() {
    for_seeds(50, |rng, tally| {
        let grids = [Grid::random(rng), Grid::random(rng)];
        let relations = [
            Relation::Less,
            Relation::AtMost,
            Relation::AtLeast,
            Relation::Greater,
        ];
        for relation in relations.repeat(16) {
            let grid = rng.choice(&grids).unwrap();
            let claim = Claim {
                ranges: &random_box(rng),
                relation,
                threshold: &grid.threshold(rng),
                states: pick(rng, &[InitialStates::Every, InitialStates::Any]),
            };
            let mut witness = witness(rng, grid, claim);
            if rng.bool() {
                damage(rng, &mut witness, &grids);
            }
            if tally
                .count(check_claim(&grid.system, claim, &witness))
                .is_some()
            {
                grid.assert_holds(claim);
            }
        }
    });
}

#[test]
fn an_accepted_end_bounds_the_value() {
    for_seeds(50, |rng, tally| {
        let grid = Grid::random(rng);
        for side in Side::BOTH.repeat(20) {
            let (own_side, own_ranges) =
                (pick(rng, &[side, side, side.opposite()]), random_box(rng));
            let bound = grid.true_bound(rng, own_side, &own_ranges);
            let ranges = if rng.bool() {
                own_ranges
            } else {
                random_box(rng)
            };
            let position = rng.usize(..2);
            let Some(end) = tally.count(end_at(&grid.system, position, &ranges, side, &bound))
            else {
                continue;
            };

            let limit = end.value.map_or(Value::Infinite, Value::Finite);
            for (_, value) in grid.values(&ranges, position) {
                assert!(!side.exceeds(value, &limit));
                assert!(!end.is_excluded || *value != limit);
            }
        }
    });
}
