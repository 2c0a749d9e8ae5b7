//! The single geometric program of Cubuktepe et al. (TACAS 2017), with a variable for each state.
//!
//! It relaxes `p + p̄ = 1` to `<= 1`, and probability leaks through that gap whenever a bound profits.
//! Its solution is therefore only a start for the search, and its status is no answer.

mod posynomial;

use std::sync::Arc;

use clarabel::solver::SolverStatus;
use parasyn_model::function::Node;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Direction, FunctionId, Rational, Side, Stop};
use parasyn_problem::{Goal, Measure, Problem, Qualitative, StateClass};
use rustc_hash::FxHashMap;

use posynomial::{Lifter, LogMonomial, Posynomial};

#[derive(Clone, Debug)]
pub struct GpReport {
    /// The solver's status in words, or why there is no program.
    pub status: &'static str,
    /// One minus the smallest of the sums that should be 1.
    pub leak: Option<f64>,
    /// The parameters, scaled so that those sums are 1.
    pub point: Vec<Option<f64>>,
    /// How many requirements the program cannot express.
    pub left_out: usize,
}

struct GpEncoder<'a> {
    problem: &'a Problem,
    lifter: Lifter<'a>,
    /// The variable of each choice that a scheduler is sought for.
    choices: FxHashMap<usize, usize>,
}

pub fn solve(problem: &Problem, budget: &Budget) -> Result<GpReport, Stop> {
    let count: usize = problem.model.parameters.len();
    let mut encoder: GpEncoder<'_> =
        GpEncoder { problem, lifter: Lifter::new(&problem.model.functions, count), choices: FxHashMap::default() };
    let mut report: GpReport =
        GpReport { status: "not a geometric program", leak: None, point: vec![None; count], left_out: 0 };
    for requirement in &problem.requirements {
        let is_existential = |goal: &Goal| goal.direction == Direction::Minimize && !goal.graph.is_deterministic();
        let fits = |goal: &&Goal| {
            let is_negated: bool = matches!(goal.measure, Measure::Probability { negated: true, .. });
            requirement.relation.side() == Side::Upper
                && !is_negated
                && (!is_existential(goal) || (problem.find_scheduler && goal.horizon.is_none()))
        };
        match requirement.quantity.goal().filter(fits) {
            Some(goal) if encoder.add_bound(&goal.unfolded(budget)?, to_f64(&requirement.threshold)).is_none() => {
                return Ok(report);
            }
            Some(_) => {}
            None => report.left_out += 1,
        }
    }
    encoder.add_region_and_regulariser();
    let Some(solution) = encoder.lifter.program.solve(1e-8, budget) else {
        return Ok(report);
    };
    report.status = match solution.status {
        SolverStatus::Solved => "solved",
        SolverStatus::AlmostSolved => "almost solved",
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => "no solution found",
        SolverStatus::MaxTime | SolverStatus::CallbackTerminated => "stopped",
        _ => "stalled",
    };
    if solution.is_usable() {
        let logarithms: &[f64] = &solution.variables;
        report.point = logarithms[..count].iter().map(|logarithm| Some(logarithm.exp())).collect();
        report.leak = Some(0.0);
        for sum in &encoder.lifter.relaxed {
            let total: f64 = sum.iter().map(|term| term.value(logarithms)).sum();
            report.leak = report.leak.map(|leak| leak.max(1.0 - total));
            for term in sum {
                if let [(parameter, 1.0)] = *term.exponents.as_slice()
                    && parameter < count
                {
                    report.point[parameter] = Some(logarithms[parameter].exp() / total);
                }
            }
        }
    }
    Ok(report)
}

impl GpEncoder<'_> {
    /// `None` if a function cannot be lifted, or the graph alone breaks the bound.
    fn add_bound(&mut self, goal: &Goal, threshold: f64) -> Option<()> {
        let table = &self.problem.model.functions;
        let qualitative: Qualitative = Qualitative::new(goal, table.generically_positive());
        let graph = Arc::clone(&goal.graph);
        let values: Vec<Option<LogMonomial>> = qualitative
            .status
            .iter()
            .map(|status| match status {
                StateClass::Open => Some(LogMonomial::variable(self.lifter.program.add_variable(0.0))),
                StateClass::One => Some(LogMonomial::default()),
                StateClass::Zero | StateClass::Infinite => None,
            })
            .collect();
        for (state, own) in values
            .iter()
            .enumerate()
            .filter_map(|(state, own)| Some((state, own.as_ref().filter(|_| qualitative.is_open(state))?)))
        {
            let is_sought: bool =
                self.problem.find_scheduler && !goal.has_own_scheduler && graph.choices(state).len() > 1;
            let mut sum: Posynomial = Vec::new();
            for choice in graph.choices(state).filter(|&choice| qualitative.is_usable(goal, choice)) {
                let weight: LogMonomial = if is_sought {
                    LogMonomial::variable(self.choice_variable(state, choice))
                } else {
                    LogMonomial::default()
                }
                .times(&own.power(-1.0));
                sum.extend(self.lifter.lift(goal.reward(choice))?.iter().map(|term| term.times(&weight)));
                for (value, function) in
                    graph.row(choice).filter_map(|(successor, function)| Some((values[successor].as_ref()?, function)))
                {
                    sum.extend(self.lifter.lift(function)?.iter().map(|term| term.times(value).times(&weight)));
                }
                if !is_sought && !sum.is_empty() {
                    self.lifter.at_most_one(&std::mem::take(&mut sum));
                }
            }
            if !sum.is_empty() {
                self.lifter.at_most_one(&sum);
            }
        }
        for value in graph.initial().iter().filter_map(|&state| values[state as usize].as_ref()) {
            self.lifter.at_most_one(&[value.times(&LogMonomial::number(1.0 / threshold))]);
        }
        // The lifted complements are regularised even where they lead only to states of value 0.
        table.distinct(graph.functions()).into_iter().try_for_each(|function| self.lifter.lift(function).map(drop))
    }

    fn choice_variable(&mut self, state: usize, choice: usize) -> usize {
        if !self.choices.contains_key(&choice) {
            let mut sum: Posynomial = Vec::new();
            for sibling in self.problem.model.graph.choices(state) {
                let variable: usize = self.lifter.program.add_variable(0.0);
                self.choices.insert(sibling, variable);
                self.lifter.lifting_variables.push(variable);
                sum.push(LogMonomial::variable(variable));
            }
            self.lifter.relax(sum);
        }
        self.choices[&choice]
    }

    /// A constraint of the region is kept if it says that a posynomial is at most a monomial.
    fn add_region_and_regulariser(&mut self) {
        let (domain, table) = (&self.problem.domain, &self.problem.model.functions);
        for (parameter, range) in domain.ranges.iter().enumerate() {
            let (lower, upper) = (to_f64(&range.lower).max(1e-12), to_f64(&range.upper).max(1e-12));
            self.lifter.program.at_most([(parameter, -1.0)], -lower.ln());
            self.lifter.program.at_most([(parameter, 1.0)], upper.ln());
        }
        for condition in &domain.constraints {
            let Node::Sum { constant, terms } = table.node(condition.function) else { continue };
            let all = terms.iter().cloned().chain([(FunctionId::ONE, constant.clone())]);
            let (above, below): (Vec<_>, Vec<_>) = all.partition(|term| term.1 > Rational::ZERO);
            let below: Vec<(FunctionId, Rational)> = below.into_iter().map(|(term, factor)| (term, -factor)).collect();
            if let (Some([divisor]), Some(sum)) =
                (self.lifter.positive_sum(&above).as_deref(), self.lifter.positive_sum(&below))
            {
                self.lifter
                    .at_most_one(&sum.iter().map(|term| term.times(&divisor.power(-1.0))).collect::<Posynomial>());
            }
        }
        for variable in (0..domain.ranges.len()).chain(self.lifter.lifting_variables.clone()) {
            self.lifter.bound_on(&LogMonomial::variable(variable).power(-1.0), 1.0);
        }
    }
}
