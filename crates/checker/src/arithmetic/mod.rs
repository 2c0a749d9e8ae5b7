//! Non-negative numbers whose operations round to a chosen side.
//!
//! Sums and products of non-negative numbers are monotone in each operand. So a computation in
//! which every operation rounds down gives a lower bound on the exact result, and one in which
//! every operation rounds up gives an upper bound. The rules are generic over [`Rounded`], which
//! doubles, [`Dyadic`] numbers and exact rationals implement.

mod dyadic;
mod rounded;

pub use dyadic::Dyadic;
pub use rounded::{Rounded, Towards, bound_to_double, from_doubles};

/// The kind of numbers with which bounds are computed. Both kinds round lower bounds down and upper
/// bounds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Arithmetic {
    /// Doubles, widened by a bound on their rounding error.
    Doubles,
    /// Rationals `m · 2^e` with a 64-bit `m`. They are slower, but need only integer arithmetic and
    /// cannot underflow.
    Rationals,
}
