//! The bias of a large bottom SCC of a Markov chain, from which the checker bounds its gain.
//!
//! With the rewards `r` and the sojourn times `τ` of one visit, the gain `g` and the bias `h`
//! solve `(I - P) h + g τ = r` (Puterman, *Markov Decision Processes*, chapters 8 and 11). For any
//! `h`, the gain lies between the least and the greatest of the *local gains*
//! `(r - (I - P) h)(s) / τ(s)`. Iterative refinement with BiCGStab narrows that range.
//!
//! `I - P` is singular, since a constant may be added to `h`. Adding `τ` to its first column makes
//! it invertible: a solution of `(I - P) h + h(0) τ = r` is a bias, with the gain `g = h(0)`.

use parasyn_linear::{Matrix, bicgstab, is_thin};
use parasyn_model::{Budget, FunctionId, Graph, StateId, Stop};

use crate::settings::bias::MAX_ROUNDS;

/// A bottom SCC of a Markov chain, at one valuation.
pub struct BottomScc<'a> {
    /// The whole chain.
    pub graph: &'a Graph,
    /// The states of the bottom SCC. A *member* is given by its position in this list.
    pub members: &'a [StateId],
    /// For each state of the chain, what one visit earns.
    pub rewards: &'a [FunctionId],
    /// For each state of the chain, how long one visit takes.
    pub times: &'a [FunctionId],
    /// The value of each function at the valuation, indexed by [`FunctionId`].
    pub weights: &'a [f64],
}

impl BottomScc<'_> {
    /// A bias for each member, none of them negative. The aim is that the local gains differ by at
    /// most `precision` times the gain, but a bias that misses this aim is returned too. `None` if
    /// the SCC is small or *thin*, like a queue, so that Gaussian elimination is the better method.
    pub fn bias(&self, precision: f64, budget: &Budget) -> Result<Option<Vec<f64>>, Stop> {
        // No run leaves a bottom SCC, so the entries 0 of the other states play no part.
        let mut member_of_state: Vec<u32> = vec![0; self.graph.state_count()];
        for (&state, member) in self.members.iter().zip(0..) {
            member_of_state[state] = member;
        }
        let is_thin: bool = is_thin(self.members.len(), |member| {
            self.jumps(member, &member_of_state)
                .map(|(successor, _)| successor)
        });
        if is_thin {
            return Ok(None);
        }

        tracing::debug!(
            states = self.members.len(),
            "solving for a bias by BiCGStab"
        );
        let mut bias: Vec<f64> = self.equations(&member_of_state).solve(precision, budget)?;
        // The checker's rounded arithmetic needs numbers that are not negative. Adding a constant
        // to the bias changes no local gain.
        let lowest: f64 = bias.iter().copied().fold(f64::INFINITY, f64::min);
        for entry in &mut bias {
            *entry -= lowest;
        }
        Ok(Some(bias))
    }

    /// The other members to which a member jumps, each with its positive probability. In a Markov
    /// chain, a state's only row has the number of the state.
    fn jumps(&self, member: usize, member_of_state: &[u32]) -> impl Iterator<Item = (usize, f64)> {
        self.graph
            .row(self.members[member].only_choice())
            .map(|(state, function)| {
                (
                    member_of_state[state] as usize,
                    self.weights[function.index()],
                )
            })
            .filter(move |&(successor, probability)| successor != member && probability > 0.0)
    }

    /// The equations of the members. `Matrix::push` negates its entry, so the matrix is `I - P`.
    fn equations(&self, member_of_state: &[u32]) -> BiasEquations {
        let mut matrix = Matrix::default();
        for member in 0..self.members.len() {
            // The diagonal `1 - P(s,s)` is taken as the sum of the other probabilities, which
            // avoids cancellation.
            let mut diagonal: f64 = 0.0;
            for (successor, probability) in self.jumps(member, member_of_state) {
                matrix.push(successor, probability);
                diagonal += probability;
            }
            matrix.end_row(diagonal);
        }

        // The added column is scaled to the size of the other entries. This scales only `h(0)`
        // relative to the gain, which is never read off from it.
        let times: Vec<f64> = self.weights_of_members(self.times);
        let mean_time: f64 = times.iter().sum::<f64>() / times.len() as f64;
        matrix.add_to_first_column(times.iter().map(|time| time / mean_time).collect());
        BiasEquations {
            matrix,
            rewards: self.weights_of_members(self.rewards),
            times,
        }
    }

    /// The value for each member, from a function for each state.
    fn weights_of_members(&self, functions: &[FunctionId]) -> Vec<f64> {
        self.members
            .iter()
            .map(|&state| self.weights[functions[state].index()])
            .collect()
    }
}

/// `(I - P) h + g τ = r`, indexed by member.
struct BiasEquations {
    /// `I - P`. Solves include the added column, but `Matrix::times` does not.
    matrix: Matrix,
    rewards: Vec<f64>,
    times: Vec<f64>,
}

/// The range of the local gains under some bias.
struct GainRange {
    middle: f64,
    width: f64,
}

impl BiasEquations {
    /// Refines the bias until the range is narrow enough, or rounding keeps it from narrowing.
    fn solve(&self, precision: f64, budget: &Budget) -> Result<Vec<f64>, Stop> {
        let mut bias: Vec<f64> = vec![0.0; self.times.len()];
        let mut last_width = f64::INFINITY;
        for _ in 0..MAX_ROUNDS {
            let range: GainRange = self.gain_range(&bias);
            // A round that did not halve the width is taken as a sign that more rounds will not
            // help.
            if range.width <= precision * range.middle || range.width > last_width / 2.0 {
                break;
            }
            last_width = range.width;

            // `correction` starts as the residual `r - (I - P) h - g τ`, for `g` in the middle of
            // the range. The solve replaces it by a correction of the bias.
            let mut correction: Vec<f64> = (0..bias.len())
                .map(|member| (self.local_gain(member, &bias) - range.middle) * self.times[member])
                .collect();

            // The arguments after `correction` say when the solve may end. Each residual is divided
            // by its time, as a local gain is, and their norm must shrink by the factor
            // `wanted width / present width`. After that, the solve goes on while the closure,
            // which is `candidate's width / wanted width`, exceeds 1.
            bicgstab::solve_until(
                &self.matrix,
                &mut correction,
                &self.times,
                precision * range.middle / range.width,
                |candidate| {
                    let range: GainRange = self.gain_range(&sum_of(&bias, candidate));
                    range.width / (precision * range.middle)
                },
                budget,
            )?;
            bias = sum_of(&bias, &correction);
        }
        Ok(bias)
    }

    /// `(r - (I - P) h)(s) / τ(s)` for the member `s`.
    #[inline]
    fn local_gain(&self, member: usize, bias: &[f64]) -> f64 {
        (self.rewards[member] - self.matrix.times(member, bias)) / self.times[member]
    }

    fn gain_range(&self, bias: &[f64]) -> GainRange {
        let mut least = f64::INFINITY;
        // Rewards are not negative, so neither is the gain, which the greatest local gain bounds
        // from above.
        let mut greatest: f64 = 0.0;
        for member in 0..bias.len() {
            let gain: f64 = self.local_gain(member, bias);
            least = least.min(gain);
            greatest = greatest.max(gain);
        }
        GainRange {
            middle: (least + greatest) / 2.0,
            width: greatest - least,
        }
    }
}

fn sum_of(first: &[f64], second: &[f64]) -> Vec<f64> {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| first + second)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A walk on a hypercube is in every state equally often, and earns in half of them.
    #[test]
    fn the_local_gains_close_in_on_the_gain() {
        let mut matrix = Matrix::default();
        for state in 0..256 {
            for bit in 0..8 {
                matrix.push(state ^ (1 << bit), 0.125);
            }
            matrix.end_row(1.0);
        }
        matrix.add_to_first_column(vec![1.0; 256]);
        let rewards = (0..256).map(|state| f64::from(state % 2)).collect();
        let equations = BiasEquations {
            matrix,
            rewards,
            times: vec![1.0; 256],
        };

        let range = equations.gain_range(&equations.solve(1e-9, &Budget::default()).unwrap());
        assert!(range.width <= 1e-9 && (range.middle - 0.5).abs() <= 1e-9);
    }
}
