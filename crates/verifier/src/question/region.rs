//! From the text of a region to conditions on the parameters, and the defaults for the ends that
//! the region leaves open.
//!
//! A region may also name discrete parameters. The question is then about a *family* of models, and
//! is compiled once for each *member*, in which `input.assignment` makes those parameters
//! constants.

use parasyn_model::number::ratio;
use parasyn_model::{Condition, FunctionId, Interval, Model, Rational, Sign};
use parasyn_problem::region::defaults::Defaults;
use parasyn_syntax::ast::{Expr, ExprKind, Name, Region, ValueSet};
use parasyn_syntax::{
    Error as SyntaxError, ErrorKind, Op, Scope, Setting, Span, Term, TermKind, Uses, Value, parse,
};

use super::counts::add_intervals;
use super::load::Loaded;
use super::queries::parameter_function;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::assignment::bools_as_numbers;
use crate::input::conventions::Conventions;
use crate::input::literals::number;
use crate::input::sets;
use crate::input::text::Text;
use crate::run::Run;

/// The margin `B` of the default range `[B, 1-B]`. It keeps transitions from vanishing at 0 and 1.
/// A certificate does not store the default, so changing it would change the meaning of old ones.
fn default_margin() -> Rational {
    ratio(1, 1_000_000)
}

/// The rules for choosing the ends of ranges that the region does not give.
///
/// `start` is empty, or has an optional value for each parameter. The default ranges will be
/// widened to contain those values.
pub fn defaults(input: &Input, start: &[Option<Rational>], run: &Run) -> Result<Defaults> {
    let margin: Rational = match &input.region_bound {
        Some(text) => number(Setting::RegionBound, text, run)?,
        None => default_margin(),
    };
    if !(Rational::ZERO..=ratio(1, 2)).contains(&margin) {
        return Err(Error::input(format!(
            "{} must lie between 0 and 0.5",
            run.name(Setting::RegionBound)
        )));
    }

    let range = Interval::new(margin.clone(), Rational::ONE - margin);
    let is_margin_chosen: bool = input.region_bound.is_some();
    Ok(Defaults {
        // A margin that the user chose applies to the parameters of rewards and rates too.
        // Otherwise those have no default range.
        other_range: is_margin_chosen.then(|| range.clone()),
        probability_range: range,
        is_margin_chosen,
        starts: start.to_vec(),
        measures_volume: input.measures_volume,
    })
}

/// The conditions that a sketch's declarations, and the region and the counts of `input` state.
/// Their functions are added to `model`.
pub fn conditions(
    loaded: &Loaded,
    model: &mut Model,
    input: &Input,
    run: &Run,
) -> Result<Vec<Condition>> {
    let scope: &Scope = &loaded.scope;
    // A declared range is a comparison of constants if the user has given its parameter a value. So
    // is a range such as `1 <= n` in a member. Neither needs a warning, and `Family::of` warns of
    // comparisons that name no parameter at all.
    let mut conditions: Vec<Condition> =
        conditions_of(&loaded.declared_region, scope, model, input, &|_| ())?;
    for text in &input.region {
        let region: Region = parse_region(text, input.conventions, run)?;
        conditions.extend(conditions_of(
            &region,
            scope,
            model,
            input,
            &|comparison| {
                if input.assignment.is_empty() {
                    run.warn(no_effect_warning(comparison));
                }
            },
        )?);
    }
    if let Some(observations) = &input.observations {
        add_intervals(observations, model, &mut conditions)?;
    }
    Ok(conditions)
}

/// The conditions of one region. `on_constant` is told of each true comparison of constants.
fn conditions_of(
    region: &Region,
    scope: &Scope,
    model: &mut Model,
    input: &Input,
    on_constant: &dyn Fn(&Expr),
) -> Result<Vec<Condition>> {
    for set in &region.sets {
        if scope.holes_in(&sets::subject(set, scope)?).is_empty() {
            require_in_set(set, scope)?;
        }
    }

    let mut conditions = Vec::<Condition>::new();
    for comparison in &region.comparisons {
        let comparison: Expr = with_bools_as_numbers(comparison, scope);
        if !input.assignment.is_empty() {
            require_finite_sides(&comparison, scope)?;
        }

        // In a quotient, a comparison of holes excludes members, and no valuations.
        let term: Term = scope.resolve(&comparison)?;
        if !scope.holes_in(&term).is_empty() && !term.uses(Uses::PARAMETERS) {
            continue;
        }
        match condition(&term, &comparison.span, scope, model)? {
            Some(condition) => conditions.push(condition),
            None => on_constant(&comparison),
        }
    }
    Ok(conditions)
}

/// The comparison with each bool as 0 or 1, if it names a bool constant.
fn with_bools_as_numbers(comparison: &Expr, scope: &Scope) -> Expr {
    let is_bool = |name: &str| scope.is_bool_constant(name);
    if comparison.names().into_iter().any(is_bool) {
        bools_as_numbers(comparison, &is_bool)
    } else {
        comparison.clone()
    }
}

/// Fails unless the parameter of a set has a value, which is in the set.
fn require_in_set(set: &ValueSet, scope: &Scope) -> Result<()> {
    let Name { text, span } = &set.name;
    let Some(value) = sets::subject(set, scope)?.as_constant().cloned() else {
        let error = SyntaxError::at(
            span,
            format!("`{text}` takes its values from a set, so this command needs one of them"),
        );
        return Err(error
            .with_hint(
                "give it a value",
                Setting::Constants,
                format!("{text}=VALUE"),
            )
            .into());
    };
    if sets::contains(&sets::values(set, scope)?, &value) {
        return Ok(());
    }
    let message = format!("the region is empty: `{text}` is {value}, which is not in this set");
    Err(SyntaxError::at(&set.span, message)
        .marked(ErrorKind::EmptyRegion)
        .into())
}

/// One text of a region, which has at least one item.
fn parse_region(text: &Text, conventions: Conventions, run: &Run) -> Result<Region> {
    let region: Region = parse::region(&text.source(run))?;
    if region.comparisons.is_empty() && region.sets.is_empty() {
        let error = Error::input(format!("{} holds no inequality", text.name(run)));
        return Err(error.with_help("leave out the region for the default ranges"));
    }

    // A text may list several regions, separated by `;`. That is refused, except in a certificate
    // of version 1, which must be read as it was when it was written.
    if let Err(error) = parse::require_single_region(&text.source(run)) {
        if conventions.format_version.refuses_several_regions() {
            return Err(error.into());
        }
        run.warn("a certificate of version 1 reads `;` between regions as \"and\"");
    }
    Ok(region)
}

/// Fails if a side of a member's comparison is infinite or NaN.
fn require_finite_sides(comparison: &Expr, scope: &Scope) -> Result<()> {
    // Constants follow floating-point rules, so `1/n` with `n = 0` is the special value infinity,
    // and `1/n >= 2` would be true. Such a member is ill defined instead.
    if let ExprKind::Apply(_, sides) = &comparison.kind {
        for side in sides {
            if let Some(Value::Special(_)) = scope.resolve(side)?.as_constant() {
                return Err(SyntaxError::ill_defined(
                    &side.span,
                    "this is infinite or not a number",
                )
                .into());
            }
        }
    }
    Ok(())
}

/// A comparison as a condition on the sign of the difference of its sides; `None` for a true
/// comparison of constants. A false one is an error.
fn condition(
    comparison: &Term,
    span: &Span,
    scope: &Scope,
    model: &mut Model,
) -> Result<Option<Condition>> {
    // A comparison that uses the state is no comparison of constants either. It takes the first
    // arm, so that `parameter_function` refuses it with the right message.
    let (op, sides) = match comparison.kind() {
        TermKind::Apply(op, sides) if comparison.uses(Uses::PARAMETERS | Uses::STATE) => {
            (op, sides)
        }
        _ => {
            require_true(comparison, span, scope)?;
            return Ok(None);
        }
    };

    let left: FunctionId = parameter_function(&sides[0], span, scope, model)?;
    let right: FunctionId = parameter_function(&sides[1], span, scope, model)?;
    // A region has only `<`, `<=`, `=`, `>=` and `>`. The lesser side is subtracted from the
    // greater.
    let difference: FunctionId = match op {
        Op::Less | Op::AtMost => model.functions.subtract(right, left),
        // `=`, `>=` and `>`.
        _ => model.functions.subtract(left, right),
    };
    let sign: Sign = match op {
        Op::Equal => Sign::Zero,
        Op::Less | Op::Greater => Sign::Positive,
        // `<=` and `>=`.
        _ => Sign::NonNegative,
    };
    Ok(Some(Condition {
        function: difference,
        sign,
    }))
}

/// Fails if a comparison of constants is false, since the region is then empty. The user probably
/// meant to vary one of the constants, so the hint suggests *opening* it: making it a parameter.
fn require_true(comparison: &Term, span: &Span, scope: &Scope) -> Result<()> {
    if comparison.value(scope.rounding())?.is_true() {
        return Ok(());
    }
    let advice: &str = "a name with a value is no parameter; open one that the file defines";
    Err(SyntaxError::at(span, "the region is empty: this is false")
        .marked(ErrorKind::EmptyRegion)
        .with_hint(advice, Setting::OpenConstant, "")
        .into())
}

/// The warning for a true comparison of constants, by which the user probably meant to vary a
/// constant.
pub(crate) fn no_effect_warning(comparison: &Expr) -> String {
    let text: String = comparison.span.compact();
    format!(
        "`{text}` in the region has no effect, since it names no parameter; a constant with a value stays at that value"
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::question::compile::compile;
    use crate::testing::{
        AT_MOST_HALF, COIN, assert_fails, input, model_file, number, try_compile,
    };

    fn range(input: &Input) -> Interval {
        try_compile(COIN, input).unwrap().problem.domain.ranges[0].clone()
    }

    fn with_margin(margin: &str) -> Input {
        Input {
            region_bound: Some(margin.into()),
            ..input(AT_MOST_HALF, "")
        }
    }

    #[test]
    fn either_way_of_writing_a_comparison_gives_the_same_range() {
        for region in ["0.2<=p<=0.4", "p>=0.2, 0.4>=p", "0.4<=2*p<=0.8"] {
            let expected = Interval::new(number("0.2"), number("0.4"));
            assert_eq!(range(&input(AT_MOST_HALF, region)), expected, "{region}");
        }
    }

    #[test]
    fn the_margin_closes_the_ends_that_are_left_open() {
        assert_eq!(range(&input(AT_MOST_HALF, "")).lower, default_margin());
        assert_eq!(
            range(&with_margin("0.1")),
            Interval::new(number("0.1"), number("0.9"))
        );
        assert_fails(try_compile(COIN, &with_margin("0.6")), "between 0 and 0.5");
    }

    #[test]
    fn a_comparison_of_constants_has_no_effect_or_empties_the_region() {
        let run = Run::default();
        compile(&model_file(COIN), &input(AT_MOST_HALF, "1<=2"), &run).unwrap();
        assert!(run.warnings()[0].contains("has no effect"));

        let error = try_compile(COIN, &input(AT_MOST_HALF, "2<=1"))
            .err()
            .unwrap();
        assert_eq!(error.kind(), Some(ErrorKind::EmptyRegion));
    }

    #[test]
    fn a_region_may_not_depend_on_the_state() {
        assert_fails(
            try_compile(COIN, &input(AT_MOST_HALF, "p<=s")),
            "depends on the state",
        );
    }
}
