//! Hashes of functions that respect sums, by arithmetic modulo a prime.
//!
//! A rational number `a / b` has the hash `a · b⁻¹`, and a weighted sum of functions has the
//! weighted sum of their hashes. Any other function has a pseudo-random hash. So `p/2 + p/2` and
//! `p` have the same hash, and probabilities can be added up by adding their hashes.
//!
//! The search for a bisimulation compares sums of probabilities in this way. Its result is checked
//! exactly, so a collision cannot cause a wrong answer.

use parasyn_model::function::Node;
use parasyn_model::{FunctionTable, Rational};
use rustc_hash::FxHashMap;

/// The Mersenne prime 2⁶¹ - 1.
const PRIME: u64 = (1 << 61) - 1;

/// The hash of each function in a table.
pub fn function_hashes(table: &FunctionTable) -> Vec<u64> {
    let mut residues = Residues::default();
    let mut hashes = Vec::<u64>::with_capacity(table.count());
    for function in table.ids() {
        let hash: u64 = match table.node(function) {
            Node::Constant(value) => residues.of(value),
            Node::Sum { constant, terms } => {
                // The terms of a sum come before it in the table.
                let mut sum: u64 = residues.of(constant);
                for (term, factor) in terms.iter() {
                    sum = (sum + product(hashes[term.index()], residues.of(factor))) % PRIME;
                }
                sum
            }
            // Any other function is hashed by its number in the table, from the arbitrary seed 0.
            Node::Parameter(_)
            | Node::Product(_)
            | Node::Root(..)
            | Node::Abs(_)
            | Node::Interval(_) => combine(0, function.0.into()) % PRIME,
        };
        hashes.push(hash);
    }
    hashes
}

/// Maps rationals to residues, and remembers the inverse of each denominator.
#[derive(Default)]
struct Residues {
    inverses: FxHashMap<u64, u64>,
}

impl Residues {
    /// `numerator · denominator⁻¹` modulo the prime. It is 0 if the prime divides the denominator,
    /// which has no inverse then.
    fn of(&mut self, value: &Rational) -> u64 {
        let remainder: i64 = value.numerator() % PRIME as i64;
        let numerator = remainder.rem_euclid(PRIME as i64) as u64;
        let denominator: u64 = value.denominator() % PRIME;
        product(
            numerator,
            *self
                .inverses
                .entry(denominator)
                .or_insert_with(|| inverse(denominator)),
        )
    }
}

/// `base^(PRIME - 2)`, which is the inverse by Fermat's little theorem.
fn inverse(base: u64) -> u64 {
    let mut power: u64 = 1;
    // Square and multiply, over the 61 bits of the exponent from the highest.
    for bit in (0..61).rev() {
        power = product(power, power);
        if ((PRIME - 2) >> bit) & 1 == 1 {
            power = product(power, base);
        }
    }
    power
}

fn product(left: u64, right: u64) -> u64 {
    residue(u128::from(left) * u128::from(right))
}

/// A number modulo the prime. Since 2⁶¹ has the residue 1, its groups of 61 bits can be added up.
#[inline]
pub fn residue(wide: u128) -> u64 {
    let folded: u128 = (wide & u128::from(PRIME)) + (wide >> 61);
    ((folded as u64 & PRIME) + (folded >> 61) as u64) % PRIME
}

/// Extends a hash by one word. Unlike the hashes of sums above, this is not linear, so sums of its
/// results rarely agree by accident.
#[inline]
pub fn combine(hash: u64, word: u64) -> u64 {
    // The constants are arbitrary odd numbers whose bits are well mixed.
    let product: u128 =
        u128::from(hash.rotate_left(23) ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded: u64 = product as u64 ^ (product >> 64) as u64;
    (folded ^ folded >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn residues_add_up_like_their_fractions() {
        let mut residues = Residues::default();
        let sum = (residues.of(&ratio(1, 2)) + residues.of(&ratio(-1, 3))) % PRIME;
        assert_eq!(sum, residues.of(&ratio(1, 6)));
        assert_ne!(sum, residues.of(&ratio(5, 6)));
        assert_eq!(
            u128::from(residue(u128::MAX)),
            u128::MAX % u128::from(PRIME)
        );
    }
}
