//! Bounds in doubles or other numbers, as the kernel's [`Values`].

use parasyn_findings::Rejection;
use parasyn_kernel::{NODE_BITS, Numbers, Values};
use parasyn_model::doubles::SideSign;
use parasyn_model::number::from_f64;
use parasyn_model::{Rational, Side};

use crate::arithmetic::{Binary, Rounded};

/// The norm of a node is enlarged by this factor before its unit is chosen. That covers the
/// rounding of the norm, and of each number to the unit.
const NORM_MARGIN: f64 = 1.0 + 1e-9;

/// The bias of the exponent in the bits of a double, and the number of bits below the exponent.
const EXPONENT_BIAS: i32 = f64::MAX_EXP - 1;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// How doubles become the kernel's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// As machine integers. A number that is far smaller than the others of its node loses bits.
    Machine,
    /// As rationals, without loss. The kernel then takes some hundred times as long.
    Exact,
}

/// The bounds of some nodes.
pub struct NodeValues {
    /// The bounds. A node in `missing` has the bound 0 here.
    pub values: Values,
    /// The nodes that have no finite bound, in increasing order.
    pub missing: Vec<usize>,
}

/// Collects the bounds of nodes, after those of the constants 0 and 1.
pub struct NodeWriter {
    side: Side,
    coefficient_count: usize,
    exponents: Vec<i32>,
    numbers: Numbers,
    missing: Vec<usize>,
}

impl Encoding {
    /// The result of `prove` with machine integers, or else with rationals if the kernel finds an
    /// inequality false. The lost bits may be the cause.
    pub fn in_turn<T>(
        mut prove: impl FnMut(Encoding) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        match prove(Encoding::Machine) {
            Err(rejection) if rejection.is_failed_inequality() => {
                tracing::debug!(%rejection, "a witness is tried again in rationals");
                prove(Encoding::Exact)
            }
            outcome => outcome,
        }
    }
}

impl NodeWriter {
    /// For nodes with so many coefficients, which is 0 without axes.
    pub fn new(side: Side, coefficient_count: usize, encoding: Encoding) -> NodeWriter {
        let mut writer = NodeWriter {
            side,
            coefficient_count,
            exponents: Vec::new(),
            numbers: match encoding {
                Encoding::Machine => Numbers::Machine(Vec::new()),
                Encoding::Exact => Numbers::Exact(Vec::new()),
            },
            missing: Vec::new(),
        };
        writer.push(&[], 0.0);
        writer.push(&[side.sign()], 0.0);
        writer
    }

    /// Adds a node with this signed polynomial and remainder, and returns its number. Coefficients
    /// that are left out are 0. Without axes, the constant is added to the remainder.
    pub fn push(&mut self, coefficients: &[f64], remainder: f64) -> usize {
        let node: usize = self.exponents.len();
        let norm: f64 = NORM_MARGIN
            * (coefficients.iter().map(|number| number.abs()).sum::<f64>() + remainder.abs());
        if !norm.is_finite() {
            self.missing.push(node);
            return self.push(&[], 0.0);
        }

        let (kept, merged) = coefficients.split_at(coefficients.len().min(self.coefficient_count));
        debug_assert!(merged.len() <= 1);
        let constant: f64 = merged.first().copied().unwrap_or(0.0);
        let padded = kept
            .iter()
            .copied()
            .chain(std::iter::repeat(0.0))
            .take(self.coefficient_count);
        match &mut self.numbers {
            Numbers::Machine(numbers) => {
                let unit: i32 = exponent_above(norm) - NODE_BITS as i32;
                // One power of two could be beyond the range of doubles.
                let [first, second] = [-unit / 2, -unit + unit / 2].map(power_of_two);
                numbers.extend(padded.map(|number| (number * first * second) as i64));
                numbers.push(
                    (constant * first * second) as i64 + (remainder * first * second).ceil() as i64,
                );
                self.exponents.push(unit);
            }
            Numbers::Exact(numbers) => {
                numbers.extend(padded.map(exact));
                numbers.push(exact(constant) + exact(remainder));
                self.exponents.push(0);
            }
        }
        node
    }

    /// Adds a node without axes, whose value is bounded by `bound`.
    fn push_bound(&mut self, bound: Binary) {
        match (bound, &mut self.numbers) {
            (Binary::Double(bound), _) => {
                self.push(&[], self.side.signed(bound));
            }
            (Binary::Scaled(mantissa, exponent), Numbers::Exact(numbers)) => {
                numbers.push(self.side.signed(mantissa));
                self.exponents.push(exponent);
            }
            (Binary::Scaled(..), Numbers::Machine(_)) => {
                self.push(&[], f64::INFINITY);
            }
        }
    }

    /// The nodes that were added.
    pub fn finish(self) -> Result<NodeValues, Rejection> {
        Ok(NodeValues {
            values: Values::new(
                self.side,
                self.coefficient_count + 1,
                &self.exponents,
                self.numbers,
            )?,
            missing: self.missing,
        })
    }
}

impl NodeValues {
    /// Nodes without axes, after the two constants, without any loss.
    pub fn of_bounds<N: Rounded>(side: Side, bounds: &[N]) -> Result<NodeValues, Rejection> {
        let encoding: Encoding = match N::ONE.to_binary() {
            Binary::Double(_) => Encoding::Machine,
            Binary::Scaled(..) => Encoding::Exact,
        };
        let mut writer = NodeWriter::new(side, 0, encoding);
        for bound in bounds {
            writer.push_bound(bound.to_binary());
        }
        writer.finish()
    }

    /// The node, unless it has no finite bound.
    pub fn if_finite(&self, node: usize) -> Option<usize> {
        self.missing.binary_search(&node).is_err().then_some(node)
    }
}

/// A finite double as a rational.
pub fn exact(number: f64) -> Rational {
    from_f64(number).unwrap_or_default()
}

/// An exponent `e` with `number < 2^e`, for a number that is not negative. It is the least one
/// unless the number is subnormal.
fn exponent_above(number: f64) -> i32 {
    (number.to_bits() >> FRACTION_BITS) as i32 - EXPONENT_BIAS + 1
}

/// `2^exponent`, which must be a normal double.
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + EXPONENT_BIAS) as u64) << FRACTION_BITS)
}
