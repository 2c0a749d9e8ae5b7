//! A stretch of time in a ctmc, as a Poisson number of steps of the uniformised chain (Jensen, 1953).
//!
//! **Claim.** An interval holds `Σ_k Poisson(k; rate · t) · v_k` in each state of interest. Here `v_0` is a vector of
//! terminal values, and `v_{k+1} = r + P v_k` for the uniformised matrix `P = I + Q / rate` and a step's reward `r`.
//!
//! **Data.** None.
//!
//! **Test.** The checker takes the steps itself, in doubles that round to nearest, and widens the sum by a bound on all
//! errors. `chain` has the matrix and the error of one step, and `pass` the sum.
//!
//! **Soundness.** No term is negative, so each step multiplies the relative error by a known factor, and one pass gives
//! both bounds. The pass may end before the Poisson weights do: later steps only average, so without rewards no value
//! leaves the present range, and no step changes one by more than the last did.
//!
//! An overflow makes a value infinite or a NaN. Every state has a loop of positive weight, so its value then stays so,
//! and the pass fails when it next computes bounds.

mod chain;
mod pass;

#[cfg(test)]
pub use chain::with_decay;
pub use chain::{Motion, Uniformised};
pub use pass::Pass;
