//! The terminal values of an interval without an end, as in `U>=t`. They are the values of the
//! system [after the delay](crate::System::after_delay), of which only bounds are known.

use std::sync::Arc;

use super::chebyshev::Chebyshev;
use super::function::BoxFunction;
use crate::bounds::{Bound, Fact};
use crate::error::{Result, require};
use crate::inequality::{Enclosed, Model};
use crate::numbers::{Interval, Rational, Side};
use crate::support::Support;

/// What is known of the probability in one state.
pub(super) struct AfterDelay {
    /// Its range encloses the value. So does its model, unless there is only one bound: the model
    /// then encloses that bound.
    pub function: BoxFunction,
    /// Whether the value is proven to be below 1.
    pub is_below_one: bool,
}

impl AfterDelay {
    /// From bounds that hold all over the support's box. A polynomial of a single bound is kept if
    /// it has this very box and these axes.
    pub fn new(
        state: usize,
        bounds: &[Arc<Bound>],
        support: &Support,
        axes: &[usize],
        basis: &Chebyshev,
    ) -> Result<AfterDelay> {
        let mut range = Interval::new(Rational::ZERO, Rational::ONE);
        let mut is_interior: [bool; 2] = [false; 2];
        for bound in bounds {
            let side: Side = bound.side;
            let system = support.system().after_delay()?;
            let fact: &Fact = bound.fact(system, state, support.ranges(), side)?;
            is_interior[side as usize] |= matches!(fact, Fact::Interior);
            if let Some(signed_end) = fact.constant_bound() {
                let end: &mut Rational = range.end_mut(side);
                *end = side
                    .opposite()
                    .extreme(end.clone(), side.signed(signed_end));
            }
        }
        require(range.lower <= range.upper, "no valuation is admissible")?;

        let model: Model = match bounds {
            [bound] => match &bound.facts[state] {
                Fact::Polynomial(polynomial)
                    if bound.axes == axes && bound.ranges == support.ranges() =>
                {
                    let (monomials, signed) = polynomial.coefficients();
                    let sign: Rational = bound.side.signed(Rational::ONE);
                    basis.model_of(monomials, signed).scaled(&sign)
                }
                _ => Model::constant(range.end(bound.side).clone()),
            },
            _ => Model::of_range(&range),
        };
        let is_below_one: bool = is_interior[Side::Upper as usize] || range.upper < Rational::ONE;
        let mut function = BoxFunction::new(Enclosed { model, range });
        function.is_certain |= is_interior[Side::Lower as usize];
        Ok(AfterDelay {
            function,
            is_below_one,
        })
    }
}
