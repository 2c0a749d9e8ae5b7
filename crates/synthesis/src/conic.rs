//! Convex programs in conic form. This is the only module that calls the solver Clarabel.
//!
//! ```text
//! minimise    ½ xᵀPx + qᵀx
//! subject to  b - Ax ∈ K
//! ```
//!
//! `K` is a product of non-negative cones (inequalities), zero cones (equations) and exponential
//! cones `{(u, v, w) : v·exp(u/v) <= w, v > 0}`.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};
use parasyn_model::Budget;
use sprs::{CsMat, TriMat};

// With Clarabel's defaults, the iterates come so close to the boundary of an exponential cone that
// the solver stalls. The next three constants replace those defaults if a program has such a cone.

/// The share of the way to a cone's boundary that one interior-point step may go.
const EXPONENTIAL_MAX_STEP_FRACTION: f64 = 0.8;
/// The step length below which Clarabel changes its scaling strategy.
const EXPONENTIAL_MIN_SWITCH_STEP: f64 = 1e-3;
/// The step length below which Clarabel gives up.
const EXPONENTIAL_MIN_TERMINATE_STEP: f64 = 1e-8;

/// One summand of a linear form: the index of a variable, and its coefficient.
pub type Term = (usize, f64);

/// One entry of a sparse matrix.
#[derive(Clone, Copy, Debug)]
pub struct MatrixEntry {
    /// The index of its row.
    pub row: usize,
    /// The index of its column.
    pub column: usize,
    /// The number at that position.
    pub value: f64,
}

/// An inequality that was divided by a positive number before it was added to a program.
#[derive(Clone, Copy, Debug)]
pub struct ScaledRow {
    /// The index of the row.
    pub row: usize,
    /// The number by which both sides were divided. The Lagrange multiplier of the original
    /// inequality is `multipliers[row] / divisor`.
    pub divisor: f64,
}

/// A conic program, which is built one variable and one constraint at a time.
#[derive(Debug, Default)]
pub struct ConicProgram {
    /// The vector `q`.
    linear_costs: Vec<f64>,
    /// The upper triangle of `P`.
    quadratic_costs: Vec<MatrixEntry>,
    /// The matrix `A`.
    constraint_entries: Vec<MatrixEntry>,
    /// The vector `b`.
    right_sides: Vec<f64>,
    /// The factors of `K`, in the order of the rows.
    cones: Vec<SupportedConeT<f64>>,
}

/// An optimum of a [`ConicProgram`].
#[derive(Debug)]
pub struct Solution {
    /// The value of each variable. All are finite.
    pub variables: Vec<f64>,
    /// The Lagrange multiplier of each row of `A`. That of an inequality is non-negative.
    pub multipliers: Vec<f64>,
}

/// Why solving a [`ConicProgram`] gave no optimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolveError {
    /// The program has no variable or a number that is not finite, or Clarabel refused it.
    Malformed,
    /// No point satisfies the constraints.
    Infeasible,
    /// The solver did not converge or was stopped, or the program is unbounded.
    Failed,
}

impl ConicProgram {
    /// A program with `variable_count` variables of cost 0, and no constraints.
    pub fn new(variable_count: usize) -> ConicProgram {
        ConicProgram {
            linear_costs: vec![0.0; variable_count],
            ..ConicProgram::default()
        }
    }

    /// True if the program has at least one variable.
    pub fn has_variables(&self) -> bool {
        !self.linear_costs.is_empty()
    }

    /// Adds a variable with this coefficient in the objective, and returns its index.
    pub fn add_variable(&mut self, cost: f64) -> usize {
        self.linear_costs.push(cost);
        self.linear_costs.len() - 1
    }

    /// Adds `entry.value` to one entry in the upper triangle of `P`. As `P` is symmetric, a value
    /// `c` adds `½ c xᵢ²` to the objective on the diagonal, and `c xᵢ xⱼ` above it.
    pub fn add_quadratic_cost(&mut self, entry: MatrixEntry) {
        debug_assert!(entry.row <= entry.column);
        self.quadratic_costs.push(entry);
    }

    /// Adds the constraint `terms · x <= bound`, and returns the index of its row.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = Term>, bound: f64) -> usize {
        // Consecutive inequalities share one cone, whose size is their number.
        match self.cones.last_mut() {
            Some(SupportedConeT::NonnegativeConeT(size)) => *size += 1,
            _ => self.cones.push(SupportedConeT::NonnegativeConeT(1)),
        }
        self.push_row(terms, bound)
    }

    /// Adds the constraint `terms · x <= bound`, with both sides divided by `divisor`, which must
    /// be positive. The caller chooses it to give the rows similar magnitudes.
    pub fn scaled_at_most(&mut self, terms: Vec<Term>, bound: f64, divisor: f64) -> ScaledRow {
        let scaled = terms
            .into_iter()
            .map(|(variable, coefficient)| (variable, coefficient / divisor));
        ScaledRow {
            row: self.at_most(scaled, bound / divisor),
            divisor,
        }
    }

    /// Adds the constraint `x[variable] >= 0`.
    pub fn non_negative(&mut self, variable: usize) {
        self.at_most([(variable, -1.0)], 0.0);
    }

    /// Adds the constraint `terms · x = value`.
    pub fn equal(&mut self, terms: impl IntoIterator<Item = Term>, value: f64) {
        match self.cones.last_mut() {
            Some(SupportedConeT::ZeroConeT(size)) => *size += 1,
            _ => self.cones.push(SupportedConeT::ZeroConeT(1)),
        }
        self.push_row(terms, value);
    }

    /// Adds the constraint `exp(constant + terms · x) <= x[bound_variable]`.
    pub fn exponential_at_most(
        &mut self,
        constant: f64,
        terms: impl IntoIterator<Item = Term>,
        bound_variable: usize,
    ) {
        // The three rows of `b - Ax` are `u = constant + terms · x`, `v = 1` and
        // `w = x[bound_variable]`.
        let negated = terms
            .into_iter()
            .map(|(variable, coefficient)| (variable, -coefficient));
        self.push_row(negated, constant);
        self.push_row([], 1.0);
        self.push_row([(bound_variable, -1.0)], 0.0);
        self.cones.push(SupportedConeT::ExponentialConeT());
    }

    /// Appends a row to `A` and `b`, and returns its index. The caller extends `K` to match.
    fn push_row(&mut self, terms: impl IntoIterator<Item = Term>, right_side: f64) -> usize {
        let row: usize = self.right_sides.len();
        for (column, value) in terms {
            if value != 0.0 {
                self.constraint_entries
                    .push(MatrixEntry { row, column, value });
            }
        }
        self.right_sides.push(right_side);
        row
    }

    /// Solves the program, with `tolerance` for both the duality gap and feasibility.
    pub fn solve(&self, tolerance: f64, budget: &Budget) -> Result<Solution, SolveError> {
        if !self.has_variables() || !self.is_finite() {
            return Err(SolveError::Malformed);
        }

        let variable_count: usize = self.linear_costs.len();
        let row_count: usize = self.right_sides.len();
        let mut solver = DefaultSolver::new(
            &compress(variable_count, variable_count, &self.quadratic_costs),
            &self.linear_costs,
            &compress(row_count, variable_count, &self.constraint_entries),
            &self.right_sides,
            &self.cones,
            self.solver_settings(tolerance),
        )
        .map_err(|_| SolveError::Malformed)?;

        let budget: Budget = budget.clone();
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| budget.check().is_err());
        solver.solve();

        let status: SolverStatus = solver.solution.status;
        tracing::trace!(variable_count, row_count, ?status, "solved a conic program");
        let is_finite: bool = solver.solution.x.iter().all(|value| value.is_finite());
        // `Almost` means that only Clarabel's reduced tolerances were met. That is good enough,
        // since a solution only guides a search and is never part of a proof.
        match status {
            SolverStatus::Solved | SolverStatus::AlmostSolved if is_finite => Ok(Solution {
                variables: solver.solution.x,
                multipliers: solver.solution.z,
            }),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
                Err(SolveError::Infeasible)
            }
            _ => Err(SolveError::Failed),
        }
    }

    /// True if all numbers in the program are finite.
    fn is_finite(&self) -> bool {
        let mut matrices = self.constraint_entries.iter().chain(&self.quadratic_costs);
        let mut vectors = self.linear_costs.iter().chain(&self.right_sides);
        matrices.all(|entry| entry.value.is_finite()) && vectors.all(|value| value.is_finite())
    }

    /// Clarabel's settings for this program: silent, with `tolerance`, and more cautious steps if
    /// there is an exponential cone.
    fn solver_settings(&self, tolerance: f64) -> DefaultSettings<f64> {
        let mut settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            ..DefaultSettings::default()
        };
        let has_exponential_cone: bool = self
            .cones
            .iter()
            .any(|cone| matches!(cone, SupportedConeT::ExponentialConeT()));
        if has_exponential_cone {
            settings.max_step_fraction = EXPONENTIAL_MAX_STEP_FRACTION;
            settings.min_switch_step_length = EXPONENTIAL_MIN_SWITCH_STEP;
            settings.min_terminate_step_length = EXPONENTIAL_MIN_TERMINATE_STEP;
        }
        settings
    }
}

/// The matrix in compressed sparse columns. Entries at the same position are added.
fn compress(row_count: usize, column_count: usize, entries: &[MatrixEntry]) -> CscMatrix<f64> {
    let mut triplets = TriMat::with_capacity((row_count, column_count), entries.len());
    for entry in entries {
        triplets.add_triplet(entry.row, entry.column, entry.value);
    }
    let matrix: CsMat<f64> = triplets.to_csc();
    let (column_starts, rows, values) = matrix.into_raw_storage();
    CscMatrix::new(row_count, column_count, column_starts, rows, values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn an_exponential_cone_bounds_the_exponential_from_above() {
        let mut program = ConicProgram::new(1);
        let bound = program.add_variable(1.0);
        program.equal([(0, 1.0)], 0.5);
        program.exponential_at_most(1.0, [(0, 2.0)], bound);
        let solution = program.solve(1e-9, &Budget::default()).unwrap();
        assert_close(&solution.variables, &[0.5, 2f64.exp()], 1e-6);
    }

    #[test]
    fn a_program_without_an_optimum_says_why() {
        for (bound, error) in [
            (-1.0, SolveError::Infeasible),
            (f64::NAN, SolveError::Malformed),
        ] {
            let mut program = ConicProgram::new(1);
            program.non_negative(0);
            program.at_most([(0, 1.0)], bound);
            assert_eq!(program.solve(1e-9, &Budget::default()).unwrap_err(), error);
        }
    }
}
