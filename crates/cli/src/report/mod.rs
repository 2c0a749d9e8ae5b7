//! The short readable reports.

mod front;
mod long_numbers;
mod regions;
mod synthesis;
mod text;
mod values;
mod verification;

pub use front::front;
pub use regions::{map, monotonicity, partition, region};
pub use synthesis::{Asked, synthesis};
pub use text::{printable, significant};
pub use values::{closed_form, info, values};
pub use verification::verification;
