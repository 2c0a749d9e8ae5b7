//! Small certificates are written, read back and verified, both as they are and forged.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_model::StateId;
use parasyn_problem::Scheduler;
use parasyn_problem::proof::{Cell, Evidence, Split};
use parasyn_problem::reduction::scheduler::StateDecision;
use serde_json::{Value, json};

use super::format::{CertificateFile, StoredPart};
use super::proof_format::StoredProof;
use super::{Elaborators, Verified, verify};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::{Input, ObjectiveText};
use crate::member_results::{MemberResult, MemberResults};
use crate::run::Run;
use crate::testing::{
    AT_MOST_HALF, COIN, NoBounds, TOSSES, TWO_COINS, assert_fails, boxes, compiled, elaborator,
    findings, input, model_file, number, point_proof, safe_cell, solution, try_compile,
    unsafe_cell,
};
use crate::verdict::front::FrontPoint;
use crate::verdict::{Conclusion, Kind};

fn as_json(certificate: Option<CertificateFile>) -> Value {
    serde_json::from_str(&certificate.unwrap().to_json()).unwrap()
}

fn certify(model: &str, input: &Input, kind: Kind, evidence: &Evidence) -> Value {
    let compiled = try_compile(model, input).unwrap();
    let findings = findings(&compiled, evidence);
    let conclusion = Conclusion::new(kind, &compiled.problem, &findings, None).unwrap();
    as_json(CertificateFile::new(
        &model_file(model),
        &compiled,
        evidence,
        &conclusion,
        &Run::default(),
    ))
}

fn verify_json(model: &str, certificate: &Value) -> Result<Verified> {
    let certificate = CertificateFile::parse(&certificate.to_string())?;
    Ok(verify(
        &model_file(model),
        &certificate,
        Elaborators {
            for_members: &elaborator(),
            for_subfamilies: &NoBounds,
        },
        &Run::default(),
    )?
    .verified)
}

/// Asserts that `certificate` verifies, but is rejected with `words` once `value` stands at
/// `pointer`.
#[track_caller]
fn assert_forgery_fails(
    model: &str,
    certificate: &Value,
    pointer: &str,
    value: Value,
    words: &str,
) {
    assert!(verify_json(model, certificate).is_ok());

    let mut forged = certificate.clone();
    *forged.pointer_mut(pointer).unwrap() = value;
    let outcome = verify_json(model, &forged);
    assert!(matches!(outcome, Err(Error::Rejected(_))));
    assert_fails(outcome, words);
}

fn feasible() -> Value {
    certify(
        COIN,
        &input(AT_MOST_HALF, ""),
        Kind::Synthesis,
        &solution(point_proof("1/4", 1)),
    )
}

fn safe_region() -> Value {
    certify(
        COIN,
        &input(AT_MOST_HALF, "0.1<=p<=0.4"),
        Kind::Region,
        &boxes(vec![safe_cell()]),
    )
}

/// Safe up to 0.4, undecided up to 0.65, and unsafe from there to 0.9.
fn partition() -> Value {
    let cells = vec![
        Cell::Split(Split {
            parameter: 0,
            at: Some(number("0.4")),
        }),
        safe_cell(),
        Cell::Split(Split::halving(0)),
        Cell::Undecided,
        unsafe_cell(),
    ];
    certify(
        COIN,
        &input(AT_MOST_HALF, "0.1<=p<=0.9"),
        Kind::Partition,
        &boxes(cells),
    )
}

/// The scheduler takes the biased coin.
fn with_scheduler() -> Value {
    let input = Input {
        find_scheduler: true,
        ..input(r#"P<=0.3 [F "heads"]"#, "")
    };
    let mut proof = point_proof("1/4", 1);
    proof.scheduler = Some(Scheduler {
        decisions: vec![StateDecision {
            state: StateId(0),
            choices: vec![(0, number("1"))],
        }],
    });
    certify(TWO_COINS, &input, Kind::Synthesis, &solution(proof))
}

/// Both members, n=2 and n=3, are safe.
fn safe_family() -> Value {
    let file = model_file(TOSSES);
    let input = input(AT_MOST_HALF, "0.1<=p<=0.6, 2<=n<=3");
    let run = Run::default();
    let family = Family::of(&file, &input, &run).unwrap();
    let evidence = boxes(vec![safe_cell()]);

    let mut results = MemberResults::new(&file, &input, &family);
    let mut proofs = BTreeMap::new();
    for point in family.all().unwrap() {
        let member = results.member(&point, &run).unwrap();
        let findings = findings(&member, &evidence);
        results.record(MemberResult::new(Kind::Region, &member, &findings, &run).unwrap());
        proofs.insert(point, StoredPart::new(&member, &evidence));
    }
    let (shown, conclusion) = results.join(None, &run).unwrap();
    as_json(CertificateFile::of_member_results(
        &results,
        &proofs,
        &shown,
        &conclusion,
        &run,
    ))
}

/// Two points, for a small `p` and the objective `second`.
fn front(second: ObjectiveText) -> Value {
    let input = Input {
        front: Some(vec![ObjectiveText::Minimize("p".into()), second]),
        ..input(AT_MOST_HALF, "")
    };
    let compiled = Arc::new(try_compile(COIN, &input).unwrap());
    let run = Run::default();

    let mut points = Vec::new();
    let mut parts = Vec::new();
    for p in ["1/4", "1/3"] {
        let proof = point_proof(p, 3);
        points.push(FrontPoint::new(&compiled, &proof, &elaborator(), &run.budget).unwrap());
        parts.push(StoredPart::new(&compiled, &solution(proof)));
    }
    as_json(CertificateFile::of_front(
        &model_file(COIN),
        &points,
        parts,
        &run,
    ))
}

#[test]
fn a_proof_is_stored_in_the_frozen_form() {
    let expected = json!([
        {"split_at": [0, "0.4"]},
        {"safe": {"scheduler": null, "cuts": [[0, []]]}},
        {"split": 0},
        "undecided",
        {"unsafe": {"requirement": 0, "cut": [0, []]}},
    ]);
    let proof = &partition()["proof"];
    assert_eq!(proof["cells"], expected);
    assert_eq!(proof["cuts"], json!([[]]));
}

#[test]
fn decoding_and_encoding_again_changes_nothing() {
    let stored = json!({
        "solution": {"valuation": {"p": "0.25"}, "scheduler": null, "values": [
            {"exact": {"cut": 0, "values": ["1/3"]}},
            {"gains": [0, 0]},
        ]},
        "counterexample": {"refuted": {
            "valuation": {"p": "0.75"},
            "by": {"joint": {"weights": ["1"], "cut": [0, [0.5]]}},
        }},
        "objective_bound": "0.125",
        "cells": [{"unsafe": {"requirement": 0, "cut": [1, []], "rule": {"polynomial": 0}}}],
        "schedulers": [],
        "cuts": [[0], []],
        "classes": [0, 1, 2],
        "rewrites": [[{"bypass": 1}, {"mix": {"state": 0, "choice": 0, "members": [1, 2]}}]],
        "polynomials": [{"box": [[0, "0.25", "0.5"]], "axes": [0], "degree": 1,
            "cut": [0, [0.5, 0.25, 0.0]], "economised": true}],
    });
    let compiled = compiled(COIN, AT_MOST_HALF, "");

    let proof: StoredProof = serde_json::from_value(stored.clone()).unwrap();
    let again = StoredProof::encode(&proof.decode(&compiled).unwrap(), &compiled);

    assert_eq!(serde_json::to_value(again).unwrap(), stored);
}

#[test]
fn only_whole_certificates_of_known_versions_are_read() {
    let text = feasible().to_string();
    assert!(CertificateFile::parse(&text).is_ok());
    assert_fails(CertificateFile::parse(&text[..text.len() / 2]), "cut off");
    assert_fails(
        CertificateFile::parse(&text.replace("\"classes\"", "\"extra\"")),
        "damaged",
    );
    assert_fails(
        CertificateFile::parse(r#"{"format": "other", "version": 1}"#),
        "no parasyn certificate",
    );
    assert_fails(
        CertificateFile::parse(r#"{"format": "parasyn-certificate", "version": 99}"#),
        "format version 99",
    );
}

#[test]
fn a_certificate_for_another_model_is_rejected() {
    assert_fails(verify_json(TWO_COINS, &feasible()), "another model");
    assert_forgery_fails(
        COIN,
        &feasible(),
        "/model/states",
        json!(4),
        "another model",
    );
}

#[test]
fn a_claim_beyond_the_proof_is_rejected() {
    for (pointer, value, words) in [
        ("/claim/status", json!("optimal"), "shows \"feasible\""),
        ("/claim/values/0/upper", json!("0.2"), "tighter"),
        ("/claim/values/0/lower", json!("inf"), "tighter"),
        ("/claim/values", json!([]), "one value for each property"),
    ] {
        assert_forgery_fails(COIN, &feasible(), pointer, value, words);
    }
    assert_forgery_fails(
        COIN,
        &safe_region(),
        "/claim/verdict",
        json!("unsafe"),
        "shows \"safe\"",
    );
    assert_forgery_fails(COIN, &partition(), "/claim/safe", json!(0.5), "0.5 safe");
}

#[test]
fn unknown_is_no_claim() {
    let mut certificate = safe_region();
    certificate["claim"]["verdict"] = json!("unknown");
    certificate["proof"]["cells"] = json!(["undecided"]);
    assert_fails(verify_json(COIN, &certificate), "shows \"unknown\"");
}

#[test]
fn a_forged_valuation_is_rejected() {
    let pointer = "/proof/solution/valuation";
    for (valuation, words) in [
        (json!({"p": "3/4"}), ""),
        (json!({"p": "half"}), "not a number"),
        (json!({"q": "1/4"}), "exactly the model's parameters"),
        (
            json!({"p": "1/4", "q": "1/4"}),
            "exactly the model's parameters",
        ),
    ] {
        assert_forgery_fails(COIN, &feasible(), pointer, valuation, words);
    }
}

#[test]
fn a_proof_does_not_hold_for_another_question() {
    let certificate = safe_region();
    for (pointer, value, words) in [
        ("/question/region/0/text", json!("0.1<=p<=0.6"), ""),
        (
            "/question/region/0/text",
            json!("0.1<=q<=0.4"),
            "cannot be asked",
        ),
        (
            "/question/objective",
            json!({"minimize": "p"}),
            "does not fit its claim",
        ),
    ] {
        assert_forgery_fails(COIN, &certificate, pointer, value, words);
    }
}

#[test]
fn a_position_must_point_into_its_list() {
    assert_forgery_fails(
        COIN,
        &safe_region(),
        "/proof/cuts",
        json!([]),
        "does not list",
    );
    assert_forgery_fails(
        TWO_COINS,
        &with_scheduler(),
        "/proof/solution/scheduler",
        json!(1),
        "does not list",
    );
}

#[test]
fn a_scheduler_must_be_what_it_appears_to_be() {
    let certificate = with_scheduler();
    for (field, value, words) in [
        ("state", json!("s=1"), "not those that its numbers name"),
        (
            "choices/0/action",
            json!("fair"),
            "not those that its numbers name",
        ),
        ("choices/0/probability", json!("1/2"), "no distribution"),
        ("choices/0/index", json!(2), "no distribution"),
    ] {
        let pointer = format!("/proof/schedulers/0/0/{field}");
        assert_forgery_fails(TWO_COINS, &certificate, &pointer, value, words);
    }
}

#[test]
fn a_claim_about_a_family_needs_a_proof_for_every_member() {
    let certificate = safe_family();
    let first = &certificate["parts"][0];
    for (pointer, value, words) in [
        ("/parts", json!([first]), "shows \"unknown\""),
        ("/parts", json!([first, first]), "shows \"unknown\""),
        ("/parts/1/proof", Value::Null, "shows \"unknown\""),
        ("/parts", json!([]), "cannot be asked"),
        ("/parts/1/at/n", json!("4"), "no combination"),
        ("/parts/1/at/n", json!("+3"), "no combination"),
    ] {
        assert_forgery_fails(TOSSES, &certificate, pointer, value, words);
    }
}

#[test]
fn an_old_version_is_read_by_its_own_conventions() {
    assert_forgery_fails(
        TOSSES,
        &safe_family(),
        "/version",
        json!(2),
        "does not fit its claim",
    );

    let mut certificate = safe_region();
    certificate["version"] = json!(1);
    certificate["question"]["region"][0]["text"] = json!("0.1<=p<=0.6; 0.1<=p<=0.4");
    assert_forgery_fails(COIN, &certificate, "/version", json!(2), "cannot be asked");
}

#[test]
fn a_front_needs_proven_points_that_do_not_dominate_one_another() {
    let heads = r#"P=? [F "heads"]"#;
    let certificate = front(ObjectiveText::Maximize(heads.into()));
    for (pointer, value, words) in [
        ("/parts/0/proof", Value::Null, "a point has no proof"),
        ("/parts", json!([]), "one proof for each point"),
        ("/claim/values/0/1/lower", json!("0.3"), "tighter"),
        (
            "/parts/0/proof/solution/valuation/p",
            json!("3/4"),
            "meet all bounds",
        ),
    ] {
        assert_forgery_fails(COIN, &certificate, pointer, value, words);
    }
    assert_fails(
        verify_json(COIN, &front(ObjectiveText::Minimize(heads.into()))),
        "dominates",
    );
}
