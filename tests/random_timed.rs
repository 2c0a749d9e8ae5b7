//! Time bounds and long-run values of random ctmcs and mdps, against dense matrices.

use fastrand::Rng;
use serde_json::Value;

use crate::support::{Folder, number};
use crate::timed::assert_encloses;

type Matrix = Vec<Vec<f64>>;
type Formula = (&'static str, fn(f64, f64) -> f64);

const RATES: [Formula; 8] = [
    ("a", |a, _| a),
    ("b", |_, b| b),
    ("2*a*b", |a, b| 2.0 * a * b),
    ("1/b", |_, b| 1.0 / b),
    ("a/(a+b)", |a, b| a / (a + b)),
    ("pow(a,0.5)", |a, _| a.sqrt()),
    ("0.7", |_, _| 0.7),
    ("3-a", |a, _| 3.0 - a),
];
const PROPERTIES: [&str; 8] = [
    "P=? [s!=1 U<=1.5 s=2]",
    "P=? [s!=1 U[0.5,1.5] s=2]",
    "P=? [s!=1 U>=0.5 s=2]",
    "P=? [G<=1.5 s!=2]",
    "R=? [C<=1.5]",
    "R=? [I=1.5]",
    "S=? [s=2]",
    "R=? [S]",
];
/// Long enough for any of these chains to settle.
const FOR_EVER: f64 = 3_000.0;

struct Ctmc {
    size: usize,
    /// From, to and rate.
    jumps: Vec<(usize, usize, Formula)>,
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    left.iter()
        .map(|row| {
            (0..row.len())
                .map(|to| row.iter().zip(right).map(|(x, row)| x * row[to]).sum())
                .collect()
        })
        .collect()
}

fn apply(matrix: &Matrix, values: &[f64]) -> Vec<f64> {
    matrix
        .iter()
        .map(|row| row.iter().zip(values).map(|(x, value)| x * value).sum())
        .collect()
}

/// `e^(Q t) - I` is squared as such, which keeps the digits of small entries.
fn exponential(generator: &Matrix, time: f64) -> Matrix {
    let combine = |first: &Matrix, factor: f64, second: &Matrix| -> Matrix {
        first
            .iter()
            .zip(second)
            .map(|(x, y)| x.iter().zip(y).map(|(x, y)| factor * x + y).collect())
            .collect()
    };
    let mut change: Matrix = generator
        .iter()
        .map(|row| row.iter().map(|x| x * time / 2f64.powi(70)).collect())
        .collect();
    (0..70).for_each(|_| change = combine(&change, 2.0, &product(&change, &change)));
    (0..change.len()).for_each(|state| change[state][state] += 1.0);
    change
}

impl Ctmc {
    fn random(random: &mut Rng) -> Ctmc {
        let size = random.usize(3..7);
        let mut jumps = vec![(0, 2, RATES[0]), (0, size - 1, RATES[1])];
        for from in 0..size {
            jumps.extend((0..random.usize(1..4)).map(|_| {
                (
                    from,
                    random.usize(..size),
                    RATES[random.usize(..RATES.len())],
                )
            }));
        }
        Ctmc { size, jumps }
    }

    fn text(&self) -> String {
        let commands: String = self
            .jumps
            .iter()
            .map(|(from, to, rate)| format!("[] s={from} -> {} : (s'={to});\n", rate.0))
            .collect();
        format!(
            "ctmc const double a; const double b; module m s : [0..{}];\n{commands}endmodule rewards true : s*b; endrewards",
            self.size
        )
    }

    /// One more state gathers the reward.
    fn generator(&self, [a, b]: [f64; 2], stopped: &[usize]) -> Matrix {
        let mut matrix = vec![vec![0.0; self.size + 1]; self.size + 1];
        for (from, to, rate) in self
            .jumps
            .iter()
            .filter(|jump| jump.0 != jump.1 && !stopped.contains(&jump.0))
        {
            matrix[*from][*to] += rate.1(a, b);
            matrix[*from][*from] -= rate.1(a, b);
        }
        (0..self.size).for_each(|state| matrix[state][self.size] = state as f64 * b);
        matrix
    }

    fn value(&self, property: usize, point: [f64; 2]) -> f64 {
        let after = |time: f64, stopped: &[usize], values: &[f64]| {
            apply(&exponential(&self.generator(point, stopped), time), values)
        };
        let only = |wanted: usize| {
            (0..=self.size)
                .map(|state| f64::from(state == wanted))
                .collect::<Vec<f64>>()
        };
        let rewards: Vec<f64> = (0..self.size)
            .map(|state| state as f64 * point[1])
            .chain([0.0])
            .collect();
        match property {
            0 => after(1.5, &[1, 2], &only(2))[0],
            1 => after(0.5, &[1], &after(1.0, &[1, 2], &only(2)))[0],
            2 => after(0.5, &[1], &after(FOR_EVER, &[1, 2], &only(2)))[0],
            3 => 1.0 - after(1.5, &[2], &only(2))[0],
            4 => after(1.5, &[], &only(self.size))[0],
            5 => after(1.5, &[], &rewards)[0],
            6 => after(FOR_EVER, &[], &only(2))[0],
            _ => after(FOR_EVER, &[], &rewards)[0],
        }
    }
}

pub fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    let rounds = std::env::var("PARASYN_TEST_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    (0..count * rounds).map(Rng::with_seed)
}

#[test]
fn values_and_derivatives_agree_with_matrix_exponentials() {
    for mut random in seeds(25) {
        let (ctmc, point) = (Ctmc::random(&mut random), [0.8, 1.3]);
        let answer = Folder::with_model(&ctmc.text()).json(&format!(
            "check m.pm --const a=0.8,b=1.3 --sensitivity --prop '{}'",
            PROPERTIES.join(";")
        ));
        for (property, result) in answer["results"].as_array().unwrap().iter().enumerate() {
            let wanted = ctmc.value(property, point);
            if wanted > 1e-9 {
                assert_encloses(result, wanted);
            } else {
                assert_eq!(number(&result["upper"]), 0.0, "{}", ctmc.text());
            }
            for entry in result["sensitivity"].as_array().unwrap() {
                let moved = |step: f64| {
                    ctmc.value(
                        property,
                        if entry["parameter"] == "a" {
                            [0.8 + step, 1.3]
                        } else {
                            [0.8, 1.3 + step]
                        },
                    )
                };
                let difference = (moved(1e-4) - moved(-1e-4)) / 2e-4;
                assert!(
                    (number(&entry["derivative"]) - difference).abs() < 1e-5 * (1.0 + wanted),
                    "{result} {difference}\n{}",
                    ctmc.text()
                );
            }
        }
    }
}

/// Checks the corners and the centre of each decided box, and returns how many there are.
fn check_boxes(answer: &Value, holds: impl Fn([f64; 2]) -> bool) -> usize {
    let decided: Vec<&Value> = answer["boxes"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|each| each["verdict"] != "unknown")
        .collect();
    for each in &decided {
        for shares in [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [0.5, 0.5]] {
            let at = |axis: usize| {
                let range: Vec<&str> = each["region"]
                    .as_str()
                    .unwrap()
                    .split(',')
                    .nth(axis)
                    .unwrap()
                    .split("<=")
                    .collect();
                let [lower, upper] = [0, 2].map(|end| range[end].trim().parse::<f64>().unwrap());
                lower + shares[axis] * (upper - lower)
            };
            assert_eq!(holds([at(0), at(1)]), each["verdict"] == "safe", "{each}");
        }
    }
    decided.len()
}

#[test]
fn the_boxes_of_a_ctmc_are_right() {
    let mut count = 0;
    for (index, mut random) in seeds(24).enumerate() {
        let (ctmc, property) = (Ctmc::random(&mut random), index % PROPERTIES.len());
        let threshold = (ctmc.value(property, [1.1, 0.9]) * 0.999).max(0.001);
        let (folder, bound) = (
            Folder::with_model(&ctmc.text()),
            PROPERTIES[property].replace("=? ", &format!("<={threshold:.6} ")),
        );
        let command = format!(
            "partition m.pm --region a=0.4:2,b=0.4:2 --prop '{bound}' --max-boxes 150 --certificate c.json --json"
        );
        let threshold: f64 = format!("{threshold:.6}").parse().unwrap();
        count += check_boxes(&folder.run(&command).json(), |point| {
            ctmc.value(property, point) <= threshold
        });
        folder.run("verify m.pm c.json").exits(0);
    }
    assert!(count > 300, "{count}");
}

/// For each state, its choices: a reward, and two successors of which the first has probability `a` or `b`.
type Mdp = Vec<Vec<(u8, [usize; 2], usize)>>;

/// Over all deterministic schedulers, which are enough.
fn averages(mdp: &Mdp, point: [f64; 2]) -> [f64; 2] {
    let average = |code: usize| {
        let (mut generator, mut rewards) = (vec![vec![0.0; mdp.len()]; mdp.len()], Vec::new());
        for (state, choices) in mdp.iter().enumerate() {
            let (reward, [first, second], parameter) = choices[(code >> state & 1) % choices.len()];
            generator[state][first] += point[parameter];
            generator[state][second] += 1.0 - point[parameter];
            generator[state][state] = 0.0;
            generator[state][state] = -generator[state].iter().sum::<f64>();
            rewards.push(f64::from(reward));
        }
        apply(&exponential(&generator, FOR_EVER), &rewards)[0]
    };
    (0..1 << mdp.len())
        .map(average)
        .fold([f64::MAX, 0.0], |[least, most], own| {
            [least.min(own), most.max(own)]
        })
}

#[test]
fn the_averages_of_an_mdp_agree_with_its_schedulers() {
    let mut count = 0;
    for (index, mut random) in seeds(16).enumerate() {
        let mut mdp: Mdp = vec![Vec::new(); 4];
        for (state, choices) in mdp.iter_mut().enumerate() {
            for _ in 0..random.usize(1..3) {
                let least = if random.bool() { state } else { 0 };
                choices.push((
                    random.u8(1..6),
                    [random.usize(least..4), random.usize(least..4)],
                    random.usize(..2),
                ));
            }
        }
        let (mut commands, mut rewards) = (String::new(), String::new());
        for (state, choices) in mdp.iter().enumerate() {
            for (number, (reward, [first, second], parameter)) in choices.iter().enumerate() {
                let name = ["a", "b"][*parameter];
                commands += &format!(
                    "[c{number}] s={state} -> {name} : (s'={first}) + 1-{name} : (s'={second});\n"
                );
                rewards += &format!("[c{number}] s={state} : {reward};\n");
            }
        }
        let folder = Folder::with_model(&format!(
            "mdp const double a; const double b; module m s : [0..3]; {commands} endmodule rewards {rewards} endrewards"
        ));
        let (answer, wanted) = (
            folder.json("check m.pm --const a=0.4,b=0.7 --prop 'Rmin=? [S]; Rmax=? [S]'"),
            averages(&mdp, [0.4, 0.7]),
        );
        (0..2).for_each(|side| assert_encloses(&answer["results"][side], wanted[side]));
        let (side, threshold) = (
            index % 2,
            (wanted[index % 2] * 1000.0).round() / 1000.0 + 0.0005,
        );
        let command = format!(
            "partition m.pm --region a=0.2:0.8,b=0.2:0.8 --prop 'R{}<={threshold} [S]' --max-boxes 60 --json",
            ["min", "max"][side]
        );
        count += check_boxes(&folder.run(&command).json(), |point| {
            averages(&mdp, point)[side] <= threshold
        });
    }
    assert!(count > 50, "{count}");
}
