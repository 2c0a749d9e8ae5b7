//! Model repair as parameter synthesis.
//!
//! Each number that a repair may change becomes a *repair variable*: a function of new parameters
//! that takes the place of the old constant. A repair is then a valuation that meets the
//! specifications, and its cost is a function of the changes `new - old`.
//!
//! This module *opens* transitions, that is, makes variables of their probabilities. If the caller
//! chooses `k` transitions of one distribution, with the total probability `m`, then `k - 1` of
//! them become parameters `c_i`, and the remaining, *derived* one becomes `m - Σ c_i`. So the
//! distribution still sums to 1.
//!
//! A certificate's [`FormatVersion`] decides which transition is derived, and how small a
//! probability may get, so that an older certificate is checked against the parameters that it was
//! written for.

use std::sync::Arc;

use parasyn_model::{
    ChoiceId, Condition, FunctionId, FunctionTable, Graph, Model, Rational, Sign, StateId,
};

use crate::legacy::{self, FormatVersion};

/// A number that a repair may change.
#[derive(Clone, Debug)]
pub struct RepairVariable {
    /// Its value in the unrepaired model.
    pub old: Rational,
    /// Its value in the repaired model, as a function of the parameters.
    pub new: FunctionId,
}

/// Identifies a transition.
#[derive(Clone, Copy, Debug)]
pub struct TransitionPlace {
    /// The state that the transition leaves.
    pub state: StateId,
    /// The number of its choice in the whole graph.
    pub choice: ChoiceId,
    /// The state that it enters.
    pub successor: StateId,
}

/// The variables of a repair, and what is known about the parameters that were added for them.
#[derive(Clone, Debug, Default)]
pub struct RepairVariables {
    /// The numbers that may change.
    pub variables: Vec<RepairVariable>,
    /// The transition of each variable. Empty if the variables are not probabilities of
    /// transitions.
    pub places: Vec<TransitionPlace>,
    /// The valuation of the new parameters that gives the unrepaired model.
    pub origin: Vec<Rational>,
    /// The conditions on the new parameters: every opened transition stays positive, and no `c_i`
    /// exceeds its `m`.
    pub region: Vec<Condition>,
}

/// A transition with a rational probability, which can therefore be opened.
struct RationalTransition {
    /// Its number in the graph.
    transition: usize,
    place: TransitionPlace,
    /// Its probability in the unrepaired model.
    old: Rational,
}

impl RepairVariable {
    /// The function `new - old`.
    pub fn change(&self, table: &mut FunctionTable) -> FunctionId {
        table.linear(-&self.old, [(self.new, Rational::ONE)])
    }

    /// The two conditions that together say `|new - old| <= limit`. They are `limit + change >= 0`
    /// and `limit - change >= 0`.
    pub fn capped(&self, limit: &Rational, table: &mut FunctionTable) -> [Condition; 2] {
        let change: FunctionId = self.change(table);
        [Rational::ONE, Rational::NEG_ONE]
            .map(|sign| Condition::non_negative(table.linear(limit.clone(), [(change, sign)])))
    }
}

/// Opens the chosen transitions of a model without parameters: adds the new parameters and
/// functions to `model`, and replaces its graph. Two kinds of chosen transition stay as they are:
/// one whose probability is not stored as a rational, such as a root, and one that is the only
/// chosen one of its distribution, which therefore cannot change.
pub fn open_transitions(
    model: &mut Model,
    format_version: FormatVersion,
    is_chosen: impl Fn(TransitionPlace) -> bool,
) -> RepairVariables {
    let graph: Arc<Graph> = Arc::clone(&model.graph);
    let mut opener = Opener {
        model,
        format_version,
        probabilities: graph.functions().to_vec(),
        opened: RepairVariables::default(),
    };
    for state in graph.states() {
        for choice in graph.choices(state) {
            let mut chosen: Vec<RationalTransition> = opener.rational_transitions(state, choice);
            chosen.retain(|transition| is_chosen(transition.place));
            if chosen.len() >= 2 {
                opener.open_distribution(chosen);
            }
        }
    }

    let repairable: Graph = graph.with_functions(|transition, _| opener.probabilities[transition]);
    opener.model.graph = Arc::new(repairable);
    opener.opened
}

/// Opens the distributions of a model one after the other.
struct Opener<'a> {
    /// Receives the new parameters and functions. It keeps its old graph until all are opened.
    model: &'a mut Model,
    format_version: FormatVersion,
    /// The probability of each transition in the new graph.
    probabilities: Vec<FunctionId>,
    opened: RepairVariables,
}

impl Opener<'_> {
    /// The transitions of a choice whose probabilities are stored as rationals. Even without
    /// parameters, a probability may be an expression instead, such as the square root of 1/2.
    fn rational_transitions(&self, state: StateId, choice: ChoiceId) -> Vec<RationalTransition> {
        let graph: &Graph = &self.model.graph;
        let mut transitions = Vec::<RationalTransition>::new();
        for transition in graph.transitions_of(choice) {
            let probability: FunctionId = graph.functions()[transition];
            let Some(old) = self.model.functions.as_constant(probability) else {
                continue;
            };
            let place = TransitionPlace {
                state,
                choice,
                successor: graph.targets()[transition],
            };
            transitions.push(RationalTransition {
                transition,
                place,
                old: old.clone(),
            });
        }
        transitions
    }

    /// Makes variables of two or more transitions of one choice, whose sum stays the same.
    fn open_distribution(&mut self, mut chosen: Vec<RationalTransition>) {
        let mut total = Rational::ZERO;
        for transition in &chosen {
            total += &transition.old;
        }
        let derived: RationalTransition = chosen.remove(self.position_to_derive(&chosen));

        let mut negated_parameters = Vec::<(FunctionId, Rational)>::new();
        for transition in chosen {
            let parameter: FunctionId = self.add_parameter(&transition, &total);
            negated_parameters.push((parameter, Rational::NEG_ONE));
            self.add_variable(transition, parameter);
        }

        let rest: FunctionId = self.model.functions.linear(total, negated_parameters);
        self.add_variable(derived, rest);
    }

    /// The position in `chosen` of the derived transition: the likeliest, or in format version 1
    /// the last.
    fn position_to_derive(&self, chosen: &[RationalTransition]) -> usize {
        let last: usize = chosen.len() - 1;
        if !self.format_version.repair_derives_likeliest_transition() {
            return last;
        }
        // In floating point, `m - Σ c_i` is accurate only if it is not tiny next to `m`.
        (0..=last)
            .max_by_key(|&position| &chosen[position].old)
            .unwrap_or(last)
    }

    /// Adds a parameter for the probability of a transition, which may be at most `total`.
    fn add_parameter(&mut self, chosen: &RationalTransition, total: &Rational) -> FunctionId {
        let table: &mut FunctionTable = &mut self.model.functions;
        let parameter: FunctionId = table.parameter(self.model.parameters.len());
        let name: String = format!("c{}_{}", chosen.place.choice, chosen.place.successor);
        self.model.parameters.push(name);
        self.opened.origin.push(chosen.old.clone());

        // `total - parameter >= 0` already follows from the positivity of the other variables. It
        // is stated because only a condition on the parameter alone counts as an end of its range.
        // Without one, the range would get a default upper end.
        let distance_to_total: FunctionId =
            table.linear(total.clone(), [(parameter, Rational::NEG_ONE)]);
        self.opened
            .region
            .push(Condition::non_negative(distance_to_total));
        parameter
    }

    /// Gives a transition the probability `new`, which must stay positive.
    fn add_variable(&mut self, chosen: RationalTransition, new: FunctionId) {
        let stays_positive: Condition =
            if self.format_version.repair_allows_any_positive_probability() {
                Condition {
                    function: new,
                    sign: Sign::Positive,
                }
            } else {
                // Version 1 asks for `new - least >= 0`, with a small positive `least`.
                let least: Rational = legacy::least_repaired_probability(&chosen.old);
                let table: &mut FunctionTable = &mut self.model.functions;
                Condition::non_negative(table.linear(-least, [(new, Rational::ONE)]))
            };
        self.opened.region.push(stays_positive);

        self.probabilities[chosen.transition] = new;
        self.opened.places.push(chosen.place);
        self.opened.variables.push(RepairVariable {
            old: chosen.old,
            new,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Domain;
    use crate::testing::{assert_graph, model, number, range};

    /// Opens the transitions to these successors. The new parameters are then `p` and `q`.
    fn open(version: FormatVersion, successors: &[u32]) -> (Model, RepairVariables) {
        let mut model = model("0:0.2 1:0.7 2:0.1; 1:1; 2:1");
        model.parameters.clear();
        let opened = open_transitions(&mut model, version, |place| {
            successors.contains(&place.successor.0)
        });
        (model, opened)
    }

    #[test]
    fn the_likeliest_transition_takes_the_rest_but_in_version_1_the_last_does() {
        let (model, opened) = open(FormatVersion::Current, &[0, 1, 2]);
        assert_graph(&model.graph, &model.functions, "0:p 1:1-p-q 2:q; 1:1; 2:1");
        assert_eq!(model.parameters, ["c0_0", "c0_2"]);
        assert_eq!(opened.origin, [number("0.2"), number("0.1")]);

        let (model, _) = open(FormatVersion::First, &[0, 1, 2]);
        assert_graph(&model.graph, &model.functions, "0:p 1:q 2:1-p-q; 1:1; 2:1");
    }

    #[test]
    fn only_the_chosen_transitions_change_and_one_alone_cannot() {
        let (model, _) = open(FormatVersion::Current, &[0, 2]);
        assert_graph(
            &model.graph,
            &model.functions,
            "0:0.3-p 1:0.7 2:p; 1:1; 2:1",
        );

        let (model, opened) = open(FormatVersion::Current, &[1]);
        assert!(model.parameters.is_empty() && opened.variables.is_empty());
    }

    #[test]
    fn no_transition_may_vanish_and_in_version_1_none_may_be_tiny() {
        for (version, value, is_allowed) in [
            (FormatVersion::Current, "1e-9", true),
            (FormatVersion::Current, "0", false),
            (FormatVersion::Current, "0.3", false),
            (FormatVersion::First, "1e-6", true),
            (FormatVersion::First, "1e-9", false),
        ] {
            let (mut model, opened) = open(version, &[0, 2]);
            let domain = Domain::new(&mut model, &opened.region, &[Some(range("0", "1"))]).unwrap();
            let objection = domain.objection(&model, &[number(value)]);
            assert_eq!(objection.is_none(), is_allowed, "{version:?}, {value}");
        }
    }
}
