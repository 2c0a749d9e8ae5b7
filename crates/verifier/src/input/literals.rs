//! Values that are given from outside the model: constants, valuations and the numbers of settings.
//!
//! A *setting* is an option of the command line or the API, such as `--budget`. Expressions are
//! resolved in an empty [`Scope`], so they cannot name constants of the model.

use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Definition};
use parasyn_syntax::{Binding, Error as SyntaxError, Scope, Setting, Span, Value, parse};
use rustc_hash::FxHashSet;

use super::text::Text;
use crate::error::Result;
use crate::run::Run;

/// Parses lists of `name=value` and of ranges such as `name=1:10`. No name may occur twice.
/// Warnings about the values go to `run`.
pub fn definitions(texts: &[Text], run: &Run) -> Result<Vec<Definition>> {
    let mut definitions = Vec::<Definition>::new();
    for text in texts {
        definitions.extend(parse::definitions(&text.source(run))?);
    }

    // Values are resolved here only for their warnings. Whoever uses a value reports its errors.
    for value in definitions.iter().flat_map(|definition| &definition.values) {
        let scope = Scope::default();
        if scope.resolve(value).is_ok() {
            report_warnings(&scope, run);
        }
    }

    let mut seen = FxHashSet::<&str>::default();
    for Definition { name, .. } in &definitions {
        if !seen.insert(&name.text) {
            let message = format!("`{}` is given a value twice", name.text);
            return Err(SyntaxError::at(&name.span, message).into());
        }
    }
    Ok(definitions)
}

/// Like [`definitions`], where each name must have a single value and not a range.
pub fn single_values(texts: &[Text], run: &Run) -> Result<Vec<Binding>> {
    let mut named_values = Vec::<Binding>::new();
    for Definition { name, values } in definitions(texts, run)? {
        let [value] = values.as_slice() else {
            let error = SyntaxError::at(
                &name.span,
                "a range of values works only in `check` and `sample`",
            );
            // The hint names the option for regions. Its example is empty.
            return Err(error
                .with_hint("bound a parameter", Setting::Region, "")
                .into());
        };
        named_values.push(Binding {
            name,
            value: literal(value)?,
        });
    }
    Ok(named_values)
}

/// The value of an expression without names. It reports no warnings, since [`definitions`] does
/// that for the values that it parses.
pub fn literal(expr: &ast::Expr) -> Result<Value> {
    let scope = Scope::default();
    Ok(scope.resolve(expr)?.value(scope.rounding())?)
}

/// The value as a rational. Anything else, such as infinity, is an error at `span`.
pub fn finite(value: &Value, span: &Span) -> Result<Rational> {
    match value.to_rational() {
        Some(number) => Ok(number),
        None => {
            Err(SyntaxError::at(span, format!("expected a finite number, found {value}")).into())
        }
    }
}

/// The number that a setting gives, as an expression without names. Warnings about it go to `run`.
pub fn number(setting: Setting, text: &str, run: &Run) -> Result<Rational> {
    let span: Span = Text::of(setting, text).source(run).whole();
    let expr: ast::Expr = parse::expression(&span)?;
    let scope = Scope::default();
    let value: Value = scope.resolve(&expr)?.value(scope.rounding())?;
    report_warnings(&scope, run);
    finite(&value, &span)
}

/// Warns of whatever was rounded or ambiguous in the expressions that `scope` has resolved.
pub(crate) fn report_warnings(scope: &Scope, run: &Run) {
    if scope.rounding().happened() {
        run.warn("an irrational value was replaced by the nearest double; results are about the model so rounded");
    }
    for warning in scope.warnings() {
        run.warn(warning);
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::testing::{assert_fails, texts};

    fn values_of(text: &str) -> Result<Vec<Binding>> {
        single_values(&texts(Setting::Constants, text), &Run::default())
    }

    #[test]
    fn values_keep_their_order_and_their_type() {
        let values = values_of("n=2+1,b=true").unwrap();
        assert_eq!(
            (values[0].name.text.as_str(), &values[0].value),
            ("n", &Value::Int(3))
        );
        assert_eq!(values[1].value, Value::Bool(true));
    }

    #[test]
    fn a_second_value_and_a_range_are_refused() {
        assert_fails(values_of("n=1,n=1"), "`n` is given a value twice");
        assert_fails(values_of("n=1:3"), "a range of values");
    }

    #[test]
    fn rounding_the_number_of_a_setting_gives_a_warning() {
        let run = Run::default();
        number(Setting::Budget, "1/3", &run).unwrap();
        assert!(run.warnings().is_empty());

        number(Setting::Budget, "pow(2, 0.5)", &run).unwrap();
        assert_eq!(run.warnings().len(), 1);
        assert!(run.warnings()[0].contains("nearest double"));
    }

    #[test]
    fn the_number_of_a_setting_is_exact_and_finite() {
        let run = Run::default();
        assert_eq!(number(Setting::Budget, "0.1", &run).unwrap(), ratio(1, 10));
        assert_fails(
            number(Setting::Budget, "1/0", &run),
            "expected a finite number",
        );
    }
}
