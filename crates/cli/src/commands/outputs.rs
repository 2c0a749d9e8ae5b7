//! `function` and `export`: the commands whose answers are meant for other programs.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use parasyn::{
    Certificate, ClosedForm, Exported, FunctionOptions, Language, Model, Question, Setting,
};
use parasyn_report::failure::Failure;
use parasyn_report::files::{OutputFile, check_destinations};
use parasyn_report::text::{self, Definitions};
use serde_json::json;

use super::context::Context;
use crate::arguments::{Export, Form, Format, Function};
use crate::outcome::{Outcome, Printed};

/// Extensions of model sources. A user who gives one to `export` wants something that it does not
/// write. Without this list, `.pm` would get DRN, and `.prism` would be read as `--format prism`,
/// which means PRISM's explicit files.
const SOURCE_EXTENSIONS: [&str; 5] = ["pm", "nm", "sm", "prism", "jani"];

/// The value of each query as a rational function, and perhaps as code.
pub fn function(context: &mut Context<'_>, arguments: &Function) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.subject.model.model)?;
    let mut question: Question = context
        .inputs
        .question_with_properties(&arguments.subject)?;
    question = context.inputs.add_valuation(question, &arguments.at)?;
    for text in context
        .inputs
        .texts_or_files(Setting::Region, &arguments.region)?
    {
        question = question.region_from(text);
    }

    let mut options = FunctionOptions::default();
    options.max_terms = arguments.max_terms;
    options.gradient = arguments.gradient;
    options.form = match arguments.form {
        Form::Auto => parasyn::Form::Auto,
        Form::Expanded => parasyn::Form::Expanded,
        Form::Definitions => parasyn::Form::Definitions,
    };
    // A closed form may be a list of definitions of subexpressions. If they go into a file of code,
    // the report only counts them.
    let mut definitions = Definitions::Listed;
    if let Some(path) = &arguments.output {
        options.code = Some(language(path)?);
        definitions = Definitions::WrittenAsCode;
    }
    context.check_destinations(&[&arguments.output])?;

    let form: ClosedForm = model.function(&context.with_limits(question), &options)?;
    let mut outcome: Outcome = context.outcome(&form, |form| text::closed_form(form, definitions));
    if let (Some(path), Some(code)) = (&arguments.output, form.code) {
        outcome.add_file(path, code);
    }
    Ok(outcome)
}

/// The language of generated code, by the extension of its file.
fn language(path: &Path) -> Result<Language, Failure> {
    match path.extension().and_then(OsStr::to_str) {
        Some("py") => Ok(Language::Python),
        Some("c") => Ok(Language::C),
        Some("rs") => Ok(Language::Rust),
        _ => Err(
            Failure::input(format!("cannot tell the language of {}", path.display()))
                .with_help("--output takes a name that ends in .py, .c or .rs"),
        ),
    }
}

/// Exports the model in an explicit format, or the question as an SMT-LIB formula. Given a
/// certificate, it exports the model at the certificate's valuation. The certificate then holds the
/// question, and the one from the command line is not used.
pub fn export(context: &mut Context<'_>, arguments: &Export) -> Result<Outcome, Failure> {
    let model: Model = context.open_model(&arguments.subject.model.model)?;
    let mut question: Question = context
        .inputs
        .question_with_properties(&arguments.subject)?;
    question = context.inputs.add_region(question, &arguments.region)?;
    question = context.inputs.add_valuation(question, &arguments.at)?;
    if arguments.find_scheduler {
        question = question.find_scheduler();
    }
    let certificate: Option<Certificate> = match &arguments.certificate {
        Some(path) => Some(context.inputs.certificate(path)?),
        None => None,
    };
    let format: parasyn::Format = export_format(arguments)?;
    context.check_destinations(&[&arguments.output])?;

    let exported: Exported = match &certificate {
        Some(certificate) => model.export_solution(certificate, format, &context.control())?,
        None => model.export(&context.with_limits(question), format)?,
    };
    match &arguments.output {
        Some(output) => export_to_files(context, exported, output),
        None => Ok(export_to_standard_output(context, exported)),
    }
}

/// Prints the only exported file. [`export_format`] refuses a format with several files unless
/// there is an `--output`.
fn export_to_standard_output(context: &Context<'_>, mut exported: Exported) -> Outcome {
    let text: String = exported.files.swap_remove(0).text;
    if context.general.json {
        Outcome::new(Printed::Json(
            json!({"model": exported.model, "text": text}),
        ))
    } else {
        Outcome::new(Printed::Text(text))
    }
}

/// The main file gets the name `output`. Any others go beside it, with their suffixes in place of
/// its extension.
fn export_to_files(
    context: &Context<'_>,
    exported: Exported,
    output: &Path,
) -> Result<Outcome, Failure> {
    let stem = output.file_stem().unwrap_or_default().display();
    let mut files = Vec::<OutputFile>::new();
    for file in exported.files {
        let path: PathBuf = match file.suffix {
            Some(suffix) => output.with_file_name(format!("{stem}{suffix}")),
            None => output.into(),
        };
        files.push(OutputFile {
            path,
            content: file.text.into(),
        });
    }
    // `export` has checked only `output`, since the other files' names were not known before.
    check_destinations(files.iter().map(|file| &file.path), context.inputs.paths())?;

    // The JSON lists the files, and the text report is empty.
    let names: Vec<String> = files
        .iter()
        .map(|file| file.path.display().to_string())
        .collect();
    let mut outcome: Outcome = context
        .outcome(&json!({"model": exported.model, "files": names}), |_| {
            String::new()
        });
    outcome.files = files;
    Ok(outcome)
}

/// The format that `--format` names, or else the one that the extension of `--output` stands for.
fn export_format(arguments: &Export) -> Result<parasyn::Format, Failure> {
    let format: Format = match arguments.format {
        Some(format) => format,
        None => format_by_extension(arguments.output.as_deref())?,
    };
    match format {
        Format::Prism if arguments.output.is_none() => {
            Err(Failure::input("PRISM's explicit format is several files")
                .with_help("add --output NAME.tra"))
        }
        Format::Prism => Ok(parasyn::Format::Explicit),
        Format::Drn => Ok(parasyn::Format::Drn),
        Format::Dot => Ok(parasyn::Format::Dot),
        Format::Smt2 => Ok(parasyn::Format::Smt2),
    }
}

/// DRN, unless the extension names another format.
fn format_by_extension(output: Option<&Path>) -> Result<Format, Failure> {
    let extension: &str = output
        .and_then(Path::extension)
        .and_then(OsStr::to_str)
        .unwrap_or("");
    if SOURCE_EXTENSIONS.contains(&extension) {
        return Err(Failure::input(format!("`export` does not write .{extension} files")).with_help(
            "the formats are .drn, .tra, .dot and .smt2; `synth --output` and `repair --output` write PRISM source",
        ));
    }
    // An extension is read like a value of `--format`, where `tra` is an alias of `prism`.
    let ignore_case: bool = true;
    Ok(Format::from_str(extension, ignore_case).unwrap_or(Format::Drn))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extension_chooses_the_format() {
        let format = |name: &str| format_by_extension(Some(Path::new(name))).ok();
        assert_eq!(format("a.TRA"), Some(Format::Prism));
        assert_eq!(format("a.gv"), Some(Format::Dot));
        assert_eq!(format("a.txt"), Some(Format::Drn));
        assert_eq!(format("a.pm"), None);
    }
}
