//! Unbounded queries. The proofs are the true values, slightly moved.

use std::sync::Arc;

use parasyn_fixtures::{RETRY, feedback, problem, query};
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64_towards;
use parasyn_model::{Budget, StateId};
use parasyn_problem::proof::{BoxProof, TaylorProof, Truncation, ValueProof};

use super::*;
use crate::testing::proves;
use crate::{Arithmetic, Instance, Rejection, ValueChecker};

/// A run passes state 0 thousands of times, and an error in one inequality counts as often.
const CYCLE: &str = "dtmc const double p; const double q; formula first = FIRST; module m s:[0..4];
    [] s=0 -> first:(s'=1) + 1-first:(s'=2);
    [] s=1 -> 1/7000:(s'=3) + 6999/7000:(s'=0);
    [] s=2 -> q/3000:(s'=4) + 1-q/3000:(s'=0);
    [] s>2 -> true; endmodule rewards s=0 : 1/3+p; endrewards";

const REGION: &str = "0.1<=p<=0.95,0.1<=q<=0.95";

#[derive(Clone, Copy, Debug)]
struct Case {
    has_denominator: bool,
    is_reward: bool,
}

const CASES: [Case; 4] = [
    Case {
        has_denominator: false,
        is_reward: false,
    },
    Case {
        has_denominator: false,
        is_reward: true,
    },
    Case {
        has_denominator: true,
        is_reward: false,
    },
    Case {
        has_denominator: true,
        is_reward: true,
    },
];

impl Case {
    fn problem(self) -> parasyn_problem::Problem {
        let model = CYCLE.replace("FIRST", if self.has_denominator { "p/(1+p)" } else { "p" });
        problem(
            &model,
            if self.is_reward {
                "R<=1 [F s>2]"
            } else {
                "P<=1 [F s=3]"
            },
            REGION,
        )
    }

    fn value(self, valuation: &[Rational]) -> Rational {
        let [p, q] = valuation else {
            panic!("two parameters")
        };
        let first = if self.has_denominator {
            p / (Rational::ONE + p)
        } else {
            p.clone()
        };
        let winning = &first * ratio(1, 7000);
        let leaving = &winning + (Rational::ONE - first) * q * ratio(1, 3000);
        if self.is_reward {
            (ratio(1, 3) + p) / leaving
        } else {
            winning / leaving
        }
    }
}

fn polynomial_proof(ranges: &[Interval], axes: &[usize], numbers: Vec<f64>) -> BoxProof {
    BoxProof::Polynomial(Arc::new(TaylorProof {
        ranges: ranges.to_vec(),
        axes: axes.to_vec(),
        degree: usize::from(!axes.is_empty()),
        feedback: feedback(&[StateId(0)], numbers),
        biases: Vec::new(),
        truncation: Truncation::Dropped,
        tolerance: None,
        has_polynomial_feedback: false,
    }))
}

/// `proof` makes a proof for one side of a box from a number near the value.
fn proves_only_true_claims(proof: impl Fn(&[Interval], Side, f64) -> BoxProof) {
    let mut random = fastrand::Rng::with_seed(1);
    for case in CASES {
        let problem = case.problem();
        let mut accepted = 0;
        for _ in 0..200 {
            let ranges = narrow_box(&mut random, 2);
            let side = random.choice(Side::BOTH).unwrap();
            let value = outermost_corner(&ranges, side, |valuation| case.value(valuation));
            let proof = proof(&ranges, side, perturbed(&mut random, &value));

            let claim = Claim::barely_false(&value, side);
            assert_ne!(
                proves(
                    &problem,
                    Arithmetic::Doubles,
                    &ranges,
                    claim.borrowed(),
                    &proof
                ),
                Ok(true),
                "{case:?}"
            );
            assert_ne!(
                proves(
                    &problem,
                    Arithmetic::Rationals,
                    &ranges,
                    claim.borrowed(),
                    &proof
                ),
                Ok(true),
                "{case:?}"
            );

            let claim = Claim::beyond(&value, side, "1e-8");
            accepted += usize::from(
                proves(
                    &problem,
                    Arithmetic::Doubles,
                    &ranges,
                    claim.borrowed(),
                    &proof,
                ) == Ok(true),
            );
        }
        assert!(accepted >= 5, "{case:?}: {accepted}");
    }
}

#[test]
fn lifting_proves_no_barely_false_claim() {
    proves_only_true_claims(|_, _, value| BoxProof::Lifting(feedback(&[StateId(0)], vec![value])));
}

#[test]
fn a_remainder_alone_proves_no_barely_false_claim() {
    proves_only_true_claims(|ranges, side, value| {
        polynomial_proof(ranges, &[], vec![side.sign() * value])
    });
}

#[test]
fn a_polynomial_proves_no_barely_false_claim() {
    proves_only_true_claims(|ranges, side, value| {
        polynomial_proof(ranges, &[0, 1], vec![side.sign() * value, 0.0, 0.0, 0.0])
    });
}

#[test]
fn a_polynomial_that_cancels_its_remainder_proves_no_barely_false_claim() {
    proves_only_true_claims(|ranges, side, value| {
        polynomial_proof(
            ranges,
            &[0, 1],
            vec![2.0 * side.sign() * value, 0.0, 0.0, -side.sign() * value],
        )
    });
}

/// The comparison with the threshold has an error term of its own, which would hide one that is
/// missing here.
#[test]
fn a_remainder_that_is_off_by_less_than_one_rounding_fails_its_inequality() {
    let model = "dtmc const double p; module m s:[0..2];
        [] s=0 -> p/7:(s'=1) + 1/11:(s'=2) + 1-p/7-1/11:true; [] s>0 -> true; endmodule";
    let problem = problem(model, "P<=1 [F s=1]", "0.1<=p<=0.95");
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..200 {
        let p = random_fraction(&mut random);
        let value = &p / (&p + ratio(7, 11));
        let ranges = [Interval::new(p.clone(), p)];
        let side = random.choice(Side::BOTH).unwrap();
        let proof = polynomial_proof(
            &ranges,
            &[],
            vec![side.sign() * to_f64_towards(&value, side.opposite())],
        );
        let claim = Claim::beyond(&value, side, "1e-8");
        assert_eq!(
            proves(
                &problem,
                Arithmetic::Doubles,
                &ranges,
                claim.borrowed(),
                &proof
            ),
            Err(Rejection::Inequality(StateId(0)))
        );
    }
}

#[test]
fn a_sloped_bound_proves_no_barely_false_claim() {
    // The expected number of steps is 1000/p.
    let model = RETRY.replace("1-p:", "1-p/1000:").replace("p/2", "p/2000");
    let problem = problem(&model, "R<=1 [F s>0]", "0.1<=p<=0.95");
    let mut random = fastrand::Rng::with_seed(2);
    let mut accepted = 0;
    for _ in 0..300 {
        let ranges = narrow_box(&mut random, 1);
        let side = random.choice(Side::BOTH).unwrap();
        let value = outermost_corner(&ranges, side, |valuation| ratio(1000, 1) / &valuation[0]);
        let proof = BoxProof::Sloped(feedback(
            &[StateId(0)],
            vec![perturbed(&mut random, &value); 2],
        ));
        let is_proven = |claim: Claim| {
            proves(
                &problem,
                Arithmetic::Doubles,
                &ranges,
                claim.borrowed(),
                &proof,
            ) == Ok(true)
        };

        assert!(!is_proven(Claim::barely_false(&value, side)));
        accepted += usize::from(is_proven(Claim::beyond(&value, side, "1e-8")));
    }
    assert!(accepted >= 50, "{accepted}");
}

#[test]
fn every_accepted_proof_encloses_the_exact_value() {
    let mut random = fastrand::Rng::with_seed(3);
    for case in CASES {
        let problem = case.problem();
        let mut accepted = 0;
        for _ in 0..200 {
            let valuation = [random_fraction(&mut random), random_fraction(&mut random)];
            let value = case.value(&valuation);
            let instance = Instance::new(&problem.model.functions, &valuation);
            let checker = ValueChecker::new(query(&problem), &instance, &[StateId(0)]).unwrap();

            // One side is safely beyond the value, so that the other decides.
            let mut ends = [to_f64(&value) * (1.0 - 1e-9), to_f64(&value) * (1.0 + 1e-9)];
            ends[random.usize(..2)] = perturbed(&mut random, &value);
            let proof = ValueProof::Bounds {
                lower: feedback(&[StateId(0)], vec![ends[0]]),
                upper: feedback(&[StateId(0)], vec![ends[1]]),
            };
            for arithmetic in [Arithmetic::Doubles, Arithmetic::Rationals] {
                if let Ok(values) = checker.check(&proof, arithmetic, &Budget::default()) {
                    assert_encloses(&values.at(StateId(0)), &value, 1e-8);
                    accepted += 1;
                }
            }
        }
        assert!(accepted >= 20, "{case:?}: {accepted}");
    }
}
