//! The domain in floating point: where a search may step, and how far a step is.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Condition, Sign, Tape};
use parasyn_problem::Problem;
use rustc_hash::FxHashSet;

use crate::conic::ConicProgram;

/// The search stays this share away from every boundary, so that the graph does not change under it.
pub const MARGIN: f64 = 1e-9;

/// Doubles are dense next to 0, so a descent may come this close to it. Starts keep the margin.
const NEAREST_TO_ZERO: f64 = 1e-30;
/// A range from 0 to more than this is stepped through by factors, as one that starts above 0 is.
const WIDE: f64 = 1e4;

/// A range that reaches below 0 is this many unit steps wide.
const LINEAR_STEPS: f64 = 4.0;
/// The middle of the ranges serves as the centre if every scaled constraint has this value there.
const WELL_INSIDE: f64 = 0.05;
/// The centre must be found even in a region as thin as the margin.
const CENTRE_TOLERANCE: f64 = MARGIN / 10.0;
/// A step's own error may use up the margin, but for this much.
const LAST_MARGIN: f64 = MARGIN / 100.0;

/// Enough where two constraints meet at a fair angle.
const PROJECTION_PASSES: usize = 10;

/// The coordinate in which the trust region is a plain interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The paper's factor, for a probability and for its lifted complement.
    LogOdds,
    Logarithm,
    /// In units of this length.
    Linear(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Coordinate {
    pub lower: f64,
    pub upper: f64,
    pub scale: Scale,
    /// How far starts keep from the lower end.
    start_margin: f64,
}

/// `constant + terms · x` must stay positive.
#[derive(Clone, Debug)]
pub struct LinearConstraint {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
    /// A probability of the model such as `1 - p - q`, which has a trust region of its own.
    pub is_lifted: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Space {
    pub axes: Vec<Coordinate>,
    pub rows: Vec<LinearConstraint>,
    /// Functions that must not be negative and are not linear.
    pub curved: Vec<Tape>,
}

impl Coordinate {
    fn new(lower: f64, upper: f64) -> Coordinate {
        let inset = |end: f64| {
            MARGIN
                * [end.abs(), (1.0 - end).abs()]
                    .into_iter()
                    .filter(|&distance| distance > 0.0)
                    .fold(upper - lower, f64::min)
        };
        let scale: Scale = match (lower, upper) {
            (0.0.., ..=1.0) => Scale::LogOdds,
            _ if lower > 0.0 || (lower == 0.0 && upper > WIDE) => Scale::Logarithm,
            _ => Scale::Linear((upper - lower) / LINEAR_STEPS),
        };
        let is_from_zero: bool = lower == 0.0 && !matches!(scale, Scale::Linear(_));
        let (lower, start_margin): (f64, f64) = if is_from_zero {
            (NEAREST_TO_ZERO * upper.min(1.0), inset(lower))
        } else {
            (lower + inset(lower), 0.0)
        };
        Coordinate {
            lower,
            upper: upper - inset(upper),
            scale,
            start_margin,
        }
    }

    pub fn linear(lower: f64, upper: f64) -> Coordinate {
        Coordinate {
            lower,
            upper,
            scale: Scale::Linear(upper - lower),
            start_margin: 0.0,
        }
    }

    /// A value on the very edge of a closed range stays there: leaving it would change the graph.
    pub fn can_move(&self, value: f64) -> bool {
        self.lower < self.upper && (self.lower..=self.upper).contains(&value)
    }

    /// The length of a unit step from `value`.
    pub fn unit(&self, value: f64) -> f64 {
        match self.scale {
            Scale::LogOdds => value * (1.0 - value),
            Scale::Logarithm => value,
            Scale::Linear(length) => length,
        }
    }

    /// The value `steps` unit steps away, within the bounds.
    pub fn shifted(&self, value: f64, steps: f64) -> f64 {
        self.clamp(match self.scale {
            Scale::LogOdds => value / (value + (1.0 - value) * (-steps).exp()),
            Scale::Logarithm => value * steps.exp(),
            Scale::Linear(length) => value + length * steps,
        })
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    /// The value at this share of the range, measured plainly or in the axis's own scale.
    pub fn at_share(&self, share: f64, in_own_scale: bool) -> f64 {
        let lower: f64 = self.lower + self.start_margin;
        let length: f64 = match self.scale {
            Scale::LogOdds if in_own_scale => {
                (self.upper / (1.0 - self.upper)).ln() - (lower / (1.0 - lower)).ln()
            }
            Scale::Logarithm if in_own_scale => (self.upper / lower).ln(),
            _ => return self.clamp(lower + share * (self.upper - lower)),
        };
        self.shifted(lower, share * length)
    }
}

impl LinearConstraint {
    pub fn value(&self, point: &[f64]) -> f64 {
        self.terms
            .iter()
            .fold(self.constant, |sum, &(axis, factor)| {
                sum + factor * point[axis]
            })
    }
}

impl Space {
    pub fn new(problem: &Problem) -> Space {
        let (domain, table) = (&problem.domain, &problem.model.functions);

        let mut space: Space = Space::at(
            &domain
                .ranges
                .iter()
                .map(|range| to_f64(&range.lower))
                .collect::<Vec<f64>>(),
        );
        for &parameter in &domain.free {
            space.axes[parameter] = Coordinate::new(
                to_f64(&domain.ranges[parameter].lower),
                to_f64(&domain.ranges[parameter].upper),
            );
        }
        let stated: FxHashSet<&Condition> = domain.stated_constraints.iter().collect();
        for condition in &domain.constraints {
            match table.as_affine(condition.function) {
                // The bounds already say this.
                Some(affine) if affine.coefficients.len() < 2 => {}
                Some(affine) => {
                    let size: f64 = affine
                        .coefficients
                        .iter()
                        .map(|term| {
                            to_f64(&term.1).abs() * space.axes[term.0].upper.abs().max(MARGIN)
                        })
                        .fold(0.0, f64::max);
                    let terms: Vec<(usize, f64)> = affine
                        .coefficients
                        .iter()
                        .map(|(parameter, factor)| (*parameter, to_f64(factor) / size))
                        .collect();
                    space.rows.push(LinearConstraint {
                        constant: to_f64(&affine.constant) / size,
                        terms,
                        is_lifted: !stated.contains(condition),
                    });
                }
                None if condition.sign == Sign::Zero => {}
                None => space.curved.push(Tape::of(table, condition.function)),
            }
        }
        space
    }

    /// A space in which nothing can move.
    pub fn at(point: &[f64]) -> Space {
        Space {
            axes: point
                .iter()
                .map(|&value| Coordinate::linear(value, value))
                .collect(),
            ..Space::default()
        }
    }

    pub fn dimension(&self) -> usize {
        self.axes
            .iter()
            .filter(|axis| axis.lower < axis.upper)
            .count()
    }

    pub fn admits(&self, point: &[f64]) -> bool {
        self.curved
            .iter()
            .all(|tape| tape.value_and_gradient(point).0 >= 0.0)
    }

    /// A point well inside the linear constraints, or the nearest thing to one.
    pub fn centre(&self, budget: &Budget) -> Vec<f64> {
        let middle: Vec<f64> = self
            .axes
            .iter()
            .map(|axis| axis.at_share(0.5, axis.scale == Scale::Logarithm))
            .collect();
        if self.rows.iter().all(|row| row.value(&middle) > WELL_INSIDE) {
            return middle;
        }
        let width = |axis: usize| self.axes[axis].upper - self.axes[axis].lower;
        let corner: Vec<f64> = self.axes.iter().map(|axis| axis.lower).collect();
        let mut program: ConicProgram = ConicProgram::new(self.axes.len());
        let room: usize = program.add_variable(-1.0);
        for axis in 0..self.axes.len() {
            program.at_most([(axis, -1.0), (room, 1.0)], 0.0);
            program.at_most([(axis, 1.0), (room, 1.0)], 1.0);
        }
        for row in &self.rows {
            let reach: f64 = row
                .terms
                .iter()
                .map(|&(axis, factor)| factor.abs() * width(axis))
                .fold(0.0, f64::max);
            program.at_most(
                row.terms
                    .iter()
                    .map(|&(axis, factor)| (axis, -factor * width(axis)))
                    .chain([(room, reach)]),
                row.value(&corner),
            );
        }
        let inside = |shares: Vec<f64>| {
            self.axes
                .iter()
                .zip(shares)
                .map(|(axis, share)| axis.at_share(share, false))
                .collect()
        };
        program
            .solve(CENTRE_TOLERANCE, budget)
            .filter(|solution| solution.is_usable())
            .map_or(middle, |solution| inside(solution.variables))
    }

    /// Moves a point that lies just outside onto the nearest boundary, one constraint at a time. What that leaves is
    /// made up by a move towards `inside`.
    pub fn project(&self, point: &mut [f64], inside: &[f64]) {
        point
            .iter_mut()
            .zip(&self.axes)
            .for_each(|(value, axis)| *value = axis.clamp(*value));
        for row in self
            .rows
            .iter()
            .cycle()
            .take(PROJECTION_PASSES * self.rows.len())
        {
            let lack: f64 = (MARGIN - row.value(point)).max(0.0);
            let can_help = |&&(axis, factor): &&(usize, f64)| {
                point[axis]
                    != if factor > 0.0 {
                        self.axes[axis].upper
                    } else {
                        self.axes[axis].lower
                    }
            };
            let direction = |&(axis, factor): &(usize, f64)| {
                (
                    axis,
                    factor,
                    factor * self.axes[axis].unit(point[axis]).powi(2),
                )
            };
            let moves: Vec<(usize, f64, f64)> =
                row.terms.iter().filter(can_help).map(direction).collect();
            let gain: f64 = moves
                .iter()
                .map(|&(_, factor, step)| factor * step)
                .sum::<f64>()
                .max(f64::MIN_POSITIVE);
            moves.into_iter().for_each(|(axis, _, step)| {
                point[axis] = self.axes[axis].clamp(point[axis] + lack * step / gain)
            });
        }
        self.pull_inside(point, inside, 0.0);
    }

    /// Moves `point` towards `inside` until each row keeps the share `kept` of its value there.
    pub fn pull_inside(&self, point: &mut [f64], inside: &[f64], kept: f64) {
        let share = |row: &LinearConstraint| {
            let (from, to): (f64, f64) = (row.value(inside), row.value(point));
            let floor: f64 = (kept * from).max(LAST_MARGIN).min(from);
            if to < floor {
                (from - floor) / (from - to)
            } else {
                1.0
            }
        };
        let share: f64 = self.rows.iter().map(share).fold(1.0, f64::min);
        if share < 1.0 {
            for (index, value) in point
                .iter_mut()
                .enumerate()
                .filter(|entry| self.axes[entry.0].can_move(*entry.1))
            {
                *value = self.axes[index].clamp(inside[index] + share * (*value - inside[index]));
            }
        }
    }
}
