//! Evaluates a state formula at one valuation: arithmetic, logic and filters over operators.
//!
//! An *operator* is a subformula such as `P=? [...]` or `R<5 [...]`, whose value comes from solving
//! the model. It is known only within bounds, unless the arithmetic is exact.
//!
//! The formula is evaluated recursively, for one state at a time, with [`ValueBounds`] in place of
//! each value. An operator or a filter is computed for all states at once when it is first met, and
//! then looked up. `operators.rs` and `filters.rs` do that. A `multi(...)` is the exception: it is
//! solved anew for each state.

mod filters;
mod operators;

use std::rc::Rc;

use parasyn_model::{StateId, StateSet};
use parasyn_syntax::term::{FilterKind, Structure};
use parasyn_syntax::{Error as SyntaxError, Op, Term, TermKind, Type, Uses, Value};
use parasyn_verifier::question::operators::{Operands, StepRewards};
use parasyn_verifier::{Error, Result};
use rustc_hash::FxHashMap;

use super::setup::Setup;
use super::summary::{Doubt, Listed, PropertyValue};
use super::value_bounds::ValueBounds;
use crate::operators::StateValues;

/// The bounds on an operator may be this fraction of the requested precision apart. The rest leaves
/// room for arithmetic over several operators, which widens the bounds.
const SHARE_OF_AN_OPERATOR: f64 = 0.25;
/// The same fraction for an operator that is the whole property and contains no other.
const SHARE_IF_ALONE: f64 = 0.8;

/// The evaluation of one property, with what it has computed so far.
pub struct Evaluation<'a> {
    setup: Setup<'a>,
    /// The values of each operator, by [`Term::identity`], the address of its term.
    operator_values: FxHashMap<usize, OperatorValues>,
    /// The aggregate of each filter, by the identity of its term.
    filter_values: FxHashMap<usize, ValueBounds>,
    /// The output of `print` filters.
    listed: Vec<Listed>,
    /// The states that are reachable at this valuation, once a filter has needed them.
    reachable: Option<StateSet>,
    /// The fraction of the requested precision that each operator gets: [`SHARE_OF_AN_OPERATOR`] or
    /// [`SHARE_IF_ALONE`].
    share: f64,
}

/// The values of an operator, with the states for which they were computed.
struct OperatorValues {
    valid_for: Rc<StateSet>,
    values: StateValues,
}

/// The state in which a term is evaluated.
#[derive(Clone, Copy)]
struct Place<'a> {
    state: StateId,
    /// All states in which the term will be evaluated, so that an operator is solved once for all.
    wanted: &'a Rc<StateSet>,
}

impl Operands for Evaluation<'_> {
    fn states(&mut self, formula: &Term) -> Result<StateSet> {
        self.satisfying(formula)
    }

    fn rewards(&mut self, structure: Structure) -> Result<StepRewards> {
        // The setup has an entry for each reward structure that a property uses.
        self.setup.rewards[&structure].clone()
    }
}

impl<'a> Evaluation<'a> {
    /// Starts with nothing computed.
    pub fn new(setup: Setup<'a>) -> Evaluation<'a> {
        Evaluation {
            setup,
            operator_values: FxHashMap::default(),
            filter_values: FxHashMap::default(),
            listed: Vec::new(),
            reachable: None,
            share: SHARE_OF_AN_OPERATOR,
        }
    }

    /// Evaluates a whole property. A bool must hold in every initial state, and a number gives its
    /// range over the initial states. For `filter(range, ...)`, the filter's states replace the
    /// initial states.
    pub fn answer(mut self, property: &Term) -> Result<PropertyValue> {
        let (term, states): (&Term, StateSet) = match property.kind() {
            TermKind::Filter(filter) if filter.kind == FilterKind::Range => {
                (&filter.operand, self.filtered_states(filter, property)?)
            }
            _ => (property, self.setup.space.initial().clone()),
        };
        let states = Rc::new(states);
        if is_lone_operator(term) {
            self.share = SHARE_IF_ALONE;
        }

        let all_bounds: Vec<ValueBounds> = self.enclose_each(term, &states)?;
        let numbers: Vec<ValueBounds> = self.numbers_to_show(term, &states, &all_bounds);
        let mut value = PropertyValue::of_numbers(&numbers, self.setup.accuracy);
        if term.type_of() == Type::Bool {
            value.holds = apply(Op::And, &all_bounds, term)?.truth();
            value.doubt = value.holds.is_none().then_some(Doubt::TooCloseToTheBound);
        }

        // A multi-objective query such as `multi(Pmax=? [...], P>=0.5 [...])` is undefined if no
        // scheduler meets its bounds. The answer is then `false`.
        if matches!(term.kind(), TermKind::Multi(_))
            && all_bounds.iter().any(ValueBounds::is_undefined)
        {
            value = PropertyValue::of_truth(Some(false));
        }
        value.listed = self.listed;
        Ok(value)
    }

    /// The numeric values of a whole property, given its bounds in each of `states`. A bound such
    /// as `P<0.5 [...]` shows the probability behind it, and any other bool shows none.
    fn numbers_to_show(
        &self,
        term: &Term,
        states: &StateSet,
        all_bounds: &[ValueBounds],
    ) -> Vec<ValueBounds> {
        match self
            .operator_values
            .get(&term.identity())
            .map(|known| &known.values)
        {
            // An operator with a truth value only, and no number behind it.
            Some(StateValues::Truth(_)) => Vec::new(),
            Some(values) => states
                .members()
                .map(|state| ValueBounds::between(values.ends(state)))
                .collect(),
            None if term.type_of() == Type::Bool => Vec::new(),
            None => all_bounds.to_vec(),
        }
    }

    /// The states that satisfy a formula, which must have no parameters outside its operators.
    /// Fails if its truth stays undecided in some state.
    fn satisfying(&mut self, term: &Term) -> Result<StateSet> {
        if !term.uses(Uses::OPERATORS) {
            return Ok(self.setup.space.satisfying(term)?);
        }

        let everywhere = Rc::new(StateSet::full(self.setup.model.graph.state_count()));
        let all_bounds: Vec<ValueBounds> = self.enclose_each(term, &everywhere)?;
        let truths: Option<Vec<bool>> = all_bounds.iter().map(ValueBounds::truth).collect();
        if let Some(truths) = truths {
            return Ok(StateSet::from_fn(truths.len(), |state| truths[state]));
        }

        // In some state the bounds do not decide a comparison, so try again in exact arithmetic.
        // There is no result to fall back on, so this retry may use all the remaining time.
        if !self.setup.accuracy.exact {
            match Evaluation::new(self.setup.exact(self.setup.budget)).satisfying(term) {
                // Exact evaluation refuses the formula, as it does for a time bound. The error to
                // report is then the one below.
                Err(Error::Input(_)) => {}
                outcome => return outcome,
            }
        }
        Err(Error::undecided(format!(
            "in some state, `{}` is too close to call",
            term.span().compact()
        )))
    }

    /// Bounds on `term` in each of `states`, in the order of the states' numbers.
    fn enclose_each(&mut self, term: &Term, states: &Rc<StateSet>) -> Result<Vec<ValueBounds>> {
        // A plain condition has no operator, so `satisfying` does not call back here. It hands the
        // term to the state space, which evaluates it in all states much faster.
        let is_plain_condition: bool = term.type_of() == Type::Bool && !needs_bounds(term);
        if is_plain_condition && states.is_full() {
            let satisfying: StateSet = self.satisfying(term)?;
            let truths = states.members().map(|state| Value::Bool(satisfying[state]));
            return Ok(truths.map(ValueBounds::exactly).collect());
        }

        let mut all_bounds = Vec::<ValueBounds>::new();
        for state in states.members() {
            // The budget reads the clock if the step is a multiple of some interval. Steps are
            // counted from 1, since step 0 would read it in every call, however short.
            self.setup.budget.check_now_and_then(all_bounds.len() + 1)?;
            all_bounds.push(self.enclose(
                term,
                Place {
                    state,
                    wanted: states,
                },
            )?);
        }
        Ok(all_bounds)
    }

    /// Bounds on `term` in one state.
    fn enclose(&mut self, term: &Term, place: Place<'_>) -> Result<ValueBounds> {
        match term.kind() {
            TermKind::Parameter(parameter) => {
                let value = Value::Real(self.setup.valuation[*parameter].clone());
                Ok(ValueBounds::exactly(value))
            }
            TermKind::Operator(operator) => self.enclose_operator(operator, term, place),
            TermKind::Filter(filter) => self.enclose_filter(filter, term, place),
            TermKind::Multi(parts) => self.enclose_multi(parts, term.span(), place.state),
            TermKind::Apply(op, operands) if needs_bounds(term) => {
                let bounds: ValueBounds = match op {
                    Op::Cases => self.enclose_cases(operands, place)?,
                    _ => self.enclose_operation(*op, operands, term, place)?,
                };
                // A term of type double may yield an int, as `b ? 1 : 0.5` does. It is converted,
                // so that later arithmetic does not report an integer overflow.
                if term.type_of() == Type::Double {
                    return apply(Op::ToDouble, &[bounds], term);
                }
                Ok(bounds)
            }
            _ => Ok(ValueBounds::exactly(
                self.setup.space.value(term, place.state)?,
            )),
        }
    }

    /// `c1 ? v1 : c2 ? v2 : v3`, whose operands are `c1, v1, c2, v2, v3`. If a condition is
    /// undecided, the result encloses every value that may be chosen.
    fn enclose_cases(&mut self, operands: &[Term], place: Place<'_>) -> Result<ValueBounds> {
        let mut possible = Vec::<ValueBounds>::new();
        for case in operands.chunks(2) {
            let applies: Option<bool> = match case {
                [condition, _] => self.enclose(condition, place)?.truth(),
                // The last chunk is the final value, which has no condition.
                _ => Some(true),
            };
            if applies != Some(false) {
                let value: &Term = &case[case.len() - 1];
                possible.push(self.enclose(value, place)?);
            }
            if applies == Some(true) {
                break;
            }
        }
        Ok(possible
            .into_iter()
            .reduce(ValueBounds::hull)
            .unwrap_or(ValueBounds::anything()))
    }

    /// Any other operation. `&`, `|` and `=>` skip their remaining operands once the result is
    /// known, as they do in a plain expression, so that an error in those is not reported.
    fn enclose_operation(
        &mut self,
        op: Op,
        operands: &[Term],
        term: &Term,
        place: Place<'_>,
    ) -> Result<ValueBounds> {
        let mut all_bounds = Vec::<ValueBounds>::new();
        for operand in operands {
            let bounds: ValueBounds = self.enclose(operand, place)?;
            match (op, bounds.truth()) {
                (Op::And, Some(false)) | (Op::Or, Some(true)) => return Ok(bounds),
                (Op::Implies, Some(false)) if all_bounds.is_empty() => {
                    return Ok(ValueBounds::of_truth(Some(true)));
                }
                _ => all_bounds.push(bounds),
            }
        }
        apply(op, &all_bounds, term)
    }
}

/// Whether `term` depends on an operator or a parameter, so that the state space cannot evaluate it
/// from the variables and labels of a state.
fn needs_bounds(term: &Term) -> bool {
    term.uses(Uses::OPERATORS | Uses::PARAMETERS)
}

/// Whether `term` is an operator with no other inside it.
fn is_lone_operator(term: &Term) -> bool {
    matches!(term.kind(), TermKind::Operator(_))
        && !term
            .kind()
            .parts()
            .iter()
            .any(|part| part.uses(Uses::OPERATORS))
}

/// [`ValueBounds::apply`], with an error that points to `term`.
fn apply(op: Op, operands: &[ValueBounds], term: &Term) -> Result<ValueBounds> {
    ValueBounds::apply(op, operands).map_err(|fault| SyntaxError::at(term.span(), fault).into())
}
