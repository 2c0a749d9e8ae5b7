//! A fixed number of Bellman steps of an interval model, at one valuation.
//!
//! **Claim** and **data** are those of the rule `steps`. In each step nature picks the distribution
//! of each row, between its lower ends `l` and its upper ends `h`.
//!
//! **Test.** The checker sorts the successors of a row by their values, `v₁ >= … >= vₙ`. If the
//! first `j` together have the probability `Pⱼ`, the expected value is `vₙ + Σ Pⱼ (vⱼ - vⱼ₊₁)`. It
//! takes
//!
//! - `Pⱼ = min(h₁ + … + hⱼ, 1 - lⱼ₊₁ - … - lₙ)` if nature maximises, and
//! - `Pⱼ = max(l₁ + … + lⱼ, 1 - hⱼ₊₁ - … - hₙ)` if it minimises.
//!
//! **Soundness.** No distribution within the ends has a more extreme `Pⱼ`. Filling the successors
//! one after another attains all of them at once. No difference `vⱼ - vⱼ₊₁` is negative, so that
//! gives nature's optimum, and bounds on the `Pⱼ` give a bound on it. The optimum is monotone in
//! `v`, so the step takes bounds to bounds.
//!
//! The `Pⱼ` are computed in fixed-point decimals, in which `1 - 0.3 - 0.7` is exactly 0.

use std::ops::Range;

use parasyn_findings::Rejection;
use parasyn_model::{
    Budget, ChoiceId, Direction, FunctionId, FunctionTable, Graph, Rational, Side, StateId,
};

use super::steps::Steps;
use crate::arithmetic::Rounded;
use crate::instance::{Exactness, Instance};

/// The probability 1 in fixed point. The ends of the longest row then sum to less than 2¹²⁷.
const ONE: i128 = 10i128.pow(28);
/// Exceeds the relative error of the four roundings that turn a `Pⱼ` into a double.
const CONVERSION_ERROR: f64 = 4.0 * f64::EPSILON;

/// The ends of one probability in fixed point, rounded so that each `Pⱼ` moves to the bound's side.
#[derive(Clone, Copy, Default)]
struct Ends {
    /// The end in nature's direction, which the first `j` successors have.
    first: i128,
    /// The opposite end, which the others have.
    rest: i128,
}

/// The `j`-th successor of a sorted row.
struct Entry {
    successor: StateId,
    function: FunctionId,
    /// A bound on `Pⱼ`.
    cumulative: f64,
}

/// The rows of an interval model, for a bound on one side.
pub(crate) struct IntervalRows<'a> {
    graph: &'a Graph,
    nature: Direction,
    side: Side,
    /// Indexed by function.
    ends: Vec<Ends>,
    /// Indexed by function, for the rewards.
    weights: Vec<f64>,
    /// Indexed by transition. Each row keeps its last order, which seldom changes in a step.
    entries: Vec<Entry>,
    /// The factors of each summand `Pⱼ (vⱼ - vⱼ₊₁)` of the current row.
    summands: Vec<(f64, f64)>,
}

impl<'a> IntervalRows<'a> {
    /// The model must be well defined at the valuation of `instance`.
    pub fn new(
        graph: &'a Graph,
        table: &FunctionTable,
        instance: &Instance,
        nature: Direction,
        side: Side,
    ) -> Result<IntervalRows<'a>, Rejection> {
        let mut ends: Vec<Option<Ends>> = vec![None; table.ids().count()];
        for &function in graph.functions() {
            if ends[function.index()].is_none() {
                let first: FunctionId = table.end(function, nature.side());
                let rest: FunctionId = table.end(function, nature.side().opposite());
                ends[function.index()] = Some(Ends {
                    first: in_fixed_point(instance, first, side)?,
                    rest: in_fixed_point(instance, rest, side.opposite())?,
                });
            }
        }

        let transitions = graph.all_choices().flat_map(|choice| graph.row(choice));
        let entries = transitions.map(|(successor, function)| Entry {
            successor,
            function,
            cumulative: 0.0,
        });
        let mut rows = IntervalRows {
            graph,
            nature,
            side,
            ends: ends.into_iter().map(Option::unwrap_or_default).collect(),
            weights: instance.weights(side),
            entries: entries.collect(),
            summands: Vec::new(),
        };
        for choice in graph.all_choices() {
            rows.fill(graph.transitions_of(choice));
        }
        Ok(rows)
    }

    /// Takes the `steps` from the terminal `values`. The result is a bound where the depth is 0.
    pub fn take(
        &mut self,
        steps: &Steps<'_>,
        instance: &Instance,
        values: Vec<f64>,
        depths: &[u32],
        budget: &Budget,
    ) -> Result<Vec<f64>, Rejection> {
        instance.validate(steps.rewards.unwrap_or(&[]).iter(), Exactness::Enclosed)?;
        let delays: Vec<u32> = steps.delays(&values, &self.weights);
        steps.repeat(
            values,
            &delays,
            depths,
            budget,
            &mut |_| Ok(()),
            |choice, values| {
                let reward: f64 = self.weights[steps.reward(choice).index()];
                let expected: f64 = self.expected_value(choice, values);
                if reward == 0.0 {
                    expected
                } else {
                    reward.plus(&expected, self.side)
                }
            },
        )
    }

    /// A bound on nature's optimum of `Σ P(t) · values[t]`.
    fn expected_value(&mut self, choice: ChoiceId, values: &[f64]) -> f64 {
        let transitions: Range<usize> = self.graph.transitions_of(choice);
        let row: &mut [Entry] = &mut self.entries[transitions.clone()];
        if !row.is_sorted_by(|one, next| values[one.successor] >= values[next.successor]) {
            row.sort_by(|one, other| values[other.successor].total_cmp(&values[one.successor]));
            self.fill(transitions.clone());
        }

        let row: &[Entry] = &self.entries[transitions];
        let mut least: f64 = values[row[0].successor];
        self.summands.clear();
        // Once `Pⱼ` is 1, the remaining summands cancel against `vₙ`.
        for pair in row.windows(2).take_while(|pair| pair[0].cumulative < 1.0) {
            let next: f64 = values[pair[1].successor];
            if pair[0].cumulative > 0.0 && next < least {
                self.summands
                    .push((pair[0].cumulative, least.minus(&next, self.side)));
            }
            least = next;
        }

        if self.summands.is_empty() {
            return least;
        }
        let summands = self.summands.iter().map(|(first, second)| (first, second));
        f64::dot(&least, summands, self.side)
    }

    /// Computes the `Pⱼ` of a row, for the order that its entries have.
    fn fill(&mut self, transitions: Range<usize>) {
        let row: &mut [Entry] = &mut self.entries[transitions];
        let mut of_first: i128 = 0;
        let mut of_rest: i128 = row
            .iter()
            .map(|entry| self.ends[entry.function.index()].rest)
            .sum();
        for entry in row {
            let Ends { first, rest } = self.ends[entry.function.index()];
            of_first += first;
            of_rest -= rest;
            let attainable: i128 = self
                .nature
                .side()
                .opposite()
                .extreme(of_first, ONE - of_rest);
            entry.cumulative = to_double(attainable, self.side);
        }
    }
}

/// A bound on a probability, or on 1 if it is greater.
fn in_fixed_point(
    instance: &Instance,
    function: FunctionId,
    side: Side,
) -> Result<i128, Rejection> {
    let value = instance.value(function)?;
    let bound: &Rational = value.end(side).finite().ok_or(Rejection::Undefined)?;
    let scaled: Rational = bound.clamp(&Rational::ZERO, &Rational::ONE) * Rational::from(ONE);
    let whole = match side {
        Side::Lower => scaled.floor(),
        Side::Upper => scaled.ceil(),
    };
    i128::try_from(whole).map_err(|_| Rejection::Undefined)
}

/// A bound on a fixed-point probability, or on 1 if it is greater.
fn to_double(probability: i128, side: Side) -> f64 {
    if probability >= ONE {
        return 1.0;
    }
    probability as f64 / ONE as f64 * (1.0 + side.signed(CONVERSION_ERROR))
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{exact, problem};
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::number::from_f64;

    use super::*;

    /// Both bounds on one step from state 0, whose successors have these ends and values.
    fn bounds(ends: [&str; 3], values: [f64; 3], nature: Direction) -> [Rational; 2] {
        let [first, second, third] = ends;
        let text = format!(
            "dtmc module m s:[0..3]; [] s=0 -> {first}:(s'=1) + {second}:(s'=2) + {third}:(s'=3); endmodule"
        );
        let model = problem(&text, "P<=1 [F s>3]", "").model;
        let instance = Instance::new(&model.functions, &[]);
        let graph = &model.graph;
        let mut all_values = vec![0.0];
        all_values.extend(values);
        Side::BOTH.map(|side| {
            let mut rows =
                IntervalRows::new(graph, &model.functions, &instance, nature, side).unwrap();
            from_f64(rows.expected_value(ChoiceId(0), &all_values)).unwrap()
        })
    }

    #[test]
    fn a_step_encloses_the_best_corner() {
        for (nature, wanted) in [(Maximize, "19/7"), (Minimize, "5/3")] {
            let ends = ["[1/7,2/3]", "[0,2/7]", "[1/3,1]"];
            let [lower, upper] = bounds(ends, [1.0, 2.0, 3.0], nature);
            let wanted = exact(wanted);
            assert!(lower < wanted && wanted < upper && upper - lower < exact("1e-13"));
        }
    }

    #[test]
    fn a_value_that_nature_can_force_is_exact() {
        let ends = ["[0,0.3]", "[0,0.7]", "[0,0.5]"];
        assert_eq!(bounds(ends, [0.0, 0.0, 1.0], Minimize), [Rational::ZERO; 2]);
        assert_eq!(bounds(ends, [1.0, 1.0, 0.0], Maximize), [Rational::ONE; 2]);
    }
}
