//! A closed form as the steps of its elimination, so that its size is that of the fill-in.
//!
//! The elimination never subtracts, so the steps are stable in doubles. Each gate carries its value at a random point
//! modulo a prime. Gates that agree there are taken for the same function and shared, so `p + (1-p)` is 1. A chance
//! agreement would show in the test, which takes another prime.

use std::hash::BuildHasher;
use std::sync::{Mutex, MutexGuard, PoisonError};

use parasyn_model::number::{size, to_f64};
use parasyn_model::{Budget, Field, Fingerprint, FunctionTable, Rational, Residue, Stop};
use parasyn_problem::Query;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::elimination::{Algebra, Failure, value_in};

/// Some 2 GB, and more text than anyone could use.
const MAX_GATES: usize = 30_000_000;
/// Constants are combined while the result has at most this many bits. Otherwise they would grow like an expansion.
const MAX_CONSTANT_BITS: usize = 64;

/// The position of a gate. Its inputs come before it.
pub type Wire = u32;
pub const ZERO: Wire = 0;
const ONE: Wire = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Plus,
    Minus,
    Times,
    Over,
}

#[derive(Clone, Debug)]
pub enum Gate {
    /// Never negative.
    Constant(Box<Rational>),
    Infinite,
    Parameter(usize),
    Apply(Operation, [Wire; 2]),
}

#[derive(Debug)]
pub struct Circuit {
    pub(crate) gates: Vec<Gate>,
    fingerprints: Vec<Fingerprint>,
    known: FxHashMap<Fingerprint, Wire>,
}

/// A value while the elimination runs. Only 0 and 1 are made without a circuit at hand.
#[derive(Clone)]
pub enum Signal<'a> {
    Number(Box<Rational>),
    Wired(Wire, &'a Mutex<Circuit>),
}

impl Operation {
    fn apply<T: Field>(self, left: &T, right: &T, minus: impl Fn(&T, &T) -> T) -> T {
        match self {
            Operation::Plus => left.plus(right),
            Operation::Minus => minus(left, right),
            Operation::Times => left.times(right),
            Operation::Over => left.over(right),
        }
    }
}

impl Circuit {
    /// With the wire that carries the query's value.
    pub fn of(
        query: &Query,
        table: &FunctionTable,
        budget: &Budget,
    ) -> Result<(Circuit, Wire), Failure> {
        let shared = Mutex::new(Circuit::empty());
        let value: Option<Signal<'_>> = value_in(&&shared, query, table, budget)?;
        let output: Wire = match value {
            Some(value) => value.wire(&mut lock(&shared)),
            None => lock(&shared).add(random(usize::MAX), Gate::Infinite),
        };
        Ok((
            shared.into_inner().unwrap_or_else(PoisonError::into_inner),
            output,
        ))
    }

    /// With the constants 0 and 1 alone.
    pub(crate) fn empty() -> Circuit {
        let mut circuit = Circuit {
            gates: Vec::new(),
            fingerprints: Vec::new(),
            known: FxHashMap::default(),
        };
        circuit.constant(&Rational::ZERO);
        circuit.constant(&Rational::ONE);
        circuit
    }

    fn add(&mut self, fingerprint: Fingerprint, gate: Gate) -> Wire {
        *self.known.entry(fingerprint).or_insert_with(|| {
            self.gates.push(gate);
            self.fingerprints.push(fingerprint);
            self.gates.len() as Wire - 1
        })
    }

    pub(crate) fn parameter(&mut self, index: usize) -> Wire {
        self.add(random(index), Gate::Parameter(index))
    }

    pub(crate) fn constant(&mut self, value: &Rational) -> Wire {
        self.add(
            Fingerprint::from_rational(value),
            Gate::Constant(value.clone().into()),
        )
    }

    pub(crate) fn apply(&mut self, operation: Operation, inputs: [Wire; 2]) -> Wire {
        if self.gates.len() >= MAX_GATES {
            return ONE;
        }
        let [left, right] = inputs.map(|input| self.fingerprints[input as usize]);
        let folded: Option<Rational> = match inputs.map(|input| &self.gates[input as usize]) {
            [Gate::Constant(left), Gate::Constant(right)] if !right.is_zero() => {
                Some(operation.apply(&**left, right, |left, right| left - right))
            }
            _ => None,
        };
        let short =
            folded.filter(|value| *value >= Rational::ZERO && size(value) <= MAX_CONSTANT_BITS);
        let gate: Gate = short.map_or(Gate::Apply(operation, inputs), |value| {
            Gate::Constant(value.into())
        });
        self.add(operation.apply(&left, &right, Fingerprint::minus), gate)
    }

    /// For each gate, how many of the outputs, and of the gates that they need, take it as an input.
    pub(crate) fn uses(&self, outputs: &[Wire]) -> Vec<u32> {
        let mut uses: Vec<u32> = vec![0; self.gates.len()];
        outputs
            .iter()
            .for_each(|&output| uses[output as usize] += 1);
        for (wire, gate) in self.gates.iter().enumerate().rev() {
            if let (Gate::Apply(_, inputs), 1..) = (gate, uses[wire]) {
                inputs.iter().for_each(|&input| uses[input as usize] += 1);
            }
        }
        uses
    }

    /// Adds the derivatives of `output` by each of so many parameters, in one pass backwards.
    pub fn gradient(&mut self, output: Wire, parameters: usize) -> Result<Vec<Wire>, Stop> {
        let (mut adjoints, mut gradient): (Vec<Wire>, Vec<Wire>) =
            (vec![ZERO; output as usize + 1], vec![ZERO; parameters]);
        adjoints[output as usize] = ONE;
        for wire in (0..=output).rev() {
            let adjoint: Wire = adjoints[wire as usize];
            match self.gates[wire as usize] {
                Gate::Parameter(index) => gradient[index] = adjoint,
                Gate::Apply(operation, [left, right]) if adjoint != ZERO => {
                    let (to_left, to_right): (Wire, Wire) = match operation {
                        Operation::Plus | Operation::Minus => (adjoint, adjoint),
                        Operation::Times => (
                            self.apply(operation, [adjoint, right]),
                            self.apply(operation, [adjoint, left]),
                        ),
                        Operation::Over => {
                            let share: Wire = self.apply(operation, [adjoint, right]);
                            (share, self.apply(Operation::Times, [share, wire]))
                        }
                    };
                    let sign: Operation = if matches!(operation, Operation::Minus | Operation::Over)
                    {
                        Operation::Minus
                    } else {
                        Operation::Plus
                    };
                    adjoints[left as usize] =
                        self.apply(Operation::Plus, [adjoints[left as usize], to_left]);
                    adjoints[right as usize] =
                        self.apply(sign, [adjoints[right as usize], to_right]);
                }
                _ => {}
            }
        }
        self.too_large().map_or(Ok(gradient), Err)
    }

    /// `None` if it is infinite.
    pub fn residue(&self, output: Wire, point: &[Residue]) -> Option<Residue> {
        self.evaluate(output, point, Residue::minus)
    }

    /// In plain doubles, whose range the steps may leave.
    pub fn double(&self, output: Wire, point: &[f64]) -> f64 {
        self.evaluate(output, point, |left, right| left - right)
            .unwrap_or(f64::INFINITY)
    }

    /// True if doubles can hold all that the outputs need and that depends on no parameter.
    pub(crate) fn constants_fit_doubles(&self, outputs: &[Wire]) -> bool {
        let mut values: Vec<Option<f64>> = vec![None; self.gates.len()];
        for (wire, (gate, uses)) in self.gates.iter().zip(self.uses(outputs)).enumerate() {
            values[wire] = match gate {
                _ if uses == 0 => None,
                Gate::Constant(value) => Some(to_f64(value)),
                Gate::Infinite | Gate::Parameter(_) => None,
                Gate::Apply(operation, [left, right]) => {
                    let inputs: Option<(f64, f64)> =
                        values[*left as usize].zip(values[*right as usize]);
                    inputs.map(|(left, right)| {
                        operation.apply(&left, &right, |left, right| left - right)
                    })
                }
            };
            if wire != ZERO as usize && values[wire].is_some_and(|value| !value.is_normal()) {
                return false;
            }
        }
        true
    }

    fn evaluate<T: Field>(
        &self,
        output: Wire,
        point: &[T],
        minus: impl Fn(&T, &T) -> T,
    ) -> Option<T> {
        let mut values: Vec<T> = Vec::new();
        for (gate, uses) in self.gates[..=output as usize]
            .iter()
            .zip(self.uses(&[output]))
        {
            values.push(match gate {
                _ if uses == 0 => T::zero(),
                Gate::Constant(value) => T::from_rational(value),
                Gate::Infinite => return None,
                Gate::Parameter(index) => point[*index].clone(),
                Gate::Apply(operation, [left, right]) => {
                    operation.apply(&values[*left as usize], &values[*right as usize], &minus)
                }
            });
        }
        values.pop()
    }

    fn too_large(&self) -> Option<Stop> {
        (self.gates.len() >= MAX_GATES).then(|| {
            Stop::TooLarge(format!(
                "the closed form has more than {MAX_GATES} operations"
            ))
        })
    }
}

fn random(seed: usize) -> Fingerprint {
    let scramble = |word: u64| FxBuildHasher.hash_one(word ^ word >> 31);
    Fingerprint::new(scramble(scramble(scramble(
        seed as u64 ^ 0x9e37_79b9_7f4a_7c15,
    ))))
}

fn lock(shared: &Mutex<Circuit>) -> MutexGuard<'_, Circuit> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Signal<'a> {
    fn wire(&self, circuit: &mut Circuit) -> Wire {
        match self {
            Signal::Number(value) => circuit.constant(value),
            Signal::Wired(wire, _) => *wire,
        }
    }

    fn apply(&self, operation: Operation, other: &Signal<'a>) -> Signal<'a> {
        match (self, other) {
            (Signal::Number(left), Signal::Number(right)) => Signal::Number(
                operation
                    .apply(&**left, right, |left, right| left - right)
                    .into(),
            ),
            (Signal::Wired(_, shared), _) | (_, Signal::Wired(_, shared)) => {
                let circuit: &mut Circuit = &mut lock(shared);
                let inputs: [Wire; 2] = [self.wire(circuit), other.wire(circuit)];
                Signal::Wired(circuit.apply(operation, inputs), shared)
            }
        }
    }
}

impl Field for Signal<'_> {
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

impl<'a> Algebra for &'a Mutex<Circuit> {
    type Value = Signal<'a>;

    fn constant(&self, value: &Rational) -> Signal<'a> {
        Signal::Wired(lock(self).constant(value), self)
    }

    fn parameter(&self, index: usize) -> Option<Signal<'a>> {
        Some(Signal::Wired(lock(self).parameter(index), self))
    }

    fn minus(&self, left: &Signal<'a>, right: &Signal<'a>) -> Signal<'a> {
        left.apply(Operation::Minus, right)
    }

    fn failure(&self) -> Option<Stop> {
        lock(self).too_large()
    }
}
