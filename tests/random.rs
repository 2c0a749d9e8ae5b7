//! On seeded random models, every answer is compared with brute force.
//!
//! `PARASYN_TEST_ROUNDS=50` tries fifty times as many.

use dashu_ratio::RBig;
use fastrand::Rng;
use serde_json::Value;

use crate::oracle::{Number, Point, Query, RandomModel};
use crate::support::{Folder, exact, is_installed, number};

/// Python takes too long for more.
const MAX_WITNESS_BYTES: usize = 200_000;

pub const UNBOUNDED: [Query; 6] = [
    Query::Reach(0),
    Query::Reach(1),
    Query::Never(0),
    Query::Until,
    Query::RewardUntil(0),
    Query::RewardUntil(1),
];
pub const OTHERS: [Query; 3] = [Query::Total, Query::Within(4), Query::Cumulative(3)];

pub struct Case {
    pub random: Rng,
    pub model: RandomModel,
    pub folder: Folder,
}

pub struct Bound {
    pub query: Query,
    /// Empty, `min` or `max`.
    extremum: &'static str,
    pub relation: &'static str,
    pub threshold: String,
}

/// Two in three models are mdps, unless `is_mdp` says.
pub fn for_models(
    count: u64,
    is_mdp: Option<bool>,
    test: impl Fn(&mut Case) + std::panic::RefUnwindSafe,
) {
    let rounds: u64 =
        std::env::var("PARASYN_TEST_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let fails = |&seed: &u64| {
        let mut random = Rng::with_seed(seed);
        let model = RandomModel::new(&mut random, is_mdp.unwrap_or(seed % 3 > 0));
        let text = model.text();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            test(&mut Case {
                random,
                folder: Folder::with_model(&text),
                model,
            })
        }));
        outcome
            .inspect_err(|_| eprintln!("seed {seed}:\n{text}"))
            .is_err()
    };
    assert_eq!(
        (0..count * rounds).filter(fails).collect::<Vec<_>>(),
        [0; 0]
    );
}

impl Case {
    pub fn point(&mut self, tenths: std::ops::RangeInclusive<u8>) -> Point {
        [(); 2].map(|()| RBig::from(self.random.u8(tenths.clone())) / exact("10"))
    }

    /// Its threshold is near a value that the model takes, if possible one that is not 0, 1 or infinite.
    pub fn bound(&mut self, queries: &[Query], extrema: &[&'static str]) -> Bound {
        let mut attempt = || {
            let (query, point) = (*self.random.choice(queries).unwrap(), self.point(2..=8));
            let [least, most] = self
                .model
                .extremes(query, &point)
                .map(|value| value.approximate().min(9.0));
            (query, least + (most - least) * self.random.f64())
        };
        let interesting = (0..8)
            .map(|_| attempt())
            .find(|(_, value)| ![0.0, 1.0, 9.0].contains(value));
        let (query, value) = interesting.unwrap_or((queries[0], 0.5));
        Bound {
            query,
            extremum: self.random.choice(extrema).unwrap(),
            relation: self.random.choice(["<", "<=", ">=", ">"]).unwrap(),
            threshold: format!("{:.5}", value * 0.9987),
        }
    }

    pub fn bounds(&mut self, queries: &[Query], extrema: &[&'static str]) -> Vec<Bound> {
        (0..self.random.usize(1..=2))
            .map(|_| self.bound(queries, extrema))
            .collect()
    }

    pub fn holds(&self, bounds: &[Bound], point: &Point) -> bool {
        bounds.iter().all(|bound| {
            let takes_max = bound.extremum == "max"
                || (bound.extremum.is_empty() && bound.relation.starts_with('<'));
            bound.admits(&self.model.extremes(bound.query, point)[usize::from(takes_max)])
        })
    }

    /// `truths` says whether the bounds hold at each point of a grid over the region.
    pub fn assert_region_verdict(&self, bounds: &[Bound], truths: &[bool], answer: &Value) {
        match answer["verdict"].as_str().unwrap() {
            "mixed" => assert!(
                self.holds(bounds, &valuation(&answer["satisfying"]))
                    && !self.holds(bounds, &valuation(&answer["violating"]))
            ),
            "unknown" => assert!(
                !truths.contains(&true) || !truths.contains(&false),
                "{answer}"
            ),
            verdict => assert!(
                truths.iter().all(|&truth| truth == (verdict == "safe")),
                "{answer}"
            ),
        }
    }

    /// The second checker must prove each statement for which it has the rules.
    fn recheck(&self) {
        if self.folder.read("witnesses.jsonl").len() <= MAX_WITNESS_BYTES && is_installed("python3")
        {
            let output = self.folder.recheck("witnesses.jsonl");
            assert!(
                [0, 3].contains(&output.code),
                "{}{}",
                output.stdout,
                output.stderr
            );
        }
    }

    /// Saves a certificate, which must verify if anything was proven.
    pub fn ask(&self, words: &str) -> Value {
        let output = self
            .folder
            .run(&format!("{words} --certificate proof.json --json"));
        assert!([0, 3].contains(&output.code), "{output:?}");
        if !output.stderr.contains("was not written") {
            self.folder
                .run("verify m.pm proof.json --witnesses witnesses.jsonl")
                .exits(0);
            self.recheck();
        }
        eprintln!("{words}");
        output.json()
    }
}

impl Bound {
    pub fn admits(&self, value: &Number) -> bool {
        let order = value.partial_cmp(&Number::parse(&self.threshold)).unwrap();
        [
            ("<", order.is_lt()),
            ("<=", order.is_le()),
            (">=", order.is_ge()),
            (">", order.is_gt()),
        ]
        .contains(&(self.relation, true))
    }
}

pub fn options(bounds: &[Bound]) -> String {
    bounds
        .iter()
        .map(|bound| {
            format!(
                " --prop '{}'",
                bound.query.text(&format!(
                    "{}{}{}",
                    bound.extremum, bound.relation, bound.threshold
                ))
            )
        })
        .collect()
}

pub fn valuation(values: &Value) -> Point {
    ["p", "q"].map(|name| exact(values[name].as_str().unwrap()))
}

pub fn grid(values: &[&str]) -> Vec<Point> {
    values
        .iter()
        .flat_map(|p| values.iter().map(|q| [exact(p), exact(q)]))
        .collect()
}

#[test]
fn proven_bounds_contain_the_exact_value() {
    for_models(150, None, |case| {
        let point = case.point(0..=10);
        let queries = || UNBOUNDED.into_iter().chain(OTHERS);
        let properties: Vec<String> = queries()
            .flat_map(|query| [query.text("min=?"), query.text("max=?")])
            .collect();
        let option = case.random.choice(["--at", "--const"]).unwrap();
        let command = format!(
            "check m.pm {option} p={},q={} --prop '{}'",
            point[0],
            point[1],
            properties.join(";")
        );
        let (bounded, exactly) = (
            case.folder.json(&command),
            case.folder.json(&format!("{command} --exact")),
        );
        for (index, wanted) in queries()
            .flat_map(|query| case.model.extremes(query, &point))
            .enumerate()
        {
            let read = |answer: &Value, field: &str| {
                Number::parse(answer["results"][index][field].as_str().unwrap())
            };
            let (lower, upper) = (read(&bounded, "lower"), read(&bounded, "upper"));
            assert!(
                lower <= wanted && wanted <= upper,
                "{command}: {} is {wanted:?}",
                bounded["results"][index]
            );
            assert!(lower.approximate() >= upper.approximate() * (1.0 - 1e-6));
            assert_eq!(
                read(&exactly, "exact"),
                wanted,
                "{command}: {}",
                properties[index]
            );
        }
    });
}

#[test]
fn gradients_match_finite_differences() {
    for_models(60, Some(false), |case| {
        let (point, query) = (
            case.point(1..=9),
            case.bound(&[&UNBOUNDED[..], &OTHERS].concat(), &[""]).query,
        );
        let value = |point: &Point| case.model.extremes(query, point)[0].clone();
        let Number::Finite(here) = value(&point) else {
            return;
        };
        let answer = case.folder.json(&format!(
            "check m.pm --at p={},q={} --prop '{}' --sensitivity",
            point[0],
            point[1],
            query.text("=?")
        ));
        for entry in answer["results"][0]["sensitivity"].as_array().unwrap() {
            let (mut moved, step) = (point.clone(), exact("1e-20"));
            moved[usize::from(entry["parameter"] == "q")] += &step;
            let Number::Finite(there) = value(&moved) else {
                panic!("the value jumps")
            };
            let wanted = ((there - &here) / step).to_f64().value();
            assert!(
                (number(&entry["derivative"]) - wanted).abs() <= 1e-8 * (1.0 + wanted.abs()),
                "{entry} is not {wanted}"
            );
        }
    });
}

#[test]
fn decided_boxes_agree_with_exact_values() {
    for_models(60, None, |case| {
        let bounds = case.bounds(&[&UNBOUNDED[..], &OTHERS].concat(), &["", "", "min", "max"]);
        let region = case
            .random
            .choice([
                "p=0:1,q=0:1",
                "p=0.1:0.9,q=0.1:0.9",
                "p=0:1,q=0.2:1,p+q<=1.3",
            ])
            .unwrap();
        let answer = case.ask(&format!(
            "partition m.pm {} --region '{region}' --coverage 0.9 --max-boxes 150",
            options(&bounds)
        ));
        for each in answer["boxes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|each| each["verdict"] != "unknown")
        {
            let ends: Vec<Vec<&str>> = each["region"]
                .as_str()
                .unwrap()
                .split(',')
                .map(|side| side.split("<=").collect())
                .collect();
            let inner = case.point(1..=9);
            for shares in grid(&["0", "1"]).into_iter().chain([inner]) {
                let point: Point = [0, 1].map(|axis| {
                    exact(ends[axis][0])
                        + (exact(ends[axis][2]) - exact(ends[axis][0])) * &shares[axis]
                });
                if !region.contains('+') || &point[0] + &point[1] <= exact("1.3") {
                    assert_eq!(
                        case.holds(&bounds, &point),
                        each["verdict"] == "safe",
                        "{each} at {point:?}"
                    );
                }
            }
        }
    });
}

#[test]
fn region_verdicts_agree_with_a_grid() {
    for_models(40, None, |case| {
        let bounds = case.bounds(&UNBOUNDED, &["", "min", "max"]);
        let answer = case.ask(&format!(
            "region m.pm {} --region p=0.3:0.7,q=0.3:0.7 --max-boxes 3000",
            options(&bounds)
        ));
        let truths: Vec<bool> = grid(&["0.3", "0.45", "0.7"])
            .iter()
            .map(|point| case.holds(&bounds, point))
            .collect();
        case.assert_region_verdict(&bounds, &truths, &answer);
    });
}

#[test]
fn optima_are_at_least_as_good_as_a_grid() {
    for_models(50, None, |case| {
        let (bounds, goal) = (
            case.bounds(&UNBOUNDED, &["", "", "min", "max"]),
            case.bound(&UNBOUNDED[..4], &["min", "max"]),
        );
        let objective = |point: &Point| {
            case.model.extremes(goal.query, point)[usize::from(goal.extremum == "max")]
                .approximate()
        };
        let feasible = grid(&["0.1", "0.3", "0.5", "0.7", "0.9"])
            .into_iter()
            .filter(|point| case.holds(&bounds, point));
        let best: Option<f64> = feasible.map(|point| objective(&point)).reduce(f64::max);
        for guarantee in ["", "--guarantee 0.05", "--guarantee 0.0001"] {
            let query = goal.query.text(&format!("{}=?", goal.extremum));
            let answer = case.ask(&format!(
                "synth m.pm {} --maximize '{query}' --region-bound 0.1 --max-boxes 2000 {guarantee}",
                options(&bounds)
            ));
            if answer["status"] == "infeasible" || answer["status"] == "unknown" {
                assert_eq!(best, None, "{answer}");
                continue;
            }
            let found = valuation(&answer["valuation"]);
            assert!(
                case.holds(&bounds, &found)
                    && (objective(&found) - number(&answer["objective"]["value"])).abs() < 1e-7,
                "{answer}"
            );
            assert!(
                best.is_none_or(|best| objective(&found) >= best - 1e-5),
                "{answer} is below {best:?}"
            );
            assert!(
                answer["status"] != "optimal"
                    || best
                        .is_none_or(|best| best <= number(&answer["objective"]["bound"]) + 1e-12),
                "{answer}"
            );
        }
    });
}

#[test]
fn schedulers_are_at_least_as_good_as_brute_force() {
    for_models(50, Some(true), |case| {
        let queries = if case.random.usize(..5) == 0 {
            [&UNBOUNDED[..], &OTHERS].concat()
        } else {
            UNBOUNDED.to_vec()
        };
        let (bounds, goal) = (
            case.bounds(&queries, &[""]),
            case.bound(&UNBOUNDED[..4], &[""]).query,
        );
        let objective = |point: &Point, scheduler: &_| {
            bounds
                .iter()
                .all(|bound| bound.admits(&case.model.value(bound.query, point, scheduler)))
                .then(|| case.model.value(goal, point, scheduler).approximate())
        };
        let (points, schedulers) = (grid(&["0.2", "0.5", "0.8"]), case.model.schedulers(2));
        let best = points
            .iter()
            .flat_map(|point| {
                schedulers
                    .iter()
                    .filter_map(|scheduler| objective(point, scheduler))
            })
            .reduce(f64::max);
        let answer = case.ask(&format!(
            "synth m.pm {} --maximize '{}' --region-bound 0.2 --find-scheduler --max-boxes 200",
            options(&bounds),
            goal.text("=?")
        ));
        if answer["status"] != "feasible" {
            assert_eq!(best, None, "{answer}");
            return;
        }
        let found = objective(
            &valuation(&answer["valuation"]),
            &case.model.read_scheduler(&answer["scheduler"]),
        )
        .expect("the scheduler meets the bounds");
        assert!(
            (found - number(&answer["objective"]["value"])).abs() < 1e-7
                && best.is_none_or(|best| found >= best - 1e-5),
            "{answer} is below {best:?}"
        );
    });
}

#[test]
fn no_scheduler_serves_an_unsafe_box() {
    for_models(25, Some(true), |case| {
        let bounds = [case.bound(&UNBOUNDED, &[""]), case.bound(&UNBOUNDED, &[""])];
        let region = case
            .random
            .choice(["p=0:1,q=0:1", "p=0.2:0.8,q=0.2:0.8"])
            .unwrap();
        let answer = case.ask(&format!(
            "partition m.pm {} --region {region} --find-scheduler --coverage 0.7 --max-boxes 40",
            options(&bounds)
        ));
        for each in answer["boxes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|each| each["verdict"] == "unsafe")
        {
            let ends: Vec<Vec<&str>> = each["region"]
                .as_str()
                .unwrap()
                .split(',')
                .map(|side| side.split("<=").collect())
                .collect();
            let corner: Point = [0, 1].map(|axis| exact(ends[axis][2 * case.random.usize(..2)]));
            let serves = |scheduler: &_| {
                bounds
                    .iter()
                    .all(|bound| bound.admits(&case.model.value(bound.query, &corner, scheduler)))
            };
            assert!(
                !case.model.schedulers(2).iter().any(serves),
                "{each} at {corner:?}"
            );
        }
    });
}
