//! What every property operator must do, and what it has to work with.

use std::sync::Arc;

use parasyn_builder::StateSpace;
use parasyn_checker::{Enclosures, Instance, Start, Steps};
use parasyn_model::{
    Direction, Extended, FunctionId, Graph, Model, Rational, Relation, Rewards, Side, StateSet, all_states, complement,
};
use parasyn_problem::{Goal, Measure};
use parasyn_syntax::Term;
use parasyn_syntax::term::Structure;

use crate::error::Result;
use crate::examiner::{Demand, ProofSearch, prove};
use crate::run::Stage;

pub trait PropertyOperator {
    /// The goal that searches and boxes work on; or, if there is none, what to call the operator in the refusal.
    fn goal(&self, graph: &Arc<Graph>, direction: Direction) -> std::result::Result<Goal, &'static str>;

    /// Proven values at one valuation, valid for the roots of the demand.
    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues>;
}

/// Supplies the meaning of an operator's parts.
pub trait Operands {
    fn states(&mut self, formula: &Term) -> Result<StateSet>;
    fn rewards(&mut self, structure: Structure) -> Result<StepRewards>;
}

#[derive(Clone, Debug)]
pub struct StepRewards {
    pub of_state: Arc<Vec<FunctionId>>,
    /// What taking each choice earns, the stay in its state included.
    pub per_step: Rewards,
}

impl StepRewards {
    /// `model` is a copy of the space's; it gains the rewards' functions and conditions.
    pub fn new(space: &StateSpace, structure: Structure, model: &mut Model) -> Result<StepRewards> {
        let values = space.rewards(structure, model)?;
        Ok(StepRewards { of_state: Arc::new(values.of_state.clone()), per_step: values.per_step(model) })
    }
}

pub enum StateValues {
    Proven(Enclosures),
    /// The states that satisfy an operator without a value.
    Truth(StateSet),
    /// Bounds that follow from proven ones by exact arithmetic in this crate.
    Derived(Box<dyn Fn(usize, Side) -> Extended>),
}

impl StateValues {
    pub fn ends(&self, state: usize) -> [Extended; 2] {
        match self {
            StateValues::Proven(values) => {
                let value = values.at(state);
                Side::BOTH.map(|side| value.end(side).clone())
            }
            StateValues::Truth(set) => Side::BOTH.map(|_| Extended::Finite(u8::from(set[state]).into())),
            StateValues::Derived(end) => Side::BOTH.map(|side| end(state, side)),
        }
    }

    /// `None` if the bounds leave it open.
    pub fn decide(&self, state: usize, relation: Relation, threshold: &Rational) -> Option<bool> {
        if let StateValues::Proven(values) = self {
            return values.at(state).decide(relation, threshold);
        }
        let (ends, threshold) = (self.ends(state), Extended::Finite(threshold.clone()));
        let proves = |relation: Relation| relation.holds(&ends[relation.side() as usize], &threshold);
        if proves(relation) { Some(true) } else { proves(relation.negated()).then_some(false) }
    }
}

/// A model at one valuation, and what is asked of it.
#[derive(Clone, Copy)]
pub struct AtValuation<'a> {
    pub model: &'a Model,
    pub valuation: &'a [Rational],
    pub instance: &'a Instance,
    pub direction: Direction,
    /// The relative width that the property's final bounds may have.
    pub precision: f64,
    pub demand: Demand<'a>,
    pub search: &'a dyn ProofSearch,
}

impl AtValuation<'_> {
    pub fn goal(&self, measure: Measure) -> Goal {
        Goal::new(&self.model.graph, measure, self.direction)
    }

    /// The values of a goal without a condition: by steps if it has a horizon, and else by a proof.
    pub fn values_of(&self, goal: &Goal) -> Result<Enclosures> {
        let Some(count) = goal.horizon else {
            return Ok(prove(goal, self.instance, self.demand, self.search)?.values);
        };
        let everywhere: StateSet = all_states(goal.graph.state_count());
        let (moving, ones): (StateSet, StateSet) = match &goal.measure {
            Measure::Probability { allowed, target, negated } => {
                (allowed & &complement(target), if *negated { complement(target) } else { target.clone() })
            }
            Measure::RewardUntil { .. } | Measure::TotalReward { .. } => (everywhere.clone(), complement(&everywhere)),
        };
        self.take(count, (&moving, &ones), goal.rewards(), Start::Indicator(&ones), Some(self.demand.roots))
    }

    /// Like [`AtValuation::values_of`], for a goal that is one part of a result: at other states, and with this share
    /// of the precision.
    pub fn part(&self, goal: &Goal, roots: &[u32], share: f64) -> Result<Enclosures> {
        let precision: f64 = share * self.precision;
        let demand: Demand<'_> =
            Demand { roots, suffices: &|value| value.relative_width() <= precision, ..self.demand };
        AtValuation { demand, ..*self }.values_of(goal)
    }

    /// Steps in which the `moving` states take part. The others then have value 1 if they are among the `ones`.
    pub fn take(
        &self,
        count: u32,
        (moving, ones): (&StateSet, &StateSet),
        rewards: Option<&[FunctionId]>,
        start: Start<'_>,
        roots: Option<&[u32]>,
    ) -> Result<Enclosures> {
        let steps: Steps<'_> =
            Steps { graph: &self.model.graph, direction: self.direction, count, moving, ones, rewards, roots };
        let Demand { exact, budget, .. } = self.demand;
        Ok(self.demand.timed(Stage::Verify, || steps.take(self.instance, start, exact, budget))?)
    }

    /// Steps in which every state takes part, and nothing is earned.
    pub fn advance(&self, count: u32, start: Start<'_>) -> Result<Enclosures> {
        let everywhere: StateSet = all_states(self.model.graph.state_count());
        self.take(count, (&everywhere, &everywhere), None, start, Some(self.demand.roots))
    }
}
