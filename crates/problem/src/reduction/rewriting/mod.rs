//! Rewritings of a query's graph that keep its value, and let lifting tie more choices of a parameter together.
//!
//! A search proposes the steps, and this module applies them. Each state stands for a distribution over the original
//! states, and each of its rows for one step or more from there, so the runs and their rewards stay the same.

use std::sync::Arc;

use parasyn_model::function::Node;
use parasyn_model::{
    Budget, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, StateSet, Stop, state_set,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::support::SupportTest;
use crate::{Domain, Measure, Problem, PropertyClass, Quantity, Query};

/// A function's exact value may take this many bits. Its exponents are then far from overflow.
const MAX_GROWTH: u64 = 1 << 20;

/// States have their numbers in the query. The next two stand for all states where it is won and lost, and mixtures follow.
#[derive(Clone, Debug, PartialEq)]
pub enum Rewrite {
    /// Every row that leads to this state goes straight on to its successors. It has one row, and no loop.
    Bypass(u32),
    /// One row leads to the members in constant proportions, and to their mixture instead. Each member has one row.
    Mix {
        state: u32,
        choice: u32,
        members: Vec<u32>,
    },
}

/// A successor and its probability.
pub type Edge = (u32, FunctionId);

#[derive(Clone, Debug)]
pub struct Row {
    pub reward: FunctionId,
    /// Sorted by successor.
    pub edges: Vec<Edge>,
}

pub struct Rewriter<'a> {
    pub table: &'a mut FunctionTable,
    query: Query,
    /// A state that nothing leads to any more has no rows. Nor have the two ends.
    rows: Vec<Vec<Row>>,
    /// Sorted, and empty for the two ends.
    predecessors: Vec<Vec<u32>>,
    /// Sorted.
    initial: Vec<u32>,
    mixtures: FxHashMap<Vec<(u32, Rational)>, u32>,
    /// The functions that are above zero all over the domain, if it has strict inequalities.
    positive: Option<FxHashSet<FunctionId>>,
}

impl Problem {
    /// The problem after each quantity's steps, which has the same values. `None` if a step does not apply.
    pub fn rewritten(
        &self,
        steps: &[Vec<Rewrite>],
        budget: &Budget,
    ) -> Result<Option<Problem>, Stop> {
        if steps.len() != self.quantities().count() || self.find_scheduler {
            return Ok(None);
        }
        let mut applies: bool = true;
        let replay = |index: usize, rewriter: &mut Rewriter<'_>| {
            for (count, step) in steps[index].iter().enumerate() {
                budget.check_now_and_then(count)?;
                applies = applies && rewriter.apply(step).is_some();
            }
            Ok(applies)
        };
        let problem: Problem =
            self.rewrite_with(|index| !steps[index].is_empty(), replay, budget)?;
        Ok(applies.then_some(problem))
    }

    /// Lets `work` rewrite each query that is `wanted`, by its position among the quantities, and say whether to keep that.
    pub fn rewrite_with(
        &self,
        wanted: impl Fn(usize) -> bool,
        mut work: impl FnMut(usize, &mut Rewriter<'_>) -> Result<bool, Stop>,
        budget: &Budget,
    ) -> Result<Problem, Stop> {
        let mut problem: Problem = self.clone();
        let mut table: FunctionTable = std::mem::take(&mut problem.model.functions);
        let mut positive: Vec<FunctionId> = Vec::new();
        for (index, quantity) in problem
            .quantities_mut()
            .enumerate()
            .filter(|entry| wanted(entry.0))
        {
            if let Quantity::Query(query) = quantity
                && query.property_class() == PropertyClass::Plain
            {
                let mut rewriter: Rewriter<'_> =
                    Rewriter::new(query.unfolded(budget)?, &mut table, &self.domain);
                if work(index, &mut rewriter)? {
                    *query = rewriter.finish();
                    positive.extend(rewriter.positive.into_iter().flatten());
                }
            }
        }
        problem.domain.positive.extend(positive);
        problem.model.functions = table;
        Ok(problem)
    }
}

/// A function as a positive constant times a shape, which all its positive multiples share.
pub fn shape_of(table: &mut FunctionTable, function: FunctionId) -> (Rational, FunctionId) {
    let factor: Rational = match table.node(function) {
        Node::Constant(value) if !value.is_zero() => value.clone(),
        Node::Sum { terms, .. } => terms[0].1.clone(),
        _ => Rational::ONE,
    };
    let size: Rational = factor.clone().max(-factor);
    let shape: FunctionId = if size.is_one() {
        function
    } else {
        table.scale(function, Rational::ONE / &size)
    };
    (size, shape)
}

impl<'a> Rewriter<'a> {
    fn new(query: Query, table: &'a mut FunctionTable, domain: &Domain) -> Rewriter<'a> {
        let (graph, count): (Arc<Graph>, usize) =
            (Arc::clone(&query.graph), query.graph.state_count());
        let (won, can_reach_target): (Option<&StateSet>, StateSet) =
            (query.target(), query.can_reach_target(table));
        let number = |state: usize| match () {
            _ if won.is_some_and(|won| won[state]) => count as u32,
            _ if !can_reach_target[state] => count as u32 + 1,
            _ => state as u32,
        };
        let mut initial: Vec<u32> = graph
            .initial()
            .iter()
            .map(|&state| number(state as usize))
            .collect();
        initial.sort_unstable();
        initial.dedup();
        let mut rewriter: Rewriter<'a> = Rewriter {
            positive: SupportTest::kept_positive(&query, table, domain),
            table,
            query: query.clone(),
            rows: vec![Vec::new(); count + 2],
            predecessors: vec![Vec::new(); count + 2],
            initial: initial.clone(),
            mixtures: FxHashMap::default(),
        };
        let mut waiting: Vec<u32> = initial;
        while let Some(state) = waiting.pop() {
            if (state as usize) < count && rewriter.rows(state).is_empty() {
                let mut row = |choice: usize| {
                    let edges = graph
                        .row(choice)
                        .map(|(successor, function)| (number(successor), function));
                    rewriter.row(query.reward(choice), edges.collect())
                };
                let rows: Vec<Row> = graph.choices(state as usize).map(&mut row).collect();
                waiting.extend(successors(&rows));
                rewriter.replace(state, rows);
            }
        }
        rewriter
    }

    pub fn state_count(&self) -> usize {
        self.rows.len()
    }

    pub fn initial(&self) -> &[u32] {
        &self.initial
    }

    pub fn rows(&self, state: u32) -> &[Row] {
        self.rows.get(state as usize).map_or(&[], Vec::as_slice)
    }

    pub fn predecessors(&self, state: u32) -> &[u32] {
        &self.predecessors[state as usize]
    }

    /// `None` if the step does not apply. The rewriter is then of no more use.
    pub fn apply(&mut self, step: &Rewrite) -> Option<()> {
        match step {
            Rewrite::Bypass(state) => self.bypass(*state),
            Rewrite::Mix {
                state,
                choice,
                members,
            } => self.mix(*state, *choice as usize, members),
        }
    }

    fn only_row(&self, state: u32) -> Option<&Row> {
        self.rows(state)
            .first()
            .filter(|_| self.rows(state).len() == 1)
    }

    fn bypass(&mut self, state: u32) -> Option<()> {
        let onward: Row = self
            .only_row(state)
            .filter(|row| row.edges.iter().all(|edge| edge.0 != state))?
            .clone();
        for predecessor in self.predecessors(state).to_vec() {
            let mut rows: Vec<Row> = self.rows(predecessor).to_vec();
            for row in &mut rows {
                if let Ok(position) = row.edges.binary_search_by_key(&state, |edge| edge.0) {
                    let (_, weight) = row.edges.remove(position);
                    *row = self.combined(row.clone(), [(weight, &onward)])?;
                }
            }
            self.replace(predecessor, rows);
        }
        Some(())
    }

    fn mix(&mut self, state: u32, choice: usize, members: &[u32]) -> Option<()> {
        let mut rows: Vec<Row> = self.rows(state).to_vec();
        let row: &mut Row = rows.get_mut(choice)?;
        let (taken, mut edges): (Vec<Edge>, Vec<Edge>) = row
            .edges
            .iter()
            .partition(|edge| members.binary_search(&edge.0).is_ok());
        let shapes: Vec<(Rational, FunctionId)> = taken
            .iter()
            .map(|edge| shape_of(self.table, edge.1))
            .collect();
        let shape: FunctionId = shapes.first()?.1;
        if !taken.iter().map(|edge| &edge.0).eq(members)
            || shapes.iter().any(|other| other.1 != shape)
        {
            return None;
        }
        let total: Rational = shapes
            .iter()
            .fold(Rational::ZERO, |sum, part| sum + &part.0);
        let shares = members
            .iter()
            .zip(shapes)
            .map(|(&member, (size, _))| (member, size / &total));
        let mixture: u32 = self.mixture(shares.collect())?;
        edges.extend(taken.iter().map(|edge| (mixture, edge.1)));
        *row = self.row(row.reward, edges);
        self.replace(state, rows);
        Some(())
    }

    fn mixture(&mut self, shares: Vec<(u32, Rational)>) -> Option<u32> {
        if let Some(&known) = self
            .mixtures
            .get(&shares)
            .filter(|&&known| !self.rows(known).is_empty())
        {
            return Some(known);
        }
        let rows: Vec<Row> = shares
            .iter()
            .map(|share| self.only_row(share.0).cloned())
            .collect::<Option<_>>()?;
        let weights: Vec<FunctionId> = shares
            .iter()
            .map(|share| self.table.constant(share.1.clone()))
            .collect();
        self.positive
            .iter_mut()
            .for_each(|positive| positive.extend(&weights));
        let row: Row = self.combined(
            Row {
                reward: FunctionId::ZERO,
                edges: Vec::new(),
            },
            weights.into_iter().zip(&rows),
        )?;
        let state: u32 = self.rows.len() as u32;
        self.rows.push(Vec::new());
        self.predecessors.push(Vec::new());
        self.replace(state, vec![row]);
        self.mixtures.insert(shares, state);
        Some(state)
    }

    /// `row` plus each other row times its weight.
    fn combined<'r>(
        &mut self,
        mut row: Row,
        parts: impl IntoIterator<Item = (FunctionId, &'r Row)>,
    ) -> Option<Row> {
        for (weight, part) in parts {
            let earned: FunctionId = self.times(weight, part.reward);
            row.reward = self.plus(row.reward, earned);
            row.edges.extend(
                part.edges
                    .iter()
                    .map(|&(successor, function)| (successor, self.times(weight, function))),
            );
        }
        let row: Row = self.row(row.reward, row.edges);
        let is_small = |function: FunctionId| self.table.growth(function) <= MAX_GROWTH;
        (is_small(row.reward) && row.edges.iter().all(|edge| is_small(edge.1))).then_some(row)
    }

    /// Adds up the edges to each successor.
    fn row(&mut self, reward: FunctionId, mut edges: Vec<Edge>) -> Row {
        edges.sort_by_key(|edge| edge.0);
        edges.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 = self.plus(kept.1, next.1);
            }
            next.0 == kept.0
        });
        Row { reward, edges }
    }

    fn times(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let product: FunctionId = self.table.multiply(left, right);
        if let Some(positive) = self
            .positive
            .as_mut()
            .filter(|known| known.contains(&left) && known.contains(&right))
        {
            positive.insert(product);
        }
        product
    }

    /// Probabilities and rewards are not negative in the domain, so one positive part makes a sum positive.
    fn plus(&mut self, left: FunctionId, right: FunctionId) -> FunctionId {
        let sum: FunctionId = self.table.add(left, right);
        if let Some(positive) = self
            .positive
            .as_mut()
            .filter(|known| known.contains(&left) || known.contains(&right))
        {
            positive.insert(sum);
        }
        sum
    }

    /// Also drops the states to which nothing leads any more.
    fn replace(&mut self, state: u32, rows: Vec<Row>) {
        let ends: u32 = self.query.graph.state_count() as u32;
        let mut waiting: Vec<(u32, Vec<Row>)> = vec![(state, rows)];
        while let Some((state, rows)) = waiting.pop() {
            let new: Vec<u32> = successors(&rows);
            let old: Vec<u32> =
                successors(&std::mem::replace(&mut self.rows[state as usize], rows));
            for &successor in new
                .iter()
                .filter(|&&successor| successor != ends && successor != ends + 1)
            {
                let predecessors: &mut Vec<u32> = &mut self.predecessors[successor as usize];
                if let Err(position) = predecessors.binary_search(&state) {
                    predecessors.insert(position, state);
                }
            }
            for &successor in old
                .iter()
                .filter(|successor| new.binary_search(successor).is_err())
            {
                let predecessors: &mut Vec<u32> = &mut self.predecessors[successor as usize];
                predecessors.retain(|&other| other != state);
                if predecessors.is_empty() && self.initial.binary_search(&successor).is_err() {
                    waiting.push((successor, Vec::new()));
                }
            }
        }
    }

    /// Numbers the states breadth first, from the initial ones in order.
    fn finish(&mut self) -> Query {
        const UNSEEN: u32 = u32::MAX;
        let (mut numbers, mut states): (Vec<u32>, Vec<u32>) =
            (vec![UNSEEN; self.rows.len()], self.initial.clone());
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, number)| numbers[state as usize] = number);
        let (mut builder, mut rewards): (GraphBuilder, Vec<FunctionId>) =
            (GraphBuilder::default(), Vec::new());
        while let Some(&state) = states.get(builder.state_count()) {
            let stay: [Row; 1] = [Row {
                reward: FunctionId::ZERO,
                edges: vec![(state, FunctionId::ONE)],
            }];
            let own: &[Row] = &self.rows[state as usize];
            for row in if own.is_empty() { &stay } else { own } {
                for &(successor, _) in &row.edges {
                    if numbers[successor as usize] == UNSEEN {
                        numbers[successor as usize] = states.len() as u32;
                        states.push(successor);
                    }
                }
                let mut edges: Vec<Edge> = row
                    .edges
                    .iter()
                    .map(|edge| (numbers[edge.0 as usize], edge.1))
                    .collect();
                builder.push_choice(&mut edges, self.table);
                rewards.push(row.reward);
            }
            builder.end_state();
        }
        let won: u32 = self.query.graph.state_count() as u32;
        let (target, rewards) = (
            state_set(states.len(), |state| states[state] == won),
            Arc::new(rewards),
        );
        let measure: Measure = match self.query.measure {
            Measure::Probability { negated, .. } => Measure::Probability {
                allowed: state_set(states.len(), |_| true),
                target,
                negated,
            },
            Measure::RewardUntil { .. } => Measure::RewardUntil { rewards, target },
            Measure::TotalReward { .. } => Measure::TotalReward { rewards },
        };
        let graph: Graph = builder.finish((0..self.initial.len() as u32).collect());
        Query {
            graph: Arc::new(graph),
            measure,
            condition: None,
            ..self.query.clone()
        }
    }
}

/// Sorted, and each once.
fn successors(rows: &[Row]) -> Vec<u32> {
    let mut successors: Vec<u32> = rows
        .iter()
        .flat_map(|row| &row.edges)
        .map(|edge| edge.0)
        .collect();
    successors.sort_unstable();
    successors.dedup();
    successors
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{
        assert_functions, assert_graph, first_query, members, model, problem, reach, reward_until,
    };

    fn rewrite(graph: &str, target: usize, steps: &[Rewrite]) -> Option<Problem> {
        let model = model(graph);
        let query = reach(&model, &[target], Maximize);
        let problem = problem(model, vec![query], "");
        problem
            .rewritten(&[steps.to_vec()], &Budget::default())
            .unwrap()
    }

    fn mix(choice: u32, members: &[u32]) -> Rewrite {
        Rewrite::Mix {
            state: 0,
            choice,
            members: members.to_vec(),
        }
    }

    #[test]
    fn a_bypass_multiplies_probabilities_and_puts_the_target_before_the_failure() {
        let rewritten =
            rewrite("1:p 2:1-p; 2:1-q 3:q; 2:1; 3:1", 3, &[Rewrite::Bypass(1)]).unwrap();
        let query = first_query(&rewritten);
        assert_graph(
            &query.graph,
            &rewritten.model.functions,
            "1:p*q 2:1-p*q; 1:1; 2:1",
        );
        assert_eq!(members(query.target().unwrap()), [1]);
    }

    #[test]
    fn a_bypass_moves_the_reward_to_the_predecessor() {
        let mut model = model("1:p 2:1-p; 2:1; 2:1");
        let query = reward_until(&mut model, "1 q 0", &[2], Maximize);
        let steps = [vec![Rewrite::Bypass(1)]];
        let rewritten = problem(model, vec![query], "").rewritten(&steps, &Budget::default());
        let rewritten = rewritten.unwrap().unwrap();
        let rewards = first_query(&rewritten).rewards().unwrap();
        assert_functions(rewards, &rewritten.model.functions, "1+p*q 0");
    }

    #[test]
    fn a_state_with_a_loop_or_a_choice_cannot_be_bypassed() {
        assert!(rewrite("1:1; 1:p 2:1-p; 2:1", 2, &[Rewrite::Bypass(1)]).is_none());
        assert!(rewrite("1:1; 0:1 | 2:1; 2:1", 2, &[Rewrite::Bypass(1)]).is_none());
        assert!(rewrite("1:1; 2:1; 2:1", 2, &[Rewrite::Bypass(99)]).is_none());
    }

    const FORK: &str = "1:1/4*p 2:3/4*p 3:1-p; 4:1; 0:1; 4:1; 4:1";

    #[test]
    fn a_mixture_averages_the_rows_of_its_members() {
        let rewritten = rewrite(FORK, 4, &[mix(0, &[1, 2])]).unwrap();
        let graph = &first_query(&rewritten).graph;
        assert_graph(
            graph,
            &rewritten.model.functions,
            "1:1-p 2:p; 3:1; 0:3/4 3:1/4; 3:1",
        );
    }

    #[test]
    fn the_members_of_a_mixture_must_be_successors_in_constant_proportions() {
        for step in [
            mix(0, &[1, 3]),
            mix(0, &[0, 1]),
            mix(0, &[2, 1]),
            mix(0, &[]),
            mix(1, &[1, 2]),
        ] {
            assert!(rewrite(FORK, 4, &[step]).is_none());
        }
    }
}
