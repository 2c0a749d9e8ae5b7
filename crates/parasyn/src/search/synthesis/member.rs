//! The two stages of a synthesis, for a whole question or for one variant: search, then prove what the search cannot.

use parasyn_checker::{Arithmetic, CheckedPoint, Findings, drop_failed_proofs};
use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Rational};
use parasyn_problem::Problem;
use parasyn_problem::proof::Evidence;
use parasyn_syntax::Setting;
use parasyn_synthesis::{Candidate, SearchOutcome};
use parasyn_verifier::repair::RepairPlan;
use parasyn_verifier::{CompiledQuestion, Error, Result, Run, Stage};

use crate::question::Question;
use crate::search::boxes::branch_and_bound::{exhaust, prove_expression_optimal};
use crate::search::boxes::splitting::{Effort, Reduced, require_bounds};
use crate::search::valuation::local::{Start, SynthesisDriver};
use crate::search::valuation::methods::{self, Method, Searched};
use crate::search::valuation::point::Attempt;

pub struct Solving<'a> {
    pub compiled: &'a CompiledQuestion,
    pub driver: SynthesisDriver<'a>,
    guarantee: Option<f64>,
}

pub struct Proved {
    pub solution: Option<Attempt>,
    pub evidence: Evidence,
    pub findings: Findings,
    /// Why less is proven than was asked.
    pub reason: Option<String>,
}

impl<'a> Solving<'a> {
    pub fn new(
        compiled: &'a CompiledQuestion,
        question: &'a Question,
        guarantee: Option<f64>,
        run: &'a Run,
    ) -> Result<Solving<'a>> {
        validate(compiled, guarantee, run)?;
        let anchors: &[Rational] = compiled
            .repair
            .as_ref()
            .map_or(&[], |plan| &plan.opened.origin);
        Ok(Solving {
            compiled,
            driver: SynthesisDriver {
                anchors,
                ..SynthesisDriver::new(question, run)
            },
            guarantee,
        })
    }

    pub fn reduced(&self) -> Reduced<'a> {
        let effort: Effort = if self.guarantee.is_some() {
            Effort::Thorough
        } else {
            Effort::Brief
        };
        Reduced::new(&self.compiled.problem, effort, self.driver.run)
    }

    pub fn search(
        &self,
        reduced: &Reduced<'_>,
        method: Method,
    ) -> Result<(Option<Attempt>, Searched)> {
        if let Some(unchanged) = self
            .compiled
            .repair
            .as_ref()
            .map(|plan| self.unchanged(plan))
            .transpose()?
            .flatten()
        {
            return Ok((
                Some(unchanged),
                Searched {
                    outcome: SearchOutcome::accepted(true),
                    ..Searched::default()
                },
            ));
        }
        let values: Vec<Option<f64>> = self
            .compiled
            .start
            .iter()
            .map(|value| value.as_ref().map(to_f64))
            .collect();
        methods::search(
            method,
            &self.compiled.problem,
            &reduced.problem,
            Start {
                values,
                ..Start::default()
            },
            &self.driver,
        )
    }

    /// The bounds at a repair's old values, each under its best scheduler.
    pub fn before(&self, plan: &RepairPlan) -> Result<Option<CheckedPoint>> {
        let (unrepaired, old) = (
            plan.unrepaired()?,
            Candidate {
                valuation: plan.opened.origin.clone(),
                scheduler: None,
            },
        );
        Ok(unrepaired
            .keeps_its_conditions()
            .then(|| self.driver.checked(&unrepaired, &old))
            .flatten())
    }

    /// The old values of the real parameters, if they are a solution.
    fn unchanged(&self, plan: &RepairPlan) -> Result<Option<Attempt>> {
        let problem: &Problem = &self.compiled.problem;
        let is_met: bool = problem
            .domain
            .objection(&problem.model, &plan.opened.origin)
            .is_none()
            && self
                .before(plan)?
                .as_ref()
                .is_some_and(CheckedPoint::meets_all);
        if !is_met {
            return Ok(None);
        }
        let unrepaired: Problem = Problem {
            find_scheduler: problem.find_scheduler,
            ..plan.unrepaired()?
        };
        Ok(self.driver.solve(&unrepaired, problem, Start::default())?.0)
    }

    /// Tries to show that there is no solution, or none much better than this one or the `rival` of another variant.
    pub fn prove(
        &self,
        reduced: Reduced<'_>,
        mut solution: Option<Attempt>,
        rival: Option<&Extended>,
    ) -> Result<Proved> {
        let (problem, run, guarantee) = (&self.compiled.problem, self.driver.run, self.guarantee);
        let mut evidence: Evidence = Evidence::default();
        let is_complete: bool = solution.is_some() && problem.objective.is_none();
        let mut reason: Option<String> = run
            .budget
            .check()
            .err()
            .filter(|_| !is_complete)
            .map(|stop| stop.to_string());
        if reason.is_none() && (solution.is_none() || guarantee.is_some()) {
            let reduced: Reduced<'_> = reduced.with_big_steps(run);
            reason = exhaust(
                problem,
                &reduced,
                &self.driver,
                (guarantee, rival),
                &mut solution,
                &mut evidence,
            )?;
        }
        if let Some(solution) = &solution
            && guarantee.is_none()
            && self.compiled.repair.is_none()
        {
            prove_expression_optimal(problem, solution, &mut evidence);
        }
        Ok(Proved {
            reason,
            ..judged(problem, solution, evidence, run)?
        })
    }
}

/// Has the checker judge a solution and the boxes beside it.
pub fn judged(
    problem: &Problem,
    solution: Option<Attempt>,
    mut evidence: Evidence,
    run: &Run,
) -> Result<Proved> {
    let arithmetic: Arithmetic = solution
        .as_ref()
        .map_or(Arithmetic::Doubles, |solution| solution.arithmetic);
    evidence.solution = solution.as_ref().map(|solution| solution.proof.clone());
    let findings: Findings = run.timed(Stage::Verify, || {
        drop_failed_proofs(problem, &mut evidence, arithmetic, &run.closing_budget())
    })?;
    Ok(Proved {
        solution,
        evidence,
        findings,
        reason: None,
    })
}

fn validate(compiled: &CompiledQuestion, guarantee: Option<f64>, run: &Run) -> Result<()> {
    let problem: &Problem = &compiled.problem;
    let [property, minimize, maximize] =
        [Setting::Property, Setting::Minimize, Setting::Maximize].map(|setting| run.name(setting));
    if compiled.repair.is_some() {
        require_bounds(compiled)?;
    } else if problem.quantities().next().is_none() {
        let help: String =
            format!("add a bound with {property}, or an objective with {minimize} or {maximize}");
        return Err(Error::input("there is nothing to find").with_help(help));
    }
    if guarantee.is_some() && problem.objective.is_none() {
        return Err(Error::input("a guarantee needs an objective")
            .with_help(format!("add {minimize} or {maximize}")));
    }
    Ok(())
}
