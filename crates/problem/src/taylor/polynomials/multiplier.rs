//! Multiplies polynomials by one monomial, and brings the product back within their degree.
//!
//! On [-1, 1] the monic Chebyshev polynomial of degree n stays within 2^(1-n). So x⁵ is (20x³ - 5x)/16 to within 1/16,
//! where dropping it costs 1 (Lanczos' economisation). The same holds for each axis of a monomial.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use crate::proof::Truncation;
use crate::taylor::polynomials::monomials::{Exponents, Monomials};
use parasyn_model::doubles::KeepNan;

/// Up to this degree all weights are short multiples of 2⁻³², so doubles compute them exactly.
const MAX_ECONOMISED_DEGREE: usize = 8;
/// The coefficients that share a vector register.
const CHUNK: usize = 4;

/// One for each monomial, made when it is first needed.
#[derive(Debug)]
pub struct Multipliers {
    pub monomials: Arc<Monomials>,
    /// The polynomials are padded to this many coefficients: 1, or whole chunks.
    pub lanes: usize,
    pub excess: Truncation,
    each: Vec<OnceLock<Multiplier>>,
}

impl Multipliers {
    pub fn new(monomials: Monomials, lanes: usize, excess: Truncation) -> Multipliers {
        let each: Vec<OnceLock<Multiplier>> =
            (0..monomials.count()).map(|_| OnceLock::new()).collect();
        Multipliers {
            monomials: Arc::new(monomials),
            lanes,
            excess,
            each,
        }
    }

    #[inline(always)]
    pub fn by(&self, factor: usize) -> &Multiplier {
        self.each[factor]
            .get_or_init(|| Multiplier::new(&self.monomials, factor, self.lanes, self.excess))
    }

    /// More than the relative error of a sum of products with these factors, of so many `operations` besides, and of
    /// a sum over all coefficients. It is relative to the norms of what is multiplied.
    pub fn rounding(&self, factors: impl Iterator<Item = usize>, operations: usize) -> f64 {
        let (mut additions, mut growth): (usize, f64) =
            (self.monomials.count() + operations + 8, 1.0);
        // Without economisation, each factor adds to a coefficient once, and the count covers that.
        let economised =
            factors.filter(|&factor| factor > 0 && self.excess == Truncation::Economised);
        for multiplier in economised.map(|factor| self.by(factor)) {
            (additions, growth) = (
                additions + multiplier.additions,
                growth.max_or_nan(multiplier.growth),
            );
        }
        additions as f64 * growth * f64::EPSILON
    }
}

#[derive(Debug)]
pub struct Multiplier {
    /// For each chunk of the product: the coefficients that enter it, with their weights.
    chunks: Vec<Vec<(usize, [f64; CHUNK])>>,
    /// For each monomial, how far its product may be from what is kept of it.
    losses: Vec<f64>,
    /// The most additions to one coefficient of the product.
    additions: usize,
    /// The greatest sum of one monomial's absolute weights.
    growth: f64,
}

impl Multiplier {
    fn new(monomials: &Monomials, factor: usize, lanes: usize, excess: Truncation) -> Multiplier {
        let economises: bool =
            excess == Truncation::Economised && monomials.degree <= MAX_ECONOMISED_DEGREE;
        let places: Vec<u32> = monomials.products(factor);
        let (mut chunks, mut losses, mut growth) =
            (vec![Vec::new(); lanes / CHUNK], vec![0.0; lanes], 1.0f64);
        let mut enter = |from: usize, place: u32, weight: f64| {
            let chunk: &mut Vec<(usize, [f64; CHUNK])> = &mut chunks[place as usize / CHUNK];
            if chunk.last().is_none_or(|entry| entry.0 != from) {
                chunk.push((from, [0.0; CHUNK]));
            }
            let last: usize = chunk.len() - 1;
            chunk[last].1[place as usize % CHUNK] = weight;
        };
        places
            .iter()
            .enumerate()
            .for_each(|(from, &place)| enter(from, place, 1.0));
        losses[places.len()..].fill(1.0);
        for from in (places.len()..monomials.count()).filter(|_| economises) {
            let pairs = monomials
                .exponents(from)
                .iter()
                .zip(monomials.exponents(factor));
            let (terms, loss) = lowered(
                pairs.map(|(own, other)| own + other).collect(),
                monomials.degree,
            );
            terms.iter().for_each(|(exponents, weight)| {
                enter(from, monomials.positions[exponents], *weight)
            });
            (losses[from], growth) = (
                loss,
                growth.max_or_nan(terms.iter().map(|term| term.1.abs()).sum()),
            );
        }
        let additions: usize = chunks.iter().map(Vec::len).max().unwrap_or(0);
        Multiplier {
            chunks,
            losses,
            additions,
            growth,
        }
    }

    /// Adds what is kept of the product to `sum`. Returns how far that is from the product, but for rounding.
    #[inline(always)]
    pub fn add_product(&self, polynomial: &[f64], sum: &mut [f64]) -> f64 {
        let count: usize = sum.len() / CHUNK;
        for (own, entries) in sum
            .as_chunks_mut::<CHUNK>()
            .0
            .iter_mut()
            .zip(&self.chunks[..count])
        {
            let mut total: [f64; CHUNK] = *own;
            for (from, weights) in entries {
                let coefficient: f64 = polynomial[*from];
                (0..CHUNK).for_each(|lane| total[lane] += weights[lane] * coefficient);
            }
            *own = total;
        }
        let mut lost: [f64; CHUNK] = [0.0; CHUNK];
        for (own, losses) in polynomial
            .as_chunks::<CHUNK>()
            .0
            .iter()
            .zip(&self.losses.as_chunks::<CHUNK>().0[..count])
        {
            (0..CHUNK).for_each(|lane| lost[lane] += losses[lane] * own[lane].abs());
        }
        (lost[0] + lost[2]) + (lost[1] + lost[3])
    }
}

/// A polynomial within the degree, and how far it may be from the monomial.
fn lowered(monomial: Exponents, degree: usize) -> (Vec<(Exponents, f64)>, f64) {
    let by_order = |exponents: Exponents| {
        (
            exponents
                .iter()
                .map(|&each| usize::from(each))
                .sum::<usize>(),
            exponents,
        )
    };
    let mut terms: BTreeMap<(usize, Exponents), f64> = BTreeMap::from([(by_order(monomial), 1.0)]);
    let mut loss: f64 = 0.0;
    while let Some(highest) = terms.last_entry().filter(|entry| entry.key().0 > degree) {
        let ((_, exponents), weight) = highest.remove_entry();
        let halvings: i32 = exponents
            .iter()
            .map(|&exponent| i32::from(exponent.saturating_sub(1)))
            .sum();
        loss += weight.abs() / f64::from(1 << halvings);
        for (lower, coefficient) in chebyshev(&exponents).into_iter().skip(1) {
            *terms.entry(by_order(lower)).or_default() -= weight * coefficient;
        }
    }
    (
        terms
            .into_iter()
            .map(|((_, exponents), weight)| (exponents, weight))
            .collect(),
        loss,
    )
}

/// The product of each axis' monic Chebyshev polynomial. Its first term is the monomial itself.
fn chebyshev(exponents: &[u8]) -> Vec<(Exponents, f64)> {
    let mut terms: Vec<(Exponents, f64)> = vec![(exponents.to_vec(), 1.0)];
    for (axis, &exponent) in exponents.iter().enumerate() {
        let (higher, n, mut factor): (usize, f64, f64) = (terms.len(), exponent.into(), 1.0);
        for step in 1..=exponent / 2 {
            // The coefficient of x^(n-2k) from that of the term before. The quotient is a double.
            let k: f64 = step.into();
            factor = -factor * (n - 2.0 * k + 2.0) * (n - 2.0 * k + 1.0) / (4.0 * k * (n - k));
            for index in 0..higher {
                let (mut lower, coefficient) = terms[index].clone();
                lower[axis] -= 2 * step;
                terms.push((lower, coefficient * factor));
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
        assert_eq!(
            lowered(vec![5], 4),
            (
                vec![(vec![1], -5.0 / 16.0), (vec![3], 20.0 / 16.0)],
                1.0 / 16.0
            )
        );
        assert_eq!(lowered(vec![1, 1, 1], 2), (Vec::new(), 1.0));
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
