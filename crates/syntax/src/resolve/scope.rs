//! What each name means.

use std::sync::{Arc, Mutex, PoisonError};

use indexmap::{IndexMap, IndexSet};
use petgraph::algo::{kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::functions::function;
use super::types::{expect, gives_int_quotient, result_type};
use super::untyped::UntypedConstants;
use crate::ast::{Constant, Definitions, Expr, ExprKind, Model, Name, Properties};
use crate::program::Kind;
use crate::{
    Error, Op, Result, Rounding, Setting, Span, Term, TermKind, Type, Uses, Value, did_you_mean,
};

/// Formulas, labels and named properties may refer to one another this deep.
const MAX_EXPANSION_DEPTH: usize = 600;

/// What the user says about constants from outside the files.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    pub values: Vec<(Name, Value)>,
    /// Constants whose definitions are to be ignored.
    pub opened: Vec<String>,
}

#[derive(Clone, Debug)]
enum Symbol {
    Term(Term),
    /// A renamed module expands the formula again, with its own names.
    Formula(Term, Arc<Expr>),
}

#[derive(Clone, Debug)]
pub(super) enum Quoted {
    Label(Term),
    /// A label or a named property of a property file, resolved only if it is used.
    Deferred(Arc<Expr>),
}

#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub(super) kind: Kind,
    symbols: IndexMap<String, Symbol>,
    pub(super) quoted: IndexMap<String, Quoted>,
    pub(super) reward_names: Vec<String>,
    pub(super) parameters: Vec<String>,
    pub(super) rounding: Rounding,
    warnings: Arc<Mutex<IndexSet<String>>>,
}

/// One pass over an expression, perhaps inside a renamed module.
pub(super) struct Resolver<'a> {
    pub(super) scope: &'a Scope,
    renaming: Option<&'a FxHashMap<String, Name>>,
    expanded: FxHashMap<(bool, String), Option<Term>>,
    depth: usize,
}

impl Scope {
    /// The scope of a model that is given state by state.
    pub fn explicit(
        kind: Kind,
        parameters: &[String],
        labels: &[String],
        reward_names: Vec<String>,
        span: &Span,
    ) -> Result<Scope> {
        let mut scope: Scope = Scope {
            kind,
            reward_names,
            parameters: parameters.to_vec(),
            ..Scope::default()
        };
        for (index, name) in parameters.iter().enumerate() {
            scope.symbols.insert(
                name.clone(),
                Symbol::Term(Term::new(TermKind::Parameter(index), Type::Double, span)?),
            );
        }
        for label in labels {
            scope.quoted.insert(
                label.clone(),
                Quoted::Label(Term::new(
                    TermKind::Marked(label.clone()),
                    Type::Bool,
                    span,
                )?),
            );
        }
        Ok(scope)
    }

    /// The constants of a model and its property files, and the formulas over those alone.
    pub fn of_constants(model: &Model, files: &[Properties], bindings: &Bindings) -> Result<Scope> {
        let constants = |of: &Definitions| Definitions {
            constants: of.constants.clone(),
            ..Definitions::default()
        };
        let mut own: Definitions = constants(&model.definitions);
        let mut known: FxHashSet<&str> = model
            .definitions
            .constants
            .iter()
            .map(|each| &*each.name.text)
            .collect();
        let mut is_growing: bool = true;
        while std::mem::take(&mut is_growing) {
            for (name, formula) in &model.definitions.formulas {
                if formula.names().iter().all(|used| known.contains(used))
                    && known.insert(&name.text)
                {
                    own.formulas.push((name.clone(), formula.clone()));
                    is_growing = true;
                }
            }
        }
        let mut scope: Scope = Scope::default();
        scope.define(&own, bindings, Some(&UntypedConstants::of(model)))?;
        files
            .iter()
            .try_for_each(|file| scope.define(&constants(&file.definitions), bindings, None))?;
        Ok(scope)
    }

    /// Resolves an expression in which constants may lack their values.
    pub fn resolve_open(&self, expr: &Expr) -> Result<Term> {
        self.resolver(None).term(expr)
    }

    pub fn rounding(&self) -> &Rounding {
        &self.rounding
    }

    /// Where the text was read in a way that its author may not expect.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .cloned()
            .collect()
    }

    pub(super) fn warn(&self, warning: String) {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(warning);
    }

    pub fn labels(&self) -> impl Iterator<Item = (&str, &Term)> {
        self.quoted
            .iter()
            .filter_map(|(name, quoted)| match quoted {
                Quoted::Label(term) => Some((name.as_str(), term)),
                Quoted::Deferred(_) => None,
            })
    }

    /// Resolves an expression or a property in which every constant must have a value.
    pub fn resolve(&self, expr: &Expr) -> Result<Term> {
        self.resolver(None).term(expr)?.require_defined()
    }

    pub fn resolve_as(&self, expr: &Expr, wanted: Type) -> Result<Term> {
        self.resolver(None).typed(expr, wanted)?.require_defined()
    }

    /// Adds what a property file declares.
    pub fn extend(&mut self, file: &Properties, bindings: &Bindings) -> Result<()> {
        self.define(&file.definitions, bindings, None)?;
        let named = file
            .properties
            .iter()
            .filter_map(|property| Some((property.name.as_ref()?, &property.formula)));
        for (name, formula) in file
            .definitions
            .labels
            .iter()
            .map(|(name, formula)| (name, formula))
            .chain(named)
        {
            self.declare_quoted(name, Quoted::Deferred(Arc::new(formula.clone())))?;
        }
        Ok(())
    }

    pub(super) fn resolver<'a>(
        &'a self,
        renaming: Option<&'a FxHashMap<String, Name>>,
    ) -> Resolver<'a> {
        Resolver {
            scope: self,
            renaming,
            expanded: FxHashMap::default(),
            depth: 0,
        }
    }

    pub(super) fn declare_term(&mut self, name: &Name, term: Term) -> Result<()> {
        self.declare(name, Symbol::Term(term))
    }

    pub(super) fn declare_quoted(&mut self, name: &Name, quoted: Quoted) -> Result<()> {
        if ["init", "deadlock"].contains(&name.text.as_str()) {
            return Err(Error::at(
                &name.span,
                format!("\"{}\" is a built-in label", name.text),
            ));
        }
        self.quoted
            .insert(name.text.clone(), quoted)
            .map_or(Ok(()), |_| {
                Err(Error::at(
                    &name.span,
                    format!("\"{}\" is defined twice", name.text),
                ))
            })
    }

    fn declare(&mut self, name: &Name, symbol: Symbol) -> Result<()> {
        self.symbols
            .insert(name.text.clone(), symbol)
            .map_or(Ok(()), |_| Err(declared_twice(name)))
    }

    /// Declares constants and formulas, each after those it uses. Only a model has parameters, and it comes with
    /// the uses of its untyped constants.
    pub(super) fn define(
        &mut self,
        definitions: &Definitions,
        bindings: &Bindings,
        untyped: Option<&UntypedConstants<'_>>,
    ) -> Result<()> {
        let given: FxHashMap<&str, &(Name, Value)> = bindings
            .values
            .iter()
            .map(|binding| (binding.0.text.as_str(), binding))
            .collect();
        let mut pending: Vec<Pending<'_>> = Vec::new();
        for constant @ Constant {
            name, type_, value, ..
        } in &definitions.constants
        {
            let may_be_double: bool =
                untyped.is_some_and(|untyped| untyped.doubles.contains(name.text.as_str()));
            let written: Option<&Expr> = value
                .as_ref()
                .filter(|_| !bindings.opened.contains(&name.text));
            let given: Option<&(Name, Value)> = given.get(name.text.as_str()).copied();
            match (written, given) {
                (Some(_), Some((place, _))) => {
                    let message: String = format!(
                        "`{}` already has a value in {}",
                        name.text,
                        name.span.source().name()
                    );
                    return Err(Error::at(&place.span, message).with_hint(
                        "set that value aside",
                        Setting::OpenConstant,
                        &name.text,
                    ));
                }
                (Some(value), None) => pending.push((name, value, Some((constant, may_be_double)))),
                (None, _) => {
                    let is_double: bool = may_be_double
                        && given.is_none_or(|given| given.1.type_of() == Type::Double);
                    let type_: Type = type_.unwrap_or_else(|| self.guessed_type(name, is_double));
                    let kind: TermKind = match given {
                        Some((place, value)) => TermKind::Constant(converted(place, value, type_)?),
                        None if untyped.is_some() && type_ == Type::Double => {
                            self.parameters.push(name.text.clone());
                            TermKind::Parameter(self.parameters.len() - 1)
                        }
                        None => TermKind::Undefined(name.text.clone()),
                    };
                    self.declare_term(name, Term::new(kind, type_, &name.span)?)?;
                }
            }
        }
        pending.extend(
            definitions
                .formulas
                .iter()
                .map(|(name, formula)| (name, formula, None)),
        );
        for index in dependency_order(&pending)? {
            let (name, expr, constant) = pending[index];
            let term: Term = self.resolver(None).term(expr)?;
            let symbol: Symbol = match constant {
                Some((Constant { type_, .. }, may_be_double)) => {
                    let is_double: bool = may_be_double && term.type_of() == Type::Double;
                    let is_used_as_int: bool =
                        untyped.is_some_and(|untyped| untyped.ints.contains(name.text.as_str()));
                    if type_.is_none() && !is_double && !is_used_as_int {
                        refuse_untyped_fraction(name, &term)?;
                    }
                    let type_: Type = type_.unwrap_or_else(|| self.guessed_type(name, is_double));
                    Symbol::Term(self.constant(term, expr, type_)?)
                }
                None => Symbol::Formula(term, Arc::new(expr.clone())),
            };
            self.declare(name, symbol)?;
        }
        Ok(())
    }

    fn guessed_type(&self, name: &Name, is_double: bool) -> Type {
        if !is_double {
            return Type::Int;
        }
        self.warn(format!(
            "`{0}` has no type and is read as `const double {0}`; PRISM would take it for an int",
            name.text
        ));
        Type::Double
    }

    fn constant(&self, term: Term, expr: &Expr, type_: Type) -> Result<Term> {
        let term: Term = self.coerced(term, &expr.span, type_)?;
        if term.uses(Uses::STATE) {
            return Err(
                Error::at(&expr.span, "a constant cannot depend on a variable")
                    .with_help("use a formula"),
            );
        }
        if term.type_of() == type_ {
            Ok(term.with_int_quotient(false))
        } else {
            Term::apply(Op::ToDouble, vec![term], type_, &expr.span, &self.rounding)
        }
    }

    /// Checks a term's type. Where an int is wanted, a quotient of ints is rounded, as in Storm's updates and ranges.
    fn coerced(&self, term: Term, written: &Span, wanted: Type) -> Result<Term> {
        if wanted == Type::Int && term.is_int_quotient() {
            self.warn(format!(
                "`{}` in {} divides where an int is needed, so its value is rounded towards zero; Storm allows such a division, and PRISM needs floor or ceil",
                written.compact(),
                written.source().name()
            ));
            return Term::apply(Op::Truncate, vec![term], Type::Int, written, &self.rounding);
        }
        expect(&term, written, wanted)?;
        Ok(term)
    }
}

/// `const c = 1/2;` may be meant as a half or as 0.
fn refuse_untyped_fraction(name: &Name, value: &Term) -> Result<()> {
    let is_fraction: bool =
        matches!(value.as_constant(), Some(Value::Real(number)) if !number.is_int());
    if is_fraction && value.is_int_quotient() {
        return Err(Error::at(
            &name.span,
            format!(
                "type error: `{}` has no type, and its value is no int",
                name.text
            ),
        )
        .with_help(
            "write `const double` to keep the fraction, or `const int` to round it towards zero",
        ));
    }
    Ok(())
}

fn declared_twice(name: &Name) -> Error {
    Error::at(&name.span, format!("`{}` is declared twice", name.text))
}

/// A given value as one of its constant's type.
fn converted(name: &Name, value: &Value, type_: Type) -> Result<Value> {
    match (value, type_) {
        (Value::Int(whole), Type::Double) => Ok(Value::Real((*whole).into())),
        _ if value.type_of() == type_ => Ok(value.clone()),
        _ => {
            let message: String = format!(
                "`{}` is of type {type_}, but is given the {} {value}",
                name.text,
                value.type_of()
            );
            Err(Error::at(&name.span, message))
        }
    }
}

/// A name and its definition; for a constant, also its declaration and whether a missing type may be `double`.
type Pending<'a> = (&'a Name, &'a Expr, Option<(&'a Constant, bool)>);

fn dependency_order(definitions: &[Pending<'_>]) -> Result<Vec<usize>> {
    let mut graph: DiGraph<(), ()> = DiGraph::new();
    let mut nodes: FxHashMap<&str, NodeIndex> = FxHashMap::default();
    for (name, ..) in definitions {
        nodes
            .insert(&name.text, graph.add_node(()))
            .map_or(Ok(()), |_| Err(declared_twice(name)))?;
    }
    for (user, (_, expr, _)) in graph.node_indices().zip(definitions) {
        graph.extend_with_edges(
            expr.names()
                .into_iter()
                .filter_map(|name| Some((*nodes.get(name)?, user))),
        );
    }
    toposort(&graph, None)
        .map(|order| order.into_iter().map(NodeIndex::index).collect())
        .map_err(|_| {
            let is_cycle = |members: &Vec<NodeIndex>| {
                members.len() > 1 || graph.contains_edge(members[0], members[0])
            };
            let mut cycle: Vec<NodeIndex> = kosaraju_scc(&graph)
                .into_iter()
                .find(is_cycle)
                .unwrap_or(vec![NodeIndex::new(0)]);
            cycle.sort_unstable();
            let names: Vec<&str> = cycle
                .iter()
                .take(8)
                .map(|node| definitions[node.index()].0.text.as_str())
                .collect();
            Error::at(
                &definitions[cycle[0].index()].0.span,
                format!("cyclic definition among: {}", names.join(", ")),
            )
        })
}

impl Resolver<'_> {
    pub(super) fn typed(&mut self, expr: &Expr, wanted: Type) -> Result<Term> {
        let term: Term = self.term(expr)?;
        self.scope.coerced(term, &expr.span, wanted)
    }

    pub(super) fn term(&mut self, expr: &Expr) -> Result<Term> {
        self.depth += 1;
        let term: Result<Term> = match &expr.kind {
            _ if self.depth > MAX_EXPANSION_DEPTH => Err(Error::at(
                &expr.span,
                format!("definitions are nested more than {MAX_EXPANSION_DEPTH} deep here"),
            )),
            ExprKind::Literal(value) => Ok(Term::constant(value.clone(), &expr.span)),
            ExprKind::Name(name) => self.name(name, &expr.span),
            ExprKind::Apply(op, operands) => self.operation(*op, operands, &expr.span),
            ExprKind::Call(name, operands) => self.call(name, operands, &expr.span),
            ExprKind::ChainedPower(inner) => {
                self.scope.warn(format!(
                    "`{}` in {} is read from the left, as PRISM's parser does; its manual groups from the right, so add brackets",
                    expr.span.compact(),
                    expr.span.source().name()
                ));
                self.term(inner)
            }
            _ => self.property(expr),
        };
        self.depth -= 1;
        term
    }

    /// A term that the builder evaluates in each state, so that it can hold no parameter. `role` says what it is.
    pub(super) fn discrete(&mut self, expr: &Expr, wanted: Type, role: &str) -> Result<Term> {
        let term: Term = self.typed(expr, wanted)?.require_defined()?;
        match term.first_leaf(Uses::PARAMETERS).as_ref().map(Term::kind) {
            Some(TermKind::Parameter(index)) => {
                let name: &str = &self.scope.parameters[*index];
                let error: Error = Error::at(
                    &expr.span,
                    format!(
                        "parameter `{name}` occurs in {role}; parameters may occur only in probabilities, rates and rewards"
                    ),
                );
                Err(error.with_hint(
                    "give it a value",
                    Setting::Constants,
                    format!("{name}=VALUE"),
                ))
            }
            _ => Ok(term),
        }
    }

    pub(super) fn constant(&mut self, expr: &Expr, wanted: Type, role: &str) -> Result<Value> {
        let term: Term = self.discrete(expr, wanted, role)?;
        if term.uses(Uses::STATE) {
            return Err(Error::at(
                &expr.span,
                format!("{role} must be constant, but this depends on the state"),
            ));
        }
        term.value(&self.scope.rounding)
    }

    pub(super) fn renamed<'b>(&'b self, name: &'b str) -> &'b str {
        self.renaming
            .and_then(|renaming| renaming.get(name))
            .map_or(name, |new| &new.text)
    }

    /// Resolves a definition once for each pass, and notices if it leads back to itself.
    pub(super) fn expand(
        &mut self,
        key: (bool, String),
        definition: &Expr,
        place: &Span,
    ) -> Result<Term> {
        if let Some(known) = self.expanded.get(&key) {
            return known
                .clone()
                .ok_or_else(|| Error::at(place, format!("cyclic definition of \"{}\"", key.1)));
        }
        self.expanded.insert(key.clone(), None);
        let term: Term = self.term(definition)?;
        self.expanded.insert(key, Some(term.clone()));
        Ok(term)
    }

    fn call(&mut self, written: &Name, operands: &[Expr], span: &Span) -> Result<Term> {
        let name: &Name = self
            .renaming
            .and_then(|renaming| renaming.get(&written.text))
            .unwrap_or(written);
        self.operation(function(name, operands.len(), span)?, operands, span)
    }

    fn operation(&mut self, op: Op, operands: &[Expr], span: &Span) -> Result<Term> {
        let mut terms: Vec<Term> = Vec::with_capacity(operands.len());
        for operand in operands {
            terms.push(if op == Op::Mod {
                self.typed(operand, Type::Int)?
            } else {
                self.term(operand)?
            });
        }
        let type_: Type = result_type(op, &terms, operands)?;
        let is_int_quotient: bool = gives_int_quotient(op, &terms, type_);
        Ok(Term::apply(op, terms, type_, span, &self.scope.rounding)?
            .with_int_quotient(is_int_quotient))
    }

    pub(super) fn name(&mut self, written: &str, span: &Span) -> Result<Term> {
        let scope: &Scope = self.scope;
        if let (Some(Symbol::Formula(_, formula)), Some(_)) =
            (scope.symbols.get(written), self.renaming)
        {
            return self.expand((false, written.into()), formula, span);
        }
        let name: &str = self.renamed(written);
        match scope.symbols.get(name) {
            Some(Symbol::Term(term) | Symbol::Formula(term, _)) => Ok(term.clone()),
            None => {
                let is_label: bool = scope.quoted.contains_key(name) || name == "deadlock";
                let help: Option<String> = is_label
                    .then(|| format!("a label goes in double quotes, which your shell may have removed: \"{name}\""));
                let place: &Span = self
                    .renaming
                    .and_then(|renaming| renaming.get(written))
                    .map_or(span, |new| &new.span);
                let help: Option<String> =
                    help.or_else(|| did_you_mean(name, scope.symbols.keys().map(String::as_str)));
                Err(Error::at(place, format!("unknown name `{name}`")).with_optional_help(help))
            }
        }
    }
}
