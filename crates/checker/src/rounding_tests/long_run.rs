//! Long-run averages. Any bias gives true bounds, so the proofs are the true bias plus a large
//! constant, which cancels.

use std::sync::Arc;

use parasyn_fixtures::problem;
use parasyn_model::doubles::SideSign;
use parasyn_model::{FunctionId, StateId};
use parasyn_problem::proof::{BoxProof, FeedbackValues, TaylorProof, Truncation};

use super::*;
use crate::testing::proves;
use crate::{Arithmetic, Gain, Instance};

/// The share of the time in state 0 is `q/(p+q)`, and the bias of state 0 exceeds that of state 1
/// by `1/(p+q)`.
const FLIP: &str = "dtmc const double p; const double q; module m s:[0..1];
    [] s=0 -> p:(s'=1) + 1-p:true; [] s=1 -> q:(s'=0) + 1-q:true; endmodule";

const REGION: &str = "0.1<=p<=0.95,0.1<=q<=0.95";

fn share(valuation: &[Rational]) -> Rational {
    &valuation[1] / (&valuation[0] + &valuation[1])
}

fn bias(random: &mut fastrand::Rng, p: &Rational, q: &Rational) -> [f64; 2] {
    let constant = random.choice([0.0, 1.0, 1000.0]).unwrap() * random.f64();
    [constant + 1.0 / to_f64(&(p + q)), constant]
}

#[test]
fn the_gain_of_a_class_is_enclosed() {
    let problem = problem(FLIP, "P<=1 [F s=1]", REGION);
    let gain = Gain {
        graph: &problem.model.graph,
        members: &[StateId(0), StateId(1)],
        rewards: &[FunctionId::ONE, FunctionId::ZERO],
        times: &[FunctionId::ONE; 2],
    };
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let valuation = [random_fraction(&mut random), random_fraction(&mut random)];
        let bias = bias(&mut random, &valuation[0], &valuation[1]);
        let bounds = gain
            .bounds(&Instance::new(&problem.model.functions, &valuation), &bias)
            .unwrap();
        assert_encloses(&bounds, &share(&valuation), 1e-10);
    }
}

#[test]
fn a_bias_over_a_box_proves_no_barely_false_claim() {
    let problem = problem(FLIP, "S<=1 [s=0]", REGION);
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let ranges = narrow_box(&mut random, 2);
        let side = random.choice(Side::BOTH).unwrap();
        let value = outermost_corner(&ranges, side, share);

        // The bias is given as each state's polynomial, or as its remainder.
        let [first, second] = bias(&mut random, &ranges[0].lower, &ranges[1].lower);
        let gain = to_f64(&value);
        let biases = if random.bool() {
            vec![gain, first, 0.0, second, 0.0]
        } else {
            vec![gain, 0.0, side.sign() * first, 0.0, side.sign() * second]
        };
        let (axes, feedback, truncation) =
            (Vec::new(), FeedbackValues::default(), Truncation::Dropped);
        let taylor_proof = TaylorProof {
            ranges: ranges.clone(),
            axes,
            degree: 0,
            feedback,
            biases,
            truncation,
            tolerance: None,
            has_polynomial_feedback: false,
        };
        let proof = BoxProof::Polynomial(Arc::new(taylor_proof));

        let shows = |claim: Claim| {
            proves(
                &problem,
                Arithmetic::Doubles,
                &ranges,
                claim.borrowed(),
                &proof,
            )
            .unwrap()
        };
        assert!(!shows(Claim::barely_false(&value, side)));
        assert!(shows(Claim::beyond(&value, side, "1e-9")));
    }
}
