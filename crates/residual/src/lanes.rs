//! One double for each of several nodes. All nodes have the same graph, so they take the same
//! operations.

use parasyn_model::Rational;
use parasyn_model::number::to_f64;
use parasyn_numerics::Field;

/// A number at each of `N` nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    pub const ZERO: Lanes<N> = Lanes([0.0; N]);

    /// The same number at each node.
    #[inline(always)]
    pub fn all(value: f64) -> Lanes<N> {
        Lanes([value; N])
    }

    #[inline(always)]
    fn zip(&self, other: &Lanes<N>, operation: impl Fn(f64, f64) -> f64) -> Lanes<N> {
        Lanes(std::array::from_fn(|lane| {
            operation(self.0[lane], other.0[lane])
        }))
    }

    #[inline(always)]
    pub fn minus(&self, other: &Lanes<N>) -> Lanes<N> {
        self.zip(other, |left, right| left - right)
    }

    #[inline(always)]
    pub fn scaled(&self, factor: f64) -> Lanes<N> {
        Lanes(self.0.map(|value| factor * value))
    }

    /// The greatest absolute value. A NaN is ignored.
    #[inline(always)]
    pub fn magnitude(&self) -> f64 {
        let mut greatest: f64 = 0.0;
        for value in self.0 {
            if value.abs() > greatest {
                greatest = value.abs();
            }
        }
        greatest
    }
}

impl<const N: usize> Field for Lanes<N> {
    const STEPS_PER_CHECK: usize = 4096;

    #[inline(always)]
    fn zero() -> Lanes<N> {
        Lanes::ZERO
    }

    fn one() -> Lanes<N> {
        Lanes::all(1.0)
    }

    fn from_rational(value: &Rational) -> Lanes<N> {
        Lanes::all(to_f64(value))
    }

    #[inline(always)]
    fn is_zero(&self) -> bool {
        *self == Lanes::ZERO
    }

    #[inline(always)]
    fn plus(&self, other: &Lanes<N>) -> Lanes<N> {
        self.zip(other, |left, right| left + right)
    }

    #[inline(always)]
    fn times(&self, other: &Lanes<N>) -> Lanes<N> {
        self.zip(other, |left, right| left * right)
    }

    #[inline(always)]
    fn over(&self, other: &Lanes<N>) -> Lanes<N> {
        self.zip(other, |left, right| left / right)
    }
}

/// Adds `factor · vector` to `sum`.
#[inline(always)]
pub fn add_multiple<const N: usize>(sum: &mut [Lanes<N>], factor: f64, vector: &[Lanes<N>]) {
    for (entry, term) in sum.iter_mut().zip(vector) {
        *entry = entry.plus(&term.scaled(factor));
    }
}
