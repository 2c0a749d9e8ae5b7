//! `partition`: boxes up to a coverage.

use parasyn_checker::{Arithmetic, CheckedBox, Findings, Verdict, sift};
use parasyn_model::number::{format, to_f64};
use parasyn_problem::Volumes;
use parasyn_problem::proof::Evidence;
use parasyn_regions::{Shard, Tree, Wanted};
use serde::Serialize;

use super::{Effort, Reduced, advance, box_limit, pose_bounds, require_nonempty, shares, with_decider};
use crate::answer::ModelSize;
use crate::certificate::Claim;
use crate::describe;
use crate::error::Result;
use crate::pose::CompiledQuestion;
use crate::question::{Settings, Statement};
use crate::run::Run;
use crate::synthesis::Found;

#[derive(Clone, Debug, Serialize)]
pub struct Partition {
    pub model: ModelSize,
    pub safe: f64,
    #[serde(rename = "unsafe")]
    pub unsafe_: f64,
    pub unknown: f64,
    pub ill_defined: f64,
    /// What the shares are shares of.
    pub region: String,
    /// Why the coverage was not reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub boxes: Vec<PartitionBox>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The parameters that span the region.
    #[serde(skip)]
    pub axes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct PartitionBox {
    pub region: String,
    pub verdict: &'static str,
    /// The exact ends along each axis.
    #[serde(skip)]
    pub ends: Vec<[String; 2]>,
    #[serde(skip)]
    pub approximate_ends: Vec<[f64; 2]>,
}

pub fn partition(
    model: &crate::Model,
    statement: &Statement,
    settings: &Settings,
    run: &Run,
) -> Result<Found<Partition>> {
    let statement: &Statement = &Statement { measures_volume: true, ..statement.clone() };
    let compiled: CompiledQuestion = pose_bounds(model, statement, run)?;
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let mut tree: Tree<'_> = Tree::new(&problem.domain.ranges, &volumes);
    let reduced: Reduced<'_> = Reduced::new(problem, Effort::Thorough, run);
    let limit: usize = box_limit(&reduced.problem, settings, Effort::Thorough);
    let mut reason: Option<String> = with_decider(&reduced.problem, Wanted::BothVerdicts, run, |decider| {
        settings.shard.into_iter().for_each(|(index, count)| tree.restrict_to(Shard { index, count }, decider));
        while !tree.is_finished() && (tree.coverage() < settings.coverage + 1e-12 || settings.coverage == 1.0) {
            if let Err(reason) = advance(&mut tree, decider, limit, run) {
                return Some(reason);
            }
        }
        None
    })?;
    let mut evidence: Evidence = Evidence { cells: tree.cells(), classes: reduced.classes, ..Evidence::default() };
    let findings: Findings =
        run.timed("verify", || sift(problem, &mut evidence, Arithmetic::Doubles, &run.closing_budget()))?;
    require_nonempty(&findings)?;
    let mut found: Found<Partition> = found_partition(compiled, statement, evidence, &findings, run);
    if settings.shard.is_none() && found.answer.unknown > 1.0 - settings.coverage {
        reason.get_or_insert_with(|| "the remaining boxes could not be proven".into());
    }
    found.answer.reason = reason;
    Ok(found)
}

pub fn found_partition(
    compiled: CompiledQuestion,
    statement: &Statement,
    evidence: Evidence,
    findings: &Findings,
    run: &Run,
) -> Found<Partition> {
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let axes: Vec<usize> = volumes.axes().collect();
    let names: Vec<String> = axes.iter().map(|&axis| problem.model.parameters[axis].clone()).collect();
    let describe = |each: &CheckedBox| {
        let verdict: &str = match each.verdict() {
            Verdict::Safe => "safe",
            Verdict::Unsafe => "unsafe",
            Verdict::Undecided => "unknown",
            Verdict::Outside => return None,
        };
        let exact = axes.iter().map(|&axis| [&each.ranges()[axis].lower, &each.ranges()[axis].upper]);
        let ends: Vec<[String; 2]> = exact.clone().map(|ends| ends.map(format)).collect();
        let region: String = ends
            .iter()
            .zip(&names)
            .map(|([lower, upper], name)| format!("{lower}<={name}<={upper}"))
            .collect::<Vec<String>>()
            .join(",");
        Some(PartitionBox { region, verdict, ends, approximate_ends: exact.map(|ends| ends.map(to_f64)).collect() })
    };
    let [safe, unsafe_, unknown] = shares(findings.boxes(), &volumes);
    let answer: Partition = Partition {
        model: describe::size_of(&compiled.loaded.space.model),
        safe,
        unsafe_,
        unknown,
        ill_defined: volumes.ill_defined(),
        reason: None,
        boxes: findings.boxes().iter().filter_map(describe).collect(),
        warnings: compiled.regional_warnings(statement, run),
        region: compiled.covered_region(statement),
        axes: names,
    };
    Found { answer, compiled, evidence, claim: Some(Claim::Partition { safe, unsafe_ }) }
}
