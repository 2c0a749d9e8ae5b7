//! How large the numbers of a system are, in doubles.

use parasyn_kernel::time::{Ctmc, Phase};
use parasyn_model::Side;
use parasyn_model::doubles::greatest;
use parasyn_model::number::to_f64;

use crate::encoding::to_double;

/// The mean number of steps that uniformisation takes in a phase.
pub fn mean_steps(ctmc: &Ctmc, phase: &Phase) -> f64 {
    to_double(ctmc.greatest_exit_rate(phase)) * to_f64(&phase.length)
}

/// A number that no value exceeds, but for rounding.
pub fn greatest_value(ctmc: &Ctmc) -> f64 {
    let states = 0..ctmc.state_count();
    let terminal = states
        .clone()
        .map(|state| ctmc.terminal_value(state).end(Side::Upper));
    let rewards = states.map(|state| ctmc.reward(state).end(Side::Upper));
    // A reward has only one phase.
    let length: f64 = to_f64(&ctmc.phases()[0].length);
    greatest(terminal.map(to_double)) + length * greatest(rewards.map(to_double))
}
