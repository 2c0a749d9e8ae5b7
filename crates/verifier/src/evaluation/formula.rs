//! State formulas at one valuation: arithmetic, logic and filters over the values of operators.

use std::rc::Rc;

use parasyn_checker::Enclosure;
use parasyn_model::graph::Search;
use parasyn_model::{Rational, Relation, Side, StateSet, all_states, state_set};
use parasyn_problem::Query;
use parasyn_syntax::term::{Filter, FilterKind, Operator, Structure};
use parasyn_syntax::{Error as SyntaxError, Op, Span, Term, TermKind, Type, Uses, Value};
use rustc_hash::FxHashMap;

use super::estimate::Estimate;
use super::multi::estimate as multi;
use super::setup::Setup;
use super::summary::{Doubt, Listed, PropertyValue};
use crate::error::{Error, Result};
use crate::evaluation::multi::Wish;
use crate::evaluation::oracle::{PrecisionRequest, impatient};
use crate::question::operators::{AtValuation, Operands, StateValues, StepRewards, translate};
use crate::question::queries::{direction, relation};

/// An operator's bounds get this share of the precision, which leaves room for arithmetic over it.
const SHARE_OF_AN_OPERATOR: f64 = 0.25;
/// And this share if it is the whole property.
const SHARE_IF_ALONE: f64 = 0.8;

pub struct Evaluation<'a> {
    setup: Setup<'a>,
    /// Keyed by term, and valid for the states that come with it.
    tables: FxHashMap<usize, (Rc<StateSet>, StateValues)>,
    filters: FxHashMap<usize, Estimate>,
    listed: Vec<Listed>,
    reachable: Option<Rc<StateSet>>,
    /// The share of the precision that each operator gets.
    share: f64,
}

impl Operands for Evaluation<'_> {
    fn states(&mut self, formula: &Term) -> Result<StateSet> {
        self.satisfying(formula)
    }

    fn rewards(&mut self, structure: Structure) -> Result<StepRewards> {
        self.setup.rewards[&structure].clone()
    }
}

impl<'a> Evaluation<'a> {
    pub fn new(setup: Setup<'a>) -> Evaluation<'a> {
        Evaluation {
            setup,
            tables: FxHashMap::default(),
            filters: FxHashMap::default(),
            listed: Vec::new(),
            reachable: None,
            share: SHARE_OF_AN_OPERATOR,
        }
    }

    /// A bound must hold in every initial state; a query gives its range over them.
    pub fn answer(&mut self, term: &Term) -> Result<PropertyValue> {
        let (term, states): (&Term, Rc<StateSet>) = match term.kind() {
            TermKind::Filter(filter) if filter.kind == FilterKind::Range => {
                (&filter.operand, self.filtered_states(filter, term)?)
            }
            _ => (term, Rc::new(self.setup.space.initial().clone())),
        };
        if matches!(term.kind(), TermKind::Operator(_))
            && !term
                .kind()
                .parts()
                .iter()
                .any(|part| part.uses(Uses::OPERATORS))
        {
            self.share = SHARE_IF_ALONE;
        }
        let estimates: Vec<Estimate> = self.estimates(term, &states)?;
        let numbers: Vec<Estimate> = match self.tables.get(&term.identity()) {
            Some((_, StateValues::Truth(_))) => Vec::new(),
            Some((_, table)) => states
                .ones()
                .map(|state| Estimate::between(table.ends(state)))
                .collect(),
            None if term.type_of() == Type::Bool => Vec::new(),
            None => estimates.clone(),
        };
        let mut value: PropertyValue = PropertyValue::of(&numbers, self.setup.accuracy);
        if term.type_of() == Type::Bool {
            value.holds = self.combine(Op::And, &estimates, term)?.truth();
            value.doubt = value.holds.is_none().then_some(Doubt::TooCloseToTheBound);
        }
        // No scheduler meets the bounds, so the query has no value.
        if matches!(term.kind(), TermKind::Multi(_)) && estimates.iter().any(Estimate::is_undefined)
        {
            value = PropertyValue {
                holds: Some(false),
                ..PropertyValue::default()
            };
        }
        value.listed = std::mem::take(&mut self.listed);
        Ok(value)
    }

    /// Lists a `print` filter's values.
    fn print(&mut self, filter: &Filter, states: &StateSet, estimates: &[Estimate]) {
        let (formula, is_bool) = (
            filter.operand.span().compact(),
            filter.operand.type_of() == Type::Bool,
        );
        let nothing: Value = if is_bool {
            Value::Bool(false)
        } else {
            Value::Int(0)
        };
        for (state, estimate) in states.ones().zip(estimates) {
            let is_nothing: bool = estimate
                .0
                .iter()
                .all(|end| end.compare(&nothing).is_some_and(|order| order.is_eq()));
            let value: PropertyValue = if is_bool {
                PropertyValue {
                    holds: estimate.truth(),
                    ..PropertyValue::default()
                }
            } else {
                PropertyValue::of(std::slice::from_ref(estimate), self.setup.accuracy)
            };
            if filter.kind == FilterKind::PrintAll || !is_nothing {
                self.listed.push(Listed {
                    formula: formula.clone(),
                    state,
                    value,
                });
            }
        }
    }

    /// An operator's values, valid for the states in `wanted`. If doubles do not settle them, exact numbers are tried.
    fn operator(
        &mut self,
        operator: &Operator,
        span: &Span,
        wanted: &StateSet,
    ) -> Result<StateValues> {
        let Setup {
            space,
            model,
            valuation,
            instance,
            accuracy,
            search,
            budget,
            run,
            ..
        } = self.setup;
        let (direction, translated) = (
            direction(operator, model.kind, span)?,
            translate(&operator.body, self)?,
        );
        let bound: Option<(Relation, &Rational)> = operator
            .bound
            .as_ref()
            .map(|(op, threshold)| (relation(*op), threshold));
        let width: f64 = self.share * accuracy.precision;
        // The value behind a bound is reported only for the initial states.
        let is_shown: bool = bound.is_none() || wanted == space.initial();
        let suffices = |value: &Enclosure| {
            bound.is_none_or(|(relation, threshold)| value.decide(relation, threshold).is_some())
                && (!is_shown || value.relative_width() <= width)
        };
        let roots: Vec<u32> = wanted.ones().map(|state| state as u32).collect();
        let request: PrecisionRequest<'_> = PrecisionRequest {
            roots: &roots,
            exact: accuracy.exact,
            suffices: &suffices,
            budget,
            run,
        };
        let at: AtValuation<'_> = AtValuation {
            model,
            valuation,
            instance,
            direction,
            precision: accuracy.precision,
            request,
            search,
        };
        let values: StateValues = translated.values(&at)?;

        let is_settled = |state: usize| match bound {
            Some((relation, threshold)) => values.decide(state, relation, threshold).is_some(),
            None => Estimate::between(values.ends(state)).is_within(2.0 * width),
        };
        // The search for a single query's proof has already tried exact numbers where they were needed. A time
        // bound has none, and nor has the long run of an mdp.
        let is_final = |query: Query| {
            query.is_direct()
                || query.clock.is_some()
                || (query.average.is_some() && !model.graph.is_deterministic())
        };
        if accuracy.exact
            || translated.query(model, direction).is_ok_and(is_final)
            || wanted.ones().all(is_settled)
        {
            return Ok(values);
        }
        let request: PrecisionRequest<'_> = PrecisionRequest {
            exact: true,
            budget: &impatient(budget),
            ..request
        };
        Ok(translated
            .values(&AtValuation { request, ..at })
            .unwrap_or(values))
    }

    fn wishes(&mut self, parts: &[Term], span: &Span) -> Result<Vec<Wish>> {
        if parts
            .iter()
            .filter(|part| part.type_of() == Type::Double)
            .count()
            > 1
        {
            let error: SyntaxError = SyntaxError::unsupported(
                span,
                "multi(...) with several queries, whose answer is a front",
            );
            return Err(error
                .with_help("`pareto` takes this very property, and finds the front")
                .into());
        }
        let mut wishes: Vec<Wish> = Vec::new();
        for part in parts {
            let TermKind::Operator(operator) = part.kind() else {
                continue;
            };
            let bound: Option<(Relation, Rational)> = operator
                .bound
                .clone()
                .map(|(op, threshold)| (relation(op), threshold));
            let bad_side: Side = match &bound {
                Some((relation, _)) => relation.side(),
                None => direction(operator, self.setup.model.kind, part.span())?
                    .side()
                    .opposite(),
            };
            let query = translate(&operator.body, self)?
                .query(self.setup.model, bad_side.opposite().direction());
            wishes.push(Wish {
                query: query.map_err(Error::unsupported)?,
                bad_side,
                bound,
            });
        }
        Ok(wishes)
    }

    /// The states that satisfy a formula. One that stays undecided stops the evaluation.
    fn satisfying(&mut self, term: &Term) -> Result<StateSet> {
        if !term.uses(Uses::OPERATORS) {
            return Ok(self.setup.space.satisfying(term)?);
        }
        let everywhere: Rc<StateSet> = Rc::new(all_states(self.setup.model.graph.state_count()));
        let truths: Option<Vec<bool>> = self
            .estimates(term, &everywhere)?
            .iter()
            .map(Estimate::truth)
            .collect();
        if truths.is_none() && !self.setup.accuracy.exact {
            match Evaluation::new(self.setup.exact(self.setup.budget)).satisfying(term) {
                // There are no exact values to be had.
                Err(Error::Input(_)) => {}
                outcome => return outcome,
            }
        }
        let truths: Vec<bool> = truths.ok_or_else(|| {
            Error::undecided(format!(
                "in some state, `{}` is too close to call",
                term.span().compact()
            ))
        })?;
        Ok(state_set(truths.len(), |state| truths[state]))
    }

    fn estimates(&mut self, term: &Term, states: &Rc<StateSet>) -> Result<Vec<Estimate>> {
        if term.type_of() == Type::Bool
            && !term.uses(Uses::OPERATORS | Uses::PARAMETERS)
            && states.is_full()
        {
            let satisfying: StateSet = self.satisfying(term)?;
            return Ok(states
                .ones()
                .map(|state| Estimate::exactly(Value::Bool(satisfying[state])))
                .collect());
        }
        let estimate = |(count, state): (usize, usize)| {
            self.setup.budget.check_now_and_then(count + 1)?;
            self.estimate(term, state, states)
        };
        states.ones().enumerate().map(estimate).collect()
    }

    /// `wanted` are all the states for which this term will be asked.
    fn estimate(&mut self, term: &Term, state: usize, wanted: &Rc<StateSet>) -> Result<Estimate> {
        match term.kind() {
            TermKind::Parameter(index) => Ok(Estimate::exactly(Value::Real(
                self.setup.valuation[*index].clone(),
            ))),
            TermKind::Operator(operator) => {
                if !self
                    .tables
                    .get(&term.identity())
                    .is_some_and(|(states, _)| Rc::ptr_eq(states, wanted))
                {
                    let values: StateValues = self.operator(operator, term.span(), wanted)?;
                    self.tables
                        .insert(term.identity(), (Rc::clone(wanted), values));
                }
                Ok(match (&self.tables[&term.identity()].1, &operator.bound) {
                    (StateValues::Truth(set), _) => Estimate::of_truth(Some(set[state])),
                    (values, Some((op, threshold))) => {
                        Estimate::of_truth(values.decide(state, relation(*op), threshold))
                    }
                    (values, None) => Estimate::between(values.ends(state)),
                })
            }
            TermKind::Filter(filter) => self.filter(filter, term, state, wanted),
            TermKind::Multi(parts) => {
                multi::estimate(&self.wishes(parts, term.span())?, state, self.setup)
            }
            TermKind::Apply(op, operands) if term.uses(Uses::OPERATORS | Uses::PARAMETERS) => {
                let estimate: Estimate = self.operation(*op, operands, term, state, wanted)?;
                if term.type_of() == Type::Double {
                    self.combine(Op::ToDouble, &[estimate], term)
                } else {
                    Ok(estimate)
                }
            }
            _ => Ok(Estimate::exactly(self.setup.space.value(term, state)?)),
        }
    }

    /// Short-circuits as the plain evaluation does.
    fn operation(
        &mut self,
        op: Op,
        operands: &[Term],
        term: &Term,
        state: usize,
        wanted: &Rc<StateSet>,
    ) -> Result<Estimate> {
        if op == Op::Cases {
            let mut possible: Vec<Estimate> = Vec::new();
            for case in operands.chunks(2) {
                let truth: Option<bool> = if case.len() == 1 {
                    Some(true)
                } else {
                    self.estimate(&case[0], state, wanted)?.truth()
                };
                if truth != Some(false) {
                    possible.push(self.estimate(&case[case.len() - 1], state, wanted)?);
                }
                if truth == Some(true) {
                    break;
                }
            }
            return Ok(possible
                .into_iter()
                .reduce(Estimate::hull)
                .unwrap_or(Estimate::anything()));
        }
        let mut estimates: Vec<Estimate> = Vec::new();
        for operand in operands {
            let estimate: Estimate = self.estimate(operand, state, wanted)?;
            match (op, estimate.truth()) {
                (Op::And, Some(false)) | (Op::Or, Some(true)) => return Ok(estimate),
                (Op::Implies, Some(false)) if estimates.is_empty() => {
                    return Ok(Estimate::of_truth(Some(true)));
                }
                _ => estimates.push(estimate),
            }
        }
        self.combine(op, &estimates, term)
    }

    fn combine(&self, op: Op, operands: &[Estimate], term: &Term) -> Result<Estimate> {
        Estimate::apply(op, operands).map_err(|fault| SyntaxError::at(term.span(), fault).into())
    }

    fn filter(
        &mut self,
        filter: &Filter,
        term: &Term,
        state: usize,
        wanted: &Rc<StateSet>,
    ) -> Result<Estimate> {
        if !self.filters.contains_key(&term.identity()) {
            let aggregate: Estimate = self.aggregate(filter, term)?;
            self.filters.insert(term.identity(), aggregate);
        }
        if matches!(filter.kind, FilterKind::Print | FilterKind::PrintAll) {
            return self.estimate(&filter.operand, state, wanted);
        }
        let aggregate: Estimate = self.filters[&term.identity()].clone();
        if !matches!(filter.kind, FilterKind::ArgMin | FilterKind::ArgMax) {
            return Ok(aggregate);
        }
        let own: Estimate = self.estimate(&filter.operand, state, wanted)?;
        let conditions: [Estimate; 2] = [
            self.estimate(&filter.states, state, wanted)?,
            self.combine(Op::Equal, &[own, aggregate], term)?,
        ];
        self.combine(Op::And, &conditions, term)
    }

    fn aggregate(&mut self, filter: &Filter, term: &Term) -> Result<Estimate> {
        let mut states: Rc<StateSet> = self.filtered_states(filter, term)?;
        let count: usize = states.count_ones(..);
        if filter.kind == FilterKind::State && count != 1 {
            return Err(SyntaxError::at(
                term.span(),
                format!("this filter must match one state, and matches {count}"),
            )
            .with_help("use min, max or avg")
            .into());
        }
        if filter.kind == FilterKind::First {
            let order = |state: &usize| {
                self.setup
                    .space
                    .valuation(*state)
                    .iter()
                    .map(Value::to_int)
                    .collect::<Vec<_>>()
            };
            let first: Option<usize> = states.ones().min_by_key(order);
            states = Rc::new(state_set(states.len(), |state| Some(state) == first));
        }
        let mut values: Vec<Estimate> = self.estimates(&filter.operand, &states)?;
        let zero: Estimate = Estimate::exactly(Value::Int(0));
        match filter.kind {
            FilterKind::Min | FilterKind::ArgMin => self.combine(Op::Min, &values, term),
            FilterKind::Max | FilterKind::ArgMax => self.combine(Op::Max, &values, term),
            FilterKind::First | FilterKind::State => Ok(values.swap_remove(0)),
            FilterKind::Sum => self.combine(Op::Add, &[values, vec![zero]].concat(), term),
            FilterKind::Average => self.combine(
                Op::Multiply,
                &[
                    self.combine(Op::Add, &values, term)?,
                    Estimate::exactly(Value::Real(Rational::ONE / Rational::from(count))),
                ],
                term,
            ),
            FilterKind::Count => Ok(Estimate([0, 1].map(|end| {
                Value::Int(values.iter().filter(|value| value.0[end].is_true()).count() as i32)
            }))),
            FilterKind::ForAll => {
                Ok(Estimate([0, 1].map(|end| {
                    Value::Bool(values.iter().all(|value| value.0[end].is_true()))
                })))
            }
            FilterKind::Exists => {
                Ok(Estimate([0, 1].map(|end| {
                    Value::Bool(values.iter().any(|value| value.0[end].is_true()))
                })))
            }
            FilterKind::Print | FilterKind::PrintAll => {
                self.print(filter, &states, &values);
                Ok(zero)
            }
            FilterKind::Range => Err(SyntaxError::at(
                term.span(),
                "a range filter can only be the whole property",
            )
            .into()),
        }
    }

    fn filtered_states(&mut self, filter: &Filter, term: &Term) -> Result<Rc<StateSet>> {
        let mut states: StateSet = self.satisfying(&filter.states)?;
        states.intersect_with(&self.reachable());
        let may_be_empty: bool = matches!(
            filter.kind,
            FilterKind::Count
                | FilterKind::Sum
                | FilterKind::ForAll
                | FilterKind::Exists
                | FilterKind::Print
                | FilterKind::PrintAll
        );
        if states.is_clear() && !may_be_empty {
            Err(SyntaxError::at(term.span(), "this filter matches no state").into())
        } else {
            Ok(Rc::new(states))
        }
    }

    /// A parameter at 0 or 1 may cut states off.
    fn reachable(&mut self) -> Rc<StateSet> {
        let graph = &self.setup.model.graph;
        let search = || {
            Rc::new(
                Search {
                    graph,
                    positive: &self.setup.instance.positive(),
                }
                .reachable(graph.initial().iter().map(|&state| state as usize)),
            )
        };
        Rc::clone(self.reachable.get_or_insert_with(search))
    }
}
