//! The two arithmetics in which a sum of products `weight · node` is compared with 0.
//!
//! [`Exact`] computes in rationals, and defines the test. [`Machine`] is a shortcut in integers of
//! fixed size. It gives the same answer or none, and then the rationals decide.
//!
//! **Lemma.** In [`Machine`], each product of a weight and a node is off by less than one
//! [`allowance`](Machine::allowance), in the sum of the absolute errors of its coefficients.
//!
//! **Proof.** The only rounding is that of the weight to an integer, the *factor*, which is off by
//! less than 1. The node's integers are exact, and their absolute values sum to less than
//! `2^NODE_BITS`. ∎

use std::ops::{AddAssign, Neg, Range};

use super::values::{NODE_BITS, Operand};
use crate::numbers::{Rational, binary_exponent, floor_in_units};

/// No mantissa of a weight exceeds `2^WEIGHT_BITS` in absolute value.
const WEIGHT_BITS: u32 = 62;

/// No sum of machine products exceeds `2^SUM_BITS`. So it fits an `i128`.
const SUM_BITS: u32 = 126;

/// A control point, a term or an end of a row's entry.
#[derive(Debug)]
pub(super) struct Weight {
    pub exact: Rational,
    /// `floor(exact / 2^exponent)`, which is 0 only if the weight is.
    pub mantissa: i64,
    pub exponent: isize,
}

impl Weight {
    pub fn new(exact: Rational) -> Weight {
        // |exact| < 2^(binary exponent + 1) = 2^(exponent + WEIGHT_BITS).
        let exponent: isize = binary_exponent(&exact) + 1 - WEIGHT_BITS as isize;
        let mantissa = i64::try_from(floor_in_units(&exact, exponent));
        Weight {
            mantissa: mantissa.expect("a mantissa has at most WEIGHT_BITS bits"),
            exact,
            exponent,
        }
    }
}

/// A way to add up products. All results are in one positive unit, which does not affect their
/// sign.
pub(super) trait Arithmetic {
    /// A weight, scaled for one node. The factors of one node can be added.
    type Factor: Default + AddAssign + Neg<Output = Self::Factor>;
    /// A sum of products.
    type Sum: Clone + Default + Ord + AddAssign + Neg<Output = Self::Sum>;

    /// The factor by which the numbers of a node with this exponent are multiplied.
    fn factor(&self, weight: &Weight, exponent: i32) -> Self::Factor;

    /// Adds `factor` times each of the node's numbers in `indices` to `sums`, at the matching entry
    /// of `positions`.
    fn add_products(
        &self,
        factor: Self::Factor,
        node: &Operand<'_>,
        indices: Range<usize>,
        positions: &[usize],
        sums: &mut [Self::Sum],
    );

    /// Half of a sum. [`Machine`] rounds it down.
    fn half(sum: Self::Sum) -> Self::Sum;
}

/// Rationals, in units of `2^unit`. A unit near the nodes' own keeps the numbers short.
pub(super) struct Exact {
    pub unit: isize,
}

impl Arithmetic for Exact {
    type Factor = Rational;
    type Sum = Rational;

    fn factor(&self, weight: &Weight, _: i32) -> Rational {
        weight.exact.clone()
    }

    fn add_products(
        &self,
        factor: Rational,
        node: &Operand<'_>,
        indices: Range<usize>,
        positions: &[usize],
        sums: &mut [Rational],
    ) {
        for (index, &position) in indices.zip(positions) {
            sums[position] += &factor * node.number(index, self.unit);
        }
    }

    fn half(sum: Rational) -> Rational {
        sum / Rational::from(2u8)
    }
}

/// Machine integers, in units of `2^unit`.
pub(super) struct Machine {
    unit: isize,
}

impl Machine {
    /// The arithmetic for sums of at most `product_count` products, in each of which the exponents
    /// of the weight and the node add up to at most `greatest_exponent`. At most `factor_count`
    /// factors may be added.
    #[inline]
    pub fn new(greatest_exponent: isize, product_count: usize, factor_count: usize) -> Machine {
        // With `spare` bits, a factor is at most 2^(WEIGHT_BITS - spare) in absolute value. So
        // neither a sum of factors nor a sum of products can overflow.
        let product_bits: u32 = WEIGHT_BITS + NODE_BITS + product_count.next_power_of_two().ilog2();
        let factor_bits: u32 = factor_count.next_power_of_two().ilog2();
        let spare: u32 = product_bits.saturating_sub(SUM_BITS).max(factor_bits);
        Machine {
            unit: greatest_exponent + spare as isize,
        }
    }

    /// More than the error of this many products.
    #[inline]
    pub fn allowance(product_count: usize) -> i128 {
        (product_count as i128) << NODE_BITS
    }
}

impl Arithmetic for Machine {
    type Factor = i64;
    type Sum = i128;

    #[inline]
    fn factor(&self, weight: &Weight, exponent: i32) -> i64 {
        // The shift is not negative, by the choice of the unit. It rounds down, as the mantissa
        // did, so the factor is the floor of the exact one.
        let shift: isize = self.unit - weight.exponent - exponent as isize;
        weight.mantissa >> shift.min(i64::BITS as isize - 1)
    }

    #[inline]
    fn add_products(
        &self,
        factor: i64,
        node: &Operand<'_>,
        indices: Range<usize>,
        positions: &[usize],
        sums: &mut [i128],
    ) {
        for (&number, &position) in node.machine[indices].iter().zip(positions) {
            sums[position] += i128::from(factor) * i128::from(number);
        }
    }

    fn half(sum: i128) -> i128 {
        sum >> 1
    }
}
