//! Bernstein coefficients for checking *sloped proofs*, which occur only in old certificates.
//!
//! A sloped proof gives each state a value at each corner of a box, and claims that their
//! multilinear interpolation `v` satisfies the Bellman inequalities. The checker compares Bernstein
//! coefficients, so it needs those of a product `f · v`, where `f` is a probability.
//!
//! A *row* is one choice in the equations: its probabilities and its reward. Its *basis* is the
//! Bernstein basis with the row's highest degree in each parameter. The *control points* of `f` are
//! its coefficients in that basis. A row that is enclosed by intervals instead has none. An *axis*
//! is a parameter that occurs in some basis.
//!
//! Along one axis, let `f` have the degree `n` and the control points `f_k`, and let `v` have the
//! values `v_0` and `v_1` at the ends. Then `f · v` has the degree `n + 1`, and its coefficient `k`
//! is
//!
//! ```text
//! ((n + 1 - k) · f_k · v_0  +  k · f_(k-1) · v_1) / (n + 1).
//! ```
//!
//! With several axes, this is applied along each in turn.

use parasyn_model::RowId;

use super::bernstein::Degrees;
use super::{FIRST_VERTEX, Lifting};

/// The most axes of a sloped proof, whose size doubles with each.
const MAX_SLOPED_AXES: usize = 4;

/// One term `weight · f(vertex) · v(corner)` of a Bernstein coefficient of the product `f · v`.
#[derive(Clone, Copy, Debug)]
pub struct ProductTerm {
    /// A corner of the box. Bit `i` is set if it lies at the upper end of axis `i`.
    pub corner: usize,
    /// The position of a control point among the numbers that a [`Hull`](super::Hull) stores for
    /// `f`. The control points start at `FIRST_VERTEX`, after the two ends of an interval.
    pub vertex: usize,
    /// The weight, without the divisor `Π (n + 1)` over the axes, which all terms of the
    /// coefficient have in common.
    pub weight: u32,
}

/// An axis, as one Bernstein basis sees it.
#[derive(Clone, Copy)]
struct Axis {
    /// The bit of a corner that tells the ends of this axis apart.
    corner_bit: usize,
    /// The degree of the basis along this axis.
    degree: u32,
    /// The difference in [`ProductTerm::vertex`] between neighbouring control points on this axis.
    stride: usize,
}

impl Lifting {
    /// The parameters on which some row with control points depends, sorted.
    pub fn axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = self.degrees().map(|(parameter, _)| parameter).collect();
        axes.sort_unstable();
        axes.dedup();
        axes
    }

    /// The number of corners of a box along the axes; `None` if there are too many axes.
    pub fn corner_count(&self) -> Option<usize> {
        let axis_count: usize = self.axes().len();
        if axis_count > MAX_SLOPED_AXES {
            return None;
        }
        Some(1 << axis_count)
    }

    /// The index of the row's basis in [`Lifting::raised_coefficients`].
    pub fn basis_of(&self, row: RowId) -> usize {
        self.layout.row_bases[row] as usize
    }

    /// The Bernstein coefficients of `f · v`, whose degree is that of `f` raised by one on each
    /// axis. The result is indexed by the basis of `f`, then by the coefficient, and then by its
    /// terms.
    ///
    /// The result may be used only with a hull in which every row has control points. Rows without
    /// any get an entry only to keep the indices aligned, and its vertices do not exist.
    ///
    /// Its size is exponential in the number of axes, so call this only if
    /// [`Lifting::corner_count`] gives a number.
    pub fn raised_coefficients(&self) -> Vec<Vec<Vec<ProductTerm>>> {
        let axes: Vec<usize> = self.axes();
        self.layout
            .bases
            .iter()
            .map(|basis| product_coefficients(basis.as_ref(), &axes))
            .collect()
    }
}

/// The coefficients of `f · v`, where `f` has these degrees and `v` depends on these parameters.
/// `degrees` is `None` for the rows without control points, and then counts as 0 on every axis.
fn product_coefficients(degrees: Option<&Degrees>, parameters: &[usize]) -> Vec<Vec<ProductTerm>> {
    // Without axes there is one coefficient, which is the product of two constants.
    let mut coefficients: Vec<Vec<ProductTerm>> = vec![vec![ProductTerm {
        corner: 0,
        vertex: FIRST_VERTEX,
        weight: 1,
    }]];

    // Control points are stored with the index along the first axis varying fastest.
    let mut stride: usize = 1;
    for (position, &parameter) in parameters.iter().enumerate() {
        let axis = Axis {
            corner_bit: 1 << position,
            degree: degree_in(degrees, parameter),
            stride,
        };
        let mut extended = Vec::<Vec<ProductTerm>>::new();
        for terms in &coefficients {
            for index in 0..=axis.degree + 1 {
                extended.push(axis.coefficient(index, terms));
            }
        }
        coefficients = extended;
        stride *= axis.degree as usize + 1;
    }
    coefficients
}

/// The degree of a basis in a parameter, which is 0 if the basis does not list it.
fn degree_in(degrees: Option<&Degrees>, parameter: usize) -> u32 {
    degrees
        .into_iter()
        .flatten()
        .find(|&&(other, _)| other == parameter)
        .map_or(0, |&(_, degree)| degree)
}

impl Axis {
    /// The terms of the coefficient with this index along the axis, given its terms along the
    /// earlier axes.
    fn coefficient(self, index: u32, earlier: &[ProductTerm]) -> Vec<ProductTerm> {
        let mut terms = Vec::<ProductTerm>::new();
        for term in earlier {
            // The term with control point `index` and the lower end.
            if index <= self.degree {
                terms.push(ProductTerm {
                    corner: term.corner,
                    vertex: term.vertex + index as usize * self.stride,
                    weight: term.weight * (self.degree + 1 - index),
                });
            }
            // The term with control point `index - 1` and the upper end.
            if index > 0 {
                terms.push(ProductTerm {
                    corner: term.corner | self.corner_bit,
                    vertex: term.vertex + (index as usize - 1) * self.stride,
                    weight: term.weight * index,
                });
            }
        }
        terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_of_two_linear_functions_has_three_coefficients() {
        let spelled: Vec<Vec<_>> = product_coefficients(Some(&vec![(0, 1)]), &[0])
            .iter()
            .map(|terms| {
                let spell =
                    |term: &ProductTerm| (term.weight, term.vertex - FIRST_VERTEX, term.corner);
                terms.iter().map(spell).collect()
            })
            .collect();
        assert_eq!(
            spelled,
            [vec![(2, 0, 0)], vec![(1, 1, 0), (1, 0, 1)], vec![(2, 1, 1)]]
        );
    }
}
