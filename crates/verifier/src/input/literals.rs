//! Values that are given from outside the model: constants, valuations and the numbers of settings.

use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Definition, Name};
use parasyn_syntax::{Scope, Setting, Span, Value, parse};
use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::input::text::Text;
use crate::run::Run;

/// `name=value` and ranges, each name once.
pub fn definitions(texts: &[Text], run: &Run) -> Result<Vec<Definition>> {
    let all: Vec<Vec<Definition>> = texts
        .iter()
        .map(|text| parse::definitions(&text.source(run)))
        .collect::<parasyn_syntax::Result<_>>()?;
    for value in all
        .iter()
        .flatten()
        .flat_map(|definition| &definition.values)
    {
        let scope: Scope = Scope::default();
        if scope.resolve(value).is_ok() {
            warn_of(&scope, run);
        }
    }
    let mut seen: FxHashSet<&str> = FxHashSet::default();
    match all
        .iter()
        .flatten()
        .find(|definition| !seen.insert(&definition.name.text))
    {
        Some(Definition { name, .. }) => Err(parasyn_syntax::Error::at(
            &name.span,
            format!("`{}` is given a value twice", name.text),
        )
        .into()),
        None => Ok(all.concat()),
    }
}

/// The value of an expression without names.
pub fn literal(expr: &ast::Expr) -> Result<Value> {
    let scope: Scope = Scope::default();
    Ok(scope.resolve(expr)?.value(scope.rounding())?)
}

pub fn finite(value: &Value, span: &Span) -> Result<Rational> {
    value.to_rational().ok_or_else(|| {
        parasyn_syntax::Error::at(span, format!("expected a finite number, found {value}")).into()
    })
}

/// The number that a setting gives.
pub fn number(setting: Setting, text: &str, run: &Run) -> Result<Rational> {
    let span: Span = Text::of(setting, text).source(run).whole();
    finite(&literal(&parse::expression(&span)?)?, &span)
}

/// Like [`definitions`], where a range is not allowed.
pub fn single_values(texts: &[Text], run: &Run) -> Result<Vec<(Name, Value)>> {
    let single = |Definition { name, values }: &Definition| match values.as_slice() {
        [value] => Ok((name.clone(), literal(value)?)),
        _ => Err(parasyn_syntax::Error::at(
            &name.span,
            "a range of values works only in `check` and `sample`",
        )
        .with_hint("bound a parameter", Setting::Region, "")
        .into()),
    };
    definitions(texts, run)?.iter().map(single).collect()
}

/// Passes on what was rounded or ambiguous.
pub(crate) fn warn_of(scope: &Scope, run: &Run) {
    if scope.rounding().happened() {
        run.warn("an irrational value was replaced by the nearest double; results are about the model so rounded");
    }
    scope
        .warnings()
        .into_iter()
        .for_each(|warning| run.warn(warning));
}
