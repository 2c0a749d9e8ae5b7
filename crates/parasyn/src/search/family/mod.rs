//! Questions with discrete parameters.

pub mod members;
pub mod neighbourhood;
pub mod order;
