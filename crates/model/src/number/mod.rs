//! Exact rational numbers: reading, printing, rounding, and conversion to and from doubles.

mod convert;
mod extended;
mod rational;
#[cfg(test)]
mod tests;
mod text;

pub use convert::{from_f64, from_f64_shortest, is_beyond_doubles, to_f64, to_f64_towards};
pub use extended::Extended;
pub(crate) use rational::binary_exponent;
pub use rational::{Rational, bit_size, ratio, round_places, round_significant};
pub use text::{format, parse};
