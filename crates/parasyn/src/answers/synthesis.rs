//! The answer of a synthesis or a repair, made from the verifier's verdict.
//!
//! Discrete parameters make a model a *family*, with one *member* for each combination of their
//! values. The *good side* of an objective is the lower one when minimising, and the upper one when
//! maximising.

use parasyn_findings::CheckedPoint;
use parasyn_model::number::{round_significant, to_f64, to_f64_towards};
use parasyn_model::{Rational, Side};
use parasyn_problem::Enclosure;
use parasyn_verifier::member_results::EnumeratedOptimum;
use parasyn_verifier::verdict::{Status, SynthesisVerdict};
use parasyn_verifier::{CompiledQuestion, Run};
use serde::Serialize;

use crate::answers::changes::{Change, changes};
use crate::answers::describe;
use crate::answers::parts::{Combinations, Decision, ModelSize, PropertyResult, Valuation, number};
use crate::certificate::Certificate;
use crate::error::Error;
use crate::observed::Confidence;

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
    /// Parameters on whose values, each taken alone, the results at the valuation do not depend.
    /// There may be others. An answer from a certificate lists none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub without_effect: Vec<String>,
    /// Present if a valuation was found and there is an objective. A repair's objective is its
    /// cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<ObjectiveValue>,
    /// Each property at the valuation; empty unless one was found.
    pub results: Vec<PropertyResult>,
    /// If a scheduler was sought and found: its decision in each state that it can reach and that
    /// has several choices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// Things that the user should know, such as deadlocks or rounded constants.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The steps of all local searches together.
    pub steps: usize,
    /// How many combinations of the discrete parameters were searched. Present if there are
    /// discrete parameters and an objective, unless the answer is from a certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub combinations: Option<Combinations>,
    /// The region, as text. Present if the answer makes a claim about all of its valuations
    /// (infeasibility or a bound on the objective), or if the status is unknown. It is absent if
    /// the bound comes from evaluating every combination of the discrete parameters, without a
    /// guarantee.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// If the status is unknown: the valuation that came closest to meeting the specifications.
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
    /// A double between `lower` and `upper`.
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
    /// The objective as it was written; absent for the cost of a repair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// `min` or `max`.
    pub sense: &'static str,
}

/// How good an objective's value is known to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Optimum {
    /// Proven to be optimal or, if a gap was guaranteed, to be within that gap of the optimum. If
    /// the proof compares the values of all combinations of the discrete parameters, the value is
    /// within a relative 1e-6 of the optimum.
    Global,
    /// The local search converged at this valuation.
    Local,
    /// The local search ended before it converged.
    Unfinished,
    /// From a certificate, which does not tell how the search went.
    Unchecked,
}

/// A valuation that violates some specification.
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
    /// The program lets a distribution sum to less than 1. This is the largest such shortfall at
    /// its solution.
    pub leak: Option<f64>,
    /// How many specifications the program cannot express.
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
    /// How many of those programs sought a feasible point, and not a better objective.
    pub restoring: usize,
    /// The time that it took, with the proof of its point.
    pub seconds: f64,
}

impl Synthesis {
    /// The parts of an answer that follow from the verdict alone. A search adds how it went.
    ///
    /// `unproven` is reported as [`ObjectiveValue::optimum`] unless the verdict proves the optimum
    /// global.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &SynthesisVerdict,
        unproven: Optimum,
        run: &Run,
    ) -> Synthesis {
        // A claim about every valuation must name its region, and warn of whatever narrows that
        // region, such as a default range.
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
            confidence: Confidence::of(&compiled.input),
            status: verdict.status,
            reason: None,
            valuation: Valuation::default(),
            without_effect: Vec::new(),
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
            answer.results = describe::specification_results(compiled, solution);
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
        let [lower, upper] = describe::shown_bounds(value);

        Some(ObjectiveValue {
            value: describe::shown_value(value),
            lower,
            upper,
            bound: verdict
                .objective_bound
                .as_ref()
                .map(|bound| shown_bound(bound, good_side)),
            optimum: if verdict.is_global_optimum() {
                Optimum::Global
            } else {
                unproven
            },
            text: compiled
                .input
                .objective
                .as_ref()
                .map(|objective| objective.text().trim().into()),
            sense: if good_side == Side::Lower {
                "min"
            } else {
                "max"
            },
        })
    }

    /// Replaces `bound` by the one that follows from the proven values of all members of a family,
    /// or by `None` if that is infinite. The optimum becomes global if the solution is within a
    /// relative 1e-6 of that bound.
    ///
    /// This is for an answer without a guarantee, so no bound from branch and bound is lost. It
    /// needs no further warnings about the region: each member has a single valuation that no
    /// default has narrowed, and ill-defined members are reported in any case.
    pub(crate) fn set_enumerated_bound(&mut self, optimum: &EnumeratedOptimum, good_side: Side) {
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
            results: describe::specification_results(compiled, point),
        }
    }
}

/// A bound on the objective as a double. It is rounded towards the good side, which weakens it, so
/// that the printed decimal is still a bound.
fn shown_bound(bound: &Rational, good_side: Side) -> f64 {
    let rounded: Rational = round_significant(bound, DIGITS_OF_A_DOUBLE, Some(good_side));
    let nearest: f64 = to_f64(&rounded);
    if nearest.is_normal() {
        return nearest;
    }
    // Outside the normal range, a double does not keep those digits. The nearest one to the upper
    // bound 1e-400 is 0, which is no upper bound.
    to_f64_towards(&rounded, good_side)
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

    #[test]
    fn a_bound_beyond_the_range_of_doubles_stays_a_bound() {
        let tiny = ratio(1, 10).pow(400);
        assert_eq!(shown_bound(&tiny, Side::Lower), 0.0);
        assert_eq!(shown_bound(&tiny, Side::Upper), 5e-324);
        assert_eq!(shown_bound(&ratio(10, 1).pow(400), Side::Lower), f64::MAX);
        assert_eq!(shown_bound(&Rational::ZERO, Side::Upper), 0.0);
    }
}
