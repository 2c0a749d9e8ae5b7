//! Evaluates a circuit at a point, gate by gate. Gates that the outputs do not need are skipped.
//!
//! A *wire* is the position of a gate in the circuit's list. The inputs of a gate come before it.

use parasyn_model::number::to_f64;
use parasyn_numerics::{Field, Residue};

use super::gates::{Circuit, Gate};
use super::wire::{Wire, ZERO};

impl Circuit {
    /// The value of `output` modulo a prime, or `None` if it is the gate [`Gate::Infinite`]. A
    /// division by zero is not detected, and gives 0.
    pub fn residue(&self, output: Wire, point: &[Residue]) -> Option<Residue> {
        self.evaluate(output, point, Residue::minus)
    }

    /// The value of `output` in plain doubles. Intermediate values may overflow or underflow, which
    /// is not detected, so an infinite result need not mean an infinite reward.
    pub fn double(&self, output: Wire, point: &[f64]) -> f64 {
        self.evaluate(output, point, subtract_doubles)
            .unwrap_or(f64::INFINITY)
    }

    /// True if doubles can hold every value that the outputs need and that depends on no parameter.
    /// Otherwise an evaluation in doubles overflows or underflows at every point.
    pub(crate) fn constants_fit_doubles(&self, outputs: &[Wire]) -> bool {
        let use_counts: Vec<u32> = self.use_counts(outputs);

        // A gate that depends on a parameter has no value here.
        let mut values: Vec<Option<f64>> = vec![None; self.gates.len()];
        for (wire, gate) in self.wired_gates() {
            if use_counts[wire] == 0 {
                continue;
            }
            let value: f64 = match gate {
                Gate::Constant(value) => to_f64(value),
                Gate::Apply(operation, inputs) => match inputs.map(|input| values[input]) {
                    [Some(left), Some(right)] => operation.apply(&left, &right, subtract_doubles),
                    _ => continue,
                },
                Gate::Infinite | Gate::Parameter(_) => continue,
            };

            // Equal functions share one gate, so only the gate `ZERO` is exactly 0. At any other
            // gate, a 0 comes from underflow or cancellation. `is_normal` also rejects subnormal
            // and infinite values.
            if wire != ZERO && !value.is_normal() {
                return false;
            }
            values[wire] = Some(value);
        }
        true
    }

    /// The value of `output` in any field, or `None` if it is the gate [`Gate::Infinite`]. A
    /// [`Field`] has no subtraction, so the caller supplies `minus`.
    fn evaluate<T: Field>(
        &self,
        output: Wire,
        point: &[T],
        minus: impl Fn(&T, &T) -> T,
    ) -> Option<T> {
        let gates: &[Gate] = &self.gates[output.and_earlier()];
        let mut values = Vec::<T>::new();
        for (gate, use_count) in gates.iter().zip(self.use_counts(&[output])) {
            values.push(match gate {
                // This placeholder is never read. It keeps `values` indexed by wire.
                _ if use_count == 0 => T::zero(),
                Gate::Constant(value) => T::from_rational(value),
                // This gate is never an input, so it is the output itself.
                Gate::Infinite => return None,
                Gate::Parameter(parameter) => point[*parameter].clone(),
                Gate::Apply(operation, [left, right]) => {
                    operation.apply(&values[*left], &values[*right], &minus)
                }
            });
        }
        values.pop()
    }
}

/// The `minus` of doubles.
fn subtract_doubles(left: &f64, right: &f64) -> f64 {
    left - right
}
