//! The greatest gain of an end component, by policy iteration (Howard, 1960).
//!
//! The *members* are the states of the component, a *row* is a choice, and an *edge* is a
//! transition. The rate of an edge has a range, since it depends on parameters that have ranges.
//! The *gain* is the long-run average of the reward `r` for each unit of time.
//!
//! A policy takes a row for each member `s`, and a rate `w` within its range for each edge. It is
//! evaluated by solving for the gain `g` and the bias `h`, which is 0 at one member, the *anchor*:
//!
//! ```text
//! g = r(s) + Σ w(s,t) (h(t) - h(s)).
//! ```
//!
//! It is improved by maximising the right side at each member. So an edge takes its greatest rate
//! if it leads to a higher bias, and else its least.
//!
//! The result is optimal only up to rounding noise, and a rate that may be 0 is kept slightly
//! positive. So the gain is no bound by itself: a proof has to derive one from the bias.

use parasyn_linear::Accuracy;
use parasyn_model::{Budget, IdRange, RowId};

use super::end_component::{EndComponent, FIRST};
use super::game::{GainGame, GainRules};
use crate::failure::{Failure, require_finite};
use crate::policy::driver::{self, PolicyIteration, Progress};
use crate::settings::gain_iteration::{
    BASE_ROUNDS, ELIMINATION_NOISE, ITERATION_NOISE, LEAST_RATE_SHARE, MEMBERS_PER_EXTRA_ROUND,
    SOLVES_PER_BIAS,
};

/// `r + Σ w(t) (h(t) - h(s))` for one row.
struct RowValue {
    /// The sum, as computed in doubles.
    value: f64,
    /// `|r| + Σ w(t) (|h(t)| + |h(s)|)`. The error of `value` is estimated as this times the
    /// *noise*, the relative error of the linear solver.
    magnitude: f64,
}

impl GainGame {
    /// Finds the best policy, with its gain, its bias, and the long-run share of the time in each
    /// member. It starts from the rows of the last solve, and from the middle of each rate's range.
    pub fn solve(&mut self, rules: GainRules<'_>) -> Result<(), Failure> {
        rules.budget.check()?;
        let component: &EndComponent = rules.component;
        // Before the first solve, each member takes its first row. `policy` is indexed by node, and
        // member `i` is node `FIRST + i`, so the entries before `FIRST` are placeholders.
        if self.policy.len() != component.equations.node_count() {
            self.policy = vec![RowId(0); FIRST.index()];
            self.policy
                .extend((0..component.size()).map(|member| component.rows(member).start));
        }
        self.rates = rules
            .rate_ranges
            .iter()
            .map(|[lower, upper]| lower + (upper - lower) / 2.0)
            .collect();

        let max_rounds: usize = BASE_ROUNDS + component.size() / MEMBERS_PER_EXTRA_ROUND;
        driver::iterate(&mut Steps { game: self, rules }, max_rounds, rules.budget)
    }

    /// Evaluates the present policy for `rewards`, which has a reward for each member. Returns the
    /// gain, and overwrites `rewards` with the bias.
    ///
    /// `find_shares` must have run for this policy: it sets the anchor and the shares of the time,
    /// and factors the matrix.
    pub fn solve_for_rewards(
        &mut self,
        component: &EndComponent,
        rewards: &mut [f64],
        budget: &Budget,
    ) -> Result<f64, Failure> {
        let anchor: usize = self.anchor.ok_or(Failure::NotUnichain)?;
        let mut gain: f64 = 0.0;
        let mut bias: Vec<f64> = vec![0.0; rewards.len()];

        // Iterative refinement from a gain and bias of 0: each pass solves for the correction that
        // removes the residuals `r - g + drift`. An iterative linear solver is less accurate than
        // elimination, and gets one more pass.
        for _ in 0..SOLVES_PER_BIAS + usize::from(component.is_iterated()) {
            let mut correction: Vec<f64> = (0..bias.len())
                .map(|member| rewards[member] - gain + self.drift(component, member, &bias))
                .collect();

            // The drift of any bias averages to 0 over time. So the time average of the residuals
            // is the correction of the gain, and the bias must account for the rest.
            let average: f64 = correction
                .iter()
                .zip(&self.shares)
                .map(|(residual, share)| residual * share)
                .sum();
            gain += average;
            // The solver holds `I - P` for the embedded chain `P`, so each equation is divided by
            // its exit rate. The anchor's equation is replaced by `h = 0`.
            for (entry, exit_rate) in correction.iter_mut().zip(&self.exit_rates) {
                *entry = (*entry - average) / exit_rate;
            }
            correction[anchor] = 0.0;
            if correction.iter().all(|&entry| entry == 0.0) {
                break;
            }

            self.solver.solve(
                component.linear_method(),
                &mut correction,
                Accuracy::LargeEntries,
                budget,
            )?;
            for (entry, change) in bias.iter_mut().zip(correction) {
                *entry += change;
            }
        }

        require_finite(&bias)?;
        require_finite(&[gain])?;
        rewards.copy_from_slice(&bias);
        Ok(gain)
    }

    /// `Σ w(t) (h(t) - h(s))` for a member `s` under the present policy.
    #[inline]
    fn drift(&self, component: &EndComponent, member: usize, bias: &[f64]) -> f64 {
        component
            .edges(self.row(member))
            .map(|(edge, successor)| self.rates[edge] * (bias[successor] - bias[member]))
            .sum()
    }

    /// Gives a member its best row and rates, if they raise its [`RowValue`] by more than `noise`
    /// times the magnitudes. Returns whether it switched.
    #[inline]
    fn improve_member(&mut self, rules: &GainRules<'_>, member: usize, noise: f64) -> bool {
        let row: RowId = self.row(member);
        let current: RowValue = self.row_value(rules, member, row, |edge, _| self.rates[edge]);
        let candidates: IdRange<RowId> = if rules.may_change_rows {
            rules.component.rows(member)
        } else {
            IdRange::single(row)
        };

        // The present row is a candidate too, since its rates may change.
        let mut to_beat: f64 = current.value;
        let mut better: Option<RowId> = None;
        for row in candidates {
            let candidate: RowValue = self.row_value(rules, member, row, |edge, successor| {
                self.best_rate(rules, member, edge, successor)
            });
            if candidate.value > to_beat + noise * (current.magnitude + candidate.magnitude) {
                to_beat = candidate.value;
                better = Some(row);
            }
        }

        let Some(row) = better else {
            return false;
        };
        self.policy[FIRST.plus(member)] = row;
        for (edge, successor) in rules.component.edges(row) {
            self.rates[edge] = self.best_rate(rules, member, edge, successor);
        }
        true
    }

    /// The rate within an edge's range that raises the gain most.
    #[inline]
    fn best_rate(
        &self,
        rules: &GainRules<'_>,
        member: usize,
        edge: usize,
        successor: usize,
    ) -> f64 {
        let [lower, upper] = rules.rate_ranges[edge];
        if self.bias[successor] > self.bias[member] {
            upper
        } else {
            // A rate that may be 0 stays slightly positive. Without its edge, the policy could have
            // several bottom SCCs, and no single gain.
            lower.max(LEAST_RATE_SHARE * upper)
        }
    }

    /// The value of a member's row, if each of its edges has the rate `rate_of(edge, successor)`.
    #[inline]
    fn row_value(
        &self,
        rules: &GainRules<'_>,
        member: usize,
        row: RowId,
        rate_of: impl Fn(usize, usize) -> f64,
    ) -> RowValue {
        let mut sum = RowValue {
            value: rules.rewards[row],
            magnitude: rules.rewards[row].abs(),
        };
        for (edge, successor) in rules.component.edges(row) {
            let rate: f64 = rate_of(edge, successor);
            sum.value += rate * (self.bias[successor] - self.bias[member]);
            sum.magnitude += rate * (self.bias[successor].abs() + self.bias[member].abs());
        }
        sum
    }
}

/// Policy iteration on one game.
struct Steps<'a> {
    game: &'a mut GainGame,
    rules: GainRules<'a>,
}

impl PolicyIteration for Steps<'_> {
    fn evaluate(&mut self, _round: usize) -> Result<(), Failure> {
        let GainRules {
            component,
            rewards,
            budget,
            ..
        } = self.rules;
        // The gain is a single number only if the policy has a single bottom SCC.
        self.game.make_unichain(self.rules)?;
        self.game.find_shares(component, budget)?;

        // This starts as the rewards, which `solve_for_rewards` overwrites with the bias.
        let mut bias: Vec<f64> = (0..component.size())
            .map(|member| rewards[self.game.row(member)])
            .collect();
        self.game.gain = self.game.solve_for_rewards(component, &mut bias, budget)?;
        self.game.bias = bias;
        Ok(())
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        let component: &EndComponent = self.rules.component;
        let noise: f64 = if component.is_iterated() {
            ITERATION_NOISE
        } else {
            ELIMINATION_NOISE
        };
        let mut has_changed = false;
        for member in 0..component.size() {
            has_changed |= self.game.improve_member(&self.rules, member, noise);
        }
        Ok(Progress::from_change(has_changed))
    }
}
