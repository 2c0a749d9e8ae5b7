//! Proof rules that no search produces. They serve only to verify certificates of earlier format versions.

pub mod sloped;
