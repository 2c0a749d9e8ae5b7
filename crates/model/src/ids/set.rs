//! Sets of ids, stored as one bit for each id.

use std::marker::PhantomData;
use std::ops::Index;

use fixedbitset::FixedBitSet;

use super::{ChoiceId, Id, StateId};

/// A set of the states of a graph.
pub type StateSet = IdSet<StateId>;

/// A set of the choices of a graph.
pub type ChoiceSet = IdSet<ChoiceId>;

/// A subset of the ids below some number, its *capacity*. `set[id]` tells whether `id` is a member.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdSet<I> {
    bits: FixedBitSet,
    id: PhantomData<I>,
}

impl<I: Id> IdSet<I> {
    /// The set with no members.
    pub fn empty(capacity: usize) -> IdSet<I> {
        IdSet {
            bits: FixedBitSet::with_capacity(capacity),
            id: PhantomData,
        }
    }

    /// The set of all ids below `capacity`.
    pub fn full(capacity: usize) -> IdSet<I> {
        let mut set = IdSet::<I>::empty(capacity);
        set.bits.insert_range(..);
        set
    }

    /// The set of the ids for which `is_member` holds. It is called in increasing order.
    pub fn from_fn(capacity: usize, mut is_member: impl FnMut(I) -> bool) -> IdSet<I> {
        let mut set = IdSet::<I>::empty(capacity);
        for index in 0..capacity {
            set.bits.set(index, is_member(I::new(index)));
        }
        set
    }

    /// The number of ids that may be members.
    pub fn capacity(&self) -> usize {
        self.bits.len()
    }

    /// Raises the capacity, if it is lower.
    pub fn grow(&mut self, capacity: usize) {
        self.bits.grow(capacity);
    }

    /// The number of members.
    pub fn count(&self) -> usize {
        self.bits.count_ones(..)
    }

    /// Whether the set has no members.
    pub fn is_empty(&self) -> bool {
        self.bits.is_clear()
    }

    /// Whether every id below the capacity is a member.
    pub fn is_full(&self) -> bool {
        self.bits.is_full()
    }

    /// Whether `id` is a member. One beyond the capacity is not.
    #[inline]
    pub fn contains(&self, id: I) -> bool {
        self.bits.contains(id.index())
    }

    /// The members, in increasing order.
    #[inline]
    pub fn members(&self) -> impl DoubleEndedIterator<Item = I> + '_ {
        self.bits.ones().map(I::new)
    }

    /// Adds `id`, and tells whether it is new.
    #[inline]
    pub fn insert(&mut self, id: I) -> bool {
        !self.bits.put(id.index())
    }

    /// Adds or removes `id`.
    #[inline]
    pub fn set(&mut self, id: I, is_member: bool) {
        self.bits.set(id.index(), is_member);
    }

    /// The ids below the capacity that are not members.
    pub fn complement(&self) -> IdSet<I> {
        let mut rest: IdSet<I> = self.clone();
        rest.bits.toggle_range(..);
        rest
    }

    /// Adds the members of `other`.
    pub fn union_with(&mut self, other: &IdSet<I>) {
        self.bits.union_with(&other.bits);
    }

    /// Keeps only the members of `other`.
    pub fn intersect_with(&mut self, other: &IdSet<I>) {
        self.bits.intersect_with(&other.bits);
    }

    /// Removes the members of `other`.
    pub fn difference_with(&mut self, other: &IdSet<I>) {
        self.bits.difference_with(&other.bits);
    }

    /// Whether every member is in `other`.
    pub fn is_subset(&self, other: &IdSet<I>) -> bool {
        self.bits.is_subset(&other.bits)
    }

    /// Whether no member is in `other`.
    pub fn is_disjoint(&self, other: &IdSet<I>) -> bool {
        self.bits.is_disjoint(&other.bits)
    }
}

impl<I: Id> Index<I> for IdSet<I> {
    type Output = bool;

    #[inline]
    fn index(&self, id: I) -> &bool {
        &self.bits[id.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_complement_stays_within_the_capacity() {
        let even = StateSet::from_fn(5, |state| state.index() % 2 == 0);
        let odd = even.complement();
        assert!(odd.members().eq([StateId(1), StateId(3)]));
        assert!(odd.is_disjoint(&even) && !odd.contains(StateId(5)));
    }

    #[test]
    fn inserting_tells_whether_the_id_is_new() {
        let mut set = StateSet::empty(3);
        assert!(set.is_empty());
        assert!(set.insert(StateId(2)));
        assert!(!set.insert(StateId(2)));
        assert_eq!(set.count(), 1);
    }
}
