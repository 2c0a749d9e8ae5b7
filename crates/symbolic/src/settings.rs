//! The tuning constants and size limits of this crate.

/// Arithmetic on polynomials.
pub mod polynomial {
    /// A factor with at most this many terms is multiplied term by term, since a few merges of
    /// sorted lists are quicker than setting up an array or a map.
    pub const MAX_TERMS_FOR_MERGING: usize = 4;

    /// A dense array has one *place*, or entry, for each monomial up to given degrees. It is used
    /// only if it has at most this many places for each pair of terms that the operation
    /// multiplies. Otherwise clearing and scanning it would take longer than the arithmetic.
    pub const PLACES_PER_PRODUCT: usize = 4;

    /// The most places in a dense array, which limits its memory to about 100 MB.
    pub const MAX_PLACES: usize = 1 << 22;

    /// The most bits in an integer of the heuristic gcd. The integers grow exponentially with the
    /// number of variables, and an operation on them cannot be interrupted.
    pub const MAX_GCD_BITS: usize = 1 << 22;

    /// The number of evaluation points that the heuristic gcd tries. Each is larger than the last,
    /// and so more likely to succeed and more expensive.
    pub const MAX_GCD_TRIES: usize = 8;
}

/// The expansion of a value into one fraction.
pub mod expansion {
    /// The highest degree in any variable. The sum of three such exponents, as in the denominator
    /// of a sum of fractions, still fits 16 bits.
    pub const MAX_DEGREE: u16 = 20_000;

    /// An operation on fractions takes about this many times as long as one on polynomials, since
    /// it cancels common factors. An operation on operands with `m` and `n` terms counts as `m·n`
    /// units of work. If both denominators are single terms, cancelling is trivial, and it counts
    /// as `m·n / COST_OF_CANCELLING`.
    pub const COST_OF_CANCELLING: usize = 20;

    /// An operation on operands with `m` and `n` terms is refused if `m·n / MAX_PRODUCTS_PER_TERM`
    /// exceeds the caller's limit on the terms of a fraction. That is tested beforehand, since an
    /// operation cannot be interrupted.
    pub const MAX_PRODUCTS_PER_TERM: usize = 500;
}

/// Arithmetic circuits.
pub mod circuit {
    /// The most gates. They take about 2 GB, and give more text than anyone could use.
    pub const MAX_GATES: usize = 30_000_000;

    /// An operation on two constants is replaced by its result if that has at most this many bits.
    /// Without a limit, constants would grow as they do in an expanded fraction.
    pub const MAX_CONSTANT_BITS: usize = 64;
}

/// Generated text and code.
pub mod text {
    /// An expression gets a variable once it has this many operations. A longer line would be hard
    /// to read, and could nest too deeply for a parser.
    pub const MAX_OPERATIONS_PER_LINE: u32 = 16;

    /// A longer function is cut into parts of this many lines, since compilers take more than
    /// linear time over one function.
    pub const LINES_PER_PART: usize = 200;

    /// Generated code includes the circuit as a table of steps for an interpreter. The table is not
    /// meant to be read, so this many steps share a line.
    pub const STEPS_PER_LINE: usize = 8;

    /// Generated C and Rust trust doubles whose magnitudes lie between this and its inverse, and
    /// otherwise start again with the slower interpreter, whose numbers cannot overflow. The values
    /// within a line are not tested, so the rest of the range of doubles is a margin for them.
    pub const MODERATE_SIZE: f64 = 1e100;
}
