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

/// The number of bits to which an irrational root is enclosed: far more than a double has.
pub const ROOT_PRECISION: usize = 128;

/// The highest degree of a root or a power that is computed with exact integers. The integer root
/// of a higher degree would take seconds, so each step of such a root or power is rounded instead.
pub const MAX_EXACT_DEGREE: u32 = 200;

/// The significant decimal digits that each step keeps in a root or power above
/// [`MAX_EXACT_DEGREE`]. They amount to 166 bits, which is more than [`ROOT_PRECISION`].
pub const ROOT_DIGITS: u32 = 50;

/// The steps of Newton's method for a root of high degree. Each about doubles the number of correct
/// digits, of which the first guess has about twelve.
pub const NEWTON_STEPS: usize = 3;

/// The number of terms that are summed of `ln x = 2 Σ z^(2k+1) / (2k+1)`, where
/// `z = (x - 1) / (x + 1)` and `1/2 <= x <= 2`. Each term is at most a ninth of the one before, so
/// it adds almost one decimal digit.
pub const LOGARITHM_TERMS: u32 = 30;

/// The significant decimal digits to which each step of the series for a logarithm is rounded: a
/// few more than [`LOGARITHM_TERMS`] terms provide.
pub const LOGARITHM_DIGITS: u32 = 32;

/// The most terms that a product of two polynomials may have before like terms are merged.
/// Multiplying a function out can give exponentially many terms, so the attempt is given up beyond
/// this limit.
pub const MAX_POLYNOMIAL_TERMS: usize = 20_000;

/// The highest exponent in an expanded polynomial, for the same reason.
pub const MAX_POLYNOMIAL_DEGREE: u32 = 200;

/// When a sum is bounded over ranges of the parameters, up to this many of its terms `|a|` are
/// split into the cases `a` and `-a`, so that parts of `a` can cancel against the other terms. Each
/// split doubles the work.
pub const MAX_SIGN_CASES: usize = 4;
