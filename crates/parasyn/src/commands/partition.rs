//! `partition` and `merge`: the region as boxes that are proven safe or unsafe, up to a share of
//! its volume.
//!
//! A question with discrete parameters is about a *family* of models, with one *member* for each
//! assignment of values to those parameters ([`HoleValues`]). A question without them is about *one
//! model*, which is treated as the only member.
//!
//! Both commands go through the members in the same way. `partition` finds each member's boxes by
//! splitting. `merge` takes them from *pieces*: the certificates of earlier runs, each of which did
//! one *shard* of the region.

use std::collections::BTreeSet;

use parasyn_model::Interval;
use parasyn_model::number::format;
use parasyn_regions::Shard;
use parasyn_verifier::certificate::{input_of, reopen};
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::{Conclusion, Kind, PartitionVerdict, Verdict, VolumeShares};
use parasyn_verifier::{
    CompiledQuestion, Error as Fault, HoleValues, Input, ModelFile, Outline, Result, Run,
};
use serde::Serialize;

use super::slice::Slice;
use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::certificate::Certificate;
use crate::control::Control;
use crate::error::Error;
use crate::model::Model;
use crate::observed::Confidence;
use crate::question::{Question, Text, require_bounds};
use crate::search::boxes::decision::find_witness;
use crate::search::boxes::partition::{PartitionGoal, join_pieces, partition_region};
use crate::search::boxes::witnesses::WitnessKind;
use crate::search::evidence::CheckedEvidence;
use crate::search::family::members::{Concluded, MemberOutcome, Members, Purpose};
use crate::search::family::order::waves;
use crate::search::family::partition::{merge_subfamilies, partition_subfamilies};
use crate::search::settings::family::SEARCHED_AFTER_PARTITION;
use crate::search::stop::StopReason;

/// The largest number of shards. Each of `n` shards begins by splitting the region into more than
/// `n` boxes, so `n` must be limited.
const MAX_SHARDS: usize = 10_000;

/// The options of [`Model::partition`] and [`Model::merge`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartitionOptions {
    /// A partition stops once this share of the volume is decided, and a merge reports if its
    /// pieces decide less. The default is 0.95.
    pub coverage: f64,
    /// `(i, n)` does only shard `i` of `n`, counted from 0. [`Model::merge`] joins the shards'
    /// certificates, and makes no use of this option.
    pub shard: Option<(usize, usize)>,
    /// Asks for a [`Slice`] through the values that these texts give, as in `p=0.5`. With an empty
    /// list, the slice shows the first two parameters and fixes any others at their middle.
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

/// The answer of [`Model::partition`]. `safe`, `unsafe_` and `unknown` are shares of the region's
/// volume, and add up to 1.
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
    /// The share that is proven neither safe nor unsafe.
    pub unknown: f64,
    /// The share of the stated region that was left out because the model is ill defined there.
    pub ill_defined: f64,
    /// The region that was partitioned, as text.
    pub region: String,
    /// Why the coverage was not reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// If no box is safe: a valuation in an unknown box that is proven to meet all bounds, if a
    /// search finds one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    /// If no box is unsafe: likewise one that is proven not to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
    /// The boxes. Where one reaches outside the region, its verdict holds only for the valuations
    /// inside.
    pub boxes: Vec<PartitionBox>,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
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
    let input = Input {
        measures_volume: true,
        ..question.bounds_alone()
    };
    let family = Family::of(file, &input, run)?;
    let purpose = Purpose {
        kind: Kind::Partition,
        wants_certificate: question.wants_certificate,
    };
    let mut members = Members::new(MemberResults::new(file, &input, &family), purpose, run)?;
    tracing::info!(coverage = options.coverage, shard = ?options.shard, "partitioning the region");
    let stop: Option<StopReason> = match members.results.assignments.clone() {
        Some(all) => record_boxes(&mut members, &all, options, run, |compiled, run| {
            require_bounds(compiled)?;
            partition_region(&compiled.problem, options.goal(question), run)
        })?,
        None => partition_subfamilies(&mut members, options.goal(question), question, run)?,
    };

    let mut answer: Partition = conclude(&members, stop, options, run)?;

    // A shard is not expected to reach the coverage, or to show both kinds of valuation.
    if options.shard.is_none() {
        // If no search was stopped, a shortfall is due to boxes that could not be proven.
        if answer.reason.is_none() && answer.falls_short(options) {
            answer.reason = Some(StopReason::BoxesUnproven.report());
        }
        answer.search_for_witnesses(&members, question, run);
    }
    Ok(answer)
}

fn merge(
    file: &ModelFile,
    pieces: &[Certificate],
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    options.validate()?;
    let latest: &Certificate = latest_of_one_partition(pieces)?;
    let input: Input = input_of(file, &latest.0)?;
    // The question comes from the certificate, so a fault in it rejects the certificate.
    let family = Family::of(file, &input, run).map_err(Fault::rejected)?;
    let purpose = Purpose {
        kind: Kind::Partition,
        wants_certificate: true,
    };

    // The closure is called only for one model. `reopen` compiles it, and also makes sure that it
    // has the size that the certificate states. The members of a family are compiled as they are
    // visited.
    let mut members =
        Members::compiling_with(MemberResults::new(file, &input, &family), purpose, |_| {
            reopen(file, &latest.0, run).map(|(compiled, _)| compiled)
        })?;
    let assignments: Vec<HoleValues> = members_in(pieces, &family)?;

    tracing::info!(pieces = pieces.len(), "merging partitions");
    merge_subfamilies(pieces, &mut members.results, run)?;
    let stop: Option<StopReason> =
        record_boxes(&mut members, &assignments, options, run, |compiled, run| {
            join_pieces(pieces, compiled, run)
        })?;
    let mut answer: Partition = match conclude(&members, stop, options, run) {
        // For one model, `conclude` fails only if the boxes show that the region is empty. No run
        // writes such a certificate, so it is rejected. For a family, `conclude` also fails if
        // every member was stopped, which is no fault of the pieces.
        Err(fault) if members.is_one_model() => return Err(Fault::rejected(fault)),
        outcome => outcome?,
    };

    // If the merge was not stopped, a shortfall is due to the pieces.
    if answer.reason.is_none() && answer.falls_short(options) {
        answer.reason = Some(
            StopReason::PiecesMissing {
                coverage: options.coverage,
            }
            .report(),
        );
    }
    Ok(answer)
}

/// The piece with the latest format version, provided that they all are partitions for one
/// question. The result takes that version, which has the fields of all pieces.
fn latest_of_one_partition(pieces: &[Certificate]) -> Result<&Certificate> {
    match pieces.iter().max_by_key(|piece| piece.0.version()) {
        Some(latest)
            if pieces
                .iter()
                .all(|piece| piece.0.can_be_merged_with(&latest.0)) =>
        {
            Ok(latest)
        }
        _ => Err(Fault::input(
            "a merge takes certificates of `partition` runs on the same model, properties and \
             region",
        )),
    }
}

/// The members for which some piece has boxes, in rising order.
fn members_in(pieces: &[Certificate], family: &Family) -> Result<Vec<HoleValues>> {
    // Without discrete parameters, a certificate lists no members. The only one has the empty
    // assignment.
    if !family.has_parameters() {
        return Ok(vec![HoleValues::new()]);
    }

    let mut assignments = BTreeSet::<HoleValues>::new();
    for piece in pieces {
        assignments.extend(piece.0.assignments(family)?);
    }
    Ok(assignments.into_iter().collect())
}

/// Records the boxes that `boxes_of` gives for each of these members. Returns the stop reason of
/// the first member whose search ended early or, failing that, of the first whose work was aborted
/// before it had any boxes.
fn record_boxes(
    members: &mut Members<'_>,
    assignments: &[HoleValues],
    options: &PartitionOptions,
    run: &Run,
    boxes_of: impl Fn(&CompiledQuestion, &Run) -> Result<CheckedEvidence> + Sync,
) -> Result<Option<StopReason>> {
    let mut first_stop: Option<StopReason> = None;
    let mut members_done: usize = 0;
    let mut box_count: usize = 0;

    // The members of one wave are done in parallel.
    for wave in waves(assignments) {
        let outcomes: Vec<MemberOutcome<usize>> = members.prove(wave, run, |compiled, run| {
            let checked: CheckedEvidence = boxes_of(compiled, run)?;
            let count: usize = checked.findings.boxes().len();
            Ok((checked, count))
        })?;
        for outcome in outcomes {
            first_stop = first_stop.or(outcome.stop);
            box_count += outcome.value;
        }

        // The search of one model reports its own progress. For a family, the progress display gets
        // an estimate, which assumes that each finished member has reached the coverage.
        members_done += wave.len();
        if !members.is_one_model() {
            run.tell_boxes(
                box_count,
                options.coverage * members_done as f64 / assignments.len() as f64,
            );
        }
    }
    Ok(first_stop.or(members.stop()))
}

/// The answer for the boxes that were recorded.
fn conclude(
    members: &Members<'_>,
    stop: Option<StopReason>,
    options: &PartitionOptions,
    run: &Run,
) -> Result<Partition> {
    // Only an optimum has a gap.
    let gap = None;
    let Concluded {
        compiled,
        conclusion,
        certificate,
    } = members.conclude(gap, run)?;
    // The conclusion is always of the kind that the `Purpose` names.
    let Conclusion::Partition(verdict) = &conclusion else {
        return Err(members.results.failure());
    };
    let mut answer = Partition {
        certificate,
        ..Partition::new(&compiled, verdict, options, run)
    };
    tracing::info!(
        boxes = answer.boxes.len(),
        unknown = answer.unknown,
        "the verifier has made its verdict"
    );

    // For a family, a stop is reported only if the coverage is missed overall, since the other
    // members may have made up for the one that stopped.
    if members.is_one_model() || answer.falls_short(options) {
        answer.reason = stop.map(StopReason::report);
    }
    Ok(answer)
}

impl PartitionOptions {
    /// Rejects a coverage that is no share, and a shard that does not exist.
    fn validate(&self) -> Result<()> {
        let coverage: f64 = self.coverage;
        if !(coverage > 0.0 && coverage <= 1.0) {
            return Err(Fault::input(format!(
                "the coverage must be above 0 and at most 1, not {coverage}"
            )));
        }
        if let Some((index, count)) = self.shard
            && (index >= count || count > MAX_SHARDS)
        {
            return Err(Fault::input(format!(
                "there is no shard {index} of {count}; they count from 0, and at most \
                 {MAX_SHARDS} are allowed"
            )));
        }
        Ok(())
    }

    /// What the search of each member is to achieve.
    fn goal(&self, question: &Question) -> PartitionGoal {
        PartitionGoal {
            coverage: self.coverage,
            shard: self.shard.map(|(index, count)| Shard { index, count }),
            max_boxes: question.max_boxes,
        }
    }
}

impl Partition {
    /// The parts of an answer that follow from the verdict alone.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &PartitionVerdict,
        options: &PartitionOptions,
        run: &Run,
    ) -> Partition {
        let outline: Outline = compiled.outline();
        let VolumeShares {
            safe,
            unsafe_,
            undecided: unknown,
        } = verdict.shares;
        Partition {
            model: describe::size_of_member(compiled),
            confidence: Confidence::of(&compiled.input),
            safe,
            unsafe_,
            unknown,
            ill_defined: outline.ill_defined,
            reason: None,
            satisfying: None,
            violating: None,
            boxes: verdict
                .boxes
                .iter()
                .map(|(ranges, verdict)| PartitionBox::new(ranges, *verdict, &outline))
                .collect(),
            warnings: compiled.regional_warnings(run),
            region: compiled.covered_region(),
            axes: outline
                .axes
                .iter()
                .map(|&axis| outline.names[axis].clone())
                .collect(),
            certificate: None,
            slice: options.slice.as_ref().map(|fixed| {
                Slice::new(compiled, &outline, verdict, fixed, run)
                    .map_err(|fault| Error::new(fault, run))
            }),
        }
    }

    /// Whether less of the volume is decided than was asked.
    fn falls_short(&self, options: &PartitionOptions) -> bool {
        self.unknown > 1.0 - options.coverage
    }

    fn has_box(&self, verdict: Verdict) -> bool {
        self.boxes.iter().any(|each| each.verdict == verdict)
    }

    /// Whether a box or a witness shows that there are valuations of this kind.
    fn shows(&self, kind: WitnessKind) -> bool {
        match kind {
            WitnessKind::Satisfying => self.satisfying.is_some() || self.has_box(Verdict::Safe),
            WitnessKind::Violating => self.violating.is_some() || self.has_box(Verdict::Unsafe),
        }
    }

    /// Searches the first few members that have undecided boxes for a *witness*, a single proven
    /// valuation, of each kind that no box shows.
    ///
    /// A set of little or no volume gets no box, and a share of 0 alone would suggest that it is
    /// empty.
    fn search_for_witnesses(&mut self, members: &Members<'_>, question: &Question, run: &Run) {
        if !self.has_box(Verdict::Unknown) {
            return;
        }
        for hole_values in members
            .with_undecided_boxes()
            .iter()
            .take(SEARCHED_AFTER_PARTITION)
        {
            if self.shows(WitnessKind::Satisfying) && self.shows(WitnessKind::Violating) {
                break;
            }
            // The boxes stand even if the member cannot be compiled again in time.
            if let Err(error) = members.inspect(hole_values, run, |compiled, run| {
                self.search_member(compiled, question, run)
            }) {
                tracing::debug!(%error, "a member was not searched for witnesses");
            }
        }
    }

    /// Searches one member for each kind of valuation that is not yet shown.
    fn search_member(&mut self, compiled: &CompiledQuestion, question: &Question, run: &Run) {
        for kind in [WitnessKind::Satisfying, WitnessKind::Violating] {
            if self.shows(kind) || run.budget.check().is_err() {
                continue;
            }
            // A witness is optional, so even an error in its search leaves the partition as it is.
            let Ok(Some(values)) = find_witness(&compiled.problem, kind, question, run) else {
                continue;
            };
            let witness: Valuation = describe::valuation(compiled, &values);
            match kind {
                WitnessKind::Satisfying => self.satisfying = Some(witness),
                WitnessKind::Violating => self.violating = Some(witness),
            }
        }
    }
}

impl PartitionBox {
    /// Describes a box by its ranges along the axes of the region.
    fn new(ranges: &[Interval], verdict: Verdict, outline: &Outline) -> PartitionBox {
        let mut inequalities = Vec::<String>::new();
        let mut ends: Vec<[String; 2]> = Vec::new();
        for &axis in &outline.axes {
            let lower: String = format(&ranges[axis].lower);
            let upper: String = format(&ranges[axis].upper);
            inequalities.push(format!("{lower}<={}<={upper}", outline.names[axis]));
            ends.push([lower, upper]);
        }
        PartitionBox {
            region: inequalities.join(","),
            verdict,
            ends,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Cancellation;
    use crate::testing::{coin, discrete_coin};

    fn shard(index: usize, threshold: &str) -> Certificate {
        let question = Question::new()
            .region("0.1<=p<=0.9")
            .property(&format!("P<={threshold} [F s=1]"))
            .with_certificate();
        let options = PartitionOptions {
            shard: Some((index, 2)),
            ..PartitionOptions::default()
        };
        coin()
            .partition(&question, &options)
            .unwrap()
            .certificate
            .unwrap()
    }

    fn merged(pieces: &[Certificate]) -> std::result::Result<Partition, Error> {
        coin().merge(pieces, &PartitionOptions::default(), &Control::new())
    }

    #[test]
    fn only_all_shards_together_reach_the_coverage() {
        let pieces = [shard(0, "0.4"), shard(1, "0.4")];
        assert_eq!(merged(&pieces).unwrap().reason, None);
        assert!(
            merged(&pieces[..1])
                .unwrap()
                .reason
                .unwrap()
                .ends_with("is one missing?")
        );
    }

    #[test]
    fn an_interrupted_merge_does_not_blame_a_missing_piece() {
        let model = discrete_coin();
        let options = PartitionOptions::default();
        let question = Question::new()
            .region("1<=n<=9")
            .property("P<=0.45 [F s=1]")
            .with_certificate();
        let whole = model.partition(&question, &options).unwrap();

        // The first report on boxes comes after the first wave of members.
        let cancellation = Cancellation::new();
        let control = Control::new()
            .cancelled_by(&cancellation)
            .on_progress(move |progress| {
                if matches!(progress, crate::Progress::Splitting { .. }) {
                    cancellation.cancel();
                }
            });
        let merged = model.merge(&[whole.certificate.unwrap()], &options, &control);
        let reason = merged.unwrap().reason.unwrap();
        assert!(reason.contains("interrupted"), "{reason}");
    }

    #[test]
    fn pieces_of_different_questions_are_not_merged() {
        assert!(matches!(
            merged(&[shard(0, "0.4"), shard(1, "0.6")]),
            Err(Error::Input(_))
        ));
        assert!(matches!(merged(&[]), Err(Error::Input(_))));
    }
}
