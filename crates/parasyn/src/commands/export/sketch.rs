//! The edits that turn a sketch into one of its members, in plain PRISM.

use std::ops::Range;

use parasyn_model::number::format;
use parasyn_syntax::Value;
use parasyn_syntax::ast::{Alternatives, Constant, Model};

use super::text::with_point_beyond;

/// A range of the source, and the text that replaces it.
pub type Edit = (Range<usize>, String);

/// Replaces each `hole` and `evolve` by plain PRISM. `value_of` gives the value of each open
/// constant.
pub fn edits_of_sketch(model: &Model, value_of: &dyn Fn(&str) -> Option<Value>) -> Vec<Edit> {
    let mut edits = Vec::<Edit>::new();
    let mut removed = Vec::<Range<usize>>::new();
    for declaration in &model.sketch.declarations {
        let constants: &[Constant] = &model.definitions.constants[declaration.constants.clone()];
        let texts = constants.iter().filter_map(|constant| {
            let value: Value = value_of(&constant.name.text)?;
            Some(format!(
                "const {} {} = {};",
                value.type_of(),
                constant.name.text,
                prism_text(&value)
            ))
        });
        edits.push((
            declaration.span.range(),
            texts.collect::<Vec<String>>().join(" "),
        ));
    }

    for Alternatives {
        selector, modules, ..
    } in &model.sketch.alternatives
    {
        let selected: Option<i32> = value_of(&selector.text).and_then(|value| value.to_int());
        for (position, (_, span)) in (0..).zip(modules) {
            if selected == Some(position) {
                let start: usize = span.range().start;
                edits.push((
                    start..start + "evolve".len(),
                    format!("const int {} = {position};", selector.text),
                ));
            } else {
                edits.push((span.range(), String::new()));
                removed.push(span.range());
            }
        }
    }

    for member in &model.sketch.uses {
        if !removed
            .iter()
            .any(|range| range.contains(&member.span.range().start))
        {
            edits.push((member.span.range(), member.text.clone()));
        }
    }
    edits
}

/// Whether `hole` or `evolve` declares the constant at this position.
pub fn is_of_sketch(model: &Model, position: usize) -> bool {
    let name: &str = &model.definitions.constants[position].name.text;
    model
        .sketch
        .declarations
        .iter()
        .any(|each| each.constants.contains(&position))
        || model
            .sketch
            .alternatives
            .iter()
            .any(|each| each.selector.text == name)
}

/// A value as an expression of the PRISM language.
pub fn prism_text(value: &Value) -> String {
    match value {
        // PRISM reads digits alone as an int, which has 32 bits. So a larger whole number gets `.0`
        // appended.
        Value::Real(number) => with_point_beyond(&format(number), i32::MAX as u64),
        // `Special` is NaN or an infinity, for which the language has no literal.
        Value::Special(number) if number.is_nan() => "0/0".into(),
        Value::Special(number) => format!("{}/0", number.signum()),
        Value::Bool(_) | Value::Int(_) => value.to_string(),
    }
}
