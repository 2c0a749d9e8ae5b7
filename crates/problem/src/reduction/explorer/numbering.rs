//! Data structures that number the states of a product in the order of their discovery.
//!
//! The product pairs each state of a model with a *memory*, such as a step counter. It is explored
//! breadth first from the *roots*, which are its initial states.
//!
//! All three give the same numbers. [`HashNumbering`] serves any memory; the other two replace its
//! hash table by an array over the model's states, which their kinds of memory allow.

use std::hash::Hash;

use indexmap::IndexSet;
use parasyn_model::StateId;
use rustc_hash::FxBuildHasher;

/// Marks a state of the model that has no number yet.
const UNNUMBERED: StateId = StateId::NONE;

/// A state of the model, paired with the content of a memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProductState<V> {
    /// The number of the state in the model.
    pub state: StateId,
    /// What the memory holds.
    pub memory: V,
}

/// Gives consecutive numbers to product states whose memory has the type `V`.
pub trait Numbering<V> {
    /// The number of a state, which is the next free one if the state is new.
    fn number(&mut self, state: ProductState<V>) -> StateId;

    /// The state with this number; `None` if the number is still free. The caller must ask for the
    /// numbers in increasing order, as a breadth-first search does: [`LayeredNumbering`] gives a
    /// wrong memory for a state of an old layer.
    fn get(&self, number: StateId) -> Option<ProductState<V>>;
}

/// The numbering for any memory: the position in a set that keeps the order of insertion.
pub type HashNumbering<V> = IndexSet<ProductState<V>, FxBuildHasher>;

impl<V: Copy + Eq + Hash> Numbering<V> for HashNumbering<V> {
    #[inline]
    fn number(&mut self, state: ProductState<V>) -> StateId {
        let (number, _is_new) = self.insert_full(state);
        StateId::new(number)
    }

    #[inline]
    fn get(&self, number: StateId) -> Option<ProductState<V>> {
        self.get_index(number.index()).copied()
    }
}

/// The numbering for a memory with a single value, so that each state has at most one copy.
pub struct DenseNumbering {
    /// The state of the model behind each number.
    pub origins: Vec<StateId>,
    /// The number of each state of the model, or [`UNNUMBERED`].
    numbers: Vec<StateId>,
}

impl DenseNumbering {
    /// Numbers the roots, which must be distinct and among the `state_count` states of a model.
    pub fn new(roots: &[StateId], state_count: usize) -> DenseNumbering {
        let mut numbers: Vec<StateId> = vec![UNNUMBERED; state_count];
        for (number, &root) in StateId::enumerate(roots) {
            numbers[root] = number;
        }
        DenseNumbering {
            origins: roots.to_vec(),
            numbers,
        }
    }
}

impl Numbering<()> for DenseNumbering {
    #[inline]
    fn number(&mut self, product_state: ProductState<()>) -> StateId {
        let number: &mut StateId = &mut self.numbers[product_state.state];
        if *number == UNNUMBERED {
            *number = StateId::new(self.origins.len());
            self.origins.push(product_state.state);
        }
        *number
    }

    #[inline]
    fn get(&self, number: StateId) -> Option<ProductState<()>> {
        let state: StateId = *self.origins.get(number.index())?;
        Some(ProductState { state, memory: () })
    }
}

/// The numbering for a memory that counts steps from 0. The count rises by 1 with each transition,
/// until it reaches its limit, if it has one; from then on it stays the same.
///
/// The states with one count form a *layer*. A breadth-first search numbers the layers one after
/// the other, and transitions only lead into the newest one. So it is enough to know the latest
/// copy of each state, and where the newest layer starts.
pub struct LayeredNumbering {
    /// The state of the model behind each number.
    pub origins: Vec<StateId>,
    /// For each state of the model, one more than the number of its latest copy; 0 if it has none.
    /// So one comparison with `newest_layer_start` tells if the newest layer has a copy.
    latest_copy_ends: Vec<StateId>,
    /// The step count of the newest layer.
    newest_step: u32,
    /// The first number in the newest layer.
    newest_layer_start: StateId,
}

impl LayeredNumbering {
    /// Numbers the roots at step 0. They must be distinct and among the `state_count` states of a
    /// model.
    pub fn new(roots: &[StateId], state_count: usize) -> LayeredNumbering {
        let mut latest_copy_ends: Vec<StateId> = vec![StateId(0); state_count];
        for (number, &root) in StateId::enumerate(roots) {
            latest_copy_ends[root] = number.next();
        }
        LayeredNumbering {
            origins: roots.to_vec(),
            latest_copy_ends,
            newest_step: 0,
            newest_layer_start: StateId(0),
        }
    }
}

impl Numbering<u32> for LayeredNumbering {
    #[inline]
    fn number(&mut self, product_state: ProductState<u32>) -> StateId {
        let ProductState {
            state,
            memory: step,
        } = product_state;
        if step != self.newest_step {
            debug_assert_eq!(step, self.newest_step + 1);
            self.newest_step = step;
            self.newest_layer_start = StateId::new(self.origins.len());
        }

        let end: &mut StateId = &mut self.latest_copy_ends[state];
        let is_in_newest_layer: bool = *end > self.newest_layer_start;
        if !is_in_newest_layer {
            self.origins.push(state);
            *end = StateId::new(self.origins.len());
        }
        StateId(end.0 - 1)
    }

    #[inline]
    fn get(&self, number: StateId) -> Option<ProductState<u32>> {
        let state: StateId = *self.origins.get(number.index())?;
        // The search expands the newest layer or the one before it.
        let step: u32 = if number >= self.newest_layer_start {
            self.newest_step
        } else {
            self.newest_step - 1
        };
        Some(ProductState {
            state,
            memory: step,
        })
    }
}
