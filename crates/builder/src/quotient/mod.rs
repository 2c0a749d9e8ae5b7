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
//! **Claim.** In each state that a member reaches, its variant has the choices, the observed labels
//! and rewards, and the conditions on the parameters that building the member gives there. If the
//! variant is ill defined, so is the member.
//!
//! **Argument.** The decision diagram leads the member to an expansion with its own options for all
//! holes that were read. The other holes change no term that can matter in the state
//! (`dependencies`, `reading`). The expansion is by the code that builds a member, and holes as
//! variables act as they do as constants (`folding`). Two expansions share a variant only if their
//! keys are equal, and a key has all that the claim names. By induction over the steps, the
//! quotient has each such state.
//!
//! | Module | Job |
//! |---|---|
//! | `request` | What a quotient is built for |
//! | `folding` | Where holes as variables might not act as constants |
//! | `reading` | Which hole a term needs next |
//! | `dependencies` | Which terms matter in a state |
//! | `variants` | The variants of one state, and their decision diagram |

mod dependencies;
mod folding;
mod reading;
mod request;
#[cfg(test)]
mod tests;
mod variants;

use parasyn_kernel::family::{Colouring, StateColours};
use parasyn_model::{Budget, StateId};
use parasyn_syntax::{Error, Program};
use tracing::debug;

use crate::BuildError;
use crate::explore::rows::RowWriter;
use crate::program::initial::initial_states;
use crate::space::StateSpace;
use crate::states::layout::Layout;
use crate::states::store::StateStore;
use request::too_large;
pub use request::{ObservedTerms, QuotientRequest};
use variants::VariantFinder;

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
    let mut branches = program
        .commands
        .iter()
        .flat_map(|command| &command.branches);
    if branches.any(|branch| branch.upper.is_some()) {
        return Err(Error::new("an interval model has no quotient")
            .marked_unsupported()
            .into());
    }

    folding::require_same_arithmetic(&program)?;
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
