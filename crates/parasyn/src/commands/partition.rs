//! `partition`: boxes up to a coverage, in one run or joined from several.

use parasyn_checker::{Arithmetic, Findings, Rejection, check, sift};
use parasyn_model::Interval;
use parasyn_model::number::format;
use parasyn_problem::Volumes;
use parasyn_problem::proof::{Cell, Evidence, leaves};
use parasyn_regions::{Shard, Tree, Wanted};
use parasyn_verifier::certificate::reopen;
use parasyn_verifier::verdict::{Conclusion, PartitionVerdict, Verdict};
use parasyn_verifier::{CompiledQuestion, Error as Fault, ModelFile, Result, Run, Stage, Statement};
use serde::Serialize;

use super::slice::Slice;
use crate::certificate::Certificate;
use crate::control::Control;
use crate::describe;
use crate::error::Error;
use crate::model::Model;
use crate::question::{Question, Text};
use crate::results::ModelSize;
use crate::search::boxes::{BoxLimit, Effort, Reduced, advance, box_limit, compile_bounds, with_decider};

/// The search goes this much beyond the coverage, since the verifier adds the volumes up in another order.
const COVERAGE_MARGIN: f64 = 1e-12;
/// Each shard splits the region into more boxes than there are shards before it begins.
const MAX_SHARDS: usize = 10_000;

/// The options of [`Model::partition`] and [`Model::merge`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartitionOptions {
    /// Stops once this share of the volume is decided. The default is 0.95.
    pub coverage: f64,
    /// `(i, n)` does only part `i` of `n`, counted from 0. [`Model::merge`] joins the parts' certificates.
    pub shard: Option<(usize, usize)>,
    /// Asks for a [`Slice`] through the values that these texts give, as in `p=0.5`. There may be none.
    pub slice: Option<Vec<Text>>,
}

impl Default for PartitionOptions {
    fn default() -> PartitionOptions {
        PartitionOptions { coverage: 0.95, shard: None, slice: None }
    }
}

/// The answer of [`Model::partition`]. Its shares are of the region's volume, and add up to 1.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Partition {
    /// The model that was built.
    pub model: ModelSize,
    /// The share that is proven to meet all bounds.
    pub safe: f64,
    /// The share that is proven not to.
    #[serde(rename = "unsafe")]
    pub unsafe_: f64,
    /// The rest.
    pub unknown: f64,
    /// The share of the stated region that was left out because the model is ill defined there.
    pub ill_defined: f64,
    /// What the shares are shares of.
    pub region: String,
    /// Why the coverage was not reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// A box's verdict holds for its part within the region.
    pub boxes: Vec<PartitionBox>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The parameters that span the region.
    #[serde(skip)]
    pub axes: Vec<String>,
    /// Present if it was asked for, and after a merge.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
    /// Present if it was asked for.
    #[serde(skip)]
    pub slice: Option<std::result::Result<Slice, Error>>,
}

/// One box of a [`Partition`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PartitionBox {
    /// The box as the text of a region.
    pub region: String,
    /// Safe, unsafe or unknown.
    pub verdict: Verdict,
    /// Its exact ends along each of [`Partition::axes`].
    #[serde(skip)]
    pub ends: Vec<[String; 2]>,
}

impl Model {
    /// The region, split into boxes that are proven safe or unsafe.
    pub fn partition(&self, question: &Question, options: &PartitionOptions) -> std::result::Result<Partition, Error> {
        question.control.call(|run| partition(self.file(), question, options, run))
    }

    /// Joins the certificates of the shards of one partition, and checks every box again.
    pub fn merge(
        &self,
        pieces: &[Certificate],
        options: &PartitionOptions,
        control: &Control,
    ) -> std::result::Result<Partition, Error> {
        control.call(|run| merge(self.file(), pieces, options, run))
    }
}

fn partition(file: &ModelFile, question: &Question, options: &PartitionOptions, run: &Run) -> Result<Partition> {
    options.validate()?;
    let compiled: CompiledQuestion =
        compile_bounds(file, &Statement { measures_volume: true, ..question.bounds_alone() }, run)?;
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let mut tree: Tree<'_> = Tree::new(&problem.domain.ranges, &volumes);
    let reduced: Reduced<'_> = Reduced::new(problem, Effort::Thorough, run).with_shortcuts(run);
    tree.aim_for(options.coverage);
    let limit: BoxLimit = box_limit(&reduced.problem, question, Effort::Thorough);
    let reason: Option<String> = with_decider(reduced.for_boxes(), Wanted::Partition, run, |decider| {
        if let Some((index, count)) = options.shard {
            tree.restrict_to(Shard { index, count }, decider);
        }
        while !tree.is_finished() && (tree.coverage() < options.coverage + COVERAGE_MARGIN || options.coverage == 1.0) {
            if let Err(reason) = advance(&mut tree, decider, limit, run) {
                return Some(reason);
            }
        }
        None
    })?;

    let mut evidence: Evidence = Evidence::default();
    reduced.submit(tree.cells(), &mut evidence);
    let findings: Findings =
        run.timed(Stage::Verify, || sift(problem, &mut evidence, Arithmetic::Doubles, &run.closing_budget()))?;
    let verdict: PartitionVerdict = PartitionVerdict::new(problem, &findings)?;

    let mut answer: Partition = Partition::new(&compiled, &verdict, options, run);
    let falls_short: bool = options.shard.is_none() && answer.unknown > 1.0 - options.coverage;
    answer.reason = reason.or_else(|| falls_short.then(|| "the remaining boxes could not be proven".into()));
    if question.wants_certificate {
        answer.certificate = Certificate::new(file, &compiled, &evidence, &Conclusion::Partition(verdict), run);
    }
    Ok(answer)
}

fn merge(file: &ModelFile, pieces: &[Certificate], options: &PartitionOptions, run: &Run) -> Result<Partition> {
    options.validate()?;
    if pieces.is_empty() || !pieces.iter().all(|piece| piece.0.is_piece_beside(&pieces[0].0)) {
        return Err(Fault::input(
            "a merge takes certificates of `partition` runs on the same model, properties and region",
        ));
    }
    let (compiled, Evidence { classes, rewrites, .. }) = reopen(file, &pieces[0].0, run)?;
    let mut cells: Vec<Cell> = vec![Cell::Undecided];
    for piece in pieces {
        let own: Vec<Cell> = piece.0.evidence(&compiled)?.cells;
        leaves(&own, &compiled.problem.domain)
            .ok_or_else(|| Fault::rejected("a piece's boxes do not cover the region exactly"))?;
        cells = parasyn_regions::merge(&cells, &own);
    }

    let evidence: Evidence = Evidence { cells, classes, rewrites, ..Evidence::default() };
    let checked = run.timed(Stage::Verify, || check(&compiled.problem, &evidence, Arithmetic::Doubles, &run.budget));
    let findings: Findings = checked.map_err(|rejection| match rejection {
        Rejection::Stopped(stop) => stop.into(),
        _ => Fault::rejected(rejection),
    })?;
    let verdict: PartitionVerdict = PartitionVerdict::new(&compiled.problem, &findings).map_err(Fault::rejected)?;

    let mut answer: Partition = Partition::new(&compiled, &verdict, options, run);
    if answer.unknown > 1.0 - options.coverage {
        answer.reason =
            Some(format!("the pieces decide less than {} of the region; is one missing?", options.coverage));
    }
    answer.certificate = Certificate::new(file, &compiled, &evidence, &Conclusion::Partition(verdict), run);
    Ok(answer)
}

impl PartitionOptions {
    fn validate(&self) -> Result<()> {
        if !(self.coverage > 0.0 && self.coverage <= 1.0) {
            return Err(Fault::input(format!("the coverage must be above 0 and at most 1, not {}", self.coverage)));
        }
        match self.shard {
            Some((index, count)) if index >= count || count > MAX_SHARDS => Err(Fault::input(format!(
                "there is no shard {index} of {count}; they count from 0, and at most {MAX_SHARDS} are allowed"
            ))),
            _ => Ok(()),
        }
    }
}

impl Partition {
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &PartitionVerdict,
        options: &PartitionOptions,
        run: &Run,
    ) -> Partition {
        let volumes: Volumes<'_> = Volumes::new(&compiled.problem);
        let axes: Vec<usize> = volumes.axes().collect();
        let names: Vec<String> = axes.iter().map(|&axis| compiled.problem.model.parameters[axis].clone()).collect();
        let describe = |(ranges, verdict): &(Vec<Interval>, Verdict)| {
            let ends: Vec<[String; 2]> =
                axes.iter().map(|&axis| [&ranges[axis].lower, &ranges[axis].upper].map(format)).collect();
            let sides: Vec<String> =
                ends.iter().zip(&names).map(|([lower, upper], name)| format!("{lower}<={name}<={upper}")).collect();
            PartitionBox { region: sides.join(","), verdict: *verdict, ends }
        };
        let [safe, unsafe_, unknown] = verdict.shares;
        Partition {
            model: describe::size_of(&compiled.loaded.space.model),
            safe,
            unsafe_,
            unknown,
            ill_defined: volumes.ill_defined(),
            reason: None,
            boxes: verdict.boxes.iter().map(describe).collect(),
            warnings: compiled.regional_warnings(run),
            region: compiled.covered_region(),
            axes: names,
            certificate: None,
            slice: options
                .slice
                .as_ref()
                .map(|fixed| Slice::new(compiled, verdict, fixed, run).map_err(|fault| Error::new(fault, run))),
        }
    }
}
