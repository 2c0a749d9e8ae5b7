//! Chooses what to write, and in which format.

use parasyn_model::{Condition, Rational};
use parasyn_syntax::Setting;
use parasyn_verifier::certificate::{Verified, verify};
use parasyn_verifier::family::at_given_combination;
use parasyn_verifier::region::conditions;
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, Extent, Input, Loaded, ModelFile, Result, Run, compile, load,
};

use super::snapshot::Snapshot;
use super::text::ExportedFile;
use super::{dot, drn, explicit, smt};
use crate::answers::describe::size_of;
use crate::answers::parts::ModelSize;
use crate::certificate::Certificate;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;
use crate::question::{Question, require_bounds};

/// What [`Model::export`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Storm's explicit format.
    Drn,
    /// PRISM's `.tra` file with its companions.
    Explicit,
    /// A picture for Graphviz.
    Dot,
    /// The nonlinear program for the bounds and the region, in SMT-LIB.
    Smt2,
}

/// The answer of [`Model::export`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// The model as it is written.
    pub model: ModelSize,
    /// The main file first.
    pub files: Vec<ExportedFile>,
    /// Things that the user should know, such as rounded values.
    pub warnings: Vec<String>,
}

impl Model {
    /// The model with the values of [`Question::at`] put in or, in SMT-LIB, the question.
    pub fn export(
        &self,
        question: &Question,
        format: Format,
    ) -> std::result::Result<Exported, Error> {
        question.control.call(|run| match format {
            Format::Smt2 => export_question(self.file(), question, run),
            _ => export_model(self.file(), question, format, run),
        })
    }

    /// Verifies a certificate, and exports the model at its valuation and under its scheduler.
    pub fn export_solution(
        &self,
        certificate: &Certificate,
        format: Format,
        control: &Control,
    ) -> std::result::Result<Exported, Error> {
        control.call(|run| export_solution(self.file(), certificate, format, run))
    }
}

fn export_model(
    file: &ModelFile,
    question: &Question,
    format: Format,
    run: &Run,
) -> Result<Exported> {
    let input: &Input = &at_given_combination(file, &question.input, run)?;
    let loaded: Loaded = load(file, input, Extent::Whole, run)?;
    let mut built: parasyn_model::Model = loaded.space.model.clone();
    let region: Vec<Condition> = conditions(&loaded, &mut built, input, run)?;
    let valuation: Vec<Option<Rational>> = loaded.point(input, run)?;
    Ok(write(
        &loaded,
        &Snapshot::new(&loaded, &built, &valuation, None, &region, run)?,
        format,
        run,
    ))
}

fn export_question(file: &ModelFile, question: &Question, run: &Run) -> Result<Exported> {
    if !question.input.at.is_empty() {
        return Err(
            Fault::input("SMT-LIB leaves the parameters open").with_hint(
                "fix one",
                Setting::Constants,
                "",
            ),
        );
    }
    let compiled: CompiledQuestion = compile(file, &question.bounds_alone(), run)?;
    require_bounds(&compiled)?;
    let files: Vec<ExportedFile> = vec![ExportedFile {
        suffix: None,
        text: smt::write(&compiled, run)?,
    }];
    Ok(Exported {
        model: size_of(&compiled.problem.model),
        files,
        warnings: compiled.loaded.warnings(run),
    })
}

fn export_solution(
    file: &ModelFile,
    certificate: &Certificate,
    format: Format,
    run: &Run,
) -> Result<Exported> {
    if format == Format::Smt2 {
        let error: Fault =
            Fault::input("SMT-LIB states a question, and a certificate holds its answer");
        return Err(error.with_help("give the properties and the region instead"));
    }
    let Verified::Answer(compiled, conclusion) = verify(file, &certificate.0, run)? else {
        let error: Fault =
            Fault::input("this certificate holds a front, which has many valuations");
        return Err(error.with_hint("give one of them", Setting::At, ""));
    };
    let solution = match *conclusion {
        Conclusion::Synthesis(verdict) => verdict.solution,
        Conclusion::Region(verdict) => verdict.satisfying,
        Conclusion::Partition(_) => None,
    };
    let point = solution
        .ok_or_else(|| Fault::input("this certificate holds no valuation that meets the bounds"))?;
    let valuation: Vec<Option<Rational>> = point.valuation().iter().cloned().map(Some).collect();
    let snapshot: Snapshot<'_> = Snapshot::new(
        &compiled.loaded,
        &compiled.problem.model,
        &valuation,
        point.scheduler(),
        &[],
        run,
    )?;
    Ok(write(&compiled.loaded, &snapshot, format, run))
}

fn write(loaded: &Loaded, snapshot: &Snapshot<'_>, format: Format, run: &Run) -> Exported {
    let texts: Vec<(Option<String>, String)> = match format {
        Format::Explicit => explicit::write(snapshot),
        Format::Dot => vec![(None, dot::write(snapshot))],
        Format::Drn | Format::Smt2 => vec![(None, drn::write(snapshot, run))],
    };
    let files: Vec<ExportedFile> = texts
        .into_iter()
        .map(|(suffix, text)| ExportedFile { suffix, text })
        .collect();
    Exported {
        model: snapshot.size(),
        files,
        warnings: loaded.warnings(run),
    }
}
