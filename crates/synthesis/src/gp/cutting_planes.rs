//! Solves the geometric program by Kelley's method.
//!
//! The *master* program has the objective, the distributions and the region, and for each bound only the tangents
//! found so far. It is a relaxation, so its optimum is the program's once that meets the bounds. Until then, each bound
//! that it breaks adds a tangent there.

use parasyn_model::Budget;
use parasyn_problem::Problem;
use parasyn_solver::Unsolved;

use super::columns::Setting;
use super::encoding::{Encoding, LEAST_VALUE};
use super::leaky::LeakyModel;
use super::posynomial::{GeometricProgram, LogMonomial, divided, value};
use crate::conic::Solution;

/// How exactly to solve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    /// The share by which a bound may be exceeded, and by which the objective may miss its optimum.
    pub tolerance: f64,
    pub max_rounds: usize,
    /// Up to this many scheduler variables go into the master one by one.
    pub max_single_choices: usize,
}

/// A value may change a thousand times as fast as a variable, and the master is solved to `MASTER_TOLERANCE`.
pub(super) const FULL: Effort = Effort {
    tolerance: 1e-5,
    max_rounds: 500,
    max_single_choices: 100,
};
/// A start is normalised anyway, which moves it further than this.
const ROUGH: Effort = Effort {
    tolerance: 0.05,
    max_rounds: 12,
    ..FULL
};
const MASTER_TOLERANCE: f64 = 1e-8;
/// A tangent or a setting is dropped once the master has done without it this often.
const MAX_IDLE_ROUNDS: usize = 20;
/// An interior-point method leaves up to this much weight on what it does not use.
const TRACE: f64 = 1e-7;
/// Within these sizes a rough solution takes some milliseconds. Beyond them it would take longer than the search.
const QUICK_TRANSITIONS: usize = 10_000;
const QUICK_PARAMETERS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GpStatus {
    Solved,
    Infeasible,
    /// The rounds ran out, or a master or a model could not be solved.
    Stalled,
    Stopped,
    NotGeometric,
}

#[derive(Clone, Debug)]
pub struct GpReport {
    pub status: GpStatus,
    /// The master programs that were solved.
    pub rounds: usize,
    /// The regulariser at the last point.
    pub objective: Option<f64>,
    /// One minus the smallest of the sums that should be 1.
    pub leak: Option<f64>,
    /// The parameters and then the scheduler's variables, normalised; empty if there is no point.
    pub point: Vec<f64>,
    /// How many specifications the program cannot express.
    pub left_out: usize,
}

pub fn solve(problem: &Problem, budget: &Budget) -> GpReport {
    solve_with(problem, FULL, budget)
}

/// Roughly the program's valuation, if the problem is small and the program expresses all its bounds.
pub fn quick_start(problem: &Problem, budget: &Budget) -> Option<Vec<f64>> {
    let (graph, count) = (&problem.model.graph, problem.model.parameters.len());
    let steps: usize = problem
        .quantities()
        .filter_map(|quantity| Some(quantity.query()?.steps()))
        .fold(1, u32::max) as usize;
    let is_small: bool = graph.transition_count().saturating_mul(steps) <= QUICK_TRANSITIONS
        && (1..=QUICK_PARAMETERS).contains(&count)
        && !(problem.find_scheduler
            && graph.choice_count() - graph.state_count() > ROUGH.max_single_choices);
    let report: GpReport = (is_small && !problem.specifications.is_empty())
        .then(|| solve_with(problem, ROUGH, budget))?;
    report
        .point
        .get(..count)
        .filter(|_| report.left_out == 0)
        .map(<[f64]>::to_vec)
}

pub(super) fn solve_with(problem: &Problem, effort: Effort, budget: &Budget) -> GpReport {
    let mut report: GpReport = GpReport {
        status: GpStatus::NotGeometric,
        rounds: 0,
        objective: None,
        leak: None,
        point: Vec::new(),
        left_out: 0,
    };
    let Some(encoding) = Encoding::new(problem).filter(|encoding| encoding.is_geometric) else {
        return report;
    };
    let mut master: Master<'_> = Master::new(&encoding, effort);
    let outcome: Result<GpStatus, Unsolved> = LeakyModel::new(&encoding, budget)
        .map_err(Unsolved::from)
        .and_then(|mut model| {
            report.left_out = model.left_out;
            master.refine(&mut model, budget)
        });
    report.rounds = master.rounds;
    report.status = match outcome {
        Ok(status) => status,
        Err(Unsolved::NotConverged) => GpStatus::Stalled,
        Err(Unsolved::Stopped(_)) => GpStatus::Stopped,
    };
    if let Some(logarithms) = master
        .last
        .filter(|_| report.status != GpStatus::Infeasible)
    {
        let free = (0..logarithms.len()).filter(|&variable| encoding.is_free(variable));
        report.objective = Some(free.map(|variable| (-logarithms[variable]).exp()).sum());
        report.leak = Some(
            encoding
                .distributions()
                .map(|sum| 1.0 - value(&sum, &logarithms))
                .fold(0.0, f64::max),
        );
        report.point = encoding.normalised(&logarithms);
    }
    report
}

/// With the rounds since the master last used it.
struct Aged<T> {
    item: T,
    idle: usize,
}

struct Master<'a> {
    encoding: &'a Encoding,
    effort: Effort,
    tangents: Vec<Aged<LogMonomial>>,
    /// Empty if the scheduler's variables are in the master one by one.
    settings: Vec<Aged<Setting>>,
    /// The smallest factor by which a setting has scaled the uniform choice.
    least_factor: f64,
    /// The logarithms from which the master's variables count: 0, and the uniform choice.
    origin: Vec<f64>,
    /// The last objective, by which the next is divided.
    scale: f64,
    last: Option<Vec<f64>>,
    rounds: usize,
}

/// An optimum of the master.
struct Relaxed {
    logarithms: Vec<f64>,
    /// For each tangent, what a unit of its logarithm costs.
    prices: Vec<f64>,
    /// For each setting.
    shares: Vec<f64>,
}

impl<'a> Master<'a> {
    fn new(encoding: &'a Encoding, effort: Effort) -> Master<'a> {
        let mut origin: Vec<f64> = encoding
            .with_uniform_choices(&vec![1.0; encoding.ranges.len()])
            .into_iter()
            .map(f64::ln)
            .collect();
        origin.resize(encoding.lifter.variable_count(), 0.0);
        let uniform = (encoding.choices.len() > effort.max_single_choices).then(|| Aged {
            item: Setting::scaled(encoding, 1.0),
            idle: 0,
        });
        let settings: Vec<Aged<Setting>> = uniform.into_iter().collect();
        Master {
            encoding,
            effort,
            tangents: Vec::new(),
            settings,
            least_factor: 1.0,
            origin,
            scale: 1.0,
            last: None,
            rounds: 0,
        }
    }

    fn refine(
        &mut self,
        model: &mut LeakyModel<'_>,
        budget: &Budget,
    ) -> Result<GpStatus, Unsolved> {
        while self.rounds < self.effort.max_rounds {
            self.rounds += 1;
            let Some(relaxed) = self.solve(budget)? else {
                if self.add_leakier_setting() {
                    continue;
                }
                return Ok(GpStatus::Infeasible);
            };
            let mut broken: Vec<LogMonomial> = model.tangents(&relaxed.logarithms)?;
            broken.retain(|tangent| tangent.logarithm(&relaxed.logarithms) > self.effort.tolerance);
            if broken
                .iter()
                .any(|tangent| tangent.constant == f64::INFINITY || tangent.exponents.is_empty())
            {
                return Ok(GpStatus::Infeasible);
            }
            self.scale = self.cost(&relaxed);
            let better: Option<Setting> = self.better_setting(&relaxed);
            self.last = Some(relaxed.logarithms);
            if broken.is_empty() && better.is_none() {
                return Ok(GpStatus::Solved);
            }
            renew(
                &mut self.tangents,
                relaxed.prices.iter().map(|price| price / self.scale),
                broken,
            );
            renew(&mut self.settings, relaxed.shares.into_iter(), better);
        }
        Ok(GpStatus::Stalled)
    }

    fn moves_singly(&self, variable: usize) -> bool {
        self.encoding.is_free(variable)
            && (self.settings.is_empty() || !self.encoding.choices.contains(&variable))
    }

    /// `None` if it is infeasible.
    fn solve(&self, budget: &Budget) -> Result<Option<Relaxed>, Unsolved> {
        let mut program: GeometricProgram<'_> = self.without_bounds();
        let shares: Vec<usize> = self
            .settings
            .iter()
            .map(|setting| program.conic.add_variable(setting.item.cost / self.scale))
            .collect();
        if !shares.is_empty() {
            for &share in &shares {
                program.conic.at_most([(share, -1.0)], 0.0);
            }
            program
                .conic
                .equal(shares.iter().map(|&share| (share, 1.0)), 1.0);
        }
        let mut rows: Vec<(usize, f64)> = Vec::new();
        for Aged { item: tangent, .. } in &self.tangents {
            let (constant, mut terms) = program.linear(tangent);
            terms.extend(
                shares
                    .iter()
                    .zip(&self.settings)
                    .map(|(&share, setting)| (share, self.effect(tangent, &setting.item))),
            );
            let size: f64 = terms.iter().map(|term| term.1.abs()).fold(1.0, f64::max);
            rows.push((
                program.conic.at_most(
                    terms
                        .into_iter()
                        .map(|(place, factor)| (place, factor / size)),
                    -constant / size,
                ),
                size,
            ));
        }
        if program.conic.is_empty() {
            return Ok(Some(Relaxed {
                logarithms: self.origin.clone(),
                prices: Vec::new(),
                shares: Vec::new(),
            }));
        }

        let solution: Solution = program
            .conic
            .solve(MASTER_TOLERANCE, budget)
            .ok_or(Unsolved::NotConverged)?;
        budget.check()?;
        if !solution.is_usable() {
            return if solution.is_infeasible() {
                Ok(None)
            } else {
                Err(Unsolved::NotConverged)
            };
        }
        let shares: Vec<f64> = shares
            .iter()
            .map(|&share| solution.variables[share].max(0.0))
            .collect();
        let prices: Vec<f64> = rows
            .iter()
            .map(|&(row, size)| solution.multipliers[row].max(0.0) * self.scale / size)
            .collect();
        let mut logarithms: Vec<f64> = program.logarithms(&solution.variables);
        for (setting, share) in self.settings.iter().zip(&shares) {
            let mixed = logarithms[self.encoding.choices.clone()]
                .iter_mut()
                .zip(&setting.item.shifts);
            mixed.for_each(|(logarithm, shift)| *logarithm += share * shift);
        }
        Ok(Some(Relaxed {
            logarithms,
            prices,
            shares,
        }))
    }

    /// A condition of the region is kept if it says that a posynomial is at most a monomial.
    fn without_bounds(&self) -> GeometricProgram<'_> {
        let mut program: GeometricProgram<'_> =
            GeometricProgram::new(&self.origin, |variable| self.moves_singly(variable));
        for variable in (0..self.origin.len()).filter(|&variable| self.moves_singly(variable)) {
            program.confine(variable, self.encoding.log_range(variable));
            program.add_to_objective(&LogMonomial {
                constant: -self.scale.ln(),
                exponents: vec![(variable, -1.0)],
            });
        }
        let skipped: usize = if self.settings.is_empty() {
            0
        } else {
            self.encoding.decisions.len()
        };
        let count: usize =
            self.encoding.lifter.complements.len() + self.encoding.decisions.len() - skipped;
        self.encoding
            .distributions()
            .take(count)
            .for_each(|sum| program.at_most_one(&sum));
        for [larger, smaller] in &self.encoding.region {
            if let [monomial] = larger.as_slice() {
                program.at_most_one(&divided(smaller, monomial));
            }
        }
        program
    }

    /// How much a setting changes a tangent's logarithm from the uniform choice.
    fn effect(&self, tangent: &LogMonomial, setting: &Setting) -> f64 {
        let shift = |variable: usize| {
            setting
                .shifts
                .get(variable.wrapping_sub(self.encoding.choices.start))
                .unwrap_or(&0.0)
        };
        tangent
            .exponents
            .iter()
            .map(|&(variable, exponent)| exponent * shift(variable))
            .sum()
    }

    /// The master's objective. It leaves out what the settings would cost if they were uniform.
    fn cost(&self, relaxed: &Relaxed) -> f64 {
        let single = (0..self.origin.len())
            .filter(|&variable| self.moves_singly(variable))
            .map(|variable| (-relaxed.logarithms[variable]).exp());
        let mixed = self
            .settings
            .iter()
            .zip(&relaxed.shares)
            .map(|(setting, share)| share * setting.item.cost);
        single.chain(mixed).sum::<f64>().max(1.0)
    }

    /// The cheapest setting at the master's prices, if it beats those that the master has.
    fn better_setting(&self, relaxed: &Relaxed) -> Option<Setting> {
        let priced = || {
            self.tangents
                .iter()
                .map(|tangent| &tangent.item)
                .zip(&relaxed.prices)
        };
        let total = |setting: &Setting| {
            setting.cost
                + priced()
                    .map(|(tangent, price)| price * self.effect(tangent, setting))
                    .sum::<f64>()
        };
        let known: f64 = self
            .settings
            .iter()
            .map(|setting| total(&setting.item))
            .reduce(f64::min)?;
        let mut prices: Vec<f64> = vec![0.0; self.origin.len()];
        for (tangent, price) in priced() {
            tangent
                .exponents
                .iter()
                .for_each(|&(variable, exponent)| prices[variable] += price * exponent.max(0.0));
        }
        Some(Setting::cheapest(self.encoding, &prices))
            .filter(|cheapest| total(cheapest) < known - self.effort.tolerance * self.scale)
    }

    /// Smaller chances lower every bound, so an infeasible master may only lack a setting that leaks enough.
    fn add_leakier_setting(&mut self) -> bool {
        self.least_factor = (self.least_factor * self.least_factor).min(0.5);
        let may_help: bool = !self.settings.is_empty() && self.least_factor >= LEAST_VALUE;
        if may_help {
            self.settings.push(Aged {
                item: Setting::scaled(self.encoding, self.least_factor),
                idle: 0,
            });
        }
        may_help
    }
}

/// Drops the items that have long had no weight, and adds new ones.
fn renew<T>(
    items: &mut Vec<Aged<T>>,
    weights: impl Iterator<Item = f64>,
    new: impl IntoIterator<Item = T>,
) {
    items
        .iter_mut()
        .zip(weights)
        .for_each(|(item, weight)| item.idle = if weight > TRACE { 0 } else { item.idle + 1 });
    items.retain(|item| item.idle < MAX_IDLE_ROUNDS);
    items.extend(new.into_iter().map(|item| Aged { item, idle: 0 }));
}
