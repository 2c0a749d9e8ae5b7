//! Proofs by a residual against matrix exponentials with 400 bits.

use std::sync::Arc;

use dashu_int::IBig;
use fastrand::Rng;
use parasyn_kernel::functions::{Node, Table};
use parasyn_kernel::numbers::floor_in_units;
use parasyn_kernel::time::CtmcWitness;
use parasyn_kernel::{Earning, Edge, Graph, Horizon, Label, Measure, Query, System};
use parasyn_model::number::{ratio, to_f64};
use parasyn_model::{Budget, Direction, FunctionId, Interval, Rational, Side};
use parasyn_numerics::taylor::Monomials;
use parasyn_problem::proof::Tolerance;

use crate::{NoResidual, Prover};

const BITS: usize = 400;

/// A jump whose rate is a number, times the parameter if it `varies`.
#[derive(Clone, Debug)]
struct Rate {
    from: usize,
    to: usize,
    size: Rational,
    varies: bool,
}

/// The probability of being in the last state at some time, or with `accumulates` the time there.
#[derive(Clone, Debug)]
struct Case {
    state_count: usize,
    rates: Vec<Rate>,
    time: Rational,
    accumulates: bool,
}

fn power_of_ten(exponent: i32) -> Rational {
    Rational::from(10).pow(exponent as isize)
}

fn rate(from: usize, to: usize, exponent: i32, varies: bool) -> Rate {
    Rate {
        from,
        to,
        size: power_of_ten(exponent),
        varies,
    }
}

impl Case {
    /// Each state has a loop of the rate 1, so that its exit rate is positive.
    fn system(&self) -> Arc<System> {
        let mut nodes = vec![
            Node::Constant(0.into()),
            Node::Constant(1.into()),
            Node::Parameter(0),
        ];
        let mut push = |node| {
            nodes.push(node);
            FunctionId(nodes.len() as u32 - 1)
        };
        let mut graph = Graph::default();
        for state in 0..self.state_count {
            let mut rates = vec![(state, FunctionId::ONE)];
            for rate in self.rates.iter().filter(|rate| rate.from == state) {
                let term = if rate.varies {
                    FunctionId(2)
                } else {
                    FunctionId::ONE
                };
                let terms = [(term, rate.size.clone())].into();
                rates.push((
                    rate.to,
                    push(Node::Sum {
                        constant: 0.into(),
                        terms,
                    }),
                ));
            }
            let terms = rates
                .iter()
                .map(|&(_, rate)| (rate, Rational::ONE))
                .collect();
            let exit_rate = push(Node::Sum {
                constant: 0.into(),
                terms,
            });
            let time = push(Node::Product([(exit_rate, -1)].into()));
            let reward = match (state + 1 == self.state_count, self.accumulates) {
                (false, _) => FunctionId::ZERO,
                (true, false) => FunctionId::ONE,
                (true, true) => time,
            };
            let edges = rates.iter().map(|&(successor, rate)| Edge {
                successor,
                weight: push(Node::Product([(rate, 1), (exit_rate, -1)].into())),
            });
            graph.push_choice(edges, Earning { reward, time });
            graph.end_state();
        }
        let time = self.time.clone();
        System::new(Query {
            table: Arc::new(Table::new(nodes).unwrap()),
            graph: Arc::new(graph),
            labels: vec![Label::Moving; self.state_count],
            initial: vec![0],
            measure: Measure::TotalReward,
            horizon: match self.accumulates {
                true => Horizon::Time {
                    delay: None,
                    window: Some(time),
                },
                false => Horizon::Instant(time),
            },
            direction: Direction::Maximize,
            region: Arc::default(),
            positive: Vec::new(),
            models_branches: true,
        })
        .unwrap()
    }

    /// By 150 squarings of a power series, in fixed-point numbers. One more column has the reward.
    fn value(&self, parameter: &Rational) -> Rational {
        let (size, squarings) = (self.state_count + 1, 150);
        let fixed =
            |number: Rational| floor_in_units(&(number * &self.time), squarings - BITS as isize);
        let mut step = vec![vec![IBig::ZERO; size]; size];
        for rate in &self.rates {
            let entry = fixed(if rate.varies {
                &rate.size * parameter
            } else {
                rate.size.clone()
            });
            step[rate.from][rate.to] += &entry;
            step[rate.from][rate.from] -= entry;
        }
        step[size - 2][size - 1] = fixed(Rational::ONE);

        let times = |left: &Vec<Vec<IBig>>, right: &Vec<Vec<IBig>>| -> Vec<Vec<IBig>> {
            let entry = |row: &[IBig], column: usize| {
                row.iter()
                    .zip(right)
                    .map(|(a, b)| a * &b[column])
                    .sum::<IBig>()
                    >> BITS
            };
            left.iter()
                .map(|row| (0..size).map(|column| entry(row, column)).collect())
                .collect()
        };
        let mut matrix = vec![vec![IBig::ZERO; size]; size];
        for order in (1..=6).rev() {
            matrix = times(&step, &matrix);
            for (index, row) in matrix.iter_mut().enumerate() {
                row.iter_mut().for_each(|entry| *entry /= order);
                row[index] += IBig::ONE << BITS;
            }
        }
        for _ in 0..squarings {
            matrix = times(&matrix, &matrix);
        }
        let column = if self.accumulates { size - 1 } else { size - 2 };
        Rational::from(matrix[0][column].clone()) / Rational::from(IBig::ONE << BITS)
    }

    /// Proves a polynomial, compares it at three valuations, and returns the greatest relative
    /// width there with the number of pieces.
    fn check(&self, range: &Interval, degree: usize, relative: f64) -> (f64, usize) {
        let monomials = Monomials::new(degree.min(1), degree).unwrap();
        let witness = CtmcWitness {
            axes: vec![0; degree.min(1)],
            terms: Arc::new(monomials.for_kernel()),
            after_delay: Vec::new(),
        };
        let prover = Prover::new(&self.system());
        let ctmc = prover.ctmc(std::slice::from_ref(range), &witness).unwrap();
        let scale = to_f64(&self.value(&range.middle())).max(1e-60);
        let mut piece_count = 0;
        let proven = prover.by_residual(
            &ctmc,
            Tolerance { relative, scale },
            1e12,
            &Budget::default(),
            &mut |_| piece_count += 1,
        );
        let proof = proven
            .unwrap_or_else(|reason| panic!("{reason:?} for {self:?}"))
            .proof;

        let mut width: f64 = 0.0;
        for offset in [-1, 0, 1].map(Rational::from).iter().take(1 + 2 * degree) {
            let value = self.value(&(range.middle() + (&range.upper - range.middle()) * offset));
            let [lower, upper] = Side::BOTH.map(|side| {
                let coefficients = proof.signed_bound(0, side).into_iter().rev();
                side.signed(coefficients.fold(Rational::ZERO, |sum, coefficient| {
                    sum * offset + coefficient
                }))
            });
            let accuracy = power_of_ten(-65);
            assert!(
                lower <= &value + &accuracy && value - accuracy <= upper,
                "{self:?}"
            );
            width = width.max(to_f64(&(upper - lower)) / scale);
        }
        (width, piece_count)
    }
}

fn one() -> Interval {
    Interval::point(Rational::ONE)
}

fn random_case(rng: &mut Rng) -> Case {
    let state_count = rng.usize(2..=5);
    let mut rates = Vec::new();
    for from in 0..state_count {
        // The last state can always be reached.
        let targets = (from + 1..state_count)
            .take(1)
            .chain((0..rng.usize(..3)).map(|_| rng.usize(..state_count)));
        for to in targets.collect::<Vec<_>>() {
            rates.push(rate(from, to, rng.i32(-9..=9), rng.bool()));
        }
    }
    Case {
        state_count,
        rates,
        time: power_of_ten(rng.i32(-3..=9)) * ratio(7, 3),
        accumulates: rng.bool(),
    }
}

fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[numbers.len() / 2]
}

#[test]
fn random_chains_with_rates_from_1e_minus_9_to_1e9_are_enclosed_at_a_valuation() {
    let widths = (0..120).map(|seed| {
        random_case(&mut Rng::with_seed(seed))
            .check(&one(), 0, 1e-9)
            .0
    });
    assert!(median(widths.collect()) < 1e-9);
}

#[test]
fn they_are_enclosed_over_a_box() {
    let range = Interval::new(Rational::ONE, ratio(3, 2));
    let widths = (0..40).map(|seed| {
        random_case(&mut Rng::with_seed(seed))
            .check(&range, 8, 1e-5)
            .0
    });
    assert!(median(widths.collect()) < 1e-4);
}

/// Three parts, of which each fails once in 10⁶ hours. The third failure is final.
fn repairable(repair: i32) -> Case {
    let failures = (0..3).map(|failed| rate(failed, failed + 1, -6, true));
    Case {
        state_count: 4,
        rates: failures
            .chain([rate(1, 0, repair, false), rate(2, 1, repair, false)])
            .collect(),
        time: power_of_ten(5),
        accumulates: false,
    }
}

#[test]
fn a_rare_event_keeps_its_digits_and_faster_repairs_take_few_more_pieces() {
    // The probabilities are 1e-19 and 1e-31.
    let (width, pieces) = repairable(3).check(&one(), 0, 1e-9);
    let (stiff_width, stiff_pieces) = repairable(9).check(&one(), 0, 1e-9);
    assert!(width < 1e-9 && stiff_width < 1e-9, "{width} {stiff_width}");
    assert!(
        stiff_pieces < 2 * pieces && stiff_pieces < 80,
        "{pieces} {stiff_pieces}"
    );

    let (width, _) = repairable(3).check(&Interval::new(Rational::ONE, 2.into()), 5, 1e-5);
    assert!(width < 1e-4, "{width}");
}

#[test]
fn a_chain_that_keeps_oscillating_is_given_up_within_its_work() {
    let cycle = Case {
        state_count: 40,
        rates: (0..40)
            .map(|from| rate(from, (from + 1) % 40, 0, false))
            .collect(),
        time: 1000.into(),
        accumulates: false,
    };
    let prover = Prover::new(&cycle.system());
    let ctmc = prover.ctmc(&[one()], &CtmcWitness::default()).unwrap();
    let tolerance = Tolerance {
        relative: 1e-9,
        scale: 0.01,
    };
    let outcome = |max_work| {
        prover
            .by_residual(&ctmc, tolerance, max_work, &Budget::default(), &mut |_| ())
            .err()
    };
    assert_eq!(outcome(1e5), Some(NoResidual::TooMuchWork));
    assert_eq!(outcome(1e9), None);
}

#[test]
fn the_error_of_a_value_that_decays_falls_with_it() {
    // Each of two states is left for good, so the second has the probability 40 / e⁴⁰.
    let case = Case {
        state_count: 3,
        rates: vec![rate(0, 2, 0, true), rate(2, 1, 0, true)],
        time: 40.into(),
        accumulates: false,
    };
    let (width, _) = case.check(&one(), 0, 1e-9);
    assert!(width < 1e-7, "{width}");
}
