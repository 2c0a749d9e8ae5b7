//! Shows without numbers that a value is infinite, or that it differs from its trivial bound.
//!
//! A witness gives a *level* to each state of which it makes the claim. Call a state *bad* if it
//! has a level, and the claim is false of it. A choice of a state passes if
//!
//! 1. it surely leads to a lower level; or
//! 2. it surely earns a reward, and the claim is that the value is above 0; or
//! 3. it leads only to levels that are not higher, and a run that stays for ever satisfies the
//!    claim.
//!
//! For an infinite total reward, staying is not enough by itself. The choice in the third case must
//! then also surely earn a reward, or surely lead to a lower *rank*.
//!
//! **Theorem.** If no stop is bad, and the required choices of the other states with a level pass,
//! then no state is bad.
//!
//! **Proof.** Fix the Markov chain, as in the parent module, and suppose that a state is bad. The
//! claim is false of all successors of a bad state too: a finite value has only finite successors,
//! and a value of 0, or a probability of 1, only such successors. A state of value 0 earns no
//! reward, which rules out the second case. Take the bad states of the least level. Their choices
//! pass only by the third case, and so lead only to bad states of that level. Runs from there stay
//! for ever, which satisfies the claim. For a total reward, the state with the least rank in a BSCC
//! earns a reward, and is visited infinitely often. ∎

use std::sync::Arc;

use crate::error::{Error, Result, require};
use crate::numbers::Side;
use crate::query::{Horizon, Measure, Query};
use crate::support::Support;

/// What is claimed of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Goal {
    /// The reward is infinite.
    Infinite,
    /// The value differs from the trivial bound on this side: it is above 0, or a probability below
    /// 1.
    Interior(Side),
}

/// The data of the rule.
#[derive(Clone, Debug)]
pub struct ExtremeWitness {
    /// The claim.
    pub goal: Goal,
    /// For each state, its level; `None` if nothing is claimed of it.
    pub levels: Vec<Option<usize>>,
    /// For each state, its rank. Only the claim of an infinite total reward reads it.
    pub ranks: Vec<usize>,
}

/// States that are proven to meet a [`Goal`], all over the box of a support.
#[derive(Debug)]
pub struct Extreme {
    support: Arc<Support>,
    witness: ExtremeWitness,
}

impl Goal {
    /// The side from which the claim bounds the value.
    pub fn side(self) -> Side {
        match self {
            Goal::Infinite => Side::Lower,
            Goal::Interior(side) => side,
        }
    }

    /// Whether a run with this value satisfies the claim. The value is 1 (`true`) or 0, and `None`
    /// stands for infinity.
    pub fn is_met_by(self, value: Option<bool>) -> bool {
        match self {
            Goal::Infinite => value.is_none(),
            Goal::Interior(Side::Lower) => value != Some(false),
            Goal::Interior(Side::Upper) => value == Some(false),
        }
    }
}

impl Extreme {
    /// Tests the levels.
    pub fn new(support: &Arc<Support>, witness: ExtremeWitness) -> Result<Arc<Extreme>> {
        let query: &Query = support.query();
        let ExtremeWitness {
            goal,
            levels,
            ranks,
        } = &witness;
        require(
            query.horizon == Horizon::Unbounded,
            "the query is not unbounded",
        )?;
        let is_complete: bool = levels.len() == query.labels.len() && ranks.len() == levels.len();
        require(is_complete, "each state needs a level and a rank")?;
        let fits_measure: bool = match goal {
            Goal::Infinite => !query.measure.is_probability(),
            Goal::Interior(side) => query.measure.trivial(*side).is_some(),
        };
        require(fits_measure, "the claim does not fit the measure")?;

        for state in query
            .graph
            .states()
            .filter(|&state| levels[state].is_some())
        {
            let mut choices = query.graph.choices(state);
            let passes: bool = match query.labels[state].stop() {
                Some(value) => goal.is_met_by(Some(value)),
                None if query.scheduler_helps(goal.side()) => {
                    choices.any(|choice| choice_passes(support, &witness, state, choice))
                }
                None => choices.all(|choice| choice_passes(support, &witness, state, choice)),
            };
            if !passes {
                return Err(Error::Rank(state));
            }
        }
        Ok(Arc::new(Extreme {
            support: Arc::clone(support),
            witness,
        }))
    }

    /// The support over whose box the claim holds.
    pub fn support(&self) -> &Arc<Support> {
        &self.support
    }

    /// The data that was tested.
    pub fn witness(&self) -> &ExtremeWitness {
        &self.witness
    }

    /// The claim.
    pub fn goal(&self) -> Goal {
        self.witness.goal
    }

    /// Whether the claim is proven of this state.
    #[inline]
    pub fn contains(&self, state: usize) -> bool {
        self.witness.levels[state].is_some()
    }
}

/// The three cases of the module's header.
fn choice_passes(support: &Support, witness: &ExtremeWitness, state: usize, choice: usize) -> bool {
    let ExtremeWitness {
        goal,
        levels,
        ranks,
    } = witness;
    if support.surely_leads(choice, |next| {
        levels[next].is_some() && levels[next] < levels[state]
    }) {
        return true;
    }
    if *goal == Goal::Interior(Side::Lower) && support.surely_earns(choice) {
        return true;
    }
    if !support.stays_in(choice, |next| {
        levels[next].is_some() && levels[next] <= levels[state]
    }) {
        return false;
    }

    let measure: Measure = support.query().measure;
    if *goal == Goal::Infinite && measure == Measure::TotalReward {
        return support.surely_earns(choice)
            || support.surely_leads(choice, |next| ranks[next] < ranks[state]);
    }
    goal.is_met_by(measure.staying())
}
