//! What is kept of one member of a family, so that its model can be dropped.
//!
//! A question with discrete parameters is about a *family* of models. A *hole assignment* gives
//! each discrete parameter a value, and so picks one *member*, whose region has real parameters
//! only.

use parasyn_findings::{BoxVerdict, Findings};
use parasyn_model::Rational;
use parasyn_problem::Problem;

use crate::error::Result;
use crate::input::assignment::HoleValues;
use crate::question::compile::CompiledQuestion;
use crate::question::outline::{Outline, Volume};
use crate::run::Run;
use crate::verdict::{Conclusion, Kind};

/// The conclusion for one member, with what the answer for the whole family needs of it.
#[non_exhaustive]
pub struct MemberResult {
    /// The member's hole assignment.
    pub hole_values: HoleValues,
    /// `None` if the checker has proven its region empty.
    pub conclusion: Option<Conclusion>,
    /// Its region as text; see [`CompiledQuestion::covered_region`].
    pub(super) region: String,
    /// The warnings about its model, then those about its region.
    pub(super) warnings: Vec<String>,
    /// How many of `warnings` are about the model. Only these apply to an answer about a single
    /// valuation, which claims nothing about the region.
    pub(super) model_warning_count: usize,
    /// The bounding box of its region, with a test for which points belong to the region; `None`
    /// for a synthesis, which measures no volumes.
    pub(super) outline: Option<Outline>,
    /// The volume of its region; [`Volume::POINT`] for a synthesis.
    pub(super) volume: Volume,
}

impl MemberResult {
    /// Draws the conclusion for the member `compiled`. `run` must be the run that compiled it, and
    /// no other member, since its warnings are taken to be the member's.
    pub fn new(
        kind: Kind,
        compiled: &CompiledQuestion,
        findings: &Findings,
        run: &Run,
    ) -> Result<MemberResult> {
        let problem: &Problem = &compiled.problem;
        // A box is `Outside` if it has no valuation in the region at which the model is well
        // defined.
        let conclusion: Option<Conclusion> = if findings.is_everywhere(BoxVerdict::Outside) {
            None
        } else {
            // Whether a solution is optimal up to a gap depends on all members. So that is decided
            // only when their results are joined.
            let optimality_gap: Option<Rational> = None;
            Some(Conclusion::new(kind, problem, findings, optimality_gap)?)
        };

        // The order matters: both calls return all warnings of the run, and `regional_warnings`
        // first adds those about the region.
        let model_warning_count: usize = compiled.loaded.warnings(run).len();
        let warnings: Vec<String> = compiled.regional_warnings(run);

        let mut result = MemberResult {
            hole_values: compiled.input.assignment.hole_values(),
            conclusion,
            region: compiled.covered_region(),
            warnings,
            model_warning_count,
            outline: None,
            volume: Volume::POINT,
        };
        if kind != Kind::Synthesis {
            result.outline = Some(Outline::of(problem));
            result.volume = Volume::of_region(problem);
        }
        Ok(result)
    }
}
