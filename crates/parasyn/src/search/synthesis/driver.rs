//! Chooses how a synthesis runs: on one model, on member after member, or on quotients.

use std::sync::Arc;

use parasyn_families::Quotients;
use parasyn_findings::CheckedPoint;
use parasyn_verifier::{CompiledQuestion, HoleValues, Result, Run};

use super::family::{FamilySearch, SynthesisOutcome};
use super::large::Ending;
use super::member::{MemberSynthesis, SynthesisRequest};
use crate::search::evidence::CheckedEvidence;
use crate::search::family::members::Members;
use crate::search::family::subfamilies::quotients_if_large;
use crate::search::reduction::ReducedProblem;
use crate::search::stop::StopReason;
use crate::search::valuation::methods::SearchResult;

/// Runs both stages of a synthesis, and records its proofs in `members`. A large family comes with
/// its `quotients`.
pub fn synthesize<'a>(
    members: &mut Members<'a>,
    quotients: Option<&mut Quotients<'a>>,
    request: SynthesisRequest<'_>,
    run: &Run,
) -> Result<SynthesisOutcome> {
    tracing::info!(
        method = ?request.method,
        guarantee = request.guarantee,
        "searching for a solution"
    );
    if members.is_one_model() {
        return synthesize_only_member(members, request, run);
    }

    let mut search = FamilySearch::new(members, request, run);
    if let Some(quotients) = quotients
        && let Ending::Final(stop) = search.on_quotients(quotients)?
    {
        return search.finish(stop);
    }
    search.search()?;
    let stop: Option<StopReason> = search.prove()?;
    search.finish(stop)
}

/// The member with the best solution that the first stage finds or, without one, the member that
/// comes closest.
pub fn most_promising_member(
    members: &mut Members<'_>,
    request: SynthesisRequest<'_>,
    run: &Run,
) -> Result<Option<HoleValues>> {
    let mut search = FamilySearch::new(members, request, run);
    match quotients_if_large(&search.members.results, run) {
        Some(mut quotients) => search.search_locally(&mut quotients)?,
        None => search.search()?,
    }
    Ok(search.best.map(|best| best.hole_values))
}

/// The synthesis for a question without discrete parameters. With no other member to compare, the
/// second stage follows the first at once, on the same reduced model.
fn synthesize_only_member(
    members: &mut Members<'_>,
    request: SynthesisRequest<'_>,
    run: &Run,
) -> Result<SynthesisOutcome> {
    let compiled: Arc<CompiledQuestion> = members.compile(&HoleValues::new(), run)?;
    let synthesis = MemberSynthesis::new(&compiled, request, run)?;
    let before_repair: Option<CheckedPoint> = synthesis.values_before_repair()?;

    let reduced: ReducedProblem<'_> = synthesis.reduce();
    let SearchResult { solution, report } = synthesis.search(&reduced)?;
    tracing::info!(
        is_solved = solution.is_some(),
        stop_reason = ?report.outcome.stop_reason,
        steps = synthesis.local.steps(),
        "the local search ended"
    );

    // There is no incumbent from another member.
    let mut checked: CheckedEvidence = synthesis.prove(reduced, solution, None)?.checked;
    let stop: Option<StopReason> = checked.stop.take();
    members.record(&compiled, checked, run)?;
    Ok(SynthesisOutcome {
        report,
        steps: synthesis.local.steps(),
        stop,
        before_repair,
        ..SynthesisOutcome::default()
    })
}
