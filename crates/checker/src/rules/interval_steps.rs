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
//! The `Pⱼ` come from exact sums of rounded ends (`arithmetic/mass.rs`), and are cut to `[0, 1]`.
//! Once a bound on one is 1, so is one on each later one: they rise with `j`, and none exceeds 1.

use std::cmp::Ordering;
use std::ops::Range;

use parasyn_findings::Rejection;
use parasyn_model::{
    Budget, ChoiceId, Direction, FunctionId, FunctionTable, Graph, Rational, Side, StateId,
};

use super::steps::Steps;
use crate::arithmetic::WithMass;
use crate::instance::{Exactness, Instance};

/// The ends of one probability, rounded so that each `Pⱼ` moves to the bound's side.
#[derive(Clone, Default)]
struct Ends<M> {
    /// The end in nature's direction, which the first `j` successors have.
    first: M,
    /// The opposite end, which the others have.
    rest: M,
}

/// The `j`-th successor of a sorted row.
struct Entry<N> {
    successor: StateId,
    function: FunctionId,
    /// A bound on `Pⱼ`.
    cumulative: N,
}

/// The rows of an interval model, for a bound on one side.
pub(crate) struct IntervalRows<'a, N: WithMass> {
    graph: &'a Graph,
    nature: Direction,
    side: Side,
    /// The mass 1.
    whole: N::Mass,
    /// Indexed by function.
    ends: Vec<Ends<N::Mass>>,
    /// Indexed by function, for the rewards.
    weights: Vec<N>,
    /// Indexed by transition. Each row keeps its last order, which seldom changes in a step.
    entries: Vec<Entry<N>>,
    /// The factors of each summand `Pⱼ (vⱼ - vⱼ₊₁)` of the current row.
    summands: Vec<(N, N)>,
}

impl<'a, N: WithMass> IntervalRows<'a, N> {
    /// The model must be well defined at the valuation of `instance`.
    pub fn new(
        graph: &'a Graph,
        table: &FunctionTable,
        instance: &Instance,
        nature: Direction,
        side: Side,
    ) -> Result<IntervalRows<'a, N>, Rejection> {
        let mut ends: Vec<Ends<N::Mass>> = vec![Ends::default(); table.ids().count()];
        for function in table.distinct(graph.functions()) {
            let first: FunctionId = table.end(function, nature.side());
            let rest: FunctionId = table.end(function, nature.side().opposite());
            ends[function.index()] = Ends {
                first: mass_of::<N>(instance, first, side)?,
                rest: mass_of::<N>(instance, rest, side.opposite())?,
            };
        }

        let transitions = graph.all_choices().flat_map(|choice| graph.row(choice));
        let entries = transitions.map(|(successor, function)| Entry {
            successor,
            function,
            cumulative: N::ZERO,
        });
        let mut rows = IntervalRows {
            graph,
            nature,
            side,
            whole: N::to_mass(&Rational::ONE, side),
            ends,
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
        values: Vec<N>,
        depths: &[u32],
        budget: &Budget,
    ) -> Result<Vec<N>, Rejection> {
        instance.validate(steps.rewards.unwrap_or(&[]).iter(), Exactness::Enclosed)?;
        let delays: Vec<u32> = steps.delays(&values, &self.weights);
        steps.repeat(
            values,
            &delays,
            depths,
            budget,
            &mut |_| Ok(()),
            |choice, values| {
                let expected: N = self.expected_value(choice, values);
                let reward: &N = &self.weights[steps.reward(choice).index()];
                if *reward == N::ZERO {
                    expected
                } else {
                    reward.plus(&expected, self.side)
                }
            },
        )
    }

    /// A bound on nature's optimum of `Σ P(t) · values[t]`.
    fn expected_value(&mut self, choice: ChoiceId, values: &[N]) -> N {
        let transitions: Range<usize> = self.graph.transitions_of(choice);
        let row: &mut [Entry<N>] = &mut self.entries[transitions.clone()];
        if !row.is_sorted_by(|one, next| values[one.successor] >= values[next.successor]) {
            // No value is a NaN.
            row.sort_by(|one, other| {
                let order = values[other.successor].partial_cmp(&values[one.successor]);
                order.unwrap_or(Ordering::Equal)
            });
            self.fill(transitions.clone());
        }

        let row: &[Entry<N>] = &self.entries[transitions];
        let mut least: &N = &values[row[0].successor];
        self.summands.clear();
        // Once `Pⱼ` is 1, the remaining summands cancel against `vₙ`.
        for pair in row
            .windows(2)
            .take_while(|pair| pair[0].cumulative < N::ONE)
        {
            let next: &N = &values[pair[1].successor];
            if pair[0].cumulative > N::ZERO && next < least {
                self.summands
                    .push((pair[0].cumulative.clone(), least.minus(next, self.side)));
            }
            least = next;
        }

        if self.summands.is_empty() {
            return least.clone();
        }
        let summands = self.summands.iter().map(|(first, second)| (first, second));
        N::dot(least, summands, self.side)
    }

    /// Computes the `Pⱼ` of a row, for the order that its entries have.
    fn fill(&mut self, transitions: Range<usize>) {
        let row: &mut [Entry<N>] = &mut self.entries[transitions];
        // What the first `j` successors can take, and what the others leave to them.
        let mut taken = N::Mass::default();
        let mut left: N::Mass = self.whole.clone();
        for entry in &*row {
            left -= &self.ends[entry.function.index()].rest;
        }

        for entry in row {
            let Ends { first, rest } = &self.ends[entry.function.index()];
            taken += first;
            left += rest;
            let attainable: &N::Mass = self.nature.side().opposite().extreme(&taken, &left);
            entry.cumulative = N::from_mass(attainable, self.side);
        }
    }
}

/// A bound on an end of an interval. An end above 1 allows no more than 1 does.
fn mass_of<N: WithMass>(
    instance: &Instance,
    end: FunctionId,
    side: Side,
) -> Result<N::Mass, Rejection> {
    let value = instance.value(end)?;
    let bound: &Rational = value.end(side).finite().ok_or(Rejection::Undefined)?;
    Ok(N::to_mass(
        bound.clamp(&Rational::ZERO, &Rational::ONE),
        side,
    ))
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
                IntervalRows::<f64>::new(graph, &model.functions, &instance, nature, side).unwrap();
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
