//! Adds the derivatives of a gate to its circuit, by reverse-mode automatic differentiation.
//!
//! A *circuit* is a list of *gates*: constants, parameters, and operations on two earlier gates.
//! A *wire* is the index of a gate. `ZERO` and `ONE` are the wires of those constants.
//!
//! The *adjoint* `w̄` of a gate `w` is the derivative of the output by `w`. That of the output
//! is 1. Going backwards, the chain rule passes each gate's adjoint on to its inputs:
//!
//! ```text
//! w = a + b:    ā += w̄        b̄ += w̄
//! w = a − b:    ā += w̄        b̄ −= w̄
//! w = a · b:    ā += w̄ · b    b̄ += w̄ · a
//! w = a / b:    ā += w̄ / b    b̄ −= (w̄ / b) · w
//! ```
//!
//! The adjoints of the parameters are the gradient. It takes at most four new gates for each old
//! one, however many parameters there are.

use parasyn_model::Stop;

use super::gates::Operation::{Minus, Over, Plus, Times};
use super::gates::{Circuit, Gate, Operation};
use super::wire::{ONE, Wire, ZERO};

impl Circuit {
    /// Adds gates for the derivative of `output` by each parameter, and returns their wires. Fails
    /// if the circuit gets too large. An infinite output counts as a constant, so its derivatives
    /// are 0.
    pub fn gradient(&mut self, output: Wire, parameter_count: usize) -> Result<Vec<Wire>, Stop> {
        let mut gradient: Vec<Wire> = vec![ZERO; parameter_count];
        let mut adjoints: Vec<Wire> = vec![ZERO; output.and_earlier().len()];
        adjoints[output] = ONE;

        // All readers of a gate come after it, so its adjoint is complete when it is reached.
        for wire in output.and_earlier().rev() {
            let adjoint: Wire = adjoints[wire];
            match self.gates[wire] {
                // A circuit has at most one gate for each parameter, so there is nothing to add up.
                Gate::Parameter(parameter) => gradient[parameter] = adjoint,
                Gate::Apply(operation, inputs) if adjoint != ZERO => {
                    self.pass_adjoint_on(wire, operation, inputs, &mut adjoints);
                }
                // A constant has no inputs, and an adjoint of zero would add nothing to them.
                Gate::Constant(_) | Gate::Infinite | Gate::Apply(..) => {}
            }
        }

        self.check_size()?;
        Ok(gradient)
    }

    /// Applies the chain rule to the gate `wire`, which computes `operation` of `inputs`. This adds
    /// gates to the circuit, and updates the `adjoints` of both inputs.
    fn pass_adjoint_on(
        &mut self,
        wire: Wire,
        operation: Operation,
        inputs: [Wire; 2],
        adjoints: &mut [Wire],
    ) {
        let adjoint: Wire = adjoints[wire];
        let [left, right] = inputs;
        let [to_left, to_right] = match operation {
            Plus | Minus => [adjoint, adjoint],
            Times => [
                self.apply(Times, [adjoint, right]),
                self.apply(Times, [adjoint, left]),
            ],
            Over => {
                let quotient: Wire = self.apply(Over, [adjoint, right]);
                [quotient, self.apply(Times, [quotient, wire])]
            }
        };
        let right_sign: Operation = match operation {
            Plus | Times => Plus,
            Minus | Over => Minus,
        };

        adjoints[left] = self.apply(Plus, [adjoints[left], to_left]);
        adjoints[right] = self.apply(right_sign, [adjoints[right], to_right]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_follows_every_rule() {
        // f = (x·x + y) / (x - y), which does not depend on the third parameter.
        let mut circuit = Circuit::empty();
        let [x, y] = [0, 1].map(|index| circuit.parameter(index));
        let square = circuit.apply(Times, [x, x]);
        let sum = circuit.apply(Plus, [square, y]);
        let difference = circuit.apply(Minus, [x, y]);
        let output = circuit.apply(Over, [sum, difference]);

        let gradient = circuit.gradient(output, 3).unwrap();
        let values: Vec<_> = gradient
            .iter()
            .map(|&wire| circuit.double(wire, &[3.0, 1.0, 7.0]))
            .collect();
        assert_eq!(values, [0.5, 3.0, 0.0]);
    }
}
