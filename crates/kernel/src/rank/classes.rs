//! Shows that almost every run ends up in one of some disjoint sets of states, the *classes*.
//!
//! A witness gives some states a class, and every state a rank. A choice *stays* if its state is in
//! a class, and it leads only into that class. A choice *falls* if it surely leads to a lower rank.
//! This module names the *recurrent* choices: the only ones that runs can take for ever.
//!
//! If all choices are required, the states of a class must have one rank. Every choice must fall,
//! or else belong to a class, and lead only into that and to lower ranks. The recurrent choices are
//! those that do not fall. One of them may leave its class by edges that vanish at some valuations.
//!
//! **Theorem.** At each valuation and under every scheduler without memory, each BSCC lies in one
//! class, and has only recurrent choices.
//!
//! **Proof.** The states of the BSCC with the least rank have no edge to a lower rank at that
//! valuation. So their choices do not fall, and lead only to states of the same class and rank.
//! Those are the whole BSCC. ∎
//!
//! If the scheduler helps the bound, each state of a rank above 0 needs one choice that falls, and
//! that stays if the state has a class. Each state of rank 0 must have a class. Its recurrent
//! choices are those that stay, and lead only to the rank 0.
//!
//! **Theorem.** Take such a choice in each state, and any recurrent one at the rank 0. Then no run
//! leaves a class, and each BSCC lies in one class and has only recurrent choices.
//!
//! **Proof.** The least rank in a BSCC is 0, and from there runs meet no other rank or class. ∎

use std::sync::Arc;

use crate::error::{Error, Result, require};
use crate::numbers::Side;
use crate::query::{Graph, Horizon, Query};
use crate::support::Support;

/// The data of the rule.
#[derive(Clone, Debug)]
pub struct ClassWitness {
    /// The side on which a long-run average is to be bounded.
    pub side: Side,
    /// For each state, the number of its class, if it has one. Classes are numbered from 0 in the
    /// order of their first states.
    pub classes: Vec<Option<usize>>,
    /// For each state, its rank.
    pub ranks: Vec<usize>,
}

/// Classes in which runs are proven to end up, all over the box of a support.
#[derive(Debug)]
pub struct Classes {
    pub(crate) support: Arc<Support>,
    pub(crate) witness: ClassWitness,
    /// The states of each class.
    pub(crate) members: Vec<Vec<usize>>,
    /// Whether no state has several choices.
    pub(crate) is_chain: bool,
    /// Whether one choice of each state is enough. A Markov chain may count either way, and is
    /// taken to need all its choices.
    pub(crate) is_one_enough: bool,
}

impl Classes {
    /// Tests the ranks.
    pub fn new(support: &Arc<Support>, witness: ClassWitness) -> Result<Arc<Classes>> {
        let query: &Query = support.query();
        let graph: &Graph = &query.graph;
        require(
            query.horizon == Horizon::LongRun,
            "the query is no long-run average",
        )?;
        let is_complete: bool = witness.classes.len() == query.labels.len()
            && witness.ranks.len() == query.labels.len();
        require(is_complete, "each state needs a class and a rank")?;

        let mut members = Vec::<Vec<usize>>::new();
        for (state, &class) in witness.classes.iter().enumerate() {
            if let Some(class) = class {
                require(class <= members.len(), "the classes are out of order")?;
                members.resize(members.len().max(class + 1), Vec::new());
                members[class].push(state);
            }
        }

        let is_chain: bool = graph.is_chain();
        let classes = Classes {
            is_chain,
            support: Arc::clone(support),
            is_one_enough: query.scheduler_helps(witness.side) && !is_chain,
            witness,
            members,
        };
        match graph.states().find(|&state| !classes.state_passes(state)) {
            Some(state) => Err(Error::Rank(state)),
            None => Ok(Arc::new(classes)),
        }
    }

    /// The data that was tested.
    pub fn witness(&self) -> &ClassWitness {
        &self.witness
    }

    fn state_passes(&self, state: usize) -> bool {
        let ClassWitness { classes, ranks, .. } = &self.witness;
        let mut choices = self.support.query().graph.choices(state);
        if !self.is_one_enough {
            let has_rank_of_class: bool =
                classes[state].is_none_or(|class| ranks[self.members[class][0]] == ranks[state]);
            return has_rank_of_class
                && choices.all(|choice| {
                    self.falls(state, choice) || self.stays_or_descends(state, choice)
                });
        }
        if ranks[state] == 0 {
            return choices.any(|choice| self.is_recurrent(state, choice));
        }
        choices.any(|choice| {
            self.falls(state, choice) && (classes[state].is_none() || self.stays(state, choice))
        })
    }

    fn stays(&self, state: usize, choice: usize) -> bool {
        let classes: &[Option<usize>] = &self.witness.classes;
        classes[state].is_some()
            && self
                .support
                .stays_in(choice, |next| classes[next] == classes[state])
    }

    /// Whether the state has a class, and each possible edge leads into that or to a lower rank.
    fn stays_or_descends(&self, state: usize, choice: usize) -> bool {
        let ClassWitness { classes, ranks, .. } = &self.witness;
        classes[state].is_some()
            && self.support.stays_in(choice, |next| {
                classes[next] == classes[state] || ranks[next] < ranks[state]
            })
    }

    /// Whether no choice can leave a class.
    pub(crate) fn is_closed(&self, class: usize) -> bool {
        let graph: &Graph = &self.support.query().graph;
        self.members[class]
            .iter()
            .all(|&state| graph.choices(state).all(|choice| self.stays(state, choice)))
    }

    fn falls(&self, state: usize, choice: usize) -> bool {
        let ranks: &[usize] = &self.witness.ranks;
        self.support
            .surely_leads(choice, |next| ranks[next] < ranks[state])
    }

    /// Whether runs may visit this state of a class for ever.
    pub(crate) fn may_recur(&self, state: usize) -> bool {
        !self.is_one_enough || self.witness.ranks[state] == 0
    }

    /// Whether this choice of a state that [may recur](Classes::may_recur) is recurrent.
    pub(crate) fn is_recurrent(&self, state: usize, choice: usize) -> bool {
        if !self.is_one_enough {
            return !self.falls(state, choice);
        }
        self.stays(state, choice) && self.support.stays_in(choice, |next| self.may_recur(next))
    }
}
