//! The proof rules, one to a file.

pub mod bellman;
pub mod gain;
pub mod lifting;
pub mod order;
pub mod polynomial;
pub mod sloped;
pub mod steps;
pub mod weighted_sum;
