//! The values of a ctmc after a time `t`, as a Poisson number of steps of the uniformised chain
//! (Jensen, 1953).
//!
//! **Claim.** An interval holds `Σ_k Poisson(k; rate · t) · v_k` in each state of interest. Here
//! `v_0` gives the value of being in each state when the time is up, and `v_{k+1} = r + P v_k` for
//! a step's reward `r`. The uniformised matrix is `P = I + Q / rate`, for the generator `Q` and a
//! `rate` above every `-Q(s, s)`.
//!
//! **Data.** None.
//!
//! **Test.** The checker takes the steps itself, in doubles that round to nearest, and widens the
//! sum by a bound on all errors. `chain` has the matrix and the error of one step, and `pass` the
//! sum.
//!
//! **Soundness.** No term is negative, so the rounding of a step changes each value by at most a
//! known factor, and one pass gives both bounds. The pass may end while later terms still have
//! weight, because `P` is stochastic and so bounds them. Without rewards, every entry of a later
//! `v_k` lies between the least and the greatest entry of the present one. And no later step
//! changes an entry by more than the greatest change in the last step.
//!
//! An overflow makes a value infinite or a NaN. The diagonal of `P` is positive, so that state's
//! value never becomes finite again, and the pass fails when it next computes bounds.
//!
//! `projection` is a rule of its own, for one state of a large ctmc. It leaves out unlikely states.

mod chain;
mod exploration;
mod pass;
mod projection;
#[cfg(test)]
mod tests;

#[cfg(test)]
pub use chain::with_decay;
pub use chain::{Motion, Uniformised};
pub use exploration::Projection;
pub use pass::{MAX_TRACED_ROOTS, MAX_WORK, Pass};
pub use projection::Runs;
