//! Bounds the value of an interval model by that of an ordinary MDP.
//!
//! In an *interval row*, each successor `i` has the ends `lᵢ <= hᵢ`, which are equal for an
//! ordinary probability. After the scheduler has chosen the row, *nature* picks any distribution
//! within them, anew at each visit. So it divides the *free mass* `s = 1 - Σ lᵢ`, and gives at most
//! the width `wᵢ = hᵢ - lᵢ` to `i`. The model's conditions ensure `0 <= s <= Σ wᵢ`. The value is
//! the scheduler's optimum of nature's optimum, and both may use the whole history.
//!
//! A [`Strategy`] orders the successors of each such row. Let `Cⱼ = min(s, w₁ + … + wⱼ)`, which is
//! the most free mass that the first `j` can get, and `cⱼ = Cⱼ - Cⱼ₋₁`. A player *helps* a lower
//! bound if it maximises, and an upper bound if it minimises. The *resolved* MDP for a bound is:
//!
//! - If nature helps, successor `j` gets the probability `lⱼ + cⱼ`.
//! - Otherwise it gets `lⱼ`, and `cⱼ` goes to a new state `gⱼ` without a reward. There nature
//!   chooses between successor `j` and `gⱼ₊₁`. The last successor is its own `g`. If the scheduler
//!   helps, each state keeps only the choice that the strategy names. All remaining choices are
//!   then made in nature's direction.
//!
//! **Theorem.** For every strategy, a bound on the resolved MDP is one on the interval model.
//!
//! **Proof.** If nature helps, `0 <= cⱼ <= wⱼ` and `Σ cⱼ = s`, so nature can play that distribution
//! against any scheduler, and its best play is at least as good. The same holds for the choices of
//! a scheduler that helps. If nature does not help, let it give any `xᵢ` of the free mass to `i`.
//! Then `Xⱼ = x₁ + … + xⱼ <= Cⱼ`. Suppose that `gⱼ` is entered with the probability `Cⱼ - Xⱼ₋₁`, as
//! `g₁` is. That is at least `xⱼ`. So a randomised choice can send `xⱼ` to successor `j`, and
//! `Cⱼ - Xⱼ` on to `gⱼ₊₁`, which is then entered with `Cⱼ₊₁ - Xⱼ`. For the last successor that is
//! just `xₙ`, since `Cₙ = s = Xₙ`. The new states form no cycle, so no run stays among them. Hence
//! some scheduler of the MDP has the same runs and rewards as any play of both players, but for the
//! new states, and its optimum is at least as extreme. ∎
//!
//! The bound is tight if the order is that of the true values, with nature's favourite first. A
//! wrong strategy only weakens it. The old states keep their numbers, and the new ones follow, row
//! by row. That numbering is part of the certificate format.

use std::sync::Arc;

use parasyn_model::{
    ChoiceId, Direction, FunctionId, FunctionTable, Graph, GraphBuilder, Interval, Rational, Side,
    StateId, StateSet,
};
use rustc_hash::FxHashMap;

use crate::{Measure, Query};

/// Says how to resolve the interval rows of a direct query.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Strategy {
    /// For each interval row in turn: its transitions with an interval, by their positions in the
    /// row, in the order in which they get the free mass.
    pub orders: Vec<u32>,
    /// If the scheduler helps the bound and nature does not: for each state with several choices,
    /// the position of one. Otherwise it is empty.
    pub choices: Vec<u32>,
}

impl Query {
    /// Whether a [`Strategy`] for a bound on this side names the scheduler's choices.
    pub fn fixes_scheduler_for(&self, side: Side) -> bool {
        self.nature == Some(side.direction()) && self.direction != side.direction()
    }

    /// The ordinary query whose value bounds this one's on `side`, at the valuations of the box
    /// `ranges` at which the model is well defined. `None` unless this query is direct and on an
    /// interval model, and the strategy fits it.
    pub fn resolved(
        &self,
        strategy: &Strategy,
        side: Side,
        ranges: &[Interval],
        table: &mut FunctionTable,
    ) -> Option<Query> {
        let nature: Direction = self.nature.filter(|_| self.is_direct())?;
        let mut resolver = Resolver {
            query: self,
            does_nature_help: nature != side.direction(),
            ranges,
            table,
            graph: GraphBuilder::default(),
            rewards: Vec::new(),
            alternatives: Vec::new(),
            known_shares: FxHashMap::default(),
        };
        resolver.add_old_states(strategy, self.fixes_scheduler_for(side))?;
        resolver.add_new_states();
        resolver.graph.check_size().ok()?;

        let direction: Direction = if resolver.does_nature_help {
            self.direction
        } else {
            nature
        };
        let graph = Arc::new(resolver.graph.finish(self.graph.initial().to_vec()));
        let measure: Measure = extended(&self.measure, graph.state_count(), resolver.rewards);
        Some(Query::new(&graph, measure, direction))
    }
}

/// Builds the resolved MDP.
struct Resolver<'a> {
    query: &'a Query,
    does_nature_help: bool,
    ranges: &'a [Interval],
    table: &'a mut FunctionTable,
    graph: GraphBuilder,
    /// The reward of each choice so far.
    rewards: Vec<FunctionId>,
    /// For each new state, the two states between which nature chooses there.
    alternatives: Vec<[StateId; 2]>,
    /// The shares `cⱼ` for each list of probabilities so far, in which the intervals come last and
    /// in their order. Most rows repeat a few lists.
    known_shares: FxHashMap<Vec<FunctionId>, Vec<FunctionId>>,
}

impl Resolver<'_> {
    /// `None` unless the strategy has exactly the orders and the choices that are needed.
    fn add_old_states(&mut self, strategy: &Strategy, fixes_scheduler: bool) -> Option<()> {
        let graph: &Graph = &self.query.graph;
        let mut orders: &[u32] = &strategy.orders;
        let mut positions = strategy.choices.iter();
        for state in graph.states() {
            let mut kept: Option<ChoiceId> = None;
            if fixes_scheduler && graph.choices(state).len() > 1 {
                kept = Some(graph.choices(state).nth(*positions.next()? as usize)?);
            }

            for choice in graph.choices(state) {
                let row = graph.row(choice);
                let count: usize = row.filter(|entry| self.table.is_interval(entry.1)).count();
                let order: &[u32] = orders.split_off(..count)?;
                if kept.is_none_or(|kept| kept == choice) {
                    self.add_choice(choice, order)?;
                }
            }
            self.graph.end_state();
        }
        (orders.is_empty() && positions.next().is_none()).then_some(())
    }

    /// `order` has as many positions as the row has intervals. `None` unless they are theirs.
    fn add_choice(&mut self, choice: ChoiceId, order: &[u32]) -> Option<()> {
        let graph: &Graph = &self.query.graph;
        self.rewards.push(self.query.reward(choice));
        if order.is_empty() {
            self.graph.push_distinct(graph.row(choice));
            return Some(());
        }

        let mut row: Vec<(StateId, FunctionId)> = graph.row(choice).collect();
        let mut intervals = Vec::<(StateId, FunctionId)>::with_capacity(order.len());
        for &position in order {
            // Each interval is replaced by its lower end, so a repeated position fails here.
            let entry: &mut (StateId, FunctionId) = row.get_mut(position as usize)?;
            if !self.table.is_interval(entry.1) {
                return None;
            }
            intervals.push(*entry);
            entry.1 = self.table.end(entry.1, Side::Lower);
        }

        let shares: Vec<FunctionId> = self.shares(choice, &intervals);
        let successors: Vec<StateId> = intervals.iter().map(|entry| entry.0).collect();
        row.extend(self.receivers(successors).into_iter().zip(shares));
        row.retain(|entry| entry.1 != FunctionId::ZERO);
        self.graph.push_choice(&mut row, self.table);
        Some(())
    }

    /// The shares `cⱼ` of a row whose `intervals` are in their order.
    fn shares(&mut self, choice: ChoiceId, intervals: &[(StateId, FunctionId)]) -> Vec<FunctionId> {
        let all = self.query.graph.row(choice).map(|entry| entry.1);
        let mut key: Vec<FunctionId> = all.filter(|&each| !self.table.is_interval(each)).collect();
        key.extend(intervals.iter().map(|entry| entry.1));
        if let Some(known) = self.known_shares.get(&key) {
            return known.clone();
        }

        let table: &mut FunctionTable = self.table;
        let lower_ends: Vec<FunctionId> = key
            .iter()
            .map(|&each| table.end(each, Side::Lower))
            .collect();
        let least_sum: FunctionId = table.sum(lower_ends);
        let free_mass: FunctionId = table.subtract(FunctionId::ONE, least_sum);

        let mut shares = Vec::<FunctionId>::with_capacity(intervals.len());
        let mut width_sum = FunctionId::ZERO;
        let mut dealt = FunctionId::ZERO;
        for (position, &(_, interval)) in intervals.iter().enumerate() {
            let [lower, upper] = Side::BOTH.map(|side| table.end(interval, side));
            let width: FunctionId = table.subtract(upper, lower);
            width_sum = table.add(width_sum, width);
            // All widths together are at least the free mass.
            let cumulative: FunctionId = if position + 1 == intervals.len() {
                free_mass
            } else {
                least_on_box(table, free_mass, width_sum, self.ranges)
            };
            shares.push(table.subtract(cumulative, dealt));
            dealt = cumulative;
        }
        self.known_shares.insert(key, shares.clone());
        shares
    }

    /// The state that gets each share: its successor if nature helps, and else the state `gⱼ`.
    fn receivers(&mut self, mut successors: Vec<StateId>) -> Vec<StateId> {
        if self.does_nature_help {
            return successors;
        }
        let old_count: usize = self.query.graph.state_count();
        for position in (0..successors.len() - 1).rev() {
            let new_state = StateId::new(old_count + self.alternatives.len());
            self.alternatives
                .push([successors[position], successors[position + 1]]);
            successors[position] = new_state;
        }
        successors
    }

    fn add_new_states(&mut self) {
        for pair in &self.alternatives {
            for &successor in pair {
                self.graph.push_distinct([(successor, FunctionId::ONE)]);
                self.rewards.push(FunctionId::ZERO);
            }
            self.graph.end_state();
        }
    }
}

/// `min(first, second)` on a box. It is one of the two if that is the lesser all over the box.
fn least_on_box(
    table: &mut FunctionTable,
    first: FunctionId,
    second: FunctionId,
    ranges: &[Interval],
) -> FunctionId {
    let excess: FunctionId = table.subtract(first, second);
    match table.enclose(excess, ranges) {
        Some(range) if range.upper <= Rational::ZERO => first,
        Some(range) if range.lower >= Rational::ZERO => second,
        Some(_) | None => table.extremum(first, second, Side::Lower),
    }
}

/// The measure on the resolved MDP. Runs pass through the new states.
fn extended(measure: &Measure, state_count: usize, rewards: Vec<FunctionId>) -> Measure {
    let with_new = |set: &StateSet, holds_in_new: bool| {
        StateSet::from_fn(state_count, |state| {
            if state.index() < set.capacity() {
                set[state]
            } else {
                holds_in_new
            }
        })
    };
    match measure {
        Measure::Probability {
            allowed,
            target,
            negated,
        } => Measure::Probability {
            allowed: with_new(allowed, true),
            target: with_new(target, false),
            negated: *negated,
        },
        Measure::RewardUntil { target, .. } => Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target: with_new(target, false),
        },
        Measure::TotalReward { .. } => Measure::TotalReward {
            rewards: Arc::new(rewards),
        },
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{assert_graph, model, reach};

    /// State 0 chooses between a loop, and 0.1 to 0.5 for each of three successors.
    fn resolved(
        directions: [Direction; 2],
        side: Side,
        orders: &[u32],
        choices: &[u32],
    ) -> Option<(Query, parasyn_model::Model)> {
        let mut model = model("1:p 2:p 3:p | 0:1; 1:1; 2:1; 3:1");
        let [lower, upper] = [1, 5].map(|tenths| model.functions.constant(ratio(tenths, 10)));
        let interval = model.functions.interval(lower, upper);
        let graph = model
            .graph
            .with_functions(|number, old| if number < 3 { interval } else { old });
        model.graph = Arc::new(graph);

        let query = Query {
            nature: Some(directions[1]),
            ..reach(&model, &[1], directions[0])
        };
        let strategy = Strategy {
            orders: orders.into(),
            choices: choices.into(),
        };
        Some((
            query.resolved(&strategy, side, &[], &mut model.functions)?,
            model,
        ))
    }

    #[test]
    fn a_nature_that_helps_fills_the_successors_in_order() {
        let (query, model) = resolved([Minimize, Maximize], Side::Lower, &[2, 0, 1], &[]).unwrap();
        assert_eq!(query.direction, Minimize);
        assert_graph(
            &query.graph,
            &model.functions,
            "1:0.4 2:0.1 3:0.5 | 0:1; 1:1; 2:1; 3:1",
        );
    }

    #[test]
    fn any_other_nature_may_pass_each_share_on() {
        let (query, model) = resolved([Minimize, Maximize], Side::Upper, &[2, 0, 1], &[0]).unwrap();
        assert_eq!(query.direction, Maximize);
        let rows = "1:0.1 2:0.1 3:0.1 4:0.3 5:0.4; 1:1; 2:1; 3:1; 1:1 | 2:1; 3:1 | 4:1";
        assert_graph(&query.graph, &model.functions, rows);
    }

    #[test]
    fn a_strategy_that_does_not_fit_is_refused() {
        let forgeries: [(&[u32], &[u32]); 7] = [
            (&[0, 1], &[0]),
            (&[0, 1, 1], &[0]),
            (&[0, 1, 3], &[0]),
            (&[0, 1, 2, 0], &[0]),
            (&[0, 1, 2], &[]),
            (&[0, 1, 2], &[2]),
            (&[0, 1, 2], &[0, 0]),
        ];
        for (orders, choices) in forgeries {
            assert!(resolved([Minimize, Maximize], Side::Upper, orders, choices).is_none());
        }
        // A scheduler that does not help must not be fixed.
        assert!(resolved([Maximize, Maximize], Side::Upper, &[0, 1, 2], &[0]).is_none());
    }
}
