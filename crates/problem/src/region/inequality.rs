//! Linear inequalities, and proofs that they have no common solution in a box.
//!
//! A term that is not linear, such as `p*q`, counts as a variable of its own within the range that interval arithmetic
//! gives it. That only adds solutions, so a proof that there is none holds of the parameters too.

use std::collections::{BTreeMap, BTreeSet};

use parasyn_model::function::Node;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Rational, Side, Sign};

/// Eliminating a variable may square the number of inequalities, so the attempt ends at this many.
const MAX_INEQUALITIES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    Parameter(usize),
    Term(FunctionId),
}

/// `constant + Σ coefficient · variable` is above 0 or, unless it is strict, at 0. No coefficient is 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Inequality {
    constant: Rational,
    coefficients: BTreeMap<Variable, Rational>,
    is_strict: bool,
}

/// The range of each variable.
pub type Ranges = BTreeMap<Variable, Interval>;

impl Inequality {
    /// One for an inequality, and two for an equation.
    pub fn of_condition(table: &FunctionTable, condition: Condition) -> Vec<Inequality> {
        let mut inequality = Inequality {
            constant: Rational::ZERO,
            coefficients: BTreeMap::new(),
            is_strict: condition.sign == Sign::Positive,
        };

        // A function's parts have lower ids, so each is expanded once.
        let mut waiting: BTreeMap<FunctionId, Rational> =
            [(condition.function, Rational::ONE)].into();
        while let Some((function, factor)) = waiting.pop_last() {
            match table.node(function) {
                Node::Constant(value) => inequality.constant += value * factor,
                Node::Parameter(index) => {
                    inequality.add_term(Variable::Parameter(*index as usize), factor)
                }
                Node::Sum { constant, terms } => {
                    inequality.constant += constant * &factor;
                    for (term, coefficient) in terms {
                        *waiting.entry(*term).or_default() += coefficient * &factor;
                    }
                }
                _ => inequality.add_term(Variable::Term(function), factor),
            }
        }

        if condition.sign == Sign::Zero {
            let reversed = Inequality {
                is_strict: false,
                ..inequality.negation()
            };
            return vec![inequality, reversed];
        }
        vec![inequality]
    }

    /// That the variable does not go beyond `end` on this side.
    pub fn of_end(variable: Variable, side: Side, end: &Rational) -> Inequality {
        let factor = if side == Side::Lower {
            Rational::ONE
        } else {
            Rational::NEG_ONE
        };
        Inequality {
            constant: -(end * &factor),
            coefficients: [(variable, factor)].into(),
            is_strict: false,
        }
    }

    /// Holds exactly where this one fails.
    pub fn negation(&self) -> Inequality {
        Inequality {
            constant: -&self.constant,
            coefficients: self
                .coefficients
                .iter()
                .map(|(variable, factor)| (*variable, -factor))
                .collect(),
            is_strict: !self.is_strict,
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.coefficients.keys().copied()
    }

    fn add_term(&mut self, variable: Variable, factor: Rational) {
        let sum: Rational = self.coefficients.remove(&variable).unwrap_or_default() + factor;
        if !sum.is_zero() {
            self.coefficients.insert(variable, sum);
        }
    }

    /// Whether it holds at the corner of the box where its sum is furthest to `side`.
    fn holds_at_extreme(&self, side: Side, ranges: &Ranges) -> bool {
        let mut sum: Rational = self.constant.clone();
        for (variable, factor) in &self.coefficients {
            sum += factor
                * ranges[variable].end(if *factor > Rational::ZERO {
                    side
                } else {
                    side.opposite()
                });
        }
        sum > Rational::ZERO || (sum.is_zero() && !self.is_strict)
    }

    /// The side on which it bounds the variable, if it has it.
    fn bounded_side(&self, variable: Variable) -> Option<Side> {
        Some(if *self.coefficients.get(&variable)? > Rational::ZERO {
            Side::Lower
        } else {
            Side::Upper
        })
    }

    /// The sum of this lower bound on `variable` and a positive multiple of an upper one, in which that cancels.
    fn combined_with(&self, upper: &Inequality, variable: Variable) -> Inequality {
        let multiple: Rational = -(&self.coefficients[&variable] / &upper.coefficients[&variable]);
        let mut sum: Inequality = self.clone();
        sum.constant += &upper.constant * &multiple;
        sum.is_strict |= upper.is_strict;
        for (variable, factor) in &upper.coefficients {
            sum.add_term(*variable, factor * &multiple);
        }
        sum
    }
}

/// True if Fourier-Motzkin elimination shows that no point of the box meets all inequalities. `ranges` has all their
/// variables. Each inequality and variable of a round takes one of the `steps`, and the attempt ends without any.
pub fn is_unsatisfiable(
    mut system: BTreeSet<Inequality>,
    ranges: &Ranges,
    steps: &mut usize,
) -> bool {
    loop {
        *steps = steps.saturating_sub(system.len());
        if system
            .iter()
            .any(|inequality| !inequality.holds_at_extreme(Side::Upper, ranges))
        {
            return true;
        }
        system.retain(|inequality| !inequality.holds_at_extreme(Side::Lower, ranges));
        if !(2..=MAX_INEQUALITIES).contains(&system.len()) || *steps == 0 {
            return false;
        }

        let variables: BTreeSet<Variable> = system.iter().flat_map(Inequality::variables).collect();
        *steps = steps.saturating_sub(variables.len());
        let cheapest: Option<Variable> = variables
            .into_iter()
            .min_by_key(|&variable| pair_count(&system, variable));
        match cheapest {
            Some(variable) if pair_count(&system, variable) <= MAX_INEQUALITIES => {
                system = eliminated(system, variable, &ranges[&variable]);
            }
            _ => return false,
        }
    }
}

/// How many pairs of a lower and an upper bound on the variable there are.
fn pair_count(system: &BTreeSet<Inequality>, variable: Variable) -> usize {
    let mut counts: [usize; 2] = [0, 0];
    for side in system
        .iter()
        .filter_map(|inequality| inequality.bounded_side(variable))
    {
        counts[side as usize] += 1;
    }
    counts[0] * counts[1]
}

/// What the system says of the other variables.
fn eliminated(
    system: BTreeSet<Inequality>,
    variable: Variable,
    range: &Interval,
) -> BTreeSet<Inequality> {
    let mut bounds: [Vec<Inequality>; 2] =
        Side::BOTH.map(|side| vec![Inequality::of_end(variable, side, range.end(side))]);
    let mut rest: BTreeSet<Inequality> = BTreeSet::new();
    for inequality in system {
        match inequality.bounded_side(variable) {
            Some(side) => bounds[side as usize].push(inequality),
            None => _ = rest.insert(inequality),
        }
    }

    let [lower_bounds, upper_bounds] = bounds;
    for lower in &lower_bounds {
        rest.extend(
            upper_bounds
                .iter()
                .map(|upper| lower.combined_with(upper, variable)),
        );
    }
    rest
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_model::number::ratio;

    /// `constant + x·factors[0] + y·factors[1] + z·factors[2] >= 0`.
    fn at_least_zero(constant: i64, factors: [i64; 3]) -> Inequality {
        let mut inequality = Inequality {
            constant: constant.into(),
            coefficients: BTreeMap::new(),
            is_strict: false,
        };
        (0..3).for_each(|index| {
            inequality.add_term(Variable::Parameter(index), factors[index].into())
        });
        inequality
    }

    fn is_empty_in_cube(system: &[Inequality], mut steps: usize) -> bool {
        let ranges = (0..3).map(|index| {
            (
                Variable::Parameter(index),
                Interval::new(ratio(0, 1), ratio(9, 1)),
            )
        });
        is_unsatisfiable(
            system.iter().cloned().collect(),
            &ranges.collect(),
            &mut steps,
        )
    }

    #[test]
    fn a_single_common_point_is_a_solution() {
        // x <= y <= z <= x, or the last strictly.
        let [first, second] = [at_least_zero(0, [-1, 1, 0]), at_least_zero(0, [0, -1, 1])];
        assert!(!is_empty_in_cube(
            &[first.clone(), second.clone(), at_least_zero(0, [1, 0, -1])],
            100
        ));
        let strict = [first, second, at_least_zero(0, [-1, 0, 1]).negation()];
        assert!(is_empty_in_cube(&strict, 100));
        assert!(!is_empty_in_cube(&strict, 1));
    }

    #[test]
    fn the_ends_of_the_box_count() {
        // x >= y+5 and y >= z+gap.
        let system = |gap: i64| {
            [
                at_least_zero(-5, [1, -1, 0]),
                at_least_zero(-gap, [0, 1, -1]),
            ]
        };
        assert!(!is_empty_in_cube(&system(4), 100));
        assert!(is_empty_in_cube(&system(5), 100));
    }
}
