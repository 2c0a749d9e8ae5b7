//! The first step of every command: resolves the properties and builds the state space.
//!
//! To *resolve* a formula is to look up its names and check its types. An *opened* constant is one
//! that a file defines, but that the user has turned into a parameter. A *hole assignment* gives
//! the discrete parameters their values, which act as constants here. A property is *settled* in a
//! state if its value does not depend on what follows that state, as `F b` is where `b` holds.

use std::sync::Arc;

use parasyn_builder::{QuotientRequest, QuotientSpace, StateSpace, build, build_quotient, drn};
use parasyn_kernel::family::Colouring;
use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Name};
use parasyn_syntax::term::{Body, RewardKind, Times};
use parasyn_syntax::{
    Binding, Bindings, Error as SyntaxError, Op, Scope, Setting, Span, Term, TermKind, Type, Uses,
    did_you_mean, resolve_model,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::observed::observed_terms;
use super::state_names::state_text;
use crate::error::{Error, Result};
use crate::input::literals::{finite, report_warnings, single_values};
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::{objective_formula, property_files, selected};
use crate::input::roles::{Requirement, requirements};
use crate::input::{Input, QuotientInput};
use crate::run::{Run, Stage};

/// A built model with its resolved properties.
pub struct Loaded {
    /// The states and transitions.
    pub space: StateSpace,
    /// The names of the model and of the property files.
    pub scope: Scope,
    /// The selected properties.
    pub properties: Vec<Property>,
    /// The constants that the caller has given values, rather than the model or a property file.
    pub given: Vec<Binding>,
    /// The values that a sketch's declarations allow.
    pub declared_region: ast::Region,
    /// For a quotient: which member has which of the states of `space`.
    pub(crate) colouring: Option<Arc<Colouring>>,
    /// For a quotient: why one of its variants is ill defined, if any is.
    pub(crate) first_fault: Option<String>,
    /// The successors of states that meet this condition were not explored.
    stop_at: Option<Term>,
}

/// A selected property.
#[derive(Clone, Debug)]
pub struct Property {
    /// Its formula on one line.
    pub text: String,
    /// The name that its file gives it.
    pub name: Option<String>,
    /// The resolved formula. An error in one property need not keep the others from being answered.
    pub term: Result<Term>,
}

impl Property {
    fn new(text: String, name: Option<String>, formula: &ast::Expr, scope: &Scope) -> Property {
        Property {
            text,
            name,
            term: scope.resolve(formula).map_err(Error::from),
        }
    }
}

/// How much of the state space to build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// All reachable states.
    Whole,
    /// Exploration stops at states where every property is settled.
    Needed,
}

/// Loads a model with the constants and the hole assignment of `input`.
pub fn load(model: &ModelFile, input: &Input, extent: Extent, run: &Run) -> Result<Loaded> {
    let mut bindings: Bindings = given_constants(input, run)?;
    bindings
        .values
        .extend_from_slice(&input.assignment.bindings);
    if let Some(quotient) = &input.quotient {
        bindings.holes.clone_from(&quotient.holes);
    }
    load_with(model, input, bindings, extent, None, run)
}

/// The constants that `input` gives a value, and those that it opens.
pub(crate) fn given_constants(input: &Input, run: &Run) -> Result<Bindings> {
    Ok(Bindings {
        values: single_values(&input.constants, run)?,
        opened: input.opened.clone(),
        holes: Vec::new(),
    })
}

/// Loads a model with `bindings` in place of the constants of `input`.
///
/// `earlier` may be a load of the same file and input, whose bindings open the same constants but
/// give other values. Its state space is reused if building it again would give the same. A DRN
/// file is always read again and in full, whatever `earlier` and `extent` are.
pub fn load_with(
    model: &ModelFile,
    input: &Input,
    bindings: Bindings,
    extent: Extent,
    earlier: Option<Loaded>,
    run: &Run,
) -> Result<Loaded> {
    let files: Vec<ast::Properties> = run.timed(Stage::Parse, || property_files(input, run))?;
    require_declared_constants(model, &files, &bindings)?;

    let loader = Loader {
        model,
        files: &files,
        input,
        bindings,
        run,
    };
    let loaded: Loaded = match (&model.format, &input.quotient) {
        (ModelFormat::Prism { tree, .. }, None) => loader.load_prism(tree, extent, earlier)?,
        (ModelFormat::Prism { tree, .. }, Some(quotient)) => {
            loader.load_quotient(tree, quotient)?
        }
        (ModelFormat::Drn, _) => loader.load_drn()?,
    };

    if loaded.space.has_normalised() {
        run.warn("some probabilities summed to within 1e-5 of 1, and were scaled to sum to 1");
    }
    if loaded.space.model.functions.has_multiplied_intervals() {
        run.warn(
            "some intervals were combined with other commands end by end, as in PRISM; nature can \
             then move probability between those commands",
        );
    }
    Ok(loaded)
}

/// What loading needs in either format.
struct Loader<'a> {
    model: &'a ModelFile,
    files: &'a [ast::Properties],
    input: &'a Input,
    bindings: Bindings,
    run: &'a Run,
}

impl Loader<'_> {
    fn load_prism(
        self,
        tree: &ast::Model,
        extent: Extent,
        earlier: Option<Loaded>,
    ) -> Result<Loaded> {
        let run: &Run = self.run;
        let (program, mut scope) =
            run.timed(Stage::Parse, || resolve_model(tree, &self.bindings))?;
        let properties: Vec<Property> = self.resolve_properties(&mut scope)?;
        let stop_at: Option<Term> =
            where_all_are_settled(&properties, &scope).filter(|_| extent == Extent::Needed);

        // `filter` drops a state space that cannot be reused, so that its memory is free before the
        // new one is built.
        let reusable: Option<Loaded> = earlier.filter(|earlier| {
            earlier.stops_at(stop_at.as_ref())
                && self.differs_only_in_unused_constants(tree, &earlier.given)
        });
        let space: StateSpace = match reusable {
            Some(earlier) => earlier.space,
            None => run.timed(Stage::Build, || {
                build(program, stop_at.as_ref(), &run.budget)
            })?,
        };

        if let Some(first) = space.deadlocks().members().next() {
            let example: String = state_text(&space, first);
            run.warn(format!(
                "deadlocks were given a self-loop; the first is ({example})"
            ));
        }
        Ok(Loaded {
            space,
            scope,
            properties,
            given: self.bindings.values,
            declared_region: tree.sketch.region.clone(),
            colouring: None,
            first_fault: None,
            stop_at,
        })
    }

    fn load_quotient(self, tree: &ast::Model, quotient: &QuotientInput) -> Result<Loaded> {
        let (program, mut scope) = resolve_model(tree, &self.bindings)?;
        let properties: Vec<Property> = self.resolve_properties(&mut scope)?;
        let mut terms = Vec::<Term>::new();
        for property in &properties {
            terms.push(property.term.clone()?);
        }
        for objective in self
            .input
            .front
            .iter()
            .flatten()
            .chain(&self.input.objective)
        {
            terms.push(scope.resolve(&objective_formula(objective, self.input, self.run)?)?);
        }

        let request = QuotientRequest {
            whole: &quotient.whole,
            positions: &quotient.positions,
            observed: &observed_terms(&terms),
            max_variants: quotient.max_variants,
        };
        let built: QuotientSpace = build_quotient(program, request, &self.run.budget)?;
        Ok(Loaded {
            space: built.space,
            scope,
            properties,
            given: self.bindings.values,
            declared_region: tree.sketch.region.clone(),
            colouring: Some(Arc::new(built.colouring)),
            first_fault: built.first_fault.map(|error| error.to_string()),
            stop_at: None,
        })
    }

    fn load_drn(self) -> Result<Loaded> {
        let (space, mut scope) = self.run.timed(Stage::Build, || {
            drn::read(&self.model.source, &self.bindings, &self.run.budget)
        })?;
        let properties: Vec<Property> = self.resolve_properties(&mut scope)?;
        Ok(Loaded {
            space,
            scope,
            properties,
            given: self.bindings.values,
            declared_region: ast::Region::default(),
            colouring: None,
            first_fault: None,
            stop_at: None,
        })
    }

    /// Adds the definitions of the property files to `scope`, and resolves the selected properties.
    fn resolve_properties(&self, scope: &mut Scope) -> Result<Vec<Property>> {
        for file in self.files {
            scope.extend(file, &self.bindings)?;
        }

        let mut properties = Vec::<Property>::new();
        if self.input.is_end_of_range {
            return Ok(properties);
        }
        let picked: Vec<&ast::Property> = selected(self.files, &self.input.select)?;
        for written in &picked {
            let name: Option<String> = written.name.as_ref().map(|name| name.text.clone());
            if !self.input.reads_roles {
                properties.push(Property::new(
                    written.formula.span.compact(),
                    name,
                    &written.formula,
                    scope,
                ));
                continue;
            }
            let has_holes: bool = self.model.sketch().is_some_and(|sketch| sketch.has_holes);
            for Requirement { text, formula } in
                requirements(written, &picked, has_holes, self.input, self.run)
            {
                properties.push(Property::new(text, name.clone(), &formula, scope));
            }
        }

        // If the only property is wrong, building the model would be in vain.
        if let [only] = properties.as_slice()
            && let Err(error) = &only.term
        {
            return Err(error.clone());
        }
        Ok(properties)
    }

    /// Whether the bindings give the same constants as `earlier`, with the same value for each that
    /// the model uses. A time bound, for example, is often declared in the model and used only in
    /// properties.
    fn differs_only_in_unused_constants(&self, tree: &ast::Model, earlier: &[Binding]) -> bool {
        if earlier.len() != self.bindings.values.len() {
            return false;
        }
        for (old, Binding { name, value }) in earlier.iter().zip(&self.bindings.values) {
            if old.name.text != name.text {
                return false;
            }
            if &old.value != value && !self.is_unused(tree, &name.text) {
                return false;
            }
        }
        true
    }

    /// Whether the word `name` occurs in the model's text only where it is declared as a constant.
    /// The test is textual, so a mention in a comment counts as a use, which merely costs a
    /// rebuild.
    fn is_unused(&self, tree: &ast::Model, name: &str) -> bool {
        let words = self
            .model
            .source
            .text()
            .split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let occurrences: usize = words.filter(|word| *word == name).count();
        let declarations: usize = constant_names(&tree.definitions)
            .filter(|declared| *declared == name)
            .count();
        // A sketch declares names that its text does not show, such as the selector of a module.
        occurrences == declarations
            && tree.sketch.alternatives.is_empty()
            && tree.sketch.uses.is_empty()
    }
}

impl Loaded {
    /// Whether exploration stopped at this very condition.
    fn stops_at(&self, condition: Option<&Term>) -> bool {
        match (&self.stop_at, condition) {
            (Some(old), Some(new)) => old.is_same_as(new),
            (None, None) => true,
            _ => false,
        }
    }

    /// Adds the warnings from evaluating expressions, such as rounding, to `run`, and returns all
    /// warnings of `run`. A later evaluation may cause another, so call this last.
    pub fn warnings(&self, run: &Run) -> Vec<String> {
        report_warnings(&self.scope, run);
        run.warnings()
    }

    /// The formulas of the properties that were resolved without an error.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.properties
            .iter()
            .filter_map(|property| property.term.as_ref().ok())
    }

    /// Whether some property is a `multi(...)`.
    pub fn has_multi(&self) -> bool {
        self.terms()
            .any(|term| matches!(term.kind(), TermKind::Multi(_)))
    }

    /// For each real parameter, the value that [`Input::at`] gives it, if any.
    pub fn point(&self, input: &Input, run: &Run) -> Result<Vec<Option<Rational>>> {
        let mut at: Vec<Binding> = single_values(&input.at, run)?;
        // `at` may also give values to discrete parameters. Those are constants in this model, so
        // `point_of` would refuse their names.
        at.retain(|binding| input.assignment.get(&binding.name.text).is_none());
        for hole in input.quotient.iter().flat_map(|quotient| &quotient.holes) {
            at.retain(|binding| binding.name.text != hole.name);
        }
        self.point_of(&at)
    }

    /// For each real parameter, its value among `values`, if any. Any other name is an error.
    pub fn point_of(&self, values: &[Binding]) -> Result<Vec<Option<Rational>>> {
        let parameters: &[String] = &self.space.model.parameters;
        let positions: FxHashMap<&str, usize> =
            parameters.iter().map(String::as_str).zip(0..).collect();

        let mut point: Vec<Option<Rational>> = vec![None; parameters.len()];
        for Binding { name, value } in values {
            let Some(&position) = positions.get(name.text.as_str()) else {
                return Err(not_a_parameter(name, parameters));
            };
            point[position] = Some(finite(value, &name.span)?);
        }
        Ok(point)
    }
}

fn not_a_parameter(name: &Name, parameters: &[String]) -> Error {
    SyntaxError::at(&name.span, format!("`{}` is not a parameter", name.text))
        .with_hint(
            "open a constant that the file defines",
            Setting::OpenConstant,
            &name.text,
        )
        .with_optional_help(did_you_mean(
            &name.text,
            parameters.iter().map(String::as_str),
        ))
        .into()
}

fn constant_names(definitions: &ast::Definitions) -> impl Iterator<Item = &str> {
    definitions
        .constants
        .iter()
        .map(|constant| constant.name.text.as_str())
}

/// Fails if `bindings` names a constant that neither the model nor a property file declares.
fn require_declared_constants(
    model: &ModelFile,
    files: &[ast::Properties],
    bindings: &Bindings,
) -> Result<()> {
    let mut declared: Vec<&str> = match &model.format {
        ModelFormat::Prism { tree, .. } => constant_names(&tree.definitions).collect(),
        ModelFormat::Drn => drn::declared_parameters(&model.source),
    };
    for file in files {
        declared.extend(constant_names(&file.definitions));
    }
    let lookup: FxHashSet<&str> = declared.iter().copied().collect();

    for Binding { name, .. } in &bindings.values {
        if !lookup.contains(name.text.as_str()) {
            let error =
                SyntaxError::at(&name.span, format!("there is no constant `{}`", name.text));
            return Err(error
                .with_optional_help(did_you_mean(&name.text, declared))
                .into());
        }
    }
    for name in &bindings.opened {
        if !lookup.contains(name.as_str()) {
            let error = SyntaxError::new(format!("there is no constant `{name}` to open"));
            return Err(error
                .with_optional_help(did_you_mean(name, declared))
                .into());
        }
    }
    Ok(())
}

/// A condition for the states whose successors matter to no property; `None` if some property has
/// no such condition.
fn where_all_are_settled(properties: &[Property], scope: &Scope) -> Option<Term> {
    let mut conditions = Vec::<Term>::new();
    for property in properties {
        // A property with an error is never evaluated, so it needs no states.
        if let Ok(term) = &property.term {
            conditions.push(where_settled(term, scope)?);
        }
    }
    let condition: Term = connective(Op::And, conditions, scope)?;

    // The condition is evaluated during exploration. But nested operators, and built-in labels such
    // as "deadlock", are known only once the model is built.
    if condition.uses(Uses::BUILT_IN_LABELS | Uses::OPERATORS) {
        return None;
    }
    Some(condition)
}

/// A condition for the states where `property` is settled; `None` if none is known.
///
/// `a U b` is settled where `b | !a` holds, unless it has a lower bound on steps (`from`) or on
/// time (`times`), before which reaching `b` does not count. An upper bound or a negation does not
/// change these states. `R [F b]` is settled where `b` holds.
fn where_settled(property: &Term, scope: &Scope) -> Option<Term> {
    let TermKind::Operator(operator) = property.kind() else {
        return None;
    };
    match &operator.body {
        Body::Until {
            allowed,
            target,
            from: 0,
            times: None | Some(Times { from: None, .. }),
            ..
        } => {
            let forbidden: Term = connective(Op::Not, vec![allowed.clone()], scope)?;
            connective(Op::Or, vec![target.clone(), forbidden], scope)
        }
        Body::Reward {
            kind: RewardKind::Until(target),
            ..
        } => Some(target.clone()),
        _ => None,
    }
}

/// Applies a Boolean connective; `None` without operands, or if they cannot be evaluated.
fn connective(op: Op, operands: Vec<Term>, scope: &Scope) -> Option<Term> {
    let span: Span = operands.first()?.span().clone();
    Term::apply(op, operands, Type::Bool, &span, scope.rounding()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{COIN, assert_fails, input, model_file, number, texts};

    const COUNTER: &str = "dtmc const int n; module m s : [0..n]; [] s<n -> (s'=s+1); endmodule";

    fn counter_input(properties: &str, constants: &str) -> Input {
        Input {
            constants: texts(Setting::Constants, constants),
            ..input(properties, "")
        }
    }

    fn load_counter(properties: &str, constants: &str, extent: Extent) -> Result<Loaded> {
        load(
            &model_file(COUNTER),
            &counter_input(properties, constants),
            extent,
            &Run::default(),
        )
    }

    fn state_count(properties: &str, extent: Extent) -> usize {
        load_counter(properties, "n=9", extent)
            .unwrap()
            .space
            .model
            .graph
            .state_count()
    }

    #[test]
    fn exploration_stops_only_where_every_property_is_settled() {
        assert_eq!(state_count("P=? [F s=2]", Extent::Whole), 10);
        assert_eq!(state_count("P=? [F s=2]", Extent::Needed), 3);
        assert_eq!(state_count("P=? [F s>=2]; P=? [F s>=4]", Extent::Needed), 5);
        assert_eq!(state_count("P=? [F s=2]; S=? [s=1]", Extent::Needed), 10);
        assert_eq!(state_count("P=? [F>=4 s=2]", Extent::Needed), 10);
    }

    #[test]
    fn states_are_built_again_if_a_constant_that_they_use_changes() {
        let run = Run::default();
        let earlier = load_counter("", "n=2", Extent::Whole).ok();
        let input = counter_input("", "n=4");
        let bindings = given_constants(&input, &run).unwrap();

        let loaded = load_with(
            &model_file(COUNTER),
            &input,
            bindings,
            Extent::Whole,
            earlier,
            &run,
        );

        assert_eq!(loaded.unwrap().space.model.graph.state_count(), 5);
        assert_eq!(
            run.warnings(),
            ["deadlocks were given a self-loop; the first is (s=4)"]
        );
    }

    #[test]
    fn an_undeclared_constant_is_refused() {
        assert_fails(
            load_counter("", "n=1,k=2", Extent::Whole),
            "there is no constant `k`",
        );
    }

    #[test]
    fn a_wrong_property_fails_the_load_only_if_it_is_alone() {
        assert_fails(load_counter("P=? [F t=1]", "n=1", Extent::Whole), "`t`");
        let loaded = load_counter("P=? [F t=1]; P=? [F s=1]", "n=1", Extent::Whole).unwrap();
        assert_eq!(loaded.terms().count(), 1);
    }

    #[test]
    fn a_valuation_may_name_only_parameters() {
        let run = Run::default();
        let mut input = input("", "");
        let loaded = load(&model_file(COIN), &input, Extent::Whole, &run).unwrap();

        input.at = texts(Setting::At, "p=1/3");
        assert_eq!(loaded.point(&input, &run).unwrap(), [Some(number("1/3"))]);
        input.at = texts(Setting::At, "q=1/3");
        assert_fails(loaded.point(&input, &run), "`q` is not a parameter");
    }
}
