//! A polynomial bound over a box, with its proof. It also holds on every part of that box.
//!
//! Each polynomial is an upper bound on the *signed value*: the value for an upper bound, and the
//! negated value for a lower one. Its variables are the *offsets* of some parameters from the box's
//! centre, scaled to run from -1 to 1.

use std::sync::Arc;

use parasyn_model::doubles::SideSign;
use parasyn_model::{Interval, Side};
use parasyn_numerics::taylor::{BoxPolynomial, CappedBound, Monomials, Offsets, offsets};
use parasyn_problem::proof::{BoxProof, TaylorProof};

use super::task::{BoxBound, BoxTask};

/// A Taylor-model proof for one side, with the bounds that it shows.
#[derive(Debug)]
pub struct ProvenBound {
    /// The proof, which names the box and the parameters of the polynomials.
    pub proof: Arc<TaylorProof>,
    /// The bound on the signed value in each initial state. `None` where the value is infinite.
    pub polynomials: Vec<Option<BoxPolynomial>>,
}

impl ProvenBound {
    /// From a bound for each initial state, which has a constant bound, its `cap`, and perhaps a
    /// polynomial. The cap is used only where the polynomial is missing. `None` if the proof's
    /// degree is beyond what a proof may have.
    pub fn of_capped(
        proof: &Arc<TaylorProof>,
        bounds: Vec<CappedBound>,
    ) -> Option<Arc<ProvenBound>> {
        let monomials = Arc::new(Monomials::new(proof.axes.len(), proof.degree)?);
        let mut polynomials = Vec::<Option<BoxPolynomial>>::with_capacity(bounds.len());
        for bound in bounds {
            polynomials.push(Some(match bound.polynomial {
                Some(polynomial) => polynomial,
                // The zero polynomial plus the constant `cap`.
                None => BoxPolynomial::new(&monomials, &vec![0.0; monomials.count()], bound.cap),
            }));
        }
        Some(Arc::new(ProvenBound {
            proof: Arc::clone(proof),
            polynomials,
        }))
    }

    /// Constant bounds over the task's box, which must lie in the proof's. `None` unless they show
    /// that the value is on the required side of the task's threshold. To bound a polynomial,
    /// branch and bound may look at `max_parts` parts of the box.
    pub fn decide(&self, task: &BoxTask<'_>, max_parts: usize) -> Option<BoxBound> {
        let part: Offsets = self.offsets_of(task.ranges);
        let mut values = Vec::<f64>::with_capacity(self.polynomials.len());
        for polynomial in &self.polynomials {
            values.push(match polynomial {
                Some(polynomial) => {
                    // `task.limit()` is what the signed value must stay below. The sign turns the
                    // bound on the signed value back into one on the value.
                    task.side.sign() * polynomial.part(&part).maximum(task.limit(), max_parts)
                }
                // The value itself is +∞ here, whichever side is asked for.
                None => f64::INFINITY,
            });
        }

        if !task.is_met_by(&values) {
            return None;
        }
        Some(BoxBound {
            values,
            proof: BoxProof::Polynomial(Arc::clone(&self.proof)),
        })
    }

    /// Restricts each initial state's polynomial to the smaller box `ranges`, and returns the one
    /// with the greatest (`end` is `Upper`) or the least (`Lower`) signed value at the centre of
    /// that box. `None` if the value is infinite in some initial state.
    pub fn outermost(&self, ranges: &[Interval], end: Side) -> Option<BoxPolynomial> {
        let part: Offsets = self.offsets_of(ranges);
        let mut outermost: Option<BoxPolynomial> = None;
        for polynomial in &self.polynomials {
            // The constant coefficient is the value at the centre.
            let candidate: BoxPolynomial = polynomial.as_ref()?.part(&part);
            let is_further: bool = outermost
                .as_ref()
                .is_none_or(|best| end.exceeds(&candidate.coefficients[0], &best.coefficients[0]));
            if is_further {
                outermost = Some(candidate);
            }
        }
        outermost
    }

    /// Where a smaller box lies within the proof's.
    fn offsets_of(&self, ranges: &[Interval]) -> Offsets {
        offsets(&self.proof.axes, &self.proof.ranges, ranges)
    }
}
