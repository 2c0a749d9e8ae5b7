//! Goals with a time bound or many steps, whose values are carried backwards from the end, one step at a time.

mod poisson;
mod schedule;

pub use poisson::{Poisson, too_many_steps};
pub use schedule::{Ending, Length, Phase, Schedule};
