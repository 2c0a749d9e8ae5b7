//! Repair as synthesis: the things that may change become parameters, and the change has a cost.

use std::sync::Arc;

use parasyn_model::number::ratio;
use parasyn_model::{Condition, FunctionId, FunctionTable, Model, Rational, Sign};

use crate::FormatVersion;

/// A number that a repair may change.
#[derive(Clone, Debug)]
pub struct RepairVariable {
    pub old: Rational,
    pub new: FunctionId,
}

/// A transition whose probability has become a variable.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub state: usize,
    pub choice: usize,
    pub successor: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Opened {
    pub variables: Vec<RepairVariable>,
    pub places: Vec<Place>,
    /// The new parameters' values in the unrepaired model.
    pub origin: Vec<Rational>,
    /// Keeps every transition positive.
    pub region: Vec<Condition>,
}

impl RepairVariable {
    pub fn change(&self, table: &mut FunctionTable) -> FunctionId {
        table.linear(-&self.old, [(self.new, Rational::ONE)])
    }

    /// The two conditions that keep the change within `limit`.
    pub fn capped(&self, limit: &Rational, table: &mut FunctionTable) -> [Condition; 2] {
        let change: FunctionId = self.change(table);
        [Rational::ONE, Rational::NEG_ONE]
            .map(|sign| Condition::non_negative(table.linear(limit.clone(), [(change, sign)])))
    }
}

/// Opens the transitions of a model without parameters. The chosen ones of a row share their total
/// probability, so one is what the others leave, and one alone cannot change.
pub fn open_transitions(
    model: &mut Model,
    format_version: FormatVersion,
    is_chosen: impl Fn(Place) -> bool,
) -> Opened {
    let (graph, table) = (Arc::clone(&model.graph), &mut model.functions);
    let mut opened: Opened = Opened::default();
    let mut functions: Vec<FunctionId> = graph.functions().to_vec();
    for (state, choice) in (0..graph.state_count())
        .flat_map(|state| graph.choices(state).map(move |choice| (state, choice)))
    {
        let entries = graph.transitions(choice..choice + 1).zip(graph.row(choice));
        let chosen = entries.filter_map(|(transition, (successor, function))| {
            Some((
                transition,
                Place {
                    state,
                    choice,
                    successor,
                },
                table.as_constant(function)?.clone(),
            ))
        });
        let mut chosen: Vec<(usize, Place, Rational)> =
            chosen.filter(|entry| is_chosen(entry.1)).collect();
        // A difference cannot be tiny in floating point, so the likeliest transition is the one that takes the rest.
        if let Some(likeliest) = (0..chosen.len())
            .max_by_key(|&index| &chosen[index].2)
            .filter(|_| format_version != FormatVersion::First)
        {
            chosen[likeliest..].rotate_left(1);
        }
        let total: Rational = chosen
            .iter()
            .fold(Rational::ZERO, |sum, entry| sum + &entry.2);
        let mut taken: Vec<(FunctionId, Rational)> = Vec::new();
        for (index, (transition, place, old)) in
            chosen.iter().enumerate().filter(|_| chosen.len() > 1)
        {
            let new: FunctionId = if index + 1 == chosen.len() {
                table.linear(total.clone(), taken.drain(..))
            } else {
                table.parameter(model.parameters.len())
            };
            if index + 1 < chosen.len() {
                model
                    .parameters
                    .push(format!("c{choice}_{}", place.successor));
                opened.origin.push(old.clone());
                opened.region.push(Condition::non_negative(
                    table.linear(total.clone(), [(new, Rational::NEG_ONE)]),
                ));
                taken.push((new, Rational::NEG_ONE));
            }
            opened.region.push(match format_version {
                FormatVersion::Second | FormatVersion::Current => Condition {
                    function: new,
                    sign: Sign::Positive,
                },
                FormatVersion::First => {
                    let least: Rational = ratio(1, 1_000_000).min(old / Rational::from(1_000u16));
                    Condition::non_negative(table.linear(-least, [(new, Rational::ONE)]))
                }
            });
            opened.variables.push(RepairVariable {
                old: old.clone(),
                new,
            });
            opened.places.push(*place);
            functions[*transition] = new;
        }
    }
    model.graph = Arc::new(graph.with_functions(|transition, _| functions[transition]));
    opened
}
