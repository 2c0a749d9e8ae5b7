//! `region`: one verdict, with a witness of each kind if it is mixed.

use parasyn_problem::Problem;
use parasyn_verifier::family::Family;
use parasyn_verifier::member_results::{MemberResult, MemberResults};
use parasyn_verifier::verdict::{Conclusion, Kind, RegionVerdict, Verdict};
use parasyn_verifier::{CompiledQuestion, Input, ModelFile, Point, Result, Run};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::{ModelSize, Valuation};
use crate::certificate::Certificate;
use crate::error::Error;
use crate::model::Model;
use crate::question::Question;
use crate::search::boxes::decision::{Decided, decide, find_witnesses};
use crate::search::boxes::splitting::{compile_bounds, require_bounds};
use crate::search::family::members::{Entry, Ledger, waves};
use crate::search::family::neighbourhood::scattered;
use crate::search::synthesis::family::{MemberSearch, too_many};
use crate::search::valuation::methods::Method;

/// Of too many combinations to cover, so many are searched for witnesses.
const SAMPLED: usize = 200;

/// The answer of [`Model::region`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RegionAnswer {
    /// The model that was built.
    pub model: ModelSize,
    /// What the checker has accepted.
    pub verdict: Verdict,
    /// Why the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// A valuation that is proven to meet all bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub satisfying: Option<Valuation>,
    /// One that is proven not to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub violating: Option<Valuation>,
    /// The undecided share of the volume, if the verdict is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<f64>,
    /// The share of the stated region that was left out because the model is ill defined there.
    pub ill_defined: f64,
    /// The boxes of the proof.
    pub box_count: usize,
    /// What the verdict covers, unless it is mixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Present if it was asked for and the verdict is not unknown.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
}

impl Model {
    /// Whether every valuation in the region meets all bounds, or none does, or some do.
    pub fn region(&self, question: &Question) -> std::result::Result<RegionAnswer, Error> {
        question
            .control
            .call(|run| region(self.file(), question, run))
    }
}

fn region(file: &ModelFile, question: &Question, run: &Run) -> Result<RegionAnswer> {
    let input: Input = question.bounds_alone();
    let family: Family = Family::of(file, &input, run)?;
    if family.has_parameters() {
        return over_members(
            Ledger::new(MemberResults::new(file, &input, &family)),
            question,
            run,
        );
    }
    let compiled: CompiledQuestion = compile_bounds(file, &input, run)?;
    let Decided {
        evidence,
        findings,
        reason,
    } = decide(&compiled.problem, question, run)?;
    let verdict: RegionVerdict = RegionVerdict::new(&compiled.problem, &findings)?;
    let mut answer: RegionAnswer = RegionAnswer::new(&compiled, &verdict, run).explained(reason);
    if question.wants_certificate {
        answer.certificate = Certificate::new(
            file,
            &compiled,
            &evidence,
            &Conclusion::Region(verdict),
            run,
        );
    }
    Ok(answer)
}

/// Once one variant stays undecided, the region can only turn out mixed, and the others are searched for witnesses.
fn over_members(mut ledger: Ledger<'_>, question: &Question, run: &Run) -> Result<RegionAnswer> {
    let mut reason: Option<String> = ledger.member_results.points.is_none().then(too_many);
    let points: Vec<Point> = ledger
        .member_results
        .points
        .clone()
        .unwrap_or_else(|| scattered(ledger.member_results.family, SAMPLED, question.seed));
    // The two ends are the likeliest to disagree.
    let order: Vec<Point> = points
        .iter()
        .rev()
        .take(1)
        .chain(points.iter().take(points.len().saturating_sub(1)))
        .cloned()
        .collect();
    for wave in waves(&order) {
        let search = if reason.is_none() {
            decide
        } else {
            find_witnesses
        };
        reason = reason.or(visit(&mut ledger, wave, search, question, run)?);
        if [true, false]
            .into_iter()
            .all(|satisfying| showing(&ledger, satisfying).is_some())
            || run.budget.check().is_err()
        {
            break;
        }
    }
    if ledger.member_results.points.is_none() && showing(&ledger, true).is_none() {
        let member_results: MemberResults<'_> = MemberResults::new(
            ledger.member_results.file,
            ledger.member_results.input,
            ledger.member_results.family,
        );
        let mut search: MemberSearch<'_> = MemberSearch::new(
            Ledger::new(member_results),
            question,
            Method::Auto,
            None,
            run,
        );
        search.search()?;
        visit(
            &mut ledger,
            search.best.map(|best| best.point).as_slice(),
            find_witnesses,
            question,
            run,
        )?;
    }
    if let (Some(satisfying), Some(violating)) = (showing(&ledger, true), showing(&ledger, false)) {
        let unseen: Vec<Point> = [satisfying, violating]
            .into_iter()
            .filter(|each| !each.1)
            .map(|each| each.0)
            .collect();
        visit(&mut ledger, &unseen, find_witnesses, question, run)?;
    }
    let (compiled, conclusion) = ledger.member_results.join(None, run)?;
    let Conclusion::Region(verdict) = &conclusion else {
        return Err(ledger.member_results.failure());
    };
    let reason: Option<String> = reason.or(run.budget.check().err().map(|stop| stop.to_string()));
    let certificate: Option<Certificate> = ledger.certificate(&compiled, &conclusion, run);
    Ok(RegionAnswer {
        certificate,
        ..RegionAnswer::new(&compiled, verdict, run).explained(reason)
    })
}

/// Returns why the first variant that stays undecided does.
fn visit(
    ledger: &mut Ledger<'_>,
    points: &[Point],
    search: fn(&Problem, &Question, &Run) -> Result<Decided>,
    question: &Question,
    run: &Run,
) -> Result<Option<String>> {
    let results = ledger.member_results.visit(points, run, |compiled, run| {
        require_bounds(&compiled)?;
        let Decided {
            evidence,
            findings,
            reason,
        } = search(&compiled.problem, question, run)?;
        Ok((
            Entry::new(
                Kind::Region,
                &compiled,
                &findings,
                question.wants_certificate.then_some(&evidence),
                run,
            )?,
            reason,
        ))
    })?;
    let mut first: Option<String> = ledger.stop();
    for (entry, reason) in results.into_iter().flatten() {
        first = first.or(reason.map(|reason| ledger.placed(&entry.part.point, &reason)));
        ledger.record(entry);
    }
    Ok(first)
}

/// A variant with valuations of this kind, and whether it has a witness.
fn showing(ledger: &Ledger<'_>, satisfying: bool) -> Option<(Point, bool)> {
    let shown = |part: &MemberResult| {
        let Some(Conclusion::Region(own)) = &part.conclusion else {
            return None;
        };
        let (has_witness, verdict): (bool, Verdict) = if satisfying {
            (own.satisfying.is_some(), Verdict::Safe)
        } else {
            (own.violating.is_some(), Verdict::Unsafe)
        };
        (has_witness || own.verdict == verdict).then(|| (part.point.clone(), has_witness))
    };
    ledger
        .member_results
        .parts()
        .filter_map(shown)
        .min_by_key(|each| !each.1)
}

impl RegionAnswer {
    fn explained(self, reason: Option<String>) -> RegionAnswer {
        let reason: String =
            reason.unwrap_or("some boxes are as small as they can get, and still undecided".into());
        RegionAnswer {
            reason: (self.verdict == Verdict::Unknown).then_some(reason),
            ..self
        }
    }

    pub(crate) fn new(
        compiled: &CompiledQuestion,
        verdict: &RegionVerdict,
        run: &Run,
    ) -> RegionAnswer {
        let is_mixed: bool = verdict.verdict == Verdict::Mixed;
        RegionAnswer {
            model: describe::size_of_member(compiled),
            verdict: verdict.verdict,
            reason: None,
            satisfying: verdict
                .satisfying
                .as_ref()
                .map(|point| describe::valuation(compiled, None, point.valuation())),
            violating: verdict.violating.as_ref().map(|values| {
                describe::valuation(compiled, verdict.violating_member.as_ref(), values)
            }),
            undecided: verdict.undecided,
            ill_defined: compiled.outline().ill_defined,
            box_count: verdict.box_count,
            region: (!is_mixed).then(|| compiled.covered_region()),
            warnings: if is_mixed {
                compiled.loaded.warnings(run)
            } else {
                compiled.regional_warnings(run)
            },
            certificate: None,
        }
    }
}
