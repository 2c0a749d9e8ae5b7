//! The answer of a synthesis or a repair, made from the verifier's verdict.

use parasyn_checker::{CheckedPoint, Enclosure};
use parasyn_model::number::{round_significant, to_f64};
use parasyn_model::{Rational, Side};
use parasyn_verifier::member_results::EnumeratedOptimum;
use parasyn_verifier::verdict::{Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Run};
use serde::Serialize;

use crate::answers::changes::{Change, changes};
use crate::answers::describe;
use crate::answers::parts::{Combinations, Decision, ModelSize, PropertyResult, Valuation, number};
use crate::certificate::Certificate;
use crate::error::Error;

/// A decimal of this many significant digits is unchanged by the conversion to a double and back.
const DIGITS_OF_A_DOUBLE: u32 = 15;

/// The answer of [`Model::synthesize`](crate::Model::synthesize) and
/// [`Model::repair`](crate::Model::repair).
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
    /// Present if a valuation was found and there is an objective. A repair's objective is its
    /// cost.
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
    /// Present if there are discrete parameters and an objective, unless the answer is from a
    /// certificate.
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
    /// If it was asked for and a valuation was found: the model's own source with the values filled
    /// in. It is DRN if the model was, or if single transitions were repaired.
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
    /// `solved`, `no solution found` if the program is infeasible, `stalled`, `stopped` or
    /// `not a geometric program`.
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
    /// The parts of an answer that follow from the verdict alone. A search adds how it went.
    ///
    /// `unproven` is what to call an optimum that is not proven global.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        unproven: Optimum,
        run: &Run,
    ) -> Synthesis {
        // A claim about every valuation must say which valuations it covers, and what narrows them.
        let is_about_region: bool =
            verdict.status == Status::Infeasible || verdict.objective_bound.is_some();
        let warnings: Vec<String> = if is_about_region {
            compiled.regional_warnings(run)
        } else {
            compiled.loaded.warnings(run)
        };
        let shows_region: bool = is_about_region || verdict.status == Status::Unknown;

        let mut answer = Synthesis {
            model: describe::size_of_member(compiled),
            status: verdict.status,
            reason: None,
            valuation: Valuation::default(),
            objective: ObjectiveValue::new(compiled, verdict, unproven),
            results: Vec::new(),
            scheduler: None,
            warnings,
            steps: 0,
            combinations: None,
            region: shows_region.then(|| compiled.covered_region()),
            closest: None,
            gp: None,
            scp: None,
            before: None,
            changes: None,
            certificate: None,
            solved_model: None,
        };

        if let Some(solution) = &verdict.solution {
            answer.valuation = describe::valuation(compiled, solution.valuation());
            answer.results = describe::bound_results(compiled, solution);
            answer.scheduler = describe::scheduler_at(compiled, solution);
            answer.changes = compiled
                .repair
                .as_ref()
                .map(|plan| changes(plan, compiled, solution.valuation()));
        }
        answer
    }
}

impl ObjectiveValue {
    /// `None` unless there is an objective and a solution.
    fn new(
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        unproven: Optimum,
    ) -> Option<ObjectiveValue> {
        let good_side: Side = compiled.problem.objective.as_ref()?.direction.side();
        // The objective's value follows those of the specifications.
        let value: &Enclosure = verdict.solution.as_ref()?.values().last()?;
        let shown: PropertyResult = describe::enclosure_result("", value);

        Some(ObjectiveValue {
            value: shown.value?,
            lower: shown.lower?,
            upper: shown.upper?,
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

    /// Adds what follows from the proven values of all members of a family.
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
    /// Describes a checked valuation that is no solution.
    pub(crate) fn new(compiled: &CompiledQuestion, point: &CheckedPoint) -> Closest {
        Closest {
            valuation: describe::valuation(compiled, point.valuation()),
            results: describe::bound_results(compiled, point),
        }
    }
}

/// A bound on the objective as a double. It is rounded towards the good side, so that as a decimal
/// it is still a bound.
fn shown_bound(bound: &Rational, good_side: Side) -> f64 {
    to_f64(&round_significant(
        bound,
        DIGITS_OF_A_DOUBLE,
        Some(good_side),
    ))
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn a_shown_bound_claims_no_more_than_is_proven() {
        assert_eq!(shown_bound(&ratio(2, 3), Side::Lower), 0.666666666666666);
        assert_eq!(shown_bound(&ratio(1, 3), Side::Upper), 0.333333333333334);
    }
}
