//! The value of a goal as a rational function of the parameters, by state elimination.
//!
//! Internal to parasyn: no stable API.

mod fraction;
mod gcd;
mod polynomial;

use std::sync::Arc;

use parasyn_model::function::Node;
use parasyn_model::{
    Budget, Direction, Field, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, StateSet, Stop, state_set,
};
use parasyn_problem::long_run::Classes;
use parasyn_problem::{Average, Goal, Measure, Qualitative};
use parasyn_solver::{EquationSystem, Reduction, Unsolved, chain_values};

use fraction::{Limits, Symbolic};

pub use fraction::Fraction;
pub use polynomial::MAX_VARIABLES;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A probability or reward has a root or an absolute value, or divides by zero.
    NotRational,
    Stopped(Stop),
}

/// The value in the first initial state of a Markov chain, wherever no transition vanishes; `None` if infinite.
/// `variables` are the parameters that occur, at most [`MAX_VARIABLES`] of them.
pub fn closed_form(
    goal: &Goal,
    table: &FunctionTable,
    variables: &[usize],
    max_terms: usize,
    budget: &Budget,
) -> Result<Option<Fraction>, Failure> {
    let limits: Limits = Limits::new(max_terms, budget);
    let mut forms: Forms<'_> = Forms { table: table.clone(), variables, limits: &limits, gains: Vec::new(), budget };
    let value: Option<Symbolic<'_>> =
        if goal.average.is_some() { forms.long_run(goal)? } else { forms.values(goal)?.swap_remove(0) };
    limits.failure().map_or(Ok(value.map(Symbolic::into_fraction)), |stop| Err(Failure::Stopped(stop)))
}

struct Forms<'a> {
    table: FunctionTable,
    variables: &'a [usize],
    limits: &'a Limits,
    /// Each stands in the table as a parameter, numbered downwards from `u32::MAX`.
    gains: Vec<Symbolic<'a>>,
    budget: &'a Budget,
}

impl<'a> Forms<'a> {
    /// A class's gain is what a run earns between two visits to one state, over the time that it takes.
    fn long_run(&mut self, goal: &Goal) -> Result<Option<Symbolic<'a>>, Failure> {
        let (graph, classes) = (&goal.graph, Classes::new(&goal.graph, &self.table.generically_positive()));
        let exit_rate = |state: usize| goal.exit_rates.as_ref().map_or(FunctionId::ONE, |rates| rates[state]);
        let times: Vec<FunctionId> =
            (0..graph.state_count()).map(|state| self.table.divide(FunctionId::ONE, exit_rate(state))).collect();
        let earned = |state: usize| match goal.average {
            Some(Average::Share) => self.table.multiply(goal.reward(state), times[state]),
            _ => goal.reward(state),
        };
        let earnings: Vec<FunctionId> = (0..graph.state_count()).map(earned).collect();
        let anchors: Vec<u32> = classes.members.iter().map(|members| members[0]).collect();
        let (earned, spent) =
            (self.values(&cycles(graph, &anchors, earnings))?, self.values(&cycles(graph, &anchors, times))?);
        let gain = |(earned, spent): (Option<Symbolic<'a>>, Option<Symbolic<'a>>)| {
            Some(earned?.over(&spent.filter(|time| !time.is_zero())?))
        };
        self.gains = earned.into_iter().zip(spent).map(gain).collect::<Option<_>>().ok_or(Failure::NotRational)?;
        if let [only] = self.gains.as_slice() {
            return Ok(Some(only.clone()));
        }
        let gains: Vec<FunctionId> =
            (0..anchors.len()).map(|class| self.table.parameter(u32::MAX as usize - class)).collect();
        Ok(self.values(&classes.entry(goal, &gains, graph.initial()))?.swap_remove(0))
    }

    fn parameter(&self, index: u32) -> Option<Symbolic<'a>> {
        let variable: Option<usize> = self.variables.iter().position(|&other| other == index as usize);
        variable
            .map(|variable| Symbolic::variable(variable, self.limits))
            .or_else(|| self.gains.get((u32::MAX - index) as usize).cloned())
    }

    /// For each initial state of a direct goal; `None` where the value is infinite.
    fn values(&self, goal: &Goal) -> Result<Vec<Option<Symbolic<'a>>>, Failure> {
        let qualitative: Qualitative = Qualitative::new(goal, self.table.generically_positive());
        let reduction: Reduction = Reduction { collapse: false, reused: true, keep_decisions: false };
        let system: EquationSystem = EquationSystem::new(goal, &qualitative, goal.graph.initial(), reduction);
        let roots = goal.graph.initial().iter().map(|&state| system.node_of(state as usize));
        let values: Result<Vec<Symbolic<'a>>, Unsolved> = chain_values(&system, &self.weights(&system)?, self.budget);
        match (self.limits.failure(), values) {
            (Some(stop), _) | (_, Err(Unsolved::Stopped(stop))) => Err(Failure::Stopped(stop)),
            (None, Err(Unsolved::NotConverged)) => Err(Failure::NotRational),
            (None, Ok(values)) => Ok(roots.map(|root| root.map(|root| values[root].clone())).collect()),
        }
    }

    /// Indexed by function; 0 for those that the system does not use.
    fn weights(&self, system: &EquationSystem) -> Result<Vec<Symbolic<'a>>, Failure> {
        let table: &FunctionTable = &self.table;
        let mut weights: Vec<Symbolic<'a>> = vec![Symbolic::zero(); table.count()];
        for &id in
            table.select(table.distinct(system.equations.functions.iter().chain(&system.equations.rewards))).ids()
        {
            weights[id.index()] = match table.node(id) {
                Node::Constant(value) => Symbolic::from_rational(value),
                Node::Parameter(index) => self.parameter(*index).ok_or(Failure::NotRational)?,
                Node::Sum { constant, terms } => {
                    terms.iter().fold(Symbolic::from_rational(constant), |sum, (term, factor)| {
                        sum.plus(&weights[term.index()].times(&Symbolic::from_rational(factor)))
                    })
                }
                Node::Product(factors) => factors.iter().try_fold(
                    Symbolic::from_rational(&Rational::ONE),
                    |product, &(factor, exponent)| {
                        let base: &Symbolic<'_> = Some(&weights[factor.index()])
                            .filter(|base| exponent > 0 || !base.is_zero())
                            .ok_or(Failure::NotRational)?;
                        Ok((0..exponent.unsigned_abs()).fold(product, |product, _| {
                            if exponent > 0 { product.times(base) } else { product.over(base) }
                        }))
                    },
                )?,
                Node::Root(..) | Node::Abs(_) => return Err(Failure::NotRational),
            };
        }
        Ok(weights)
    }
}

/// The reward from a copy of each anchor until the anchor itself.
fn cycles(graph: &Graph, anchors: &[u32], mut rewards: Vec<FunctionId>) -> Goal {
    let (count, mut builder): (usize, GraphBuilder) = (graph.state_count(), GraphBuilder::default());
    for state in (0..count).chain(anchors.iter().map(|&anchor| anchor as usize)) {
        builder.push_distinct(graph.row(state).map(|(next, function)| (next as u32, function)));
        builder.end_state();
    }
    anchors.iter().for_each(|&anchor| rewards.push(rewards[anchor as usize]));
    let target: StateSet = state_set(rewards.len(), |state| anchors.binary_search(&(state as u32)).is_ok());
    let graph: Graph = builder.finish((count as u32..rewards.len() as u32).collect());
    Goal::new(&Arc::new(graph), Measure::RewardUntil { rewards: Arc::new(rewards), target }, Direction::Maximize)
}
