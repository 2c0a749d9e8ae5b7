//! Which parameters make lifting loose: those that nature sets differently in different states.
//!
//! A parameter in which the value rises, or falls, in every state is at one end throughout. It needs neither a split nor
//! a polynomial, so it costs a proof nothing.

use parasyn_model::{Interval, Rational};
use parasyn_problem::taylor::Dimension;

use crate::lifting::game::moves::Moves;
use crate::lifting::game::strategy_iteration::{Game, Pick};

/// Both lists are indexed by parameter.
pub struct Conflicts {
    /// What nature would lose if it had to take the lower end, the middle or the upper end everywhere.
    losses: Vec<[f64; 3]>,
    /// Whether some state that is visited has it below the upper end, and some above the lower.
    uses: Vec<[bool; 2]>,
}

impl Conflicts {
    /// To first order, in the value of `start`.
    pub fn new(game: &mut Game<'_>, start: usize, parameters: usize) -> Option<Conflicts> {
        let (visits, moves): (Vec<f64>, Moves<'_>) = (visits(game, start)?, game.rules.moves);
        let mut losses: Vec<[f64; 3]> = vec![[0.0; 3]; parameters];
        let mut uses: Vec<[bool; 2]> = vec![[false; 2]; parameters];
        // Against a scheduler, nature also gains from states that it keeps the scheduler from visiting.
        let has_opponent: bool =
            !game.rules.needs_every_row && moves.equations.row_count() + 2 > visits.len();
        for (node, &visits) in visits
            .iter()
            .enumerate()
            .skip(2)
            .filter(|entry| *entry.1 > 0.0 || has_opponent)
        {
            let (row, stays) = (game.policy[node] as usize, |target: u32| {
                target as usize == node
            });
            let (best, point): (f64, usize) = moves.best(row, &game.values, stays);
            let point: usize = if let Pick::Point(picked) = game.picks[node] {
                picked as usize
            } else {
                point
            };
            // A move that never leaves is as good as any if it is free, and else as bad as can be.
            let loss = |point: usize| match moves.value(row, point, &game.values, stays) {
                f64::NEG_INFINITY if moves.at(row, point).0 == 0.0 => 0.0,
                value => (best - value.max(game.rules.floor)).max(0.0),
            };
            for &Dimension {
                parameter,
                degree,
                stride,
                ..
            } in &moves.rows.kind(row).dimensions
            {
                let position: usize = point / stride % (degree + 1);
                let first: usize = point - position * stride;
                uses[parameter] = [
                    uses[parameter][0] || position < degree,
                    uses[parameter][1] || position > 0,
                ];
                let mut share: f64 = 0.5_f64.powi(degree as i32);
                for step in 0..=degree {
                    let (own, lost) =
                        (&mut losses[parameter], visits * loss(first + step * stride));
                    own[0] += if step == 0 { lost } else { 0.0 };
                    own[1] += share * lost;
                    own[2] += if step == degree { lost } else { 0.0 };
                    share *= (degree - step) as f64 / (step + 1) as f64;
                }
            }
        }
        losses
            .as_flattened()
            .iter()
            .all(|loss| loss.is_finite())
            .then_some(Conflicts { losses, uses })
    }

    /// For each parameter, the least that nature loses by one value for it.
    pub fn scores(&self) -> Vec<f64> {
        self.losses
            .iter()
            .map(|losses| losses[0].min(losses[1]).min(losses[2]))
            .collect()
    }

    /// The parameters that nature does not keep at one end, whether or not that shows as a loss.
    pub fn disputed(&self) -> impl Iterator<Item = usize> {
        (0..self.uses.len()).filter(|&parameter| self.uses[parameter] == [true; 2])
    }

    /// The point with those values.
    pub fn consensus(&self, ranges: &[Interval]) -> Vec<Rational> {
        let value = |(&[low, middle, high], range): (&[f64; 3], &Interval)| match () {
            _ if middle <= low.min(high) => range.middle(),
            _ if low <= high => range.lower.clone(),
            _ => range.upper.clone(),
        };
        self.losses.iter().zip(ranges).map(value).collect()
    }
}

/// How often a run from `start` comes to each node, under the game's picks.
fn visits(game: &mut Game<'_>, start: usize) -> Option<Vec<f64>> {
    let (system, moves) = (game.rules.system, game.rules.moves);
    let mut visits: Vec<f64> = vec![0.0; game.values.len()];
    visits[start] = 1.0;
    for (acyclic, block) in system
        .segments(visits.len())
        .collect::<Vec<_>>()
        .into_iter()
        .rev()
    {
        if let Some(block) = block {
            let nodes = system.blocks[block].nodes.clone();
            game.factor(block)?;
            game.chain.solve_transposed(&mut visits[nodes.clone()])?;
            for node in nodes.clone() {
                for edge in moves.equations.edges(game.policy[node] as usize) {
                    let target: usize = moves.equations.targets[edge] as usize;
                    visits[target] += if target < nodes.start {
                        visits[node] * game.chain.probabilities[edge]
                    } else {
                        0.0
                    };
                }
            }
        }
        for node in acyclic.rev() {
            if let (Pick::Point(point), own @ f64::MIN_POSITIVE..) =
                (game.picks[node], visits[node])
            {
                let row: usize = game.policy[node] as usize;
                let weights: &[f64] = moves.at(row, point as usize).1;
                let share: f64 = own / weights.iter().sum::<f64>();
                moves
                    .targets(row)
                    .iter()
                    .zip(weights)
                    .for_each(|(&target, weight)| visits[target as usize] += share * weight);
            }
        }
    }
    Some(visits)
}
