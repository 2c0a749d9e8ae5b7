//! One pass for all queries in whose earliest phase the same states of a CTMC move for the same
//! time, such as `R [C<=t]`, `R [I=t]` and `P [F[t,t] a]`.
//!
//! The value in the initial state is linear in the later values `v` and the rewards `r`:
//!
//! ```text
//! value = (distribution at the end) · v + (expected steps from each state) · r.
//! ```
//!
//! Both vectors are the adjoints of reverse-mode differentiation, which run forwards in time and
//! know nothing of the query. So they are computed once. The adjoints of the single steps are kept
//! too, and a query's derivatives then take one plain pass of its own, without checkpoints.

use std::sync::{Arc, Mutex, PoisonError};

use parasyn_linear::Factors;
use parasyn_model::doubles::add_multiple;
use parasyn_model::{Budget, StateId, Stop};
use parasyn_numerics::sliced::SlicedMatrix;
use parasyn_numerics::transient::Poisson;

use super::implicit::{ImplicitPhase, Resolvent, STAGES};
use super::pass::Pass;
use super::step::{Step, StepAdjoints};
use crate::settings::checkpoints::MAX_SHARED_NUMBERS;
use crate::settings::implicit::{AGREEMENT, FEWEST_STEPS, MOST_STEPS};
use crate::settings::transient_pass::{LEAST_POISSON_WEIGHT, MAX_WORK};

/// The passes of some queries with one earliest phase, at the last valuation.
#[derive(Debug, Default)]
pub struct SharedPasses(Mutex<KeptPasses>);

#[derive(Debug, Default)]
struct KeptPasses {
    /// The value of each function at the valuation.
    weights: Vec<f64>,
    /// One by uniformisation, or one for each number of implicit steps that was tried.
    passes: Vec<Arc<ForwardPass>>,
}

/// The course of the runs from the initial state through the earliest phase.
#[derive(Debug)]
pub struct ForwardPass {
    /// The probability of each state at the end of the phase.
    distribution: Vec<f64>,
    /// The expected number of uniformisation steps that begin in each state.
    visits: Vec<f64>,
    /// The adjoints of each step, or of each stage of an implicit one, earliest in time first.
    /// `None` if they would take too much memory.
    adjoints: Option<Vec<Vec<f64>>>,
    /// `None` for uniformisation.
    implicit: Option<ImplicitSteps>,
}

/// What the implicit steps of all queries have in common.
#[derive(Debug)]
struct ImplicitSteps {
    count: usize,
    factors: Factors<f64>,
    shift: f64,
}

impl SharedPasses {
    /// The pass by uniformisation. `None` if scaling and squaring suits the phase better, or if it
    /// has too many steps.
    pub fn by_uniformisation(
        &self,
        step: &Step<'_>,
        weights: &[f64],
        budget: &Budget,
    ) -> Result<Option<Arc<ForwardPass>>, Stop> {
        let Some(mean) = step.mean_count() else {
            return Ok(None);
        };
        let work: f64 = mean * step.probabilities.len() as f64;
        if work > MAX_WORK || Pass::work(step, mean) < work {
            return Ok(None);
        }
        let poisson = Poisson::new(mean, LEAST_POISSON_WEIGHT);
        let Some(step_count) = poisson.last() else {
            return Ok(None);
        };

        let pass: Arc<ForwardPass> = self.kept_or(weights, None, || {
            ForwardPass::by_uniformisation(step, &poisson, step_count, budget)
        })?;
        Ok(Some(pass))
    }

    /// The first pass by implicit steps whose value agrees with that of half as many steps. `None`
    /// if there is none within the work of uniformisation.
    pub fn by_implicit_steps(
        &self,
        phase: &ImplicitPhase<'_>,
        later: &[f64],
        weights: &[f64],
    ) -> Result<Option<Arc<ForwardPass>>, Stop> {
        let mut work_left: f64 = Pass::work(phase.step, phase.mean_steps).min(MAX_WORK);
        let mut coarser: Option<f64> = None;
        let mut step_count: usize = FEWEST_STEPS;
        loop {
            work_left -= ImplicitPhase::work(phase.order, step_count);
            if work_left < 0.0 || step_count > MOST_STEPS {
                return Ok(None);
            }

            let pass: Arc<ForwardPass> = self.kept_or(weights, Some(step_count), || {
                ForwardPass::by_implicit_steps(phase, step_count)
            })?;
            let value: f64 = pass.value(phase.step, later);
            if coarser.is_some_and(|coarser| (coarser - value).abs() <= AGREEMENT * value) {
                return Ok(Some(pass));
            }
            coarser = Some(value);
            step_count *= 2;
        }
    }

    /// The pass at this valuation with this number of implicit steps, which is computed if it is
    /// new.
    fn kept_or(
        &self,
        weights: &[f64],
        implicit_steps: Option<usize>,
        compute: impl FnOnce() -> Result<ForwardPass, Stop>,
    ) -> Result<Arc<ForwardPass>, Stop> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.weights != weights {
            kept.weights = weights.to_vec();
            kept.passes.clear();
        }
        let mut passes = kept.passes.iter();
        if let Some(pass) = passes.find(|pass| pass.implicit_steps() == implicit_steps) {
            return Ok(Arc::clone(pass));
        }

        let pass = Arc::new(compute()?);
        kept.passes.push(Arc::clone(&pass));
        Ok(pass)
    }
}

impl ForwardPass {
    /// Computes `aₖ = Poisson(k) · (initial distribution) + aₖ₊₁ P`, from the last `k` down to 0.
    fn by_uniformisation(
        step: &Step<'_>,
        poisson: &Poisson,
        step_count: u64,
        budget: &Budget,
    ) -> Result<ForwardPass, Stop> {
        let root: StateId = step.query.graph.initial()[0];
        let matrix: SlicedMatrix = step.transposed();
        let mut pass = ForwardPass::empty(step, step_count as usize);

        let mut next: Vec<f64> = pass.distribution.clone();
        pass.distribution[root] = poisson.weight(step_count);
        for index in (0..step_count).rev() {
            budget.check_now_and_then(index as usize)?;
            add_multiple(&mut pass.visits, 1.0, &pass.distribution);
            if let Some(adjoints) = &mut pass.adjoints {
                adjoints.push(pass.distribution.clone());
            }

            matrix.multiply(0, &pass.distribution, &mut next);
            next[root] += poisson.weight(index);
            std::mem::swap(&mut pass.distribution, &mut next);
        }
        Ok(pass)
    }

    fn by_implicit_steps(phase: &ImplicitPhase<'_>, count: usize) -> Result<ForwardPass, Stop> {
        let mut resolvent = Resolvent::new(phase, count)?;
        let mut pass = ForwardPass::empty(phase.step, count * STAGES);

        pass.distribution[phase.step.query.graph.initial()[0]] = 1.0;
        for _ in 0..count {
            phase.budget.check()?;
            pass.distribution =
                resolvent.reverse_step(&pass.distribution, &mut pass.visits, &mut |of_stage| {
                    if let Some(adjoints) = &mut pass.adjoints {
                        adjoints.push(of_stage.to_vec());
                    }
                });
        }
        pass.implicit = Some(ImplicitSteps {
            count,
            factors: resolvent.factors,
            shift: resolvent.shift,
        });
        Ok(pass)
    }

    /// All zero, for a pass with so many vectors of adjoints.
    fn empty(step: &Step<'_>, vector_count: usize) -> ForwardPass {
        let state_count: usize = step.staying.len();
        let is_small: bool = vector_count.saturating_mul(state_count) <= MAX_SHARED_NUMBERS;
        ForwardPass {
            distribution: vec![0.0; state_count],
            visits: vec![0.0; state_count],
            adjoints: is_small.then(Vec::new),
            implicit: None,
        }
    }

    /// The number of implicit steps, if it took such.
    pub fn implicit_steps(&self) -> Option<usize> {
        self.implicit.as_ref().map(|steps| steps.count)
    }

    /// The value in the initial state of the query that has this step and these `later` values.
    pub fn value(&self, step: &Step<'_>, later: &[f64]) -> f64 {
        let at_end: Vec<f64> = step.first_values(later);
        let of_end = self.distribution.iter().zip(&at_end);
        let of_steps = self.visits.iter().zip(&step.rewards);
        let terms = of_end.chain(of_steps);
        terms.map(|(weight, amount)| weight * amount).sum()
    }

    /// Whether it has kept what [`ForwardPass::differentiate`] needs.
    pub fn can_differentiate(&self) -> bool {
        self.adjoints.is_some()
    }

    /// The derivatives of a query's value by the numbers of its step. If the pass took implicit
    /// steps, `phase` must be the query's own.
    pub fn differentiate(
        &self,
        step: &Step<'_>,
        phase: Option<&ImplicitPhase<'_>>,
        later: &[f64],
        budget: &Budget,
    ) -> Result<StepAdjoints, Stop> {
        let mut of_step = StepAdjoints::new(step);
        of_step.rewards.clone_from(&self.visits);
        let mut values: Vec<f64> = step.first_values(later);
        let mut adjoints = self.adjoints.iter().flatten().rev();

        if let (Some(steps), Some(phase)) = (&self.implicit, phase) {
            let mut resolvent = Resolvent {
                phase,
                factors: steps.factors.clone(),
                shift: steps.shift,
            };
            for _ in 0..steps.count {
                resolvent.take_step(&mut values, &mut |solution| {
                    if let Some(of_stage) = adjoints.next() {
                        of_step.add_product(step, steps.shift, of_stage, solution);
                    }
                })?;
            }
            return Ok(of_step);
        }

        let mut next: Vec<f64> = values.clone();
        for (index, of_result) in adjoints.enumerate() {
            budget.check_now_and_then(index)?;
            of_step.add_product(step, 1.0, of_result, &values);
            step.apply(index as u64, &values, &mut next);
            std::mem::swap(&mut values, &mut next);
        }
        Ok(of_step)
    }

    /// The derivatives of the value by the later values. Those of resting states are not used.
    pub fn by_later_value(&self, step: &Step<'_>) -> Vec<f64> {
        let mut derivatives: Vec<f64> = self.distribution.clone();
        for state in step.phase.moving.non_members() {
            derivatives[state] = 0.0;
        }
        derivatives
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{problem, weights};
    use parasyn_model::Side;

    use super::*;
    use crate::{Evaluator, Workspace};

    /// A queue beside a switch that flips at the rate `FLIP`.
    const QUEUE: &str = "ctmc const double p;
        module queue n : [0..60]; [] n<60 -> 4*p : (n'=n+1); [] n>0 & on -> 2 : (n'=n-1); endmodule
        module switch on : bool; [] true -> FLIP : (on'=!on); endmodule
        rewards true : n*p; endrewards";

    /// Asserts that shared workspaces give the values and derivatives of separate ones. Returns for
    /// each bound whether it took a shared pass.
    fn compare(flip: &str, bounds: &[&str]) -> Vec<bool> {
        let budget = Budget::default();
        let problem = problem(
            &QUEUE.replace("FLIP", flip),
            &bounds.join(";"),
            "0.1<=p<=0.9",
        );
        let table = &problem.model.functions;
        let evaluators: Vec<Evaluator> = problem
            .quantities()
            .map(|quantity| Evaluator::new(quantity.query().unwrap(), table, &budget).unwrap())
            .collect();
        let mut shared = Workspace::for_all(
            &evaluators.iter().map(Some).collect::<Vec<_>>(),
            &Workspace::default(),
        );

        for p in [0.25, 0.5] {
            let here = weights(&problem, &[p]);
            for (evaluator, workspace) in evaluators.iter().zip(&mut shared) {
                let [found, wanted] = [workspace, &mut Workspace::default()].map(|workspace| {
                    let reading = evaluator.evaluate(workspace, &here, Side::Upper, 1e-12);
                    let mut adjoints = vec![0.0; here.len()];
                    evaluator
                        .add_derivatives(workspace, &here, 1.0, &mut adjoints)
                        .unwrap();
                    let gradient =
                        parasyn_model::Tape::new(table).gradient(&here, &mut adjoints, 1);
                    [reading.unwrap().value, gradient[0]]
                });
                for (found, wanted) in found.into_iter().zip(wanted) {
                    assert!((found / wanted - 1.0).abs() < 1e-6, "{found}, not {wanted}");
                }
            }
        }
        shared.iter().map(Workspace::took_a_shared_pass).collect()
    }

    #[test]
    fn queries_with_one_horizon_share_a_pass_of_either_method() {
        let bounds = [
            "R>=0 [C<=3]",
            "R>=0 [I=3]",
            "P>=0 [F[3,3] n>2]",
            "P>=0 [F[3,4] n>2]",
            "R>=0 [C<=2]",
            "P>=0 [F<=3 n>2]",
        ];
        for flip in ["1", "1e6"] {
            assert_eq!(
                compare(flip, &bounds),
                [true, true, true, true, false, false]
            );
        }
    }

    #[test]
    fn a_formula_and_its_negation_share_a_pass() {
        let bounds = ["P>=0 [F<=3 n>2]", "P>=0 [G<=3 n<=2]"];
        assert_eq!(compare("1", &bounds), [true, true]);
    }
}
