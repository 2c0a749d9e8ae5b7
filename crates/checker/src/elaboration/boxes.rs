//! The witnesses for the boxes of one problem. Each query is prepared when it is first needed.

use std::sync::OnceLock;

use parasyn_findings::{BoxElaborator, BoxTask, PosedQuery, Rejection};
use parasyn_kernel::ClaimWitness;
use parasyn_model::Budget;
use parasyn_problem::{Problem, PropertyClass};

use super::long_run::LongRunWitnesses;
use super::plain::PlainWitnesses;
use super::reduction::{Reduced, ReducedQuery};
use super::steps::StepWitnesses;
use super::target::Target;
use super::time_boxes::TimeWitnesses;
use crate::arithmetic::{Arithmetic, Dyadic};
use crate::claim::ThresholdClaim;
use crate::rules::polynomial::require_nested;
use crate::time_bound::TimedChecker;

/// Makes the witnesses for the boxes of a reduced problem.
pub struct Boxes<'a> {
    reduced: &'a Reduced<'a>,
    arithmetic: Arithmetic,
    budget: &'a Budget,
    /// One for each quantity.
    queries: Vec<OnceLock<Result<Witnesses<'a>, Rejection>>>,
    /// One for each quantity. They are made only for time bounds that are checked in doubles.
    time_bounds: Vec<OnceLock<Result<TimedChecker<'a>, Rejection>>>,
}

/// What makes the witnesses for one query, by its property class.
enum Witnesses<'a> {
    Plain(Box<PlainWitnesses<'a>>),
    Steps(Box<StepWitnesses<'a>>),
    Time(Box<TimeWitnesses<'a>>),
    LongRun(Box<LongRunWitnesses<'a>>),
}

impl<'a> Boxes<'a> {
    pub fn new(reduced: &'a Reduced<'a>, arithmetic: Arithmetic, budget: &'a Budget) -> Boxes<'a> {
        Boxes {
            reduced,
            arithmetic,
            budget,
            queries: reduced
                .problem()
                .quantities()
                .map(|_| OnceLock::new())
                .collect(),
            time_bounds: reduced
                .problem()
                .quantities()
                .map(|_| OnceLock::new())
                .collect(),
        }
    }

    fn prepare(&self, quantity: usize) -> Result<Witnesses<'a>, Rejection> {
        let Problem { model, domain, .. } = self.reduced.problem();
        let ReducedQuery { query, system } = self.reduced.for_kernel(quantity, self.budget)?;
        let target = Target::new(&system, self.budget, self.reduced.transcript);
        Ok(match query.property_class() {
            PropertyClass::Plain => Witnesses::Plain(Box::new(PlainWitnesses::new(
                target,
                &query,
                &model.functions,
                domain,
            )?)),
            PropertyClass::Transient if query.time_bound().is_some() => Witnesses::Time(Box::new(
                TimeWitnesses::new(target, query, &model.functions, domain)?,
            )),
            PropertyClass::Transient => Witnesses::Steps(Box::new(StepWitnesses::new(
                target,
                &query,
                &model.functions,
                domain,
            )?)),
            PropertyClass::LongRun => Witnesses::LongRun(Box::new(LongRunWitnesses::new(
                target,
                &query,
                &model.functions,
                domain,
            ))),
        })
    }

    fn make_witness(&self, task: BoxTask<'_>) -> Result<Option<ClaimWitness>, Rejection> {
        let BoxTask {
            quantity,
            claim,
            proof,
        } = task;
        let prepared = self.queries[quantity].get_or_init(|| self.prepare(quantity));
        let region = &self.reduced.problem().domain.ranges;
        match prepared.as_ref().map_err(Rejection::clone)? {
            Witnesses::Plain(plain) if self.arithmetic == Arithmetic::Doubles => {
                plain.witness::<f64>(claim, proof)
            }
            Witnesses::Plain(plain) => plain.witness::<Dyadic>(claim, proof),
            Witnesses::Steps(steps) => {
                steps.witness(claim, require_nested(proof, claim.ranges, region)?)
            }
            Witnesses::Time(time) => time.witness(claim, proof),
            Witnesses::LongRun(long_run) => {
                long_run.witness(claim, require_nested(proof, claim.ranges, region)?)
            }
        }
    }
}

impl BoxElaborator for Boxes<'_> {
    fn witness(&self, task: BoxTask<'_>) -> Result<Option<ClaimWitness>, Rejection> {
        let witness: Option<ClaimWitness> = self.make_witness(task)?;
        if let Some(witness) = &witness {
            let posed: &PosedQuery = self.reduced.posed.query(task.quantity, self.budget)?;
            self.reduced
                .transcript
                .claim(&posed.system, task.claim, witness);
        }
        Ok(witness)
    }

    fn shows_time_bound(&self, task: BoxTask<'_>) -> Result<bool, Rejection> {
        let Problem { model, domain, .. } = self.reduced.problem();
        let prepared = self.time_bounds[task.quantity].get_or_init(|| {
            TimedChecker::new(
                self.reduced.query(task.quantity)?,
                &model.functions,
                domain,
                self.budget,
            )
        });
        let checker: &TimedChecker<'_> = prepared.as_ref().map_err(Rejection::clone)?;
        let shown: Vec<bool> = checker.shows(
            task.claim.ranges,
            ThresholdClaim::of(task.claim),
            task.proof,
        )?;
        // An empty list must not pass for a proof, although a claim about every state is then true.
        Ok(!shown.is_empty() && task.claim.states.suffice(shown.into_iter()))
    }
}
