//! A geometric program, which is solved as a conic program (Boyd, Kim, Vandenberghe and Hassibi,
//! "A Tutorial on Geometric Programming", 2007).
//!
//! The conic program has the variables `dᵢ = ln xᵢ - ln uᵢ`, for a centre `u`. A monomial is then
//! `exp(b + a·d)`, and a constraint `Σₖ exp(bₖ + aₖ·d) <= 1` becomes
//!
//! ```text
//! exp(bₖ + aₖ·d) <= tₖ   for each k,        Σₖ tₖ <= 1.
//! ```

use super::posynomial::{LogMonomial, divided};
use crate::conic::{ConicProgram, Term};

/// A closed interval of doubles. Its ends may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The least value.
    pub lower: f64,
    /// The greatest value.
    pub upper: f64,
}

/// A geometric program in which some variables move away from a centre, and the others stay there.
pub struct GeometricProgram<'a> {
    /// The program so far. Callers may add variables and linear rows to it.
    pub conic: ConicProgram,
    /// The logarithm of each variable at the centre.
    centre: &'a [f64],
    /// For each variable that moves, the index of its `dᵢ` in the conic program.
    conic_variables: Vec<Option<usize>>,
}

impl<'a> GeometricProgram<'a> {
    /// A program without constraints or objective. `centre` holds the logarithm of each variable,
    /// and `moves` says which variables may leave it.
    pub fn new(centre: &'a [f64], moves: impl Fn(usize) -> bool) -> GeometricProgram<'a> {
        let mut conic = ConicProgram::default();
        let mut conic_variables: Vec<Option<usize>> = vec![None; centre.len()];
        for (variable, conic_variable) in conic_variables.iter_mut().enumerate() {
            if moves(variable) {
                // The shift `dᵢ` has the cost 0: only the bounds `tₖ` appear in the objective.
                *conic_variable = Some(conic.add_variable(0.0));
            }
        }
        GeometricProgram {
            conic,
            centre,
            conic_variables,
        }
    }

    /// The linear form `a·d` of a monomial with these exponents, in the conic program's variables.
    pub fn linear_terms(&self, exponents: &[Term]) -> Vec<Term> {
        exponents
            .iter()
            .filter_map(|&(variable, exponent)| Some((self.conic_variables[variable]?, exponent)))
            .collect()
    }

    /// Keeps the logarithm of a variable within `limits`. Does nothing if the variable does not
    /// move.
    pub fn confine(&mut self, variable: usize, limits: Limits) {
        let Some(shift) = self.conic_variables[variable] else {
            return;
        };
        let centre: f64 = self.centre[variable];
        if limits.lower.is_finite() {
            self.conic
                .at_most([(shift, -1.0)], -(limits.lower - centre));
        }
        if limits.upper.is_finite() {
            self.conic.at_most([(shift, 1.0)], limits.upper - centre);
        }
    }

    /// Adds the constraint `sum <= limit`, as `sum / limit <= 1`. This is equation (16) of
    /// Cubuktepe et al. (TACAS 2017).
    pub fn at_most(&mut self, sum: &[LogMonomial], limit: &LogMonomial) {
        self.at_most_one(&divided(sum, limit));
    }

    /// Adds the constraint `sum <= 1`. Does nothing if no variable in it moves, since no solution
    /// can change such a sum. A caller that cares whether the constant exceeds 1 must test that
    /// itself.
    pub fn at_most_one(&mut self, sum: &[LogMonomial]) {
        let mut exponents = sum.iter().flat_map(|term| &term.exponents);
        if exponents.all(|&(variable, _)| self.conic_variables[variable].is_none()) {
            return;
        }

        // A single monomial needs no cone, since its logarithm is linear.
        if let [monomial] = sum {
            let terms: Vec<Term> = self.linear_terms(&monomial.exponents);
            self.conic.at_most(terms, -monomial.logarithm(self.centre));
            return;
        }
        // Each `tₖ` has the cost 0 in the objective, and the coefficient 1 in `Σₖ tₖ <= 1`.
        let bounds: Vec<Term> = sum
            .iter()
            .map(|term| (self.add_upper_bound(term, 0.0), 1.0))
            .collect();
        self.conic.at_most(bounds, 1.0);
    }

    /// Adds the equation that a monomial keeps the value that it has at the centre.
    pub fn keep_constant(&mut self, monomial: &LogMonomial) {
        let terms: Vec<Term> = self.linear_terms(&monomial.exponents);
        if !terms.is_empty() {
            self.conic.equal(terms, 0.0);
        }
    }

    /// Adds a monomial to the posynomial that is minimised.
    pub fn add_to_objective(&mut self, monomial: &LogMonomial) {
        self.add_upper_bound(monomial, 1.0);
    }

    /// The logarithms of all variables, from a solution of the conic program.
    pub fn logarithms(&self, solution: &[f64]) -> Vec<f64> {
        let shifts = self
            .conic_variables
            .iter()
            .map(|shift| shift.map_or(0.0, |shift| solution[shift]));
        self.centre
            .iter()
            .zip(shifts)
            .map(|(centre, shift)| centre + shift)
            .collect()
    }

    /// Adds a conic variable `t >= monomial` with the coefficient `cost` in the objective, and
    /// returns its index.
    fn add_upper_bound(&mut self, monomial: &LogMonomial, cost: f64) -> usize {
        let terms: Vec<Term> = self.linear_terms(&monomial.exponents);
        let bound: usize = self.conic.add_variable(cost);
        self.conic
            .exponential_at_most(monomial.logarithm(self.centre), terms, bound);
        bound
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Budget;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_variable_that_does_not_move_keeps_its_part_of_a_sum() {
        // Minimise 1/x subject to x + y <= 1, with y fixed at 1/4.
        let centre = [0.0, 0.25f64.ln()];
        let mut program = GeometricProgram::new(&centre, |variable| variable == 0);
        program.add_to_objective(&LogMonomial::variable(0).power(-1.0));
        program.at_most_one(&[LogMonomial::variable(0), LogMonomial::variable(1)]);
        let solution = program.conic.solve(1e-9, &Budget::default()).unwrap();
        assert_close(
            &program.logarithms(&solution.variables),
            &[0.75f64.ln(), centre[1]],
            1e-6,
        );
    }
}
