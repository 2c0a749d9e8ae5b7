//! Bisimulation quotients. A search proposes a partition of the states, and this module checks it.
//!
//! A partition into *classes* is a bisimulation if the members of each class have the same labels
//! and the same choices up to order, where a choice is described by its rewards, by its exit rate
//! if the query depends on time in a CTMC, and by its probability
//! `P(s, a, C) = Σ_{t in C} P(s, a, t)` of entering each class `C` (Baier and Katoen, *Principles
//! of Model Checking*, section 10.4.2). Probabilities are compared as functions, so the quotient
//! has the values of the model at every valuation.
//!
//! The test is sufficient but not necessary: functions count as equal only if they have the same id
//! in the table, and a repeated choice must occur equally often in each member.
//!
//! The labels are the [`StateLabel`]s. The choices of a state in which every query is already
//! decided cannot affect a value, and are not compared.

use std::sync::Arc;

use parasyn_model::function::merge_equal;
use parasyn_model::{
    ChoiceId, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, StateId, StateSet,
};
use parasyn_problem::{Problem, Query};
use tracing::debug;

/// The label that one query gives to a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StateLabel {
    /// A target state. What follows it does not matter to the query.
    Target,
    /// A state from which a probability's target cannot be reached. What follows does not matter.
    CannotReach,
    /// A state whose successors matter.
    Maybe(MaybeLabel),
}

/// What else a query must know of a state whose successors matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MaybeLabel {
    /// Nothing.
    Plain,
    /// The query is a conditional probability.
    Conditional {
        /// Whether the state is in the condition.
        is_in_condition: bool,
        /// Whether it is in the target.
        is_target: bool,
    },
    /// The query is *delayed*: its target counts only after some steps or some time, as in
    /// `F[2,5]`.
    Delayed {
        /// Whether a run may pass through the state.
        is_allowed: bool,
        /// Whether it is in the target.
        is_target: bool,
    },
}

/// Why a list of classes gives no quotient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum QuotientError {
    /// A scheduler names states and choices, so it would not carry over from the quotient.
    #[error("the problem seeks a scheduler")]
    SeeksScheduler,
    /// The list does not have one class for each state.
    #[error("the classes do not cover the states")]
    WrongLength,
    /// This state is the first member of its class, but the class does not have the lowest unused
    /// number.
    #[error("the class of state {0} is out of order")]
    OutOfOrder(StateId),
    /// This state has other [`StateLabel`]s than the first member of its class.
    #[error("state {0} has other labels than its class")]
    DifferentLabels(StateId),
    /// This state has other rewards or probabilities than the first member of its class.
    #[error("state {0} has other choices than its class")]
    DifferentChoices(StateId),
}

/// A choice, with its successors replaced by their classes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Behaviour {
    /// The rewards and exit rates for all queries, as [`rewards_and_rates`] lists them.
    rewards_and_rates: Vec<FunctionId>,
    /// The class and the probability of each transition, sorted. A class may occur several times.
    transitions: Vec<(StateId, FunctionId)>,
}

/// The problem on the quotient, where `classes` gives the class of each state. A class has the
/// choices of its first member.
///
/// The classes must be numbered in the order of their first members, and form a bisimulation.
/// All queries must be on the model's graph.
pub fn checked_quotient(problem: &Problem, classes: &[StateId]) -> Result<Problem, QuotientError> {
    let graph: &Graph = &problem.model.graph;
    if problem.seeks_scheduler() {
        return Err(QuotientError::SeeksScheduler);
    }
    if classes.len() != graph.state_count() {
        return Err(QuotientError::WrongLength);
    }

    let mut reduced: Problem = problem.clone();
    let table: &mut FunctionTable = &mut reduced.model.functions;
    let first_members: Vec<StateId> = check_bisimulation(problem, classes, table)?;
    let quotient = Arc::new(quotient_graph(graph, classes, &first_members, table));

    // Each list with an entry for each choice (rewards, exit rates) keeps the entries of the
    // first members' choices.
    for query in reduced.queries_mut() {
        *query = query.carried_to(&quotient, &first_members, |by_choice| {
            let choices = first_members.iter().flat_map(|&state| graph.choices(state));
            choices.map(|choice| by_choice[choice]).collect()
        });
    }
    // The list of exit rates is empty unless the model is a CTMC.
    reduced.model.exit_rates = first_members
        .iter()
        .filter_map(|&state| problem.model.exit_rates.get(state.index()).copied())
        .collect();
    reduced.model.graph = quotient;
    debug!(
        states = classes.len(),
        classes = first_members.len(),
        "checked a bisimulation"
    );
    Ok(reduced)
}

/// For each query, the label of each state.
pub fn state_labels(problem: &Problem) -> Vec<Vec<StateLabel>> {
    let mut state_labels = Vec::<Vec<StateLabel>>::new();
    for query in problem.queries() {
        let can_reach_target: StateSet = query.can_reach_target(&problem.model.functions);
        let states = problem.model.graph.states();
        state_labels.push(
            states
                .map(|state| state_label(query, state, &can_reach_target))
                .collect(),
        );
    }
    state_labels
}

/// For each query in turn, the reward and the exit rate of `choice`, if the query has those.
pub fn rewards_and_rates(problem: &Problem, choice: ChoiceId) -> impl Iterator<Item = FunctionId> {
    problem
        .queries()
        .flat_map(Query::lists)
        .map(move |list| list[choice])
}

/// Compares each state with the first member of its class, and returns the first members.
fn check_bisimulation(
    problem: &Problem,
    classes: &[StateId],
    table: &mut FunctionTable,
) -> Result<Vec<StateId>, QuotientError> {
    let state_labels: Vec<Vec<StateLabel>> = state_labels(problem);
    let mut first_members = Vec::<StateId>::new();
    let mut class_behaviours = Vec::<Vec<Behaviour>>::new();
    for (state, &class) in StateId::enumerate(classes) {
        let next_class = StateId::new(first_members.len());
        let choices_matter: bool = state_labels
            .iter()
            .any(|of_query| matches!(of_query[state], StateLabel::Maybe(_)));
        let behaviours: Vec<Behaviour> = if choices_matter {
            behaviours(problem, state, classes)
        } else {
            Vec::new()
        };

        if class == next_class {
            first_members.push(state);
            class_behaviours.push(behaviours);
            continue;
        }

        if class > next_class {
            return Err(QuotientError::OutOfOrder(state));
        }
        let first_member: StateId = first_members[class];
        if state_labels
            .iter()
            .any(|of_query| of_query[state] != of_query[first_member])
        {
            return Err(QuotientError::DifferentLabels(state));
        }
        if !are_equivalent(&class_behaviours[class], &behaviours, table) {
            return Err(QuotientError::DifferentChoices(state));
        }
    }
    Ok(first_members)
}

/// The behaviours of the choices of a state, sorted.
fn behaviours(problem: &Problem, state: StateId, classes: &[StateId]) -> Vec<Behaviour> {
    let graph: &Graph = &problem.model.graph;
    let mut behaviours = Vec::<Behaviour>::with_capacity(graph.choices(state).len());
    for choice in graph.choices(state) {
        let mut transitions: Vec<(StateId, FunctionId)> = graph
            .row(choice)
            .map(|(successor, probability)| (classes[successor], probability))
            .collect();
        transitions.sort_unstable();
        behaviours.push(Behaviour {
            rewards_and_rates: rewards_and_rates(problem, choice).collect(),
            transitions,
        });
    }
    behaviours.sort_unstable();
    behaviours
}

/// The label that `query` gives to a state.
fn state_label(query: &Query, state: StateId, can_reach_target: &StateSet) -> StateLabel {
    // The order of the cases matters. A conditional probability also depends on whether the
    // condition is reached, so neither reaching nor missing the target decides it. In a delayed
    // query, a run may enter the target too early and go on, so a target state is not decided
    // either.
    //
    // For `A U T`, `can_reach_target` counts only paths through `A`, so a state in neither set gets
    // `CannotReach`. A conditional probability allows all states. For a reward, `can_reach_target`
    // holds all states. A long-run query, even a probability, is stored as a reward without a
    // target, so all its states get `Plain`.
    let is_target: bool = query.target().is_some_and(|target| target[state]);
    if let Some(condition) = query.condition() {
        StateLabel::Maybe(MaybeLabel::Conditional {
            is_in_condition: condition[state],
            is_target,
        })
    } else if !is_target && !can_reach_target[state] {
        StateLabel::CannotReach
    } else if query.is_delayed() {
        StateLabel::Maybe(MaybeLabel::Delayed {
            is_allowed: query.allows(state),
            is_target,
        })
    } else if is_target {
        StateLabel::Target
    } else {
        StateLabel::Maybe(MaybeLabel::Plain)
    }
}

/// Whether two sorted lists of choices have the same rewards and probabilities of entering classes.
/// The sums that it compares are added to `table`.
fn are_equivalent(first: &[Behaviour], second: &[Behaviour], table: &mut FunctionTable) -> bool {
    // Adding functions is expensive, and the transitions usually match one by one.
    first == second || summed(first, table) == summed(second, table)
}

/// The same behaviours with one transition to each class, sorted again.
fn summed(behaviours: &[Behaviour], table: &mut FunctionTable) -> Vec<Behaviour> {
    let mut summed = Vec::<Behaviour>::with_capacity(behaviours.len());
    for behaviour in behaviours {
        let mut transitions = Vec::<(StateId, FunctionId)>::new();
        for into_class in behaviour
            .transitions
            .chunk_by(|first, second| first.0 == second.0)
        {
            let (class, _) = into_class[0];
            let mut total = FunctionId::ZERO;
            for &(_, probability) in into_class {
                total = table.add(total, probability);
            }
            transitions.push((class, total));
        }
        summed.push(Behaviour {
            rewards_and_rates: behaviour.rewards_and_rates.clone(),
            transitions,
        });
    }
    summed.sort_unstable();
    summed
}

/// The graph on the classes. Its initial states are the classes of the initial states, sorted.
fn quotient_graph(
    graph: &Graph,
    classes: &[StateId],
    first_members: &[StateId],
    table: &mut FunctionTable,
) -> Graph {
    let mut builder = GraphBuilder::default();
    for &state in first_members {
        for choice in graph.choices(state) {
            let counts: Vec<(ClassTransition, u32)> = count_transitions(graph, choice, classes);
            let by_class = counts.chunk_by(|first, second| first.0.class == second.0.class);
            // This adds one choice, whose successors are distinct and sorted already.
            builder.push_distinct(by_class.map(|into_class| merged(into_class, table)));
        }
        builder.end_state();
    }

    let mut initial: Vec<StateId> = graph
        .initial()
        .iter()
        .map(|&state| classes[state])
        .collect();
    initial.sort_unstable();
    initial.dedup();
    builder.finish(initial)
}

/// A transition, with its successor replaced by the class of that state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ClassTransition {
    class: StateId,
    probability: FunctionId,
}

/// The distinct transitions of a choice, sorted, each with the number of times that it occurs.
fn count_transitions(
    graph: &Graph,
    choice: ChoiceId,
    classes: &[StateId],
) -> Vec<(ClassTransition, u32)> {
    let mut counts = Vec::<(ClassTransition, u32)>::with_capacity(graph.row(choice).len());
    for (successor, probability) in graph.row(choice) {
        let class: StateId = classes[successor];
        counts.push((ClassTransition { class, probability }, 1));
    }
    merge_equal(&mut counts, |kept, other| *kept += other);
    counts
}

/// The class that these counted transitions all enter, and their total probability. `counts` must
/// not be empty.
///
/// This is the same sum as in [`summed`]. It is formed in one step, so that the table gains no
/// partial sums.
fn merged(counts: &[(ClassTransition, u32)], table: &mut FunctionTable) -> (StateId, FunctionId) {
    let (first, first_count) = counts[0];
    if counts.len() == 1 && first_count == 1 {
        return (first.class, first.probability);
    }
    let terms = counts
        .iter()
        .map(|&(each, count)| (each.probability, Rational::from(count)));
    (first.class, table.linear(Rational::ZERO, terms))
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;
    use parasyn_problem::SchedulerClass;
    use parasyn_problem::testing::{
        assert_graph, first_query, members, model, problem, reach, reward_until,
    };

    use super::*;

    /// States 1 and 2 are bisimilar once the transitions of state 2 to the two targets are added.
    const CHAIN: &str = "1:p 2:1-p; 3:q 5:1-q; 3:1/2*q 4:1/2*q 5:1-q; 3:1; 0:1; 5:1";
    const CLASSES: [u32; 6] = [0, 1, 1, 2, 2, 3];

    fn reachability() -> Problem {
        let model = model(CHAIN);
        let query = reach(&model, &[3, 4], Maximize);
        problem(model, vec![query], "")
    }

    #[test]
    fn a_class_takes_the_transitions_of_its_first_member() {
        let quotient = checked_quotient(&reachability(), &CLASSES.map(StateId)).unwrap();
        assert_graph(
            &quotient.model.graph,
            &quotient.model.functions,
            "1:1; 2:q 3:1-q; 2:1; 3:1",
        );
        assert_eq!(members(first_query(&quotient).target().unwrap()), [2]);
    }

    #[test]
    fn states_that_differ_cannot_share_a_class() {
        let problem = reachability();
        for (classes, expected) in [
            (
                [0, 0, 1, 2, 2, 3],
                QuotientError::DifferentChoices(StateId(1)),
            ),
            (
                [0, 1, 1, 2, 2, 2],
                QuotientError::DifferentLabels(StateId(5)),
            ),
            (
                [0, 1, 1, 2, 3, 4],
                QuotientError::DifferentChoices(StateId(2)),
            ),
        ] {
            assert_eq!(
                checked_quotient(&problem, &classes.map(StateId)).err(),
                Some(expected)
            );
        }
    }

    #[test]
    fn classes_must_cover_the_states_and_be_numbered_by_first_occurrence() {
        let mut problem = reachability();
        assert!(checked_quotient(&problem, &CLASSES.map(StateId)[..5]).is_err());
        assert!(
            checked_quotient(
                &problem,
                &[
                    StateId(0),
                    StateId(2),
                    StateId(2),
                    StateId(1),
                    StateId(1),
                    StateId(3)
                ]
            )
            .is_err()
        );
        problem.schedulers = SchedulerClass::MemorylessRandomised;
        assert!(checked_quotient(&problem, &CLASSES.map(StateId)).is_err());
    }

    #[test]
    fn the_members_of_a_class_need_equal_rewards() {
        for (rewards, expected) in [("1 2 2 0 5 0", true), ("1 2 3 0 0 0", false)] {
            let mut model = model(CHAIN);
            let query = reward_until(&mut model, rewards, &[3, 4], Maximize);
            let quotient =
                checked_quotient(&problem(model, vec![query], ""), &CLASSES.map(StateId));
            assert_eq!(quotient.is_ok(), expected);
        }
    }
}
