//! Recognises the parameters that occur in probabilities but are weights, like the `k` of
//! `k/(k+1)`.
//!
//! The *region* is what the user states about the parameters. Where it gives no end for a parameter
//! of probabilities, the end comes from the *usual range* `[B, 1-B]`, with a small *margin* `B`.
//! That upper end would be wrong for a weight.
//!
//! The test sets one parameter to a large value, its *probe*, and the others to the middles of
//! their ranges. If the model's *conditions* hold there, which say that its probabilities are well
//! defined, the parameter is taken to have no upper bound.

use parasyn_model::function::Selection;
use parasyn_model::number::ratio;
use parasyn_model::{FunctionTable, Interval, Model, Rational, Sign};

use crate::region::ends::OpenRange;

/// The value that is tried for a parameter that the region does not bound. It is so large that a
/// probability with a tiny coefficient is not mistaken for a weight.
const PROBE_IF_UNMENTIONED: u64 = 1_000_000_000_000;

/// The value that is tried for a parameter with a stated lower bound alone. It is below 100, so
/// that the percentage `p` in `p/100` passes. It is above 2, so that the probability `p` in `1-p*q`
/// fails when `q` is at its middle 1/2.
const PROBE_IF_HALF_OPEN: u64 = 10;

/// For each parameter, whether it seems to be a weight: the model's conditions that mention it do
/// not fail at its probe. This is a heuristic, which looks at a single valuation. The result is
/// false for a parameter that is not probed.
///
/// `stated` has the ends that the region gives. `ranges` has the same, with missing ends filled in
/// from the usual ranges. If the user has chosen the margin (`is_margin_chosen`), a parameter that
/// the region does not mention keeps its usual range, and is not probed.
pub fn unbounded_above(
    model: &Model,
    stated: &[OpenRange],
    ranges: &[OpenRange],
    is_margin_chosen: bool,
) -> Vec<bool> {
    let table: &FunctionTable = &model.functions;
    let mut probes: Vec<Option<Rational>> = probe_values(model, stated, is_margin_chosen);
    if probes.iter().all(Option::is_none) {
        return vec![false; stated.len()];
    }

    // Remove each probe at which a condition fails or is undefined.
    let mut point: Vec<Interval> = ranges.iter().map(middle).map(Interval::point).collect();
    for condition in &model.conditions {
        let selection: Selection = table.select([condition.function]);
        for parameter in selection.parameters(table) {
            let Some(probe) = probes[parameter].clone() else {
                continue;
            };
            let middle: Interval = std::mem::replace(&mut point[parameter], Interval::point(probe));
            // `enclose` gives a value for each subexpression, and that of the condition last.
            let value: Option<Interval> = selection.enclose(table, &point).pop().flatten();
            point[parameter] = middle;

            if value.is_none_or(|value| condition.sign.fails_throughout(&value)) {
                probes[parameter] = None;
            }
        }
    }
    probes.iter().map(Option::is_some).collect()
}

/// For each parameter, the large value to try; `None` if it is not a candidate.
fn probe_values(
    model: &Model,
    stated: &[OpenRange],
    is_margin_chosen: bool,
) -> Vec<Option<Rational>> {
    let is_capped: Vec<bool> = linearly_capped(model, stated.len());
    let occurs: Vec<bool> =
        model.parameters_in(model.conditions.iter().map(|condition| &condition.function));

    let mut probes = Vec::<Option<Rational>>::new();
    for (parameter, ends) in stated.iter().enumerate() {
        probes.push(match ends {
            // A parameter that no condition mentions would pass any probe, which shows nothing.
            _ if !occurs[parameter] => None,
            // The probe must not lie below the stated lower end.
            [Some(lower), None] => Some(Rational::from(PROBE_IF_HALF_OPEN).max(lower.clone())),
            // Without a hint from the user, a weight must be able to grow without limit. So a
            // linear cap rules it out here, whereas the `p` of `p/100` passes in the arm above.
            [None, None] if !is_margin_chosen && !is_capped[parameter] => {
                Some(Rational::from(PROBE_IF_UNMENTIONED))
            }
            [None, None] | [_, Some(_)] => None,
        });
    }
    probes
}

/// For each of `count` parameters, whether a linear condition of the model fails if that parameter
/// alone grows without limit.
fn linearly_capped(model: &Model, count: usize) -> Vec<bool> {
    let mut is_capped: Vec<bool> = vec![false; count];
    for condition in &model.conditions {
        let Some(affine) = model.functions.as_affine(condition.function) else {
            continue;
        };
        for (parameter, coefficient) in affine.coefficients {
            // An equation `f = 0` fails with any coefficient. `f >= 0` and `f > 0` fail with a
            // negative one.
            is_capped[parameter] |= condition.sign == Sign::Zero || coefficient < Rational::ZERO;
        }
    }
    is_capped
}

/// The middle of a range, or else an end that it has, or else 1. The ends may be in the wrong
/// order, since the region has not yet been tested for emptiness. The lower end is then used.
fn middle(range: &OpenRange) -> Rational {
    match range {
        [Some(lower), Some(upper)] if lower <= upper => (lower + upper) * ratio(1, 2),
        [Some(end), _] | [None, Some(end)] => end.clone(),
        [None, None] => Rational::ONE,
    }
}
