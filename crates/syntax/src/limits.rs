//! The limits that keep any input from overflowing the stack or taking unbounded time.
//!
//! A *syntax tree* is an expression as parsed. A *term* is the expression after resolving, in which
//! each name of a PRISM `formula` is replaced by its definition.
//!
//! Tests run input at and beyond the limits on depth on a stack of 16 MB. Raising one of them, or
//! enlarging the frames of the recursive functions, needs those tests to pass in a debug build.

/// The deepest nesting of brackets. It is tested before parsing, since the parser that pest
/// generates recurses on brackets.
pub const MAX_NESTING: usize = 200;

/// The deepest recursion in building a syntax tree. The factor 2 allows one level for each pair of
/// brackets, and one for an operator within it.
pub const MAX_TREE_DEPTH: usize = 2 * MAX_NESTING;

/// The deepest recursion in resolving an expression, including the formulas, labels and named
/// properties that it refers to. It exceeds [`MAX_TREE_DEPTH`] to leave room for such references.
/// The parser also holds chains of operators, which it builds without recursion, to this height.
pub const MAX_EXPANSION_DEPTH: usize = 600;

/// The deepest term. It can be below [`MAX_EXPANSION_DEPTH`], since replacing a name by its
/// definition takes a level of recursion but makes no node. Other crates rely on this limit when
/// they recurse over terms.
pub const MAX_TERM_DEPTH: u32 = 400;

/// The most nodes in a term, counting a formula anew at each use. Formulas that each use the
/// previous one twice would otherwise make a short file take exponential time.
pub const MAX_TERM_SIZE: u64 = 5_000_000;

/// The depth in a `system` block from which references to other blocks are refused. This ends the
/// recursion if a block refers to itself.
pub const MAX_SYSTEM_DEPTH: usize = 100;

/// The most ways in which modules may synchronise. Renaming actions can make it exponential.
pub const MAX_SYNCHRONISATIONS: usize = 1_000_000;

/// The most characters in a number as written. Converting it takes more than linear time.
pub const MAX_LITERAL_DIGITS: usize = 10_000;

/// The largest exponent in a number as written, since the number is stored with all its digits.
pub const MAX_LITERAL_EXPONENT: u32 = 10_000;

/// The most bits in a computed number, in its numerator and denominator together. That is somewhat
/// over 150,000 digits. Repeated squaring would otherwise exhaust the memory.
pub const MAX_NUMBER_BITS: usize = 1 << 19;
