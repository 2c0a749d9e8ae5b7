//! The region of a grid of valuations, at each of which the properties are evaluated.
//!
//! The user's *region* is a list of conditions on the parameters. It is turned into a [`Domain`],
//! which needs a finite range for every parameter. An end of a range is *stated* if the user gave
//! it. Any other end comes from a *default range*, such as `[B, 1-B]` with a small `B` for a
//! probability.
//!
//! A model has conditions of its own: the signs that its probabilities, rates and rewards must have
//! for it to be well defined, such as `1-p >= 0`.

use parasyn_model::{Condition, Interval, Model, ModelKind, Rational, Sign};
use parasyn_problem::region::defaults::{Defaults, OpenRange, loosen_ties, stated_ends};
use parasyn_problem::{Domain, Problem, SchedulerClass};
use parasyn_verifier::question::region::{conditions, defaults};
use parasyn_verifier::{Input, Loaded, Result, Run};

/// A parameter that is not sampled gets the default range `[-10^k, 10^k]` with this `k`, which
/// excludes next to nothing and still fits in doubles.
const UNBOUNDED_EXPONENT: isize = 300;

/// A grid has no start valuation that the default ranges would have to contain.
const NO_START_VALUES: &[Option<Rational>] = &[];

/// A problem without specifications, whose domain says which valuations belong to a grid.
///
/// `is_sampled` says for each parameter whether the grid spreads values over its range. A parameter
/// is not sampled if the properties do not need it, or if the user listed its values. `given` has
/// the range of those listed values, if any. `model` is the model of `loaded`, extended by the
/// rewards that the properties use.
pub fn region_alone(
    loaded: &Loaded,
    model: &Model,
    input: &Input,
    is_sampled: &[bool],
    given: &[Option<Interval>],
    run: &Run,
) -> Result<Problem> {
    let mut model: Model = model.clone();
    let region: Vec<Condition> = conditions(loaded, &mut model, input, run)?;

    // The grid spreads evenly over each range, so a missing end must not be replaced by an
    // arbitrary huge one. `measures_volume` forbids that.
    let defaults = Defaults {
        measures_volume: true,
        ..defaults(input, NO_START_VALUES, run)?
    };
    let usual: Vec<Option<Interval>> = usual_ranges(loaded, &model, is_sampled, &defaults);
    let mut ranges: Vec<Option<Interval>> = defaults.adapt(&model, &region, &usual);

    // A default range must not exclude a value that an equation forces. With `p+q=1` and the given
    // value `p=0`, the range of `q` must reach 1. So the given ranges count as stated, and
    // `loosen_ties` widens the default ranges that would cut them through an equation.
    let mut stated: Vec<OpenRange> = stated_ends(&model.functions, &region, is_sampled.len());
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

    // The domain solves each equation for one parameter, which then depends on the others.
    // `keeping` never picks a given parameter for that, so its values stay as listed.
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

/// The default range of each parameter by its role alone, before [`Defaults::adapt`] fits it to the
/// region. It is `None` for a parameter of rates or rewards that has no default.
fn usual_ranges(
    loaded: &Loaded,
    model: &Model,
    is_sampled: &[bool],
    defaults: &Defaults,
) -> Vec<Option<Interval>> {
    // Each parametric probability or rate has a sign condition, so these conditions tell which
    // parameters occur in transitions. They are taken from `loaded`, since those of `model` also
    // cover the rewards.
    let built_conditions = loaded.space.model.conditions.iter();
    let in_transitions: Vec<bool> =
        model.parameters_in(built_conditions.map(|condition| &condition.function));
    let huge = Rational::from(10u8).pow(UNBOUNDED_EXPONENT);

    let mut ranges = Vec::<Option<Interval>>::new();
    for (&is_sampled, in_transitions) in is_sampled.iter().zip(in_transitions) {
        ranges.push(if !is_sampled {
            Some(Interval::new(-&huge, huge.clone()))
        } else if in_transitions && model.kind != ModelKind::Ctmc {
            Some(defaults.probability_range.clone())
        } else {
            defaults.other_range.clone()
        });
    }
    ranges
}
