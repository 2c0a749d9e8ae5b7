//! What a search sees of a problem: at each point, how far every bound is from holding, and the objective.
//!
//! Probabilities are measured in log-odds and rewards in logarithms, where a monomial is linear
//! and a probability next to 0 or 1 still has a slope.

pub mod space;

use std::cmp::Ordering;

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, Rational, Relation, Side, Stop, Tape};
use parasyn_problem::{Problem, Quantity};
use parasyn_solver::{Evaluator, Reading, Unsolved, Workspace};

/// Values below this, or above its inverse, count as 0 and infinity.
const FLOOR: f64 = 1e-300;
/// A threshold's coordinate is cut here where it sets a price, so that one bound cannot drown the others.
const LARGEST_PRICED: f64 = 20.0;
/// The logarithm of `FLOOR`, but for its sign.
const EXTREME: f64 = 690.775_527_898_213_7;

#[derive(Clone, Debug, Default)]
pub struct Measurement {
    /// Smaller is better; a bound holds if this is negative.
    pub level: f64,
    /// Empty unless asked for.
    pub gradient: Vec<f64>,
    /// The quantity itself, and the derivative of the level by it.
    pub value: f64,
    pub slope: f64,
}

#[derive(Clone, Debug)]
pub struct Iterate {
    pub point: Vec<f64>,
    /// The specifications, then the objective if there is one.
    pub measurements: Vec<Measurement>,
    pub specification_count: usize,
}

impl Iterate {
    pub fn bounds(&self) -> &[Measurement] {
        &self.measurements[..self.specification_count]
    }

    pub fn objective(&self) -> Option<&Measurement> {
        self.measurements.get(self.specification_count)
    }

    pub fn violation(&self) -> f64 {
        self.bounds()
            .iter()
            .map(|bound| bound.level)
            .fold(-1.0, f64::max)
    }

    /// The size against which a change of the objective is small or large.
    pub fn magnitude(&self, scalings: &[Scaling]) -> f64 {
        self.objective()
            .zip(scalings.last())
            .map_or(1.0, |(objective, scaling)| scaling.magnitude(objective))
    }

    /// The better comes first.
    pub fn compare(&self, other: &Iterate) -> Ordering {
        self.rank()
            .partial_cmp(&other.rank())
            .unwrap_or(Ordering::Equal)
    }

    /// Feasible points come first, ordered by their objective.
    pub fn rank(&self) -> (bool, f64) {
        let is_infeasible: bool = self.violation() >= 0.0;
        (
            is_infeasible,
            self.objective()
                .filter(|_| !is_infeasible)
                .map_or(self.violation(), |objective| objective.level),
        )
    }
}

pub trait Oracle {
    fn scalings(&self) -> &[Scaling];

    /// `None` where the model is ill defined or cannot be solved.
    fn sample(&mut self, point: &[f64], with_gradients: bool) -> Option<Iterate>;

    /// Asks for values about this accurate from now on.
    fn set_tolerance(&mut self, _tolerance: f64) {}
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    LogOdds,
    Logarithm,
    /// In multiples of this size.
    Plain(f64),
}

/// Turns a quantity's value into its level.
#[derive(Clone, Copy, Debug)]
pub struct Scaling {
    pub unit: Unit,
    pub bad_side: Side,
    threshold: f64,
    /// Whether the level is the maximum of smooth functions, one for each scheduler.
    pub has_kinks: bool,
}

impl Scaling {
    pub fn all_of(problem: &Problem) -> Vec<Scaling> {
        let scaling = |(index, (quantity, bad_side)): (usize, (&Quantity, Side))| {
            let bound = problem
                .specifications
                .get(index)
                .map(|specification| (specification.relation, &specification.threshold));
            let unit: Unit = match quantity.query() {
                Some(query) if query.is_probability() => Unit::LogOdds,
                Some(_) => Unit::Logarithm,
                None => Unit::Plain(
                    bound
                        .map(|bound| to_f64(bound.1).abs())
                        .filter(|&size| size > 0.0)
                        .unwrap_or(1.0),
                ),
            };
            let has_kinks: bool = quantity.query().is_some_and(|query| {
                !query.graph.is_deterministic() && query.direction.side() == bad_side
            });
            Scaling {
                unit,
                bad_side,
                threshold: bound.map_or(0.0, |(relation, threshold)| {
                    unit.threshold(relation, threshold)
                }),
                has_kinks,
            }
        };
        problem
            .quantities()
            .zip(problem.bad_sides())
            .enumerate()
            .map(scaling)
            .collect()
    }

    pub fn measure(&self, reading: Reading) -> Measurement {
        let (coordinate, slope) = self.unit.coordinate(reading);
        Measurement {
            level: self.bad_side.sign() * (coordinate - self.threshold),
            gradient: Vec::new(),
            value: reading.value,
            slope: self.bad_side.sign() * slope,
        }
    }

    /// The derivative of the level by the value where the bound is just met, within reason.
    pub fn slope_at_threshold(&self) -> f64 {
        let threshold: f64 = self.threshold.clamp(-LARGEST_PRICED, LARGEST_PRICED);
        self.bad_side.sign()
            * match self.unit {
                Unit::LogOdds => 2.0 + 2.0 * threshold.cosh(),
                Unit::Logarithm => (-threshold).exp(),
                Unit::Plain(size) => 1.0 / size,
            }
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.unit, Unit::Plain(_))
    }

    /// The size against which a change of this measurement is small or large.
    pub fn magnitude(&self, measurement: &Measurement) -> f64 {
        if self.is_plain() {
            measurement.level.abs().max(FLOOR)
        } else {
            1.0
        }
    }
}

impl Unit {
    /// With its derivative, which is 0 where the value has run off the scale.
    fn coordinate(self, reading: Reading) -> (f64, f64) {
        let logarithm = |value: f64| {
            if (FLOOR..1.0 / FLOOR).contains(&value) {
                (value.ln(), 1.0 / value)
            } else {
                (EXTREME.copysign(value - 1.0), 0.0)
            }
        };
        match (
            self,
            logarithm(reading.value),
            logarithm(reading.complement),
        ) {
            (Unit::LogOdds, value, complement) => (
                value.0 - complement.0,
                if value.1 * complement.1 == 0.0 {
                    0.0
                } else {
                    value.1 + complement.1
                },
            ),
            (Unit::Logarithm, value, _) => value,
            (Unit::Plain(size), ..) => (reading.value / size, 1.0 / size),
        }
    }

    /// A threshold at the end of the scale is moved so that the end itself falls on the right side of it.
    fn threshold(self, relation: Relation, threshold: &Rational) -> f64 {
        let coordinate: f64 = self
            .coordinate(Reading {
                value: to_f64(threshold),
                complement: to_f64(&(Rational::ONE - threshold)),
            })
            .0;
        let is_end: bool = coordinate.abs() >= EXTREME && !matches!(self, Unit::Plain(_));
        let shift: f64 = if matches!(relation, Relation::AtMost | Relation::Greater) {
            1.0
        } else {
            -1.0
        };
        if is_end {
            coordinate + shift
        } else {
            coordinate
        }
    }
}

enum NlpFunction {
    Query(Box<Evaluator>),
    Function(FunctionId),
}

/// What all searches over one problem share.
pub struct Nlp {
    tape: Tape,
    sources: Vec<NlpFunction>,
    scalings: Vec<Scaling>,
    specification_count: usize,
}

/// One search's view of a [`Nlp`].
pub struct NlpEvaluator<'a> {
    nlp: &'a Nlp,
    workspaces: Vec<Workspace>,
    tolerance: f64,
    weights: Vec<f64>,
}

impl Nlp {
    pub fn new(problem: &Problem, budget: &Budget) -> Result<Nlp, Stop> {
        let table = &problem.model.functions;
        let source = |quantity: &Quantity| match quantity {
            Quantity::Query(query) => {
                Evaluator::within(query, table, &problem.domain.ranges, budget)
                    .map(|evaluator| NlpFunction::Query(Box::new(evaluator)))
            }
            Quantity::Function(function) => Ok(NlpFunction::Function(*function)),
        };
        let sources: Vec<NlpFunction> =
            problem.quantities().map(source).collect::<Result<_, _>>()?;
        Ok(Nlp {
            tape: Tape::new(table),
            sources,
            scalings: Scaling::all_of(problem),
            specification_count: problem.specifications.len(),
        })
    }

    /// Its evaluations end with `budget`.
    pub fn evaluator(&self, budget: &Budget) -> NlpEvaluator<'_> {
        NlpEvaluator {
            nlp: self,
            workspaces: vec![Workspace::under(budget); self.sources.len()],
            tolerance: FINE_TOLERANCE,
            weights: Vec::new(),
        }
    }
}

/// Well below the room that an optimum keeps from its bounds.
pub const FINE_TOLERANCE: f64 = 1e-10;

impl Oracle for NlpEvaluator<'_> {
    fn scalings(&self) -> &[Scaling] {
        &self.nlp.scalings
    }

    fn sample(&mut self, point: &[f64], with_gradients: bool) -> Option<Iterate> {
        let Nlp {
            tape,
            sources,
            scalings,
            specification_count,
        } = self.nlp;
        tape.evaluate(point, &mut self.weights);
        let weights: &[f64] = &self.weights;
        let measure = |((source, scaling), workspace): (
            (&NlpFunction, &Scaling),
            &mut Workspace,
        )|
         -> Result<Measurement, Unsolved> {
            let mut measurement: Measurement = scaling.measure(match source {
                NlpFunction::Query(evaluator) => {
                    evaluator.evaluate(workspace, weights, scaling.bad_side, self.tolerance)?
                }
                NlpFunction::Function(function) => plain_reading(weights[function.index()])?,
            });
            if with_gradients {
                let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
                match source {
                    NlpFunction::Query(evaluator) => evaluator.add_derivatives(
                        workspace,
                        weights,
                        measurement.slope,
                        &mut adjoints,
                    )?,
                    NlpFunction::Function(function) => {
                        adjoints[function.index()] = measurement.slope
                    }
                }
                measurement.gradient = tape.gradient(weights, &mut adjoints, point.len());
            }
            Ok(measurement)
        };
        let measurements: Vec<Measurement> = sources
            .iter()
            .zip(scalings)
            .zip(&mut self.workspaces)
            .map(measure)
            .collect::<Result<_, _>>()
            .ok()?;
        Some(Iterate {
            point: point.to_vec(),
            measurements,
            specification_count: *specification_count,
        })
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance;
    }
}

pub fn plain_reading(value: f64) -> Result<Reading, Unsolved> {
    if value.is_finite() {
        Ok(Reading {
            value,
            complement: 1.0 - value,
        })
    } else {
        Err(Unsolved::NotConverged)
    }
}
