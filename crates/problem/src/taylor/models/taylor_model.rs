//! Functions over a box as a polynomial in offsets from -1 to 1, and a bound on how far they are from it (Makino and
//! Berz, 2003). All rounding is in that bound.

use parasyn_model::doubles::KeepNan;
use parasyn_model::function::{Node, Selection};
use parasyn_model::number::{to_f64, to_f64_towards};
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Side};

use crate::proof::Truncation;
use crate::taylor::UNDERFLOW;
use crate::taylor::control_points::residual::norm;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::multiplier::Multipliers;

/// A Taylor series ends with its degree. An economised one goes on improving, for about this many times as long.
const ROUNDS_PER_DEGREE: usize = 8;

#[derive(Clone, Debug)]
pub struct TaylorModel {
    /// Those beyond the end are 0.
    pub coefficients: Vec<f64>,
    pub error: f64,
    /// The function's least and greatest value, rounded outwards.
    pub range: [f64; 2],
}

pub struct Modeller<'a> {
    monomials: &'a Monomials,
    multipliers: &'a Multipliers,
    /// More than the relative error of a sum over all coefficients, and of a few operations on each.
    rounding: f64,
}

impl<'a> Modeller<'a> {
    pub fn new(multipliers: &'a Multipliers) -> Modeller<'a> {
        Modeller {
            monomials: &multipliers.monomials,
            multipliers,
            rounding: multipliers.rounding([].into_iter(), 0),
        }
    }

    /// In the order of the selection. `None` if a function may be undefined in the box, or is too large for doubles.
    pub fn model_all(
        &self,
        (table, selection): (&FunctionTable, &Selection),
        ranges: &[Interval],
        axes: &[usize],
    ) -> Option<Vec<TaylorModel>> {
        let mut models: Vec<TaylorModel> = Vec::with_capacity(selection.ids().len());
        for (&id, exact) in selection.ids().iter().zip(selection.enclose(table, ranges)) {
            let exact: Interval = exact?;
            let flat: TaylorModel =
                flat(Side::BOTH.map(|side| to_f64_towards(exact.end(side), side)));
            let part = |part: FunctionId| &models[selection.position(part)];
            let curved: Option<TaylorModel> = match table.node(id) {
                _ if exact.is_point() || self.monomials.count() == 1 => None,
                Node::Parameter(index) => axes
                    .binary_search(&(*index as usize))
                    .ok()
                    .map(|axis| along(axis, &flat)),
                Node::Sum { constant, terms } => Some(
                    self.sum(
                        constant,
                        terms
                            .iter()
                            .map(|(term, factor)| (part(*term), to_f64(factor))),
                    ),
                ),
                Node::Product(factors) => {
                    factors
                        .iter()
                        .try_fold(flat_one(), |product, &(factor, exponent)| {
                            let base: TaylorModel = if exponent < 0 {
                                self.reciprocal(part(factor))?
                            } else {
                                part(factor).clone()
                            };
                            Some(self.times(&product, &self.power(base, exponent.unsigned_abs())))
                        })
                }
                Node::Abs(argument) if part(*argument).range[0] >= 0.0 => {
                    Some(part(*argument).clone())
                }
                Node::Abs(argument) if part(*argument).range[1] <= 0.0 => {
                    Some(self.sum(&Rational::ZERO, [(part(*argument), -1.0)].into_iter()))
                }
                Node::Constant(_) | Node::Root(..) | Node::Abs(_) => None,
            };
            flat.error.is_finite().then_some(())?;
            let better = curved.filter(|curved| {
                curved.error < flat.error && norm(&curved.coefficients).is_finite()
            });
            models.push(better.map_or(flat.clone(), |curved| TaylorModel {
                range: flat.range,
                ..curved
            }));
        }
        Some(models)
    }

    /// Each factor may be off by one rounding, or by an underflow.
    fn sum<'b>(
        &self,
        constant: &Rational,
        terms: impl Iterator<Item = (&'b TaylorModel, f64)>,
    ) -> TaylorModel {
        let mut coefficients: Vec<f64> = vec![to_f64(constant)];
        let (mut size, mut error, mut count): (f64, f64, f64) = (coefficients[0].abs(), 0.0, 2.0);
        for (term, factor) in terms {
            coefficients.resize(coefficients.len().max(term.coefficients.len()), 0.0);
            coefficients
                .iter_mut()
                .zip(&term.coefficients)
                .for_each(|(sum, own)| *sum += factor * own);
            size += factor.abs() * norm(&term.coefficients);
            error +=
                factor.abs() * term.error + UNDERFLOW * (norm(&term.coefficients) + term.error);
            count += 1.0;
        }
        self.with_error(coefficients, error + count * f64::EPSILON * (size + error))
    }

    /// Quicker if the first has fewer terms.
    fn times(&self, first: &TaylorModel, second: &TaylorModel) -> TaylorModel {
        let mut padded: Vec<f64> = second.coefficients.clone();
        padded.resize(self.multipliers.lanes, 0.0);
        let scaled = |factor: usize| {
            padded
                .iter()
                .map(|own| first.coefficients[factor] * own)
                .collect::<Vec<f64>>()
        };
        let factors =
            || (1..first.coefficients.len()).filter(|&factor| first.coefficients[factor] != 0.0);
        let (mut coefficients, mut lost): (Vec<f64>, f64) = (scaled(0), 0.0);
        for factor in factors() {
            lost += self
                .multipliers
                .by(factor)
                .add_product(&scaled(factor), &mut coefficients);
        }
        // After an overflow, the padding is not 0 either.
        let last: Option<usize> = coefficients[..self.monomials.count()]
            .iter()
            .rposition(|&each| each != 0.0);
        coefficients.truncate(1 + last.unwrap_or(0));
        let (own, other): (f64, f64) = (norm(&first.coefficients), norm(&second.coefficients));
        let carried: f64 = first.error * (other + second.error) + own * second.error;
        self.with_error(
            coefficients,
            lost + carried + self.multipliers.rounding(factors(), 0) * own * other,
        )
    }

    fn power(&self, base: TaylorModel, exponent: u32) -> TaylorModel {
        if exponent <= 1 {
            return if exponent == 1 { base } else { flat_one() };
        }
        let even: TaylorModel = self.power(self.times(&base, &base), exponent / 2);
        if exponent % 2 == 1 {
            self.times(&even, &base)
        } else {
            even
        }
    }

    fn reciprocal(&self, function: &TaylorModel) -> Option<TaylorModel> {
        let least: f64 = Some(function.range[0].max_or_nan(-function.range[1]))
            .filter(|&least| least > UNDERFLOW)?;
        let inverse: f64 = 1.0 / function.coefficients[0];
        let gap: TaylorModel = self.sum(&Rational::ONE, [(function, -inverse)].into_iter());
        Some(match self.multipliers.excess {
            Truncation::Dropped => self.cut_series(&gap, inverse, least),
            Truncation::Economised => self.settled_series(function, &gap, inverse, least),
        })
    }

    /// With the gap `g = 1 - c f` for any number `c`, `1/f = c (1 + g + … + g^d) + g^(d+1) / f`.
    fn cut_series(&self, gap: &TaylorModel, inverse: f64, least: f64) -> TaylorModel {
        let mut series: TaylorModel = flat_one();
        for _ in 0..self.monomials.degree {
            series = self.sum(
                &Rational::ONE,
                [(&self.times(&series, gap), 1.0)].into_iter(),
            );
        }
        let widest: f64 = (norm(&gap.coefficients) + gap.error) * (1.0 + self.rounding);
        let rest: f64 = (0..=self.monomials.degree).fold(1.0 / least, |rest, _| rest * widest);
        let scaled: TaylorModel = self.sum(&Rational::ZERO, [(&series, inverse)].into_iter());
        self.with_error(scaled.coefficients, scaled.error + rest)
    }

    /// Any `q` is off from `1/f` by `(1 - f q) / f`. This one sums the same series for longer.
    fn settled_series(
        &self,
        function: &TaylorModel,
        gap: &TaylorModel,
        inverse: f64,
        least: f64,
    ) -> TaylorModel {
        let mut guess: TaylorModel = flat([inverse; 2]);
        for _ in 0..ROUNDS_PER_DEGREE * self.monomials.degree {
            guess.coefficients = self.times(gap, &guess).coefficients;
            guess.coefficients[0] += inverse;
        }
        let product: TaylorModel = self.times(function, &guess);
        let miss: TaylorModel = self.sum(&Rational::ONE, [(&product, -1.0)].into_iter());
        self.with_error(
            guess.coefficients,
            (norm(&miss.coefficients) + miss.error) / least,
        )
    }

    /// The range is left to the caller.
    fn with_error(&self, coefficients: Vec<f64>, error: f64) -> TaylorModel {
        let error: f64 = error * (1.0 + 4.0 * self.rounding) + UNDERFLOW;
        TaylorModel {
            coefficients,
            error,
            range: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }
}

fn flat(range: [f64; 2]) -> TaylorModel {
    let middle: f64 = range[0] + (range[1] - range[0]) / 2.0;
    let error: f64 = if range[0] == range[1] {
        0.0
    } else {
        (range[1] - middle).max_or_nan(middle - range[0]).next_up()
    };
    TaylorModel {
        coefficients: vec![middle],
        error: if middle.is_finite() {
            error
        } else {
            f64::INFINITY
        },
        range,
    }
}

fn flat_one() -> TaylorModel {
    flat([1.0; 2])
}

/// A parameter that is an axis. Its middle and its radius are each off by a few roundings of its larger end.
fn along(axis: usize, flat: &TaylorModel) -> TaylorModel {
    let mut coefficients: Vec<f64> = vec![0.0; axis + 2];
    (coefficients[0], coefficients[axis + 1]) = (flat.coefficients[0], flat.error);
    let error: f64 =
        8.0 * f64::EPSILON * flat.range[0].abs().max_or_nan(flat.range[1].abs()) + UNDERFLOW;
    TaylorModel {
        coefficients,
        error,
        range: flat.range,
    }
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
        for (excess, (degree, most)) in dropped.into_iter().chain(economised) {
            let multipliers = Multipliers::new(Monomials::new(2, degree).unwrap(), 36, excess);
            let monomials = &multipliers.monomials;
            let models =
                Modeller::new(&multipliers).model_all((&table, &selection), &ranges, &[0, 1]);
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
            // Planes without an error, whose product is within the degree: rounding is all that is lost.
            let [first, second] = [(); 2].map(|_| TaylorModel {
                coefficients: random_doubles(&mut random, 3),
                error: 0.0,
                range: [0.0; 2],
            });
            let sum = modeller.sum(
                &ratio(1, 3),
                [(&first, 1.0 / 7.0), (&second, -1.0)].into_iter(),
            );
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
            let excess = random
                .choice([Truncation::Dropped, Truncation::Economised])
                .unwrap();
            let multipliers = Multipliers::new(Monomials::new(1, 2).unwrap(), 4, excess);
            let ranges = std::slice::from_ref(&range);
            let models = Modeller::new(&multipliers)
                .model_all((&table, &selection), ranges, &[0])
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
}
