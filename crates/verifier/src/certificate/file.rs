//! A certificate as a whole: assembling it from an answer, converting it to and from JSON, and
//! looking up its question and its proofs.
//!
//! A certificate has a question, a *claim* that answers it, and either one proof or a list of
//! *parts*, each with a proof of its own. Two kinds of question have parts:
//!
//! - A question with discrete parameters, the *holes*, stands for a *family* of questions. It has
//!   one *member* for each assignment of values to the holes, and a part is for one member.
//!   Messages call a hole assignment a "combination".
//! - A question for a Pareto *front* has one part for each point that was found.

use std::collections::BTreeMap;

use parasyn_model::Graph;
use parasyn_problem::proof::Evidence;
use serde::Deserialize;

use super::format::{
    CertificateFile, Claim, FORMAT, ModelIdentity, StoredEnd, StoredPart, StoredQuestion,
};
use super::proof_format::{NamedValues, StoredProof};
use super::question::{decode_question, encode_question};
use super::tree_format::StoredTree;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::Input;
use crate::input::assignment::HoleValues;
use crate::input::conventions::{CURRENT_VERSION, Conventions};
use crate::input::model_file::ModelFile;
use crate::member_results::MemberResults;
use crate::question::compile::CompiledQuestion;
use crate::range::Range;
use crate::run::Run;
use crate::subfamilies::{FamilyTree, TreeFindings};
use crate::verdict::Conclusion;
use crate::verdict::front::FrontPoint;

/// The fields that every version of the format has, including future ones.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

impl CertificateFile {
    /// The certificate for a question without discrete parameters; `None` if nothing is proven.
    pub fn new(
        file: &ModelFile,
        compiled: &CompiledQuestion,
        evidence: &Evidence,
        conclusion: &Conclusion,
        run: &Run,
    ) -> Option<CertificateFile> {
        let claim = Claim::of(compiled, conclusion)?;
        Some(CertificateFile {
            proof: StoredProof::encode(evidence, compiled),
            ..CertificateFile::without_proof(file, compiled, claim, run)
        })
    }

    /// The certificate for a family, with the `proofs` of its members; `None` if nothing is proven.
    /// `compiled` and `conclusion` come from [`MemberResults::join`]: they are the member that the
    /// answer shows, and the conclusion for the whole family.
    pub fn of_member_results(
        member_results: &MemberResults<'_>,
        proofs: &BTreeMap<HoleValues, StoredPart>,
        compiled: &CompiledQuestion,
        conclusion: &Conclusion,
        run: &Run,
    ) -> Option<CertificateFile> {
        let claim = Claim::of(compiled, conclusion)?;

        // A claim about every valuation must account for every member. A member is left out if its
        // region is empty or its model ill defined. It then has no valuation, and gets a part
        // without a proof.
        let mut parts: Vec<StoredPart> = proofs.values().cloned().collect();
        if conclusion.is_about_every_valuation() {
            for holes in member_results.left_out.keys() {
                parts.push(StoredPart {
                    at: member_results.family.assignment(holes).texts().collect(),
                    proof: None,
                });
            }
        }

        let tree: Option<&TreeFindings> = member_results
            .tree
            .as_ref()
            .filter(|_| conclusion.is_about_every_valuation());
        Some(CertificateFile {
            parts,
            tree: tree.map(|findings| StoredTree::encode(&findings.tree, member_results.family)),
            ..CertificateFile::without_proof(member_results.file, compiled, claim, run)
        })
    }

    /// The certificate for a front, with one of `parts` for each point; `None` if it has no point.
    pub fn of_front(
        file: &ModelFile,
        points: &[FrontPoint],
        parts: Vec<StoredPart>,
        run: &Run,
    ) -> Option<CertificateFile> {
        let compiled: &CompiledQuestion = &points.first()?.compiled;
        Some(CertificateFile {
            parts,
            ..CertificateFile::without_proof(file, compiled, Claim::of_front(points), run)
        })
    }

    /// The certificate for ranges, from that of each end in the order of
    /// [`RangeQuestion::ranges`](crate::range::RangeQuestion::ranges); `None` if there is no end.
    pub fn of_ranges(
        input: &Input,
        ranges: &[Range],
        ends: &[&CertificateFile],
        run: &Run,
    ) -> Option<CertificateFile> {
        let first: &CertificateFile = ends.first()?;
        let stored = ends.iter().map(|end| StoredEnd {
            claim: end.claim.clone(),
            proof: end.proof.clone(),
            parts: end.parts.clone(),
            tree: end.tree.clone(),
        });
        Some(CertificateFile {
            format: FORMAT.into(),
            version: first.version,
            model: first.model.clone(),
            question: encode_question(input, run),
            claim: Claim::of_ranges(ranges),
            proof: StoredProof::default(),
            parts: Vec::new(),
            tree: None,
            ends: stored.collect(),
        })
    }

    /// One end of these ranges as a certificate of its own. Its question is not that of the end.
    pub(super) fn of_end(&self, end: &StoredEnd) -> CertificateFile {
        let StoredEnd {
            claim,
            proof,
            parts,
            tree,
        } = end.clone();
        CertificateFile {
            format: FORMAT.into(),
            version: self.version,
            model: self.model.clone(),
            question: StoredQuestion::default(),
            claim,
            proof,
            parts,
            tree,
            ends: Vec::new(),
        }
    }

    fn without_proof(
        file: &ModelFile,
        compiled: &CompiledQuestion,
        claim: Claim,
        run: &Run,
    ) -> CertificateFile {
        CertificateFile {
            format: FORMAT.into(),
            version: compiled.input.conventions.version,
            model: ModelIdentity::of(file, compiled),
            question: encode_question(&compiled.input, run),
            claim,
            proof: StoredProof::default(),
            parts: Vec::new(),
            tree: None,
            ends: Vec::new(),
        }
    }

    /// Reads the JSON of a certificate of any version up to the current one. It checks no proof.
    pub fn parse(text: &str) -> Result<CertificateFile> {
        // The header is read first, so that a newer file is not reported as damaged.
        let Header { format, version } = serde_json::from_str(text).map_err(unreadable)?;
        if format != FORMAT {
            return Err(Error::rejected("the file is no parasyn certificate"));
        }
        if !(1..=CURRENT_VERSION).contains(&version) {
            let message = format!(
                "the certificate has format version {version}, and this parasyn reads versions 1 to {CURRENT_VERSION}"
            );
            return Err(Error::input(message).with_help("use a newer parasyn"));
        }

        serde_json::from_str(text).map_err(unreadable)
    }

    /// The file's text. Each field has a line of its own, so that a person can read the question
    /// and the claim without the proof.
    pub fn to_json(&self) -> String {
        // This cannot fail: a struct becomes an object, and all maps in it have strings as keys.
        let Ok(serde_json::Value::Object(fields)) = serde_json::to_value(self) else {
            return String::new();
        };
        let lines: Vec<String> = fields
            .iter()
            .map(|(name, value)| format!("\"{name}\": {value}"))
            .collect();
        format!("{{\n{}\n}}\n", lines.join(",\n"))
    }

    /// The question as its author wrote it.
    pub fn question(&self) -> &StoredQuestion {
        &self.question
    }

    /// The version of the format.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Whether any time bounds were proven in doubles, and not by the kernel.
    pub fn has_time_bounds_from_doubles(&self) -> bool {
        self.conventions()
            .format_version
            .has_time_bounds_from_doubles()
    }

    /// The rules, such as those for default ranges, by which this version of the format reads a
    /// question.
    fn conventions(&self) -> Conventions {
        Conventions::of_version(self.version)
    }

    /// The question, ready to be compiled by the conventions of the file's version.
    pub(super) fn input(&self) -> Input {
        Input {
            // These flags are not stored, since they follow from the claim.
            measures_volume: matches!(self.claim, Claim::Partition { .. }),
            reads_roles: matches!(self.claim, Claim::Synthesis { .. } | Claim::Front { .. }),
            ..decode_question(&self.question, self.conventions())
        }
    }

    /// Whether this claims a partition of the region into boxes, for the same model and question as
    /// `other`, so that the boxes of the two can be merged. The claim of `other` is not looked at,
    /// so call this on every certificate that is to be merged.
    pub fn can_be_merged_with(&self, other: &CertificateFile) -> bool {
        // From version 3 on, a question is read differently only if it has discrete parameters, and
        // from version 5 on not at all.
        let older: u64 = self.version.min(other.version);
        let has_same_conventions: bool = self.conventions() == other.conventions()
            || older >= 5
            || (older >= 3 && self.parts.is_empty() && other.parts.is_empty());
        matches!(self.claim, Claim::Partition { .. })
            && has_same_conventions
            && self.question == other.question
            && self.model.sha256 == other.model.sha256
    }

    /// The stored evidence for `compiled`, which is the whole question or one member of a family.
    /// The evidence is not yet checked. It is empty if the file has none for that member.
    ///
    /// This is not for a front, where one member may have several parts: it finds only the first.
    pub fn evidence(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        if self.parts.is_empty() {
            return self.proof.decode(compiled);
        }

        let at: NamedValues = compiled.input.assignment.texts().collect();
        match self.parts.iter().find(|part| part.at == at) {
            Some(part) => part.evidence(compiled),
            None => Ok(Evidence::default()),
        }
    }

    /// Whether a tree covers the family.
    pub fn has_tree(&self) -> bool {
        let mut ends = self.ends.iter();
        self.tree.is_some() || ends.any(|end| end.tree.is_some())
    }

    /// The tree over the family, if there is one. It is not yet checked.
    pub fn tree(&self, family: &Family) -> Result<Option<FamilyTree>> {
        self.tree
            .as_ref()
            .map(|tree| tree.decode(family))
            .transpose()
    }

    /// The hole assignment of each part. Fails if one is no member of `family`.
    pub fn assignments(&self, family: &Family) -> Result<Vec<HoleValues>> {
        let assignments: Option<Vec<HoleValues>> = self
            .parts
            .iter()
            .map(|part| part.hole_values(family))
            .collect();
        assignments
            .ok_or_else(|| Error::rejected("one of its parts is for no combination of the region"))
    }
}

/// The rejection of a file that serde cannot read.
fn unreadable(error: serde_json::Error) -> Error {
    let fault: &str = if error.is_eof() {
        "cut off"
    } else {
        "damaged or no certificate"
    };
    Error::rejected(format!("the file is {fault}: {error}"))
}

impl StoredPart {
    /// The stored form of `evidence` for the member `compiled`.
    pub fn new(compiled: &CompiledQuestion, evidence: &Evidence) -> StoredPart {
        StoredPart {
            at: compiled.input.assignment.texts().collect(),
            proof: Some(StoredProof::encode(evidence, compiled)),
        }
    }

    /// The part's evidence, which is not yet checked. It is empty if the part has no proof.
    pub(super) fn evidence(&self, compiled: &CompiledQuestion) -> Result<Evidence> {
        match &self.proof {
            Some(proof) => proof.decode(compiled),
            None => Ok(Evidence::default()),
        }
    }

    /// The member of `family` that the part is for; `None` if it names none.
    fn hole_values(&self, family: &Family) -> Option<HoleValues> {
        let mut holes = HoleValues::new();
        for (position, name) in family.names().enumerate() {
            holes.push(family.hole_value(position, self.at.get(name)?)?);
        }
        if !family.admits(&holes) {
            return None;
        }

        // `CertificateFile::evidence` finds a member's part by comparing `at` as text. It would
        // miss a part with a further name, or with a spelling such as `+1`, so such a part is
        // refused.
        let canonical: NamedValues = family.assignment(&holes).texts().collect();
        (self.at == canonical).then_some(holes)
    }
}

impl ModelIdentity {
    /// The identity of the model in `file`, as it was built for `compiled`.
    pub fn of(file: &ModelFile, compiled: &CompiledQuestion) -> ModelIdentity {
        let graph: &Graph = &compiled.loaded.space.model.graph;
        ModelIdentity {
            sha256: file.digest(),
            states: graph.state_count(),
            transitions: graph.transition_count(),
        }
    }
}
