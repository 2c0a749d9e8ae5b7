//! Parameters that are an `int` or a `bool`.

use dashu_ratio::RBig;
use serde_json::{Value, json};

use crate::oracle::{Point, Query};
use crate::random::{Case, UNBOUNDED, for_models, options};
use crate::support::{Folder, assert_close, exact, number};

/// Sends up to `n` times, over two lines at once if `both`. It fails with `(1-p)^n`, or the square of that.
pub const SENDER: &str = "dtmc const int n; const bool both; const double p;
    formula lost = both ? (1-p)*(1-p) : 1-p;
    module m tries : [0..n]; sent : bool;
    [] !sent & tries<n -> 1-lost : (sent'=true) + lost : (tries'=tries+1);
    [] sent | tries=n -> true; endmodule";

const RELIABLE: &str = "--prop 'P>=0.99 [F sent]'";

#[test]
fn the_cheapest_combination_is_found_and_proven_and_can_be_given_back() {
    let folder = Folder::with_model(SENDER);
    let question = format!(
        "synth m.pm --const p=0.5 --region '1<=n<=9, false<=both<=true' {RELIABLE} --guarantee 1e-6"
    );
    for (price, n, both) in [(2, "4", "true"), (4, "7", "false")] {
        let answer = folder.json(&format!(
            "{question} --minimize 'n + (both ? {price} : 0)' --certificate c.json --output o.pm"
        ));
        assert_eq!(
            (&answer["status"], &answer["valuation"]),
            (&json!("optimal"), &json!({"n": n, "both": both}))
        );
        assert_eq!(
            folder.json("verify m.pm c.json")["valuation"],
            answer["valuation"]
        );
        folder.write("answer.json", answer.to_string());
        for model in ["m.pm --const p=0.5 --at answer.json", "o.pm"] {
            assert_eq!(
                folder.json(&format!("check {model} {RELIABLE}"))["results"][0]["holds"],
                true
            );
        }
        assert_eq!(
            folder
                .run("export m.pm --const p=0.5 --at answer.json")
                .exits(0)
                .stdout,
            folder.run("export m.pm --certificate c.json").stdout
        );
    }
}

#[test]
fn the_best_of_all_combinations_is_a_global_optimum_if_each_has_one_valuation() {
    let folder = Folder::with_model(SENDER);
    let question =
        |p: &str, rest: &str| format!("synth m.pm --region '-1<=n<=9, 0<=both<=1, {p}' {rest}");

    // With and without `both`, the cost is 7.
    let cheapest = question(
        "p=0.5",
        &format!("{RELIABLE} --minimize 'n + (both ? 3 : 0)'"),
    );
    let answer = folder.json(&cheapest);
    assert_eq!(
        (
            &answer["objective"]["optimum"],
            &answer["objective"]["bound"]
        ),
        (&json!("global"), &json!(7.0))
    );
    assert_eq!(
        answer["combinations"],
        json!({"total": 22, "covered": 22, "evaluated": 22})
    );
    folder
        .run(&cheapest)
        .says("global optimum, as every combination was evaluated");

    let safest = folder.json(&question("p=0.3", "--maximize 'P=? [F sent]'"));
    assert_eq!(safest["objective"]["optimum"], "global");
    assert_close(&safest["objective"]["bound"], 1.0 - 0.7f64.powi(18), 1e-9);

    let with_a_real_range = question("p=0.5:0.6", &format!("{RELIABLE} --minimize n+p"));
    assert_eq!(
        folder.json(&with_a_real_range)["objective"]["optimum"],
        "local"
    );
    folder
        .run(&with_a_real_range)
        .says("every combination of the discrete parameters was searched, but");

    // Only the default lower end makes this range a point.
    assert_eq!(
        folder.json(&question("p<=0.000001", "--minimize 'P=? [G !sent]'"))["objective"]["optimum"],
        "local"
    );
}

#[test]
fn constraints_tie_discrete_parameters_to_each_other_and_to_real_ones() {
    let folder = Folder::with_model(SENDER);
    let best = |region: &str| {
        folder.json(&format!(
            "synth m.pm --region '{region}' --maximize 'P=? [F sent]'"
        ))
    };
    assert_close(
        &best("n>0, n+3*both<5, p=0.5")["objective"]["value"],
        1.0 - 0.5f64.powi(4),
        1e-9,
    );
    assert_close(
        &best("1<=n<=9, both=false, p>=0.1, n+10*p<=8")["objective"]["value"],
        1.0 - 0.5f64.powi(3),
        1e-6,
    );
    assert_eq!(
        best("1<=n<=9, n*n<=30, both=1, p=0.1")["valuation"]["n"],
        "5"
    );
}

#[test]
fn a_step_bound_may_be_a_parameter_of_the_property_file() {
    let folder = Folder::with_model(SENDER);
    folder.write("m.props", "const int k; P>=0.99 [F<=k sent]");
    assert_eq!(
        folder
            .json("synth m.pm m.props --const n=20,both=false,p=0.5 --region k=0:30 --minimize k")
            ["valuation"]["k"],
        "7"
    );
}

#[test]
fn an_ill_defined_combination_is_left_out_aloud_and_other_faults_are_errors() {
    let folder = Folder::with_model(SENDER);
    let ask = |region: &str| {
        folder.run(&format!(
            "region m.pm --const both=false {RELIABLE} --region '{region}' --certificate c.json"
        ))
    };
    ask("-2<=n<=2, p=0.1:0.5")
        .exits(0)
        .says("Verdict: unsafe")
        .says("2 combinations are left out");
    folder
        .run("verify m.pm c.json")
        .exits(0)
        .says("2 combinations are left out");
    ask("-2<=n<=-1")
        .exits(2)
        .says("with n=-2: the range of `tries` is empty");
    ask("1<n<2").exits(2).says("the region is empty");
    ask("n>=1")
        .exits(2)
        .says("needs a lower and an upper bound");
    ask("p=0.1:0.5")
        .exits(2)
        .says("--const n=VALUE")
        .says("--region 'LOW<=n<=HIGH'");
    ask("1<=n<=2, p<=0.5")
        .exits(0)
        .says("by default the answer covers only 0.000001 <= p");
}

#[test]
fn a_range_may_be_as_wide_as_an_int_and_a_wider_one_is_refused_for_that() {
    let folder = Folder::with_model(
        "dtmc const int a; const int b; module m s : [0..2]; [] s=0 -> (s'=(a>b ? 1 : 2)); [] s>0 -> true; endmodule",
    );
    let ask = |region: &str| {
        folder.run(&format!(
            "synth m.pm --prop 'P>=1 [F s=1]' --region '{region}'"
        ))
    };
    ask("-2100000000<=a<=2100000000, b=2099999999")
        .exits(0)
        .says("a=2100000000");
    ask("0<=a<=1500000000, -a<=b<=a")
        .exits(0)
        .says("Status: feasible");
    for region in ["0<=a<=1e10, b=0", "-1e10<=a<=0, b=0", "3e9<=a<=4e9, b=0"] {
        ask(region)
            .exits(2)
            .says("the range of `a` reaches the limits of an int");
    }
    ask("0<=a, a+1<=b")
        .exits(2)
        .says("`a` needs a lower and an upper bound");
}

#[test]
fn a_certificate_must_account_for_every_combination() {
    let folder = Folder::with_model(SENDER);
    let region = "--const both=false --region '-1<=n<=3, p=0.1:0.6'";
    let parts =
        |certificate: &mut Value| std::mem::take(certificate["parts"].as_array_mut().unwrap());
    for question in [
        format!("synth m.pm {RELIABLE}"),
        format!("region m.pm {RELIABLE}"),
        "synth m.pm --maximize 'P=? [F sent]' --guarantee 0.01".into(),
    ] {
        folder.json(&format!("{question} {region} --certificate c.json"));
        let rejects =
            |edit: &dyn Fn(&mut Value)| drop(folder.verify_edited("m.pm", "c.json", edit).exits(1));
        folder.verify_edited("m.pm", "c.json", |_| {}).exits(0);
        rejects(&|certificate| certificate["parts"] = parts(certificate)[1..].into());
        rejects(&|certificate| certificate["parts"][1]["proof"] = Value::Null);
        rejects(&|certificate| {
            certificate["parts"][1]["at"] = certificate["parts"][0]["at"].clone()
        });
        rejects(&|certificate| {
            certificate["question"]["region"][0]["text"] = json!("-1<=n<=9, p=0.1:0.6")
        });
        rejects(&|certificate| {
            certificate["question"]["region"][0]["text"] = json!("-1<=n<=2, p=0.1:0.6");
        });
    }
}

#[test]
fn claims_cover_more_combinations_than_can_be_listed() {
    let folder = Folder::with_model(&format!("{SENDER} const int a; const int b;"));
    let ask = |words: &str| {
        folder.json(&format!("{words} --const both=false,p=0.5 --region '1<=n<=60, 0<=a<=1000, 0<=b<=1000, a+b=900+n'"))
    };
    let answer = ask(&format!(
        "synth m.pm {RELIABLE} --minimize 'n + pow(a-321,2)'"
    ));
    assert_eq!(
        answer["valuation"],
        json!({"n": "7", "a": "321", "b": "586"})
    );
    assert_eq!(answer["objective"]["optimum"], "global");
    assert_eq!(
        ask(&format!(
            "synth m.pm {RELIABLE} --minimize n --guarantee 0.1"
        ))["status"],
        "optimal"
    );
    assert_eq!(
        ask("synth m.pm --prop 'P>=1 [F sent]'")["status"],
        "infeasible"
    );
    assert_eq!(ask("region m.pm --prop 'P<1 [F sent]'")["verdict"], "safe");
    assert_eq!(ask(&format!("region m.pm {RELIABLE}"))["verdict"], "mixed");
    let safe = number(&ask(&format!("partition m.pm {RELIABLE} --coverage 1"))["safe"]);
    assert!((safe - 0.9).abs() < 0.05, "{safe}");
}

#[test]
fn too_many_different_models_get_a_local_search_and_no_claim_about_all() {
    let folder = Folder::with_model(
        "dtmc const int a; const int b; module m x : [0..a]; y : [0..b]; [] x=0 -> 1/(a+b) : (x'=1) + 1-1/(a+b) : (y'=1); endmodule",
    );
    let ask =
        |words: &str| folder.run(&format!("{words} --region '1<=a<=1000, 1<=b<=1000' --json"));
    ask("synth m.pm --minimize 'P=? [X x=1]'")
        .exits(0)
        .says("search was local");
    for command in ["synth", "region", "partition"] {
        ask(&format!("{command} m.pm --prop 'P>=0.6 [X x=1]'"))
            .exits(3)
            .says("too many combinations");
    }
}

#[test]
fn a_partition_weighs_each_combination_by_its_volume_and_its_shards_merge() {
    let folder = Folder::with_model(SENDER);
    let question = "partition m.pm --const both=false --region '1<=n<=2, 0<=p<=n/2' --prop 'P>=0.36 [F sent]' --coverage 0.999";
    let answer = folder.json(&format!("{question} --plot p.svg --csv p.csv"));
    assert_close(&answer["safe"], (0.14 + 0.8) / 1.5, 2e-3);
    assert!(
        folder
            .read("p.csv")
            .starts_with("p_lower,p_upper,n_lower,n_upper,verdict")
    );
    (1..=2).for_each(|shard| {
        drop(
            folder
                .run(&format!(
                    "{question} --shard {shard}/2 --certificate {shard}.json"
                ))
                .exits(0),
        )
    });
    assert_close(
        &folder.json("partition m.pm --merge 1.json 2.json --certificate all.json")["safe"],
        (0.14 + 0.8) / 1.5,
        1e-2,
    );
    folder.run("verify m.pm all.json").exits(0);
}

#[test]
fn a_repair_counts_the_change_of_a_discrete_parameter() {
    let folder = Folder::with_model(&SENDER.replace("const int n;", "const int n = 2;"));
    let repair = |words: &str| {
        folder.json(&format!(
            "repair m.pm --param n --at both=false --const p=0.5 {RELIABLE} {words}"
        ))
    };
    let answer = repair("--region '3<=n<=9, 0<=both<=1'");
    assert_eq!(
        answer["changes"],
        json!([{"parameter": "n", "old": "2", "new": "4"}, {"parameter": "both", "old": "false", "new": "true"}])
    );
    assert_eq!(
        (
            number(&answer["objective"]["value"]),
            number(&answer["before"][0]["value"])
        ),
        (5.0, 0.75)
    );
    assert_eq!(
        repair("--region '1<=n<=9, 0<=both<=1' --max-change 1")["status"],
        "infeasible"
    );
}

/// The model's `q` is a tenth of `k`.
pub fn make_q_discrete(case: &Case) {
    case.folder.write(
        "m.pm",
        case.model
            .text()
            .replace("const double q;", "const int k; const double q = k/10;"),
    );
}

pub fn tenths(valuation: &Value) -> Point {
    [
        exact(valuation["p"].as_str().unwrap()),
        exact(valuation["k"].as_str().unwrap()) / exact("10"),
    ]
}

pub fn grid() -> impl Iterator<Item = Point> {
    (0..=10)
        .flat_map(|k| (2..=8).map(move |p| [p, k].map(|tenths| RBig::from(tenths) / exact("10"))))
}

#[test]
fn random_questions_agree_with_enumeration() {
    const REGION: &str = "--region '0<=k<=10, 0.2<=p<=0.8'";
    for_models(16, None, |case| {
        make_q_discrete(case);
        let bounds = case.bounds(&UNBOUNDED, &["", "min", "max"]);
        let solutions: Vec<Point> = grid().filter(|point| case.holds(&bounds, point)).collect();
        let region = case.ask(&format!("region m.pm {REGION} {}", options(&bounds)));
        match region["verdict"].as_str().unwrap() {
            "mixed" => assert!(
                case.holds(&bounds, &tenths(&region["satisfying"]))
                    && !case.holds(&bounds, &tenths(&region["violating"]))
            ),
            verdict => assert_eq!(
                (verdict, solutions.len()),
                if solutions.is_empty() {
                    ("unsafe", 0)
                } else {
                    ("safe", grid().count())
                }
            ),
        }
        let answer = case.ask(&format!(
            "synth m.pm {REGION} {} --maximize '{}' --guarantee 0.01",
            options(&bounds),
            Query::Reach(0).text("max=?")
        ));
        if answer["status"] == "infeasible" {
            return assert!(solutions.is_empty());
        }
        assert!(case.holds(&bounds, &tenths(&answer["valuation"])));
        let best = solutions
            .iter()
            .map(|point| case.model.extremes(Query::Reach(0), point)[1].approximate())
            .fold(0.0, f64::max);
        assert!(
            number(&answer["objective"]["value"]) >= best * 0.99
                && answer["objective"]["bound"]
                    .as_f64()
                    .is_none_or(|bound| bound >= best)
        );
    });
}

#[test]
fn a_limit_or_an_overflow_leaves_no_combination_out() {
    let model = |chance: &str| {
        format!(
            "dtmc const int n; module m s : [0..2]; [] s=0 -> {chance} : (s'=1) + 1-{chance} : (s'=2); [] s>0 -> true; endmodule"
        )
    };
    let ask = |chance: &str, words: &str| Folder::with_model(&model(chance)).run(words);
    ask(
        "pow(0.9999,n*20000)",
        "region m.pm --prop 'P>=0.01 [F s=1]' --region n=0:3",
    )
    .exits(2)
    .says("150,000 digits");
    ask(
        "n/10",
        "synth m.pm --prop 'P>=0.5 [F s=1]' --region 'n=1:9, n*500000000<=5e9'",
    )
    .exits(2)
    .says("with n=5");
    ask(
        "n/10",
        "synth m.pm --maximize 'pow(10,n)*100' --region n=1:9 --guarantee 0.01",
    )
    .exits(2)
    .says("with n=8");
    ask(
        "n/10",
        "region m.pm --prop 'P<=0.5 [F s=1]' --region 'n=1:9, 1/(n-5)>=1'",
    )
    .exits(0)
    .says("Verdict: unsafe");
    ask(
        "n/10",
        "region m.pm --prop 'P>=0.9 [F s=1]' --region n=9:12",
    )
    .exits(0)
    .says("Verdict: safe")
    .says("with n=11");
}
