//! Non-negative numbers whose operations round to a chosen side.
//!
//! Sums and products of non-negative numbers are monotone in each operand. So a computation in
//! which every operation rounds down gives a lower bound on the exact result, and one in which
//! every operation rounds up gives an upper bound. The checker's proof rules are generic over
//! [`Rounded`], which doubles, [`Dyadic`] numbers and exact rationals implement.

mod dyadic;
mod mass;
mod rounded;

pub use mass::WithMass;
pub use parasyn_kernel::numbers::Dyadic;
pub use rounded::{Binary, Rounded, Towards, bound_to_double, from_doubles};

/// The kind of numbers with which bounds are computed. Both kinds round lower bounds down and upper
/// bounds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arithmetic {
    /// Doubles, widened by a bound on their rounding error.
    Doubles,
    /// [`Dyadic`] numbers: rationals `m · 2^e` that are rounded to a 64-bit `m`, and so not exact.
    /// They are slower than doubles, but need only integer arithmetic and do not underflow.
    Rationals,
}
