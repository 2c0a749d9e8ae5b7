//! The options and the answer of `export`, and the choice of what to write: a model, a question or
//! a solution.
//!
//! A `Fault` is the verifier's error, which becomes the public [`Error`] at the end of a call.

use parasyn_checker::WitnessMaker;
use parasyn_findings::CheckedPoint;
use parasyn_model::{Condition, Rational};
use parasyn_syntax::Setting;
use parasyn_verifier::certificate::Verified;
use parasyn_verifier::family::at_given_assignment;
use parasyn_verifier::question::nature::require_no_intervals;
use parasyn_verifier::question::region::conditions;
use parasyn_verifier::verdict::Conclusion;
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, Extent, Input, Loaded, ModelFile, Result, Run, compile, load,
};

use super::snapshot::{Instantiation, Snapshot};
use super::text::ExportedFile;
use super::{dot, drn, explicit, smt};
use crate::answers::describe::size_of;
use crate::answers::parts::ModelSize;
use crate::certificate::Certificate;
use crate::commands::verify::accept;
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
    /// Writes the model with the values of [`Question::at`] put in for its parameters. With
    /// [`Format::Smt2`] it writes the question instead: whether some valuation meets the bounds.
    pub fn export(
        &self,
        question: &Question,
        format: Format,
    ) -> std::result::Result<Exported, Error> {
        question.control.call(|run| match format {
            Format::Smt2 => export_question(self.file(), question, run),
            Format::Drn | Format::Explicit | Format::Dot => {
                export_model(self.file(), question, format, run)
            }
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

/// Writes the whole reachable model. Parameters that are given no value stay symbolic.
fn export_model(
    file: &ModelFile,
    question: &Question,
    format: Format,
    run: &Run,
) -> Result<Exported> {
    // Values that `at` gives to discrete parameters determine the graph, so they are needed before
    // the model is built.
    let input: Input = at_given_assignment(file, &question.input, run)?;
    let loaded: Loaded = load(file, &input, Extent::Whole, run)?;

    // The region may settle which operand a `min`, `max` or `abs` takes. Translating its conditions
    // adds functions to the model, so that is done on a copy.
    let mut model: parasyn_model::Model = loaded.space.model.clone();
    let region: Vec<Condition> = conditions(&loaded, &mut model, &input, run)?;
    let valuation: Vec<Option<Rational>> = loaded.point(&input, run)?;

    let instantiation = Instantiation {
        valuation: &valuation,
        scheduler: None,
        region: &region,
    };
    let snapshot = Snapshot::new(&loaded, &model, instantiation, run)?;
    Ok(write(&loaded, &snapshot, format, run))
}

/// Writes the bounds and the region as a problem for an SMT solver.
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
    // The script asks only for feasibility, so `bounds_alone` drops any objective.
    let compiled: CompiledQuestion = compile(file, &question.bounds_alone(), run)?;
    require_bounds(&compiled)?;
    require_no_intervals(&compiled.problem.model, "the SMT-LIB problem")?;

    let script: String = smt::write(&compiled, run)?;
    Ok(Exported {
        model: size_of(&compiled.problem.model),
        files: vec![ExportedFile::main(script)],
        warnings: compiled.loaded.warnings(run),
    })
}

/// Writes the model at the valuation of a certificate, once that is verified.
fn export_solution(
    file: &ModelFile,
    certificate: &Certificate,
    format: Format,
    run: &Run,
) -> Result<Exported> {
    if format == Format::Smt2 {
        return Err(
            Fault::input("SMT-LIB states a question, and a certificate holds its answer")
                .with_help("give the properties and the region instead"),
        );
    }
    let (accepted, _) = accept(file, certificate, WitnessMaker::new, run)?;
    let Verified::Answer(compiled, conclusion) = accepted.verified else {
        return Err(Fault::input(
            "this certificate holds a front or a range, which has several valuations",
        )
        .with_hint("give one of them", Setting::At, ""));
    };

    let solution: Option<CheckedPoint> = match *conclusion {
        Conclusion::Synthesis(verdict) => verdict.solution,
        Conclusion::Region(verdict) => verdict.satisfying,
        // A partition has verdicts on boxes, and singles out no valuation.
        Conclusion::Partition(_) => None,
    };
    let Some(solution) = solution else {
        return Err(Fault::input(
            "this certificate holds no valuation that meets the bounds",
        ));
    };

    let valuation: Vec<Option<Rational>> = solution.valuation().iter().cloned().map(Some).collect();
    let instantiation = Instantiation {
        valuation: &valuation,
        scheduler: solution.scheduler(),
        // Every parameter has a value, so no region is needed.
        region: &[],
    };
    let snapshot = Snapshot::new(
        &compiled.loaded,
        &compiled.problem.model,
        instantiation,
        run,
    )?;
    Ok(write(&compiled.loaded, &snapshot, format, run))
}

/// Writes a model. `format` must not be [`Format::Smt2`], which states a question.
fn write(loaded: &Loaded, snapshot: &Snapshot<'_>, format: Format, run: &Run) -> Exported {
    debug_assert_ne!(format, Format::Smt2);
    tracing::info!(
        ?format,
        states = snapshot.graph.state_count(),
        "writing the model"
    );
    let files: Vec<ExportedFile> = match format {
        Format::Explicit => explicit::write(snapshot),
        Format::Dot => vec![ExportedFile::main(dot::write(snapshot))],
        // `Smt2` is listed only to make the match exhaustive.
        Format::Drn | Format::Smt2 => vec![ExportedFile::main(drn::write(snapshot, run))],
    };
    Exported {
        model: snapshot.size(),
        files,
        warnings: loaded.warnings(run),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::coin;

    #[test]
    fn prisms_transition_file_has_counts_and_then_decimals() {
        let exported = coin()
            .export(&Question::new().at("p=1/4"), Format::Explicit)
            .unwrap();
        assert_eq!(
            exported.files[0].text,
            "3 4\n0 1 0.25\n0 2 0.75\n1 1 1\n2 2 1\n"
        );
    }

    #[test]
    fn a_question_is_exported_only_with_open_parameters() {
        let question = Question::new().property("P>=0.5 [F s=1]");
        let script = coin()
            .export(&question, Format::Smt2)
            .unwrap()
            .files
            .remove(0)
            .text;
        assert!(
            script.ends_with("(assert (>= x.0.0 (/ 1.0 2.0)))\n(check-sat)\n"),
            "{script}"
        );
        assert!(coin().export(&question.at("p=0.5"), Format::Smt2).is_err());
    }
}
