//! Exact rational numbers: reading, printing, rounding, and conversion to and from doubles.

mod convert;
mod extended;
mod rational;
#[cfg(test)]
mod tests;
mod text;

pub use convert::{from_f64, from_f64_shortest, is_beyond_doubles, to_f64, to_f64_towards};
pub use extended::Extended;
pub use parasyn_kernel::numbers::{Rational, binary_exponent, ratio};
pub use rational::{bit_size, round_places, round_significant};
pub use text::{format, parse};
