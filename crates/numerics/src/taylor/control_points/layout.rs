//! Prepares the rows of Bellman equations for multiplication with polynomials of one degree in some
//! of the parameters, the *axes*.
//!
//! A *row* is the probabilities and the reward of one choice, and rows with the same functions have
//! the same *kind*. Over a box, a row is given by a grid of Bernstein *control points*, with one
//! dimension for each of its parameters. A *place* is a position in that grid.
//!
//! Along an axis, the row is rewritten in powers of the *offset* from the box's centre, which runs
//! from -1 to 1. Along its other parameters it keeps its control points. Fixing one control point
//! along each of those gives a *layer*: a row that depends on the axes alone. A layer has a *term*
//! for each product of powers, and the terms take the places of the control points.
//!
//! For example, a row of degree 2 in the axis `p` and degree 1 in another parameter `q` has 3 · 2
//! places. It has 2 layers, each with the terms for 1, `x` and `x²`, where `x` is the offset of
//! `p`.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::rows::{ControlPoints, Dimension, PolynomialRows, RowKind};
use crate::taylor::polynomials::monomials::{
    Exponents, Monomials, is_square, product, total_degree,
};

/// With many parameters, each box may have its own axes. Once the cache has this many layouts, it
/// is emptied.
const MAX_KEPT_LAYOUTS: usize = 512;

/// The monomials that arise when a layer's terms are multiplied with the monomials of the layout. A
/// product within the layout's degree has its number in [`Monomials`]. The products of higher
/// degree get the numbers after those.
#[derive(Debug)]
pub(crate) struct Products {
    /// For each term in turn, the number of its product with each monomial.
    pub positions: Vec<u32>,
    /// The total degree of each term. The first term is the constant, and the last has the highest
    /// degree.
    pub orders: Vec<usize>,
    /// For each monomial, by its number, a lower bound over the box: 0 for a square, and otherwise
    /// -1.
    pub least: Vec<f64>,
}

/// The layers of one kind of row. Term `t` of layer `l` has the place of control point
/// `starts[l] + distances[t]`.
#[derive(Debug)]
pub struct Layers {
    /// For each layer, the place of its constant term. Callers identify a layer by this *start*.
    pub starts: Vec<u32>,
    /// For each term, its place minus that of its layer's constant term.
    pub distances: Vec<u32>,
    /// The absolute values of a layer's terms add up to at most this many times the largest
    /// absolute value of its control points.
    pub(crate) growth: f64,
    /// Shared by all kinds of row with the same degrees along the axes.
    pub(crate) products: Arc<Products>,
}

/// The layers of all rows, for one choice of axes and degree.
#[derive(Debug)]
pub struct Layout {
    /// The parameters that are axes, sorted.
    pub axes: Vec<usize>,
    /// The monomials in the axes' offsets, up to the degree.
    pub monomials: Arc<Monomials>,
    /// For each kind of row.
    pub kinds: Vec<Layers>,
    /// Indexed by degree, up to the highest of any row: the matrix from control points to
    /// coefficients of powers.
    to_powers: Vec<Vec<f64>>,
}

/// The layouts of one system of equations, each made when it is first needed.
#[derive(Debug, Default)]
pub struct Layouts {
    cache: Mutex<Cache>,
}

#[derive(Debug, Default)]
struct Cache {
    /// By the axes and the degree.
    layouts: FxHashMap<(Vec<usize>, usize), Arc<Layout>>,
    /// By the number of axes and the degree.
    monomials: FxHashMap<(usize, usize), Arc<Monomials>>,
    products: FxHashMap<ProductsKey, Arc<Products>>,
}

/// All that [`Products`] depend on.
#[derive(Debug, PartialEq, Eq, Hash)]
struct ProductsKey {
    axis_count: usize,
    degree: usize,
    row_degrees: Vec<AxisDegree>,
}

/// The degree of a row along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct AxisDegree {
    /// The position among the axes.
    axis: usize,
    degree: usize,
}

impl Layouts {
    /// The layout of `rows`, which must be the same in every call. `None` unless the axes strictly
    /// increase, and their number and the degree are within the limits of [`Monomials::new`].
    pub fn get(&self, rows: &PolynomialRows, axes: &[usize], degree: usize) -> Option<Arc<Layout>> {
        let key: (Vec<usize>, usize) = (axes.to_vec(), degree);
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = cache.layouts.get(&key) {
            return Some(Arc::clone(known));
        }

        if cache.layouts.len() >= MAX_KEPT_LAYOUTS {
            *cache = Cache::default();
        }
        let layout = Arc::new(cache.new_layout(rows, axes, degree)?);
        cache.layouts.insert(key, Arc::clone(&layout));
        Some(layout)
    }
}

impl Cache {
    fn new_layout(
        &mut self,
        rows: &PolynomialRows,
        axes: &[usize],
        degree: usize,
    ) -> Option<Layout> {
        if !axes.is_sorted_by(|first, second| first < second) {
            return None;
        }

        let dimensions = rows.kinds.iter().flat_map(|kind| &kind.dimensions);
        let highest_degree: usize = dimensions
            .map(|dimension| dimension.degree)
            .max()
            .unwrap_or(0);
        let mut layout = Layout {
            axes: axes.to_vec(),
            monomials: self.monomials(axes.len(), degree)?,
            kinds: Vec::new(),
            to_powers: (0..=highest_degree).map(to_powers).collect(),
        };
        layout.kinds = rows
            .kinds
            .iter()
            .map(|kind| self.layers(kind, &layout))
            .collect();
        Some(layout)
    }

    fn monomials(&mut self, axis_count: usize, degree: usize) -> Option<Arc<Monomials>> {
        if let Some(known) = self.monomials.get(&(axis_count, degree)) {
            return Some(Arc::clone(known));
        }
        let monomials = Arc::new(Monomials::new(axis_count, degree)?);
        self.monomials
            .insert((axis_count, degree), Arc::clone(&monomials));
        Some(monomials)
    }

    /// Splits the dimensions of one kind of row: those along axes number its terms, and the others
    /// number its layers.
    fn layers(&mut self, kind: &RowKind, layout: &Layout) -> Layers {
        let mut along_axes = Vec::<Dimension>::new();
        let mut others = Vec::<Dimension>::new();
        let mut row_degrees = Vec::<AxisDegree>::new();
        let mut growth: f64 = 1.0;
        for &dimension in &kind.dimensions {
            let Ok(axis) = layout.axes.binary_search(&dimension.parameter) else {
                others.push(dimension);
                continue;
            };
            along_axes.push(dimension);
            row_degrees.push(AxisDegree {
                axis,
                degree: dimension.degree,
            });

            // For a matrix M, Σ |M c| <= (Σ |M_ij|) · max |c|. The matrices of the axes are applied
            // one after another, so these factors multiply.
            growth *= layout.to_powers[dimension.degree]
                .iter()
                .map(|entry| entry.abs())
                .sum::<f64>();
        }

        let key = ProductsKey {
            axis_count: layout.axes.len(),
            degree: layout.monomials.degree,
            row_degrees,
        };
        let products: &Arc<Products> = self
            .products
            .entry(key)
            .or_insert_with_key(|key| Arc::new(Products::new(&layout.monomials, &key.row_degrees)));
        Layers {
            starts: places(&others),
            distances: places(&along_axes),
            growth,
            products: Arc::clone(products),
        }
    }
}

impl Layout {
    /// The terms of every layer, in the places of the control points.
    pub(crate) fn terms(&self, rows: &PolynomialRows, points: &ControlPoints) -> Vec<f64> {
        let mut terms: Vec<f64> = points.values.clone();
        let mut scratch = Vec::<f64>::new();
        for kind in &rows.kinds {
            for dimension in &kind.dimensions {
                if self.axes.binary_search(&dimension.parameter).is_ok() {
                    kind.transform(
                        &mut terms,
                        dimension,
                        &self.to_powers[dimension.degree],
                        &mut scratch,
                    );
                }
            }
        }
        terms
    }
}

impl Products {
    /// The number of distinct products, which is the number of coefficients of a residual.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.least.len()
    }

    fn new(monomials: &Monomials, row_degrees: &[AxisDegree]) -> Products {
        let terms: Vec<Exponents> = exponents_of_terms(monomials.axes, row_degrees);
        let mut least: Vec<f64> = monomials
            .exponents
            .iter()
            .map(|monomial| least_value(monomial))
            .collect();

        let mut beyond_degree = FxHashMap::<Exponents, u32>::default();
        let mut positions = Vec::<u32>::with_capacity(terms.len() * monomials.count());
        for term in &terms {
            for monomial in &monomials.exponents {
                let product: Exponents = product(term, monomial);
                if let Some(&position) = monomials
                    .positions
                    .get(&product)
                    .or_else(|| beyond_degree.get(&product))
                {
                    positions.push(position);
                    continue;
                }

                let position = least.len() as u32;
                positions.push(position);
                least.push(least_value(&product));
                beyond_degree.insert(product, position);
            }
        }

        let orders: Vec<usize> = terms.iter().map(|term| total_degree(term)).collect();
        Products {
            positions,
            orders,
            least,
        }
    }
}

/// A lower bound on a monomial over the box.
fn least_value(monomial: &[u8]) -> f64 {
    if is_square(monomial) { 0.0 } else { -1.0 }
}

/// The monomial of each term of a layer, in the order of [`places`].
fn exponents_of_terms(axis_count: usize, row_degrees: &[AxisDegree]) -> Vec<Exponents> {
    let mut terms: Vec<Exponents> = vec![vec![0; axis_count]];
    for &AxisDegree { axis, degree } in row_degrees {
        let count_before: usize = terms.len();
        for exponent in 1..=degree {
            for index in 0..count_before {
                let mut raised: Exponents = terms[index].clone();
                raised[axis] = exponent as u8;
                terms.push(raised);
            }
        }
    }
    terms
}

/// The places of the control points that differ from point 0 only along `dimensions`. In the list,
/// the first dimension varies fastest.
fn places(dimensions: &[Dimension]) -> Vec<u32> {
    let mut places: Vec<u32> = vec![0];
    for dimension in dimensions {
        let count_before: usize = places.len();
        for step in 1..=dimension.degree {
            for index in 0..count_before {
                places.push(places[index] + (step * dimension.stride) as u32);
            }
        }
    }
    places
}

/// The matrix, row by row, whose entry `(j, i)` is the coefficient of `x^j` in the Bernstein
/// polynomial `C(n,i) (1+x)^i (1-x)^(n-i) / 2^n` of degree `n`. It is exact in doubles up to
/// `frame::MAX_DEGREE`, which no row exceeds.
fn to_powers(degree: usize) -> Vec<f64> {
    let size: usize = degree + 1;
    let mut matrix: Vec<f64> = vec![0.0; size * size];
    let mut binomial: f64 = 1.0;
    for point in 0..size {
        // The column starts as the constant C(n,i), and is multiplied by one factor `(1 ± x) / 2`
        // at a time.
        matrix[point] = binomial;
        for factor in 0..degree {
            let sign: f64 = if factor < point { 1.0 } else { -1.0 };
            // From the highest power down, so that the next lower one still has its old value.
            for power in (0..=factor + 1).rev() {
                let of_lower_power: f64 = if power == 0 {
                    0.0
                } else {
                    matrix[(power - 1) * size + point]
                };
                let entry: &mut f64 = &mut matrix[power * size + point];
                *entry = (*entry + sign * of_lower_power) / 2.0;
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

    #[test]
    fn a_parameter_gives_terms_if_it_is_an_axis_and_layers_if_not() {
        let (_, rows) = crate::taylor::exact_polynomials::two_tosses();
        let layouts = Layouts::default();
        let counts = |axes| {
            layouts.get(&rows, axes, 1).map(|layout| {
                [
                    layout.kinds[0].starts.len(),
                    layout.kinds[0].distances.len(),
                ]
            })
        };
        assert_eq!(counts(&[0]), Some([1, 3]));
        assert_eq!(counts(&[]), Some([3, 1]));
        assert_eq!(counts(&[0, 0]), None);
    }
}
