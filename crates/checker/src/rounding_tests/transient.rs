//! Step and time bounds, for which the checker takes the steps itself.

use std::sync::Arc;
use std::time::Instant;

use parasyn_fixtures::{problem, query};
use parasyn_model::{Budget, StateId, Stop};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::proof::{BoxProof, FeedbackValues, TaylorProof, Truncation};
use parasyn_problem::{Problem, QueryKind, StepEvaluation};

use super::*;
use crate::instance::Exactness;
use crate::time_bound::TimedChecker;
use crate::{Instance, Rejection, Transient};

/// States 0 and 1 swap quickly, and each fails at the rate `p/SLOWNESS`. Until then a run earns
/// 1/3.
const FAILING: &str = "ctmc const double p; const double q; module m s:[0..2];
    [] s<2 -> q:(s'=1-s) + p/SLOWNESS:(s'=2); [] s=2 -> 1:true; endmodule rewards s<2 : 1/3; endrewards";

/// The same in discrete time.
const FAILING_BY_STEPS: &str = "dtmc const double p; const double q; module m s:[0..2];
    [] s<2 -> q/2:(s'=1-s) + p/SLOWNESS:(s'=2) + 1-q/2-p/SLOWNESS:true; [] s=2 -> true; endmodule
    rewards s<2 : 1/3; endrewards";

#[derive(Clone, Copy, Debug)]
enum Quantity {
    Failure,
    Survival,
    FinalReward,
    TotalReward,
}

#[derive(Clone, Copy, Debug)]
struct Case {
    is_timed: bool,
    quantity: Quantity,
    /// The time or the number of steps. Failure is as slow.
    length: u32,
}

fn cases(is_timed: bool, lengths: &[u32]) -> Vec<Case> {
    let quantities = [
        Quantity::Failure,
        Quantity::Survival,
        Quantity::FinalReward,
        Quantity::TotalReward,
    ];
    lengths
        .iter()
        .flat_map(|&length| {
            quantities.map(|quantity| Case {
                is_timed,
                quantity,
                length,
            })
        })
        .collect()
}

impl Case {
    fn problem(self) -> Problem {
        let length = self.length.to_string();
        let model = if self.is_timed {
            FAILING
        } else {
            FAILING_BY_STEPS
        }
        .replace("SLOWNESS", &length);
        let bound = match self.quantity {
            Quantity::Failure => format!("P<=1 [F<={length} s=2]"),
            Quantity::Survival => format!("P<=1 [G<={length} s<2]"),
            Quantity::FinalReward => format!("R<=1 [I={length}]"),
            Quantity::TotalReward => format!("R<=1 [C<={length}]"),
        };
        problem(&model, &bound, "0.1<=p<=0.95,0.1<=q<=0.95")
    }

    fn value(self, valuation: &[Rational]) -> Rational {
        let failure_rate = &valuation[0] / Rational::from(self.length);
        let survival = if self.is_timed {
            decay(&valuation[0])
        } else {
            let staying = Rational::ONE - &failure_rate;
            (0..self.length).fold(Rational::ONE, |product, _| {
                round_significant(&(product * &staying), 70, None)
            })
        };
        match self.quantity {
            Quantity::Failure => Rational::ONE - survival,
            Quantity::Survival => survival,
            Quantity::FinalReward => survival * ratio(1, 3),
            Quantity::TotalReward => (Rational::ONE - survival) / failure_rate * ratio(1, 3),
        }
    }
}

fn bounds_at(
    problem: &Problem,
    valuation: &[Rational],
    budget: &Budget,
) -> Result<Enclosure, Rejection> {
    let instance = Instance::new(&problem.model.functions, valuation);
    let transient_phases = TransientPhases::new(query(problem), &instance.positive());
    let transient = Transient {
        query: query(problem),
        transient_phases: &transient_phases,
        instance: &instance,
        roots: &[StateId(0)],
        exactness: Exactness::Enclosed,
        precision: 0.0,
        passes: None,
        budget,
    };
    Ok(transient.values(None)?.at(StateId(0)))
}

fn enclose_exact_values(cases: Vec<Case>, most_width: f64) {
    let mut random = fastrand::Rng::with_seed(1);
    for case in cases {
        let problem = case.problem();
        for _ in 0..8 {
            let valuation = [random_fraction(&mut random), random_fraction(&mut random)];
            let bounds = bounds_at(&problem, &valuation, &Budget::default()).unwrap();
            assert_encloses(&bounds, &case.value(&valuation), most_width);
        }
    }
}

#[test]
fn steps_enclose_the_exact_value() {
    enclose_exact_values(cases(false, &[2, 100]), 1e-12);
}

#[test]
fn uniformisation_encloses_the_exact_value() {
    enclose_exact_values(cases(true, &[1, 30, 2000]), 1e-9);
}

#[test]
fn a_value_that_underflows_is_enclosed() {
    for time in [700, 1_000_000] {
        let problem = problem(
            &FAILING.replace("SLOWNESS", "1"),
            &format!("P<=1 [G<={time} s<2]"),
            "0.1<=p<=1,0.1<=q<=1",
        );
        let bounds = bounds_at(&problem, &[ratio(1, 1), ratio(1, 2)], &Budget::default()).unwrap();

        // The value is e^-time, which is above 0 and at most e^-700.
        let zero = Extended::Finite(Rational::ZERO);
        let limit = Extended::Finite(decay(&ratio(700, 1)));
        assert!(*bounds.end(Side::Lower) <= limit && *bounds.end(Side::Upper) > zero);
        assert!(time == 700 || *bounds.end(Side::Lower) == zero);
        assert!(time > 700 || *bounds.end(Side::Upper) >= limit);
    }
}

#[test]
fn squaring_encloses_the_exact_value() {
    enclose_exact_values(cases(true, &[1_000_000, 1_000_000_000]), 1e-7);
}

#[test]
fn squaring_stops_at_the_time_limit() {
    let problem = Case {
        is_timed: true,
        quantity: Quantity::Failure,
        length: 1_000_000,
    }
    .problem();
    let expired = Budget {
        deadline: Some(Instant::now()),
        ..Budget::default()
    };
    assert_eq!(
        bounds_at(&problem, &[ratio(1, 2), ratio(1, 2)], &expired),
        Err(Stop::TimeLimit.into())
    );
}

fn proof(ranges: &[Interval], degree: usize, truncation: Truncation) -> BoxProof {
    let axes = if degree == 0 { Vec::new() } else { vec![0, 1] };
    let (feedback, biases) = (FeedbackValues::default(), Vec::new());
    BoxProof::Polynomial(Arc::new(TaylorProof {
        ranges: ranges.to_vec(),
        axes,
        degree,
        feedback,
        biases,
        truncation,
        tolerance: None,
        has_polynomial_feedback: false,
    }))
}

#[test]
fn steps_over_a_box_prove_no_barely_false_claim() {
    let mut random = fastrand::Rng::with_seed(2);
    for case in [cases(true, &[1, 300]), cases(false, &[2, 300])].concat() {
        let (problem, budget) = (case.problem(), Budget::default());
        let mut query = query(&problem).clone();
        if let QueryKind::Steps(bound) = &mut query.kind {
            bound.evaluation = StepEvaluation::Stepped;
        }
        let checker =
            TimedChecker::new(&query, &problem.model.functions, &problem.domain, &budget).unwrap();
        for round in 0..9 {
            let ranges = narrow_box(&mut random, 2);
            let proof = proof(
                &ranges,
                round % 3,
                random
                    .choice([Truncation::Dropped, Truncation::Economised])
                    .unwrap(),
            );
            let values = Side::BOTH.map(|end| case.value(&[ranges[0].end(end).clone()]));
            for side in Side::BOTH {
                let value = side.extreme(&values[0], &values[1]);
                let shows =
                    |claim: Claim| checker.shows(&ranges, claim.borrowed(), &proof).unwrap()[0];
                assert!(!shows(Claim::barely_false(value, side)), "{case:?}");
                assert!(shows(Claim::beyond(value, side, "1e-9")), "{case:?}");
            }
        }
    }
}

#[test]
fn a_subnormal_time_proves_no_false_claim() {
    // The time is rounded to 0 or to a single bit, and the value is about 1e289 times it.
    let model = "ctmc const double p; module m s:[0..1]; [] s=0 -> p*1e289:(s'=1); [] s=1 -> 1:true; endmodule";
    for time in ["2e-324", "3e-324", "7e-324", "1e-320"] {
        let (problem, budget) = (
            problem(model, &format!("P<=1 [F<={time} s=1]"), "0.5<=p<=1"),
            Budget::default(),
        );
        let checker = TimedChecker::new(
            query(&problem),
            &problem.model.functions,
            &problem.domain,
            &budget,
        )
        .unwrap();
        let ranges = [Interval::new(Rational::ONE, Rational::ONE)];
        let value = exact(time) * exact("1e289");
        let shows = |claim: Claim| {
            checker
                .shows(
                    &ranges,
                    claim.borrowed(),
                    &proof(&ranges, 0, Truncation::Dropped),
                )
                .unwrap()[0]
        };

        assert!(
            !shows(Claim::beyond(&value, Side::Upper, "-1e-20")),
            "{time}"
        );
        assert!(!shows(Claim::beyond(&value, Side::Lower, "0")), "{time}");
        assert!(
            shows(Claim {
                relation: Relation::AtMost,
                threshold: exact("1e-20")
            }),
            "{time}"
        );
    }
}
