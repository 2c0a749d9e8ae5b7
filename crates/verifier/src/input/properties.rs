//! Property files: parsed, selected from, and summarised.

use std::sync::Arc;

use parasyn_builder::drn;
use parasyn_syntax::{Source, ast, did_you_mean, parse};
use rustc_hash::FxHashSet;

use crate::error::{Error, Result};
use crate::input::text::Text;
use crate::input::{Aim, Input};
use crate::run::Run;

pub fn property_files(input: &Input, run: &Run) -> Result<Vec<ast::Properties>> {
    input
        .properties
        .iter()
        .map(|text| property_file(text, run))
        .collect()
}

fn property_file(text: &Text, run: &Run) -> Result<ast::Properties> {
    let source: Arc<Source> = text.source(run);
    if drn::is_drn(&source)
        || (source.text().contains("endmodule") && parse::model(&source).is_ok())
    {
        return Err(
            Error::input(format!("{} holds a model, not properties", source.name()))
                .with_help("the model comes first, then the properties"),
        );
    }
    Ok(parse::properties(&source)?)
}

/// `select` picks from the first file; the others' properties all count.
pub fn selected<'a>(
    files: &'a [ast::Properties],
    select: &[String],
) -> Result<Vec<&'a ast::Property>> {
    let first: &[ast::Property] = files.first().map_or(&[], |file| &file.properties);
    let pick = |key: &String| {
        let by_name = first
            .iter()
            .find(|property| property.name.as_ref().is_some_and(|name| name.text == *key));
        by_name
            .or_else(|| first.get(key.parse::<usize>().ok()?.checked_sub(1)?))
            .ok_or_else(|| {
                let help: Option<String> = did_you_mean(
                    key,
                    first
                        .iter()
                        .filter_map(|property| Some(property.name.as_ref()?.text.as_str())),
                );
                parasyn_syntax::Error::new(format!(
                    "there is no such property as `{key}` to select; there are {}, counted from 1",
                    first.len()
                ))
                .with_optional_help(help)
                .into()
            })
    };
    let picked: Vec<&ast::Property> = if select.is_empty() {
        first.iter().collect()
    } else {
        select.iter().map(pick).collect::<Result<_>>()?
    };
    Ok(picked
        .into_iter()
        .chain(files.iter().skip(1).flat_map(|file| &file.properties))
        .collect())
}

/// All that gives the words in a statement's bounds their meaning, apart from the model.
pub fn definitions_in_properties(input: &Input, run: &Run) -> Result<Vec<String>> {
    let files: Vec<ast::Properties> = property_files(input, run)?;
    let mut lines: Vec<String> = Vec::new();
    for ast::Definitions {
        constants,
        formulas,
        labels,
    } in files.iter().map(|file| &file.definitions)
    {
        let defined = constants.iter().filter(|constant| constant.value.is_some());
        lines.extend(
            defined.map(|constant| {
                format!("const {}", constant.name.span.to(&constant.tail).compact())
            }),
        );
        lines.extend(
            formulas
                .iter()
                .map(|(name, value)| format!("formula {}={}", name.text, value.span.compact())),
        );
        lines.extend(
            labels
                .iter()
                .map(|(name, value)| format!("label \"{}\"={}", name.text, value.span.compact())),
        );
    }
    let properties = || files.iter().flat_map(|file| &file.properties);
    let objective = input
        .objective
        .iter()
        .chain(input.front.iter().flatten())
        .map(|(Aim::Minimize(text) | Aim::Maximize(text))| text);
    let filters = input
        .repair
        .iter()
        .flat_map(|terms| &terms.transitions)
        .flat_map(|filter| &filter.states);
    let users: Vec<&str> = properties()
        .map(|property| property.formula.span.text())
        .chain(
            lines
                .iter()
                .chain(objective)
                .chain(filters)
                .map(String::as_str),
        )
        .collect();
    let quoted: FxHashSet<&str> = users.iter().flat_map(|text| text.split('"')).collect();
    let named = properties()
        .filter_map(|property| Some((&property.name.as_ref()?.text, &property.formula.span)));
    let used: Vec<String> = named
        .filter(|(name, _)| quoted.contains(name.as_str()))
        .map(|(name, formula)| format!("\"{name}\": {}", formula.compact()))
        .collect();
    Ok([lines, used].concat())
}
