//! The answer of `check` and `sample`, and how it is collected from point to point.

use parasyn_verifier::{Error as Fault, Loaded, Property, Result, Run};
use serde::Serialize;

use super::describe;
use super::parts::{ModelSize, PropertyResult, Valuation};
use crate::error::Error;
use crate::observed::Confidence;

/// The answer of [`Model::check`](crate::Model::check) and [`Model::sample`](crate::Model::sample).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Values {
    /// The model that was built; the last one, if there were several.
    pub model: ModelSize,
    /// One for each property, in order. If the question has ranges, this list is repeated for each
    /// point of the grid.
    pub results: Vec<PropertyResult>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Why some results have no value, or some points no results.
    #[serde(skip)]
    pub failures: Vec<Error>,
}

/// The results of a sweep so far.
#[derive(Default)]
pub struct Collected {
    /// The size of the last model that gave results.
    pub model: Option<ModelSize>,
    /// The discrete parameters that the user has left open.
    pub discrete: Vec<String>,
    /// The last model. The next reuses its states if the two differ only in constants of the
    /// properties.
    pub previous: Option<Loaded>,
    /// One for each property at each point.
    pub results: Vec<PropertyResult>,
    /// Why results have no value or are missing. Each message is kept once.
    pub failures: Vec<Fault>,
}

impl Collected {
    /// Adds the outcome of each property at one point. `at` tells that point from the others, and
    /// is empty if it is the only one.
    pub fn add(&mut self, loaded: &Loaded, outcomes: Vec<Result<PropertyResult>>, at: Valuation) {
        let at: Option<Valuation> = if at.0.is_empty() { None } else { Some(at) };
        for (outcome, property) in outcomes.into_iter().zip(&loaded.properties) {
            let result: PropertyResult =
                outcome.unwrap_or_else(|fault| self.note_failure(property, fault));
            self.results.push(PropertyResult {
                name: property.name.clone(),
                at: at.clone(),
                ..result
            });
        }
        self.model = Some(describe::size_of(&loaded.space.model));
    }

    /// Keeps a failure, and returns the result that stands for it.
    fn note_failure(&mut self, property: &Property, fault: Fault) -> PropertyResult {
        let message: String = fault.to_string();
        let is_new: bool = self
            .failures
            .iter()
            .all(|known| known.to_string() != message);

        // After a stop the value is merely unknown; anything else is an error in the property.
        let mut result = PropertyResult {
            property: property.text.clone(),
            ..PropertyResult::default()
        };
        match fault {
            Fault::Stopped(..) => result.unknown = Some(message),
            _ => result.error = Some(message),
        }

        if is_new {
            self.failures.push(fault);
        }
        result
    }

    /// The answer. The call fails if there is no result at all, or if there is just one result and
    /// one failure. Otherwise failures are only listed, even if no result has a value.
    pub fn into_values(mut self, run: &Run) -> Result<Values> {
        let Some(model) = self.model else {
            let first_failure: Option<Fault> = self.failures.into_iter().next();
            return Err(first_failure.unwrap_or_else(|| {
                Fault::input("no point of the grid is in the region and well defined")
            }));
        };
        if self.results.len() == 1 && self.failures.len() == 1 {
            return Err(self.failures.swap_remove(0));
        }

        Ok(Values {
            model: describe::with_discrete(model, self.discrete.iter().map(String::as_str)),
            results: self.results,
            confidence: None,
            warnings: run.warnings(),
            failures: self
                .failures
                .into_iter()
                .map(|fault| Error::new(fault, run))
                .collect(),
        })
    }
}
