//! The bounds on single parameters that linear conditions state or imply.
//!
//! A [`Condition`] says `f >= 0`, `f > 0` or `f = 0` of a function `f` of the parameters. An *end*
//! is a lower or an upper bound on one parameter. An [`Affine`] lists only the parameters that
//! occur in it, so none of its coefficients is 0.

use parasyn_model::function::Affine;
use parasyn_model::{Condition, FunctionTable, Rational, Side, Sign};

/// A range whose ends may be missing, indexed by [`Side`].
pub type OpenRange = [Option<Rational>; 2];

/// A value for one end of the range of a parameter.
pub struct End {
    /// The index of the parameter.
    pub parameter: usize,
    /// Which end is meant.
    pub side: Side,
    /// Where the end lies.
    pub value: Rational,
}

/// The end of `[0, 1]` on this side.
pub fn unit_end(side: Side) -> Rational {
    match side {
        Side::Lower => Rational::ZERO,
        Side::Upper => Rational::ONE,
    }
}

/// The end of its range at which a parameter with this coefficient makes a sum greatest.
pub fn maximising_side(coefficient: &Rational) -> Side {
    if *coefficient > Rational::ZERO {
        Side::Upper
    } else {
        Side::Lower
    }
}

/// The bounds that a linear condition on a single parameter sets: one for an inequality and two for
/// an equation. Other conditions set none. Strictness is ignored.
pub fn simple_bounds(table: &FunctionTable, condition: Condition) -> Vec<End> {
    let Some(Affine {
        constant,
        coefficients,
    }) = table.as_affine(condition.function)
    else {
        return Vec::new();
    };
    let [(parameter, coefficient)] = coefficients.as_slice() else {
        return Vec::new();
    };

    let mut bounds = Vec::<End>::new();
    for side in Side::BOTH {
        // `c·x + d >= 0` gives `x >= -d/c` if `c > 0`, and `x <= -d/c` if `c < 0`. So it bounds the
        // side opposite to the maximising one.
        if condition.sign == Sign::Zero || side != maximising_side(coefficient) {
            bounds.push(End {
                parameter: *parameter,
                side,
                value: -&constant / coefficient,
            });
        }
    }
    bounds
}

/// For each of `count` parameters, the tightest ends that linear conditions on it alone give.
pub fn stated_ends(
    table: &FunctionTable,
    conditions: &[Condition],
    count: usize,
) -> Vec<OpenRange> {
    let mut ranges: Vec<OpenRange> = vec![[None, None]; count];
    for &condition in conditions {
        for End {
            parameter,
            side,
            value,
        } in simple_bounds(table, condition)
        {
            let end: &mut Option<Rational> = &mut ranges[parameter][side as usize];
            // Keep the tighter end: the greater of two lower ends, or the lesser of two upper ends.
            if end.as_ref().is_none_or(|known| side.exceeds(known, &value)) {
                *end = Some(value);
            }
        }
    }
    ranges
}

/// Like [`stated_ends`], with the missing ends that one pass over all linear conditions infers.
/// A known end is never tightened, so the result need not be the least box, and may depend on the
/// order of the conditions.
pub fn implied_ends(
    table: &FunctionTable,
    conditions: &[Condition],
    count: usize,
) -> Vec<OpenRange> {
    let mut ranges: Vec<OpenRange> = stated_ends(table, conditions, count);
    for condition in conditions {
        let Some(affine) = table.as_affine(condition.function) else {
            continue;
        };
        infer_missing_ends(&affine, &mut ranges);
        // `f = 0` also gives `-f >= 0`.
        if condition.sign == Sign::Zero {
            infer_missing_ends(&affine.negated(), &mut ranges);
        }
    }
    ranges
}

/// Fills in the missing ends that follow from `affine >= 0` and the known ends. For example,
/// `5 - x - y >= 0` and `y >= 0` give `x <= 5`.
pub fn infer_missing_ends(affine: &Affine, ranges: &mut [OpenRange]) {
    for (parameter, coefficient) in &affine.coefficients {
        let bounded_side: Side = maximising_side(coefficient).opposite();
        if ranges[*parameter][bounded_side as usize].is_some() {
            continue;
        }
        // `coefficient · parameter + rest >= 0` must hold with the rest at its greatest.
        if let Some(rest) = greatest_value_without(*parameter, affine, ranges) {
            ranges[*parameter][bounded_side as usize] = Some(-rest / coefficient);
        }
    }
}

/// The greatest value of `affine` without the term of `omitted`; `None` if it is unbounded.
fn greatest_value_without(
    omitted: usize,
    affine: &Affine,
    ranges: &[OpenRange],
) -> Option<Rational> {
    let mut sum: Rational = affine.constant.clone();
    for (parameter, coefficient) in &affine.coefficients {
        if *parameter != omitted {
            let end: &Rational =
                ranges[*parameter][maximising_side(coefficient) as usize].as_ref()?;
            sum += end * coefficient;
        }
    }
    Some(sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{conditions, number};

    #[test]
    fn ends_are_stated_by_single_parameters_and_implied_by_sums() {
        let mut table = FunctionTable::default();
        let region = conditions(&mut table, "p>=0 2*p-2>0 5-p-q>=0");
        assert_eq!(
            stated_ends(&table, &region, 2),
            [[Some(number("1")), None], [None, None]]
        );
        assert_eq!(
            implied_ends(&table, &region, 2),
            [[Some(number("1")), None], [None, Some(number("4"))]]
        );
    }
}
