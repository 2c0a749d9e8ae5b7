//! The variables and the distributions of the paper's program, which its Sections 4 and 5 share.

use std::ops::Range;

use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, Graph, Interval, Rational};
use parasyn_problem::Problem;
use parasyn_problem::scheduler::InducedChain;

use super::lifting::{Complement, Lifter};
use super::posynomial::{LogMonomial, Posynomial, value};
use crate::scheduler::{Odds, forbidden_choices};

/// A geometric program has only positive variables, so this stands for 0.
pub const LEAST_VALUE: f64 = 1e-12;

/// The variables `σ(s,·)` of one state.
#[derive(Clone, Debug)]
pub struct Decision {
    state: usize,
    /// The choices that have a variable, by their position in the state.
    choices: Vec<usize>,
    pub variables: Range<usize>,
}

/// The variables are the model's parameters, then the scheduler's, then the lifting variables. A *point* holds the
/// values of the first two kinds.
pub struct Encoding {
    /// If a scheduler is sought, the chain that its variables induce.
    pub problem: Problem,
    pub decisions: Vec<Decision>,
    /// The states in which only one choice is permitted, with that choice unless it is the first.
    forced: Vec<(usize, usize)>,
    /// The scheduler's variables.
    pub choices: Range<usize>,
    /// The ends of each of the model's parameters; equal if it is fixed.
    pub ranges: Vec<[f64; 2]>,
    pub lifter: Lifter,
    /// Whether every transition is a posynomial.
    pub is_geometric: bool,
    /// The conditions of the region that are a difference of posynomials: the first must be at least the second.
    pub region: Vec<[Posynomial; 2]>,
    /// If the objective is a posynomial.
    pub objective: Option<Posynomial>,
}

impl Encoding {
    /// `None` if a parameter may be negative.
    pub fn new(original: &Problem) -> Option<Encoding> {
        let domain = &original.domain;
        let mut ranges: Vec<[f64; 2]> = domain
            .ranges
            .iter()
            .map(|range| [to_f64(&range.lower); 2])
            .collect();
        domain
            .free
            .iter()
            .for_each(|&parameter| ranges[parameter][1] = to_f64(&domain.ranges[parameter].upper));
        if ranges
            .iter()
            .any(|&[lower, upper]| lower < upper && lower < 0.0)
        {
            return None;
        }
        let (problem, decisions, forced) = if original.find_scheduler {
            with_choice_variables(original)
        } else {
            (original.clone(), Vec::new(), Vec::new())
        };
        let (table, choices) = (
            &problem.model.functions,
            ranges.len()..problem.model.parameters.len(),
        );
        let fixed = ranges
            .iter()
            .map(|&[lower, upper]| (lower == upper).then_some(lower));
        let mut lifter: Lifter = Lifter::new(fixed.chain(choices.clone().map(|_| None)).collect());

        let mut is_geometric: bool = true;
        for function in table.distinct(
            original
                .model
                .graph
                .functions()
                .iter()
                .chain(problem.model.graph.functions()),
        ) {
            is_geometric &= lifter.lift(table, function).is_some();
        }
        let rewards = problem
            .quantities()
            .filter_map(|quantity| quantity.query()?.rewards())
            .flatten();
        table
            .distinct(rewards)
            .into_iter()
            .for_each(|reward| drop(lifter.lift(table, reward)));
        // A difference elsewhere may well be negative, which a lifting variable would forbid.
        lifter.is_closed = true;
        let region = domain
            .constraints
            .iter()
            .filter_map(|condition| lifter.split(table, condition.function));
        let region: Vec<[Posynomial; 2]> = region
            .filter(|sides| sides.iter().all(|side| !side.is_empty()))
            .collect();
        let function = problem
            .objective
            .iter()
            .map(|objective| &objective.quantity)
            .find(|quantity| quantity.query().is_none());
        let objective: Option<Posynomial> =
            function.and_then(|function| lifter.lift(table, function.functions()[0]));
        Some(Encoding {
            problem,
            decisions,
            forced,
            choices,
            ranges,
            lifter,
            is_geometric,
            region,
            objective,
        })
    }

    /// Whether the variable is not a fixed parameter.
    pub fn is_free(&self, variable: usize) -> bool {
        self.ranges
            .get(variable)
            .is_none_or(|[lower, upper]| lower < upper)
    }

    /// The logarithms of a variable's ends. Those of a probability follow from its distribution.
    pub fn log_range(&self, variable: usize) -> [f64; 2] {
        self.ranges
            .get(variable)
            .map_or([LEAST_VALUE, f64::INFINITY], |&[lower, upper]| {
                [lower.max(LEAST_VALUE * upper.min(1.0)), upper]
            })
            .map(f64::ln)
    }

    /// The sums that should be 1.
    pub fn distributions(&self) -> impl Iterator<Item = Posynomial> {
        let lifted = |Complement { variable, of }: &Complement| {
            [of.as_slice(), &[LogMonomial::variable(*variable)]].concat()
        };
        let of_choices = |decision: &Decision| {
            decision
                .variables
                .clone()
                .map(LogMonomial::variable)
                .collect()
        };
        self.lifter
            .complements
            .iter()
            .map(lifted)
            .chain(self.decisions.iter().map(of_choices))
    }

    /// The valuation with a scheduler that takes every choice alike.
    pub fn with_uniform_choices(&self, valuation: &[f64]) -> Vec<f64> {
        let uniform = |decision: &Decision| {
            vec![1.0 / decision.variables.len() as f64; decision.variables.len()]
        };
        valuation
            .iter()
            .copied()
            .chain(self.decisions.iter().flat_map(uniform))
            .collect()
    }

    /// Of all variables at a point, so that every distribution sums to 1.
    pub fn logarithms(&self, point: &[f64]) -> Vec<f64> {
        let mut logarithms: Vec<f64> = point
            .iter()
            .map(|value| value.max(f64::MIN_POSITIVE).ln())
            .collect();
        for complement in &self.lifter.complements {
            logarithms.push(
                (1.0 - value(&complement.of, &logarithms))
                    .max(LEAST_VALUE)
                    .ln(),
            );
        }
        logarithms
    }

    /// The point at which each distribution is scaled to sum to 1. A parameter of several follows the first.
    pub fn normalised(&self, logarithms: &[f64]) -> Vec<f64> {
        let mut totals: Vec<Option<f64>> = vec![None; logarithms.len()];
        for sum in self.distributions() {
            let total: f64 = value(&sum, logarithms);
            sum.iter()
                .filter_map(LogMonomial::as_variable)
                .for_each(|variable| totals[variable] = totals[variable].or(Some(total)));
        }
        let mut point: Vec<f64> = (0..self.choices.end)
            .map(|variable| logarithms[variable].exp() / totals[variable].unwrap_or(1.0))
            .collect();
        point
            .iter_mut()
            .zip(&self.ranges)
            .for_each(|(value, &[lower, upper])| *value = value.clamp(lower, upper));
        point
    }

    /// The scheduler at a point. `graph` is the original one.
    pub fn odds(&self, graph: &Graph, point: &[f64]) -> Odds {
        let weights = |decision: &Decision| {
            let mut weights: Vec<f64> = vec![0.0; graph.choices(decision.state).len()];
            decision
                .choices
                .iter()
                .zip(&point[decision.variables.clone()])
                .for_each(|(&choice, &chance)| weights[choice] = chance);
            (decision.state as u32, weights)
        };
        let mut odds: Odds = Odds(self.decisions.iter().map(weights).collect());
        for &(state, choice) in &self.forced {
            odds.0.entry(state as u32).or_insert(vec![0.0; choice + 1])[choice] = 1.0;
        }
        odds
    }
}

/// A choice that would make a bounded reward infinite gets no variable, as the paper's graph analysis has it.
fn with_choice_variables(problem: &Problem) -> (Problem, Vec<Decision>, Vec<(usize, usize)>) {
    let forbidden: Vec<bool> = forbidden_choices(problem);
    let (mut decisions, mut forced, mut next) =
        (Vec::new(), Vec::new(), problem.model.parameters.len());
    let (mut chain, _) = problem.on_chain(|graph, table| {
        InducedChain::new(graph, table, |state, table, picked| {
            let available: Range<usize> = graph.choices(state);
            let choices: Vec<usize> = (0..available.len())
                .filter(|index| !forbidden[available.start + index])
                .collect();
            if choices.len() < 2 {
                picked.push((choices.first().copied().unwrap_or(0), FunctionId::ONE));
                forced.extend(
                    choices
                        .iter()
                        .filter(|&&choice| choice > 0)
                        .map(|&choice| (state, choice)),
                );
                return;
            }
            let variables: Range<usize> = next..next + choices.len();
            picked.extend(
                choices
                    .iter()
                    .zip(variables.clone())
                    .map(|(&choice, variable)| (choice, table.parameter(variable))),
            );
            next = variables.end;
            decisions.push(Decision {
                state,
                choices,
                variables,
            });
        })
    });
    while chain.model.parameters.len() < next {
        chain.add_parameter(Interval::new(Rational::ZERO, Rational::ONE));
    }
    (chain, decisions, forced)
}
