//! The values of P, R and S operators, each from the checker.

use parasyn_builder::RewardValues;
use parasyn_checker::{Enclosure, Enclosures, Instance, Steps};
use parasyn_model::{Direction, Extended, Rational, Relation, Rewards, Side, StateSet, all_states, complement};
use parasyn_problem::conditioning::Conditional;
use parasyn_problem::{Goal, Measure};
use parasyn_syntax::Span;
use parasyn_syntax::property::{Body, Operator, RewardKind};
use rustc_hash::FxHashMap;

use super::estimate::Estimate;
use super::formula::Evaluation;
use super::long_run::Average;
use crate::describe::{ends_of, value_of};
use crate::error::{Error, Result};
use crate::pose::{direction, relation};
use crate::prove::Task;

pub enum Table {
    Proven(Enclosures),
    /// Bounds that follow from proven ones by exact arithmetic.
    Derived(Box<dyn Fn(usize, Side) -> Extended>),
}

impl Table {
    pub fn estimate(&self, state: usize) -> Estimate {
        match self {
            Table::Proven(values) => Estimate(ends_of(&values.at(state))),
            Table::Derived(end) => Estimate(Side::BOTH.map(|side| value_of(&end(state, side)))),
        }
    }

    pub fn decide(&self, state: usize, relation: Relation, threshold: &Rational) -> Option<bool> {
        match self {
            Table::Proven(values) => values.at(state).decide(relation, threshold),
            Table::Derived(end) => {
                let proves = |relation: Relation| {
                    relation.holds(&end(state, relation.side()), &Extended::Finite(threshold.clone()))
                };
                if proves(relation) { Some(true) } else { proves(relation.negated()).then_some(false) }
            }
        }
    }
}

/// What is asked of one operator.
pub struct Demand<'a> {
    pub direction: Direction,
    pub roots: &'a [u32],
    pub exact: bool,
    pub suffices: &'a (dyn Fn(&Enclosure) -> bool + Sync),
}

impl Evaluation<'_> {
    /// Valid for the states in `wanted`.
    pub fn operator(&mut self, operator: &Operator, span: &Span, wanted: &StateSet) -> Result<Table> {
        let (precision, roots): (f64, Vec<u32>) =
            (self.precision / 4.0, wanted.ones().map(|state| state as u32).collect());
        let bound: Option<(Relation, &Rational)> =
            operator.bound.as_ref().map(|(op, threshold)| (relation(*op), threshold));
        // The value behind a bound is reported only for the initial states.
        let is_shown: bool = bound.is_none() || wanted == self.prepared.loaded.space.initial();
        let suffices = |value: &Enclosure| {
            bound.is_none_or(|(relation, threshold)| value.decide(relation, threshold).is_some())
                && (!is_shown || value.relative_width() <= precision)
        };
        let mut demand: Demand<'_> = Demand {
            direction: direction(operator, self.prepared.model.kind, span)?,
            roots: &roots,
            exact: self.exact,
            suffices: &suffices,
        };
        let table: Table = self.body(&operator.body, &demand)?;
        let is_settled = |state: usize| {
            bound.map_or_else(
                || table.estimate(state).is_within(2.0 * precision),
                |(relation, threshold)| table.decide(state, relation, threshold).is_some(),
            )
        };
        let is_single_goal: bool = matches!(
            operator.body,
            Body::Until { from: 0, to: None, .. }
                | Body::Reward { kind: RewardKind::Until(_) | RewardKind::Cumulative(None), .. }
        );
        // A single goal has already been tried exactly where that was needed.
        if self.exact || is_single_goal || wanted.ones().all(is_settled) {
            return Ok(table);
        }
        demand.exact = true;
        Ok(self.body(&operator.body, &demand).unwrap_or(table))
    }

    fn body(&mut self, body: &Body, demand: &Demand<'_>) -> Result<Table> {
        let graph = &self.prepared.model.graph;
        let (everywhere, nowhere): (StateSet, StateSet) =
            (all_states(graph.state_count()), StateSet::with_capacity(graph.state_count()));
        let steps = |count: u32| Steps {
            graph,
            direction: demand.direction,
            count,
            moving: &everywhere,
            ones: &nowhere,
            rewards: None,
            is_probability: true,
        };
        let values: Enclosures = match body {
            Body::Next { operand } => {
                let target: StateSet = self.satisfying(operand)?;
                self.take(steps(1), &indicator(&target), demand)?
            }
            Body::Until { allowed, target, from, to, negated } => {
                let (allowed, target) = (self.satisfying(allowed)?, self.satisfying(target)?);
                let later: Enclosures =
                    self.until((&allowed, target), to.map(|to| to - from), *negated, *from > 0, demand)?;
                let start = |state: usize, side: Side| later.at(state).end(side).clone();
                if *from == 0 {
                    later
                } else {
                    self.take(
                        Steps { moving: &allowed, ones: if *negated { &everywhere } else { &nowhere }, ..steps(*from) },
                        &start,
                        demand,
                    )?
                }
            }
            Body::Conditional { target, condition } => {
                let (target_states, condition_states) = (self.satisfying(target)?, self.satisfying(condition)?);
                return self.conditional(&target_states, &condition_states, condition.span(), demand);
            }
            Body::Quantified { .. } => return Err(Error::input("E and A have no value")),
            Body::Steady { operand } => {
                let states: StateSet = self.satisfying(operand)?;
                return self.long_run(Average::TimeIn(&states), demand);
            }
            Body::Reward { structure, kind } => {
                let (given, rewards): &(RewardValues, Rewards) =
                    self.prepared.rewards[structure].as_ref().map_err(Error::clone)?;
                match kind {
                    RewardKind::Until(target) => {
                        let measure: Measure =
                            Measure::RewardUntil { rewards: rewards.clone(), target: self.satisfying(target)? };
                        self.solve(measure, self.instance, demand)?
                    }
                    RewardKind::Cumulative(None) => {
                        self.solve(Measure::TotalReward { rewards: rewards.clone() }, self.instance, demand)?
                    }
                    RewardKind::Cumulative(Some(count)) => self.take(
                        Steps { rewards: Some(rewards), is_probability: false, ..steps(*count) },
                        &indicator(&nowhere),
                        demand,
                    )?,
                    RewardKind::Instant(count) => {
                        let start = |state: usize, side: Side| {
                            self.instance
                                .value(given.of_state[state])
                                .map_or(Extended::Infinite, |value| value.end(side).clone())
                        };
                        self.take(Steps { is_probability: false, ..steps(*count) }, &start, demand)?
                    }
                    RewardKind::LongRun => return self.long_run(Average::Reward(rewards), demand),
                }
            }
        };
        Ok(Table::Proven(values))
    }

    /// The quotient of two proven probabilities.
    fn conditional(&self, target: &StateSet, condition: &StateSet, place: &Span, demand: &Demand<'_>) -> Result<Table> {
        let (graph, precision) = (&self.prepared.model.graph, self.precision / 16.0);
        let demand: Demand<'_> = Demand { suffices: &|value| value.relative_width() <= precision, ..*demand };
        let measure: Measure =
            Measure::Probability { allowed: all_states(target.len()), target: condition.clone(), negated: false };
        let given: Enclosures = self.solve(measure, self.instance, &demand)?;
        let both: Goal = Conditional { graph, target, condition }.both(demand.roots, &self.run.budget)?;
        let both: Enclosures =
            self.solve_goal(&both, self.instance, &Demand { roots: both.graph.initial(), ..demand })?;

        let mut quotients: FxHashMap<usize, [Rational; 2]> = FxHashMap::default();
        for (copy, &root) in demand.roots.iter().enumerate() {
            let (above, below): (Enclosure, Enclosure) = (both.at(copy), given.at(root as usize));
            if below.decide(Relation::Greater, &Rational::ZERO) == Some(false) {
                return Err(parasyn_syntax::Error::at(
                    place,
                    "this condition has probability 0, so the result is undefined",
                )
                .into());
            }
            let end = |side: Side| {
                let divisor: Option<&Rational> = below.end(side.opposite()).finite().filter(|value| !value.is_zero());
                let quotient: Option<Rational> =
                    above.end(side).finite().zip(divisor).map(|(above, below)| above / below);
                quotient.unwrap_or(Rational::from(side as u8)).min(Rational::ONE)
            };
            quotients.insert(root as usize, Side::BOTH.map(end));
        }
        Ok(Table::Derived(Box::new(move |state, side| {
            Extended::Finite(
                quotients.get(&state).map_or(Rational::from(side as u8), |ends| ends[side as usize].clone()),
            )
        })))
    }

    fn until(
        &self,
        (allowed, target): (&StateSet, StateSet),
        steps: Option<u32>,
        negated: bool,
        for_all_states: bool,
        demand: &Demand<'_>,
    ) -> Result<Enclosures> {
        let graph = &self.prepared.model.graph;
        if let Some(count) = steps {
            let missed: StateSet = complement(&target);
            let ones: &StateSet = if negated { &missed } else { &target };
            return self.take(
                Steps {
                    graph,
                    direction: demand.direction,
                    count,
                    moving: &(allowed & &missed),
                    ones,
                    rewards: None,
                    is_probability: true,
                },
                &indicator(ones),
                demand,
            );
        }
        let measure: Measure = Measure::Probability { allowed: allowed.clone(), target, negated };
        if !for_all_states {
            return self.solve(measure, self.instance, demand);
        }
        let (roots, precision): (Vec<u32>, f64) = ((0..graph.state_count() as u32).collect(), self.precision / 4.0);
        self.solve(
            measure,
            self.instance,
            &Demand { roots: &roots, suffices: &|value| value.relative_width() <= precision, ..*demand },
        )
    }

    pub fn solve(&self, measure: Measure, instance: &Instance, demand: &Demand<'_>) -> Result<Enclosures> {
        self.solve_goal(&Goal::new(&self.prepared.model.graph, measure, demand.direction), instance, demand)
    }

    fn solve_goal(&self, goal: &Goal, instance: &Instance, demand: &Demand<'_>) -> Result<Enclosures> {
        let Demand { roots, exact, suffices, .. } = *demand;
        Ok(Task {
            goal,
            instance,
            roots,
            exact,
            suffices,
            budget: &self.run.budget,
            clock: Some(self.run).filter(|_| self.is_alone),
        }
        .prove()?
        .values)
    }

    fn take(
        &self,
        steps: Steps<'_>,
        start: &dyn Fn(usize, Side) -> Extended,
        demand: &Demand<'_>,
    ) -> Result<Enclosures> {
        let budget = if demand.exact && !self.exact {
            crate::prove::impatient(&self.run.budget)
        } else {
            self.run.budget.clone()
        };
        let take = || steps.take(self.instance, start, demand.exact, &budget);
        Ok(if self.is_alone { self.run.timed("verify", take) } else { take() }?)
    }
}

fn indicator(set: &StateSet) -> impl Fn(usize, Side) -> Extended {
    |state, _| Extended::Finite(u8::from(set[state]).into())
}
