//! Multiplies polynomials on `[-1, 1]^n` by one monomial, and brings the product back within their
//! degree.
//!
//! A term beyond the degree is either dropped, or *economised* (Lanczos): on [-1, 1] the monic
//! Chebyshev polynomial of degree n stays within 2^(1-n), so subtracting it lowers the degree and
//! changes little. Thus x⁵ is (20x³ - 5x)/16 to within 1/16, whereas dropping it has an error of 1.
//! The same holds for each axis of a monomial.
//!
//! A polynomial is the list of its coefficients, with the monomials in the order of rising total
//! degree; position 0 is the constant. Its *norm* is the sum of their absolute values. The *loss*
//! of a product bounds the distance on `[-1, 1]^n` between the exact product and the polynomial
//! that replaces it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use parasyn_model::doubles::KeepNan;
use parasyn_problem::proof::Truncation;

use super::monomials::{Exponents, Monomials, product, total_degree};

/// Up to this degree, all coefficients that [`economise`] computes are multiples of 2⁻³² with few
/// enough bits that doubles compute them exactly. For polynomials of a higher degree, terms are
/// dropped even if economisation is asked for.
const MAX_ECONOMISED_DEGREE: usize = 8;
/// The number of coefficients that share a vector register.
pub const CHUNK: usize = 4;

/// A [`Multiplier`] for each monomial, made when it is first needed.
#[derive(Debug)]
pub struct Multipliers {
    /// All monomials within the degree, and their positions.
    pub monomials: Arc<Monomials>,
    /// The polynomials are padded with zeros to this many coefficients: 1, or whole chunks.
    pub lanes: usize,
    /// Whether terms beyond the degree are dropped or economised. Above `MAX_ECONOMISED_DEGREE`
    /// they are dropped in either case.
    pub truncation: Truncation,
    by_monomial: Vec<OnceLock<Multiplier>>,
}

impl Multipliers {
    /// For polynomials in these monomials that are padded to `lanes` coefficients.
    pub fn new(monomials: Monomials, lanes: usize, truncation: Truncation) -> Multipliers {
        debug_assert!(lanes >= monomials.count() && (lanes == 1 || lanes.is_multiple_of(CHUNK)));
        let by_monomial: Vec<OnceLock<Multiplier>> =
            (0..monomials.count()).map(|_| OnceLock::new()).collect();
        Multipliers {
            monomials: Arc::new(monomials),
            lanes,
            truncation,
            by_monomial,
        }
    }

    /// Multiplication by the monomial at position `factor`. Must not be called if `lanes` is 1: the
    /// only monomial is then the constant, by which callers multiply without a [`Multiplier`].
    #[inline(always)]
    pub fn by(&self, factor: usize) -> &Multiplier {
        self.by_monomial[factor]
            .get_or_init(|| Multiplier::new(&self.monomials, factor, self.lanes, self.truncation))
    }

    /// Bounds the rounding error of `Σ m_i · p_i`, where the monomials `m_i` are at the positions
    /// `factors` and the `p_i` are polynomials: `norm(computed - exact) <= result · Σ norm(p_i)`.
    /// `operations` is the number of roundings that each coefficient passes through outside this
    /// sum.
    ///
    /// It also covers the relative error of a sum over all coefficients.
    pub fn rounding(&self, factors: impl Iterator<Item = usize>, operations: usize) -> f64 {
        // Without economisation, each factor adds to a coefficient once, and there is at most one
        // for each monomial. The 8 is a margin for the few other roundings, such as the
        // multiplication by a weight.
        let mut additions: usize = self.monomials.count() + operations + 8;
        let mut growth: f64 = 1.0;

        if self.truncation == Truncation::Economised {
            // A product with the constant, at position 0, stays within the degree and is never
            // economised.
            for factor in factors.filter(|&factor| factor > 0) {
                let multiplier: &Multiplier = self.by(factor);
                additions += multiplier.additions;
                growth = growth.max_or_nan(multiplier.growth);
            }
        }
        // Each rounding errs by at most EPSILON / 2 of the terms, whose norm is at most
        // `growth · Σ norm(p_i)`.
        additions as f64 * growth * f64::EPSILON
    }
}

/// Multiplication by one monomial, as a sparse matrix from a polynomial's coefficients to those of
/// the product. The entries of the matrix are its *weights*.
#[derive(Debug)]
pub struct Multiplier {
    /// For each chunk of the product's coefficients, what enters it.
    chunks: Vec<Vec<Contribution>>,
    /// For each monomial, the loss of its product.
    losses: Vec<f64>,
    /// The most contributions to one chunk, and so a bound on the additions to one coefficient.
    additions: usize,
    /// The greatest sum of one monomial's absolute weights, and at least 1. A product's norm is at
    /// most this times the polynomial's.
    growth: f64,
}

/// What one coefficient of the polynomial adds to one chunk of the product.
#[derive(Clone, Debug)]
struct Contribution {
    /// The position of that coefficient.
    source: usize,
    weights: [f64; CHUNK],
}

/// A monomial with its coefficient.
#[derive(Clone, Debug, PartialEq)]
struct Term {
    exponents: Exponents,
    coefficient: f64,
}

/// A polynomial that stands in for a monomial of a higher degree.
#[derive(Debug, PartialEq)]
struct Economised {
    terms: Vec<Term>,
    /// `|monomial - Σ terms| <= loss` all over the box.
    loss: f64,
}

impl Multiplier {
    fn new(
        monomials: &Monomials,
        factor: usize,
        lanes: usize,
        truncation: Truncation,
    ) -> Multiplier {
        let mut multiplier = Multiplier {
            chunks: vec![Vec::new(); lanes / CHUNK],
            losses: vec![0.0; lanes],
            additions: 0,
            growth: 1.0,
        };

        // The monomials rise in degree, so those whose product is within the degree come first.
        // Their products are kept as they are. Any other product is dropped, with the loss 1, since
        // `|monomial| <= 1` on `[-1, 1]^n`. Economisation then replaces the dropped ones.
        let kept: Vec<u32> = monomials.products(factor);
        for (source, &position) in kept.iter().enumerate() {
            multiplier.set_weight(source, position, 1.0);
        }
        multiplier.losses[kept.len()..].fill(1.0);

        if truncation == Truncation::Economised && monomials.degree <= MAX_ECONOMISED_DEGREE {
            for source in kept.len()..monomials.count() {
                let too_high: Exponents =
                    product(monomials.exponents(source), monomials.exponents(factor));
                let Economised { terms, loss } = economise(too_high, monomials.degree);
                for term in &terms {
                    multiplier.set_weight(
                        source,
                        monomials.positions[&term.exponents],
                        term.coefficient,
                    );
                }

                let total_weight: f64 = terms.iter().map(|term| term.coefficient.abs()).sum();
                multiplier.losses[source] = loss;
                multiplier.growth = multiplier.growth.max_or_nan(total_weight);
            }
        }

        multiplier.additions = multiplier.chunks.iter().map(Vec::len).max().unwrap_or(0);
        multiplier
    }

    /// Sets one entry of the matrix. The sources must come in rising order.
    fn set_weight(&mut self, source: usize, position: u32, weight: f64) {
        let chunk: &mut Vec<Contribution> = &mut self.chunks[position as usize / CHUNK];
        if chunk.last().is_none_or(|last| last.source != source) {
            chunk.push(Contribution {
                source,
                weights: [0.0; CHUNK],
            });
        }
        let last: usize = chunk.len() - 1;
        chunk[last].weights[position as usize % CHUNK] = weight;
    }

    /// Adds what is kept of the product with `polynomial` to `sum`, and returns the loss. Neither
    /// accounts for rounding. Both slices must have the `lanes` coefficients that the multiplier
    /// was made for.
    #[inline(always)]
    pub fn add_product(&self, polynomial: &[f64], sum: &mut [f64]) -> f64 {
        // The compiler knows the length of `sum`, so slicing by it lets the loops be unrolled.
        let chunk_count: usize = sum.len() / CHUNK;
        let (sum_chunks, _) = sum.as_chunks_mut::<CHUNK>();
        for (chunk, contributions) in sum_chunks.iter_mut().zip(&self.chunks[..chunk_count]) {
            let mut totals: [f64; CHUNK] = *chunk;
            for contribution in contributions {
                let coefficient: f64 = polynomial[contribution.source];
                for (total, weight) in totals.iter_mut().zip(&contribution.weights) {
                    *total += weight * coefficient;
                }
            }
            *chunk = totals;
        }

        // |product - what is kept| <= Σ loss(monomial) · |coefficient|
        let (coefficient_chunks, _) = polynomial.as_chunks::<CHUNK>();
        let (loss_chunks, _) = self.losses.as_chunks::<CHUNK>();
        let mut lost: [f64; CHUNK] = [0.0; CHUNK];
        for (coefficients, losses) in coefficient_chunks.iter().zip(&loss_chunks[..chunk_count]) {
            for lane in 0..CHUNK {
                lost[lane] += losses[lane] * coefficients[lane].abs();
            }
        }
        (lost[0] + lost[2]) + (lost[1] + lost[3])
    }
}

/// Subtracts Chebyshev polynomials from a monomial until no term is beyond the degree.
fn economise(monomial: Exponents, degree: usize) -> Economised {
    // The coefficients, by total degree and exponents, so that the highest term comes last.
    let mut remaining = BTreeMap::<(usize, Exponents), f64>::new();
    remaining.insert((total_degree(&monomial), monomial), 1.0);

    let mut loss: f64 = 0.0;
    while let Some(highest) = remaining.last_entry() {
        let &(order, _) = highest.key();
        if order <= degree {
            break;
        }
        let ((_, exponents), coefficient) = highest.remove_entry();

        // Replace the term by `coefficient · (monomial - Π T_n)`, which has a lower degree. That
        // changes it by `coefficient · Π T_n`, and |Π T_n| <= Π 2^(1-n), over the axes with an
        // exponent n >= 1.
        let halvings: i32 = exponents
            .iter()
            .map(|&exponent| i32::from(exponent.saturating_sub(1)))
            .sum();
        loss += coefficient.abs() / f64::from(1 << halvings);

        // The first term of `Π T_n` cancels the monomial, which has been removed already.
        for lower in chebyshev(&exponents).into_iter().skip(1) {
            let key: (usize, Exponents) = (total_degree(&lower.exponents), lower.exponents);
            *remaining.entry(key).or_default() -= coefficient * lower.coefficient;
        }
    }

    let terms = remaining
        .into_iter()
        .map(|((_, exponents), coefficient)| Term {
            exponents,
            coefficient,
        });
    Economised {
        terms: terms.collect(),
        loss,
    }
}

/// The product of each axis's monic Chebyshev polynomial `T_n`. Its first term is the monomial
/// itself.
fn chebyshev(exponents: &[u8]) -> Vec<Term> {
    let mut terms: Vec<Term> = vec![Term {
        exponents: exponents.to_vec(),
        coefficient: 1.0,
    }];
    for (axis, &exponent) in exponents.iter().enumerate() {
        let count_before: usize = terms.len();
        let n = f64::from(exponent);
        let mut factor: f64 = 1.0;
        for step in 1..=exponent / 2 {
            // In `T_n`, the coefficient of x^(n-2k) is `(-1/4)^k · n/(n-k) · C(n-k, k)`. It is
            // computed from that for k - 1. The division comes last, so that its result is exact.
            let k = f64::from(step);
            factor = -factor * (n - 2.0 * k + 2.0) * (n - 2.0 * k + 1.0) / (4.0 * k * (n - k));

            // Multiply this term of `T_n` by the product over the earlier axes.
            for index in 0..count_before {
                let mut lower: Term = terms[index].clone();
                lower.exponents[axis] -= 2 * step;
                lower.coefficient *= factor;
                terms.push(lower);
            }
        }
    }
    terms
}

#[cfg(test)]
mod tests {
    use parasyn_model::Rational;
    use parasyn_model::number::{from_f64, ratio};

    use super::*;

    #[test]
    fn a_fifth_power_loses_a_sixteenth() {
        let term = |exponent, coefficient| Term {
            exponents: vec![exponent],
            coefficient,
        };
        let terms = vec![term(1, -5.0 / 16.0), term(3, 20.0 / 16.0)];
        assert_eq!(
            economise(vec![5], 4),
            Economised {
                terms,
                loss: 1.0 / 16.0
            }
        );
        assert_eq!(
            economise(vec![1, 1, 1], 2),
            Economised {
                terms: Vec::new(),
                loss: 1.0
            }
        );
    }

    /// At a corner every Chebyshev polynomial is at its extreme, so any rounding would show there.
    #[test]
    fn every_product_is_within_its_loss_in_exact_arithmetic_and_reaches_it_at_a_corner() {
        let mut random = fastrand::Rng::with_seed(1);
        for (axes, degree) in [
            (1, 1),
            (1, MAX_ECONOMISED_DEGREE),
            (2, 4),
            (2, MAX_ECONOMISED_DEGREE),
            (3, 5),
            (5, 2),
        ] {
            let monomials = Monomials::new(axes, degree).unwrap();
            let inside: Vec<Rational> = (0..axes).map(|_| ratio(random.i64(-9..=9), 9)).collect();
            for (point, is_corner) in [(vec![Rational::ONE; axes], true), (inside, false)] {
                let value = |index: usize| {
                    let factors = monomials.exponents(index).iter().zip(&point);
                    factors.fold(Rational::ONE, |product, (&power, x)| {
                        (0..power).fold(product, |own, _| own * x)
                    })
                };
                let values: Vec<Rational> = (0..monomials.count()).map(value).collect();
                for factor in 1..monomials.count() {
                    let multiplier =
                        Multiplier::new(&monomials, factor, 56, Truncation::Economised);
                    for from in 0..monomials.count() {
                        let (mut alone, mut kept) = ([0.0; 56], [0.0; 56]);
                        alone[from] = 1.0;
                        let loss = from_f64(multiplier.add_product(&alone, &mut kept)).unwrap();
                        let terms = kept
                            .iter()
                            .zip(&values)
                            .map(|(&weight, value)| from_f64(weight).unwrap() * value);
                        let miss =
                            terms.fold(&values[from] * &values[factor], |miss, term| miss - term);
                        assert!(
                            -loss.clone() <= miss && miss <= loss && (!is_corner || miss == loss)
                        );
                    }
                }
            }
        }
    }
}
