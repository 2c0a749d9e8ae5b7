//! What mixtures of policies can do for several costs (Forejt, Kwiatkowska and Parker, ATVA 2012).
//!
//! Drawing one of some policies at the start gives the same mixture of their costs. And for any weights `w >= 0`, no
//! scheduler has `w · costs` below the least weighted sum. The search proposes policies, shares and weights. Every value
//! comes from the checker, and the sums here are exact.

use std::sync::Arc;

use parasyn_checker::{Enclosure, Instance};
use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Direction, FunctionId, FunctionTable, Rational, Side, state_set};
use parasyn_problem::product::Product;
use parasyn_problem::scheduler::InducedChain;
use parasyn_problem::{Measure, Query};

use super::costs::Costs;
use crate::error::Result;
use crate::evaluation::oracle::{Balance, PrecisionRequest, ProofSearch, prove};

/// Each adds one corner of the achievable set. A few dozen are usual.
const MAX_ROUNDS: usize = 400;
/// Policies that have no share are dropped beyond this many for each cost, which keeps the linear program small.
const POLICIES_PER_COST: usize = 8;

/// The most that one cost may be.
pub struct Limit {
    pub most: Rational,
    pub is_strict: bool,
}

pub struct Mixtures<'a> {
    costs: &'a Costs,
    /// For each cost; `None` for that of the query.
    limits: Vec<Option<Limit>>,
    /// Its table's parameters are the weights.
    weighted: (Query, FunctionTable),
    /// For each policy, an upper bound on each cost.
    columns: Vec<Vec<Rational>>,
    request: PrecisionRequest<'a>,
    search: &'a dyn ProofSearch,
}

/// One solution of the linear program.
struct Round {
    /// Upper bounds on the costs of its mixture.
    mixed: Vec<Rational>,
    weights: Vec<Rational>,
}

impl<'a> Mixtures<'a> {
    pub fn new(
        costs: &'a Costs,
        limits: Vec<Option<Limit>>,
        request: PrecisionRequest<'a>,
        search: &'a dyn ProofSearch,
    ) -> Mixtures<'a> {
        let mut table: FunctionTable = costs.table.clone();
        let query: Query = costs.product.weighted_query(0, &mut table);
        Mixtures {
            costs,
            limits,
            weighted: (query, table),
            columns: Vec::new(),
            request,
            search,
        }
    }

    /// Whether some scheduler keeps all limits; `None` if that stays open.
    pub fn are_achievable(&mut self) -> Result<Option<bool>> {
        let size = |limit: &Limit| {
            if limit.most > Rational::ZERO {
                limit.most.clone()
            } else {
                Rational::ONE
            }
        };
        let sizes: Vec<Rational> = self
            .limits
            .iter()
            .map(|limit| limit.as_ref().map_or(Rational::ZERO, size))
            .collect();
        let inverse = |size: &Rational| {
            if size.is_zero() {
                Rational::ZERO
            } else {
                Rational::ONE / size
            }
        };
        self.add_policy(&sizes.iter().map(inverse).collect::<Vec<Rational>>())?;
        let mut scales: Vec<Rational> = sizes;
        for _ in 0..MAX_ROUNDS {
            // Every bound is lowered by its scale, so that the least excess is negative where there is room.
            let bounds: Vec<Rational> = self
                .bounds()
                .iter()
                .zip(&scales)
                .map(|(bound, scale)| bound - scale)
                .collect();
            let Some(round) = self.balance(&bounds, &scales, false) else {
                break;
            };
            if self.keeps_limits(&round.mixed, true) {
                return Ok(Some(true));
            }
            // A limit that can only just be kept must not hide the room under a strict one.
            let lenient: Vec<usize> = (0..scales.len())
                .filter(|&index| {
                    !scales[index].is_zero()
                        && self.limits[index]
                            .as_ref()
                            .is_some_and(|limit| !limit.is_strict)
                })
                .collect();
            if self.keeps_limits(&round.mixed, false) && !lenient.is_empty() {
                lenient
                    .into_iter()
                    .for_each(|index| scales[index] = Rational::ZERO);
                continue;
            }
            let gain: Option<Rational> = self.gain(&round)?;
            let allowed: Rational = dot(&round.weights, &self.bounds());
            if dot(&round.weights, &round.mixed) - gain.clone().unwrap_or_default() >= allowed {
                let is_strict = |(limit, weight): (&Option<Limit>, &Rational)| {
                    !weight.is_zero() && limit.as_ref().is_some_and(|limit| limit.is_strict)
                };
                let least: Rational = self.least(&round.weights)?;
                if least > allowed
                    || (least == allowed && self.limits.iter().zip(&round.weights).any(is_strict))
                {
                    return Ok(Some(false));
                }
            }
            if gain.is_none() {
                break;
            }
        }
        Ok(None)
    }

    /// Bounds on the least cost of the query, once the limits are proven achievable. The upper one may be missing.
    /// Strict limits count as closed: the achievable set is convex, so that changes no infimum.
    pub fn least_cost(
        &mut self,
        objective: usize,
        precision: f64,
    ) -> Result<(Rational, Option<Rational>)> {
        // The precision only decides when to stop: the bounds hold for any.
        let precision: Rational = from_f64(precision).unwrap_or(Rational::ZERO);
        let scales: Vec<Rational> = (0..self.limits.len())
            .map(|index| u8::from(index == objective).into())
            .collect();
        let (mut lower, mut upper): (Rational, Option<Rational>) = (Rational::ZERO, None);
        for count in 1..=MAX_ROUNDS {
            let Some(mut round) = self.balance(&self.bounds(), &scales, true) else {
                break;
            };
            if !self.keeps_limits(&round.mixed, false) {
                break;
            }
            let cost: Rational = round.mixed[objective].clone();
            upper = Some(cost.clone());
            if cost.is_zero() || round.weights[objective].is_zero() {
                break;
            }
            let tolerance: Rational =
                self.costs.value(objective, &cost) * &precision * &round.weights[objective];
            let gain: Option<Rational> = self.gain(&round)?;
            if count == MAX_ROUNDS || gain.is_none_or(|gain| gain <= tolerance) {
                let room: Rational =
                    self.least(&round.weights)? - dot(&round.weights, &self.bounds());
                lower = lower.max(room / round.weights.swap_remove(objective));
                break;
            }
        }
        Ok((lower, upper))
    }

    /// 0 for the query.
    fn bounds(&self) -> Vec<Rational> {
        self.limits
            .iter()
            .map(|limit| {
                limit
                    .as_ref()
                    .map_or(Rational::ZERO, |limit| limit.most.clone())
            })
            .collect()
    }

    fn keeps_limits(&self, costs: &[Rational], minds_strictness: bool) -> bool {
        let keeps = |cost: &Rational, limit: &Limit| {
            *cost < limit.most || (*cost == limit.most && !(limit.is_strict && minds_strictness))
        };
        costs
            .iter()
            .zip(&self.limits)
            .all(|(cost, limit)| limit.as_ref().is_none_or(|limit| keeps(cost, limit)))
    }

    /// Unless `with_objective`, the query's cost is passed over and gets no weight.
    fn balance(
        &mut self,
        bounds: &[Rational],
        scales: &[Rational],
        with_objective: bool,
    ) -> Option<Round> {
        let counts = |index: usize| with_objective || self.limits[index].is_some();
        let masked = |entries: &Vec<Rational>| -> Vec<Rational> {
            entries
                .iter()
                .enumerate()
                .map(|(index, entry)| {
                    if counts(index) {
                        entry.clone()
                    } else {
                        Rational::ZERO
                    }
                })
                .collect()
        };
        let columns: Vec<Vec<Rational>> = self.columns.iter().map(masked).collect();
        let Balance { shares, weights } = self.search.balance(&columns, bounds, scales)?;
        let is_sound: bool = (shares.len(), weights.len()) == (columns.len(), bounds.len())
            && shares
                .iter()
                .chain(&weights)
                .all(|each| *each >= Rational::ZERO)
            && shares
                .iter()
                .fold(Rational::ZERO, |sum, share| sum + share)
                .is_one();
        if !is_sound {
            return None;
        }
        let entries = |index: usize| {
            self.columns
                .iter()
                .map(|column| column[index].clone())
                .collect::<Vec<Rational>>()
        };
        let mixed: Vec<Rational> = (0..bounds.len())
            .map(|index| dot(&shares, &entries(index)))
            .collect();
        let mut weights: Vec<Rational> = masked(&weights);
        if !self.request.exact {
            weights = weights.into_iter().map(shortened).collect();
        }
        let unused: Option<usize> = shares.iter().position(Rational::is_zero);
        if let Some(oldest) = unused.filter(|_| shares.len() > POLICIES_PER_COST * bounds.len()) {
            self.columns.remove(oldest);
        }
        Some(Round { mixed, weights })
    }

    /// Adds the best policy for the round's weights, and says by how much it lowers the weighted sum, if it does.
    fn gain(&mut self, round: &Round) -> Result<Option<Rational>> {
        let known: Option<Rational> = self
            .columns
            .iter()
            .map(|column| dot(&round.weights, column))
            .min();
        let new: Option<Rational> = self
            .add_policy(&round.weights)?
            .map(|column| dot(&round.weights, column));
        Ok(known
            .zip(new)
            .map(|(known, new)| known - new)
            .filter(|gain| *gain > Rational::ZERO))
    }

    fn add_policy(&mut self, weights: &[Rational]) -> Result<Option<&Vec<Rational>>> {
        let (Costs { table, product, .. }, (query, wider)) = (self.costs, &self.weighted);
        self.request.budget.check()?;
        let Some(policy) = self
            .search
            .policy(query, (wider, weights), self.request.budget)
        else {
            return Ok(None);
        };
        // With weights of 1 no new function arises, so any table will do.
        let chain: InducedChain = InducedChain::new(
            &product.graph,
            &mut FunctionTable::default(),
            |state, _, picked| {
                let position: Option<&usize> = policy
                    .get(state)
                    .filter(|&&position| position < product.graph.choices(state).len());
                picked.push((position.copied().unwrap_or(0), FunctionId::ONE));
            },
        );
        let instance: Instance = Instance::new(table, &[]);
        let mut column: Vec<Rational> = Vec::new();
        for costs in &product.costs {
            let rewards = Arc::new(
                chain
                    .weights
                    .iter()
                    .map(|&(_, choice, _)| costs[choice as usize])
                    .collect(),
            );
            let target = state_set(chain.origins.len(), |state| {
                chain.origins[state] as usize == Product::SINK
            });
            let query: Query = Query::new(
                &chain.graph,
                Measure::RewardUntil { rewards, target },
                Direction::Minimize,
            );
            let Some(most) = self
                .value(&query, &instance)?
                .end(Side::Upper)
                .finite()
                .cloned()
            else {
                return Ok(None);
            };
            column.push(most);
        }
        self.columns.push(column);
        Ok(self.columns.last())
    }

    /// A lower bound on the weighted sum under every scheduler.
    fn least(&self, weights: &[Rational]) -> Result<Rational> {
        let value: Enclosure =
            self.value(&self.weighted.0, &Instance::new(&self.weighted.1, weights))?;
        Ok(value.end(Side::Lower).finite().cloned().unwrap_or_default())
    }

    fn value(&self, query: &Query, instance: &Instance) -> Result<Enclosure> {
        let roots: &[u32] = query.graph.initial();
        Ok(prove(
            query,
            instance,
            PrecisionRequest {
                roots,
                ..self.request
            },
            self.search,
        )?
        .values
        .at(roots[0] as usize))
    }
}

fn dot(first: &[Rational], second: &[Rational]) -> Rational {
    first
        .iter()
        .zip(second)
        .fold(Rational::ZERO, |sum, (one, other)| sum + one * other)
}

/// The nearest double, if there is one. Any weights give valid bounds, and short ones keep the arithmetic quick.
fn shortened(weight: Rational) -> Rational {
    from_f64(to_f64(&weight)).unwrap_or(weight)
}
