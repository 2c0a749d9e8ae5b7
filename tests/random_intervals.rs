//! Random interval models, against every scheduler and every corner of every row.

use fastrand::Rng;
use serde_json::Value;

use crate::random_timed::seeds;
use crate::support::{Folder, exact, number};

const STATES: usize = 5;
const TARGET: usize = 3;
const STEPS: usize = 3;
const PATHS: [&str; 9] = [
    "P{}=? [F s=3]",
    "P{}=? [G s!=3]",
    "P{}=? [s!=1 U s=3]",
    "R{}=? [F s>=3]",
    "R{}=? [C]",
    "P{}=? [F<=3 s=3]",
    "R{}=? [C<=3]",
    "P{}=? [G<=3 s!=3]",
    "P{}=? [F[2,3] s=3]",
];
/// Whether the scheduler and nature maximise.
const DIRECTIONS: [(&str, [bool; 2]); 4] = [
    ("minmin", [false, false]),
    ("minmax", [false, true]),
    ("maxmin", [true, false]),
    ("maxmax", [true, true]),
];

/// A successor and its ends, in percent. A `widens` interval grows by the parameter d at its top.
#[derive(Clone)]
struct Branch {
    successor: usize,
    lower: u32,
    upper: u32,
    widens: bool,
}

struct Choice {
    reward: u8,
    branches: Vec<Branch>,
}

/// The choices of the states 0 to 2. The states 3 and 4 are absorbing.
struct Model(Vec<Vec<Choice>>);

/// A reward, and the probability of each state.
type Row = (f64, [f64; STATES]);

impl Choice {
    fn random(random: &mut Rng) -> Choice {
        let mut successors: Vec<usize> = (0..STATES).collect();
        random.shuffle(&mut successors);
        let mut shares = vec![0u32; random.usize(2..4)];
        for _ in 0..10 {
            let position = random.usize(..shares.len());
            shares[position] += 10;
        }
        let branches = shares
            .iter()
            .zip(successors)
            .map(|(&share, successor)| Branch {
                successor,
                lower: share.saturating_sub(random.choice([0, 10, 20, 100]).unwrap()),
                upper: (share + random.choice([0, 10, 30, 100]).unwrap()).min(100),
                widens: random.u8(..4) == 0,
            });
        Choice {
            branches: branches.collect(),
            reward: random.choice([0, 0, 1, 3]).unwrap(),
        }
    }

    /// Each order of the branches gives a corner, by filling them in turn.
    fn corners(&self, d: u32) -> Vec<Row> {
        let orders = [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ];
        let mut corners = Vec::new();
        for order in orders {
            let mut free_mass = 100 - self.branches.iter().map(|each| each.lower).sum::<u32>();
            let mut probabilities = [0.0; STATES];
            for branch in order
                .iter()
                .filter_map(|&position| self.branches.get(position))
            {
                let upper = branch.upper + if branch.has_parameter() { d } else { 0 };
                let share = free_mass.min(upper - branch.lower);
                free_mass -= share;
                probabilities[branch.successor] = f64::from(branch.lower + share) / 100.0;
            }
            let corner = (f64::from(self.reward), probabilities);
            if !corners.contains(&corner) {
                corners.push(corner);
            }
        }
        corners
    }
}

impl Branch {
    fn has_parameter(&self) -> bool {
        self.widens && self.upper <= 70
    }

    fn text(&self) -> String {
        let growth = if self.has_parameter() { "+d" } else { "" };
        format!(
            "[{}/100,{}/100{growth}]:(s'={})",
            self.lower, self.upper, self.successor
        )
    }
}

impl Model {
    fn random(random: &mut Rng) -> Model {
        let mut state = |_| {
            (0..random.usize(1..3))
                .map(|_| Choice::random(random))
                .collect()
        };
        let mut model = Model((0..TARGET).map(&mut state).collect());
        // Every model has a proper interval, and the parameter.
        let branches = &mut model.0[0][0].branches;
        let least = branches.iter_mut().min_by_key(|each| each.upper).unwrap();
        least.lower = 0;
        least.upper = least.upper.clamp(10, 70);
        least.widens = true;
        model
    }

    fn text(&self) -> String {
        let mut commands = String::new();
        let mut rewards = String::new();
        for (state, choices) in self.0.iter().enumerate() {
            for (position, choice) in choices.iter().enumerate() {
                let branches: Vec<String> = choice.branches.iter().map(Branch::text).collect();
                commands += &format!("[a{position}] s={state} -> {};\n", branches.join(" + "));
                rewards += &format!("[a{position}] s={state} : {};\n", choice.reward);
            }
        }
        format!(
            "mdp const double d; module m s:[0..4];\n{commands}[] s>=3 -> true; endmodule
            rewards\n{rewards}endrewards"
        )
    }

    /// The value of the property with this position in `PATHS`, at d percent.
    fn value(&self, path: usize, maximises: [bool; 2], d: u32) -> f64 {
        let corners: Vec<Vec<Vec<Row>>> = self
            .0
            .iter()
            .map(|choices| choices.iter().map(|choice| choice.corners(d)).collect())
            .collect();
        match path {
            // The target is absorbing, so the delay of the last path changes nothing.
            5 | 6 | 8 => return stepwise(&corners, path == 6, maximises),
            7 => return 1.0 - stepwise(&corners, false, maximises.map(|each| !each)),
            _ => {}
        }
        // Both players need no memory and no randomness in such a game.
        let by_scheduler = combinations(&corners).into_iter().map(|rows| {
            let values = combinations(&rows).into_iter();
            best(values.map(|chain| chain_value(&chain, path)), maximises[1])
        });
        best(by_scheduler, maximises[0])
    }
}

/// Each way to take one item from each list.
fn combinations<T: Clone>(lists: &[Vec<T>]) -> Vec<Vec<T>> {
    let mut all = vec![Vec::new()];
    for list in lists {
        let extend = |start: Vec<T>| {
            list.iter()
                .map(move |item| [&start[..], std::slice::from_ref(item)].concat())
        };
        all = all.into_iter().flat_map(extend).collect();
    }
    all
}

fn best(values: impl Iterator<Item = f64>, maximises: bool) -> f64 {
    values
        .reduce(if maximises { f64::max } else { f64::min })
        .unwrap()
}

fn stepwise(corners: &[Vec<Vec<Row>>], has_rewards: bool, maximises: [bool; 2]) -> f64 {
    let mut values = [0.0; STATES];
    values[TARGET] = if has_rewards { 0.0 } else { 1.0 };
    for _ in 0..STEPS {
        let old = values;
        let of_row = |(reward, probabilities): &Row| -> f64 {
            let future: f64 = probabilities.iter().zip(old).map(|(x, y)| x * y).sum();
            future + if has_rewards { *reward } else { 0.0 }
        };
        for (state, choices) in corners.iter().enumerate() {
            let by_choice = choices
                .iter()
                .map(|rows| best(rows.iter().map(of_row), maximises[1]));
            values[state] = best(by_choice, maximises[0]);
        }
    }
    values[0]
}

fn chain_value(chain: &[Row], path: usize) -> f64 {
    let mut chain = chain.to_vec();
    if path == 2 {
        chain[1].1 = [0.0, 0.0, 0.0, 0.0, 1.0];
    }
    let visits = expected_visits(&chain);
    let visited = || (0..TARGET).filter(|&state| visits[state] > 0.0);
    let sum = |gain: &dyn Fn(&Row) -> f64| -> f64 {
        let earning = visited().filter(|&state| gain(&chain[state]) > 0.0);
        earning
            .map(|state| visits[state] * gain(&chain[state]))
            .sum()
    };
    match path {
        0 | 2 => sum(&|row| row.1[TARGET]),
        1 => 1.0 - sum(&|row| row.1[TARGET]),
        3 if visited().any(|state| visits[state].is_infinite()) => f64::INFINITY,
        _ => sum(&|row| row.0),
    }
}

/// How often a run from state 0 is in each of the states 0 to 2, by doubling the number of steps.
fn expected_visits(chain: &[Row]) -> [f64; TARGET] {
    let apply = |vector: [f64; TARGET], matrix: &[[f64; TARGET]; TARGET]| -> [f64; TARGET] {
        std::array::from_fn(|to| {
            (0..TARGET)
                .map(|from| vector[from] * matrix[from][to])
                .sum()
        })
    };
    let mut power = std::array::from_fn(|from| std::array::from_fn(|to| chain[from].1[to]));
    let mut visits = [1.0, 0.0, 0.0];
    for _ in 0..32 {
        let later = apply(visits, &power);
        visits = std::array::from_fn(|state| visits[state] + later[state]);
        power = power.map(|row| apply(row, &power));
    }
    // No probability is below 0.01, so a transient state has at most a million visits.
    visits.map(|count| if count > 2e6 { f64::INFINITY } else { count })
}

fn end(bound: &Value) -> f64 {
    if bound == "inf" {
        f64::INFINITY
    } else {
        number(bound)
    }
}

#[track_caller]
fn assert_within(result: &Value, wanted: f64, model: &Model) {
    let (lower, upper) = (end(&result["lower"]), end(&result["upper"]));
    assert!(
        lower <= wanted * (1.0 + 1e-9) + 1e-9 && wanted * (1.0 - 1e-9) - 1e-9 <= upper,
        "{result} misses {wanted}\n{}",
        model.text()
    );
}

#[test]
fn values_agree_with_the_corners() {
    let mut cases = Vec::new();
    for (path, text) in PATHS.iter().enumerate() {
        cases.extend(
            DIRECTIONS.map(|(name, maximises)| (text.replace("{}", name), path, maximises)),
        );
    }
    let properties: Vec<&str> = cases.iter().map(|case| case.0.as_str()).collect();

    for (index, mut random) in seeds(60).enumerate() {
        let model = Model::random(&mut random);
        let mode = if index % 2 == 0 { "--exact" } else { "" };
        let answer = Folder::with_model(&model.text()).json(&format!(
            "check m.pm --const d=0.05 {mode} --prop '{}'",
            properties.join(";")
        ));
        for (result, &(_, path, maximises)) in
            answer["results"].as_array().unwrap().iter().zip(&cases)
        {
            assert_within(result, model.value(path, maximises, 5), &model);
            let (lower, upper) = (end(&result["lower"]), end(&result["upper"]));
            assert!(lower >= upper * (1.0 - 1e-6), "{result}\n{}", model.text());
        }
    }
}

#[test]
fn ranges_hold_the_values_of_the_corners() {
    let mut precise = 0;
    let mut count = 0;
    for (index, mut random) in seeds(72).enumerate() {
        let model = Model::random(&mut random);
        let (path, (name, maximises)) = (index % PATHS.len(), DIRECTIONS[index / PATHS.len() % 4]);
        let property = PATHS[path].replace("{}", name);
        let folder = Folder::with_model(&model.text());
        let output = folder.run(&format!(
            "region m.pm --region d=0.01:0.3 --prop '{property}' --max-boxes 300 --certificate c.json --json"
        ));
        assert!(
            [0, 3].contains(&output.code),
            "{output:?}\n{}",
            model.text()
        );

        for d in [1, 5, 10, 17, 20, 30] {
            assert_within(
                &output.json()["results"][0],
                model.value(path, maximises, d),
                &model,
            );
        }
        count += 1;
        if output.code == 0 {
            precise += 1;
            folder.run("verify m.pm c.json").exits(0);
        }
    }
    assert!(precise * 10 >= count * 9, "{precise} of {count}");
}

/// `check` takes the steps itself, whereas `synth` unfolds them and resolves the intervals.
#[test]
fn steps_agree_with_the_unfolding() {
    let paths = [
        "P{}=? [s!=1 U[2,4] s=2]",
        "P{}=? [G[1,3] s!=1]",
        "P{}=? [X s=1]",
        r#"R{"here"}{}=? [I=3]"#,
    ];
    let properties: Vec<String> = paths
        .iter()
        .flat_map(|path| DIRECTIONS.map(|(name, _)| path.replace("{}", name)))
        .collect();
    let words = format!("m.pm --const d=1/30 --prop '{}'", properties.join(";"));

    for mut random in seeds(30) {
        let model = Model::random(&mut random);
        let folder =
            Folder::with_model(&(model.text() + r#" rewards "here" s<3 : s+1; endrewards"#));
        let exactly = folder.json(&format!("check {words} --exact"));
        for command in [
            format!("check {words}"),
            format!("synth {}", words.replace("=?", ">=0")),
        ] {
            for (position, result) in folder.json(&command)["results"]
                .as_array()
                .unwrap()
                .iter()
                .enumerate()
            {
                let [lower, wanted, upper] = [
                    &result["lower"],
                    &exactly["results"][position]["exact"],
                    &result["upper"],
                ]
                .map(|text| exact(text.as_str().unwrap()));
                assert!(
                    lower <= wanted && wanted <= upper,
                    "{result} misses {wanted}\n{}",
                    model.text()
                );
            }
        }
    }
}
