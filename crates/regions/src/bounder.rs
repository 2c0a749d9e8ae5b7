//! Each requirement bounded by itself, by the first method that can.

use parasyn_checker::BoxChecker;
use parasyn_model::number::{from_f64, is_beyond_doubles, to_f64};
use parasyn_model::{Budget, Extended, Interval, Rational, Relation, Side, Stop};
use parasyn_problem::proof::{BoxProof, Cell, Refutation, Starts};
use parasyn_problem::support::SupportTest;
use parasyn_problem::{Goal, Problem, Quantity, Requirement};
use parasyn_solver::{BoxBound, BoxMethod, BoxNotes, BoxTask, Wanted, box_methods};

/// A bound this close to its threshold, as a share of its size or a probability's distance from 1, may be a tie.
const TIE: f64 = 1e-11;

/// A box, and what is learnt about each requirement on it.
pub struct Survey<'a> {
    pub ranges: &'a [Interval],
    /// As in a [`BoxTask`].
    pub refinement: f64,
    /// Whether every value is known to be finite somewhere in the box.
    pub is_finite: bool,
    pub notes: Vec<BoxNotes>,
}

impl Survey<'_> {
    pub fn new<'a>(problem: &Problem, ranges: &'a [Interval]) -> Survey<'a> {
        Survey { ranges, refinement: 1.0, is_finite: false, notes: vec![BoxNotes::default(); problem.requirements.len()] }
    }
}

pub struct Bounder<'a> {
    problem: &'a Problem,
    /// For each requirement that is a goal.
    goals: Vec<Option<BoundedGoal<'a>>>,
}

struct BoundedGoal<'a> {
    goal: Goal,
    supports: SupportTest,
    methods: Vec<Box<dyn BoxMethod + 'a>>,
    /// For a threshold beyond the range of doubles, with which only the checker's numbers can be compared.
    checker: Option<BoxChecker<'a>>,
}

impl<'a> Bounder<'a> {
    pub fn new(problem: &'a Problem, wanted: Wanted, budget: &'a Budget) -> Result<Bounder<'a>, Stop> {
        let (table, domain) = (&problem.model.functions, &problem.domain);
        let prepare = |goal: &Goal, threshold: &Rational| {
            let goal: Goal = goal.unfolded(budget)?;
            Ok(BoundedGoal {
                supports: SupportTest::new(&goal, table, domain),
                methods: box_methods(&goal, table, domain, wanted, budget),
                checker: is_beyond_doubles(threshold)
                    .then(|| BoxChecker::new(&goal, table, domain, budget).ok())
                    .flatten(),
                goal,
            })
        };
        let goals = problem
            .requirements
            .iter()
            .map(|each| each.quantity.goal().map(|goal| prepare(goal, &each.threshold)).transpose());
        Ok(Bounder { problem, goals: goals.collect::<Result<_, Stop>>()? })
    }

    /// Whether values in floating point say nothing about some requirement.
    pub fn is_beyond_doubles(&self) -> bool {
        self.goals.iter().flatten().any(|goal| goal.checker.is_some())
    }

    pub fn refute(&self, requirement: usize, survey: &mut Survey<'_>) -> Option<Cell> {
        let failure: Relation = self.problem.requirements[requirement].relation.negated();
        let proof: BoxProof = self.prove(requirement, failure, survey, Starts::Any)?;
        Some(Cell::Unsafe(Refutation::Single { requirement, proof }))
    }

    /// A proof of each requirement, or the first that has none.
    pub fn confirm(&self, survey: &mut Survey<'_>) -> Result<Vec<BoxProof>, usize> {
        let mut proof = |index: usize| self.prove(index, self.problem.requirements[index].relation, survey, Starts::Every);
        (0..self.goals.len()).map(|index| proof(index).ok_or(index)).collect()
    }

    /// A proof with which the checker should find the relation to hold all over the box.
    fn prove(&self, index: usize, relation: Relation, survey: &mut Survey<'_>, starts: Starts) -> Option<BoxProof> {
        let ranges: &[Interval] = survey.ranges;
        let (Requirement { quantity, threshold, .. }, table) =
            (&self.problem.requirements[index], &self.problem.model.functions);
        if let Quantity::Function(function) = *quantity {
            let range: Interval = table.enclose(function, ranges)?;
            return relation.holds(range.end(relation.side()), threshold).then(BoxProof::default);
        }
        let goal: &BoundedGoal<'_> = self.goals[index].as_ref()?;
        // Away from 0 and 1, the graph shows only that a value is infinite.
        let is_in_vain: bool = survey.is_finite && goal.goal.graph.initial().len() == 1 && !threshold.is_zero() && !goal.goal.is_probability();
        let by_graph: Vec<bool> = if is_in_vain { vec![false] } else { goal.supports.proves(&goal.goal, table, ranges, relation, threshold) };
        if starts.suffice(by_graph.iter().copied()) {
            return Some(BoxProof::default());
        }
        let task: BoxTask<'_> =
            BoxTask { ranges, side: relation.side(), threshold: to_f64(threshold), starts, refinement: survey.refinement };
        let notes: &mut BoxNotes = &mut survey.notes[index];
        notes.is_lifting_in_vain = false;
        for bound in goal.methods.iter().filter_map(|method| method.attempt(&task, notes)) {
            let by_bound: Vec<bool> = goal.shown_by(&bound, ranges, relation, threshold);
            if starts.suffice(by_graph.iter().zip(by_bound).map(|(&by_graph, by_bound)| by_graph || by_bound)) {
                return Some(bound.proof);
            }
        }
        None
    }
}

impl BoundedGoal<'_> {
    /// For each initial state, whether a bound shows the relation.
    fn shown_by(&self, bound: &BoxBound, ranges: &[Interval], relation: Relation, threshold: &Rational) -> Vec<bool> {
        let BoxProof::Lifting(cut) = &bound.proof else {
            return bound.values.iter().map(|&value| stands(value, relation, threshold)).collect();
        };
        if let Some(checker) = &self.checker {
            let holds = |bound: &Extended| relation.holds(bound, &Extended::Finite(threshold.clone()));
            let bounds = checker.wide_bounds(ranges, relation.side(), cut);
            return bounds.map_or(vec![false; bound.values.len()], |bounds| bounds.iter().map(holds).collect());
        }
        // Without cycles the checker can settle a tie exactly.
        let may_tie: bool =
            cut.states.is_empty() && matches!(relation, Relation::AtMost | Relation::AtLeast);
        let size = |value: f64| if self.goal.is_probability() { value.min(1.0 - value).abs() } else { value };
        let is_tie =
            |value: f64| may_tie && value.is_finite() && (value - to_f64(threshold)).abs() <= TIE * size(value);
        bound.values.iter().map(|&value| stands(value, relation, threshold) || is_tie(value)).collect()
    }
}

pub fn stands(value: f64, relation: Relation, threshold: &Rational) -> bool {
    let near: f64 = to_f64(threshold);
    if value.is_finite() && (value - near).abs() > TIE * near.abs() + f64::MIN_POSITIVE {
        relation.holds(&value, &near)
    } else if value.is_finite() {
        relation.holds(&from_f64(value), threshold)
    } else {
        value > 0.0 && relation.side() == Side::Lower
    }
}
