//! The numbers of a witness.
//!
//! A witness bounds the *signed value* of states from above: the value itself for an upper bound,
//! and its negative for a lower one. States with the same bound share a *node*. The bound of a node
//! is `u = U + ρ`, for a polynomial `U` in the offsets and a number `ρ`, the *remainder*. Without
//! axes there is only `ρ`.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::numbers::{Rational, Side, times_power_of_two};
use crate::offsets::{BoxPolynomial, Monomials};

/// The absolute values of a node's machine integers must sum to less than `2^NODE_BITS`.
pub const NODE_BITS: u32 = 58;

/// The node that bounds a value by 0.
pub const ZERO_NODE: usize = 0;

/// The node that bounds a value by 1. Its signed value is -1 in a lower bound.
pub const ONE_NODE: usize = 1;

/// For each node in turn, the coefficients of `U` and then `ρ`, in the node's unit.
#[derive(Clone, Debug)]
pub enum Numbers {
    /// Integers, with which most tests are quick. See [`NODE_BITS`].
    Machine(Vec<i64>),
    /// Any rationals.
    Exact(Vec<Rational>),
}

/// The bounds of some nodes, on one side.
#[derive(Clone, Debug)]
pub struct Values {
    side: Side,
    /// How many numbers a node has.
    width: usize,
    /// The unit of a node is `2^exponent`. It is `None` if all the node's numbers are 0.
    exponents: Vec<Option<i32>>,
    numbers: Numbers,
}

/// The bound of one node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Operand<'a> {
    /// As in [`Values`].
    pub exponent: Option<i32>,
    /// The numbers, if they are machine integers; otherwise empty.
    pub machine: &'a [i64],
    /// The numbers, if they are rationals; otherwise empty.
    exact: &'a [Rational],
}

impl Values {
    /// Each node has `width` numbers, and one exponent. Fails unless the first two nodes are
    /// [`ZERO_NODE`] and [`ONE_NODE`], and the numbers are as [`Numbers`] describes.
    pub fn new(side: Side, width: usize, exponents: &[i32], numbers: Numbers) -> Result<Values> {
        let count: usize = match &numbers {
            Numbers::Machine(numbers) => numbers.len(),
            Numbers::Exact(numbers) => numbers.len(),
        };
        let is_complete: bool = width > 0 && exponents.len().checked_mul(width) == Some(count);
        require(
            is_complete && exponents.len() > ONE_NODE,
            "a node lacks a number",
        )?;

        let mut values = Values {
            side,
            width,
            exponents: vec![None; exponents.len()],
            numbers,
        };
        for (node, &exponent) in exponents.iter().enumerate() {
            let Operand { machine, exact, .. } = values.node(node);
            let norm: u128 = machine
                .iter()
                .map(|number| u128::from(number.unsigned_abs()))
                .sum();
            require(
                norm < 1 << NODE_BITS,
                "the integers of a node are too large",
            )?;
            if norm > 0 || exact.iter().any(|number| !number.is_zero()) {
                values.exponents[node] = Some(exponent);
            }
        }

        let has_constants: bool = values.exponents[ZERO_NODE].is_none()
            && values.node(ONE_NODE).as_constant() == Some(side.signed(Rational::ONE));
        require(has_constants, "the first two nodes are not 0 and 1")?;
        Ok(values)
    }

    /// The side on which the values are bounded.
    pub fn side(&self) -> Side {
        self.side
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.exponents.len()
    }

    /// How many numbers a node has.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The exponent of a node's unit, and its numbers in that unit.
    pub fn numbers(&self, node: usize) -> (i32, Vec<Rational>) {
        let exponent: i32 = self.exponents[node].unwrap_or(0);
        let numbers = (0..self.width).map(|index| self.node(node).number(index, exponent as isize));
        (exponent, numbers.collect())
    }

    /// The bound of a node.
    #[inline]
    pub(crate) fn node(&self, node: usize) -> Operand<'_> {
        let places = node * self.width..(node + 1) * self.width;
        let (machine, exact): (&[i64], &[Rational]) = match &self.numbers {
            Numbers::Machine(numbers) => (&numbers[places], &[]),
            Numbers::Exact(numbers) => (&[], &numbers[places]),
        };
        Operand {
            exponent: self.exponents[node],
            machine,
            exact,
        }
    }

    /// Whether the bound of a node is proven to be at least that of the node for the constant 1
    /// (`true`) or 0, all over the box.
    pub(crate) fn is_at_least(
        &self,
        node: usize,
        constant: bool,
        monomials: &Arc<Monomials>,
    ) -> bool {
        // The nodes of the constants have the numbers 0 and 1.
        let operand: Operand<'_> = self.node(node);
        if self.width == 1 {
            return operand.compare(self.node(constant.into())).is_ge();
        }
        node == usize::from(constant)
            || operand.is_at_least(&self.side.signed(u8::from(constant).into()), monomials)
    }
}

impl Operand<'_> {
    /// One number of the node, in units of `2^unit`.
    pub fn number(&self, index: usize, unit: isize) -> Rational {
        let Some(exponent) = self.exponent else {
            return Rational::ZERO;
        };
        let shift: isize = exponent as isize - unit;
        match self.machine.get(index) {
            Some(&number) => times_power_of_two(&number.into(), shift),
            None if shift == 0 => self.exact[index].clone(),
            None => times_power_of_two(&self.exact[index], shift),
        }
    }

    /// The coefficients of `u`, in which `ρ` is part of the constant.
    pub fn coefficients(&self) -> Vec<Rational> {
        let last: usize = self.machine.len() + self.exact.len() - 1;
        let mut coefficients: Vec<Rational> =
            (0..last).map(|index| self.number(index, 0)).collect();
        match coefficients.first_mut() {
            Some(constant) => *constant += self.number(last, 0),
            None => coefficients.push(self.number(last, 0)),
        }
        coefficients
    }

    /// `u`, if it is a constant.
    pub fn as_constant(&self) -> Option<Rational> {
        let mut coefficients: Vec<Rational> = self.coefficients();
        let is_constant: bool = coefficients[1..].iter().all(Rational::is_zero);
        is_constant.then(|| coefficients.swap_remove(0))
    }

    /// Whether `u` is proven to be at least `limit` all over the box.
    pub fn is_at_least(&self, limit: &Rational, monomials: &Arc<Monomials>) -> bool {
        if let Some(constant) = self.as_constant() {
            return constant >= *limit;
        }
        let negated: Vec<Rational> = self.coefficients().iter().map(|number| -number).collect();
        BoxPolynomial::new(monomials, &negated).bound() <= -limit
    }

    /// Compares two bounds without axes.
    pub fn compare(&self, other: Operand<'_>) -> Ordering {
        // A bound without an exponent is 0 in any unit.
        let own_exponent = self.exponent.or(other.exponent).unwrap_or(0) as isize;
        let other_exponent: isize = other
            .exponent
            .map_or(own_exponent, |exponent| exponent as isize);
        let unit: isize = own_exponent.min(other_exponent);

        if let (&[own], &[others]) = (self.machine, other.machine) {
            // An integer that is shifted by 64 bits already exceeds the other in absolute value.
            let own: i128 = i128::from(own) << (own_exponent - unit).min(64);
            let others: i128 = i128::from(others) << (other_exponent - unit).min(64);
            return own.cmp(&others);
        }
        self.number(0, unit).cmp(&other.number(0, unit))
    }
}
