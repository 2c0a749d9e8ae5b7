//! The two stages of a synthesis or a repair, for one model.
//!
//! First a local search seeks a solution. Then branch and bound over boxes of the region tries to
//! prove what no local search can tell: that there is no solution or, if the user asks for a
//! guarantee, no much better one.
//!
//! A *repair* is a synthesis that seeks the cheapest change of given old values. A model with
//! discrete parameters is a *family*; this file treats one *member*, in which those parameters have
//! values.

use parasyn_checker::Arithmetic;
use parasyn_findings::CheckedPoint;
use parasyn_model::{Extended, Rational};
use parasyn_problem::Problem;
use parasyn_problem::proof::Evidence;
use parasyn_syntax::Setting;
use parasyn_synthesis::Candidate;
use parasyn_verifier::question::repair::RepairPlan;
use parasyn_verifier::{CompiledQuestion, Error, Result, Run};

use crate::question::{Question, require_bounds};
use crate::search::boxes::branch_and_bound::{BranchAndBound, prove_expression_optimal};
use crate::search::evidence::CheckedEvidence;
use crate::search::reduction::ReducedProblem;
use crate::search::settings::boxes::Effort;
use crate::search::stop::StopReason;
use crate::search::valuation::local::{LocalSearch, Start};
use crate::search::valuation::methods::{self, Method, SearchReport, SearchResult};
use crate::search::valuation::point::EvaluatedPoint;

/// What the user asks of a synthesis. It is the same for every member of a family.
#[derive(Clone, Copy)]
pub struct SynthesisRequest<'a> {
    /// Gives the seed and the limit on boxes.
    pub question: &'a Question,
    /// How to search.
    pub method: Method,
    /// The relative gap to which the optimum is to be proven global.
    pub guarantee: Option<f64>,
}

/// The synthesis for one model.
pub struct MemberSynthesis<'a> {
    /// The model and the question about it.
    pub compiled: &'a CompiledQuestion,
    /// Runs the local searches of both stages, and counts their steps.
    pub local: LocalSearch<'a>,
    /// What is asked.
    request: SynthesisRequest<'a>,
}

/// The result of the second stage.
pub struct ProofResult {
    /// The best solution, which branch and bound may have improved.
    pub solution: Option<EvaluatedPoint>,
    /// What the checker has accepted of that solution and of the boxes.
    pub checked: CheckedEvidence,
}

impl<'a> MemberSynthesis<'a> {
    /// Fails if the question leaves nothing to find, or asks for a guarantee without an objective.
    pub fn new(
        compiled: &'a CompiledQuestion,
        request: SynthesisRequest<'a>,
        run: &'a Run,
    ) -> Result<MemberSynthesis<'a>> {
        validate(compiled, request.guarantee, run)?;

        // A search rounds its result to short decimals. It is to prefer the old values (`origin`)
        // to other numbers nearby, so that it does not change a parameter that the repair has left
        // alone.
        let old_values: &[Rational] = compiled
            .repair
            .as_ref()
            .map_or(&[], |plan| &plan.opened.origin);
        let local = LocalSearch::new(request.question.seed, run).anchored_at(old_values);
        Ok(MemberSynthesis {
            compiled,
            local,
            request,
        })
    }

    /// Spares the proof of a solution that is worse than `incumbent`: see [`LocalSearch::against`].
    pub fn against(self, incumbent: Option<&'a Extended>) -> MemberSynthesis<'a> {
        MemberSynthesis {
            local: self.local.against(incumbent),
            ..self
        }
    }

    /// The bisimulation quotient that both stages work on, or the problem itself if no useful
    /// quotient is found. More effort goes into finding one if a guarantee is to be proven.
    pub fn reduce(&self) -> ReducedProblem<'a> {
        let effort: Effort = match self.request.guarantee {
            Some(_) => Effort::Thorough,
            None => Effort::Brief,
        };
        ReducedProblem::quotient(&self.compiled.problem, effort, self.local.run)
    }

    /// The first stage: seeks a solution.
    pub fn search(&self, reduced: &ReducedProblem<'_>) -> Result<SearchResult> {
        if let Some(plan) = &self.compiled.repair
            && let Some(unchanged) = self.solution_without_change(plan)?
        {
            return Ok(SearchResult {
                solution: Some(unchanged),
                report: SearchReport::converged(),
            });
        }

        let start = Start::given_in(self.compiled);
        methods::search(
            self.request.method,
            &self.compiled.problem,
            &reduced.problem,
            start,
            &self.local,
        )
    }

    /// The values of the properties before a repair, each under its own best scheduler.
    ///
    /// `None` if this is no repair, or the model is ill defined at the old values of the
    /// parameters, or the values of the properties could not be proven.
    pub fn values_before_repair(&self) -> Result<Option<CheckedPoint>> {
        let Some(plan) = &self.compiled.repair else {
            return Ok(None);
        };
        let unrepaired: Problem = plan.unrepaired()?;
        // A conditional probability `P(F a | F b)` is undefined if `b` cannot be reached. This
        // tests that each such condition `b` is still reachable at the old values.
        if !unrepaired.keeps_its_conditions() {
            return Ok(None);
        }

        let old = Candidate {
            valuation: plan.opened.origin.clone(),
            scheduler: None,
        };
        Ok(self.local.checked_values(&unrepaired, &old))
    }

    /// The old values of the real parameters as a solution, if they lie in the region and already
    /// meet all bounds.
    fn solution_without_change(&self, plan: &RepairPlan) -> Result<Option<EvaluatedPoint>> {
        let problem: &Problem = &self.compiled.problem;
        let is_in_region: bool = problem
            .domain
            .objection(&problem.model, &plan.opened.origin)
            .is_none();
        if !is_in_region
            || !self
                .values_before_repair()?
                .is_some_and(|values| values.meets_all())
        {
            return Ok(None);
        }

        // Each bound holds under its own best scheduler. If one scheduler must meet them all, it is
        // still to be found. The descents for that work on `unrepaired`, whose only valuation is
        // the old one, and their result is evaluated as a solution of `problem`.
        let unrepaired = Problem {
            schedulers: problem.schedulers,
            ..plan.unrepaired()?
        };
        Ok(self
            .local
            .solve(&unrepaired, problem, Start::default())?
            .solution)
    }

    /// The second stage: tries to prove that there is no solution, or none much better than the
    /// incumbent.
    ///
    /// The incumbent is `solution` or, without one, the objective `family_incumbent` that another
    /// member has reached. Branch and bound is skipped if the run has reached a limit, or if there
    /// is a `solution` and no guarantee to prove.
    pub fn prove(
        &self,
        reduced: ReducedProblem<'_>,
        mut solution: Option<EvaluatedPoint>,
        family_incumbent: Option<&Extended>,
    ) -> Result<ProofResult> {
        let problem: &Problem = &self.compiled.problem;
        let run: &Run = self.local.run;
        let guarantee: Option<f64> = self.request.guarantee;

        // Without an objective, a solution is the whole answer, so a limit that has been reached
        // since is not reported.
        let is_answered: bool = solution.is_some() && problem.objective.is_none();
        let mut stop: Option<StopReason> = if is_answered {
            None
        } else {
            StopReason::of_budget(run)
        };

        let mut evidence = Evidence::default();
        if stop.is_none() && (solution.is_none() || guarantee.is_some()) {
            let search = BranchAndBound {
                problem,
                // The big-step transformation merges successive transitions, for sharper bounds
                // over boxes.
                reduced: &reduced.with_big_steps(run),
                local: &self.local,
                gap: guarantee,
                family_incumbent,
                max_boxes: self.request.question.max_boxes,
            };
            stop = search.run(&mut solution, &mut evidence)?;
        }

        // If the objective is an expression, and the solution reaches a bound on it over the whole
        // region, the solution is optimal. This proof takes no time, so it is given even though no
        // guarantee was asked for. With a guarantee, it would replace the proof of branch and
        // bound. A repair is exempt: its answer claims no bound on the cost.
        if guarantee.is_none()
            && self.compiled.repair.is_none()
            && let Some(solution) = &solution
            && let Some(proof) = prove_expression_optimal(problem, solution)
        {
            evidence = proof;
        }

        let checked: CheckedEvidence = check_solution(problem, solution.as_ref(), evidence, run)?;
        Ok(ProofResult {
            solution,
            checked: CheckedEvidence { stop, ..checked },
        })
    }
}

/// Has the checker judge a solution, together with the boxes in `evidence`.
pub fn check_solution(
    problem: &Problem,
    solution: Option<&EvaluatedPoint>,
    mut evidence: Evidence,
    run: &Run,
) -> Result<CheckedEvidence> {
    let arithmetic: Arithmetic =
        solution.map_or(Arithmetic::Doubles, |solution| solution.arithmetic);
    evidence.solution = solution.map(|solution| solution.proof.clone());
    CheckedEvidence::check(problem, evidence, arithmetic, run)
}

/// Rejects a question that a synthesis or a repair cannot answer.
fn validate(compiled: &CompiledQuestion, guarantee: Option<f64>, run: &Run) -> Result<()> {
    let problem: &Problem = &compiled.problem;
    let minimize: &str = run.name(Setting::Minimize);
    let maximize: &str = run.name(Setting::Maximize);

    if compiled.repair.is_some() {
        require_bounds(compiled)?;
    } else if problem.quantities().next().is_none() {
        let property: &str = run.name(Setting::Property);
        return Err(Error::input("there is nothing to find").with_help(format!(
            "add a bound with {property}, or an objective with {minimize} or {maximize}"
        )));
    }

    if guarantee.is_some() && problem.objective.is_none() {
        return Err(Error::input("a guarantee needs an objective")
            .with_help(format!("add {minimize} or {maximize}")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{coin, compiled};

    fn objection(question: &Question, guarantee: Option<f64>) -> Option<String> {
        let outcome = validate(&compiled(&coin(), question), guarantee, &Run::default());
        outcome.err().map(|error| error.to_string())
    }

    #[test]
    fn a_synthesis_needs_something_to_find_and_a_guarantee_an_objective() {
        let bound = Question::new().property("P>=0.5 [F s=1]");
        assert_eq!(
            objection(&Question::new(), None).unwrap(),
            "there is nothing to find"
        );
        assert_eq!(
            objection(&bound, Some(0.1)).unwrap(),
            "a guarantee needs an objective"
        );
        assert_eq!(objection(&bound, None), None);
        assert_eq!(objection(&bound.minimize("p"), Some(0.1)), None);
    }
}
