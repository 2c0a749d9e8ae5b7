//! The long-run average of a closed class, in one pass (Odoni, 1969).
//!
//! Let a step earn `r` and take time `τ`. For any `h`, the stationary distribution `π` gives `π (r + P h - h) = π r`. So
//! the gain `π r / π τ` lies between the least and the greatest of `(r + P h - h) / τ` over the class.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::from_f64;
use parasyn_model::{FunctionId, Graph, Interval, Rational, Side};

use super::bellman::admit;
use crate::arithmetic::Rounded;
use crate::enclosure::Enclosure;
use crate::instance::Instance;
use crate::rejection::Rejection;

/// A set of states of a Markov chain, with what a step from each state of the chain earns and takes.
pub struct Gain<'a> {
    pub graph: &'a Graph,
    pub members: &'a [u32],
    pub earnings: &'a [FunctionId],
    pub times: &'a [FunctionId],
}

impl Gain<'_> {
    /// Bounds the long-run average of every run that starts among the members. `bias` has a value for each.
    pub fn bounds(&self, instance: &Instance, bias: &[f64]) -> Result<Enclosure, Rejection> {
        if !self.graph.is_deterministic() || bias.len() != self.members.len() || bias.is_empty() {
            return Err(Rejection::Malformed(
                "a gain needs a Markov chain, and a bias for each member of a class",
            ));
        }
        instance.admit(
            self.graph
                .functions()
                .iter()
                .chain(self.earnings)
                .chain(self.times),
            false,
        )?;
        let mut values: Vec<f64> = vec![0.0; self.graph.state_count()];
        let mut is_member: Vec<bool> = vec![false; values.len()];
        for (&state, value) in self.members.iter().zip(admit::<f64>(bias)?) {
            (values[state as usize], is_member[state as usize]) = (value, true);
        }
        let positive: Vec<bool> = instance.positive();
        let mut entries = self
            .members
            .iter()
            .flat_map(|&state| self.graph.row(state as usize));
        if entries.any(|(next, function)| !is_member[next] && positive[function.index()]) {
            return Err(Rejection::Malformed("a class is not closed"));
        }
        let (lower, upper) = rayon::join(
            || self.bound(instance, &values, Side::Lower),
            || self.bound(instance, &values, Side::Upper),
        );
        Ok(Enclosure::of_interval(Interval::new(lower?, upper?)))
    }

    fn bound(
        &self,
        instance: &Instance,
        values: &[f64],
        side: Side,
    ) -> Result<Rational, Rejection> {
        let (weights, divisors): (Vec<f64>, Vec<f64>) =
            (instance.weights(side), instance.weights(side.opposite()));
        let mut outermost: Option<f64> = None;
        for state in self.members.iter().map(|&state| state as usize) {
            let terms = self
                .graph
                .row(state)
                .map(|(next, function)| (&weights[function.index()], &values[next]));
            // A difference below 0 counts as 0, which is right on both sides: no gain is negative.
            let excess: f64 = f64::dot(&weights[self.earnings[state].index()], terms, side)
                .minus(&values[state], side);
            let rate: f64 = excess / divisors[self.times[state].index()];
            if !rate.next_up().is_finite() {
                return Err(Rejection::Undefined);
            }
            let rate: f64 = if side == Side::Upper {
                rate.next_up()
            } else {
                rate.next_down().max_or_nan(0.0)
            };
            outermost = Some(outermost.map_or(rate, |known| side.outer(known, rate)));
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
        let gain = Gain {
            graph: &problem.model.graph,
            members,
            earnings: &[FunctionId::ONE, FunctionId::ZERO],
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
