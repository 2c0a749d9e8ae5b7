//! How each kind of row meets polynomials of one degree in some of the parameters, the axes.
//!
//! Along an axis, a row is written in powers of the offset from the box's centre, which runs from -1 to 1. Along its
//! other parameters it keeps its control points. Each choice among those is a *layer*: a row that depends on the axes alone.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::taylor::control_points::rows::{
    ControlPoints, Dimension, PolynomialRows, RowKind, transform,
};
use crate::taylor::polynomials::monomials::{Exponents, Monomials, is_square};

/// With many parameters, each box may have its own axes. Beyond this many layouts, the old ones are dropped.
const MAX_KEPT: usize = 512;

/// The products of a row's terms with the monomials. The monomials themselves come first.
#[derive(Debug)]
pub(crate) struct Products {
    /// For each term, the position of its product with each monomial.
    pub positions: Vec<u32>,
    /// The total degree of each term.
    pub orders: Vec<usize>,
    /// For each product, the least that it can be: 0 for a square, and else -1.
    pub least: Vec<f64>,
}

/// One kind of row. Term `t` of layer `l` has the place of control point `starts[l] + terms[t]`.
#[derive(Debug)]
pub struct Layers {
    pub starts: Vec<u32>,
    pub terms: Vec<u32>,
    /// The absolute values of a layer's terms add up to at most this many times its largest control point.
    pub(crate) growth: f64,
    pub(crate) products: Arc<Products>,
}

#[derive(Debug)]
pub struct Layout {
    pub axes: Vec<usize>,
    pub monomials: Arc<Monomials>,
    /// For each kind of row.
    pub kinds: Vec<Layers>,
    /// For each degree that a row has along an axis, the matrix from control points to powers.
    to_powers: Vec<Vec<f64>>,
}

/// The layouts of one system, each made when it is first needed.
#[derive(Debug, Default)]
pub struct Layouts(Mutex<Kept>);

/// The position of each of a row's axes, with its degree.
type Shape = Vec<(usize, usize)>;

#[derive(Debug, Default)]
struct Kept {
    layouts: FxHashMap<(Vec<usize>, usize), Arc<Layout>>,
    monomials: FxHashMap<(usize, usize), Arc<Monomials>>,
    products: FxHashMap<(usize, usize, Shape), Arc<Products>>,
}

impl Layouts {
    /// `None` unless the axes increase, and the polynomials are within the limits of a proof.
    pub fn get(&self, rows: &PolynomialRows, axes: &[usize], degree: usize) -> Option<Arc<Layout>> {
        let key: (Vec<usize>, usize) = (axes.to_vec(), degree);
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = kept.layouts.get(&key) {
            return Some(Arc::clone(known));
        }
        if kept.layouts.len() >= MAX_KEPT {
            *kept = Kept::default();
        }
        let layout: Arc<Layout> = Arc::new(kept.layout(rows, axes, degree)?);
        kept.layouts.insert(key, Arc::clone(&layout));
        Some(layout)
    }
}

impl Kept {
    fn layout(&mut self, rows: &PolynomialRows, axes: &[usize], degree: usize) -> Option<Layout> {
        if !axes.is_sorted_by(|first, second| first < second) {
            return None;
        }
        let size: (usize, usize) = (axes.len(), degree);
        let monomials: Arc<Monomials> = match self.monomials.get(&size) {
            Some(known) => Arc::clone(known),
            None => Arc::new(Monomials::new(axes.len(), degree)?),
        };
        self.monomials.insert(size, Arc::clone(&monomials));
        let highest: usize = rows
            .kinds
            .iter()
            .flat_map(|kind| &kind.dimensions)
            .map(|each| each.degree)
            .max()
            .unwrap_or(0);
        let to_powers: Vec<Vec<f64>> = (0..=highest).map(to_powers).collect();

        let layers = |kind: &RowKind| {
            let (along, across): (Vec<Dimension>, Vec<Dimension>) = kind
                .dimensions
                .iter()
                .partition(|each| axes.binary_search(&each.parameter).is_ok());
            let position =
                |dimension: &Dimension| axes.partition_point(|&axis| axis < dimension.parameter);
            let shape: Shape = along
                .iter()
                .map(|each| (position(each), each.degree))
                .collect();
            let products = self.products.entry((axes.len(), degree, shape));
            let norm = |dimension: &Dimension| {
                to_powers[dimension.degree]
                    .iter()
                    .map(|entry| entry.abs())
                    .sum::<f64>()
            };
            Layers {
                starts: places(&across),
                terms: places(&along),
                growth: along.iter().map(norm).product(),
                products: Arc::clone(
                    products.or_insert_with_key(|key| Arc::new(Products::new(&monomials, &key.2))),
                ),
            }
        };
        let kinds: Vec<Layers> = rows.kinds.iter().map(layers).collect();
        Some(Layout {
            axes: axes.to_vec(),
            monomials,
            kinds,
            to_powers,
        })
    }
}

impl Layout {
    /// The terms of every layer, in the places of the control points.
    pub(crate) fn terms(&self, rows: &PolynomialRows, points: &ControlPoints) -> Vec<f64> {
        let (mut terms, mut scratch): (Vec<f64>, Vec<f64>) = (points.values.clone(), Vec::new());
        for kind in &rows.kinds {
            for dimension in kind
                .dimensions
                .iter()
                .filter(|each| self.axes.binary_search(&each.parameter).is_ok())
            {
                transform(
                    &mut terms[kind.numbers()],
                    kind,
                    dimension,
                    &self.to_powers[dimension.degree],
                    &mut scratch,
                );
            }
        }
        terms
    }
}

impl Products {
    fn new(monomials: &Monomials, shape: &Shape) -> Products {
        let mut terms: Vec<Exponents> = vec![vec![0; monomials.axes]];
        for &(axis, degree) in shape {
            let raised = |exponent: usize, mut term: Exponents| {
                term[axis] = exponent as u8;
                term
            };
            terms = (0..=degree)
                .flat_map(|exponent| terms.iter().map(move |term| raised(exponent, term.clone())))
                .collect();
        }
        let least_of = |is_square: bool| if is_square { 0.0 } else { -1.0 };
        let mut least: Vec<f64> = monomials.is_square.iter().copied().map(least_of).collect();
        let mut beyond: FxHashMap<Exponents, u32> = FxHashMap::default();
        let mut positions: Vec<u32> = Vec::with_capacity(terms.len() * monomials.count());
        for (term, monomial) in terms
            .iter()
            .flat_map(|term| monomials.exponents.iter().map(move |other| (term, other)))
        {
            let product: Exponents = term
                .iter()
                .zip(monomial)
                .map(|(first, second)| first + second)
                .collect();
            positions.push(match monomials.positions.get(&product) {
                Some(&position) => position,
                None => *beyond.entry(product).or_insert_with_key(|product| {
                    least.push(least_of(is_square(product)));
                    least.len() as u32 - 1
                }),
            });
        }
        let orders = terms
            .iter()
            .map(|term| term.iter().map(|&exponent| usize::from(exponent)).sum());
        Products {
            positions,
            orders: orders.collect(),
            least,
        }
    }
}

/// The control points that differ from the first only along these dimensions, of which the first varies fastest.
fn places(dimensions: &[Dimension]) -> Vec<u32> {
    let mut places: Vec<u32> = vec![0];
    for dimension in dimensions {
        let moved = |step: usize| {
            places
                .iter()
                .map(move |place| place + (step * dimension.stride) as u32)
        };
        places = (0..=dimension.degree).flat_map(moved).collect();
    }
    places
}

/// Entry `(j, i)` is the coefficient of `x^j` in `C(n,i) (1+x)^i (1-x)^(n-i) / 2^n`. It is exact.
fn to_powers(degree: usize) -> Vec<f64> {
    let size: usize = degree + 1;
    let (mut matrix, mut binomial): (Vec<f64>, f64) = (vec![0.0; size * size], 1.0);
    for point in 0..size {
        matrix[point] = binomial;
        for taken in 0..degree {
            let slope: f64 = if taken < point { 1.0 } else { -1.0 };
            for power in (0..=taken + 1).rev() {
                let below: f64 = if power == 0 {
                    0.0
                } else {
                    matrix[(power - 1) * size + point]
                };
                matrix[power * size + point] = (matrix[power * size + point] + slope * below) / 2.0;
            }
        }
        binomial = binomial * (degree - point) as f64 / (point + 1) as f64;
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bernstein_polynomials_sum_to_one_exactly() {
        assert_eq!(
            to_powers(2),
            [0.25, 0.5, 0.25, -0.5, 0.0, 0.5, 0.25, -0.5, 0.25]
        );
        let sums: Vec<f64> = to_powers(24)
            .chunks(25)
            .map(|row| row.iter().sum())
            .collect();
        assert!(sums[0] == 1.0 && sums[1..].iter().all(|&sum| sum == 0.0));
    }
}
