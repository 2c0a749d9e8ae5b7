//! `partition`: boxes up to a coverage, in one run or joined from several.

use std::collections::BTreeSet;

use parasyn_checker::{Arithmetic, Findings, drop_failed_proofs};
use parasyn_model::number::format;
use parasyn_model::{Interval, Stop};
use parasyn_problem::Volumes;
use parasyn_problem::proof::{Cell, Evidence, leaves};
use parasyn_regions::{Shard, Tree, Wanted};
use parasyn_verifier::certificate::{checked, input_of, reopen};
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::{MemberResult, MemberResults};
use parasyn_verifier::verdict::{Conclusion, Kind, PartitionVerdict, Verdict};
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, Input, ModelFile, Outline, Point, Result, Run, Stage, compile,
};
use serde::Serialize;

use super::slice::Slice;
use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::certificate::Certificate;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;
use crate::question::{Question, Text};
use crate::search::boxes::decision::{Decided, find_witness};
use crate::search::boxes::splitting::{
    BoxLimit, Effort, Reduced, advance, box_limit, require_bounds, with_decider,
};
use crate::search::family::members::{Entry, Ledger, waves};
use crate::search::synthesis::family::too_many;

/// The search goes this much beyond the coverage, since the verifier adds the volumes up in another order.
const COVERAGE_MARGIN: f64 = 1e-12;
/// Each shard splits the region into more boxes than there are shards before it begins.
const MAX_SHARDS: usize = 10_000;
/// So many combinations of discrete parameters are searched for a valuation of a kind that no box shows.
const MAX_SEARCHED_COMBINATIONS: usize = 16;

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
        PartitionOptions {
            coverage: 0.95,
            shard: None,
            slice: None,
        }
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
    /// If no box is safe: a valuation in an unknown box that is proven to meet all bounds, if a search finds one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    /// If no box is unsafe: likewise one that is proven not to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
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
    pub fn partition(
        &self,
        question: &Question,
        options: &PartitionOptions,
    ) -> std::result::Result<Partition, Error> {
        question
            .control
            .call(|run| partition(self.file(), question, options, run))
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

fn partition(
    file: &ModelFile,
    question: &Question,
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    options.validate()?;
    let input: Input = Input {
        measures_volume: true,
        ..question.bounds_alone()
    };
    let family: Family = Family::of(file, &input, run)?;
    let member_results: MemberResults<'_> = MemberResults::new(file, &input, &family);
    let split = |compiled: &CompiledQuestion, run: &Run| split(compiled, question, options, run);
    let mut answer: Partition = if family.has_parameters() {
        let points: Vec<Point> = member_results
            .points
            .clone()
            .ok_or_else(|| Fault::from(Stop::TooLarge(too_many())))?;
        over_members(
            Ledger::new(member_results),
            &points,
            split,
            Some(question),
            options,
            run,
        )?
    } else {
        let compiled: CompiledQuestion = compile(file, &input, run)?;
        let decided: Decided = split(&compiled, run)?;
        let mut answer: Partition = over_one_model(
            file,
            &compiled,
            decided,
            question.wants_certificate,
            options,
            run,
        )?;
        if answer.lacks_witness(options) {
            answer.search_for_witnesses(&compiled, question, run);
        }
        answer
    };
    if options.shard.is_none() && answer.unknown > 1.0 - options.coverage {
        answer
            .reason
            .get_or_insert_with(|| "the remaining boxes could not be proven".into());
    }
    Ok(answer)
}

fn split(
    compiled: &CompiledQuestion,
    question: &Question,
    options: &PartitionOptions,
    run: &Run,
) -> Result<Decided> {
    require_bounds(compiled)?;
    let (problem, volumes) = (&compiled.problem, Volumes::new(&compiled.problem));
    let mut tree: Tree<'_> = Tree::new(&problem.domain.ranges, &volumes);
    let reduced: Reduced<'_> = Reduced::new(problem, Effort::Thorough, run).with_big_steps(run);
    tree.aim_for(options.coverage);
    let limit: BoxLimit = box_limit(&reduced.problem, question, Effort::Thorough);
    let reason: Option<String> =
        with_decider(reduced.for_boxes(), Wanted::Partition, run, |decider| {
            if let Some((index, count)) = options.shard {
                tree.restrict_to(Shard { index, count }, decider);
            }
            while !tree.is_finished()
                && (tree.coverage() < options.coverage + COVERAGE_MARGIN || options.coverage == 1.0)
            {
                if let Err(reason) = advance(&mut tree, decider, limit, run) {
                    return Some(reason);
                }
            }
            None
        })?;
    let mut evidence: Evidence = Evidence::default();
    reduced.submit(tree.cells(), &mut evidence);
    let findings: Findings = run.timed(Stage::Verify, || {
        drop_failed_proofs(
            problem,
            &mut evidence,
            Arithmetic::Doubles,
            &run.closing_budget(),
        )
    })?;
    Ok(Decided {
        evidence,
        findings,
        reason,
    })
}

fn merge(
    file: &ModelFile,
    pieces: &[Certificate],
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    options.validate()?;
    if pieces.is_empty()
        || !pieces
            .iter()
            .all(|piece| piece.0.is_piece_beside(&pieces[0].0))
    {
        return Err(Fault::input(
            "a merge takes certificates of `partition` runs on the same model, properties and region",
        ));
    }
    let input: Input = input_of(file, &pieces[0].0)?;
    let family: Family = Family::of(file, &input, run).map_err(Fault::rejected)?;
    let join = |compiled: &CompiledQuestion, run: &Run| joined(pieces, compiled, run);
    let mut answer: Partition = if family.has_parameters() {
        let points: Vec<Vec<Point>> = pieces
            .iter()
            .map(|piece| piece.0.points(&family))
            .collect::<Result<_>>()?;
        let points: Vec<Point> = BTreeSet::from_iter(points.concat()).into_iter().collect();
        over_members(
            Ledger::new(MemberResults::new(file, &input, &family)),
            &points,
            join,
            None,
            options,
            run,
        )?
    } else {
        let (compiled, _) = reopen(file, &pieces[0].0, run)?;
        let merged: Decided = join(&compiled, run)?;
        over_one_model(file, &compiled, merged, true, options, run).map_err(Fault::rejected)?
    };
    if answer.unknown > 1.0 - options.coverage {
        answer.reason = Some(format!(
            "the pieces decide less than {} of the region; is one missing?",
            options.coverage
        ));
    }
    Ok(answer)
}

/// The boxes of all pieces, checked again.
fn joined(pieces: &[Certificate], compiled: &CompiledQuestion, run: &Run) -> Result<Decided> {
    let mut evidence: Evidence = Evidence {
        cells: vec![Cell::Undecided],
        ..Evidence::default()
    };
    for piece in pieces.iter().rev() {
        let Evidence {
            cells,
            classes,
            rewrites,
            ..
        } = piece.0.evidence(compiled)?;
        // A piece that was stopped may not have come to this variant.
        if cells.is_empty() && !compiled.input.assignment.is_empty() {
            continue;
        }
        leaves(&cells, &compiled.problem.domain)
            .ok_or_else(|| Fault::rejected("a piece's boxes do not cover the region exactly"))?;
        evidence = Evidence {
            cells: parasyn_regions::merge(&cells, &evidence.cells),
            classes,
            rewrites,
            ..evidence
        };
    }
    Ok(Decided {
        findings: checked(compiled, &evidence, Arithmetic::Doubles, run)?,
        evidence,
        reason: None,
    })
}

fn over_one_model(
    file: &ModelFile,
    compiled: &CompiledQuestion,
    Decided {
        evidence,
        findings,
        reason,
    }: Decided,
    wants_certificate: bool,
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    let verdict: PartitionVerdict = PartitionVerdict::new(&compiled.problem, &findings)?;
    let mut answer: Partition = Partition {
        reason,
        ..Partition::new(compiled, &verdict, options, run)
    };
    if wants_certificate {
        answer.certificate = Certificate::new(
            file,
            compiled,
            &evidence,
            &Conclusion::Partition(verdict),
            run,
        );
    }
    Ok(answer)
}

/// A merge has no `question`.
fn over_members(
    mut ledger: Ledger<'_>,
    points: &[Point],
    split: impl Fn(&CompiledQuestion, &Run) -> Result<Decided> + Sync,
    question: Option<&Question>,
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    let wants_certificate: bool = question.is_none_or(|question| question.wants_certificate);
    let (mut first_reason, mut done, mut boxes): (Option<String>, usize, usize) = (None, 0, 0);
    for wave in waves(points) {
        let results = ledger.member_results.visit(wave, run, |compiled, run| {
            let Decided {
                evidence,
                findings,
                reason,
            } = split(&compiled, run)?;
            let entry: Entry = Entry::new(
                Kind::Partition,
                &compiled,
                &findings,
                wants_certificate.then_some(&evidence),
                run,
            )?;
            Ok((entry, findings.boxes().len(), reason))
        })?;
        for (entry, count, reason) in results.into_iter().flatten() {
            first_reason =
                first_reason.or(reason.map(|reason| ledger.placed(&entry.part.point, &reason)));
            boxes += count;
            ledger.record(entry);
        }
        done += wave.len();
        run.tell_boxes(boxes, options.coverage * done as f64 / points.len() as f64);
    }
    let (compiled, conclusion) = ledger.member_results.join(None, run)?;
    let Conclusion::Partition(verdict) = &conclusion else {
        return Err(ledger.member_results.failure());
    };
    let mut answer: Partition = Partition::new(&compiled, verdict, options, run);
    answer.reason = first_reason
        .or(ledger.stop())
        .filter(|_| answer.unknown > 1.0 - options.coverage);
    answer.certificate = ledger.certificate(&compiled, &conclusion, run);
    if let Some(question) = question {
        search_members_for_witnesses(&mut answer, &ledger.member_results, question, options, run);
    }
    Ok(answer)
}

fn search_members_for_witnesses(
    answer: &mut Partition,
    member_results: &MemberResults<'_>,
    question: &Question,
    options: &PartitionOptions,
    run: &Run,
) {
    let helper: Run = run.helper();
    for part in member_results
        .parts()
        .filter(|part| has_unknown_box(part))
        .take(MAX_SEARCHED_COMBINATIONS)
    {
        if answer.lacks_witness(options)
            && let Ok(compiled) = member_results.member(&part.point, &helper)
        {
            answer.search_for_witnesses(&compiled, question, &helper);
        }
    }
}

fn has_unknown_box(part: &MemberResult) -> bool {
    let Some(Conclusion::Partition(verdict)) = &part.conclusion else {
        return false;
    };
    verdict
        .boxes
        .iter()
        .any(|(_, verdict)| *verdict == Verdict::Unknown)
}

impl PartitionOptions {
    fn validate(&self) -> Result<()> {
        if !(self.coverage > 0.0 && self.coverage <= 1.0) {
            return Err(Fault::input(format!(
                "the coverage must be above 0 and at most 1, not {}",
                self.coverage
            )));
        }
        match self.shard {
            Some((index, count)) if index >= count || count > MAX_SHARDS => {
                Err(Fault::input(format!(
                    "there is no shard {index} of {count}; they count from 0, and at most {MAX_SHARDS} are allowed"
                )))
            }
            _ => Ok(()),
        }
    }
}

impl Partition {
    /// Whether the boxes leave it open that there are safe valuations, or that there are unsafe ones. A shard is no answer.
    fn lacks_witness(&self, options: &PartitionOptions) -> bool {
        options.shard.is_none()
            && self.has_box(Verdict::Unknown)
            && !(self.shows(true) && self.shows(false))
    }

    fn has_box(&self, verdict: Verdict) -> bool {
        self.boxes.iter().any(|each| each.verdict == verdict)
    }

    fn shows(&self, satisfying: bool) -> bool {
        if satisfying {
            self.satisfying.is_some() || self.has_box(Verdict::Safe)
        } else {
            self.violating.is_some() || self.has_box(Verdict::Unsafe)
        }
    }

    /// A set of little or no volume gets no box, and a share of 0 alone would suggest that it is empty.
    fn search_for_witnesses(
        &mut self,
        compiled: &CompiledQuestion,
        question: &Question,
        run: &Run,
    ) {
        for satisfying in [true, false] {
            if self.shows(satisfying) || run.budget.check().is_err() {
                continue;
            }
            // The boxes stand even if this search is stopped.
            if let Ok(Some(values)) = find_witness(&compiled.problem, satisfying, question, run) {
                let witness: &mut Option<Valuation> = if satisfying {
                    &mut self.satisfying
                } else {
                    &mut self.violating
                };
                *witness = Some(describe::valuation(compiled, None, &values));
            }
        }
    }

    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &PartitionVerdict,
        options: &PartitionOptions,
        run: &Run,
    ) -> Partition {
        let outline: Outline = compiled.outline();
        let axes: &[usize] = &outline.axes;
        let names: Vec<String> = axes
            .iter()
            .map(|&axis| outline.names[axis].clone())
            .collect();
        let describe = |(ranges, verdict): &(Vec<Interval>, Verdict)| {
            let ends: Vec<[String; 2]> = axes
                .iter()
                .map(|&axis| [&ranges[axis].lower, &ranges[axis].upper].map(format))
                .collect();
            let sides: Vec<String> = ends
                .iter()
                .zip(&names)
                .map(|([lower, upper], name)| format!("{lower}<={name}<={upper}"))
                .collect();
            PartitionBox {
                region: sides.join(","),
                verdict: *verdict,
                ends,
            }
        };
        let [safe, unsafe_, unknown] = verdict.shares;
        Partition {
            model: describe::size_of_member(compiled),
            safe,
            unsafe_,
            unknown,
            ill_defined: outline.ill_defined,
            reason: None,
            satisfying: None,
            violating: None,
            boxes: verdict.boxes.iter().map(describe).collect(),
            warnings: compiled.regional_warnings(run),
            region: compiled.covered_region(),
            axes: names,
            certificate: None,
            slice: options.slice.as_ref().map(|fixed| {
                Slice::new(compiled, &outline, verdict, fixed, run)
                    .map_err(|fault| Error::new(fault, run))
            }),
        }
    }
}
