//! The limits and tuning constants of this crate.
//!
//! This crate serves both the search for proofs and the checker that tests them. So a tighter limit
//! or a lower precision can make the checker reject a certificate that it accepted before.

/// How many cheap steps a loop takes between two checks of its budget. Reading the clock takes as
/// long as a few such steps, and this many take well under a second.
pub const STEPS_PER_BUDGET_CHECK: usize = 1024;

/// The largest decimal exponent in a number that is read. A short text such as `1e999999999` would
/// otherwise fill the memory.
pub const MAX_DECIMAL_EXPONENT: u64 = 100_000;

/// The number of terms that are summed of `ln x = 2 Σ z^(2k+1) / (2k+1)`, where
/// `z = (x - 1) / (x + 1)` and `1/2 <= x <= 2`. Each term is at most a ninth of the one before, so
/// it adds almost one decimal digit.
pub const LOGARITHM_TERMS: u32 = 30;

/// The significant decimal digits to which each step of the series for a logarithm is rounded: a
/// few more than [`LOGARITHM_TERMS`] terms provide.
pub const LOGARITHM_DIGITS: u32 = 32;
