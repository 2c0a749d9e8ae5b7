//! Each requirement bounded by itself, by parameter lifting.

use parasyn_checker::BoxChecker;
use parasyn_model::number::{from_f64, is_beyond_doubles, to_f64};
use parasyn_model::{Budget, Extended, Interval, Rational, Relation, Side, Stop};
use parasyn_problem::proof::{Cell, Cut, Refutation, Starts};
use parasyn_problem::{Problem, Quantity, Requirement};
use parasyn_solver::{BoxBound, BoxSolver};

/// A bound this close to its threshold, as a share of its size or a probability's distance from 1, may be a tie.
const TIE: f64 = 1e-11;

pub struct Bounder<'a> {
    problem: &'a Problem,
    solvers: Vec<Option<BoxSolver<'a>>>,
    /// For the thresholds beyond the range of doubles, with which only the checker's numbers can be compared.
    checkers: Vec<Option<BoxChecker<'a>>>,
}

impl<'a> Bounder<'a> {
    pub fn new(problem: &'a Problem, budget: &'a Budget) -> Result<Bounder<'a>, Stop> {
        let (table, domain) = (&problem.model.functions, &problem.domain);
        let solver = |requirement: &Requirement| {
            requirement.quantity.goal().map(|goal| BoxSolver::new(goal, table, domain, budget)).transpose()
        };
        let checker = |requirement: &Requirement| {
            let goal = requirement.quantity.goal().filter(|_| is_beyond_doubles(&requirement.threshold))?;
            BoxChecker::new(goal, table, domain, budget).ok()
        };
        Ok(Bounder {
            problem,
            solvers: problem.requirements.iter().map(solver).collect::<Result<_, _>>()?,
            checkers: problem.requirements.iter().map(checker).collect(),
        })
    }

    /// Whether values in floating point say nothing about some requirement.
    pub fn is_beyond_doubles(&self) -> bool {
        self.checkers.iter().any(Option::is_some)
    }

    pub fn refute(&self, requirement: usize, ranges: &[Interval]) -> Option<Cell> {
        let failure: Relation = self.problem.requirements[requirement].relation.negated();
        Some(Cell::Unsafe(Refutation::Single {
            requirement,
            cut: self.prove(requirement, failure, ranges, Starts::Any)?,
        }))
    }

    /// A proof of each requirement, or the first that has none.
    pub fn confirm(&self, ranges: &[Interval]) -> Result<Vec<Cut<f64>>, usize> {
        let proof = |index: usize| self.prove(index, self.problem.requirements[index].relation, ranges, Starts::Every);
        (0..self.solvers.len()).map(|index| proof(index).ok_or(index)).collect()
    }

    /// A cut with which the checker should find the relation to hold all over the box.
    fn prove(&self, index: usize, relation: Relation, ranges: &[Interval], starts: Starts) -> Option<Cut<f64>> {
        let Requirement { quantity, threshold, .. } = &self.problem.requirements[index];
        if let Quantity::Function(function) = *quantity {
            let range: Interval = self.problem.model.functions.enclose(function, ranges)?;
            return relation.holds(range.end(relation.side()), threshold).then(Cut::default);
        }
        let solver: &BoxSolver<'_> = self.solvers[index].as_ref()?;
        let by_graph: Vec<bool> = solver.proves_by_graph(ranges, relation, threshold);
        if starts.suffice(by_graph.iter().copied()) {
            return Some(Cut::default());
        }
        let BoxBound { values, cut } = solver.bound(ranges, relation.side()).ok()?;
        let shown: Vec<bool> = if let Some(checker) = &self.checkers[index] {
            let bounds: Vec<Extended> = checker.wide_bounds(ranges, relation.side(), &cut).ok()?;
            bounds.iter().map(|bound| relation.holds(bound, &Extended::Finite(threshold.clone()))).collect()
        } else {
            // Without cycles the checker can settle a tie exactly.
            let may_tie: bool = cut.states.is_empty() && matches!(relation, Relation::AtMost | Relation::AtLeast);
            let is_probability: bool = quantity.goal().is_some_and(|goal| goal.is_probability());
            let size = |value: f64| if is_probability { value.min(1.0 - value).abs() } else { value };
            let is_tie =
                |value: f64| may_tie && value.is_finite() && (value - to_f64(threshold)).abs() <= TIE * size(value);
            values.into_iter().map(|value| stands(value, relation, threshold) || is_tie(value)).collect()
        };
        starts.suffice(shown.into_iter().zip(by_graph).map(|(by_bound, by_graph)| by_bound || by_graph)).then_some(cut)
    }
}

pub fn stands(value: f64, relation: Relation, threshold: &Rational) -> bool {
    if value.is_finite() {
        relation.holds(&from_f64(value), threshold)
    } else {
        value > 0.0 && relation.side() == Side::Lower
    }
}
