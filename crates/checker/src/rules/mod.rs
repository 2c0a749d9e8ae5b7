//! The proof rules, one to a file.

pub mod average;
pub mod bellman;
pub mod gain;
pub mod horizon;
pub mod lifting;
pub mod order;
pub mod polynomial;
pub mod residues;
pub mod squaring;
pub mod steps;
pub mod uniformisation;
pub mod weighted_sum;
