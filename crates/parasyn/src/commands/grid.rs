//! The valuations at which `check` or `sample` evaluates one built model.
//!
//! An *axis* is a parameter with a list of values, and the *grid* has a point for each combination
//! of the axes' values. The user gives some axes, each as a value or a range. `sample` adds an axis
//! across the region for each other parameter that the model or the properties depend on, and
//! leaves out the points that the region excludes.

use parasyn_evaluation::{Prepared, region_alone};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Problem;
use parasyn_syntax::ast::Name;
use parasyn_syntax::{Setting, Source};
use parasyn_verifier::{Input, Loaded, Result, Run};

use super::axis::{Axis, GridPoint, point_count};

/// At most this many axes are sampled. Omitting the others changes no answer: with two values on
/// each of these, the grid is already far too large, and [`point_count`] rejects it.
const MAX_SAMPLED_AXES: usize = 64;

/// A grid over the parameters of one model.
pub struct Grid {
    /// The axes that the user gave, and then the sampled ones.
    pub axes: Vec<Axis>,
    /// Whether any axis is sampled, and not given by the user.
    pub has_sampled_axes: bool,
    /// The number of points, including those outside the region.
    pub point_count: usize,
    /// A problem without specifications, whose domain the points must lie in. `None` if no region
    /// applies.
    region: Option<Problem>,
}

impl Grid {
    /// For `sample`, each needed parameter without a `given` axis gets `samples` values across the
    /// region. For `check`, `samples` is `None`: the grid has only the given axes, and no region
    /// applies.
    pub fn plan(
        prepared: &Prepared<'_>,
        input: &Input,
        given: &[Axis],
        samples: Option<usize>,
        run: &Run,
    ) -> Result<Grid> {
        let mut axes: Vec<Axis> = given.to_vec();
        let mut region: Option<Problem> = None;

        if let Some(samples) = samples {
            let given_ranges: Vec<Option<Interval>> = ranges_of(given, prepared.loaded)?;
            let mut is_sampled = Vec::<bool>::new();
            for (range, is_needed) in given_ranges.iter().zip(prepared.needed_parameters()) {
                is_sampled.push(is_needed && range.is_none());
            }

            // If the user gave no region and nothing is sampled, the given points are taken as they
            // are.
            if input.has_region() || is_sampled.contains(&true) {
                // This translates the user's region, and gives a default range to each sampled
                // parameter that it leaves unbounded.
                let problem: Problem = region_alone(
                    prepared.loaded,
                    prepared.model(),
                    input,
                    &is_sampled,
                    &given_ranges,
                    run,
                )?;
                // A parameter that an equation of the region defines is not free, and needs no
                // axis.
                let sampled = problem
                    .domain
                    .free
                    .iter()
                    .filter(|&&parameter| is_sampled[parameter]);
                for &parameter in sampled.take(MAX_SAMPLED_AXES) {
                    axes.push(sampled_axis(&problem, parameter, samples, run));
                }
                region = Some(problem);
            }
        }

        Ok(Grid {
            point_count: point_count(&axes, run)?,
            has_sampled_axes: axes.len() > given.len(),
            axes,
            region,
        })
    }

    /// A value for every parameter at a point of the grid, or `None` if the point is outside the
    /// region.
    ///
    /// The region may also restrict a parameter that has no axis because no result depends on it.
    /// Such parameters are tried at 0, and then at the middle of their ranges. If the region admits
    /// neither, the point counts as outside.
    pub fn valuation(
        &self,
        prepared: &Prepared<'_>,
        point: &GridPoint,
    ) -> Result<Option<Vec<Rational>>> {
        let given: Vec<Option<Rational>> = prepared.loaded.point_of(point)?;
        let Some(region) = &self.region else {
            // This fails if a needed parameter has no value.
            return prepared.complete(&given).map(Some);
        };

        let at_zero: Option<Vec<Rational>> = extend_within(region, &given, |_| Rational::ZERO);
        let free: &[usize] = &region.domain.free;
        if at_zero.is_some() || free.iter().all(|&parameter| given[parameter].is_some()) {
            return Ok(at_zero);
        }
        Ok(extend_within(region, &given, Interval::middle))
    }
}

/// Extends the `given` values to all parameters. `None` if the result is outside the region.
///
/// A parameter that an equation of the region defines gets its value from that equation. Any other
/// one without a given value gets `pick_value(its range)`.
fn extend_within(
    region: &Problem,
    given: &[Option<Rational>],
    pick_value: impl Fn(&Interval) -> Rational,
) -> Option<Vec<Rational>> {
    let Problem { domain, model, .. } = region;
    let mut valuation = Vec::<Rational>::new();
    for (value, range) in given.iter().zip(&domain.ranges) {
        valuation.push(value.clone().unwrap_or_else(|| pick_value(range)));
    }

    // `complete` overwrites each defined parameter, and fails if its value is undefined or
    // irrational. If it changes a given value, the point violates the equation.
    if !domain.complete(&model.functions, &mut valuation) {
        return None;
    }
    let keeps_given: bool = given
        .iter()
        .zip(&valuation)
        .all(|(given, value)| given.as_ref().is_none_or(|given| given == value));

    // `objection` names a range or a constraint that the valuation violates, if there is one.
    let is_inside: bool = keeps_given && domain.objection(model, &valuation).is_none();
    is_inside.then_some(valuation)
}

/// For each parameter of the model, the range from the first value of its axis to the last, which
/// are the least and the greatest. `None` if it has no axis.
fn ranges_of(axes: &[Axis], loaded: &Loaded) -> Result<Vec<Option<Interval>>> {
    let first_point: GridPoint = axes.iter().map(|axis| axis.coordinate(0)).collect();
    let last_point: GridPoint = axes
        .iter()
        .map(|axis| axis.coordinate(axis.count() - 1))
        .collect();
    let firsts: Vec<Option<Rational>> = loaded.point_of(&first_point)?;
    let lasts: Vec<Option<Rational>> = loaded.point_of(&last_point)?;
    Ok(firsts
        .into_iter()
        .zip(lasts)
        .map(|(first, last)| Some(Interval::new(first?, last?)))
        .collect())
}

/// An axis of `count` values across a parameter's range in the region.
fn sampled_axis(region: &Problem, parameter: usize, count: usize, run: &Run) -> Axis {
    // The user has not written this name, so a message about it points at the region.
    let text: &String = &region.model.parameters[parameter];
    let name = Name {
        text: text.clone(),
        span: Source::new(run.name(Setting::Region), text).whole(),
    };
    Axis::across(name, region.domain.ranges[parameter].clone(), count)
}

#[cfg(test)]
mod tests {
    use crate::commands::check::CheckOptions;
    use crate::model::Model;
    use crate::question::Question;

    #[test]
    fn the_range_of_an_unneeded_parameter_need_not_contain_zero() {
        let source = "dtmc const double p; const double r; module m s : [0..2];
            [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule
            rewards s=0 : r; endrewards";
        let model = Model::parse("m.pm", source).unwrap();
        for range in ["2<=r<=3", "0<r<3", "r>=2"] {
            let region = format!("0.25<=p<=0.75, {range}");
            let question = Question::new()
                .region(region.as_str())
                .property("P=? [F s=1]");
            let values = model
                .sample(&question, &CheckOptions::default(), 2)
                .unwrap();
            let found: Vec<f64> = values
                .results
                .iter()
                .map(|result| result.value.unwrap())
                .collect();
            assert_eq!(found, [0.25, 0.75], "{range}");
        }
    }
}
