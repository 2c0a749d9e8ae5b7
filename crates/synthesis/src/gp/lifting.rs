//! Lifting (Section 4.2 of Cubuktepe et al., TACAS 2017) turns the model's functions into
//! posynomials.
//!
//! A probability such as `1 - p` has a negative coefficient, which a geometric program forbids. So
//! each `1 - f`, where `f` is a posynomial, is replaced by a new *lifting variable*, as in equation
//! (24). This has nothing to do with parameter lifting over a box.
//!
//! A lifting variable is positive, so the points with `f >= 1` are lost. That holds even if `f` has
//! only fixed parameters: with `p` fixed at 1, `1 - p` becomes a variable that has no feasible
//! value.
//!
//! A *posynomial* is a sum of monomials with positive coefficients and real exponents. It is stored
//! as a list of [`LogMonomial`]s. The empty list is 0, and the default monomial is 1.

use parasyn_model::function::Node;
use parasyn_model::number::to_f64;
use parasyn_model::{FunctionId, FunctionTable, Rational};
use rustc_hash::FxHashMap;

use super::posynomial::{LogMonomial, Posynomial, multiplied};

/// A product of sums that expands to more terms is not lifted, since the solver would need an
/// exponential cone for each term. Like terms are not merged, so `(p + q)^n` counts as `2^n` terms.
const MAX_TERMS: usize = 10_000;

/// A function and its coefficient in a sum.
type Summand = (FunctionId, Rational);

/// A lifting variable, which stands for one minus a posynomial of earlier variables.
#[derive(Clone, Debug)]
pub struct Complement {
    /// The index of the lifting variable.
    pub variable: usize,
    /// The posynomial that is subtracted from 1.
    pub of: Posynomial,
}

/// The inequality `smaller <= larger` between two posynomials.
#[derive(Clone, Debug)]
pub struct Inequality {
    /// The left side.
    pub smaller: Posynomial,
    /// The right side.
    pub larger: Posynomial,
}

/// Translates functions into posynomials. Their first variables are the parameters, and the lifting
/// variables follow.
pub struct Lifter {
    /// For each parameter, its value if it has only one.
    fixed_values: Vec<Option<f64>>,
    /// The lifting variables, in the order of their indices.
    pub complements: Vec<Complement>,
    /// Once this is set, a function that would need a new lifting variable is not lifted. The
    /// caller sets it after lifting the model: a lifting variable is positive, but a difference in
    /// the region or the objective may be negative.
    pub is_closed: bool,
    /// The lifting variable of each sum that is subtracted from 1.
    complement_of_sum: FxHashMap<Vec<Summand>, usize>,
    /// The functions that have been lifted.
    posynomials: FxHashMap<FunctionId, Posynomial>,
}

impl Lifter {
    /// A lifter for parameters of which those with a fixed value count as constants.
    pub fn new(fixed_values: Vec<Option<f64>>) -> Lifter {
        Lifter {
            fixed_values,
            complements: Vec::new(),
            is_closed: false,
            complement_of_sum: FxHashMap::default(),
            posynomials: FxHashMap::default(),
        }
    }

    /// The number of parameters and lifting variables.
    pub fn variable_count(&self) -> usize {
        self.fixed_values.len() + self.complements.len()
    }

    /// The posynomial of a function, if [`Lifter::lift`] has found one.
    pub fn lifted(&self, function: FunctionId) -> Option<&Posynomial> {
        self.posynomials.get(&function)
    }

    /// The function as a posynomial, or `None` if lifting variables cannot make it one. The lifting
    /// variables that were created for its parts remain even then.
    pub fn lift(&mut self, table: &FunctionTable, function: FunctionId) -> Option<Posynomial> {
        if let Some(known) = self.lifted(function) {
            return Some(known.clone());
        }
        let lifted: Posynomial = match table.node(function) {
            Node::Constant(value) => constant_posynomial(to_f64(value))?,
            Node::Parameter(parameter) => match self.fixed_values[*parameter as usize] {
                Some(value) => constant_posynomial(value)?,
                None => vec![LogMonomial::variable(*parameter as usize)],
            },
            Node::Sum { constant, terms } => self.lift_sum(table, constant, terms)?,
            Node::Product(factors) => {
                let mut product: Posynomial = vec![LogMonomial::default()];
                for &(factor, exponent) in factors.iter() {
                    product = times_power(product, &self.lift(table, factor)?, exponent)?;
                }
                product
            }
            Node::Root(argument, degree) => match self.lift(table, *argument)?.as_slice() {
                [monomial] => vec![monomial.power(1.0 / f64::from(*degree))],
                _ => return None,
            },
            Node::Abs(_) | Node::Interval(_) => return None,
        };
        self.posynomials.insert(function, lifted.clone());
        Some(lifted)
    }

    /// Writes `function >= 0` as an inequality between the negative and the positive terms of a
    /// sum. Returns `None` if the function is no sum, or a term cannot be lifted.
    pub fn as_inequality(
        &mut self,
        table: &FunctionTable,
        function: FunctionId,
    ) -> Option<Inequality> {
        let Node::Sum { constant, terms } = table.node(function) else {
            return None;
        };
        let mut positive = Vec::<Summand>::new();
        let mut negative = Vec::<Summand>::new();
        for (term, coefficient) in terms
            .iter()
            .cloned()
            .chain([(FunctionId::ONE, constant.clone())])
        {
            if coefficient > Rational::ZERO {
                positive.push((term, coefficient));
            } else {
                negative.push((term, -coefficient));
            }
        }
        Some(Inequality {
            larger: self.lift_positive_sum(table, &positive)?,
            smaller: self.lift_positive_sum(table, &negative)?,
        })
    }

    /// Lifts `constant + Σ terms`, which must have one of two forms:
    ///
    /// - `c + a·f + b·g + …` with `c, a, b, … >= 0`, which needs no new variable for the sum;
    /// - `c - a·f - b·g - …` with `c, a, b, … > 0`, which gets a lifting variable.
    ///
    /// Any other sum, such as `1 + p - q`, gives `None`.
    fn lift_sum(
        &mut self,
        table: &FunctionTable,
        constant: &Rational,
        terms: &[Summand],
    ) -> Option<Posynomial> {
        let is_difference: bool = *constant > Rational::ZERO
            && terms
                .iter()
                .all(|(_, coefficient)| *coefficient < Rational::ZERO);
        if !is_difference {
            let summands: Vec<Summand> = [&[(FunctionId::ONE, constant.clone())], terms].concat();
            return self.lift_positive_sum(table, &summands);
        }

        // `c - f` is `c · (1 - f/c)`.
        let subtracted: Vec<Summand> = terms
            .iter()
            .map(|(term, coefficient)| (*term, -coefficient / constant))
            .collect();
        let variable: usize = self.complement(table, subtracted)?;
        Some(vec![
            LogMonomial::variable(variable).times(&LogMonomial::number(to_f64(constant))),
        ])
    }

    /// Lifts a sum without a new lifting variable for the sum itself. Fails at a negative
    /// coefficient.
    fn lift_positive_sum(
        &mut self,
        table: &FunctionTable,
        summands: &[Summand],
    ) -> Option<Posynomial> {
        let mut sum = Posynomial::new();
        for (term, coefficient) in summands {
            if !coefficient.is_zero() {
                // A positive coefficient is a posynomial of one term.
                let factor: LogMonomial = constant_posynomial(to_f64(coefficient))?.pop()?;
                sum.extend(multiplied(&self.lift(table, *term)?, &factor));
            }
        }
        Some(sum)
    }

    /// The lifting variable for `1 - Σ subtracted`. It is created if need be, unless the lifter is
    /// closed.
    fn complement(&mut self, table: &FunctionTable, subtracted: Vec<Summand>) -> Option<usize> {
        if let Some(&variable) = self.complement_of_sum.get(&subtracted) {
            return Some(variable);
        }
        if self.is_closed {
            return None;
        }

        // Lifting the sum may create variables, which must come before this one.
        let of: Posynomial = self.lift_positive_sum(table, &subtracted)?;
        let variable: usize = self.variable_count();
        self.complements.push(Complement { variable, of });
        self.complement_of_sum.insert(subtracted, variable);
        Some(variable)
    }
}

/// A number as a posynomial, or `None` if it is negative.
fn constant_posynomial(value: f64) -> Option<Posynomial> {
    if value > 0.0 {
        Some(vec![LogMonomial::number(value)])
    } else if value == 0.0 {
        Some(Posynomial::new())
    } else {
        None
    }
}

/// Expands `product · base^exponent`. Fails if that divides by a sum, or has too many terms.
fn times_power(mut product: Posynomial, base: &[LogMonomial], exponent: i32) -> Option<Posynomial> {
    if let [monomial] = base {
        return Some(multiplied(&product, &monomial.power(exponent.into())));
    }
    if exponent < 0 {
        return None;
    }
    for _ in 0..exponent {
        if product.len() * base.len() > MAX_TERMS {
            return None;
        }
        product = product
            .iter()
            .flat_map(|left| base.iter().map(|right| left.times(right)))
            .collect();
    }
    Some(product)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gp::posynomial::sum_value;
    use crate::testing::assert_close;

    #[test]
    fn a_difference_gets_one_variable_wherever_it_occurs() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let complement = table.subtract(FunctionId::ONE, p);
        let product = table.multiply(p, complement);

        let mut lifter = Lifter::new(vec![None]);
        lifter.lift(&table, complement).unwrap();
        let lifted = lifter.lift(&table, product).unwrap();
        assert_eq!(lifter.variable_count(), 2);
        assert_close(
            &[sum_value(&lifted, &[0.5f64.ln(), 0.2f64.ln()])],
            &[0.1],
            1e-12,
        );
    }

    #[test]
    fn a_closed_lifter_refuses_a_new_difference() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let complement = table.subtract(FunctionId::ONE, p);

        let mut lifter = Lifter::new(vec![None]);
        lifter.is_closed = true;
        assert!(lifter.lift(&table, p).is_some());
        assert!(lifter.lift(&table, complement).is_none());
    }
}
