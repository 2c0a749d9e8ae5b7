//! Compares the test of random rows with their left sides on a grid of valuations.

use fastrand::Rng;

use super::brute_force::tiny;
use super::case::{Case, NodeNumbers, frame, high_power};
use crate::functions::{FunctionId, Node};
use crate::inequality::{Basis, Frame};
use crate::numbers::{Interval, Rational, Side, ratio};
use crate::query::Earning;
use crate::testing::{Builder, ONE, ZERO, range};

/// What the probabilities are made of.
#[derive(Clone, Copy, Debug)]
enum Weights {
    Constants,
    Products,
    Powers,
    Quotients,
    /// With its constant scaled to 1, the denominator is negative.
    NegativeDenominator,
    Roots,
    AbsoluteValues,
    /// The probabilities sum to 1 only on a diagonal of the box.
    Deficit,
}

/// The first five are rational functions that sum to 1.
const WEIGHTS: [Weights; 8] = [
    Weights::Constants,
    Weights::Products,
    Weights::Powers,
    Weights::Quotients,
    Weights::NegativeDenominator,
    Weights::Roots,
    Weights::AbsoluteValues,
    Weights::Deficit,
];

/// The forms in which a row can pass.
#[derive(Clone, Copy, Debug)]
enum Form {
    ControlPoints(Basis),
    ControlPointsOrRanges,
    Ranges,
    Models,
}

const FORMS: [Form; 6] = [
    Form::ControlPoints(Basis::Monomial),
    Form::ControlPoints(Basis::Chebyshev),
    Form::ControlPoints(Basis::Bernstein),
    Form::ControlPointsOrRanges,
    Form::Ranges,
    Form::Models,
];

impl Weights {
    /// Functions of two parameters, each between 1/8 and 7/8.
    fn build(self, table: &mut Builder) -> Vec<FunctionId> {
        let (p, not_p) = table.coin(0);
        let (q, not_q) = table.coin(1);
        let third = table.constant(1, 3);
        let first = match self {
            Weights::Constants => third,
            Weights::Products => {
                let both = table.product(&[(p, 1), (q, 1)]);
                return vec![both, table.product(&[(p, 1), (not_q, 1)]), ZERO, not_p];
            }
            Weights::Powers => table.product(&[(third, 1), (p, 2), (not_q, 3)]),
            Weights::Quotients => {
                let total = table.sum(1, &[(p, 1), (q, 2)]);
                let rates = [p, q, table.sum(1, &[(q, 1)])];
                return rates
                    .map(|rate| table.product(&[(rate, 1), (total, -1)]))
                    .to_vec();
            }
            Weights::NegativeDenominator => {
                let denominator = table.sum(-1, &[(p, 16)]);
                table.product(&[(q, 1), (denominator, -1)])
            }
            Weights::Roots => {
                let square = table.product(&[(not_p, 2)]);
                let root = table.push(Node::Root(square, 2));
                table.product(&[(q, 1), (root, 1)])
            }
            Weights::AbsoluteValues => {
                let difference = table.sum(0, &[(p, 1), (q, -1)]);
                table.push(Node::Abs(difference))
            }
            Weights::Deficit => return vec![p, q],
        };
        vec![first, table.sum(1, &[(first, -1)])]
    }
}

fn random_earning(rng: &mut Rng, table: &mut Builder, form: Form) -> Earning {
    let (p, q) = (table.parameter(0), table.parameter(1));
    let above_one = table.sum(1, &[(q, 1)]);
    let quotient = table.product(&[(p, 1), (above_one, -1)]);
    let reward = [ZERO, ONE, p, quotient][rng.usize(..4)];
    let mut time = [ONE, above_one, quotient][rng.usize(..3)];
    if matches!(form, Form::Ranges | Form::Models) {
        let power = high_power(table);
        time = table.sum(0, &[(time, 1), (power, 1)]);
    }
    Earning { reward, time }
}

/// The box is centred on the diagonal `p + q = 1`.
fn random_frame(rng: &mut Rng, form: Form, radius: &Rational) -> Frame {
    let middle = ratio(rng.i64(4..=6), 10);
    let ranges = [Rational::ONE - &middle, middle]
        .map(|middle| Interval::new(&middle - radius, &middle + radius));
    let axes = [&[0][..], &[1], &[0, 1], &[0, 1]][rng.usize(..4)];
    let mut frame = match form {
        Form::ControlPoints(basis) => frame(&ranges, axes, rng.usize(0..=2), basis),
        Form::Models => frame(&ranges, axes, rng.usize(0..=2), Basis::Monomial),
        Form::ControlPointsOrRanges | Form::Ranges => frame(&ranges, &[], 0, Basis::Monomial),
    };
    frame.prefers_ranges = rng.bool();
    frame
}

/// Like those of a Taylor polynomial, the coefficients fall with the powers of the radius.
fn random_node(rng: &mut Rng, frame: &Frame, radius: &Rational) -> NodeNumbers {
    let monomials = &frame.shape.monomials().list()[..frame.shape.coefficient_count()];
    let scales = monomials.iter().map(|each| radius.pow(each.len() as isize));
    let limit = if rng.u8(..6) == 0 { 0 } else { 9 };
    let scales = scales.chain([Rational::ONE]);
    scales
        .map(|scale| scale * ratio(rng.i64(-limit..=limit), 1))
        .collect()
}

fn random_case(rng: &mut Rng, weights: Weights, form: Form, radius: &Rational) -> Case {
    let mut table = Builder::default();
    let weights = weights.build(&mut table);
    let earning = random_earning(rng, &mut table, form);
    let frame = random_frame(rng, form, radius);

    let mut case = Case::new(&table, frame.clone(), &[]);
    case.successors = weights
        .iter()
        .map(|_| random_node(rng, &frame, radius))
        .collect();
    case.weights = weights;
    case.earning = earning;
    case.own = random_node(rng, &frame, radius);
    case.gain = rng.bool().then(|| random_node(rng, &frame, radius));
    case.earns = rng.u8(..4) > 0;
    case.side = Side::BOTH[rng.usize(..2)];
    if rng.bool() {
        case.support_ranges = vec![range(1, 7, 8); 2];
    }
    case
}

/// Calls `check` with `count` cases for each form and each kind of probabilities.
fn for_random_cases(count: usize, radius: Rational, check: impl Fn(&Case) -> bool) {
    let mut rng = Rng::with_seed(1);
    for form in FORMS {
        for weights in WEIGHTS {
            for index in 0..count {
                let case = random_case(&mut rng, weights, form, &radius);
                assert!(check(&case), "{form:?}, {weights:?}, case {index}");
            }
        }
    }
}

/// Whether the row fails once its bound is changed so that it is barely false on a grid.
fn fails_if_barely_false(case: &Case, steps: u64) -> bool {
    let tight = case.raised(case.greatest_left_side(steps));
    let barely_false = tight.raised(-tiny(40));
    !barely_false.passes()
        && !barely_false.in_machine_integers().passes()
        && !tight.strict().passes()
}

fn passes_with_room(case: &Case, room: Rational) -> bool {
    let roomy = case.raised(case.greatest_left_side(2) + room).strict();
    roomy.passes() && roomy.in_machine_integers().passes()
}

#[test]
fn a_row_that_is_false_somewhere_in_a_wide_box_fails() {
    for_random_cases(3, ratio(1, 4), |case| fails_if_barely_false(case, 6));
}

#[test]
fn a_row_that_is_false_somewhere_in_a_narrow_box_fails() {
    for_random_cases(2, ratio(1, 1 << 20), |case| fails_if_barely_false(case, 2));
}

#[test]
fn a_row_passes_with_room_in_proportion_to_the_box() {
    for_random_cases(2, ratio(1, 1 << 20), |case| {
        passes_with_room(case, ratio(1, 1 << 12))
    });
}

#[test]
fn at_a_single_valuation_the_test_is_the_inequality() {
    for_random_cases(1, Rational::ZERO, |case| {
        let tight = case.raised(case.greatest_left_side(1));
        fails_if_barely_false(case, 1) && tight.passes() && tight.raised(tiny(40)).strict().passes()
    });
}

#[test]
fn with_an_axis_for_each_parameter_the_room_is_quadratic_in_the_box() {
    let mut rng = Rng::with_seed(2);
    let radius = ratio(1, 1 << 20);
    for form in [FORMS[0], FORMS[1], FORMS[2], Form::Models] {
        for &weights in WEIGHTS[..5].iter().cycle().take(10) {
            let mut cases =
                std::iter::repeat_with(|| random_case(&mut rng, weights, form, &radius));
            let mut case = cases
                .find(|case| case.frame.axes.len() == 2 && has_slopes(case, form))
                .unwrap();
            // The remainders are bounded apart from the polynomials, so they become constants.
            let nodes = case
                .successors
                .iter_mut()
                .chain(&mut case.gain)
                .chain([&mut case.own]);
            nodes.for_each(|node| move_remainder_to_constant(node));

            let mut roomy = case.raised(case.greatest_left_side(2) + ratio(1, 1 << 30));
            move_remainder_to_constant(&mut roomy.own);
            assert!(roomy.passes(), "{form:?}, {weights:?}");
        }
    }
}

/// A Taylor model has the degree of the bounds.
fn has_slopes(case: &Case, form: Form) -> bool {
    !matches!(form, Form::Models) || case.frame.shape.coefficient_count() > 1
}

fn move_remainder_to_constant(node: &mut [Rational]) {
    let remainder = std::mem::take(node.last_mut().unwrap());
    node[0] += remainder;
}
