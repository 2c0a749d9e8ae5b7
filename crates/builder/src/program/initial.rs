//! The initial states: one, or all that satisfy the `init` block.
//!
//! A depth-first search assigns the variables in their order, and leaves out the values for which bounds on the
//! predicate show it to be false.

use parasyn_model::Budget;
use parasyn_syntax::{Error, Op, Program, Term, TermKind};

use crate::BuildError;
use crate::states::layout::{Layout, variables_of};
use crate::terms::bounds::{ValueRange, truth_within};
use crate::terms::compile::{Code, Compiler};
use crate::terms::pins::conjuncts;

/// How many values and ranges are tried before the search gives up.
const MAX_ATTEMPTS: u64 = 300_000_000;
const ATTEMPTS_BETWEEN_BUDGET_CHECKS: u64 = 4_096;

/// Up to this many values are tried one by one, since compiled code is quicker than bounds on half of them.
const MAX_UNSPLIT_VALUES: u64 = 32;

/// The predicate, evaluated as far as the variables assigned so far allow.
enum Partial<'a> {
    Junction {
        decisive: bool,
        parts: Vec<Partial<'a>>,
    },
    Atom {
        term: &'a Term,
        code: Code<'a>,
        variables_needed: usize,
    },
}

/// Values that are still to be tried for a variable, with the earlier variables as they are.
struct Branch {
    variable: usize,
    values: ValueRange,
}

struct Search<'a> {
    layout: &'a Layout,
    predicate: Partial<'a>,
    /// The values that each variable may have in an initial state.
    candidates: Vec<ValueRange>,
    /// The part of `candidates` that is being searched. The two differ in the first `restricted` variables only.
    ranges: Vec<ValueRange>,
    restricted: usize,
    state: Vec<u64>,
    /// A stack, with the least values on top.
    waiting: Vec<Branch>,
    found: Vec<u64>,
}

/// The packed states, ordered by the values of their variables.
pub fn initial_states(
    program: &Program,
    layout: &Layout,
    budget: &Budget,
) -> Result<Vec<u64>, BuildError> {
    let mut state: Vec<u64> = vec![0; layout.width];
    let Some(predicate) = &program.initial else {
        for (variable, field) in program.variables.iter().zip(&layout.fields) {
            field.set(&mut state, variable.initial);
        }
        return Ok(state);
    };

    let candidates: Vec<ValueRange> = candidate_ranges(predicate, layout, budget)?;
    let mut search = Search {
        layout,
        predicate: Partial::new(predicate, &mut Compiler::new(layout)),
        ranges: candidates.clone(),
        candidates,
        restricted: 0,
        state,
        waiting: Vec::new(),
        found: Vec::new(),
    };
    search.extend_assignment(0)?;

    let mut attempts: u64 = 0;
    while let Some(branch) = search.waiting.pop() {
        if attempts.is_multiple_of(ATTEMPTS_BETWEEN_BUDGET_CHECKS) {
            budget.check()?;
        }
        if attempts == MAX_ATTEMPTS {
            let message: String = format!(
                "the init block needs more than {MAX_ATTEMPTS} attempts to list its states"
            );
            return Err(Error::at(predicate.span(), message).into());
        }
        attempts += 1;
        search.visit(branch)?;
    }

    if search.found.is_empty() {
        return Err(
            Error::ill_defined(predicate.span(), "no state satisfies the init block").into(),
        );
    }
    Ok(search.found)
}

impl Search<'_> {
    fn visit(&mut self, Branch { variable, values }: Branch) -> Result<(), Error> {
        for later in variable + 1..self.restricted {
            self.ranges[later] = self.candidates[later];
        }
        self.restricted = variable + 1;

        if values.count() > MAX_UNSPLIT_VALUES {
            self.ranges[variable] = values;
            if self
                .predicate
                .truth(&self.state, variable, &self.ranges, self.layout)?
                != Some(false)
            {
                let [lower_half, upper_half] = values.halves();
                self.waiting.push(Branch {
                    variable,
                    values: upper_half,
                });
                self.waiting.push(Branch {
                    variable,
                    values: lower_half,
                });
            }
            return Ok(());
        }

        if values.lower < values.upper {
            self.waiting.push(Branch {
                variable,
                values: ValueRange {
                    lower: values.lower + 1,
                    ..values
                },
            });
        }
        self.ranges[variable] = ValueRange::single(values.lower);
        self.layout.fields[variable].set(&mut self.state, values.lower);
        self.extend_assignment(variable + 1)
    }

    /// Goes on from the values of the first `assigned` variables, unless they make the predicate false.
    fn extend_assignment(&mut self, assigned: usize) -> Result<(), Error> {
        if self
            .predicate
            .truth(&self.state, assigned, &self.ranges, self.layout)?
            == Some(false)
        {
            return Ok(());
        }
        match self.candidates.get(assigned) {
            Some(&values) => self.waiting.push(Branch {
                variable: assigned,
                values,
            }),
            None => self.found.extend_from_slice(&self.state),
        }
        Ok(())
    }
}

/// The declared ranges, without the values at their ends that one conjunct rules out. An unbounded int needs this.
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

/// Finds each end of a variable's range by bisection. At least one value stays, even if `condition` is false there.
fn narrow(condition: &Term, variable: usize, ranges: &mut [ValueRange]) {
    let mut for_lower_end: ValueRange = ranges[variable];
    let mut for_upper_end: ValueRange = ranges[variable];
    while for_lower_end.count() > 1 {
        let [lower_half, upper_half] = for_lower_end.halves();
        ranges[variable] = lower_half;
        for_lower_end = if truth_within(condition, ranges) == Some(false) {
            upper_half
        } else {
            lower_half
        };
    }

    for_upper_end.lower = for_lower_end.lower;
    while for_upper_end.count() > 1 {
        let [lower_half, upper_half] = for_upper_end.halves();
        ranges[variable] = upper_half;
        for_upper_end = if truth_within(condition, ranges) == Some(false) {
            lower_half
        } else {
            upper_half
        };
    }
    ranges[variable] = ValueRange {
        lower: for_lower_end.lower,
        upper: for_upper_end.upper,
    };
}

impl<'a> Partial<'a> {
    fn new(term: &'a Term, compiler: &mut Compiler<'a>) -> Partial<'a> {
        match term.kind() {
            TermKind::Apply(op @ (Op::And | Op::Or), operands) => Partial::Junction {
                decisive: *op == Op::Or,
                parts: operands
                    .iter()
                    .map(|operand| Partial::new(operand, compiler))
                    .collect(),
            },
            _ => Partial::Atom {
                term,
                code: compiler.compile(term),
                variables_needed: variables_of([term]).last().map_or(0, |last| last + 1),
            },
        }
    }

    /// `state` holds the values of the first `assigned` variables, and `ranges` bounds all variables.
    fn truth(
        &self,
        state: &[u64],
        assigned: usize,
        ranges: &[ValueRange],
        layout: &Layout,
    ) -> Result<Option<bool>, Error> {
        match self {
            Partial::Atom {
                term,
                variables_needed,
                ..
            } if *variables_needed > assigned => Ok(truth_within(term, ranges)),
            Partial::Atom { term, code, .. } => match code(state) {
                None if assigned == layout.fields.len() => Err(layout.fault(term, state)),
                value => Ok(value.map(|value| value != 0)),
            },
            Partial::Junction { decisive, parts } => {
                let mut truth: Option<bool> = Some(!decisive);
                for part in parts {
                    match part.truth(state, assigned, ranges, layout)? {
                        Some(value) if value == *decisive => return Ok(Some(value)),
                        Some(_) => {}
                        None => truth = None,
                    }
                }
                Ok(truth)
            }
        }
    }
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
}
