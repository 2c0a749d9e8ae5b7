//! Shows without numbers that a value with a time bound is 0 or 1, or that it is not.
//!
//! A value is *interior* on a side if it differs from the trivial bound there: it is above 0, or a
//! probability below 1. For each phase, a witness gives a *level* to the states whose value it
//! claims to be interior at the start. A fixed state passes by its value. Any other state passes if
//!
//! 1. its value is interior at the end of the phase; or
//! 2. the phase takes some time, and a certain jump leads to a lower level; or
//! 3. the phase takes some time, the state surely earns a reward, and the side is the lower one.
//!
//! **Theorem.** If all states with a level pass, their values are interior.
//!
//! **Proof.** By induction on the levels, a state that is not fixed is interior whenever the time
//! that is left of the phase is positive. For with a positive probability, a run waits in its state
//! until the end, which gives the first and the third case. And with a positive probability, it
//! takes a given jump of a positive rate before the end. No other run has a value beyond the
//! trivial bound. ∎

use std::sync::Arc;

use super::ctmc::{Ctmc, Phase};
use crate::bounds::{Bound, Fact};
use crate::error::{Error, Result, require};
use crate::numbers::{Rational, Side};

/// For each state, its level; `None` if nothing is claimed of it.
type Levels = [Option<usize>];

impl Ctmc {
    /// What the graph shows of the initial states: the value of a fixed one, or else that the value
    /// is interior. `levels` has a list for each phase.
    pub fn bound_by_graph(&self, side: Side, levels: &[Vec<Option<usize>>]) -> Result<Arc<Bound>> {
        let is_complete: bool = levels.len() == self.phases().len()
            && levels.iter().all(|list| list.len() == self.state_count());
        require(is_complete, "each state needs a level in each phase")?;
        let trivial: Option<bool> = self.support.query().measure.trivial(side);

        let states = 0..self.state_count();
        let mut is_interior: Vec<bool> = states
            .map(|state| self.ends_interior(state, side))
            .collect();
        for (phase, levels) in self.phases().iter().zip(levels) {
            for (state, level) in levels.iter().enumerate() {
                let passes: bool = match phase.fixed[state] {
                    Some(value) => trivial == Some(!value),
                    None => is_interior[state] || self.becomes_interior(state, phase, levels, side),
                };
                if level.is_some() && !passes {
                    return Err(Error::Graph(state));
                }
                is_interior[state] = level.is_some();
            }
        }

        let earliest: &Phase = &self.phases()[levels.len() - 1];
        Ok(self.bound(side, |state| match earliest.fixed[state] {
            Some(value) => Fact::Constant(side.signed(Rational::from(u8::from(value)))),
            None if is_interior[state] => Fact::Interior,
            None => Fact::Nothing,
        }))
    }

    /// The second and the third case of the module's header.
    fn becomes_interior(&self, state: usize, phase: &Phase, levels: &Levels, side: Side) -> bool {
        let mut jumps = self.jumps(state).iter();
        let leads_lower: bool = jumps.any(|&jump| {
            let level: Option<usize> = levels[jump.successor as usize];
            self.rate(jump).is_certain() && level.is_some() && level < levels[state]
        });
        let earns: bool = side == Side::Lower && self.reward(state).is_certain();
        !phase.length.is_zero() && (leads_lower || earns)
    }
}
