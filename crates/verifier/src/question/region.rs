//! From the text of a region to conditions on the parameters.

use parasyn_model::number::ratio;
use parasyn_model::{Condition, Interval, Model, ModelKind, Rational, Sign};
use parasyn_problem::defaults::{Defaults, OpenRange, loosen_ties, stated_ends};
use parasyn_problem::{Domain, FormatVersion, Problem};
use parasyn_syntax::ast::{Expr, ExprKind};
use parasyn_syntax::{
    Error as SyntaxError, Nature, Op, Scope, Setting, Span, Term, TermKind, Uses, Value, parse,
};

use crate::error::{Error, Result};
use crate::family::no_effect;
use crate::input::Input;
use crate::input::assignment::{HoleAssignment, bools_as_numbers};
use crate::input::literals::number;
use crate::question::load::Loaded;
use crate::question::queries::parameter_function;
use crate::run::Run;

fn default_margin() -> Rational {
    ratio(1, 1_000_000)
}

/// A problem without specifications, for a grid. A parameter needs bounds only if it is `open`; no equation changes
/// one whose values are `given`.
pub fn region_alone(
    loaded: &Loaded,
    model: &Model,
    input: &Input,
    (open, given): (&[bool], &[Option<Interval>]),
    run: &Run,
) -> Result<Problem> {
    let mut model: Model = model.clone();
    let region: Vec<Condition> = conditions(loaded, &mut model, input, run)?;
    let defaults: Defaults = Defaults {
        measures_volume: true,
        ..defaults(input, &[], run)?
    };
    let in_graph: Vec<bool> = model.parameters_in(
        loaded
            .space
            .model
            .conditions
            .iter()
            .map(|condition| &condition.function),
    );
    let huge: Rational = Rational::from(10u8).pow(300);
    let usual = |(&open, in_graph): (&bool, bool)| match (
        open,
        in_graph && model.kind != ModelKind::Ctmc,
    ) {
        (false, _) => Some(Interval::new(-&huge, huge.clone())),
        (true, true) => Some(defaults.probability_range.clone()),
        (true, false) => defaults.other_range.clone(),
    };
    let usual: Vec<Option<Interval>> = open.iter().zip(in_graph).map(usual).collect();
    let mut ranges: Vec<Option<Interval>> = defaults.adapt(&model, &region, &usual);

    let mut stated: Vec<OpenRange> = stated_ends(&model.functions, &region, open.len());
    for (ends, values) in stated.iter_mut().zip(given) {
        values
            .iter()
            .for_each(|values| *ends = [Some(values.lower.clone()), Some(values.upper.clone())]);
    }
    let all = region.iter().chain(&model.conditions).copied();
    loosen_ties(
        &model,
        &all.filter(|each| each.sign == Sign::Zero)
            .collect::<Vec<Condition>>(),
        stated,
        &mut ranges,
    );
    let kept: Vec<bool> = given.iter().map(Option::is_some).collect();
    let domain: Domain = Domain::keeping(&mut model, &region, &ranges, &kept)?;
    Ok(Problem {
        model,
        domain,
        specifications: Vec::new(),
        objective: None,
        find_scheduler: false,
    })
}

/// How the ends that the region leaves open are chosen.
pub(crate) fn defaults(input: &Input, start: &[Option<Rational>], run: &Run) -> Result<Defaults> {
    let margin: Rational = input
        .region_bound
        .as_ref()
        .map_or(Ok(default_margin()), |text| {
            number(Setting::RegionBound, text, run)
        })?;
    if !(Rational::ZERO..=ratio(1, 2)).contains(&margin) {
        return Err(Error::input(format!(
            "{} must lie between 0 and 0.5",
            run.name(Setting::RegionBound)
        )));
    }
    let (range, is_chosen) = (
        Interval::new(margin.clone(), Rational::ONE - margin),
        input.region_bound.is_some(),
    );
    Ok(Defaults {
        other_range: is_chosen.then(|| range.clone()),
        probability_range: range,
        is_chosen,
        starts: start.to_vec(),
        measures_volume: input.measures_volume,
    })
}

/// The conditions that the user has stated.
pub fn conditions(
    loaded: &Loaded,
    model: &mut Model,
    input: &Input,
    run: &Run,
) -> Result<Vec<Condition>> {
    let (mut region, assignment): (Vec<Condition>, &HoleAssignment) =
        (Vec::new(), &input.assignment);
    let is_bool = |name: &str| matches!(assignment.get(name), Some(Value::Bool(_)));
    for text in &input.region {
        let comparisons: Vec<Expr> = parse::region(&text.source(run))?;
        if comparisons.is_empty() {
            return Err(
                Error::input(format!("{} holds no inequality", text.name(run)))
                    .with_help("leave out the region for the default ranges"),
            );
        }
        match parse::require_single_region(&text.source(run)) {
            Err(_) if input.format_version == FormatVersion::First => {
                run.warn("a certificate of version 1 reads `;` between regions as \"and\"")
            }
            outcome => outcome?,
        }
        for comparison in comparisons {
            let comparison: Expr = if assignment.is_empty() {
                comparison
            } else {
                bools_as_numbers(&comparison, &is_bool)
            };
            if !assignment.is_empty() {
                require_finite_sides(&comparison, &loaded.scope)?;
            }
            match condition(
                &loaded.scope.resolve(&comparison)?,
                &comparison.span,
                &loaded.scope,
                model,
            )? {
                Some(condition) => region.push(condition),
                None if assignment.is_empty() => run.warn(no_effect(&comparison)),
                None => {}
            }
        }
    }
    Ok(region)
}

/// Once a discrete parameter has its value, a division by zero would pass for infinity.
fn require_finite_sides(comparison: &Expr, scope: &Scope) -> Result<()> {
    let ExprKind::Apply(_, sides) = &comparison.kind else {
        return Ok(());
    };
    for side in sides {
        if let Some(Value::Special(_)) = scope.resolve(side)?.as_constant() {
            return Err(
                SyntaxError::ill_defined(&side.span, "this is infinite or not a number").into(),
            );
        }
    }
    Ok(())
}

/// `None` for a comparison of constants that is true.
fn condition(
    term: &Term,
    span: &Span,
    scope: &Scope,
    model: &mut Model,
) -> Result<Option<Condition>> {
    let (TermKind::Apply(op, sides), true) =
        (term.kind(), term.uses(Uses::PARAMETERS | Uses::STATE))
    else {
        let empty: SyntaxError = SyntaxError::at(span, "the region is empty: this is false")
            .marked(Nature::EmptyRegion)
            .with_hint(
                "a name with a value is no parameter; open one that the file defines",
                Setting::OpenConstant,
                "",
            );
        return if term.value(scope.rounding())?.is_true() {
            Ok(None)
        } else {
            Err(empty.into())
        };
    };
    let (left, right) = (
        parameter_function(&sides[0], span, scope, model)?,
        parameter_function(&sides[1], span, scope, model)?,
    );
    let (larger, smaller) = if matches!(op, Op::Less | Op::AtMost) {
        (right, left)
    } else {
        (left, right)
    };
    let sign: Sign = match op {
        Op::Equal => Sign::Zero,
        Op::Less | Op::Greater => Sign::Positive,
        _ => Sign::NonNegative,
    };
    Ok(Some(Condition {
        function: model.functions.subtract(larger, smaller),
        sign,
    }))
}
