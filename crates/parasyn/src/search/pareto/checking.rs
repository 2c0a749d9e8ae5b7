//! The checker's last pass over the points of a front.

use std::collections::BTreeMap;
use std::sync::Arc;

use parasyn_problem::proof::Evidence;
use parasyn_verifier::certificate::format::StoredPart;
use parasyn_verifier::front::FrontPoint;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::{CompiledQuestion, Error, Point, Result, Run, Stage};
use rayon::prelude::*;

use crate::search::family::members::waves;
use crate::search::pareto::tradeoff::Found;

/// The points that the checker has accepted, in the order of their costs.
pub struct CheckedFront {
    pub points: Vec<FrontPoint>,
    /// One for each point, if a certificate is wanted.
    pub proofs: Vec<StoredPart>,
    /// Why some points are missing.
    pub stop: Option<Error>,
}

/// A point that cannot be checked in time costs only itself. `found` begins with the points that matter most, and
/// `models` has the variants that need not be compiled again.
pub fn check_front(
    found: &[Found],
    mut models: BTreeMap<Point, Arc<CompiledQuestion>>,
    member_results: &MemberResults<'_>,
    wants_certificate: bool,
    run: &Run,
) -> Result<CheckedFront> {
    let closing: Run = run.closing_helper();
    let mut accepted: Vec<(&Found, FrontPoint)> = Vec::new();
    let mut stop: Option<Error> = None;
    for wave in waves(found) {
        let results: Vec<Result<FrontPoint>> = run.timed(Stage::Verify, || {
            wave.par_iter()
                .map(|each| check(each, &models, member_results, &closing))
                .collect()
        });
        for (each, result) in wave.iter().zip(results) {
            match result {
                Ok(point) => {
                    models
                        .entry(each.point.clone())
                        .or_insert_with(|| Arc::clone(&point.compiled));
                    accepted.push((each, point));
                }
                Err(error @ Error::Stopped(..)) => stop = stop.or(Some(error)),
                Err(error) => return Err(error),
            }
        }
    }

    accepted.sort_by(|(one, _), (other, _)| {
        one.costs
            .partial_cmp(&other.costs)
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    let mut front = CheckedFront {
        points: Vec::new(),
        proofs: Vec::new(),
        stop,
    };
    for (each, point) in accepted {
        if wants_certificate {
            let evidence = Evidence {
                solution: Some(each.attempt.proof.clone()),
                ..Evidence::default()
            };
            front
                .proofs
                .push(StoredPart::new(&point.compiled, &evidence));
        }
        front.points.push(point);
    }
    Ok(front)
}

fn check(
    found: &Found,
    models: &BTreeMap<Point, Arc<CompiledQuestion>>,
    member_results: &MemberResults<'_>,
    closing: &Run,
) -> Result<FrontPoint> {
    closing.budget.check()?;
    let compiled: Arc<CompiledQuestion> = match models.get(&found.point) {
        Some(compiled) => Arc::clone(compiled),
        None => Arc::new(member_results.member(&found.point, &closing.helper())?),
    };
    FrontPoint::new(
        &compiled,
        &found.attempt.proof,
        found.attempt.arithmetic,
        &closing.budget,
    )
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::family::Family;
    use parasyn_verifier::{Aim, Input};

    use super::*;
    use crate::model::Model;
    use crate::question::Question;
    use crate::search::pareto::front::FrontSearch;

    #[test]
    fn a_point_that_cannot_be_checked_costs_only_itself() {
        let source = "dtmc const int n; module m s : [0..2];
            [] s=0 -> n/10 : (s'=1) + 1-n/10 : (s'=2); [] s>0 -> true; endmodule";
        let model = Model::parse("m.pm", source).unwrap();
        let question = Question::new().region("1<=n<=5");
        let objectives = vec![
            Aim::Minimize("n".into()),
            Aim::Maximize("P=? [F s=1]".into()),
        ];
        let input = Input {
            front: Some(objectives),
            ..question.input.clone()
        };
        let run = Run::default();
        let family = Family::of(model.file(), &input, &run).unwrap();
        let mut search = FrontSearch::new(
            MemberResults::new(model.file(), &input, &family),
            &question,
            &run,
        );
        let mut found = search.search(5).unwrap();
        assert_eq!(
            [found[0].point[0], found[1].point[0], found[2].point[0]],
            [1, 5, 3]
        );

        Arc::make_mut(&mut found[2].attempt).proof.values.clear();
        let front =
            check_front(&found, BTreeMap::new(), &search.member_results, true, &run).unwrap();
        let kept: Vec<i32> = front
            .points
            .iter()
            .flat_map(|each| each.compiled.input.assignment.point())
            .collect();
        assert_eq!((kept, front.proofs.len()), (vec![1, 2, 4, 5], 4));
        assert!(front.stop.is_some());
    }
}
