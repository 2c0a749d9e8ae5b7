//! Qualitative analysis of an interval model, as a game on its graph.
//!
//! Values alone do not say how to play: a choice that only waits is as good as the one that it
//! waits for. So each state gets a *level*, which is the greater the further it is from progress.
//! Strategy iteration starts from the levels, and they break its ties.

use std::collections::VecDeque;

use parasyn_model::{ChoiceId, Graph, Side, StateId, StateSet};
use parasyn_problem::Measure;

use super::game::Game;
use crate::settings::intervals::NEGLIGIBLE_FREE_MASS;

/// The rank of a state that is not attracted.
const UNRANKED: u32 = u32::MAX;

/// What the graph says about each state.
pub struct Levels {
    /// The level of each state, by which states of equal value are told apart.
    pub of_ties: Vec<u64>,
    /// The levels by which nature's first orders are sorted.
    pub of_start: Vec<u64>,
    /// The states from which the players that want progress can force it.
    pub winning: StateSet,
    /// For a winning state, a choice that makes progress. For any other, one that avoids it.
    pub choices: Vec<ChoiceId>,
}

/// A search for the states from which some of the players can force a run towards a goal.
struct Attraction<'a> {
    game: Game<'a>,
    /// Whether the scheduler may take each choice.
    usable: &'a [bool],
    scheduler_attracts: bool,
    nature_attracts: bool,
    /// Whether earning a reward counts as reaching the goal.
    rewards_count: bool,
}

/// The result of such a search.
struct Attractor {
    /// For each state, when it was attracted.
    ranks: Vec<u32>,
    /// For each state that is not attracted, the round of the search that excluded it.
    rounds: Vec<u32>,
    /// For an attracted state, a choice that leads to a lower rank. For any other, one that need
    /// not.
    choices: Vec<ChoiceId>,
}

/// The sums of the lower and of the upper ends of some transitions.
#[derive(Clone, Copy, Default)]
struct Mass {
    least: f64,
    greatest: f64,
}

impl Levels {
    /// The analysis if the scheduler has only the `usable` choices.
    pub fn new(game: Game<'_>, usable: &[bool]) -> Levels {
        let progress = Attraction {
            game,
            usable,
            scheduler_attracts: game.wants_progress(game.query.direction),
            nature_attracts: game.wants_progress(game.nature),
            rewards_count: game.query.target().is_none(),
        };
        let state_count: usize = game.graph().state_count();
        let attractor: Attractor = match &game.query.measure {
            Measure::Probability { target, .. } => progress.positively(target),
            Measure::RewardUntil { target, .. } => progress.almost_surely(target),
            Measure::TotalReward { .. } => progress.positively(&StateSet::empty(state_count)),
        };

        let of_ties: Vec<u64> = StateId::all(state_count)
            .map(|state| attractor.level(state))
            .collect();
        let mut levels = Levels {
            of_start: of_ties.clone(),
            of_ties,
            winning: attractor.members(),
            choices: attractor.choices,
        };
        if progress.rewards_count && !progress.nature_attracts {
            levels.add_way_to_rest(&progress);
        }
        levels
    }

    /// A total reward is finite only if runs almost surely come to states in which they need earn
    /// no more. So a nature that minimises must start with a way there.
    fn add_way_to_rest(&mut self, progress: &Attraction<'_>) {
        let resting = Attraction {
            scheduler_attracts: !progress.scheduler_attracts,
            nature_attracts: true,
            rewards_count: false,
            ..*progress
        };
        let attractor: Attractor = resting.almost_surely(&self.winning.complement());
        for state in progress.game.graph().states() {
            self.of_start[state] = u64::MAX - attractor.level(state);
            // Among infinite values, a state that was excluded later is nearer to a finite one.
            if attractor.ranks[state] == UNRANKED {
                self.of_ties[state] += u64::from(attractor.rounds[state]) << u32::BITS;
            }
        }
    }
}

impl Attractor {
    fn members(&self) -> StateSet {
        StateSet::from_fn(self.ranks.len(), |state| self.ranks[state] != UNRANKED)
    }

    /// The rank of an attracted state. Any other has a greater level, the greater the earlier it
    /// was excluded.
    fn level(&self, state: StateId) -> u64 {
        match self.ranks[state] {
            UNRANKED => u64::MAX - u64::from(self.rounds[state]),
            rank => u64::from(rank),
        }
    }
}

impl Attraction<'_> {
    /// The states from which the goal is reached with positive probability.
    fn positively(&self, goal: &StateSet) -> Attractor {
        let graph: &Graph = self.game.graph();
        let mut attractor = Attractor {
            ranks: Vec::new(),
            rounds: vec![0; graph.state_count()],
            choices: graph
                .states()
                .map(|state| graph.choices(state).start)
                .collect(),
        };
        self.attract(goal, &StateSet::full(graph.state_count()), &mut attractor);
        attractor
    }

    /// The states from which the goal is reached with probability 1.
    fn almost_surely(&self, goal: &StateSet) -> Attractor {
        let mut attractor: Attractor = self.positively(goal);
        let mut safe = StateSet::full(goal.capacity());
        for round in 1.. {
            let attracted: StateSet = attractor.members();
            if attracted == safe {
                break;
            }
            safe = attracted;
            for state in safe.members() {
                attractor.rounds[state] = round;
            }
            self.attract(goal, &safe, &mut attractor);
        }
        attractor
    }

    /// Ranks the states from which the goal is reached with positive probability, and without a
    /// risk of leaving `safe`. Sets the choices of the safe states.
    fn attract(&self, goal: &StateSet, safe: &StateSet, attractor: &mut Attractor) {
        let graph: &Graph = self.game.graph();
        let mut ranks: Vec<u32> = vec![UNRANKED; graph.state_count()];
        for state in goal.members() {
            ranks[state] = 0;
        }

        let mut waiting: VecDeque<StateId> = safe.members().collect();
        let mut is_waiting: StateSet = safe.clone();
        let mut rank: u32 = 0;
        while let Some(state) = waiting.pop_front() {
            is_waiting.set(state, false);
            if ranks[state] != UNRANKED || !self.game.is_moving(state) {
                continue;
            }
            if !self.is_attracted(state, &ranks, safe, &mut attractor.choices[state]) {
                continue;
            }

            rank += 1;
            ranks[state] = rank;
            for predecessor in graph.predecessors(state) {
                if safe[predecessor] && !is_waiting[predecessor] {
                    is_waiting.set(predecessor, true);
                    waiting.push_back(predecessor);
                }
            }
        }
        attractor.ranks = ranks;
    }

    /// Whether a state is forced towards those that have a rank. `decisive` becomes a choice that
    /// shows the answer.
    fn is_attracted(
        &self,
        state: StateId,
        ranks: &[u32],
        safe: &StateSet,
        decisive: &mut ChoiceId,
    ) -> bool {
        for choice in self.game.graph().choices(state) {
            if self.usable[choice] {
                *decisive = choice;
                if self.leads_on(choice, ranks, safe) == self.scheduler_attracts {
                    return self.scheduler_attracts;
                }
            }
        }
        !self.scheduler_attracts
    }

    /// Whether a choice reaches a state with a rank with positive probability, and surely stays
    /// safe.
    fn leads_on(&self, choice: ChoiceId, ranks: &[u32], safe: &StateSet) -> bool {
        if self.rewards_count && self.game.reward(choice) > 0.0 {
            return true;
        }

        let [mut ranked, mut other, mut unsafe_] = [Mass::default(); 3];
        for transition in self.game.graph().transitions_of(choice) {
            let successor: StateId = self.game.graph().targets()[transition];
            let mass: &mut Mass = match (ranks[successor], safe[successor]) {
                (UNRANKED, true) => &mut other,
                (UNRANKED, false) => &mut unsafe_,
                _ => &mut ranked,
            };
            mass.least += self.game.end(transition, Side::Lower);
            mass.greatest += self.game.end(transition, Side::Upper);
        }

        let has_free_mass: bool =
            1.0 - (ranked.least + other.least + unsafe_.least) > NEGLIGIBLE_FREE_MASS;
        let can_get = |mass: Mass| mass.least > 0.0 || (mass.greatest > 0.0 && has_free_mass);
        let must_get =
            |mass: Mass, rest: f64| mass.least > 0.0 || 1.0 - rest > NEGLIGIBLE_FREE_MASS;
        if self.nature_attracts {
            can_get(ranked) && !must_get(unsafe_, ranked.greatest + other.greatest)
        } else {
            must_get(ranked, other.greatest + unsafe_.greatest) && !can_get(unsafe_)
        }
    }
}
