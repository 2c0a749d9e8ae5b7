//! Poses the phases of a time bound at one valuation to the kernel, whose rules serve stiff models.
//!
//! The kernel's system has a parameter for each function of the model, and its box gives each the
//! range that is known of it. So the theorems, which hold all over the box, hold of the true rates.
//!
//! States with the same bounds on their later values share one more parameter, although their true
//! values may differ. The result is monotone in the later values. So it lies between the results
//! for all lower and for all upper bounds, which are both valuations of the box.

use std::sync::Arc;

use parasyn_findings::Rejection;
use parasyn_kernel as kernel;
use parasyn_kernel::functions::{Node, Table};
use parasyn_kernel::time::{CtmcWitness, Method};
use parasyn_kernel::{Earning, Edge, Horizon, Label, System};
use parasyn_model::number::{from_f64, to_f64_towards};
use parasyn_model::{Budget, Direction, FunctionId, Interval, Rational, Side, StateId};
use parasyn_numerics::transient::{Length, Phase};
use parasyn_problem::Measure;
use parasyn_residual::Prover;
use rustc_hash::FxHashMap;

use super::timed_values::BoundLists;
use crate::rules::uniformisation::Motion;
use crate::timed_box::{BothBounds, TimedBox};
use crate::transcript::Transcript;

/// Some phases as a system of the kernel.
pub struct PosedPhases {
    prover: Prover,
    ranges: Vec<Interval>,
    phase_count: usize,
    /// Records nothing.
    transcript: Transcript,
}

/// Bounds for each root.
pub struct RootBounds {
    pub bounds: BoundLists,
    /// The greatest distance between the bounds of a root, as a share of the lower one.
    pub relative_width: f64,
}

/// The functions of a system under construction.
struct Functions {
    nodes: Vec<Node>,
    ranges: Vec<Interval>,
    /// The reciprocal of each exit rate.
    times: FxHashMap<FunctionId, FunctionId>,
    /// The parameter for each pair of bounds on a later value, by their bits.
    later_values: FxHashMap<[u64; 2], FunctionId>,
}

impl Functions {
    /// Each function of the model keeps its id.
    fn new(motion: Motion<'_>) -> Functions {
        let mut functions = Functions {
            nodes: vec![
                Node::Constant(Rational::ZERO),
                Node::Constant(Rational::ONE),
            ],
            ranges: Vec::new(),
            times: FxHashMap::default(),
            later_values: FxHashMap::default(),
        };
        let [lower, upper] = Side::BOTH.map(|side| motion.instance.weights::<Rational>(side));
        for (lower, upper) in lower.into_iter().zip(upper).skip(functions.nodes.len()) {
            functions.parameter(Interval::new(lower, upper));
        }
        functions
    }

    fn push(&mut self, node: Node) -> FunctionId {
        self.nodes.push(node);
        FunctionId(self.nodes.len() as u32 - 1)
    }

    fn parameter(&mut self, range: Interval) -> FunctionId {
        self.ranges.push(range);
        self.push(Node::Parameter(self.ranges.len() as u32 - 1))
    }

    fn time(&mut self, exit_rate: FunctionId) -> FunctionId {
        if let Some(&time) = self.times.get(&exit_rate) {
            return time;
        }
        let time: FunctionId = self.push(Node::Product([(exit_rate, -1)].into()));
        self.times.insert(exit_rate, time);
        time
    }

    fn later_value(&mut self, ends: [f64; 2]) -> Result<FunctionId, Rejection> {
        let bits: [u64; 2] = ends.map(f64::to_bits);
        if let Some(&function) = self.later_values.get(&bits) {
            return Ok(function);
        }
        let [Some(lower), Some(upper)] = ends.map(from_f64) else {
            return Err(Rejection::overflow());
        };
        let function: FunctionId = self.parameter(Interval::new(lower, upper));
        self.later_values.insert(bits, function);
        Ok(function)
    }
}

impl PosedPhases {
    /// Poses the last one or two `phases` of a query with this measure. `motion` is that of the
    /// first of them, at whose end the states have the `later` values.
    pub fn new(
        measure: &Measure,
        phases: &[Phase],
        motion: Motion<'_>,
        later: &BoundLists,
        roots: &[StateId],
    ) -> Result<PosedPhases, Rejection> {
        let mut times = Vec::<Rational>::new();
        for phase in phases {
            let Length::Time(time) = &phase.length else {
                return Err(Rejection::Malformed("rates need a time bound"));
            };
            times.push(time.clone());
        }
        // One phase without rewards asks for the expected later value.
        let (measure, horizon): (kernel::Measure, Horizon) = match (measure, &times[..]) {
            (Measure::Probability { negated, .. }, [window, delay]) => (
                if *negated {
                    kernel::Measure::Avoid
                } else {
                    kernel::Measure::Reach
                },
                Horizon::Time {
                    delay: Some(delay.clone()),
                    window: Some(window.clone()),
                },
            ),
            (_, [window]) if motion.rewards.is_some() => (
                kernel::Measure::TotalReward,
                Horizon::Time {
                    delay: None,
                    window: Some(window.clone()),
                },
            ),
            (_, [time]) => (kernel::Measure::TotalReward, Horizon::Instant(time.clone())),
            _ => return Err(Rejection::Malformed("only a probability has two phases")),
        };

        let mut functions = Functions::new(motion);
        let mut graph = kernel::Graph::default();
        let mut labels = Vec::<Label>::new();
        for state in motion.graph.states() {
            let reward: FunctionId = match (&horizon, motion.rewards) {
                (Horizon::Instant(_), _) => {
                    functions.later_value([later.lower[state], later.upper[state]])?
                }
                (_, Some(rewards)) => rewards[state],
                (_, None) => FunctionId::ZERO,
            };
            let label: Label = label(state, phases);
            if phases.iter().any(|phase| phase.moving[state]) {
                let row = motion.graph.row(state.only_choice());
                let edges = row.map(|(successor, weight)| edge(successor, weight));
                let time: FunctionId = functions.time(motion.exit_rates[state]);
                graph.push_choice(edges, Earning { reward, time });
            } else if label == Label::Moving {
                graph.push_choice([edge(state, FunctionId::ONE)], Earning::of_step(reward));
            }
            graph.end_state();
            labels.push(label);
        }

        let system: Arc<System> = System::new(kernel::Query {
            table: Arc::new(Table::new(functions.nodes)?),
            graph: Arc::new(graph),
            labels,
            initial: roots.iter().map(|root| root.index()).collect(),
            measure,
            horizon,
            direction: Direction::Maximize,
            region: Arc::default(),
            positive: Vec::new(),
            models_branches: true,
        })?;
        Ok(PosedPhases {
            prover: Prover::new(&system),
            ranges: functions.ranges,
            phase_count: phases.len(),
            transcript: Transcript::default(),
        })
    }

    /// The bounds from scaling and squaring in each phase.
    pub fn by_squaring(&self, budget: &Budget) -> Result<RootBounds, Rejection> {
        let timed: TimedBox<'_> = self.timed_box(budget)?;
        root_bounds(
            &timed,
            &timed.both_by_ranges(&vec![Method::Squaring; self.phase_count])?,
        )
    }

    /// Bounds from a residual that aim at a relative `precision`; `None` if they take too much
    /// work.
    pub fn by_residual(
        &self,
        precision: f64,
        max_work: f64,
        budget: &Budget,
    ) -> Result<Option<RootBounds>, Rejection> {
        let timed: TimedBox<'_> = self.timed_box(budget)?;
        let bounds: Option<BothBounds> = timed.at_point_by_residual(precision, max_work)?;
        bounds
            .map(|bounds| root_bounds(&timed, &bounds))
            .transpose()
    }

    fn timed_box<'a>(&'a self, budget: &'a Budget) -> Result<TimedBox<'a>, Rejection> {
        let witness = CtmcWitness::default();
        TimedBox::new(
            &self.prover,
            &self.ranges,
            &witness,
            &self.transcript,
            budget,
        )
    }
}

fn edge(successor: StateId, weight: FunctionId) -> Edge {
    Edge {
        successor: successor.index(),
        weight,
    }
}

/// With one phase there are no stops, and a state that does not move gets a loop instead.
fn label(state: StateId, phases: &[Phase]) -> Label {
    match phases {
        [window, delay] if !window.moving[state] && delay.moving[state] => {
            Label::StopAfterDelay(window.fixed_at_one[state])
        }
        [window, _] if !window.moving[state] => Label::Stop(window.fixed_at_one[state]),
        _ => Label::Moving,
    }
}

/// The kernel's bounds in doubles, rounded outwards.
fn root_bounds(timed: &TimedBox<'_>, bounds: &BothBounds) -> Result<RootBounds, Rejection> {
    let mut lists: [Vec<f64>; 2] = [Vec::new(), Vec::new()];
    for position in 0..timed.ctmc().support().query().initial.len() {
        for (side, list) in Side::BOTH.into_iter().zip(&mut lists) {
            let end: Option<Rational> = timed.end(position, side, &bounds[side as usize])?.value;
            list.push(end.map_or(f64::INFINITY, |end| to_f64_towards(&end, side)));
        }
    }
    let [lower, upper] = lists;
    Ok(RootBounds {
        bounds: BoundLists { lower, upper },
        relative_width: timed.relative_width(bounds)?,
    })
}
