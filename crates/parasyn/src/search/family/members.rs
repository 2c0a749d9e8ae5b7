//! A survey of variants, with their proofs for a certificate.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_checker::Findings;
use parasyn_problem::proof::Evidence;
use parasyn_verifier::certificate::format::{CertificateFile, StoredPart};
use parasyn_verifier::member_results::{MemberResult, MemberResults};
use parasyn_verifier::verdict::{Conclusion, Kind};
use parasyn_verifier::{CompiledQuestion, Point, Result, Run};

use crate::certificate::Certificate;

/// Variants are done in waves, so that what one has found can spare later ones their work. The sizes double between
/// these, and do not depend on the number of threads.
const WAVES: (usize, usize) = (2, 128);

pub struct Ledger<'a> {
    pub member_results: MemberResults<'a>,
    proofs: BTreeMap<Point, StoredPart>,
}

/// What the checker has accepted of one variant.
pub struct Entry {
    pub part: MemberResult,
    proof: Option<StoredPart>,
}

impl Entry {
    /// The evidence is kept if it is given.
    pub fn new(
        kind: Kind,
        compiled: &CompiledQuestion,
        findings: &Findings,
        evidence: Option<&Evidence>,
        run: &Run,
    ) -> Result<Entry> {
        let proof: Option<StoredPart> =
            evidence.map(|evidence| StoredPart::new(compiled, evidence));
        Ok(Entry {
            part: MemberResult::new(kind, compiled, findings, run)?,
            proof,
        })
    }
}

impl<'a> Ledger<'a> {
    pub fn new(member_results: MemberResults<'a>) -> Ledger<'a> {
        Ledger {
            member_results,
            proofs: BTreeMap::new(),
        }
    }

    pub fn record(&mut self, Entry { part, proof }: Entry) {
        self.proofs
            .extend(proof.map(|proof| (part.point.clone(), proof)));
        self.member_results.record(part);
    }

    /// Why some variant was given up.
    pub fn stop(&self) -> Option<String> {
        self.member_results.stop.as_ref().map(ToString::to_string)
    }

    /// A variant's own reason, with its combination.
    pub fn placed(&self, point: &[i32], reason: &str) -> String {
        format!(
            "with {}: {reason}",
            self.member_results.family.assignment(point)
        )
    }

    /// `None` if no proofs were kept, or nothing is proven.
    pub fn certificate(
        &self,
        compiled: &CompiledQuestion,
        conclusion: &Conclusion,
        run: &Run,
    ) -> Option<Certificate> {
        let file = (!self.proofs.is_empty()).then(|| {
            CertificateFile::of_member_results(
                &self.member_results,
                &self.proofs,
                (compiled, conclusion),
                run,
            )
        });
        Some(Certificate(Arc::new(file??)))
    }
}

pub fn waves<T>(mut points: &[T]) -> impl Iterator<Item = &[T]> {
    let sizes = std::iter::successors(Some(WAVES.0), |size| Some((2 * size).min(WAVES.1)));
    sizes.map_while(move |size| {
        points
            .split_off(..size.min(points.len()))
            .filter(|wave| !wave.is_empty())
    })
}
