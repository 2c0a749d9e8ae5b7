//! States, their choices, and the transitions of each choice.

mod components;
mod end_components;
mod search;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use sprs::CsMatI;

use crate::{FunctionId, FunctionTable, Stop};

pub use components::{components_of, strongly_connected_components};
pub use end_components::maximal_end_components;
pub use search::{Quantifier, Search};

/// States, choices and transitions are counted in 32 bits, with the top values kept for markers.
pub const MAX_COUNT: usize = u32::MAX as usize - 16;

type Matrix = CsMatI<FunctionId, u32, u32>;

/// A Markov chain has one choice a state. No state is without a choice.
#[derive(Clone, Debug)]
pub struct Graph {
    choice_starts: Vec<u32>,
    /// A row for each choice, a column for each state.
    matrix: Matrix,
    initial: Vec<u32>,
    backward: OnceLock<Backward>,
}

#[derive(Clone, Debug)]
struct Backward {
    by_column: Matrix,
    /// Empty in a Markov chain, where choices and states share their numbers.
    owners: Vec<u32>,
}

impl Graph {
    #[inline]
    pub fn state_count(&self) -> usize {
        self.choice_starts.len() - 1
    }

    pub fn choice_count(&self) -> usize {
        self.matrix.rows()
    }

    pub fn transition_count(&self) -> usize {
        self.matrix.nnz()
    }

    pub fn initial(&self) -> &[u32] {
        &self.initial
    }

    pub fn is_deterministic(&self) -> bool {
        self.choice_count() == self.state_count()
    }

    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.choice_starts[state] as usize..self.choice_starts[state + 1] as usize
    }

    /// The numbers of the transitions of consecutive choices.
    #[inline]
    pub fn transitions(&self, choices: Range<usize>) -> Range<usize> {
        let starts: &[u32] = self.matrix.indptr().into_raw_storage();
        starts[choices.start] as usize..starts[choices.end] as usize
    }

    #[inline]
    pub fn targets(&self) -> &[u32] {
        self.matrix.indices()
    }

    #[inline]
    pub fn functions(&self) -> &[FunctionId] {
        self.matrix.data()
    }

    /// The successors of a choice, in increasing order, with their probabilities.
    #[inline]
    pub fn row(
        &self,
        choice: usize,
    ) -> impl ExactSizeIterator<Item = (usize, FunctionId)> + Clone + '_ {
        entries(&self.matrix, choice)
    }

    /// The same graph with the probability of each transition replaced.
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
            backward: OnceLock::new(),
        }
    }

    /// For each choice, what its state has.
    pub fn for_each_choice<T>(&self, of_state: impl Fn(usize) -> T) -> Vec<T> {
        (0..self.state_count())
            .flat_map(|state| self.choices(state).map(move |_| state))
            .map(of_state)
            .collect()
    }

    /// The same graph, started elsewhere.
    pub fn with_initial(&self, initial: Vec<u32>) -> Graph {
        Graph {
            initial,
            ..self.clone()
        }
    }

    /// The states with a transition to `state`, once for each of their choices that has one.
    pub fn predecessors(&self, state: usize) -> impl Iterator<Item = usize> + '_ {
        let Backward { by_column, owners } = self.backward();
        entries(by_column, state)
            .map(|(choice, _)| owners.get(choice).map_or(choice, |&owner| owner as usize))
    }

    fn backward(&self) -> &Backward {
        self.backward.get_or_init(|| {
            let mut owners: Vec<u32> = Vec::new();
            if !self.is_deterministic() {
                owners.reserve_exact(self.choice_count());
                (0..self.state_count())
                    .for_each(|state| owners.extend(self.choices(state).map(|_| state as u32)));
            }
            Backward {
                by_column: self.matrix.to_csc(),
                owners,
            }
        })
    }
}

#[inline]
fn entries(
    matrix: &Matrix,
    outer: usize,
) -> impl ExactSizeIterator<Item = (usize, FunctionId)> + Clone + '_ {
    let starts: &[u32] = matrix.indptr().into_raw_storage();
    let range: Range<usize> = starts[outer] as usize..starts[outer + 1] as usize;
    matrix.indices()[range.clone()]
        .iter()
        .map(|&index| index as usize)
        .zip(matrix.data()[range].iter().copied())
}

/// Collects a graph state by state.
#[derive(Debug)]
pub struct GraphBuilder {
    choice_starts: Vec<u32>,
    row_starts: Vec<u32>,
    targets: Vec<u32>,
    functions: Vec<FunctionId>,
}

impl Default for GraphBuilder {
    fn default() -> GraphBuilder {
        GraphBuilder {
            choice_starts: vec![0],
            row_starts: vec![0],
            targets: Vec::new(),
            functions: Vec::new(),
        }
    }
}

impl GraphBuilder {
    pub fn state_count(&self) -> usize {
        self.choice_starts.len() - 1
    }

    pub fn transition_count(&self) -> usize {
        self.targets.len()
    }

    /// Adds a choice to the current state and empties `row`. Entries with one target are added up.
    #[inline]
    pub fn push_choice(&mut self, row: &mut Vec<(u32, FunctionId)>, table: &mut FunctionTable) {
        if row.len() > 1 {
            row.sort_unstable_by_key(|entry| entry.0);
            row.dedup_by(|next, kept| {
                if next.0 == kept.0 {
                    kept.1 = table.add(kept.1, next.1);
                }
                next.0 == kept.0
            });
        }
        self.push_distinct(row.drain(..));
    }

    /// Adds a choice whose targets already increase.
    #[inline]
    pub fn push_distinct(&mut self, row: impl IntoIterator<Item = (u32, FunctionId)>) {
        for (target, function) in row {
            self.targets.push(target);
            self.functions.push(function);
        }
        self.row_starts.push(self.targets.len() as u32);
    }

    #[inline]
    pub fn end_state(&mut self) {
        self.choice_starts.push(self.row_starts.len() as u32 - 1);
    }

    /// Fails once the counts no longer fit their indices.
    pub fn check_size(&self) -> Result<(), Stop> {
        if self.targets.len() > MAX_COUNT {
            return Err(Stop::TooLarge(format!(
                "the model has more than {MAX_COUNT} transitions"
            )));
        }
        Ok(())
    }

    /// Every target and initial state must have been ended.
    pub fn finish(self, initial: Vec<u32>) -> Graph {
        let shape: (usize, usize) = (self.row_starts.len() - 1, self.state_count());
        let matrix: Matrix = Matrix::new(shape, self.row_starts, self.targets, self.functions);
        Graph {
            choice_starts: self.choice_starts,
            matrix,
            initial,
            backward: OnceLock::new(),
        }
    }
}
