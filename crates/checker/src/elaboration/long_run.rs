//! The witnesses for a long-run average.
//!
//! The rules in doubles bound the gain of each class in two ways: by the proof's bias, and by
//! a *cap*, which is the best or the worst reward in the class. For the kernel, a cap is a gain
//! with the bias 0.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::{
    Basis, Bound, Claim, ClaimWitness, ClassWitness, Classes, End, Frame, Gain, Graph, Hull, Limit,
    Rows, Support, ZERO_NODE,
};
use parasyn_model::{FunctionTable, Interval, Side, StateId};
use parasyn_numerics::reduction::long_run::EndComponents;
use parasyn_numerics::taylor::{BoxPolynomial, CappedBound};
use parasyn_numerics::taylor::{
    ClassBias, LongRun, entry_limits, monomial_count, polynomial_limits,
};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::{Domain, Query};

use super::attractor::{Attractor, Need};
use super::citations::{Proven, Restriction, whole_witness, witness_by_pieces};
use super::long_run_entry::{Entry, Gains};
use super::target::{Target, on_both_sides};
use crate::node_values::{Encoding, NodeValues, NodeWriter, exact};
use crate::proof_cache::ProofCache;
use crate::transcript::GainWitness;

/// Makes the witnesses for one long-run average over boxes within one domain.
pub struct LongRunWitnesses<'a> {
    target: Target<'a>,
    long_run: LongRun,
    domain: &'a Domain,
    /// The bound that each proof gives over its own box.
    proven: ProofCache<(Side, Grouping, Preference), Proven>,
}

/// Which of the two bounds on a gain is proven.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Preference {
    /// The one that is the better constant.
    Constant,
    /// If there is one class, that by the bias, which is a polynomial. Otherwise as `Constant`.
    Polynomial,
}

/// The sets of states that a proof gives a gain of their own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Grouping {
    /// Those of [`LongRun::classes`].
    Classes,
    /// All states together. Up to version 6 of the format, this is the only grouping where a
    /// transition may vanish.
    Whole,
}

/// One bound that is to be proven.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    side: Side,
    proof: &'a TaylorProof,
    /// A box within that of the proof.
    part: &'a [Interval],
    grouping: Grouping,
    preference: Preference,
}

/// What the rules in doubles have found out about one class.
struct Class<'a> {
    members: &'a [StateId],
    /// The bound on its signed gain.
    gain: &'a CappedBound,
    /// For each member, the coefficients of its bias and then the remainder. `None` for the cap.
    biases: Option<&'a [f64]>,
    /// The members that runs may visit for ever, if the scheduler helps the bound.
    recurrent: Vec<StateId>,
}

/// The bounds from below and from above at one valuation, which is given as a box.
pub fn at_point(
    target: &Target<'_>,
    query: &Query,
    table: &FunctionTable,
    point: Vec<Interval>,
    proofs: &[Arc<TaylorProof>; 2],
) -> Result<[Arc<Bound>; 2], Rejection> {
    if proofs.iter().any(|proof| proof.ranges != point) {
        return Err(Rejection::Malformed(
            "a bias is for another query or another valuation",
        ));
    }
    let domain = Domain::of_box(point);
    let witnesses = LongRunWitnesses::new(target.of_system(&target.system), query, table, &domain);
    on_both_sides(|side| {
        let proof: &TaylorProof = &proofs[side as usize];
        let attempt = Attempt {
            side,
            proof,
            part: &domain.ranges,
            grouping: witnesses.groupings(proof, side)[0],
            preference: Preference::Constant,
        };
        Ok(Encoding::in_turn(|encoding| witnesses.prove(attempt, encoding))?.bound)
    })
}

impl<'a> LongRunWitnesses<'a> {
    /// The query must be that of the target's system.
    pub fn new(
        target: Target<'a>,
        query: &Query,
        table: &FunctionTable,
        domain: &'a Domain,
    ) -> LongRunWitnesses<'a> {
        LongRunWitnesses {
            target,
            long_run: LongRun::new(query, table, domain),
            domain,
            proven: ProofCache::default(),
        }
    }

    /// The witness for a claim about a box within that of the proof; `None` if the proof is too
    /// weak.
    pub fn witness(
        &self,
        claim: Claim<'_>,
        proof: &Arc<TaylorProof>,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let side: Side = claim.relation.side();
        if End::trivial(&self.target.system, side).implies(claim.relation, claim.threshold) {
            return Ok(Some(ClaimWitness::default()));
        }

        let mut outcome: Result<Option<ClaimWitness>, Rejection> = Ok(None);
        for grouping in self.groupings(proof, side) {
            outcome = self.witness_with(grouping, claim, proof);
            if matches!(outcome, Ok(Some(_))) {
                break;
            }
        }
        outcome
    }

    /// The groupings for which a proof has the right count of numbers, since it does not name its
    /// own. There is at least one.
    fn groupings(&self, proof: &TaylorProof, side: Side) -> Vec<Grouping> {
        let classes: Arc<EndComponents> = self.long_run.classes(&proof.ranges, side);
        if classes.support.is_some() || !fits(proof, &self.long_run.one_class()) {
            vec![Grouping::Classes]
        } else if fits(proof, &classes) {
            vec![Grouping::Classes, Grouping::Whole]
        } else {
            vec![Grouping::Whole]
        }
    }

    fn witness_with(
        &self,
        grouping: Grouping,
        claim: Claim<'_>,
        proof: &Arc<TaylorProof>,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let side: Side = claim.relation.side();
        let mut outcome: Result<Option<ClaimWitness>, Rejection> = Ok(None);
        for preference in [Preference::Polynomial, Preference::Constant] {
            let attempt = Attempt {
                side,
                proof,
                part: &proof.ranges,
                grouping,
                preference,
            };
            let entry = self.proven.entry(proof, (side, grouping, preference));
            outcome = match entry.get_or_check(|| self.prove(attempt, Encoding::Machine)) {
                Ok(proven) => Ok(whole_witness(&[proven], claim)),
                Err(rejection) if rejection.is_failed_inequality() => {
                    // A box that cannot be split has only the lost bits to blame.
                    let is_point: bool = claim.ranges.iter().all(Interval::is_point);
                    let encoding: Encoding = if is_point {
                        Encoding::Exact
                    } else {
                        Encoding::Machine
                    };
                    witness_by_pieces(&self.target.system, claim, &|part| {
                        self.prove(Attempt { part, ..attempt }, encoding)
                    })
                }
                Err(rejection) => return Err(rejection),
            };
            if matches!(outcome, Ok(Some(_))) {
                break;
            }
        }
        outcome
    }

    fn prove(&self, attempt: Attempt<'_>, encoding: Encoding) -> Result<Proven, Rejection> {
        let Attempt {
            side, proof, part, ..
        } = attempt;
        let components: Arc<EndComponents> = match attempt.grouping {
            Grouping::Classes => self.long_run.classes(&proof.ranges, side),
            Grouping::Whole => self.long_run.one_class(),
        };
        let mut bias = ClassBias::new(&self.long_run, &components, &proof.ranges, proof.shape())
            .ok_or(Rejection::Malformed(
                "a polynomial is too large, or a rate is undefined in its box",
            ))?;
        let mut bounds: Vec<CappedBound> =
            bias.bounds(side, &proof.biases)
                .ok_or(Rejection::Malformed(
                    "a class lacks a bias, or one is not a number",
                ))?;

        let restriction = Restriction::new(proof, part)?;
        for bound in &mut bounds {
            bound.polynomial = bound
                .polynomial
                .as_ref()
                .map(|whole| restriction.part(whole));
        }
        let mut limits = Vec::<Limit>::new();
        if proof.has_polynomial_feedback {
            limits = polynomial_limits(&bounds, side).ok_or_else(Rejection::overflow)?;
        }
        let classes: Vec<Class<'_>> = classes(
            &components,
            &bias,
            &bounds,
            &limits,
            attempt,
            restriction.monomials.count(),
        );
        let gains: Gains = self.prove_gains(&classes, &restriction, attempt, encoding)?;

        let roots: &[StateId] = self.long_run.query.graph.initial();
        let entry: Option<(Query, FunctionTable)> = if proof.has_polynomial_feedback {
            let Restriction {
                monomials, axes, ..
            } = &restriction;
            Some(
                self.long_run
                    .polynomial_entry(&components, &limits, monomials, axes, part),
            )
        } else {
            let constants = entry_limits(&bounds, side).into_iter();
            limits.extend(constants.map(|limit| Limit::Constant(exact(limit))));
            self.long_run.entry(&components, &bounds, side, roots)
        };
        let Some((query, table)) = entry else {
            let mut proven = Proven::constant(Bound::of_gains(&gains.gains, part)?);
            self.target
                .transcript
                .average(&proven.bound, gains.record, None);
            if let [
                Class {
                    gain,
                    biases: Some(_),
                    ..
                },
            ] = &classes[..]
            {
                let polynomial: Option<BoxPolynomial> = gain
                    .polynomial
                    .clone()
                    .filter(|_| !restriction.axes.is_empty());
                proven.polynomials = vec![polynomial; roots.len()];
                proven.axes = restriction.axes.to_vec();
            }
            return Ok(proven);
        };

        let entry = Entry {
            target: &self.target,
            query,
            table,
            limits,
            domain: self.domain,
            side,
            proof,
            part,
        };
        entry.prove(gains)
    }

    fn prove_gains(
        &self,
        classes: &[Class<'_>],
        restriction: &Restriction<'_>,
        attempt: Attempt<'_>,
        encoding: Encoding,
    ) -> Result<Gains, Rejection> {
        let Attempt {
            side, proof, part, ..
        } = attempt;
        let rows: Arc<Rows> = self.target.rows(&proof.ranges)?;
        let ranked: Arc<Classes> = Classes::new(
            rows.support(),
            self.class_witness(rows.support(), classes, side),
        )?;

        // The first entry of each pair is for the caps, and the second for the biases.
        let frames: [Frame; 2] = [
            self.target.constant_frame(part)?,
            self.target.frame(
                part,
                restriction.axes,
                &restriction.monomials,
                Basis::Monomial,
            )?,
        ];
        let mut writers: [NodeWriter; 2] = frames
            .each_ref()
            .map(|frame| NodeWriter::new(side, frame.shape.coefficient_count(), encoding));
        let mut nodes: Vec<Option<usize>> =
            vec![Some(ZERO_NODE); self.target.system.query().labels.len()];
        let mut gain_nodes = Vec::<usize>::new();
        for class in classes {
            let (Some(biases), Some(polynomial)) = (class.biases, &class.gain.polynomial) else {
                gain_nodes.push(writers[0].push(&[], class.gain.cap));
                continue;
            };
            // The gain's polynomial has its sign already, and is that over the part.
            gain_nodes.push(writers[1].push(&polynomial.coefficients, 0.0));
            for (&state, numbers) in class
                .members
                .iter()
                .zip(biases.chunks(restriction.monomials.count() + 1))
            {
                nodes[state] = Some(writers[1].push(
                    &restriction.signed(numbers, side),
                    numbers[numbers.len() - 1],
                ));
            }
        }

        let [of_caps, of_biases] = writers.map(NodeWriter::finish);
        let values: [NodeValues; 2] = [of_caps?, of_biases?];
        if values.iter().any(|values| !values.missing.is_empty()) {
            return Err(Rejection::overflow());
        }
        let [for_caps, for_biases] = frames.map(|frame| self.target.hull(&rows, frame));
        let mut hulls: [Hull<'_>; 2] = [for_caps?, for_biases?];

        let mut gains = Vec::<Gain>::new();
        for (index, (class, gain)) in classes.iter().zip(&gain_nodes).enumerate() {
            let kind = usize::from(class.biases.is_some());
            gains.push(self.target.outcome(Gain::new(
                &ranked,
                index,
                &mut hulls[kind],
                &nodes,
                &values[kind].values,
                *gain,
            ))?);
        }

        let with_values = classes.iter().zip(gain_nodes).map(|(class, node)| {
            let kind = usize::from(class.biases.is_some());
            (hulls[kind].frame(), &values[kind].values, node)
        });
        let record: Option<usize> = self.target.transcript.gains(&GainWitness {
            system: &self.target.system,
            classes: ranked.witness(),
            nodes: &nodes,
            gains: with_values.collect(),
        });
        Ok(Gains { gains, record })
    }

    /// The classes, with ranks that lead to them.
    fn class_witness(&self, support: &Support, classes: &[Class<'_>], side: Side) -> ClassWitness {
        let graph: &Graph = &support.query().graph;
        let mut class_of: Vec<Option<usize>> = vec![None; graph.states().len()];
        for (index, class) in classes.iter().enumerate() {
            class
                .members
                .iter()
                .for_each(|&state| class_of[state] = Some(index));
        }

        // If the scheduler helps, a member must get to the recurrent ones by choices that stay in
        // its class. Otherwise every choice that does not stay must lead to a lower rank: surely,
        // or by each edge that leaves the class.
        let is_one_enough: bool = support.query().scheduler_helps(side) && !graph.is_chain();
        let mut search = Attractor::new(
            support,
            self.target.predecessors(),
            |_| {
                if is_one_enough {
                    Need::Any
                } else {
                    Need::Every
                }
            },
            |state, choice| {
                class_of[state].is_none()
                    || support.stays_in(choice, |next| class_of[next] == class_of[state])
                        == is_one_enough
            },
        );
        if is_one_enough {
            search.add(
                classes
                    .iter()
                    .flat_map(|class| &class.recurrent)
                    .map(|state| state.index()),
            );
        } else {
            search.skip_edges_within(&class_of);
            for class in classes {
                search.join(
                    &class
                        .members
                        .iter()
                        .map(|state| state.index())
                        .collect::<Vec<_>>(),
                );
            }
        }
        search.run();
        ClassWitness {
            side,
            ranks: search.into_ranks(),
            classes: class_of,
        }
    }
}

/// Whether a proof has a gain for each of these classes, and a bias for each of their states.
fn fits(proof: &TaylorProof, classes: &EndComponents) -> bool {
    let Some(count) = monomial_count(proof.axes.len(), proof.degree) else {
        return false;
    };
    let needed = classes
        .members
        .iter()
        .map(|members| count + members.len() * (count + 1));
    needed.sum::<usize>() == proof.biases.len()
}

/// Decides for each class which of its two bounds is proven. A polynomial has `monomial_count`
/// coefficients.
fn classes<'a>(
    components: &'a EndComponents,
    bias: &ClassBias<'_>,
    bounds: &'a [CappedBound],
    limits: &[Limit],
    attempt: Attempt<'a>,
    monomial_count: usize,
) -> Vec<Class<'a>> {
    let is_alone: bool = attempt.preference == Preference::Polynomial && bounds.len() == 1;
    let mut numbers: &[f64] = &attempt.proof.biases;
    let mut classes = Vec::<Class<'a>>::new();
    for (members, gain) in components.members.iter().zip(bounds) {
        // `ClassBias::bounds` has checked that the numbers are complete.
        let (biases, rest) =
            numbers[monomial_count..].split_at(members.len() * (monomial_count + 1));
        numbers = rest;

        let by_bias: f64 = gain
            .polynomial
            .as_ref()
            .map_or(f64::INFINITY, BoxPolynomial::constant_bound);
        let wants_polynomial: bool =
            is_alone || matches!(limits.get(classes.len()), Some(Limit::Polynomial(_)));
        let uses_bias: bool = by_bias < gain.cap || (wants_polynomial && by_bias.is_finite());
        let best_earners: Option<Vec<StateId>> = if uses_bias {
            None
        } else {
            bias.best_earners(members, attempt.side)
        };
        classes.push(Class {
            members,
            gain,
            biases: uses_bias.then_some(biases),
            recurrent: best_earners.unwrap_or_else(|| members.clone()),
        });
    }
    classes
}
