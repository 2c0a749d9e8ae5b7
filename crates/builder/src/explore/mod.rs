//! Builds the state space of a program by breadth-first search.
//!
//! The initial states get the first numbers. States are then expanded in the order of their
//! numbers, and a successor gets the next free number when it first occurs. This numbering is part
//! of the certificate format.
//!
//! The search works in batches. It computes the successors of many states, looks them all up in the
//! [`StateStore`], and then writes their *rows*: for each choice, the numbers of its successors
//! with their probabilities. This gives the same numbers as single look-ups, and is faster because
//! the cache misses of a batch overlap.

pub(crate) mod batch;
pub(crate) mod rows;
#[cfg(test)]
mod tests;

use parasyn_model::{Budget, IdRange, StateId};
use parasyn_syntax::{Program, Term};
use tracing::{debug, info};

use crate::BuildError;
use crate::program::expand::Expander;
use crate::program::initial::initial_states;
use crate::settings::{BATCH_SIZE, STATES_PER_BUDGET_CHECK};
use crate::space::StateSpace;
use crate::states::layout::Layout;
use crate::states::store::StateStore;
use crate::terms::compile::{Code, Compiler};
use batch::{Batch, BatchChoice, BatchState};
use rows::RowWriter;

/// Builds the states that `program` can reach, with their transitions.
///
/// A state that satisfies `stop_at` is *cut off*: it gets a self-loop in place of its transitions.
/// The caller uses this for states whose successors matter to no property. `stop_at` may depend
/// only on the variables.
pub fn build(
    program: Program,
    stop_at: Option<&Term>,
    budget: &Budget,
) -> Result<StateSpace, BuildError> {
    let layout = Layout::new(&program.variables, &program.rounding);
    debug!(
        variables = program.variables.len(),
        commands = program.commands.len(),
        words_per_state = layout.width,
        "exploring the program"
    );

    let mut store = StateStore::new(layout.width);
    let mut initial = Vec::<StateId>::new();
    store.insert_all(&initial_states(&program, &layout, budget)?, &mut initial)?;

    let rows: RowWriter = explore(&program, &layout, stop_at, &mut store, budget)?;
    let space: StateSpace = rows.finish(program, layout, store.into_words(), initial);
    info!(
        kind = space.model.kind.name(),
        states = space.model.graph.state_count(),
        choices = space.model.graph.choice_count(),
        transitions = space.model.graph.transition_count(),
        parameters = space.model.parameters.len(),
        "built the state space"
    );
    Ok(space)
}

/// Expands every state that is reachable from those in `store`, and adds the new ones to `store`.
/// Returns the rows of all states.
fn explore(
    program: &Program,
    layout: &Layout,
    stop_at: Option<&Term>,
    store: &mut StateStore,
    budget: &Budget,
) -> Result<RowWriter, BuildError> {
    let mut expander = Expander::new(program, layout);
    let stop_code: Option<Code<'_>> = stop_at.map(|term| Compiler::new(layout).compile(term));
    let mut rows = RowWriter::new(program);
    let mut batch = Batch::default();

    // The queue of the search consists of the stored states that have no rows yet.
    while rows.state_count() < store.count() {
        let unexplored = IdRange::<StateId>::of_indices(rows.state_count()..store.count());
        // A batch ends after `BATCH_SIZE` states, or sooner once it has that many successors.
        for state in unexplored.take(BATCH_SIZE) {
            if state.index() % STATES_PER_BUDGET_CHECK == 0 {
                budget.check()?;
            }
            let words: &[u64] = store.state(state);
            // Compiled code gives 1 for true, and `None` if the term has no value, as after an
            // overflow. Such a state is explored, which is always safe, since cutting off only
            // saves work.
            let is_cut_off: bool = stop_code
                .as_ref()
                .is_some_and(|code| code(words) == Some(1));
            if !is_cut_off {
                expander.expand(
                    words,
                    &mut rows.weight_table,
                    &mut batch.outcomes,
                    |choice| {
                        batch.choices.push(BatchChoice {
                            synchronisation: choice.synchronisation,
                            outcomes: choice.outcomes,
                        });
                    },
                )?;
            }
            batch.states.push(BatchState {
                state,
                choices_end: batch.choices.len(),
                is_cut_off,
            });

            if batch.outcomes.count() >= BATCH_SIZE {
                // One state can have millions of successors, so counting states is not enough to
                // check the budget in time.
                budget.check()?;
                break;
            }
        }

        store.insert_all(&batch.outcomes.words, &mut batch.successors)?;
        rows.write_batch(&batch)?;
        batch.clear();
    }
    Ok(rows)
}
