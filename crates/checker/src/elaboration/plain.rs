//! The witnesses for an unbounded query over boxes.
//!
//! In each initial state, a claim may follow from the graph alone, or from the rule that the proof
//! names. A *tie* is a comparison whose two sides are equal, or so close that rounding fails it
//! although exact arithmetic would pass it.

use std::sync::{Arc, Mutex};

use parasyn_findings::Rejection;
use parasyn_kernel::{Basis, Bound, Claim, ClaimWitness, End, Frame, Goal, Plan, Rows};
use parasyn_model::number::is_beyond_doubles;
use parasyn_model::{Extended, FunctionTable, Interval, NodeId, Rational, Relation, Side};
use parasyn_numerics::taylor::{BoxPolynomial, Monomials};
use parasyn_numerics::{Equations, StateClass};
use parasyn_problem::proof::{BoxProof, FeedbackValues, TaylorProof};
use parasyn_problem::qualitative::Support;
use parasyn_problem::{Domain, Query};
use rustc_hash::FxHashMap;

use super::citations::{Proven, whole_witness};
use super::ranks::Analysis;
use super::sloped;
use super::target::{Target, lock};
use crate::arithmetic::{Dyadic, Rounded};
use crate::box_query::BoxQuery;
use crate::evaluation_order::{EvaluationOrder, INFINITE, UNSEEN};
use crate::node_values::{Encoding, NodeValues, NodeWriter};
use crate::proof_cache::ProofCache;
use crate::rules::lifting::{LiftedBounds, node_bounds};
use crate::rules::polynomial::{PolynomialBounds, PolynomialRule, require_nested};

/// A bound that misses its threshold by less than this share may be a tie that rounding has broken.
const NEAR_MISS: f64 = 1e-9;

/// As a machine integer, a number loses up to 2⁻⁵⁷ of its node's norm. An inequality suffers that
/// loss for a state and for its successors, whose norms may be somewhat larger. So this is 2⁻⁵⁴.
const MARGIN_PER_NUMBER: f64 = f64::EPSILON / 4.0;

/// Makes the witnesses for one unbounded query over boxes within one domain.
pub struct PlainWitnesses<'a> {
    target: Target<'a>,
    query: BoxQuery<'a>,
    polynomials: PolynomialRule,
    /// The bound that each polynomial proof gives on each side. Many boxes share one.
    proven: ProofCache<Side, Proven>,
    /// The plans that many boxes share.
    plans: Mutex<FxHashMap<PlanKey, Arc<Plan>>>,
}

/// All that a shared plan depends on.
#[derive(PartialEq, Eq, Hash)]
struct PlanKey {
    /// The address of the equations, which live as long as the query.
    order: usize,
    /// The address of the shared rows.
    rows: usize,
    side: Side,
}

/// The bounds of a lifting that is valid, but perhaps too weak.
enum Lifted {
    Proven(Proven),
    TooWeak(Vec<Extended>),
}

impl<'a> PlainWitnesses<'a> {
    /// The query must be direct, and be that of the target's system.
    pub fn new(
        target: Target<'a>,
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
    ) -> Result<PlainWitnesses<'a>, Rejection> {
        Ok(PlainWitnesses {
            query: BoxQuery::new(query, table, domain, target.budget)?,
            target,
            polynomials: PolynomialRule::default(),
            proven: ProofCache::default(),
            plans: Mutex::default(),
        })
    }

    /// The witness for a claim; `None` if the proof is too weak. Lifting computes in the numbers
    /// `N`.
    pub fn witness<N: Rounded>(
        &self,
        claim: Claim<'_>,
        proof: &BoxProof,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let side: Side = claim.relation.side();
        if End::trivial(&self.target.system, side).implies(claim.relation, claim.threshold) {
            return Ok(Some(ClaimWitness::default()));
        }

        let (BoxProof::Lifting(feedback) | BoxProof::Sloped(feedback)) = proof else {
            return self.polynomial_witness(claim, proof);
        };
        let shown_by_graph: Vec<bool> = self.shown_by_graph(claim);
        let mut bounds = Vec::<Proven>::new();
        if !claim.states.suffice(shown_by_graph.iter().copied()) {
            let by_rule: Option<Proven> = match proof {
                BoxProof::Sloped(_) => Some(sloped::prove(
                    &self.target,
                    &self.query,
                    claim.ranges,
                    side,
                    feedback,
                )?),
                _ => self.by_lifting::<N>(claim, feedback, &shown_by_graph)?,
            };
            let Some(by_rule) = by_rule else {
                return Ok(None);
            };
            bounds.push(by_rule);
        }
        if shown_by_graph.contains(&true) {
            bounds.push(self.by_graph(claim)?);
        }
        Ok(whole_witness(&bounds.iter().collect::<Vec<_>>(), claim))
    }

    /// Many boxes share one polynomial proof, so it is tried before the graph analysis of the box.
    fn polynomial_witness(
        &self,
        claim: Claim<'_>,
        proof: &BoxProof,
    ) -> Result<Option<ClaimWitness>, Rejection> {
        let proof: &Arc<TaylorProof> = require_nested(proof, claim.ranges, self.query.region)?;
        let side: Side = claim.relation.side();
        let entry = self.proven.entry(proof, side);
        let by_rule: &Proven = entry.get_or_check(|| self.by_polynomials(side, proof))?;
        self.target.budget.check()?;

        let witness: Option<ClaimWitness> = whole_witness(&[by_rule], claim);
        if witness.is_some() || !self.shown_by_graph(claim).contains(&true) {
            return Ok(witness);
        }
        Ok(whole_witness(&[by_rule, &self.by_graph(claim)?], claim))
    }

    /// For each initial state, whether graph analysis alone shows the claim all over the box.
    fn shown_by_graph(&self, claim: Claim<'_>) -> Vec<bool> {
        let BoxQuery {
            query,
            table,
            supports,
            ..
        } = &self.query;
        supports.proves(query, table, claim.ranges, claim.relation, claim.threshold)
    }

    /// The bound with which the graph shows a claim, for the states of which it does.
    pub fn by_graph(&self, claim: Claim<'_>) -> Result<Proven, Rejection> {
        let BoxQuery {
            query,
            table,
            supports,
            ..
        } = &self.query;
        let side: Side = claim.relation.side();
        let rows: Arc<Rows> = self.target.rows(claim.ranges)?;

        let goal: Option<Goal> = match claim.relation {
            Relation::Greater if claim.threshold.is_zero() => Some(Goal::Interior(side)),
            Relation::Less => Some(Goal::Interior(side)),
            Relation::Greater | Relation::AtLeast if !query.is_probability() => {
                Some(Goal::Infinite)
            }
            Relation::Greater | Relation::AtLeast | Relation::AtMost => None,
        };
        if let Some(goal) = goal {
            return Ok(Proven::constant(
                self.target.extreme_bound(rows.support(), goal)?,
            ));
        }

        // The claim is that the value is at most 0, or at least 1.
        let classes: Vec<StateClass> = supports
            .classes(query, table, claim.ranges)
            .ok_or(Rejection::Undefined)?;
        let nodes = classes.iter().map(|class| match (class, side) {
            (StateClass::Zero, Side::Upper) => Equations::ZERO_NODE,
            (StateClass::One, Side::Lower) => Equations::ONE_NODE,
            _ => UNSEEN,
        });
        let analysis = Analysis {
            side,
            nodes: &nodes.collect::<Vec<NodeId>>(),
            missing: &[],
            order: None,
            passing_rows: None,
        };
        let plan: Arc<Plan> = Plan::new(
            rows.support(),
            analysis.witness(&self.target, rows.support())?,
        )?;
        let constants = NodeValues::of_bounds::<f64>(side, &[])?;
        let frame: Frame = self.target.constant_frame(claim.ranges)?;
        Ok(Proven::constant(self.target.unbounded(
            &rows,
            &plan,
            frame,
            &constants.values,
        )?))
    }

    /// Lifts in up to three kinds of number, until one shows the claim: in [`Dyadic`] if the
    /// threshold is too small or too large for doubles, then in `N`, and then in rationals if the
    /// failure in `N` may be a tie.
    fn by_lifting<N: Rounded>(
        &self,
        claim: Claim<'_>,
        feedback: &FeedbackValues<f64>,
        shown_by_graph: &[bool],
    ) -> Result<Option<Proven>, Rejection> {
        if is_beyond_doubles(claim.threshold)
            && let Lifted::Proven(proven) = self.lift::<Dyadic>(claim, feedback, shown_by_graph)?
        {
            return Ok(Some(proven));
        }

        let rounded: Result<Lifted, Rejection> = self.lift::<N>(claim, feedback, shown_by_graph);
        let may_be_a_tie: bool = match &rounded {
            Ok(Lifted::Proven(_)) => false,
            Ok(Lifted::TooWeak(bounds)) => has_near_miss(bounds, claim),
            // A failed Bellman inequality does not say by how much it failed.
            Err(rejection) => matches!(rejection, Rejection::Inequality(_)),
        };

        // A proof without feedback states can pass only if there is no cycle, and an acyclic model
        // is checked exactly whatever its size.
        let lifted: Lifted =
            if may_be_a_tie && (feedback.states.is_empty() || self.query.settles_ties()) {
                tracing::debug!("checking a possible tie in exact arithmetic");
                self.lift::<Rational>(claim, feedback, shown_by_graph)?
            } else {
                rounded?
            };
        Ok(match lifted {
            Lifted::Proven(proven) => Some(proven),
            Lifted::TooWeak(_) => None,
        })
    }

    /// Lifts in the numbers `N`. The kernel sees the result only if it shows the claim.
    fn lift<N: Rounded>(
        &self,
        claim: Claim<'_>,
        feedback: &FeedbackValues<f64>,
        shown_by_graph: &[bool],
    ) -> Result<Lifted, Rejection> {
        let lifted: LiftedBounds<N> =
            node_bounds(&self.query, claim.ranges, claim.relation.side(), feedback)?;
        let bounds: Vec<Extended> = self.query.at_initial_states(&lifted.plan, &lifted.values);

        let threshold = Extended::Finite(claim.threshold.clone());
        let shown = bounds
            .iter()
            .zip(shown_by_graph)
            .map(|(bound, &by_graph)| by_graph || claim.relation.holds(bound, &threshold));
        if !claim.states.suffice(shown) {
            return Ok(Lifted::TooWeak(bounds));
        }
        Ok(Lifted::Proven(Proven::constant(self.prove_lifted(
            &lifted,
            claim.ranges,
            claim.relation.side(),
        )?)))
    }

    /// The bound over `part` that lifting gives from feedback values for the box `ranges`, with the
    /// lifted bound of each initial state. `part` must lie within that box.
    pub fn lifted_bound(
        &self,
        ranges: &[Interval],
        part: &[Interval],
        side: Side,
        feedback: &FeedbackValues<f64>,
    ) -> Result<(Arc<Bound>, Vec<Extended>), Rejection> {
        let lifted: LiftedBounds<f64> = node_bounds(&self.query, ranges, side, feedback)?;
        Ok((
            self.prove_lifted(&lifted, part, side)?,
            self.query.at_initial_states(&lifted.plan, &lifted.values),
        ))
    }

    fn prove_lifted<N: Rounded>(
        &self,
        lifted: &LiftedBounds<N>,
        ranges: &[Interval],
        side: Side,
    ) -> Result<Arc<Bound>, Rejection> {
        let nodes = NodeValues::of_bounds(side, &lifted.values[Equations::FIRST_NODE.index()..])?;
        let analysis = Analysis::of_order(
            side,
            &lifted.plan.order,
            &nodes.missing,
            lifted.passing_rows.as_deref(),
        );
        let frame = Frame {
            prefers_ranges: true,
            ..self.target.constant_frame(ranges)?
        };
        self.prove(Some(&lifted.plan.support), &analysis, frame, &nodes)
    }

    /// The kernel's machine integers lose the last bits of small coefficients. If an inequality
    /// fails, a margin for that loss is tried next, and then rationals.
    pub fn by_polynomials(&self, side: Side, proof: &TaylorProof) -> Result<Proven, Rejection> {
        let attempt = |margin: f64, encoding: Encoding| {
            self.polynomials
                .with_bounds(&self.query, side, proof, margin, |bounds| {
                    self.prove_polynomials(side, proof, &bounds, encoding)
                })
        };
        match attempt(0.0, Encoding::Machine) {
            Err(rejection) if rejection.is_failed_inequality() => {
                tracing::debug!(%rejection, "a witness is made again, with a margin");
                let numbers_per_node: usize = Monomials::new(proof.axes.len(), proof.degree)
                    .map_or(1, |monomials| monomials.count() + 1);
                attempt(
                    MARGIN_PER_NUMBER * numbers_per_node as f64,
                    Encoding::Machine,
                )
                .or_else(|_| attempt(0.0, Encoding::Exact))
            }
            outcome => outcome,
        }
    }

    fn prove_polynomials(
        &self,
        side: Side,
        proof: &TaylorProof,
        bounds: &PolynomialBounds<'_>,
        encoding: Encoding,
    ) -> Result<Proven, Rejection> {
        let PolynomialBounds {
            plan,
            pass,
            passing_rows,
        } = bounds;
        let frame: Frame = self.target.frame(
            &proof.ranges,
            &proof.axes,
            pass.monomials(),
            Basis::Monomial,
        )?;
        let mut writer = NodeWriter::new(side, frame.shape.coefficient_count(), encoding);
        for node in plan.order.unknowns() {
            writer.push(pass.polynomial(node), pass.remainder(node));
        }
        let nodes: NodeValues = writer.finish()?;
        let analysis =
            Analysis::of_order(side, &plan.order, &nodes.missing, passing_rows.as_deref());

        let mut polynomials = Vec::<Option<BoxPolynomial>>::new();
        for &state in self.query.query.graph.initial() {
            let node: NodeId = plan.order.nodes[state];
            let has_polynomial: bool = node != INFINITE && !proof.axes.is_empty();
            polynomials.push(has_polynomial.then(|| pass.bound(node)));
        }
        // Over a larger box, the kernel may not find the branches that the polynomials need.
        let shared_support: Option<&Support> = plan.has_rows_of_region.then_some(&plan.support);
        Ok(Proven {
            bound: self.prove(shared_support, &analysis, frame, &nodes)?,
            axes: proof.axes.clone(),
            polynomials,
        })
    }

    /// Has the kernel prove the bounds of the nodes, which were worked out for a support. If that
    /// is given, the rows may be those over a larger box that has it too.
    fn prove(
        &self,
        shared_support: Option<&Support>,
        analysis: &Analysis<'_>,
        frame: Frame,
        nodes: &NodeValues,
    ) -> Result<Arc<Bound>, Rejection> {
        let shared_box: Option<Vec<Interval>> = shared_support.and_then(|support| {
            self.query
                .supports
                .shared_box(self.query.table, &frame.ranges, support)
        });
        let rows: Arc<Rows> = match &shared_box {
            Some(ranges) => self.target.shared_rows(ranges)?,
            None => self.target.rows(&frame.ranges)?,
        };

        // The ranks depend on the numbers only through the rows that pass, and the missing bounds.
        let is_shared: bool =
            shared_box.is_some() && analysis.passing_rows.is_none() && analysis.missing.is_empty();
        let plan: Arc<Plan> = match analysis.order {
            Some(order) if is_shared => self.shared_plan(&rows, order, analysis)?,
            _ => Plan::new(
                rows.support(),
                analysis.witness(&self.target, rows.support())?,
            )?,
        };
        self.target.unbounded(&rows, &plan, frame, &nodes.values)
    }

    fn shared_plan(
        &self,
        rows: &Arc<Rows>,
        order: &EvaluationOrder,
        analysis: &Analysis<'_>,
    ) -> Result<Arc<Plan>, Rejection> {
        let key = PlanKey {
            order: std::ptr::from_ref(order).addr(),
            rows: Arc::as_ptr(rows).addr(),
            side: analysis.side,
        };
        let mut known = lock(&self.plans);
        if let Some(plan) = known.get(&key) {
            return Ok(Arc::clone(plan));
        }
        let plan: Arc<Plan> = Plan::new(
            rows.support(),
            analysis.witness(&self.target, rows.support())?,
        )?;
        known.insert(key, Arc::clone(&plan));
        Ok(plan)
    }
}

/// Whether some bound fails to show the claim by so little that rounding may be the cause.
fn has_near_miss(bounds: &[Extended], claim: Claim<'_>) -> bool {
    let threshold = Extended::Finite(claim.threshold.clone());
    let tolerance: f64 = NEAR_MISS * threshold.to_f64();
    bounds.iter().any(|bound| {
        !claim.relation.holds(bound, &threshold)
            && (bound.to_f64() - threshold.to_f64()).abs() <= tolerance
    })
}
