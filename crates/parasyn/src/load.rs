//! From a model file and a statement to resolved properties and a built state space.

use std::sync::Arc;

use parasyn_builder::{StateSpace, build, drn};
use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Definition, Name};
use parasyn_syntax::property::{Body, RewardKind};
use parasyn_syntax::{
    Bindings, Op, Scope, Source, Span, Term, TermKind, Type, Uses, Value, did_you_mean, parse, resolve_model,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Model;
use crate::describe;
use crate::error::{Error, Result};
use crate::question::{Aim, Statement, Text};
use crate::run::Run;

pub struct Loaded {
    pub space: StateSpace,
    pub scope: Scope,
    pub properties: Vec<Property>,
    /// The constants that were given values from outside the files.
    pub given: Vec<(Name, Value)>,
}

#[derive(Clone, Debug)]
pub struct Property {
    pub text: String,
    pub name: Option<String>,
    /// One property's fault need not keep the others from being answered.
    pub term: Result<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// States beyond the point where every property is settled are left out.
    Needed,
}

/// The definitions of `--const`, ranges included.
pub fn constants(statement: &Statement) -> Result<Vec<Definition>> {
    definitions(&statement.constants.iter().map(|text| Text::new("--const", text)).collect::<Vec<Text>>())
}

pub fn definitions(texts: &[Text]) -> Result<Vec<Definition>> {
    let all: Vec<Vec<Definition>> =
        texts.iter().map(|text| parse::definitions(&text.source())).collect::<parasyn_syntax::Result<_>>()?;
    let mut seen: FxHashSet<&str> = FxHashSet::default();
    match all.iter().flatten().find(|definition| !seen.insert(&definition.name.text)) {
        Some(Definition { name, .. }) => {
            Err(parasyn_syntax::Error::at(&name.span, format!("`{}` is given a value twice", name.text)).into())
        }
        None => Ok(all.concat()),
    }
}

/// The value of an expression without names.
pub fn literal(expr: &ast::Expr) -> Result<Value> {
    let scope: Scope = Scope::default();
    Ok(scope.resolve(expr)?.value(scope.rounding())?)
}

pub fn finite(value: &Value, span: &Span) -> Result<Rational> {
    value
        .to_rational()
        .ok_or_else(|| parasyn_syntax::Error::at(span, format!("expected a finite number, found {value}")).into())
}

/// The number that an option gives.
pub fn number(option: &str, text: &str) -> Result<Rational> {
    let span: Span = Source::new(option, text).whole();
    finite(&literal(&parse::expression(&span)?)?, &span)
}

pub fn single_values(definitions: &[Definition]) -> Result<Vec<(Name, Value)>> {
    let single = |Definition { name, values }: &Definition| match values.as_slice() {
        [value] => Ok((name.clone(), literal(value)?)),
        _ => Err(parasyn_syntax::Error::at(&name.span, "a range of values works only in `check` and `sample`")
            .with_help("to bound a parameter, use --region")
            .into()),
    };
    definitions.iter().map(single).collect()
}

pub fn load(model: &Model, statement: &Statement, extent: Extent, run: &Run) -> Result<Loaded> {
    load_with(
        model,
        statement,
        Bindings { values: single_values(&constants(statement)?)?, opened: statement.opened.clone() },
        extent,
        run,
    )
}

pub fn load_with(
    model: &Model,
    statement: &Statement,
    bindings: Bindings,
    extent: Extent,
    run: &Run,
) -> Result<Loaded> {
    let files: Vec<ast::Properties> =
        run.timed("parse", || statement.properties.iter().map(property_file).collect::<Result<_>>())?;
    check_names(model, &files, &bindings)?;
    let resolve = |scope: &mut Scope| -> Result<Vec<Property>> {
        files.iter().try_for_each(|file| scope.extend(file, &bindings))?;
        let property = |written: &ast::Property| Property {
            text: written.formula.span.compact(),
            name: written.name.as_ref().map(|name| name.text.clone()),
            term: scope.resolve(&written.formula).map_err(Error::from),
        };
        let properties: Vec<Property> = selected(&files, &statement.select)?.into_iter().map(property).collect();
        match properties.as_slice() {
            [Property { term: Err(error), .. }] => Err(error.clone()),
            _ => Ok(properties),
        }
    };
    let loaded: Loaded = match &model.prism {
        Some((tree, _)) => {
            let (program, mut scope) = run.timed("parse", || resolve_model(tree, &bindings))?;
            let properties: Vec<Property> = resolve(&mut scope)?;
            let stop_at: Option<Term> = settled(&properties, &scope).filter(|_| extent == Extent::Needed);
            Loaded {
                space: run.timed("build", || build(program, stop_at.as_ref(), &run.budget))?,
                scope,
                properties,
                given: bindings.values,
            }
        }
        None => {
            let (space, mut scope) = run.timed("build", || drn::read(&model.source, &bindings, &run.budget))?;
            Loaded { properties: resolve(&mut scope)?, space, scope, given: bindings.values }
        }
    };
    for definition in constants(statement)? {
        definition.values.iter().for_each(|value| warn_of_literal(value, run));
    }
    if let Some(first) = loaded.space.deadlocks().minimum().filter(|_| model.prism.is_some()) {
        let example: String = describe::state_text(&describe::state(&loaded.space, first));
        run.warn(format!("deadlocks were given a self-loop; the first is ({example})"));
    }
    if loaded.space.has_normalised() {
        run.warn("some probabilities summed to within 1e-5 of 1, and were scaled to sum to 1");
    }
    Ok(loaded)
}

fn warn_of(scope: &Scope, run: &Run) {
    if scope.rounding().happened() {
        run.warn("an irrational value was replaced by the nearest double; results are about the model so rounded");
    }
    scope.warnings().into_iter().for_each(|warning| run.warn(warning));
}

/// A value given from outside may be rounded or ambiguous, as one in the model may.
pub fn warn_of_literal(expr: &ast::Expr, run: &Run) {
    let scope: Scope = Scope::default();
    if scope.resolve(expr).is_ok() {
        warn_of(&scope, run);
    }
}

/// All that gives the words in a statement's bounds their meaning, apart from the model.
pub fn definitions_in_properties(statement: &Statement) -> Result<Vec<String>> {
    let files: Vec<ast::Properties> = statement.properties.iter().map(property_file).collect::<Result<_>>()?;
    let mut lines: Vec<String> = Vec::new();
    for ast::Definitions { constants, formulas, labels } in files.iter().map(|file| &file.definitions) {
        let defined = constants.iter().filter(|constant| constant.value.is_some());
        lines.extend(defined.map(|constant| format!("const {}", constant.name.span.to(&constant.tail).compact())));
        lines.extend(formulas.iter().map(|(name, value)| format!("formula {}={}", name.text, value.span.compact())));
        lines.extend(labels.iter().map(|(name, value)| format!("label \"{}\"={}", name.text, value.span.compact())));
    }
    let properties = || files.iter().flat_map(|file| &file.properties);
    let objective = statement.objective.iter().map(|(Aim::Minimize(text) | Aim::Maximize(text))| text);
    let filters = statement.repair.iter().flat_map(|terms| &terms.transitions).flat_map(|filter| &filter.states);
    let users: Vec<&str> = properties()
        .map(|property| property.formula.span.text())
        .chain(lines.iter().chain(objective).chain(filters).map(String::as_str))
        .collect();
    let quoted: FxHashSet<&str> = users.iter().flat_map(|text| text.split('"')).collect();
    let named = properties().filter_map(|property| Some((&property.name.as_ref()?.text, &property.formula.span)));
    let used: Vec<String> = named
        .filter(|(name, _)| quoted.contains(name.as_str()))
        .map(|(name, formula)| format!("\"{name}\": {}", formula.compact()))
        .collect();
    Ok([lines, used].concat())
}

impl Loaded {
    /// All warnings, once everything has been evaluated.
    pub fn warnings(&self, run: &Run) -> Vec<String> {
        warn_of(&self.scope, run);
        run.warnings()
    }

    /// For each parameter, the value that `--at` gives it.
    pub fn point(&self, at: &[Text]) -> Result<Vec<Option<Rational>>> {
        self.point_of(&single_values(&definitions(at)?)?)
    }

    pub fn point_of(&self, values: &[(Name, Value)]) -> Result<Vec<Option<Rational>>> {
        let names: &[String] = &self.space.model.parameters;
        let positions: FxHashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut point: Vec<Option<Rational>> = vec![None; names.len()];
        for (name, value) in values {
            let position: &usize = positions.get(name.text.as_str()).ok_or_else(|| {
                let help: String = did_you_mean(&name.text, names.iter().map(String::as_str))
                    .unwrap_or("--const defines constants, and --param opens one that the file defines".into());
                parasyn_syntax::Error::at(&name.span, format!("`{}` is not a parameter", name.text)).with_help(help)
            })?;
            point[*position] = Some(finite(value, &name.span)?);
        }
        Ok(point)
    }
}

fn property_file(text: &Text) -> Result<ast::Properties> {
    let source: Arc<Source> = text.source();
    if drn::is_drn(&source) || (source.text().contains("endmodule") && parse::model(&source).is_ok()) {
        return Err(Error::input(format!("{} holds a model, not properties", text.name))
            .with_help("the model comes first, then the properties"));
    }
    Ok(parse::properties(&source)?)
}

fn check_names(model: &Model, files: &[ast::Properties], bindings: &Bindings) -> Result<()> {
    let constants = |definitions: &'_ ast::Definitions| {
        definitions.constants.iter().map(|constant| constant.name.text.clone()).collect::<Vec<String>>()
    };
    let mut known: Vec<String> = match &model.prism {
        Some((tree, _)) => constants(&tree.definitions),
        None => drn::declared_parameters(&model.source).into_iter().map(String::from).collect(),
    };
    known.extend(files.iter().flat_map(|file| constants(&file.definitions)));
    let lookup: FxHashSet<&str> = known.iter().map(String::as_str).collect();
    let help = |name: &str| did_you_mean(name, known.iter().map(String::as_str));
    if let Some((name, _)) = bindings.values.iter().find(|binding| !lookup.contains(binding.0.text.as_str())) {
        return Err(parasyn_syntax::Error::at(&name.span, format!("there is no constant `{}`", name.text))
            .with_optional_help(help(&name.text))
            .into());
    }
    match bindings.opened.iter().find(|name| !lookup.contains(name.as_str())) {
        Some(name) => Err(parasyn_syntax::Error::new(format!("--param: there is no constant `{name}`"))
            .with_optional_help(help(name))
            .into()),
        None => Ok(()),
    }
}

/// `select` picks from the first file; the others' properties all count.
fn selected<'a>(files: &'a [ast::Properties], select: &[String]) -> Result<Vec<&'a ast::Property>> {
    let first: &[ast::Property] = files.first().map_or(&[], |file| &file.properties);
    let pick = |key: &String| {
        let by_name = first.iter().find(|property| property.name.as_ref().is_some_and(|name| name.text == *key));
        by_name.or_else(|| first.get(key.parse::<usize>().ok()?.checked_sub(1)?)).ok_or_else(|| {
            let help: Option<String> =
                did_you_mean(key, first.iter().filter_map(|property| Some(property.name.as_ref()?.text.as_str())));
            parasyn_syntax::Error::new(format!(
                "--select {key}: there is no such property; there are {}, counted from 1",
                first.len()
            ))
            .with_optional_help(help)
            .into()
        })
    };
    let picked: Vec<&ast::Property> =
        if select.is_empty() { first.iter().collect() } else { select.iter().map(pick).collect::<Result<_>>()? };
    Ok(picked.into_iter().chain(files.iter().skip(1).flat_map(|file| &file.properties)).collect())
}

/// The states from which no property looks further, if all properties are that simple.
fn settled(properties: &[Property], scope: &Scope) -> Option<Term> {
    let apply = |op: Op, operands: Vec<Term>| {
        let span: Span = operands.first()?.span().clone();
        Term::apply(op, operands, Type::Bool, &span, scope.rounding()).ok()
    };
    let settles = |term: &Term| match term.kind() {
        TermKind::Operator(operator) => match &operator.body {
            Body::Until { allowed, target, from: 0, .. } => {
                apply(Op::Or, vec![target.clone(), apply(Op::Not, vec![allowed.clone()])?])
            }
            Body::Reward { kind: RewardKind::Until(target), .. } => Some(target.clone()),
            _ => None,
        },
        _ => None,
    };
    let each: Vec<Term> =
        properties.iter().filter_map(|property| property.term.as_ref().ok()).map(settles).collect::<Option<_>>()?;
    apply(Op::And, each).filter(|term| !term.uses(Uses::MARKS | Uses::OPERATORS))
}
