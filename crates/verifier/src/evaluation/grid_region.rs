//! The region of a grid of valuations, at each of which the properties are evaluated.

use parasyn_model::{Condition, Interval, Model, ModelKind, Rational, Sign};
use parasyn_problem::region::defaults::{Defaults, OpenRange, loosen_ties, stated_ends};
use parasyn_problem::{Domain, Problem, SchedulerClass};

use crate::error::Result;
use crate::input::Input;
use crate::question::load::Loaded;
use crate::question::region::{conditions, defaults};
use crate::run::Run;

/// A parameter that needs no bounds gets the range `[-10^k, 10^k]` with this `k`, since a domain has
/// a range for each. It is near the limit of doubles.
const UNBOUNDED_EXPONENT: isize = 300;

/// A problem without specifications, whose domain says which valuations belong to a grid.
///
/// `needs_bounds` says for each parameter whether the grid must choose its values. `given` has the
/// range of the values that the user gave it, if any; no equation of the region changes such a
/// parameter.
pub fn region_alone(
    loaded: &Loaded,
    model: &Model,
    input: &Input,
    needs_bounds: &[bool],
    given: &[Option<Interval>],
    run: &Run,
) -> Result<Problem> {
    let mut model: Model = model.clone();
    let region: Vec<Condition> = conditions(loaded, &mut model, input, run)?;

    // Choose default ranges as a partition does, since a grid spreads evenly over the volume.
    let defaults = Defaults {
        measures_volume: true,
        ..defaults(input, &[], run)?
    };
    let usual: Vec<Option<Interval>> = usual_ranges(loaded, &model, needs_bounds, &defaults);
    let mut ranges: Vec<Option<Interval>> = defaults.adapt(&model, &region, &usual);

    // A default range must not exclude the value that an equation gives its parameter.
    let mut stated: Vec<OpenRange> = stated_ends(&model.functions, &region, needs_bounds.len());
    for (ends, values) in stated.iter_mut().zip(given) {
        if let Some(values) = values {
            *ends = [Some(values.lower.clone()), Some(values.upper.clone())];
        }
    }
    let equations: Vec<Condition> = region
        .iter()
        .chain(&model.conditions)
        .filter(|condition| condition.sign == Sign::Zero)
        .copied()
        .collect();
    loosen_ties(&model, &equations, stated, &mut ranges);

    let is_given: Vec<bool> = given.iter().map(Option::is_some).collect();
    let domain = Domain::keeping(&mut model, &region, &ranges, &is_given)?;
    Ok(Problem {
        model,
        domain,
        specifications: Vec::new(),
        front: Vec::new(),
        objective: None,
        schedulers: SchedulerClass::All,
    })
}

/// The default range of each parameter, before it is adapted to the region.
fn usual_ranges(
    loaded: &Loaded,
    model: &Model,
    needs_bounds: &[bool],
    defaults: &Defaults,
) -> Vec<Option<Interval>> {
    // The model as built has conditions for its transitions alone, and none for its rewards.
    let built_conditions = loaded.space.model.conditions.iter();
    let in_transitions: Vec<bool> =
        model.parameters_in(built_conditions.map(|condition| &condition.function));
    let huge = Rational::from(10u8).pow(UNBOUNDED_EXPONENT);

    let mut ranges = Vec::<Option<Interval>>::new();
    for (&needs_bounds, in_transitions) in needs_bounds.iter().zip(in_transitions) {
        ranges.push(if !needs_bounds {
            Some(Interval::new(-&huge, huge.clone()))
        } else if in_transitions && model.kind != ModelKind::Ctmc {
            Some(defaults.probability_range.clone())
        } else {
            defaults.other_range.clone()
        });
    }
    ranges
}
