//! Fronts of trade-offs.

use serde_json::{Value, json};

use crate::discrete::{SENDER, grid, make_q_discrete, tenths};
use crate::oracle::{Point, Query};
use crate::random::{for_models, options};
use crate::support::{Folder, assert_close, number};

fn reported(value: &Value) -> f64 {
    if value == "inf" {
        f64::INFINITY
    } else {
        number(value)
    }
}

/// The values of each point, negated where they should be large. None may be as good as another in all.
fn costs(answer: &Value) -> Vec<Vec<f64>> {
    let cost = |(value, sense): (&Value, &Value)| {
        reported(&value["value"]) * if sense == "min" { 1.0 } else { -1.0 }
    };
    let own = |point: &Value| {
        point["values"]
            .as_array()
            .unwrap()
            .iter()
            .zip(answer["senses"].as_array().unwrap())
            .map(cost)
            .collect()
    };
    let all: Vec<Vec<f64>> = answer["front"]
        .as_array()
        .unwrap()
        .iter()
        .map(own)
        .collect();
    for one in &all {
        assert_eq!(
            all.iter()
                .filter(|other| other.iter().zip(one).all(|(other, one)| other <= one))
                .count(),
            1,
            "{one:?}"
        );
    }
    all
}

/// By how much of the extent the front misses the worst of these points.
fn gap(front: &[Vec<f64>], others: &[Vec<f64>]) -> f64 {
    let extent = |axis: usize| {
        others
            .iter()
            .flat_map(|one| others.iter().map(move |other| one[axis] - other[axis]))
            .fold(1e-9, f64::max)
    };
    let extents: Vec<f64> = (0..front[0].len()).map(extent).collect();
    let excess = |own: &[f64], other: &[f64]| {
        (0..own.len())
            .map(|axis| (own[axis] - other[axis]) / extents[axis])
            .fold(f64::MIN, f64::max)
    };
    others
        .iter()
        .map(|other| {
            front
                .iter()
                .map(|own| excess(own, other))
                .fold(f64::MAX, f64::min)
        })
        .fold(f64::MIN, f64::max)
}

#[test]
fn a_hollow_front_is_covered_evenly_and_every_point_is_certified() {
    let folder = Folder::with_model(
        "dtmc const double p; module m s : [0..3]; [] s<2 -> p : (s'=s+1) + 1-p : (s'=3); [] s>1 -> true; endmodule",
    );
    let question =
        "pareto m.pm --region p=0.1:0.9 --maximize 'P=? [F s=2]' --minimize p --points 21";
    folder
        .run(&format!("{question} --plot f.svg --csv f.csv"))
        .exits(0)
        .says("not proven complete");
    assert_eq!(
        folder.read("f.csv").lines().take(2).collect::<Vec<_>>(),
        ["p,P=? [F s=2],p", "0.9,0.81,0.9"]
    );
    assert_eq!(folder.read("f.svg").matches("<circle").count(), 21);
    let answer = folder.json(&format!("{question} --certificate f.json"));
    let front = costs(&answer);
    assert!(
        front
            .iter()
            .all(|point| (point[0] + point[1] * point[1]).abs() < 1e-9)
    );
    assert!(
        front
            .windows(2)
            .map(|pair| (pair[0][0] - pair[1][0]).hypot(pair[0][1] - pair[1][1]))
            .all(|step| (0.035..0.08).contains(&step)),
        "{front:?}"
    );
    assert_eq!(costs(&folder.json("verify m.pm f.json")), front);
    assert_eq!(
        folder.json(&format!("{question} --threads 1"))["front"],
        answer["front"]
    );

    let rejects =
        |edit: &dyn Fn(&mut Value)| drop(folder.verify_edited("m.pm", "f.json", edit).exits(1));
    rejects(&|certificate| {
        certificate["parts"][7]["proof"]["solution"]["valuation"]["p"] = json!("0.5")
    });
    rejects(&|certificate| certificate["claim"]["values"][7][0]["lower"] = json!("0.8"));
    rejects(&|certificate| drop(certificate["parts"].as_array_mut().unwrap().pop()));
    rejects(&|certificate| certificate["question"]["region"][0]["text"] = json!("p=0.2:0.9"));
    rejects(&|certificate| {
        certificate["question"]["properties"] = json!([{"name": "p", "text": "P>=0.1 [F s=2]"}])
    });
    rejects(&|certificate| certificate["question"]["front"][1] = json!({"maximize": "p"}));
}

#[test]
fn a_front_of_whole_numbers_is_listed_in_full() {
    let folder = Folder::with_model(SENDER);
    let answer = folder.json("pareto m.pm --const p=0.5 --region '1<=n<=4, 0<=both<=1' --minimize 'n + (both ? 1.5 : 0)' --maximize 'P=? [F sent]'");
    let wanted = [
        [1.0, 0.5],
        [2.0, 0.75],
        [3.0, 0.875],
        [3.5, 0.9375],
        [4.5, 63.0 / 64.0],
        [5.5, 255.0 / 256.0],
    ];
    assert_eq!(
        costs(&answer),
        wanted.map(|[price, chance]| vec![price, -chance])
    );
    assert_eq!(
        answer["combinations"],
        json!({"total": 8, "covered": 8, "evaluated": 8})
    );

    let ask = |p: &str| {
        folder.run(&format!(
            "pareto m.pm --region 'n=-1:2, both=0, {p}' --minimize n+p --maximize 'P=? [F sent]' --points 3"
        ))
    };
    ask("p=0.5")
        .exits(0)
        .says("Combinations: 4 of 4 covered")
        .says("Every combination was evaluated");
    ask("p=0.4:0.5")
        .exits(0)
        .says("Combinations: 4 of 4 covered")
        .says("better points may exist");
}

#[test]
fn multi_with_several_queries_is_a_front_over_schedulers() {
    let answer = Folder::new().json(
        "pareto trade_off.nm --const p=0.5 --prop 'multi(Pmax=? [F s=2], Pmax=? [F s=3], P<=0.8 [F s=2])' --points 5",
    );
    let front = costs(&answer);
    assert_eq!(front.len(), 5);
    assert!(
        front
            .iter()
            .all(|point| (point[0] + point[1] + 1.0).abs() < 1e-6)
    );
    assert_close(&answer["front"][0]["values"][0]["value"], 0.8, 1e-6);
    assert_eq!(
        answer["front"][0]["scheduler"][0]["choices"][0]["action"],
        "left"
    );
}

#[test]
fn a_front_of_multi_says_that_its_schedulers_are_memoryless() {
    let folder = Folder::new();
    let question = "pareto trade_off.nm --const p=0.5 --prop 'multi(Pmax=? [F s=2], Pmax=? [F s=3])' --points 2";
    let warning = "over memoryless schedulers alone";
    folder
        .run(&format!("{question} --certificate c.json"))
        .exits(0)
        .says(warning);
    folder
        .run("verify trade_off.nm c.json")
        .exits(0)
        .says(warning);
    assert!(
        folder.json(question)["warnings"]
            .to_string()
            .contains(warning)
    );
}

/// Waits for a door that opens with chance p. Behind it, the goal is reached with chance q, and else there is a fine.
const DOOR: &str = "dtmc const double p; const double q;
    module m s : [0..3];
    [wait] s=0 -> p : (s'=1) + 1-p : true;
    [enter] s=1 -> q : (s'=2) + 1-q : (s'=3);
    [] s>1 -> true; endmodule
    rewards \"time\" [wait] true : 2; endrewards
    rewards \"fine\" [enter] true : 1000 + p; endrewards";

/// The front must come within `share` of every wanted point, which are given as costs.
#[track_caller]
fn assert_covers(answer: &Value, wanted: impl Iterator<Item = Vec<f64>>, share: f64) {
    let front = costs(answer);
    let missed = gap(&front, &wanted.collect::<Vec<_>>());
    assert!(missed <= share, "misses by {missed}: {front:?}");
}

fn infinite_points(answer: &Value) -> usize {
    costs(answer)
        .iter()
        .filter(|point| point.iter().any(|cost| cost.is_infinite()))
        .count()
}

fn twentieths() -> impl Iterator<Item = f64> {
    (2..=20).map(|step| f64::from(step) / 20.0)
}

#[test]
fn a_value_that_grows_to_infinity_at_an_end_leaves_the_rest_covered() {
    let folder = Folder::with_model(DOOR);
    for (sense, sign) in [("minimize", 1.0), ("maximize", -1.0)] {
        let time = format!("--{sense} 'R{{\"time\"}}=? [F s>0]'");
        for time_first in [true, false] {
            let objectives = if time_first {
                format!("{time} --{sense} p")
            } else {
                format!("--{sense} p {time}")
            };
            let answer = folder
                .json(&format!("pareto m.pm --const q=1 --region p=0:1 {objectives} --points 16 --certificate c.json"));
            assert_eq!(
                (costs(&answer).len(), infinite_points(&answer)),
                (16, 1),
                "{:?}",
                costs(&answer)
            );
            let wanted = |p: f64| {
                if time_first {
                    vec![sign * 2.0 / p, sign * p]
                } else {
                    vec![sign * p, sign * 2.0 / p]
                }
            };
            assert_covers(&answer, twentieths().map(wanted), 0.12);
            assert_eq!(costs(&folder.json("verify m.pm c.json")), costs(&answer));
        }
    }
}

#[test]
fn an_infinite_end_leaves_a_front_of_three_objectives_covered() {
    let folder = Folder::with_model(DOOR);
    for (sense, sign) in [("minimize", 1.0), ("maximize", -1.0)] {
        let objectives = format!("--{sense} 'R{{\"time\"}}=? [F s>0]' --{sense} p+q --{sense} 1-q");
        let answer = folder.json(&format!(
            "pareto m.pm --region p=0:1,q=0.1:1 {objectives} --points 30 --plot f.svg"
        ));
        assert!(
            costs(&answer).len() == 30 && (1..15).contains(&infinite_points(&answer)),
            "{:?}",
            costs(&answer)
        );
        let valuations = twentieths().flat_map(|p| twentieths().map(move |q| (p, q)));
        assert_covers(
            &answer,
            valuations.map(|(p, q)| vec![sign * 2.0 / p, sign * (p + q), sign * (1.0 - q)]),
            0.25,
        );
        assert!(folder.read("f.svg").contains("with an infinite value"));
    }
}

#[test]
fn a_finite_jump_at_the_edge_leaves_the_rest_covered() {
    let folder = Folder::with_model(DOOR);
    for (sense, sign) in [("minimize", 1.0), ("maximize", -1.0)] {
        // The fine is 0 at p=0, and 1000+p elsewhere.
        let objectives = format!("--{sense} 'R{{\"fine\"}}=? [C]' --{sense} 1-p");
        let answer = folder.json(&format!(
            "pareto m.pm --const q=1 --region p=0:1 {objectives} --points 16"
        ));
        assert_covers(
            &answer,
            twentieths().map(|p| vec![sign * (1e3 + p), sign * (1.0 - p)]),
            0.12,
        );

        // The chance is 1 at p=0, and q elsewhere.
        let objectives = format!("--{sense} 'P=? [G s!=3]' --{sense} p");
        let answer = folder.json(&format!(
            "pareto m.pm --region 'p=0:1, q=1e-7*(2-p)' {objectives} --points 16"
        ));
        assert!(
            costs(&answer).contains(&vec![sign, 0.0]),
            "{:?}",
            costs(&answer)
        );
        assert_covers(
            &answer,
            twentieths().map(|p| vec![sign * 1e-7 * (2.0 - p), sign * p]),
            0.12,
        );
    }
}

#[test]
fn a_scheduler_with_an_infinite_cost_leaves_the_mixtures_of_the_others_covered() {
    let folder = Folder::with_model(
        "mdp module m s : [0..3];
        [walk] s=0 -> 0.1 : (s'=1) + 0.9 : (s'=2);
        [ride] s=0 -> 0.3 : (s'=1) + 0.7 : (s'=2);
        [swim] s=0 -> 0.95 : (s'=1) + 0.05 : (s'=3);
        [] s>0 -> true; endmodule
        rewards [walk] true : 10; [ride] true : 50; endrewards",
    );
    let answer =
        folder.json("pareto m.pm --prop 'multi(Rmin=? [F s=1|s=2], Pmax=? [F s=1])' --points 16");
    assert_eq!(infinite_points(&answer), 1);
    assert_covers(
        &answer,
        twentieths().map(|ride| vec![10.0 + 40.0 * ride, -0.1 - 0.2 * ride]),
        0.12,
    );
}

#[test]
fn bounds_out_of_reach_are_proven_so_and_bad_questions_are_errors() {
    let folder = Folder::with_model(SENDER);
    let ask = |words: &str| {
        folder.run(&format!(
            "pareto m.pm --const both=false --region '1<=n<=2, p=0.1:0.5' --minimize n {words}"
        ))
    };
    ask("--minimize p --prop 'P>=0.9 [F sent]' --certificate c.json --plot f.svg")
        .exits(0)
        .says("Status: infeasible");
    folder.run("verify m.pm c.json").exits(0).says("infeasible");
    ask("--maximize '1e400*n*(1-p)' --points 4 --plot f.svg")
        .exits(2)
        .says("no finite value");
    ask("").exits(2).says("two or more objectives");
    ask("--minimize p --points 0").exits(2).says("from 1 to");
    ask("--minimize r").exits(2).says("unknown name `r`");
    ask("--minimize p --maximize p --maximize n --points 4 --plot f.svg")
        .exits(2)
        .says("two or three objectives");
}

#[test]
fn random_fronts_hold_their_values_and_cover_a_grid() {
    for_models(16, None, |case| {
        make_q_discrete(case);
        let bounds = [case.bound(&[Query::Reach(1), Query::Until], &["min", "max"])];
        let value = |point: &Point| {
            let chance = case.model.extremes(Query::Reach(0), point)[0].approximate();
            vec![-chance, (&point[0] + &point[1]).to_f64().value()]
        };
        let objectives = format!(
            "--maximize '{}' --minimize p+q",
            Query::Reach(0).text("min=?")
        );
        let answer = case.ask(&format!(
            "pareto m.pm --region '0<=k<=10, 0.2<=p<=0.8' {} {objectives}",
            options(&bounds)
        ));
        let solutions: Vec<Vec<f64>> = grid()
            .filter(|point| case.holds(&bounds, point))
            .map(|point| value(&point))
            .collect();
        for (point, claimed) in answer["front"]
            .as_array()
            .unwrap()
            .iter()
            .zip(costs(&answer))
        {
            let point = tenths(&point["valuation"]);
            assert!(
                case.holds(&bounds, &point)
                    && value(&point)
                        .iter()
                        .zip(claimed)
                        .all(|(own, claimed)| (own - claimed).abs() < 1e-6)
            );
        }
        // The front's own ends widen the extent, as the grid's points may lie close together.
        let front = costs(&answer);
        assert!(
            solutions.is_empty()
                || gap(
                    &front,
                    &[solutions, front.clone(), vec![vec![1e-3, 2.0]]].concat()
                ) < 0.04,
            "{answer}"
        );
    });
}
