//! The rule **Residual**: polynomials that nearly solve the backward equation enclose the values.
//!
//! A witness cuts each phase into *pieces*, in the order in which the time `τ` that is left grows.
//! On a piece, `τ` is counted from 0 to the length `l`. The witness gives each state a polynomial
//! `U` in the offsets and in `τ`, and an *error* `e`. It cuts the piece into equal *segments*, the
//! same for all states. The error is continuous, and linear in `τ` on each segment.
//!
//! The row of a fixed state in `Q` is 0. The kernel bounds the *residual* `|r + Q U - dU/dτ|` of
//! each state by a number `δ`. It then tests that
//!
//! 1. `δ + Q e <= de/dτ` at both ends of each segment, for all rates within their ranges; and
//! 2. at `τ = 0`, the range `U ± e` contains the *present range* of the state. For the first piece
//!    that is its terminal value, and afterwards the range of the previous piece at its `τ = l`.
//!    When a phase begins, the present range of each fixed state becomes its fixed value.
//!
//! **Theorem.** At every admissible valuation of the box, each value lies within `U ± e`. If the
//! terminal values are bounded on one side only, then so are the values.
//!
//! **Proof.** Let `d = U + e - v`. By the second test, `d >= 0` at `τ = 0`. Both sides of the first
//! test are linear on a segment, so it holds throughout the piece. Hence `g = dd/dτ - Q d` is not
//! negative. And `d(τ) = exp(Q τ) d(0) + ∫ exp(Q (τ - x)) g(x) dx`, in which no entry is negative.
//! The lower side is symmetric. ∎
//!
//! In a state with fast jumps, `Q e` outweighs a large `δ` with an error that is only a little
//! above that of the successors. So a piece may be far longer than the time for which a run waits
//! there.

use std::sync::Arc;

use super::ctmc::{Ctmc, Flows, Phase};
use super::polynomials::{Polynomial, Polynomials};
use super::products::{Factor, ProductSum, ProductTable};
use crate::bounds::{Bound, Fact};
use crate::error::{Error, Interrupt, Result, poll, require};
use crate::inequality::Model;
use crate::numbers::{Dyadic, Rational, Side};
use crate::offsets::BoxPolynomial;

/// The caller is asked whether to stop once for this many states.
const STATES_PER_POLL: usize = 256;

/// The polynomial 1 is `2^ONE_BITS` units, which is about as many as any other has.
const ONE_BITS: i64 = 60;

/// A proof by the rule Residual that is under way.
pub struct ResidualProof<'a> {
    ctmc: &'a Ctmc,
    table: ProductTable<'a>,
    /// For each function that is a rate or a reward, its model in integers.
    factors: Vec<Option<Factor>>,
    /// The position of the present phase.
    phase: usize,
    /// The time of that phase that no piece has covered. It is 0 only when all phases are over.
    remaining: Rational,
    /// Each value at the present time is within its error of its polynomial.
    values: Polynomials,
    errors: Vec<Dyadic>,
}

/// A piece whose residuals are known, and which waits for its errors.
pub struct OpenPiece<'a> {
    /// Its values are already those at the end of the piece.
    proof: ResidualProof<'a>,
    length: Rational,
    residuals: Vec<Dyadic>,
    least_errors: Vec<Dyadic>,
}

impl<'a> ResidualProof<'a> {
    /// Starts from the terminal values.
    pub fn new(ctmc: &'a Ctmc) -> ResidualProof<'a> {
        let mut table = ProductTable::new(&ctmc.basis);
        let mut factors: Vec<Option<Factor>> = ctmc.functions().iter().map(|_| None).collect();
        let mut values = Polynomials::zero(ctmc.state_count(), ctmc.basis.count());
        let mut errors = Vec::<Dyadic>::new();
        for state in 0..ctmc.state_count() {
            let rates = ctmc.jumps(state).iter().map(|jump| jump.rate as usize);
            for position in rates.chain([ctmc.reward_position(state)]) {
                factors[position]
                    .get_or_insert_with(|| table.factor(&ctmc.functions()[position].model));
            }
            errors.push(values.set(state, &ctmc.terminal_value(state).model));
        }

        let mut proof = ResidualProof {
            ctmc,
            table,
            factors,
            phase: 0,
            remaining: Rational::ZERO,
            values,
            errors,
        };
        proof.enter(0);
        proof
    }

    /// Goes through the phases from this position on, until one takes some time.
    fn enter(&mut self, first: usize) {
        let indicators: [Model; 2] = [0, 1].map(|value| Model::constant(Rational::from(value)));
        for (position, phase) in self.ctmc.phases().iter().enumerate().skip(first) {
            for (state, fixed) in phase.fixed.iter().enumerate() {
                if let Some(value) = *fixed {
                    self.errors[state] = self.values.set(state, &indicators[usize::from(value)]);
                }
            }
            self.phase = position;
            self.remaining = phase.length.clone();
            if !self.remaining.is_zero() {
                return;
            }
        }
    }

    /// The system over its box.
    pub fn ctmc(&self) -> &'a Ctmc {
        self.ctmc
    }

    /// The position of the present phase.
    pub fn phase(&self) -> usize {
        self.phase
    }

    /// The time of the present phase that no piece has covered. It is 0 once all phases are over.
    pub fn remaining(&self) -> &Rational {
        &self.remaining
    }

    /// The polynomials at the present time.
    pub fn values(&self) -> &Polynomials {
        &self.values
    }

    /// For each state, how far its value may be from its polynomial.
    pub fn errors(&self) -> &[Dyadic] {
        &self.errors
    }

    /// Bounds the residuals of the next piece.
    pub fn open_piece(
        mut self,
        length: Rational,
        polynomials: &Polynomials,
        interrupt: Interrupt<'_>,
    ) -> Result<OpenPiece<'a>> {
        let is_within_phase: bool = Rational::ZERO < length && length <= self.remaining;
        require(is_within_phase, "a piece does not fit the phase")?;
        require(
            polynomials.dimensions()[..2] == self.values.dimensions()[..2],
            "the polynomials do not fit the states or the terms",
        )?;

        // The scaled time runs through a range of the length 2.
        let scale: Factor = self
            .table
            .factor(&Model::constant(Rational::from(2) / &length));
        let residuals: Vec<Dyadic> = self.residuals(polynomials, &scale, interrupt)?;

        let start: Polynomials = polynomials.at_first_time();
        let mut space: Vec<i64> = vec![0; self.ctmc.basis.count()];
        let mut least_errors: Vec<Dyadic> = self.errors.clone();
        for (state, least) in least_errors.iter_mut().enumerate() {
            let gap = start
                .of_state(state)
                .minus(self.values.of_state(state), &mut space);
            let units = u128::from(gap.polynomial.norm() + gap.error);
            let distance = Dyadic::scaled(units, gap.polynomial.exponent, Side::Upper);
            *least = least.plus(distance, Side::Upper);
        }

        self.values = polynomials.at_last_time();
        Ok(OpenPiece {
            proof: self,
            length,
            residuals,
            least_errors,
        })
    }

    /// The number `δ` of each state. `scale` is the derivative of the scaled time.
    fn residuals(
        &self,
        polynomials: &Polynomials,
        scale: &Factor,
        interrupt: Interrupt<'_>,
    ) -> Result<Vec<Dyadic>> {
        let [state_count, term_count, time_count] = polynomials.dimensions();
        let mut space: Vec<i64> = vec![0; term_count * time_count];
        let mut of_one: Vec<i64> = space.clone();
        of_one[0] = 1 << ONE_BITS;
        let one = Polynomial {
            exponent: -ONE_BITS,
            coefficients: &of_one,
        };

        let mut sum = ProductSum::new(&self.table, time_count);
        let mut residuals = Vec::<Dyadic>::with_capacity(state_count);
        for (state, fixed) in self.present_phase().fixed.iter().enumerate() {
            if state % STATES_PER_POLL == 0 {
                poll(interrupt)?;
            }
            let own: Polynomial<'_> = polynomials.of_state(state);
            let jumps = if fixed.is_some() {
                &[]
            } else {
                self.ctmc.jumps(state)
            };
            let flows = jumps.iter().map(|jump| {
                let next: Polynomial<'_> = polynomials.of_state(jump.successor as usize);
                (self.factor(jump.rate as usize), next)
            });
            let reward: &Factor = self.factor(self.ctmc.reward_position(state));

            let exponents = flows
                .clone()
                .map(|(rate, next)| (rate, next.exponent.max(own.exponent)));
            sum.restart(exponents.chain([(scale, own.exponent), (reward, one.exponent)]));
            for (rate, next) in flows {
                sum.add(rate, next.minus(own, &mut space));
            }
            sum.add(
                scale,
                own.negated_derivative(time_count, &mut space).exact(),
            );
            // In a phase that takes time, `Ctmc::fix` fixes no state that may earn. And a reward
            // has no stops.
            if self.ctmc.reward(state).is_possible() {
                sum.add(reward, one.exact());
            }
            residuals.push(sum.magnitude());
        }
        Ok(residuals)
    }

    #[inline]
    fn factor(&self, position: usize) -> &Factor {
        self.factors[position]
            .as_ref()
            .expect("each rate and reward has a factor")
    }

    fn present_phase(&self) -> &'a Phase {
        &self.ctmc.phases()[self.phase]
    }

    /// The bound on the initial states. Fails unless the pieces cover all phases.
    pub fn bound(&self, side: Side) -> Result<Arc<Bound>> {
        require(self.remaining.is_zero(), "there are too few pieces")?;
        require(
            self.ctmc.sides.contains(&side),
            "the terminal values are not bounded on this side",
        )?;
        Ok(self.ctmc.bound(side, |state| {
            let mut signed: Vec<Rational> = self.signed_bound(state, side);
            if self.ctmc.axes.is_empty() {
                return Fact::Constant(signed.swap_remove(0));
            }
            Fact::Polynomial(BoxPolynomial::new(&self.ctmc.basis.terms, &signed))
        }))
    }

    /// The coefficients of the monomials in `U + e` or in `-U + e`, at the present time.
    pub fn signed_bound(&self, state: usize, side: Side) -> Vec<Rational> {
        let of_terms = self.values.of_state(state).rationals().into_iter();
        let mut signed: Vec<Rational> = of_terms.map(|number| side.signed(number)).collect();
        signed[0] += self.errors[state].to_rational();
        self.ctmc.basis.to_monomials(signed)
    }
}

impl<'a> OpenPiece<'a> {
    /// The number `δ` of each state.
    pub fn residuals(&self) -> &[Dyadic] {
        &self.residuals
    }

    /// For each state, the least error at `τ = 0` that passes the second test.
    pub fn least_errors(&self) -> &[Dyadic] {
        &self.least_errors
    }

    /// Tests the errors of all states at two or more times, which divide the piece evenly. The
    /// first time is `τ = 0`, and the last is `τ = l`.
    pub fn close(self, errors: &[Vec<Dyadic>]) -> Result<ResidualProof<'a>> {
        let [first, .., last] = errors else {
            return Err(Error::Malformed("a piece needs errors at both ends"));
        };
        let is_complete: bool = errors.iter().all(|list| list.len() == self.residuals.len());
        require(is_complete, "each state needs its errors")?;
        let nonzero = errors
            .iter()
            .flatten()
            .filter(|&&error| error != Dyadic::ZERO);
        let mut exponents = nonzero.map(|error| error.parts().1);
        require(
            exponents.all(|exponent| i32::try_from(exponent).is_ok()),
            "an error is too large or too small",
        )?;

        let mut pairs = first.iter().zip(&self.least_errors);
        if let Some(state) = pairs.position(|(error, least)| error < least) {
            return Err(Error::Inequality(state));
        }
        let segment_length: Rational = &self.length / Rational::from(errors.len() - 1);
        for ends in errors.windows(2) {
            self.test_segment(&segment_length, &ends[0], &ends[1])?;
        }

        let mut proof: ResidualProof<'a> = self.proof;
        proof.errors.clone_from(last);
        proof.remaining -= self.length;
        if proof.remaining.is_zero() {
            proof.enter(proof.phase + 1);
        }
        Ok(proof)
    }

    /// The first test at both ends of a segment, as
    /// `first + length · (δ + gain) <= last + length · loss`.
    fn test_segment(&self, length: &Rational, first: &[Dyadic], last: &[Dyadic]) -> Result<()> {
        let [shortest, longest] = Side::BOTH.map(|side| Dyadic::rounded(length, side));
        for (state, fixed) in self.proof.present_phase().fixed.iter().enumerate() {
            for errors in [first, last] {
                let Flows { gain, loss } = match fixed {
                    Some(_) => Flows::NONE,
                    None => self.proof.ctmc.flows(state, errors, Side::Upper),
                };
                let added: Dyadic = gain.plus(self.residuals[state], Side::Upper);
                let needed: Dyadic = added
                    .times(longest, Side::Upper)
                    .plus(first[state], Side::Upper);
                let given: Dyadic = loss
                    .times(shortest, Side::Lower)
                    .plus(last[state], Side::Lower);
                if needed > given {
                    return Err(Error::Inequality(state));
                }
            }
        }
        Ok(())
    }
}
