//! The exact values of a tiny system at one valuation, by brute force.
//!
//! This follows the definitions in `query.rs` and `system.rs`, and uses none of the rules. It
//! solves the Markov chain of every scheduler without memory. A step bound takes backward
//! induction.

use dashu_base::Abs;

use super::chain::{Action, Chain};
use crate::functions::{Node, Table};
use crate::numbers::{Direction, Rational};
use crate::query::{Horizon, Label, Measure, Query};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Finite(Rational),
    Infinite,
}

/// A query at an admissible valuation.
#[derive(Debug)]
pub struct Mdp {
    /// For each state, its choices.
    pub actions: Vec<Vec<Action>>,
    labels: Vec<Label>,
    measure: Measure,
    horizon: Horizon,
    direction: Direction,
}

impl Value {
    pub fn finite(&self) -> Option<&Rational> {
        match self {
            Value::Finite(number) => Some(number),
            Value::Infinite => None,
        }
    }
}

impl Mdp {
    /// `None` unless the valuation is admissible.
    pub fn new(query: &Query, valuation: &[Rational]) -> Option<Mdp> {
        let numbers = evaluate(&query.table, valuation);
        let is_in_region = query
            .region
            .iter()
            .zip(valuation)
            .all(|(range, value)| range.contains(value));
        let mut positive = query.positive.iter();
        if !is_in_region || !positive.all(|id| numbers[id.index()] > Some(Rational::ZERO)) {
            return None;
        }

        let mut actions = Vec::new();
        for state in query.graph.states() {
            let choices = query.graph.choices(state);
            actions.push(
                choices
                    .map(|choice| action(query, choice, &numbers))
                    .collect::<Option<_>>()?,
            );
        }
        Some(Mdp {
            actions,
            labels: query.labels.clone(),
            measure: query.measure,
            horizon: query.horizon.clone(),
            direction: query.direction,
        })
    }

    /// The value of each state.
    pub fn values(&self) -> Vec<Value> {
        let (delay, window) = match self.horizon {
            Horizon::Time { .. } | Horizon::Instant(_) => {
                unreachable!("time bounds have their own oracle")
            }
            Horizon::Unbounded => return self.optimum(|chain| self.unbounded(chain)),
            Horizon::LongRun => return self.optimum(long_run),
            Horizon::Steps { delay, window } => (delay, window),
        };
        let after_delay = match window {
            Some(steps) => self.steps_earlier(self.after_last_step(), steps, true),
            None => self.optimum(|chain| self.unbounded(chain)),
        };
        self.steps_earlier(after_delay, delay, false)
    }

    /// The values when the window is over.
    pub fn after_last_step(&self) -> Vec<Value> {
        let stops = self.labels.iter().map(|label| label.stop());
        stops
            .map(|stop| stop.map_or(self.staying(), zero_or_one))
            .collect()
    }

    /// The values some steps before these, within the window or within the delay.
    pub fn steps_earlier(
        &self,
        mut values: Vec<Value>,
        steps: u32,
        is_in_window: bool,
    ) -> Vec<Value> {
        for _ in 0..steps {
            let states = 0..values.len();
            values = states
                .map(|state| self.step(state, &values, is_in_window))
                .collect();
        }
        values
    }

    fn step(&self, state: usize, later: &[Value], is_in_window: bool) -> Value {
        match self.labels[state] {
            Label::Stop(value) | Label::StopAfterDelay(value) if is_in_window => zero_or_one(value),
            Label::Stop(_) => self.staying(),
            Label::Moving | Label::StopAfterDelay(_) => {
                let actions = self.actions[state].iter();
                let values = actions.map(|action| value_of_step(action, later, is_in_window));
                values
                    .reduce(|first, second| self.better(first, second))
                    .unwrap()
            }
        }
    }

    /// The chain of each scheduler without memory.
    pub fn chains(&self) -> Vec<Chain<'_>> {
        let mut schedulers = vec![Vec::new()];
        for (label, actions) in self.labels.iter().zip(&self.actions) {
            let rows = match label {
                Label::Moving => actions.iter().map(Some).collect(),
                Label::Stop(_) | Label::StopAfterDelay(_) => vec![None],
            };
            let pairs = schedulers
                .iter()
                .flat_map(|start| rows.iter().map(move |row| (start, row)));
            schedulers = pairs
                .map(|(start, &row)| [&start[..], &[row]].concat())
                .collect();
        }
        schedulers.into_iter().map(Chain::new).collect()
    }

    fn optimum(&self, values_of: impl Fn(&Chain<'_>) -> Vec<Value>) -> Vec<Value> {
        let chains = self.chains();
        let best = chains.iter().map(values_of).reduce(|best, other| {
            let pairs = best.into_iter().zip(other);
            pairs
                .map(|(first, second)| self.better(first, second))
                .collect()
        });
        best.unwrap()
    }

    fn better(&self, first: Value, second: Value) -> Value {
        match self.direction {
            Direction::Minimize => first.min(second),
            Direction::Maximize => first.max(second),
        }
    }

    fn staying(&self) -> Value {
        match self.measure {
            Measure::Reach | Measure::TotalReward => zero_or_one(false),
            Measure::Avoid => zero_or_one(true),
            Measure::RewardUntil => Value::Infinite,
        }
    }

    /// The value of a state in a BSCC, if all of the BSCC earns what this state does.
    fn value_in_bscc(&self, chain: &Chain<'_>, state: usize) -> Value {
        match (self.labels[state].stop(), chain.rows[state]) {
            (Some(value), _) => zero_or_one(value),
            (None, Some(action)) if !action.reward.is_zero() => Value::Infinite,
            (None, _) => self.staying(),
        }
    }

    fn unbounded(&self, chain: &Chain<'_>) -> Vec<Value> {
        let states = 0..self.labels.len();
        let ends: Vec<Option<Value>> = states
            .clone()
            .map(|state| {
                chain
                    .is_recurrent(state)
                    .then(|| self.value_in_bscc(chain, state))
            })
            .collect();

        // The solution is not read at a state that reaches an infinite value, so 0 stands for that.
        let known: Vec<Option<Rational>> = ends
            .iter()
            .map(|end| Some(end.as_ref()?.finite().cloned().unwrap_or_default()))
            .collect();
        let solution = chain.solve(&known, |action| action.reward.clone());
        let values = states.zip(solution).map(|(state, number)| {
            if chain
                .reached(state)
                .any(|next| ends[next] == Some(Value::Infinite))
            {
                return Value::Infinite;
            }
            Value::Finite(number)
        });
        values.collect()
    }
}

/// The gain of a BSCC is the reward between two visits to its first state, divided by the time.
fn long_run(chain: &Chain<'_>) -> Vec<Value> {
    let first_states = chain.first_states();
    let mut known = vec![None; chain.rows.len()];
    for &state in &first_states {
        known[state] = Some(Rational::ZERO);
    }
    let rewards = chain.solve(&known, |action| action.reward.clone());
    let times = chain.solve(&known, |action| action.time.clone());

    for state in first_states {
        let action = chain.rows[state].unwrap();
        let reward = &action.reward + action.expectation(&rewards);
        known[state] = Some(reward / (&action.time + action.expectation(&times)));
    }
    let averages = chain.solve(&known, |_| Rational::ZERO);
    averages.into_iter().map(Value::Finite).collect()
}

fn value_of_step(action: &Action, later: &[Value], earns: bool) -> Value {
    let mut sum = if earns {
        action.reward.clone()
    } else {
        Rational::ZERO
    };
    for (next, probability) in &action.edges {
        match &later[*next] {
            Value::Finite(value) => sum += probability * value,
            Value::Infinite => return Value::Infinite,
        }
    }
    Value::Finite(sum)
}

fn zero_or_one(is_one: bool) -> Value {
    Value::Finite(u8::from(is_one).into())
}

/// `None` unless the choice is a distribution with a valid reward and time.
fn action(query: &Query, choice: usize, numbers: &[Option<Rational>]) -> Option<Action> {
    let mut edges = Vec::new();
    let mut total = Rational::ZERO;
    for edge in query.graph.edges(choice) {
        let probability = numbers[edge.weight.index()].clone()?;
        if probability < Rational::ZERO {
            return None;
        }
        total += &probability;
        if !probability.is_zero() {
            edges.push((edge.successor, probability));
        }
    }

    let earning = query.graph.earning(choice);
    let reward = numbers[earning.reward.index()].clone()?;
    let time = numbers[earning.time.index()].clone()?;
    let is_valid = total.is_one() && reward >= Rational::ZERO && time > Rational::ZERO;
    is_valid.then_some(Action {
        edges,
        reward,
        time,
    })
}

/// The value of each function; `None` where it is undefined.
fn evaluate(table: &Table, valuation: &[Rational]) -> Vec<Option<Rational>> {
    let mut numbers = Vec::new();
    for node in table.nodes() {
        numbers.push(evaluate_node(node, valuation, &numbers));
    }
    numbers
}

fn evaluate_node(
    node: &Node,
    valuation: &[Rational],
    earlier: &[Option<Rational>],
) -> Option<Rational> {
    match node {
        Node::Constant(value) => Some(value.clone()),
        Node::Parameter(index) => Some(valuation[*index as usize].clone()),
        Node::Sum { constant, terms } => terms
            .iter()
            .try_fold(constant.clone(), |sum, (term, factor)| {
                Some(sum + earlier[term.index()].as_ref()? * factor)
            }),
        Node::Product(factors) => {
            factors
                .iter()
                .try_fold(Rational::ONE, |product, &(factor, exponent)| {
                    let base = earlier[factor.index()].as_ref()?;
                    (exponent >= 0 || !base.is_zero())
                        .then(|| product * base.pow(exponent as isize))
                })
        }
        Node::Abs(argument) => Some(earlier[argument.index()].clone()?.abs()),
        Node::Interval(_) => unreachable!("a system has no interval"),
        Node::Root(..) => unimplemented!("a root need not be rational"),
    }
}

mod tests {
    use super::*;
    use crate::numbers::Direction::{Maximize, Minimize};
    use crate::numbers::ratio;
    use crate::testing::ONE;
    use crate::testing::model::*;

    /// The value of the first state at `p = 1/4`; `None` for infinity.
    fn value(model: Model) -> Option<Rational> {
        let mdp = Mdp::new(&model.query(), &[ratio(1, 4), ratio(0, 1)]).unwrap();
        mdp.values()[0].finite().cloned()
    }

    #[test]
    fn the_measure_gives_the_value_of_a_run_that_stays() {
        let states = [moving([to(0), coin(1, 2)]), stop(true), stop(false)];
        for (measure, least, greatest) in [
            (Measure::Reach, ratio(0, 1), Some(ratio(1, 4))),
            (Measure::Avoid, ratio(1, 4), Some(ratio(1, 1))),
            (Measure::TotalReward, ratio(0, 1), Some(ratio(1, 4))),
            (Measure::RewardUntil, ratio(1, 4), None),
        ] {
            assert_eq!(
                value(Model::new(measure, Minimize, states.clone())),
                Some(least)
            );
            assert_eq!(
                value(Model::new(measure, Maximize, states.clone())),
                greatest
            );
        }
    }

    #[test]
    fn rewards_count_after_the_delay_and_within_the_window() {
        let states = [moving([coin(1, 0).earning(ONE)]), stop(false)];
        let model = Model::new(Measure::TotalReward, Maximize, states);
        assert_eq!(value(model.clone()), Some(ratio(4, 1)));
        assert_eq!(value(model.clone().with_steps(1, None)), Some(ratio(3, 1)));
        assert_eq!(value(model.with_steps(1, Some(2))), Some(ratio(21, 16)));
    }

    #[test]
    fn a_long_run_average_weighs_the_gains_of_the_bsccs() {
        let states = [
            moving([coin(1, 3)]),
            moving([to(2).earning(ONE)]),
            moving([to(1).taking(TWO)]),
            moving([to(3).earning(TWO)]),
        ];
        assert_eq!(
            value(Model::long_run(Maximize, states)),
            Some(ratio(19, 12))
        );
    }
}
