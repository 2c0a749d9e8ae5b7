//! The limits and tuning constants of the builder. None of them changes a model that is built.
//!
//! The *budget* is the user's limit on time and memory, together with any request to stop.

// Limits on the input. The manual lists them, and some messages quote them.

/// The most successors that one state may have, over all its choices. It is checked only where
/// commands synchronise, since there the number is exponential in the number of modules.
pub const MAX_OUTCOMES: usize = 1 << 26;

/// The most *attempts* that the search for initial states makes before it gives up. An attempt
/// evaluates the predicate of `init ... endinit` for values of the variables, or bounds it over
/// ranges of them.
pub const MAX_INIT_ATTEMPTS: u64 = 300_000_000;

/// The highest power of a lone parameter. The exact evaluation of a higher one would take too long.
/// It is enforced through [`MAX_GROWTH`].
pub const MAX_EXPONENT: u32 = 10_000;

/// The highest degree of a root, for the same reason.
pub const MAX_ROOT_DEGREE: u32 = 10_000;

/// The most bits that the exact value of a function may take, as `FunctionTable::growth` estimates
/// them for parameter values of 64 bits. This just allows `p^MAX_EXPONENT`.
pub const MAX_GROWTH: u64 = 64 * MAX_EXPONENT as u64;

/// How deeply a value in a DRN file may be nested. Its parser recurses.
pub const MAX_DRN_NESTING: usize = 200;

/// The most characters in one number of a DRN file. Exact arithmetic on longer ones is too slow.
pub const MAX_DRN_DIGITS: usize = 100_000;

// Exploration.

/// States are expanded until they have this many successors. The successors are then looked up
/// together in the set of known states, so that their cache misses overlap.
pub const BATCH_SIZE: usize = 512;

/// How many states are expanded between two checks of the budget. Even a state with few successors
/// can be slow, if it has many guards or large numbers.
pub const STATES_PER_BUDGET_CHECK: usize = 64;

/// How many lines of a DRN file are read between two checks of the budget. Most lines need only a
/// look-up.
pub const LINES_PER_BUDGET_CHECK: usize = 16_384;

/// The builder of a quotient gives up after this many expansions of a state for each variant that
/// it may make. Most of those find a known variant, and cost only time.
pub const EXPANSIONS_PER_VARIANT: usize = 16;

// Guards (`program/guards.rs`). A *window* is a group of neighbouring variables. Its *table* maps
// each value of their bits to the commands that this value does not disable. The alternative to
// tables is a hash index on the *pins*, which are the conjuncts of the form `x=3` in the guards.

/// Variables share a window up to this many bits in total, so that its table stays in cache.
pub const SHARED_WINDOW_BITS: u32 = 8;

/// A single variable has a window of its own up to this many bits. To fill the table, each conjunct
/// on the variable must be evaluated for each of its values.
pub const MAX_WINDOW_BITS: u32 = 13;

/// The most 64-bit words in one such table, which makes 8 MB.
pub const MAX_WINDOW_TABLE_WORDS: usize = 1 << 20;

/// Up to this many commands, the tables are the fastest way to find the enabled ones. Their cost
/// grows with the number of commands, so beyond this limit the index of pins is preferred.
pub const MAX_COMMANDS_FOR_TABLES: usize = 1024;

/// The index of pins is used only if, in every state, it leaves at most one in this many guards to
/// be evaluated. The same holds for its other uses: the guards of rewards, and the operands of a
/// long disjunction.
pub const PIN_INDEX_MIN_REDUCTION: usize = 32;

/// A *bucket* of the index has the guards that pin the same variables, and costs a look-up in every
/// state. If there would be more buckets than this, each guard is filed under just one of its pins.
/// That gives at most one bucket for each variable, which may still be more than this.
pub const MAX_PIN_BUCKETS: usize = 32;

// Caches of values that depend on a few variables.

/// Up to this many bits of variables index a plain array, which is faster than a hash map.
pub const MEMO_ARRAY_BITS: u32 = 14;

/// The most entries in one such hash map. It limits the memory when values seldom repeat.
pub const MAX_MEMO_ENTRIES: usize = 1 << 22;

// The search for initial states (`program/initial.rs`). It assigns the variables depth first. A
// *test* bounds the predicate over the ranges of a subtree, and *prunes* the subtree if the
// predicate is false throughout. A *scan* evaluates the predicate at each valuation of a subtree
// instead.

/// Up to this many values of a variable are tried one by one, and not halved again. Evaluating
/// compiled code for all of them is faster than bounding the predicate on their halves.
pub const MAX_UNSPLIT_VALUES: u64 = 32;

/// How many tests of bounds in a row must prune nothing before subtrees are scanned instead. Even
/// good bounds prune nothing on the way down to a solution, so this exceeds the usual depth of the
/// search.
pub const USELESS_TESTS_BEFORE_SCANNING: u64 = 256;

/// How many valuations may then be scanned for each further test that prunes nothing. A test is
/// much slower than evaluating one valuation, and this keeps the tests a small share of the time.
pub const SCANNED_PER_TEST: u64 = 256;

/// How many attempts lie between two checks of the budget. No scan is longer than this.
pub const ATTEMPTS_PER_BUDGET_CHECK: u64 = 4_096;
