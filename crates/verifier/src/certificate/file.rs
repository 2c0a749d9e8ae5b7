//! Between a certificate's file and what the rest of the crate works with: its text, its question and its claim.

use std::collections::BTreeMap;

use parasyn_checker::Enclosure;
use parasyn_model::Side;
use parasyn_model::number::format;
use parasyn_problem::FormatVersion;
use parasyn_problem::proof::Evidence;
use parasyn_syntax::Setting;
use serde::Deserialize;

use super::format::{
    Bounds, CertificateFile, Claim, FORMAT, ModelIdentity, Named, Proof, StoredObjective,
    StoredPart, StoredQuestion, StoredRepair, StoredText, StoredTransitions, VERSION,
};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::assignment::{HoleAssignment, Point};
use crate::input::model_file::ModelFile;
use crate::input::text::{Origin, Text};
use crate::input::{Aim, Input, RepairTerms, TransitionFilter};
use crate::member_results::MemberResults;
use crate::question::compile::CompiledQuestion;
use crate::run::Run;
use crate::verdict::front::FrontPoint;
use crate::verdict::{Conclusion, DIGITS, Status, SynthesisVerdict, Verdict, stated_bound};

impl CertificateFile {
    /// `None` if nothing is proven.
    pub fn new(
        file: &ModelFile,
        compiled: &CompiledQuestion,
        evidence: &Evidence,
        conclusion: &Conclusion,
        run: &Run,
    ) -> Option<CertificateFile> {
        let proof: Proof = Proof::encode(evidence, compiled);
        Some(CertificateFile {
            proof,
            ..CertificateFile::unproven(file, compiled, claim(compiled, conclusion)?, run)
        })
    }

    /// For the answer that [`MemberResults::join`] gave. `proofs` are those of its parts.
    pub fn of_member_results(
        member_results: &MemberResults<'_>,
        proofs: &BTreeMap<Point, StoredPart>,
        (compiled, conclusion): (&CompiledQuestion, &Conclusion),
        run: &Run,
    ) -> Option<CertificateFile> {
        let left_out = member_results
            .left_out
            .keys()
            .filter(|_| conclusion.is_about_every_valuation());
        let without_proof = |point: &Point| StoredPart {
            at: member_results.family.assignment(point).texts().collect(),
            proof: None,
        };
        let parts: Vec<StoredPart> = proofs
            .values()
            .cloned()
            .chain(left_out.map(without_proof))
            .collect();
        Some(CertificateFile {
            parts,
            ..CertificateFile::unproven(
                member_results.file,
                compiled,
                claim(compiled, conclusion)?,
                run,
            )
        })
    }

    /// `None` if the front has no point.
    pub fn of_front(
        file: &ModelFile,
        points: &[FrontPoint],
        parts: Vec<StoredPart>,
        run: &Run,
    ) -> Option<CertificateFile> {
        let values = points
            .iter()
            .map(|point| point.objectives().iter().map(stated_bounds).collect());
        let claim: Claim = Claim::Front {
            values: values.collect(),
        };
        Some(CertificateFile {
            parts,
            ..CertificateFile::unproven(file, &points.first()?.compiled, claim, run)
        })
    }

    fn unproven(
        file: &ModelFile,
        compiled: &CompiledQuestion,
        claim: Claim,
        run: &Run,
    ) -> CertificateFile {
        CertificateFile {
            claim,
            format: FORMAT.into(),
            version: match compiled.input.format_version {
                FormatVersion::First => 1,
                FormatVersion::Second => 2,
                FormatVersion::Current => VERSION,
            },
            model: ModelIdentity::of(file, compiled),
            question: stored_question(&compiled.input, run),
            proof: Proof::default(),
            parts: Vec::new(),
        }
    }

    pub fn parse(text: &str) -> Result<CertificateFile> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            version: u64,
        }
        let damaged = |error: serde_json::Error| {
            let fault: &str = if error.is_eof() {
                "cut off"
            } else {
                "damaged or no certificate"
            };
            Error::rejected(format!("the file is {fault}: {error}"))
        };
        match serde_json::from_str(text).map_err(damaged)? {
            Header { format, .. } if format != FORMAT => {
                Err(Error::rejected("the file is no parasyn certificate"))
            }
            Header {
                version: 1..=VERSION,
                ..
            } => serde_json::from_str(text).map_err(damaged),
            Header { version, .. } => {
                let message: String = format!(
                    "the certificate has format version {version}, and this parasyn reads versions 1 to {VERSION}"
                );
                Err(Error::input(message).with_help("use a newer parasyn"))
            }
        }
    }

    /// One line for each part, so that the question and the claim can be read without the proof.
    pub fn to_json(&self) -> String {
        let serde_json::Value::Object(parts) = serde_json::to_value(self).unwrap_or_default()
        else {
            return String::new();
        };
        let lines: Vec<String> = parts
            .iter()
            .map(|(name, part)| format!("\"{name}\": {part}"))
            .collect();
        format!("{{\n{}\n}}\n", lines.join(",\n"))
    }

    pub fn question(&self) -> &StoredQuestion {
        &self.question
    }

    fn format_version(&self) -> FormatVersion {
        match self.version {
            1 => FormatVersion::First,
            2 => FormatVersion::Second,
            _ => FormatVersion::Current,
        }
    }

    /// Whether both are partitions of one question.
    pub fn is_piece_beside(&self, other: &CertificateFile) -> bool {
        matches!(self.claim, Claim::Partition { .. })
            && (self.format_version(), &self.question, &self.model.sha256)
                == (other.format_version(), &other.question, &other.model.sha256)
    }

    /// The stored proof for this question or variant, which is not yet checked. It is empty if there is none.
    pub fn evidence(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        if self.parts.is_empty() {
            return self.proof.decode(compiled);
        }
        let at: Named = compiled.input.assignment.texts().collect();
        let proof: Option<&Proof> = self
            .parts
            .iter()
            .find(|part| part.at == at)
            .and_then(|part| part.proof.as_ref());
        proof.map_or(Ok(Evidence::default()), |proof| proof.decode(compiled))
    }

    /// The combination of each part.
    pub fn points(&self, family: &Family) -> Result<Vec<Point>> {
        let point = |part: &StoredPart| {
            let whole = |text: &String| {
                text.parse::<i32>()
                    .ok()
                    .or(text.parse::<bool>().ok().map(i32::from))
            };
            let point: Point = family
                .names()
                .map(|name| part.at.get(name).and_then(whole))
                .collect::<Option<_>>()?;
            (family.admits(&point)
                && part.at == family.assignment(&point).texts().collect::<Named>())
            .then_some(point)
        };
        let points: Option<Vec<Point>> = self.parts.iter().map(point).collect();
        points
            .ok_or_else(|| Error::rejected("one of its parts is for no combination of the region"))
    }

    /// The question, to be read by the conventions of the file's version.
    pub(super) fn input(&self) -> Input {
        let question: &StoredQuestion = &self.question;
        let texts = |stored: &[StoredText]| {
            stored
                .iter()
                .map(|each| Text {
                    origin: Origin::Named(each.name.clone()),
                    text: each.text.clone(),
                })
                .collect()
        };
        let filter = |stored: StoredTransitions| TransitionFilter {
            actions: stored.actions,
            modules: stored.modules,
            states: stored.states,
        };
        let terms = |StoredRepair {
                         cost,
                         budget,
                         max_change,
                         transitions,
                         ..
                     }: StoredRepair| RepairTerms {
            cost,
            budget,
            max_change,
            transitions: transitions.map(filter),
        };
        let aim = |objective: &StoredObjective| match objective.clone() {
            StoredObjective::Minimize(text) => Aim::Minimize(text),
            StoredObjective::Maximize(text) => Aim::Maximize(text),
        };
        Input {
            constants: question
                .constants
                .iter()
                .map(|text| Text::of(Setting::Constants, text))
                .collect(),
            opened: question.opened.clone(),
            properties: texts(&question.properties),
            select: question.select.clone(),
            region: texts(&question.region),
            region_bound: question.region_bound.clone(),
            objective: question.objective.as_ref().map(aim),
            front: question
                .front
                .as_ref()
                .map(|objectives| objectives.iter().map(aim).collect()),
            assignment: HoleAssignment::default(),
            find_scheduler: question.find_scheduler,
            repair: question.repair.clone().map(terms),
            at: texts(
                question
                    .repair
                    .as_ref()
                    .map_or(&question.start, |repair| &repair.at),
            ),
            format_version: self.format_version(),
            measures_volume: matches!(self.claim, Claim::Partition { .. }),
            ignores_bounds: false,
        }
    }
}

impl StoredPart {
    pub fn new(compiled: &CompiledQuestion, evidence: &Evidence) -> StoredPart {
        StoredPart {
            at: compiled.input.assignment.texts().collect(),
            proof: Some(Proof::encode(evidence, compiled)),
        }
    }
}

impl ModelIdentity {
    pub fn of(file: &ModelFile, compiled: &CompiledQuestion) -> ModelIdentity {
        let graph = &compiled.loaded.space.model.graph;
        ModelIdentity {
            sha256: file.digest(),
            states: graph.state_count(),
            transitions: graph.transition_count(),
        }
    }
}

fn stored_question(input: &Input, run: &Run) -> StoredQuestion {
    // A certificate is passed around, and the paths on its author's machine are nobody's business.
    let stored = |text: &Text| StoredText {
        name: text
            .name(run)
            .rsplit(['/', '\\'])
            .next()
            .unwrap_or_default()
            .into(),
        text: text.text.clone(),
    };
    let texts = |texts: &[Text]| -> Vec<StoredText> { texts.iter().map(stored).collect() };
    let filter = |TransitionFilter {
                      actions,
                      modules,
                      states,
                  }: TransitionFilter| StoredTransitions {
        actions,
        modules,
        states,
    };
    let repair = |RepairTerms {
                      cost,
                      budget,
                      max_change,
                      transitions,
                  }: RepairTerms| StoredRepair {
        at: texts(&input.at),
        cost,
        budget,
        max_change,
        transitions: transitions.map(filter),
    };
    let objective = |aim: &Aim| match aim.clone() {
        Aim::Minimize(text) => StoredObjective::Minimize(text),
        Aim::Maximize(text) => StoredObjective::Maximize(text),
    };
    StoredQuestion {
        constants: input
            .constants
            .iter()
            .map(|text| text.text.clone())
            .collect(),
        opened: input.opened.clone(),
        properties: texts(&input.properties),
        select: input.select.clone(),
        region: texts(&input.region),
        region_bound: input.region_bound.clone(),
        objective: input.objective.as_ref().map(objective),
        front: input
            .front
            .as_ref()
            .map(|aims| aims.iter().map(objective).collect()),
        find_scheduler: input.find_scheduler,
        repair: input.repair.clone().map(repair),
        start: if input.repair.is_none() {
            texts(&input.at)
        } else {
            Vec::new()
        },
    }
}

/// The solution's value for each stated specification, then for the objective.
pub(super) fn claimed_values<'a>(
    compiled: &CompiledQuestion,
    verdict: &'a SynthesisVerdict,
) -> Vec<&'a Enclosure> {
    let values: &[Enclosure] = verdict
        .solution
        .as_ref()
        .map_or(&[], |point| point.values());
    values
        .iter()
        .take(compiled.titles.len())
        .chain(
            values
                .last()
                .filter(|_| compiled.problem.objective.is_some()),
        )
        .collect()
}

fn stated_bounds(value: &Enclosure) -> Bounds {
    let [lower, upper] = Side::BOTH.map(|side| match value.end(side).finite() {
        Some(end) => format(&stated_bound(end, value.is_exact(), DIGITS, side)),
        None => "inf".into(),
    });
    Bounds { lower, upper }
}

fn claim(compiled: &CompiledQuestion, conclusion: &Conclusion) -> Option<Claim> {
    match conclusion {
        Conclusion::Synthesis(verdict) => {
            (verdict.status != Status::Unknown).then(|| Claim::Synthesis {
                status: verdict.status.to_string(),
                values: claimed_values(compiled, verdict)
                    .into_iter()
                    .map(stated_bounds)
                    .collect(),
                guarantee: verdict.gap.as_ref().map(format),
            })
        }
        Conclusion::Region(region) => (region.verdict != Verdict::Unknown).then(|| Claim::Region {
            verdict: region.verdict.to_string(),
        }),
        Conclusion::Partition(partition) => Some(Claim::Partition {
            safe: partition.shares[0],
            unsafe_: partition.shares[1],
        }),
    }
}
