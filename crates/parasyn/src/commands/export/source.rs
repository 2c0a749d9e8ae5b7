//! A solution, written back into the user's model.
//!
//! Only the declarations of constants and what is special to a sketch are edited, so comments,
//! layout and encoding stay as they are.

use std::cmp::Ordering;
use std::ops::Range;

use parasyn_model::Rational;
use parasyn_syntax::ast::Constant;
use parasyn_syntax::source::rewrite;
use parasyn_syntax::{Binding, Type, Value};
use parasyn_verifier::input::literals::literal;
use parasyn_verifier::{CompiledQuestion, ModelFile, ModelFormat, Result, Run};

use super::drn;
use super::sketch::{Edit, edits_of_sketch, is_of_sketch, prism_text};
use super::snapshot::{Instantiation, Snapshot};

/// The user's own source with the values of parameters and constants filled in.
///
/// The result is in DRN if the input was. It is also in DRN if a model repair has changed the
/// probabilities of single transitions, which no PRISM source can express.
pub fn solved_model(
    file: &ModelFile,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
    run: &Run,
) -> Result<Vec<u8>> {
    if compiled.problem.seeks_scheduler() {
        run.warn(
            "the written model keeps all its choices, and meets the bounds under the scheduler \
             found; an export of its certificate gives the chain that it induces",
        );
    }

    let changes_transitions: bool = compiled
        .repair
        .as_ref()
        .is_some_and(|plan| plan.changes_transitions());
    match &file.format {
        ModelFormat::Prism { tree, bytes } if !changes_transitions => {
            // A hole also defines constants for its least and its greatest value.
            let mut edits: Vec<Edit> = edits_of_sketch(tree, &|name| {
                value_of(name, compiled, valuation)
                    .or_else(|| compiled.loaded.scope.constant(name).cloned())
            });
            for (position, constant) in tree.definitions.constants.iter().enumerate() {
                if !is_of_sketch(tree, position)
                    && let Some(value) = value_of(&constant.name.text, compiled, valuation)
                {
                    edits.extend(edits_to_define(constant, &value));
                }
            }
            edits.sort_by_key(|(range, _)| range.start);
            Ok(rewrite(bytes, &edits))
        }
        // A DRN input, or a PRISM one with repaired transitions.
        _ => as_drn(compiled, valuation, run),
    }
}

/// The model at the valuation, in DRN.
fn as_drn(compiled: &CompiledQuestion, valuation: &[Rational], run: &Run) -> Result<Vec<u8>> {
    let values: Vec<Option<Rational>> = valuation.iter().cloned().map(Some).collect();
    let instantiation = Instantiation {
        valuation: &values,
        scheduler: None,
        // A region matters only for parameters without a value, and there are none.
        region: &[],
    };
    let snapshot = Snapshot::new(
        &compiled.loaded,
        &compiled.problem.model,
        instantiation,
        run,
    )?;
    Ok(drn::write(&snapshot, run).into())
}

/// The value of a constant: from the solution if it is a real parameter, and else from the
/// constants that the model was built with, which include the discrete parameters. `None` if
/// neither has one, so that its declaration stays as it is.
fn value_of(name: &str, compiled: &CompiledQuestion, valuation: &[Rational]) -> Option<Value> {
    if let Some(parameter) = compiled
        .problem
        .model
        .parameters
        .iter()
        .position(|other| other == name)
    {
        return Some(Value::Real(valuation[parameter].clone()));
    }
    let Binding { value, .. } = compiled
        .loaded
        .given
        .iter()
        .find(|binding| binding.name.text == name)?;
    Some(value.clone())
}

/// The edits that make a declaration give its constant this value, in the order of the source.
fn edits_to_define(constant: &Constant, value: &Value) -> Vec<Edit> {
    let name: Range<usize> = constant.name.span.range();
    let mut edits = Vec::<Edit>::new();

    // PRISM takes a constant without a type for an int.
    if constant.type_.is_none() && value.type_of() == Type::Double {
        edits.push((name.start..name.start, "double ".into()));
    }

    let Some(written) = &constant.value else {
        edits.push((name.end..name.end, format!(" = {}", prism_text(value))));
        return edits;
    };
    // A value that has not changed keeps its spelling.
    let is_unchanged: bool =
        literal(written).is_ok_and(|old| old.compare(value) == Some(Ordering::Equal));
    if !is_unchanged {
        edits.push((written.span.range(), prism_text(value)));
    }
    edits
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::question::Question;
    use crate::testing::{coin, compiled};

    #[test]
    fn the_value_is_written_into_the_declaration() {
        let model = coin();
        let compiled = compiled(&model, &Question::new().property("P>=0.1 [F s=1]"));
        let bytes = solved_model(model.file(), &compiled, &[ratio(1, 3)], &Run::default()).unwrap();
        assert!(bytes.starts_with(b"dtmc const double p = 1/3; module"));
    }

    #[test]
    fn numbers_without_a_literal_are_written_so_that_prism_reads_them() {
        assert_eq!(
            prism_text(&Value::Real(ratio(1, 3_000_000_000))),
            "1/3000000000.0"
        );
        assert_eq!(prism_text(&Value::Special(f64::NEG_INFINITY)), "-1/0");
    }
}
