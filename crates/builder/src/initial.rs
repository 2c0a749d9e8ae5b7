//! The initial states: one, or all that satisfy the `init` block.

use parasyn_model::Budget;
use parasyn_syntax::{Error, Op, Program, Term, TermKind, Value};

use crate::BuildError;
use crate::compile::{Code, Compiler};
use crate::layout::{Layout, variables_of};
use crate::pins::conjuncts;

/// How many values are tried before the search gives up.
const MAX_ATTEMPTS: u64 = 300_000_000;

/// The predicate, evaluated as far as the variables assigned so far allow.
enum Partial<'a> {
    Junction { decisive: bool, parts: Vec<Partial<'a>> },
    Atom { term: &'a Term, code: Code<'a>, variables_needed: usize },
}

/// The packed states, ordered by the values of their variables.
pub fn initial_states(program: &Program, layout: &Layout, budget: &Budget) -> Result<Vec<u64>, BuildError> {
    let mut state: Vec<u64> = vec![0; layout.width];
    let Some(predicate) = &program.initial else {
        program
            .variables
            .iter()
            .zip(&layout.fields)
            .for_each(|(variable, field)| field.set(&mut state, variable.initial));
        return Ok(state);
    };
    let ranges: Vec<(i32, i32)> = candidate_ranges(predicate, layout);
    let partial: Partial<'_> = Partial::new(predicate, &mut Compiler::new(layout));
    let mut found: Vec<u64> = Vec::new();
    let mut assigned: usize = 0;
    for attempt in 0..MAX_ATTEMPTS {
        if attempt % 65_536 == 0 {
            budget.check()?;
        }
        let truth: Option<bool> = partial.truth(&state, assigned, layout)?;
        if truth != Some(false) && assigned < ranges.len() {
            layout.fields[assigned].set(&mut state, ranges[assigned].0);
            assigned += 1;
            continue;
        }
        if truth == Some(true) {
            found.extend_from_slice(&state);
        }
        let Some(last) = (0..assigned).rfind(|&variable| layout.fields[variable].get(&state) < ranges[variable].1)
        else {
            return if found.is_empty() {
                Err(Error::ill_defined(predicate.span(), "no state satisfies the init block").into())
            } else {
                Ok(found)
            };
        };
        let next: i32 = layout.fields[last].get(&state) + 1;
        layout.fields[last].set(&mut state, next);
        assigned = last + 1;
    }
    Err(Error::at(
        predicate.span(),
        format!("the init block needs more than {MAX_ATTEMPTS} attempts to list its states"),
    )
    .into())
}

/// Comparisons of a variable with a constant narrow its range, which an unbounded int needs.
fn candidate_ranges(predicate: &Term, layout: &Layout) -> Vec<(i32, i32)> {
    let mut ranges: Vec<(i32, i32)> = layout.fields.iter().map(|field| (field.lower, field.upper)).collect();
    for conjunct in conjuncts(predicate) {
        if let TermKind::Apply(op, operands) = conjunct.kind()
            && let [left, right] = operands.as_slice()
            && let (&TermKind::Variable(variable), Some(value)) =
                (left.kind(), right.as_constant().and_then(Value::to_int))
        {
            let (lower, upper) = &mut ranges[variable];
            let value: i32 = value.clamp(*lower, *upper);
            if matches!(op, Op::Equal | Op::AtLeast | Op::Greater) {
                *lower = value;
            }
            if matches!(op, Op::Equal | Op::AtMost | Op::Less) {
                *upper = value;
            }
        }
    }
    ranges
}

impl<'a> Partial<'a> {
    fn new(term: &'a Term, compiler: &mut Compiler<'a>) -> Partial<'a> {
        match term.kind() {
            TermKind::Apply(op @ (Op::And | Op::Or), operands) => Partial::Junction {
                decisive: *op == Op::Or,
                parts: operands.iter().map(|operand| Partial::new(operand, compiler)).collect(),
            },
            _ => Partial::Atom {
                term,
                code: compiler.compile(term),
                variables_needed: variables_of([term]).last().map_or(0, |last| last + 1),
            },
        }
    }

    fn truth(&self, state: &[u64], assigned: usize, layout: &Layout) -> Result<Option<bool>, Error> {
        match self {
            Partial::Atom { variables_needed, .. } if *variables_needed > assigned => Ok(None),
            Partial::Atom { term, code, .. } => match code(state) {
                None if assigned == layout.fields.len() => Err(layout.fault(term, state)),
                value => Ok(value.map(|value| value != 0)),
            },
            Partial::Junction { decisive, parts } => {
                let mut truth: Option<bool> = Some(!decisive);
                for part in parts {
                    match part.truth(state, assigned, layout)? {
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
