//! A cost with absolute values becomes smooth: each `|a|` is replaced by a new parameter that is at least `a` and `-a`.

use parasyn_model::function::Node;
use parasyn_model::{Condition, FunctionId, Interval, Rational, Side, Tape};
use parasyn_problem::{Problem, Quantity};
use rustc_hash::FxHashMap;

/// A new parameter starts this far above what it stands for, so that the start lies strictly inside.
const HEADROOM: f64 = 1e-8;

pub struct Smoothed {
    pub problem: Problem,
    /// What each new parameter stands for.
    distances: Vec<Tape>,
}

impl Smoothed {
    /// `None` if there is no absolute value of a linear function among the terms of a quantity that should be small.
    pub fn new(original: &Problem) -> Option<Smoothed> {
        let table = &original.model.functions;
        let terms_of = |function: FunctionId| match table.node(function) {
            Node::Sum { constant, terms } => (constant.clone(), terms.to_vec()),
            _ => (Rational::ZERO, vec![(function, Rational::ONE)]),
        };
        let argument =
            |(term, factor): &(FunctionId, Rational), bad_side: Side| match *table.node(*term) {
                Node::Abs(argument) if (*factor > Rational::ZERO) == (bad_side == Side::Upper) => {
                    table.as_affine(argument).map(|_| argument)
                }
                _ => None,
            };
        let sums = || {
            original
                .quantities()
                .zip(original.bad_sides())
                .map(|(quantity, bad_side)| match quantity {
                    Quantity::Function(function) => (terms_of(*function), bad_side),
                    Quantity::Query(_) => (Default::default(), bad_side),
                })
        };
        sums().find(|((_, terms), bad_side)| {
            terms.iter().any(|term| argument(term, *bad_side).is_some())
        })?;
        let mut smoothed: Smoothed = Smoothed {
            problem: original.clone(),
            distances: Vec::new(),
        };
        let mut stand_ins: FxHashMap<FunctionId, FunctionId> = FxHashMap::default();
        let mut replaced: Vec<FunctionId> = Vec::new();
        for ((constant, mut terms), bad_side) in sums() {
            for term in &mut terms {
                if let Some(argument) = argument(term, bad_side) {
                    term.0 = *stand_ins
                        .entry(argument)
                        .or_insert_with(|| smoothed.stand_in(term.0, argument));
                }
            }
            replaced.push(smoothed.problem.model.functions.linear(constant, terms));
        }
        for (quantity, replacement) in smoothed.problem.quantities_mut().zip(replaced) {
            if let Quantity::Function(function) = quantity {
                *function = replacement;
            }
        }
        Some(smoothed)
    }

    /// Gives the new parameters values just above what they stand for.
    pub fn extend(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .copied()
            .chain(
                self.distances
                    .iter()
                    .map(|tape| tape.value_and_gradient(point).0 + HEADROOM),
            )
            .collect()
    }

    fn stand_in(&mut self, distance: FunctionId, argument: FunctionId) -> FunctionId {
        let problem: &mut Problem = &mut self.problem;
        let largest: Rational = problem
            .model
            .functions
            .enclose(distance, &problem.domain.ranges)
            .map_or(Rational::ONE, |range| range.upper);
        // A range that reaches below 0 gives the parameter steps of a fixed length.
        let parameter: FunctionId = problem.add_parameter(Interval::new(
            -&largest / Rational::from(100u8),
            largest * Rational::from(2u8),
        ));
        for sign in [Rational::ONE, Rational::NEG_ONE] {
            let excess: Condition = Condition::non_negative(problem.model.functions.linear(
                Rational::ZERO,
                [(parameter, Rational::ONE), (argument, sign)],
            ));
            problem.domain.constraints.push(excess);
            problem.domain.stated_constraints.push(excess);
        }
        self.distances
            .push(Tape::of(&problem.model.functions, distance));
        parameter
    }
}
