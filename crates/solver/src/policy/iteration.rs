//! Policy iteration (Howard, 1960) on one block.
//!
//! It solves `v = r + P v` for one row at each node, switches to the rows that do better under that `v`, and ends when
//! none does. It starts from a policy that leaves the block, and keeps to such.

use std::ops::Range;

use parasyn_model::Stop;
use parasyn_problem::Equations;

use crate::linear::ordering::EliminationOrder;
use crate::policy::options::{LEAST_GAIN, LEAST_SLACK, ROUGH_TOLERANCE, SolveOptions};
use crate::policy::rows::Rows;
use crate::policy::solver::Solver;
use crate::system::equation_system::EquationSystem;

/// An elimination leaves no residual, so a gain may use that part of the slack too. Slack makes small gains out of
/// ties, and chasing those takes many rounds on a long block.
const GAIN_WITHOUT_RESIDUAL: f64 = 2.5;
/// The rounds that a lower bound gets while its slack exceeds the value.
const ROUNDS_IF_EATEN: usize = 4;
/// The rounds of policy iteration that a rough value gets.
const ROUGH_ROUNDS: usize = 3;
/// And the rounds that the smallest wide block gets. Most need a dozen.
const WIDE_ROUNDS: usize = 40;
/// Without slack, a row is taken if it gains this share of the tolerance, since gains add up along a run.
const GAIN_PER_TOLERANCE: f64 = 1e-4;
/// A smaller residual is rounding noise.
const LEAST_RESIDUAL: f64 = 1e-14;
/// An iterated value must have at most this residual even if it may be rough, or long runs would be cut short.
const ROUGHEST_RESIDUAL: f64 = 1e-8;
/// While the policy still changes, it is evaluated to this share of its last gain, and at first to this residual.
const INEXACTNESS: f64 = 1e-3;
const FIRST_RESIDUAL: f64 = 1e-5;
/// Below this, a value is mostly the least slack, added up over a long run.
const UNDERFLOW: f64 = 1e30 * LEAST_SLACK;
/// The slack still covers the rounding of a value that it has raised by this factor.
const WIDENED: f64 = 1.3;
/// How often the slack is made a share of the values that it has itself raised.
const MAX_WIDENINGS: usize = 4;

impl Solver {
    /// Policy iteration in which each policy is evaluated only as exactly as its last gain calls for.
    pub fn iterate_inexactly(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let (max_rounds, settings) = self.begin_rounds(rows, nodes.clone(), settings);
        // A wide block is crossed in few steps, so more rounds are spent on rounding errors.
        let (is_rough, max_rounds) = (
            max_rounds == ROUGH_ROUNDS,
            max_rounds.min(WIDE_ROUNDS + nodes.len().isqrt() / 2),
        );
        let finest: f64 = if settings.slack == 0.0 {
            settings.tolerance.clamp(LEAST_RESIDUAL, ROUGHEST_RESIDUAL)
        } else {
            settings.tolerance
        };
        let may_change: bool =
            rows.nature().is_some() || system.equations.rows_of(nodes.clone()).len() > nodes.len();
        let mut residual: f64 = if may_change { FIRST_RESIDUAL } else { finest };
        for round in 0..max_rounds {
            settings.budget.check()?;
            residual = if round + 1 == max_rounds {
                finest
            } else {
                residual.max(finest)
            };
            self.chain.follow(system, nodes.clone(), &mut self.policy);
            if !self
                .chain
                .evaluate(rows, &mut self.values, residual, settings)?
            {
                return Ok(false);
            }
            self.sizes.clear();
            self.sizes
                .extend(self.values[nodes.clone()].iter().map(|value| value.abs()));
            let gain: Option<f64> = may_change
                .then(|| {
                    self.improve(
                        system,
                        rows,
                        block,
                        SolveOptions {
                            tolerance: residual,
                            ..settings
                        },
                    )
                })
                .flatten();
            if gain.is_none() && residual <= finest {
                return Ok(true);
            }
            residual = residual.min(INEXACTNESS * gain.unwrap_or(residual));
        }
        Ok(is_rough)
    }

    /// Lets nature make its first pick. Returns the most rounds, and the settings with the least gain as tolerance.
    fn begin_rounds<'a>(
        &self,
        rows: &mut impl Rows,
        nodes: Range<usize>,
        settings: SolveOptions<'a>,
    ) -> (usize, SolveOptions<'a>) {
        if rows.nature().is_some() {
            rows.equations()
                .rows_of(nodes.clone())
                .for_each(|row| rows.pick(row, &self.values));
        }
        let is_rough: bool = settings.slack == 0.0 && settings.tolerance >= ROUGH_TOLERANCE;
        let least_gain: f64 = if settings.slack == 0.0 {
            settings.tolerance * GAIN_PER_TOLERANCE
        } else {
            settings.tolerance
        };
        // A front may need a round for every few nodes.
        (
            if is_rough {
                ROUGH_ROUNDS
            } else {
                100 + nodes.len() / 8
            },
            SolveOptions {
                tolerance: least_gain.max(LEAST_GAIN),
                ..settings
            },
        )
    }

    /// Policy iteration in which each policy is evaluated by elimination.
    pub fn iterate_policies(
        &mut self,
        system: &EquationSystem,
        rows: &mut impl Rows,
        block: usize,
        plan: &EliminationOrder,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let nodes: Range<usize> = system.blocks[block].nodes.clone();
        let (max_rounds, settings) = self.begin_rounds(rows, nodes.clone(), settings);
        let factor: f64 = if settings.slack == 0.0 {
            1.0
        } else {
            GAIN_WITHOUT_RESIDUAL
        };
        let settings: SolveOptions<'_> = SolveOptions {
            tolerance: factor * settings.tolerance,
            ..settings
        };
        let mut may_restart: bool = true;
        for round in 0..max_rounds {
            if round > 0 {
                settings.budget.check()?;
            }
            self.factored = None;
            if !self.factors.compute(
                plan,
                &system.equations,
                nodes.clone(),
                &self.policy,
                |edge| rows.probability(edge),
                settings.budget,
            )? {
                if !std::mem::take(&mut may_restart) {
                    return Ok(false);
                }
                self.policy[nodes.clone()].copy_from_slice(&system.proper_policy[nodes.clone()]);
                continue;
            }
            self.factored = Some(block);
            if !self.evaluate_policy(&system.equations, rows, nodes.clone(), plan, settings)? {
                return Ok(false);
            }
            // A scheduler that lowers a bound to nothing by waiting will only find longer waits.
            if settings.slack < 0.0
                && round >= ROUNDS_IF_EATEN
                && self.values[nodes.clone()]
                    .iter()
                    .zip(&self.sizes)
                    .any(|(value, size)| *value < -size - UNDERFLOW)
            {
                return Ok(false);
            }
            if self.improve(system, rows, block, settings).is_none() {
                return Ok(self.values[nodes].iter().all(|value| value.is_finite()));
            }
        }
        // Without slack, what still changes is rounding noise.
        Ok(settings.slack == 0.0 && self.factored.is_some())
    }

    /// False if runs are so long that the slack grows without limit.
    fn evaluate_policy(
        &mut self,
        equations: &Equations,
        rows: &impl Rows,
        nodes: Range<usize>,
        plan: &EliminationOrder,
        settings: SolveOptions<'_>,
    ) -> Result<bool, Stop> {
        let from_outside = |node: usize| {
            let row: usize = self.policy[node] as usize;
            let leaving = equations
                .edges(row)
                .filter(|&edge| (equations.targets[edge] as usize) < nodes.start);
            leaving.fold(rows.reward(row), |sum, edge| {
                sum + rows.probability(edge) * self.values[equations.targets[edge] as usize]
            })
        };
        self.right_side.clear();
        self.right_side.extend(nodes.clone().map(from_outside));
        let values: &mut [f64] = &mut self.values[nodes];
        values.copy_from_slice(&self.right_side);
        self.factors.solve(plan, values, settings.budget)?;
        self.sizes.clear();
        self.sizes.extend(values.iter().map(|value| value.abs()));
        for _ in (0..MAX_WIDENINGS).filter(|_| settings.slack != 0.0) {
            for ((value, constant), size) in
                values.iter_mut().zip(&self.right_side).zip(&self.sizes)
            {
                *value = constant + settings.slack * size + LEAST_SLACK.copysign(settings.slack);
            }
            self.factors.solve(plan, values, settings.budget)?;
            // Where runs are very long, slack adds up to more than the value, and must then be a share of the sum.
            if values
                .iter()
                .zip(&self.sizes)
                .all(|(value, size)| *value <= WIDENED * size + UNDERFLOW)
            {
                return Ok(true);
            }
            self.sizes
                .iter_mut()
                .zip(values.iter())
                .for_each(|(size, value)| *size = size.max(*value));
        }
        Ok(settings.slack == 0.0)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{WAIT_OR_TOSS, problem, query, weights};
    use parasyn_model::{Budget, Side};

    use crate::{Evaluator, Workspace};

    /// A gambler with 300 of 600 coins, who wins each with probability `p` or, by choice, 1/2.
    const GAMBLER: &str = "mdp const double p; module m c:[0..600] init 300;
        [] c>0 & c<600 -> p:(c'=c+1) + 1-p:(c'=c-1); [] c>0 & c<600 -> 0.5:(c'=c+1) + 0.5:(c'=c-1);
        [] c=0 | c=600 -> true; endmodule rewards true : 1; endrewards";

    /// With one solver for all points, so that each starts from the last one's policy.
    fn assert_values(model: &str, bound: &str, expected: &[(f64, f64)]) {
        let (problem, mut workspace) = (problem(model, bound, ""), Workspace::default());
        let evaluator = Evaluator::new(
            query(&problem),
            &problem.model.functions,
            &Budget::default(),
        )
        .unwrap();
        for &(p, value) in expected {
            let found = evaluator
                .evaluate(&mut workspace, &weights(&problem, &[p]), Side::Upper, 1e-12)
                .unwrap()
                .value;
            assert!(
                (found / value - 1.0).abs() < 1e-9,
                "{bound} at {p}: {found}, not {value}"
            );
        }
    }

    #[test]
    fn the_policy_follows_the_parameter() {
        let wins = |p: f64| 1.0 / (1.0 + ((1.0 - p) / p).powi(300));
        assert_values(
            GAMBLER,
            "Pmax>=0 [F c=600]",
            &[(0.501, wins(0.501)), (0.3, 0.5), (0.502, wins(0.502))],
        );
        assert_values(
            GAMBLER,
            "Pmin>=0 [F c=600]",
            &[(0.7, 0.5), (0.3, wins(0.3))],
        );
    }

    #[test]
    fn ties_between_rows_end() {
        assert_values(GAMBLER, "Rmin>=0 [F c=0 | c=600]", &[(0.5, 90_000.0)]);
    }

    #[test]
    fn an_end_component_is_left() {
        assert_values(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", &[(0.2, 0.8), (0.9, 0.9)]);
    }
}
