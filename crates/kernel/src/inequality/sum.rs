//! The left side of a row's inequality, and its comparison with 0 on each layer of the row.

use std::ops::Range;

use super::arithmetic::{Arithmetic, Exact, Machine, Weight};
use super::hull::Layers;
use super::residual::{by_bernstein, by_chebyshev, by_monomials};
use super::shape::{Basis, Shape};
use super::values::Operand;
use crate::numbers::Rational;

/// `Σ ± weight · (node - pivot) + Σ ± weight · node`.
pub(super) struct Sum<'a> {
    pub summands: Vec<Summand<'a>>,
    pub pivot: Operand<'a>,
}

/// One summand of a [`Sum`].
pub(super) struct Summand<'a> {
    /// Where the numbers of its weight start, in the list of all weights.
    pub entry: usize,
    pub node: Operand<'a>,
    pub subtracts_pivot: bool,
    pub is_negated: bool,
}

/// How the left side must compare with 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strictness {
    /// It is at most 0.
    Weak,
    /// It is below 0.
    Strict,
}

/// How a row may be tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Only in machine integers, and only in the form that is likeliest to pass.
    Quick,
    /// In every form, and in rationals where machine integers do not decide.
    Thorough,
}

/// The comparison of a sum with 0 on one layer.
pub(super) struct LayerTest<'a> {
    pub sum: &'a Sum<'a>,
    /// The list of all weights, from the first place of the layer on.
    pub weights: &'a [Weight],
    /// `None` if each weight is a single number, and the nodes have no axes.
    pub layers: Option<&'a Layers>,
    pub shape: &'a Shape,
    pub strictness: Strictness,
}

impl<'a> Summand<'a> {
    /// `weight · node`.
    #[inline]
    pub fn product(entry: usize, node: Operand<'a>) -> Summand<'a> {
        Summand {
            entry,
            node,
            subtracts_pivot: false,
            is_negated: false,
        }
    }

    /// `weight · (node - pivot)`.
    #[inline]
    pub fn difference(entry: usize, node: Operand<'a>) -> Summand<'a> {
        Summand {
            subtracts_pivot: true,
            ..Summand::product(entry, node)
        }
    }

    /// The summand with a minus sign.
    #[inline]
    pub fn negated(self) -> Summand<'a> {
        Summand {
            is_negated: true,
            ..self
        }
    }
}

impl Strictness {
    /// Whether the left side compares with 0 in this way.
    pub fn accepts<T: Ord + Default>(self, left_side: &T) -> bool {
        match self {
            Strictness::Weak => *left_side <= T::default(),
            Strictness::Strict => *left_side < T::default(),
        }
    }
}

impl LayerTest<'_> {
    /// Whether the comparison holds. `residual` is working space.
    #[inline]
    pub fn passes(&self, effort: Effort, residual: &mut Vec<i128>) -> bool {
        match self.in_machine_integers(residual) {
            Some(passes) => passes,
            None => effort == Effort::Thorough && self.in_rationals(),
        }
    }

    /// The places of the layer's control points.
    #[inline]
    fn places(&self) -> &[usize] {
        self.layers.map_or(&[0], |layers| &layers.places)
    }

    /// The result of [`LayerTest::in_rationals`], or `None`.
    #[inline]
    pub fn in_machine_integers(&self, residual: &mut Vec<i128>) -> Option<bool> {
        let Sum { summands, pivot } = self.sum;
        let is_machine: bool =
            !pivot.machine.is_empty() && summands.iter().all(|each| !each.node.machine.is_empty());
        if !is_machine || self.shape.basis() == Basis::Bernstein {
            return None;
        }

        // One result takes each term and one control point, with two products for each summand. One
        // more allowance covers the halvings of a Chebyshev bound, which are far fewer than its
        // units.
        let term_count: usize = if self.shape.coefficient_count() > 0 {
            self.places().len()
        } else {
            0
        };
        let product_count: usize = (term_count + 1) * 2 * summands.len() + 1;
        let Some(greatest_exponent) = self.greatest_exponent() else {
            return Some(self.strictness.accepts(&0));
        };
        let machine = Machine::new(greatest_exponent, product_count, summands.len());

        let residual_bound: i128 = match self.write_residual(&machine, residual) {
            None => 0,
            Some(layers) if self.shape.basis() == Basis::Chebyshev => {
                by_chebyshev::<Machine>(residual, &layers.products.monomials)
            }
            Some(layers) => by_monomials::<Machine>(residual, &layers.products.monomials),
        };
        let left_side: i128 = residual_bound + self.greatest_of_remainders(&machine);

        let error: i128 = Machine::allowance(product_count);
        (left_side.abs() > error).then_some(left_side < 0)
    }

    /// Whether the comparison holds, in exact arithmetic.
    pub fn in_rationals(&self) -> bool {
        let nodes = self
            .sum
            .summands
            .iter()
            .map(|summand| &summand.node)
            .chain([&self.sum.pivot]);
        let exact = Exact {
            unit: nodes.filter_map(|node| node.exponent).min().unwrap_or(0) as isize,
        };

        let mut residual = Vec::<Rational>::new();
        let residual_bound: Option<Rational> = match self.write_residual(&exact, &mut residual) {
            None => Some(Rational::ZERO),
            Some(Layers { products, .. }) => match self.shape.basis() {
                Basis::Monomial => Some(by_monomials::<Exact>(&residual, &products.monomials)),
                Basis::Chebyshev => Some(by_chebyshev::<Exact>(&mut residual, &products.monomials)),
                Basis::Bernstein => by_bernstein(&residual, products),
            },
        };
        residual_bound.is_some_and(|bound| {
            self.strictness
                .accepts(&(bound + self.greatest_of_remainders(&exact)))
        })
    }

    /// The greatest sum of the exponents of a weight and a node that are multiplied. `None` if all
    /// products are 0.
    #[inline]
    fn greatest_exponent(&self) -> Option<isize> {
        let terms_distance: usize = self.layers.map_or(0, |layers| layers.terms_distance);
        let mut greatest: Option<isize> = None;
        for summand in &self.sum.summands {
            let of_pivot: Option<i32> = self.sum.pivot.exponent.filter(|_| summand.subtracts_pivot);
            let Some(of_nodes) = summand.node.exponent.max(of_pivot) else {
                continue;
            };
            for place in self.places() {
                for index in [
                    summand.entry + place,
                    summand.entry + place + terms_distance,
                ] {
                    if self.weights[index].mantissa != 0 {
                        greatest =
                            greatest.max(Some(self.weights[index].exponent + of_nodes as isize));
                    }
                }
            }
        }
        greatest
    }

    /// Writes the coefficients of the *residual*: the sum, with only the polynomial of each node.
    /// Returns the layers, or `None` if the nodes have no polynomials.
    #[inline]
    fn write_residual<A: Arithmetic>(
        &self,
        arithmetic: &A,
        residual: &mut Vec<A::Sum>,
    ) -> Option<&Layers> {
        let count: usize = self.shape.coefficient_count();
        let layers: &Layers = self.layers.filter(|_| count > 0)?;
        residual.clear();
        residual.resize(layers.products.monomials.list().len(), A::Sum::default());
        for (place, positions) in layers.places.iter().zip(&layers.products.positions) {
            self.add(
                arithmetic,
                place + layers.terms_distance,
                0..count,
                positions,
                residual,
            );
        }
        Some(layers)
    }

    /// The greatest value of the sum at a control point, with only the remainder of each node.
    #[inline]
    fn greatest_of_remainders<A: Arithmetic>(&self, arithmetic: &A) -> A::Sum {
        let remainder: usize = self.shape.coefficient_count();
        let mut greatest: Option<A::Sum> = None;
        for &place in self.places() {
            let mut sums: [A::Sum; 1] = [A::Sum::default()];
            self.add(arithmetic, place, remainder..remainder + 1, &[0], &mut sums);
            let [sum] = sums;
            greatest = greatest.max(Some(sum));
        }
        greatest.unwrap_or_default()
    }

    /// Evaluates the sum with the weights at one place, for the nodes' numbers in `indices`. The
    /// results are added to `sums`, at the matching entries of `positions`.
    #[inline]
    fn add<A: Arithmetic>(
        &self,
        arithmetic: &A,
        place: usize,
        indices: Range<usize>,
        positions: &[usize],
        sums: &mut [A::Sum],
    ) {
        let Sum { summands, pivot } = self.sum;
        let mut pivot_factor = A::Factor::default();
        for summand in summands {
            let weight: &Weight = &self.weights[summand.entry + place];
            if weight.mantissa == 0 {
                continue;
            }
            if let Some(exponent) = summand.node.exponent {
                let factor: A::Factor = arithmetic.factor(weight, exponent);
                let factor: A::Factor = if summand.is_negated { -factor } else { factor };
                arithmetic.add_products(factor, &summand.node, indices.clone(), positions, sums);
            }
            if let Some(exponent) = pivot.exponent.filter(|_| summand.subtracts_pivot) {
                let factor: A::Factor = arithmetic.factor(weight, exponent);
                pivot_factor += if summand.is_negated { factor } else { -factor };
            }
        }
        arithmetic.add_products(pivot_factor, pivot, indices, positions, sums);
    }
}
