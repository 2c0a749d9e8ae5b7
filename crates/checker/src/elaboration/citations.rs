//! Picks the bounds that show a claim, and splits a box on which the kernel's test is too coarse.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::{
    Bound, Citation, Claim, ClaimWitness, InitialStates, RangeStep, Split, System, end_at,
};
use parasyn_model::{Interval, Side};
use parasyn_numerics::taylor::Monomials;
use parasyn_numerics::taylor::{BoxPolynomial, Offsets, offsets};
use parasyn_problem::proof::TaylorProof;

use crate::claim::ThresholdClaim;
use crate::rules::polynomial::MAX_PARTS;

/// The most pieces that are tried for one box. Each costs as much as the whole proof.
const MAX_PIECES: usize = 1024;

/// A bound that the kernel has proven.
pub struct Proven {
    pub bound: Arc<Bound>,
    /// The axes of its polynomials.
    pub axes: Vec<usize>,
    /// For each initial state, its polynomial in doubles, which guides the proof of a threshold.
    /// The list is empty if the bound has only constants.
    pub polynomials: Vec<Option<BoxPolynomial>>,
}

impl Proven {
    /// A bound without polynomials.
    pub fn constant(bound: Arc<Bound>) -> Proven {
        Proven {
            bound,
            axes: Vec::new(),
            polynomials: Vec::new(),
        }
    }

    /// The citation for the initial state at this position, if the bound seems to show the claim
    /// there.
    fn citation(&self, position: usize, claim: Claim<'_>) -> Option<Citation> {
        let mut steps: Option<Vec<RangeStep>> = None;
        if let Some(Some(polynomial)) = self.polynomials.get(position) {
            let part: BoxPolynomial =
                polynomial.part(&offsets(&self.axes, self.bound.ranges(), claim.ranges));
            steps = part.steps_below(ThresholdClaim::of(claim).signed_limit(), MAX_PARTS);
        }

        // Unlike a polynomial, a constant may equal the threshold.
        if steps.is_none() {
            let end = end_at(
                self.bound.system(),
                position,
                claim.ranges,
                claim.relation.side(),
                &self.bound,
            )
            .ok()?;
            steps = end
                .implies(claim.relation, claim.threshold)
                .then(|| vec![RangeStep::Bound]);
        }
        Some(Citation {
            bound: Arc::clone(&self.bound),
            position,
            steps: steps?,
        })
    }
}

/// The citations that show a claim, each from the first of the bounds that serves. The bounds must
/// be about one system, and there must be one.
fn citations(bounds: &[&Proven], claim: Claim<'_>) -> Option<Vec<Citation>> {
    let positions = 0..bounds[0].bound.system().query().initial.len();
    let mut by_position = positions.map(|position| {
        bounds
            .iter()
            .find_map(|bound| bound.citation(position, claim))
    });
    match claim.states {
        InitialStates::Every => by_position.collect(),
        InitialStates::Any => Some(vec![by_position.find_map(|citation| citation)?]),
    }
}

/// The witness that cites these bounds for the claim's whole box; `None` if they are too weak.
pub fn whole_witness(bounds: &[&Proven], claim: Claim<'_>) -> Option<ClaimWitness> {
    Some(ClaimWitness {
        tree: vec![None],
        pieces: vec![citations(bounds, claim)?],
    })
}

/// Halves the claim's box until `prove` succeeds on each piece.
///
/// The rules in doubles enclose a quotient or a root by a polynomial and an error, whereas the
/// kernel multiplies by the denominator. Neither is always tighter. The kernel's overestimate
/// shrinks with the box, so a true inequality with some slack passes on pieces that are small
/// enough.
pub fn witness_by_pieces(
    system: &System,
    claim: Claim<'_>,
    prove: &dyn Fn(&[Interval]) -> Result<Proven, Rejection>,
) -> Result<Option<ClaimWitness>, Rejection> {
    let parameters = system.selection().parameters(&*system.query().table);
    let varying: Vec<usize> = parameters
        .filter(|&parameter| !claim.ranges[parameter].is_point())
        .collect();

    let mut witness = ClaimWitness::default();
    // Each piece that is still to be proven, with its depth.
    let mut waiting: Vec<(Vec<Interval>, usize)> = vec![(claim.ranges.to_vec(), 0)];
    while let Some((ranges, depth)) = waiting.pop() {
        match prove(&ranges) {
            Ok(proven) => {
                let Some(citations) = citations(
                    &[&proven],
                    Claim {
                        ranges: &ranges,
                        ..claim
                    },
                ) else {
                    return Ok(None);
                };
                witness.tree.push(None);
                witness.pieces.push(citations);
            }
            Err(rejection)
                if rejection.is_failed_inequality()
                    && !varying.is_empty()
                    && witness.tree.len() < MAX_PIECES =>
            {
                let split = Split::halving(varying[depth % varying.len()]);
                let [lower_part, upper_part] = split.parts(ranges);
                waiting.extend([(upper_part, depth + 1), (lower_part, depth + 1)]);
                witness.tree.push(Some(split));
            }
            Err(rejection) => return Err(rejection),
        }
    }
    tracing::debug!(
        pieces = witness.pieces.len(),
        "a witness was proven in pieces"
    );
    Ok(Some(witness))
}

/// Rewrites the polynomials of a proof for a part of its box.
pub struct Restriction<'a> {
    /// The proof's axes; none if its polynomials are constants.
    pub axes: &'a [usize],
    pub monomials: Arc<Monomials>,
    /// `None` if the part is the whole box.
    offsets: Option<Offsets>,
}

impl<'a> Restriction<'a> {
    /// Fails if the proof's polynomials are too large, or its axes are no parameters.
    pub fn new(proof: &'a TaylorProof, part: &[Interval]) -> Result<Restriction<'a>, Rejection> {
        let axes: &[usize] = if proof.degree == 0 { &[] } else { &proof.axes };
        let monomials: Option<Monomials> = Monomials::new(axes.len(), proof.degree)
            .filter(|_| axes.iter().all(|&axis| axis < part.len()));
        Ok(Restriction {
            axes,
            monomials: Arc::new(
                monomials.ok_or(Rejection::Malformed("a polynomial is too large"))?,
            ),
            offsets: (part != proof.ranges && !axes.is_empty())
                .then(|| offsets(axes, &proof.ranges, part)),
        })
    }

    /// The coefficients over the part of a polynomial, times the sign of `side`. Any further
    /// numbers after the coefficients are ignored.
    pub fn signed(&self, coefficients: &[f64], side: Side) -> Vec<f64> {
        let signed = coefficients[..self.monomials.count()]
            .iter()
            .map(|&coefficient| side.signed(coefficient));
        let Some(offsets) = &self.offsets else {
            return signed.collect();
        };
        let whole = BoxPolynomial {
            monomials: Arc::clone(&self.monomials),
            coefficients: signed.collect(),
        };
        whole.part(offsets).coefficients
    }

    /// A bound over the part.
    pub fn part(&self, bound: &BoxPolynomial) -> BoxPolynomial {
        match &self.offsets {
            Some(offsets) => bound.part(offsets),
            None => bound.clone(),
        }
    }
}
