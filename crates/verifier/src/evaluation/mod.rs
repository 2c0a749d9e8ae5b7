//! The values of properties with every parameter fixed.

mod estimate;
mod formula;
mod grid_region;
mod multi;
pub(crate) mod oracle;
mod prepared;
mod setup;
mod summary;

pub use estimate::Estimate;
pub use grid_region::region_alone;
pub use prepared::{Prepared, holds};
pub use summary::{Accuracy, Doubt, Listed, PropertyValue};
