//! Turns the enabled choices of each state into rows of the model, by PRISM's semantics.
//!
//! - In an MDP, each choice is a row.
//! - In a DTMC, the `n` choices of a state are *merged* into one row, each with probability `1/n`.
//! - In a CTMC, they are merged into a row of the embedded DTMC. The exit rate `E` is the sum of
//!   all their rates, and a transition with the rate `r` gets the probability `r/E`.
//! - A state without a choice is a deadlock, and gets a self-loop.
//!
//! A merged row can have several actions. So each row gets a *mixture*: a list of actions, each
//! with the probability that a step takes it (an [`ActionShare`]).

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::{
    FunctionId, FunctionTable, GraphBuilder, Model, ModelKind, StateId, StateSet, Stop,
};
use parasyn_syntax::Program;
use parasyn_syntax::program::ModelType;

use super::batch::{Batch, BatchChoice};
use crate::distribution::WeightTable;
use crate::space::actions::{ActionShare, Actions};
use crate::space::{DEADLOCK_LABEL, Origin, StateSpace, StateSpaceParts};
use crate::states::layout::Layout;

/// The model under construction. States are written in the order of their numbers.
pub struct RowWriter {
    /// The functions of the parameters so far, and the conditions under which they are valid
    /// probabilities or rates. The caller adds to both when it computes a state's choices.
    pub weight_table: WeightTable,
    kind: ModelKind,
    /// The rows so far.
    graph: GraphBuilder,
    /// The actions of those rows.
    actions: Actions,
    /// The action of each of the program's *synchronisations*, the ways in which modules move
    /// together. Each choice comes from one synchronisation.
    synchronisation_actions: Vec<SingleAction>,
    /// In a CTMC, the exit rate of each state so far.
    exit_rates: Vec<FunctionId>,
    /// The deadlocks so far.
    deadlocks: StateSet,
    /// Space for the transitions of one row, kept to save allocations.
    row: Vec<(StateId, FunctionId)>,
    /// Space for the actions of one merged row, likewise.
    shares: Vec<ActionShare>,
}

/// The two numbers by which [`Actions`] knows one action.
#[derive(Clone, Copy)]
struct SingleAction {
    /// Its position among the names.
    action: u32,
    /// The mixture that consists of this action alone.
    mixture: u32,
}

impl RowWriter {
    /// A model for `program` that has no states yet.
    pub fn new(program: &Program) -> RowWriter {
        let mut names = IndexSet::<String>::new();
        let mut actions = Actions::default();
        let mut synchronisation_actions = Vec::<SingleAction>::new();
        for synchronisation in &program.synchronisations {
            let (position, _) = names.insert_full(synchronisation.action.clone());
            let action = position as u32;
            let mixture: u32 = actions.intern_single(action);
            synchronisation_actions.push(SingleAction { action, mixture });
        }
        actions.names = names.into_iter().collect();

        RowWriter {
            weight_table: WeightTable::default(),
            kind: match program.kind {
                ModelType::Dtmc => ModelKind::Dtmc,
                ModelType::Mdp => ModelKind::Mdp,
                ModelType::Ctmc => ModelKind::Ctmc,
            },
            graph: GraphBuilder::default(),
            actions,
            synchronisation_actions,
            exit_rates: Vec::new(),
            deadlocks: StateSet::default(),
            row: Vec::new(),
            shares: Vec::new(),
        }
    }

    /// The number of states whose rows are written.
    pub fn state_count(&self) -> usize {
        self.graph.state_count()
    }

    /// Writes the rows of the states in `batch`, which must be the next ones by number. Fails if
    /// the model gets too many transitions.
    pub fn write_batch(&mut self, batch: &Batch) -> Result<(), Stop> {
        debug_assert_eq!(batch.successors.len(), batch.outcomes.count());
        let mut choices_start: usize = 0;
        for state in &batch.states {
            let choices: &[BatchChoice] = &batch.choices[choices_start..state.choices_end];
            match (self.kind, choices.len()) {
                (_, 0) => {
                    // A state is *cut off* if the caller asked not to explore it. It gets the
                    // self-loop too, but is no deadlock.
                    if !state.is_cut_off {
                        self.deadlocks.grow_and_insert(self.graph.current_state());
                    }
                    self.write_self_loop(state.state);
                }
                // Merging would not change the only choice of a DTMC's state. In a CTMC, even a
                // single choice needs its rates divided by the exit rate.
                (ModelKind::Mdp, _) | (ModelKind::Dtmc, 1) => self.write_separately(choices, batch),
                (ModelKind::Dtmc | ModelKind::Ctmc, _) => self.write_merged(choices, batch),
            }
            self.graph.end_state();
            choices_start = state.choices_end;
        }
        self.graph.check_size()
    }

    /// Gives the current state a self-loop without an action. In a CTMC, its rate is 1. Any
    /// positive rate would keep the state absorbing, and exit rates must not be 0.
    fn write_self_loop(&mut self, state: StateId) {
        self.graph.push_distinct([(state, FunctionId::ONE)]);

        let no_action: u32 = self.actions.intern(&[]);
        self.actions.push_choice(no_action);
        if self.kind == ModelKind::Ctmc {
            self.exit_rates.push(FunctionId::ONE);
        }
    }

    /// Writes one row for each choice of the current state.
    #[inline]
    fn write_separately(&mut self, choices: &[BatchChoice], batch: &Batch) {
        for choice in choices {
            self.row.extend(batch.transitions(choice));
            self.graph
                .push_choice(&mut self.row, &mut self.weight_table.functions);
            self.actions
                .push_choice(self.synchronisation_actions[choice.synchronisation].mixture);
        }
    }

    /// Writes one row for all choices of the current state of a Markov chain.
    fn write_merged(&mut self, choices: &[BatchChoice], batch: &Batch) {
        // The weight of a choice is the sum of its rates in a CTMC, and 1 in a DTMC. The field
        // `probability` of each share holds this weight until it is divided by the total.
        let functions: &mut FunctionTable = &mut self.weight_table.functions;
        self.shares.clear();
        for choice in choices {
            let weight: FunctionId = if self.kind == ModelKind::Ctmc {
                let rates: &[FunctionId] = &batch.outcomes.weights[choice.outcomes.clone()];
                cached_sum(functions, rates.iter().copied())
            } else {
                FunctionId::ONE
            };
            let action: u32 = self.synchronisation_actions[choice.synchronisation].action;
            self.shares.push(ActionShare {
                action,
                probability: weight,
            });
        }
        let total: FunctionId =
            cached_sum(functions, self.shares.iter().map(|share| share.probability));
        if self.kind == ModelKind::Ctmc {
            self.exit_rates.push(total);
        }

        // Dividing by the total turns the weights of transitions and of actions into probabilities.
        // `reciprocal` also adds the condition `total > 0`, unless that is plainly true.
        let scale: FunctionId = self.weight_table.reciprocal(total);
        let functions: &mut FunctionTable = &mut self.weight_table.functions;
        for choice in choices {
            for (successor, weight) in batch.transitions(choice) {
                self.row
                    .push((successor, functions.multiply(weight, scale)));
            }
        }
        // This adds up the probabilities of equal successors, and empties `row`.
        self.graph.push_choice(&mut self.row, functions);

        for share in &mut self.shares {
            share.probability = functions.multiply(share.probability, scale);
        }
        let mixture: u32 = self.actions.intern(&self.shares);
        self.actions.push_choice(mixture);
    }

    /// Replaces each successor that was written by its image. The images must keep their order.
    pub fn redirect(&mut self, images: &[StateId]) {
        self.graph.redirect(images);
    }

    /// The finished state space. Every state in `packed_states` must have been written.
    pub fn finish(
        mut self,
        program: Program,
        layout: Layout,
        packed_states: Vec<u64>,
        initial: Vec<StateId>,
    ) -> StateSpace {
        self.deadlocks.grow(self.graph.state_count());
        let model = Model {
            kind: self.kind,
            parameters: program.parameters.clone(),
            functions: self.weight_table.functions,
            graph: Arc::new(self.graph.finish(initial)),
            exit_rates: self.exit_rates,
            conditions: self.weight_table.conditions.into_iter().collect(),
        };
        StateSpace::new(StateSpaceParts {
            model,
            origin: Origin::Program(Box::new(program)),
            layout,
            packed_states,
            labels: IndexMap::from([(DEADLOCK_LABEL.into(), self.deadlocks)]),
            actions: self.actions,
            has_normalised: self.weight_table.has_normalised,
        })
    }
}

/// The sum of `summands`, added in pairs, since the table caches the sums of pairs.
#[inline]
fn cached_sum(
    functions: &mut FunctionTable,
    summands: impl Iterator<Item = FunctionId>,
) -> FunctionId {
    summands.fold(FunctionId::ZERO, |sum, summand| functions.add(sum, summand))
}
