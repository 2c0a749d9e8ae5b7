//! Chooses the rewritings of a query after which lifting is tighter, or has fewer states to visit.
//!
//! Nature sets a parameter anew in each state. Two states that become one row must then agree: those that are reached in
//! constant proportions, and those that follow one another. This is close to the big-step transformation of Heck,
//! Quatmann, Spel, Katoen and Junges (2025).

use parasyn_model::function::{Node, merge_equal};
use parasyn_model::{Budget, FunctionId, Stop};
use parasyn_problem::rewriting::{Rewrite, Rewriter, Row, shape_of};
use parasyn_problem::{Problem, PropertyClass};

use crate::linear::shape::is_mostly_acyclic;

/// With few parameters, polynomials tie their values together, and only a small model is worth rewriting.
const FEW_PARAMETERS: usize = 4;
/// The most transitions: with few parameters and cycles, with few and none, and with many.
const SMALL: usize = 20_000;
const SMALL_ACYCLIC: usize = 500;
const LARGE: usize = 300_000;
/// With many, mixtures may add as many edges as the model has, and this many more.
const EXTRA_EDGES: usize = 1_000;
/// Without cycles, mixing comes to an end and often leaves no conflict at all, so it may add this many times more.
const ACYCLIC_GROWTH: usize = 16;
/// A mixture's shares with more bits come from going round and round a cycle.
const MAX_SHARE_GROWTH: u64 = 250;
/// A row whose exact values take more bits is not bypassed, nor one that would add more edges.
const MAX_GROWTH: u64 = 2_000;
const MAX_FILL_IN: usize = 2;
/// The control points that a row may get by a bypass; more if that ties two choices of one parameter together.
const MAX_POINTS: usize = 8;
const MAX_POINTS_IF_SHARED: usize = 16;
/// A function of a higher degree is left alone.
const MAX_DEGREE: u64 = 16;

/// Parameters with their degrees, sorted.
type Degrees = Vec<(usize, u32)>;

struct Planner<'a, 'b> {
    rewriter: &'a mut Rewriter<'b>,
    steps: Vec<Rewrite>,
    /// Indexed by function; `None` for one that is no polynomial.
    degrees: Vec<Option<Degrees>>,
    budget: &'a Budget,
}

/// The rewritten problem with its steps, unless there is nothing to gain.
pub fn with_big_steps(problem: &Problem, budget: &Budget) -> Option<(Problem, Vec<Vec<Rewrite>>)> {
    let has_many: bool = problem.domain.free.len() > FEW_PARAMETERS;
    let size = |index: usize| {
        let query = problem
            .quantities()
            .nth(index)?
            .query()
            .filter(|query| query.property_class() == PropertyClass::Plain)?;
        Some(
            query
                .graph
                .transition_count()
                .saturating_mul(query.steps().max(1) as usize),
        )
    };
    let is_acyclic: bool = is_mostly_acyclic(&problem.model.graph);
    let largest: usize = match (has_many, is_acyclic) {
        (true, _) => LARGE,
        (false, true) => SMALL_ACYCLIC,
        (false, false) => SMALL,
    };
    let is_wanted = |index: usize| size(index).is_some_and(|size| size <= largest);
    let mut steps: Vec<Vec<Rewrite>> = vec![Vec::new(); problem.quantities().count()];
    if problem.find_scheduler || !(0..steps.len()).any(is_wanted) {
        return None;
    }
    let plan = |index: usize, rewriter: &mut Rewriter<'_>| {
        let mut planner: Planner<'_, '_> = Planner {
            rewriter,
            steps: Vec::new(),
            degrees: Vec::new(),
            budget,
        };
        planner.bypass_all(true)?;
        let growth: usize = if is_acyclic { ACYCLIC_GROWTH } else { 1 };
        planner.mix_all(if has_many {
            (growth * (size(index).unwrap_or(0) + EXTRA_EDGES)).min(LARGE)
        } else {
            0
        })?;
        planner.bypass_all(false)?;
        steps[index] = planner.steps;
        Ok(!steps[index].is_empty())
    };
    let rewritten: Problem = problem.rewrite_with(is_wanted, plan, budget).ok()?;
    steps
        .iter()
        .any(|own| !own.is_empty())
        .then_some((rewritten, steps))
}

impl Planner<'_, '_> {
    fn take(&mut self, step: Rewrite) -> Result<(), Stop> {
        self.budget.check_now_and_then(self.steps.len())?;
        self.rewriter
            .apply(&step)
            .ok_or_else(|| Stop::TooLarge("a rewritten function is too large".into()))?;
        self.steps.push(step);
        Ok(())
    }

    /// Later states go first, so that a chain of them is shortened from its end.
    fn bypass_all(&mut self, only_constant: bool) -> Result<(), Stop> {
        for state in (0..self.rewriter.state_count() as u32).rev() {
            if self.is_worth_bypassing(state, only_constant) {
                self.take(Rewrite::Bypass(state))?;
            }
        }
        Ok(())
    }

    fn is_worth_bypassing(&mut self, state: u32, only_constant: bool) -> bool {
        self.learn_degrees();
        let ([row], predecessors) = (self.rewriter.rows(state), self.rewriter.predecessors(state))
        else {
            return false;
        };
        let (into, out_of): (usize, usize) = (predecessors.len(), row.edges.len());
        let is_small: bool = row
            .edges
            .iter()
            .all(|edge| edge.0 != state && self.rewriter.table.growth(edge.1) <= MAX_GROWTH);
        if into == 0 || into * out_of > into + out_of + MAX_FILL_IN || !is_small {
            return false;
        }
        let Some(own) = self.degrees_of(row) else {
            return false;
        };
        if own.is_empty() || only_constant {
            return own.is_empty();
        }
        let mut shares_a_parameter: bool = false;
        let mut most_points: usize = 0;
        for before in predecessors
            .iter()
            .flat_map(|&predecessor| self.rewriter.rows(predecessor))
        {
            let Some(&(_, weight)) = before.edges.iter().find(|edge| edge.0 == state) else {
                continue;
            };
            let (Some(old), Some(on_the_way)) =
                (self.degrees_of(before), &self.degrees[weight.index()])
            else {
                return false;
            };
            shares_a_parameter |= own
                .iter()
                .any(|degree| old.iter().any(|other| other.0 == degree.0));
            let new: Degrees = joined(
                [&old, &joined([on_the_way, &own], u32::saturating_add)],
                u32::max,
            );
            most_points = most_points.max(
                new.iter()
                    .fold(1, |count, degree| count * (degree.1 as usize + 1)),
            );
        }
        // A copy for each of several predecessors lets nature choose more often, which must be made up for.
        match shares_a_parameter {
            true => most_points <= MAX_POINTS_IF_SHARED,
            false => into == 1 && most_points <= MAX_POINTS,
        }
    }

    /// Breadth first. Members that other rows still lead to stay, and their mixture's edges are taken from `spare`.
    fn mix_all(&mut self, mut spare: usize) -> Result<(), Stop> {
        let mut is_queued: Vec<bool> = Vec::new();
        let mut queue: std::collections::VecDeque<u32> =
            self.rewriter.initial().iter().copied().collect();
        while let Some(state) = queue.pop_front() {
            for choice in 0..self.rewriter.rows(state).len() {
                for members in self.alike_successors(state, choice) {
                    let is_outsider =
                        |other: &u32| *other != state && members.binary_search(other).is_err();
                    let is_shared = |&&member: &&u32| {
                        self.rewriter.rows(state).len() > 1
                            || self.rewriter.predecessors(member).iter().any(is_outsider)
                    };
                    let cost: usize = members
                        .iter()
                        .filter(is_shared)
                        .map(|&member| self.rewriter.rows(member)[0].edges.len())
                        .sum();
                    if cost <= spare {
                        spare -= cost;
                        self.take(Rewrite::Mix {
                            state,
                            choice: choice as u32,
                            members,
                        })?;
                    }
                }
            }
            is_queued.resize(self.rewriter.state_count(), false);
            let successors = self
                .rewriter
                .rows(state)
                .iter()
                .flat_map(|row| &row.edges)
                .map(|edge| edge.0);
            queue.extend(
                successors.filter(|&successor| {
                    !std::mem::replace(&mut is_queued[successor as usize], true)
                }),
            );
        }
        Ok(())
    }

    /// The sets of a row's successors that it reaches in constant proportions, and whose rows have the same degrees.
    fn alike_successors(&mut self, state: u32, choice: usize) -> Vec<Vec<u32>> {
        self.learn_degrees();
        let mut keyed: Vec<((FunctionId, Degrees), u32)> = Vec::new();
        for (successor, weight) in self.rewriter.rows(state)[choice].edges.clone() {
            let [row] = self.rewriter.rows(successor) else {
                continue;
            };
            let is_small: bool =
                successor != state && self.rewriter.table.growth(weight) <= MAX_SHARE_GROWTH;
            if let Some(degrees) = self
                .degrees_of(row)
                .filter(|degrees| is_small && !degrees.is_empty())
            {
                keyed.push((
                    (shape_of(self.rewriter.table, weight).1, degrees),
                    successor,
                ));
            }
        }
        keyed.sort();
        let sets = keyed
            .chunk_by(|first, second| first.0 == second.0)
            .filter(|set| set.len() > 1);
        sets.map(|set| set.iter().map(|entry| entry.1).collect())
            .collect()
    }

    fn degrees_of(&self, row: &Row) -> Option<Degrees> {
        let functions = row.edges.iter().map(|edge| edge.1).chain([row.reward]);
        let parts: Vec<&Degrees> = functions
            .map(|function| self.degrees[function.index()].as_ref())
            .collect::<Option<_>>()?;
        Some(joined(parts, u32::max))
    }

    /// Catches up with the table's new functions.
    fn learn_degrees(&mut self) {
        for function in
            (self.degrees.len() as u32..self.rewriter.table.count() as u32).map(FunctionId)
        {
            let of = |part: FunctionId| self.degrees[part.index()].as_ref();
            let raised = |&(factor, exponent): &(FunctionId, i32)| -> Option<Degrees> {
                let exponent: u32 = exponent.try_into().ok()?;
                Some(
                    of(factor)?
                        .iter()
                        .map(|&(parameter, degree)| (parameter, degree.saturating_mul(exponent)))
                        .collect(),
                )
            };
            let degrees: Option<Degrees> = match self.rewriter.table.node(function) {
                Node::Constant(_) => Some(Vec::new()),
                Node::Parameter(index) => Some(vec![(*index as usize, 1)]),
                Node::Sum { terms, .. } => terms
                    .iter()
                    .map(|term| of(term.0))
                    .collect::<Option<Vec<&Degrees>>>()
                    .map(|parts| joined(parts, u32::max)),
                Node::Product(factors) => factors
                    .iter()
                    .map(raised)
                    .collect::<Option<Vec<Degrees>>>()
                    .map(|parts| joined(&parts, u32::saturating_add)),
                Node::Root(..) | Node::Abs(_) => None,
            };
            self.degrees.push(degrees.filter(|degrees| {
                degrees
                    .iter()
                    .map(|degree| u64::from(degree.1))
                    .sum::<u64>()
                    <= MAX_DEGREE
            }));
        }
    }
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a Degrees>, join: fn(u32, u32) -> u32) -> Degrees {
    let mut degrees: Degrees = parts.into_iter().flatten().copied().collect();
    merge_equal(&mut degrees, |kept, other| *kept = join(*kept, *other));
    degrees
}
