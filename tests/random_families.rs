//! Answers about seeded random families, compared with building each member by itself.
//!
//! The holes stand in guards, updates, probabilities, rates, rewards and labels. Guards overlap, and
//! some states deadlock. The hole `pad` is unused: it only makes the family large enough for a tree.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use serde_json::Value;

use crate::support::{Folder, number};

const HOLES: [&str; 4] = ["a", "b", "c", "d"];
/// The relative distance from a value within which a threshold counts as undecidable.
const SLACK: f64 = 1e-5;

struct Sketch {
    random: Rng,
    folder: Folder,
    kind: &'static str,
    has_parameter: bool,
    /// Without `pad`.
    region: String,
    padding: usize,
}

/// The values of one member at one valuation.
struct Sample {
    at: Value,
    values: Vec<f64>,
}

fn pick<'a>(random: &mut Rng, items: &[&'a str]) -> &'a str {
    items[random.usize(..items.len())]
}

fn condition(random: &mut Rng) -> String {
    let hole = pick(random, &["a", "b", "c"]);
    match random.u8(..5) {
        0 => format!("{hole}={}", random.u8(..3)),
        1 => format!("{hole}>{}", random.u8(..3)),
        2 => "a+b<=s".into(),
        3 => "d<0.6".into(),
        _ => format!("(t | {hole}!=1)"),
    }
}

fn update(random: &mut Rng) -> String {
    match random.u8(..9) {
        0 => "(s'=a)".into(),
        1 => "(s'=min(s+b,5))".into(),
        2 => "(s'=mod(s+c+1,6))&(t'=!t)".into(),
        3 => format!("(s'={} ? 5 : 1)", condition(random)),
        _ => format!("(s'={})", random.u8(..6)),
    }
}

fn model_text(random: &mut Rng, kind: &str, has_parameter: bool) -> String {
    let mut text =
        format!("{kind}\nconst int a; const int b; const int c; const double d; const int pad;\n");
    let mut weights = vec!["0.5", "0.2", "d", "(a+1)/5", "c/2"];
    if has_parameter {
        text += "const double p;\n";
        weights.extend(["p", "p*d", "p"]);
    }
    // This is no probability in some members, which are then ill defined.
    if random.u8(..6) == 0 {
        weights.push("b/2");
    }

    text += "module m\n  s : [0..5];\n  t : bool;\n";
    for state in 0..5 {
        for command in 0..random.u8(1..4) {
            let mut guard = format!("s={state}");
            if command > 0 || random.u8(..5) == 0 {
                guard += &format!(" & {}", condition(random));
            }
            let (action, weight) = (pick(random, &["", "", "go"]), pick(random, &weights));
            let other = if kind == "ctmc" {
                "c+1".into()
            } else {
                format!("1-{weight}")
            };
            text += &format!(
                "  [{action}] {guard} -> {weight} : {} + {other} : {};\n",
                update(random),
                update(random)
            );
        }
    }
    text += "  [go] false -> true;\nendmodule\n";
    if random.bool() {
        text += &format!(
            "module n\n  u : bool;\n  [go] {} | u -> (u'=!u);\nendmodule\n",
            condition(random)
        );
    }
    text += &format!("label \"goal\" = s=5 | s=4 & {};\n", condition(random));
    text + &format!(
        "rewards\n  s<3 : {};\n  [go] {} : d;\nendrewards\n",
        pick(random, &["1", "a", "c+1"]),
        condition(random)
    )
}

impl Sketch {
    fn new(seed: u64, has_parameter: bool) -> Sketch {
        let mut random = Rng::with_seed(seed);
        let kind = pick(&mut random, &["dtmc", "mdp", "mdp", "ctmc"]);
        let mut region = String::from("0<=a<=3, 0<=b<=3, 0<=c<=2, d in {0.25,0.5,0.75}");
        region += pick(&mut random, &["", "", ", a+b<=4", ", a*c>=1"]);
        if has_parameter {
            region += ", 0.25<=p<=0.75";
        }
        Sketch {
            folder: Folder::with_model(&model_text(&mut random, kind, has_parameter)),
            padding: if random.bool() { 4 } else { 200 },
            random,
            kind,
            has_parameter,
            region,
        }
    }

    /// A query with `#` in place of its bound.
    fn query(&mut self) -> String {
        let extremum = if self.kind == "mdp" {
            pick(&mut self.random, &["min", "max"])
        } else {
            ""
        };
        let mut bodies = vec![
            "P# [F \"goal\"]",
            "P# [s!=2 U \"goal\"]",
            "P# [G s!=3]",
            "R# [F \"goal\"]",
            "R# [F s>2]",
        ];
        if self.kind != "ctmc" {
            bodies.extend(["P# [F<=3 \"goal\"]", "R# [C<=4]"]);
        }
        if !self.has_parameter {
            bodies.extend(["R# [C]", "P# [X s=c]"]);
        }
        pick(&mut self.random, &bodies).replace('#', &format!("{extremum}#"))
    }

    /// Empty if every member is ill defined.
    fn samples(&self, queries: &[&String]) -> Vec<Sample> {
        let properties: Vec<String> = queries
            .iter()
            .map(|query| format!("--prop '{}'", query.replace('#', "=?")))
            .collect();
        // The last property has all states built. A member may be ill defined beyond a target.
        let words = format!(
            "sample m.pm {} --prop 'Pmax=? [X true]' --const pad=1 --region '{}' --grid 3 --precision 1e-9 --json",
            properties.join(" "),
            self.region
        );
        let output = self.folder.run(&words);
        if output.code != 0 {
            output.says("well defined");
            return Vec::new();
        }
        let answer = output.json();
        let points = answer["results"]
            .as_array()
            .unwrap()
            .chunks(queries.len() + 1);
        points
            .map(|results| Sample {
                at: results[0]["at"].clone(),
                values: results
                    .iter()
                    .map(|result| value(&result["value"]))
                    .collect(),
            })
            .collect()
    }

    /// A bound that lies among the sampled values, or just beyond them, and is close to none.
    fn bound(&mut self, samples: &[Sample], position: usize) -> Bound {
        let mut values: Vec<f64> = samples
            .iter()
            .map(|sample| sample.values[position].min(1e3))
            .collect();
        values.sort_by(f64::total_cmp);
        let (index, factor) = match self.random.u8(..4) {
            0 => (0, 0.97),
            1 => (values.len() - 1, 1.03),
            _ => (self.random.usize(..values.len()), 1.0007),
        };
        Bound {
            position,
            is_upper: self.random.bool(),
            threshold: (values[index] * factor).max(0.00013),
        }
    }

    /// The answer of a command. If it is decided, its certificate must verify with the same `claim`.
    fn ask(&self, command: &str, words: &str, claim: &str, tally: &Tally) -> Value {
        let region = format!("{}, 1<=pad<={}", self.region, self.padding);
        let output = self.folder.run(&format!(
            "{command} m.pm {words} --region '{region}' --certificate c.json --json"
        ));
        assert!([0, 3].contains(&output.code), "{output:?}");
        let answer = output.json();
        eprintln!("{}\n{}", output.command, output.stdout);
        tally.asked.fetch_add(1, Ordering::Relaxed);
        if output.code == 0 {
            assert_eq!(self.folder.json("verify m.pm c.json")[claim], answer[claim]);
            tally.decided.fetch_add(1, Ordering::Relaxed);
            tally.by_tree.fetch_add(
                self.folder.read("c.json").contains("\"nodes\"").into(),
                Ordering::Relaxed,
            );
        }
        answer
    }
}

fn value(json: &Value) -> f64 {
    if json == "inf" {
        f64::INFINITY
    } else {
        number(json)
    }
}

struct Bound {
    /// That of its query among the values of a sample.
    position: usize,
    is_upper: bool,
    threshold: f64,
}

impl Bound {
    fn threshold_for(&self, query: &str) -> f64 {
        if query.starts_with('P') {
            self.threshold.min(0.99987)
        } else {
            self.threshold
        }
    }

    fn on(&self, query: &str) -> String {
        let threshold = self.threshold_for(query);
        format!(
            "--prop '{}'",
            query.replace(
                '#',
                &format!("{}{threshold}", if self.is_upper { "<=" } else { ">=" })
            )
        )
    }

    fn holds(&self, sample: &Sample, query: &str) -> bool {
        let threshold = self.threshold_for(query);
        (sample.values[self.position] <= threshold) == self.is_upper
    }
}

#[derive(Default)]
struct Tally {
    asked: AtomicUsize,
    decided: AtomicUsize,
    by_tree: AtomicUsize,
}

/// Runs `test` on `count` sketches, a third of them with a real parameter. Nearly all answers must be
/// decided, and at least `least_by_tree` of them by a tree.
fn for_sketches(
    count: u64,
    least_by_tree: usize,
    test: impl Fn(&mut Sketch, &Tally) + std::panic::RefUnwindSafe,
) {
    let rounds: u64 =
        std::env::var("PARASYN_TEST_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let tally = Tally::default();
    let fails = |&seed: &u64| {
        let mut sketch = Sketch::new(seed, seed % 3 == 0);
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&mut sketch, &tally)));
        outcome
            .inspect_err(|_| eprintln!("seed {seed}:\n{}", sketch.folder.read("m.pm")))
            .is_err()
    };
    assert_eq!(
        (0..count * rounds).filter(fails).collect::<Vec<_>>(),
        [0; 0]
    );

    let [asked, decided, by_tree] =
        [tally.asked, tally.decided, tally.by_tree].map(AtomicUsize::into_inner);
    eprintln!("{asked} asked, {decided} decided, {by_tree} by a tree");
    assert!(decided * 10 >= asked * 8 && by_tree >= least_by_tree);
}

#[test]
fn the_optimum_under_a_bound_is_that_of_the_members() {
    for_sketches(45, 15, |sketch, tally| {
        let (constraint, query) = (sketch.query(), sketch.query());
        let mut samples = sketch.samples(&[&constraint, &query]);
        if samples.is_empty() {
            return;
        }
        let mut objective = query.replace('#', "=?");
        if sketch.random.u8(..5) == 0 {
            objective = "a+2*b-c+1".into();
            for sample in &mut samples {
                sample.values[1] = number(&sample.at["a"]) + 2.0 * number(&sample.at["b"])
                    - number(&sample.at["c"])
                    + 1.0;
            }
        }

        let bound = sketch.bound(&samples, 0);
        let (flag, sign) = if sketch.random.bool() {
            ("--minimize", 1.0)
        } else {
            ("--maximize", -1.0)
        };
        let words = format!(
            "{} {flag} '{objective}' --guarantee 0.001",
            bound.on(&constraint)
        );
        let answer = sketch.ask("synth", &words, "status", tally);

        let feasible = samples
            .iter()
            .filter(|sample| bound.holds(sample, &constraint));
        let least: Option<f64> = feasible
            .map(|sample| sign * sample.values[1])
            .min_by(f64::total_cmp);
        match (answer["status"].as_str().unwrap(), least) {
            ("infeasible", least) => assert_eq!(least, None),
            ("optimal", Some(least)) => {
                let found = sign * value(&answer["objective"]["value"]);
                assert!(
                    found <= least || found <= least + (0.001 + SLACK) * least.abs(),
                    "{found}, {least}"
                );
                if let Some(proven) = answer["objective"]["bound"].as_f64() {
                    assert!(
                        sign * proven <= least + SLACK * least.abs().min(1e9),
                        "{proven}, {least}"
                    );
                }
            }
            ("optimal" | "feasible", None) => assert!(sketch.has_parameter),
            _ => {}
        }
    });
}

#[test]
fn the_verdict_on_a_family_is_that_of_its_members() {
    for_sketches(45, 5, |sketch, tally| {
        let query = sketch.query();
        let samples = sketch.samples(&[&query]);
        if samples.is_empty() {
            return;
        }
        let bound = sketch.bound(&samples, 0);
        let answer = sketch.ask("region", &bound.on(&query), "verdict", tally);

        let meeting = samples
            .iter()
            .filter(|sample| bound.holds(sample, &query))
            .count();
        match answer["verdict"].as_str().unwrap() {
            "safe" => assert_eq!(meeting, samples.len()),
            "unsafe" => assert_eq!(meeting, 0),
            "mixed" => assert!(sketch.has_parameter || (1..samples.len()).contains(&meeting)),
            _ => {}
        }
    });
}

#[test]
fn each_member_has_the_verdict_of_its_box_in_whole_and_merged_partitions() {
    for_sketches(24, 20, |sketch, tally| {
        sketch.padding = 200;
        let queries = [sketch.query(), sketch.query()];
        let samples = sketch.samples(&[&queries[0], &queries[1]]);
        if samples.is_empty() {
            return;
        }
        let bounds = [0, 1].map(|position| sketch.bound(&samples, position));
        let words = format!(
            "{} {}",
            bounds[0].on(&queries[0]),
            bounds[1].on(&queries[1])
        );

        let mut answer = sketch.ask("partition", &words, "safe", tally);
        if sketch.random.bool() {
            for shard in 1..=3 {
                let region = format!("{}, 1<=pad<=200", sketch.region);
                let words = format!(
                    "partition m.pm {words} --region '{region}' --shard {shard}/3 --certificate {shard}.json"
                );
                assert!([0, 3].contains(&sketch.folder.run(&words).code));
            }
            let whole_share = number(&answer["safe"]) + number(&answer["unsafe"]);
            answer = sketch
                .folder
                .run("partition m.pm --merge 1.json 2.json 3.json --json")
                .json();
            assert!(
                number(&answer["safe"]) + number(&answer["unsafe"]) >= whole_share.min(0.95) - 0.05,
                "{answer}"
            );
        }

        for sample in &samples {
            let is_safe = bounds
                .iter()
                .zip(&queries)
                .all(|(bound, query)| bound.holds(sample, query));
            let boxes = answer["boxes"].as_array().unwrap().iter();
            let around: Vec<&Value> = boxes.filter(|each| contains(each, sample)).collect();
            assert!(!around.is_empty(), "no box has {}", sample.at);
            for each in around {
                assert_ne!(
                    each["verdict"],
                    if is_safe { "unsafe" } else { "safe" },
                    "{each}, {}",
                    sample.at
                );
            }
        }
    });
}

/// Whether a box of a partition has the point of a sample. That lacks `p` if its member does.
fn contains(each: &Value, sample: &Sample) -> bool {
    let text = each["region"].as_str().unwrap().replace(' ', "");
    let names = HOLES.iter().chain(sample.at.get("p").map(|_| &"p"));
    names.into_iter().all(|name| {
        let own = number(&sample.at[name]);
        let Some((before, after)) = text.split_once(&format!("<={name}<=")) else {
            panic!("{text} has no range for {name}");
        };
        let lower = before.rsplit(',').next().unwrap();
        let upper = after.split(',').next().unwrap();
        number(&lower.into()) <= own && own <= number(&upper.into())
    })
}

#[test]
fn no_member_dominates_the_front() {
    for_sketches(24, 0, |sketch, tally| {
        let query = sketch.query();
        let samples = sketch.samples(&[&query]);
        if samples.is_empty()
            || sketch.has_parameter
            || samples.iter().any(|sample| sample.values[0].is_infinite())
        {
            return;
        }
        let words = format!("--maximize '{}' --minimize a+b+c", query.replace('#', "=?"));
        let answer = sketch.ask("pareto", &words, "status", tally);

        let points = answer["front"].as_array().unwrap();
        for sample in &samples {
            let cost: f64 = HOLES[..3].iter().map(|hole| number(&sample.at[hole])).sum();
            let covers = |point: &Value| {
                value(&point["values"][0]["value"]) >= sample.values[0] * 0.99
                    && value(&point["values"][1]["value"]) <= cost
            };
            assert!(
                points.iter().any(covers),
                "{}: {:?}",
                sample.at,
                sample.values
            );
        }
    });
}
