//! Builds all members of a family at once.
//!
//! The program's last variables are *open holes*, which no command changes. A *member* gives each a
//! value, its *option*. The *quotient* has every state of any member, and perhaps more, since it
//! forgets the options from one state to the next.
//!
//! Each state is expanded once for each combination of options of the holes that it *reads*.
//! Combinations with the same result are one *variant* of the state. The result is a
//! [`StateSpace`] with the variants in place of its states, and a [`Colouring`] that says which
//! member has which variant. A variant keeps the options of one of its combinations as the values
//! of its last variables. So labels and rewards are evaluated in it as in any state.
//!
//! | Module | Job |
//! |---|---|
//! | `reading` | Which hole a term needs next |
//! | `demands` | Which terms matter in a state |
//! | `variants` | The variants of one state, and their decision diagram |

mod demands;
mod reading;
#[cfg(test)]
mod tests;
mod variants;

use parasyn_kernel::family::{Colouring, StateColours, Subfamily};
use parasyn_model::{Budget, StateId, Stop};
use parasyn_syntax::{Error, Program, Term};
use tracing::debug;

use crate::BuildError;
use crate::explore::rows::RowWriter;
use crate::program::initial::initial_states;
use crate::space::StateSpace;
use crate::states::layout::Layout;
use crate::states::store::StateStore;
use variants::VariantFinder;

/// What the properties read of a state, besides its transitions.
#[derive(Clone, Debug, Default)]
pub struct ObservedTerms {
    /// Their conditions on states.
    pub conditions: Vec<Term>,
    /// The positions of their reward structures.
    pub reward_structures: Vec<usize>,
}

/// What a quotient is built for.
#[derive(Clone, Copy, Debug)]
pub struct QuotientRequest<'a> {
    /// All members of the family. It may have holes that are not open.
    pub whole: &'a Subfamily,
    /// For each open hole, its position among the family's holes.
    pub positions: &'a [usize],
    /// Members that differ in these terms get different variants.
    pub observed: &'a ObservedTerms,
    /// A quotient with more variants is refused as too large.
    pub max_variants: usize,
}

/// A quotient.
pub struct QuotientSpace {
    /// The variants. An edge leads to the first variant of a state, and all variants of an initial
    /// state are initial.
    pub space: StateSpace,
    /// Which member has which variant.
    pub colouring: Colouring,
    /// Why the first ill-defined variant is so.
    pub first_fault: Option<Error>,
}

/// Builds the quotient of a program with open holes. States and variants are numbered in the order
/// in which they are found.
///
/// An error says nothing about the members, since no member need reach the state that causes it.
pub fn build_quotient(
    program: Program,
    request: QuotientRequest<'_>,
    budget: &Budget,
) -> Result<QuotientSpace, BuildError> {
    let layout = Layout::new(&program.variables, &program.rounding);
    let mut store = StateStore::new(layout.width);
    let mut initial = Vec::<StateId>::new();
    store.insert_all(
        &packed_initial_states(&program, &layout, budget)?,
        &mut initial,
    )?;

    let mut rows = RowWriter::new(&program);
    let mut finder = VariantFinder::new(&program, &layout, request)?;
    let mut states = Vec::<StateColours>::new();
    let mut first_variants = Vec::<StateId>::new();
    while states.len() < store.count() {
        let state = StateId::new(states.len());
        first_variants.push(StateId::new(rows.state_count()));
        states.push(finder.expand(state, store.state(state), &mut rows.weight_table, budget)?);

        let batch = &mut finder.batch;
        store.insert_all(&batch.outcomes.words, &mut batch.successors)?;
        rows.write_batch(batch)?;
        batch.clear();
        if rows.state_count() > request.max_variants {
            return Err(too_large().into());
        }
    }
    debug!(
        states = states.len(),
        variants = rows.state_count(),
        "built a quotient"
    );

    let found = finder.finish();
    let colouring = Colouring::new(request.whole.clone(), found.decisions, states)
        .map_err(|error| Error::new(error.to_string()))?;
    let initial = initial
        .iter()
        .flat_map(|state| colouring.variants(state.index()));
    let initial: Vec<StateId> = initial.map(StateId::new).collect();
    rows.redirect(&first_variants);
    Ok(QuotientSpace {
        space: rows.finish(program, layout, found.packed_variants, initial),
        colouring,
        first_fault: found.first_fault,
    })
}

/// The initial states, with the first option for each hole.
fn packed_initial_states(
    program: &Program,
    layout: &Layout,
    budget: &Budget,
) -> Result<Vec<u64>, BuildError> {
    // The holes come last, so the other variables have the same bits without them.
    let variable_count: usize = program.variables.len() - program.hole_count;
    let without_holes = Layout::new(&program.variables[..variable_count], &program.rounding);

    let mut words = Vec::<u64>::new();
    for state in initial_states(program, &without_holes, budget)?.chunks(without_holes.width) {
        words.extend_from_slice(state);
        words.resize(words.len() + layout.width - without_holes.width, 0);
    }
    Ok(words)
}

fn too_large() -> Stop {
    Stop::TooLarge("the members are too different to be built as one model".into())
}
