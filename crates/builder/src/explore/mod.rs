//! Breadth-first exploration of a program.

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::{Budget, FunctionId, GraphBuilder, Model, ModelKind, StateSet};
use parasyn_syntax::program::Kind;
use parasyn_syntax::{Program, Term};

use crate::BuildError;
use crate::distribution::Algebra;
use crate::program::commands::Outcomes;
use crate::program::expand::Expander;
use crate::program::initial::initial_states;
use crate::space::{Actions, Origin, StateSpace};
use crate::states::layout::Layout;
use crate::states::store::StateStore;
use crate::terms::compile::{Code, Compiler};

/// States are expanded until they have this many outcomes, which are then looked up together.
const BATCH: usize = 512;

/// A state with few outcomes can still be slow, if it has many guards or large numbers.
const STATES_PER_CHECK: usize = 64;

/// Expanded states whose successors have no numbers yet.
#[derive(Default)]
struct Batch {
    outcomes: Outcomes,
    /// Each choice's synchronisation and outcomes.
    choices: Vec<(usize, Range<usize>)>,
    /// Where each state's choices end, and whether it was left unexpanded.
    states: Vec<(usize, bool)>,
    numbers: Vec<u32>,
}

/// Turns choices into the rows of the model.
struct Assembler {
    kind: ModelKind,
    algebra: Algebra,
    graph: GraphBuilder,
    actions: Actions,
    /// For each synchronisation, its action and the blend that is that action alone.
    action_of: Vec<(u32, u32)>,
    exit_rates: Vec<FunctionId>,
    deadlocks: StateSet,
    row: Vec<(u32, FunctionId)>,
    blend: Vec<(u32, FunctionId)>,
}

/// States that satisfy `stop_at` get a self-loop and are not explored further.
pub fn build(
    program: Program,
    stop_at: Option<&Term>,
    budget: &Budget,
) -> Result<StateSpace, BuildError> {
    let layout: Layout = Layout::new(&program.variables, &program.rounding);
    let mut assembler: Assembler = Assembler::new(&program);
    let mut store: StateStore = StateStore::new(layout.width);
    let mut initial: Vec<u32> = Vec::new();
    store.insert_all(&initial_states(&program, &layout, budget)?, &mut initial)?;
    explore(
        &program,
        &layout,
        stop_at,
        &mut store,
        &mut assembler,
        budget,
    )?;

    let Assembler {
        kind,
        algebra,
        graph,
        actions,
        exit_rates,
        mut deadlocks,
        ..
    } = assembler;
    deadlocks.grow(store.count());
    let states: Vec<u64> = store.into_words();
    let model: Model = Model {
        kind,
        parameters: program.parameters.clone(),
        functions: algebra.table,
        graph: Arc::new(graph.finish(initial)),
        exit_rates,
        conditions: algebra.conditions.into_iter().collect(),
    };
    let marks: IndexMap<String, StateSet> = [("deadlock".into(), deadlocks)].into_iter().collect();
    Ok(StateSpace::new(
        model,
        Origin::Program(Box::new(program)),
        (layout, states),
        marks,
        actions,
        algebra.has_normalised,
    ))
}

fn explore(
    program: &Program,
    layout: &Layout,
    stop_at: Option<&Term>,
    store: &mut StateStore,
    assembler: &mut Assembler,
    budget: &Budget,
) -> Result<(), BuildError> {
    let mut expander: Expander<'_> = Expander::new(program, layout);
    let stop_at: Option<Code<'_>> = stop_at.map(|term| Compiler::new(layout).compile(term));
    let mut batch: Batch = Batch::default();

    while assembler.graph.state_count() < store.count() {
        for number in (assembler.graph.state_count()..store.count()).take(BATCH) {
            if number % STATES_PER_CHECK == 0 {
                budget.check()?;
            }
            let state: &[u64] = store.state(number);
            let stopped: bool = stop_at.as_ref().is_some_and(|code| code(state) == Some(1));
            if !stopped {
                expander.expand(
                    state,
                    &mut assembler.algebra,
                    &mut batch.outcomes,
                    |choice| {
                        batch
                            .choices
                            .push((choice.synchronisation, choice.outcomes))
                    },
                )?;
            }
            batch.states.push((batch.choices.len(), stopped));
            if batch.outcomes.weights.len() >= BATCH {
                budget.check()?;
                break;
            }
        }
        store.insert_all(&batch.outcomes.words, &mut batch.numbers)?;
        assembler.add(&mut batch);
        assembler.graph.check_size()?;
    }
    Ok(())
}

impl Assembler {
    fn new(program: &Program) -> Assembler {
        let mut names: IndexSet<String> = IndexSet::new();
        let mut actions: Actions = Actions::default();
        let action_of = program.synchronisations.iter().map(|each| {
            let action: u32 = names.insert_full(each.action.clone()).0 as u32;
            (action, actions.blend(&[(action, FunctionId::ONE)]))
        });
        let action_of: Vec<(u32, u32)> = action_of.collect();
        actions.names = names.into_iter().collect();
        Assembler {
            kind: match program.kind {
                Kind::Dtmc => ModelKind::Dtmc,
                Kind::Mdp => ModelKind::Mdp,
                Kind::Ctmc => ModelKind::Ctmc,
            },
            algebra: Algebra::default(),
            graph: GraphBuilder::default(),
            actions,
            action_of,
            exit_rates: Vec::new(),
            deadlocks: StateSet::new(),
            row: Vec::new(),
            blend: Vec::new(),
        }
    }

    /// Empties the batch.
    fn add(&mut self, batch: &mut Batch) {
        let mut start: usize = 0;
        for &(end, stopped) in &batch.states {
            let choices: &[(usize, Range<usize>)] = &batch.choices[start..end];
            match (self.kind, choices.len()) {
                (_, 0) => self.add_self_loop(stopped),
                (ModelKind::Mdp, _) | (ModelKind::Dtmc, 1) => {
                    for (synchronisation, outcomes) in choices {
                        self.row.extend(outcomes.clone().map(|outcome| {
                            (batch.numbers[outcome], batch.outcomes.weights[outcome])
                        }));
                        self.graph
                            .push_choice(&mut self.row, &mut self.algebra.table);
                        self.actions
                            .of_choice
                            .push(self.action_of[*synchronisation].1);
                    }
                }
                _ => self.add_merged(choices, batch),
            }
            self.graph.end_state();
            start = end;
        }
        batch.outcomes.clear();
        batch.choices.clear();
        batch.states.clear();
    }

    fn add_self_loop(&mut self, stopped: bool) {
        let state: usize = self.graph.state_count();
        if !stopped {
            self.deadlocks.grow_and_insert(state);
        }
        self.graph.push_distinct([(state as u32, FunctionId::ONE)]);
        let none: u32 = self.actions.blend(&[]);
        self.actions.of_choice.push(none);
        self.exit_rates
            .extend((self.kind == ModelKind::Ctmc).then_some(FunctionId::ONE));
    }

    /// A dtmc weights its choices equally, a ctmc by their rates.
    fn add_merged(&mut self, choices: &[(usize, Range<usize>)], batch: &Batch) {
        let table = &mut self.algebra.table;
        self.blend.clear();
        for (synchronisation, outcomes) in choices {
            let weight: FunctionId = match self.kind {
                ModelKind::Ctmc => batch.outcomes.weights[outcomes.clone()]
                    .iter()
                    .fold(FunctionId::ZERO, |sum, &rate| table.add(sum, rate)),
                _ => FunctionId::ONE,
            };
            self.blend
                .push((self.action_of[*synchronisation].0, weight));
        }
        let total: FunctionId = self
            .blend
            .iter()
            .fold(FunctionId::ZERO, |sum, entry| table.add(sum, entry.1));
        let share: FunctionId = self.algebra.reciprocal(total);
        let table = &mut self.algebra.table;
        let outcomes = choices.iter().flat_map(|choice| choice.1.clone());
        self.row.extend(outcomes.map(|outcome| {
            (
                batch.numbers[outcome],
                table.multiply(batch.outcomes.weights[outcome], share),
            )
        }));
        self.graph.push_choice(&mut self.row, table);
        self.blend
            .iter_mut()
            .for_each(|entry| entry.1 = table.multiply(entry.1, share));
        let blend: u32 = self.actions.blend(&self.blend);
        self.actions.of_choice.push(blend);
        self.exit_rates
            .extend((self.kind == ModelKind::Ctmc).then_some(total));
    }
}
