//! The values of properties with every parameter fixed, for the command `parasyn check`.
//!
//! [`Prepared`] is the entry point. `formula` walks a property, and obtains proven bounds on the
//! value of each operator in it, such as `P` or `R`. `value_bounds` does arithmetic and logic on
//! such bounds, `multi` handles `multi(...)`, and `summary` holds the result.

mod formula;
mod grid_region;
mod multi;
mod prepared;
mod setup;
mod summary;
#[cfg(test)]
mod tests;
mod value_bounds;

pub use grid_region::region_alone;
pub use prepared::{Concurrency, Prepared, holds};
pub use summary::{Accuracy, Doubt, Listed, PropertyValue};
pub use value_bounds::ValueBounds;
