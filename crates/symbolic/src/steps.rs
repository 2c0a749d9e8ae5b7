//! Compiles a circuit into a table of steps for the interpreter in [`crate::scaled`].
//!
//! A *circuit* is a closed form as a list of *gates*: parameters, constants, and operations on
//! earlier gates. A *wire* is a gate's position in that list.
//!
//! A result can fit a double while intermediate values overflow or underflow. In a queue of 400
//! places under a load of 10, the time between two visits to the empty queue is 1e400. The code
//! that we generate for a closed form therefore falls back on an interpreter whose numbers are a
//! double with a separate integer exponent. Its program is a table and not source code, since
//! compilers read a table far faster.
//!
//! The interpreter is a register machine, whose registers are called *slots*. A gate holds a slot
//! from its computation until its last use, after which the slot is used again.

use dashu_base::BitTest;
use parasyn_model::Rational;
use parasyn_model::number::{ratio, to_f64};

use crate::circuit::{Circuit, Gate, Operation, Wire};
use crate::scaled::{self, Scaled};

/// A [`Scaled`] stands for `mantissa · 2^(BASE_BITS · exponent)`.
const BASE_BITS: isize = 256;

/// Fills the second operand of a step that has only one.
const UNUSED: u32 = 0;

/// The steps that compute some outputs of a circuit, in the circuit's order of operations.
pub struct Steps {
    /// Each step as four numbers: the code of its operation, its target, and its two operands.
    /// Targets and operands are slots, except that a load's operand is the position of a parameter
    /// or a constant, and a store's target is the position of a result.
    pub(crate) rows: Vec<[u32; 4]>,
    /// The constants that the steps load.
    pub(crate) constants: Vec<Scaled>,
    /// The number of slots that the steps use.
    pub(crate) slot_count: usize,
    /// The number of results that the steps store.
    output_count: usize,
}

impl Steps {
    /// Compiles the part of `circuit` that computes `outputs`. The results come in that order.
    pub fn new(circuit: &Circuit, outputs: &[Wire]) -> Steps {
        let mut compiler = Compiler {
            circuit,
            steps: Steps {
                rows: Vec::new(),
                constants: Vec::new(),
                slot_count: 0,
                output_count: outputs.len(),
            },
            remaining_uses: circuit.use_counts(outputs),
            slots: vec![None; circuit.gates.len()],
            free_slots: Vec::new(),
        };

        // A gate without uses does not contribute to the outputs.
        for (wire, gate) in circuit.wired_gates() {
            if let Gate::Apply(operation, inputs) = gate
                && compiler.remaining_uses[wire] > 0
            {
                compiler.compute(wire, *operation, *inputs);
            }
        }
        for (position, &output) in outputs.iter().enumerate() {
            compiler.store_result(position as u32, output);
        }

        // Every gate has had its last use, so all slots are free again.
        debug_assert_eq!(compiler.free_slots.len(), compiler.steps.slot_count);
        compiler.steps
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

/// Emits steps, and keeps track of which slot holds which gate.
struct Compiler<'a> {
    /// The circuit that is compiled.
    circuit: &'a Circuit,
    /// The steps so far.
    steps: Steps,
    /// For each gate, how often it will still be read.
    remaining_uses: Vec<u32>,
    /// For each gate, the slot that holds it now, if any.
    slots: Vec<Option<u32>>,
    /// The slots whose values are no longer needed.
    free_slots: Vec<u32>,
}

impl Compiler<'_> {
    /// Emits the step for the gate `wire`, which computes `operation` of `inputs`.
    fn compute(&mut self, wire: Wire, operation: Operation, inputs: [Wire; 2]) {
        let code: u32 = match operation {
            Operation::Plus => scaled::ADD,
            Operation::Minus => scaled::SUBTRACT,
            Operation::Times => scaled::MULTIPLY,
            Operation::Over => scaled::DIVIDE,
        };
        let [left, right] = inputs.map(|input| self.load(input));

        // A step reads before it writes, so its result may take the slot of an operand.
        for input in inputs {
            self.release(input);
        }
        let target: u32 = self.allocate(wire);
        self.steps.rows.push([code, target, left, right]);
    }

    /// Emits the step that makes `output` the result at `position`.
    fn store_result(&mut self, position: u32, output: Wire) {
        let slot: u32 = self.load(output);
        self.steps
            .rows
            .push([scaled::STORE_RESULT, position, slot, UNUSED]);
        self.release(output);
    }

    /// The slot that holds a gate. A parameter or a constant is loaded when it is first needed.
    fn load(&mut self, wire: Wire) -> u32 {
        if let Some(slot) = self.slots[wire] {
            return slot;
        }

        let target: u32 = self.allocate(wire);
        match &self.circuit.gates[wire] {
            Gate::Parameter(parameter) => {
                self.steps
                    .rows
                    .push([scaled::LOAD_PARAMETER, target, *parameter as u32, UNUSED]);
            }
            Gate::Constant(value) => self.load_constant(target, to_scaled(value)),
            Gate::Infinite => {
                let infinity = Scaled {
                    mantissa: f64::INFINITY,
                    exponent: 0,
                };
                self.load_constant(target, infinity);
            }
            Gate::Apply(..) => unreachable!("a gate's inputs come before it"),
        }
        target
    }

    /// Adds `value` to the constants, and emits the step that loads it into the slot `target`.
    fn load_constant(&mut self, target: u32, value: Scaled) {
        let position = self.steps.constants.len() as u32;
        self.steps.constants.push(value);
        self.steps
            .rows
            .push([scaled::LOAD_CONSTANT, target, position, UNUSED]);
    }

    /// Gives a gate a free slot, or else a new one.
    fn allocate(&mut self, wire: Wire) -> u32 {
        let slot: u32 = self
            .free_slots
            .pop()
            .unwrap_or(self.steps.slot_count as u32);
        self.steps.slot_count = self.steps.slot_count.max(slot as usize + 1);
        self.slots[wire] = Some(slot);
        slot
    }

    /// Counts one reading of a gate, and frees its slot after the last.
    fn release(&mut self, wire: Wire) {
        self.remaining_uses[wire] -= 1;
        if self.remaining_uses[wire] == 0 {
            self.free_slots.extend(self.slots[wire].take());
        }
    }
}

/// Rounds a rational number of any magnitude to the precision of a double.
fn to_scaled(value: &Rational) -> Scaled {
    // `bits` is within 1 of log₂ |value|. So a mantissa other than 0 lies between 2^-256 and 2^256
    // in magnitude, and converting it to a double neither overflows nor underflows.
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
