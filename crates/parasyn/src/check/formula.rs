//! State formulas at one valuation: arithmetic, logic and filters over the values of operators.

use std::rc::Rc;

use parasyn_checker::Instance;
use parasyn_model::{Rational, StateSet, all_states, state_set};
use parasyn_syntax::property::{Body, Filter, FilterKind};
use parasyn_syntax::{Error as SyntaxError, Op, Term, TermKind, Type, Uses, Value};
use rustc_hash::FxHashMap;

use super::Prepared;
use super::estimate::Estimate;
use super::operator::Table;
use crate::answer::{PropertyResult, StateResult};
use crate::describe::{self, DIGITS};
use crate::error::{Error, Result};
use crate::pose::relation;
use crate::run::Run;

pub struct Evaluation<'a> {
    pub prepared: &'a Prepared<'a>,
    pub valuation: &'a [Rational],
    pub instance: &'a Instance,
    pub precision: f64,
    pub exact: bool,
    pub run: &'a Run,
    pub is_alone: bool,
    /// Keyed by term, and valid for the states that come with it.
    tables: FxHashMap<usize, (Rc<StateSet>, Rc<Table>)>,
    filters: FxHashMap<usize, Estimate>,
    /// The states that satisfy each `E` or `A`.
    quantified: FxHashMap<usize, StateSet>,
    printed: Vec<StateResult>,
    reachable: Option<Rc<StateSet>>,
}

impl<'a> Evaluation<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        valuation: &'a [Rational],
        instance: &'a Instance,
        (precision, exact): (f64, bool),
        run: &'a Run,
        is_alone: bool,
    ) -> Evaluation<'a> {
        Evaluation {
            prepared,
            valuation,
            instance,
            precision,
            exact,
            run,
            is_alone,
            tables: FxHashMap::default(),
            filters: FxHashMap::default(),
            quantified: FxHashMap::default(),
            printed: Vec::new(),
            reachable: None,
        }
    }

    /// A bound must hold in every initial state; a query gives its range over them.
    pub fn answer(&mut self, term: &Term, text: &str) -> Result<PropertyResult> {
        let (term, states): (&Term, Rc<StateSet>) = match term.kind() {
            TermKind::Filter(filter) if filter.kind == FilterKind::Range => {
                (&filter.operand, self.filtered_states(filter, term)?)
            }
            _ => (term, Rc::new(self.prepared.loaded.space.initial().clone())),
        };
        let estimates: Vec<Estimate> = self.estimates(term, &states)?;
        let numbers: Vec<Estimate> = match self.tables.get(&term.identity()) {
            Some((_, table)) => states.ones().map(|state| table.estimate(state)).collect(),
            None if term.type_of() == Type::Bool => Vec::new(),
            None => estimates.clone(),
        };
        let mut result: PropertyResult = self.summarise(&numbers, text)?;
        if term.type_of() == Type::Bool {
            result.holds = self.combine(Op::And, &estimates, term)?.truth();
            result.details.unknown =
                result.holds.is_none().then(|| "the value is too close to the bound to tell".into());
        }
        result.details.states = std::mem::take(&mut self.printed);
        Ok(result)
    }

    /// Lists a `print` filter's values.
    fn print(&mut self, filter: &Filter, states: &StateSet, values: &[Estimate]) -> Result<()> {
        let (text, is_bool) = (filter.operand.span().compact(), filter.operand.type_of() == Type::Bool);
        for (state, value) in states.ones().zip(values) {
            let nothing: Value = if is_bool { Value::Bool(false) } else { Value::Int(0) };
            if filter.kind == FilterKind::Print
                && value.0.iter().all(|end| end.compare(&nothing).is_some_and(|order| order.is_eq()))
            {
                continue;
            }
            let mut result: PropertyResult =
                self.summarise(if is_bool { &[] } else { std::slice::from_ref(value) }, &text)?;
            result.holds = value.truth().filter(|_| is_bool);
            result.details.exact = result.details.exact.filter(|_| self.exact);
            self.printed.push(StateResult { state: describe::state(&self.prepared.loaded.space, state), result });
        }
        Ok(())
    }

    fn summarise(&self, numbers: &[Estimate], text: &str) -> Result<PropertyResult> {
        let Some(hull) = numbers.iter().cloned().reduce(Estimate::hull) else {
            return Ok(PropertyResult { property: text.into(), ..PropertyResult::default() });
        };
        let hull: Estimate = if numbers.len() == 1 { numbers[0].clone() } else { hull };
        let mut result: PropertyResult =
            describe::numeric_result(text, &hull.0, DIGITS.max((3.0 - self.precision.log10()) as u32));
        let [least, greatest] =
            [Op::Min, Op::Max].map(|op| Estimate::apply(op, numbers).unwrap_or(Estimate::anything()));
        let is_precise = |estimate: &Estimate| {
            if self.exact { estimate.is_exact() } else { estimate.is_within(0.9 * self.precision) }
        };
        if !is_precise(&least) || !is_precise(&greatest) {
            result.details.unknown = Some("the bounds could not be brought as close together as was asked".into());
        } else if !is_precise(&hull) {
            (result.value, result.details.min, result.details.max) =
                (None, Some(describe::middle(&least.0)), Some(describe::middle(&greatest.0)));
        }
        result.details.exact = hull.is_exact().then(|| describe::exact_text(&hull.0[0]));
        Ok(result)
    }

    /// The states that satisfy a formula. One that stays undecided stops the evaluation.
    pub fn satisfying(&mut self, term: &Term) -> Result<StateSet> {
        if !term.uses(Uses::OPERATORS) {
            return Ok(self.prepared.loaded.space.satisfying(term)?);
        }
        let everywhere: Rc<StateSet> = Rc::new(all_states(self.prepared.model.graph.state_count()));
        let truths: Option<Vec<bool>> = self.estimates(term, &everywhere)?.iter().map(Estimate::truth).collect();
        if truths.is_none() && !self.exact {
            let mut exactly: Evaluation<'_> = Evaluation::new(
                self.prepared,
                self.valuation,
                self.instance,
                (self.precision, true),
                self.run,
                self.is_alone,
            );
            return exactly.satisfying(term);
        }
        let truths: Vec<bool> = truths.ok_or_else(|| {
            Error::stopped(format!("in some state, `{}` is too close to call", term.span().compact()))
        })?;
        Ok(state_set(truths.len(), |state| truths[state]))
    }

    fn estimates(&mut self, term: &Term, states: &Rc<StateSet>) -> Result<Vec<Estimate>> {
        if term.type_of() == Type::Bool && !term.uses(Uses::OPERATORS | Uses::PARAMETERS) && states.is_full() {
            let satisfying: StateSet = self.satisfying(term)?;
            return Ok(states.ones().map(|state| Estimate::exactly(Value::Bool(satisfying[state]))).collect());
        }
        let estimate = |(count, state): (usize, usize)| {
            self.run.budget.check_now_and_then(count + 1)?;
            self.estimate(term, state, states)
        };
        states.ones().enumerate().map(estimate).collect()
    }

    /// `wanted` are all the states for which this term will be asked.
    fn estimate(&mut self, term: &Term, state: usize, wanted: &Rc<StateSet>) -> Result<Estimate> {
        match term.kind() {
            TermKind::Parameter(index) => Ok(Estimate::exactly(Value::Real(self.valuation[*index].clone()))),
            TermKind::Operator(operator) if let Body::Quantified { is_universal, path } = &operator.body => {
                if !self.quantified.contains_key(&term.identity()) {
                    let states: StateSet = self.quantified(*is_universal, path)?;
                    self.quantified.insert(term.identity(), states);
                }
                Ok(Estimate::exactly(Value::Bool(self.quantified[&term.identity()][state])))
            }
            TermKind::Operator(operator) => {
                if !self.tables.get(&term.identity()).is_some_and(|(states, _)| Rc::ptr_eq(states, wanted)) {
                    let table: Table = self.operator(operator, term.span(), wanted)?;
                    self.tables.insert(term.identity(), (Rc::clone(wanted), Rc::new(table)));
                }
                let table: &Table = &self.tables[&term.identity()].1;
                Ok(operator.bound.as_ref().map_or_else(
                    || table.estimate(state),
                    |(op, threshold)| Estimate::of_truth(table.decide(state, relation(*op), threshold)),
                ))
            }
            TermKind::Filter(filter) => self.filter(filter, term, state, wanted),
            TermKind::Apply(op, operands) if term.uses(Uses::OPERATORS | Uses::PARAMETERS) => {
                let estimate: Estimate = self.operation(*op, operands, term, state, wanted)?;
                if term.type_of() == Type::Double {
                    self.combine(Op::ToDouble, &[estimate], term)
                } else {
                    Ok(estimate)
                }
            }
            _ => Ok(Estimate::exactly(self.prepared.loaded.space.value(term, state)?)),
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
                let truth: Option<bool> =
                    if case.len() == 1 { Some(true) } else { self.estimate(&case[0], state, wanted)?.truth() };
                if truth != Some(false) {
                    possible.push(self.estimate(&case[case.len() - 1], state, wanted)?);
                }
                if truth == Some(true) {
                    break;
                }
            }
            return Ok(possible.into_iter().reduce(Estimate::hull).unwrap_or(Estimate::anything()));
        }
        let mut estimates: Vec<Estimate> = Vec::new();
        for operand in operands {
            let estimate: Estimate = self.estimate(operand, state, wanted)?;
            match (op, estimate.truth()) {
                (Op::And, Some(false)) | (Op::Or, Some(true)) => return Ok(estimate),
                (Op::Implies, Some(false)) if estimates.is_empty() => return Ok(Estimate::of_truth(Some(true))),
                _ => estimates.push(estimate),
            }
        }
        self.combine(op, &estimates, term)
    }

    fn combine(&self, op: Op, operands: &[Estimate], term: &Term) -> Result<Estimate> {
        Estimate::apply(op, operands).map_err(|fault| SyntaxError::at(term.span(), fault).into())
    }

    fn filter(&mut self, filter: &Filter, term: &Term, state: usize, wanted: &Rc<StateSet>) -> Result<Estimate> {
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
        let conditions: [Estimate; 2] =
            [self.estimate(&filter.states, state, wanted)?, self.combine(Op::Equal, &[own, aggregate], term)?];
        self.combine(Op::And, &conditions, term)
    }

    fn aggregate(&mut self, filter: &Filter, term: &Term) -> Result<Estimate> {
        let mut states: Rc<StateSet> = self.filtered_states(filter, term)?;
        let count: usize = states.count_ones(..);
        if filter.kind == FilterKind::State && count != 1 {
            return Err(SyntaxError::at(term.span(), format!("this filter must match one state, and matches {count}"))
                .with_help("use min, max or avg")
                .into());
        }
        if filter.kind == FilterKind::First {
            let order = |state: &usize| {
                self.prepared.loaded.space.valuation(*state).iter().map(Value::to_int).collect::<Vec<_>>()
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
            FilterKind::Count => Ok(Estimate(
                [0, 1].map(|end| Value::Int(values.iter().filter(|value| value.0[end].is_true()).count() as i32)),
            )),
            FilterKind::ForAll => {
                Ok(Estimate([0, 1].map(|end| Value::Bool(values.iter().all(|value| value.0[end].is_true())))))
            }
            FilterKind::Exists => {
                Ok(Estimate([0, 1].map(|end| Value::Bool(values.iter().any(|value| value.0[end].is_true())))))
            }
            FilterKind::Print | FilterKind::PrintAll => self.print(filter, &states, &values).map(|()| zero),
            FilterKind::Range => {
                Err(SyntaxError::at(term.span(), "a range filter can only be the whole property").into())
            }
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
        let graph = &self.prepared.model.graph;
        let search = || {
            Rc::new(
                parasyn_model::graph::Search { graph, positive: &self.instance.positive() }
                    .reachable(graph.initial().iter().map(|&state| state as usize)),
            )
        };
        Rc::clone(self.reachable.get_or_insert_with(search))
    }
}
