//! The numbers of states, choices and nodes, each as a type of its own so that they cannot be mixed
//! up.
//!
//! An id has 32 bits, since a model stores one for each transition. It indexes slices and vectors
//! directly: `values[state]`. Positions in a list of transitions, and positions within one matrix
//! or component, stay plain integers.

mod range;
mod set;

use std::fmt::{self, Debug, Display};
use std::hash::Hash;

use bytemuck::{Pod, Zeroable};

pub use range::IdRange;
pub use set::{ChoiceSet, IdSet, StateSet};

/// A 32-bit number that names an item by its position. Code that serves several kinds of id takes
/// this trait.
pub trait Id: Copy + Ord + Hash + Debug {
    /// The id of the item at this position, which must fit in 32 bits.
    fn new(index: usize) -> Self;

    /// The position of the item.
    fn index(self) -> usize;
}

/// For items that have no type of id, such as the vertices of a temporary graph.
impl Id for u32 {
    #[inline]
    fn new(index: usize) -> u32 {
        debug_assert!(u32::try_from(index).is_ok());
        index as u32
    }

    #[inline]
    fn index(self) -> usize {
        self as usize
    }
}

/// Defines an id. `Pod` lets the graph view the `u32` indices of its sparse matrix as ids, without
/// a copy.
macro_rules! define_id {
    ($(#[$documentation:meta])* $name:ident) => {
        $(#[$documentation])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
        #[repr(transparent)]
        pub struct $name(pub u32);

        impl $name {
            /// A marker for "none" in a list that is too long to hold an `Option` for each entry.
            pub const NONE: $name = $name(u32::MAX);

            /// The id of the item at this position, which must fit in 32 bits.
            #[inline]
            pub const fn new(index: usize) -> $name {
                debug_assert!(index <= u32::MAX as usize);
                $name(index as u32)
            }

            /// The position of the item.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// The id that follows this one.
            #[inline]
            pub const fn next(self) -> $name {
                $name(self.0 + 1)
            }

            /// The id that lies `offset` after this one.
            #[inline]
            pub const fn plus(self, offset: usize) -> $name {
                $name::new(self.index() + offset)
            }

            /// How far this id lies after `first`, or `None` if it lies before.
            #[inline]
            pub const fn offset_from(self, first: $name) -> Option<usize> {
                self.index().checked_sub(first.index())
            }

            /// The first `count` ids, in increasing order.
            #[inline]
            pub fn all(count: usize) -> IdRange<$name> {
                IdRange::new($name(0), $name::new(count))
            }

            /// Pairs each item with the id of its position.
            #[inline]
            pub fn enumerate<T>(
                items: impl IntoIterator<Item = T>,
            ) -> impl Iterator<Item = ($name, T)> {
                let positions = items.into_iter().enumerate();
                positions.map(|(index, item)| ($name::new(index), item))
            }
        }

        impl Id for $name {
            #[inline]
            fn new(index: usize) -> $name {
                $name::new(index)
            }

            #[inline]
            fn index(self) -> usize {
                $name::index(self)
            }
        }

        impl Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                Display::fmt(&self.0, formatter)
            }
        }

        index_by!($name, [T]);
        index_by!($name, Vec<T>);
    };
}

/// Lets an id index a list of `T`. Other crates use it for ids of their own.
#[macro_export]
macro_rules! index_by {
    ($name:ident, $list:ty) => {
        impl<T> ::std::ops::Index<$name> for $list {
            type Output = T;

            #[inline]
            fn index(&self, id: $name) -> &T {
                &self[$crate::ids::Id::index(id)]
            }
        }

        impl<T> ::std::ops::IndexMut<$name> for $list {
            #[inline]
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[$crate::ids::Id::index(id)]
            }
        }
    };
}

define_id! {
    /// A state of a [`Graph`](crate::Graph). Certificates name states by this number.
    StateId
}

impl StateId {
    /// The choice of this state in a Markov chain, where the two have the same number.
    #[inline]
    pub const fn only_choice(self) -> ChoiceId {
        ChoiceId(self.0)
    }
}

define_id! {
    /// A choice of a [`Graph`](crate::Graph). The choices of all states are numbered together,
    /// state by state.
    ChoiceId
}

define_id! {
    /// An unknown of a system of Bellman equations, which stands for one or more states.
    NodeId
}

define_id! {
    /// One choice of a node. The rows of all nodes are numbered together, node by node.
    RowId
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_indexes_vectors_and_slices() {
        let mut values = vec![10, 11, 12];
        values[StateId(1)] += 10;
        assert_eq!(values.as_slice()[StateId(0).next()], 21);
        assert_eq!(StateId::new(2).to_string(), "2");
    }

    #[test]
    fn an_earlier_id_has_no_offset() {
        assert_eq!(NodeId(2).plus(3).offset_from(NodeId(2)), Some(3));
        assert_eq!(NodeId(1).offset_from(NodeId(2)), None);
    }
}
