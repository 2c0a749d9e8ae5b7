//! Turns the values of a DRN file (its probabilities, rates and rewards) into functions.
//!
//! A file repeats a few values many times, so each distinct text is parsed once.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable};
use parasyn_syntax::{Result, Source};
use rustc_hash::FxHashMap;

use super::expression::parse_expression;
use super::text::error_at;
use crate::distribution::WeightTable;

/// The functions of the model that is being read, and the texts that stand for them.
pub struct Values<'a> {
    source: &'a Arc<Source>,
    /// The functions so far, and the conditions under which they are defined.
    pub weight_table: WeightTable,
    /// The meaning of each parameter and each placeholder of the header. A *placeholder*, such as
    /// `$0`, is a name that the header defines for an expression.
    pub names: FxHashMap<&'a str, FunctionId>,
    /// The function of each text that was parsed.
    parsed: FxHashMap<&'a str, FunctionId>,
}

impl<'a> Values<'a> {
    /// Starts without names and values.
    pub fn new(source: &'a Arc<Source>) -> Values<'a> {
        Values {
            source,
            weight_table: WeightTable::default(),
            names: FxHashMap::default(),
            parsed: FxHashMap::default(),
        }
    }

    /// The function that `text`, a slice of the file, denotes. The conditions under which it is
    /// defined, as for a divisor, are added to the model.
    pub fn read(&mut self, text: &'a str) -> Result<FunctionId> {
        if let Some(known) = self.already_read(text) {
            return Ok(known);
        }
        let WeightTable {
            functions,
            conditions,
            ..
        } = &mut self.weight_table;
        let value: FunctionId = parse_expression(text, &self.names, functions, &mut |condition| {
            conditions.extend([condition])
        })
        .map_err(|error| error_at(self.source, error.place, error.message))?;
        self.parsed.insert(text, value);
        Ok(value)
    }

    /// The function of `text`, if the same text, including any white space, has been read before.
    /// Unlike [`Values::read`], this adds nothing to the model.
    pub fn already_read(&self, text: &str) -> Option<FunctionId> {
        self.parsed.get(text).copied()
    }

    /// Like [`Values::read`], but leaves the model as it is. The function goes into `copy`, a clone
    /// of the model's table, and its conditions are dropped.
    ///
    /// This serves for the exit rate that a state's line gives. That rate is only compared with the
    /// sum of the state's rates, so it must not add functions or conditions to the model.
    pub fn read_into(&self, text: &'a str, copy: &mut FunctionTable) -> Result<FunctionId> {
        parse_expression(text, &self.names, copy, &mut |_condition| {})
            .map_err(|error| error_at(self.source, error.place, error.message))
    }
}
