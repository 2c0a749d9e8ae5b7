//! A fixed number of Bellman steps, which needs no proof beyond safe rounding.

use parasyn_model::{Budget, Direction, Extended, FunctionId, Graph, Rational, Side, StateSet};

use crate::arithmetic::Rounded;
use crate::sweep::clamp;
use crate::{Enclosures, Instance, Rejection};

#[derive(Clone, Copy, Debug)]
pub struct Steps<'a> {
    pub graph: &'a Graph,
    pub direction: Direction,
    pub count: u32,
    /// The states that take steps.
    pub moving: &'a StateSet,
    /// After the first step, the other states have value 1 if they are in this set, else 0.
    pub ones: &'a StateSet,
    /// One for each choice.
    pub rewards: Option<&'a [FunctionId]>,
    pub is_probability: bool,
}

impl Steps<'_> {
    /// `start` gives finite bounds on each state's value before the first step.
    pub fn take(
        &self,
        instance: &Instance,
        start: &dyn Fn(usize, Side) -> Extended,
        exact: bool,
        budget: &Budget,
    ) -> Result<Enclosures, Rejection> {
        instance.admit(self.graph.functions().iter().chain(self.rewards.unwrap_or(&[])), exact)?;
        if exact {
            if (0..self.graph.state_count()).any(|state| start(state, Side::Lower) != start(state, Side::Upper)) {
                return Err(Rejection::Irrational);
            }
            let column: Vec<Rational> = self.run(instance, start, Side::Lower, budget)?;
            return Ok(Enclosures::new(Vec::new(), vec![column], self.is_probability, Vec::new()));
        }
        let columns: Vec<Vec<f64>> =
            vec![self.run(instance, start, Side::Lower, budget)?, self.run(instance, start, Side::Upper, budget)?];
        Ok(Enclosures::new(Vec::new(), columns, self.is_probability, Vec::new()))
    }

    fn run<N: Rounded>(
        &self,
        instance: &Instance,
        start: &dyn Fn(usize, Side) -> Extended,
        side: Side,
        budget: &Budget,
    ) -> Result<Vec<N>, Rejection> {
        let (weights, positive): (Vec<N>, Vec<bool>) = (instance.weights(side), instance.positive());
        let first = |state: usize| {
            start(state, side).finite().filter(|value| **value >= Rational::ZERO).map(|value| N::rounded(value, side))
        };
        let mut values: Vec<N> =
            (0..self.graph.state_count()).map(first).collect::<Option<_>>().ok_or(Rejection::Undefined)?;
        for _ in 0..self.count {
            budget.check()?;
            let by_choice = |choice: usize| -> N {
                let reward: FunctionId = self.rewards.map_or(FunctionId::ZERO, |rewards| rewards[choice]);
                let terms = self
                    .graph
                    .row(choice)
                    .map(|(successor, function)| (&weights[function.index()], &values[successor]));
                let successors =
                    self.graph.row(choice).filter(|entry| positive[entry.1.index()]).map(|entry| &values[entry.0]);
                clamp(N::dot(&weights[reward.index()], terms, side), successors, !positive[reward.index()], side)
            };
            let by_state = |state: usize| -> N {
                let choices = self.graph.choices(state).filter(|_| self.moving[state]);
                let best: Option<N> =
                    choices.map(by_choice).reduce(|first, second| self.direction.side().outer(first, second));
                best.unwrap_or(if self.ones[state] { N::ONE } else { N::ZERO })
            };
            let next: Vec<N> = (0..values.len()).map(by_state).collect();
            if next == values {
                break;
            }
            values = next;
        }
        Ok(values)
    }
}
