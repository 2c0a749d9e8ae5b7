//! What the user asks.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parasyn_model::{Rational, Relation};
use parasyn_problem::{Quantity, Query, Specification};
use parasyn_syntax::{Setting, Source};
use parasyn_verifier::range::has_only_queries;
use parasyn_verifier::{
    self as verifier, CompiledQuestion, Error as Fault, Input, ObjectiveText, Origin, read_file,
};

use crate::control::Control;
use crate::error::Error;

/// Properties, constants and a region, each written as on the command line.
///
/// One question can serve several commands. Each command ignores the parts that it has no use for:
/// [`Model::check`](crate::Model::check) ignores an objective, for example.
#[derive(Clone, Debug, Default)]
pub struct Question {
    /// All that fixes the meaning of an answer. A certificate stores it; the other fields only
    /// steer the search.
    pub(crate) input: Input,
    /// The limits and the observer of each call.
    pub(crate) control: Control,
    /// Chooses the random starts and test points.
    pub(crate) seed: u64,
    /// The user's limit on the number of boxes into which a proof may split the region.
    pub(crate) max_boxes: Option<usize>,
    /// Whether answers come with their proofs.
    pub(crate) wants_certificate: bool,
}

impl Question {
    /// A question without properties.
    pub fn new() -> Question {
        Question::default()
    }

    /// Defines constants, as in `N=16,p=1/3`. To evaluate, a constant may have a range such as
    /// `0:0.1:1`.
    pub fn constants(mut self, definitions: &str) -> Question {
        self.input
            .constants
            .push(verifier::Text::of(Setting::Constants, definitions));
        self
    }

    /// Turns a constant into a parameter, by discarding the value that the model file gives it.
    pub fn open_constant(mut self, name: &str) -> Question {
        self.input.opened.push(name.into());
        self
    }

    /// Adds a property, or several split by `;`.
    pub fn property(mut self, property: &str) -> Question {
        self.input
            .properties
            .push(verifier::Text::of(Setting::Property, property));
        self
    }

    /// Adds the properties and definitions of a property file.
    pub fn properties_from(mut self, file: Text) -> Question {
        self.input.properties.push(file.into_inner());
        self
    }

    /// Selects a property by its name, or by its number counted from 1. The selection applies to
    /// the properties from the first call of [`Question::property`] or
    /// [`Question::properties_from`]: once one of them is selected, the unselected ones are
    /// ignored. Properties from later calls are always used.
    pub fn select(mut self, key: &str) -> Question {
        self.input.select.push(key.into());
        self
    }

    /// Restricts the parameters by inequalities, as in `0.1<=p<=0.9, p+q<=1`.
    pub fn region(mut self, inequalities: &str) -> Question {
        self.input
            .region
            .push(verifier::Text::of(Setting::Region, inequalities));
        self
    }

    /// Like [`Question::region`], from a file.
    pub fn region_from(mut self, file: Text) -> Question {
        self.input.region.push(file.into_inner());
        self
    }

    /// Gives each parameter that is a probability, and that the region does not bound, the range
    /// `[margin, 1 - margin]`. The default is `1e-6`.
    pub fn region_bound(mut self, margin: &str) -> Question {
        self.input.region_bound = Some(margin.into());
        self
    }

    /// Gives values to parameters, as in `p=0.4,q=1/3`: where to evaluate, to start a search, or to
    /// repair from.
    pub fn at(mut self, valuation: &str) -> Question {
        self.input
            .at
            .push(verifier::Text::of(Setting::At, valuation));
        self
    }

    /// Like [`Question::at`], from a file.
    pub fn at_from(mut self, file: Text) -> Question {
        self.input.at.push(file.into_inner());
        self
    }

    /// Sets the objective: a query such as `R=? [F "done"]`, or an expression over the parameters.
    pub fn minimize(mut self, objective: &str) -> Question {
        self.input.objective = Some(ObjectiveText::Minimize(objective.into()));
        self
    }

    /// Like [`Question::minimize`], in the other direction.
    pub fn maximize(mut self, objective: &str) -> Question {
        self.input.objective = Some(ObjectiveText::Maximize(objective.into()));
        self
    }

    /// Asks for one scheduler of an mdp that meets all bounds together.
    pub fn find_scheduler(mut self) -> Question {
        self.input.find_scheduler = true;
        self
    }

    /// Asks for the answer's proof as a [`Certificate`](crate::Certificate).
    pub fn with_certificate(self) -> Question {
        Question {
            wants_certificate: true,
            ..self
        }
    }

    /// Chooses other random starts and test points. The default is 0.
    pub fn seed(self, seed: u64) -> Question {
        Question { seed, ..self }
    }

    /// Gives up a proof over the region after it has tried this many boxes of parameter values. The
    /// default depends on the model's size.
    pub fn max_boxes(self, limit: usize) -> Question {
        Question {
            max_boxes: Some(limit),
            ..self
        }
    }

    /// Ends the search after this time, with the best verified answer so far.
    pub fn time_limit(self, limit: Duration) -> Question {
        Question {
            control: self.control.time_limit(limit),
            ..self
        }
    }

    /// Sets how calls with this question run. It replaces an earlier [`Question::time_limit`].
    pub fn control(self, control: Control) -> Question {
        Question { control, ..self }
    }

    /// Whether it has properties, and all are queries such as `P=? [F "error"]`. The command
    /// `region` then calls [`Model::range`](crate::Model::range). False if they do not parse.
    pub fn has_only_queries(&self) -> bool {
        let outcome = self.control.call(|run| has_only_queries(&self.input, run));
        outcome.unwrap_or(false)
    }

    /// The input without the objective and the values of [`Question::at`], for a claim about the
    /// bounds over the whole region.
    pub(crate) fn bounds_alone(&self) -> Input {
        Input {
            objective: None,
            at: Vec::new(),
            ..self.input.clone()
        }
    }
}

/// Rejects a question without a bound, for a command that makes no sense without one.
pub(crate) fn require_bounds(compiled: &CompiledQuestion) -> Result<(), Fault> {
    // There is one title for each bound that the user stated.
    if compiled.titles.is_empty() {
        return Err(Fault::input("there is no bound to decide").with_hint(
            "give a property file, or add a bound",
            Setting::Property,
            "'P<=0.1 [F \"error\"]'",
        ));
    }
    Ok(())
}

/// The error for a question without a query. `message` says what the command lacks.
pub(crate) fn missing_query(message: &str) -> Fault {
    Fault::input(message).with_hint("add one", Setting::Property, "'P=? [F \"target\"]'")
}

/// Poses a query without a bound, for a command that needs only its value.
///
/// A problem holds queries only in specifications, so the query gets the dummy bound `>= 0`.
/// Callers ignore whether that bound holds.
pub(crate) fn unbounded(query: Query) -> Specification {
    Specification {
        quantity: Quantity::Query(query),
        relation: Relation::AtLeast,
        threshold: Rational::ZERO,
    }
}

/// The content of a file, and what to call it in messages.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Text {
    /// Usually the file's path.
    pub name: String,
    /// The content.
    pub text: String,
}

impl Text {
    /// A text that is already in memory.
    pub fn new(name: &str, text: &str) -> Text {
        Text {
            name: name.into(),
            text: text.into(),
        }
    }

    /// Reads a file in any of the usual encodings.
    pub fn read(path: impl AsRef<Path>) -> Result<Text, Error> {
        let bytes: Vec<u8> = read_file(path.as_ref()).map_err(Error::outside_a_run)?;
        let source: Arc<Source> = Source::from_bytes(path.as_ref().display().to_string(), &bytes);
        Ok(Text::new(source.name(), source.text()))
    }

    /// The same text as the verifier takes it.
    pub(crate) fn into_inner(self) -> verifier::Text {
        verifier::Text {
            origin: Origin::Named(self.name),
            text: self.text,
        }
    }
}
