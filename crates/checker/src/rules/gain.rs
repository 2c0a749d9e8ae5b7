//! The long-run average of a Markov chain at one valuation, in one pass (Odoni, 1969).
//!
//! **Claim.** The *gain*, the long-run reward for each unit of time, lies in an interval for every
//! run that starts in a given set of states, usually a BSCC. Messages call this set a *class*, and
//! its states are the *members*.
//!
//! **Data.** A *bias* `h >= 0` for each member. Adding a constant to `h` does not change the test,
//! so any bias can be shifted to be non-negative, as the rounded arithmetic requires.
//!
//! **Test.** No transition leaves the set. Let a step earn `r` and take time `τ`. The interval runs
//! from the least to the greatest of `(r + P h - h) / τ` over the set. Every bias gives a true
//! interval, and the true bias gives a point.
//!
//! **Soundness.** A stationary distribution `π` has `π P = π`, so `π (r + P h - h) = π r`. Hence
//! the gain `π r / π τ` is a weighted average of those quotients.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::from_f64;
use parasyn_model::{FunctionId, Graph, Interval, Rational, Side, StateId};
use parasyn_problem::Enclosure;

use crate::arithmetic::{Rounded, from_doubles};
use crate::instance::{Exactness, Instance};
use parasyn_findings::Rejection;

/// A set of states of a Markov chain whose gain is to be bounded.
pub struct Gain<'a> {
    pub graph: &'a Graph,
    /// The states of the set. Each must be a state of `graph`.
    pub members: &'a [StateId],
    /// For each state of the chain, the reward `r` of a step from it.
    pub rewards: &'a [FunctionId],
    /// For each state of the chain, the expected duration `τ` of a step from it.
    pub times: &'a [FunctionId],
}

impl Gain<'_> {
    /// Bounds the gain of every run that starts among the members. `bias` has a value for each
    /// member, in the same order. Fails if one of these values is negative or not finite, if a
    /// transition leaves the set, or if a step from a member takes no time.
    pub fn bounds(&self, instance: &Instance, bias: &[f64]) -> Result<Enclosure, Rejection> {
        if !self.graph.is_deterministic() || bias.len() != self.members.len() || bias.is_empty() {
            return Err(Rejection::Malformed(
                "a gain needs a Markov chain, and a bias for each member of a class",
            ));
        }
        let functions = self
            .graph
            .functions()
            .iter()
            .chain(self.rewards)
            .chain(self.times);
        instance.validate(functions, Exactness::Enclosed)?;

        let mut bias_by_state: Vec<f64> = vec![0.0; self.graph.state_count()];
        for (&state, value) in self.members.iter().zip(from_doubles::<f64>(bias)?) {
            bias_by_state[state] = value;
        }
        if !self.is_closed(instance) {
            return Err(Rejection::Malformed("a class is not closed"));
        }

        let (lower, upper) = rayon::join(
            || self.bound(instance, &bias_by_state, Side::Lower),
            || self.bound(instance, &bias_by_state, Side::Upper),
        );
        Ok(Enclosure::of_interval(Interval::new(lower?, upper?)))
    }

    /// Whether every positive transition from a member leads to a member.
    fn is_closed(&self, instance: &Instance) -> bool {
        let mut is_member: Vec<bool> = vec![false; self.graph.state_count()];
        for &state in self.members {
            is_member[state] = true;
        }

        let positive: Vec<bool> = instance.positive();
        let mut transitions = self
            .members
            .iter()
            .flat_map(|&state| self.graph.row(state.only_choice()));
        transitions.all(|(successor, function)| is_member[successor] || !positive[function.index()])
    }

    /// A lower bound on the least, or an upper bound on the greatest `(r + P h - h) / τ`. `bias` is
    /// indexed by state.
    fn bound(&self, instance: &Instance, bias: &[f64], side: Side) -> Result<Rational, Rejection> {
        // Both lists hold a bound on each function: probability, reward or time. A quotient falls
        // as its divisor grows, so the times are rounded to the opposite side.
        let numerators: Vec<f64> = instance.weights(side);
        let divisors: Vec<f64> = instance.weights(side.opposite());

        let mut outermost: Option<f64> = None;
        for &state in self.members {
            // A bound on `r + P h`.
            let terms = self
                .graph
                .row(state.only_choice())
                .map(|(successor, function)| (&numerators[function.index()], &bias[successor]));
            let step = f64::dot(&numerators[self.rewards[state].index()], terms, side);

            // `minus` saturates at 0. That only raises an upper bound, and 0 is a valid lower
            // bound, since no gain is negative.
            let quotient: f64 =
                step.minus(&bias[state], side) / divisors[self.times[state].index()];
            // This catches a time of 0, and an overflow here or in the rounding below.
            if !quotient.next_up().is_finite() {
                return Err(Rejection::Undefined);
            }

            // The division rounds to nearest, so next_down(quotient) <= exact quotient <=
            // next_up(quotient).
            let bound: f64 = match side {
                Side::Lower => quotient.next_down().max_or_nan(0.0),
                Side::Upper => quotient.next_up(),
            };
            outermost = Some(side.extreme(outermost.unwrap_or(bound), bound));
        }
        outermost.and_then(from_f64).ok_or(Rejection::Undefined)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{exact, problem};

    use super::*;

    /// State 0 earns 1, and is left with probability 1/4; state 1 is left at once. The gain is 4/5.
    fn bounds(members: &[u32], bias: &[f64]) -> Result<[f64; 2], Rejection> {
        let model = "dtmc const double p; module m s:[0..1]; [] s=0 -> p:(s'=1) + 1-p:true; [] s=1 -> (s'=0); endmodule";
        let problem = problem(model, "P<=1 [F s=1]", "");
        let members: Vec<StateId> = members.iter().copied().map(StateId).collect();
        let gain = Gain {
            graph: &problem.model.graph,
            members: &members,
            rewards: &[FunctionId::ONE, FunctionId::ZERO],
            times: &[FunctionId::ONE; 2],
        };
        let bounds = gain.bounds(
            &Instance::new(&problem.model.functions, &[exact("1/4")]),
            bias,
        )?;
        Ok(Side::BOTH.map(|side| bounds.end(side).to_f64()))
    }

    #[test]
    fn every_bias_encloses_the_gain_and_the_true_one_tightly() {
        for bias in [
            [0.0, 0.0],
            [0.8, 0.0],
            [0.0, 9.0],
            [1e300, 0.0],
            [1e17, 1e17],
        ] {
            let [lower, upper] = bounds(&[0, 1], &bias).unwrap();
            assert!(lower < 0.8 && 0.8 < upper, "{bias:?}");
        }
        let [lower, upper] = bounds(&[0, 1], &[0.8, 0.0]).unwrap();
        assert!(upper - lower < 1e-14);
    }

    #[test]
    fn an_open_set_and_a_bias_that_is_no_number_are_refused() {
        assert_eq!(
            bounds(&[0], &[0.0]),
            Err(Rejection::Malformed("a class is not closed"))
        );
        assert!(bounds(&[0, 1], &[f64::NAN, 0.0]).is_err() && bounds(&[0, 1], &[0.0]).is_err());
    }
}
