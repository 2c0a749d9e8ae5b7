//! Evaluates any query on the part of a quotient that one member reaches.

use std::sync::Arc;

use parasyn_kernel::family::Colouring;
use parasyn_model::{Budget, FunctionId, Graph, GraphBuilder, Side, StateId};
use parasyn_problem::Query;
use parasyn_solver::{Evaluator, Workspace};

use super::subject::Subject;
use crate::settings::estimates::{TOLERANCE, WORK_OF_EVALUATING};

/// The value in the initial state in which it lies farthest to `bad_side`, and the work.
pub(super) fn evaluate(
    query: &Query,
    subject: &Subject<'_>,
    bad_side: Side,
    budget: &Budget,
) -> Option<(f64, usize)> {
    let (graph, origins) = member_graph(&query.graph, subject);
    let mut own: Query = query.carried_to(&Arc::new(graph), &origins, |list| {
        origins
            .iter()
            .flat_map(|&variant| &list[query.graph.choices(variant)])
            .copied()
            .collect()
    });
    own.prefer_steps();

    let table = &subject.prepared.quotient.problem().model.functions;
    if !own
        .functions()
        .all(|function| subject.weights[function.index()] >= 0.0)
    {
        return None;
    }
    let evaluator = Evaluator::new(&own, table, budget).ok()?;
    let evaluation = evaluator
        .evaluate(
            &mut Workspace::under(budget),
            &subject.weights,
            bad_side,
            TOLERANCE,
        )
        .ok()?;
    let work: usize = own.graph.transition_count() * WORK_OF_EVALUATING.max(own.steps() as usize);
    Some((evaluation.value, work))
}

/// The graph of the variants that the member reaches, and the variant for each of its states.
fn member_graph(quotient: &Graph, subject: &Subject<'_>) -> (Graph, Vec<StateId>) {
    let mut numbering = Numbering {
        colouring: subject.prepared.quotient.colouring(),
        variants: &subject.variants,
        numbers: vec![None; subject.variants.len()],
        origins: Vec::new(),
    };
    let mut initial: Vec<StateId> = quotient
        .initial()
        .iter()
        .map(|&variant| numbering.number(variant))
        .collect();
    initial.dedup();

    let mut graph = GraphBuilder::default();
    let mut row = Vec::<(StateId, FunctionId)>::new();
    while let Some(&variant) = numbering.origins.get(graph.state_count()) {
        for choice in quotient.choices(variant) {
            row.extend(
                quotient
                    .row(choice)
                    .map(|(next, weight)| (numbering.number(next), weight)),
            );
            row.sort_unstable();
            graph.push_distinct(row.drain(..));
        }
        graph.end_state();
    }
    (graph.finish(initial), numbering.origins)
}

/// Numbers the states of a quotient in the order in which a member reaches them.
struct Numbering<'a> {
    colouring: &'a Colouring,
    /// The member's variant of each state.
    variants: &'a [usize],
    numbers: Vec<Option<StateId>>,
    /// The variant for each number so far.
    origins: Vec<StateId>,
}

impl Numbering<'_> {
    /// The number of the state to which a variant belongs.
    fn number(&mut self, variant: StateId) -> StateId {
        let state: usize = self.colouring.state_of(variant.index());
        *self.numbers[state].get_or_insert_with(|| {
            self.origins.push(StateId::new(self.variants[state]));
            StateId::new(self.origins.len() - 1)
        })
    }
}
