//! The values of properties with every parameter fixed.

mod estimate;
mod formula;
mod multi;
pub(crate) mod oracle;
mod prepared;
mod setup;
mod summary;

pub use estimate::Estimate;
pub use prepared::{Prepared, holds};
pub use summary::{Accuracy, Doubt, Listed, PropertyValue};
