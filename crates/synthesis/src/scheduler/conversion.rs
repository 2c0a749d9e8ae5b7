//! From a mixture of policies to one memoryless scheduler.
//!
//! A *mixture* draws the deterministic policy `i` with the probability `shareᵢ`, and then follows
//! it. A *point* of a mixture holds a valuation and these shares.
//!
//! The scheduler takes each choice in proportion to a weight. The weight of the choice `α` in the
//! state `s` is the expected number of times that the mixture takes it:
//!
//! ```text
//! weight(s, α) = Σᵢ shareᵢ · (expected visits of policy i to s, where it takes α)
//! ```
//!
//! The policies live on a [`Product`], which has several *copies* of a state, one for each set of
//! queries that are still pending. The weights of all copies are added up. If the copies choose
//! differently, the scheduler need not have the mixture's values, so it must be evaluated again.

use parasyn_model::{Graph, StateId};
use parasyn_problem::reduction::product::Product;
use parasyn_solver::Unsolved;

use super::choice_weights::ChoiceWeights;
use super::mixture::Mixture;
use super::parametric::Hint;
use crate::vector::unit_vector;

/// A policy with a smaller share would not show in any rounding.
const NEGLIGIBLE_SHARE: f64 = 1e-12;
/// Visits that underflow count as this many, since they still say which choice the policy takes.
const FEWEST_VISITS: f64 = 1e-280;

/// The memoryless scheduler for a mixture at one of its points.
pub fn to_scheduler(mixture: &Mixture<'_>, point: &[f64]) -> Result<ChoiceWeights, Unsolved> {
    convert(mixture, point, &mixture.shares(point))
}

/// Starts for a search over memoryless schedulers: the mixture, and each of its policies alone.
pub fn to_hints(mixture: &Mixture<'_>, point: &[f64]) -> Vec<Hint> {
    let count: usize = mixture.components.len();
    let mut all_shares: Vec<Vec<f64>> = vec![mixture.shares(point)];
    all_shares.extend((0..count).map(|index| unit_vector(count, index)));

    let mut hints = Vec::<Hint>::new();
    for shares in all_shares {
        if let Ok(scheduler) = convert(mixture, point, &shares) {
            hints.push(Hint {
                valuation: mixture.valuation(point).to_vec(),
                scheduler,
            });
        }
    }
    hints
}

/// The scheduler for the mixture's policies with these shares, at the valuation of `point`.
fn convert(
    mixture: &Mixture<'_>,
    point: &[f64],
    shares: &[f64],
) -> Result<ChoiceWeights, Unsolved> {
    let product: &Product = &mixture.policies.product;
    let graph: &Graph = &mixture.policies.problem.model.graph;
    let function_values: Vec<f64> = mixture.function_values(point);

    let mut scheduler = ChoiceWeights::default();
    // The copies in which a policy takes the *stop choice*. The product adds that choice after the
    // original ones in end components, and it stands for staying in the component for ever.
    let mut stopping_copies = Vec::<StateId>::new();
    for (component, &share) in mixture.components.iter().zip(shares) {
        if share <= NEGLIGIBLE_SHARE {
            continue;
        }
        let visits: Vec<f64> = mixture
            .policies
            .visits(&component.policy, &function_values)?;
        // The policy induces a chain on the product. Since the policy is deterministic,
        // `chain.weights` has one entry for each state of that chain: the choice of the product
        // that is taken there.
        for taken in &component.policy.chain.weights {
            let copy: StateId = component.policy.chain.origins[taken.state];
            // The product's initial state and its sink stand for no state of the model.
            if copy < Product::FIRST_COPY {
                continue;
            }
            let state: StateId = product.origins[copy].state;
            let position: usize = product.graph.choices(copy).offset_of(taken.choice);
            let choice_count: usize = graph.choices(state).len();
            // The position after the original choices is the stop choice. A state with a single
            // choice needs no weight.
            if position == choice_count {
                stopping_copies.push(copy);
            } else if choice_count > 1 {
                scheduler.of_state_mut(graph, state)[position] +=
                    share * visits[taken.state].max(FEWEST_VISITS);
            }
        }
    }

    // The model has no stop choice, so the scheduler must stay in the end component by real ones.
    stopping_copies.sort_unstable();
    for end_component in &product.end_components {
        if end_component
            .iter()
            .any(|copy| stopping_copies.binary_search(copy).is_ok())
        {
            stay_within(&mut scheduler, end_component, product, graph);
        }
    }
    Ok(scheduler)
}

/// Gives each state of an end component of the product a choice that stays inside. A state that
/// already has weights keeps them, since runs that have not stopped rely on them. The scheduler may
/// then leave the component, which is one way in which its values can differ from the mixture's.
fn stay_within(
    scheduler: &mut ChoiceWeights,
    end_component: &[StateId],
    product: &Product,
    graph: &Graph,
) {
    let mut sorted_copies: Vec<StateId> = end_component.to_vec();
    sorted_copies.sort_unstable();
    for &copy in end_component {
        let state: StateId = product.origins[copy].state;
        if scheduler.of_state(state).is_some() {
            continue;
        }
        let staying_position: Option<usize> = product.graph.choices(copy).position(|choice| {
            product
                .graph
                .row(choice)
                .all(|(successor, _)| sorted_copies.binary_search(&successor).is_ok())
        });
        let weights: &mut [f64] = scheduler.of_state_mut(graph, state);
        // Each copy in an end component has an original choice that stays inside. The stop choice
        // leads to the sink, so it is never the one that is found.
        if let Some(weight) = staying_position.and_then(|position| weights.get_mut(position)) {
            *weight = 1.0;
        }
    }
}
