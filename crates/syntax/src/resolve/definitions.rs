//! Adds constants and formulas to a scope.
//!
//! A constant gets its value from its definition in the file, or from the user's [`Bindings`]. If
//! it has neither, a double of the model becomes a parameter. Any other constant stays undefined,
//! which is an error only where its value is needed.
//!
//! A constant is *open* if it has no definition, or if the user has *opened* it (`--param`), which
//! sets its definition aside. The rule above then applies, so an opened int is no parameter.
//!
//! A constant that is declared without a type is an int, as in PRISM, with one exception. It is a
//! double, with a warning, if the model uses it only like one (see `Origin::may_be_double`), and
//! its value is a double or is missing.
//!
//! Definitions may refer to one another in any order, so they are resolved in topological order.

use std::sync::Arc;

use petgraph::algo::{kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::holes::OpenHole;
use super::resolver::Resolver;
use super::scope::{Quoted, Scope, Symbol, declared_twice};
use super::types::coerce;
use super::untyped::UntypedConstants;
use crate::ast::{Constant, Definitions, Expr, Model, Name, NamedExpr, Properties};
use crate::{Error, Op, Result, Setting, Term, TermKind, Type, Value};

/// The error for a cyclic definition lists at most this many names, so that it fits a line.
const MAX_NAMES_OF_CYCLE: usize = 8;

/// A value that is given to a constant or a parameter.
#[derive(Clone, Debug)]
pub struct Binding {
    /// The name, as the user wrote it.
    pub name: Name,
    /// Its value.
    pub value: Value,
}

/// What the user says about constants from outside the files.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    /// Values for constants.
    pub values: Vec<Binding>,
    /// The constants whose definitions in the files are to be ignored.
    pub opened: Vec<String>,
    /// The constants that are resolved as variables.
    pub holes: Vec<OpenHole>,
}

/// The kind of file that definitions come from.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// A model, with the uses of its constants that have no type. Only a model has parameters.
    Model(&'a UntypedConstants<'a>),
    /// A property file, in which a constant without a type is an int.
    PropertyFile,
}

impl Origin<'_> {
    /// True if a constant without a type occurs in a probability, rate or reward, but neither in a
    /// guard nor where an int is needed.
    fn may_be_double(self, name: &Name) -> bool {
        matches!(self, Origin::Model(untyped) if untyped.doubles.contains(name.text.as_str()))
    }

    /// True if a constant without a type is used where only an int will do.
    fn is_used_as_int(self, name: &Name) -> bool {
        matches!(self, Origin::Model(untyped) if untyped.ints.contains(name.text.as_str()))
    }
}

/// A constant or formula whose definition has yet to be resolved.
struct Pending<'a> {
    /// The name that is defined.
    name: &'a Name,
    /// Its definition.
    definition: &'a Expr,
    /// The declaration of a constant; `None` for a formula.
    constant: Option<&'a Constant>,
}

impl Scope {
    /// A scope with only the constants of a model and its property files, and those formulas that
    /// depend on nothing else, since constants may be defined by them. It is much cheaper than
    /// resolving the whole model. It lacks the model's type, so it cannot resolve properties.
    pub fn of_constants(model: &Model, files: &[Properties], bindings: &Bindings) -> Result<Scope> {
        let mut scope = Scope::default();
        let of_model: Definitions = constant_definitions(&model.definitions, &scope);
        scope.define(
            &of_model,
            bindings,
            Origin::Model(&UntypedConstants::of(model)),
        )?;
        for file in files {
            let of_file: Definitions = constant_definitions(&file.definitions, &scope);
            scope.define(&of_file, bindings, Origin::PropertyFile)?;
        }
        Ok(scope)
    }

    /// Adds the constants, formulas, labels and named properties of a property file.
    pub fn extend(&mut self, file: &Properties, bindings: &Bindings) -> Result<()> {
        self.define(&file.definitions, bindings, Origin::PropertyFile)?;

        // Labels and named properties are stored unresolved until they are used, so that an error
        // in one does not affect the file's other properties.
        for NamedExpr {
            name,
            value: condition,
        } in &file.definitions.labels
        {
            self.declare_quoted(name, Quoted::Deferred(Arc::new(condition.clone())))?;
        }
        for property in &file.properties {
            if let Some(name) = &property.name {
                self.declare_quoted(name, Quoted::Deferred(Arc::new(property.formula.clone())))?;
            }
        }
        Ok(())
    }

    /// Declares the constants and formulas of one file.
    pub(super) fn define(
        &mut self,
        definitions: &Definitions,
        bindings: &Bindings,
        origin: Origin<'_>,
    ) -> Result<()> {
        let given_values: FxHashMap<&str, &Binding> = bindings
            .values
            .iter()
            .map(|binding| (binding.name.text.as_str(), binding))
            .collect();

        // Constants without a definition depend on nothing. Declaring them first also numbers the
        // parameters in the order of the file.
        let mut pending = Vec::<Pending<'_>>::new();
        for constant in &definitions.constants {
            let name: &Name = &constant.name;
            let given: Option<&Binding> = given_values.get(name.text.as_str()).copied();
            let is_opened: bool = bindings.opened.contains(&name.text);
            match &constant.value {
                Some(definition) if !is_opened => {
                    if let Some(given) = given {
                        return Err(already_defined(name, &given.name));
                    }
                    pending.push(Pending {
                        name,
                        definition,
                        constant: Some(constant),
                    });
                }
                _ => match bindings
                    .holes
                    .iter()
                    .position(|hole| hole.name == name.text)
                {
                    Some(position) => {
                        let variable: usize = self.variable_count + position;
                        let term: Term =
                            bindings.holes[position].term(variable, &name.span, self)?;
                        self.declare(name, Symbol::Term(term))?;
                    }
                    None => self.declare_open_constant(constant, given, origin)?,
                },
            }
        }
        for NamedExpr {
            name,
            value: definition,
        } in &definitions.formulas
        {
            pending.push(Pending {
                name,
                definition,
                constant: None,
            });
        }

        for index in dependency_order(&pending)? {
            let Pending {
                name,
                definition,
                constant,
            } = pending[index];
            let term: Term = Resolver::new(self).term(definition)?;
            let symbol: Symbol = match constant {
                Some(constant) => {
                    let type_: Type = self.type_of_defined(constant, &term, origin)?;
                    Symbol::Term(self.constant_term(term, definition, type_)?)
                }
                // A renamed module resolves the definition again, with its own names.
                None => Symbol::Formula {
                    term,
                    definition: Arc::new(definition.clone()),
                },
            };
            self.declare(name, symbol)?;
        }
        Ok(())
    }

    /// Declares a constant that has no definition, or whose definition is ignored.
    fn declare_open_constant(
        &mut self,
        constant: &Constant,
        given: Option<&Binding>,
        origin: Origin<'_>,
    ) -> Result<()> {
        let name: &Name = &constant.name;
        // A constant without a type stays an int, as in PRISM, if the user gives it an int.
        let is_unset_or_double: bool =
            given.is_none_or(|given| given.value.type_of() == Type::Double);
        let type_: Type = match constant.type_ {
            Some(declared) => declared,
            None if is_unset_or_double && origin.may_be_double(name) => self.assume_double(name),
            None => Type::Int,
        };

        let kind: TermKind = if let Some(Binding {
            name: given_name,
            value,
        }) = given
        {
            TermKind::Constant(convert_given_value(given_name, value, type_)?)
        } else if type_ == Type::Double && matches!(origin, Origin::Model(_)) {
            self.parameters.push(name.text.clone());
            TermKind::Parameter(self.parameters.len() - 1)
        } else {
            TermKind::Undefined(name.text.clone())
        };
        self.declare(name, Symbol::Term(Term::new(kind, type_, &name.span)?))
    }

    /// The type of a constant whose definition has been resolved to `value`. The value need not fit
    /// it: `const c = true;` gives an int here, and a type error in [`Scope::constant_term`].
    fn type_of_defined(
        &self,
        constant: &Constant,
        value: &Term,
        origin: Origin<'_>,
    ) -> Result<Type> {
        if let Some(declared) = constant.type_ {
            return Ok(declared);
        }
        let name: &Name = &constant.name;
        if origin.may_be_double(name) && value.type_of() == Type::Double {
            return Ok(self.assume_double(name));
        }

        // An *int quotient* is a double only because it divides ints. PRISM reads `1/2` as a half,
        // and Storm as the int 0. So the uses of `const c = 1/2;` decide. Used as a double, it has
        // become a half above. Used as an int, it will be rounded. Otherwise it is refused.
        let is_fraction: bool =
            matches!(value.as_constant(), Some(Value::Real(number)) if !number.is_int());
        if is_fraction && value.is_int_quotient() && !origin.is_used_as_int(name) {
            let message = format!(
                "type error: `{}` has no type, and its value is no int",
                name.text
            );
            let help = "write `const double` to keep the fraction, or `const int` to round it towards zero";
            return Err(Error::at(&name.span, message).with_help(help));
        }
        Ok(Type::Int)
    }

    /// Warns that a constant without a type is taken for a double, and returns that type.
    fn assume_double(&self, name: &Name) -> Type {
        self.warn(format!(
            "`{0}` has no type and is read as `const double {0}`; PRISM would take it for an int",
            name.text
        ));
        Type::Double
    }

    /// The term for a constant of the given type, whose `definition` has been resolved to `value`.
    fn constant_term(&self, value: Term, definition: &Expr, type_: Type) -> Result<Term> {
        let value: Term = coerce(value, &definition.span, type_, self)?;
        if self.depends_on_state(&value) {
            let error = Error::at(&definition.span, "a constant cannot depend on a variable");
            return Err(error.with_help("use a formula"));
        }

        if value.type_of() == type_ {
            // After `const double h = 1/2;`, the name `h` is a true double. Unlike the quotient
            // `1/2` itself, it is not accepted and rounded where an int is needed.
            return Ok(value.with_int_quotient(false));
        }
        // After `coerce`, the types differ only if an int defines a constant of type double.
        Term::apply(
            Op::ToDouble,
            vec![value],
            type_,
            &definition.span,
            &self.rounding,
        )
    }
}

/// The constants of a file, and its formulas over constants. `earlier` holds the same for the files
/// before it.
fn constant_definitions(definitions: &Definitions, earlier: &Scope) -> Definitions {
    Definitions {
        constants: definitions.constants.clone(),
        formulas: formulas_over_constants(definitions, earlier),
        labels: Vec::new(),
    }
}

/// The formulas that mention only constants, names of `earlier`, and other such formulas.
fn formulas_over_constants(definitions: &Definitions, earlier: &Scope) -> Vec<NamedExpr> {
    let mut known: FxHashSet<&str> = earlier.symbols.keys().map(String::as_str).collect();
    for constant in &definitions.constants {
        known.insert(constant.name.text.as_str());
    }

    // A formula may use a later one, so passes are repeated until one finds nothing new.
    let mut formulas = Vec::<NamedExpr>::new();
    loop {
        let count_before: usize = formulas.len();
        for NamedExpr {
            name,
            value: definition,
        } in &definitions.formulas
        {
            let is_constant: bool = definition.names().iter().all(|used| known.contains(used));
            if is_constant && known.insert(&name.text) {
                formulas.push(NamedExpr {
                    name: name.clone(),
                    value: definition.clone(),
                });
            }
        }
        if formulas.len() == count_before {
            return formulas;
        }
    }
}

/// The error for a constant that is `declared` with a definition, and also `given` a value.
fn already_defined(declared: &Name, given: &Name) -> Error {
    let file: &str = declared.span.source().name();
    let message = format!("`{}` already has a value in {file}", declared.text);
    Error::at(&given.span, message).with_hint(
        "set that value aside",
        Setting::OpenConstant,
        &declared.text,
    )
}

/// The value that the user gave for the constant `name`, as one of that constant's type.
fn convert_given_value(name: &Name, value: &Value, type_: Type) -> Result<Value> {
    if let (Value::Int(whole), Type::Double) = (value, type_) {
        return Ok(Value::Real((*whole).into()));
    }
    let given_type: Type = value.type_of();
    if given_type != type_ {
        let message = format!(
            "`{}` is of type {type_}, but is given the {given_type} {value}",
            name.text
        );
        return Err(Error::at(&name.span, message));
    }
    Ok(value.clone())
}

/// The positions of the definitions, in an order in which each comes after those that it uses.
fn dependency_order(definitions: &[Pending<'_>]) -> Result<Vec<usize>> {
    // Node i stands for definition i, and an edge leads from a definition to one that uses it.
    let mut graph = DiGraph::<(), ()>::new();
    let mut nodes = FxHashMap::<&str, NodeIndex>::default();
    for Pending { name, .. } in definitions {
        if nodes.insert(&name.text, graph.add_node(())).is_some() {
            return Err(declared_twice(name));
        }
    }
    for (user, pending) in graph.node_indices().zip(definitions) {
        for name in pending.definition.names() {
            if let Some(&used) = nodes.get(name) {
                graph.add_edge(used, user, ());
            }
        }
    }

    match toposort(&graph, None) {
        Ok(order) => Ok(order.into_iter().map(NodeIndex::index).collect()),
        Err(_) => Err(cyclic_definition(&graph, definitions)),
    }
}

/// The error for a graph of dependencies that has a cycle. It names the first few definitions of
/// one strongly connected component.
fn cyclic_definition(graph: &DiGraph<(), ()>, definitions: &[Pending<'_>]) -> Error {
    // petgraph's version of Tarjan's algorithm recurses, and could overflow the stack on a long
    // chain of definitions. Its Kosaraju does not. The caller has found a cycle, so the fallback is
    // never used.
    let mut members: Vec<NodeIndex> = kosaraju_scc(graph)
        .into_iter()
        .find(|component| component.len() > 1 || graph.contains_edge(component[0], component[0]))
        .unwrap_or(vec![NodeIndex::new(0)]);
    members.sort_unstable();

    let names: Vec<&str> = members
        .iter()
        .take(MAX_NAMES_OF_CYCLE)
        .map(|node| definitions[node.index()].name.text.as_str())
        .collect();
    let first: &Name = definitions[members[0].index()].name;
    Error::at(
        &first.span,
        format!("cyclic definition among: {}", names.join(", ")),
    )
}
