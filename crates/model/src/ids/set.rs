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
///
/// `==` compares the capacities as well as the members. `extend` raises the capacity as needed.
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

    /// Whether `id` is a member. An id beyond the capacity is no member.
    #[inline]
    pub fn contains(&self, id: I) -> bool {
        self.bits.contains(id.index())
    }

    /// The members, in increasing order.
    #[inline]
    pub fn members(&self) -> impl DoubleEndedIterator<Item = I> + '_ {
        self.bits.ones().map(I::new)
    }

    /// The ids below the capacity that are not members, in increasing order.
    #[inline]
    pub fn non_members(&self) -> impl Iterator<Item = I> + '_ {
        self.bits.zeroes().map(I::new)
    }

    /// Adds `id`, and tells whether it is new. Panics unless `id` is below the capacity.
    #[inline]
    pub fn insert(&mut self, id: I) -> bool {
        !self.bits.put(id.index())
    }

    /// Adds `id`, and raises the capacity if that is too low for it.
    #[inline]
    pub fn grow_and_insert(&mut self, id: I) {
        self.bits.grow_and_insert(id.index());
    }

    /// Adds or removes `id`. Panics unless `id` is below the capacity.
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

    /// The members of either set. The result has the greater of the two capacities.
    pub fn union(&self, other: &IdSet<I>) -> IdSet<I> {
        IdSet {
            bits: &self.bits | &other.bits,
            id: PhantomData,
        }
    }

    /// The members of both sets. The result has the lesser of the two capacities.
    pub fn intersection(&self, other: &IdSet<I>) -> IdSet<I> {
        IdSet {
            bits: &self.bits & &other.bits,
            id: PhantomData,
        }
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
}

impl<I: Id> Extend<I> for IdSet<I> {
    fn extend<T: IntoIterator<Item = I>>(&mut self, ids: T) {
        self.bits.extend(ids.into_iter().map(I::index));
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
        assert!(odd.intersection(&even).is_empty() && odd.union(&even).is_full());
        assert!(even.non_members().eq(odd.members()) && !odd.contains(StateId(5)));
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
