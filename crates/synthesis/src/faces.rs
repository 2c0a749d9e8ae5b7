//! The faces of a closed region on which a value jumps.
//!
//! Where the last way out of a cycle vanishes, the value is not the limit of those nearby, so no descent from inside
//! can find it. Each such face is a problem of its own, with fewer parameters.

use std::collections::VecDeque;

use parasyn_model::function::Node;
use parasyn_model::graph::{Search, maximal_end_components, strongly_connected_components};
use parasyn_model::{Budget, Condition, FunctionId, Graph, Rational, Sign};
use parasyn_problem::{Measure, Problem, Qualitative, Quantity, Query, StateClass};
use rustc_hash::FxHashSet;

/// All faces of a box with four parameters fit in this many.
const MAX_FACES: usize = 80;
/// Large models get fewer: together they have at most this many transitions, a function counting as a hundred.
const MAX_WORK: usize = 3_000_000;

/// Faces of higher dimension come first.
pub fn jumping_faces(problem: &Problem, budget: &Budget) -> Vec<Problem> {
    let limit: usize = (MAX_WORK
        / (problem.model.graph.transition_count() + 100 * problem.model.functions.count()))
    .min(MAX_FACES);
    if limit == 0
        || unbounded_queries(problem).next().is_none()
        || vanishing_factors(problem).is_empty()
    {
        return Vec::new();
    }
    let infinite: Vec<bool> = infinite_queries(problem);
    if !infinite.contains(&true) && !has_varying_cycle(problem) {
        return Vec::new();
    }
    let mut seen: FxHashSet<Vec<(usize, String)>> = FxHashSet::default();
    let mut waiting: VecDeque<Problem> = VecDeque::from([problem.clone()]);
    let mut found: Vec<Problem> = Vec::new();
    while let Some(mut parent) = waiting.pop_front() {
        for factor in boundaries(&mut parent) {
            if seen.len() >= limit || budget.check().is_err() {
                return found;
            }
            if let Some(face) = parent
                .on_face(factor)
                .filter(|face| seen.insert(equations(face)))
            {
                if infinite_queries(&face) != infinite
                    || closes_a_cycle(&problem.model.graph, &face)
                {
                    found.push(face.clone());
                }
                waiting.push_back(face);
            }
        }
    }
    found
}

fn unbounded_queries(problem: &Problem) -> impl Iterator<Item = &Query> {
    problem
        .quantities()
        .filter_map(Quantity::query)
        .filter(|query| query.is_direct())
}

/// Functions that are 0 on the faces to try. One that is not linear, such as `1 - p*q`, gives the ends of its parameters.
fn boundaries(problem: &mut Problem) -> Vec<FunctionId> {
    let mut found: Vec<FunctionId> = Vec::new();
    for factor in vanishing_factors(problem) {
        let table = &mut problem.model.functions;
        found.push(factor);
        if table.as_affine(factor).is_none() {
            for parameter in table
                .select([factor])
                .parameters(table)
                .collect::<Vec<usize>>()
            {
                let (itself, range) = (
                    table.parameter(parameter),
                    &problem.domain.ranges[parameter],
                );
                found.extend(
                    [&range.lower, &range.upper]
                        .map(|end| table.linear(-end, [(itself, Rational::ONE)])),
                );
            }
        }
    }
    problem.model.functions.distinct(&found)
}

/// The factors of probabilities and total rewards that may be 0 in the domain.
fn vanishing_factors(problem: &Problem) -> Vec<FunctionId> {
    let (table, domain) = (&problem.model.functions, &problem.domain);
    let totals = unbounded_queries(problem)
        .filter(|query| matches!(query.measure, Measure::TotalReward { .. }));
    let mut waiting: Vec<FunctionId> = table.distinct(
        problem
            .model
            .graph
            .functions()
            .iter()
            .chain(totals.filter_map(Query::rewards).flatten()),
    );
    let mut factors: Vec<FunctionId> = Vec::new();
    while let Some(function) = waiting.pop() {
        match table.node(function) {
            Node::Constant(_) => {}
            Node::Product(parts) => {
                waiting.extend(parts.iter().filter(|part| part.1 > 0).map(|part| part.0))
            }
            Node::Sum { constant, terms } if constant.is_zero() && terms.len() == 1 => {
                waiting.push(terms[0].0)
            }
            Node::Root(argument, _) | Node::Abs(argument) => waiting.push(*argument),

            _ => factors.push(function),
        }
    }
    let factors: Vec<FunctionId> = table.distinct(&factors);
    let selection = table.select(factors.iter().copied());
    let ranges = selection.enclose(table, &domain.ranges);
    let may_vanish = |&factor: &FunctionId| {
        ranges[selection.position(factor)]
            .as_ref()
            .is_none_or(|range| range.contains(&Rational::ZERO))
            && domain
                .constraints
                .binary_search(&Condition {
                    function: factor,
                    sign: Sign::Positive,
                })
                .is_err()
    };
    factors.into_iter().filter(may_vanish).collect()
}

/// Names a face, whichever way it was reached.
fn equations(face: &Problem) -> Vec<(usize, String)> {
    let text = |&(parameter, definition): &(usize, FunctionId)| {
        (parameter, face.model.functions.display(definition, &[]))
    };
    let mut all: Vec<(usize, String)> = face.domain.definitions.iter().map(text).collect();
    all.sort_unstable();
    all
}

/// For each expected reward, whether it is infinite in some initial state.
fn infinite_queries(problem: &Problem) -> Vec<bool> {
    let is_infinite = |query: &Query| {
        let qualitative: Qualitative =
            Qualitative::new(query, problem.model.functions.generically_positive());
        query
            .graph
            .initial()
            .iter()
            .any(|&state| qualitative.status[state as usize] == StateClass::Infinite)
    };
    unbounded_queries(problem)
        .filter(|query| !query.is_probability())
        .map(is_infinite)
        .collect()
}

/// Calls `visit` with each strongly connected component that has a cycle.
fn for_each_cycle(problem: &Problem, mut visit: impl FnMut(Search<'_>, &[u32])) {
    let (graph, positive): (&Graph, Vec<bool>) = (
        &problem.model.graph,
        problem.model.functions.generically_positive(),
    );
    let search: Search<'_> = Search {
        graph,
        positive: &positive,
    };
    let loops = |state: usize| {
        graph
            .choices(state)
            .any(|choice| search.successors(choice).any(|next| next == state))
    };
    let initial = graph.initial().iter().map(|&state| state as usize);
    strongly_connected_components(
        search,
        initial,
        |_| true,
        |component| {
            if component.len() > 1 || loops(component[0] as usize) {
                visit(search, component);
            }
        },
    );
}

fn has_varying_cycle(problem: &Problem) -> bool {
    let (graph, mut found): (&Graph, bool) = (&problem.model.graph, false);
    for_each_cycle(problem, |_, component| {
        let mut functions = component.iter().flat_map(|&state| {
            &graph.functions()[graph.transitions(graph.choices(state as usize))]
        });
        found = found
            || functions.any(|&function| problem.model.functions.as_constant(function).is_none());
    });
    found
}

/// Whether the face has an end component that a transition of `whole` leaves.
fn closes_a_cycle(whole: &Graph, face: &Problem) -> bool {
    let mut found: bool = false;
    for_each_cycle(face, |search, component| {
        for mut members in maximal_end_components(search, component, |_| true) {
            members.sort_unstable();
            let is_member = |state: usize| members.binary_search(&(state as u32)).is_ok();
            let mut choices = members
                .iter()
                .flat_map(|&state| whole.choices(state as usize));
            found |= choices.any(|choice| {
                search.successors(choice).all(is_member)
                    && whole.row(choice).any(|entry| !is_member(entry.0))
            });
        }
    });
    found
}
