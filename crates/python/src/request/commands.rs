//! The keyword arguments that belong to one command, and the library's options for them.
//!
//! Each field has the name of its keyword, except `objectives`, `wants_model`, `wants_witnesses`
//! and `language`, which the Python code derives from other arguments. A field that is `None` keeps
//! the library's default.
//!
//! The arguments arrive as JSON. That has neither infinity nor NaN, so doubles are sent as text and
//! read by `double_in_text`.

use parasyn::{
    CheckOptions, Form, Format, FunctionOptions, Language, Method, ParetoOptions, PartitionOptions,
    RangeOptions, RepairOptions, Setting, SynthesisOptions, Text, Transitions,
};
use parasyn_report::failure::Failure;
use parasyn_report::options::DEFAULT_GRID;
use parasyn_report::text::Sought;
use serde::Deserialize;

use super::double::double_in_text;
use super::question::Source;

const METHODS: [(&str, Method); 3] = [
    ("auto", Method::Auto),
    ("gp", Method::Gp),
    ("scp", Method::Scp),
];
const FORMS: [(&str, Form); 3] = [
    ("auto", Form::Auto),
    ("expanded", Form::Expanded),
    ("definitions", Form::Definitions),
];
const LANGUAGES: [(&str, Language); 3] = [
    (".py", Language::Python),
    (".c", Language::C),
    (".rs", Language::Rust),
];
const FORMATS: [(&str, Format); 4] = [
    ("drn", Format::Drn),
    // PRISM's explicit files: `.tra` and its companions.
    ("prism", Format::Explicit),
    ("dot", Format::Dot),
    ("smt2", Format::Smt2),
];

/// In JSON, an object whose one key is the command's name. Its value is an object even if the
/// command has no arguments, which is why such variants have empty braces.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum Command {
    Info {},
    Check(Evaluation),
    Sample(Evaluation),
    Synth(Synth),
    Pareto(Pareto),
    Repair(Repair),
    Region(Region),
    Partition(Partition),
    Monotonicity {},
    Function(Function),
    Export(Export),
    Verify {
        #[serde(default)]
        wants_witnesses: bool,
    },
}

/// A query, or an expression over the parameters.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    Minimize(String),
    Maximize(String),
}

/// The arguments of `check` and `sample`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Evaluation {
    exact: bool,
    #[serde(deserialize_with = "double_in_text")]
    precision: Option<f64>,
    /// Whether to give the derivative by each parameter too.
    sensitivity: bool,
    /// Only for `sample`; see [`Evaluation::grid`].
    grid: Option<usize>,
}

impl Evaluation {
    /// The library's options.
    pub fn options(&self) -> CheckOptions {
        let mut options = CheckOptions::default();
        options.exact = self.exact;
        options.precision = self.precision.unwrap_or(options.precision);
        options.sensitivity = self.sensitivity;
        options
    }

    /// The number of values that `sample` takes for each parameter.
    pub fn grid(&self) -> usize {
        self.grid.unwrap_or(DEFAULT_GRID as usize)
    }
}

/// The arguments of `synth`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Synth {
    /// At most one. The library takes it as part of the question, so the caller of
    /// [`Synth::options`] adds it there.
    pub objectives: Vec<Objective>,
    /// The relative gap within which the optimum is to be proven global.
    #[serde(deserialize_with = "double_in_text")]
    guarantee: Option<f64>,
    method: Option<String>,
    /// Whether the model with the values filled in will be written.
    wants_model: bool,
}

impl Synth {
    /// The library's options.
    pub fn options(&self) -> Result<SynthesisOptions, Failure> {
        let mut options = SynthesisOptions::default();
        options.guarantee = self.guarantee;
        options.solved_model = self.wants_model;
        if let Some(name) = &self.method {
            options.method = named("method", name, &METHODS)?;
        }
        Ok(options)
    }

    /// What the report says was sought.
    pub fn sought(&self) -> Sought {
        match self.objectives.first() {
            Some(Objective::Minimize(text)) => Sought::Minimize(text.clone()),
            Some(Objective::Maximize(text)) => Sought::Maximize(text.clone()),
            None => Sought::Feasibility,
        }
    }
}

/// The arguments of `pareto`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pareto {
    objectives: Vec<Objective>,
    /// The most points that the front may have.
    points: Option<usize>,
}

impl Pareto {
    /// The library's options.
    pub fn options(&self) -> ParetoOptions {
        let mut options = ParetoOptions::default();
        options.points = self.points.unwrap_or(options.points);
        for objective in &self.objectives {
            options = match objective {
                Objective::Minimize(text) => options.minimize(text),
                Objective::Maximize(text) => options.maximize(text),
            };
        }
        options
    }
}

/// The arguments of `repair`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Repair {
    /// What is minimised: `squared`, `absolute` or `relative` changes, or an expression.
    cost: Option<String>,
    /// The most that the repair may cost.
    budget: Option<String>,
    /// The most by which any one value may change.
    max_change: Option<String>,
    /// Whether to change the probabilities of single transitions in place of parameters. The
    /// `only_` fields select the transitions; the Python code refuses them if this is false.
    transitions: bool,
    only_actions: Vec<String>,
    only_modules: Vec<String>,
    only_states: Option<String>,
    /// Whether the repaired model will be written.
    wants_model: bool,
}

impl Repair {
    /// The library's options.
    pub fn options(&self) -> RepairOptions {
        let mut options = RepairOptions::default();
        options.cost = self.cost.clone();
        options.budget = self.budget.clone();
        options.max_change = self.max_change.clone();
        options.solved_model = self.wants_model;
        if self.transitions {
            let mut transitions = Transitions::default();
            transitions.actions = self.only_actions.clone();
            transitions.modules = self.only_modules.clone();
            transitions.states = self.only_states.clone();
            options.transitions = Some(transitions);
        }
        options
    }

    /// What the report says was sought.
    pub fn sought(&self) -> Sought {
        Sought::Repair {
            cost: self.cost.clone(),
            has_limits: self.budget.is_some() || self.max_change.is_some(),
        }
    }
}

/// The arguments of `region`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Region {
    #[serde(deserialize_with = "double_in_text")]
    precision: Option<f64>,
}

impl Region {
    /// The library's options for the ranges of queries.
    pub fn options(&self) -> RangeOptions {
        let mut options = RangeOptions::default();
        options.precision = self.precision.unwrap_or(options.precision);
        options
    }
}

/// The arguments of `partition`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Partition {
    /// The fraction of the region's volume that is to be decided.
    #[serde(deserialize_with = "double_in_text")]
    coverage: Option<f64>,
    /// `(i, n)` partitions only part `i` of `n` parts of the region, counted from 0.
    shard: Option<(usize, usize)>,
    /// Texts or files with values such as `p=0.5`. A picture of the partition shows a *slice* of
    /// the region, in which the parameters that are not drawn have these values. One that is given
    /// no value is fixed at the middle of its range.
    slice: Vec<Source>,
}

impl Partition {
    /// The library's options. A slice is always made, since the user may ask for the picture
    /// afterwards.
    pub fn options(&self) -> Result<PartitionOptions, Failure> {
        let mut slice = Vec::<Text>::new();
        for source in &self.slice {
            slice.push(source.read(Setting::Slice)?);
        }
        let mut options = PartitionOptions::default();
        options.coverage = self.coverage.unwrap_or(options.coverage);
        options.shard = self.shard;
        options.slice = Some(slice);
        Ok(options)
    }
}

/// The arguments of `function`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Function {
    /// `expanded` for one fraction, `definitions` for a list of named subexpressions, or `auto` for
    /// the fraction if that is small.
    form: Option<String>,
    /// The most terms that an expanded function may have.
    max_terms: Option<usize>,
    /// Asks for source code that evaluates the function. The language is given by the extension of
    /// the output file, such as `.py`.
    language: Option<String>,
    /// Whether that code computes the derivatives too.
    gradient: bool,
}

impl Function {
    /// The library's options.
    pub fn options(&self) -> Result<FunctionOptions, Failure> {
        let mut options = FunctionOptions::default();
        options.max_terms = self.max_terms.unwrap_or(options.max_terms);
        options.gradient = self.gradient;
        if let Some(name) = &self.form {
            options.form = named("form", name, &FORMS)?;
        }
        if let Some(extension) = &self.language {
            options.code = Some(named("extension", extension, &LANGUAGES)?);
        }
        Ok(options)
    }
}

/// The arguments of `export`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Export {
    format: String,
}

impl Export {
    /// The library's format.
    pub fn format(&self) -> Result<Format, Failure> {
        named("format", &self.format, &FORMATS)
    }
}

/// The choice that has this name. `what` says in an error what is being chosen.
fn named<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T, Failure> {
    if let Some(&(_, choice)) = choices.iter().find(|(known, _)| *known == name) {
        return Ok(choice);
    }
    let names: Vec<&str> = choices.iter().map(|&(known, _)| known).collect();
    Err(Failure::input(format!(
        "there is no {what} `{name}`; the choices are: {}",
        names.join(", ")
    )))
}
