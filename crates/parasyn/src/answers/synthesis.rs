//! The answer of a synthesis or a repair, made from the verifier's verdict.

use parasyn_checker::{CheckedPoint, Enclosure};
use parasyn_model::number::{round_significant, to_f64};
use parasyn_model::{Rational, Side};
use parasyn_verifier::member_results::EnumeratedOptimum;
use parasyn_verifier::verdict::{DIGITS, Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Run};
use serde::Serialize;

use crate::answers::changes::{Change, changes};
use crate::answers::describe;
use crate::answers::parts::{Combinations, Decision, ModelSize, PropertyResult, Valuation, number};
use crate::certificate::Certificate;
use crate::error::Error;

/// So many digits survive the way through a double.
const DIGITS_OF_A_DOUBLE: u32 = 15;

/// The answer of [`Model::synthesize`](crate::Model::synthesize) and [`Model::repair`](crate::Model::repair).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Synthesis {
    /// The model that was built.
    pub model: ModelSize,
    /// What the checker has accepted.
    pub status: Status,
    /// Why the status is unknown, or why the search ended early.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The parameters' values; empty unless a valuation was found.
    pub valuation: Valuation,
    /// Present if a valuation was found and there is an objective. A repair's objective is its cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<ObjectiveValue>,
    /// Each property at the valuation; empty unless one was found.
    pub results: Vec<PropertyResult>,
    /// If one was sought and found: the states with several choices that it can reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The steps of all local searches together.
    pub steps: usize,
    /// Present if there are discrete parameters and an objective, unless the answer is from a certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub combinations: Option<Combinations>,
    /// What a claim about every valuation covers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// If the status is unknown: the valuation that came closest to meeting the bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closest: Option<Closest>,
    /// How the geometric program went, if the method reports it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gp: Option<GpSummary>,
    /// How the sequence of local programs went, if that was the method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scp: Option<ScpSummary>,
    /// For a repair: each property in the unrepaired model, under its own best scheduler.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Vec<PropertyResult>>,
    /// For a repair: what changes, the largest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<Change>>,
    /// Present if it was asked for and something is proven.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
    /// If it was asked for and a valuation was found: the model's own source with the values filled in. It is DRN if
    /// the model was, or if single transitions were repaired.
    #[serde(skip)]
    pub solved_model: Option<Result<Vec<u8>, Error>>,
}

/// The objective at the valuation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ObjectiveValue {
    /// A double between the bounds.
    #[serde(serialize_with = "number")]
    pub value: f64,
    /// A proven lower bound on the value at this valuation.
    pub lower: String,
    /// A proven upper bound on it.
    pub upper: String,
    /// It is proven that no valuation that meets the specifications does better than this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<f64>,
    /// How good the value is known to be.
    pub optimum: Optimum,
}

/// How good an objective's value is known to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Optimum {
    /// Proven to be the best or, if a gap was guaranteed, within that of the best.
    /// If it rests on the values of all combinations, it is within 1e-6 of the best.
    Global,
    /// The search came to rest there.
    Local,
    /// The search ended before it came to rest.
    Unfinished,
    /// From a certificate, which does not tell how the search went.
    Unchecked,
}

/// A valuation that misses some bound.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Closest {
    /// The parameters' values.
    pub valuation: Valuation,
    /// Each property there.
    pub results: Vec<PropertyResult>,
}

/// How the geometric program went. None of this is proven.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GpSummary {
    /// `solved`, `no solution found` if the program is infeasible, `stalled`, `stopped` or `not a geometric program`.
    pub status: &'static str,
    /// The most by which a distribution falls short of 1 at the program's point.
    pub leak: Option<f64>,
    /// How many bounds the program cannot express.
    pub left_out: usize,
    /// The time that it took.
    pub seconds: f64,
    /// The rounds of cutting planes.
    pub rounds: usize,
    /// The program's own objective: the sum of the inverses of its variables.
    pub objective: Option<f64>,
}

/// How the sequence of local geometric programs went.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScpSummary {
    /// `converged`, `stalled` or `stopped`.
    pub status: &'static str,
    /// The local programs that were solved.
    pub iterations: usize,
    /// Those of them that sought a feasible point.
    pub restoring: usize,
    /// The time that it took, with the proof of its point.
    pub seconds: f64,
}

impl Synthesis {
    /// `unproven` is what to call an optimum that is not proven global.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        unproven: Optimum,
        run: &Run,
    ) -> Synthesis {
        let (space, solution) = (&compiled.loaded.space, verdict.solution.as_ref());
        let is_regional: bool =
            verdict.status == Status::Infeasible || verdict.objective_bound.is_some();
        Synthesis {
            model: describe::size_of_member(compiled),
            status: verdict.status,
            reason: None,
            valuation: solution
                .map(|point| shown_valuation(compiled, point))
                .unwrap_or_default(),
            objective: objective(compiled, verdict, unproven),
            results: solution
                .map(|point| results(compiled, point))
                .unwrap_or_default(),
            scheduler: solution
                .and_then(CheckedPoint::scheduler)
                .map(|scheduler| describe::scheduler(space, scheduler)),
            warnings: if is_regional {
                compiled.regional_warnings(run)
            } else {
                compiled.loaded.warnings(run)
            },
            steps: 0,
            combinations: None,
            region: (is_regional || verdict.status == Status::Unknown)
                .then(|| compiled.covered_region()),
            closest: None,
            gp: None,
            scp: None,
            before: None,
            changes: compiled
                .repair
                .as_ref()
                .zip(solution)
                .map(|(plan, point)| changes(plan, compiled, point.valuation())),
            certificate: None,
            solved_model: None,
        }
    }
}

impl ObjectiveValue {
    /// Adds what the values of all combinations prove.
    pub(crate) fn add_enumeration(&mut self, optimum: &EnumeratedOptimum, good_side: Side) {
        self.bound = optimum
            .bound
            .finite()
            .map(|bound| shown_bound(bound, good_side));
        if optimum.is_reached {
            self.optimum = Optimum::Global;
        }
    }
}

impl Closest {
    pub(crate) fn new(compiled: &CompiledQuestion, point: &CheckedPoint) -> Closest {
        Closest {
            valuation: shown_valuation(compiled, point),
            results: results(compiled, point),
        }
    }
}

fn objective(
    compiled: &CompiledQuestion,
    verdict: &SynthesisVerdict,
    unproven: Optimum,
) -> Option<ObjectiveValue> {
    let good_side: Side = compiled.problem.objective.as_ref()?.direction.side();
    let value: &Enclosure = verdict.solution.as_ref()?.values().last()?;
    let result: PropertyResult =
        describe::numeric_result("", &describe::estimate_of(value), DIGITS);
    Some(ObjectiveValue {
        value: result.value?,
        lower: result.lower?,
        upper: result.upper?,
        bound: verdict
            .objective_bound
            .as_ref()
            .map(|bound| shown_bound(bound, good_side)),
        optimum: if verdict.is_global_optimum() {
            Optimum::Global
        } else {
            unproven
        },
    })
}

fn shown_bound(bound: &Rational, good_side: Side) -> f64 {
    to_f64(&round_significant(
        bound,
        DIGITS_OF_A_DOUBLE,
        Some(good_side),
    ))
}

fn shown_valuation(compiled: &CompiledQuestion, point: &CheckedPoint) -> Valuation {
    describe::valuation(compiled, None, point.valuation())
}

pub(crate) fn results(compiled: &CompiledQuestion, point: &CheckedPoint) -> Vec<PropertyResult> {
    let mut results: Vec<PropertyResult> = Vec::new();
    for ((title, value), &holds) in compiled
        .titles
        .iter()
        .zip(point.values())
        .zip(point.holds())
    {
        let number: PropertyResult =
            describe::numeric_result(&title.text, &describe::estimate_of(value), DIGITS);
        results.push(PropertyResult {
            holds,
            name: title.name.clone(),
            ..number
        });
    }
    results
}
