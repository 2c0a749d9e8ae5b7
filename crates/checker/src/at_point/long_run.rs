//! Checks the bounds on a long-run value at one valuation of the parameters.
//!
//! A long-run value is a reward per unit of time, or the share of the time spent in some states.
//! Its proof has a *bias* for each state of a BSCC or MEC: how much more a run earns from there
//! than the average accounts for. From the biases, [`AverageRule`] bounds the average over a box
//! of valuations. Here that box is a single point, so the rule and its form of proof, a
//! [`TaylorProof`], serve unchanged. The *roots* are the states whose values are wanted.

use std::sync::Arc;

use parasyn_model::doubles::{KeepNan, SideSign};
use parasyn_model::{Budget, FunctionTable, NodeId, Rational, Side, StateId};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Average, Domain, PropertyClass, Query};

use crate::enclosure::Enclosures;
use crate::evaluation_order::UNSEEN;
use crate::rules::average::AverageRule;
use parasyn_findings::Rejection;

/// Bounds the long-run values of the roots at a valuation where the model is well defined. `proofs`
/// has the proof of the lower bound, and then that of the upper bound.
pub fn long_run_values(
    query: &Query,
    table: &FunctionTable,
    valuation: &[Rational],
    proofs: &[Arc<TaylorProof>; 2],
    roots: &[StateId],
    budget: &Budget,
) -> Result<Enclosures, Rejection> {
    let domain = Domain::of_box(point_box(valuation));
    let is_for_valuation: bool = proofs.iter().all(|proof| proof.ranges == domain.ranges);
    if query.property_class() != PropertyClass::LongRun || !is_for_valuation {
        return Err(Rejection::Malformed(
            "a bias is for another query or another valuation",
        ));
    }

    let rule = AverageRule::new(query, table, &domain, budget);
    let [lower_proof, upper_proof] = proofs;
    let (lower, upper) = rayon::join(
        || root_bounds(&rule, Side::Lower, lower_proof, roots),
        || root_bounds(&rule, Side::Upper, upper_proof, roots),
    );

    // `Enclosures` needs each state's position in the two lists of bounds, which have one entry for
    // each root. Any other state is `UNSEEN`, and gets the trivial bounds.
    let mut positions: Vec<NodeId> = vec![UNSEEN; query.graph.state_count()];
    for (index, &root) in NodeId::all(roots.len()).zip(roots) {
        positions[root] = index;
    }
    let is_probability: bool = query.average() == Some(Average::Share);
    // This would mark the states whose values graph analysis shows to differ from 0 and, for a
    // probability, from 1. The empty list marks none.
    let interior = Vec::<bool>::new();
    Ok(Enclosures::new(
        positions,
        vec![lower?, upper?],
        is_probability,
        interior,
    ))
}

/// For each root, a bound on its value on `side`. No value is negative, so a negative bound is
/// raised to 0.
fn root_bounds(
    rule: &AverageRule<'_>,
    side: Side,
    proof: &TaylorProof,
    roots: &[StateId],
) -> Result<Vec<f64>, Rejection> {
    let mut bounds = Vec::<f64>::with_capacity(roots.len());
    for signed_bound in rule.bounds(side, proof, roots)? {
        // The rule gives an upper bound on `value` for the upper side, and on `-value` for the
        // lower. `constant_bound` turns that bound, which may be a polynomial, into a number. The
        // value is finite, so NaN or -∞ can only come from an overflow. +∞ is a valid bound.
        let constant_bound: f64 = signed_bound.constant_bound();
        if constant_bound.is_nan() || constant_bound == f64::NEG_INFINITY {
            return Err(Rejection::overflow());
        }
        bounds.push((side.sign() * constant_bound).max_or_nan(0.0));
    }
    Ok(bounds)
}
