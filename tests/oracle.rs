//! Small random models, and their exact values by brute force. Nothing here uses the code under test.

use dashu_ratio::RBig;
use fastrand::Rng;

use crate::support::exact;

pub type Point = [RBig; 2];
/// For each state, the probability of each choice.
pub type Scheduler = Vec<Vec<RBig>>;
type Function = (&'static str, fn(&RBig, &RBig) -> RBig);

const ONE: RBig = RBig::ONE;

const DISTRIBUTIONS: [&[Function]; 10] = [
    &[("1", |_, _| ONE)],
    &[("1", |_, _| ONE)],
    &[("0.1", |_, _| exact("0.1")), ("0.9", |_, _| exact("0.9"))],
    &[("p", |p, _| p.clone()), ("1-p", |p, _| ONE - p)],
    &[("p", |p, _| p.clone()), ("1-p", |p, _| ONE - p)],
    &[("q", |_, q| q.clone()), ("1-q", |_, q| ONE - q)],
    &[("p*q", |p, q| p * q), ("1-p*q", |p, q| ONE - p * q)],
    &[
        ("p^2", |p, _| p * p),
        ("2*p*(1-p)", |p, _| exact("2") * p * (ONE - p)),
        ("(1-p)^2", |p, _| (ONE - p).sqr()),
    ],
    &[
        ("p/(1+q)", |p, q| p / (ONE + q)),
        ("1-p/(1+q)", |p, q| ONE - p / (ONE + q)),
    ],
    &[
        ("p/2", |p, _| p / exact("2")),
        ("q/2", |_, q| q / exact("2")),
        ("1-p/2-q/2", |p, q| ONE - (p + q) / exact("2")),
    ],
];

const REWARDS: [Function; 5] = [
    ("0", |_, _| RBig::ZERO),
    ("0", |_, _| RBig::ZERO),
    ("1", |_, _| ONE),
    ("2.5", |_, _| exact("2.5")),
    ("q", |_, q| q.clone()),
];

struct Choice {
    branches: Vec<(Function, usize)>,
    reward: Function,
}

pub struct RandomModel {
    states: Vec<Vec<Choice>>,
    /// The states of the labels `a` and `b`.
    labels: [Vec<bool>; 2],
    is_mdp: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Query {
    Reach(usize),
    Never(usize),
    /// `!"b" U "a"`.
    Until,
    Within(usize),
    RewardUntil(usize),
    Total,
    Cumulative(usize),
}

/// Ways to write one model, all with the same values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Plain,
    /// A Markov chain as a ctmc, in which each state has a speed of its own.
    Rates,
    /// With a parameter `r` in place of `1-p`.
    Tied,
}

/// `Finite` sorts before `Infinite`.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Number {
    Finite(RBig),
    Infinite,
}

impl Number {
    pub fn parse(text: &str) -> Number {
        if text == "inf" {
            Number::Infinite
        } else {
            Number::Finite(exact(text))
        }
    }

    pub fn approximate(&self) -> f64 {
        if let Number::Finite(value) = self {
            value.to_f64().value()
        } else {
            f64::INFINITY
        }
    }
}

impl Query {
    pub fn is_probability(self) -> bool {
        matches!(
            self,
            Query::Reach(_) | Query::Never(_) | Query::Until | Query::Within(_)
        )
    }

    /// `head` is what follows the operator's letter, such as `max=?` or `<=0.5`.
    pub fn text(self, head: &str) -> String {
        let label = |index: usize| ["\"a\"", "\"b\""][index];
        match self {
            Query::Reach(index) => format!("P{head} [F {}]", label(index)),
            Query::Never(index) => format!("P{head} [G !{}]", label(index)),
            Query::Until => format!("P{head} [!\"b\" U \"a\"]"),
            Query::Within(steps) => format!("P{head} [F<={steps} \"a\"]"),
            Query::RewardUntil(index) => format!("R{head} [F {}]", label(index)),
            Query::Total => format!("R{head} [C]"),
            Query::Cumulative(steps) => format!("R{head} [C<={steps}]"),
        }
    }
}

impl RandomModel {
    pub fn new(random: &mut Rng, is_mdp: bool) -> RandomModel {
        let count = random.usize(4..=7);
        let mut spare_choices = if is_mdp { 4 } else { 0 };
        let mut state = |own: usize| {
            let is_sink = own + 2 >= count && random.usize(..3) > 0;
            let extra = if is_sink {
                0
            } else {
                random.usize(0..=spare_choices.min(2))
            };
            spare_choices -= extra;
            let mut choice = |_| {
                let distribution = DISTRIBUTIONS[if is_sink {
                    0
                } else {
                    random.usize(..DISTRIBUTIONS.len())
                }];
                let branches = distribution
                    .iter()
                    .map(|&function| (function, if is_sink { own } else { random.usize(..count) }))
                    .collect();
                Choice {
                    branches,
                    reward: REWARDS[if is_sink {
                        0
                    } else {
                        random.usize(..REWARDS.len())
                    }],
                }
            };
            (0..=extra).map(&mut choice).collect()
        };
        let states = (0..count).map(&mut state).collect();
        let (first, second) = (count - 1 - random.usize(..5) / 3, random.usize(1..count));
        let is_wide = random.bool();
        RandomModel {
            states,
            labels: [
                (0..count).map(|state| state == first).collect(),
                (0..count)
                    .map(|state| state == second || (is_wide && state + 2 >= count))
                    .collect(),
            ],
            is_mdp,
        }
    }

    /// Runs end where a label holds, so that no scheduler gains by memory.
    pub fn stop_at_labels(&mut self) {
        for state in
            (0..self.states.len()).filter(|&state| self.labels[0][state] || self.labels[1][state])
        {
            self.states[state] = vec![Choice {
                branches: vec![(DISTRIBUTIONS[0][0], state)],
                reward: REWARDS[0],
            }];
        }
    }

    pub fn text(&self) -> String {
        self.text_in(Form::Plain)
    }

    pub fn text_in(&self, form: Form) -> String {
        let (mut commands, mut rewards) = (String::new(), String::new());
        for (state, choices) in self.states.iter().enumerate() {
            for (index, choice) in choices.iter().enumerate() {
                let speed = ["1", "3", "(1+q)", "1e-9"][state % 4];
                let weight = |text: &str| match form {
                    Form::Rates => format!("({text})*{speed}"),
                    Form::Tied if text == "1-p" => "r".into(),
                    _ => text.into(),
                };
                let branches: Vec<String> = choice
                    .branches
                    .iter()
                    .map(|((text, _), next)| format!("{} : (s'={next})", weight(text)))
                    .collect();
                commands += &format!(
                    "  [c{state}_{index}] s={state} -> {};\n",
                    branches.join(" + ")
                );
                rewards += &match form {
                    Form::Rates => format!("  s={state} : {}*{speed};\n", choice.reward.0),
                    _ => format!("  [c{state}_{index}] true : {};\n", choice.reward.0),
                };
            }
        }
        let label = |index: usize| {
            (0..self.states.len())
                .filter(|&state| self.labels[index][state])
                .map(|state| format!("s={state}"))
                .collect::<Vec<_>>()
                .join("|")
        };
        let kind = match form {
            Form::Rates => "ctmc",
            _ if self.is_mdp => "mdp",
            _ => "dtmc",
        };
        let (tied, last) = (
            if form == Form::Tied {
                "const double r;\n"
            } else {
                ""
            },
            self.states.len() - 1,
        );
        format!(
            "{kind}\nconst double p;\nconst double q;\n{tied}module m\n  s : [0..{last}];\n{commands}endmodule\nlabel \"a\" = {};\nlabel \"b\" = {};\nrewards\n{rewards}endrewards\n",
            label(0),
            label(1)
        )
    }

    /// All whose probabilities are multiples of `1/parts`.
    pub fn schedulers(&self, parts: usize) -> Vec<Scheduler> {
        fn splits(choices: usize, total: usize) -> Vec<Vec<usize>> {
            if choices == 1 {
                vec![vec![total]]
            } else {
                (0..=total)
                    .flat_map(|own| {
                        splits(choices - 1, total - own)
                            .into_iter()
                            .map(move |rest| [vec![own], rest].concat())
                    })
                    .collect()
            }
        }
        self.states.iter().fold(vec![Vec::new()], |all, choices| {
            let rows: Vec<Vec<RBig>> = splits(choices.len(), parts)
                .iter()
                .map(|split| {
                    split
                        .iter()
                        .map(|&part| RBig::from(part) / RBig::from(parts))
                        .collect()
                })
                .collect();
            all.iter()
                .flat_map(|so_far| {
                    rows.iter()
                        .map(|row| [so_far.clone(), vec![row.clone()]].concat())
                })
                .collect()
        })
    }

    /// The scheduler in parasyn's JSON; a state that is not listed takes its first choice.
    pub fn read_scheduler(&self, decisions: &serde_json::Value) -> Scheduler {
        let mut scheduler = self.schedulers(1).pop().unwrap();
        for decision in decisions.as_array().into_iter().flatten() {
            let row = &mut scheduler[decision["state"]["s"].as_u64().unwrap() as usize];
            row.fill(RBig::ZERO);
            for choice in decision["choices"].as_array().unwrap() {
                let index: usize = choice["action"]
                    .as_str()
                    .unwrap()
                    .rsplit('_')
                    .next()
                    .unwrap()
                    .parse()
                    .unwrap();
                row[index] = exact(choice["probability"].as_str().unwrap());
            }
        }
        scheduler
    }

    /// The least and the greatest value over all schedulers.
    pub fn extremes(&self, query: Query, point: &Point) -> [Number; 2] {
        if let Query::Within(steps) | Query::Cumulative(steps) = query {
            return [false, true].map(|is_max| {
                Number::Finite(self.bounded(query, point, steps, |steps| {
                    if is_max {
                        steps.into_iter().max()
                    } else {
                        steps.into_iter().min()
                    }
                    .unwrap()
                }))
            });
        }
        let mut values: Vec<Number> = self
            .schedulers(1)
            .iter()
            .map(|scheduler| self.value(query, point, scheduler))
            .collect();
        values.sort_by(|first, second| first.partial_cmp(second).unwrap());
        [values[0].clone(), values.pop().unwrap()]
    }

    pub fn value(&self, query: Query, point: &Point, scheduler: &Scheduler) -> Number {
        self.value_after(&[], query, point, scheduler)
    }

    /// With some entries of the induced chain replaced: state, successor and probability.
    pub fn value_after(
        &self,
        changes: &[(usize, usize, RBig)],
        query: Query,
        point: &Point,
        scheduler: &Scheduler,
    ) -> Number {
        let count = self.states.len();
        let (mut matrix, mut rewards) = (
            vec![vec![RBig::ZERO; count]; count],
            vec![RBig::ZERO; count],
        );
        for (state, choices) in self.states.iter().enumerate() {
            for (choice, chance) in choices.iter().zip(&scheduler[state]) {
                rewards[state] += chance * choice.reward.1(&point[0], &point[1]);
                choice.branches.iter().for_each(|(function, next)| {
                    matrix[state][*next] += chance * function.1(&point[0], &point[1])
                });
            }
        }
        changes
            .iter()
            .for_each(|(state, next, probability)| matrix[*state][*next] = probability.clone());
        let everywhere = vec![true; count];
        let reward_until = |target: &[bool]| {
            if probability(&matrix, &everywhere, target) != ONE {
                return Number::Infinite;
            }
            let hopeful = reaching(&matrix, &everywhere, target);
            Number::Finite(solve(
                &matrix,
                &rewards,
                &(0..count)
                    .map(|state| hopeful[state] && !target[state])
                    .collect::<Vec<_>>(),
            ))
        };
        match query {
            Query::Reach(label) => {
                Number::Finite(probability(&matrix, &everywhere, &self.labels[label]))
            }
            Query::Never(label) => {
                Number::Finite(ONE - probability(&matrix, &everywhere, &self.labels[label]))
            }
            Query::Until => Number::Finite(probability(
                &matrix,
                &negated(&self.labels[1]),
                &self.labels[0],
            )),
            Query::RewardUntil(label) => reward_until(&self.labels[label]),
            Query::Total => reward_until(&negated(&reaching(
                &matrix,
                &everywhere,
                &rewards
                    .iter()
                    .map(|reward| !reward.is_zero())
                    .collect::<Vec<_>>(),
            ))),
            Query::Within(steps) | Query::Cumulative(steps) => {
                let mut rows = scheduler.iter().cycle();
                Number::Finite(self.bounded(query, point, steps, |steps| {
                    steps
                        .iter()
                        .zip(rows.next().unwrap())
                        .fold(RBig::ZERO, |sum, (step, chance)| sum + step * chance)
                }))
            }
        }
    }

    /// `combine` is called for each state in turn, with the steps of its choices.
    fn bounded(
        &self,
        query: Query,
        [p, q]: &Point,
        steps: usize,
        mut combine: impl FnMut(Vec<RBig>) -> RBig,
    ) -> RBig {
        let is_done = |state: usize| query.is_probability() && self.labels[0][state];
        let mut values: Vec<RBig> = (0..self.states.len())
            .map(|state| u8::from(is_done(state)).into())
            .collect();
        for _ in 0..steps {
            let start = |choice: &Choice| {
                if query.is_probability() {
                    RBig::ZERO
                } else {
                    choice.reward.1(p, q)
                }
            };
            let step = |choice: &Choice| {
                choice
                    .branches
                    .iter()
                    .fold(start(choice), |sum, (function, next)| {
                        sum + function.1(p, q) * &values[*next]
                    })
            };
            let next = self
                .states
                .iter()
                .map(|choices| combine(choices.iter().map(step).collect()));
            values = next
                .enumerate()
                .map(|(state, value)| if is_done(state) { ONE } else { value })
                .collect();
        }
        values.swap_remove(0)
    }
}

fn negated(set: &[bool]) -> Vec<bool> {
    set.iter().map(|member| !member).collect()
}

fn reaching(matrix: &[Vec<RBig>], allowed: &[bool], target: &[bool]) -> Vec<bool> {
    matrix.iter().fold(target.to_vec(), |known, _| {
        (0..matrix.len())
            .map(|state| {
                known[state]
                    || (allowed[state]
                        && matrix[state]
                            .iter()
                            .zip(&known)
                            .any(|(entry, &known)| known && !entry.is_zero()))
            })
            .collect()
    })
}

fn probability(matrix: &[Vec<RBig>], allowed: &[bool], target: &[bool]) -> RBig {
    let open: Vec<bool> = reaching(matrix, allowed, target)
        .iter()
        .zip(target)
        .map(|(&hopeful, &done)| hopeful && !done)
        .collect();
    let at_once: Vec<RBig> = matrix
        .iter()
        .map(|row| {
            row.iter()
                .zip(target)
                .filter(|entry| *entry.1)
                .fold(RBig::ZERO, |sum, entry| sum + entry.0)
        })
        .collect();
    if target[0] {
        ONE
    } else {
        solve(matrix, &at_once, &open)
    }
}

/// State 0's entry of the `x` with `x = b + P x` on the open states and 0 elsewhere, by eliminating the others.
fn solve(matrix: &[Vec<RBig>], constants: &[RBig], open: &[bool]) -> RBig {
    let (mut matrix, mut constants) = (matrix.to_vec(), constants.to_vec());
    for gone in (1..open.len()).rev().filter(|&state| open[state]) {
        let (row, leaving) = (matrix[gone].clone(), ONE - &matrix[gone][gone]);
        for state in 0..gone {
            let factor = &matrix[state][gone] / &leaving;
            constants[state] = &constants[state] + &factor * &constants[gone];
            (0..gone).for_each(|next| matrix[state][next] += &factor * &row[next]);
        }
    }
    if open[0] {
        &constants[0] / (ONE - &matrix[0][0])
    } else {
        RBig::ZERO
    }
}
