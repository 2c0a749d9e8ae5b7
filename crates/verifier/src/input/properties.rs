//! Property files: parsing them, selecting properties from them, and listing their definitions.

use std::sync::Arc;

use parasyn_builder::drn;
use parasyn_syntax::ast::NamedExpr;
use parasyn_syntax::{Error as SyntaxError, Setting, Source, ast, did_you_mean, parse};
use rustc_hash::FxHashSet;

use super::text::Text;
use super::{Input, ObjectiveText};
use crate::error::{Error, Result};
use crate::run::Run;

/// Parses each of the input's texts of properties.
pub fn property_files(input: &Input, run: &Run) -> Result<Vec<ast::Properties>> {
    input
        .properties
        .iter()
        .map(|text| property_file(text, run))
        .collect()
}

/// Parses one text of properties. If the user gave a model in its place, the error says so.
fn property_file(text: &Text, run: &Run) -> Result<ast::Properties> {
    let source: Arc<Source> = text.source(run);
    // The search for "endmodule" saves parsing each text as a model. The word alone does not
    // suffice, since it may stand in a comment.
    let is_model: bool = drn::is_drn(&source)
        || (source.text().contains("endmodule") && parse::model(&source).is_ok());
    if is_model {
        let message = format!("{} holds a model, not properties", source.name());
        return Err(Error::input(message).with_help("the model comes first, then the properties"));
    }
    Ok(parse::properties(&source)?)
}

/// The properties to answer: those that `select` picks from the first file (all, if it is empty),
/// and then all properties of the other files. The first is the user's property file, if there is
/// one. The others are usually single properties, as from `--prop`, which were given in order to be
/// answered.
pub fn selected<'a>(
    files: &'a [ast::Properties],
    select: &[String],
) -> Result<Vec<&'a ast::Property>> {
    let first_file: &[ast::Property] = match files.first() {
        Some(file) => &file.properties,
        None => &[],
    };

    let mut picked = Vec::<&ast::Property>::new();
    if select.is_empty() {
        picked.extend(first_file);
    }
    for key in select {
        picked.push(find_property(first_file, key)?);
    }
    for file in files.iter().skip(1) {
        picked.extend(&file.properties);
    }
    Ok(picked)
}

/// The property that has `key` as its name or, failing that, as its number, counted from 1.
fn find_property<'a>(properties: &'a [ast::Property], key: &str) -> Result<&'a ast::Property> {
    if let Some(named) = properties
        .iter()
        .find(|property| name_of(property) == Some(key))
    {
        return Ok(named);
    }
    if let Ok(number) = key.parse::<usize>()
        && (1..=properties.len()).contains(&number)
    {
        return Ok(&properties[number - 1]);
    }

    let message = format!(
        "there is no such property as `{key}` to select; there are {}, counted from 1",
        properties.len()
    );
    let help: Option<String> = did_you_mean(key, properties.iter().filter_map(name_of));
    Err(SyntaxError::new(message).with_optional_help(help).into())
}

fn name_of(property: &ast::Property) -> Option<&str> {
    Some(&property.name.as_ref()?.text)
}

/// Everything outside the model that gives the words of the input their meaning, one item a line:
/// the constants, formulas and labels of the property files, and the named properties that are used
/// as labels, as `"safe"` is in `P=? [F "safe"]`. Whoever reads the question of a certificate needs
/// these to understand it.
pub fn definitions_in_properties(input: &Input, run: &Run) -> Result<Vec<String>> {
    let files: Vec<ast::Properties> = property_files(input, run)?;
    let mut lines = Vec::<String>::new();
    for file in &files {
        lines.extend(definition_lines(&file.definitions));
    }

    let properties: Vec<&ast::Property> = files.iter().flat_map(|file| &file.properties).collect();
    let used: Vec<String> = properties_used_as_labels(&properties, &lines, input);
    lines.extend(used);
    Ok(lines)
}

/// One line for each constant with a value, each formula and each label.
fn definition_lines(definitions: &ast::Definitions) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for constant in &definitions.constants {
        if constant.value.is_some() {
            // The source text from the name up to the semicolon, such as `N = 5`.
            lines.push(format!(
                "const {}",
                constant.name.span.to(&constant.tail).compact()
            ));
        }
    }
    for NamedExpr { name, value } in &definitions.formulas {
        lines.push(format!("formula {}={}", name.text, value.span.compact()));
    }
    for NamedExpr { name, value } in &definitions.labels {
        lines.push(format!("label \"{}\"={}", name.text, value.span.compact()));
    }
    lines
}

/// One line for each named property whose name is quoted somewhere in the question: in a property,
/// in one of the lines of `definitions`, in an objective, or in the condition on states that
/// selects the transitions to repair.
fn properties_used_as_labels(
    properties: &[&ast::Property],
    definitions: &[String],
    input: &Input,
) -> Vec<String> {
    let mut texts = Vec::<&str>::new();
    texts.extend(
        properties
            .iter()
            .map(|property| property.formula.span.text()),
    );
    texts.extend(definitions.iter().map(String::as_str));
    for objective_text in input.objective.iter().chain(input.front.iter().flatten()) {
        texts.push(objective_text.text());
    }
    if let Some(filter) = input.repaired_transitions() {
        texts.extend(filter.states.as_deref());
    }

    // Splitting at `"` also gives the pieces outside the quotation marks. At worst one equals a
    // name, and a property is listed needlessly.
    let quoted: FxHashSet<&str> = texts.iter().flat_map(|text| text.split('"')).collect();

    let mut lines = Vec::<String>::new();
    for property in properties {
        if let Some(name) = name_of(property)
            && quoted.contains(name)
        {
            lines.push(format!("\"{name}\": {}", property.formula.span.compact()));
        }
    }
    lines
}

/// Parses an objective, which must be one query or one expression.
pub(crate) fn objective_formula(
    objective_text: &ObjectiveText,
    input: &Input,
    run: &Run,
) -> Result<ast::Expr> {
    let setting: Setting = match objective_text {
        // The objective of a range was given as a property.
        _ if input.is_end_of_range => Setting::Property,
        ObjectiveText::Minimize(_) => Setting::Minimize,
        ObjectiveText::Maximize(_) => Setting::Maximize,
    };
    let text = Text::of(setting, objective_text.text());
    let file: ast::Properties = parse::properties(&text.source(run))?;
    match file.properties.as_slice() {
        [property] => Ok(property.formula.clone()),
        properties => Err(Error::input(format!(
            "{} takes one query or one expression, not {}",
            text.name(run),
            properties.len()
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{COIN, assert_fails, input};

    const FILE: &str = r#"const int k = 2; "low": P<0.1 [F s=k]; "nested": P>0 [F "low"];"#;

    fn select(keys: &[&str]) -> Result<Vec<String>> {
        let files = property_files(&input(FILE, ""), &Run::default())?;
        let keys: Vec<String> = keys.iter().map(|key| key.to_string()).collect();
        let picked = selected(&files, &keys)?;
        Ok(picked
            .into_iter()
            .filter_map(name_of)
            .map(String::from)
            .collect())
    }

    #[test]
    fn properties_are_selected_by_name_or_by_number() {
        assert_eq!(select(&[]).unwrap(), ["low", "nested"]);
        assert_eq!(select(&["2", "low"]).unwrap(), ["nested", "low"]);
        for key in ["0", "3", "high"] {
            assert_fails(select(&[key]), "there is no such property");
        }
    }

    #[test]
    fn a_model_is_no_property_file() {
        assert_fails(
            property_files(&input(COIN, ""), &Run::default()),
            "holds a model",
        );
    }

    #[test]
    fn only_named_properties_that_are_used_count_as_definitions() {
        let lines = definitions_in_properties(&input(FILE, ""), &Run::default()).unwrap();
        assert_eq!(lines, ["const k = 2", r#""low": P<0.1 [F s=k]"#]);
    }
}
