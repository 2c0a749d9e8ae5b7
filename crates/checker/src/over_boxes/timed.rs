//! Transient and long-run queries, compared with a threshold over a box or enclosed at one valuation.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_model::doubles::KeepNan;
use parasyn_model::interval::is_within;
use parasyn_model::number::{from_f64, to_f64_towards};
use parasyn_model::{Budget, FunctionTable, Interval, Rational, Relation, Side};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{BoxProof, TaylorProof};
use parasyn_problem::taylor::{BoxPolynomial, CappedBound, offsets};
use parasyn_problem::{Average, Domain, PropertyClass, Query};
use rustc_hash::FxHashMap;

use crate::enclosure::Enclosures;
use crate::evaluation_order::UNSEEN;
use crate::rejection::Rejection;
use crate::rules::average::AverageRule;
use crate::rules::horizon::HorizonRule;
use crate::rules::polynomial::MAX_PARTS;

enum Rule<'a> {
    Horizon(Box<HorizonRule<'a>>),
    Average(Box<AverageRule<'a>>),
}

/// Indexed by side and initial state. A side that the proof is not about is empty.
type Bounds = Result<[Vec<CappedBound>; 2], Rejection>;

/// Holds on to the proof, so that its address stays its own.
type Checked = Arc<(Arc<TaylorProof>, OnceLock<Bounds>)>;

/// Checks each proof once, however many boxes share it.
pub struct TimedChecker<'a> {
    rule: Rule<'a>,
    region: &'a [Interval],
    checked: Mutex<FxHashMap<(usize, Option<Side>), Checked>>,
    budget: &'a Budget,
}

impl<'a> TimedChecker<'a> {
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> Result<TimedChecker<'a>, Rejection> {
        let rule: Rule<'a> = match query.property_class() {
            PropertyClass::LongRun => {
                Rule::Average(Box::new(AverageRule::new(query, table, domain, budget)))
            }
            PropertyClass::Transient => {
                Rule::Horizon(Box::new(HorizonRule::new(query, table, domain, budget)?))
            }
            PropertyClass::Plain => {
                return Err(Rejection::Malformed(
                    "a goal has neither a clock nor a long run",
                ));
            }
        };
        Ok(TimedChecker {
            rule,
            region: &domain.ranges,
            checked: Mutex::default(),
            budget,
        })
    }

    /// For each initial state, whether the proof shows `value relation threshold` all over the box.
    pub fn shows(
        &self,
        ranges: &[Interval],
        (relation, threshold): (Relation, &Rational),
        proof: &BoxProof,
    ) -> Result<Vec<bool>, Rejection> {
        let BoxProof::Polynomial(expansion) = proof else {
            return Err(Rejection::Malformed(
                "a time bound or a long-run value needs a polynomial bound",
            ));
        };
        if !is_within(ranges, &expansion.ranges) || !is_within(&expansion.ranges, self.region) {
            return Err(Rejection::Malformed(
                "a polynomial bound is about another box",
            ));
        }
        let side: Side = relation.side();
        let checked: Checked = {
            let is_two_sided: bool =
                matches!(&self.rule, Rule::Horizon(rule) if rule.is_two_sided());
            let mut known = self.checked.lock().unwrap_or_else(PoisonError::into_inner);
            let entry = known.entry((
                Arc::as_ptr(expansion).addr(),
                Some(side).filter(|_| !is_two_sided),
            ));
            Arc::clone(entry.or_insert_with(|| Arc::new((Arc::clone(expansion), OnceLock::new()))))
        };
        let bounds = checked
            .1
            .get_or_init(|| self.bounds(side, expansion))
            .as_ref()
            .map_err(Rejection::clone)?;

        self.budget.check()?;
        let limit: f64 = side.sign() * to_f64_towards(threshold, side.opposite());
        let is_shown = |CappedBound { curve, cap }: &CappedBound| {
            let part = |curve: &BoxPolynomial| {
                curve.part(&offsets(&expansion.axes, &expansion.ranges, ranges))
            };
            from_f64(side.sign() * cap).is_some_and(|cap| relation.holds(&cap, threshold))
                || curve
                    .as_ref()
                    .is_some_and(|curve| part(curve).maximum(limit, MAX_PARTS) < limit)
        };
        Ok(bounds[side as usize].iter().map(is_shown).collect())
    }

    fn bounds(&self, side: Side, expansion: &TaylorProof) -> Bounds {
        let mut bounds: [Vec<CappedBound>; 2] = Default::default();
        match &self.rule {
            Rule::Average(rule) => {
                bounds[side as usize] =
                    rule.bounds(side, expansion, rule.long_run.query.graph.initial())?
            }
            Rule::Horizon(rule) => {
                for (side, curves) in Side::BOTH.into_iter().zip(rule.bounds(side, expansion)?) {
                    let cap: f64 = side.sign() * rule.stepping.extreme(side);
                    bounds[side as usize] = curves
                        .into_iter()
                        .map(|curve| CappedBound {
                            curve: Some(curve),
                            cap,
                        })
                        .collect();
                }
            }
        }
        Ok(bounds)
    }
}

/// A long-run value at a valuation where the model is well defined, from a proof for each side.
pub fn long_run_values(
    query: &Query,
    (table, valuation): (&FunctionTable, &[Rational]),
    proofs: &[Arc<TaylorProof>; 2],
    roots: &[u32],
    budget: &Budget,
) -> Result<Enclosures, Rejection> {
    let domain: Domain = Domain::of_box(points(valuation));
    if query.property_class() != PropertyClass::LongRun
        || proofs.iter().any(|proof| proof.ranges != domain.ranges)
    {
        return Err(Rejection::Malformed(
            "a bias is for another goal or another valuation",
        ));
    }
    let rule: AverageRule<'_> = AverageRule::new(query, table, &domain, budget);
    let column = |side: Side| -> Result<Vec<f64>, Rejection> {
        let bounds: Vec<CappedBound> = rule.bounds(side, &proofs[side as usize], roots)?;
        bounds
            .iter()
            .map(|bound| value_bound(bound, side))
            .collect()
    };
    let (lower, upper) = rayon::join(|| column(Side::Lower), || column(Side::Upper));
    let mut nodes: Vec<u32> = vec![UNSEEN; query.graph.state_count()];
    roots
        .iter()
        .zip(0..)
        .for_each(|(&root, place)| nodes[root as usize] = place);
    Ok(Enclosures::new(
        nodes,
        vec![lower?, upper?],
        query.average == Some(Average::Share),
        Vec::new(),
    ))
}

/// From a bound on a value times the side's sign, one on the value itself, which is finite and not negative.
fn value_bound(signed: &CappedBound, side: Side) -> Result<f64, Rejection> {
    let ceiling: f64 = signed.ceiling();
    if ceiling.is_nan() || ceiling == f64::NEG_INFINITY {
        return Err(Rejection::overflow());
    }
    Ok((side.sign() * ceiling).max_or_nan(0.0))
}
