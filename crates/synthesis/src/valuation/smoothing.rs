//! Removes absolute values, which have no derivative at 0, from the functions of a problem.
//!
//! The cost of a repair is often a sum like `Σ |pᵢ - aᵢ|`. Where a smaller `|f|` is better and `f`
//! is affine, `|f|` is replaced by a new parameter `t` with the linear constraints `t >= f` and
//! `t >= -f`. Lowering `t` to `|f|` never harms a bound or the objective, so the optima stay the
//! same.
//!
//! Only the terms of a bounded or optimised function are replaced. An absolute value that is nested
//! more deeply, or occurs in the model, stays.

use parasyn_model::function::Node;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Rational, Side, Tape};
use parasyn_problem::{Problem, Quantity};
use rustc_hash::FxHashMap;

/// A new parameter starts this far above its absolute value, so that the start is strictly
/// feasible.
const START_MARGIN: f64 = 1e-8;

/// A problem in which new parameters replace absolute values.
pub struct Smoothed {
    /// The new problem. The new parameters follow the original ones.
    pub problem: Problem,
    /// For each new parameter, the absolute value that it replaces.
    absolute_values: Vec<Tape>,
}

/// A function in the form `constant + Σ coefficient · term`.
struct Sum {
    constant: Rational,
    terms: Vec<(FunctionId, Rational)>,
}

impl Smoothed {
    /// Returns `None` if the problem has no absolute value that can be replaced.
    pub fn new(original: &Problem) -> Option<Smoothed> {
        if !has_replaceable_term(original) {
            return None;
        }
        let table: &FunctionTable = &original.model.functions;
        let mut smoothed = Smoothed {
            problem: original.clone(),
            absolute_values: Vec::new(),
        };
        // All occurrences of the same `|f|` share one new parameter.
        let mut parameter_of_argument = FxHashMap::<FunctionId, FunctionId>::default();

        let mut replacements = Vec::<FunctionId>::new();
        for (mut sum, bad_side) in function_quantities(original) {
            for (term, coefficient) in &mut sum.terms {
                if let Some(argument) = replaceable_argument(table, *term, coefficient, bad_side) {
                    *term = *parameter_of_argument
                        .entry(argument)
                        .or_insert_with(|| smoothed.add_parameter_for(*term, argument));
                }
            }
            replacements.push(
                smoothed
                    .problem
                    .model
                    .functions
                    .linear(sum.constant, sum.terms),
            );
        }

        // These are the quantities that `function_quantities` has listed, in the same order.
        let functions = smoothed
            .problem
            .quantities_mut()
            .filter(|quantity| quantity.query().is_none());
        for (quantity, replacement) in functions.zip(replacements) {
            *quantity = Quantity::Function(replacement);
        }
        Some(smoothed)
    }

    /// Extends a point of the original problem by feasible values for the new parameters.
    pub fn extend(&self, point: &[f64]) -> Vec<f64> {
        let mut extended: Vec<f64> = point.to_vec();
        for tape in &self.absolute_values {
            let (value, _) = tape.value_and_gradient(point);
            extended.push(value + START_MARGIN);
        }
        extended
    }

    /// Adds the parameter `t` for `absolute_value`, which is `|argument|`, with its two
    /// constraints.
    fn add_parameter_for(
        &mut self,
        absolute_value: FunctionId,
        argument: FunctionId,
    ) -> FunctionId {
        let problem: &mut Problem = &mut self.problem;
        let enclosure: Option<Interval> = problem
            .model
            .functions
            .enclose(absolute_value, &problem.domain.ranges);
        // An affine function has an enclosure over every box, so the fallback is only a default.
        let largest: Rational = enclosure.map_or(Rational::ONE, |range| range.upper);

        // The range contains every value of `|argument|` with room to spare, and the factors 1/100
        // and 2 are otherwise arbitrary. It reaches below 0 because a search moves a positive
        // parameter on a logarithmic scale, on which `t` could not reach 0.
        let range = Interval::new(
            -&largest / Rational::from(100u8),
            largest * Rational::from(2u8),
        );
        let parameter: FunctionId = problem.add_parameter(range);
        for sign in [Rational::ONE, Rational::NEG_ONE] {
            let terms = [(parameter, Rational::ONE), (argument, sign)];
            let condition =
                Condition::non_negative(problem.model.functions.linear(Rational::ZERO, terms));
            problem.domain.constraints.push(condition);
            // `stated_constraints` are those that the user has given. A descent takes any other for
            // a probability of the model, and lets each step shrink it only by a limited factor.
            // That would slow the approach to `t = |f|`.
            problem.domain.stated_constraints.push(condition);
        }
        self.absolute_values
            .push(Tape::of(&problem.model.functions, absolute_value));
        parameter
    }
}

/// Each bounded or optimised function of the parameters, with the side on which its values are
/// worse.
fn function_quantities(problem: &Problem) -> Vec<(Sum, Side)> {
    let mut sums = Vec::<(Sum, Side)>::new();
    for (quantity, bad_side) in problem.quantities().zip(problem.bad_sides()) {
        let Quantity::Function(function) = quantity else {
            continue;
        };
        let sum: Sum = match problem.model.functions.node(*function) {
            Node::Sum { constant, terms } => Sum {
                constant: constant.clone(),
                terms: terms.to_vec(),
            },
            _ => Sum {
                constant: Rational::ZERO,
                terms: vec![(*function, Rational::ONE)],
            },
        };
        sums.push((sum, bad_side));
    }
    sums
}

fn has_replaceable_term(problem: &Problem) -> bool {
    let table: &FunctionTable = &problem.model.functions;
    function_quantities(problem).iter().any(|(sum, bad_side)| {
        sum.terms.iter().any(|(term, coefficient)| {
            replaceable_argument(table, *term, coefficient, *bad_side).is_some()
        })
    })
}

/// The function `f`, if `term` is `|f|` for an affine `f`, and a larger `|f|` makes the sum worse.
fn replaceable_argument(
    table: &FunctionTable,
    term: FunctionId,
    coefficient: &Rational,
    bad_side: Side,
) -> Option<FunctionId> {
    let Node::Abs(argument) = *table.node(term) else {
        return None;
    };
    let larger_is_worse: bool = (*coefficient > Rational::ZERO) == (bad_side == Side::Upper);
    (larger_is_worse && table.as_affine(argument).is_some()).then_some(argument)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction;
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{assert_close, least_retry_probability};

    /// The problem with the objective `|p - 1/2|`.
    fn with_distance(direction: Direction) -> Problem {
        let mut problem = least_retry_probability();
        let table = &mut problem.model.functions;
        let p = table.parameter(0);
        let difference = table.linear(ratio(-1, 2), [(p, Rational::ONE)]);
        let objective = problem.objective.as_mut().unwrap();
        objective.quantity = Quantity::Function(table.abs(difference));
        objective.direction = direction;
        problem
    }

    #[test]
    fn only_an_absolute_value_that_should_be_small_is_replaced() {
        let smoothed = Smoothed::new(&with_distance(Direction::Minimize)).unwrap();
        assert_close(&smoothed.extend(&[0.2]), &[0.2, 0.3], 1e-7);
        assert!(Smoothed::new(&with_distance(Direction::Maximize)).is_none());
        assert!(Smoothed::new(&least_retry_probability()).is_none());
    }
}
