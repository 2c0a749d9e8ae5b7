//! A solution, written back into the user's model.

use std::ops::Range;

use parasyn_model::Rational;
use parasyn_model::number::format;
use parasyn_syntax::Value;
use parasyn_syntax::ast::Constant;
use parasyn_syntax::source::rewrite;
use parasyn_verifier::literals::literal;
use parasyn_verifier::{CompiledQuestion, ModelFile, Result, Run};

use super::drn;
use super::snapshot::Snapshot;
use super::text::with_point_beyond;

/// The user's own source with the values of parameters and constants filled in; DRN where there is no such source.
pub fn solved_model(
    model: &ModelFile,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
    run: &Run,
) -> Result<Vec<u8>> {
    if compiled.problem.find_scheduler {
        run.warn("the written model keeps all its choices, and meets the bounds under the scheduler found; an export of its certificate gives the chain that it induces");
    }
    let Some((tree, bytes)) = model.prism.as_ref().filter(|_| {
        !compiled
            .repair
            .as_ref()
            .is_some_and(|plan| plan.changes_transitions())
    }) else {
        let valuation: Vec<Option<Rational>> = valuation.iter().cloned().map(Some).collect();
        let snapshot: Snapshot<'_> = Snapshot::new(
            &compiled.loaded,
            &compiled.problem.model,
            &valuation,
            None,
            &[],
            run,
        )?;
        return Ok(drn::write(&snapshot, run).into());
    };
    let value_of = |name: &str| {
        let parameter: Option<usize> = compiled
            .problem
            .model
            .parameters
            .iter()
            .position(|other| other == name);
        let given = || {
            compiled
                .loaded
                .given
                .iter()
                .find(|given| given.0.text == name)
                .map(|given| given.1.clone())
        };
        parameter
            .map(|parameter| Value::Real(valuation[parameter].clone()))
            .or_else(given)
    };
    let constants = tree.definitions.constants.iter();
    let edits =
        constants.filter_map(|constant| Some(edits(constant, &value_of(&constant.name.text)?)));
    Ok(rewrite(bytes, &edits.flatten().collect::<Vec<_>>()))
}

/// What makes a declaration give its constant this value.
fn edits(
    Constant {
        name,
        type_,
        value: written,
        ..
    }: &Constant,
    value: &Value,
) -> Vec<(Range<usize>, String)> {
    let text: String = match value {
        // PRISM reads digits alone as an int, which has 32 bits.
        Value::Real(number) => with_point_beyond(&format(number), i32::MAX as u64),
        Value::Special(number) if number.is_nan() => "0/0".into(),
        Value::Special(number) => format!("{}/0", number.signum()),
        Value::Bool(_) | Value::Int(_) => value.to_string(),
    };
    let Range { start, end } = name.span.range();
    let needs_type: bool = type_.is_none() && value.type_of() == parasyn_syntax::Type::Double;
    let is_kept = |old: Value| old.compare(value).is_some_and(std::cmp::Ordering::is_eq);
    let definition: Option<(Range<usize>, String)> = match written {
        None => Some((end..end, format!(" = {text}"))),
        Some(written) if literal(written).is_ok_and(is_kept) => None,
        Some(written) => Some((written.span.range(), text)),
    };
    needs_type
        .then(|| (start..start, "double ".into()))
        .into_iter()
        .chain(definition)
        .collect()
}
