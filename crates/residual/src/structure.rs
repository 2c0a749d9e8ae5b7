//! What follows from a system's graph alone, and so serves every box.

use std::sync::OnceLock;

use parasyn_kernel::Graph;
use parasyn_linear::{EliminationOrder, Pattern, is_thin};
use parasyn_model::graph::components_of;
use parasyn_model::{Budget, StateId, Stop};

use crate::settings::{
    GREAT_WORK_PER_JUMP, MAX_JUMPS_TO_TRY_ORDERING, MODEST_WORK_PER_JUMP, STEPS_FOR_GREAT_WORK,
};

/// The edges of a chain without its loops, and two orders of its states.
#[derive(Debug)]
pub struct Structure {
    successors: Pattern,
    /// All states. Each SCC comes after those that it reaches.
    pub successors_first: Vec<u32>,
    is_acyclic: bool,
    /// An order with little fill-in, and one with more. Each is `None` if there is no such order.
    elimination: [OnceLock<Option<EliminationOrder>>; 2],
}

impl Structure {
    pub fn new(graph: &Graph) -> Structure {
        let edges = graph.states().flat_map(|state| {
            let edges = graph.choices(state).flat_map(|choice| graph.edges(choice));
            edges
                .filter(move |edge| edge.successor != state)
                .map(move |edge| (state as u32, edge.successor as u32))
        });
        let state_count: usize = graph.states().len();
        let successors = Pattern::from_entries(state_count, edges);

        let mut successors_first = Vec::<u32>::with_capacity(state_count);
        let mut is_acyclic: bool = true;
        components_of(
            state_count,
            StateId::all(state_count),
            |state| successors.entries(state.index()),
            |entry| Some(StateId(successors.column(entry))),
            |component| {
                // In the order of their numbers, neighbours stay close in memory.
                let start: usize = successors_first.len();
                successors_first.extend(component.iter().map(|state| state.0));
                successors_first[start..].sort_unstable();
                is_acyclic &= component.len() == 1;
            },
        );
        Structure {
            successors,
            successors_first,
            is_acyclic,
            elimination: Default::default(),
        }
    }

    /// The number of edges.
    pub fn jump_count(&self) -> usize {
        self.successors.entry_count()
    }

    /// An order in which the states can be eliminated; `None` if the fill-in is too great. A
    /// system that takes more `mean_steps` of uniformisation allows more fill-in.
    pub fn elimination(
        &self,
        mean_steps: f64,
        budget: &Budget,
    ) -> Result<Option<&EliminationOrder>, Stop> {
        let modest = self.order(&self.elimination[0], MODEST_WORK_PER_JUMP, budget)?;
        if modest.is_some() || mean_steps < STEPS_FOR_GREAT_WORK {
            return Ok(modest);
        }
        self.order(&self.elimination[1], GREAT_WORK_PER_JUMP, budget)
    }

    fn order<'a>(
        &self,
        cache: &'a OnceLock<Option<EliminationOrder>>,
        work_per_jump: usize,
        budget: &Budget,
    ) -> Result<Option<&'a EliminationOrder>, Stop> {
        if let Some(known) = cache.get() {
            return Ok(known.as_ref());
        }
        let state_count: usize = self.successors_first.len();
        let successors = |state: usize| self.successors.columns(state).iter().copied();
        let is_promising: bool = self.is_acyclic
            || self.jump_count() <= MAX_JUMPS_TO_TRY_ORDERING
            || is_thin(state_count, |state| {
                successors(state).map(|next| next as usize)
            });

        let mut order: Option<EliminationOrder> = None;
        if is_promising {
            let edges = (0..state_count)
                .flat_map(|state| successors(state).map(move |next| (state as u32, next)));
            let max_work: usize = work_per_jump * self.jump_count();
            order = EliminationOrder::of_edges(state_count, edges, max_work, budget)?;
        }
        Ok(cache.get_or_init(|| order).as_ref())
    }
}
