//! Candidate proofs for a time bound over a box.
//!
//! A polynomial bound comes from the kernel's rule Residual. Its proof names only the box, the
//! shape of the polynomials and a tolerance, from which the checker gets the very same bound. A
//! constant bound comes from parameter lifting if that takes few steps.
//!
//! If the interval has no end, the proof also holds a bound on the *terminal query*, the unbounded
//! one that follows. That bound is a polynomial too, where one can be had.

use std::sync::Arc;

use parasyn_findings::pose_alone;
use parasyn_kernel::time::{Ctmc, CtmcWitness};
use parasyn_model::doubles::{SideSign, greatest};
use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Budget, FunctionTable, Interval, Rational, Side};
use parasyn_numerics::taylor::{BoxPolynomial, CappedBound, Monomials};
use parasyn_problem::proof::{FeedbackValues, Shape, TaylorProof, Tolerance, Truncation};
use parasyn_problem::{Domain, Query};
use parasyn_residual::{NoResidual, Prover, signed_polynomials, to_double};

use super::bounds::TransientBounds;
use crate::boxes::{BoxTask, ProvenBound, Wanted};
use crate::failure::Failure;
use crate::settings::timed_bounds::{
    CHEAP_WORK, FEW_AXES, FINER_TOLERANCE, LEAST_COEFFICIENTS, LEAST_TOLERANCE,
    LIFTING_WITHOUT_POLYNOMIALS, MAX_COEFFICIENTS, MAX_DEGREE, MAX_LIFTED_STEPS, MAX_NUMBERS,
    MAX_WORK, NEAR_FACTOR, PILOT_TOLERANCE, SHARE_OF_TIME, SHARP_SHARE, SMALL_LIFTING,
};
use crate::taylor::{BoundRequest, DegreeLimits, ModelBounds, TaylorBounds, UnboundedMethod};

/// Bounds one query with a time bound over the boxes of a domain.
pub struct TimedBounds<'a> {
    /// Takes the steps of the uniformised chain, and lifts the terminal query.
    by_steps: TransientBounds<'a>,
    /// `None` if the kernel does not take the query.
    prover: Option<Prover>,
    /// Finds polynomial bounds on the terminal query, if there is one.
    terminal_method: Option<UnboundedMethod<'a>>,
    /// The number of states and transitions.
    size: usize,
    is_probability: bool,
    budget: &'a Budget,
}

/// Bounds from a residual.
struct Found {
    bounds: ModelBounds,
    /// The greatest error of an initial state.
    error: f64,
    /// How far the polynomial of an initial state can move from its value at the centre.
    variation: f64,
}

/// A bound on the terminal query.
#[derive(Default)]
struct Terminal {
    feedback: FeedbackValues<f64>,
    is_polynomial: bool,
    /// For each state, the coefficients of a bound on its value. The list is empty if there is no
    /// terminal query.
    bounds: Vec<Vec<f64>>,
}

impl TaylorBounds for TimedBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.by_steps.parameters(ranges)
    }

    /// A higher degree costs only more nodes, so it stays worth its time for longer than with
    /// steps.
    fn limits(&self) -> DegreeLimits {
        DegreeLimits {
            degree: MAX_DEGREE,
            coefficients: (MAX_NUMBERS / self.size).clamp(LEAST_COEFFICIENTS, MAX_COEFFICIENTS),
            work_for_pilot_alone: usize::MAX,
        }
    }

    fn bounds(&self, request: &BoundRequest<'_>) -> Result<ModelBounds, Failure> {
        let ranges: &[Interval] = request.task.ranges;
        if request.shape.degree == 0 {
            let steps: f64 = self.by_steps.mean_steps(ranges);
            let most_work: f64 = if self.by_steps.has_smooth_rates() {
                SMALL_LIFTING
            } else {
                LIFTING_WITHOUT_POLYNOMIALS
            };
            if steps <= MAX_LIFTED_STEPS.max(most_work / self.size as f64) {
                return self.by_steps.bounds(request);
            }
            // A constant from a residual is loose, and costs nearly as much as a polynomial in a
            // few parameters.
            if (1..=FEW_AXES).contains(&self.parameters(ranges).len()) {
                return Ok(self.by_steps.trivial_bounds(request));
            }
        }

        // A polynomial whose error outweighs its variation cannot follow a border. The tolerance
        // may be the cause if it is near that error, and is worth lowering anyway if the bound is
        // cheap.
        let tolerance: Tolerance = self.tolerance(request);
        let found: Found = self.by_residual(request, tolerance)?;
        let is_near: bool = found.error < NEAR_FACTOR * tolerance.relative * tolerance.scale;
        let is_blunt: bool =
            request.shape.degree > 0 && found.error > SHARP_SHARE * found.variation;
        if !is_blunt || !(is_near || found.bounds.work <= CHEAP_WORK) {
            return Ok(found.bounds);
        }
        let relative: f64 = tolerance.relative.min(found.variation / tolerance.scale);
        let finer = Tolerance {
            relative: (FINER_TOLERANCE * relative).max(LEAST_TOLERANCE),
            ..tolerance
        };
        Ok(self.by_residual(request, finer).unwrap_or(found).bounds)
    }
}

impl<'a> TimedBounds<'a> {
    /// For a query whose functions are those of `table`.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> TimedBounds<'a> {
        let by_steps = TransientBounds::new(query, table, domain, budget);
        let terminal_query: Option<&Query> = by_steps.terminal_query();
        TimedBounds {
            prover: pose_alone(query, table, domain)
                .ok()
                .as_ref()
                .map(Prover::new),
            terminal_method: terminal_query.map(|terminal| {
                UnboundedMethod::new(terminal, table, domain, Wanted::Verdict, budget)
            }),
            by_steps,
            size: query.graph.state_count() + query.graph.transition_count(),
            is_probability: query.is_probability(),
            budget,
        }
    }

    fn by_residual(
        &self,
        request: &BoundRequest<'_>,
        tolerance: Tolerance,
    ) -> Result<Found, Failure> {
        let BoundRequest { task, shape, .. } = *request;
        let prover: &Prover = self.prover.as_ref().ok_or(Failure::Unsupported)?;
        let monomials =
            Arc::new(Monomials::new(shape.axes.len(), shape.degree).ok_or(Failure::Unsupported)?);
        let witness = CtmcWitness {
            axes: shape.axes.to_vec(),
            terms: Arc::new(monomials.for_kernel()),
            after_delay: Vec::new(),
        };
        let mut ctmc: Ctmc = prover
            .ctmc(task.ranges, &witness)
            .map_err(|_| Failure::IllDefined)?;
        let terminal: Terminal = self.terminal(task, shape)?;
        if !terminal.bounds.is_empty() {
            let exact = terminal
                .bounds
                .iter()
                .map(|bound| as_rationals(bound, monomials.count()));
            ctmc.assume_terminal_values(exact.collect::<Result<Vec<_>, Failure>>()?.into_iter());
        }

        let proven = match prover.by_residual(&ctmc, tolerance, MAX_WORK, self.budget, &mut |_| ())
        {
            Ok(proven) => proven,
            Err(NoResidual::Stopped(stop)) => return Err(stop.into()),
            Err(_) => return Err(Failure::Unsupported),
        };
        let [on_side, on_opposite_side]: [Vec<CappedBound>; 2] = [task.side, task.side.opposite()]
            .map(|side| {
                self.by_steps
                    .capped(side, signed_polynomials(&proven.proof, side, &monomials))
            });
        let initial = ctmc.support().query().initial.iter();
        let error: f64 = greatest(initial.map(|&state| to_double(proven.proof.errors()[state])));
        let polynomials = on_side.iter().flat_map(|bound| &bound.polynomial);
        let variation: f64 = greatest(polynomials.map(BoxPolynomial::variation));
        let bounds = ModelBounds {
            bounds: on_side,
            opposite: terminal.bounds.is_empty().then_some(on_opposite_side),
            work: proven.work,
            proof: TaylorProof {
                ranges: task.ranges.to_vec(),
                axes: shape.axes.to_vec(),
                degree: shape.degree,
                feedback: terminal.feedback,
                biases: Vec::new(),
                truncation: Truncation::Dropped,
                tolerance: Some(tolerance),
                has_polynomial_feedback: terminal.is_polynomial,
            },
        };
        Ok(Found {
            bounds,
            error,
            variation,
        })
    }

    /// Unless a width is wanted, the tolerance falls with the box, as the value's variation does.
    fn tolerance(&self, request: &BoundRequest<'_>) -> Tolerance {
        let BoxTask {
            ranges, threshold, ..
        } = *request.task;
        let scale: f64 = threshold.clamp(f64::MIN_POSITIVE, f64::MAX);
        let relative: f64 = match request.wanted_width {
            Some(width) => SHARE_OF_TIME * width / scale,
            None => {
                let parameters: Vec<usize> = self.parameters(ranges);
                let radii = parameters
                    .iter()
                    .map(|&parameter| relative_radius(&ranges[parameter]));
                // Near 1, the digits that matter are those of the complement.
                let is_near_one: bool = self.is_probability && threshold > 0.5 && threshold < 1.0;
                let share: f64 = if is_near_one {
                    (1.0 - threshold) / threshold
                } else {
                    1.0
                };
                PILOT_TOLERANCE * share * radii.fold(0.0, f64::max)
            }
        };
        Tolerance {
            relative: relative.clamp(LEAST_TOLERANCE, 1.0),
            scale,
        }
    }

    /// A bound on the task's side: a constant from lifting, or a polynomial of this shape if that
    /// is better at the centre of the box, summed over the states.
    fn terminal(&self, task: &BoxTask<'_>, shape: Shape<'_>) -> Result<Terminal, Failure> {
        let Some(lifted) = self.by_steps.lifted_terminal(task.ranges, task.side)? else {
            return Ok(Terminal::default());
        };
        let constants = lifted
            .values
            .iter()
            .map(|value| vec![value.clamp(0.0, 1.0)]);
        let by_lifting = Terminal {
            bounds: constants.collect(),
            feedback: lifted.feedback,
            is_polynomial: false,
        };

        if let Some(method) = self.terminal_method.as_ref().filter(|_| shape.degree > 0)
            && let Ok(proven) = method.polynomial_bound(task, shape)
            && let Some(bounds) = unsigned_coefficients(&proven, task.side)
        {
            let by_polynomials = Terminal {
                feedback: proven.proof.feedback.clone(),
                is_polynomial: true,
                bounds,
            };
            if task
                .side
                .exceeds(&by_lifting.sum_at_centre(), &by_polynomials.sum_at_centre())
            {
                return Ok(by_polynomials);
            }
        }
        Ok(by_lifting)
    }
}

impl Terminal {
    fn sum_at_centre(&self) -> f64 {
        self.bounds.iter().map(|coefficients| coefficients[0]).sum()
    }
}

/// The coefficients of each state's bound on its value, from those on the signed value.
fn unsigned_coefficients(proven: &ProvenBound, side: Side) -> Option<Vec<Vec<f64>>> {
    let mut bounds = Vec::<Vec<f64>>::new();
    for polynomial in &proven.polynomials {
        let signed = polynomial.as_ref()?.coefficients.iter();
        bounds.push(
            signed
                .map(|coefficient| side.sign() * coefficient)
                .collect(),
        );
    }
    Some(bounds)
}

/// The coefficients, padded with zeros to this `count`.
fn as_rationals(coefficients: &[f64], count: usize) -> Result<Vec<Rational>, Failure> {
    let exact = coefficients
        .iter()
        .map(|&coefficient| from_f64(coefficient));
    let mut rationals: Vec<Rational> = exact.collect::<Option<_>>().ok_or(Failure::NotFinite)?;
    rationals.resize(count, Rational::ZERO);
    Ok(rationals)
}

/// The radius of a range, as a share of its greatest absolute value.
fn relative_radius(range: &Interval) -> f64 {
    to_f64(&((&range.upper - range.middle()) / range.abs().upper))
}
