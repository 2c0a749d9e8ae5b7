//! The local geometric program around a point `u` (Section 5 of Cubuktepe et al., TACAS 2017):
//!
//! ```text
//! minimise    the objective, or the largest bound
//! subject to  the monomial approximation of each bound is at most 1           (6), (7), (12) to (15)
//!             the monomial approximation of each distribution's sum is 1      (8), (10)
//!             u/t <= x <= t·u                                                 (36)
//! ```
//!
//! The numbers are those of the paper's equations, and the factor `t > 1` limits the step. A
//! *level* is a value on a logarithmic scale, less its threshold, and signed so that smaller is
//! better. The program is solved in the logarithms of its variables, where a monomial approximation
//! is a linearisation of a level.
//!
//! There may be very many scheduler variables, but those of different states meet only in the few
//! approximations of the bounds and the objective. Given a price for each approximation, the best
//! *move* (a change of all scheduler variables) can be found state by state. So the solver sees
//! only a convex combination of a few moves, and gets a new one while that helps (Dantzig and
//! Wolfe, 1960).

use parasyn_model::Budget;
use parasyn_model::doubles::add_multiple;

use super::settings::{MAX_MOVE_ROUNDS, MIN_MOVE_GAIN, PROGRAM_TOLERANCE};
use crate::conic::{ScaledRow, Solution, SolveError, Term};
use crate::gp::encoding::Encoding;
use crate::gp::posynomial::{LogMonomial, Posynomial, divided, sum_value};
use crate::gp::program::{GeometricProgram, Limits};
use crate::nlp::Measurement;
use crate::vector::{dot, max_abs, unit_vector};

/// The monomial approximation of `exp(level)` near `u`, for the level of a bound or the objective.
pub struct Approximation {
    /// The level at `u`. A bound holds where its level is negative.
    pub level: f64,
    /// The exponent of each parameter and each scheduler variable. A lifting variable, which stands
    /// for a difference such as `1 - p`, has none: the exponent of `p` already accounts for it.
    pub exponents: Vec<f64>,
}

/// What a local GP minimises.
#[derive(Clone, Copy)]
pub enum LocalObjective<'a> {
    /// The largest approximation, but no further than to the level `floor`.
    LargestBound { floor: f64 },
    /// The last approximation, while the levels of the others stay at most 0.
    LastApproximation,
    /// This posynomial, while the levels of all approximations stay at most 0.
    Posynomial(&'a Posynomial),
}

/// The data of one local GP.
pub struct LocalGp<'a> {
    /// The variables and their distributions.
    pub encoding: &'a Encoding,
    /// The logarithms of all variables at `u`.
    pub centre: &'a [f64],
    /// `ln t`, the most by which a variable's logarithm may change.
    pub radius: f64,
    /// The approximations of the bounds. For [`LocalObjective::LastApproximation`], that of the
    /// objective follows.
    pub approximations: &'a [Approximation],
    /// What is minimised.
    pub objective: LocalObjective<'a>,
}

/// A change of all scheduler variables within the radius (36), which keeps the approximation of
/// each state's sum (8) at 1.
struct Move {
    /// The change of each scheduler variable's logarithm.
    shifts: Vec<f64>,
    /// The resulting change of each approximation's level.
    effects: Vec<f64>,
}

/// The optimum when the scheduler may only combine some given moves.
struct RestrictedOptimum {
    /// The logarithms of all variables. Those of the scheduler have not yet moved.
    logarithms: Vec<f64>,
    /// The share of each move.
    shares: Vec<f64>,
    /// The Lagrange multiplier of each approximation.
    prices: Vec<f64>,
}

/// One choice of a state, while the best move is sought.
struct PricedChoice {
    variable: usize,
    probability: f64,
    /// The price of raising the variable's logarithm, divided by its probability.
    unit_price: f64,
}

impl Approximation {
    /// The approximation of a measurement that was taken at `point`. The exponent of `x` is
    /// `x · ∂level/∂x`.
    pub fn of(measurement: &Measurement, point: &[f64]) -> Approximation {
        let exponents = point
            .iter()
            .zip(&measurement.gradient)
            .map(|(value, slope)| value * slope);
        Approximation {
            level: measurement.level,
            exponents: exponents.collect(),
        }
    }
}

impl LocalGp<'_> {
    /// The logarithms of all variables at the optimum. With scheduler variables the result is only
    /// nearly optimal, since no more moves are added once they gain little or the rounds run out.
    pub fn solve(&self, budget: &Budget) -> Result<Vec<f64>, SolveError> {
        if self.encoding.scheduler_variables.is_empty() {
            return Ok(self.solve_restricted(&[], budget)?.logarithms);
        }

        // The first moves are those that are best for each approximation alone.
        let count: usize = self.approximations.len();
        let mut moves: Vec<Move> = (0..count)
            .map(|index| self.best_move(&unit_vector(count, index)))
            .collect();
        let mut optimum: RestrictedOptimum = self.solve_restricted(&moves, budget)?;
        for _ in 0..MAX_MOVE_ROUNDS {
            // The cost of a move is `Σ price · effect`. Not moving is always possible and costs 0,
            // so the least known cost is at most 0. The factor `1 + MIN_MOVE_GAIN` therefore asks
            // for a lower one.
            let least_known_cost: f64 = moves
                .iter()
                .map(|known| dot(&known.effects, &optimum.prices))
                .fold(0.0, f64::min);
            let best: Move = self.best_move(&optimum.prices);
            if dot(&best.effects, &optimum.prices)
                >= (1.0 + MIN_MOVE_GAIN) * least_known_cost - PROGRAM_TOLERANCE
            {
                break;
            }
            moves.push(best);
            optimum = self.solve_restricted(&moves, budget)?;
        }

        for (known, &share) in moves.iter().zip(&optimum.shares) {
            add_multiple(
                &mut optimum.logarithms[self.encoding.scheduler_variables.clone()],
                share,
                &known.shifts,
            );
        }
        Ok(optimum.logarithms)
    }

    /// Solves the program in which the scheduler's change is a convex combination of `moves` and no
    /// move.
    fn solve_restricted(
        &self,
        moves: &[Move],
        budget: &Budget,
    ) -> Result<RestrictedOptimum, SolveError> {
        let mut program: GeometricProgram<'_> = self.program_over_parameters();
        // The share of each move is a variable with the coefficient 0 in the objective.
        let share_variables: Vec<usize> = moves
            .iter()
            .map(|_| program.conic.add_variable(0.0))
            .collect();
        for &share in &share_variables {
            program.conic.non_negative(share);
        }
        program
            .conic
            .at_most(share_variables.iter().map(|&share| (share, 1.0)), 1.0);
        let rows: Vec<ScaledRow> =
            self.add_bounds_and_objective(&mut program, moves, &share_variables);

        let solution: Solution = program.conic.solve(PROGRAM_TOLERANCE, budget)?;
        Ok(RestrictedOptimum {
            logarithms: program.logarithms(&solution.variables),
            shares: share_variables
                .iter()
                .map(|&share| solution.variables[share])
                .collect(),
            // Dividing a row has multiplied its multiplier by the divisor, which is undone here.
            prices: rows
                .iter()
                .map(|row| solution.multipliers[row.row].max(0.0) / row.divisor)
                .collect(),
        })
    }

    /// True for a parameter that is not fixed, and for a lifting variable, which stands for a
    /// difference such as `1 - p`. These are the solver's variables.
    fn is_solver_variable(&self, variable: usize) -> bool {
        self.encoding.is_free(variable) && !self.encoding.scheduler_variables.contains(&variable)
    }

    /// The constraints that concern neither the scheduler nor the bounds.
    fn program_over_parameters(&self) -> GeometricProgram<'_> {
        let mut program =
            GeometricProgram::new(self.centre, |variable| self.is_solver_variable(variable));

        // (36), within the ranges. The centre may lie just outside a range, whose lower end is
        // raised if it is 0. The clamping then widens the limits to include the centre.
        for (variable, &centre) in self.centre.iter().enumerate() {
            if self.is_solver_variable(variable) {
                let range: Limits = self.encoding.log_limits(variable);
                let lower: f64 = range.lower.clamp(centre - self.radius, centre);
                let upper: f64 = range.upper.clamp(centre, centre + self.radius);
                program.confine(variable, Limits { lower, upper });
            }
        }

        // (10), for each sum `f + p̄` in which the lifting variable `p̄` stands for `1 - f`. The
        // sum is 1 at the centre, so its approximation need only stay constant.
        for sum in self.encoding.lifted_distributions() {
            program.keep_constant(&LogMonomial::approximating(&sum, self.centre));
        }

        // Each inequality of the region is `smaller <= larger`. The approximation of `larger` is
        // nowhere above `larger` itself, so a row with it on the right implies the inequality.
        for inequality in &self.encoding.region {
            program.at_most(
                &inequality.smaller,
                &LogMonomial::approximating(&inequality.larger, self.centre),
            );
        }
        program
    }

    /// Adds the objective, and a row for each approximation. Returns those rows.
    fn add_bounds_and_objective(
        &self,
        program: &mut GeometricProgram<'_>,
        moves: &[Move],
        share_variables: &[usize],
    ) -> Vec<ScaledRow> {
        // This variable has the coefficient 1 in the objective, so it is minimised. It measures the
        // change of the objective from its value at `u`.
        let change: usize = program.conic.add_variable(1.0);
        let highest_level: f64 = self
            .approximations
            .iter()
            .map(|each| each.level)
            .fold(f64::NEG_INFINITY, f64::max);

        let mut rows = Vec::<ScaledRow>::new();
        for (index, approximation) in self.approximations.iter().enumerate() {
            // `terms` is the change of this approximation's level.
            let parameter_exponents: &[f64] =
                &approximation.exponents[..self.encoding.scheduler_variables.start];
            let exponents: Vec<Term> = parameter_exponents.iter().copied().enumerate().collect();
            let mut terms: Vec<Term> = program.linear_terms(&exponents);
            for (&share, known) in share_variables.iter().zip(moves) {
                terms.push((share, known.effects[index]));
            }
            // This is at least `PROGRAM_TOLERANCE`, so that the divisor below is positive.
            let largest_term: f64 = max_abs(
                terms.iter().map(|&(_, coefficient)| coefficient),
                PROGRAM_TOLERANCE,
            );

            // The row is `terms <= limit + weight · change`.
            let is_last: bool = index + 1 == self.approximations.len();
            let (limit, weight) = match self.objective {
                // The new level is at most `highest_level + change`.
                LocalObjective::LargestBound { .. } => (highest_level - approximation.level, 1.0),
                // The objective changes by at most `change`, in units of `largest_term`, so that
                // `change` is well scaled even if the objective is flat.
                LocalObjective::LastApproximation if is_last => (0.0, largest_term),
                // The new level of a bound is at most 0.
                LocalObjective::LastApproximation | LocalObjective::Posynomial(_) => {
                    (-approximation.level, 0.0)
                }
            };
            terms.push((change, -weight));
            // The row is scaled so that its largest number is 1, since the solver's tolerance is
            // the same for all rows.
            let divisor: f64 = largest_term.max(weight).max(limit.abs());
            rows.push(program.conic.scaled_at_most(terms, limit, divisor));
        }

        match self.objective {
            // This row says `highest_level + change >= floor`.
            LocalObjective::LargestBound { floor } => {
                program
                    .conic
                    .at_most([(change, -1.0)], highest_level - floor);
            }
            LocalObjective::LastApproximation => {}
            LocalObjective::Posynomial(sum) => {
                // The posynomial is minimised instead, scaled to be 1 at `u`. No row limits
                // `change` here, so it must be fixed, or the program would be unbounded.
                program.conic.equal([(change, 1.0)], 0.0);
                for monomial in divided(sum, &LogMonomial::number(sum_value(sum, self.centre))) {
                    program.add_to_objective(&monomial);
                }
            }
        }
        rows
    }

    /// The move that minimises `Σ price · effect` over the approximations.
    ///
    /// In each state, the monomial approximation of (8) says `Σ σ · shift = 0`, and (36) says
    /// `|shift| <= radius`. So the choices with the lowest unit prices go up by the radius until
    /// they make up half of the probability, and the others go down.
    fn best_move(&self, prices: &[f64]) -> Move {
        let first_variable: usize = self.encoding.scheduler_variables.start;
        let mut shifts: Vec<f64> = vec![0.0; self.encoding.scheduler_variables.len()];
        let mut choices = Vec::<PricedChoice>::new();
        for decision in &self.encoding.decisions {
            choices.clear();
            choices.extend(
                decision
                    .variables
                    .clone()
                    .map(|variable| self.priced_choice(variable, prices)),
            );
            choices.sort_by(|one, other| one.unit_price.total_cmp(&other.unit_price));

            // Where all choices are equally good, a move would gain nothing.
            let lowest: f64 = choices[0].unit_price;
            let highest: f64 = choices[choices.len() - 1].unit_price;
            if highest - lowest <= PROGRAM_TOLERANCE * highest.abs() {
                continue;
            }

            // A choice that lies wholly in the cheaper half of the probability gets `+radius`, and
            // one in the other half `-radius`. The choice that straddles the middle gets the
            // weighted mean of the two, which makes `Σ σ · shift` exactly 0.
            let mut left_to_raise: f64 = 0.5;
            for choice in &choices {
                let raised_share: f64 = (left_to_raise / choice.probability).clamp(0.0, 1.0);
                shifts[choice.variable - first_variable] = self.radius * (2.0 * raised_share - 1.0);
                left_to_raise -= choice.probability;
            }
        }
        let effects = self
            .approximations
            .iter()
            .map(|each| dot(&each.exponents[first_variable..], &shifts));
        Move {
            effects: effects.collect(),
            shifts,
        }
    }

    fn priced_choice(&self, variable: usize, prices: &[f64]) -> PricedChoice {
        let price: f64 = self
            .approximations
            .iter()
            .zip(prices)
            .map(|(each, price)| price * each.exponents[variable])
            .sum();
        let probability: f64 = self.centre[variable].exp();
        PricedChoice {
            variable,
            probability,
            unit_price: price / probability,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, fork_problem};

    /// The shifts of the two scheduler variables from 1/2, if the bound is proportional to the
    /// first.
    fn solve(level: f64, objective: LocalObjective<'_>) -> Result<Vec<f64>, SolveError> {
        let encoding = Encoding::new(&fork_problem("P<=0.1 [F s=1]")).unwrap();
        let approximations = [
            Approximation {
                level,
                exponents: vec![1.0, 0.0],
            },
            Approximation {
                level: -9.0,
                exponents: vec![0.0, 1.0],
            },
        ];
        let centre = [0.5f64.ln(); 2];
        let program = LocalGp {
            encoding: &encoding,
            centre: &centre,
            radius: 0.5,
            approximations: &approximations,
            objective,
        };
        Ok(program
            .solve(&Budget::default())?
            .iter()
            .map(|logarithm| logarithm - centre[0])
            .collect())
    }

    #[test]
    fn the_scheduler_moves_as_far_as_the_trust_region_or_a_bound_allows() {
        assert_close(
            &solve(2.0, LocalObjective::LargestBound { floor: 0.0 }).unwrap(),
            &[-0.5, 0.5],
            1e-6,
        );
        assert_close(
            &solve(-0.2, LocalObjective::LastApproximation).unwrap(),
            &[0.2, -0.2],
            1e-6,
        );
    }

    #[test]
    fn a_bound_beyond_the_trust_region_is_infeasible() {
        assert_eq!(
            solve(2.0, LocalObjective::LastApproximation),
            Err(SolveError::Infeasible)
        );
    }
}
