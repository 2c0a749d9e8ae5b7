//! The parts of `multi(...)` as costs of one run, each of which should be small and none of which is ever negative.
//!
//! A probability that should be large is one minus a cost. A reward `c` that should be large is `V` at the start minus
//! a cost, its *regret* `V - c - P V`, where `V` bounds the most that can still be earned. That holds for every
//! scheduler that reaches the product's sink, since the sum over a run telescopes.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Instance};
use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{
    Direction, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, Relation, Side, StateSet,
    all_states, complement, state_set,
};
use parasyn_problem::product::{Cost, Product};
use parasyn_problem::support::Support;
use parasyn_problem::{Measure, Qualitative, Query, StateClass};

use crate::error::{Error, Result};
use crate::evaluation::oracle::{PrecisionRequest, ProofSearch, prove};

const ENDLESS: &str = "multi(...) with a reward that should be large and can be infinite";

/// One operator, on a graph without parameters.
#[derive(Clone)]
pub struct Wish {
    pub query: Query,
    /// Where its bad values lie.
    pub bad_side: Side,
    /// `None` for the query.
    pub bound: Option<(Relation, Rational)>,
}

pub struct Costs {
    pub table: FunctionTable,
    /// From every state that can be reached, some scheduler surely reaches the sink.
    pub product: Product,
    /// For each wish whose value is a number minus its cost, that number.
    offsets: Vec<Option<Rational>>,
}

impl Costs {
    /// `None` if every scheduler has an infinite cost, or a positive one that should be 0.
    pub fn new(
        wishes: &[Wish],
        table: &FunctionTable,
        request: PrecisionRequest<'_>,
        search: &dyn ProofSearch,
    ) -> Result<Option<Costs>> {
        let costs: Option<Vec<Cost<'_>>> = wishes
            .iter()
            .map(|wish| Cost::new(&wish.query, wish.bad_side))
            .collect();
        let costs: Vec<Cost<'_>> = costs.ok_or_else(|| {
            Error::unsupported(
                "multi(...) of X, I, long-run values, conditions, time bounds, lower or very large step bounds",
            )
        })?;
        let (mut table, possible): (FunctionTable, Vec<bool>) =
            (table.clone(), table.generically_positive());
        let is_earned = |wish: &Wish| wish.bad_side == Side::Lower && !wish.query.is_probability();
        let may_miss = |Wish { query, .. }: &Wish| {
            matches!(query.measure, Measure::RewardUntil { .. })
                && Qualitative::new(query, possible.clone()).status
                    [query.graph.initial()[0] as usize]
                    == StateClass::Infinite
        };
        if wishes.iter().any(|wish| is_earned(wish) && may_miss(wish)) {
            return Err(Error::unsupported(ENDLESS));
        }
        let product: Product = Product::new(
            &wishes[0].query.graph,
            &costs,
            &Support {
                possible,
                is_constant: true,
            },
            &mut table,
        );
        let offsets: Vec<Option<Rational>> = costs
            .iter()
            .map(|cost| cost.complemented.then_some(Rational::ONE))
            .collect();
        let mut costs: Costs = Costs {
            table,
            product,
            offsets,
        };

        let is_forbidden = |&index: &usize| {
            !is_earned(&wishes[index])
                && costs
                    .bound(index, &wishes[index])
                    .is_some_and(|bound| bound.is_zero())
        };
        let forbidden: Vec<usize> = (0..wishes.len()).filter(is_forbidden).collect();
        let earned: Vec<usize> = (0..wishes.len())
            .filter(|&index| is_earned(&wishes[index]))
            .collect();
        let Some(usable) = costs.usable_part(&forbidden, &earned)? else {
            return Ok(None);
        };
        costs.product = usable;
        for index in earned {
            costs.turn_into_regret(index, request, search)?;
        }
        Ok(Some(costs))
    }

    /// The most that a wish's cost may be.
    pub fn bound(&self, index: usize, wish: &Wish) -> Option<Rational> {
        wish.bound
            .as_ref()
            .map(|(_, threshold)| self.value(index, threshold))
    }

    /// The value that goes with a cost, or the other way round.
    pub fn value(&self, index: usize, cost: &Rational) -> Rational {
        self.offsets[index]
            .as_ref()
            .map_or(cost.clone(), |offset| offset - cost)
    }

    /// The product without the choices that pay a forbidden cost, or after which that or an infinite cost is a risk.
    fn usable_part(&self, forbidden: &[usize], earned: &[usize]) -> Result<Option<Product>> {
        let (graph, positive): (&Graph, Vec<bool>) =
            (&self.product.graph, self.table.generically_positive());
        let (search, everywhere): (Search<'_>, StateSet) = (
            Search {
                graph,
                positive: &positive,
            },
            all_states(graph.state_count()),
        );
        let is_free = |choice: usize| {
            forbidden
                .iter()
                .all(|&index| self.product.costs[index][choice] == FunctionId::ZERO)
        };
        let stuck: StateSet = state_set(graph.state_count(), |state| {
            !graph.choices(state).any(is_free)
        });
        let doomed: StateSet =
            search.attract(&stuck, &everywhere, Quantifier::EveryChoice, is_free);
        let Some(safe) = self.restricted(&complement(&doomed), is_free) else {
            return Ok(None);
        };
        // Otherwise a run might gain by never reaching the sink.
        let is_endless = |&index: &usize| {
            Qualitative::new(&most_earned(&safe, index), positive.clone()).status[Product::START]
                == StateClass::Infinite
        };
        if earned.iter().any(is_endless) {
            return Err(Error::unsupported(ENDLESS));
        }
        let sink: StateSet = state_set(graph.state_count(), |state| state == Product::SINK);
        Ok(self.restricted(&search.almost_surely(&sink, &everywhere, is_free), is_free))
    }

    /// Only the free choices that stay among the states that are `alive`, each of which has one.
    fn restricted(&self, alive: &StateSet, is_free: impl Fn(usize) -> bool) -> Option<Product> {
        let (graph, costs): (&Graph, &[Vec<FunctionId>]) =
            (&self.product.graph, &self.product.costs);
        let (mut builder, mut kept): (GraphBuilder, Vec<Option<usize>>) =
            (GraphBuilder::default(), Vec::new());
        for state in 0..graph.state_count() {
            let is_safe = |&choice: &usize| {
                alive[state] && is_free(choice) && graph.row(choice).all(|(next, _)| alive[next])
            };
            for choice in graph.choices(state).filter(is_safe) {
                builder.push_distinct(
                    graph
                        .row(choice)
                        .map(|(next, function)| (next as u32, function)),
                );
                kept.push(Some(choice));
            }
            // It keeps its number, and is never reached.
            if !alive[state] {
                builder.push_distinct([(Product::SINK as u32, FunctionId::ONE)]);
                kept.push(None);
            }
            builder.end_state();
        }
        let carried = |costs: &Vec<FunctionId>| {
            kept.iter()
                .map(|choice| choice.map_or(FunctionId::ZERO, |choice| costs[choice]))
                .collect()
        };
        alive[Product::START].then(|| Product {
            graph: Arc::new(builder.finish(vec![Product::START as u32])),
            origins: self.product.origins.clone(),
            costs: costs.iter().map(carried).collect(),
            end_components: Vec::new(),
        })
    }

    fn turn_into_regret(
        &mut self,
        index: usize,
        request: PrecisionRequest<'_>,
        search: &dyn ProofSearch,
    ) -> Result<()> {
        let graph: Arc<Graph> = Arc::clone(&self.product.graph);
        let most: Query = most_earned(&self.product, index);
        let instance: Instance = Instance::new(&self.table, &[]);
        let reachable: StateSet = Search {
            graph: &graph,
            positive: &instance.positive(),
        }
        .reachable([Product::START]);
        let roots: Vec<u32> = reachable.ones().map(|state| state as u32).collect();
        for exact in [request.exact, true] {
            let values: Enclosures = prove(
                &most,
                &instance,
                PrecisionRequest {
                    roots: &roots,
                    exact,
                    ..request
                },
                search,
            )?
            .values;
            let upper = |state: usize| match reachable[state] && state != Product::SINK {
                true => values.at(state).end(Side::Upper).finite().cloned(),
                false => Some(Rational::ZERO),
            };
            let potential: Vec<Rational> = (0..graph.state_count())
                .map(upper)
                .collect::<Option<_>>()
                .ok_or_else(|| Error::unsupported(ENDLESS))?;
            if let Some(regrets) = regrets(&most, &reachable, &potential, &instance.rationals()) {
                self.product.costs[index] = regrets
                    .into_iter()
                    .map(|regret| self.table.constant(regret))
                    .collect();
                self.offsets[index] = Some(potential[Product::START].clone());
                return Ok(());
            }
        }
        Err(Error::undecided(
            "no bound was found on the reward that can still be earned",
        ))
    }
}

fn most_earned(product: &Product, index: usize) -> Query {
    Query::new(
        &product.graph,
        Measure::TotalReward {
            rewards: Arc::new(product.costs[index].clone()),
        },
        Direction::Maximize,
    )
}

/// For each choice; `None` if one is negative.
fn regrets(
    query: &Query,
    reachable: &StateSet,
    potential: &[Rational],
    weights: &[Rational],
) -> Option<Vec<Rational>> {
    let regret = |(choice, state): (usize, usize)| {
        let earned: Rational = weights[query.reward(choice).index()].clone();
        let after: Rational = query
            .graph
            .row(choice)
            .fold(earned, |sum, (next, function)| {
                sum + &weights[function.index()] * &potential[next]
            });
        Some(if reachable[state] {
            &potential[state] - after
        } else {
            Rational::ZERO
        })
        .filter(|regret| *regret >= Rational::ZERO)
    };
    query
        .graph
        .for_each_choice(|state| state)
        .into_iter()
        .enumerate()
        .map(regret)
        .collect()
}
