//! Examples of claims, and random witnesses that are compared with the oracle.
//!
//! These tests make their bounds directly, without a proof.

mod claim;
mod random_claim;
