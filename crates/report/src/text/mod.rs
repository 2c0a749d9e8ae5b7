//! The readable report of each command.

mod front;
mod layout;
mod long_numbers;
mod map;
mod numbers;
mod ranges;
mod regions;
mod scheduler;
mod synthesis;
mod values;
mod verification;
mod words;

pub use front::front;
pub use layout::printable;
pub use map::map;
pub use numbers::significant;
pub use ranges::ranges;
pub use regions::{monotonicity, partition, region};
pub use synthesis::{Sought, SynthesisQuestion, synthesis};
pub use values::{Definitions, closed_form, info, values};
pub use verification::verification;
