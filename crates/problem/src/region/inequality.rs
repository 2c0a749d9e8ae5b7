//! Linear inequalities, and proofs that they have no common solution in a box.
//!
//! The proofs are by Fourier-Motzkin elimination. To eliminate a variable `x`, the inequalities
//! that contain it are replaced by `l <= u` for each pair of a lower bound `l <= x` and an upper
//! bound `x <= u`. The new system has a solution exactly if the old one has.
//!
//! A term that is not linear, such as `p*q`, counts as a variable of its own, within the range that
//! interval arithmetic gives it. That only adds solutions, so a proof that there is none holds of
//! the parameters too.

use std::collections::{BTreeMap, BTreeSet};

use parasyn_model::function::Node;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Rational, Side, Sign};

/// Eliminating a variable may square the number of inequalities, so an attempt ends at this many.
const MAX_INEQUALITIES: usize = 256;

/// An unknown of a linear inequality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    /// The parameter with this index.
    Parameter(usize),
    /// A function that is not linear.
    Term(FunctionId),
}

/// `constant + Σ coefficient · variable > 0` if the inequality is strict, and `>= 0` otherwise.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Inequality {
    constant: Rational,
    /// None of them is 0.
    coefficients: BTreeMap<Variable, Rational>,
    is_strict: bool,
}

/// The range of each variable.
pub type Ranges = BTreeMap<Variable, Interval>;

impl Inequality {
    /// The inequalities that together express a condition `f > 0`, `f >= 0` or `f = 0`: one, or two
    /// for an equation.
    pub fn of_condition(table: &FunctionTable, condition: Condition) -> Vec<Inequality> {
        let mut inequality = Inequality {
            constant: Rational::ZERO,
            coefficients: BTreeMap::new(),
            is_strict: condition.sign == Sign::Positive,
        };

        // The functions that remain to be added, with their factors. The operands of a function
        // have lower ids, so taking the highest id first expands each function once.
        let mut waiting: BTreeMap<FunctionId, Rational> =
            [(condition.function, Rational::ONE)].into();
        while let Some((function, factor)) = waiting.pop_last() {
            match table.node(function) {
                Node::Constant(value) => inequality.constant += value * factor,
                Node::Parameter(index) => {
                    inequality.add_multiple(Variable::Parameter(*index as usize), factor)
                }
                Node::Sum { constant, terms } => {
                    inequality.constant += constant * &factor;
                    for (term, coefficient) in terms {
                        *waiting.entry(*term).or_default() += coefficient * &factor;
                    }
                }
                Node::Product(_) | Node::Root(..) | Node::Abs(_) | Node::Interval(_) => {
                    inequality.add_multiple(Variable::Term(function), factor)
                }
            }
        }

        // `f = 0` is `f >= 0` and `-f >= 0`. The negation of `f >= 0` is `-f > 0`, so only its
        // strictness has to be changed.
        if condition.sign == Sign::Zero {
            let reversed = Inequality {
                is_strict: false,
                ..inequality.negation()
            };
            return vec![inequality, reversed];
        }
        vec![inequality]
    }

    /// `variable >= end` for the lower side, and `variable <= end` for the upper side.
    pub fn of_end(variable: Variable, side: Side, end: &Rational) -> Inequality {
        let coefficient = match side {
            Side::Lower => Rational::ONE,
            Side::Upper => Rational::NEG_ONE,
        };
        Inequality {
            constant: -(end * &coefficient),
            coefficients: [(variable, coefficient)].into(),
            is_strict: false,
        }
    }

    /// The inequality that holds exactly where this one fails.
    pub fn negation(&self) -> Inequality {
        Inequality {
            constant: -&self.constant,
            coefficients: self
                .coefficients
                .iter()
                .map(|(variable, coefficient)| (*variable, -coefficient))
                .collect(),
            is_strict: !self.is_strict,
        }
    }

    /// The variables that occur, in order.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.coefficients.keys().copied()
    }

    /// Adds `coefficient · variable` to the left-hand side. A variable that cancels is removed.
    fn add_multiple(&mut self, variable: Variable, coefficient: Rational) {
        let sum: Rational = self.coefficients.remove(&variable).unwrap_or_default() + coefficient;
        if !sum.is_zero() {
            self.coefficients.insert(variable, sum);
        }
    }

    fn holds_somewhere(&self, ranges: &Ranges) -> bool {
        self.holds_at_extreme(Side::Upper, ranges)
    }

    fn holds_everywhere(&self, ranges: &Ranges) -> bool {
        self.holds_at_extreme(Side::Lower, ranges)
    }

    /// Whether the inequality holds at the corner of the box where its sum is furthest to `side`.
    fn holds_at_extreme(&self, side: Side, ranges: &Ranges) -> bool {
        let mut sum: Rational = self.constant.clone();
        for (variable, coefficient) in &self.coefficients {
            let end: Side = if *coefficient > Rational::ZERO {
                side
            } else {
                side.opposite()
            };
            sum += coefficient * ranges[variable].end(end);
        }
        sum > Rational::ZERO || (sum.is_zero() && !self.is_strict)
    }

    /// The side on which the inequality bounds the variable; `None` if the variable does not occur.
    fn bounded_side(&self, variable: Variable) -> Option<Side> {
        if *self.coefficients.get(&variable)? > Rational::ZERO {
            Some(Side::Lower)
        } else {
            Some(Side::Upper)
        }
    }

    /// The sum of this lower bound on `variable` and of the positive multiple of an upper bound
    /// that cancels the variable.
    fn combined_with(&self, upper: &Inequality, variable: Variable) -> Inequality {
        let multiple: Rational = -(&self.coefficients[&variable] / &upper.coefficients[&variable]);
        debug_assert!(multiple > Rational::ZERO);

        let mut sum: Inequality = self.clone();
        sum.constant += &upper.constant * &multiple;
        sum.is_strict |= upper.is_strict;
        for (variable, coefficient) in &upper.coefficients {
            sum.add_multiple(*variable, coefficient * &multiple);
        }
        sum
    }
}

/// True if elimination shows that no point of the box meets all inequalities, and false if there is
/// such a point or the attempt is given up. `ranges` must have all variables of the system.
///
/// `steps_left` limits the work, and can be shared by several calls. Each round subtracts the
/// number of inequalities and the number of variables, and the attempt is given up when it reaches
/// 0.
pub fn is_unsatisfiable(
    mut system: BTreeSet<Inequality>,
    ranges: &Ranges,
    steps_left: &mut usize,
) -> bool {
    loop {
        *steps_left = steps_left.saturating_sub(system.len());
        if system
            .iter()
            .any(|inequality| !inequality.holds_somewhere(ranges))
        {
            return true;
        }

        // Inequalities that the box implies are dropped. Each of the others holds somewhere in the
        // box, so a contradiction takes at least two of them.
        system.retain(|inequality| !inequality.holds_everywhere(ranges));
        if system.len() < 2 || system.len() > MAX_INEQUALITIES || *steps_left == 0 {
            return false;
        }

        // Eliminate the variable that gives the fewest new inequalities.
        let variables: BTreeSet<Variable> = system.iter().flat_map(Inequality::variables).collect();
        *steps_left = steps_left.saturating_sub(variables.len());
        let Some(variable) = variables
            .into_iter()
            .min_by_key(|&each| pair_count(&system, each))
        else {
            return false;
        };
        if pair_count(&system, variable) > MAX_INEQUALITIES {
            return false;
        }
        system = eliminated(system, variable, &ranges[&variable]);
    }
}

/// The number of pairs of a lower and an upper bound on the variable. This estimates how many
/// inequalities its elimination adds. The two ends of the variable's range are not counted.
fn pair_count(system: &BTreeSet<Inequality>, variable: Variable) -> usize {
    let mut lower_count: usize = 0;
    let mut upper_count: usize = 0;
    for inequality in system {
        match inequality.bounded_side(variable) {
            Some(Side::Lower) => lower_count += 1,
            Some(Side::Upper) => upper_count += 1,
            None => {}
        }
    }
    lower_count * upper_count
}

/// The system on the other variables that holds exactly if some value of `variable` within its
/// range meets the given system.
fn eliminated(
    system: BTreeSet<Inequality>,
    variable: Variable,
    range: &Interval,
) -> BTreeSet<Inequality> {
    // The ends of the range are bounds too. Without them, the result would forget the box.
    let mut lower_bounds = vec![Inequality::of_end(variable, Side::Lower, &range.lower)];
    let mut upper_bounds = vec![Inequality::of_end(variable, Side::Upper, &range.upper)];
    let mut result = BTreeSet::<Inequality>::new();
    for inequality in system {
        match inequality.bounded_side(variable) {
            Some(Side::Lower) => lower_bounds.push(inequality),
            Some(Side::Upper) => upper_bounds.push(inequality),
            None => {
                result.insert(inequality);
            }
        }
    }

    for lower in &lower_bounds {
        for upper in &upper_bounds {
            result.insert(lower.combined_with(upper, variable));
        }
    }
    result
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
            inequality.add_multiple(Variable::Parameter(index), factors[index].into())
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
