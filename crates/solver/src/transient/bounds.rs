//! Candidate proofs for a transient query over a box.
//!
//! A *transient* query has a step bound or a time bound. For each state, the checker carries a
//! polynomial and two *remainders*, which bound its error below and above, through every step. So a
//! proof only has to name the box and the *shape* of the polynomials: their degree, and their
//! *axes*, the parameters that are their variables. The search takes the same steps as the checker
//! will, to learn what bounds come out. If an unbounded query, the *terminal query*, follows the
//! steps, the proof also holds a bound on that query from parameter lifting.

use parasyn_model::doubles::SideSign;
use parasyn_model::function::{Node, Selection};
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Side};
use parasyn_numerics::taylor::{
    BoxPolynomial, CappedBound, Rates, SteppedBounds, Stepping, TerminalBounds,
};
use parasyn_numerics::transient::Length;
use parasyn_problem::proof::{FeedbackValues, Shape, TaylorProof, Truncation};
use parasyn_problem::{Domain, Query};

use crate::boxes::BoxTask;
use crate::failure::Failure;
use crate::lifting::{LiftedBound, LiftedSolver};
use crate::settings::transient_bounds::{FEW_AXES, MAX_RATE_ERROR};
use crate::taylor::{BoundRequest, ModelBounds, TaylorBounds};

/// Bounds one transient query over the boxes of a domain.
pub struct TransientBounds<'a> {
    /// Takes the steps.
    stepping: Stepping,
    /// Bounds the terminal query, if there is one.
    terminal_solver: Option<LiftedSolver<'a>>,
    /// The functions by which rates and rewards are divided, such as a mean time to failure.
    divisors: Vec<FunctionId>,
    /// The divisors with all their subexpressions, for computing their ranges over a box.
    divisor_selection: Selection,
    budget: &'a Budget,
}

impl TaylorBounds for TransientBounds<'_> {
    fn parameters(&self, ranges: &[Interval]) -> Vec<usize> {
        self.stepping.rates.parameters(ranges)
    }

    fn bounds(&self, request: &BoundRequest<'_>) -> Result<ModelBounds, Failure> {
        let BoxTask { ranges, side, .. } = *request.task;
        let shape: Shape<'_> = request.shape;
        // If polynomials of this degree cannot follow a division closely, their error enters every
        // step, and it is better to give up so that the box is split. With many axes, the splits
        // would cost more than the attempt. Without axes, no polynomial approximates anything.
        if (1..=FEW_AXES).contains(&shape.axes.len())
            && !self.can_approximate_divisions(ranges, shape.degree)
        {
            return Err(Failure::Unsupported);
        }

        let terminal: Option<LiftedBound> = self.lifted_terminal(ranges, side)?;
        let terminal_bounds: Option<TerminalBounds<'_>> =
            terminal.as_ref().map(|terminal| TerminalBounds {
                side,
                values: &terminal.values,
            });
        // Terms beyond the degree are approximated by lower ones, and only the difference goes into
        // the remainders.
        let truncation = Truncation::Economised;
        let SteppedBounds {
            by_side: [lower, upper],
            work,
        } = self
            .stepping
            .bounds(ranges, shape, truncation, terminal_bounds, self.budget)?
            .ok_or(Failure::Unsupported)?;
        let [on_side, on_opposite_side] = match side {
            Side::Lower => [lower, upper],
            Side::Upper => [upper, lower],
        };

        // The steps bound both sides at once. But a terminal query was bounded on `side` only, so
        // the other side started from 0 or 1 and is too loose to offer. `feedback` holds the proof
        // of the terminal bound: its values on a feedback vertex set.
        let mut opposite: Option<Vec<CappedBound>> = None;
        let mut feedback = FeedbackValues::default();
        match terminal {
            Some(terminal) => feedback = terminal.feedback,
            None => opposite = Some(self.capped(side.opposite(), on_opposite_side)),
        }
        Ok(ModelBounds {
            proof: TaylorProof {
                ranges: ranges.to_vec(),
                axes: shape.axes.to_vec(),
                degree: shape.degree,
                feedback,
                // Only a long-run average has biases.
                biases: Vec::new(),
                truncation,
                tolerance: None,
                has_polynomial_feedback: false,
            },
            bounds: self.capped(side, on_side),
            opposite,
            work,
        })
    }
}

impl<'a> TransientBounds<'a> {
    /// For a transient query whose functions are those of `table`.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> TransientBounds<'a> {
        let stepping = Stepping::new(query, table, domain.format_version);
        let divisors: Vec<FunctionId> = divisors_in(&stepping.rates);
        TransientBounds {
            terminal_solver: stepping
                .transient_phases
                .terminal_query()
                .map(|terminal| LiftedSolver::new(terminal, table, domain, budget)),
            divisor_selection: stepping.rates.table.select(divisors.iter().copied()),
            stepping,
            divisors,
            budget,
        }
    }

    /// The unbounded query that follows the steps, if there is one.
    pub fn terminal_query(&self) -> Option<&Query> {
        self.stepping.transient_phases.terminal_query()
    }

    /// The bound on that query from parameter lifting.
    pub fn lifted_terminal(
        &self,
        ranges: &[Interval],
        side: Side,
    ) -> Result<Option<LiftedBound>, Failure> {
        let solver: Option<&LiftedSolver<'_>> = self.terminal_solver.as_ref();
        solver
            .map(|solver| solver.try_bound(ranges, side))
            .transpose()
    }

    /// The mean number of steps that a time bound takes over the box. It is infinite if a rate may
    /// be undefined.
    pub fn mean_steps(&self, ranges: &[Interval]) -> f64 {
        let Rates {
            graph,
            table,
            selection,
            ..
        } = &self.stepping.rates;
        let enclosures = selection.enclose(table, ranges).into_iter();
        let greatest: Vec<f64> = enclosures
            .map(|range| range.map_or(f64::INFINITY, |range| to_f64(&range.upper)))
            .collect();

        let mut steps: f64 = 0.0;
        for phase in &self.stepping.transient_phases.phases {
            let mut fastest: f64 = 0.0;
            for state in phase.moving.members() {
                let jumps = graph
                    .row(state.only_choice())
                    .filter(|&(successor, _)| successor != state);
                fastest = fastest.max(
                    jumps
                        .map(|(_, rate)| greatest[selection.position(rate)])
                        .sum(),
                );
            }
            if let Length::Time(time) = &phase.length {
                steps += fastest * to_f64(time);
            }
        }
        steps
    }

    /// Whether no rate or reward has a root or an absolute value in it.
    pub fn has_smooth_rates(&self) -> bool {
        let Rates {
            table, selection, ..
        } = &self.stepping.rates;
        let mut nodes = selection.ids().iter().map(|&function| table.node(function));
        nodes.all(|node| !matches!(node, Node::Root(..) | Node::Abs(_)))
    }

    /// The constant bounds that hold whatever the parameters are. They take no steps.
    pub fn trivial_bounds(&self, request: &BoundRequest<'_>) -> ModelBounds {
        let BoxTask { ranges, side, .. } = *request.task;
        let cap: f64 = side.sign() * self.stepping.extreme(side);
        let initial = self.stepping.query.graph.initial().iter();
        ModelBounds {
            proof: TaylorProof {
                ranges: ranges.to_vec(),
                axes: Vec::new(),
                degree: 0,
                feedback: FeedbackValues::default(),
                biases: Vec::new(),
                truncation: Truncation::Dropped,
                tolerance: None,
                has_polynomial_feedback: false,
            },
            bounds: initial.map(|_| CappedBound::constant(cap)).collect(),
            opposite: None,
            work: 0.0,
        }
    }

    /// True if a polynomial of this degree in a divisor `x` can come close to `1/x`, over the range
    /// of each divisor in the box. This is only a forecast, which ignores how `x` depends on the
    /// parameters.
    fn can_approximate_divisions(&self, ranges: &[Interval], degree: usize) -> bool {
        let enclosures: Vec<Option<Interval>> = self
            .divisor_selection
            .enclose(&self.stepping.rates.table, ranges);
        self.divisors.iter().all(|&divisor| {
            let Some(enclosure) = &enclosures[self.divisor_selection.position(divisor)] else {
                return false;
            };
            let magnitude: Interval = enclosure.abs();
            // Scaling the divisor to a greatest magnitude of 1 does not change the relative error.
            least_error(to_f64(&magnitude.lower) / to_f64(&magnitude.upper), degree)
                <= MAX_RATE_ERROR
        })
    }

    /// Pairs each polynomial bound with the trivial constant bound on `side`, such as 1 above a
    /// probability. Both are upper bounds on the value times `side.sign()`, which is -1 for the
    /// lower side.
    pub fn capped(&self, side: Side, polynomials: Vec<BoxPolynomial>) -> Vec<CappedBound> {
        let cap: f64 = side.sign() * self.stepping.extreme(side);
        polynomials
            .into_iter()
            .map(|polynomial| CappedBound {
                polynomial: Some(polynomial),
                cap,
            })
            .collect()
    }
}

/// The least error that a polynomial of this degree can have against `1/x` on `[start, 1]`, as a
/// share of the greatest value `1/start`. The formula is Chebyshev's.
fn least_error(start: f64, degree: usize) -> f64 {
    let factor_per_degree: f64 = (1.0 - start.sqrt()) / (1.0 + start.sqrt());
    (1.0 - start) / 2.0 * factor_per_degree.powi(degree as i32)
}

/// The distinct functions that have a negative exponent somewhere in the rates and rewards.
fn divisors_in(rates: &Rates) -> Vec<FunctionId> {
    let mut divisors = Vec::<FunctionId>::new();
    for &function in rates.selection.ids() {
        if let Node::Product(factors) = rates.table.node(function) {
            for &(factor, exponent) in factors.iter() {
                if exponent < 0 {
                    divisors.push(factor);
                }
            }
        }
    }
    rates.table.distinct(&divisors)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On [1/4, 1] the chord and the tangent at 1/2 are 1 apart, and the greatest value is 4.
    #[test]
    fn the_best_line_lies_midway_between_chord_and_tangent() {
        assert!((least_error(0.25, 1) - 0.5 / 4.0).abs() < 1e-15);
        assert_eq!(least_error(1.0, 4), 0.0);
    }

    /// The chance of being up at time 1 is at most 0.8573, which is its value at `p = 0.25`.
    #[test]
    fn a_threshold_is_proven_only_above_the_greatest_value() {
        use crate::testing::{MACHINE, attempt, range, task};
        let ranges = range("0.25", "0.5");
        let is_proven = |threshold| {
            attempt(
                MACHINE,
                "P>=0 [F[1,1] up]",
                &task(&ranges, Side::Upper, threshold),
            )
            .0
            .is_some()
        };
        assert!(is_proven(0.858));
        assert!(!is_proven(0.857));
    }
}
