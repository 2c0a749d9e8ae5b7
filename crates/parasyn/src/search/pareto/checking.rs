//! The checker's last pass over the points of a Pareto front.
//!
//! Discrete parameters make a model a *family*. Each *hole assignment*, a value for every discrete
//! parameter, gives one *member*. A model without discrete parameters is a family of one member.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_checker::WitnessMaker;
use parasyn_problem::proof::Evidence;
use parasyn_verifier::certificate::format::StoredPart;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::verdict::front::FrontPoint;
use parasyn_verifier::{CompiledQuestion, Error, HoleValues, Result, Run, Stage};
use rayon::prelude::*;

use crate::search::family::order::waves;
use crate::search::pareto::member::FeasiblePoint;
use crate::search::stop::StopReason;

/// The compiled members of a family, by their hole assignments.
type Models = BTreeMap<HoleValues, Arc<CompiledQuestion>>;

/// The points of a front that the checker has accepted.
pub struct CheckedFront {
    /// Sorted from the best in the first objective to the worst.
    pub points: Vec<FrontPoint>,
    /// One for each point, if a certificate is wanted.
    pub proofs: Vec<StoredPart>,
    /// Why some points are missing.
    pub stop: Option<StopReason>,
}

/// Has the checker judge each point. A point is left out if the checker rejects its proof or runs
/// out of time. The other points stay, and [`CheckedFront::stop`] gives the first reason.
///
/// `found` begins with the points that matter most. `models` has the members that need not be
/// compiled again.
pub fn check_front(
    found: &[FeasiblePoint],
    mut models: Models,
    family: &MemberResults<'_>,
    wants_certificate: bool,
    run: &Run,
) -> Result<CheckedFront> {
    // This run has a later deadline, so that points can be checked after the search has used up its
    // time.
    let closing: Run = run.closing_helper();
    let mut accepted = Vec::<(&FeasiblePoint, FrontPoint)>::new();
    let mut stop: Option<StopReason> = None;

    // The points of one wave are checked in parallel, and the waves one after another. So if time
    // runs out, the least important points are lost, and a member that one wave has compiled serves
    // the next.
    for wave in waves(found) {
        let results: Vec<Result<FrontPoint>> = run.timed(Stage::Verify, || {
            wave.par_iter()
                .map(|point| check_point(point, &models, family, &closing))
                .collect()
        });
        for (point, result) in wave.iter().zip(results) {
            match result {
                Ok(checked) => {
                    models
                        .entry(point.member.clone())
                        .or_insert_with(|| Arc::clone(&checked.compiled));
                    accepted.push((point, checked));
                }
                // `Stopped` stands for a rejected proof as well as for a limit.
                Err(error @ Error::Stopped(..)) => stop = stop.or(Some(StopReason::GivenUp(error))),
                Err(error) => return Err(error),
            }
        }
    }

    // The costs are the objectives, signed so that less is better. They are compared
    // lexicographically.
    accepted.sort_by(|(one, _), (other, _)| {
        one.costs
            .partial_cmp(&other.costs)
            .unwrap_or(Ordering::Equal)
    });
    let mut front = CheckedFront {
        points: Vec::new(),
        proofs: Vec::new(),
        stop,
    };
    for (point, checked) in accepted {
        if wants_certificate {
            let evidence = Evidence {
                solution: Some(point.evaluated.proof.clone()),
                ..Evidence::default()
            };
            front
                .proofs
                .push(StoredPart::new(&checked.compiled, &evidence));
        }
        front.points.push(checked);
    }
    Ok(front)
}

/// Checks one point, and compiles its member first if `models` lacks it.
fn check_point(
    point: &FeasiblePoint,
    models: &Models,
    family: &MemberResults<'_>,
    closing: &Run,
) -> Result<FrontPoint> {
    if let Some(checked) = &point.checked {
        return Ok(checked.clone());
    }

    closing.budget.check()?;
    let compiled: Arc<CompiledQuestion> = match models.get(&point.member) {
        Some(compiled) => Arc::clone(compiled),
        // Only one thread at a time may report stages to a run, so each point gets its own.
        None => Arc::new(family.member(&point.member, &closing.helper())?),
    };
    FrontPoint::new(
        &compiled,
        &point.evaluated.proof,
        &WitnessMaker::new(point.evaluated.arithmetic),
        &closing.budget,
    )
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::ObjectiveText;
    use parasyn_verifier::family::Family;

    use super::*;
    use crate::question::Question;
    use crate::search::pareto::front::FrontSearch;
    use crate::testing::discrete_coin;

    #[test]
    fn a_point_that_cannot_be_checked_is_left_out_alone() {
        let model = discrete_coin();
        let mut input = Question::new().region("1<=n<=5").input;
        input.front = Some(vec![
            ObjectiveText::Minimize("n".into()),
            ObjectiveText::Maximize("P=? [F s=1]".into()),
        ]);
        let run = Run::default();
        let family = Family::of(model.file(), &input, &run).unwrap();

        let mut search =
            FrontSearch::new(MemberResults::new(model.file(), &input, &family), 0, &run);
        let mut found = search.search(None, 5).unwrap();
        assert_eq!(
            [found[0].member[0], found[1].member[0], found[2].member[0]],
            [1, 5, 3]
        );

        Arc::make_mut(&mut found[2].evaluated).proof.values.clear();
        let front = check_front(&found, BTreeMap::new(), &search.results, true, &run).unwrap();
        let kept: Vec<i32> = front
            .points
            .iter()
            .flat_map(|point| point.compiled.input.assignment.hole_values())
            .collect();
        assert_eq!((kept, front.proofs.len()), (vec![1, 2, 4, 5], 4));
        assert!(front.stop.is_some());
    }
}
