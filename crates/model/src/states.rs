//! Sets of states, stored as one bit for each state of a model.

pub use fixedbitset::FixedBitSet as StateSet;

/// The states of `0..state_count` for which `is_member` holds. It is called in increasing order.
pub fn state_set(state_count: usize, mut is_member: impl FnMut(usize) -> bool) -> StateSet {
    let mut set = StateSet::with_capacity(state_count);
    for state in 0..state_count {
        set.set(state, is_member(state));
    }
    set
}

/// The set of all states of a model with `state_count` states.
pub fn all_states(state_count: usize) -> StateSet {
    let mut set = StateSet::with_capacity(state_count);
    set.insert_range(..);
    set
}

/// The states of the model that are not in `set`.
pub fn complement(set: &StateSet) -> StateSet {
    let mut rest: StateSet = set.clone();
    rest.toggle_range(..);
    rest
}
