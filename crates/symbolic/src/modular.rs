//! A query's value at one valuation modulo a prime, as the checker accepts it.

use parasyn_checker::solves_modulo_a_prime;
use parasyn_model::{Budget, Field, FunctionTable, Rational, Residue};
use parasyn_problem::{Qualitative, Query};

use crate::elimination::{Algebra, Failure, value_in};

struct Modular<'a>(&'a [Residue]);

/// `None` if the value is infinite.
pub fn checked_residue(
    query: &Query,
    table: &FunctionTable,
    point: &[Residue],
    budget: &Budget,
) -> Result<Option<Residue>, Failure> {
    value_in(&Modular(point), query, table, budget)
}

impl Algebra for Modular<'_> {
    type Value = Residue;

    fn constant(&self, value: &Rational) -> Residue {
        Residue::from_rational(value)
    }

    fn parameter(&self, index: usize) -> Option<Residue> {
        self.0.get(index).copied()
    }

    fn minus(&self, left: &Residue, right: &Residue) -> Residue {
        left.minus(right)
    }

    fn accepts(
        &self,
        (query, qualitative): (&Query, &Qualitative),
        weights: &[Residue],
        values: &dyn Fn(usize) -> Option<Residue>,
    ) -> bool {
        solves_modulo_a_prime(query, qualitative, |function| weights[function], values)
    }
}
