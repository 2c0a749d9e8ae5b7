//! Carries one number for each state through the phases, with each rate within its range.
//!
//! This holds over any box, but is tight only over a small one. All numbers have their own
//! exponents, so a tiny probability gets as many digits as a large one.

use std::sync::Arc;

use super::ctmc::Ctmc;
use super::{squaring, uniformisation};
use crate::bounds::{Bound, Fact};
use crate::error::{Interrupt, Result, require};
use crate::numbers::{Dyadic, Side};

/// A bound below 2 to this power is moved outwards, since its denominator could fill the memory.
const LEAST_EXPONENT: i64 = -4096;
/// A bound above 2 to this power is dropped, since its numerator could.
const GREATEST_EXPONENT: i64 = 4096;

/// How the values are carried through one phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By the steps of the uniformised chain. They end once the Poisson weight of a step is below
    /// `2^-tail_bits` times the sum of the weights so far.
    Uniformisation {
        /// A greater number gives tighter bounds on tiny values.
        tail_bits: u32,
    },
    /// By scaling and squaring, which suits few states and a long time.
    Squaring,
}

impl Ctmc {
    /// Bounds the initial states on one side. There is a method for each phase.
    pub fn bound_by_ranges(
        &self,
        side: Side,
        methods: &[Method],
        interrupt: Interrupt<'_>,
    ) -> Result<Arc<Bound>> {
        require(
            methods.len() == self.phases().len(),
            "each phase needs a method",
        )?;
        let mut values: Vec<Dyadic> = (0..self.state_count())
            .map(|state| self.terminal_value(state).end(side))
            .collect();

        for (phase, method) in self.phases().iter().zip(methods) {
            for (value, fixed) in values.iter_mut().zip(&phase.fixed) {
                if let Some(is_one) = *fixed {
                    *value = if is_one { Dyadic::ONE } else { Dyadic::ZERO };
                }
            }
            if phase.length.is_zero() {
                continue;
            }
            values = match *method {
                Method::Uniformisation { tail_bits } => {
                    uniformisation::bounds(self, phase, values, side, tail_bits, interrupt)?
                }
                Method::Squaring => squaring::bounds(self, phase, values, side, interrupt)?,
            };
        }

        Ok(self.bound(side, |state| {
            if values[state] > Dyadic::scaled(1, GREATEST_EXPONENT, side) {
                return Fact::Nothing;
            }
            let value: Dyadic = not_too_small(values[state], side);
            Fact::Constant(side.signed(value.to_rational()))
        }))
    }
}

fn not_too_small(bound: Dyadic, side: Side) -> Dyadic {
    let least = Dyadic::scaled(1, LEAST_EXPONENT, side);
    match side {
        _ if bound >= least => bound,
        Side::Lower => Dyadic::ZERO,
        Side::Upper => least,
    }
}
