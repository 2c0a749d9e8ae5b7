//! Says in words which valuations a claim about "every valuation" covers.
//!
//! The domain of a proof can be smaller than the region that the user stated, in two ways: default
//! ranges close the ends that the region leaves open, and valuations at which the model is ill
//! defined are cut off. The user is warned of both.
//!
//! An *end* is the lower or the upper bound of a range. The usual default range is `[B, 1-B]`,
//! where the margin `B` is the setting `region_bound`. A question with discrete parameters stands
//! for a *family*, with one *member* for each assignment of values to them. A *repair of
//! transitions* adds unnamed parameters, its *variables*, by which chosen probabilities may change.

use parasyn_model::function::Affine;
use parasyn_model::number::format;
use parasyn_model::{Condition, Interval, Model, Rational, Side, Sign};
use parasyn_problem::region::defaults::{OpenRange, implied_ends};
use parasyn_problem::{Domain, Problem, StatedRegion};
use parasyn_syntax::Setting;
use rustc_hash::FxHashSet;

use super::compile::CompiledQuestion;
use crate::input::RepairTerms;
use crate::input::conventions::Conventions;
use crate::run::Run;

/// A warning names at most this many ranges or conditions, to stay short. The covered region has
/// all.
const MAX_NAMED: usize = 3;

impl CompiledQuestion {
    /// The valuations that the proof ranges over, written as a region.
    pub fn covered_region(&self) -> String {
        // This member is presented in the answer for its whole family, so the family's region
        // counts.
        if let Some(family) = &self.whole_family {
            return family.text.clone();
        }
        if let Some(terms) = &self.input.repair
            && terms.transitions.is_some()
        {
            return covered_changes(terms, self.input.conventions);
        }

        // One item for each parameter: its range or, if an equation defines it, that equation.
        let Problem { domain, model, .. } = &self.problem;
        let mut items: Vec<String> = (0..domain.ranges.len())
            .map(|parameter| domain.display_range(model, parameter))
            .collect();
        for &(parameter, function) in &domain.definitions {
            let value: String = match model.functions.as_constant(function) {
                Some(constant) => format(constant),
                None => model.functions.display(function, &model.parameters),
            };
            items[parameter] = format!("{} = {value}", model.parameters[parameter]);
        }

        for constraint in &domain.constraints {
            items.push(inequality_text(constraint, model));
        }
        items.join(", ")
    }

    /// Records in `run` the warnings that apply to a claim about every valuation, and returns all
    /// warnings of the run.
    pub fn regional_warnings(&self, run: &Run) -> Vec<String> {
        // Joining the results of a family has already passed on the warnings of its members.
        if self.whole_family.is_some() {
            return run.warnings();
        }

        self.warn_of_default_ranges(run);
        if let Some(needs) = first_few(self.needs_beyond_region().into_iter()) {
            run.warn(format!(
                "the answer leaves out any valuations at which the model is ill defined; it needs {needs}"
            ));
        }
        self.loaded.warnings(run)
    }

    /// Warns if default ends exclude valuations, and says how to include them.
    fn warn_of_default_ranges(&self, run: &Run) {
        let Problem { domain, model, .. } = &self.problem;
        let narrowed: Vec<usize> = self.narrowed_by_default();
        let Some(ranges) = first_few(
            narrowed
                .iter()
                .map(|&parameter| domain.display_range(model, parameter)),
        ) else {
            return;
        };

        // With the margin B = 0 the default range is [0, 1], which helps only for probabilities.
        let advice: String =
            if self.input.region_bound.is_none() && self.are_probabilities(&narrowed) {
                format!("{} 0 takes in 0 and 1", run.name(Setting::RegionBound))
            } else {
                format!(
                    "give both ends, the lower and the upper, with {}",
                    run.name(Setting::Region)
                )
            };
        run.warn(format!(
            "by default the answer covers only {ranges}; {advice}"
        ));
    }

    /// Whether these parameters look like probabilities that the margin keeps from 0 and 1: each
    /// range ends below 1, and no bound that the model's conditions imply lies outside `[0, 1]`.
    /// This is a guess, which only selects the advice in a warning.
    fn are_probabilities(&self, parameters: &[usize]) -> bool {
        let Problem { domain, model, .. } = &self.problem;
        let limits: Vec<OpenRange> =
            implied_ends(&model.functions, &model.conditions, domain.ranges.len());
        parameters.iter().all(|&parameter| {
            let mut ends = limits[parameter].iter().flatten();
            domain.ranges[parameter].upper < Rational::ONE
                && ends.all(|end| (Rational::ZERO..=Rational::ONE).contains(end))
        })
    }

    /// The parameters with a default end that the user should know of, since it leaves out
    /// valuations that the model and the region admit.
    fn narrowed_by_default(&self) -> Vec<usize> {
        let Problem { domain, model, .. } = &self.problem;
        let conditions: Vec<Condition> =
            [&model.conditions[..], &domain.stated_constraints].concat();
        let limits: Vec<OpenRange> =
            implied_ends(&model.functions, &conditions, domain.ranges.len());
        let is_used: Vec<bool> = self.used_parameters();
        let defaulted: FxHashSet<&(usize, Side)> = domain.defaulted.iter().collect();

        let mut narrowed = Vec::<usize>::new();
        for &(parameter, side) in &domain.defaulted {
            // The variables of a repair of transitions come after the model's parameters. `is_used`
            // has no entry for them, so they are skipped.
            let Some(&is_used) = is_used.get(parameter) else {
                continue;
            };
            // The range of a parameter that nothing uses does not affect the values. It is reported
            // only if the default shrinks it to a single value. `stated_ranges` has the region's
            // ranges with the defaults filled in, before the model's conditions cut them.
            let matters: bool = is_used || domain.stated_ranges[parameter].is_point();

            // A range with two default ends needs no warning if the user chose B, and so asked for
            // [B, 1-B]. Nor does it in a partition (`measures_volume`), whose boxes show the range.
            let is_evident: bool = (self.input.region_bound.is_some()
                || self.input.measures_volume)
                && defaulted.contains(&(parameter, side.opposite()));

            if matters
                && !is_evident
                && default_end_excludes_values(domain, parameter, side, &limits[parameter])
            {
                narrowed.push(parameter);
            }
        }
        // `domain.defaulted` is sorted by parameter, so the two ends of a parameter are adjacent.
        narrowed.dedup();
        narrowed
    }

    /// For each parameter of the model as built, so without the variables of a repair, whether a
    /// transition or a quantity depends on it.
    fn used_parameters(&self) -> Vec<bool> {
        let model: &Model = &self.problem.model;
        let in_quantities = self
            .problem
            .quantities()
            .flat_map(|quantity| quantity.functions());
        let mut is_used: Vec<bool> =
            model.parameters_in(model.graph.functions().iter().chain(in_quantities));
        is_used.truncate(self.loaded.space.model.parameters.len());
        is_used
    }

    /// The conditions for the model to be well defined, as text, that the stated region is not
    /// proven to imply: first the ends of ranges, then the other constraints. The list may end
    /// early, once it is longer than a warning shows.
    fn needs_beyond_region(&self) -> Vec<String> {
        let Problem { domain, model, .. } = &self.problem;
        // The tests on `stated` share a limited amount of work, which is why they mutate it. Once
        // that is used up, a condition may be listed although the region implies it.
        let mut stated = StatedRegion::of(&self.problem);

        let mut needs = Vec::<String>::new();
        for (parameter, (range, name)) in domain.ranges.iter().zip(&model.parameters).enumerate() {
            let implies_lower: bool = stated.implies_end(parameter, Side::Lower);
            let implies_upper: bool = stated.implies_end(parameter, Side::Upper);
            match (implies_lower, implies_upper) {
                (true, true) => {}
                (false, true) => needs.push(format!("{} <= {name}", format(&range.lower))),
                (true, false) => needs.push(format!("{name} <= {}", format(&range.upper))),
                (false, false) => needs.push(domain.display_range(model, parameter)),
            }
            if needs.len() > MAX_NAMED {
                return needs;
            }
        }

        let unmet = domain
            .constraints
            .iter()
            .filter(|&&condition| !stated.implies(condition));
        needs.extend(
            unmet
                // One more than is shown, so that `first_few` can tell that there are more.
                .take(MAX_NAMED + 1)
                .map(|condition| model.display_condition(condition)),
        );
        needs
    }
}

/// The covered region of a repair of transitions, whose variables have no names.
fn covered_changes(terms: &RepairTerms, conventions: Conventions) -> String {
    // The second text describes the rule of format version 1, `legacy::least_repaired_probability`.
    let floor: &str = if conventions
        .format_version
        .repair_allows_any_positive_probability()
    {
        "positive"
    } else {
        "at least 1e-6 or a thousandth of its old value"
    };
    let mut text = format!("every change after which each chosen probability is {floor}");
    if let Some(limit) = &terms.max_change {
        text += &format!(" and changes by at most {limit}");
    }
    text
}

/// Whether the default end of a parameter's range stops short of the `limits` that the model and
/// the region set.
fn default_end_excludes_values(
    domain: &Domain,
    parameter: usize,
    side: Side,
    limits: &OpenRange,
) -> bool {
    let range: &Interval = &domain.stated_ranges[parameter];
    let end: &Rational = range.end(side);

    // The model's conditions cut the range further, so the default makes no difference.
    if end != domain.ranges[parameter].end(side) {
        return false;
    }

    let [lower_limit, upper_limit] = limits;
    let limit: &Option<Rational> = match side {
        Side::Lower => lower_limit,
        Side::Upper => upper_limit,
    };
    match limit {
        Some(limit) => side.exceeds(limit, end),
        // Without a limit, every default end excludes values. A lower end of 0 is not reported,
        // since users expect it, unless the range has no other value.
        None => side == Side::Upper || !end.is_zero() || range.is_point(),
    }
}

/// A condition as text. A linear one has its negative terms moved across, as in `p+q <= 1.7`.
fn inequality_text(condition: &Condition, model: &Model) -> String {
    let Some(affine) = model.functions.as_affine(condition.function) else {
        return model.display_condition(condition);
    };
    let relation: &str = match condition.sign {
        Sign::NonNegative => "<=",
        Sign::Positive => "<",
        Sign::Zero => "=",
    };
    // The condition is `0 relation affine`.
    let left: String = positive_terms(&affine, &Rational::NEG_ONE, &model.parameters);
    let right: String = positive_terms(&affine, &Rational::ONE, &model.parameters);
    format!("{left} {relation} {right}")
}

/// The sum of the terms of `sign · affine` that have a positive coefficient.
fn positive_terms(affine: &Affine, sign: &Rational, names: &[String]) -> String {
    let mut terms = Vec::<String>::new();
    for (parameter, coefficient) in &affine.coefficients {
        let coefficient: Rational = coefficient * sign;
        if coefficient.is_one() {
            terms.push(names[*parameter].clone());
        } else if coefficient > Rational::ZERO {
            terms.push(format!("{}*{}", format(&coefficient), names[*parameter]));
        }
    }

    let constant: Rational = &affine.constant * sign;
    if constant > Rational::ZERO {
        terms.push(format(&constant));
    }

    if terms.is_empty() {
        return "0".into();
    }
    terms.join("+")
}

/// Lists up to [`MAX_NAMED`] items, and says if there are more; `None` if there is none.
fn first_few(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown: Vec<String> = items.by_ref().take(MAX_NAMED).collect();
    if shown.is_empty() {
        return None;
    }

    let mut text: String = shown.join(", ");
    if items.next().is_some() {
        text += " and more";
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{AT_MOST_HALF, COIN, compiled};

    const THREE_WAYS: &str = "dtmc const double p; const double q; module m s : [0..3];
        [] s=0 -> p : (s'=1) + q : (s'=2) + 1-p-q : (s'=3); [] s>0 -> true; endmodule";

    fn warnings(region: &str) -> Vec<String> {
        compiled(COIN, AT_MOST_HALF, region).regional_warnings(&Run::default())
    }

    #[test]
    fn a_region_that_is_covered_as_stated_needs_no_warning() {
        assert!(warnings("0.1<=p<=0.9").is_empty());
    }

    #[test]
    fn default_ends_are_warned_of() {
        let warnings = warnings("");
        assert!(warnings[0].starts_with("by default the answer covers only"));
        assert!(warnings[0].ends_with("0 takes in 0 and 1"));
    }

    #[test]
    fn ill_defined_valuations_are_warned_of() {
        assert!(warnings("0.5<=p<=2")[0].ends_with("it needs p <= 1"));
    }

    #[test]
    fn the_covered_region_includes_the_conditions_of_the_model() {
        let compiled = compiled(THREE_WAYS, "P<0.5 [F s=1]", "0.1<=p<=0.8, 0.1<=q<=0.8");
        assert_eq!(
            compiled.covered_region(),
            "0.1 <= p <= 0.8, 0.1 <= q <= 0.8, p+q <= 1"
        );
    }

    #[test]
    fn a_long_list_is_cut_short() {
        let listed = [0, 3, 4].map(|count| first_few((0..count).map(|item| item.to_string())));
        assert_eq!(
            listed,
            [
                None,
                Some("0, 1, 2".into()),
                Some("0, 1, 2 and more".into())
            ]
        );
    }
}
