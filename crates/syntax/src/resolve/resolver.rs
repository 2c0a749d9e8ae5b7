//! Turns expressions into terms: looks up names, checks types and folds constants.
//!
//! A renamed module is read from the text of its base module, with each name replaced as it is
//! looked up. As in PRISM, formulas are expanded before renaming, so the names within them are
//! replaced too.

use rustc_hash::FxHashMap;

use super::functions::built_in_function;
use super::renaming::NameMap;
use super::scope::{BUILT_IN_LABELS, Quoted, Scope, Symbol};
use super::types::{coerce, gives_int_quotient, result_type};
use crate::ast::{Expr, ExprKind, Name};
use crate::limits::MAX_EXPANSION_DEPTH;
use crate::{Error, Op, Result, Setting, Span, Term, TermKind, Type, Uses, Value, did_you_mean};

impl Scope {
    /// Resolves an expression or a property, in which every constant must have a value.
    pub fn resolve(&self, expr: &Expr) -> Result<Term> {
        Resolver::new(self).term(expr)?.require_defined()
    }

    /// Like [`Scope::resolve`], and requires the type `wanted`. An int will do for a double.
    pub fn resolve_as(&self, expr: &Expr, wanted: Type) -> Result<Term> {
        Resolver::new(self).typed(expr, wanted)?.require_defined()
    }

    /// Resolves an expression in which constants may lack their values.
    pub fn resolve_allowing_undefined(&self, expr: &Expr) -> Result<Term> {
        Resolver::new(self).term(expr)
    }
}

/// The name of a definition that is resolved where it is used.
#[derive(Clone, PartialEq, Eq, Hash)]
enum DefinitionName {
    /// A formula, as used in a renamed module.
    Formula(String),
    /// A label or a named property of a property file.
    Quoted(String),
}

/// How far such a definition has been resolved.
enum Progress {
    /// It is being resolved, so meeting it again means that it refers to itself.
    Started,
    /// It has been resolved to this term.
    Finished(Term),
}

/// Resolves expressions in one scope, under at most one renaming. It must not be used again after
/// an error within a definition, which would stay [`Progress::Started`] and look cyclic.
pub(super) struct Resolver<'a> {
    /// The meanings of the names.
    pub scope: &'a Scope,
    /// The replacements of names, within a renamed module.
    renaming: Option<&'a NameMap>,
    /// The definitions met so far. Each is resolved once, however often it is used.
    definitions: FxHashMap<DefinitionName, Progress>,
    /// The number of calls of [`Resolver::term`] that are under way.
    depth: usize,
}

impl<'a> Resolver<'a> {
    /// A resolver that takes names as they are written.
    pub fn new(scope: &'a Scope) -> Resolver<'a> {
        Resolver::with_renaming(scope, None)
    }

    /// A resolver that replaces names by `renaming`, if one is given.
    pub fn with_renaming(scope: &'a Scope, renaming: Option<&'a NameMap>) -> Resolver<'a> {
        Resolver {
            scope,
            renaming,
            definitions: FxHashMap::default(),
            depth: 0,
        }
    }

    /// Resolves an expression of any type. All recursion passes through here, where its depth is
    /// limited.
    pub fn term(&mut self, expr: &Expr) -> Result<Term> {
        if self.depth >= MAX_EXPANSION_DEPTH {
            let message =
                format!("definitions are nested more than {MAX_EXPANSION_DEPTH} deep here");
            return Err(Error::at(&expr.span, message));
        }

        self.depth += 1;
        let term: Result<Term> = match &expr.kind {
            ExprKind::Literal(value) => Ok(Term::constant(value.clone(), &expr.span)),
            ExprKind::Name(name) => self.name(name, &expr.span),
            ExprKind::Quoted(name) => self.quoted_name(name, &expr.span),
            ExprKind::Apply(op, operands) => self.operation(*op, operands, &expr.span),
            ExprKind::Call(name, operands) => self.call(name, operands, &expr.span),
            ExprKind::ChainedPower(inner) => {
                self.warn_of_chained_power(&expr.span);
                self.term(inner)
            }
            // The constructs of properties: operators, path formulas, filters and `multi`.
            _ => self.property(expr),
        };
        self.depth -= 1;
        term
    }

    /// Resolves an expression that must have the type `wanted`. An int will do for a double.
    pub fn typed(&mut self, expr: &Expr, wanted: Type) -> Result<Term> {
        let term: Term = self.term(expr)?;
        coerce(term, &expr.span, wanted, self.scope)
    }

    /// Resolves an expression that must have a definite value in each state, and so may contain
    /// neither parameters nor constants without a value. `role` names its place in messages, such
    /// as "a guard".
    pub fn parameter_free(&mut self, expr: &Expr, wanted: Type, role: &str) -> Result<Term> {
        let term: Term = self.typed(expr, wanted)?.require_defined()?;
        if let Some(leaf) = term.first_leaf(Uses::PARAMETERS)
            && let TermKind::Parameter(parameter) = leaf.kind()
        {
            let name: &str = &self.scope.parameters[*parameter];
            let message = format!(
                "parameter `{name}` occurs in {role}; parameters may occur only in probabilities, rates and rewards"
            );
            let error = Error::at(&expr.span, message);
            return Err(error.with_hint(
                "give it a value",
                Setting::Constants,
                format!("{name}=VALUE"),
            ));
        }
        Ok(term)
    }

    /// The value of an expression that may depend on neither parameters nor the state. `role` names
    /// its place in messages.
    pub fn constant(&mut self, expr: &Expr, wanted: Type, role: &str) -> Result<Value> {
        let term: Term = self.parameter_free(expr, wanted, role)?;
        self.scope.require_no_hole(&term)?;
        if term.uses(Uses::STATE) {
            let message = format!("{role} must be constant, but this depends on the state");
            return Err(Error::at(&expr.span, message));
        }
        term.value(&self.scope.rounding)
    }

    /// Like [`Resolver::constant`] for an int, or for a bool, which gives 0 or 1.
    pub fn int_constant(&mut self, expr: &Expr, wanted: Type, role: &str) -> Result<i32> {
        debug_assert_ne!(wanted, Type::Double);
        // `to_int` fails only for a double, which the type check excludes, so the default is never
        // used.
        Ok(self.constant(expr, wanted, role)?.to_int().unwrap_or(0))
    }

    /// The name that `written` stands for under the renaming.
    pub fn renamed<'b>(&'b self, written: &'b str) -> &'b str {
        self.replacement(written).map_or(written, |new| &new.text)
    }

    /// Resolves a plain name that was written at `span`.
    pub fn name(&mut self, written: &str, span: &Span) -> Result<Term> {
        let scope: &Scope = self.scope;
        // A formula's stored `term` has the original names. In a renamed module its text is
        // therefore resolved again, under the renaming. Formulas are expanded before renaming, so
        // this looks up `written`: renaming the formula's own name has no effect.
        if self.renaming.is_some()
            && let Some(Symbol::Formula { definition, .. }) = scope.symbols.get(written)
        {
            return self.expand(DefinitionName::Formula(written.into()), definition, span);
        }

        match scope.symbols.get(self.renamed(written)) {
            Some(Symbol::Term(term) | Symbol::Formula { term, .. }) => Ok(term.clone()),
            None => Err(self.unknown_name(written, span)),
        }
    }

    /// Resolves a label or a named property that was written at `span`.
    fn quoted_name(&mut self, name: &str, span: &Span) -> Result<Term> {
        let scope: &Scope = self.scope;
        match scope.quoted.get(name) {
            Some(Quoted::Label(term)) => Ok(term.clone()),
            // A property file's definitions are resolved only when used, so that an error in one
            // does not affect the file's other properties.
            Some(Quoted::Deferred(definition)) => {
                self.expand(DefinitionName::Quoted(name.into()), definition, span)
            }
            None if BUILT_IN_LABELS.contains(&name) => {
                Term::new(TermKind::BuiltInLabel(name.into()), Type::Bool, span)
            }
            None => {
                let help: Option<String> =
                    did_you_mean(name, scope.quoted.keys().map(String::as_str));
                Err(Error::at(span, format!("unknown label \"{name}\"")).with_optional_help(help))
            }
        }
    }

    /// Resolves the `definition` of a name that is used at `span`, unless that has been done
    /// before.
    fn expand(&mut self, name: DefinitionName, definition: &Expr, span: &Span) -> Result<Term> {
        match self.definitions.get(&name) {
            Some(Progress::Finished(term)) => return Ok(term.clone()),
            Some(Progress::Started) => {
                let (DefinitionName::Formula(text) | DefinitionName::Quoted(text)) = name;
                return Err(Error::at(span, format!("cyclic definition of \"{text}\"")));
            }
            None => {}
        }

        self.definitions.insert(name.clone(), Progress::Started);
        let term: Term = self.term(definition)?;
        self.definitions
            .insert(name, Progress::Finished(term.clone()));
        Ok(term)
    }

    /// Resolves a call of a built-in function, whose name a renaming may replace like any other.
    fn call(&mut self, written: &Name, operands: &[Expr], span: &Span) -> Result<Term> {
        let name: &Name = self.replacement(&written.text).unwrap_or(written);
        let op: Op = built_in_function(name, operands.len(), span)?;
        self.operation(op, operands, span)
    }

    /// Resolves the operands of `op`, checks their types, and applies it.
    fn operation(&mut self, op: Op, operands: &[Expr], span: &Span) -> Result<Term> {
        let mut terms = Vec::<Term>::with_capacity(operands.len());
        for operand in operands {
            // `mod` is the only operation that requires ints. `typed` lets a quotient of ints, such
            // as `N/2`, pass for an int as in Storm: it rounds the quotient, with a warning.
            terms.push(match op {
                Op::Mod => self.typed(operand, Type::Int)?,
                _ => self.term(operand)?,
            });
        }

        let type_: Type = result_type(op, &terms, operands)?;
        // Mark a result that is a double only because it divides ints, so that `typed` can
        // recognise it.
        let is_int_quotient: bool = gives_int_quotient(op, &terms, type_);
        let term = Term::apply(op, terms, type_, span, &self.scope.rounding)?;
        Ok(term.with_int_quotient(is_int_quotient))
    }

    /// The name by which the renaming replaces `written`, if it does.
    fn replacement(&self, written: &str) -> Option<&'a Name> {
        self.renaming?.get(written)
    }

    /// The error for a plain name, written at `span`, that has no meaning.
    fn unknown_name(&self, written: &str, span: &Span) -> Error {
        let name: &str = self.renamed(written);
        // `deadlock` is a built-in label. The other one, `init`, cannot be parsed as a plain name.
        let help: Option<String> = if self.scope.quoted.contains_key(name) || name == "deadlock" {
            Some(format!(
                "a label goes in double quotes, which your shell may have removed: \"{name}\""
            ))
        } else {
            did_you_mean(name, self.scope.symbols.keys().map(String::as_str))
        };

        // If a renaming brought the name in, the fault is there.
        let place: &Span = self.replacement(written).map_or(span, |new| &new.span);
        Error::at(place, format!("unknown name `{name}`")).with_optional_help(help)
    }

    /// Warns that `a^b^c` at `span` is read as `(a^b)^c`.
    fn warn_of_chained_power(&self, span: &Span) {
        self.scope.warn(format!(
            "`{}` in {} is read from the left, as PRISM's parser does; its manual groups from the right, so add brackets",
            span.compact(),
            span.source().name()
        ));
    }
}
