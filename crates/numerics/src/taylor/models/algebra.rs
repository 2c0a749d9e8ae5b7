//! Sums and products of single Taylor models over one box, for a rule that combines them freely.
//!
//! Each result encloses the same operation on any functions that the operands enclose.

use parasyn_model::function::Selection;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use parasyn_problem::proof::Truncation;

use super::taylor_model::{Modeller, TaylorModel};
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::{CHUNK, Multipliers};
use crate::taylor::polynomials::range::BoxPolynomial;
use crate::taylor::rounding::sum_up;

/// The Taylor models of one shape over one box.
pub struct ModelAlgebra {
    ranges: Vec<Interval>,
    axes: Vec<usize>,
    multipliers: Multipliers,
}

impl ModelAlgebra {
    /// `None` unless the axes are increasing parameters of the box, and the polynomials are neither
    /// constant nor too large.
    pub fn new(ranges: &[Interval], axes: &[usize], degree: usize) -> Option<ModelAlgebra> {
        let axes_fit: bool = axes.is_sorted_by(|first, second| first < second)
            && axes.iter().all(|&axis| axis < ranges.len());
        let monomials = Monomials::new(axes.len(), degree)?;
        if !axes_fit || monomials.count() == 1 {
            return None;
        }
        let lanes: usize = monomials.count().next_multiple_of(CHUNK);
        Some(ModelAlgebra {
            ranges: ranges.to_vec(),
            axes: axes.to_vec(),
            multipliers: Multipliers::new(monomials, lanes, Truncation::Dropped),
        })
    }

    /// The box.
    pub fn ranges(&self) -> &[Interval] {
        &self.ranges
    }

    fn modeller(&self) -> Modeller<'_> {
        Modeller::new(&self.multipliers)
    }

    /// The model of each function; `None` if one may be undefined in the box, or is too large.
    pub fn models(
        &self,
        table: &FunctionTable,
        functions: &[FunctionId],
    ) -> Option<Vec<TaylorModel>> {
        let selection: Selection = table.select(functions.iter().copied());
        let models: Vec<TaylorModel> =
            self.modeller()
                .model_all(table, &selection, &self.ranges, &self.axes)?;
        Some(
            functions
                .iter()
                .map(|&function| models[selection.position(function)].clone())
                .collect(),
        )
    }

    /// The model of a function `f` with `-f <= negated` and `f <= upper`.
    pub fn between(&self, negated: &BoxPolynomial, upper: &BoxPolynomial) -> TaylorModel {
        let [negated, upper] =
            [negated, upper].map(|bound| TaylorModel::of_polynomial(bound.coefficients.clone()));
        let mut middle: TaylorModel = self
            .modeller()
            .sum(&Rational::ZERO, [(&upper, 0.5), (&negated, -0.5)]);
        let radius: TaylorModel = self.scaled_sum(&[upper, negated], 0.5);
        middle.error = sum_up([
            middle.error,
            self.upper_bound(&radius).constant_bound().abs(),
        ]);
        middle
    }

    /// `factor · Σ terms`.
    pub fn scaled_sum(&self, terms: &[TaylorModel], factor: f64) -> TaylorModel {
        self.modeller()
            .sum(&Rational::ZERO, terms.iter().map(|term| (term, factor)))
    }

    /// `first - second`.
    pub fn difference(&self, first: &TaylorModel, second: &TaylorModel) -> TaylorModel {
        self.modeller()
            .sum(&Rational::ZERO, [(first, 1.0), (second, -1.0)])
    }

    /// `first · second`. It is quicker if the first model has fewer terms.
    pub fn product(&self, first: &TaylorModel, second: &TaylorModel) -> TaylorModel {
        self.modeller().times(first, second)
    }

    /// About `factor` times the derivative of a model's polynomial by the offset of an axis. The
    /// result is that polynomial in doubles, and encloses no derivative.
    pub fn scaled_derivative(&self, model: &TaylorModel, axis: usize, factor: f64) -> TaylorModel {
        let monomials: &Monomials = &self.multipliers.monomials;
        // The linear monomials follow the constant, in the order of the axes.
        let products: Vec<u32> = monomials.products(1 + axis);
        let mut coefficients: Vec<f64> = vec![0.0; monomials.of_order(monomials.degree).start];
        for (coefficient, &product) in coefficients.iter_mut().zip(&products) {
            let exponent = f64::from(monomials.exponents(product as usize)[axis]);
            *coefficient =
                factor * exponent * model.coefficients.get(product as usize).unwrap_or(&0.0);
        }
        TaylorModel::of_polynomial(coefficients)
    }

    /// A polynomial above every function that the model encloses.
    pub fn upper_bound(&self, model: &TaylorModel) -> BoxPolynomial {
        let mut coefficients: Vec<f64> = model.coefficients.clone();
        coefficients.resize(self.multipliers.monomials.count(), 0.0);
        BoxPolynomial::new(&self.multipliers.monomials, &coefficients, model.error)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::taylor::exact_polynomials::{absolute, corners, exact, random_doubles, value_at};

    fn algebra() -> ModelAlgebra {
        let unit = Interval::new(Rational::ZERO, Rational::ONE);
        ModelAlgebra::new(&[unit.clone(), unit], &[0, 1], 2).unwrap()
    }

    #[test]
    fn a_polynomial_is_differentiated_along_one_axis() {
        let algebra = algebra();
        let monomials = &algebra.multipliers.monomials;
        let model = TaylorModel::of_polynomial(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        let derivative = algebra.scaled_derivative(&model, 1, 2.0);
        let [below, middle, above] = [-1, 0, 1].map(|step| [ratio(1, 3), ratio(1 + step, 2)]);
        let change = value_at(monomials, &model.coefficients, &above)
            - value_at(monomials, &model.coefficients, &below);
        assert_eq!(
            value_at(monomials, &derivative.coefficients, &middle),
            change * ratio(2, 1)
        );
    }

    #[test]
    fn a_model_between_two_bounds_encloses_both() {
        let algebra = algebra();
        let monomials = &algebra.multipliers.monomials;
        let mut random = fastrand::Rng::with_seed(0);
        for _ in 0..50 {
            let [negated, upper] = [0; 2]
                .map(|_| BoxPolynomial::new(monomials, &random_doubles(&mut random, 6), 10.0));
            let model = algebra.between(&negated, &upper);
            for corner in corners(2) {
                let middle = value_at(monomials, &model.coefficients, &corner);
                let lower = -value_at(monomials, &negated.coefficients, &corner);
                for end in [lower, value_at(monomials, &upper.coefficients, &corner)] {
                    assert!(absolute(end - &middle) <= exact(model.error));
                }
            }
        }
    }
}
