//! Values that the graph fixes all over a box of valuations, although some transitions may *vanish*
//! in it, that is, have the probability 0.
//!
//! Both analyses take two sets of functions, each as a list indexed by function. The `possible`
//! ones may be positive somewhere in the box, and the `certain` ones are positive everywhere. A
//! choice *surely leads* into a set if a certain transition does, or if all its possible
//! transitions do: the probabilities sum to 1, so they cannot all vanish. A state surely leads to a
//! set if it is in the set, or its choice surely leads into the states that do. At every valuation,
//! it then reaches the set with a positive probability, which need not be 1.
//!
//! The analyses are sound but not complete: a state may have the value without being found.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{ChoiceId, Direction, FunctionId, StateSet};
use parasyn_problem::{Measure, Query};

/// States whose expected reward is infinite at every valuation of the box; none for a probability.
pub fn surely_infinite(query: &Query, possible: &[bool], certain: &[bool]) -> StateSet {
    let analysis = Analysis {
        positive_graph: PositiveGraph {
            graph: &query.graph,
            positive: possible,
        },
        certain,
        direction: query.direction,
    };
    let everywhere = StateSet::full(query.graph.state_count());
    match &query.measure {
        Measure::Probability { .. } => StateSet::empty(query.graph.state_count()),
        Measure::RewardUntil { target, .. } => {
            // The reward is infinite if the target is missed with a positive probability.
            let missing_target: StateSet = analysis.avoiding(target, &everywhere);
            analysis.surely_leading_to(&missing_target, &target.complement())
        }
        Measure::TotalReward { rewards } => {
            analysis.surely_leading_to(&analysis.collecting_for_ever(rewards), &everywhere)
        }
    }
}

/// States that reach a probability's target with probability 1 at every valuation of the box, under
/// the scheduler that the query asks for; none for a reward.
pub fn surely_reaching(query: &Query, possible: &[bool], certain: &[bool]) -> StateSet {
    let Measure::Probability {
        allowed,
        target,
        negated,
    } = &query.measure
    else {
        return StateSet::empty(query.graph.state_count());
    };
    let analysis = Analysis {
        positive_graph: PositiveGraph {
            graph: &query.graph,
            positive: possible,
        },
        certain,
        // Maximising `1 - P(allowed U target)` is minimising the probability of the target.
        direction: if *negated {
            query.direction.opposite()
        } else {
            query.direction
        },
    };

    // Find the greatest set that runs do not leave before the target, and in which every state
    // surely leads to the target. Each round removes the states that fail either condition.
    let before_target: StateSet = target.complement();
    let mut candidates: StateSet = allowed.union(target);
    loop {
        let closed: StateSet = analysis.avoiding(&candidates.complement(), &before_target);
        candidates = analysis.surely_leading_within(&closed, target, no_choice);
        if candidates == closed {
            return candidates;
        }
    }
}

/// The set of all choices, as a predicate.
fn every_choice(_choice: ChoiceId) -> bool {
    true
}

/// The empty set of choices, as a predicate.
fn no_choice(_choice: ChoiceId) -> bool {
    false
}

/// Searches for the states with the greatest possible value, 1 or infinity, whichever transitions
/// vanish. So an event that lowers the value is assumed to happen if possible transitions allow it,
/// and one that raises the value counts only if choices surely lead to it.
struct Analysis<'a> {
    /// The graph with the possible transitions.
    positive_graph: PositiveGraph<'a>,
    certain: &'a [bool],
    /// Whether the scheduler maximises or minimises the value.
    direction: Direction,
}

impl Analysis<'_> {
    /// How many of a state's choices must lead to an event that raises the value, for it to happen:
    /// a maximising scheduler needs only one, but a minimising scheduler must have no other.
    fn raising(&self) -> Quantifier {
        match self.direction {
            Direction::Maximize => Quantifier::SomeChoice,
            Direction::Minimize => Quantifier::EveryChoice,
        }
    }

    /// The same for an event that lowers the value, which a maximising scheduler avoids if it can.
    fn lowering(&self) -> Quantifier {
        match self.direction {
            Direction::Maximize => Quantifier::EveryChoice,
            Direction::Minimize => Quantifier::SomeChoice,
        }
    }

    /// The states from which no run reaches `set` along states of `through`, even if all possible
    /// transitions exist. Reaching `set` lowers the value, so this must hold under some scheduler
    /// if the direction is to maximise, and under every scheduler otherwise.
    fn avoiding(&self, set: &StateSet, through: &StateSet) -> StateSet {
        self.positive_graph
            .attract(set, through, self.lowering(), every_choice)
            .complement()
    }

    /// The states that surely lead to `set` along states of `through`. Reaching `set` raises the
    /// value, so a maximiser needs one such choice in each state, and a minimiser must have no
    /// other.
    fn surely_leading_to(&self, set: &StateSet, through: &StateSet) -> StateSet {
        self.positive_graph.attract_uncertain(
            set,
            through,
            self.raising(),
            self.certain,
            every_choice,
            no_choice,
        )
    }

    /// The states from which choices that stay in `closed` surely lead to `set`, or to a choice for
    /// which `is_goal` holds. Under a minimiser, a state with a choice that may leave `closed`
    /// qualifies only if it is in `set`.
    fn surely_leading_within(
        &self,
        closed: &StateSet,
        set: &StateSet,
        is_goal: impl Fn(ChoiceId) -> bool,
    ) -> StateSet {
        self.positive_graph.attract_uncertain(
            set,
            closed,
            self.raising(),
            self.certain,
            |choice| {
                self.positive_graph
                    .successors(choice)
                    .all(|next| closed[next])
            },
            is_goal,
        )
    }

    /// The greatest set that runs do not leave, and in which every state surely leads to a choice
    /// with a certain reward. Runs in it collect such a reward infinitely often.
    fn collecting_for_ever(&self, rewards: &[FunctionId]) -> StateSet {
        let everywhere = StateSet::full(self.positive_graph.graph.state_count());
        let nowhere: StateSet = everywhere.complement();
        let mut candidates: StateSet = everywhere.clone();
        loop {
            let closed: StateSet = self.avoiding(&candidates.complement(), &everywhere);
            candidates = self.surely_leading_within(&closed, &nowhere, |choice| {
                self.certain[rewards[choice].index()]
            });
            if candidates == closed {
                return candidates;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::Model;
    use parasyn_problem::testing::{members, model, reach, reward_until, total_reward};

    use super::*;

    /// Runs an analysis in which exactly the functions that are not constant may vanish.
    fn run(
        analysis: fn(&Query, &[bool], &[bool]) -> StateSet,
        model: &Model,
        query: &Query,
    ) -> Vec<usize> {
        let table = &model.functions;
        let possible = table.generically_positive();
        let certain: Vec<bool> = table
            .ids()
            .map(|id| possible[id.index()] && table.as_constant(id).is_some())
            .collect();
        members(&analysis(query, &possible, &certain))
    }

    #[test]
    fn the_target_is_surely_reached_unless_a_loop_may_become_absorbing() {
        let model = model("1:p 2:1-p; 1:1; 1:1/2 2:1/2; 1:p 3:1-p");
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Maximize)),
            [0, 1, 2]
        );
    }

    #[test]
    fn a_minimising_scheduler_avoids_the_target_if_it_can() {
        let model = model("0:1 | 1:1; 1:1");
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Maximize)),
            [0, 1]
        );
        assert_eq!(
            run(surely_reaching, &model, &reach(&model, &[1], Minimize)),
            [1]
        );
    }

    #[test]
    fn a_reward_is_surely_infinite_only_through_certain_transitions_and_rewards() {
        let mut model = model("1:p 2:1-p; 1:1; 2:1; 1:1/2 2:1/2");
        let until = reward_until(&mut model, "1 0 0 1", &[1], Maximize);
        assert_eq!(run(surely_infinite, &model, &until), [2, 3]);
        let total = total_reward(&mut model, "0 q 1 0", Maximize);
        assert_eq!(run(surely_infinite, &model, &total), [2, 3]);
    }
}
