//! Reads the header of a DRN file, Storm's format for explicit models: the sections before
//! `@model`.
//!
//! A section starts with a line such as `@nr_states`. Its content is on the lines that follow, or
//! after a colon on the same line, as in `@type: MDP`.
//!
//! A *placeholder* is a short name such as `$0` for a value that the file uses repeatedly. Each
//! `&'a str` here is a slice of the text of the [`Source`], so an error can point to its position.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable, ModelKind, Rational};
use parasyn_syntax::{Bindings, Error, Result, Source};
use rustc_hash::FxHashMap;

use super::rewards::RewardModels;
use super::text::{error_at, parse_natural, split_section_title};
use super::values::Values;

/// The sections that may come before `@model`.
const SECTIONS: [&str; 7] = [
    "@type",
    "@value_type",
    "@parameters",
    "@placeholders",
    "@reward_models",
    "@nr_states",
    "@nr_choices",
];

/// What the header says about the model.
pub struct Header<'a> {
    /// The type of the model.
    pub kind: ModelKind,
    /// The names of the parameters, without those that the user has given a value.
    pub parameters: Vec<String>,
    /// The reward models, so far without values.
    pub rewards: RewardModels<'a>,
    /// The content of `@nr_states`.
    pub state_count: AnnouncedCount<'a>,
    /// The content of `@nr_choices`, which is optional.
    pub choice_count: Option<AnnouncedCount<'a>>,
}

/// A number of states or choices that the header announces.
#[derive(Clone, Copy)]
pub struct AnnouncedCount<'a> {
    /// The number.
    pub count: usize,
    /// Where it stands in the file.
    text: &'a str,
}

impl<'a> AnnouncedCount<'a> {
    fn read(source: &Arc<Source>, text: &'a str) -> Result<AnnouncedCount<'a>> {
        Ok(AnnouncedCount {
            count: parse_natural(source, text)?,
            text,
        })
    }

    /// Fails unless `listed`, the number of states or choices in the file, equals the announced
    /// count. `noun` names them in the message.
    pub fn require(self, listed: usize, noun: &str, source: &Arc<Source>) -> Result<()> {
        if listed == self.count {
            return Ok(());
        }
        let message = format!("the file lists {listed} {noun}, not this many");
        Err(error_at(source, self.text, message).with_help("it may have been cut off"))
    }
}

impl<'a> Header<'a> {
    /// Reads `lines` up to and including `@model`. They must be trimmed, and the first must be the
    /// title of a section.
    ///
    /// The parameters and placeholders are registered in `values`, which then resolves these names
    /// in the probabilities, rates and rewards of the model. A parameter to which `bindings` gives
    /// a value becomes a name for that constant.
    pub fn read(
        source: &'a Arc<Source>,
        lines: &mut impl Iterator<Item = &'a str>,
        bindings: &Bindings,
        values: &mut Values<'a>,
    ) -> Result<Header<'a>> {
        let mut reader = HeaderReader::new(source, bindings, values);
        let mut section: &str = "";
        for line in lines {
            let mut content: &str = line;
            if let Some((title, rest)) = split_section_title(line) {
                section = title;
                content = rest;
            }

            if section == "@model" {
                return reader.finish(section);
            }
            if !SECTIONS.contains(&section) {
                return Err(error_at(source, section, "unknown section of a DRN file"));
            }
            if !content.is_empty() {
                reader.read_content(section, content)?;
            }
        }
        Err(Error::new(format!(
            "{} ends before its @model section",
            source.name()
        )))
    }
}

/// A [`Header`] while it is being read, when its required sections may still be missing.
struct HeaderReader<'a, 'b> {
    source: &'a Arc<Source>,
    /// The value that the user has given to each name; `None` if the value is not a finite number.
    given: FxHashMap<&'b str, Option<Rational>>,
    values: &'b mut Values<'a>,
    kind: Option<ModelKind>,
    parameters: Vec<String>,
    rewards: RewardModels<'a>,
    state_count: Option<AnnouncedCount<'a>>,
    choice_count: Option<AnnouncedCount<'a>>,
}

impl<'a, 'b> HeaderReader<'a, 'b> {
    fn new(
        source: &'a Arc<Source>,
        bindings: &'b Bindings,
        values: &'b mut Values<'a>,
    ) -> HeaderReader<'a, 'b> {
        let given = bindings
            .values
            .iter()
            .map(|binding| (binding.name.text.as_str(), binding.value.to_rational()));
        HeaderReader {
            source,
            given: given.collect(),
            values,
            kind: None,
            parameters: Vec::new(),
            rewards: RewardModels::new(source),
            state_count: None,
            choice_count: None,
        }
    }

    /// Reads one line of the content of a section.
    fn read_content(&mut self, section: &str, content: &'a str) -> Result<()> {
        match section {
            "@type" => self.kind = Some(self.model_kind(content)?),
            "@parameters" => {
                for name in content.split_whitespace() {
                    self.declare_parameter(name)?;
                }
            }
            "@placeholders" => self.declare_placeholder(content)?,
            "@reward_models" => self.rewards.declare(content),
            "@nr_states" => self.state_count = Some(AnnouncedCount::read(self.source, content)?),
            "@nr_choices" => self.choice_count = Some(AnnouncedCount::read(self.source, content)?),
            // Only `@value_type` is left of `SECTIONS`. It does not matter, since all values are
            // read exactly.
            _ => {}
        }
        Ok(())
    }

    /// The type of model that `word` names, in upper or lower case.
    fn model_kind(&self, word: &str) -> Result<ModelKind> {
        for kind in [ModelKind::Dtmc, ModelKind::Mdp, ModelKind::Ctmc] {
            if kind.name().eq_ignore_ascii_case(word) {
                return Ok(kind);
            }
        }
        let error = Error::unsupported(&self.source.span_of(word), "models of this type");
        Err(error.with_help("parasyn reads DTMC, MDP and CTMC"))
    }

    /// Makes `name` stand for the value that the user has given it, or else for a new parameter.
    fn declare_parameter(&mut self, name: &'a str) -> Result<()> {
        let functions: &mut FunctionTable = &mut self.values.weight_table.functions;
        let function: FunctionId = match self.given.get(name) {
            Some(Some(value)) => functions.constant(value.clone()),
            Some(None) => {
                return Err(Error::new(format!(
                    "parameter `{name}` must be given a finite number"
                )));
            }
            None => {
                self.parameters.push(name.into());
                functions.parameter(self.parameters.len() - 1)
            }
        };
        if self.values.names.insert(name, function).is_some() {
            return Err(error_at(
                self.source,
                name,
                "this parameter is listed twice",
            ));
        }
        Ok(())
    }

    /// Reads a line such as `$0 : 1-p`, which gives a short name to a value. The value may use
    /// the names declared before it. Unlike for a parameter, a name that is already in use is not
    /// refused: it gets the new meaning.
    fn declare_placeholder(&mut self, line: &'a str) -> Result<()> {
        let Some((name, value)) = line.split_once(':') else {
            return Err(error_at(self.source, line, "expected `$name : value`"));
        };
        let value: FunctionId = self.values.read(value)?;
        self.values.names.insert(name.trim(), value);
        Ok(())
    }

    /// The header, if it is complete. An error points to `model_title`, the text `@model` in the
    /// file.
    fn finish(self, model_title: &str) -> Result<Header<'a>> {
        let (Some(kind), Some(state_count)) = (self.kind, self.state_count) else {
            return Err(error_at(
                self.source,
                model_title,
                "@type and @nr_states must come before this",
            ));
        };
        Ok(Header {
            kind,
            parameters: self.parameters,
            rewards: self.rewards,
            state_count,
            choice_count: self.choice_count,
        })
    }
}
