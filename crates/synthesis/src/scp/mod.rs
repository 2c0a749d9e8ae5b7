//! Sequential geometric programming, as in the paper's Section 5.
//!
//! Around the current point `u`, the *local GP* replaces each equation of the nonlinear program by its monomial
//! approximation, and keeps each variable within `[u/t, t·u]`. Its solution is normalised, and the model is evaluated
//! there. This is repeated until the objective moves by less than `ε`.
//!
//! Monomial Bellman equations are linear in logarithms, so they are solved for the state variables beforehand. What is
//! left of them is the monomial approximation of each value, and for a probability we take that of its odds.

mod local_gp;

use parasyn_model::{Direction, Rational, Stop};
use parasyn_problem::Problem;

use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::gp::encoding::{Encoding, LEAST_VALUE};
use crate::gp::posynomial::{Posynomial, value};
use crate::nlp::space::Space;
use crate::nlp::{Iterate, Measurement, Nlp, NlpEvaluator, Oracle};
use crate::rounding::Rounder;
use crate::scheduler::{ROUGH_PLACES, offer_odds};
use crate::sqp::curvature::dot;
use crate::starts::scatter;
use crate::trust_region::TrustRegion;
use local_gp::{Aim, Approximation, LocalGp};

/// The paper's `ε`. For an objective below 1 it is a share of the objective, which could otherwise hardly move.
const EPSILON: f64 = 1e-3;
/// With two parameters: the GP's point, the centre and the corners.
const MAX_STARTS: usize = 6;
/// For each start; far more than the paper's dozen.
const MAX_ITERATIONS: usize = 200;
/// How far inside each bound a step aims, in logarithms, besides what the bound's curvature takes.
const ROOM: f64 = 1e-6;
/// How far inside the bounds the restoration aims, since a step gains less than it promises.
const COMFORT: f64 = 0.1;
/// A restoration that promises less than this share of the violation has come to rest.
const LEAST_RELIEF: f64 = 1e-3;
/// A step allows for this many times the error of the last one.
const CAUTION: f64 = 1.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScpStatus {
    Converged,
    /// No feasible point was reached, the iterations ran out, or a solver kept failing.
    Stalled,
    Stopped,
}

#[derive(Clone, Copy, Debug)]
pub struct ScpReport {
    pub status: ScpStatus,
    /// The local GPs that were solved.
    pub iterations: usize,
    /// Those of them that sought a feasible point.
    pub restoring: usize,
}

struct Sequence<'a> {
    encoding: &'a Encoding,
    space: &'a Space,
    evaluator: NlpEvaluator<'a>,
    context: &'a SearchContext<'a>,
    current: Iterate,
    trust_region: TrustRegion,
    /// For each bound, how far it last exceeded its approximation, per square of the radius.
    curvatures: Vec<f64>,
    iterations: usize,
}

/// The solution of a local GP.
struct Proposal {
    logarithms: Vec<f64>,
    /// The level of each bound and of the objective there, by their approximations.
    expected: Vec<f64>,
}

/// Why a proposal leads to no new point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum NoPoint {
    OutsideRegion,
    EvaluationFailed,
}

/// Starts from the context's point, which may hold the scheduler's variables too; and while that leads to nothing
/// feasible, from scattered ones. `None` if a parameter may be negative.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<Option<(SearchOutcome, ScpReport)>, Stop> {
    let Some(encoding) = Encoding::new(problem) else {
        return Ok(None);
    };
    let (space, nlp) = (
        Space::new(problem),
        Nlp::new(&encoding.problem, context.budget)?,
    );
    let mut report: ScpReport = ScpReport {
        status: ScpStatus::Stalled,
        iterations: 0,
        restoring: 0,
    };
    let mut best: Option<Iterate> = None;
    for start in starts(&encoding, &space, context) {
        let mut evaluator: NlpEvaluator<'_> = nlp.evaluator(context.budget);
        let Some(current) = evaluator.sample(&start, true) else {
            continue;
        };
        let curvatures: Vec<f64> = vec![0.0; current.specification_count];
        let mut sequence: Sequence<'_> = Sequence {
            encoding: &encoding,
            space: &space,
            evaluator,
            context,
            current,
            trust_region: TrustRegion::new(),
            curvatures,
            iterations: 0,
        };
        let is_feasible: bool = sequence.restore_feasibility();
        report.restoring += sequence.iterations;
        let is_feasible: bool = is_feasible && !is_lost(&sequence.current);
        if is_feasible && sequence.optimise() {
            report.status = ScpStatus::Converged;
        }
        report.iterations += sequence.iterations;
        best = best
            .into_iter()
            .chain([sequence.current])
            .min_by(Iterate::compare);
        if is_feasible || context.budget.check().is_err() {
            break;
        }
    }
    if report.status != ScpStatus::Converged && context.budget.check().is_err() {
        report.status = ScpStatus::Stopped;
    }
    let is_accepted: bool = best.as_ref().is_some_and(|best| {
        !is_lost(best) && offer(problem, &encoding, &nlp, best, context, judge)
    });
    let closest = |best: Iterate| {
        let scheduler = problem.find_scheduler.then(|| {
            encoding
                .odds(&problem.model.graph, &best.point)
                .rounded(&problem.model.graph, ROUGH_PLACES)
        });
        Some(Candidate {
            valuation: Rounder {
                problem,
                search: context,
            }
            .nearby(&best.point)?,
            scheduler,
        })
    };
    let outcome: SearchOutcome = SearchOutcome {
        is_accepted,
        closest: best.filter(|_| !is_accepted).and_then(closest),
        has_converged: report.status == ScpStatus::Converged,
    };
    Ok(Some((outcome, report)))
}

impl Sequence<'_> {
    /// The GP's point is rarely feasible once its leak is normalised away. So local GPs first lower the worst violation.
    fn restore_feasibility(&mut self) -> bool {
        while self.current.violation() > -ROOM && self.may_go_on() {
            let violation: f64 = self.current.violation();
            let Some(proposal) = self.solve_local_gp(true) else {
                break;
            };
            let promised: f64 = violation
                - proposal.expected[..self.current.specification_count]
                    .iter()
                    .copied()
                    .fold(-COMFORT, f64::max);
            if promised <= LEAST_RELIEF * violation * self.trust_region.radius().min(1.0) {
                break;
            }
            let next: Option<Iterate> = self.normalise_and_evaluate(&proposal).ok();
            let gained: f64 = next
                .as_ref()
                .map_or(0.0, |next| violation - next.violation());
            self.move_on(next, gained / promised);
        }
        self.current.violation() < 0.0
    }

    /// Every point that is taken is feasible. True if the objective came to rest.
    fn optimise(&mut self) -> bool {
        while let Some(objective) = self.current.objective().cloned() {
            if !self.may_go_on() {
                return self.trust_region.has_converged();
            }
            let Some(proposal) = self.solve_local_gp(false) else {
                self.trust_region.shrink_after_failure();
                continue;
            };
            let promised: f64 =
                objective.level - proposal.expected[self.current.specification_count];
            let full_promise: f64 = self.trust_region.promise_without_failures(promised);
            let next: Option<Iterate> = match self.normalise_and_evaluate(&proposal) {
                Ok(next) => Some(next),
                Err(NoPoint::OutsideRegion) => None,
                Err(NoPoint::EvaluationFailed) => {
                    self.trust_region.shrink_after_failure();
                    continue;
                }
            };
            next.iter()
                .for_each(|next| self.learn_curvatures(next, &proposal));
            let reached: Option<Measurement> = next
                .as_ref()
                .filter(|next| next.violation() < 0.0)
                .and_then(Iterate::objective)
                .cloned();
            let gained: f64 = reached
                .as_ref()
                .map_or(0.0, |reached| objective.level - reached.level);
            self.move_on(
                next,
                if promised > 0.0 {
                    gained / promised
                } else {
                    0.0
                },
            );

            let epsilon: f64 = EPSILON * objective.value.abs().min(1.0);
            if reached.is_some_and(|reached| (reached.value - objective.value).abs() <= epsilon)
                && full_promise <= epsilon * objective.slope.abs()
            {
                break;
            }
        }
        true
    }

    /// `None` if it has no solution. With `is_restoring`, it lowers the worst bound and not the objective.
    fn solve_local_gp(&mut self, is_restoring: bool) -> Option<Proposal> {
        self.iterations += 1;
        let (encoding, u) = (self.encoding, self.encoding.logarithms(&self.current.point));
        let (bounds, measurements) = (self.current.specification_count, &self.current.measurements);
        let aim: Aim<'_> = match self.posynomial_objective() {
            _ if is_restoring => Aim::Restore(-COMFORT),
            Some(sum) => Aim::Posynomial(sum),
            None => Aim::Monomial,
        };
        let mut approximations: Vec<Approximation> = measurements
            .iter()
            .map(|each| self.approximation(each))
            .collect();
        for (bound, curvature) in approximations
            .iter_mut()
            .zip(&self.curvatures)
            .filter(|_| !is_restoring)
        {
            bound.level += ROOM + CAUTION * curvature * self.trust_region.radius().powi(2);
        }
        let monomials: &[Approximation] = if matches!(aim, Aim::Monomial) {
            &approximations
        } else {
            &approximations[..bounds]
        };
        let logarithms: Vec<f64> = LocalGp {
            encoding,
            u: &u,
            radius: self.trust_region.radius(),
            approximations: monomials,
            aim,
        }
        .solve(self.context.budget)?;

        let shifts: Vec<f64> = logarithms
            .iter()
            .zip(&u)
            .map(|(new, old)| new - old)
            .collect();
        let mut expected: Vec<f64> = measurements
            .iter()
            .zip(&approximations)
            .map(|(now, each)| now.level + dot(&each.exponents, &shifts))
            .collect();
        if let Some(sum) = self.posynomial_objective() {
            expected[bounds] = value(sum, &logarithms);
        }
        Some(Proposal {
            logarithms,
            expected,
        })
    }

    /// The monomial approximation of `exp(level)`: the exponent of `x` is `x · ∂level/∂x`.
    fn approximation(&self, measurement: &Measurement) -> Approximation {
        let exponents: Vec<f64> = self
            .current
            .point
            .iter()
            .zip(&measurement.gradient)
            .map(|(x, slope)| x * slope)
            .collect();
        Approximation {
            level: measurement.level,
            exponents,
        }
    }

    /// An objective that a GP can keep as it is.
    fn posynomial_objective(&self) -> Option<&Posynomial> {
        let is_minimised: bool =
            self.encoding.problem.objective.as_ref()?.direction == Direction::Minimize;
        self.encoding
            .objective
            .as_ref()
            .filter(|sum| is_minimised && !sum.is_empty())
    }

    fn normalise_and_evaluate(&mut self, proposal: &Proposal) -> Result<Iterate, NoPoint> {
        let mut point: Vec<f64> = self.encoding.normalised(&proposal.logarithms);
        point[self.encoding.choices.clone()]
            .iter_mut()
            .for_each(|chance| *chance = chance.max(LEAST_VALUE));
        let valuation: &mut [f64] = &mut point[..self.space.axes.len()];
        self.space.project(valuation, &self.current.point);
        if !self.space.admits(valuation) {
            return Err(NoPoint::OutsideRegion);
        }
        self.evaluator
            .sample(&point, true)
            .ok_or(NoPoint::EvaluationFailed)
    }

    fn learn_curvatures(&mut self, next: &Iterate, proposal: &Proposal) {
        for ((curvature, bound), expected) in self
            .curvatures
            .iter_mut()
            .zip(next.bounds())
            .zip(&proposal.expected)
        {
            *curvature = (bound.level - expected).max(0.0) / self.trust_region.radius().powi(2);
        }
    }

    /// Takes the next point if it gained anything, and sets `t` by the share of the promise that it kept.
    fn move_on(&mut self, next: Option<Iterate>, quality: f64) {
        if let Some(next) = next.filter(|_| quality > 0.0) {
            self.current = next;
        }
        self.trust_region.adapt(quality);
        self.context.count_step(
            self.current.objective().map(|objective| objective.value),
            self.current.violation(),
        );
    }

    fn may_go_on(&self) -> bool {
        self.iterations < MAX_ITERATIONS
            && !self.trust_region.has_collapsed()
            && self.context.budget.check().is_ok()
    }
}

fn starts(encoding: &Encoding, space: &Space, context: &SearchContext<'_>) -> Vec<Vec<f64>> {
    let centre: Vec<f64> = encoding.with_uniform_choices(&space.centre(context.last_resort));
    let mut given: Vec<f64> = centre.clone();
    given
        .iter_mut()
        .zip(&context.start)
        .for_each(|(value, start)| *value = start.unwrap_or(*value));
    space.project(&mut given[..space.axes.len()], &centre);
    let scattered = scatter(space, context, MAX_STARTS, usize::MAX)
        .into_iter()
        .skip(context.has_start().into());
    let mut starts: Vec<Vec<f64>> = [given]
        .into_iter()
        .chain(scattered.map(|point| encoding.with_uniform_choices(&point)))
        .collect();
    starts.dedup();
    starts.truncate(MAX_STARTS);
    starts
}

fn offer(
    problem: &Problem,
    encoding: &Encoding,
    nlp: &Nlp,
    found: &Iterate,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> bool {
    let (rounder, graph) = (
        Rounder {
            problem,
            search: context,
        },
        &problem.model.graph,
    );
    let odds = problem
        .find_scheduler
        .then(|| encoding.odds(graph, &found.point));
    let mut accept = |valuation: &[Rational], sample: &Iterate| match &odds {
        Some(odds) => offer_odds(problem, odds, valuation, sample, context, judge),
        None => judge(&Candidate {
            valuation: valuation.to_vec(),
            scheduler: None,
        }),
    };
    rounder.offer(&mut nlp.evaluator(context.last_resort), found, &mut accept)
}

/// An objective that has run off the bad end of its scale has no slope to follow.
fn is_lost(point: &Iterate) -> bool {
    point
        .objective()
        .is_some_and(|objective| objective.slope == 0.0 && objective.level > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use parasyn_fixtures::{Asked, RETRY};
    use parasyn_model::Budget;

    /// Whether the sequence from `p=0.5` converges, and where it ends.
    fn optimise_with_curvature(curvature: f64) -> (bool, f64) {
        let asked = Asked {
            model: RETRY,
            bounds: "R<=4 [F s>0]",
            region: "p=0.1:0.9",
            minimize: "p",
            ..Asked::default()
        };
        let (problem, budget) = (asked.problem(), Budget::default());
        let context = SearchContext {
            start: Vec::new(),
            start_is_a_hint: false,
            warm_starts: Vec::new(),
            anchors: &[],
            seed: 0,
            budget: &budget,
            last_resort: &budget,
            on_step: &|_| {},
            steps: 0.into(),
        };
        let (encoding, space) = (Encoding::new(&problem).unwrap(), Space::new(&problem));
        let nlp = Nlp::new(&encoding.problem, &budget).unwrap();
        let mut evaluator = nlp.evaluator(&budget);
        let mut sequence = Sequence {
            current: evaluator
                .sample(&encoding.with_uniform_choices(&[0.5]), true)
                .unwrap(),
            encoding: &encoding,
            space: &space,
            evaluator,
            context: &context,
            trust_region: TrustRegion::new(),
            curvatures: vec![curvature],
            iterations: 0,
        };
        (sequence.optimise(), sequence.current.point[0])
    }

    #[test]
    fn a_solver_that_keeps_failing_is_no_convergence() {
        assert_eq!(optimise_with_curvature(f64::INFINITY), (false, 0.5));
    }

    #[test]
    fn a_step_that_failures_made_short_does_not_end_the_sequence() {
        // With the second curvature, no program has a solution until the radius is below 1e-4.
        for curvature in [0.0, 1e8] {
            let (has_converged, p) = optimise_with_curvature(curvature);
            assert!(has_converged && (p - 0.25).abs() < 1e-3, "{curvature}: {p}");
        }
    }
}
