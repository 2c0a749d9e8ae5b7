//! The local GP around a point `u`.
//!
//! In logarithms, a scheduler's variables meet only in the few monomials of the bounds and the objective. Given a
//! price for each of those, the best move is found state by state. So the solver sees the scheduler as a mixture of
//! such moves, and gets a new one for as long as that helps (Dantzig and Wolfe, 1960).

use parasyn_model::Budget;

use crate::conic::Solution;
use crate::gp::encoding::Encoding;
use crate::gp::posynomial::{GeometricProgram, LogMonomial, Posynomial, divided, value};
use crate::sqp::curvature::dot;

/// Far below the room that a step keeps from each bound.
const TOLERANCE: f64 = 1e-8;
/// A move of the scheduler is not worth another solve if it gains less than this share of what all gain.
const LEAST_GAIN: f64 = 0.01;
/// A mixture needs at most one move more than there are monomials, and finding each takes a few rounds.
const MAX_ROUNDS: usize = 30;

/// The monomial approximation of a value near `u`, in logarithms.
pub struct Approximation {
    /// At `u`. A bound holds if this is negative.
    pub level: f64,
    /// For each parameter and each of the scheduler's variables.
    pub exponents: Vec<f64>,
}

pub enum Aim<'a> {
    /// Lower the largest bound, down to this level.
    Restore(f64),
    /// Lower the last approximation, which is the objective, while the others stay negative.
    Monomial,
    /// The same with this in place of the last.
    Posynomial(&'a Posynomial),
}

pub struct LocalGp<'a> {
    pub encoding: &'a Encoding,
    /// The logarithms of all variables.
    pub u: &'a [f64],
    /// `log t`.
    pub radius: f64,
    /// The bounds, and then the objective if it is the aim.
    pub approximations: &'a [Approximation],
    pub aim: Aim<'a>,
}

/// A change of the logarithms of all the scheduler's variables.
struct Move {
    shifts: Vec<f64>,
    /// On each approximation.
    effects: Vec<f64>,
}

/// A solution with the scheduler confined to some moves.
struct Restricted {
    logarithms: Vec<f64>,
    shares: Vec<f64>,
    /// For each approximation.
    prices: Vec<f64>,
}

impl LocalGp<'_> {
    /// The logarithms of all variables; `None` if there is no solution.
    pub fn solve(&self, budget: &Budget) -> Option<Vec<f64>> {
        if self.encoding.choices.is_empty() {
            return Some(self.solve_with(&[], budget)?.logarithms);
        }
        let count: usize = self.approximations.len();
        let alone = |index: usize| {
            self.best_move(
                &(0..count)
                    .map(|other| f64::from(u8::from(other == index)))
                    .collect::<Vec<f64>>(),
            )
        };
        let mut moves: Vec<Move> = (0..count).map(alone).collect();
        let mut restricted: Restricted = self.solve_with(&moves, budget)?;
        for _ in 0..MAX_ROUNDS {
            let (best, cost) = (self.best_move(&restricted.prices), |each: &Move| {
                dot(&each.effects, &restricted.prices)
            });
            if cost(&best)
                >= (1.0 + LEAST_GAIN) * moves.iter().map(cost).fold(0.0, f64::min) - TOLERANCE
            {
                break;
            }
            moves.push(best);
            restricted = self.solve_with(&moves, budget)?;
        }
        for (each, share) in moves.iter().zip(restricted.shares) {
            let moved = restricted.logarithms[self.encoding.choices.clone()]
                .iter_mut()
                .zip(&each.shifts);
            moved.for_each(|(logarithm, shift)| *logarithm += share * shift);
        }
        Some(restricted.logarithms)
    }

    fn solve_with(&self, moves: &[Move], budget: &Budget) -> Option<Restricted> {
        let LocalGp {
            encoding,
            u,
            radius,
            ..
        } = *self;
        let is_parameter =
            |variable: usize| encoding.is_free(variable) && !encoding.choices.contains(&variable);
        let mut program: GeometricProgram<'_> = GeometricProgram::new(u, is_parameter);
        // The trust region, within the ranges.
        for variable in (0..u.len()).filter(|&variable| is_parameter(variable)) {
            let ([lower, upper], centre) = (encoding.log_range(variable), u[variable]);
            program.confine(
                variable,
                [
                    lower.clamp(centre - radius, centre),
                    upper.clamp(centre, centre + radius),
                ],
            );
        }
        // Equations become monomial: each distribution sums to 1.
        for sum in encoding
            .distributions()
            .take(encoding.lifter.complements.len())
        {
            program.hold(&LogMonomial::approximating(&sum, u));
        }
        // Posynomial inequalities stay as they are.
        for [larger, smaller] in &encoding.region {
            program.at_most_one(&divided(smaller, &LogMonomial::approximating(larger, u)));
        }
        let shares: Vec<usize> = moves
            .iter()
            .map(|_| program.conic.add_variable(0.0))
            .collect();
        for &share in &shares {
            program.conic.at_most([(share, -1.0)], 0.0);
        }
        program
            .conic
            .at_most(shares.iter().map(|&share| (share, 1.0)), 1.0);
        let rows: Vec<(usize, f64)> = self.add_bounds_and_aim(&mut program, moves, &shares);

        let solution: Solution = program
            .conic
            .solve(TOLERANCE, budget)
            .filter(Solution::is_usable)?;
        Some(Restricted {
            logarithms: program.logarithms(&solution.variables),
            shares: shares
                .iter()
                .map(|&share| solution.variables[share])
                .collect(),
            prices: rows
                .iter()
                .map(|&(row, size)| solution.multipliers[row].max(0.0) / size)
                .collect(),
        })
    }

    /// Returns each approximation's row, and the size by which that is divided.
    fn add_bounds_and_aim(
        &self,
        program: &mut GeometricProgram<'_>,
        moves: &[Move],
        shares: &[usize],
    ) -> Vec<(usize, f64)> {
        // What is minimised counts from its value at `u`.
        let height: usize = program.conic.add_variable(1.0);
        let top: f64 = self
            .approximations
            .iter()
            .map(|each| each.level)
            .fold(f64::NEG_INFINITY, f64::max);
        let mut rows: Vec<(usize, f64)> = Vec::new();
        for (index, approximation) in self.approximations.iter().enumerate() {
            let exponents: Vec<(usize, f64)> = approximation.exponents
                [..self.encoding.choices.start]
                .iter()
                .copied()
                .enumerate()
                .collect();
            let (_, mut terms) = program.linear(&LogMonomial {
                constant: 0.0,
                exponents,
            });
            terms.extend(
                shares
                    .iter()
                    .zip(moves)
                    .map(|(&share, each)| (share, each.effects[index])),
            );
            let size: f64 = terms
                .iter()
                .map(|term| term.1.abs())
                .fold(TOLERANCE, f64::max);
            let (slope, limit): (f64, f64) = match self.aim {
                Aim::Restore(_) => (-1.0, top - approximation.level),
                Aim::Monomial if index + 1 == self.approximations.len() => (-size, 0.0),
                Aim::Monomial | Aim::Posynomial(_) => (0.0, -approximation.level),
            };
            let size: f64 = size.max(-slope).max(limit.abs());
            let scaled = terms
                .into_iter()
                .chain([(height, slope)])
                .map(|(place, factor)| (place, factor / size));
            rows.push((program.conic.at_most(scaled, limit / size), size));
        }
        match self.aim {
            Aim::Restore(floor) => _ = program.conic.at_most([(height, -1.0)], top - floor),
            Aim::Monomial => {}
            Aim::Posynomial(sum) => {
                program.conic.equal([(height, 1.0)], 0.0);
                divided(sum, &LogMonomial::number(value(sum, self.u)))
                    .iter()
                    .for_each(|term| program.add_to_objective(term));
            }
        }
        rows
    }

    /// In each state, the monomial approximation of `Σ σ = 1` says that `Σ σ · shift = 0`. So the choices that cost
    /// least for their chance go up by the radius until half of the chance has, and the others go down.
    fn best_move(&self, prices: &[f64]) -> Move {
        let first: usize = self.encoding.choices.start;
        let mut shifts: Vec<f64> = vec![0.0; self.encoding.choices.len()];
        let mut ranked: Vec<(f64, f64, usize)> = Vec::new();
        for decision in &self.encoding.decisions {
            ranked.clear();
            for variable in decision.variables.clone() {
                let price: f64 = self
                    .approximations
                    .iter()
                    .zip(prices)
                    .map(|(each, price)| price * each.exponents[variable])
                    .sum();
                let chance: f64 = self.u[variable].exp();
                ranked.push((price / chance, chance, variable));
            }
            ranked.sort_by(|first, second| first.0.total_cmp(&second.0));
            let (cheapest, dearest): (f64, f64) = (ranked[0].0, ranked[ranked.len() - 1].0);
            if dearest - cheapest <= TOLERANCE * dearest.abs() {
                continue;
            }
            let mut left: f64 = 0.5;
            for &(_, chance, variable) in &ranked {
                shifts[variable - first] =
                    self.radius * (2.0 * (left / chance).clamp(0.0, 1.0) - 1.0);
                left -= chance;
            }
        }
        Move {
            effects: self
                .approximations
                .iter()
                .map(|each| dot(&each.exponents[first..], &shifts))
                .collect(),
            shifts,
        }
    }
}
