//! Strategy iteration for an interval model (Hoffman and Karp, 1966).
//!
//! Nature improves its orders, and the MDP under them is solved anew. That finds the values if
//! nature wants progress, if the scheduler does not, or if nature cannot change the graph. In the
//! remaining case it may stall (Condon, 1993). The scheduler then improves its choices, and
//! nature's iteration solves the chain under each.

use std::sync::Arc;

use parasyn_model::{Budget, ChoiceId, FunctionId, Graph, GraphBuilder, Side, StateId};
use parasyn_problem::Query;

use super::attractors::Levels;
use super::game::{Game, Layout, Orders};
use crate::failure::Failure;
use crate::policy::{BellmanEvaluator, BellmanWorkspace};
use crate::settings::intervals::{MAX_ROUNDS, TIE_FACTOR};

/// The state of an iteration. It also starts the next one, at a nearby valuation.
#[derive(Clone, Debug)]
pub struct Play {
    /// Solves the model under nature's orders, and perhaps under fixed choices.
    pub mdp: Arc<BellmanEvaluator>,
    /// Holds the last solution of `mdp`.
    pub workspace: BellmanWorkspace,
    pub orders: Orders,
    /// The result of [`Game::resolved_weights`] for the orders.
    pub weights: Vec<f64>,
    /// The value of each state.
    pub values: Vec<f64>,
}

/// One solve.
pub struct Iteration<'a> {
    pub game: Game<'a>,
    /// The relative error of the values under fixed orders.
    pub tolerance: f64,
    pub budget: &'a Budget,
}

/// The solver for the query with a placeholder for each interval, and with the `usable` choices.
/// All states are initial.
pub fn mdp_solver(
    query: &Query,
    layout: &Layout,
    usable: &[bool],
    budget: &Budget,
) -> Arc<BellmanEvaluator> {
    let old: &Graph = &query.graph;
    let mut probabilities: Vec<FunctionId> = old.functions().to_vec();
    for (slot, &transition) in layout.transitions.iter().enumerate() {
        probabilities[transition] = layout.placeholder(slot);
    }

    let mut builder = GraphBuilder::default();
    for state in old.states() {
        for choice in old.choices(state).filter(|&choice| usable[choice]) {
            let transitions = old.transitions_of(choice);
            builder
                .push_distinct(transitions.map(|each| (old.targets()[each], probabilities[each])));
        }
        builder.end_state();
    }

    let states: Vec<StateId> = old.states().collect();
    let graph = Arc::new(builder.finish(states.clone()));
    let mut mdp: Query = query.carried_to(&graph, &states, |rewards| {
        let kept = old.all_choices().filter(|&choice| usable[choice]);
        kept.map(|choice| rewards[choice]).collect()
    });
    mdp.nature = None;
    let function_count: usize = layout.function_count + layout.transitions.len();
    Arc::new(BellmanEvaluator::for_values_among(
        mdp,
        function_count,
        budget,
    ))
}

/// For each choice, whether it is the one of its state among `choices`.
pub fn only(graph: &Graph, choices: &[ChoiceId]) -> Vec<bool> {
    let mut usable: Vec<bool> = vec![false; graph.choice_count()];
    for &choice in choices {
        usable[choice] = true;
    }
    usable
}

impl Iteration<'_> {
    /// A play on `mdp` whose orders are sorted by the levels, if they are given.
    pub fn start(&self, mdp: Arc<BellmanEvaluator>, levels: Option<&Levels>) -> Play {
        let mut orders: Orders = self.game.layout.plain_orders();
        if let Some(Levels { of_start, .. }) = levels {
            self.game.sort(&mut orders, |first, second| {
                self.game.compare_levels(of_start[first], of_start[second])
            });
        }
        Play {
            mdp,
            workspace: BellmanWorkspace::under(self.budget),
            orders,
            weights: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Improves nature's orders until the values settle.
    pub fn improve_nature(&self, play: &mut Play) -> Result<(), Failure> {
        play.weights = self.game.resolved_weights(&play.orders);
        let mut earlier = Vec::<f64>::new();
        for round in 1..=MAX_ROUNDS {
            self.budget.check()?;
            play.values = play
                .mdp
                .values(&mut play.workspace, &play.weights, self.tolerance)?;

            // Rounding alone can go on changing the orders.
            let mut pairs = earlier.iter().zip(&play.values);
            if round > 1 && pairs.all(|(&old, &new)| self.are_tied(old, new)) {
                break;
            }
            let values: Vec<f64> = self.with_exact_ties(&play.values);
            self.game.sort(&mut play.orders, |first, second| {
                self.game.compare_values(values[first], values[second])
            });

            let weights: Vec<f64> = self.game.resolved_weights(&play.orders);
            let slots = self.game.layout.function_count..;
            if weights[slots.clone()] == play.weights[slots] {
                tracing::trace!(round, "nature's orders are optimal");
                break;
            }
            play.weights = weights;
            earlier = play.values.clone();
        }
        Ok(())
    }

    /// For a scheduler that wants progress against a nature that does not: improves `choices` until
    /// they are optimal, and returns the play under them.
    pub fn improve_scheduler(&self, choices: &mut [ChoiceId]) -> Result<Play, Failure> {
        let Game { query, layout, .. } = self.game;
        let mut round: usize = 0;
        loop {
            let usable: Vec<bool> = only(&query.graph, choices);
            let levels = Levels::new(self.game, &usable);
            let mut play: Play = self.start(
                mdp_solver(query, layout, &usable, self.budget),
                Some(&levels),
            );
            self.improve_nature(&mut play)?;

            let of_choices: Vec<f64> = self.values_of_choices(&play);
            let mut has_changed: bool = false;
            for state in query
                .graph
                .states()
                .filter(|&state| self.game.is_moving(state))
            {
                let best: ChoiceId = self.best_choice(state, &of_choices);
                if !self.are_tied(of_choices[best], of_choices[choices[state]]) {
                    choices[state] = best;
                    has_changed = true;
                }
            }
            round += 1;
            if !has_changed || round == MAX_ROUNDS {
                return Ok(play);
            }
        }
    }

    /// The scheduler's best choices for the values of a play. `levels` must be for all choices.
    pub fn best_choices(&self, play: &Play, levels: &Levels) -> Vec<ChoiceId> {
        let graph: &Graph = self.game.graph();
        let of_choices: Vec<f64> = self.values_of_choices(play);
        let mut choices: Vec<ChoiceId> = levels.choices.clone();
        if !self.game.wants_progress(self.game.query.direction) {
            for state in levels.winning.members() {
                choices[state] = self.best_choice(state, &of_choices);
            }
            return choices;
        }

        // Among the best choices, it must take one that makes progress.
        let mut is_best: Vec<bool> = vec![false; graph.choice_count()];
        for state in graph.states() {
            let best: f64 = of_choices[self.best_choice(state, &of_choices)];
            for choice in graph.choices(state) {
                is_best[choice] = self.are_tied(of_choices[choice], best);
            }
        }
        let among_best = Levels::new(self.game, &is_best);
        for state in among_best.winning.members() {
            choices[state] = among_best.choices[state];
        }
        choices
    }

    /// The orders by value, and among equal values by level.
    pub fn sorted_orders(&self, values: &[f64], levels: &Levels) -> Orders {
        let values: Vec<f64> = self.with_exact_ties(values);
        let mut orders: Orders = self.game.layout.plain_orders();
        self.game.sort(&mut orders, |first, second| {
            let by_level = self
                .game
                .compare_levels(levels.of_ties[first], levels.of_ties[second]);
            self.game
                .compare_values(values[first], values[second])
                .then(by_level)
        });
        orders
    }

    /// The reward of each choice, plus the expected value after it.
    fn values_of_choices(&self, play: &Play) -> Vec<f64> {
        let Game { layout, .. } = self.game;
        let graph: &Graph = self.game.graph();
        let mut probabilities: Vec<f64> = (0..graph.transition_count())
            .map(|transition| self.game.end(transition, Side::Lower))
            .collect();
        for (slot, &transition) in layout.transitions.iter().enumerate() {
            probabilities[transition] = play.weights[layout.placeholder(slot).index()];
        }

        let mut values = Vec::<f64>::with_capacity(graph.choice_count());
        for choice in graph.all_choices() {
            // A transition that vanishes may lead to an infinite value.
            let taken = graph
                .transitions_of(choice)
                .filter(|&each| probabilities[each] > 0.0);
            let terms = taken.map(|each| probabilities[each] * play.values[graph.targets()[each]]);
            values.push(self.game.reward(choice) + terms.sum::<f64>());
        }
        values
    }

    fn best_choice(&self, state: StateId, of_choices: &[f64]) -> ChoiceId {
        let side: Side = self.game.query.direction.side();
        let choices = self.game.graph().choices(state);
        let mut best: ChoiceId = choices.start;
        for choice in choices {
            if side.exceeds(&of_choices[choice], &of_choices[best]) {
                best = choice;
            }
        }
        best
    }

    /// Whether rounding may explain the difference of two values.
    fn are_tied(&self, first: f64, second: f64) -> bool {
        first == second || (first - second).abs() <= TIE_FACTOR * self.tolerance * first.min(second)
    }

    /// The values, where each run of tied ones is replaced by its least.
    fn with_exact_ties(&self, values: &[f64]) -> Vec<f64> {
        let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by(|first, second| first.0.total_cmp(&second.0));

        let mut merged: Vec<f64> = values.to_vec();
        for pair in sorted.windows(2) {
            if self.are_tied(pair[0].0, pair[1].0) {
                merged[pair[1].1] = merged[pair[0].1];
            }
        }
        merged
    }
}
