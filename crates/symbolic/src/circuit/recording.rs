//! Builds a circuit by running state elimination in an arithmetic that records its operations.
//!
//! The circuit has at most one gate for each operation of the elimination, so its size is
//! polynomial in the number of states, however many parameters there are. The elimination computes
//! `1 − P(s,s)` as the sum of the other probabilities of `s`, and so never subtracts. Digits can
//! therefore cancel only within the model's own functions, such as `1 − p`, and the rest is stable
//! in doubles.

use std::sync::{Mutex, MutexGuard, PoisonError};

use parasyn_model::{Budget, FunctionTable, Rational, Stop};
use parasyn_numerics::Field;
use parasyn_problem::Query;
use tracing::info;

use super::gates::{Circuit, Operation};
use super::wire::{Wire, ZERO};
use crate::elimination::{Algebra, Failure, value_in};

impl Circuit {
    /// A circuit for the value of a query on a Markov chain, and the *wire* of that value: the
    /// position of the gate that computes it. The circuit is valid at the valuations at which no
    /// transition vanishes.
    pub fn of(
        query: &Query,
        table: &FunctionTable,
        budget: &Budget,
    ) -> Result<(Circuit, Wire), Failure> {
        let recorder = Recorder {
            circuit: Mutex::new(Circuit::empty()),
        };
        // `value_in` runs the elimination, and gives `None` for an infinite value. The `Algebra` is
        // `&Recorder`, so that its values can borrow the recorder; hence the second `&`.
        let output: Wire = match value_in(&&recorder, query, table, budget)? {
            Some(value) => value.wire(&mut recorder.lock()),
            None => recorder.lock().infinity(),
        };

        let circuit: Circuit = recorder
            .circuit
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        info!(
            states = query.graph.state_count(),
            gates = circuit.gates.len(),
            "recorded state elimination as a circuit"
        );
        Ok((circuit, output))
    }
}

/// The circuit under construction, which all values of the elimination share.
struct Recorder {
    /// It is behind a mutex because the values of a [`Field`] must be `Sync`.
    circuit: Mutex<Circuit>,
}

impl Recorder {
    /// Gives access to the circuit.
    fn lock(&self) -> MutexGuard<'_, Circuit> {
        self.circuit.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A value of the elimination.
#[derive(Clone)]
enum Signal<'a> {
    /// A number that has no gate yet, since [`Field`] creates 0 and 1 without access to the
    /// circuit.
    ///
    /// It must not be negative: the writers of formulas and code print a constant gate as an
    /// unsigned literal. That holds because plain numbers are only added, multiplied and divided.
    /// The right operand of [`Algebra::minus`] is always `Wired`, and so is the result.
    Number(Box<Rational>),
    /// The value of a gate in the recorder's circuit.
    Wired(Wire, &'a Recorder),
}

impl<'a> Signal<'a> {
    /// The wire of this value. A number gets its gate here.
    fn wire(&self, circuit: &mut Circuit) -> Wire {
        match self {
            Signal::Number(value) => circuit.constant(value),
            Signal::Wired(wire, _) => *wire,
        }
    }

    /// Records an operation, or performs it at once if both operands are plain numbers.
    fn apply(&self, operation: Operation, other: &Signal<'a>) -> Signal<'a> {
        match (self, other) {
            (Signal::Number(left), Signal::Number(right)) => {
                Signal::Number(operation.apply_exactly(left, right).into())
            }
            (Signal::Wired(_, recorder), _) | (_, Signal::Wired(_, recorder)) => {
                let circuit: &mut Circuit = &mut recorder.lock();
                let inputs: [Wire; 2] = [self.wire(circuit), other.wire(circuit)];
                Signal::Wired(circuit.apply(operation, inputs), recorder)
            }
        }
    }
}

impl Field for Signal<'_> {
    // Recording an operation takes constant time, so the clock need not be read after each.
    const STEPS_PER_CHECK: usize = 64;

    fn zero() -> Self {
        Signal::from_rational(&Rational::ZERO)
    }

    fn one() -> Self {
        Signal::from_rational(&Rational::ONE)
    }

    fn from_rational(value: &Rational) -> Self {
        Signal::Number(value.clone().into())
    }

    fn is_zero(&self) -> bool {
        match self {
            Signal::Number(value) => value.is_zero(),
            // The circuit gives one gate to all functions that have the same value at a fixed
            // pseudo-random point modulo a prime. So a function that is identically 0 has the wire
            // `ZERO`. Another function has it only by a rare chance. To detect that, the finished
            // circuit is compared with a separate elimination modulo another prime.
            Signal::Wired(wire, _) => *wire == ZERO,
        }
    }

    fn plus(&self, other: &Self) -> Self {
        self.apply(Operation::Plus, other)
    }

    fn times(&self, other: &Self) -> Self {
        self.apply(Operation::Times, other)
    }

    fn over(&self, other: &Self) -> Self {
        self.apply(Operation::Over, other)
    }
}

impl<'a> Algebra for &'a Recorder {
    type Value = Signal<'a>;

    fn constant(&self, value: &Rational) -> Signal<'a> {
        Signal::Wired(self.lock().constant(value), self)
    }

    fn parameter(&self, parameter: usize) -> Option<Signal<'a>> {
        Some(Signal::Wired(self.lock().parameter(parameter), self))
    }

    /// Called only for the model's own functions. For a term `-c·f` of a sum, `right` is the
    /// product of [`Algebra::constant`] `c` and `f`, and so has a gate.
    fn minus(&self, left: &Signal<'a>, right: &Signal<'a>) -> Signal<'a> {
        left.apply(Operation::Minus, right)
    }

    /// Ends the elimination once the circuit has reached its limit on gates.
    fn stop(&self) -> Option<Stop> {
        self.lock().check_size().err()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem, query};

    use super::*;

    fn value_at_a_quarter(bound: &str) -> f64 {
        let problem = problem(RETRY, bound, "0.1<=p<=0.9");
        let (circuit, output) = Circuit::of(
            query(&problem),
            &problem.model.functions,
            &Budget::default(),
        )
        .unwrap();
        circuit.double(output, &[0.25])
    }

    #[test]
    fn the_circuit_computes_finite_and_infinite_values() {
        assert_eq!(value_at_a_quarter("R<=2 [F s>0]"), 4.0);
        assert_eq!(value_at_a_quarter("P<=0.3 [F s=1]"), 0.5);
        assert_eq!(value_at_a_quarter("R<=2 [F s=1]"), f64::INFINITY);
    }
}
