//! Sequential geometric programming, as in Section 5 of Cubuktepe et al. (TACAS 2017). The paper
//! also calls it sequential convex programming (SCP). Numbers in parentheses are its equations, and
//! GP stands for geometric program.
//!
//! Each iteration has three steps:
//!
//! 1. Around the current point `u`, the *local GP* replaces each equation of the nonlinear program
//!    (5) to (15) by its monomial approximation, and adds the trust region `u/t <= x <= t·u` (36).
//! 2. Its solution is normalised, so that each distribution sums to 1.
//! 3. The model is evaluated there. The step is accepted or rejected, and `t` is adjusted.
//!
//! While a bound is violated, the local GPs lower the largest violation. After that they lower the
//! objective, until it changes by less than `ε`.
//!
//! The monomial forms of the Bellman equations, (13) for probabilities and (15) for rewards, are
//! linear in logarithms, so they can be solved for the state variables beforehand. What remains is
//! the monomial approximation of each bounded value. For a probability we approximate its odds.
//!
//! This module chooses the starts and offers the result. `sequence` iterates, and `local_gp` is
//! step 1. A *point* holds the model's parameters, and then the scheduler's variables if a
//! scheduler is sought.

mod local_gp;
mod sequence;
pub(crate) mod settings;

use parasyn_model::{Graph, Rational, Stop};
use parasyn_problem::Problem;

use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::gp::encoding::Encoding;
use crate::nlp::{Gradients, Iterate, Nlp, NlpEvaluator, Oracle, Space};
use crate::rounding::Rounder;
use crate::scheduler::{ChoiceWeights, offer_scheduler};
use crate::starts;
use crate::trust_region::StopReason;
use sequence::Sequence;
use settings::MAX_STARTS;

/// How the method ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScpStatus {
    /// A feasible point was reached, and further steps would not improve it.
    Converged,
    /// No feasible point was reached whose objective could be improved, or the iterations ran out,
    /// or a solver kept failing.
    Stalled,
    /// The budget was exhausted.
    Stopped,
}

/// What the method did, for all starts together.
#[derive(Clone, Copy, Debug)]
pub struct ScpReport {
    /// How it ended.
    pub status: ScpStatus,
    /// Why the sequence that lowered the objective ended. `None` if there was none: each start led
    /// to an infeasible point, or to one with the worst possible objective, such as an infinite
    /// reward.
    pub stop_reason: Option<StopReason>,
    /// The number of local GPs.
    pub iterations: usize,
    /// The number of local GPs that sought a feasible point, and not a better objective.
    pub restoring: usize,
}

/// What the sequences from all starts share.
struct Search<'a> {
    problem: &'a Problem,
    context: &'a SearchContext<'a>,
    /// The variables of the local GPs, and a copy of the problem in which the scheduler's variables
    /// are parameters too.
    encoding: Encoding,
    /// The valuations of the model's parameters. The scheduler's variables have no axes here.
    space: Space,
    /// Evaluates the encoding's problem.
    nlp: Nlp,
}

/// What came of [`search`].
pub enum ScpResult {
    /// The method ran.
    Ran {
        /// What became of its candidates.
        outcome: SearchOutcome,
        /// What it did.
        report: ScpReport,
    },
    /// The method does not apply, since a parameter may be negative and so has no logarithm.
    NegativeParameter,
}

/// Runs the method, and offers roundings of its result to `judge`.
///
/// It starts from `context.start`, which may include the scheduler's variables. While that leads to
/// nothing feasible, it tries points scattered over the region.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<ScpResult, Stop> {
    let Some(encoding) = Encoding::new(problem) else {
        return Ok(ScpResult::NegativeParameter);
    };
    let nlp = Nlp::new(&encoding.problem, context.budget)?;
    let search = Search {
        problem,
        context,
        encoding,
        space: Space::new(problem),
        nlp,
    };

    let (best, report) = search.run_sequences();
    // Even an infeasible point is offered, since a rounding of it may be feasible. A point that is
    // off the scale is not, and comes back as `closest` even if it is feasible. The caller then
    // turns to the default search.
    let is_accepted: bool = best
        .as_ref()
        .is_some_and(|best| !is_off_scale(best) && search.offer(best, judge));
    let closest: Option<Candidate> = match best {
        Some(best) if !is_accepted => search.rough_candidate(&best.point),
        _ => None,
    };
    let outcome = SearchOutcome {
        is_accepted,
        closest,
        stop_reason: report.stop_reason,
    };
    Ok(ScpResult::Ran { outcome, report })
}

impl Search<'_> {
    /// Runs a sequence from one start after another, until one reaches a feasible point that is not
    /// [off the scale](is_off_scale). Only that sequence goes on to lower the objective. Returns
    /// the best of the sequences' last points, or `None` if no start could be evaluated.
    fn run_sequences(&self) -> (Option<Iterate>, ScpReport) {
        let mut report = ScpReport {
            status: ScpStatus::Stalled,
            stop_reason: None,
            iterations: 0,
            restoring: 0,
        };
        let mut best: Option<Iterate> = None;
        for start in self.starts() {
            let mut evaluator: NlpEvaluator<'_> = self.nlp.evaluator(self.context.budget);
            let Ok(first) = evaluator.evaluate(&start, Gradients::Compute) else {
                continue;
            };
            let mut sequence =
                Sequence::new(&self.encoding, &self.space, evaluator, self.context, first);

            sequence.restore_feasibility();
            // `sequence.iterations` runs on through both phases, and so far counts only the first.
            report.restoring += sequence.iterations;
            let is_usable: bool =
                sequence.current.is_feasible() && !is_off_scale(&sequence.current);
            if is_usable {
                report.stop_reason = Some(sequence.optimise());
            }
            report.iterations += sequence.iterations;
            // The end of this sequence becomes `best` if it is better.
            sequence.current.replace_if_better(&mut best);
            if is_usable || self.context.is_stopped() {
                break;
            }
        }

        if report.stop_reason.is_some_and(StopReason::is_convergence) {
            report.status = ScpStatus::Converged;
        } else if self.context.is_stopped() {
            report.status = ScpStatus::Stopped;
        }
        tracing::info!(
            variables = self.encoding.lifter.variable_count(),
            iterations = report.iterations,
            restoring = report.restoring,
            status = ?report.status,
            stop_reason = ?report.stop_reason,
            "sequential geometric programming ended"
        );
        (best, report)
    }

    /// The context's start, in which each missing value is taken from the region's centre or the
    /// uniform scheduler, and then scattered valuations with the uniform scheduler.
    fn starts(&self) -> Vec<Vec<f64>> {
        // Finding the region's centre may take a solve. If a budget cuts that off, `centre` returns
        // the midpoint of the bounding box, which may violate the constraints. So it gets
        // `rounding_budget`, which outlasts the budget of the search.
        let centre: Vec<f64> = self
            .encoding
            .with_uniform_choices(&self.space.centre(self.context.rounding_budget));
        let mut given: Vec<f64> = centre.clone();
        for (value, start) in given.iter_mut().zip(&self.context.start) {
            *value = start.unwrap_or(*value);
        }
        // Only the model's parameters are moved into the region. They come first in both points.
        self.space
            .project(&mut given[..self.space.axes.len()], &centre);

        // The scattered points begin with the context's start too, if it has one, and that is
        // skipped. Only valuations are scattered, so no axis belongs to the scheduler.
        let scheduler_axes: usize = 0;
        let scattered: Vec<Vec<f64>> =
            starts::scatter(&self.space, self.context, MAX_STARTS, scheduler_axes);
        let repeated_starts = usize::from(self.context.has_start());
        let mut points: Vec<Vec<f64>> = vec![given];
        for valuation in scattered.iter().skip(repeated_starts) {
            points.push(self.encoding.with_uniform_choices(valuation));
        }
        // Without a start, `given` is the centre, which may also be the first scattered point.
        points.dedup();
        points.truncate(MAX_STARTS);
        points
    }

    /// Offers roundings of a point, and returns true if one is accepted.
    fn offer(&self, found: &Iterate, judge: &mut Acceptor<'_>) -> bool {
        let scheduler: Option<ChoiceWeights> = self.scheduler_at(&found.point);
        // `rounding_budget` ends later than the budget of the search, so that a stop does not cut
        // an evaluation short.
        let mut evaluator: NlpEvaluator<'_> = self.nlp.evaluator(self.context.rounding_budget);
        Rounder::new(self.problem, self.context).offer(
            &mut evaluator,
            found,
            &mut |valuation, iterate| match &scheduler {
                Some(weights) => offer_scheduler(
                    self.problem,
                    weights,
                    valuation,
                    iterate,
                    self.context,
                    judge,
                ),
                None => judge(&Candidate::without_scheduler(valuation)),
            },
        )
    }

    /// A rounding of a point that is only shown to the user.
    fn rough_candidate(&self, point: &[f64]) -> Option<Candidate> {
        let graph: &Graph = &self.problem.model.graph;
        let valuation: Vec<Rational> = Rounder::new(self.problem, self.context).nearby(point)?;
        let scheduler = self
            .scheduler_at(point)
            .map(|weights| weights.roughly_rounded(graph));
        Some(Candidate {
            valuation,
            scheduler,
        })
    }

    /// The scheduler at a point, if the problem asks for one.
    fn scheduler_at(&self, point: &[f64]) -> Option<ChoiceWeights> {
        self.problem.seeks_scheduler().then(|| {
            self.encoding
                .choice_weights(&self.problem.model.graph, point)
        })
    }
}

/// True if the objective is as bad as its logarithmic scale can express, such as an infinite reward
/// that is minimised, or a probability of 0 that is maximised.
///
/// The objective's `level` is its logarithm or log-odds, signed so that smaller is better. Beyond
/// about 1e±300 the level is clamped, and its `slope` is 0. No step can improve such a point, so it
/// is not offered as an optimum even if it is feasible, and the next start is tried.
fn is_off_scale(iterate: &Iterate) -> bool {
    iterate
        .objective()
        .is_some_and(|objective| objective.slope == 0.0 && objective.level > 0.0)
}
