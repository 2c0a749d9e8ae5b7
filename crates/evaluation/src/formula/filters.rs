//! PRISM's filters. `filter(kind, operand, states)` aggregates the values of `operand` over the
//! reachable states that satisfy `states`.
//!
//! Most kinds have the same value in every state: the *aggregate*. `argmin` and `argmax` hold in
//! the states that attain it, and `print` has the value of its operand.
//!
//! The parameters have fixed values here. A probability or a reward may still be known only within
//! bounds, so each value is a [`ValueBounds`]. For a truth value, the bounds `[false, true]` mean
//! that it is undecided.

use std::cmp::Ordering;
use std::rc::Rc;

use parasyn_model::graph::PositiveGraph;
use parasyn_model::{Graph, Rational, StateId, StateSet};
use parasyn_syntax::term::{Filter, FilterKind};
use parasyn_syntax::{Error as SyntaxError, Op, Term, Type, Value};
use parasyn_verifier::Result;

use super::{Evaluation, Place, apply};
use crate::summary::{Listed, PropertyValue};
use crate::value_bounds::ValueBounds;

impl Evaluation<'_> {
    /// Bounds on the value of `filter` in the state `place.state`. `term` is the filter as a term.
    /// It gives the key under which the aggregate is cached, and the position for errors.
    pub(super) fn enclose_filter(
        &mut self,
        filter: &Filter,
        term: &Term,
        place: Place<'_>,
    ) -> Result<ValueBounds> {
        // The aggregate is computed once, so a `print` filter also lists its values only once.
        let identity: usize = term.identity();
        if !self.filter_values.contains_key(&identity) {
            let aggregate: ValueBounds = self.aggregate(filter, term)?;
            self.filter_values.insert(identity, aggregate);
        }
        let aggregate: ValueBounds = self.filter_values[&identity].clone();

        match filter.kind {
            FilterKind::Print | FilterKind::PrintAll => self.enclose(&filter.operand, place),
            FilterKind::ArgMin | FilterKind::ArgMax => {
                // Only exact values can be proven equal. With wider bounds, the result is undecided
                // in the states that attain the aggregate, until a caller retries exactly.
                let own: ValueBounds = self.enclose(&filter.operand, place)?;
                let is_selected: ValueBounds = self.enclose(&filter.states, place)?;
                let is_extreme: ValueBounds = apply(Op::Equal, &[own, aggregate], term)?;
                apply(Op::And, &[is_selected, is_extreme], term)
            }
            // All other kinds have the same value in every state.
            _ => Ok(aggregate),
        }
    }

    /// Computes the aggregate. A `print` filter appends its values to `self.listed` instead, and
    /// returns a 0 that is never used.
    fn aggregate(&mut self, filter: &Filter, term: &Term) -> Result<ValueBounds> {
        let mut states: StateSet = self.filtered_states(filter, term)?;
        let count: usize = states.count();
        if filter.kind == FilterKind::State && count != 1 {
            let message = format!("this filter must match one state, and matches {count}");
            return Err(SyntaxError::at(term.span(), message)
                .with_help("use min, max or avg")
                .into());
        }
        if filter.kind == FilterKind::First {
            states = self.only_first(&states);
        }

        let states = Rc::new(states);
        let mut values: Vec<ValueBounds> = self.enclose_each(&filter.operand, &states)?;
        match filter.kind {
            FilterKind::Min | FilterKind::ArgMin => apply(Op::Min, &values, term),
            FilterKind::Max | FilterKind::ArgMax => apply(Op::Max, &values, term),
            // For these two kinds, `states` has exactly one member by now.
            FilterKind::First | FilterKind::State => Ok(values.swap_remove(0)),
            FilterKind::Sum => {
                // This gives an empty sum its value.
                values.push(ValueBounds::exactly(Value::Int(0)));
                apply(Op::Add, &values, term)
            }
            FilterKind::Average => {
                let sum: ValueBounds = apply(Op::Add, &values, term)?;
                // `count` is positive, since `filtered_states` refuses an average over no states.
                let factor = Value::Real(Rational::ONE / Rational::from(count));
                apply(Op::Multiply, &[sum, ValueBounds::exactly(factor)], term)
            }
            FilterKind::Count => Ok(from_true_count(&values, |trues| Value::Int(trues as i32))),
            FilterKind::ForAll => Ok(from_true_count(&values, |trues| {
                Value::Bool(trues == values.len())
            })),
            FilterKind::Exists => Ok(from_true_count(&values, |trues| Value::Bool(trues > 0))),
            FilterKind::Print | FilterKind::PrintAll => {
                self.list_values(filter, &states, &values);
                Ok(ValueBounds::exactly(Value::Int(0)))
            }
            FilterKind::Range => Err(SyntaxError::at(
                term.span(),
                "a range filter can only be the whole property",
            )
            .into()),
        }
    }

    /// The reachable states that `filter` selects. Fails if there is none and its kind needs one.
    pub(super) fn filtered_states(&mut self, filter: &Filter, term: &Term) -> Result<StateSet> {
        let mut states: StateSet = self.satisfying(&filter.states)?;
        states.intersect_with(self.reachable());

        let may_be_empty: bool = matches!(
            filter.kind,
            FilterKind::Count
                | FilterKind::Sum
                | FilterKind::ForAll
                | FilterKind::Exists
                | FilterKind::Print
                | FilterKind::PrintAll
        );
        if states.is_empty() && !may_be_empty {
            return Err(SyntaxError::at(term.span(), "this filter matches no state").into());
        }
        Ok(states)
    }

    /// The states that are reachable at this valuation. A parameter at 0 or 1 may cut off some that
    /// the builder found.
    fn reachable(&mut self) -> &StateSet {
        let graph: &Graph = &self.setup.model.graph;
        self.reachable.get_or_insert_with(|| {
            let positive_graph = PositiveGraph {
                graph,
                positive: &self.setup.instance.positive(),
            };
            positive_graph.reachable(graph.initial().iter().copied())
        })
    }

    /// The set that holds only the first of `states`, in the lexicographic order of their
    /// variables.
    fn only_first(&self, states: &StateSet) -> StateSet {
        let first: Option<StateId> = states.members().min_by_key(|&state| {
            let variables = self.setup.space.variable_values(state);
            variables.iter().map(Value::to_int).collect::<Vec<_>>()
        });
        StateSet::from_fn(states.capacity(), |state| Some(state) == first)
    }

    /// Records the output of a `print` or `printall` filter: the bounds in each of `states`.
    fn list_values(&mut self, filter: &Filter, states: &StateSet, all_bounds: &[ValueBounds]) {
        let formula: String = filter.operand.span().compact();
        let is_bool: bool = filter.operand.type_of() == Type::Bool;
        let zero: Value = if is_bool {
            Value::Bool(false)
        } else {
            Value::Int(0)
        };

        for (state, bounds) in states.members().zip(all_bounds) {
            // Only `printall` shows the states whose value is 0 or false.
            let is_zero: bool = [&bounds.lower, &bounds.upper]
                .iter()
                .all(|end| end.compare(&zero) == Some(Ordering::Equal));
            if is_zero && filter.kind == FilterKind::Print {
                continue;
            }

            let value: PropertyValue = if is_bool {
                PropertyValue::of_truth(bounds.truth())
            } else {
                PropertyValue::of_numbers(std::slice::from_ref(bounds), self.setup.accuracy)
            };
            self.listed.push(Listed {
                formula: formula.clone(),
                state,
                value,
            });
        }
    }
}

/// Encloses `value_for_count(n)`, where `n` is the number of true `values`. The function must not
/// decrease with `n`. The lower end counts the values that are certainly true, and the upper end
/// those that may be.
fn from_true_count(
    values: &[ValueBounds],
    value_for_count: impl Fn(usize) -> Value,
) -> ValueBounds {
    let certain: usize = values.iter().filter(|value| value.lower.is_true()).count();
    let possible: usize = values.iter().filter(|value| value.upper.is_true()).count();
    ValueBounds::new(value_for_count(certain), value_for_count(possible))
}
