//! Lists the initial states of a program: the one that its variables declare, or all that satisfy
//! its `init ... endinit` block.
//!
//! There may be far too many valuations of the variables to try them all. So a depth-first search
//! assigns the variables in their order, and halves large ranges. At each node it *tests* the
//! predicate with interval bounds, and *prunes* the node if the predicate is false for all
//! valuations below it.
//!
//! Bounds say little about some predicates, such as `mod(x+y, 7) = 0`, and a test is much slower
//! than evaluating one valuation. So while tests prune nothing, the search *scans* whole subtrees
//! instead: it evaluates the predicate at each of their valuations. Both ways give the same states,
//! in lexicographic order.
//!
//! The predicate may be undefined at a valuation, as after a division by zero. That is an error
//! only if the search reaches the valuation. Tests ignore such valuations, and may prune them.

use parasyn_model::Budget;
use parasyn_syntax::{Error, Program, Term};
use tracing::debug;

use super::predicate::{Predicate, Undefined};
use crate::BuildError;
use crate::settings::{
    ATTEMPTS_PER_BUDGET_CHECK, MAX_INIT_ATTEMPTS, MAX_UNSPLIT_VALUES, SCANNED_PER_TEST,
    USELESS_TESTS_BEFORE_SCANNING,
};
use crate::states::layout::{BitField, Layout, variables_of};
use crate::terms::bounds::{ValueRange, truth_within};
use crate::terms::compile::Compiler;
use crate::terms::pins::conjuncts;

/// The initial states, one after another, in the lexicographic order of their variables. Each is
/// *packed*: its variables are bit fields in `layout.width` words.
pub fn initial_states(
    program: &Program,
    layout: &Layout,
    budget: &Budget,
) -> Result<Vec<u64>, BuildError> {
    let Some(predicate) = &program.initial else {
        let mut state = vec![0u64; layout.width];
        for (variable, field) in program.variables.iter().zip(&layout.fields) {
            field.set(&mut state, variable.initial);
        }
        return Ok(state);
    };

    let mut search = Search::new(predicate, layout, budget)?;
    search.run(budget)?;
    debug!(
        states = search.found.len() / layout.width,
        attempts = search.attempts,
        "listed the states of the init block"
    );

    if search.found.is_empty() {
        let error = Error::ill_defined(predicate.span(), "no state satisfies the init block");
        return Err(error.into());
    }
    Ok(search.found)
}

/// A subtree of the search: the valuations in which the earlier variables have their current
/// values, `variable` has one of `values`, and the later variables have any value in
/// [`Search::candidates`].
#[derive(Clone, Copy)]
struct Branch {
    variable: usize,
    values: ValueRange,
}

/// The depth-first search for the valuations that satisfy a predicate.
struct Search<'a> {
    layout: &'a Layout,
    /// The predicate as the program has it, for errors.
    term: &'a Term,
    predicate: Predicate<'a>,
    /// For each variable, a range that contains its values in all initial states.
    candidates: Vec<ValueRange>,
    /// For each variable, how many valuations the variables after it have, up to `u64::MAX`.
    later_valuations: Vec<u64>,
    /// The ranges of the variables in the current branch.
    ranges: Vec<ValueRange>,
    /// From this variable on, `ranges` equals `candidates`. So backtracking need only restore the
    /// ranges before it.
    first_unrestricted: usize,
    /// A packed state with the values of the variables that are assigned.
    state: Vec<u64>,
    /// The branches that are still to be visited, with the first one on top.
    stack: Vec<Branch>,
    /// Decides between testing and scanning.
    back_off: BackOff,
    /// The number of branches visited and valuations scanned.
    attempts: u64,
    /// The packed states that satisfy the predicate.
    found: Vec<u64>,
}

impl<'a> Search<'a> {
    fn new(term: &'a Term, layout: &'a Layout, budget: &Budget) -> Result<Search<'a>, BuildError> {
        let candidates: Vec<ValueRange> = candidate_ranges(term, layout, budget)?;
        let mut later_valuations = vec![1u64; candidates.len()];
        for variable in (1..candidates.len()).rev() {
            let count: u64 = candidates[variable].count();
            later_valuations[variable - 1] = later_valuations[variable].saturating_mul(count);
        }
        Ok(Search {
            layout,
            term,
            predicate: Predicate::new(term, &mut Compiler::new(layout)),
            ranges: candidates.clone(),
            candidates,
            later_valuations,
            first_unrestricted: 0,
            state: vec![0; layout.width],
            stack: Vec::new(),
            back_off: BackOff::default(),
            attempts: 0,
            found: Vec::new(),
        })
    }

    /// Searches to the end, and leaves the states in `found`.
    fn run(&mut self, budget: &Budget) -> Result<(), BuildError> {
        self.descend(0)?;

        let mut next_budget_check: u64 = 0;
        while let Some(branch) = self.stack.pop() {
            if self.attempts >= next_budget_check {
                budget.check()?;
                next_budget_check = self.attempts + ATTEMPTS_PER_BUDGET_CHECK;
            }
            if self.attempts >= MAX_INIT_ATTEMPTS {
                let message = format!(
                    "the init block needs more than {MAX_INIT_ATTEMPTS} attempts to list its states"
                );
                return Err(Error::at(self.term.span(), message).into());
            }
            self.visit(branch)?;
        }
        Ok(())
    }

    /// Takes one step on a branch. A branch that may be scanned is finished at once. Otherwise a
    /// large range of values is tested and halved. Of a small range, the least value is assigned,
    /// and the other values go back on the stack.
    fn visit(&mut self, branch: Branch) -> Result<(), Error> {
        let Branch { variable, values } = branch;

        // Undo what the previous branch has done to the ranges of later variables.
        for later in variable + 1..self.first_unrestricted {
            self.ranges[later] = self.candidates[later];
        }
        self.ranges[variable] = values;
        self.first_unrestricted = variable + 1;

        if self.try_scan(branch) {
            return Ok(());
        }
        self.attempts += 1;

        if values.count() > MAX_UNSPLIT_VALUES {
            if self.may_hold(variable) {
                // The lower half goes on top, so that states are found in lexicographic order.
                let [lower_half, upper_half] = values.halves();
                self.stack.push(Branch {
                    variable,
                    values: upper_half,
                });
                self.stack.push(Branch {
                    variable,
                    values: lower_half,
                });
            }
            return Ok(());
        }

        if values.lower < values.upper {
            let rest = ValueRange {
                lower: values.lower + 1,
                upper: values.upper,
            };
            self.stack.push(Branch {
                variable,
                values: rest,
            });
        }
        self.ranges[variable] = ValueRange::single(values.lower);
        self.layout.fields[variable].set(&mut self.state, values.lower);
        self.descend(variable + 1)
    }

    /// Goes on after the first `assigned` variables have got their values: with the next variable,
    /// or, if there is none, by evaluating the predicate.
    fn descend(&mut self, assigned: usize) -> Result<(), Error> {
        if let Some(&values) = self.candidates.get(assigned) {
            if self.may_hold(assigned) {
                self.stack.push(Branch {
                    variable: assigned,
                    values,
                });
            }
            return Ok(());
        }
        self.keep_state_if_initial()
            .map_err(|Undefined(atom)| self.layout.explain_failure(atom, &self.state))
    }

    /// Tests the current ranges, in which the first `assigned` variables have their values, and
    /// tells `back_off` the result. If this returns false, they contain no initial state.
    fn may_hold(&mut self, assigned: usize) -> bool {
        let is_pruned: bool =
            self.predicate.truth(&self.state, assigned, &self.ranges) == Some(false);
        if is_pruned {
            self.back_off.reset();
        } else {
            self.back_off.note_useless_test();
        }
        !is_pruned
    }

    /// Adds `state`, in which all variables have values, to `found` if it satisfies the predicate.
    #[inline]
    fn keep_state_if_initial(&mut self) -> Result<(), Undefined<'a>> {
        if self.predicate.holds(&self.state)? {
            self.found.extend_from_slice(&self.state);
        }
        Ok(())
    }

    /// Scans the current branch if `back_off` allows that many valuations, or if no test would be
    /// made in it anyway. Returns whether the branch is done.
    fn try_scan(&mut self, branch: Branch) -> bool {
        let size: u64 = branch
            .values
            .count()
            .saturating_mul(self.later_valuations[branch.variable]);

        // A small range of the last variable would be evaluated value by value without a test
        // anyway. A scan does the same work, so it needs no allowance from `back_off`.
        let is_last_variable: bool = branch.variable + 1 == self.candidates.len();
        let needs_no_test: bool = is_last_variable && size <= MAX_UNSPLIT_VALUES;
        if !needs_no_test && !self.back_off.allows_scan(size) {
            return false;
        }

        let found_before: usize = self.found.len();
        if self.scan(branch.variable).is_err() {
            // The predicate is undefined at some valuation, for example by a division by zero. That
            // is an error only if no test prunes the valuation. So the scan is undone, and the
            // branch is searched with tests. Otherwise the error would depend on where scans run.
            self.found.truncate(found_before);
            self.back_off.reset();
            return false;
        }
        self.attempts += size;
        true
    }

    /// Evaluates the predicate at each valuation within `ranges`, in lexicographic order. The
    /// variables before `first_free` keep their values.
    fn scan(&mut self, first_free: usize) -> Result<(), Undefined<'a>> {
        let fields: &[BitField] = &self.layout.fields[first_free..];
        for (field, range) in fields.iter().zip(&self.ranges[first_free..]) {
            field.set(&mut self.state, range.lower);
        }
        loop {
            self.keep_state_if_initial()?;
            if !next_valuation(&mut self.state, fields, &self.ranges[first_free..]) {
                return Ok(());
            }
        }
    }
}

/// Advances the variables `fields` of `state` to the next valuation within `ranges`, the last
/// variable first. Returns whether there is one.
#[inline]
fn next_valuation(state: &mut [u64], fields: &[BitField], ranges: &[ValueRange]) -> bool {
    for (field, range) in fields.iter().zip(ranges).rev() {
        let value: i32 = field.get(state);
        if value < range.upper {
            field.set(state, value + 1);
            return true;
        }
        field.set(state, range.lower);
    }
    false
}

/// Lets the search scan, for as long as its tests prune nothing.
///
/// Each useless test allows a limited number of valuations to be scanned. So the tests never stop,
/// and the search notices when they start to prune again.
#[derive(Default)]
struct BackOff {
    /// The number of tests since the last one that pruned.
    useless_tests: u64,
    /// How many valuations may be scanned before the next test.
    allowance: u64,
}

impl BackOff {
    /// Counts a test that has pruned nothing, and raises the allowance after a long run of those.
    fn note_useless_test(&mut self) {
        self.useless_tests += 1;
        if self.useless_tests > USELESS_TESTS_BEFORE_SCANNING {
            // A scan does not check the budget, so the cap limits the length of one scan.
            self.allowance = (self.allowance + SCANNED_PER_TEST).min(ATTEMPTS_PER_BUDGET_CHECK);
        }
    }

    /// Returns to testing at every node.
    fn reset(&mut self) {
        *self = BackOff::default();
    }

    /// Whether `size` valuations may be scanned. If so, they are taken from the allowance.
    fn allows_scan(&mut self, size: u64) -> bool {
        if size > self.allowance {
            return false;
        }
        self.allowance -= size;
        true
    }
}

/// The declared ranges of the variables, without the values at their ends that a single conjunct of
/// the predicate rules out.
///
/// Without this step, an `int` without a declared range would span all of `i32` in every test until
/// it is assigned, and the bounds on terms that contain it would be too wide to prune.
fn candidate_ranges(
    predicate: &Term,
    layout: &Layout,
    budget: &Budget,
) -> Result<Vec<ValueRange>, BuildError> {
    let mut ranges: Vec<ValueRange> = layout
        .fields
        .iter()
        .map(|field| ValueRange {
            lower: field.lower,
            upper: field.upper,
        })
        .collect();
    for conjunct in conjuncts(predicate) {
        for variable in variables_of([conjunct]) {
            budget.check()?;
            narrow(conjunct, variable, &mut ranges);
        }
    }
    Ok(ranges)
}

/// Removes values for which `conjunct` is false from both ends of the range of `variable`, by
/// bisection. At least one value stays, even if the conjunct is false there too.
fn narrow(conjunct: &Term, variable: usize, ranges: &mut [ValueRange]) {
    let ValueRange { lower, upper } = ranges[variable];

    // Shrinks `lower_end` to the new lower end. The conjunct is always false for all values below
    // `lower_end.lower`, since only a half that is ruled out is passed over.
    let mut lower_end = ValueRange { lower, upper };
    while lower_end.count() > 1 {
        let [lower_half, upper_half] = lower_end.halves();
        ranges[variable] = lower_half;
        let is_ruled_out: bool = truth_within(conjunct, ranges) == Some(false);
        lower_end = if is_ruled_out { upper_half } else { lower_half };
    }

    // Likewise, the conjunct is always false for all values above `upper_end.upper`.
    let mut upper_end = ValueRange {
        lower: lower_end.lower,
        upper,
    };
    while upper_end.count() > 1 {
        let [lower_half, upper_half] = upper_end.halves();
        ranges[variable] = upper_half;
        let is_ruled_out: bool = truth_within(conjunct, ranges) == Some(false);
        upper_end = if is_ruled_out { lower_half } else { upper_half };
    }
    ranges[variable] = ValueRange {
        lower: lower_end.lower,
        upper: upper_end.upper,
    };
}

#[cfg(test)]
mod tests {
    use parasyn_syntax::{Bindings, Source, parse, resolve_model};

    use super::*;

    /// The values of the variables in each initial state.
    fn listed(variables: &str, predicate: &str) -> Result<Vec<Vec<i32>>, BuildError> {
        let text = format!("dtmc module m {variables} endmodule init {predicate} endinit");
        let (program, _) = resolve_model(
            &parse::model(&Source::new("model", &text))?,
            &Bindings::default(),
        )?;
        let layout = Layout::new(&program.variables, &program.rounding);
        let words = initial_states(&program, &layout, &Budget::default())?;
        Ok(words
            .chunks(layout.width)
            .map(|state| layout.fields.iter().map(|field| field.get(state)).collect())
            .collect())
    }

    #[test]
    fn states_come_in_the_order_of_their_values() {
        let mut wanted = Vec::new();
        for x in -50..=50 {
            for b in 0..=1 {
                for y in 0..=70 {
                    if (x * x + 3 * y == 100 && b == 1) || x - y > 47 {
                        wanted.push(vec![x, b, y]);
                    }
                }
            }
        }
        assert_eq!(
            listed(
                "x : [-50..50]; b : bool; y : [0..70];",
                "x*x + 3*y = 100 & b | x-y > 47"
            )
            .unwrap(),
            wanted
        );
    }

    #[test]
    fn sums_over_many_variables_are_pruned() {
        let join = |pattern: &str, separator: &str| {
            (0..30)
                .map(|index| pattern.replace('#', &index.to_string()))
                .collect::<Vec<_>>()
                .join(separator)
        };
        for (variable, summand, comparison, count) in [
            ("v# : [0..500];", "v#", "= 2", 465),
            ("v# : [0..500];", "v#/4", ">= 3749.75", 31),
            ("v# : [1..500];", "floor((v#-1)/2) + v#", "<= 31", 31),
            ("v# : [-9..9];", "v#*v#", "< 2", 61),
            ("v# : bool;", "(v# ? 1 : 0)", "= 29", 30),
        ] {
            let predicate = format!("{} {comparison}", join(summand, "+"));
            assert_eq!(
                listed(&join(variable, " "), &predicate).unwrap().len(),
                count,
                "{summand}"
            );
        }
    }

    #[test]
    fn unbounded_ints_are_bounded_by_the_predicate() {
        assert_eq!(
            listed("x : int; y : int;", "x+y = 1 & 0 <= x & -1 < y").unwrap(),
            [[0, 1], [1, 0]]
        );
        assert_eq!(
            listed("x : int; y : int;", "x = 2*y & y = 500000000").unwrap(),
            [[1_000_000_000, 500_000_000]]
        );
    }

    #[test]
    fn faults_are_reported() {
        assert!(
            listed("x : [0..99];", "x > 99")
                .unwrap_err()
                .to_string()
                .contains("no state satisfies")
        );
        assert!(
            listed("x : [0..99];", "mod(5,x) = 1")
                .unwrap_err()
                .to_string()
                .contains("mod by zero")
        );
    }

    /// The number of attempts that the search makes.
    fn attempts(variables: &str, predicate: &str) -> u64 {
        let (program, term) = crate::testing::condition(variables, predicate);
        let layout = Layout::new(&program.variables, &program.rounding);
        let mut search = Search::new(&term, &layout, &Budget::default()).unwrap();
        search.run(&Budget::default()).unwrap();
        search.attempts
    }

    #[test]
    fn what_bounds_cannot_prune_is_scanned_in_order() {
        let variables = "x : [-40..40]; y : [0..99]; b : bool;";
        let predicate = "mod(3*x + y + (b ? 1 : 0), 7) = 2";
        let mut wanted = Vec::new();
        for x in -40..=40_i32 {
            for y in 0..=99 {
                for b in 0..=1 {
                    if (3 * x + y + b).rem_euclid(7) == 2 {
                        wanted.push(vec![x, y, b]);
                    }
                }
            }
        }
        assert_eq!(listed(variables, predicate).unwrap(), wanted);

        // Each valuation takes one attempt, and the tests add few.
        assert!(attempts(variables, predicate) < 81 * 100 * 2 + 600);
    }

    #[test]
    fn pruning_resumes_after_a_long_scan() {
        let variables = "x : [0..999]; y : [0..3999];";
        let predicate = "(x < 10 & mod(x+y, 7) = 0) | y = x";
        assert!(attempts(variables, predicate) < 200_000);
    }

    #[test]
    fn a_scan_reports_no_fault_that_a_test_prunes() {
        // At x=900, the first conjunct is undefined, and the second is false whatever y is.
        let states = listed(
            "x : [0..999]; y : [0..3];",
            "mod(y, x-900) < 1000 & x != 900",
        );
        assert_eq!(states.unwrap().len(), 999 * 4);

        let error = listed("x : [0..999]; y : [0..3];", "mod(y, x-900) < 1000").unwrap_err();
        assert!(error.to_string().contains("mod by zero"));
    }
}
