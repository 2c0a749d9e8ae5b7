//! What the user asks.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parasyn_problem::Edition;
use parasyn_syntax::Source;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// Places in a text are counted in 32 bits, and other encodings may grow threefold as UTF-8.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// Properties, constants and a region, each written as on the command line.
#[derive(Clone, Debug, Default)]
pub struct Question {
    pub(crate) statement: Statement,
    pub(crate) settings: Settings,
    pub(crate) time_limit: Option<Duration>,
}

impl Question {
    /// A question without properties.
    pub fn new() -> Question {
        Question::default()
    }

    /// Defines constants, as in `N=16,p=1/3`.
    pub fn constants(mut self, definitions: &str) -> Question {
        self.statement.constants.push(definitions.into());
        self
    }

    /// Adds a property, or several split by `;`.
    pub fn property(mut self, property: &str) -> Question {
        self.statement.properties.push(Text::new("property", property));
        self
    }

    /// Restricts the parameters by inequalities, as in `0.1<=p<=0.9, p+q<=1`.
    pub fn region(mut self, inequalities: &str) -> Question {
        self.statement.region.push(Text::new("region", inequalities));
        self
    }

    /// Sets the objective: a query such as `R=? [F "done"]`, or an expression over the parameters.
    pub fn minimize(mut self, objective: &str) -> Question {
        self.statement.objective = Some(Aim::Minimize(objective.into()));
        self
    }

    /// Like [`Question::minimize`], in the other direction.
    pub fn maximize(mut self, objective: &str) -> Question {
        self.statement.objective = Some(Aim::Maximize(objective.into()));
        self
    }

    /// Asks for one scheduler of an mdp that meets all bounds together.
    pub fn find_scheduler(mut self) -> Question {
        self.statement.find_scheduler = true;
        self
    }

    /// Ends the search after this time, with the best verified answer so far.
    pub fn time_limit(mut self, limit: Duration) -> Question {
        self.time_limit = Some(limit);
        self
    }
}

/// All that fixes the meaning of an answer. A certificate stores it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Statement {
    pub constants: Vec<String>,
    /// Constants that the file defines, turned back into parameters.
    pub opened: Vec<String>,
    pub properties: Vec<Text>,
    /// Picks from the first of `properties`.
    pub select: Vec<String>,
    pub region: Vec<Text>,
    pub region_bound: Option<String>,
    pub objective: Option<Aim>,
    pub find_scheduler: bool,
    pub repair: Option<RepairTerms>,
    /// Where a search starts. Default ranges widen to contain it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub start: Vec<Text>,
    /// These two follow from a certificate's version and claim.
    #[serde(skip)]
    pub edition: Edition,
    #[serde(skip)]
    pub measures_volume: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Aim {
    Minimize(String),
    Maximize(String),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RepairTerms {
    pub at: Vec<Text>,
    /// `squared` if absent.
    pub cost: Option<String>,
    pub budget: Option<String>,
    pub max_change: Option<String>,
    pub transitions: Option<TransitionFilter>,
}

/// An empty list admits everything.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TransitionFilter {
    pub actions: Vec<String>,
    pub modules: Vec<String>,
    pub states: Option<String>,
}

/// How to look for the answer.
#[derive(Clone, Debug)]
pub struct Settings {
    pub at: Vec<Text>,
    pub exact: bool,
    pub precision: f64,
    pub sensitivity: bool,
    pub guarantee: Option<f64>,
    pub start_with_gp: bool,
    pub seed: u64,
    pub max_boxes: Option<usize>,
    pub coverage: f64,
    /// Slice and number of slices, the first counted from 0.
    pub shard: Option<(usize, usize)>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            at: Vec::new(),
            exact: false,
            precision: 1e-6,
            sensitivity: false,
            guarantee: None,
            start_with_gp: false,
            seed: 0,
            max_boxes: None,
            coverage: 0.95,
            shard: None,
        }
    }
}

/// A text, and what to call it in messages.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Text {
    pub name: String,
    pub text: String,
}

impl PartialEq for Text {
    fn eq(&self, other: &Text) -> bool {
        self.text == other.text
    }
}

impl Text {
    pub fn new(name: &str, text: &str) -> Text {
        Text { name: name.into(), text: text.into() }
    }

    /// Reads a file in any of the usual encodings.
    pub fn read(path: &Path) -> Result<Text> {
        let source: Arc<Source> = Source::from_bytes(path.display().to_string(), &read_file(path)?);
        Ok(Text::new(source.name(), source.text()))
    }

    pub(crate) fn source(&self) -> Arc<Source> {
        Source::new(&self.name, &self.text)
    }
}

pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    let failed = |error: std::io::Error| Error::input(format!("cannot read {}: {error}", path.display()));
    let too_large = || Error::input(format!("{} is larger than 1 GiB, the limit for an input file", path.display()));
    let file: std::fs::File = std::fs::File::open(path).map_err(failed)?;
    let size: u64 =
        Some(file.metadata().map_err(failed)?.len()).filter(|&size| size <= MAX_FILE_BYTES).ok_or_else(too_large)?;
    let mut bytes: Vec<u8> = Vec::with_capacity(size as usize + 1);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}
