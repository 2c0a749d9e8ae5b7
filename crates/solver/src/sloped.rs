//! Bounds on a small Markov chain that slope across a box: the values at its corners, moved outwards
//! by as much as they bend in between. Near a smooth optimum, far larger boxes then suffice.

use std::sync::Arc;

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionTable, Interval, Side, Tape};
use parasyn_problem::lifting::{Hull, Lifting, Share};
use parasyn_problem::proof::{BoxProof, BoxRule, Cut};
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Equations, Goal};

use crate::box_method::{BoxBound, BoxMethod};
use crate::lifted::Nearest;
use crate::options::SolveOptions;
use crate::rows::{PointRows, Rows};
use crate::solve::Solver;
use crate::system::{EquationSystem, Reduction};

/// A proof lists every open state at every corner, so this limits the size of certificates.
const MAX_VALUES: usize = 2_048;
/// Each correction costs a solve; a box that needs more is cheaper split.
const MAX_CORRECTIONS: usize = 4;
/// The rows differ from those at the centre, so each is charged more than it lacks, and a share of the most.
const OVERCHARGE: f64 = 1.25;
const SHARED_CHARGE: f64 = 0.02;
/// Room for the checker's rounding.
const SLACK: f64 = 1e-12;

pub struct SlopedSolver<'a> {
    table: &'a FunctionTable,
    initial: Vec<u32>,
    system: EquationSystem,
    states: Arc<Vec<u32>>,
    lifting: Lifting,
    seed: Hull<f64>,
    coefficients: Vec<Vec<Vec<Share>>>,
    tape: Tape,
    budget: &'a Budget,
}

/// The rows at a point, with other rewards.
struct Charged<'a> {
    rows: PointRows<'a>,
    charges: &'a [f64],
}

impl Rows for Charged<'_> {
    fn equations(&self) -> &Equations {
        self.rows.equations
    }

    fn probability(&self, edge: usize) -> f64 {
        self.rows.probability(edge)
    }

    fn reward(&self, row: usize) -> f64 {
        self.charges[row]
    }
}

impl<'a> SlopedSolver<'a> {
    /// `None` unless the goal is on a small chain whose rows are polynomials that do not vanish in `domain`.
    pub fn new(goal: &Goal, table: &'a FunctionTable, domain: &Domain, budget: &'a Budget) -> Option<SlopedSolver<'a>> {
        if !goal.graph.is_deterministic() || goal.graph.state_count() > MAX_VALUES {
            return None;
        }
        let (test, region): (SupportTest, &[Interval]) = (SupportTest::new(goal, table, domain), &domain.ranges);
        let support: Support = test.over(table, region).filter(|support| support.is_constant)?;
        let reduction: Reduction = Reduction { collapse: false, reused: true, keep_decisions: false };
        let system: EquationSystem =
            EquationSystem::new(goal, &test.qualitative(goal, &support, Side::Lower), goal.graph.initial(), reduction);
        let is_open = |state: &u32| system.node_of(*state as usize).is_some_and(|node| node >= Equations::FIRST_NODE);
        let states: Vec<u32> = (0..goal.graph.state_count() as u32).filter(is_open).collect();
        let lifting: Lifting = Lifting::new(&system.equations, table, region);
        lifting.corner_count().filter(|&corners| corners > 1 && corners * states.len() <= MAX_VALUES)?;
        Some(SlopedSolver {
            table,
            initial: goal.graph.initial().to_vec(),
            system,
            states: Arc::new(states),
            seed: lifting.seed(&Nearest)?,
            coefficients: lifting.raised_coefficients(),
            lifting,
            tape: Tape::new(table),
            budget,
        })
    }
}

impl BoxMethod for SlopedSolver<'_> {
    fn bound(&self, ranges: &[Interval], side: Side) -> Option<BoxBound> {
        let (equations, axes) = (&self.system.equations, self.lifting.axes());
        let hull: Hull<f64> = self.lifting.hull(self.table, ranges, Some(&self.seed), &Nearest)?;
        let centre: Vec<f64> = ranges.iter().map(|range| to_f64(&range.middle())).collect();
        let mut weights: Vec<f64> = Vec::new();
        let mut at_corner = |corner: usize| {
            let mut point: Vec<f64> = centre.clone();
            for (position, &axis) in axes.iter().enumerate() {
                point[axis] = to_f64(ranges[axis].end(Side::BOTH[corner >> position & 1]));
            }
            self.tape.evaluate(&point, &mut weights);
            self.solve(&mut PointRows { equations, weights: &weights }, 1.0)
        };
        let mut corners: Vec<Vec<f64>> = (0..1 << axes.len()).map(&mut at_corner).collect::<Option<_>>()?;
        self.tape.evaluate(&centre, &mut weights);
        let mut defects: Vec<f64> = self.defects(&hull, &corners, side);
        for _ in 0..MAX_CORRECTIONS {
            let worst: f64 = defects.iter().copied().fold(0.0, f64::max);
            let charges: Vec<f64> =
                defects.iter().map(|defect| OVERCHARGE * defect.max(0.0) + SHARED_CHARGE * worst).collect();
            let shifts: Vec<f64> =
                self.solve(&mut Charged { rows: PointRows { equations, weights: &weights }, charges: &charges }, 0.0)?;
            for values in &mut corners {
                values
                    .iter_mut()
                    .zip(&shifts)
                    .for_each(|(value, shift)| *value = (*value + side.sign() * shift).max(0.0));
            }
            defects = self.defects(&hull, &corners, side);
            if defects.iter().all(|&defect| defect <= 0.0) {
                return Some(self.proof(&corners, side));
            }
        }
        None
    }
}

impl SlopedSolver<'_> {
    fn solve(&self, rows: &mut impl Rows, at_target: f64) -> Option<Vec<f64>> {
        let settings: SolveOptions<'_> =
            SolveOptions { direction: self.system.direction, slack: 0.0, tolerance: SLACK, budget: self.budget };
        let mut solver: Solver = Solver::new(&self.system);
        solver.values[1] = at_target;
        solver.solve(&self.system, rows, self.system.equations.node_count(), settings).ok()?;
        Some(solver.values)
    }

    /// For each row, by how much its worst coefficient misses the inequality.
    fn defects(&self, hull: &Hull<f64>, corners: &[Vec<f64>], side: Side) -> Vec<f64> {
        let (equations, lifting) = (&self.system.equations, &self.lifting);
        let mut defects: Vec<f64> = vec![0.0; equations.row_count()];
        for node in Equations::FIRST_NODE..equations.node_count() {
            let row: usize = equations.rows(node).start;
            let excess = |share: &Share| {
                let (number, values) =
                    (|offset: u32| hull.numbers[offset as usize + share.vertex], &corners[share.corner]);
                let step: f64 = equations.edges(row).fold(number(lifting.reward_offsets[row]), |sum, edge| {
                    sum + number(lifting.edge_offsets[edge]) * values[equations.targets[edge] as usize]
                });
                f64::from(share.weight) * (side.sign() * (step - values[node]) + SLACK * values[node])
            };
            let defect = |shares: &Vec<Share>| {
                shares.iter().map(excess).sum::<f64>() / shares.iter().map(|share| f64::from(share.weight)).sum::<f64>()
            };
            defects[row] = self.coefficients[lifting.basis_of(row)].iter().map(defect).fold(f64::MIN, f64::max);
        }
        defects
    }

    fn proof(&self, corners: &[Vec<f64>], side: Side) -> BoxBound {
        let value = |values: &Vec<f64>, state: u32| {
            self.system.node_of(state as usize).map_or(f64::INFINITY, |node| values[node])
        };
        let outermost = |&state: &u32| {
            corners
                .iter()
                .map(|values| value(values, state))
                .fold(value(&corners[0], state), |first, second| side.outer(first, second))
        };
        let values = corners.iter().flat_map(|values| self.states.iter().map(|&state| value(values, state)));
        BoxBound {
            values: self.initial.iter().map(outermost).collect(),
            proof: BoxProof {
                rule: BoxRule::Sloped,
                cut: Cut { states: Arc::clone(&self.states), values: values.collect() },
            },
        }
    }
}
