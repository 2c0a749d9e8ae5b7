//! Models for other tools.

mod dot;
mod drn;
mod explicit;
mod smt;
mod snapshot;

use std::ops::Range;

use parasyn_model::number::format;
use parasyn_model::{Condition, Model, Rational};
use parasyn_syntax::Value;
use parasyn_syntax::ast::Constant;
use parasyn_syntax::source::rewrite;

use crate::answer::ModelSize;
use crate::certificate::{Certificate, reopen, verify};
use crate::describe::size_of;
use crate::error::{Error, Result};
use crate::load::{Extent, Loaded, load};
use crate::pose::CompiledQuestion;
use crate::question::{Settings, Statement};
use crate::regions::pose_bounds;
use crate::run::Run;
use snapshot::Snapshot;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Drn,
    /// PRISM's `.tra` file with its companions.
    Explicit,
    Dot,
    Smt2,
}

/// The main text has no suffix. Each other one has the suffix that replaces the main file's extension.
pub type Files = Vec<(Option<String>, String)>;

pub struct Exported {
    pub model: ModelSize,
    pub files: Files,
}

/// With a certificate, which must verify, the model at its valuation and under its scheduler.
pub fn export(
    model: &crate::Model,
    statement: &Statement,
    settings: &Settings,
    certificate: Option<&Certificate>,
    format: Format,
    run: &Run,
) -> Result<Exported> {
    let write = |snapshot: Snapshot<'_>| {
        let files: Files = match format {
            Format::Explicit => explicit::write(&snapshot),
            Format::Dot => vec![(None, dot::write(&snapshot))],
            Format::Drn | Format::Smt2 => vec![(None, drn::write(&snapshot, run))],
        };
        Exported { model: snapshot.size(), files }
    };
    match (certificate, format) {
        (Some(_), Format::Smt2) => Err(Error::input("SMT-LIB states a question, and a certificate holds its answer")
            .with_help("give the properties and the region instead")),
        (None, Format::Smt2) => {
            if !settings.at.is_empty() {
                return Err(Error::input("SMT-LIB leaves the parameters open").with_help("fix one with --const"));
            }
            let compiled: CompiledQuestion = pose_bounds(model, statement, run)?;
            Ok(Exported { model: size_of(&compiled.problem.model), files: vec![(None, smt::write(&compiled, run)?)] })
        }
        (Some(certificate), _) => {
            verify(model, certificate, run)?;
            let (compiled, evidence) = reopen(model, certificate, run)?;
            let point = evidence
                .solution
                .ok_or_else(|| Error::input("this certificate holds no valuation that meets the bounds"))?;
            let valuation: Vec<Option<Rational>> = point.valuation.into_iter().map(Some).collect();
            Ok(write(Snapshot::new(
                &compiled.loaded,
                &compiled.problem.model,
                &valuation,
                point.scheduler.as_ref(),
                &[],
                run,
            )?))
        }
        (None, _) => {
            let loaded: Loaded = load(model, statement, Extent::Whole, run)?;
            let mut built: Model = loaded.space.model.clone();
            let region: Vec<Condition> = crate::region_text::conditions(&loaded, &mut built, statement, run)?;
            let exported: Exported =
                write(Snapshot::new(&loaded, &built, &loaded.point(&settings.at)?, None, &region, run)?);
            loaded.warnings(run);
            Ok(exported)
        }
    }
}

/// The user's own source with the values of parameters and constants filled in; DRN where there is no such source.
pub fn solved_model(
    model: &crate::Model,
    compiled: &CompiledQuestion,
    valuation: &[Rational],
    run: &Run,
) -> Result<Vec<u8>> {
    if compiled.problem.find_scheduler {
        run.warn("the written model keeps all its choices, and meets the bounds under the scheduler found; `export --certificate` writes the chain that it induces");
    }
    let Some((tree, bytes)) =
        model.prism.as_ref().filter(|_| !compiled.repair.as_ref().is_some_and(|plan| plan.changes_transitions()))
    else {
        let valuation: Vec<Option<Rational>> = valuation.iter().cloned().map(Some).collect();
        let snapshot: Snapshot<'_> =
            Snapshot::new(&compiled.loaded, &compiled.problem.model, &valuation, None, &[], run)?;
        return Ok(drn::write(&snapshot, run).into());
    };
    let value_of = |name: &str| {
        let parameter: Option<usize> = compiled.problem.model.parameters.iter().position(|other| other == name);
        let given = || compiled.loaded.given.iter().find(|given| given.0.text == name).map(|given| given.1.clone());
        parameter.map(|parameter| Value::Real(valuation[parameter].clone())).or_else(given)
    };
    let constants = tree.definitions.constants.iter();
    let edits = constants.filter_map(|constant| Some(edits(constant, &value_of(&constant.name.text)?)));
    Ok(rewrite(bytes, &edits.flatten().collect::<Vec<_>>()))
}

/// What makes a declaration give its constant this value.
fn edits(Constant { name, type_, value: written, .. }: &Constant, value: &Value) -> Vec<(Range<usize>, String)> {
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
        Some(written) if crate::load::literal(written).is_ok_and(is_kept) => None,
        Some(written) => Some((written.span.range(), text)),
    };
    needs_type.then(|| (start..start, "double ".into())).into_iter().chain(definition).collect()
}

/// Appends `.0` to each whole number above `limit` in an expression.
fn with_point_beyond(text: &str, limit: u64) -> String {
    let is_in_word = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let mark = |piece: &str| {
        let word: &str = piece.trim_end_matches(|character: char| !is_in_word(character));
        let is_whole: bool = !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        let is_large: bool = is_whole && !word.parse::<u64>().is_ok_and(|number| number <= limit);
        format!("{word}{}{}", if is_large { ".0" } else { "" }, &piece[word.len()..])
    };
    text.split_inclusive(|character: char| !is_in_word(character)).map(mark).collect()
}
