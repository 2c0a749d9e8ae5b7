//! Sets of states.

pub use fixedbitset::FixedBitSet as StateSet;

pub fn state_set(count: usize, mut member: impl FnMut(usize) -> bool) -> StateSet {
    let mut set: StateSet = StateSet::with_capacity(count);
    (0..count).for_each(|state| set.set(state, member(state)));
    set
}

pub fn all_states(count: usize) -> StateSet {
    let mut set: StateSet = StateSet::with_capacity(count);
    set.insert_range(..);
    set
}

pub fn complement(set: &StateSet) -> StateSet {
    let mut rest: StateSet = set.clone();
    rest.toggle_range(..);
    rest
}
