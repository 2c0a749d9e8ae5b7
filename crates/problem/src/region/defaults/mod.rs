//! The ends of the ranges that a region leaves open. They give way to everything that the user did say.

use parasyn_model::function::Affine;
use parasyn_model::number::ratio;
use parasyn_model::{Condition, FunctionTable, Interval, Model, Rational, Side, Sign};

/// Where a range that nothing bounds is closed: the odds that go with the default margin.
const FAR: u32 = 1_000_000;

/// A parameter is no probability if the model is well defined at this value. If the user has left its range half
/// open, the lower value is enough, which takes in percentages; it is above what `1-p*q` allows at `q=1/2`.
const PROBE_IF_UNMENTIONED: u64 = 1_000_000_000_000;
const PROBE_IF_HALF_OPEN: u64 = 10;

/// Indexed by side.
pub type OpenRange = [Option<Rational>; 2];

/// What decides the defaults, besides the model and the region.
#[derive(Clone, Debug)]
pub struct Defaults {
    /// The range of a parameter of probabilities: `[B, 1-B]`.
    pub probability_range: Interval,
    /// The same for a parameter of rewards or rates, if it has one.
    pub other_range: Option<Interval>,
    /// Whether the user chose B.
    pub is_chosen: bool,
    /// For each parameter, a value that its range must contain; may be empty.
    pub starts: Vec<Option<Rational>>,
    /// Shares of a volume and grids say nothing of a range that is closed far out.
    pub measures_volume: bool,
}

impl Defaults {
    /// The `usual` range of each parameter that has one, adapted. Only the ends count that `region` does not give.
    pub fn adapt(
        &self,
        model: &Model,
        region: &[Condition],
        usual: &[Option<Interval>],
    ) -> Vec<Option<Interval>> {
        let stated: Vec<OpenRange> = stated_ends(&model.functions, region, usual.len());
        let fill = |(ends, usual): (&OpenRange, &Option<Interval>)| {
            Side::BOTH.map(|side| {
                ends[side as usize]
                    .as_ref()
                    .or(usual.as_ref().map(|range| range.end(side)))
                    .cloned()
            })
        };
        let mut ranges: Vec<OpenRange> = stated.iter().zip(usual).map(fill).collect();

        let mut far_ends: Vec<(usize, Side, Rational)> = Vec::new();
        let is_weight: Vec<bool> = self.weights(model, &stated, &ranges);
        let limits: Vec<OpenRange> = implied_ends(&model.functions, &model.conditions, usual.len());
        for (parameter, usual) in usual
            .iter()
            .enumerate()
            .filter_map(|(index, range)| Some((index, range.as_ref()?)))
        {
            for side in Side::BOTH
                .into_iter()
                .filter(|&side| stated[parameter][side as usize].is_none())
            {
                let start: Option<&Rational> = self.starts.get(parameter).and_then(Option::as_ref);
                let said = start
                    .into_iter()
                    .chain(&stated[parameter][side.opposite() as usize]);
                let is_mentioned: bool = said.clone().next().is_some();
                let furthest: Rational = said
                    .fold(usual.end(side), |end, value| side.outer(end, value))
                    .clone();
                let is_unbounded: bool = side == Side::Upper
                    && is_weight[parameter]
                    && !(self.measures_volume && furthest == usual.upper);
                let end: &mut Option<Rational> = &mut ranges[parameter][side as usize];
                let usual_end: Rational = side.outer(unit_end(side), usual.end(side).clone());
                let limit: Option<&Rational> = limits[parameter][side as usize].as_ref();
                // The model itself says how far the `k` of `k/5` goes, or the `d` of `0.5+d`.
                let goes_further: bool =
                    is_mentioned && limit.is_some_and(|limit| side.exceeds(limit, &usual_end));
                if is_unbounded || goes_further || side.exceeds(&furthest, &usual_end) {
                    let size: Rational = furthest.clone().max(-furthest).max(Rational::ONE);
                    far_ends.push((
                        parameter,
                        side,
                        size * ratio(side.sign() as i64 * i64::from(FAR), 1),
                    ));
                    *end = None;
                } else if let Some(start) = start {
                    *end = Some(side.outer(usual.end(side), start).clone());
                }
            }
        }

        let conditions = || region.iter().chain(&model.conditions);
        if !far_ends.is_empty() {
            let affine =
                conditions().filter_map(|condition| model.functions.as_affine(condition.function));
            affine.for_each(|affine| infer_missing_ends(&affine, &mut ranges));
        }
        for (parameter, side, far) in far_ends.into_iter().filter(|_| !self.measures_volume) {
            ranges[parameter][side as usize]
                .get_or_insert(limits[parameter][side as usize].clone().unwrap_or(far));
        }
        let closed = |(ends, usual): (OpenRange, &Option<Interval>)| match ends {
            [Some(lower), Some(upper)] if usual.is_some() => Some(Interval::new(lower, upper)),
            _ => None,
        };
        let mut ranges: Vec<Option<Interval>> = ranges.into_iter().zip(usual).map(closed).collect();
        loosen_constrained(model, region, &stated, &mut ranges);
        loosen_ties(
            model,
            &conditions().copied().collect::<Vec<Condition>>(),
            stated,
            &mut ranges,
        );
        ranges
    }

    /// For each parameter, whether the model takes values far above 1 for it, as for the `k` of `k/(k+1)`.
    fn weights(&self, model: &Model, stated: &[OpenRange], ranges: &[OpenRange]) -> Vec<bool> {
        let is_capped: Vec<bool> = capped(&model.functions, &model.conditions, stated.len());
        let occurs: Vec<bool> =
            model.parameters_in(model.conditions.iter().map(|condition| &condition.function));
        let probe = |parameter: usize| match &stated[parameter] {
            _ if !occurs[parameter] => None,
            [Some(lower), None] => Some(Rational::from(PROBE_IF_HALF_OPEN).max(lower.clone())),
            [None, None] if !self.is_chosen && !is_capped[parameter] => {
                Some(Rational::from(PROBE_IF_UNMENTIONED))
            }
            _ => None,
        };
        let mut probes: Vec<Option<Rational>> = (0..stated.len()).map(probe).collect();
        if probes.iter().all(Option::is_none) {
            return vec![false; stated.len()];
        }

        let middle = |ends: &OpenRange| match ends {
            [Some(lower), Some(upper)] if lower <= upper => (lower + upper) * ratio(1, 2),
            [lower, upper] => lower.clone().or(upper.clone()).unwrap_or(Rational::ONE),
        };
        let mut point: Vec<Interval> = ranges.iter().map(middle).map(Interval::point).collect();
        for condition in &model.conditions {
            let selection = model.functions.select([condition.function]);
            for parameter in selection.parameters(&model.functions) {
                let Some(value) = probes[parameter].clone() else {
                    continue;
                };
                let usual: Interval =
                    std::mem::replace(&mut point[parameter], Interval::point(value));
                let range: Option<Interval> =
                    selection.enclose(&model.functions, &point).pop().flatten();
                if range.is_none_or(|range| condition.sign.fails_throughout(&range)) {
                    probes[parameter] = None;
                }
                point[parameter] = usual;
            }
        }
        probes.iter().map(Option::is_some).collect()
    }
}

/// For each parameter, whether a linear condition keeps it from growing.
fn capped<'a>(
    table: &FunctionTable,
    conditions: impl IntoIterator<Item = &'a Condition>,
    count: usize,
) -> Vec<bool> {
    let mut is_capped: Vec<bool> = vec![false; count];
    for condition in conditions {
        for (parameter, factor) in table
            .as_affine(condition.function)
            .into_iter()
            .flat_map(|sum| sum.coefficients)
        {
            is_capped[parameter] |= condition.sign == Sign::Zero || factor < Rational::ZERO;
        }
    }
    is_capped
}

fn unit_end(side: Side) -> Rational {
    Rational::from(side as u8)
}

/// A margin gives way to the user's conditions on several parameters too: on the members of one such as `q <= p*p`
/// with a given range, and on an `r = 1-p-q` that the model ties to those of `p+q <= 1`.
fn loosen_constrained(
    model: &Model,
    region: &[Condition],
    stated: &[OpenRange],
    ranges: &mut [Option<Interval>],
) {
    let table: &FunctionTable = &model.functions;
    let members = |condition: &Condition| {
        table
            .select([condition.function])
            .parameters(table)
            .collect::<Vec<usize>>()
    };
    let mut is_constrained: Vec<bool> = vec![false; ranges.len()];
    let mut loosened: Vec<usize> = Vec::new();
    for (condition, members) in region
        .iter()
        .map(|each| (each, members(each)))
        .filter(|entry| entry.1.len() > 1)
    {
        members
            .iter()
            .for_each(|&member| is_constrained[member] = true);
        if table.as_affine(condition.function).is_none()
            && members.iter().any(|&each| stated[each] != [None, None])
        {
            loosened.extend(members);
        }
    }
    for members in model
        .conditions
        .iter()
        .filter(|condition| condition.sign == Sign::Zero)
        .map(members)
    {
        if members.iter().any(|&member| is_constrained[member]) {
            loosened.extend(
                members
                    .into_iter()
                    .filter(|&member| !is_constrained[member]),
            );
        }
    }
    for parameter in loosened {
        if let Some(range) = &mut ranges[parameter] {
            Side::BOTH.into_iter().for_each(|side| {
                *range.end_mut(side) = side.outer(range.end(side).clone(), unit_end(side))
            });
        }
    }
}

/// With `p + q = 1`, a margin on `q` would cut the range that the user gave `p`. Such default ends move outwards,
/// and then count as given themselves.
pub fn loosen_ties(
    model: &Model,
    conditions: &[Condition],
    mut stated: Vec<OpenRange>,
    ranges: &mut [Option<Interval>],
) {
    let table: &FunctionTable = &model.functions;
    let is_open =
        |(ends, range): (&OpenRange, &Option<Interval>)| range.is_some() && ends.contains(&None);
    if !stated.iter().flatten().any(Option::is_some) || !stated.iter().zip(&*ranges).any(is_open) {
        return;
    }
    let mut inequalities: Vec<Affine> = Vec::new();
    let mut curved_equations: Vec<Vec<usize>> = Vec::new();
    for condition in conditions {
        match table.as_affine(condition.function) {
            Some(affine) if affine.coefficients.len() > 1 => {
                inequalities.extend((condition.sign == Sign::Zero).then(|| affine.negated()));
                inequalities.push(affine);
            }
            None if condition.sign == Sign::Zero => {
                curved_equations.push(
                    table
                        .select([condition.function])
                        .parameters(table)
                        .collect(),
                );
            }
            _ => {}
        }
    }
    let limits: Vec<OpenRange> = stated_ends(table, &model.conditions, ranges.len());
    loop {
        let mut moves: Vec<(usize, Side, Rational)> = inequalities
            .iter()
            .flat_map(|inequality| cutting_ends(inequality, &stated, ranges))
            .collect();
        for members in curved_equations
            .iter()
            .filter(|members| members.iter().any(|&each| stated[each] != [None, None]))
        {
            moves.extend(
                members
                    .iter()
                    .flat_map(|&member| Side::BOTH.map(|side| (member, side, unit_end(side)))),
            );
        }
        moves.retain(|(parameter, side, _)| {
            stated[*parameter][*side as usize].is_none() && ranges[*parameter].is_some()
        });
        if moves.is_empty() {
            return;
        }
        for (parameter, side, wanted) in moves {
            let Some(range) = &mut ranges[parameter] else {
                continue;
            };
            let allowed: Rational = limits[parameter][side as usize]
                .iter()
                .fold(wanted, |end, limit| {
                    side.opposite().outer(end, limit.clone())
                });
            *range.end_mut(side) = side.outer(range.end(side).clone(), allowed);
            stated[parameter][side as usize] = Some(range.end(side).clone());
        }
    }
}

/// The default ends that keep `inequality >= 0` from holding where the given ends are worst for it, each with the
/// value that it needs.
fn cutting_ends(
    inequality: &Affine,
    stated: &[OpenRange],
    ranges: &[Option<Interval>],
) -> Vec<(usize, Side, Rational)> {
    let helpful = |factor: &Rational| {
        if *factor > Rational::ZERO {
            Side::Upper
        } else {
            Side::Lower
        }
    };
    let harmful_end = |(parameter, factor): &(usize, Rational)| {
        stated[*parameter][helpful(factor).opposite() as usize].as_ref()
    };
    let mut found: Vec<(usize, Side, Rational)> = Vec::new();
    for (parameter, factor) in &inequality.coefficients {
        let side: Side = helpful(factor);
        let (Some(range), None) = (&ranges[*parameter], &stated[*parameter][side as usize]) else {
            continue;
        };
        let others = || {
            inequality
                .coefficients
                .iter()
                .filter(|other| other.0 != *parameter)
        };
        let worst: Option<Rational> = others().try_fold(
            inequality.constant.clone(),
            |sum, other @ (index, factor)| {
                let best = || {
                    stated[*index][helpful(factor) as usize]
                        .as_ref()
                        .or(ranges[*index]
                            .as_ref()
                            .map(|range| range.end(helpful(factor))))
                };
                Some(sum + harmful_end(other).or_else(best)? * factor)
            },
        );
        let Some(needed) = worst
            .filter(|_| others().any(|other| harmful_end(other).is_some()))
            .map(|worst| -worst / factor)
        else {
            continue;
        };
        if side.exceeds(&needed, range.end(side)) {
            let is_determined: bool = others().all(|other| harmful_end(other).is_some());
            found.push((
                *parameter,
                side,
                if is_determined {
                    side.outer(unit_end(side), needed)
                } else {
                    unit_end(side)
                },
            ));
        }
    }
    found
}

/// The bounds that a condition on a single parameter sets.
pub fn simple_bounds(table: &FunctionTable, condition: Condition) -> Vec<(usize, Side, Rational)> {
    let Some(Affine {
        constant,
        coefficients,
    }) = table.as_affine(condition.function)
    else {
        return Vec::new();
    };
    let [(parameter, factor)] = coefficients.as_slice() else {
        return Vec::new();
    };
    let bounded = |side: &Side| {
        condition.sign == Sign::Zero || (*side == Side::Lower) == (*factor > Rational::ZERO)
    };
    Side::BOTH
        .into_iter()
        .filter(bounded)
        .map(|side| (*parameter, side, -&constant / factor))
        .collect()
}

/// For each of `count` parameters, the tightest ends that conditions on it alone give.
pub fn stated_ends(
    table: &FunctionTable,
    conditions: &[Condition],
    count: usize,
) -> Vec<OpenRange> {
    let mut ranges: Vec<OpenRange> = vec![[None, None]; count];
    for (parameter, side, bound) in conditions
        .iter()
        .flat_map(|&condition| simple_bounds(table, condition))
    {
        let end: &mut Option<Rational> = &mut ranges[parameter][side as usize];
        *end = Some(
            end.take()
                .map_or(bound.clone(), |known| side.opposite().outer(known, bound)),
        );
    }
    ranges
}

/// Like [`stated_ends`], with the ends that one pass over the linear conditions adds.
pub fn implied_ends(
    table: &FunctionTable,
    conditions: &[Condition],
    count: usize,
) -> Vec<OpenRange> {
    let mut ranges: Vec<OpenRange> = stated_ends(table, conditions, count);
    for (affine, sign) in conditions
        .iter()
        .filter_map(|each| Some((table.as_affine(each.function)?, each.sign)))
    {
        infer_missing_ends(&affine, &mut ranges);
        if sign == Sign::Zero {
            infer_missing_ends(&affine.negated(), &mut ranges);
        }
    }
    ranges
}

/// From `x >= 0, y >= 0, x + y <= 5` follow the upper bounds of both.
pub fn infer_missing_ends(affine: &Affine, ranges: &mut [OpenRange]) {
    let helpful = |factor: &Rational| {
        if *factor > Rational::ZERO {
            Side::Upper
        } else {
            Side::Lower
        }
    };
    for (parameter, factor) in &affine.coefficients {
        let side: Side = helpful(factor).opposite();
        if ranges[*parameter][side as usize].is_none() {
            let mut others = affine
                .coefficients
                .iter()
                .filter(|other| other.0 != *parameter);
            let most: Option<Rational> =
                others.try_fold(affine.constant.clone(), |sum, (other, factor)| {
                    Some(sum + ranges[*other][helpful(factor) as usize].as_ref()? * factor)
                });
            ranges[*parameter][side as usize] = most.map(|most| -most / factor);
        }
    }
}
