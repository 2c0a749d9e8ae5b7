//! Looks for the parameters in which a query's value only rises or only falls, and for valuations that show otherwise.

use parasyn_checker::{CheckedMonotonicity, NodeBounds, OrderChecker, Rejection};
use parasyn_model::number::{from_f64_shortest, ratio, round_significant, to_f64};
use parasyn_model::{Budget, Interval, Rational, Side, Stop, Tape};
use parasyn_problem::domain::points;
use parasyn_problem::proof::{
    BoxProof, Cell, Change, FeedbackValues, MonotonicityEvidence, OrderProof, Split,
};
use parasyn_problem::{Problem, Query};
use parasyn_solver::{Evaluator, LiftedSolver, Workspace};

use crate::order::OrderSearch;
use crate::splitting::{axis_to_split, relevant_axes, split_point};

/// The valuations at which derivatives are taken, and of those, the ones at which all values are.
const GRADIENT_SAMPLES: usize = 32;
const VALUE_SAMPLES: usize = 4;
/// A derivative that moves the value by a smaller share across the region is rounding noise.
const LEAST_EFFECT: f64 = 1e-7;
/// A change is shown over this share of a parameter's range.
const STEP: u64 = 256;
const MAX_BOXES: usize = 256;
/// What the boxes may cost in all, and what the changes may, counted in transitions and pairs.
const WORK: usize = 30_000_000;
const MAX_PAIRS: usize = 3_000_000;

/// A parameter, and the side towards which the value moves as it grows.
type Claim = (usize, Side);

struct TrendSearch<'a> {
    problem: &'a Problem,
    checker: OrderChecker<'a>,
    solver: LiftedSolver<'a>,
    samples: Vec<NodeBounds>,
    /// What is still thought to hold.
    claims: Vec<Claim>,
    evidence: MonotonicityEvidence,
    axes: Vec<usize>,
    size: usize,
    work: usize,
}

/// What the checker accepts about an unfolded query.
pub fn trends(
    problem: &Problem,
    query: &Query,
    seed: u64,
    budget: &Budget,
) -> Result<CheckedMonotonicity, Rejection> {
    let (table, domain) = (&problem.model.functions, &problem.domain);
    let solver: LiftedSolver<'_> = LiftedSolver::new(query, table, domain, budget);
    let checker: OrderChecker<'_> =
        OrderChecker::new(problem, query, &solver.feedback_states(), budget)?;
    let (axes, size): (Vec<usize>, usize) =
        (relevant_axes(problem), query.graph.transition_count());
    let mut search: TrendSearch<'_> = TrendSearch {
        problem,
        checker,
        solver,
        samples: Vec::new(),
        claims: Vec::new(),
        evidence: MonotonicityEvidence::default(),
        axes,
        size,
        work: 0,
    };

    let valuations: Vec<Vec<Rational>> = scattered(problem, seed);
    let steepest: Vec<[Option<usize>; 2]> = steepest(problem, query, &valuations, budget)?;
    for valuation in valuations.iter().take(VALUE_SAMPLES) {
        search.sample(valuation);
    }
    if let Some(bounds) = search.samples.first() {
        search.checker.rank_by(bounds);
    }
    for parameter in search.axes.clone() {
        let is_possible = |side: &Side| {
            steepest[parameter][side.opposite() as usize].is_none()
                && !search.checker.is_opaque(parameter)
        };
        search.claims.extend(
            Side::BOTH
                .into_iter()
                .filter(is_possible)
                .map(|side| (parameter, side))
                .collect::<Vec<Claim>>(),
        );
        if let [Some(falling), Some(rising)] = steepest[parameter] {
            budget.check()?;
            search.show_change(&valuations[falling], (parameter, Side::Lower));
            search.show_change(&valuations[rising], (parameter, Side::Upper));
        }
    }
    search.work = 0;
    search.cover(budget)?;
    search.checker.check(&search.evidence)
}

/// Valuations in the domain: its centre, and others of which many lie near its faces.
fn scattered(problem: &Problem, seed: u64) -> Vec<Vec<Rational>> {
    let (Problem { domain, model, .. }, mut random) = (problem, fastrand::Rng::with_seed(seed));
    let draw = |attempt: usize| {
        // Ever more are drawn near the lower ends, where a region such as p + q <= 1 lies.
        let power: i32 = 1 + (attempt / GRADIENT_SAMPLES) as i32;
        let value = |range: &Interval| {
            let share: f64 = if attempt == 0 {
                0.5
            } else {
                (random.f64() * std::f64::consts::FRAC_PI_2)
                    .sin()
                    .powi(2 * power)
            };
            let share: Rational =
                round_significant(&from_f64_shortest(share.clamp(0.01, 0.99))?, 3, None);
            Some(&range.lower + (&range.upper - &range.lower) * share)
        };
        let mut valuation: Vec<Rational> =
            domain.ranges.iter().map(value).collect::<Option<_>>()?;
        (domain.complete(&model.functions, &mut valuation)
            && domain.objection(model, &valuation).is_none())
        .then_some(valuation)
    };
    (0..GRADIENT_SAMPLES * GRADIENT_SAMPLES)
        .filter_map(draw)
        .take(GRADIENT_SAMPLES)
        .collect()
}

/// For each parameter and side, the valuation at which the value moves that way fastest, if it does at any.
fn steepest(
    problem: &Problem,
    query: &Query,
    valuations: &[Vec<Rational>],
    budget: &Budget,
) -> Result<Vec<[Option<usize>; 2]>, Stop> {
    let (table, ranges) = (&problem.model.functions, &problem.domain.ranges);
    let (tape, evaluator, mut workspace) = (
        Tape::new(table),
        Evaluator::new(query, table, budget)?,
        Workspace::default(),
    );
    let mut best: Vec<[(f64, Option<usize>); 2]> = vec![[(LEAST_EFFECT, None); 2]; ranges.len()];
    let mut weights: Vec<f64> = Vec::new();
    for (index, valuation) in valuations.iter().enumerate() {
        budget.check()?;
        tape.evaluate(
            &valuation.iter().map(to_f64).collect::<Vec<f64>>(),
            &mut weights,
        );
        let Ok(reading) =
            evaluator.evaluate(&mut workspace, &weights, Side::Upper, LEAST_EFFECT / 1e3)
        else {
            continue;
        };
        let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
        if evaluator
            .add_derivatives(&mut workspace, &weights, 1.0, &mut adjoints)
            .is_err()
        {
            continue;
        }
        for ((slope, range), best) in tape
            .gradient(&weights, &mut adjoints, ranges.len())
            .into_iter()
            .zip(ranges)
            .zip(&mut best)
        {
            let effect: f64 = slope * to_f64(&(&range.upper - &range.lower))
                / reading.value.max(f64::MIN_POSITIVE.sqrt());
            let best: &mut (f64, Option<usize>) = &mut best[usize::from(effect > 0.0)];
            *best = if effect.abs() > best.0 {
                (effect.abs(), Some(index))
            } else {
                *best
            };
        }
    }
    Ok(best
        .into_iter()
        .map(|sides| sides.map(|side| side.1))
        .collect())
}

impl TrendSearch<'_> {
    fn feedback(&mut self, ranges: &[Interval], side: Side) -> Option<FeedbackValues<f64>> {
        self.work += self.size;
        match self.solver.bound(ranges, side)?.proof {
            BoxProof::Lifting(feedback) => Some(feedback),
            _ => None,
        }
    }

    fn sample(&mut self, valuation: &[Rational]) {
        let ranges: Vec<Interval> = points(valuation);
        let cuts: [Option<FeedbackValues<f64>>; 2] =
            Side::BOTH.map(|side| self.feedback(&ranges, side));
        self.samples.push(self.checker.bounds(&ranges, &cuts));
    }

    fn show_change(&mut self, valuation: &[Rational], (parameter, side): Claim) -> Option<()> {
        let (Problem { domain, model, .. }, mut further) = (self.problem, valuation.to_vec());
        further[parameter] +=
            (&domain.ranges[parameter].upper - &domain.ranges[parameter].lower) * ratio(1, STEP);
        (self.work < WORK && domain.complete(&model.functions, &mut further)).then_some(())?;
        let (low, high) = if side == Side::Upper {
            (valuation.to_vec(), further)
        } else {
            (further, valuation.to_vec())
        };
        let (above, below) = (
            self.feedback(&points(&low), Side::Upper)?,
            self.feedback(&points(&high), Side::Lower)?,
        );
        self.evidence.changes.push(Change {
            low: (low, above),
            high: (high, below),
        });
        Some(())
    }

    /// Splits boxes, depth first, until each shows all claims. A claim is given up where no split can help it.
    fn cover(&mut self, budget: &Budget) -> Result<(), Stop> {
        let Problem { domain, model, .. } = self.problem;
        let mut waiting: Vec<Vec<Interval>> = vec![domain.ranges.clone()];
        while let Some(ranges) = waiting.pop() {
            budget.check()?;
            if domain.excludes(&model.functions, &ranges) {
                self.evidence.cells.push(Cell::Outside);
                continue;
            }
            let (proof, unproven): (OrderProof, Vec<Claim>) = self.order(&ranges);
            let may_split: bool =
                !unproven.is_empty() && self.work < WORK && self.evidence.cells.len() < MAX_BOXES;
            match axis_to_split(&self.axes, &ranges, &domain.ranges, None).filter(|_| may_split) {
                Some(parameter) => {
                    let split: Split = Split {
                        parameter,
                        at: split_point(&ranges[parameter]),
                    };
                    waiting.extend(split.parts(ranges).into_iter().rev());
                    self.evidence.cells.push(Cell::Split(split));
                }
                None => {
                    self.claims.retain(|claim| !unproven.contains(claim));
                    self.evidence.cells.push(Cell::Undecided);
                    self.evidence.orders.push(proof);
                }
            }
        }
        Ok(())
    }

    /// The order over one box, and the claims that it does not show though they are plausible. The others are dropped.
    fn order(&mut self, ranges: &[Interval]) -> (OrderProof, Vec<Claim>) {
        if self.claims.is_empty() {
            return Default::default();
        }
        let cuts: [Option<FeedbackValues<f64>>; 2] =
            Side::BOTH.map(|side| self.feedback(ranges, side));
        let mut search: OrderSearch<'_> = OrderSearch::new(
            &self.checker,
            self.checker.bounds(ranges, &cuts),
            &self.samples,
            MAX_PAIRS,
        );
        // For each parameter and side: whether it is still plausible, and whether it is shown so far.
        let mut standing: Vec<[(bool, bool); 2]> = vec![[(false, false); 2]; ranges.len()];
        self.claims
            .iter()
            .for_each(|&(parameter, side)| standing[parameter][side as usize] = (true, true));
        for slope in self.checker.slopes() {
            for (side, (is_plausible, is_shown)) in Side::BOTH
                .into_iter()
                .zip(&mut standing[slope.2.parameter])
                .filter(|entry| entry.1.0)
            {
                let demands = self.checker.demands(slope, side);
                *is_plausible = demands
                    .iter()
                    .any(|pairs| pairs.iter().all(|&pair| search.is_plausible(pair)));
                *is_shown = *is_shown && demands.iter().any(|pairs| search.proves(pairs));
            }
        }
        self.work += search.size();
        self.claims
            .retain(|&(parameter, side)| standing[parameter][side as usize].0);
        let unproven = self
            .claims
            .iter()
            .copied()
            .filter(|&(parameter, side)| !standing[parameter][side as usize].1);
        (
            OrderProof {
                bounds: cuts,
                pairs: search.proven(),
            },
            unproven.collect(),
        )
    }
}
