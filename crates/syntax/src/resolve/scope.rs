//! The table of what each name in a model and its property files means.
//!
//! There are two namespaces. Plain names stand for variables, constants and formulas. Names in
//! double quotes stand for labels and named properties. The module `definitions` fills a scope, and
//! the module `resolver` reads it to turn an [`Expr`], as it was written, into a typed [`Term`].

use std::sync::{Arc, Mutex, PoisonError};

use indexmap::{IndexMap, IndexSet};

use crate::Value;
use crate::ast::{Expr, Name};
use crate::program::ModelType;
use crate::{Error, Result, Rounding, Span, Term, TermKind, Type, Uses};

/// The labels that every model has. They have no condition: their states are marked when the model
/// is built.
pub(super) const BUILT_IN_LABELS: [&str; 2] = ["init", "deadlock"];

/// The meaning of a plain name.
#[derive(Clone, Debug)]
pub(super) enum Symbol {
    /// A variable, a parameter or a constant.
    Term(Term),
    /// A formula.
    Formula {
        /// Its meaning outside of renamed modules.
        term: Term,
        /// Its text, which a renamed module resolves again with its own names.
        definition: Arc<Expr>,
    },
}

/// The meaning of a name in double quotes.
#[derive(Clone, Debug)]
pub(super) enum Quoted {
    /// A label of the model.
    Label(Term),
    /// A label or a named property of a property file. It is resolved only when it is used, so that
    /// a fault in it does not affect the file's other properties.
    Deferred(Arc<Expr>),
}

/// The names of a model and its property files, in which expressions and properties are resolved.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The model type, on which the meaning of some properties depends.
    pub(super) kind: ModelType,
    /// The variables, constants and formulas, in the order of their declaration.
    pub(super) symbols: IndexMap<String, Symbol>,
    /// The number of variables, apart from the open holes.
    pub(super) variable_count: usize,
    /// The labels and named properties, in the order of their declaration.
    pub(super) quoted: IndexMap<String, Quoted>,
    /// The name of each reward structure; empty for one without a name.
    pub(super) reward_names: Vec<String>,
    /// The name of each parameter, at the index that `TermKind::Parameter` holds.
    pub(super) parameters: Vec<String>,
    /// Records whether evaluating a constant expression, such as `pow(2, 0.5)`, has approximated
    /// its value.
    pub(super) rounding: Rounding,
    /// The warnings so far, without repetitions. Clones of a scope share them.
    warnings: Arc<Mutex<IndexSet<String>>>,
}

impl Scope {
    /// The scope of a model that is given state by state, and so has no variables or formulas.
    /// Errors about its parameters and labels will point to `span`.
    pub fn explicit(
        kind: ModelType,
        parameters: &[String],
        labels: &[String],
        reward_names: Vec<String>,
        span: &Span,
    ) -> Result<Scope> {
        let mut scope = Scope {
            kind,
            reward_names,
            parameters: parameters.to_vec(),
            ..Scope::default()
        };
        for (index, name) in parameters.iter().enumerate() {
            let term = Term::new(TermKind::Parameter(index), Type::Double, span)?;
            scope.symbols.insert(name.clone(), Symbol::Term(term));
        }
        // Like `init` and `deadlock`, these labels are given as sets of states and have no
        // condition.
        for label in labels {
            let term = Term::new(TermKind::BuiltInLabel(label.clone()), Type::Bool, span)?;
            scope.quoted.insert(label.clone(), Quoted::Label(term));
        }
        Ok(scope)
    }

    /// The record of whether an irrational value has been approximated.
    pub fn rounding(&self) -> &Rounding {
        &self.rounding
    }

    /// The names of the real parameters, by their indices.
    pub fn parameters(&self) -> &[String] {
        &self.parameters
    }

    /// The value of a name, if it is a constant that has one.
    pub fn constant(&self, name: &str) -> Option<&Value> {
        match self.symbols.get(name)? {
            Symbol::Term(term) => term.as_constant(),
            Symbol::Formula { .. } => None,
        }
    }

    /// Whether a name is that of a bool constant that has a value, or is an open hole.
    pub fn is_bool_constant(&self, name: &str) -> bool {
        let Some(Symbol::Term(term)) = self.symbols.get(name) else {
            return false;
        };
        term.type_of() == Type::Bool && !term.uses(Uses::UNDEFINED) && !self.depends_on_state(term)
    }

    /// The name and the condition of each label of the model. Those of property files are left out.
    pub fn labels(&self) -> impl Iterator<Item = (&str, &Term)> {
        self.quoted
            .iter()
            .filter_map(|(name, meaning)| match meaning {
                Quoted::Label(term) => Some((name.as_str(), term)),
                Quoted::Deferred(_) => None,
            })
    }

    /// A message for each place so far where the text was read in a way that its author may not
    /// expect.
    pub fn warnings(&self) -> Vec<String> {
        let warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        warnings.iter().cloned().collect()
    }

    /// Adds a warning, unless the same one has been given before.
    pub(super) fn warn(&self, warning: String) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        warnings.insert(warning);
    }

    /// Declares a plain name. Fails if it is taken.
    pub(super) fn declare(&mut self, name: &Name, symbol: Symbol) -> Result<()> {
        if self.symbols.insert(name.text.clone(), symbol).is_some() {
            return Err(declared_twice(name));
        }
        Ok(())
    }

    /// Declares a label or a named property. Fails if its name is taken.
    pub(super) fn declare_quoted(&mut self, name: &Name, meaning: Quoted) -> Result<()> {
        if BUILT_IN_LABELS.contains(&name.text.as_str()) {
            return Err(Error::at(
                &name.span,
                format!("\"{}\" is a built-in label", name.text),
            ));
        }
        if self.quoted.insert(name.text.clone(), meaning).is_some() {
            return Err(Error::at(
                &name.span,
                format!("\"{}\" is defined twice", name.text),
            ));
        }
        Ok(())
    }
}

/// The error for the second declaration of a plain name.
pub(super) fn declared_twice(name: &Name) -> Error {
    Error::at(&name.span, format!("`{}` is declared twice", name.text))
}
