//! The one place that talks to Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use parasyn_model::Budget;
use sprs::{CsMat, TriMat};

/// With Clarabel's defaults, the steps come so close to the edge of an exponential cone that it stalls there.
const STEP_FRACTION_IF_EXPONENTIAL: f64 = 0.8;
const SWITCH_STEP_IF_EXPONENTIAL: f64 = 1e-3;
const LEAST_STEP_IF_EXPONENTIAL: f64 = 1e-8;

/// Minimises `½ xᵀ P x + qᵀ x` while each row's `bound - terms · x` lies in its cone.
#[derive(Debug, Default)]
pub struct ConicProgram {
    costs: Vec<f64>,
    /// The upper triangle of `P`.
    pub curvature: Vec<(usize, usize, f64)>,
    entries: Vec<(usize, usize, f64)>,
    bounds: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

#[derive(Debug)]
pub struct Solution {
    pub status: SolverStatus,
    pub variables: Vec<f64>,
    /// One for each row.
    pub multipliers: Vec<f64>,
}

impl Solution {
    pub fn is_infeasible(&self) -> bool {
        matches!(
            self.status,
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible
        )
    }

    pub fn is_usable(&self) -> bool {
        matches!(
            self.status,
            SolverStatus::Solved | SolverStatus::AlmostSolved
        ) && self.variables.iter().all(|value| value.is_finite())
    }
}

impl ConicProgram {
    /// Starts with this many variables, which cost nothing.
    pub fn new(variables: usize) -> ConicProgram {
        ConicProgram {
            costs: vec![0.0; variables],
            ..ConicProgram::default()
        }
    }

    pub fn add_variable(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    /// `terms · x <= bound`. Returns the row's number.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, bound: f64) -> usize {
        match self.cones.last_mut() {
            Some(SupportedConeT::NonnegativeConeT(size)) => *size += 1,
            _ => self.cones.push(SupportedConeT::NonnegativeConeT(1)),
        }
        self.push_row(terms, bound)
    }

    /// `terms · x = value`.
    pub fn equal(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, value: f64) {
        match self.cones.last_mut() {
            Some(SupportedConeT::ZeroConeT(size)) => *size += 1,
            _ => self.cones.push(SupportedConeT::ZeroConeT(1)),
        }
        self.push_row(terms, value);
    }

    /// Whether it has no variable.
    pub fn is_empty(&self) -> bool {
        self.costs.is_empty()
    }

    /// `exp(constant + terms · x) <= x[above]`.
    pub fn exponential_at_most(
        &mut self,
        constant: f64,
        terms: impl IntoIterator<Item = (usize, f64)>,
        above: usize,
    ) {
        self.push_row(
            terms
                .into_iter()
                .map(|(variable, factor)| (variable, -factor)),
            constant,
        );
        self.push_row([], 1.0);
        self.push_row([(above, -1.0)], 0.0);
        self.cones.push(SupportedConeT::ExponentialConeT());
    }

    fn push_row(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, bound: f64) -> usize {
        let row: usize = self.bounds.len();
        self.entries.extend(
            terms
                .into_iter()
                .filter(|term| term.1 != 0.0)
                .map(|(variable, factor)| (row, variable, factor)),
        );
        self.bounds.push(bound);
        row
    }

    /// `None` if the numbers are not finite or the solver refuses them.
    pub fn solve(&self, tolerance: f64, budget: &Budget) -> Option<Solution> {
        let mut numbers = self
            .entries
            .iter()
            .chain(&self.curvature)
            .map(|entry| &entry.2)
            .chain(&self.costs)
            .chain(&self.bounds);
        if !numbers.all(|number| number.is_finite()) || self.costs.is_empty() {
            return None;
        }
        let mut settings: DefaultSettings<f64> = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            ..DefaultSettings::default()
        };
        if self
            .cones
            .iter()
            .any(|cone| matches!(cone, SupportedConeT::ExponentialConeT()))
        {
            settings.max_step_fraction = STEP_FRACTION_IF_EXPONENTIAL;
            settings.min_switch_step_length = SWITCH_STEP_IF_EXPONENTIAL;
            settings.min_terminate_step_length = LEAST_STEP_IF_EXPONENTIAL;
        }
        let size: usize = self.costs.len();
        let (curvature, rows) = (
            compress((size, size), &self.curvature),
            compress((self.bounds.len(), size), &self.entries),
        );
        let mut solver: DefaultSolver<f64> = DefaultSolver::new(
            &curvature,
            &self.costs,
            &rows,
            &self.bounds,
            &self.cones,
            settings,
        )
        .ok()?;
        let budget: Budget = budget.clone();
        solver.set_termination_callback(move |_: &clarabel::solver::DefaultInfo<f64>| {
            budget.check().is_err()
        });
        solver.solve();
        Some(Solution {
            status: solver.solution.status,
            variables: solver.solution.x,
            multipliers: solver.solution.z,
        })
    }
}

/// Entries at the same place add up.
fn compress(shape: (usize, usize), entries: &[(usize, usize, f64)]) -> CscMatrix<f64> {
    let mut triplets: TriMat<f64> = TriMat::with_capacity(shape, entries.len());
    entries
        .iter()
        .for_each(|&(row, column, value)| triplets.add_triplet(row, column, value));
    let matrix: CsMat<f64> = triplets.to_csc();
    let (starts, rows, values) = matrix.into_raw_storage();
    CscMatrix::new(shape.0, shape.1, starts, rows, values)
}
