//! Chooses rewritings of a query after which parameter lifting is tighter, or has fewer states.
//!
//! A *query* is a probability or an expected reward. A *row* is one choice of a state, with its
//! reward and its *edges* (transitions). Lifting lets each state take its own value of a parameter.
//! If several states become one row, they must agree on it. Two kinds of rewriting *step* bring
//! that about, and keep the query's value:
//!
//! - a *bypass* lets the predecessors of a state go straight on to its successors;
//! - a *mix* replaces states that a row reaches in constant proportions by their mixture.
//!
//! This is close to the big-step transformation of Heck, Quatmann, Spel, Katoen and Junges (2025).
//! The price is a higher degree of the rows. A row with the degree `d_i` in parameter `i` has
//! `Π (d_i + 1)` Bernstein *control points*, and lifting evaluates it at each.

use std::collections::VecDeque;

use parasyn_kernel::Branches;
use parasyn_model::{Budget, FunctionId, FunctionTable, StateId, Stop};
use parasyn_numerics::qualitative::SupportTest;
use parasyn_numerics::reduction::rewriting::{Edge, Rewriter, Row, rewrite_with, shape_of};
use parasyn_problem::proof::Rewrite;
use parasyn_problem::{Problem, PropertyClass, Query};

use super::cycles::{component_numbers, is_mostly_acyclic};
use super::degrees::{DegreeTable, Degrees};
use crate::settings::big_steps::{
    ACYCLIC_GROWTH, EXTRA_EDGES, FEW_PARAMETERS, MAX_CONTRACTED_STATES, MAX_CONTROL_POINTS,
    MAX_CONTROL_POINTS_IF_SHARED, MAX_CONTROL_POINTS_ON_CYCLE, MAX_FILL_IN, MAX_FILL_IN_ON_CYCLE,
    MAX_ROW_BITS, MAX_SHARE_BITS, MAX_TRANSITIONS, MAX_TRANSITIONS_IF_ACYCLIC,
    MAX_TRANSITIONS_IF_CYCLIC,
};

/// The result of the big-step transformation.
pub struct BigSteps {
    /// The transformed problem.
    pub problem: Problem,
    /// For each quantity of the problem (those of its specifications, then of its objectives), the
    /// steps by which its query was rewritten. Empty if it is unchanged.
    pub rewrites: Vec<Vec<Rewrite>>,
}

/// The rewritten problem, with the steps for each of its quantities. `None` if there is nothing to
/// gain, or rewriting was stopped.
pub fn with_big_steps(problem: &Problem, budget: &Budget) -> Option<BigSteps> {
    // A scheduler that is sought must refer to the states of the original model.
    if problem.seeks_scheduler() {
        return None;
    }
    let limits = Limits {
        has_many_parameters: problem.domain.free.len() > FEW_PARAMETERS,
        is_acyclic: is_mostly_acyclic(&problem.model.graph),
    };
    // The size of each quantity's query, or `None` if the quantity is not to be rewritten.
    let sizes: Vec<Option<usize>> = problem
        .quantities()
        .map(|quantity| limits.size_if_worthwhile(quantity.query()?))
        .collect();
    if sizes.iter().all(Option::is_none) {
        return None;
    }

    let table: &FunctionTable = &problem.model.functions;
    let branches = Branches::over(table, &table.select(table.ids()), &problem.domain.ranges);

    let mut may_vanish = Vec::<bool>::new();
    for (quantity, size) in problem.quantities().zip(&sizes) {
        let query: Option<&Query> = quantity.query().filter(|_| size.is_some());
        may_vanish.push(query.is_some_and(|query| {
            let test = SupportTest::of_graph(&query.graph, table, &problem.domain);
            !test.over_or_any(table, &problem.domain.ranges).is_constant
        }));
    }

    let mut steps: Vec<Vec<Rewrite>> = vec![Vec::new(); sizes.len()];
    // The first closure selects the quantities. The second rewrites one, and returns whether to
    // keep the result.
    let rewritten: Result<Problem, Stop> = rewrite_with(
        problem,
        |index| sizes[index].is_some(),
        |index, rewriter| {
            let mut planner = Planner {
                rewriter,
                steps: Vec::new(),
                degrees: DegreeTable::new(&branches),
                budget,
            };
            if may_vanish[index] {
                planner.contract_cycles()?;
            }
            steps[index] = planner.plan(limits.edges_for_mixtures(sizes[index].unwrap_or(0)))?;
            Ok(!steps[index].is_empty())
        },
        budget,
    );

    let step_count: usize = steps.iter().map(Vec::len).sum();
    tracing::debug!(step_count, stop = ?rewritten.as_ref().err(), "looked for big steps");
    if step_count == 0 {
        return None;
    }
    Some(BigSteps {
        problem: rewritten.ok()?,
        rewrites: steps,
    })
}

/// What decides how much rewriting a problem is worth.
struct Limits {
    /// With few parameters, the value can be bounded by a polynomial in them, in which each
    /// parameter has one value in all states anyway. Only a small model is then worth rewriting,
    /// and mixtures may add no edges.
    has_many_parameters: bool,
    /// Whether only a negligible share of the states lie on cycles.
    is_acyclic: bool,
}

impl Limits {
    /// The *size* of a query: an estimate of its transitions once its step bound is unfolded.
    /// `None` if it is too large to be worth rewriting, or if it is not `Plain`, that is, not
    /// solved by Bellman equations.
    fn size_if_worthwhile(&self, query: &Query) -> Option<usize> {
        if query.property_class() != PropertyClass::Plain {
            return None;
        }
        let max_size: usize = if self.has_many_parameters {
            MAX_TRANSITIONS
        } else if self.is_acyclic {
            MAX_TRANSITIONS_IF_ACYCLIC
        } else {
            MAX_TRANSITIONS_IF_CYCLIC
        };
        let size: usize = query
            .graph
            .transition_count()
            .saturating_mul(query.steps().max(1) as usize);
        (size <= max_size).then_some(size)
    }

    /// The edges that mixtures may add to a query of this size.
    fn edges_for_mixtures(&self, size: usize) -> usize {
        if !self.has_many_parameters {
            return 0;
        }
        // Without cycles, mixing comes to an end and often makes lifting exact, so it may add more.
        let factor: usize = if self.is_acyclic { ACYCLIC_GROWTH } else { 1 };
        (factor * (size + EXTRA_EDGES)).min(MAX_TRANSITIONS)
    }
}

/// Which states a round of bypasses looks at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bypassing {
    /// Those whose rows have no parameter. Bypassing them raises no degree.
    ConstantRows,
    AllRows,
    /// Those that [`Planner::contract_cycles`] has picked.
    OnCycle,
}

/// Rewrites one query, and records the steps.
struct Planner<'a, 'b> {
    rewriter: &'a mut Rewriter<'b>,
    steps: Vec<Rewrite>,
    degrees: DegreeTable<'a>,
    budget: &'a Budget,
}

/// States with equal keys can be mixed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct MixingKey {
    /// The probability of the edge to the state, divided by a constant factor: `p/3` and `2p/3`
    /// have the same shape.
    shape: FunctionId,
    /// The degrees of the state's row, which the mixture then has too.
    degrees: Degrees,
}

impl Planner<'_, '_> {
    /// Takes all steps that seem worthwhile. Mixtures may add up to `spare_edges` edges.
    fn plan(mut self, spare_edges: usize) -> Result<Vec<Rewrite>, Stop> {
        // Constant rows go first: after their bypass, a row reaches their successors directly and
        // in constant proportions, so that these can be mixed.
        self.bypass_all(Bypassing::ConstantRows)?;
        self.mix_all(spare_edges)?;
        self.bypass_all(Bypassing::AllRows)?;
        Ok(self.steps)
    }

    /// Applies a step, and records it.
    fn take(&mut self, step: Rewrite) -> Result<(), Stop> {
        self.budget.check_now_and_then(self.steps.len())?;
        if self.rewriter.apply(&step).is_err() {
            return Err(Stop::TooLarge("a rewritten function is too large".into()));
        }
        self.steps.push(step);
        Ok(())
    }

    /// Shortens cycles to self-loops where that is possible.
    ///
    /// Near a corner where all exits of a cycle vanish, the value depends on their ratios. Lifting
    /// stays loose there however small the box is, unless the exits belong to one row. A state with
    /// only one predecessor or successor in its SCC shares all its cycles with that neighbour. So
    /// bypassing it never adds to the states that are needed to meet every cycle (Levy and Low,
    /// 1988).
    fn contract_cycles(&mut self) -> Result<(), Stop> {
        // A bypass takes its state out of its SCC, and changes no other.
        let mut components: Vec<usize> = component_numbers(self.rewriter, MAX_CONTRACTED_STATES);
        let mut waiting: Vec<StateId> = StateId::all(self.rewriter.state_count()).collect();
        while let Some(state) = waiting.pop() {
            let [row] = self.rewriter.rows(state) else {
                continue;
            };
            let mut successors: Vec<StateId> =
                row.edges.iter().map(|edge| edge.successor).collect();
            successors.retain(|&other| components[other] == components[state]);
            let mut predecessors: Vec<StateId> = self.rewriter.predecessors(state).to_vec();
            predecessors.retain(|&other| components[other] == components[state]);

            self.degrees.update(self.rewriter.table);
            if successors.len().min(predecessors.len()) == 1
                && self.is_worth_bypassing(state, Bypassing::OnCycle)
            {
                self.take(Rewrite::Bypass(state))?;
                components[state] = components.len() + state.index();
                waiting.extend(successors.into_iter().chain(predecessors));
            }
        }
        Ok(())
    }

    fn bypass_all(&mut self, which: Bypassing) -> Result<(), Stop> {
        // Later states go first, so that a chain of states is shortened from its end.
        for state in StateId::all(self.rewriter.state_count()).rev() {
            self.degrees.update(self.rewriter.table);
            if self.is_worth_bypassing(state, which) {
                self.take(Rewrite::Bypass(state))?;
            }
        }
        Ok(())
    }

    fn is_worth_bypassing(&self, state: StateId, which: Bypassing) -> bool {
        // Only a state without a choice between rows can be bypassed.
        let [row] = self.rewriter.rows(state) else {
            return false;
        };
        let in_degree: usize = self.rewriter.predecessors(state).len();
        let out_degree: usize = row.edges.len();
        // A bypass replaces the `in + out` edges at the state by up to `in · out` edges.
        let max_fill_in: usize = if which == Bypassing::OnCycle {
            MAX_FILL_IN_ON_CYCLE
        } else {
            MAX_FILL_IN
        };
        if in_degree == 0 || in_degree * out_degree > in_degree + out_degree + max_fill_in {
            return false;
        }
        for &Edge {
            successor,
            probability,
        } in &row.edges
        {
            // A state with a self-loop stays. So does one with a probability whose exact value
            // takes many bits, as estimated by `table.growth`: its products would be slow.
            if successor == state || self.rewriter.table.growth(probability) > MAX_ROW_BITS {
                return false;
            }
        }

        match self.degrees_of(row) {
            Some(degrees) if degrees.is_constant() => true,
            Some(degrees) if which != Bypassing::ConstantRows => {
                self.is_worth_higher_degrees(state, &degrees, which)
            }
            Some(_) | None => false,
        }
    }

    /// True if bypassing a state, whose row has the degrees `own`, gains enough for the control
    /// points that it adds to the rows of its predecessors.
    fn is_worth_higher_degrees(&self, state: StateId, own: &Degrees, which: Bypassing) -> bool {
        let predecessors: &[StateId] = self.rewriter.predecessors(state);
        let mut shares_a_parameter = false;
        let mut most_points: usize = 0;
        for row in predecessors
            .iter()
            .flat_map(|&predecessor| self.rewriter.rows(predecessor))
        {
            let Some(&Edge { probability, .. }) =
                row.edges.iter().find(|edge| edge.successor == state)
            else {
                continue;
            };
            let Some(before) = self.degrees_of(row) else {
                return false;
            };
            let Some(of_edge) = self.degrees.of(probability) else {
                return false;
            };

            // The edge to the state is replaced by its products with the state's own edges.
            let after = Degrees::of_sum([&before, &Degrees::of_product([of_edge, own])]);
            most_points = most_points.max(after.control_point_count());
            shares_a_parameter |= own.shares_a_parameter_with(&before);
        }

        if which == Bypassing::OnCycle {
            return most_points <= MAX_CONTROL_POINTS_ON_CYCLE;
        }

        // If the state shares a parameter with a predecessor, the bypass makes them agree on it,
        // which tightens the bound. Otherwise it only saves a state.
        if shares_a_parameter {
            most_points <= MAX_CONTROL_POINTS_IF_SHARED
        } else {
            // With several predecessors, each copy of the row could take its own parameter values,
            // which would loosen the bound.
            predecessors.len() == 1 && most_points <= MAX_CONTROL_POINTS
        }
    }

    /// Goes through the states breadth first, and mixes the successors of each, as long as all
    /// mixtures together add at most `spare_edges` edges.
    fn mix_all(&mut self, mut spare_edges: usize) -> Result<(), Stop> {
        // The initial states are not marked, so each may be visited once more, which does no harm.
        let mut is_queued = Vec::<bool>::new();
        let mut queue: VecDeque<StateId> = self.rewriter.initial().iter().copied().collect();
        while let Some(state) = queue.pop_front() {
            for position in 0..self.rewriter.rows(state).len() {
                for members in self.mixable_sets(state, position) {
                    let added_edges: usize = self.edges_added_by_mixing(state, &members);
                    if added_edges <= spare_edges {
                        spare_edges -= added_edges;
                        self.take(Rewrite::Mix {
                            state,
                            choice: position as u32,
                            members,
                        })?;
                    }
                }
            }

            // Each mixture is a new state, whose successors may be mixed in turn.
            is_queued.resize(self.rewriter.state_count(), false);
            for &Edge { successor, .. } in
                self.rewriter.rows(state).iter().flat_map(|row| &row.edges)
            {
                if !is_queued[successor] {
                    is_queued[successor] = true;
                    queue.push_back(successor);
                }
            }
        }
        Ok(())
    }

    /// An estimate of the edges added by mixing the sorted `members`, which are successors of one
    /// row of `state`. The mixture gets a copy of each member's edges. A member that nothing else
    /// leads to becomes unreachable, so its copy adds nothing. A member is counted if it has a
    /// predecessor other than `state` and the members, or if `state` has other rows, which may lead
    /// to it.
    fn edges_added_by_mixing(&self, state: StateId, members: &[StateId]) -> usize {
        let has_other_rows: bool = self.rewriter.rows(state).len() > 1;
        let mut added: usize = 0;
        for &member in members {
            let mut predecessors = self.rewriter.predecessors(member).iter();
            if has_other_rows
                || predecessors
                    .any(|other| *other != state && members.binary_search(other).is_err())
            {
                added += self.rewriter.rows(member)[0].edges.len();
            }
        }
        added
    }

    /// The sets of successors that row number `position` of `state` reaches in constant
    /// proportions, and that each have one row, with the same degrees. Each set is sorted, and has
    /// at least two states. Rows without parameters are left out, since they have nothing to agree
    /// on.
    fn mixable_sets(&mut self, state: StateId, position: usize) -> Vec<Vec<StateId>> {
        self.degrees.update(self.rewriter.table);
        let mut keyed = Vec::<(MixingKey, StateId)>::new();
        for Edge {
            successor,
            probability,
        } in self.rewriter.rows(state)[position].edges.clone()
        {
            let [row] = self.rewriter.rows(successor) else {
                continue;
            };
            // Round a cycle, mixing could go on for ever, with ever longer probabilities. So it
            // ends once their exact values take many bits, as estimated by `table.growth`.
            if successor == state || self.rewriter.table.growth(probability) > MAX_SHARE_BITS {
                continue;
            }
            if let Some(degrees) = self.degrees_of(row)
                && !degrees.is_constant()
            {
                let (_factor, shape) = shape_of(self.rewriter.table, probability);
                keyed.push((MixingKey { shape, degrees }, successor));
            }
        }

        keyed.sort();
        keyed
            .chunk_by(|(first, _), (second, _)| first == second)
            .filter(|set| set.len() > 1)
            .map(|set| set.iter().map(|&(_, member)| member).collect())
            .collect()
    }

    /// For each parameter, its greatest degree in a row's probabilities and reward. `None` if one
    /// of them is no polynomial.
    fn degrees_of(&self, row: &Row) -> Option<Degrees> {
        let functions = row
            .edges
            .iter()
            .map(|edge| edge.probability)
            .chain([row.reward]);
        let entries: Option<Vec<&Degrees>> = functions
            .map(|function| self.degrees.of(function))
            .collect();
        Some(Degrees::of_sum(entries?))
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};

    use super::*;
    use crate::testing::HEADS_THEN_TAILS;

    #[test]
    fn a_second_toss_of_the_same_coin_is_bypassed() {
        let problem = problem(HEADS_THEN_TAILS, "P>=0 [F s=3]", "0.1<=p<=0.9");
        let steps = with_big_steps(&problem, &Budget::default())
            .unwrap()
            .rewrites;
        assert!(
            steps[0]
                .iter()
                .any(|step| matches!(step, Rewrite::Bypass(StateId(1))))
        );
    }

    #[test]
    fn a_single_loop_is_left_alone() {
        let problem = problem(RETRY, "P>=0 [F s=1]", "0.1<=p<=0.9");
        assert!(with_big_steps(&problem, &Budget::default()).is_none());
    }

    #[test]
    fn a_cycle_whose_exits_may_vanish_becomes_a_loop() {
        let model = "dtmc const double p; const double q; module m s:[0..7];
            [] s=0 -> 0.2:(s'=1) + 0.8:(s'=2); [] s=1|s=2 -> q:(s'=s+2) + 1-q:(s'=7);
            [] s=3|s=4 -> p:(s'=s+2) + 1-p:(s'=0); endmodule";
        let closed = parasyn_fixtures::problem(model, "P<=0.2 [F s=5]", "p=0:1, q=0:1");
        let rewritten = with_big_steps(&closed, &Budget::default()).unwrap().problem;
        let graph = &parasyn_fixtures::query(&rewritten).graph;
        parasyn_model::graph::components_of(
            graph.state_count(),
            graph.states(),
            |state| graph.transitions(graph.choices(state)),
            |transition| Some(graph.targets()[transition]),
            |scc| assert_eq!(scc.len(), 1),
        );
    }
}
