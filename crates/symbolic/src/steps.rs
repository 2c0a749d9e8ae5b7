//! A circuit as a table for the interpreter in [`crate::scaled`], which generated code holds in each language.
//!
//! A value can be ordinary while the steps towards it are not: in a queue of 400 places under a load of 10, the time
//! between two visits to the empty queue is 1e400. A table is used since compilers read one far faster than code.

use dashu_base::BitTest;
use parasyn_model::Rational;
use parasyn_model::number::{ratio, to_f64};

use crate::circuit::{Circuit, Gate, Operation, Wire};
use crate::scaled::{self, Scaled};

/// The base of a [`Scaled`] is 2 to this power.
const BASE_BITS: isize = 256;

/// The steps that compute some outputs of a circuit, in the same order of operations.
pub struct Steps {
    /// An operation, its target, and its left and right operand.
    pub(crate) rows: Vec<[u32; 4]>,
    pub(crate) constants: Vec<Scaled>,
    pub(crate) slot_count: usize,
    output_count: usize,
}

impl Steps {
    /// The results are in the order of `outputs`.
    pub fn new(circuit: &Circuit, outputs: &[Wire]) -> Steps {
        let mut builder = Builder {
            circuit,
            steps: Steps {
                rows: Vec::new(),
                constants: Vec::new(),
                slot_count: 0,
                output_count: outputs.len(),
            },
            uses: circuit.uses(outputs),
            slots: vec![None; circuit.gates.len()],
            free_slots: Vec::new(),
        };
        for (wire, gate) in circuit.gates.iter().enumerate() {
            if let Gate::Apply(operation, inputs) = gate
                && builder.uses[wire] > 0
            {
                builder.apply(wire as Wire, *operation, *inputs);
            }
        }
        for (position, &output) in (0..).zip(outputs) {
            let slot: u32 = builder.slot_of(output);
            builder
                .steps
                .rows
                .push([scaled::STORE_RESULT, position, slot, 0]);
            builder.release(output);
        }
        builder.steps
    }

    /// The outputs at a point, as generated code computes them.
    pub fn evaluate(&self, point: &[f64]) -> Vec<f64> {
        let mut slots = vec![Scaled::ZERO; self.slot_count];
        let mut results: Vec<f64> = vec![0.0; self.output_count];
        scaled::run(
            self.rows.as_flattened(),
            &self.constants,
            &mut slots,
            point,
            &mut results,
        );
        results
    }
}

/// Gives each gate a slot from its computation until its last use.
struct Builder<'a> {
    circuit: &'a Circuit,
    steps: Steps,
    /// For each gate, how often it will still be read.
    uses: Vec<u32>,
    slots: Vec<Option<u32>>,
    free_slots: Vec<u32>,
}

impl Builder<'_> {
    fn apply(&mut self, wire: Wire, operation: Operation, inputs: [Wire; 2]) {
        let [left, right] = inputs.map(|input| self.slot_of(input));
        for input in inputs {
            self.release(input);
        }
        let code: u32 = match operation {
            Operation::Plus => scaled::ADD,
            Operation::Minus => scaled::SUBTRACT,
            Operation::Times => scaled::MULTIPLY,
            Operation::Over => scaled::DIVIDE,
        };
        let target: u32 = self.allocate(wire);
        self.steps.rows.push([code, target, left, right]);
    }

    /// Parameters and constants are loaded when they are first needed.
    fn slot_of(&mut self, wire: Wire) -> u32 {
        if let Some(slot) = self.slots[wire as usize] {
            return slot;
        }
        let target: u32 = self.allocate(wire);
        match &self.circuit.gates[wire as usize] {
            Gate::Parameter(index) => {
                self.steps
                    .rows
                    .push([scaled::LOAD_PARAMETER, target, *index as u32, 0])
            }
            Gate::Constant(value) => self.load_constant(target, to_scaled(value)),
            Gate::Infinite => self.load_constant(
                target,
                Scaled {
                    mantissa: f64::INFINITY,
                    exponent: 0,
                },
            ),
            Gate::Apply(..) => unreachable!("a gate's inputs come before it"),
        }
        target
    }

    fn load_constant(&mut self, target: u32, value: Scaled) {
        self.steps.rows.push([
            scaled::LOAD_CONSTANT,
            target,
            self.steps.constants.len() as u32,
            0,
        ]);
        self.steps.constants.push(value);
    }

    fn allocate(&mut self, wire: Wire) -> u32 {
        let slot: u32 = self
            .free_slots
            .pop()
            .unwrap_or(self.steps.slot_count as u32);
        self.steps.slot_count = self.steps.slot_count.max(slot as usize + 1);
        self.slots[wire as usize] = Some(slot);
        slot
    }

    fn release(&mut self, wire: Wire) {
        self.uses[wire as usize] -= 1;
        if self.uses[wire as usize] == 0 {
            self.free_slots.extend(self.slots[wire as usize].take());
        }
    }
}

fn to_scaled(value: &Rational) -> Scaled {
    let bits: isize = value.numerator().bit_len() as isize - value.denominator().bit_len() as isize;
    let exponent: isize = bits / BASE_BITS;
    let mantissa: Rational = value * ratio(2, 1).pow(-exponent * BASE_BITS);
    Scaled {
        mantissa: to_f64(&mantissa),
        exponent: exponent as i64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `x^2048`, by squaring.
    fn high_power(circuit: &mut Circuit, x: Wire) -> Wire {
        (0..11).fold(x, |power, _| {
            circuit.apply(Operation::Times, [power, power])
        })
    }

    #[test]
    fn steps_beyond_the_range_of_doubles_keep_their_digits() {
        let mut circuit = Circuit::empty();
        let [x, y] = [0, 1].map(|index| circuit.parameter(index));
        let power = high_power(&mut circuit, x);
        let multiple = circuit.apply(Operation::Times, [power, y]);
        let sum = circuit.apply(Operation::Plus, [power, multiple]);
        let difference = circuit.apply(Operation::Minus, [power, multiple]);
        let quotient = circuit.apply(Operation::Over, [difference, sum]);

        let steps = Steps::new(&circuit, &[quotient, power, y]);
        for (x, power) in [
            (1.0, 1.0),
            (10.0, f64::INFINITY),
            (0.1, 0.0),
            (5e-324, 0.0),
            (-1e308, f64::INFINITY),
        ] {
            for y in [0.0, 3.0, 1e-200, 1e200] {
                let results = steps.evaluate(&[x, y]);
                assert!(
                    (results[0] - (1.0 - y) / (1.0 + y)).abs() < 1e-15,
                    "{x} {y} {results:?}"
                );
                assert_eq!(results[1..], [power, y]);
            }
        }
        assert!(steps.evaluate(&[f64::NAN, 1.0])[0].is_nan());
        assert!(steps.slot_count <= 4);
    }

    #[test]
    fn constants_beyond_the_range_of_doubles_keep_their_digits() {
        for exponent in [2048, -2048] {
            let mut circuit = Circuit::empty();
            let x = circuit.parameter(0);
            let power = high_power(&mut circuit, x);
            let constant = circuit.constant(&ratio(4, 1).pow(exponent));
            let quotient = circuit.apply(Operation::Over, [constant, power]);
            assert_eq!(
                Steps::new(&circuit, &[quotient]).evaluate(&[4f64.powi(exponent.signum() as i32)]),
                [1.0]
            );
            assert!(
                !circuit.constants_fit_doubles(&[quotient])
                    && circuit.constants_fit_doubles(&[power])
            );
        }
    }
}
