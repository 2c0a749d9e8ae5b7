//! The witness for the rule `sloped`, which only old certificates have.
//!
//! Such a proof gives a value for each maybe state of a Markov chain at each corner of a box. Their
//! multilinear interpolation is a polynomial bound without a remainder. Its residual must be
//! bounded in the Bernstein basis, as it was when the proof was found.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel::{Basis, Frame, Monomial, Monomials, Numbers, Plan, Rows, Shape, Values};
use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Rational, Side};
use parasyn_numerics::taylor;
use parasyn_numerics::taylor::BoxPolynomial;
use parasyn_problem::proof::FeedbackValues;
use parasyn_problem::qualitative::Support;

use super::citations::Proven;
use super::ranks::Analysis;
use super::target::Target;
use crate::arithmetic::from_doubles;
use crate::box_query::{BoxQuery, CheckPlan};

/// The most axes of a sloped proof, whose size doubles with each.
const MAX_AXES: usize = 4;

/// Has the kernel prove the interpolation over the box `ranges`.
///
/// The states of `feedback` must be all maybe states that can be reached. Its values are those of
/// all these states at corner 0, then at corner 1, and so on. Bit `i` of a corner's number is set
/// if it lies at the upper end of the `i`-th parameter that occurs in the rows.
pub fn prove(
    target: &Target<'_>,
    query: &BoxQuery<'_>,
    ranges: &[Interval],
    side: Side,
    feedback: &FeedbackValues<f64>,
) -> Result<Proven, Rejection> {
    let support: Support = query.support(ranges)?;
    if !support.is_constant || !query.query.graph.is_deterministic() {
        return Err(Rejection::Malformed(
            "a sloped bound needs a Markov chain that keeps its transitions",
        ));
    }
    let plan: Arc<CheckPlan> = query.plan(support, side, feedback)?;
    let axes: Vec<usize> = plan.lifting.axes();
    let state_count: usize = feedback.states.len();
    let has_every_corner: bool =
        (1..=MAX_AXES).contains(&axes.len()) && feedback.values.len() == state_count << axes.len();
    let has_every_state: bool = state_count > 0 && plan.order.computed().is_empty();
    if !has_every_corner || !has_every_state {
        return Err(Rejection::Malformed(
            "a sloped bound needs polynomial rows, and each maybe state at each corner",
        ));
    }

    // The nodes are the constants 0 and 1, and then the given states in order.
    let corner_count: usize = 1 << axes.len();
    let given: Vec<Rational> = from_doubles(&feedback.values)?;
    let mut at_corners: Vec<Vec<Rational>> = vec![
        vec![Rational::ZERO; corner_count],
        vec![Rational::ONE; corner_count],
    ];
    at_corners.extend((0..state_count).map(|state| {
        given[state..]
            .iter()
            .step_by(state_count)
            .cloned()
            .collect()
    }));
    let polynomials: Vec<Vec<Rational>> = at_corners
        .into_iter()
        .map(|values| interpolation(values, side))
        .collect();

    let with_remainders = polynomials
        .iter()
        .flat_map(|polynomial| polynomial.iter().cloned().chain([Rational::ZERO]));
    let values = Values::new(
        side,
        corner_count + 1,
        &vec![0; polynomials.len()],
        Numbers::Exact(with_remainders.collect()),
    )?;
    let list: Vec<Monomial> = (0..corner_count)
        .map(|corner| {
            (0..axes.len())
                .filter(|axis| corner >> axis & 1 == 1)
                .collect()
        })
        .collect();
    let frame = Frame {
        ranges: ranges.to_vec(),
        axes: axes.clone(),
        shape: Shape::new(Monomials::new(axes.len(), list)?, Basis::Bernstein),
        prefers_ranges: false,
    };

    let rows: Arc<Rows> = target.rows(ranges)?;
    let witness =
        Analysis::of_order(side, &plan.order, &[], None).witness(target, rows.support())?;
    let initial_nodes = query
        .query
        .graph
        .initial()
        .iter()
        .map(|&state| plan.order.nodes[state]);
    Ok(Proven {
        bound: target.unbounded(&rows, &*Plan::new(rows.support(), witness)?, frame, &values)?,
        polynomials: initial_nodes
            .map(|node| in_doubles(polynomials.get(node.index())?, axes.len()))
            .collect(),
        axes,
    })
}

/// The signed multilinear polynomial with these values at the corners. Coefficient `c` is that of
/// the product of the offsets whose bits are set in `c`.
fn interpolation(mut numbers: Vec<Rational>, side: Side) -> Vec<Rational> {
    let mut bit: usize = 1;
    while bit < numbers.len() {
        for lower in (0..numbers.len()).filter(|corner| corner & bit == 0) {
            let mean: Rational = (&numbers[lower] + &numbers[lower + bit]) / Rational::from(2u8);
            numbers[lower + bit] -= &mean;
            numbers[lower] = mean;
        }
        bit *= 2;
    }
    numbers
        .into_iter()
        .map(|number| side.signed(number))
        .collect()
}

/// A polynomial of [`interpolation`], rounded to doubles.
fn in_doubles(coefficients: &[Rational], axis_count: usize) -> Option<BoxPolynomial> {
    let monomials = Arc::new(taylor::Monomials::new(axis_count, axis_count)?);
    let mut rounded: Vec<f64> = vec![0.0; monomials.count()];
    for (position, number) in rounded.iter_mut().enumerate() {
        let exponents: &[u8] = monomials.exponents(position);
        if exponents.iter().all(|&exponent| exponent <= 1) {
            let corner: usize = exponents
                .iter()
                .rev()
                .fold(0, |corner, &exponent| 2 * corner + usize::from(exponent));
            *number = to_f64(&coefficients[corner]);
        }
    }
    Some(BoxPolynomial::new(&monomials, &rounded, 0.0))
}
