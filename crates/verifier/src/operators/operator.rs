//! What every property operator must do, and what it has to work with.

use std::sync::Arc;

use parasyn_builder::StateSpace;
use parasyn_checker::{Enclosures, Instance, Transient, long_run_values};
use parasyn_model::{Direction, Extended, FunctionId, Model, Rational, Relation, Rewards, Side, StateSet};
use parasyn_problem::transient::Schedule;
use parasyn_problem::{Goal, Measure};
use parasyn_syntax::Term;
use parasyn_syntax::term::Structure;

use crate::error::{Error, Result};
use crate::examiner::{Demand, ProofSearch, prove};
use crate::run::Stage;

/// What comes before a tail only averages, so it widens the bounds by little more than rounding.
const SHARE_OF_A_TAIL: f64 = 0.25;
/// A pass through time ends at this share of the precision, and goes to the limit of rounding only if that is not enough.
const SHARE_OF_A_PASS: f64 = 0.05;

pub trait PropertyOperator {
    /// The goal that searches and boxes work on; or, if there is none, what to call the operator in the refusal.
    fn goal(&self, model: &Model, direction: Direction) -> std::result::Result<Goal, &'static str>;

    /// Proven values at one valuation, valid for the roots of the demand.
    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        at.values_of(&self.goal(at.model, at.direction).map_err(Error::unsupported)?).map(StateValues::Proven)
    }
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

    /// The values of a goal without a condition: by steps if it is bounded, and else by a proof.
    pub fn values_of(&self, goal: &Goal) -> Result<Enclosures> {
        if goal.average.is_some() {
            self.by_gains(goal)
        } else if goal.is_bounded() {
            self.by_steps(goal)
        } else {
            Ok(prove(goal, self.instance, self.demand, self.search)?.values)
        }
    }

    fn by_steps(&self, goal: &Goal) -> Result<Enclosures> {
        let (Demand { roots, exact, suffices, budget, run }, instance) = (self.demand, self.instance);
        let schedule: &Schedule = &Schedule::new(goal, &instance.positive());
        let attempt = |precision: f64| -> Result<Enclosures> {
            let tail =
                schedule.tail().map(|tail| self.part(tail, tail.graph.initial(), SHARE_OF_A_TAIL)).transpose()?;
            let passes = run.map(|run| &run.passes);
            let transient: Transient<'_> =
                Transient { goal, schedule, instance, roots, exact, precision, passes, budget };
            Ok(self.demand.timed(Stage::Verify, || transient.values(tail))?)
        };
        let values: Enclosures = attempt(SHARE_OF_A_PASS * self.precision)?;
        let is_enough: bool = goal.clock.is_none() || roots.iter().all(|&root| suffices(&values.at(root as usize)));
        Ok(if is_enough { values } else { attempt(0.0).unwrap_or(values) })
    }

    fn by_gains(&self, goal: &Goal) -> Result<Enclosures> {
        let (Demand { roots, budget, .. }, point) = (self.demand, (&self.model.functions, self.valuation));
        let proofs = self.demand.timed(Stage::Search, || self.search.gains(goal, point, roots, budget))?;
        Ok(self.demand.timed(Stage::Verify, || long_run_values(goal, point, &proofs, roots, budget))?)
    }

    /// Like [`AtValuation::values_of`], for a goal that is one part of a result: at other states, and with this share
    /// of the precision.
    pub fn part(&self, goal: &Goal, roots: &[u32], share: f64) -> Result<Enclosures> {
        let precision: f64 = share * self.precision;
        let demand: Demand<'_> =
            Demand { roots, suffices: &|value| value.relative_width() <= precision, ..self.demand };
        AtValuation { demand, ..*self }.values_of(goal)
    }
}
