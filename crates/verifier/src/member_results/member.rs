//! What is kept of one variant, once its model is dropped.

use parasyn_checker::{BoxVerdict, Findings};
use parasyn_model::number::to_f64;
use parasyn_problem::{Problem, Volumes};

use crate::error::Result;
use crate::input::assignment::Point;
use crate::question::compile::CompiledQuestion;
use crate::question::outline::Outline;
use crate::run::Run;
use crate::verdict::{Conclusion, Kind};

#[non_exhaustive]
pub struct MemberResult {
    pub point: Point,
    /// `None` if its region is proven empty.
    pub conclusion: Option<Conclusion>,
    pub(super) region: String,
    pub(super) warnings: Vec<String>,
    /// So many of the first warnings matter to a single valuation too.
    pub(super) local_warnings: usize,
    /// For a claim about boxes.
    pub(super) outline: Option<Outline>,
    /// The number of its region's axes, and the volume in so many dimensions.
    pub(super) volume: (usize, f64),
}

impl MemberResult {
    pub fn new(
        kind: Kind,
        compiled: &CompiledQuestion,
        findings: &Findings,
        run: &Run,
    ) -> Result<MemberResult> {
        let (problem, is_empty) = (
            &compiled.problem,
            findings.is_everywhere(BoxVerdict::Outside),
        );
        Ok(MemberResult {
            point: compiled.input.assignment.point(),
            conclusion: (!is_empty)
                .then(|| Conclusion::new(kind, problem, findings, None))
                .transpose()?,
            region: compiled.covered_region(),
            local_warnings: compiled.loaded.warnings(run).len(),
            warnings: compiled.regional_warnings(run),
            outline: (kind != Kind::Synthesis).then(|| Outline::of(problem)),
            volume: if kind == Kind::Synthesis {
                (0, 1.0)
            } else {
                volume(problem)
            },
        })
    }
}

fn volume(problem: &Problem) -> (usize, f64) {
    let (volumes, ranges) = (Volumes::new(problem), &problem.domain.ranges);
    let widths = volumes
        .axes()
        .map(|axis| to_f64(&(&ranges[axis].upper - &ranges[axis].lower)));
    (
        volumes.axes().count(),
        widths.product::<f64>() * volumes.inside(ranges),
    )
}
