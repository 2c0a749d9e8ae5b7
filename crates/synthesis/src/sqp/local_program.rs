//! The convex program of one step.
//!
//! With the state variables eliminated, each property is one monomial, so in logarithms one linearisation.
//! The program has a variable for each parameter and none for any state.

use parasyn_model::Budget;

use crate::conic::ConicProgram;
use crate::nlp::space::{MARGIN, Space};
use crate::sqp::curvature::{Curvature, dot};

/// The program is scaled so that the trust region is a unit box and the cost changes by about 1 across it. If the
/// curvature is much larger than the slope, this share of it sets the scale.
const SHARE_OF_CURVATURE: f64 = 1e-3;
/// Added to the diagonal, so that axes that nothing depends on stay where they are.
const REGULARISATION: f64 = 1e-7;
/// A linearisation that is this many swings from mattering would only spoil the scaling, and is cut there.
const FAR: f64 = 1e3;
/// Near what Clarabel reaches on a well-scaled program.
const TOLERANCE: f64 = 1e-9;
/// A constraint that is already within the margin need only gain this share of what the step could give it.
const RECOVERY: f64 = 1e-3;

/// A linear model of one measurement around the current point, over the moving axes.
#[derive(Clone, Debug)]
pub struct Linearisation {
    pub measurement: usize,
    pub level: f64,
    pub gradient: Vec<f64>,
}

impl Linearisation {
    pub fn after(&self, step: &[f64]) -> f64 {
        self.level + dot(&self.gradient, step)
    }
}

/// Lowers the highest of `costs`, no further than `floor`, while `limits` stay at most 0.
pub struct LocalProgram<'a> {
    pub space: &'a Space,
    pub point: &'a [f64],
    pub curvature: &'a Curvature,
    pub costs: &'a [Linearisation],
    pub floor: f64,
    pub limits: &'a [Linearisation],
}

#[derive(Clone, Debug)]
pub struct TrialStep {
    /// Over the moving axes.
    pub step: Vec<f64>,
    /// The step as a share of the trust region.
    pub used: Vec<f64>,
    /// For `costs`, then for `limits`.
    pub multipliers: Vec<f64>,
}

impl LocalProgram<'_> {
    /// `None` if the limits cannot be met within the trust region.
    pub fn solve(&self, budget: &Budget) -> Option<TrialStep> {
        let reach = |(&axis, &radius): (&usize, &f64)| {
            [-radius, radius].map(|steps| {
                self.space.axes[axis].shifted(self.point[axis], steps) - self.point[axis]
            })
        };
        let reaches: Vec<[f64; 2]> = self
            .curvature
            .axes
            .iter()
            .zip(&self.curvature.radii)
            .map(reach)
            .collect();
        let is_plain: bool = self.limits.is_empty()
            && self.space.rows.is_empty()
            && self.space.curved.is_empty()
            && self.curvature.is_flat();
        let (step, multipliers) = match self.costs {
            [only] if is_plain => (self.downhill(only, &reaches), vec![1.0]),
            _ => self.by_clarabel(&reaches, budget)?,
        };
        let step: Vec<f64> = step
            .iter()
            .zip(&reaches)
            .map(|(step, [down, up])| step.max(*down).min(*up))
            .collect();
        let share = |(index, &step): (usize, &f64)| {
            let axis: usize = self.curvature.axes[index];
            let unit: f64 = self.space.axes[axis]
                .unit(self.point[axis])
                .min(self.space.axes[axis].unit(self.point[axis] + step));
            (step / (unit * self.curvature.radii[index])).clamp(-1.0, 1.0)
        };
        Some(TrialStep {
            used: step.iter().enumerate().map(share).collect(),
            step,
            multipliers,
        })
    }

    /// One linearisation over a box is lowest at a corner.
    fn downhill(&self, linearisation: &Linearisation, reaches: &[[f64; 2]]) -> Vec<f64> {
        let corner: Vec<f64> = linearisation
            .gradient
            .iter()
            .zip(reaches)
            .map(|(&slope, reach)| {
                if slope == 0.0 {
                    0.0
                } else {
                    reach[usize::from(slope < 0.0)]
                }
            })
            .collect();
        let share: f64 = ((self.floor - linearisation.level)
            / dot(&linearisation.gradient, &corner))
        .abs()
        .min(1.0);
        corner.into_iter().map(|step| share * step).collect()
    }

    fn by_clarabel(&self, reaches: &[[f64; 2]], budget: &Budget) -> Option<(Vec<f64>, Vec<f64>)> {
        let lengths: Vec<f64> = reaches
            .iter()
            .map(|[down, up]| up.max(-down).max(f64::MIN_POSITIVE))
            .collect();
        let swing = |linearisation: &Linearisation| {
            linearisation
                .gradient
                .iter()
                .zip(&lengths)
                .map(|(slope, length)| (slope * length).abs())
                .fold(0.0, f64::max)
        };
        let scaled = |linearisation: &Linearisation, size: f64| {
            linearisation
                .gradient
                .iter()
                .zip(&lengths)
                .map(|(slope, length)| slope * length / size)
                .enumerate()
                .collect::<Vec<_>>()
        };
        let top: &Linearisation = self
            .costs
            .iter()
            .max_by(|first, second| first.level.total_cmp(&second.level))?;
        let bend: f64 = self
            .curvature
            .entries()
            .map(|(row, column, value)| (value * lengths[row] * lengths[column]).abs())
            .fold(0.0, f64::max);
        let size: f64 = Some(swing(top).max(SHARE_OF_CURVATURE * bend))
            .filter(|&size| size > 0.0)
            .unwrap_or(1.0);

        let mut program: ConicProgram = ConicProgram::new(lengths.len());
        program
            .curvature
            .extend(self.curvature.entries().map(|(row, column, value)| {
                (row, column, value * lengths[row] * lengths[column] / size)
            }));

        program
            .curvature
            .extend((0..lengths.len()).map(|index| (index, index, REGULARISATION)));
        let height: usize = program.add_variable(1.0);
        let far: f64 = FAR * (lengths.len() + 1) as f64;
        let mut sizes: Vec<f64> = Vec::new();
        for linearisation in self.costs {
            let own: f64 = swing(linearisation).max(size);
            program.at_most(
                scaled(linearisation, own)
                    .into_iter()
                    .chain([(height, -size / own)]),
                ((top.level - linearisation.level) / own).min(far),
            );
            sizes.push(own);
        }
        for linearisation in self.limits {
            let own: f64 = Some(swing(linearisation))
                .filter(|&swing| swing > 0.0)
                .unwrap_or(1.0);
            program.at_most(
                scaled(linearisation, own),
                (-linearisation.level / own).clamp(-far, far),
            );
            sizes.push(own);
        }
        program.at_most([(height, -1.0)], ((top.level - self.floor) / size).min(far));
        for (index, ([down, up], length)) in reaches.iter().zip(&lengths).enumerate() {
            program.at_most([(index, 1.0)], up / length);
            program.at_most([(index, -1.0)], -down / length);
        }
        self.add_domain(&mut program, &lengths);
        let solution = program
            .solve(TOLERANCE, budget)
            .filter(|solution| solution.is_usable())?;
        let step: Vec<f64> = solution
            .variables
            .iter()
            .zip(&lengths)
            .map(|(share, length)| share * length)
            .collect();
        Some((
            step,
            solution
                .multipliers
                .iter()
                .zip(sizes)
                .map(|(multiplier, own)| multiplier * size / own)
                .collect(),
        ))
    }

    fn add_domain(&self, program: &mut ConicProgram, lengths: &[f64]) {
        let mut keep_positive = |value: f64, terms: &[(usize, f64)], is_lifted: bool| {
            let moving = terms.iter().filter_map(|&(axis, factor)| {
                Some((self.curvature.axes.binary_search(&axis).ok()?, factor))
            });
            let radius: f64 = moving
                .clone()
                .map(|term| self.curvature.radii[term.0])
                .fold(0.0, f64::max);
            let swing: f64 = moving
                .clone()
                .map(|(index, factor)| factor.abs() * lengths[index])
                .sum();
            let floor: f64 = if is_lifted {
                value * (-radius).exp()
            } else {
                0.0
            }
            .max(MARGIN)
            .min(value.max(0.0) + RECOVERY * swing);
            if swing > 0.0 && value - swing < floor {
                program.at_most(
                    moving.map(|(index, factor)| (index, -factor * lengths[index] / swing)),
                    (value - floor) / swing,
                );
            }
        };
        self.space
            .rows
            .iter()
            .for_each(|row| keep_positive(row.value(self.point), &row.terms, row.is_lifted));
        for (value, gradient) in self
            .space
            .curved
            .iter()
            .map(|tape| tape.value_and_gradient(self.point))
        {
            keep_positive(value, &gradient, true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nlp::space::{Coordinate, LinearConstraint};

    fn plane(level: f64, gradient: [f64; 2]) -> Linearisation {
        Linearisation {
            measurement: 0,
            level,
            gradient: gradient.into(),
        }
    }

    /// From the centre of the unit square, within a trust region of 0.1.
    fn solve(
        rows: Vec<LinearConstraint>,
        costs: &[Linearisation],
        floor: f64,
        limits: &[Linearisation],
    ) -> Option<TrialStep> {
        let (space, point) = (
            Space {
                axes: vec![Coordinate::linear(0.0, 1.0); 2],
                rows,
                curved: Vec::new(),
            },
            [0.5, 0.5],
        );
        let mut curvature = Curvature::new(&space, &point, true);
        curvature.radii.fill(0.1);
        LocalProgram {
            space: &space,
            point: &point,
            curvature: &curvature,
            costs,
            floor,
            limits,
        }
        .solve(&Budget::default())
    }

    fn assert_close(found: &[f64], expected: &[f64]) {
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-5),
            "{found:?}"
        );
    }

    #[test]
    fn one_cost_goes_to_a_corner_or_to_its_floor() {
        let cost = [plane(0.0, [1.0, -3.0])];
        assert_close(
            &solve(vec![], &cost, f64::NEG_INFINITY, &[]).unwrap().step,
            &[-0.1, 0.1],
        );
        assert_close(
            &solve(vec![], &cost, -0.2, &[]).unwrap().step,
            &[-0.05, 0.05],
        );
    }

    #[test]
    fn a_binding_limit_has_its_lagrange_multiplier() {
        let planned = solve(
            vec![],
            &[plane(0.0, [-2.0, -1.0])],
            f64::NEG_INFINITY,
            &[plane(-0.2, [4.0, 0.0])],
        )
        .unwrap();
        assert_close(&planned.step, &[0.05, 0.1]);
        assert_close(&planned.multipliers, &[1.0, 0.5]);
    }

    #[test]
    fn two_costs_are_balanced() {
        let planned = solve(
            vec![],
            &[plane(0.1, [1.0, 0.0]), plane(0.0, [-1.0, 0.0])],
            f64::NEG_INFINITY,
            &[],
        )
        .unwrap();
        assert_close(&planned.step[..1], &[-0.05]);
    }

    #[test]
    fn a_limit_beyond_the_trust_region_leaves_no_step() {
        assert!(
            solve(
                vec![],
                &[plane(0.0, [1.0, 1.0])],
                f64::NEG_INFINITY,
                &[plane(0.5, [1.0, 1.0])]
            )
            .is_none()
        );
    }

    #[test]
    fn the_step_stays_in_the_region() {
        let row = LinearConstraint {
            constant: 1.05,
            terms: vec![(0, -1.0), (1, -1.0)],
            is_lifted: false,
        };
        assert_close(
            &solve(
                vec![row],
                &[plane(0.0, [-2.0, -1.0])],
                f64::NEG_INFINITY,
                &[],
            )
            .unwrap()
            .step,
            &[0.1, -0.05],
        );
    }
}
