//! The values of properties with every parameter fixed, for `check`.
//!
//! [`Prepared`] is the entry point. `formula` walks a property, and asks the operators for proven
//! bounds. `estimate` does arithmetic and logic on such bounds, `multi` handles `multi(...)`, and
//! `summary` holds the result.

mod estimate;
mod formula;
mod grid_region;
mod multi;
mod prepared;
mod setup;
mod summary;
#[cfg(test)]
mod tests;

pub use estimate::Estimate;
pub use grid_region::region_alone;
pub use prepared::{Concurrency, Prepared, holds};
pub use summary::{Accuracy, Doubt, Listed, PropertyValue};
