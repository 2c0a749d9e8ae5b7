//! Builds the part of a reachability order that a proof of monotonicity needs.
//!
//! A [`Pair`] `(a, b)` of nodes states that `v(a) ≥ v(b)` at every valuation of a box, where `v` is
//! the query's value and a node is a variable of its Bellman equations. A pair is *evident* if the
//! bounds on the two values already show it. Any other pair must be *reduced*: one step of the
//! equations from `a`, from `b` or from both shows that `v(a) - v(b)` is at least an average of the
//! differences of other pairs, its *premises*. In an MDP, the step takes an optimal choice.
//!
//! The checker accepts any set in which each pair has evident premises or premises in the set, even
//! in a circle. That is sound by a maximum principle. If some pairs were false, those with the most
//! negative difference would have only one another as premises. Steps from their nodes would then
//! stay among those nodes for ever. But under an optimal proper scheduler, the model almost surely
//! reaches a state whose value is a constant.
//!
//! So the search computes a greatest fixed point. It assumes each pair that it needs, with the
//! first reduction whose premises are not known to fail. If a premise fails later, the pairs that
//! depend on it move on to their next reduction, and fail when they have none left.

use parasyn_checker::{Comparison, NodeBounds, OrderChecker};
use parasyn_model::Side;
use parasyn_numerics::monotonicity::Pair;
use rustc_hash::FxHashMap;

/// The number of ways to reduce a pair: a step from the greater node, from the lesser, or from
/// both.
const REDUCTION_COUNT: u8 = 3;

/// The position of an [`Assumption`] in the search's list.
type AssumptionId = u32;

/// A pair that is taken to hold until all its reductions have failed.
struct Assumption {
    /// The greater node and the lesser one.
    pair: Pair,
    /// How many reductions have failed, which is also the position of the current one in
    /// [`reductions_in_order`].
    failed_reductions: u8,
    /// The premises of the current reduction that are not evident. `None` until a reduction has
    /// been chosen.
    premises: Option<Vec<AssumptionId>>,
    /// The assumptions that have had this one as a premise.
    dependants: Vec<AssumptionId>,
}

impl Assumption {
    /// True while some reduction is not known to fail.
    fn stands(&self) -> bool {
        self.failed_reductions < REDUCTION_COUNT
    }
}

/// Proves pairs on one box, and remembers them for later requests.
pub struct OrderSearch<'a> {
    /// Gives the premises of each reduction.
    checker: &'a OrderChecker<'a>,
    /// A lower and an upper bound on each node's value over the box.
    bounds: NodeBounds,
    /// For a few single valuations of the region, bounds on each node's value there. To save work,
    /// a pair that is false at one of these valuations is skipped. It is skipped even if the
    /// valuation lies in another box, so some pairs that are true on this box are missed.
    samples: &'a [NodeBounds],
    /// Every pair that was ever assumed.
    assumptions: Vec<Assumption>,
    /// Where each of those pairs is in `assumptions`.
    ids: FxHashMap<Pair, AssumptionId>,
    /// Once there are this many assumptions, a reduction that needs a new one fails. The reduction
    /// that crosses the limit still gets all its premises.
    max_pairs: usize,
}

impl<'a> OrderSearch<'a> {
    /// A search without assumptions, on the box over which `bounds` hold.
    pub fn new(
        checker: &'a OrderChecker<'a>,
        bounds: NodeBounds,
        samples: &'a [NodeBounds],
        max_pairs: usize,
    ) -> OrderSearch<'a> {
        OrderSearch {
            checker,
            bounds,
            samples,
            assumptions: Vec::new(),
            ids: FxHashMap::default(),
            max_pairs,
        }
    }

    /// Tries to prove all of `pairs`, and returns whether that succeeded.
    ///
    /// Once the worklist is empty, every assumption that stands has only premises that stand or are
    /// evident. So it is proven, and no later call can make it fail.
    pub fn proves(&mut self, pairs: &[Pair]) -> bool {
        let mut worklist = Vec::<AssumptionId>::new();
        let Some(goals) = self.assume(pairs, &mut worklist) else {
            return false;
        };
        while let Some(id) = worklist.pop() {
            self.reduce(id, &mut worklist);
        }
        self.all_stand(&goals)
    }

    /// The pairs that have been proven, apart from the evident ones. This includes pairs that were
    /// assumed for a reduction or a request that failed in the end.
    pub fn proven_pairs(&self) -> Vec<Pair> {
        self.assumptions
            .iter()
            .filter(|assumption| assumption.stands())
            .map(|assumption| assumption.pair)
            .collect()
    }

    /// The number of pairs examined, whether they hold or not.
    pub fn pair_count(&self) -> usize {
        self.assumptions.len()
    }

    /// True if no sample contradicts the pair.
    pub fn is_plausible(&self, pair: Pair) -> bool {
        let (greater_node, lesser_node) = pair;
        self.samples.iter().all(|sample| {
            sample[greater_node][Side::Upper as usize] >= sample[lesser_node][Side::Lower as usize]
        })
    }

    /// True if none of these assumptions has failed.
    fn all_stand(&self, ids: &[AssumptionId]) -> bool {
        ids.iter().all(|&id| self.assumptions[id as usize].stands())
    }

    /// True if the pair is assumed and has not failed, or may still be assumed.
    fn may_hold(&self, pair: Pair) -> bool {
        match self.ids.get(&pair) {
            Some(&id) => self.assumptions[id as usize].stands(),
            None => self.assumptions.len() < self.max_pairs && self.is_plausible(pair),
        }
    }

    /// Assumes those of `pairs` that are not evident, and returns their ids. New ones go on the
    /// worklist. If one of them cannot hold, this assumes nothing and returns `None`.
    fn assume(
        &mut self,
        pairs: &[Pair],
        worklist: &mut Vec<AssumptionId>,
    ) -> Option<Vec<AssumptionId>> {
        let needed: Vec<Pair> = pairs
            .iter()
            .copied()
            .filter(|&pair| !self.checker.is_evident(pair, &self.bounds))
            .collect();
        if !needed.iter().all(|&pair| self.may_hold(pair)) {
            return None;
        }
        Some(
            needed
                .into_iter()
                .map(|pair| self.id_of(pair, worklist))
                .collect(),
        )
    }

    /// The id of a pair's assumption, which is created and put on the worklist if there is none.
    fn id_of(&mut self, pair: Pair, worklist: &mut Vec<AssumptionId>) -> AssumptionId {
        *self.ids.entry(pair).or_insert_with(|| {
            let id = self.assumptions.len() as AssumptionId;
            self.assumptions.push(Assumption {
                pair,
                failed_reductions: 0,
                premises: None,
                dependants: Vec::new(),
            });
            worklist.push(id);
            id
        })
    }

    /// Finds a reduction for an assumption that is new, or one of whose premises has failed. If
    /// there is none, the assumption fails and its dependants go on the worklist.
    fn reduce(&mut self, id: AssumptionId, worklist: &mut Vec<AssumptionId>) {
        let assumption: &Assumption = &self.assumptions[id as usize];
        // The premise that failed may belong to a reduction that has since been replaced, and then
        // the current reduction is kept.
        let is_reduced: bool = assumption
            .premises
            .as_ref()
            .is_some_and(|premises| self.all_stand(premises));
        if !assumption.stands() || is_reduced {
            return;
        }

        let pair: Pair = assumption.pair;
        let reductions = reductions_in_order(pair);
        // The loop begins at the current reduction, which a new assumption has not tried yet. If a
        // premise of that reduction has failed, `assume` refuses it and the loop moves on.
        for position in assumption.failed_reductions..REDUCTION_COUNT {
            let Some(pairs) = self.checker.premises(pair, reductions[position as usize]) else {
                continue;
            };
            let Some(premises) = self.assume(&pairs, worklist) else {
                continue;
            };

            for &premise in &premises {
                self.assumptions[premise as usize].dependants.push(id);
            }
            let assumption: &mut Assumption = &mut self.assumptions[id as usize];
            assumption.failed_reductions = position;
            assumption.premises = Some(premises);
            return;
        }

        let assumption: &mut Assumption = &mut self.assumptions[id as usize];
        assumption.failed_reductions = REDUCTION_COUNT;
        worklist.append(&mut assumption.dependants);
    }
}

/// The reductions of a pair, the most promising first. The checker calls each a [`Comparison`].
///
/// Nodes are numbered so that, without cycles, a node leads only to nodes with lower numbers. A
/// step from the node with the higher number therefore comes first, since only that step can arrive
/// at the other node, and a pair `(a, a)` is evident.
fn reductions_in_order(pair: Pair) -> [Comparison; REDUCTION_COUNT as usize] {
    use Comparison::{StepBoth, StepGreater, StepLesser};

    let (greater_node, lesser_node) = pair;
    // The names refer to the nodes' values, whereas this compares their numbers.
    let greater_comes_later: bool = greater_node > lesser_node;
    if greater_comes_later {
        [StepGreater, StepBoth, StepLesser]
    } else {
        [StepLesser, StepBoth, StepGreater]
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, query};
    use parasyn_model::Budget;

    use super::*;

    /// Three coins must all succeed, so each state is worth less than the next.
    const THREE_COINS: &str = "dtmc const double p; module m s:[0..4];
        [] s<3 -> p:(s'=s+1) + 1-p:(s'=4); [] s>=3 -> true; endmodule";

    /// Each slope has sufficient pairs for one direction, given only the trivial bounds.
    fn proves_direction(side: Side, max_pairs: usize) -> bool {
        let problem = problem(THREE_COINS, "P<=0.5 [F s=3]", "0.1<=p<=0.9");
        let budget = Budget::default();
        let checker = OrderChecker::new(&problem, query(&problem), &[], &budget).unwrap();
        let bounds = checker.bounds(&problem.domain.ranges, &[None, None]);
        let mut search = OrderSearch::new(&checker, bounds, &[], max_pairs);
        checker.slopes().all(|slope| {
            checker
                .sufficient_pairs(slope, side)
                .iter()
                .any(|pairs| search.proves(pairs))
        })
    }

    #[test]
    fn only_the_true_direction_is_proven() {
        assert!(proves_direction(Side::Upper, 100));
        assert!(!proves_direction(Side::Lower, 100));
    }
}
