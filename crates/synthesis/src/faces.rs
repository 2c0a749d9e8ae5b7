//! The faces of a closed region on which a value jumps.
//!
//! A *face* is the part of the region on which some probabilities or rewards are 0. If the last way
//! out of a cycle vanishes there, a value need not be the limit of the values nearby. For example,
//! a loop that is left with probability `p` is left almost surely for every `p > 0`, but never for
//! `p = 0`. No descent from inside the region can find such a value. So each such face becomes a
//! problem of its own, with fewer parameters.

use std::collections::VecDeque;

use parasyn_model::function::Node;
use parasyn_model::graph::{PositiveGraph, maximal_end_components, strongly_connected_components};
use parasyn_model::{
    Budget, Condition, FunctionId, FunctionTable, Graph, Interval, Rational, Sign, StateId,
};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::{Measure, Problem, Quantity, Query};
use rustc_hash::FxHashSet;

/// The most faces that are examined. A box with four parameters has `3⁴ - 1 = 80`.
const MAX_FACES: usize = 80;
/// Each face is a copy of the model, so a large model gets fewer: at most this many transitions in
/// all.
const MAX_WORK: usize = 3_000_000;
/// In that limit, a function counts as this many transitions, since it is rewritten in exact
/// arithmetic.
const WORK_PER_FUNCTION: usize = 100;

/// Identifies a face, however it was reached: each parameter that it eliminates, with its
/// definition as text.
type FaceKey = Vec<(usize, String)>;

/// The problem restricted to each face on which a value may jump. Faces of higher dimension come
/// first. The list may be incomplete if there are many faces, or the budget runs out.
pub fn jumping_faces(problem: &Problem, budget: &Budget) -> Vec<Problem> {
    let work_per_face: usize = problem.model.graph.transition_count()
        + WORK_PER_FUNCTION * problem.model.functions.count();
    let limit: usize = (MAX_WORK / work_per_face).min(MAX_FACES);
    let mut queries = problem.quantities().filter_map(Quantity::query);
    let may_jump: bool = queries.any(|query| query.is_direct() || query.average().is_some());
    if limit == 0 || !may_jump || vanishing_factors(problem).is_empty() {
        return Vec::new();
    }
    // A value can jump in two ways: an expected reward changes between finite and infinite, or a
    // cycle loses its last exit. A face only removes transitions and rewards, so a finite expected
    // reward becomes infinite only if a cycle loses an exit. Hence there is no jump if all expected
    // rewards are finite inside the region and no state on a cycle has a transition that depends on
    // a parameter.
    let infinite_inside: Vec<bool> = infinite_rewards(problem);
    if !infinite_inside.contains(&true) && !has_parametric_cycle(problem) {
        return Vec::new();
    }

    // A breadth-first search, in which each step sets one more function to 0.
    let mut seen = FxHashSet::<FaceKey>::default();
    let mut waiting = VecDeque::from([problem.clone()]);
    let mut found = Vec::<Problem>::new();
    while let Some(mut parent) = waiting.pop_front() {
        for function in boundary_functions(&mut parent) {
            if seen.len() >= limit || budget.check().is_err() {
                tracing::debug!(examined = seen.len(), "the search for faces was cut short");
                return found;
            }
            // A face is skipped if it is empty, or if `function = 0` cannot be solved for a
            // parameter.
            let Some(face) = parent.on_face(function) else {
                continue;
            };
            if !seen.insert(key_of(&face)) {
                continue;
            }
            // The face is compared with the inside of the whole region, and not with its parent.
            if infinite_rewards(&face) != infinite_inside
                || closes_a_cycle(&problem.model.graph, &face)
            {
                found.push(face.clone());
            }
            // A face without a jump may contain a smaller face with one.
            waiting.push_back(face);
        }
    }
    found
}

/// The *direct* queries: those that are no conditional probability or long-run average, and have no
/// bound on steps or time. Besides long-run averages, only these are examined for jumps, and
/// none on an interval model.
fn direct_queries(problem: &Problem) -> impl Iterator<Item = &Query> {
    problem
        .quantities()
        .filter_map(Quantity::query)
        .filter(|query| query.is_direct() && query.nature.is_none())
}

/// The functions whose zeros are the next faces to try. New ones are added to the problem's table.
///
/// If one is linear in a single parameter, its zero lies in that parameter's range, as
/// [`Problem::on_face`] requires.
fn boundary_functions(problem: &mut Problem) -> Vec<FunctionId> {
    let mut functions = Vec::<FunctionId>::new();
    for factor in vanishing_factors(problem) {
        functions.push(factor);
        let table: &mut FunctionTable = &mut problem.model.functions;
        if table.as_affine(factor).is_some() {
            continue;
        }

        // A factor such as `1 - p*q` cannot be solved for a parameter. So the faces `p - end = 0`
        // are tried as well, for each of its parameters `p` and each end of the range of `p`.
        let parameters: Vec<usize> = table.select([factor]).parameters(table).collect();
        for parameter in parameters {
            let variable: FunctionId = table.parameter(parameter);
            let range: &Interval = &problem.domain.ranges[parameter];
            for end in [&range.lower, &range.upper] {
                functions.push(table.linear(-end, [(variable, Rational::ONE)]));
            }
        }
    }
    problem.model.functions.distinct(&functions)
}

/// The factors of probabilities and of total rewards that may be 0 somewhere in the domain.
///
/// A total reward can become finite where the reward of a cycle is 0. Rewards until a target are
/// ignored, since the transitions alone decide whether their sum is finite.
fn vanishing_factors(problem: &Problem) -> Vec<FunctionId> {
    let table: &FunctionTable = &problem.model.functions;
    let total_rewards = direct_queries(problem)
        .filter(|query| matches!(query.measure, Measure::TotalReward { .. }))
        .filter_map(Query::rewards)
        .flatten();
    let functions: Vec<FunctionId> =
        table.distinct(problem.model.graph.functions().iter().chain(total_rewards));
    let mut factors: Vec<FunctionId> = factors_of(table, functions);

    let selection = table.select(factors.iter().copied());
    let enclosures: Vec<Option<Interval>> = selection.enclose(table, &problem.domain.ranges);
    factors.retain(|&function| {
        let enclosure: Option<&Interval> = enclosures[selection.position(function)].as_ref();
        let positivity = Condition {
            function,
            sign: Sign::Positive,
        };
        // The constraints of a domain are sorted.
        let is_required_positive: bool = problem
            .domain
            .constraints
            .binary_search(&positivity)
            .is_ok();
        // A factor without an enclosure may have any value, so it is kept.
        !is_required_positive && enclosure.is_none_or(|range| range.contains(&Rational::ZERO))
    });
    factors
}

/// Splits functions into distinct non-constant factors, so that a function can be 0 only where a
/// factor is.
fn factors_of(table: &FunctionTable, mut waiting: Vec<FunctionId>) -> Vec<FunctionId> {
    let mut factors = Vec::<FunctionId>::new();
    while let Some(function) = waiting.pop() {
        match table.node(function) {
            Node::Constant(_) => {}
            Node::Product(parts) => {
                // A denominator does not make the product 0.
                let numerators = parts.iter().filter(|&&(_, exponent)| exponent > 0);
                waiting.extend(numerators.map(|&(factor, _)| factor));
            }
            Node::Sum { constant, terms } if constant.is_zero() && terms.len() == 1 => {
                let (term, _coefficient) = &terms[0];
                waiting.push(*term);
            }
            Node::Root(argument, _) | Node::Abs(argument) => waiting.push(*argument),
            Node::Interval(ends) => waiting.extend(ends),
            Node::Parameter(_) | Node::Sum { .. } => factors.push(function),
        }
    }
    table.distinct(&factors)
}

/// Uses text, since each face has its own function table, whose ids mean nothing in another.
fn key_of(face: &Problem) -> FaceKey {
    let mut key = FaceKey::new();
    for &(parameter, definition) in &face.domain.definitions {
        // Without a list of names, parameters are printed by their index.
        key.push((parameter, face.model.functions.display(definition, &[])));
    }
    key.sort_unstable();
    key
}

/// For each direct query for an expected reward, whether it is infinite in some initial state.
fn infinite_rewards(problem: &Problem) -> Vec<bool> {
    let mut is_infinite = Vec::<bool>::new();
    for query in direct_queries(problem).filter(|query| !query.is_probability()) {
        // This is the graph inside the region, where every parametric probability is positive.
        let classes: Vec<StateClass> =
            Qualitative::new(query, problem.model.functions.generically_positive()).classes;
        is_infinite.push(
            query
                .graph
                .initial()
                .iter()
                .any(|&state| classes[state] == StateClass::Infinite),
        );
    }
    is_infinite
}

/// True if `predicate` holds for some reachable strongly connected component that has a cycle.
/// Transitions whose probability is 0 throughout the problem's domain do not count.
fn any_cyclic_component(
    problem: &Problem,
    predicate: impl Fn(PositiveGraph<'_>, &[StateId]) -> bool,
) -> bool {
    let graph: &Graph = &problem.model.graph;
    // Every function counts as positive except a constant that is at most 0.
    let positive: Vec<bool> = problem.model.functions.generically_positive();
    let positive_graph = PositiveGraph {
        graph,
        positive: &positive,
    };
    let initial_states = graph.initial().iter().copied();

    let mut is_found: bool = false;
    strongly_connected_components(
        positive_graph,
        initial_states,
        // No state is excluded.
        |_| true,
        |component| {
            let is_cyclic: bool =
                component.len() > 1 || has_self_loop(positive_graph, component[0]);
            is_found = is_found || (is_cyclic && predicate(positive_graph, component));
        },
    );
    is_found
}

fn has_self_loop(positive_graph: PositiveGraph<'_>, state: StateId) -> bool {
    let mut successors = positive_graph
        .graph
        .choices(state)
        .flat_map(|choice| positive_graph.successors(choice));
    successors.any(|successor| successor == state)
}

/// True if some state on a cycle has a transition that depends on a parameter.
fn has_parametric_cycle(problem: &Problem) -> bool {
    let graph: &Graph = &problem.model.graph;
    any_cyclic_component(problem, |_, component| {
        let mut functions = component
            .iter()
            .flat_map(|&state| &graph.functions()[graph.transitions(graph.choices(state))]);
        functions.any(|&function| problem.model.functions.as_constant(function).is_none())
    })
}

/// True if the face has a maximal end component with a choice that leaves it in the `whole` graph.
/// That is the graph of the original problem. A face has the same states and choices, and only
/// other probabilities.
fn closes_a_cycle(whole: &Graph, face: &Problem) -> bool {
    any_cyclic_component(face, |positive_graph, component| {
        // Every choice may be used.
        let end_components = maximal_end_components(positive_graph, component, |_| true);
        end_components
            .into_iter()
            .any(|states| has_lost_an_exit(whole, positive_graph, states))
    })
}

/// True if some choice of these states stays among them on the face, but not in the `whole` graph.
fn has_lost_an_exit(whole: &Graph, on_face: PositiveGraph<'_>, mut states: Vec<StateId>) -> bool {
    states.sort_unstable();
    for choice in states.iter().flat_map(|&state| whole.choices(state)) {
        let stays_on_face: bool = on_face
            .successors(choice)
            .all(|successor| is_among(&states, successor));
        if stays_on_face
            && whole
                .row(choice)
                .any(|(successor, _)| !is_among(&states, successor))
        {
            return true;
        }
    }
    false
}

fn is_among(sorted_states: &[StateId], state: StateId) -> bool {
    sorted_states.binary_search(&state).is_ok()
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};

    use super::*;
    use crate::testing::THREE_WAYS;

    fn face_count(model: &str, region: &str) -> usize {
        jumping_faces(
            &problem(model, "P<=0.1 [F s=1]", region),
            &Budget::default(),
        )
        .len()
    }

    #[test]
    fn a_value_jumps_only_where_a_cycle_loses_its_exit() {
        assert_eq!(face_count(RETRY, "0<=p<=1"), 1);
        assert_eq!(face_count(RETRY, "0.1<=p<=1"), 0);
        assert_eq!(face_count(THREE_WAYS, "0<=p<=0.5, 0<=q<=0.5"), 0);
    }
}
