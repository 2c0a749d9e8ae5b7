//! The levels with which the kernel shows that a value is infinite, or differs from its trivial
//! bound.
//!
//! The search alternates two steps. States that surely lead to lower levels get a level each. Then
//! the greatest set in which runs can only stay, or go to lower levels, gets one level, if staying
//! meets the goal.

use parasyn_kernel::{ExtremeWitness, Goal, Graph, Measure, Query, Support};
use parasyn_model::Side;

use super::attractor::{Attractor, Need, Predecessors, UNRANKED};

/// Finds the levels of as many states as it can.
struct LevelSearch<'a> {
    support: &'a Support,
    predecessors: &'a Predecessors,
    need: Need,
    /// Its ranks are the levels.
    levels: Attractor<'a>,
    /// The inner ranks of an infinite total reward.
    ranks: Vec<usize>,
}

/// The witness for all states of which the graph shows the goal.
pub fn extreme_witness(
    support: &Support,
    predecessors: &Predecessors,
    goal: Goal,
) -> ExtremeWitness {
    let query: &Query = support.query();
    let need: Need = if query.scheduler_helps(goal.side()) {
        Need::Any
    } else {
        Need::Every
    };
    let mut search = LevelSearch {
        support,
        predecessors,
        need,
        // A stop may have choices, for the delay of a bound.
        levels: Attractor::new(
            support,
            predecessors,
            |_| need,
            |state, _| query.labels[state].stop().is_none(),
        ),
        ranks: vec![0; query.labels.len()],
    };

    let good_stops = query.graph.states().filter(|&state| {
        query.labels[state]
            .stop()
            .is_some_and(|value| goal.is_met_by(Some(value)))
    });
    search.levels.add(good_stops);
    if goal == Goal::Interior(Side::Lower) {
        search.levels.complete_earning_choices();
    }
    search.levels.run();

    let must_keep_earning: bool = goal == Goal::Infinite && query.measure == Measure::TotalReward;
    while must_keep_earning || goal.is_met_by(query.measure.staying()) {
        let staying: Vec<bool> = search.staying_states(must_keep_earning);
        if !staying.contains(&true) {
            break;
        }
        search
            .levels
            .add(query.graph.states().filter(|&state| staying[state]));
        search.levels.run();
    }

    let levels = search.levels.into_ranks().into_iter();
    ExtremeWitness {
        goal,
        levels: levels
            .map(|level| (level != UNRANKED).then_some(level))
            .collect(),
        ranks: search.ranks,
    }
}

impl LevelSearch<'_> {
    /// For each state, whether it belongs to the next level that is more than one state.
    fn staying_states(&mut self, must_keep_earning: bool) -> Vec<bool> {
        let query: &Query = self.support.query();
        let states = query.graph.states();
        let mut members: Vec<bool> = states
            .map(|state| query.labels[state].stop().is_none() && !self.levels.has_rank(state))
            .collect();
        loop {
            self.close(&mut members);
            if !must_keep_earning || !self.remove_unearning(&mut members) {
                return members;
            }
        }
    }

    /// Whether a choice surely leads to a lower level, or only to members and lower levels.
    fn is_closed(&self, members: &[bool], choice: usize) -> bool {
        self.levels.is_done(choice)
            || self
                .support
                .stays_in(choice, |next| members[next] || self.levels.has_rank(next))
    }

    /// Removes members until each has the closed choices that it needs.
    fn close(&self, members: &mut [bool]) {
        let graph: &Graph = &self.support.query().graph;
        let mut waiting: Vec<usize> = graph.states().collect();
        while let Some(state) = waiting.pop() {
            if !members[state] {
                continue;
            }
            let mut closed = graph
                .choices(state)
                .map(|choice| self.is_closed(members, choice));
            members[state] = match self.need {
                Need::Every => closed.all(|is_closed| is_closed),
                Need::Any => closed.any(|is_closed| is_closed),
            };
            if !members[state] {
                waiting.extend(
                    self.predecessors
                        .of(state)
                        .map(|(choice, _)| self.predecessors.owner(choice)),
                );
            }
        }
    }

    /// Ranks the members by their way to a reward or to a lower level, and removes those without
    /// one. Returns whether any was removed.
    fn remove_unearning(&mut self, members: &mut [bool]) -> bool {
        let graph: &Graph = &self.support.query().graph;
        let mut search = Attractor::new(
            self.support,
            self.predecessors,
            |_| self.need,
            |state, choice| members[state] && self.is_closed(members, choice),
        );
        search.complete_earning_choices();
        for choice in graph
            .all_choices()
            .filter(|&choice| self.levels.is_done(choice))
        {
            search.complete(choice);
        }
        search.run();

        let mut has_removed: bool = false;
        for (state, rank) in search.into_ranks().into_iter().enumerate() {
            if members[state] {
                self.ranks[state] = rank;
                members[state] = rank != UNRANKED;
                has_removed |= rank == UNRANKED;
            }
        }
        has_removed
    }
}
