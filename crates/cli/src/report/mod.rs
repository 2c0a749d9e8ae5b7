//! The short readable reports.

mod regions;
mod synthesis;
mod text;
mod values;
mod verification;

pub use regions::{map, monotonicity, partition, region};
pub use synthesis::{Asked, synthesis};
pub use text::{printable, significant};
pub use values::{closed_form, info, values};
pub use verification::verification;
