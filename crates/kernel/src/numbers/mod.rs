//! Rational numbers, their intervals, and the words for comparing them.

mod dyadic;
mod interval;
mod order;
mod rational;
mod roots;

pub use dyadic::Dyadic;
pub use interval::{Interval, is_within};
pub use order::{Direction, Relation, Side};
pub use rational::{Rational, binary_exponent, floor_in_units, ratio, times_power_of_two};
