//! The witnesses for a time bound at one valuation, by the rule that takes the least work.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::{Bound, End};
use parasyn_model::doubles::KeepNan;
use parasyn_model::{Rational, Side};

use crate::timed_box::{BothBounds, RangePlan, TOLERATED_FACTOR, TimedBox, residual_work};

/// The relative width that is sought. A certificate states the bounds that result, so a later
/// release must not make them wider.
pub const CERTIFIED_PRECISION: f64 = 1e-10;
/// Old certificates state bounds that doubles have given. So for those, no more is lost than a
/// double loses.
pub const PRECISION_OF_DOUBLES: f64 = 1e-16;
/// Uniformisation resolves values down to 2 to minus this power, which is below all doubles.
const TAIL_BITS: u32 = 1100;
/// So little work takes about a millisecond, and is not worth avoiding.
const SMALL_WORK: f64 = 2e6;
/// This much work, some seconds, is spent on bounds that are only less precise than was sought.
const WORK_FOR_PRECISION: f64 = 4e9;
/// The limit on the work of one rule, which takes some minutes.
pub const MAX_WORK: f64 = 1e12;
/// Bounds that are this many times too wide are still usable.
const USABLE_FACTOR: f64 = 1e4;

/// What the bounds are for.
#[derive(Clone, Copy)]
pub struct Purpose<'a> {
    /// The relative width that is sought.
    pub precision: f64,
    /// The number with which the values are compared, if there is one.
    pub threshold: Option<&'a Rational>,
}

/// For each initial state, the best bounds that the rules give.
pub fn bounds(timed: &TimedBox<'_>, purpose: Purpose<'_>) -> Result<Vec<BothBounds>, Rejection> {
    let numeric: Vec<BothBounds> = numeric_bounds(timed, purpose)?;

    let mut by_side: [Vec<Arc<Bound>>; 2] = [Vec::new(), Vec::new()];
    for (side, candidates) in Side::BOTH.into_iter().zip(&mut by_side) {
        candidates.extend(numeric.iter().map(|both| Arc::clone(&both[side as usize])));
        candidates.push(timed.by_graph(side)?);
    }

    let mut best = Vec::<BothBounds>::new();
    for position in 0..timed.ctmc().support().query().initial.len() {
        best.push([
            tightest(timed, position, Side::Lower, &by_side[0])?,
            tightest(timed, position, Side::Upper, &by_side[1])?,
        ]);
    }
    Ok(best)
}

/// Tries the cheaper of a residual and the kernel's own steps, and then perhaps the other.
fn numeric_bounds(
    timed: &TimedBox<'_>,
    purpose: Purpose<'_>,
) -> Result<Vec<BothBounds>, Rejection> {
    let RangePlan { methods, work } = timed.range_plan(TAIL_BITS);
    let ctmc = timed.ctmc();
    let jump_count: usize = (0..ctmc.state_count())
        .map(|state| ctmc.jumps(state).len())
        .sum();
    let is_cheap: bool = work <= SMALL_WORK + residual_work(ctmc.state_count(), jump_count);

    let mut found = Vec::<BothBounds>::new();
    if is_cheap {
        found.push(timed.both_by_ranges(&methods)?);
        if shortfall(timed, &found[0], purpose)? <= 1.0 {
            return Ok(found);
        }
    }

    let max_work: f64 = if is_cheap {
        MAX_WORK
    } else {
        MAX_WORK.min_or_nan(work)
    };
    found.extend(timed.at_point_by_residual(purpose.precision, max_work)?);
    if is_cheap {
        return Ok(found);
    }

    let shortfall: f64 = match found.first() {
        Some(bounds) => shortfall(timed, bounds, purpose)?,
        None => f64::INFINITY,
    };
    let affordable: f64 = if shortfall <= USABLE_FACTOR {
        WORK_FOR_PRECISION
    } else {
        MAX_WORK
    };
    if shortfall > 1.0 && work <= affordable {
        found.push(timed.both_by_ranges(&methods)?);
    }
    if found.is_empty() {
        return Err(timed.too_stiff());
    }
    Ok(found)
}

/// How many times wider than is tolerated the bounds are. It is infinite if they enclose the
/// threshold.
fn shortfall(
    timed: &TimedBox<'_>,
    bounds: &BothBounds,
    purpose: Purpose<'_>,
) -> Result<f64, Rejection> {
    for position in 0..timed.ctmc().support().query().initial.len() {
        let lower: Option<Rational> = timed.end(position, Side::Lower, &bounds[0])?.value;
        let upper: Option<Rational> = timed.end(position, Side::Upper, &bounds[1])?.value;
        // The graph decides a threshold of 0 or 1, which no number could.
        if let (Some(threshold), Some(lower), Some(upper)) = (purpose.threshold, lower, upper)
            && lower < *threshold
            && *threshold < upper
        {
            return Ok(f64::INFINITY);
        }
    }
    Ok(timed.relative_width(bounds)? / (TOLERATED_FACTOR * purpose.precision))
}

/// Of some bounds on one side, the one that proves the most of an initial state.
fn tightest(
    timed: &TimedBox<'_>,
    position: usize,
    side: Side,
    candidates: &[Arc<Bound>],
) -> Result<Arc<Bound>, Rejection> {
    let mut best: &Arc<Bound> = &candidates[0];
    for candidate in &candidates[1..] {
        let known: End = timed.end(position, side, best)?;
        let new: End = timed.end(position, side, candidate)?;
        let is_tighter: bool = match (&known.value, &new.value) {
            (Some(known), Some(value)) => {
                side.exceeds(known, value) || (known == value && new.is_excluded)
            }
            _ => known.value.is_none(),
        };
        if is_tighter {
            best = candidate;
        }
    }
    Ok(Arc::clone(best))
}
