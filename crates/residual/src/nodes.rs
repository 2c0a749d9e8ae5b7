//! Interpolation over a box, with one node for each term of a polynomial.
//!
//! Along each axis, the nodes are Chebyshev points in the order of Leja (1957): each is as far as
//! possible from those before it. The term with the degrees `(i, j, …)` has the node whose offsets
//! are the `i`-th, the `j`-th and so on of those points. Newton's divided differences then work one
//! axis at a time (Chkifa, Cohen and Schwab, 2014).

use parasyn_kernel::{Monomial, Monomials};

/// The nodes for the terms of some polynomials.
pub struct Nodes<'a> {
    terms: &'a Monomials,
    /// The offsets that a node may have along an axis.
    points: Vec<f64>,
    /// For each `k`, the Chebyshev coefficients of the product of `x - point` over the first `k`
    /// points.
    newton_polynomials: Vec<Vec<f64>>,
}

impl<'a> Nodes<'a> {
    pub fn new(terms: &'a Monomials) -> Nodes<'a> {
        let degree: usize = terms.list().iter().map(Vec::len).max().unwrap_or(0);
        let points: Vec<f64> = leja_order(chebyshev_points(degree + 1));

        let mut newton_polynomials: Vec<Vec<f64>> = vec![vec![1.0]];
        for (count, point) in points[..degree].iter().enumerate() {
            // x · Tₙ = (Tₙ₊₁ + T|ₙ₋₁|) / 2.
            let mut next: Vec<f64> = vec![0.0; count + 2];
            for (degree, coefficient) in newton_polynomials[count].iter().enumerate() {
                next[degree + 1] += coefficient / 2.0;
                next[degree.abs_diff(1)] += coefficient / 2.0;
                next[degree] -= point * coefficient;
            }
            newton_polynomials.push(next);
        }
        Nodes {
            terms,
            points,
            newton_polynomials,
        }
    }

    /// The number of nodes, which is that of the terms.
    pub fn count(&self) -> usize {
        self.terms.list().len()
    }

    /// The value of each term at a node.
    pub fn terms_at(&self, node: usize) -> Vec<f64> {
        let indices: &Monomial = &self.terms.list()[node];
        let mut values = Vec::<f64>::with_capacity(self.count());
        for term in self.terms.list() {
            let mut product: f64 = 1.0;
            for power in term.chunk_by(|axis, next| axis == next) {
                let index: usize = indices.iter().filter(|&&axis| axis == power[0]).count();
                product *= chebyshev_value(power.len(), self.points[index]);
            }
            values.push(product);
        }
        values
    }

    /// Replaces the values at the nodes by the coefficients of the terms. Each node has `width`
    /// numbers in a row, which belong to as many polynomials.
    #[inline(always)]
    pub fn interpolate(&self, numbers: &mut [f64], width: usize) {
        let lines = (0..self.terms.axis_count()).flat_map(|axis| self.terms.lines(axis));
        for line in lines.clone() {
            for order in 1..line.len() {
                for index in (order..line.len()).rev() {
                    let factor: f64 = 1.0 / (self.points[index] - self.points[index - order]);
                    let [row, earlier] = two_rows(numbers, width, line[index], line[index - 1]);
                    for (number, other) in row.iter_mut().zip(earlier) {
                        *number = (*number - *other) * factor;
                    }
                }
            }
        }

        for line in lines {
            for (index, polynomial) in self.newton_polynomials[..line.len()].iter().enumerate() {
                for degree in 0..index {
                    let [sums, row] = two_rows(numbers, width, line[degree], line[index]);
                    for (sum, number) in sums.iter_mut().zip(row) {
                        *sum += polynomial[degree] * *number;
                    }
                }
                for number in &mut numbers[line[index] * width..][..width] {
                    *number *= polynomial[index];
                }
            }
        }
    }
}

#[inline(always)]
fn two_rows(numbers: &mut [f64], width: usize, first: usize, second: usize) -> [&mut [f64]; 2] {
    let rows = [first, second].map(|row| row * width..(row + 1) * width);
    numbers
        .get_disjoint_mut(rows)
        .expect("the positions of a line differ")
}

/// The roots of the Chebyshev polynomial of this degree, from the greatest down.
pub fn chebyshev_points(count: usize) -> Vec<f64> {
    let angles = (0..count).map(|index| (index as f64 + 0.5) / count as f64);
    angles
        .map(|angle| (std::f64::consts::PI * angle).cos())
        .collect()
}

/// The Chebyshev polynomial of this degree at `x`.
pub fn chebyshev_value(degree: usize, x: f64) -> f64 {
    let mut earlier: f64 = x;
    let mut latest: f64 = 1.0;
    for _ in 0..degree {
        (earlier, latest) = (latest, 2.0 * x * latest - earlier);
    }
    latest
}

/// Starts near the middle, where most nodes then lie. Each next point has the greatest product of
/// its distances from those before it.
fn leja_order(mut points: Vec<f64>) -> Vec<f64> {
    let middle: usize = points.len() / 2;
    points.swap(0, middle);
    for count in 1..points.len() {
        let mut best: usize = count;
        for candidate in count + 1..points.len() {
            let chosen: &[f64] = &points[..count];
            if distance(points[candidate], chosen) > distance(points[best], chosen) {
                best = candidate;
            }
        }
        points.swap(count, best);
    }
    points
}

fn distance(point: f64, others: &[f64]) -> f64 {
    others.iter().map(|other| (point - other).abs()).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_recovers_the_coefficients_of_a_polynomial() {
        let terms = parasyn_numerics::taylor::Monomials::new(3, 6)
            .unwrap()
            .for_kernel();
        let nodes = Nodes::new(&terms);
        let mut rng = fastrand::Rng::with_seed(1);
        let coefficients: Vec<f64> = (0..nodes.count()).map(|_| rng.f64() - 0.5).collect();

        let mut numbers = Vec::new();
        for node in 0..nodes.count() {
            let terms = nodes.terms_at(node);
            numbers.push(terms.iter().zip(&coefficients).map(|(a, b)| a * b).sum());
            numbers.push(1.0);
        }
        nodes.interpolate(&mut numbers, 2);
        for (term, (found, expected)) in numbers.chunks(2).zip(coefficients).enumerate() {
            assert!((found[0] - expected).abs() < 1e-12, "{found:?} {expected}");
            assert_eq!(found[1], f64::from(term == 0));
        }
    }

    #[test]
    fn a_chebyshev_polynomial_is_the_cosine_of_a_multiple() {
        assert!((chebyshev_value(5, 0.3_f64.cos()) - 1.5_f64.cos()).abs() < 1e-15);
    }
}
