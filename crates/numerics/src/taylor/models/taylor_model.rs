//! Taylor models: a function `f` over a box as a polynomial `p` and an error `e`, with
//! `|f - p| <= e` all over the box (Makino and Berz, 2003).
//!
//! The *axes* are the parameters in which `p` is a polynomial. Its variables are their *offsets*
//! from the centre of the box, scaled to run from -1 to 1. So `|p| <= ‖p‖`, where the norm `‖p‖` is
//! the sum of the absolute coefficients. A function's model is built from those of its operands,
//! and all truncation and rounding goes into its error.
//!
//! A product has terms beyond the degree. They are either *dropped*, or *economised*: approximated
//! by terms of lower degree. In the bounds on errors, ε is `f64::EPSILON`, and `UNDERFLOW` is more
//! than all that underflow can take from one sum.

use parasyn_kernel::Branches;
use parasyn_model::doubles::KeepNan;
use parasyn_model::function::{Node, Selection};
use parasyn_model::number::{to_f64, to_f64_towards};
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Side};
use parasyn_problem::proof::Truncation;

use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::Multipliers;
use crate::taylor::rounding::{UNDERFLOW, norm};

/// `iterated_series` takes this many rounds times the degree. If high terms are dropped, one round
/// for each degree gives the final polynomial. That method is used if they are economised, where
/// further rounds go on improving it, so this trades time for accuracy.
const ROUNDS_PER_DEGREE: usize = 8;
/// For [`Multipliers::rounding`]: a coefficient passes through no operations besides those of the
/// product itself.
const NO_FURTHER_OPERATIONS: usize = 0;

/// An enclosure of one function over a box.
#[derive(Clone, Debug)]
pub struct TaylorModel {
    /// In the order of the monomials: the constant, the linear term of each axis, and then higher
    /// degrees. There is at least the constant, and those beyond the end are 0.
    pub coefficients: Vec<f64>,
    /// `|function - polynomial| <= error` all over the box.
    pub error: f64,
    /// A lower and an upper bound on the function, from interval arithmetic. Only the results of
    /// [`Modeller::model_all`] are sure to have finite ones, and a computed sum or product does
    /// not. So a reciprocal or an absolute value, which needs the range, is taken only of such a
    /// result.
    pub range: [f64; 2],
}

impl TaylorModel {
    /// The constant model of a function with this range: its middle, with its radius as the error.
    fn constant(range: [f64; 2]) -> TaylorModel {
        let [lower, upper] = range;
        let middle: f64 = lower + (upper - lower) / 2.0;
        let error: f64 = if !middle.is_finite() {
            f64::INFINITY
        } else if lower == upper {
            0.0
        } else {
            // Each difference rounds to nearest, so |function - middle| <= next_up(greater
            // difference).
            (upper - middle).max_or_nan(middle - lower).next_up()
        };
        TaylorModel {
            coefficients: vec![middle],
            error,
            range,
        }
    }

    /// The model of a number, without error.
    pub fn of_number(number: f64) -> TaylorModel {
        TaylorModel::constant([number; 2])
    }

    /// The model of a polynomial, without error. There must be at least the constant.
    pub(super) fn of_polynomial(coefficients: Vec<f64>) -> TaylorModel {
        TaylorModel {
            coefficients,
            error: 0.0,
            range: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    fn one() -> TaylorModel {
        TaylorModel::constant([1.0; 2])
    }

    /// The model `middle + radius · x` of the parameter that is axis number `axis`, from its
    /// constant model, whose coefficient is the middle and whose error is the radius.
    fn of_axis(axis: usize, constant: &TaylorModel) -> TaylorModel {
        let mut coefficients: Vec<f64> = vec![0.0; axis + 2];
        coefficients[0] = constant.coefficients[0];
        coefficients[1 + axis] = constant.error;

        // The middle and the radius are each off by a few roundings of the larger end. Their two
        // errors sum to at most `8 ε · max(|lower|, |upper|) + UNDERFLOW`.
        let [lower, upper] = constant.range;
        let error: f64 = 8.0 * f64::EPSILON * lower.abs().max_or_nan(upper.abs()) + UNDERFLOW;
        TaylorModel {
            coefficients,
            error,
            range: constant.range,
        }
    }
}

/// The models so far of a *selection*: a list of functions in which operands come before the
/// functions that use them.
struct Operands<'a> {
    selection: &'a Selection,
    models: &'a [TaylorModel],
}

impl Operands<'_> {
    fn of(&self, function: FunctionId) -> &TaylorModel {
        &self.models[self.selection.position(function)]
    }
}

/// The arithmetic of Taylor models with one set of monomials.
pub struct Modeller<'a> {
    monomials: &'a Monomials,
    multipliers: &'a Multipliers,
    /// A bound on the relative error of a sum over all coefficients, with a few more operations on
    /// each.
    rounding: f64,
    /// Whether an absolute value that does not switch is modelled by its branch.
    pub uses_branches: bool,
}

impl<'a> Modeller<'a> {
    /// The multipliers fix the monomials, and what becomes of terms beyond the degree.
    pub fn new(multipliers: &'a Multipliers) -> Modeller<'a> {
        Modeller {
            monomials: &multipliers.monomials,
            multipliers,
            rounding: multipliers.rounding(std::iter::empty(), NO_FURTHER_OPERATIONS),
            uses_branches: true,
        }
    }

    /// A model for each function of the selection, in its order, over the box `ranges`. The `axes`
    /// are sorted parameters. `None` if a function may be undefined in the box, or is too large for
    /// doubles.
    pub fn model_all(
        &self,
        table: &FunctionTable,
        selection: &Selection,
        ranges: &[Interval],
        axes: &[usize],
    ) -> Option<Vec<TaylorModel>> {
        let mut branches = Branches::default();
        if self.uses_branches {
            branches = Branches::over(table, selection, ranges);
        }
        let mut models = Vec::<TaylorModel>::with_capacity(selection.ids().len());
        for (&function, enclosure) in selection.ids().iter().zip(selection.enclose(table, ranges)) {
            // Exact interval arithmetic gives every function a range, and so a constant model.
            let enclosure: Interval = enclosure?;
            let mut model = TaylorModel::constant(
                Side::BOTH.map(|side| to_f64_towards(enclosure.end(side), side)),
            );
            if !model.error.is_finite() {
                return None;
            }

            // A polynomial replaces the constant model only if its error is smaller. An infinite or
            // NaN error fails that test. None is tried for a function that is constant on the box,
            // or if the constant is the only monomial.
            let operands = Operands {
                selection,
                models: &models,
            };
            let branch: Option<Node> = branches.as_sum(table, function);
            let node: &Node = branch.as_ref().unwrap_or(table.node(function));
            let may_vary: bool = !enclosure.is_point() && self.monomials.count() > 1;
            if may_vary
                && let Some(polynomial) = self.model_of_node(node, &operands, axes, &model)
                && polynomial.error < model.error
                && norm(&polynomial.coefficients).is_finite()
            {
                model = TaylorModel {
                    range: model.range,
                    ..polynomial
                };
            }
            models.push(model);
        }
        Some(models)
    }

    /// The model of a function from those of its operands, where `node` is its outermost operation.
    /// `constant_model` is the function's own constant model. `None` if only that is available, as
    /// for a root, an absolute value that switches, or a parameter that is no axis.
    fn model_of_node(
        &self,
        node: &Node,
        operands: &Operands<'_>,
        axes: &[usize],
        constant_model: &TaylorModel,
    ) -> Option<TaylorModel> {
        match node {
            Node::Parameter(parameter) => {
                let axis: usize = axes.binary_search(&(*parameter as usize)).ok()?;
                Some(TaylorModel::of_axis(axis, constant_model))
            }
            Node::Sum { constant, terms } => Some(
                self.sum(
                    constant,
                    terms
                        .iter()
                        .map(|(term, factor)| (operands.of(*term), to_f64(factor))),
                ),
            ),
            Node::Product(factors) => {
                let mut product = TaylorModel::one();
                for &(factor, exponent) in factors.iter() {
                    let factor: &TaylorModel = operands.of(factor);
                    let base: TaylorModel = if exponent < 0 {
                        self.reciprocal(factor)?
                    } else {
                        factor.clone()
                    };
                    product = self.times(&product, &self.power(base, exponent.unsigned_abs()));
                }
                Some(product)
            }
            Node::Abs(argument) => self.absolute_value(operands.of(*argument)),
            Node::Constant(_) | Node::Root(..) | Node::Interval(_) => None,
        }
    }

    /// `|f|`; `None` if `f` may change its sign.
    fn absolute_value(&self, function: &TaylorModel) -> Option<TaylorModel> {
        let [lower, upper] = function.range;
        if lower >= 0.0 {
            Some(function.clone())
        } else if upper <= 0.0 {
            Some(self.sum(&Rational::ZERO, [(function, -1.0)]))
        } else {
            None
        }
    }

    /// `constant + Σ factor · term`. Each factor may be off by ε of itself, or by an underflow.
    pub(super) fn sum<'b>(
        &self,
        constant: &Rational,
        terms: impl IntoIterator<Item = (&'b TaylorModel, f64)>,
    ) -> TaylorModel {
        let mut coefficients: Vec<f64> = vec![to_f64(constant)];

        // `size` is |constant| + Σ |factor| · ‖p‖, and `carried` is the error that the terms bring
        // with them. `operations` counts the roundings of one term, which for n terms are those of
        // its factor, of one product and of n additions.
        let mut size: f64 = coefficients[0].abs();
        let mut carried: f64 = 0.0;
        let mut operations: f64 = 2.0;
        for (term, factor) in terms {
            coefficients.resize(coefficients.len().max(term.coefficients.len()), 0.0);
            for (sum, coefficient) in coefficients.iter_mut().zip(&term.coefficients) {
                *sum += factor * coefficient;
            }

            // The term brings |factor| · e, and an underflow of the factor at most UNDERFLOW ·
            // (‖p‖ + e).
            let term_norm: f64 = norm(&term.coefficients);
            size += factor.abs() * term_norm;
            carried += factor.abs() * term.error + UNDERFLOW * (term_norm + term.error);
            operations += 1.0;
        }

        // |sum - polynomial| <= carried + (n + 2) ε (size + carried)
        self.with_error(
            coefficients,
            carried + operations * f64::EPSILON * (size + carried),
        )
    }

    /// The product. It is quicker if the first model has fewer terms.
    pub(super) fn times(&self, first: &TaylorModel, second: &TaylorModel) -> TaylorModel {
        // The multipliers work on vectors of a fixed length, `lanes`, so the second polynomial is
        // padded with zeros.
        let mut padded: Vec<f64> = second.coefficients.clone();
        padded.resize(self.multipliers.lanes, 0.0);

        // The positions of the first polynomial's terms, apart from its constant.
        let monomials_of_first =
            (1..first.coefficients.len()).filter(|&monomial| first.coefficients[monomial] != 0.0);

        // Multiply the second polynomial by each term of the first. `truncated` bounds what is lost
        // with the terms beyond the degree.
        let mut coefficients: Vec<f64> = scaled(&padded, first.coefficients[0]);
        let mut truncated: f64 = 0.0;
        for monomial in monomials_of_first.clone() {
            let cofactor: Vec<f64> = scaled(&padded, first.coefficients[monomial]);
            truncated += self
                .multipliers
                .by(monomial)
                .add_product(&cofactor, &mut coefficients);
        }

        // Remove the padding and trailing zeros. The padding is cut off by its position, since
        // after an overflow it is not 0.
        let last: Option<usize> = coefficients[..self.monomials.count()]
            .iter()
            .rposition(|&coefficient| coefficient != 0.0);
        coefficients.truncate(1 + last.unwrap_or(0));

        // |f₁ f₂ - p₁ p₂| <= e₁ (‖p₂‖ + e₂) + ‖p₁‖ e₂, and
        // |p₁ p₂ - polynomial| <= truncated + rounding · ‖p₁‖ ‖p₂‖.
        let first_norm: f64 = norm(&first.coefficients);
        let second_norm: f64 = norm(&second.coefficients);
        let carried: f64 = first.error * (second_norm + second.error) + first_norm * second.error;
        let rounding: f64 = self
            .multipliers
            .rounding(monomials_of_first, NO_FURTHER_OPERATIONS);
        self.with_error(
            coefficients,
            truncated + carried + rounding * first_norm * second_norm,
        )
    }

    /// A power, by repeated squaring.
    fn power(&self, base: TaylorModel, exponent: u32) -> TaylorModel {
        match exponent {
            0 => TaylorModel::one(),
            1 => base,
            _ => {
                let even_power: TaylorModel = self.power(self.times(&base, &base), exponent / 2);
                if exponent % 2 == 1 {
                    self.times(&even_power, &base)
                } else {
                    even_power
                }
            }
        }
    }

    /// `1 / f`; `None` unless the range of `f` keeps away from 0.
    fn reciprocal(&self, function: &TaylorModel) -> Option<TaylorModel> {
        let [lower, upper] = function.range;
        // This is the distance of the range from 0, and is not positive if the range contains 0.
        let least_magnitude: f64 = lower.max_or_nan(-upper);
        if least_magnitude.is_nan() || least_magnitude <= UNDERFLOW {
            return None;
        }

        let at_centre: f64 = 1.0 / function.coefficients[0];
        let series = GeometricSeries {
            at_centre,
            ratio: self.sum(&Rational::ONE, [(function, -at_centre)]),
            least_magnitude,
        };
        // Both ways are sound. Iterating beyond the degree improves only an economised polynomial.
        Some(match self.multipliers.truncation {
            Truncation::Dropped => self.truncated_series(&series),
            Truncation::Economised => self.iterated_series(function, &series),
        })
    }

    /// Sums the [`GeometricSeries`] up to the degree `d`:
    /// `1/f = c (1 + g + … + g^d) + g^(d+1) / f`.
    fn truncated_series(&self, series: &GeometricSeries) -> TaylorModel {
        let mut powers = TaylorModel::one();
        for _ in 0..self.monomials.degree {
            powers = self.sum(&Rational::ONE, [(&self.times(&powers, &series.ratio), 1.0)]);
        }
        let partial_sum: TaylorModel = self.sum(&Rational::ZERO, [(&powers, series.at_centre)]);

        // |g| <= greatest_ratio, so |g^(d+1) / f| <= greatest_ratio^(d+1) / least_magnitude = rest.
        let greatest_ratio: f64 =
            (norm(&series.ratio.coefficients) + series.ratio.error) * (1.0 + self.rounding);
        let mut rest: f64 = 1.0 / series.least_magnitude;
        for _ in 0..=self.monomials.degree {
            rest *= greatest_ratio;
        }
        self.with_error(partial_sum.coefficients, partial_sum.error + rest)
    }

    /// Iterates `q := c + g q`, whose fixed point is `1/f` (see [`GeometricSeries`]). The iteration
    /// ignores errors, so `guess` is an exact polynomial with the error 0. Its distance from `1/f`
    /// is bounded afterwards.
    fn iterated_series(&self, function: &TaylorModel, series: &GeometricSeries) -> TaylorModel {
        let mut guess = TaylorModel::constant([series.at_centre; 2]);
        for _ in 0..ROUNDS_PER_DEGREE * self.monomials.degree {
            guess.coefficients = self.times(&series.ratio, &guess).coefficients;
            guess.coefficients[0] += series.at_centre;
        }

        // For any polynomial q, |1/f - q| = |1 - f q| / |f| <= (‖residual‖ + its error) /
        // least_magnitude.
        let residual: TaylorModel =
            self.sum(&Rational::ONE, [(&self.times(function, &guess), -1.0)]);
        self.with_error(
            guess.coefficients,
            (norm(&residual.coefficients) + residual.error) / series.least_magnitude,
        )
    }

    /// An intermediate result, from an error that was itself computed with rounding to nearest.
    fn with_error(&self, coefficients: Vec<f64>, error: f64) -> TaylorModel {
        // An error is computed from terms that are not negative, so its own relative error is
        // small. The factor 4 leaves room for products of norms, each of which is off by up to
        // `rounding`: `exact error <= computed error · (1 + 4 · rounding) + UNDERFLOW`.
        let error: f64 = error * (1.0 + 4.0 * self.rounding) + UNDERFLOW;
        TaylorModel {
            coefficients,
            error,
            range: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }
}

/// The series `1/f = c (1 + g + g² + …)`, where `g = 1 - c f`.
struct GeometricSeries {
    /// The number `c`. Any value is sound. It is about `1/f` at the centre of the box, so that `g`
    /// is about 0 there.
    at_centre: f64,
    /// The model of `g`.
    ratio: TaylorModel,
    /// A positive lower bound on `|f|`.
    least_magnitude: f64,
}

fn scaled(coefficients: &[f64], factor: f64) -> Vec<f64> {
    coefficients
        .iter()
        .map(|coefficient| factor * coefficient)
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_model::Tape;
    use parasyn_model::number::ratio;

    use super::*;
    use crate::taylor::exact_polynomials::{absolute, corners, exact, random_doubles, value_at};

    #[test]
    fn a_quotient_stays_within_its_error_which_shrinks_with_the_degree() {
        let mut table = FunctionTable::default();
        let (p, q) = (table.parameter(0), table.parameter(1));
        let below = table.linear(ratio(1, 3), [(p, ratio(2, 1)), (q, ratio(-1, 7))]);
        let function = table.product(&[(p, 3), (below, -2), (q, 1)]);
        let (selection, tape) = (table.select([function]), Tape::of(&table, function));
        let ranges = [
            Interval::new(ratio(9, 10), ratio(11, 10)),
            Interval::new(ratio(2, 1), ratio(3, 1)),
        ];
        let dropped =
            [(0, 1.0), (1, 0.3), (3, 2e-2), (7, 1e-4)].map(|case| (Truncation::Dropped, case));
        let economised =
            [(1, 0.3), (3, 3e-3), (7, 1e-6)].map(|case| (Truncation::Economised, case));
        for (truncation, (degree, most)) in dropped.into_iter().chain(economised) {
            let multipliers = Multipliers::new(Monomials::new(2, degree).unwrap(), 36, truncation);
            let monomials = &multipliers.monomials;
            let models =
                Modeller::new(&multipliers).model_all(&table, &selection, &ranges, &[0, 1]);
            let model = models.unwrap().pop().unwrap();
            for (x, y) in (0..81).map(|index| {
                (
                    f64::from(index / 9) / 4.0 - 1.0,
                    f64::from(index % 9) / 4.0 - 1.0,
                )
            }) {
                let power = |index| {
                    x.powi(monomials.exponents(index)[0].into())
                        * y.powi(monomials.exponents(index)[1].into())
                };
                let value: f64 = model
                    .coefficients
                    .iter()
                    .enumerate()
                    .map(|(index, c)| c * power(index))
                    .sum();
                assert!(
                    (value - tape.value_and_gradient(&[1.0 + x / 10.0, 2.5 + y / 2.0]).0).abs()
                        <= model.error
                );
            }
            assert!(model.error < most, "{degree}: {}", model.error);
        }
    }

    #[test]
    fn sums_and_products_cover_their_rounding() {
        let mut random = fastrand::Rng::with_seed(1);
        let multipliers = Multipliers::new(Monomials::new(2, 2).unwrap(), 8, Truncation::Dropped);
        let (modeller, monomials) = (Modeller::new(&multipliers), &multipliers.monomials);
        for _ in 0..50 {
            // Planes without an error, whose product is within the degree: rounding is all that is
            // lost.
            let [first, second] = [(); 2].map(|_| TaylorModel {
                coefficients: random_doubles(&mut random, 3),
                error: 0.0,
                range: [0.0; 2],
            });
            let sum = modeller.sum(&ratio(1, 3), [(&first, 1.0 / 7.0), (&second, -1.0)]);
            let product = modeller.times(&first, &second);
            for corner in corners(2) {
                let value = |model: &TaylorModel| value_at(monomials, &model.coefficients, &corner);
                let wanted = ratio(1, 3) + value(&first) * ratio(1, 7) - value(&second);
                assert!(absolute(value(&sum) - wanted) <= exact(sum.error));
                assert!(
                    absolute(value(&product) - value(&first) * value(&second))
                        <= exact(product.error)
                );
            }
        }
    }

    #[test]
    fn functions_on_a_narrow_box_stay_within_their_errors_in_exact_arithmetic() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let below = table.linear(ratio(1, 3), [(p, ratio(2, 1))]);
        let quotient = table.product(&[(p, 3), (below, -2)]);
        let selection = table.select([quotient]);

        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50 {
            let lower = ratio(random.i64(1..1000), 1009);
            let range = Interval::new(
                lower.clone(),
                lower + ratio(1, 10u64.pow(random.u32(10..19))),
            );
            let truncation = random
                .choice([Truncation::Dropped, Truncation::Economised])
                .unwrap();
            let multipliers = Multipliers::new(Monomials::new(1, 2).unwrap(), 4, truncation);
            let ranges = std::slice::from_ref(&range);
            let models = Modeller::new(&multipliers)
                .model_all(&table, &selection, ranges, &[0])
                .unwrap();

            for (corner, end) in corners(1).iter().zip([&range.lower, &range.upper]) {
                let wanted = selection.enclose(&table, &[Interval::new(end.clone(), end.clone())]);
                for (model, wanted) in models.iter().zip(wanted) {
                    let value = value_at(&multipliers.monomials, &model.coefficients, corner);
                    assert!(absolute(value - wanted.unwrap().lower) <= exact(model.error));
                }
            }
        }
    }

    #[test]
    fn a_function_that_may_be_undefined_or_overflows_has_no_model() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let inverse = table.product(&[(p, -1)]);
        let multipliers = Multipliers::new(Monomials::new(1, 2).unwrap(), 4, Truncation::Dropped);
        let has_model = |lower| {
            let ranges = [Interval::new(lower, Rational::ONE)];
            Modeller::new(&multipliers)
                .model_all(&table, &table.select([inverse]), &ranges, &[0])
                .is_some()
        };
        assert!(has_model(ratio(1, 2)));
        assert!(!has_model(ratio(-1, 2)) && !has_model(ratio(1, 10).pow(400)));
    }
}
