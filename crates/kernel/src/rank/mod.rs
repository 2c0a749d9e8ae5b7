//! The rule **Rank**: what runs do in the long run, shown by a number for each state that falls.
//!
//! Ranks take the place of graph searches. Each test looks at one state and its successors.
//!
//! - `termination` shows that runs that stay for ever do no harm to a bound by inequalities.
//! - `extreme` shows that a value is infinite, or differs from its trivial bound.
//! - `classes` shows that runs end up in some sets of states.
//!
//! The proofs fix an admissible valuation, and then a scheduler that takes one choice in each
//! state. If the scheduler [helps](crate::Query::scheduler_helps) the bound, it takes a choice that
//! has passed, and what holds under it holds of the optimum. Otherwise every choice has passed, and
//! the scheduler is an optimal one. That exists for each measure and for long-run averages
//! (Puterman, *Markov Decision Processes*, chapters 7 and 9). So the proofs are about a Markov
//! chain, in which almost every run ends in a stop or in a bottom strongly connected component
//! (BSCC).

mod classes;
mod extreme;
mod termination;
#[cfg(test)]
mod tests;

pub use classes::{ClassWitness, Classes};
pub use extreme::{Extreme, ExtremeWitness, Goal};
pub(crate) use termination::StateTest;
pub use termination::{Plan, PlanWitness};
