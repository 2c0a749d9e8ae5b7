//! Consecutive ids. An *id* is a typed index, such as the number of a state. `Range<I>` would not
//! do, since stable Rust cannot iterate over a `Range` of a user-defined type.

use std::ops::{Index, IndexMut, Range};

use super::Id;

/// The ids from `start` up to, but without, `end`. It iterates over them, and indexes slices and
/// vectors.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdRange<I> {
    /// The first id.
    pub start: I,
    /// The id after the last.
    pub end: I,
}

impl<I: Id> IdRange<I> {
    /// The range `start..end`.
    #[inline]
    pub fn new(start: I, end: I) -> IdRange<I> {
        IdRange { start, end }
    }

    /// All ids before `end`.
    #[inline]
    pub fn before(end: I) -> IdRange<I> {
        IdRange::new(I::new(0), end)
    }

    /// The range that holds `id` alone.
    #[inline]
    pub fn single(id: I) -> IdRange<I> {
        IdRange::new(id, I::new(id.index() + 1))
    }

    /// The ids of the items at these positions.
    #[inline]
    pub fn of_indices(indices: Range<usize>) -> IdRange<I> {
        IdRange::new(I::new(indices.start), I::new(indices.end))
    }

    /// The positions of the items.
    #[inline]
    pub fn indices(&self) -> Range<usize> {
        self.start.index()..self.end.index()
    }

    /// Whether the range holds no id.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    /// Whether `id` lies in the range.
    #[inline]
    pub fn contains(&self, id: I) -> bool {
        self.start <= id && id < self.end
    }

    /// The id that lies `offset` after the start. It is not checked to lie before the end.
    #[inline]
    pub fn at(&self, offset: usize) -> I {
        I::new(self.start.index() + offset)
    }

    /// How far `id` lies after the start. `id` must not lie before the start.
    #[inline]
    pub fn offset_of(&self, id: I) -> usize {
        id.index() - self.start.index()
    }
}

impl<I: Id> Iterator for IdRange<I> {
    type Item = I;

    #[inline]
    fn next(&mut self) -> Option<I> {
        if self.start >= self.end {
            return None;
        }
        let id: I = self.start;
        self.start = I::new(id.index() + 1);
        Some(id)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.indices().size_hint()
    }
}

impl<I: Id> DoubleEndedIterator for IdRange<I> {
    #[inline]
    fn next_back(&mut self) -> Option<I> {
        if self.start >= self.end {
            return None;
        }
        self.end = I::new(self.end.index() - 1);
        Some(self.end)
    }
}

impl<I: Id> ExactSizeIterator for IdRange<I> {}

impl<I: Id, T> Index<IdRange<I>> for [T] {
    type Output = [T];

    #[inline]
    fn index(&self, ids: IdRange<I>) -> &[T] {
        &self[ids.indices()]
    }
}

impl<I: Id, T> IndexMut<IdRange<I>> for [T] {
    #[inline]
    fn index_mut(&mut self, ids: IdRange<I>) -> &mut [T] {
        &mut self[ids.indices()]
    }
}

impl<I: Id, T> Index<IdRange<I>> for Vec<T> {
    type Output = [T];

    #[inline]
    fn index(&self, ids: IdRange<I>) -> &[T] {
        &self[ids.indices()]
    }
}

impl<I: Id, T> IndexMut<IdRange<I>> for Vec<T> {
    #[inline]
    fn index_mut(&mut self, ids: IdRange<I>) -> &mut [T] {
        &mut self[ids.indices()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::ChoiceId;

    #[test]
    fn a_range_is_half_open_in_both_directions() {
        let range = IdRange::new(ChoiceId(2), ChoiceId(4));
        assert_eq!(range.len(), 2);
        assert!(range.clone().eq([ChoiceId(2), ChoiceId(3)]));
        assert!(range.clone().rev().eq([ChoiceId(3), ChoiceId(2)]));
        assert!(range.contains(ChoiceId(3)) && !range.contains(ChoiceId(4)));
        assert_eq!(range.offset_of(range.at(1)), 1);
        assert_eq!(b"abcde".as_slice()[range], *b"cd");
    }
}
