//! One MDP that is solved again and again, each time with only some of its choices.
//!
//! Branch and bound over a family does this with the relaxation of a quotient. The equations, their
//! SCCs and the elimination orders are made once, for all choices. A solve then *masks* the choices
//! that its subfamily lacks, and starts from the policy of a larger subfamily.
//!
//! The value is a probability of reaching or a reward until a stop. Over a box, a choice has one
//! *row* for each corner of the parameters on which it depends, as in parameter lifting.
//!
//! | Module | Job |
//! |---|---|
//! | `mdp` | What all solves share |
//! | `analysis` | The nodes whose value follows from the graph, and a proper policy for the others |
//! | `solver` | Policy iteration, and the expected visits |
//! | `inflation` | Moves the values outwards, so that they satisfy the inequalities exactly |

mod analysis;
mod inflation;
mod mdp;
mod solver;
#[cfg(test)]
mod tests;

pub use inflation::MaskedBounds;
pub use mdp::{MaskedMdp, MaskedTask, RowNumbers};
pub use solver::{MaskedSolver, MaskedStart};
