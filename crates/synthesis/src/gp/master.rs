//! The master program of the cutting-plane method. It is a relaxation of the geometric program:
//!
//! ```text
//! minimise    Σ 1/x                  over the free variables of the encoding
//! subject to  each distribution sums to at most 1, and x is in the region
//!             tangent(x) <= 1        for each tangent of a bound that was found so far
//! ```
//!
//! The [`Encoding`] has a variable `x` for each parameter, for each probability of the scheduler,
//! and for each *lifted* difference such as `1 - p`. A distribution that sums to less than 1
//! *leaks* probability. The objective, called the *cost*, pushes the variables up and so
//! discourages leaks (Cubuktepe et al., TACAS 2017, equation 25).
//!
//! The program is solved in the logarithms of the variables. There each *bound* (a specification in
//! the form `value <= 1`) is convex, and a *tangent* is a monomial that touches it from below.
//!
//! If there are very many scheduler variables, their logarithms are replaced by a convex
//! combination of a few [`Column`]s. A *column* gives a value to every scheduler variable, and its
//! *share* is its coefficient in the combination. That restricts the master, whose optimum is that
//! of the relaxation only once no better column exists.

use parasyn_model::Budget;
use parasyn_model::doubles::add_multiple;

use super::columns::Column;
use super::encoding::{Encoding, LEAST_VALUE};
use super::posynomial::LogMonomial;
use super::program::GeometricProgram;
use super::settings::{Effort, MASTER_TOLERANCE, MAX_IDLE_ROUNDS, UNUSED_WEIGHT};
use crate::conic::{ScaledRow, Solution, SolveError, Term};
use crate::vector::max_abs;

/// The first column that leaks on purpose multiplies the uniform scheduler by this factor.
/// Each further one squares the factor.
const FIRST_LEAK_FACTOR: f64 = 0.5;

/// The master program, which changes from round to round.
pub struct Master<'a> {
    /// The variables, the distributions and the region.
    encoding: &'a Encoding,
    /// The tangents of all bounds, each of which must be at most 1.
    tangents: Vec<Aged<LogMonomial>>,
    /// Empty if the scheduler's variables are variables of the master.
    columns: Vec<Aged<Column>>,
    /// The smallest factor by which a column has multiplied the uniform scheduler.
    least_leak_factor: f64,
    /// The solver sees each logarithm as an offset from this point. It has the logarithms of the
    /// uniform scheduler for the scheduler variables, and 0 for all others. A fixed parameter keeps
    /// that 0 whatever its value is. No posynomial reads it, since each has the value as a
    /// constant.
    origin: Vec<f64>,
    /// The last optimal cost. The next objective is divided by it, so that its optimum is near 1.
    cost_scale: f64,
}

/// A tangent or a column, with the number of rounds since the master last used it.
struct Aged<T> {
    item: T,
    idle_rounds: usize,
}

/// An optimum of the master.
pub struct MasterOptimum {
    /// The logarithms of all variables. The entry of a fixed parameter is a placeholder.
    pub logarithms: Vec<f64>,
    /// For each tangent, the Lagrange multiplier of its logarithm.
    prices: Vec<f64>,
    /// For each column, its share in the combination.
    shares: Vec<f64>,
}

impl<'a> Master<'a> {
    /// The master without any tangent.
    pub fn new(encoding: &'a Encoding, effort: Effort) -> Master<'a> {
        let ones: Vec<f64> = vec![1.0; encoding.ranges.len()];
        let mut origin: Vec<f64> = encoding
            .with_uniform_choices(&ones)
            .into_iter()
            .map(f64::ln)
            .collect();
        origin.resize(encoding.lifter.variable_count(), 0.0);

        let mut columns = Vec::<Aged<Column>>::new();
        // With too many scheduler variables, the first column is the uniform scheduler without a
        // leak.
        if encoding.scheduler_variables.len() > effort.max_without_columns {
            columns.push(Aged::new(Column::scaled_uniform(encoding, 1.0)));
        }
        Master {
            encoding,
            tangents: Vec::new(),
            columns,
            least_leak_factor: 1.0,
            origin,
            cost_scale: 1.0,
        }
    }

    /// Solves the master with its present tangents and columns.
    pub fn solve(&self, budget: &Budget) -> Result<MasterOptimum, SolveError> {
        let mut program: GeometricProgram<'_> = self.program_without_bounds();
        let share_variables: Vec<usize> = self.add_shares(&mut program);
        let rows: Vec<ScaledRow> = self
            .tangents
            .iter()
            .map(|tangent| self.add_tangent(&mut program, &tangent.item, &share_variables))
            .collect();
        // All parameters are fixed. The solver would refuse a program without variables.
        if !program.conic.has_variables() {
            return Ok(MasterOptimum {
                logarithms: self.origin.clone(),
                prices: Vec::new(),
                shares: Vec::new(),
            });
        }

        let solution: Solution = program.conic.solve(MASTER_TOLERANCE, budget)?;
        let shares: Vec<f64> = share_variables
            .iter()
            .map(|&share| solution.variables[share].max(0.0))
            .collect();
        // The solver's objective was divided by `cost_scale`, and each row by its `divisor`. A
        // price undoes both. Negative shares and multipliers are numerical error.
        let prices: Vec<f64> = rows
            .iter()
            .map(|row| solution.multipliers[row.row].max(0.0) * self.cost_scale / row.divisor)
            .collect();

        let mut logarithms: Vec<f64> = program.logarithms(&solution.variables);
        // With columns, the scheduler variables are still at the origin, and get their offsets
        // here.
        for (column, &share) in self.columns.iter().zip(&shares) {
            add_multiple(
                &mut logarithms[self.encoding.scheduler_variables.clone()],
                share,
                &column.item.shifts,
            );
        }
        Ok(MasterOptimum {
            logarithms,
            prices,
            shares,
        })
    }

    /// True if the solver chooses this variable directly: it is not fixed, and the columns do not
    /// set it.
    fn has_variable(&self, variable: usize) -> bool {
        let is_in_columns: bool =
            !self.columns.is_empty() && self.encoding.scheduler_variables.contains(&variable);
        self.encoding.is_free(variable) && !is_in_columns
    }

    fn variables(&self) -> impl Iterator<Item = usize> {
        (0..self.origin.len()).filter(|&variable| self.has_variable(variable))
    }

    /// The objective, the distributions and the region, but no tangents or shares yet.
    fn program_without_bounds(&self) -> GeometricProgram<'_> {
        let mut program =
            GeometricProgram::new(&self.origin, |variable| self.has_variable(variable));
        for variable in self.variables() {
            program.confine(variable, self.encoding.log_limits(variable));
            // The monomial `1 / (cost_scale * x)`.
            program.add_to_objective(&LogMonomial {
                constant: -self.cost_scale.ln(),
                exponents: vec![(variable, -1.0)],
            });
        }

        for sum in self.encoding.lifted_distributions() {
            program.at_most_one(&sum);
        }
        // Every column keeps the scheduler's sums within 1 by itself.
        if self.columns.is_empty() {
            for sum in self.encoding.scheduler_distributions() {
                program.at_most_one(&sum);
            }
        }

        // Only an inequality with a monomial on its larger side is convex. The others are ignored,
        // so the optimum may lie outside the region.
        for inequality in &self.encoding.region {
            if let [monomial] = inequality.larger.as_slice() {
                program.at_most(&inequality.smaller, monomial);
            }
        }
        program
    }

    /// Adds a variable for the share of each column, and returns their indices. The shares sum
    /// to 1.
    fn add_shares(&self, program: &mut GeometricProgram<'_>) -> Vec<usize> {
        let mut shares = Vec::<usize>::new();
        for column in &self.columns {
            let share: usize = program
                .conic
                .add_variable(column.item.cost / self.cost_scale);
            program.conic.non_negative(share);
            shares.push(share);
        }
        if !shares.is_empty() {
            program
                .conic
                .equal(shares.iter().map(|&share| (share, 1.0)), 1.0);
        }
        shares
    }

    /// Adds the linear row `ln tangent <= 0`, scaled so that no coefficient exceeds 1.
    fn add_tangent(
        &self,
        program: &mut GeometricProgram<'_>,
        tangent: &LogMonomial,
        share_variables: &[usize],
    ) -> ScaledRow {
        // In offsets from the origin, the row is `terms <= -ln tangent(origin)`.
        let mut terms: Vec<Term> = program.linear_terms(&tangent.exponents);
        for (&share, column) in share_variables.iter().zip(&self.columns) {
            terms.push((share, column.item.effect_on(tangent, self.encoding)));
        }
        let divisor: f64 = max_abs(terms.iter().map(|&(_, coefficient)| coefficient), 1.0);
        program
            .conic
            .scaled_at_most(terms, -tangent.logarithm(&self.origin), divisor)
    }

    /// The objective at an optimum. A column counts only with what it costs beyond the uniform
    /// scheduler, so the sum may be 0 or less. It is raised to at least 1, since it serves as a
    /// scale.
    fn cost(&self, optimum: &MasterOptimum) -> f64 {
        let of_variables = self
            .variables()
            .map(|variable| (-optimum.logarithms[variable]).exp());
        let of_columns = self
            .columns
            .iter()
            .zip(&optimum.shares)
            .map(|(column, share)| share * column.item.cost);
        of_variables.chain(of_columns).sum::<f64>().max(1.0)
    }

    /// The column with the least [priced cost](Self::priced_cost) at an optimum, if it undercuts
    /// all the master's columns by more than `tolerance` times the cost. Always `None` if the
    /// master uses no columns.
    pub fn better_column(&self, optimum: &MasterOptimum, tolerance: f64) -> Option<Column> {
        let known_costs = self
            .columns
            .iter()
            .map(|column| self.priced_cost(&column.item, optimum));
        let least_known_cost: f64 = known_costs.reduce(f64::min)?;

        let mut variable_prices: Vec<f64> = vec![0.0; self.origin.len()];
        for (tangent, price) in self.tangents.iter().zip(&optimum.prices) {
            for &(variable, exponent) in &tangent.item.exponents {
                // A value grows with each scheduler variable, so a negative exponent is numerical
                // error.
                variable_prices[variable] += price * exponent.max(0.0);
            }
        }
        let best = Column::best(self.encoding, &variable_prices);
        let is_better: bool =
            self.priced_cost(&best, optimum) < least_known_cost - tolerance * self.cost(optimum);
        is_better.then_some(best)
    }

    /// A column's part of the Lagrangian: its cost, plus its effect on each tangent times the
    /// price.
    fn priced_cost(&self, column: &Column, optimum: &MasterOptimum) -> f64 {
        let priced_effects = self
            .tangents
            .iter()
            .zip(&optimum.prices)
            .map(|(tangent, price)| price * column.effect_on(&tangent.item, self.encoding));
        column.cost + priced_effects.sum::<f64>()
    }

    /// Prepares the round after `optimum`: drops what has long been unused, and adds what is new.
    pub fn update(
        &mut self,
        optimum: &MasterOptimum,
        new_tangents: Vec<LogMonomial>,
        new_column: Option<Column>,
    ) {
        self.cost_scale = self.cost(optimum);
        drop_idle(
            &mut self.tangents,
            optimum.prices.iter().map(|price| price / self.cost_scale),
        );
        drop_idle(&mut self.columns, optimum.shares.iter().copied());
        self.tangents
            .extend(new_tangents.into_iter().map(Aged::new));
        self.columns.extend(new_column.map(Aged::new));
    }

    /// Smaller scheduler variables lower every bound, so an infeasible master may only lack a
    /// column that leaks enough. Adds such a column, or returns false if none can help.
    pub fn add_leakier_column(&mut self) -> bool {
        // The factors are 1/2, 1/4, 1/16 and so on. `min` matters only for the first, as 1² is 1.
        self.least_leak_factor =
            (self.least_leak_factor * self.least_leak_factor).min(FIRST_LEAK_FACTOR);
        if self.columns.is_empty() || self.least_leak_factor < LEAST_VALUE {
            return false;
        }
        self.columns.push(Aged::new(Column::scaled_uniform(
            self.encoding,
            self.least_leak_factor,
        )));
        true
    }
}

impl<T> Aged<T> {
    fn new(item: T) -> Aged<T> {
        Aged {
            item,
            idle_rounds: 0,
        }
    }
}

/// Counts an idle round for each item that the optimum does not use, and drops those that have been
/// idle too long. `weights` measures the use: the price of a tangent relative to the cost, or the
/// share of a column.
fn drop_idle<T>(items: &mut Vec<Aged<T>>, weights: impl Iterator<Item = f64>) {
    for (item, weight) in items.iter_mut().zip(weights) {
        item.idle_rounds = if weight > UNUSED_WEIGHT {
            0
        } else {
            item.idle_rounds + 1
        };
    }
    items.retain(|item| item.idle_rounds < MAX_IDLE_ROUNDS);
}
