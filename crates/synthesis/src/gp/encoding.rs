//! The variables and distributions that the programs of Sections 4 and 5 of Cubuktepe et al.
//! (TACAS 2017) share. The variables of the states are not among them.
//!
//! The variables are numbered in this order:
//!
//! 1. the parameters of the model;
//! 2. the scheduler's variables `σ(s, α)`, if a scheduler is sought;
//! 3. the lifting variables, each of which stands for a difference such as `1 - p`.
//!
//! A *point* holds the values of the first two kinds. A slice named `logarithms` holds the
//! logarithms of all three.
//!
//! A *posynomial* is a sum of monomials with positive coefficients. To *lift* a function is to
//! write it as one, with a lifting variable for each difference. A choice is *permitted* unless it
//! makes an expected reward infinite that must be small. Numbers of equations refer to the paper.

use std::ops::Range;

use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational, StateId};
use parasyn_problem::reduction::scheduler::InducedChain;
use parasyn_problem::{Domain, Problem, Quantity};

use super::lifting::{Inequality, Lifter};
use super::posynomial::{LogMonomial, Posynomial, sum_value};
use super::program::Limits;
use crate::scheduler::{ChoiceWeights, PermittedChoices};

/// A geometric program has only positive variables, so this value stands for 0.
pub const LEAST_VALUE: f64 = 1e-12;

/// The variables `σ(s, ·)` of a state with two or more permitted choices.
#[derive(Clone, Debug)]
pub struct Decision {
    state: StateId,
    /// The permitted choices, by their positions among the choices of the state.
    positions: Vec<usize>,
    /// The variable of each permitted choice.
    pub variables: Range<usize>,
}

/// A state whose only permitted choice is not its first. It needs a record because
/// [`ChoiceWeights`] takes the first choice by default.
#[derive(Clone, Copy, Debug)]
struct ForcedChoice {
    state: StateId,
    /// The position of the choice among those of the state.
    position: usize,
}

/// How a scheduler is encoded. Both lists are empty if none is sought.
#[derive(Default)]
struct SchedulerVariables {
    decisions: Vec<Decision>,
    forced_choices: Vec<ForcedChoice>,
}

/// A problem in terms of posynomials.
pub struct Encoding {
    /// The problem. If a scheduler is sought, its model is the chain that the scheduler's variables
    /// induce, and has them as further parameters.
    pub problem: Problem,
    /// The states that have scheduler variables.
    pub decisions: Vec<Decision>,
    forced_choices: Vec<ForcedChoice>,
    /// The indices of the scheduler's variables.
    pub scheduler_variables: Range<usize>,
    /// The range of each parameter of the model. Its ends are equal if the parameter is fixed.
    pub ranges: Vec<Limits>,
    /// Holds the lifting variables, and the posynomials of the transitions and rewards.
    pub lifter: Lifter,
    /// True if every transition is a posynomial.
    pub is_geometric: bool,
    /// Those constraints of the region that compare two posynomials. The programs ignore the
    /// others. A strict inequality counts as a weak one, and of an equation `f = 0` only `f >= 0`
    /// is kept. So these describe a superset of the region.
    pub region: Vec<Inequality>,
    /// The objective, if it is a posynomial of the parameters.
    pub objective: Option<Posynomial>,
}

impl Encoding {
    /// Encodes a problem. Returns `None` if a parameter that is not fixed may be negative, since it
    /// then has no logarithm. A fixed one is replaced by its value, and needs none.
    pub fn new(original: &Problem) -> Option<Encoding> {
        let ranges: Vec<Limits> = parameter_ranges(&original.domain);
        if ranges
            .iter()
            .any(|range| range.lower < range.upper && range.lower < 0.0)
        {
            return None;
        }
        let (problem, scheduler) = if original.seeks_scheduler() {
            with_scheduler_variables(original)
        } else {
            (original.clone(), SchedulerVariables::default())
        };

        let mut fixed_values: Vec<Option<f64>> = ranges
            .iter()
            .map(|range| (range.lower == range.upper).then_some(range.lower))
            .collect();
        fixed_values.resize(problem.model.parameters.len(), None);
        let mut lifter = Lifter::new(fixed_values);
        let is_geometric: bool = lift_model(&mut lifter, &original.model.graph, &problem);

        // From here on, no lifting variable is added. Such a variable is positive, which is right
        // for a difference in a probability or a reward. But a difference in the region or the
        // objective may well be negative.
        lifter.is_closed = true;
        let table: &FunctionTable = &problem.model.functions;
        // An empty side of an inequality stands for 0, which has no logarithm.
        let region: Vec<Inequality> = original
            .domain
            .constraints
            .iter()
            .filter_map(|condition| lifter.as_inequality(table, condition.function))
            .filter(|inequality| !inequality.smaller.is_empty() && !inequality.larger.is_empty())
            .collect();
        let objective: Option<Posynomial> = match problem
            .objective
            .as_ref()
            .map(|objective| &objective.quantity)
        {
            Some(Quantity::Function(function)) => lifter.lift(table, *function),
            _ => None,
        };

        Some(Encoding {
            scheduler_variables: ranges.len()..problem.model.parameters.len(),
            problem,
            decisions: scheduler.decisions,
            forced_choices: scheduler.forced_choices,
            ranges,
            lifter,
            is_geometric,
            region,
            objective,
        })
    }

    /// True unless the variable is a fixed parameter.
    pub fn is_free(&self, variable: usize) -> bool {
        self.ranges
            .get(variable)
            .is_none_or(|range| range.lower < range.upper)
    }

    /// The limits of a variable's logarithm. A scheduler variable or lifting variable needs no
    /// upper limit, since its distribution gives it one.
    pub fn log_limits(&self, variable: usize) -> Limits {
        let Some(range) = self.ranges.get(variable) else {
            return Limits {
                lower: LEAST_VALUE.ln(),
                upper: f64::INFINITY,
            };
        };
        // A lower end of 0 is raised to `LEAST_VALUE`. That is scaled down with an upper end below
        // 1, so that a tiny range does not become empty.
        let lower: f64 = range.lower.max(LEAST_VALUE * range.upper.min(1.0));
        Limits {
            lower: lower.ln(),
            upper: range.upper.ln(),
        }
    }

    /// The sum `f + p̄` for each lifting variable `p̄ = 1 - f`. By equation (10), it should be 1.
    pub fn lifted_distributions(&self) -> impl Iterator<Item = Posynomial> {
        let complements = self.lifter.complements.iter();
        complements.map(|complement| {
            [
                complement.of.as_slice(),
                &[LogMonomial::variable(complement.variable)],
            ]
            .concat()
        })
    }

    /// The sum `Σ σ(s, ·)` for each decision. By equation (8), it should be 1.
    pub fn scheduler_distributions(&self) -> impl Iterator<Item = Posynomial> {
        self.decisions.iter().map(|decision| {
            decision
                .variables
                .clone()
                .map(LogMonomial::variable)
                .collect()
        })
    }

    /// All sums that should be 1.
    pub fn distributions(&self) -> impl Iterator<Item = Posynomial> {
        self.lifted_distributions()
            .chain(self.scheduler_distributions())
    }

    /// The regulariser `F = Σ 1/x` over all free variables, which is equation (25).
    pub fn regulariser(&self, logarithms: &[f64]) -> f64 {
        let free_variables =
            (0..self.lifter.variable_count()).filter(|&variable| self.is_free(variable));
        free_variables
            .map(|variable| (-logarithms[variable]).exp())
            .sum()
    }

    /// The point with this valuation, and the scheduler that is uniform in each state.
    pub fn with_uniform_choices(&self, valuation: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> = valuation.to_vec();
        for decision in &self.decisions {
            let count: usize = decision.variables.len();
            point.extend(std::iter::repeat_n(1.0 / count as f64, count));
        }
        point
    }

    /// The logarithms of all variables at a point. Each lifting variable completes its sum to 1.
    ///
    /// A value of 0 is raised so that its logarithm is finite. A coordinate of the point is changed
    /// as little as possible, since it may rightly be below [`LEAST_VALUE`]. A lifting variable is
    /// raised to that value, which is its lower limit in the programs.
    pub fn logarithms(&self, point: &[f64]) -> Vec<f64> {
        let mut logarithms: Vec<f64> = point
            .iter()
            .map(|value| value.max(f64::MIN_POSITIVE).ln())
            .collect();
        for complement in &self.lifter.complements {
            let rest: f64 = 1.0 - sum_value(&complement.of, &logarithms);
            logarithms.push(rest.max(LEAST_VALUE).ln());
        }
        logarithms
    }

    /// The point in which each variable is divided by the sum of its distribution, so that `p`
    /// becomes `p / (p + p̄)`.
    ///
    /// The sums need not be exactly 1 afterwards. Only a variable that is a summand `c · x` is
    /// divided, and not those of `p · q`. One that occurs in several distributions is divided by
    /// the sum of the first. Last, each parameter is clamped to its range.
    pub fn normalised(&self, logarithms: &[f64]) -> Vec<f64> {
        let mut totals: Vec<Option<f64>> = vec![None; logarithms.len()];
        for sum in self.distributions() {
            let total: f64 = sum_value(&sum, logarithms);
            for variable in sum.iter().filter_map(LogMonomial::as_variable) {
                totals[variable].get_or_insert(total);
            }
        }

        let mut point: Vec<f64> = (0..self.scheduler_variables.end)
            .map(|variable| logarithms[variable].exp() / totals[variable].unwrap_or(1.0))
            .collect();
        for (value, range) in point.iter_mut().zip(&self.ranges) {
            *value = value.clamp(range.lower, range.upper);
        }
        point
    }

    /// The scheduler at a point. `graph` is that of the original problem.
    pub fn choice_weights(&self, graph: &Graph, point: &[f64]) -> ChoiceWeights {
        let mut scheduler = ChoiceWeights::default();
        for decision in &self.decisions {
            let weights: &mut [f64] = scheduler.of_state_mut(graph, decision.state);
            for (&position, variable) in decision.positions.iter().zip(decision.variables.clone()) {
                weights[position] = point[variable];
            }
        }
        for forced in &self.forced_choices {
            scheduler.of_state_mut(graph, forced.state)[forced.position] = 1.0;
        }
        scheduler
    }
}

/// The range of each parameter. One that an equation of the region defines has been substituted out
/// of the model, so it is simply fixed at the lower end of its range.
fn parameter_ranges(domain: &Domain) -> Vec<Limits> {
    let lower_ends = domain.ranges.iter().map(|range| to_f64(&range.lower));
    let mut ranges: Vec<Limits> = lower_ends
        .map(|lower| Limits {
            lower,
            upper: lower,
        })
        .collect();
    for &parameter in &domain.free {
        ranges[parameter].upper = to_f64(&domain.ranges[parameter].upper);
    }
    ranges
}

/// Lifts all transitions and rewards, and returns true if that succeeds for every transition.
/// A reward that cannot be lifted affects only the specifications that use it.
fn lift_model(lifter: &mut Lifter, original_graph: &Graph, problem: &Problem) -> bool {
    let table: &FunctionTable = &problem.model.functions;
    // If a scheduler is sought, the chain's transitions are sums of `σ(s, α) · P(s, α, s')`. The
    // original transitions come first, so that each `P(s, α, s')` is lifted by itself. Their ids
    // are valid in `table`, which extends the original one.
    let transitions = original_graph
        .functions()
        .iter()
        .chain(problem.model.graph.functions());
    let mut is_geometric: bool = true;
    for function in table.distinct(transitions) {
        is_geometric &= lifter.lift(table, function).is_some();
    }

    let rewards = problem
        .quantities()
        .filter_map(|quantity| quantity.query()?.rewards())
        .flatten();
    for reward in table.distinct(rewards) {
        // The lifter stores the result.
        lifter.lift(table, reward);
    }
    is_geometric
}

/// The problem on the induced chain in which each permitted choice has a new parameter as its
/// probability.
fn with_scheduler_variables(problem: &Problem) -> (Problem, SchedulerVariables) {
    let permitted = PermittedChoices::new(problem);
    let mut scheduler = SchedulerVariables::default();
    let mut variable_count: usize = problem.model.parameters.len();

    let (mut chain_problem, _) = problem.on_chain(|graph, table| {
        InducedChain::new(graph, table, |state, table, weighted_choices| {
            let positions: Vec<usize> = permitted.positions(graph, state);
            if let [position] = positions[..] {
                weighted_choices.push((position, FunctionId::ONE));
                if position > 0 {
                    scheduler
                        .forced_choices
                        .push(ForcedChoice { state, position });
                }
                return;
            }

            let variables: Range<usize> = variable_count..variable_count + positions.len();
            for (&position, variable) in positions.iter().zip(variables.clone()) {
                weighted_choices.push((position, table.parameter(variable)));
            }
            variable_count = variables.end;
            scheduler.decisions.push(Decision {
                state,
                positions,
                variables,
            });
        })
    });
    while chain_problem.model.parameters.len() < variable_count {
        chain_problem.add_parameter(Interval::new(Rational::ZERO, Rational::ONE));
    }
    (chain_problem, scheduler)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;

    use super::*;
    use crate::testing::{THREE_WAYS, assert_close, fork_problem};

    #[test]
    fn normalising_spreads_a_leak_over_its_distribution() {
        let encoding = Encoding::new(&problem(THREE_WAYS, "P<=0.5 [F s=1]", "")).unwrap();
        assert_close(
            &encoding.normalised(&[0.1, 0.15, 0.25].map(f64::ln)),
            &[0.2, 0.3],
            1e-12,
        );
        assert_close(
            &encoding.logarithms(&[0.2, 0.3]),
            &[0.2, 0.3, 0.5].map(f64::ln),
            1e-12,
        );
    }

    #[test]
    fn a_choice_that_makes_a_bounded_reward_infinite_gets_no_variable() {
        assert_eq!(
            Encoding::new(&fork_problem("P<=0.5 [F s=2]"))
                .unwrap()
                .scheduler_variables,
            0..2
        );

        let problem = fork_problem("R<=5 [F s=2]");
        let encoding = Encoding::new(&problem).unwrap();
        assert!(encoding.scheduler_variables.is_empty());
        assert_eq!(
            encoding
                .choice_weights(&problem.model.graph, &[])
                .of_state(StateId(0)),
            Some(&[0.0, 1.0][..])
        );
    }
}
