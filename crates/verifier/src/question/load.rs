//! From a model file and a statement to resolved properties and a built state space.

use parasyn_builder::{StateSpace, build, drn};
use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Name};
use parasyn_syntax::term::{Body, RewardKind, Times};
use parasyn_syntax::{
    Bindings, Error as SyntaxError, Op, Scope, Setting, Span, Term, TermKind, Type, Uses, Value,
    did_you_mean, resolve_model,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::literals::{finite, report_warnings, single_values};
use crate::input::model_file::ModelFile;
use crate::input::properties::{property_files, selected};
use crate::question::state_names::state_text;
use crate::run::{Run, Stage};

pub struct Loaded {
    pub space: StateSpace,
    pub scope: Scope,
    pub properties: Vec<Property>,
    /// The constants that were given values from outside the files.
    pub given: Vec<(Name, Value)>,
    /// Where the states were not explored further.
    stop_at: Option<Term>,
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

pub fn load(model: &ModelFile, input: &Input, extent: Extent, run: &Run) -> Result<Loaded> {
    let values: Vec<(Name, Value)> = [
        single_values(&input.constants, run)?,
        input.assignment.0.clone(),
    ]
    .concat();
    load_with(
        model,
        input,
        Bindings {
            values,
            opened: input.opened.clone(),
        },
        extent,
        None,
        run,
    )
}

/// The states of an `earlier` load of this file and statement are kept, if they would come out the same.
pub fn load_with(
    model: &ModelFile,
    input: &Input,
    bindings: Bindings,
    extent: Extent,
    earlier: Option<Loaded>,
    run: &Run,
) -> Result<Loaded> {
    let files: Vec<ast::Properties> = run.timed(Stage::Parse, || property_files(input, run))?;
    check_names(model, &files, &bindings)?;
    let resolve = |scope: &mut Scope| -> Result<Vec<Property>> {
        files
            .iter()
            .try_for_each(|file| scope.extend(file, &bindings))?;
        let property = |written: &ast::Property| Property {
            text: written.formula.span.compact(),
            name: written.name.as_ref().map(|name| name.text.clone()),
            term: scope.resolve(&written.formula).map_err(Error::from),
        };
        let properties: Vec<Property> = selected(&files, &input.select)?
            .into_iter()
            .map(property)
            .collect();
        match properties.as_slice() {
            [
                Property {
                    term: Err(error), ..
                },
            ] => Err(error.clone()),
            _ => Ok(properties),
        }
    };
    let loaded: Loaded = match &model.prism {
        Some((tree, _)) => {
            let (program, mut scope) =
                run.timed(Stage::Parse, || resolve_model(tree, &bindings))?;
            let properties: Vec<Property> = resolve(&mut scope)?;
            let stop_at: Option<Term> =
                settled(&properties, &scope).filter(|_| extent == Extent::Needed);
            let space: StateSpace = match earlier
                .filter(|earlier| earlier.serves(model, &bindings, stop_at.as_ref()))
            {
                Some(earlier) => earlier.space,
                None => run.timed(Stage::Build, || {
                    build(program, stop_at.as_ref(), &run.budget)
                })?,
            };
            Loaded {
                space,
                scope,
                properties,
                given: bindings.values,
                stop_at,
            }
        }
        None => {
            let (space, mut scope) = run.timed(Stage::Build, || {
                drn::read(&model.source, &bindings, &run.budget)
            })?;
            Loaded {
                properties: resolve(&mut scope)?,
                space,
                scope,
                given: bindings.values,
                stop_at: None,
            }
        }
    };

    if let Some(first) = loaded
        .space
        .deadlocks()
        .minimum()
        .filter(|_| model.prism.is_some())
    {
        let example: String = state_text(&loaded.space, first);
        run.warn(format!(
            "deadlocks were given a self-loop; the first is ({example})"
        ));
    }
    if loaded.space.has_normalised() {
        run.warn("some probabilities summed to within 1e-5 of 1, and were scaled to sum to 1");
    }
    Ok(loaded)
}

impl Loaded {
    /// Whether the model does no more than declare each constant that has changed, as it may a time bound.
    fn serves(&self, model: &ModelFile, bindings: &Bindings, stop_at: Option<&Term>) -> bool {
        let Some((tree, _)) = &model.prism else {
            return false;
        };
        let is_unused = |name: &str| {
            let words = model
                .source
                .text()
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_');
            let declarations = tree
                .definitions
                .constants
                .iter()
                .filter(|constant| constant.name.text == name);
            words.filter(|word| *word == name).count() == declarations.count()
        };
        let is_kept = |(old, new): (&(Name, Value), &(Name, Value))| {
            old.0.text == new.0.text && (old.1 == new.1 || is_unused(&new.0.text))
        };
        let stops_alike: bool = match (&self.stop_at, stop_at) {
            (Some(old), Some(new)) => old.is_same_as(new),
            (old, new) => old.is_none() && new.is_none(),
        };
        stops_alike
            && self.given.len() == bindings.values.len()
            && self.given.iter().zip(&bindings.values).all(is_kept)
    }

    /// All warnings, once everything has been evaluated.
    pub fn warnings(&self, run: &Run) -> Vec<String> {
        report_warnings(&self.scope, run);
        run.warnings()
    }

    /// Whether some property is a `multi(...)`.
    pub fn has_multi(&self) -> bool {
        self.properties
            .iter()
            .flat_map(|property| &property.term)
            .any(|term| matches!(term.kind(), TermKind::Multi(_)))
    }

    /// For each real parameter, the value that the statement gives it.
    pub fn point(&self, input: &Input, run: &Run) -> Result<Vec<Option<Rational>>> {
        let mut at: Vec<(Name, Value)> = single_values(&input.at, run)?;
        at.retain(|(name, _)| input.assignment.get(&name.text).is_none());
        self.point_of(&at)
    }

    pub fn point_of(&self, values: &[(Name, Value)]) -> Result<Vec<Option<Rational>>> {
        let names: &[String] = &self.space.model.parameters;
        let positions: FxHashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut point: Vec<Option<Rational>> = vec![None; names.len()];
        for (name, value) in values {
            let position: &usize = positions.get(name.text.as_str()).ok_or_else(|| {
                SyntaxError::at(&name.span, format!("`{}` is not a parameter", name.text))
                    .with_hint(
                        "open a constant that the file defines",
                        Setting::OpenConstant,
                        &name.text,
                    )
                    .with_optional_help(did_you_mean(&name.text, names.iter().map(String::as_str)))
            })?;
            point[*position] = Some(finite(value, &name.span)?);
        }
        Ok(point)
    }
}

fn check_names(model: &ModelFile, files: &[ast::Properties], bindings: &Bindings) -> Result<()> {
    let constants = |definitions: &'_ ast::Definitions| {
        definitions
            .constants
            .iter()
            .map(|constant| constant.name.text.clone())
            .collect::<Vec<String>>()
    };
    let mut known: Vec<String> = match &model.prism {
        Some((tree, _)) => constants(&tree.definitions),
        None => drn::declared_parameters(&model.source)
            .into_iter()
            .map(String::from)
            .collect(),
    };
    known.extend(files.iter().flat_map(|file| constants(&file.definitions)));
    let lookup: FxHashSet<&str> = known.iter().map(String::as_str).collect();
    let help = |name: &str| did_you_mean(name, known.iter().map(String::as_str));
    if let Some((name, _)) = bindings
        .values
        .iter()
        .find(|binding| !lookup.contains(binding.0.text.as_str()))
    {
        return Err(
            SyntaxError::at(&name.span, format!("there is no constant `{}`", name.text))
                .with_optional_help(help(&name.text))
                .into(),
        );
    }
    match bindings
        .opened
        .iter()
        .find(|name| !lookup.contains(name.as_str()))
    {
        Some(name) => Err(
            SyntaxError::new(format!("there is no constant `{name}` to open"))
                .with_optional_help(help(name))
                .into(),
        ),
        None => Ok(()),
    }
}

/// The states from which no property looks further, if all properties are that simple.
fn settled(properties: &[Property], scope: &Scope) -> Option<Term> {
    let apply = |op: Op, operands: Vec<Term>| {
        let span: Span = operands.first()?.span().clone();
        Term::apply(op, operands, Type::Bool, &span, scope.rounding()).ok()
    };
    let settles = |term: &Term| match term.kind() {
        TermKind::Operator(operator) => match &operator.body {
            Body::Until {
                allowed,
                target,
                from: 0,
                times: None | Some(Times { from: None, .. }),
                ..
            } => apply(
                Op::Or,
                vec![target.clone(), apply(Op::Not, vec![allowed.clone()])?],
            ),
            Body::Reward {
                kind: RewardKind::Until(target),
                ..
            } => Some(target.clone()),
            _ => None,
        },
        _ => None,
    };
    let each: Vec<Term> = properties
        .iter()
        .filter_map(|property| property.term.as_ref().ok())
        .map(settles)
        .collect::<Option<_>>()?;
    apply(Op::And, each).filter(|term| !term.uses(Uses::MARKS | Uses::OPERATORS))
}
