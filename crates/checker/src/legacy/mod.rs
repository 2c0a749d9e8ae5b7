//! Proof rules for which no current solver produces proofs. They serve only to verify certificates
//! of earlier format versions.

pub mod sloped;
