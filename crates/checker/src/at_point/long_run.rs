//! A long-run value at one valuation, by the rule for boxes on a box without width.

use std::sync::Arc;

use parasyn_model::doubles::KeepNan;
use parasyn_model::{Budget, FunctionTable, NodeId, Rational, Side, StateId};
use parasyn_problem::proof::TaylorProof;
use parasyn_problem::region::domain::points;
use parasyn_problem::{Average, Domain, PropertyClass, Query};

use crate::enclosure::Enclosures;
use crate::evaluation_order::UNSEEN;
use crate::rejection::Rejection;
use crate::rules::average::AverageRule;

/// Bounds the long-run values of the roots at a valuation where the model is well defined. `proofs` is indexed by side.
pub fn long_run_values(
    query: &Query,
    table: &FunctionTable,
    valuation: &[Rational],
    proofs: &[Arc<TaylorProof>; 2],
    roots: &[StateId],
    budget: &Budget,
) -> Result<Enclosures, Rejection> {
    let domain = Domain::of_box(points(valuation));
    let is_for_valuation: bool = proofs.iter().all(|proof| proof.ranges == domain.ranges);
    if query.property_class() != PropertyClass::LongRun || !is_for_valuation {
        return Err(Rejection::Malformed(
            "a bias is for another goal or another valuation",
        ));
    }

    let rule = AverageRule::new(query, table, &domain, budget);
    let [lower_proof, upper_proof] = proofs;
    let (lower, upper) = rayon::join(
        || root_bounds(&rule, Side::Lower, lower_proof, roots),
        || root_bounds(&rule, Side::Upper, upper_proof, roots),
    );

    let mut places: Vec<NodeId> = vec![UNSEEN; query.graph.state_count()];
    for (place, &root) in NodeId::all(roots.len()).zip(roots) {
        places[root] = place;
    }
    let is_probability: bool = query.average() == Some(Average::Share);
    Ok(Enclosures::new(
        places,
        vec![lower?, upper?],
        is_probability,
        Vec::new(),
    ))
}

/// For each root, a bound on its value that is not negative.
fn root_bounds(
    rule: &AverageRule<'_>,
    side: Side,
    proof: &TaylorProof,
    roots: &[StateId],
) -> Result<Vec<f64>, Rejection> {
    let mut bounds = Vec::<f64>::with_capacity(roots.len());
    for signed_bound in rule.bounds(side, proof, roots)? {
        // The value is finite, so only an overflow can give these two.
        let constant_bound: f64 = signed_bound.constant_bound();
        if constant_bound.is_nan() || constant_bound == f64::NEG_INFINITY {
            return Err(Rejection::overflow());
        }
        bounds.push((side.sign() * constant_bound).max_or_nan(0.0));
    }
    Ok(bounds)
}
