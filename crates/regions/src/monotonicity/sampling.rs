//! Takes a query's derivatives at scattered valuations, to see in which directions it moves.

use std::f64::consts::FRAC_PI_2;

use parasyn_model::number::{from_f64_shortest, round_significant, to_f64};
use parasyn_model::{Budget, Interval, Rational, Side, Stop, Tape};
use parasyn_problem::{Problem, Query};
use parasyn_solver::{Evaluator, Workspace};

use crate::settings::monotonicity::{
    GRADIENT_SAMPLES, MIN_EFFECT, SAMPLE_DIGITS, SAMPLE_MARGIN, SAMPLE_PRECISION,
};
use crate::splitting::width;

/// Valuations are drawn in *rounds* of `GRADIENT_SAMPLES` attempts, until that many lie in the
/// domain. After this many rounds, fewer must do.
const MAX_ROUNDS: usize = 32;

/// The sample at which the value moves fastest in one direction, as one parameter grows.
#[derive(Clone, Copy, Debug)]
struct Steepest {
    /// Its position among the valuations; `None` if the value moves that way at no sample.
    sample: Option<usize>,
    /// The share by which the value would change if it kept that slope over the parameter's range.
    effect: f64,
}

/// The directions in which a value was seen to move.
pub struct ObservedSlopes {
    /// Indexed by parameter, and then by the [`Side`] towards which the value moves: `Upper` if it
    /// rises, and `Lower` if it falls.
    steepest: Vec<[Steepest; 2]>,
}

impl ObservedSlopes {
    /// Differentiates `query` at each valuation. Those at which the solver fails are skipped.
    pub fn new(
        problem: &Problem,
        query: &Query,
        valuations: &[Vec<Rational>],
        budget: &Budget,
    ) -> Result<ObservedSlopes, Stop> {
        let ranges: &[Interval] = &problem.domain.ranges;
        let tape = Tape::new(&problem.model.functions);
        let evaluator = Evaluator::new(query, &problem.model.functions, budget)?;
        let mut workspace = Workspace::default();
        let mut function_values = Vec::<f64>::new();

        // An effect must exceed `MIN_EFFECT` to be noted. A smaller one may be rounding noise.
        let unseen = Steepest {
            sample: None,
            effect: MIN_EFFECT,
        };
        let mut slopes = ObservedSlopes {
            steepest: vec![[unseen; 2]; ranges.len()],
        };

        for (sample, valuation) in valuations.iter().enumerate() {
            budget.check()?;
            let point: Vec<f64> = valuation.iter().map(to_f64).collect();
            tape.evaluate(&point, &mut function_values);
            // Of several initial states, only that with the greatest value is differentiated. The
            // slopes of the others go unseen, which is sound since slopes only suggest what to
            // prove.
            let greatest_initial_state = Side::Upper;
            let Ok(reading) = evaluator.evaluate(
                &mut workspace,
                &function_values,
                greatest_initial_state,
                SAMPLE_PRECISION,
            ) else {
                continue;
            };

            // `adjoints` gets `scale` times the value's derivative by each of the model's
            // functions. The tape's chain rule turns these into derivatives by the parameters.
            let scale: f64 = 1.0;
            let mut adjoints: Vec<f64> = vec![0.0; function_values.len()];
            if evaluator
                .add_derivatives(&mut workspace, &function_values, scale, &mut adjoints)
                .is_err()
            {
                continue;
            }
            let gradient: Vec<f64> = tape.gradient(&function_values, &mut adjoints, ranges.len());

            // The effect is relative to the value. The floor of about 1e-154 avoids a division by
            // 0, and leaves room for a large numerator without overflow.
            let divisor: f64 = reading.value.max(f64::MIN_POSITIVE.sqrt());
            for (parameter, range) in ranges.iter().enumerate() {
                slopes.note(
                    parameter,
                    sample,
                    gradient[parameter] * width(range) / divisor,
                );
            }
        }
        Ok(slopes)
    }

    /// The sample at which the value moves towards `side` fastest as `parameter` grows, if any.
    pub fn steepest(&self, parameter: usize, side: Side) -> Option<usize> {
        self.steepest[parameter][side as usize].sample
    }

    /// Keeps a sample if its signed `effect` is the largest so far in its direction.
    fn note(&mut self, parameter: usize, sample: usize, effect: f64) {
        let side: Side = if effect > 0.0 {
            Side::Upper
        } else {
            Side::Lower
        };
        let steepest: &mut Steepest = &mut self.steepest[parameter][side as usize];
        if effect.abs() > steepest.effect {
            steepest.sample = Some(sample);
            steepest.effect = effect.abs();
        }
    }
}

/// Draws valuations of the domain: first the centre of its box, and then random ones, many of them
/// near the box's boundary. Draws outside the domain are dropped, so a thin domain may get only a
/// few.
pub fn scattered_valuations(problem: &Problem, seed: u64) -> Vec<Vec<Rational>> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..MAX_ROUNDS * GRADIENT_SAMPLES)
        .filter_map(|attempt| draw_valuation(problem, attempt, &mut random))
        .take(GRADIENT_SAMPLES)
        .collect()
}

/// Draws one valuation, and returns it if it lies in the domain. `attempt` counts the earlier
/// draws, and draw 0 is the centre.
fn draw_valuation(
    problem: &Problem,
    attempt: usize,
    random: &mut fastrand::Rng,
) -> Option<Vec<Rational>> {
    let Problem { domain, model, .. } = problem;

    let mut valuation = Vec::<Rational>::new();
    for range in &domain.ranges {
        let share: f64 = draw_share(attempt, random).clamp(SAMPLE_MARGIN, 1.0 - SAMPLE_MARGIN);
        let share: Rational = round_significant(&from_f64_shortest(share)?, SAMPLE_DIGITS, None);
        valuation.push(&range.lower + (&range.upper - &range.lower) * share);
    }

    // Parameters that the region defines by equations are computed from the others.
    let is_inside: bool = domain.complete(&model.functions, &mut valuation)
        && domain.objection(model, &valuation).is_none();
    is_inside.then_some(valuation)
}

/// Draws a position in a range, from 0 at its lower end to 1 at its upper end.
fn draw_share(attempt: usize, random: &mut fastrand::Rng) -> f64 {
    if attempt == 0 {
        return 0.5;
    }
    // The first round takes the squared sine, which favours both ends. Later rounds follow only if
    // some draws have missed the domain. Their higher powers favour the lower end, where a domain
    // such as p + q <= 1 lies.
    let round: i32 = 1 + (attempt / GRADIENT_SAMPLES) as i32;
    (random.f64() * FRAC_PI_2).sin().powi(2 * round)
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem, query};

    use super::*;

    #[test]
    fn a_falling_value_is_never_seen_to_rise() {
        // The expected reward is 1/p.
        let problem = problem(RETRY, "R<=2 [F s>0]", "0.1<=p<=0.9");
        let valuations = scattered_valuations(&problem, 1);
        assert_eq!(valuations.len(), GRADIENT_SAMPLES);
        assert_eq!(valuations[0], [exact("0.5")]);

        let slopes =
            ObservedSlopes::new(&problem, query(&problem), &valuations, &Budget::default())
                .unwrap();
        let steepest = slopes.steepest(0, Side::Lower).unwrap();
        assert_eq!(Some(&valuations[steepest]), valuations.iter().min());
        assert_eq!(slopes.steepest(0, Side::Upper), None);
    }
}
