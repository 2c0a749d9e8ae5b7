//! The three ways in which a member's terms can behave otherwise than the quotient's.
//!
//! In a member, holes are constants, and the resolver folds them away. In a quotient they are
//! variables. Both evaluate each operator alike, so they differ only where folding drops an
//! operand:
//!
//! 1. A constant decides a conjunction or a disjunction. The dropped operands might have failed.
//! 2. The same, in the guard of a command whose holes the quotient has not read in this state.
//! 3. A constant picks one value of `c ? a : b`, and only the others have parameters. The member
//!    then evaluates the terms around it as numbers, where `1/0` is infinity and a root is rounded.
//!
//! In the first two cases the quotient fails where the member does not. So with a term that
//! [`may_be_undefined`] in such a place, a failure ends the build. A hole of the third case cannot
//! be open.

use parasyn_syntax::{Error, ErrorKind, Op, Program, Result, Term, TermKind, Uses, Value};

use crate::states::layout::variables_of;

/// Fails with [`ErrorKind::OpenHole`] for a hole of the third case.
pub fn require_same_arithmetic(program: &Program) -> Result<()> {
    let first_hole: usize = program.variables.len() - program.hole_count;
    let branches = program
        .commands
        .iter()
        .flat_map(|command| &command.branches);
    let rewards = program
        .rewards
        .iter()
        .flat_map(|structure| &structure.items);
    for term in branches
        .map(|branch| &branch.probability)
        .chain(rewards.map(|item| &item.value))
    {
        if let Some(variable) = hole_that_changes_arithmetic(term, first_hole) {
            let error = Error::at(term.span(), "this needs the value of a discrete parameter");
            return Err(error.marked(ErrorKind::OpenHole(variable - first_hole)));
        }
    }
    Ok(())
}

/// Sums and products are exact either way, and have no finite value if an operand has none. So only
/// the operands of other operators matter.
fn hole_that_changes_arithmetic(term: &Term, first_hole: usize) -> Option<usize> {
    match term.kind() {
        _ if !term.uses(Uses::PARAMETERS) => None,
        TermKind::Apply(Op::Add | Op::Multiply | Op::Negate | Op::Cases, operands) => operands
            .iter()
            .find_map(|operand| hole_that_changes_arithmetic(operand, first_hole)),
        _ => hole_that_drops_parameters(term, first_hole),
    }
}

/// The variable of a hole in the conditions of some `c ? a : b` that has parameters in only some of
/// its values.
fn hole_that_drops_parameters(term: &Term, first_hole: usize) -> Option<usize> {
    if !term.uses(Uses::PARAMETERS) {
        return None;
    }
    if let TermKind::Apply(Op::Cases, operands) = term.kind() {
        let (pairs, last) = operands.as_chunks::<2>();
        let mut values = pairs.iter().map(|[_, value]| value).chain(last);
        let variables: Vec<usize> = variables_of(pairs.iter().map(|[condition, _]| condition));
        if values.any(|value| !value.uses(Uses::PARAMETERS))
            && let Some(&hole) = variables.iter().find(|&&variable| variable >= first_hole)
        {
            return Some(hole);
        }
    }
    let mut parts = term.kind().parts().into_iter();
    parts.find_map(|part| hole_that_drops_parameters(part, first_hole))
}

/// Whether a term has an operation that can make a model ill defined.
pub fn may_be_undefined(term: &Term) -> bool {
    let TermKind::Apply(op, operands) = term.kind() else {
        return term.uses(Uses::UNDEFINED);
    };
    let is_partial: bool = match op {
        Op::Mod => operands[1]
            .as_constant()
            .and_then(Value::to_int)
            .is_none_or(|divisor| divisor == 0),
        Op::Floor | Op::Ceil | Op::Round | Op::Truncate | Op::Power | Op::Log => true,
        _ => false,
    };
    is_partial || operands.iter().any(may_be_undefined)
}
