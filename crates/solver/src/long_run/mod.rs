//! Long-run averages (Puterman, *Markov Decision Processes*, chapters 8 and 11).
//!
//! Almost every run ends up in a maximal end component (MEC), which in a Markov chain is a bottom
//! SCC. There, with the rewards `r` and the rates `w` for each unit of time, the average reward or
//! *gain* `g` and the *bias* `h` solve
//!
//! ```text
//! g = opt over the choices of s that stay:   r + Σ w(t) (h(t) - h(s)),    for each state s.
//! ```
//!
//! The sum is over the successors `t`, and a choice *stays* if all of them lie in the MEC. In
//! discrete time, the rates are the probabilities. The bias of a state is what a run from it earns
//! beyond the gain in total, up to a constant.
//!
//! The value of a state is the expected gain of the component in which its runs end up.

mod bias;
mod bounds;
mod end_component;
mod evaluator;
mod game;
mod policy_iteration;
mod stationary;
mod unichain;

pub use bias::BottomScc;
pub use bounds::GainBounds;
pub use evaluator::{GainEvaluator, GainWorkspace};
