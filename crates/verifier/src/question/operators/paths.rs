//! CTL's `E [a U b]` and `A [a U b]`, which ask only which transitions have positive probability.
//! They are no probability or reward, and so have no query.

use parasyn_syntax::term::Body;

use super::operands::Operands;
use super::until::Until;
use crate::error::{Error, Result};

/// `A [path]` or `E [path]`.
pub struct Quantified {
    /// True for `A`.
    pub is_universal: bool,
    /// An until or its negation. For example, `G a` is `!(true U !a)`.
    pub path: Until,
}

impl Quantified {
    /// Evaluates the operands of `path`, which must be a next or an until without a time bound. A
    /// bound on the steps is allowed.
    pub fn new(is_universal: bool, path: &Body, operands: &mut dyn Operands) -> Result<Quantified> {
        if !matches!(path, Body::Next { .. } | Body::Until { times: None, .. }) {
            return Err(Error::input("E and A take a path formula"));
        }
        Ok(Quantified {
            is_universal,
            path: Until::new(path, operands)?,
        })
    }
}
