//! Evaluates each kind of operator and filter exactly, on models so small that proofs need no
//! numbers.

use std::sync::Arc;

use parasyn_checker::{Arithmetic, Gain, Instance, Passes, Rejection};
use parasyn_model::{Budget, FunctionTable, Rational, StateId};
use parasyn_problem::Query;
use parasyn_problem::proof::{FeedbackValues, TaylorProof, ValueProof};
use parasyn_verifier::testing::{COIN, TWO_COINS, assert_fails, input, model_file, number};
use parasyn_verifier::{Extent, Result, Run, load};

use super::{Accuracy, Concurrency, Prepared, PropertyValue};
use crate::oracle::{BestMixture, ProofOracle, ProofSearch};

/// Alternates between two states, and leaves the first at the rate `p`.
const SWITCH: &str = "ctmc const double p; module m on : bool;
    [] !on -> p : (on'=true); [] on -> 1 : (on'=false); endmodule";

/// Stays in its first state with probability `1-p`, and so has a cycle.
const RETRY: &str = "dtmc const double p; module m s : [0..2];
    [] s=0 -> p/2 : (s'=1) + p/2 : (s'=2) + 1-p : true; [] s>0 -> true; endmodule";

/// Offers the empty proof, which is right wherever there is no cycle. For `multi(...)` it offers
/// only the policy of first choices, and weight on the first cost.
struct NaiveSearch;

impl ProofSearch for NaiveSearch {
    fn strategies(
        &self,
        _: &Query,
        _: &FunctionTable,
        _: &[Rational],
        _: &Budget,
    ) -> std::result::Result<[parasyn_problem::reduction::nature::Strategy; 2], Rejection> {
        Ok(Default::default())
    }

    fn search(&self, oracle: &mut ProofOracle<'_>) -> std::result::Result<(), Rejection> {
        let proof = ValueProof::Exact(FeedbackValues::default());
        oracle.submit(proof, Arithmetic::Rationals, &Budget::default())?;
        Ok(())
    }

    fn bias(&self, _: &Gain<'_>, _: &Instance, _: f64, _: &Budget) -> Option<Vec<f64>> {
        None
    }

    fn long_run_proofs(
        &self,
        _: &Query,
        _: &FunctionTable,
        _: &[Rational],
        _: &[StateId],
        _: &Budget,
    ) -> std::result::Result<[Arc<TaylorProof>; 2], Rejection> {
        Err(Rejection::Malformed("no gains"))
    }

    fn policy(
        &self,
        _: &Query,
        _: &FunctionTable,
        _: &[Rational],
        _: &Budget,
    ) -> Option<Vec<usize>> {
        Some(Vec::new())
    }

    fn best_mixture(
        &self,
        columns: &[Vec<Rational>],
        bounds: &[Rational],
        _: &[Rational],
    ) -> Option<BestMixture> {
        let first_only = |length| {
            (0..length)
                .map(|index| u8::from(index == 0).into())
                .collect()
        };
        Some(BestMixture {
            shares: first_only(columns.len()),
            weights: first_only(bounds.len()),
        })
    }
}

fn evaluate(model: &str, property: &str, p: &str) -> Result<PropertyValue> {
    let run = Run::default();
    let loaded = load(
        &model_file(model),
        &input(property, ""),
        Extent::Whole,
        &run,
    )?;
    let accuracy = Accuracy {
        exact: true,
        precision: 1e-6,
    };
    Prepared::new(&loaded, &Passes::default(), &run)
        .evaluate(
            &[number(p)],
            accuracy,
            &NaiveSearch,
            &run,
            Concurrency::Alone,
        )?
        .remove(0)
}

/// Asserts the exact value of `property` at p = 1/4.
#[track_caller]
fn assert_value(model: &str, property: &str, expected: &str) {
    let bounds = evaluate(model, property, "1/4").unwrap().number.unwrap();
    assert!(bounds.is_exact(), "{bounds:?}");
    assert_eq!(bounds.lower.to_rational(), Some(number(expected)));
}

fn truth(model: &str, property: &str, p: &str) -> Option<bool> {
    evaluate(model, property, p).unwrap().holds
}

#[test]
fn path_formulas_count_their_steps() {
    assert_value(COIN, "P=? [F s=1]", "1/4");
    assert_value(COIN, "P=? [G s!=1]", "3/4");
    assert_value(RETRY, "P=? [X s=1]", "1/8");
    assert_value(RETRY, "P=? [F<=0 s=1]", "0");
    assert_value(RETRY, "P=? [F<=2 s=1]", "7/32");
    assert_value(RETRY, "P=? [s=0 U[2,2] s=1]", "3/32");
    assert_value(SWITCH, "P=? [F<=0 !on]", "1");
}

#[test]
fn schedulers_optimise_as_the_operator_says() {
    assert_value(TWO_COINS, "Pmin=? [F s=1]", "1/4");
    assert_value(TWO_COINS, "Pmax=? [F s=1]", "1/2");
    assert_eq!(truth(TWO_COINS, "P<=1/2 [F s=1]", "1/4"), Some(true));
    assert_eq!(truth(TWO_COINS, "P<1/2 [F s=1]", "1/4"), Some(false));
}

#[test]
fn rewards_are_accumulated_or_instantaneous() {
    assert_value(COIN, "R=? [F s>0]", "1");
    assert_value(COIN, "R=? [C<=0]", "0");
    assert_value(COIN, "R=? [C<=3]", "1");
    assert_value(COIN, "R=? [I=0]", "1");
    assert_value(COIN, "R=? [I=1]", "0");
}

#[test]
fn a_ctmc_earns_exactly_nothing_by_time_zero() {
    let model = format!("{SWITCH} rewards true : 1; endrewards");
    assert_value(&model, "R=? [C<=0]", "0");
}

#[test]
fn a_long_run_share_weighs_components_and_sojourn_times() {
    assert_value(COIN, "S=? [s=1]", "1/4");
    assert_value(COIN, "S=? [s>0]", "1");
    assert_value(SWITCH, "S=? [on]", "1/5");
}

#[test]
fn a_condition_needs_positive_probability() {
    assert_value(COIN, "P=? [F s=1 || F s>0]", "1/4");
    assert_value(COIN, "P=? [F s=1 || F s=1]", "1");
    assert_fails(
        evaluate(COIN, "P=? [F s=2 || F s=1]", "0"),
        "has probability 0",
    );
}

#[test]
fn ctl_sees_only_positive_transitions() {
    assert_eq!(truth(COIN, "E [F s=1]", "1/4"), Some(true));
    assert_eq!(truth(COIN, "E [F s=1]", "0"), Some(false));
    assert_eq!(truth(COIN, "A [G s!=1]", "0"), Some(true));
    assert_eq!(truth(COIN, "A [F<=1 s>0]", "1/4"), Some(true));
    assert_eq!(truth(RETRY, "A [F s>0]", "1/4"), Some(false));
}

#[test]
fn filters_aggregate_over_reachable_states() {
    assert_value(COIN, "filter(avg, P=? [F s=1])", "5/12");
    assert_value(COIN, "filter(count, P>0 [F s=1])", "2");
    assert_value(COIN, "filter(first, s, s>0)", "1");
    assert_eq!(truth(COIN, "filter(forall, s!=1)", "1/4"), Some(false));
    assert_eq!(truth(COIN, "filter(forall, s!=1)", "0"), Some(true));
    assert_fails(
        evaluate(COIN, "filter(min, s, s=1)", "0"),
        "matches no state",
    );
    assert_fails(
        evaluate(COIN, "filter(state, s, s>0)", "1/4"),
        "must match one state",
    );
}

#[test]
fn print_leaves_out_zeros_and_printall_does_not() {
    for (property, count) in [("filter(print, s)", 2), ("filter(printall, s)", 3)] {
        assert_eq!(evaluate(COIN, property, "1/4").unwrap().listed.len(), count);
    }
}

#[test]
fn operators_nest_and_take_part_in_arithmetic() {
    assert_value(COIN, "P=? [X P>=1 [F s=2]]", "3/4");
    assert_value(COIN, "(P=? [F s=1]) / p + (p < 1 ? 2 : 3)", "3");
}

#[test]
fn an_ill_defined_model_has_no_values() {
    assert_fails(evaluate(COIN, "P=? [F s=1]", "2"), "ill defined");
}

#[test]
fn a_wrong_proof_gives_no_value() {
    assert_fails(evaluate(RETRY, "P=? [F s=1]", "1/4"), "did not accept");
}

#[test]
fn a_poor_search_leaves_multi_undecided_but_never_wrong() {
    // The first choice, the biased coin, meets these bounds.
    assert_eq!(
        truth(TWO_COINS, "multi(P<=0.3 [F s=1], P>=0.7 [F s=2])", "1/4"),
        Some(true)
    );
    // No scheduler meets the first bound.
    assert_eq!(
        truth(TWO_COINS, "multi(P<0.25 [F s=1], P>=0.1 [F s=2])", "1/4"),
        Some(false)
    );
    // Only the fair coin meets these, and the search never offers it.
    assert_eq!(
        truth(TWO_COINS, "multi(P>=0.4 [F s=1], P>=0.1 [F s=2])", "1/4"),
        None
    );
}
