//! Arithmetic circuits in which equal functions share one gate.
//!
//! A circuit is a list of gates. Each is a constant, a parameter, or an operation on two earlier
//! gates, and so computes a rational function of the parameters.
//!
//! Every gate has a *fingerprint*: its value modulo a prime at one fixed pseudo-random point. Two
//! different functions rarely agree there (the Schwartz–Zippel lemma), so gates with the same
//! fingerprint are taken to be the same function. This simplifies `p + (1 - p)` to 1 without any
//! algebra. A chance agreement gives a wrong circuit. To detect that, the finished circuit is
//! compared with a separate elimination modulo another prime.

use std::hash::BuildHasher;

use parasyn_model::ids::Id;
use parasyn_model::number::bit_size;
use parasyn_model::{IdRange, Rational, Stop};
use parasyn_numerics::{Field, Fingerprint};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::wire::{ONE, Wire};
use crate::settings::circuit::{MAX_CONSTANT_BITS, MAX_GATES};

/// An operation on a left and a right operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `left + right`
    Plus,
    /// `left - right`
    Minus,
    /// `left * right`
    Times,
    /// `left / right`
    Over,
}

impl Operation {
    /// Performs the operation. A [`Field`] has no subtraction, so the caller supplies `minus`.
    pub(super) fn apply<T: Field>(self, left: &T, right: &T, minus: impl Fn(&T, &T) -> T) -> T {
        match self {
            Operation::Plus => left.plus(right),
            Operation::Minus => minus(left, right),
            Operation::Times => left.times(right),
            Operation::Over => left.over(right),
        }
    }

    /// Performs the operation on rational numbers.
    pub(super) fn apply_exactly(self, left: &Rational, right: &Rational) -> Rational {
        self.apply(left, right, |left, right| left - right)
    }
}

/// One node of a circuit.
#[derive(Clone, Debug)]
pub enum Gate {
    /// A number. It is never negative, since the writers of formulas and code treat a constant as
    /// an unsigned literal; −c is the gate `0 - c`. It is boxed to keep all gates small.
    Constant(Box<Rational>),
    /// An infinite expected reward. It is only ever an output.
    Infinite,
    /// The parameter with this index.
    Parameter(usize),
    /// An operation on two earlier gates.
    Apply(Operation, [Wire; 2]),
}

/// A list of gates, any of which may serve as an output.
#[derive(Debug)]
pub struct Circuit {
    /// The gates, indexed by wire.
    pub(crate) gates: Vec<Gate>,
    /// The fingerprint of each gate.
    fingerprints: Vec<Fingerprint>,
    /// The gate that has each fingerprint.
    wires: FxHashMap<Fingerprint, Wire>,
}

impl Circuit {
    /// A circuit with only the gates [`ZERO`](super::ZERO) and [`ONE`].
    pub(crate) fn empty() -> Circuit {
        let mut circuit = Circuit {
            gates: Vec::new(),
            fingerprints: Vec::new(),
            wires: FxHashMap::default(),
        };
        circuit.constant(&Rational::ZERO);
        circuit.constant(&Rational::ONE);
        circuit
    }

    /// The wire of a constant, which must not be negative.
    pub(crate) fn constant(&mut self, value: &Rational) -> Wire {
        debug_assert!(*value >= Rational::ZERO);
        self.intern(
            Fingerprint::from_rational(value),
            Gate::Constant(value.clone().into()),
        )
    }

    /// The wire of a parameter.
    pub(crate) fn parameter(&mut self, parameter: usize) -> Wire {
        self.intern(random_fingerprint(parameter), Gate::Parameter(parameter))
    }

    /// The wire of infinity. Infinity has no value modulo a prime, so to differ from all other
    /// gates it takes the fingerprint of a parameter index that no model has.
    pub(crate) fn infinity(&mut self) -> Wire {
        self.intern(random_fingerprint(usize::MAX), Gate::Infinite)
    }

    /// The wire of an operation's result. No input may be [`Gate::Infinite`], and a divisor must
    /// not be the constant 0.
    ///
    /// Once the circuit has `MAX_GATES` gates, this returns [`ONE`], a valid wire with a wrong
    /// value. So callers must call [`Circuit::check_size`] before they use any result.
    pub(crate) fn apply(&mut self, operation: Operation, inputs: [Wire; 2]) -> Wire {
        if self.gates.len() >= MAX_GATES {
            return ONE;
        }

        let gate: Gate = match self.folded_constant(operation, inputs) {
            Some(value) => Gate::Constant(value.into()),
            None => Gate::Apply(operation, inputs),
        };
        let [left, right] = inputs.map(|input| self.fingerprints[input]);
        self.intern(operation.apply(&left, &right, Fingerprint::minus), gate)
    }

    /// Fails if the circuit is full, in which case [`Circuit::apply`] may have returned wrong
    /// wires.
    pub(super) fn check_size(&self) -> Result<(), Stop> {
        if self.gates.len() >= MAX_GATES {
            return Err(Stop::TooLarge(format!(
                "the closed form has more than {MAX_GATES} operations"
            )));
        }
        Ok(())
    }

    /// Each gate with its wire, in the order of evaluation.
    pub(crate) fn wired_gates(&self) -> impl DoubleEndedIterator<Item = (Wire, &Gate)> {
        IdRange::of_indices(0..self.gates.len()).zip(&self.gates)
    }

    /// For each gate, how often its value is read in computing `outputs`. Being an output counts as
    /// one reading. A gate with the count 0 is not needed.
    pub(crate) fn use_counts(&self, outputs: &[Wire]) -> Vec<u32> {
        let mut counts: Vec<u32> = vec![0; self.gates.len()];
        for &output in outputs {
            counts[output] += 1;
        }

        // Going backwards, a gate's count is final before its inputs are counted.
        for (wire, gate) in self.wired_gates().rev() {
            if let Gate::Apply(_, [left, right]) = gate
                && counts[wire] > 0
            {
                counts[*left] += 1;
                counts[*right] += 1;
            }
        }
        counts
    }

    /// The result of an operation on two constants, if it is short and not negative.
    fn folded_constant(&self, operation: Operation, inputs: [Wire; 2]) -> Option<Rational> {
        let [Gate::Constant(left), Gate::Constant(right)] = inputs.map(|input| &self.gates[input])
        else {
            return None;
        };
        // This avoids dividing by zero. `c + 0`, `c - 0` and `c * 0` need no folding, since they
        // have the fingerprint of the existing gate `c` or `ZERO`.
        if right.is_zero() {
            return None;
        }
        let value: Rational = operation.apply_exactly(left, right);
        (value >= Rational::ZERO && bit_size(&value) <= MAX_CONSTANT_BITS).then_some(value)
    }

    /// The wire that has this fingerprint. If there is none yet, `gate` is added for it.
    fn intern(&mut self, fingerprint: Fingerprint, gate: Gate) -> Wire {
        *self.wires.entry(fingerprint).or_insert_with(|| {
            self.gates.push(gate);
            self.fingerprints.push(fingerprint);
            Wire::new(self.gates.len() - 1)
        })
    }
}

/// A parameter's coordinate of the pseudo-random point at which fingerprints are taken.
fn random_fingerprint(parameter: usize) -> Fingerprint {
    // The hash is nearly linear. Applied once, it would map consecutive indices to almost an
    // arithmetic progression, and `p0 + p2` could get the fingerprint of `2 * p1`. So it alternates
    // with a step that is not linear. The seed, the shift and the number of rounds are arbitrary.
    let mut word: u64 = parameter as u64 ^ 0x9e37_79b9_7f4a_7c15;
    for _ in 0..3 {
        word = FxBuildHasher.hash_one(word ^ (word >> 31));
    }
    Fingerprint::new(word)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::circuit::ZERO;

    #[test]
    fn equal_functions_share_a_gate_and_others_do_not() {
        let mut circuit = Circuit::empty();
        let [p, q] = [0, 1].map(|index| circuit.parameter(index));
        let complement = circuit.apply(Operation::Minus, [ONE, p]);
        assert_eq!(circuit.apply(Operation::Plus, [p, complement]), ONE);
        assert_ne!(circuit.apply(Operation::Plus, [q, complement]), ONE);

        let product = circuit.apply(Operation::Times, [p, q]);
        assert_eq!(circuit.apply(Operation::Over, [product, q]), p);
    }

    #[test]
    fn only_short_constants_that_are_not_negative_are_folded() {
        let mut circuit = Circuit::empty();
        let third = circuit.constant(&ratio(1, 3));
        let tiny = circuit.constant(&ratio(1, 3).pow(30));
        assert_eq!(
            circuit.folded_constant(Operation::Minus, [ONE, third]),
            Some(ratio(2, 3))
        );
        assert_eq!(
            circuit.folded_constant(Operation::Minus, [third, ONE]),
            None
        );
        assert_eq!(
            circuit.folded_constant(Operation::Times, [tiny, tiny]),
            None
        );
        assert_eq!(
            circuit.folded_constant(Operation::Over, [third, ZERO]),
            None
        );
    }
}
