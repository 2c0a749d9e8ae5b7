//! Computes a query's value at one valuation modulo a prime, by state elimination. The independent
//! checker in `parasyn_checker` confirms the result.
//!
//! A closed form is tested by comparing it with this value. Residues are exact and never grow, so
//! the test is cheap even where the rational value has millions of digits. Two different rational
//! functions rarely agree at a random point of a large prime field (the Schwartz–Zippel lemma).

use parasyn_checker::solves_modulo_a_prime;
use parasyn_model::{Budget, FunctionTable, Rational, StateId};
use parasyn_numerics::{Field, Qualitative, Residue};
use parasyn_problem::Query;

use crate::elimination::{Algebra, Failure, value_in};

/// The value of a query on a Markov chain at `point`, or `None` if it is infinite. `table` holds
/// the chain's probabilities and rewards as functions of the parameters.
///
/// [`value_in`] passes the values of all states to [`Algebra::accepts`], and fails with
/// [`Failure::Rejected`] unless they solve the chain's equations.
///
/// `point` should be random. If a divisor in the model's functions has the residue 0 there, this
/// fails with [`Failure::NotRational`]. The prime must not divide the denominator of a constant,
/// which would silently count as 0.
pub fn checked_residue(
    query: &Query,
    table: &FunctionTable,
    point: &[Residue],
    budget: &Budget,
) -> Result<Option<Residue>, Failure> {
    value_in(&ModularArithmetic { point }, query, table, budget)
}

/// Arithmetic modulo the prime, at one valuation.
struct ModularArithmetic<'a> {
    /// The value of each parameter.
    point: &'a [Residue],
}

impl Algebra for ModularArithmetic<'_> {
    type Value = Residue;

    fn constant(&self, value: &Rational) -> Residue {
        Residue::from_rational(value)
    }

    fn parameter(&self, parameter: usize) -> Option<Residue> {
        self.point.get(parameter).copied()
    }

    fn minus(&self, left: &Residue, right: &Residue) -> Residue {
        left.minus(right)
    }

    /// Asks the checker whether the states' values solve the query's equations. `value_of` gives
    /// `None` for an infinite value. It may also do so for a state that no initial state reaches,
    /// but the checker does not look at those. `qualitative` tells which states have their values
    /// from the graph alone. `weights` holds the value of each probability and reward, by its
    /// position in the table of functions.
    fn accepts(
        &self,
        query: &Query,
        qualitative: &Qualitative,
        weights: &[Residue],
        value_of: &dyn Fn(StateId) -> Option<Residue>,
    ) -> bool {
        solves_modulo_a_prime(query, qualitative, |function| weights[function], value_of)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem, query};

    use super::*;

    #[test]
    fn the_residue_is_that_of_the_exact_value() {
        // The expected reward is 1/p.
        let problem = problem(RETRY, "R<=2 [F s>0]", "0.1<=p<=0.9");
        let table = &problem.model.functions;
        let [point, value] = ["0.4", "2.5"].map(|text| Residue::from_rational(&exact(text)));
        let budget = Budget::default();
        assert_eq!(
            checked_residue(query(&problem), table, &[point], &budget),
            Ok(Some(value))
        );
        assert_eq!(
            checked_residue(query(&problem), table, &[], &budget),
            Err(Failure::NotRational)
        );
    }
}
