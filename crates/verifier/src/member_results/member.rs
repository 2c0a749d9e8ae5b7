//! What is kept of one member of a family, so that its model can be dropped.

use parasyn_checker::{BoxVerdict, Findings};
use parasyn_model::Interval;
use parasyn_model::number::to_f64;
use parasyn_problem::{Problem, Volumes};

use crate::error::Result;
use crate::input::assignment::HoleValues;
use crate::question::compile::CompiledQuestion;
use crate::question::outline::Outline;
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
    /// How many of `warnings` are about the model, and so matter to a single valuation too.
    pub(super) model_warning_count: usize,
    /// The shape of its region; `None` for a synthesis, which measures no volumes.
    pub(super) outline: Option<Outline>,
    /// The volume of its region; that of a point for a synthesis.
    pub(super) volume: Volume,
}

/// The volume of a region, in as many dimensions as the region spans.
#[derive(Clone, Copy)]
pub(super) struct Volume {
    /// The number of parameters that span the region.
    pub dimension: usize,
    /// The volume in that many dimensions.
    pub size: f64,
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
        let conclusion: Option<Conclusion> = if findings.is_everywhere(BoxVerdict::Outside) {
            None
        } else {
            // The gap is applied only when the members are joined.
            Some(Conclusion::new(kind, problem, findings, None)?)
        };

        // The count comes first, since the next call adds the warnings about the region to the run.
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

impl Volume {
    const POINT: Volume = Volume {
        dimension: 0,
        size: 1.0,
    };

    /// The volume of the bounding box, times the share of it that belongs to the region.
    fn of_region(problem: &Problem) -> Volume {
        let volumes = Volumes::new(problem);
        let ranges: &[Interval] = &problem.domain.ranges;
        let widths = volumes
            .axes()
            .map(|axis| to_f64(&(&ranges[axis].upper - &ranges[axis].lower)));
        Volume {
            dimension: volumes.axes().count(),
            size: widths.product::<f64>() * volumes.inside(ranges),
        }
    }
}
