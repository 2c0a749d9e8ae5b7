//! Random witnesses for random quotients, compared with the oracle's value of each member.

use fastrand::Rng;

use super::*;
use crate::cover::{Claim, InitialStates};
use crate::numbers::{Relation, Side, ratio};
use crate::query::{Graph, Horizon, Query};
use crate::system::System;
use crate::testing::case::Case;
use crate::testing::model::Model;
use crate::testing::oracle::{Mdp, Value};
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in, pick, pick_mut};

/// A random model, whose states are shuffled and then taken as the variants of fewer states.
fn random_quotient(rng: &mut Rng) -> (Model, Arc<Colouring>) {
    let horizon = if rng.bool() {
        Horizon::Unbounded
    } else {
        Horizon::Steps {
            delay: rng.u32(..3),
            window: Some(rng.u32(..3)),
        }
    };
    let mut model = random::model(rng, horizon);
    rng.shuffle(&mut model.states);
    model.initial = random::initial(rng, model.states.len());

    let mut counts = Vec::new();
    let mut left = model.states.len();
    while left > 0 {
        counts.push(rng.usize(1..=left.min(2)));
        left -= counts[counts.len() - 1];
    }
    let ill_defined: Vec<_> = counts.iter().map(|_| one_in(rng, 8).then_some(0)).collect();
    (model, one_hole_each(&counts, &ill_defined))
}

fn random_subfamily(rng: &mut Rng, whole: &Subfamily) -> Subfamily {
    let mut subfamily = whole.clone();
    for hole in whole.holes() {
        let removed = rng.usize(..3);
        subfamily = subfamily
            .narrowed(hole, |option| option != removed)
            .unwrap_or(subfamily);
    }
    subfamily
}

fn members(subfamily: &Subfamily) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new()];
    for hole in subfamily.holes() {
        members = members
            .iter()
            .flat_map(|start| {
                subfamily
                    .options(hole)
                    .map(|option| [&start[..], &[option]].concat())
            })
            .collect();
    }
    members
}

/// The model of one member; `None` if it is ill defined.
fn member_model(quotient: &Model, colouring: &Colouring, member: &[usize]) -> Option<Model> {
    let own = |variant: usize| colouring.variant_for(colouring.state_of(variant), member);
    let mut model = quotient.clone();
    model.initial = quotient
        .initial
        .iter()
        .map(|&variant| own(variant))
        .collect();
    for choice in model.states.iter_mut().flat_map(|state| &mut state.choices) {
        for edge in &mut choice.edges {
            edge.successor = own(edge.successor);
        }
    }

    let mut reached = model.initial.clone();
    for _ in 0..model.states.len() {
        let choices = reached
            .iter()
            .flat_map(|&state| &model.states[state].choices);
        let next: Vec<_> = choices
            .flat_map(|choice| &choice.edges)
            .map(|edge| edge.successor)
            .collect();
        reached.extend(next);
        reached.sort_unstable();
        reached.dedup();
    }
    (!reached
        .iter()
        .any(|&variant| colouring.is_ill_defined(variant)))
    .then_some(model)
}

/// The values of the relaxation with only some of its choices. `None` if it is not admissible.
fn values_with(
    relaxation: &Relaxation,
    is_kept: &[bool],
    has_steps: bool,
    valuation: &[Rational],
) -> Option<Vec<Value>> {
    let whole = relaxation.system().query();
    let mut graph = Graph::default();
    for state in whole.graph.states() {
        let mut choices: Vec<_> = whole
            .graph
            .choices(state)
            .filter(|&choice| is_kept[choice])
            .collect();
        if choices.is_empty() {
            choices.extend(whole.graph.choices(state).next());
        }
        for choice in choices {
            graph.push_choice(
                whole.graph.edges(choice).to_vec(),
                whole.graph.earning(choice),
            );
        }
        graph.end_state();
    }

    let mut query = Query {
        graph: Arc::new(graph),
        ..whole.clone()
    };
    // The unfolding has too many schedulers to try them all, but it ends within a few steps.
    if has_steps {
        query.horizon = Horizon::Steps {
            delay: 0,
            window: Some(6),
        };
        if !query.measure.is_probability() {
            query.measure = crate::query::Measure::TotalReward;
        }
    }
    Some(Mdp::new(&query, valuation)?.values())
}

fn is_true(value: &Value, relation: Relation, threshold: &Rational) -> bool {
    relation.holds(value, &Value::Finite(threshold.clone()))
}

#[test]
fn accepted_claims_are_true_of_every_member() {
    for_seeds(500, |rng, tally| {
        let (model, colouring) = random_quotient(rng);
        let side = random::side(rng);
        let Ok(relaxation) = Relaxation::new(&model.query(), &colouring, side) else {
            return;
        };
        let ranges = random::ranges(rng);
        let subfamily = random_subfamily(rng, colouring.whole());
        let cases: Vec<Case> = members(&subfamily)
            .iter()
            .filter_map(|member| member_model(&model, &colouring, member))
            .map(|member| Case::new(&System::new(member.query()).unwrap(), &ranges))
            .collect();

        for _ in 0..4 {
            // The values are often those of fewer choices than the subfamily needs.
            let solved = pick(
                rng,
                &[
                    subfamily.clone(),
                    random_subfamily(&mut rng.clone(), &subfamily),
                ],
            );
            let allowed = colouring.allowed_variants(&solved);
            let picks: Vec<bool> = relaxation
                .origins()
                .iter()
                .map(|_| !one_in(rng, 4))
                .collect();
            let uses_picks = relaxation.has_picks() || one_in(rng, 4);
            let choices = relaxation.origins().iter().zip(&picks);
            let is_kept: Vec<bool> = choices
                .map(|(&variant, &is_picked)| allowed[variant] && (is_picked || !uses_picks))
                .collect();
            let corner: Vec<_> = ranges
                .iter()
                .map(|range| range.end(random::side(rng)).clone())
                .collect();
            let has_steps = model.horizon != Horizon::Unbounded;
            let Some(values) = values_with(&relaxation, &is_kept, has_steps, &corner) else {
                continue;
            };

            let mut bounds: Vec<_> = values.iter().map(|value| value.finite().cloned()).collect();
            if one_in(rng, 3) {
                *pick_mut(rng, &mut bounds[2..]) = Some(ratio(rng.i64(-1..6), 4));
            }
            let ranks = if has_steps {
                (0..bounds.len()).rev().collect()
            } else {
                random::ranks(rng, bounds.len())
            };
            let Some(bound) = tally.count(prove(
                &relaxation,
                &subfamily,
                &ranges,
                &bounds,
                ranks,
                picks,
            )) else {
                continue;
            };

            let initial = pick(rng, &relaxation.system().query().initial);
            let Some(mut threshold) = bounds[initial].clone() else {
                continue;
            };
            if relaxation.is_complement() {
                threshold = Rational::ONE - threshold;
            }
            assert_claims_are_true(&relaxation, &subfamily, &bound, &ranges, &threshold, &cases);
        }
    });
}

/// Tries every relation to the threshold, for all initial states and for one.
fn assert_claims_are_true(
    relaxation: &Relaxation,
    subfamily: &Subfamily,
    bound: &SubfamilyBound,
    ranges: &[Interval],
    threshold: &Rational,
    members: &[Case],
) {
    for side in Side::BOTH {
        let weak = [Relation::AtLeast, Relation::AtMost][side as usize];
        for relation in [weak, weak.negated()] {
            for states in [InitialStates::Every, InitialStates::Any] {
                let claim = Claim {
                    ranges,
                    relation,
                    threshold,
                    states,
                };
                if relaxation.check_claim(subfamily, claim, bound).is_err() {
                    continue;
                }
                for member in members {
                    for sample in &member.samples {
                        let initial = member.query().initial.iter();
                        let holds = initial
                            .map(|&state| is_true(&sample.values[state], relation, threshold));
                        assert!(
                            states.suffice(holds),
                            "{relation:?} {threshold}: {:?}",
                            sample.values
                        );
                    }
                }
            }
        }
    }
}
