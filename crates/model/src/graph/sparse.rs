//! The states, choices and transitions of a model, as a sparse matrix.
//!
//! A state has one or more *choices*; in a Markov chain it has exactly one. A choice is a row of
//! the matrix. Its entries are *transitions*, each with a successor state and the id of the
//! function that gives its probability. Choices are numbered consecutively through all states, and
//! transitions through all choices.

use std::ops::Range;
use std::sync::OnceLock;

use sprs::CsMatI;

use crate::ids::Id;
use crate::{ChoiceId, FunctionId, FunctionTable, IdRange, StateId, Stop};

/// The most states, choices or transitions that a graph can have. They are numbered in 32 bits, and
/// the highest values are left free for algorithms to use as markers, such as [`StateId::NONE`].
/// The 16 is a generous allowance for those.
pub const MAX_COUNT: usize = u32::MAX as usize - 16;

/// A compressed sparse matrix with a row for each choice and a column for each state.
type Matrix = CsMatI<FunctionId, u32, u32>;

/// The transition structure of a Markov chain or an MDP. It is made by a [`GraphBuilder`].
#[derive(Clone, Debug)]
pub struct Graph {
    /// The first choice of each state, followed by the number of choices.
    choice_starts: Vec<ChoiceId>,
    /// The transitions, stored by row.
    matrix: Matrix,
    /// The initial states.
    initial: Vec<StateId>,
    /// Computed when a backward search first needs it.
    reversed: OnceLock<Reversed>,
}

impl Graph {
    /// The number of states.
    #[inline]
    pub fn state_count(&self) -> usize {
        self.choice_starts.len() - 1
    }

    /// The number of choices of all states together.
    pub fn choice_count(&self) -> usize {
        self.matrix.rows()
    }

    /// The number of transitions of all choices together.
    pub fn transition_count(&self) -> usize {
        self.matrix.nnz()
    }

    /// All states, in increasing order.
    #[inline]
    pub fn states(&self) -> IdRange<StateId> {
        StateId::all(self.state_count())
    }

    /// The choices of all states, in increasing order.
    #[inline]
    pub fn all_choices(&self) -> IdRange<ChoiceId> {
        ChoiceId::all(self.choice_count())
    }

    /// The initial states.
    pub fn initial(&self) -> &[StateId] {
        &self.initial
    }

    /// Whether every state has exactly one choice, which then has the number of its state.
    pub fn is_deterministic(&self) -> bool {
        self.choice_count() == self.state_count()
    }

    /// The choices of a state.
    #[inline]
    pub fn choices(&self, state: StateId) -> IdRange<ChoiceId> {
        IdRange::new(self.choice_starts[state], self.choice_starts[state.next()])
    }

    /// The transitions of consecutive choices, as indices into [`Graph::targets`] and
    /// [`Graph::functions`].
    #[inline]
    pub fn transitions(&self, choices: IdRange<ChoiceId>) -> Range<usize> {
        let starts: &[u32] = self.matrix.indptr().into_raw_storage();
        starts[choices.start] as usize..starts[choices.end] as usize
    }

    /// The transitions of one choice, numbered as in [`Graph::transitions`].
    #[inline]
    pub fn transitions_of(&self, choice: ChoiceId) -> Range<usize> {
        self.transitions(IdRange::single(choice))
    }

    /// The successor state of each transition.
    #[inline]
    pub fn targets(&self) -> &[StateId] {
        bytemuck::cast_slice(self.matrix.indices())
    }

    /// The probability of each transition.
    #[inline]
    pub fn functions(&self) -> &[FunctionId] {
        self.matrix.data()
    }

    /// The successors of a choice in increasing order, each with its probability.
    #[inline]
    pub fn row(
        &self,
        choice: ChoiceId,
    ) -> impl ExactSizeIterator<Item = (StateId, FunctionId)> + Clone + '_ {
        entries(&self.matrix, choice)
    }

    /// The states with a transition to `state`. A state is listed once for each of its choices that
    /// has such a transition.
    pub fn predecessors(&self, state: StateId) -> impl Iterator<Item = StateId> + '_ {
        let reversed: &Reversed = self.reversed();
        reversed
            .incoming(state)
            .map(|(choice, _)| reversed.state_of(choice))
    }

    /// Turns a value for each state into a list with a value for each choice: that of its state.
    pub fn per_choice<T>(&self, value_of_state: impl Fn(StateId) -> T) -> Vec<T> {
        let mut values = Vec::<T>::with_capacity(self.choice_count());
        for state in self.states() {
            values.extend(self.choices(state).map(|_| value_of_state(state)));
        }
        values
    }

    /// A copy with other probabilities. `replacement` gets the number of each transition and its
    /// present function, in order.
    pub fn with_functions(
        &self,
        mut replacement: impl FnMut(usize, FunctionId) -> FunctionId,
    ) -> Graph {
        let mut matrix: Matrix = self.matrix.clone();
        for (transition, function) in matrix.data_mut().iter_mut().enumerate() {
            *function = replacement(transition, *function);
        }
        Graph {
            choice_starts: self.choice_starts.clone(),
            matrix,
            initial: self.initial.clone(),
            reversed: OnceLock::new(),
        }
    }

    /// A copy with other initial states.
    pub fn with_initial(&self, initial: Vec<StateId>) -> Graph {
        Graph {
            initial,
            ..self.clone()
        }
    }

    /// The transitions by their successors. The first call computes them.
    pub(super) fn reversed(&self) -> &Reversed {
        self.reversed.get_or_init(|| {
            let choice_states: Vec<StateId> = if self.is_deterministic() {
                Vec::new()
            } else {
                self.per_choice(|state| state)
            };
            Reversed {
                by_column: self.matrix.to_csc(),
                choice_states,
            }
        })
    }
}

/// What a backward search needs: the transitions into each state, and the state of each choice.
#[derive(Clone, Debug)]
pub(super) struct Reversed {
    /// The matrix of the graph, stored by column.
    by_column: Matrix,
    /// The state of each choice. It is empty for a Markov chain, where the two numbers are equal.
    choice_states: Vec<StateId>,
}

impl Reversed {
    /// The choices with a transition to `state`, each with the probability of that transition.
    #[inline]
    pub(super) fn incoming(
        &self,
        state: StateId,
    ) -> impl Iterator<Item = (ChoiceId, FunctionId)> + '_ {
        entries(&self.by_column, state)
    }

    /// The state to which `choice` belongs.
    #[inline]
    pub(super) fn state_of(&self, choice: ChoiceId) -> StateId {
        match self.choice_states.get(choice.index()) {
            Some(&state) => state,
            // `choice_states` is empty, since each state has one choice, with the state's number.
            None => StateId(choice.0),
        }
    }
}

/// The entries of one row of a matrix that is stored by row, or of one column of a matrix that is
/// stored by column. For a row, `Line` is a choice and `Entry` a state; for a column, the reverse.
#[inline]
fn entries<Line: Id, Entry: Id>(
    matrix: &Matrix,
    line: Line,
) -> impl ExactSizeIterator<Item = (Entry, FunctionId)> + Clone {
    let starts: &[u32] = matrix.indptr().into_raw_storage();
    let range = starts[line.index()] as usize..starts[line.index() + 1] as usize;
    let indices = matrix.indices()[range.clone()]
        .iter()
        .map(|&index| Entry::new(index as usize));
    indices.zip(matrix.data()[range].iter().copied())
}

/// Collects a [`Graph`] state by state: push the choices of state 0, end that state, and so on.
#[derive(Debug)]
pub struct GraphBuilder {
    /// The first choice of each state, up to and including the current one.
    choice_starts: Vec<ChoiceId>,
    /// The first transition of each choice, followed by the number of transitions.
    row_starts: Vec<u32>,
    /// The successor of each transition.
    targets: Vec<StateId>,
    /// The probability of each transition.
    functions: Vec<FunctionId>,
}

impl Default for GraphBuilder {
    fn default() -> GraphBuilder {
        GraphBuilder {
            choice_starts: vec![ChoiceId(0)],
            row_starts: vec![0],
            targets: Vec::new(),
            functions: Vec::new(),
        }
    }
}

impl GraphBuilder {
    /// The number of states that have been ended.
    pub fn state_count(&self) -> usize {
        self.choice_starts.len() - 1
    }

    /// The state to which the next choice will belong.
    pub fn current_state(&self) -> StateId {
        StateId::new(self.state_count())
    }

    /// The number of transitions so far.
    pub fn transition_count(&self) -> usize {
        self.targets.len()
    }

    /// Adds a choice to the current state, and empties `row`. Its pairs of a successor and a
    /// probability may come in any order. The probabilities of equal successors are added, which
    /// may put new functions into `table`.
    #[inline]
    pub fn push_choice(&mut self, row: &mut Vec<(StateId, FunctionId)>, table: &mut FunctionTable) {
        if row.len() > 1 {
            row.sort_unstable_by_key(|&(successor, _)| successor);
            // `dedup_by` passes the later entry first, and removes it if the closure returns true.
            row.dedup_by(
                |(successor, probability), (kept_successor, kept_probability)| {
                    let is_duplicate: bool = successor == kept_successor;
                    if is_duplicate {
                        *kept_probability = table.add(*kept_probability, *probability);
                    }
                    is_duplicate
                },
            );
        }
        self.push_distinct(row.drain(..));
    }

    /// Adds a choice whose successors are already distinct and in increasing order.
    #[inline]
    pub fn push_distinct(&mut self, row: impl IntoIterator<Item = (StateId, FunctionId)>) {
        for (successor, probability) in row {
            self.targets.push(successor);
            self.functions.push(probability);
        }
        self.row_starts.push(self.targets.len() as u32);
    }

    /// Ends the current state, which must have a choice. Further choices belong to the next state.
    #[inline]
    pub fn end_state(&mut self) {
        self.choice_starts
            .push(ChoiceId::new(self.row_starts.len() - 1));
    }

    /// Replaces each successor so far by its image. The images must be increasing.
    pub fn redirect(&mut self, images: &[StateId]) {
        for target in &mut self.targets {
            *target = images[*target];
        }
    }

    /// Fails if there are more than [`MAX_COUNT`] transitions. Pushing a choice does not test this
    /// limit, so callers must call this method before [`GraphBuilder::finish`]. It also limits the
    /// choices and the states, since each of them has a transition.
    pub fn check_size(&self) -> Result<(), Stop> {
        if self.targets.len() > MAX_COUNT {
            return Err(Stop::TooLarge(format!(
                "the model has more than {MAX_COUNT} transitions"
            )));
        }
        Ok(())
    }

    /// The graph with these initial states. [`GraphBuilder::end_state`] must have been called for
    /// every state that is initial or is a successor. Panics if a successor is out of range, or if
    /// a row given to [`GraphBuilder::push_distinct`] was not sorted.
    pub fn finish(self, initial: Vec<StateId>) -> Graph {
        let choice_count: usize = self.row_starts.len() - 1;
        let shape: (usize, usize) = (choice_count, self.state_count());
        Graph {
            choice_starts: self.choice_starts,
            matrix: Matrix::new(
                shape,
                self.row_starts,
                bytemuck::cast_vec(self.targets),
                self.functions,
            ),
            initial,
            reversed: OnceLock::new(),
        }
    }
}
