//! The witnesses for the way into several classes of a long-run average.
//!
//! The kernel makes a *stopping system*, in which each class earns a *limit* on its gain.
//! The *entry query* is the same for the rules in doubles.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::{Bound, Gain, Limit, Stopping};
use parasyn_model::{FunctionTable, Interval, Side};
use parasyn_problem::proof::{FeedbackValues, TaylorProof};
use parasyn_problem::{Domain, Query};

use super::citations::{Proven, Restriction};
use super::plain::PlainWitnesses;
use super::target::Target;

/// The proven gain of each class.
pub struct Gains {
    pub gains: Vec<Gain>,
    /// Their record in the transcript, if one is written.
    pub record: Option<usize>,
}

/// One entry query over one box.
pub struct Entry<'a> {
    /// That of the long-run average.
    pub target: &'a Target<'a>,
    pub query: Query,
    /// The functions of the query.
    pub table: FunctionTable,
    pub limits: Vec<Limit>,
    pub domain: &'a Domain,
    pub side: Side,
    pub proof: &'a TaylorProof,
    /// A box within that of the proof, over which the gains are proven.
    pub part: &'a [Interval],
}

impl Entry<'_> {
    /// The bound on the long-run average.
    pub fn prove(&self, Gains { gains, record }: Gains) -> Result<Proven, Rejection> {
        let stopping = Stopping::new(&gains, &self.limits, self.part)?;
        self.target
            .transcript
            .stopping(stopping.system(), record, &self.limits);

        let target: Target<'_> = self.target.of_system(stopping.system());
        let of_stopping: Proven = if self.proof.has_polynomial_feedback {
            // Outside the box, a limit may be negative.
            let domain: Domain = self.domain.within(self.part);
            let witnesses = PlainWitnesses::new(target, &self.query, &self.table, &domain)?;
            witnesses.by_polynomials(self.side, &self.proof_over_part()?)?
        } else {
            let witnesses = PlainWitnesses::new(target, &self.query, &self.table, self.domain)?;
            let TaylorProof {
                ranges, feedback, ..
            } = self.proof;
            Proven::constant(
                witnesses
                    .lifted_bound(ranges, self.part, self.side, feedback)?
                    .0,
            )
        };

        let average: Arc<Bound> = stopping.conclude(&of_stopping.bound)?;
        self.target
            .transcript
            .average(&average, record, Some(&of_stopping.bound));
        Ok(Proven {
            bound: average,
            ..of_stopping
        })
    }

    /// The proof's polynomials for the entry query, in the offsets of the part.
    fn proof_over_part(&self) -> Result<TaylorProof, Rejection> {
        let restriction = Restriction::new(self.proof, self.part)?;
        let feedback: &FeedbackValues<f64> = &self.proof.feedback;
        // Without axes, a state has only its remainder.
        let has_axes: bool = !self.proof.axes.is_empty();
        let width: usize = if has_axes {
            restriction.monomials.count() + 1
        } else {
            1
        };
        if feedback.values.len() != width * feedback.states.len() {
            return Err(Rejection::Malformed("a state lacks its polynomial"));
        }

        let mut values = Vec::<f64>::new();
        for numbers in feedback.values.chunks(width) {
            // The numbers have their sign already, and the last is the remainder.
            if has_axes {
                values.extend(restriction.signed(numbers, Side::Upper));
            }
            values.push(numbers[width - 1]);
        }
        Ok(TaylorProof {
            ranges: self.part.to_vec(),
            feedback: FeedbackValues {
                states: Arc::clone(&feedback.states),
                values,
            },
            biases: Vec::new(),
            ..self.proof.clone()
        })
    }
}
