//! The value of a query on an interval model, its derivatives, and the strategies that prove it.

use std::sync::Arc;

use parasyn_model::{Budget, ChoiceId, FunctionId, FunctionTable, Graph, Side, StateId, Stop};
use parasyn_problem::Query;
use parasyn_problem::reduction::nature::Strategy;

use super::attractors::Levels;
use super::game::{Game, Layout, Orders};
use super::iteration::{Iteration, Play, mdp_solver, only};
use crate::failure::{Failure, Unsolved};
use crate::policy::BellmanEvaluator;
use crate::settings::intervals::{PROOF_TOLERANCE, ROUGHEST_TOLERANCE};

/// The part of an evaluation that threads share.
#[derive(Debug)]
pub struct IntervalEvaluator {
    /// The query, which is direct.
    pub query: Query,
    layout: Layout,
    /// Solves the model under any orders, with all choices.
    mdp: Arc<BellmanEvaluator>,
    pub(crate) budget: Budget,
}

/// The part of an evaluation that belongs to one thread.
#[derive(Clone, Debug, Default)]
pub struct IntervalWorkspace {
    /// `None` if the last evaluation failed.
    play: Option<Play>,
    /// The initial state whose value was last reported.
    root: StateId,
}

/// How both players do best at one valuation, as far as floating point can tell.
pub struct OptimalPlay {
    /// Indexed by side: the strategy that makes the bound tight.
    pub strategies: [Strategy; 2],
    /// The scheduler's choice in each state.
    pub choices: Vec<ChoiceId>,
}

impl IntervalEvaluator {
    /// For a direct query on an interval model, whose functions are those of `table`.
    pub fn new(query: Query, table: &FunctionTable, budget: &Budget) -> IntervalEvaluator {
        let layout = Layout::new(&query.graph, table);
        let all: Vec<bool> = vec![true; query.graph.choice_count()];
        IntervalEvaluator {
            mdp: mdp_solver(&query, &layout, &all, budget),
            layout,
            query,
            budget: budget.clone(),
        }
    }

    /// The least value of any initial state if `worst` is `Lower`, and else the greatest.
    pub(crate) fn evaluate(
        &self,
        workspace: &mut IntervalWorkspace,
        weights: &[f64],
        worst: Side,
        tolerance: f64,
        budget: &Budget,
    ) -> Result<f64, Failure> {
        let iteration = Iteration {
            game: self.game(weights),
            tolerance: tolerance.clamp(PROOF_TOLERANCE, ROUGHEST_TOLERANCE),
            budget,
        };
        let earlier: Option<Play> = workspace.play.take();
        let play: Play = if iteration.game.can_change_graph() {
            self.solve(&iteration, &self.levels(iteration.game))?.0
        } else {
            let mut play: Play = earlier
                .filter(|play| Arc::ptr_eq(&play.mdp, &self.mdp))
                .unwrap_or_else(|| iteration.start(Arc::clone(&self.mdp), None));
            iteration.improve_nature(&mut play)?;
            play
        };

        let initial = self.query.graph.initial().iter();
        let (value, root) = initial
            .map(|&state| (play.values[state], state))
            .reduce(|first, second| worst.extreme(first, second))
            .ok_or(Failure::IllDefined)?;
        workspace.play = Some(play);
        workspace.root = root;
        Ok(value)
    }

    /// For each function `f`, adds `factor · ∂value/∂f` to `adjoints[f]`. The value is that of the
    /// last evaluation, whose `weights` these must be.
    pub(crate) fn add_derivatives(
        &self,
        workspace: &mut IntervalWorkspace,
        weights: &[f64],
        factor: f64,
        adjoints: &mut [f64],
    ) -> Result<(), Stop> {
        let Some(play) = &mut workspace.play else {
            return Ok(());
        };
        let mut shares: Vec<f64> = vec![0.0; play.values.len()];
        shares[workspace.root] = 1.0;
        let mut of_resolved: Vec<f64> = vec![0.0; play.weights.len()];
        play.mdp.add_derivatives_of_sum(
            &mut play.workspace,
            &play.weights,
            &shares,
            &mut of_resolved,
        )?;

        let (of_functions, of_slots) = of_resolved.split_at_mut(self.layout.function_count);
        self.pass_to_ends(self.game(weights), &play.orders, of_slots, of_functions);
        for (adjoint, derivative) in adjoints.iter_mut().zip(of_functions) {
            *adjoint += factor * *derivative;
        }
        Ok(())
    }

    /// The chain rule for nature's choice. The slots before the pivot are at their upper ends, all
    /// other transitions at their lower ends, and the pivot gets the rest.
    fn pass_to_ends(
        &self,
        game: Game<'_>,
        orders: &[usize],
        of_slots: &[f64],
        of_functions: &mut [f64],
    ) {
        let graph: &Graph = &self.query.graph;
        let mut scratch: Vec<f64> = vec![0.0; orders.len()];
        for choice in graph.all_choices() {
            if self.layout.slots(choice).is_empty() {
                continue;
            }
            let pivot: usize = game.fill(choice, orders, &mut scratch);
            let of_pivot: f64 = of_slots[orders[pivot]];

            for position in self.layout.slots(choice) {
                let slot: usize = orders[position];
                let side: Side = if position < pivot {
                    Side::Upper
                } else {
                    Side::Lower
                };
                let end: FunctionId =
                    self.layout.ends[self.layout.transitions[slot]][side as usize];
                of_functions[end.index()] += of_slots[slot] - of_pivot;
            }
            for &[lower, upper] in &self.layout.ends[graph.transitions_of(choice)] {
                if lower == upper {
                    of_functions[lower.index()] -= of_pivot;
                }
            }
        }
    }

    /// The best play of both at the valuation with these weights.
    pub fn optimal_play(&self, weights: &[f64]) -> Result<OptimalPlay, Unsolved> {
        let game: Game<'_> = self.game(weights);
        let iteration = Iteration {
            game,
            tolerance: PROOF_TOLERANCE,
            budget: &self.budget,
        };
        let levels: Levels = self.levels(game);
        let (play, choices) = self.solve(&iteration, &levels)?;

        let strategies: [Strategy; 2] = Side::BOTH.map(|side| {
            if self.query.fixes_scheduler_for(side) {
                let under_choices = Levels::new(game, &only(game.graph(), &choices));
                return self.strategy(
                    &iteration.sorted_orders(&play.values, &under_choices),
                    &choices,
                );
            }
            // Only the orders that the iteration has come to are known to make progress.
            if game.nature != side.direction() && game.wants_progress(game.nature) {
                return self.strategy(&play.orders, &[]);
            }
            self.strategy(&iteration.sorted_orders(&play.values, &levels), &[])
        });
        Ok(OptimalPlay {
            strategies,
            choices,
        })
    }

    /// The optimal play, and the scheduler's choices in it.
    fn solve(
        &self,
        iteration: &Iteration<'_>,
        levels: &Levels,
    ) -> Result<(Play, Vec<ChoiceId>), Failure> {
        let game: Game<'_> = iteration.game;
        let mut play: Play = iteration.start(Arc::clone(&self.mdp), Some(levels));
        iteration.improve_nature(&mut play)?;
        let mut choices: Vec<ChoiceId> = iteration.best_choices(&play, levels);

        let may_stall: bool = game.wants_progress(self.query.direction)
            && !game.wants_progress(game.nature)
            && !game.graph().is_deterministic();
        if may_stall {
            play = iteration.improve_scheduler(&mut choices)?;
        }
        Ok((play, choices))
    }

    fn game<'a>(&'a self, weights: &'a [f64]) -> Game<'a> {
        Game {
            query: &self.query,
            nature: self.query.nature.unwrap_or(self.query.direction),
            layout: &self.layout,
            weights,
        }
    }

    fn levels(&self, game: Game<'_>) -> Levels {
        Levels::new(game, &vec![true; self.query.graph.choice_count()])
    }

    /// The orders and the choices by their positions. `choices` is empty or has one for each state.
    fn strategy(&self, orders: &Orders, choices: &[ChoiceId]) -> Strategy {
        let graph: &Graph = &self.query.graph;
        let mut strategy = Strategy::default();
        for choice in graph.all_choices() {
            let first: usize = graph.transitions_of(choice).start;
            for &slot in &orders[self.layout.slots(choice)] {
                strategy
                    .orders
                    .push((self.layout.transitions[slot] - first) as u32);
            }
        }
        for (state, choice) in StateId::enumerate(choices) {
            if graph.choices(state).len() > 1 {
                strategy
                    .choices
                    .push(choice.0 - graph.choices(state).start.0);
            }
        }
        strategy
    }
}
