//! An evaluator for a model with discrete parameters.
//!
//! A point lists the discrete parameters first. Their values pick a *member* of the family, which
//! is built when a point first needs it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use parasyn_verifier::family::Family;
use parasyn_verifier::{HoleValues, Input, Result, Run};
use rayon::prelude::*;

use super::built::{Batch, BuiltModel};
use crate::commands::open_family::OpenFamily;
use crate::model::Model;

/// Members are kept for later calls until they have this many transitions together, which take
/// some hundred megabytes. Then all are dropped.
const MAX_KEPT_TRANSITIONS: usize = 5_000_000;
/// What a kept member counts for besides its transitions, so that tiny ones are dropped too.
const TRANSITIONS_OF_OVERHEAD: usize = 200;

/// The members of a family.
pub struct BuiltMembers {
    /// The first well-defined member. The others have the same real parameters and properties.
    pub first: Arc<BuiltModel>,
    /// The discrete parameters.
    pub open: OpenFamily,
    model: Model,
    input: Input,
    kept: Mutex<Kept>,
}

/// The members that were built lately.
#[derive(Default)]
struct Kept {
    /// `None` for an ill-defined one.
    members: BTreeMap<HoleValues, Option<Arc<BuiltModel>>>,
    transitions: usize,
}

impl BuiltMembers {
    /// Builds one member, so that an error in the question is reported at once.
    pub fn new(model: &Model, input: &Input, open: OpenFamily, run: &Run) -> Result<BuiltMembers> {
        let (_, first) = open.first_well_defined(
            input,
            |input| BuiltModel::new(model.file(), input, run),
            run,
        )?;
        Ok(BuiltMembers {
            first: Arc::new(first),
            open,
            model: model.clone(),
            input: input.clone(),
            kept: Mutex::default(),
        })
    }

    /// One batch for each point, in the order of the points.
    pub fn evaluate(
        &self,
        points: &[&[f64]],
        with_gradients: bool,
        run: &Run,
    ) -> Result<Vec<Batch>> {
        let mut by_member = BTreeMap::<Option<HoleValues>, Vec<usize>>::new();
        for (position, point) in points.iter().enumerate() {
            by_member
                .entry(self.member_at(point))
                .or_default()
                .push(position);
        }

        let evaluated: Vec<Vec<Batch>> = by_member
            .par_iter()
            .map(|(member, positions)| {
                let own: Vec<&[f64]> = positions.iter().map(|&position| points[position]).collect();
                self.evaluate_member(member.as_ref(), &own, with_gradients, run)
            })
            .collect::<Result<_>>()?;

        let mut batches: Vec<(usize, Batch)> = by_member
            .into_values()
            .flatten()
            .zip(evaluated.into_iter().flatten())
            .collect();
        batches.sort_by_key(|(position, _)| *position);
        Ok(batches.into_iter().map(|(_, batch)| batch).collect())
    }

    /// One batch for each of the points that belong to one member, or to none.
    fn evaluate_member(
        &self,
        member: Option<&HoleValues>,
        points: &[&[f64]],
        with_gradients: bool,
        run: &Run,
    ) -> Result<Vec<Batch>> {
        let discrete_count: usize = self.open.family.ranges.len();
        let property_count: usize = self.first.properties.len();
        let gradient_length: usize = if with_gradients { points[0].len() } else { 0 };
        let mut unsolved = Batch {
            values: vec![f64::NAN; property_count],
            gradients: vec![f64::NAN; property_count * gradient_length],
            ..Batch::default()
        };

        let Some(member) = member else {
            unsolved.refused_points = 1;
            unsolved.first_refusal =
                Some("the region does not allow the values of the discrete parameters".into());
            return Ok(vec![unsolved; points.len()]);
        };
        let Some(built) = self.built(member, run)? else {
            return Ok(vec![unsolved; points.len()]);
        };

        let batches = points.par_iter().map(|point| {
            let mut batch: Batch =
                built.evaluate(&[&point[discrete_count..]], with_gradients, run)?;
            // There is no derivative by a discrete parameter.
            let mut slopes =
                std::mem::replace(&mut batch.gradients, unsolved.gradients.clone()).into_iter();
            for (index, derivative) in batch.gradients.iter_mut().enumerate() {
                if index % gradient_length >= discrete_count {
                    *derivative = slopes.next().unwrap_or(f64::NAN);
                }
            }
            Ok(batch)
        });
        batches.collect()
    }

    /// The member with the discrete values of a point, if the region allows them.
    fn member_at(&self, point: &[f64]) -> Option<HoleValues> {
        let family: &Family = &self.open.family;
        let holes = 0..family.ranges.len();
        let member: HoleValues = holes
            .map(|hole| family.hole_value_at(hole, point[hole]))
            .collect::<Option<_>>()?;
        family.admits(&member).then_some(member)
    }

    /// A member's model, or `None` if it is ill defined.
    fn built(&self, member: &HoleValues, run: &Run) -> Result<Option<Arc<BuiltModel>>> {
        if let Some(known) = self.kept().members.get(member) {
            return Ok(known.clone());
        }

        let helper: Run = run.helper();
        let outcome: Result<BuiltModel> = BuiltModel::new(
            self.model.file(),
            &self.open.input_of(member, &self.input),
            &helper,
        );
        let built: Option<Arc<BuiltModel>> = self
            .open
            .unless_left_out(member, outcome, &helper)?
            .map(Arc::new);

        let mut kept: MutexGuard<'_, Kept> = self.kept();
        if kept.transitions > MAX_KEPT_TRANSITIONS {
            *kept = Kept::default();
        }
        kept.transitions +=
            TRANSITIONS_OF_OVERHEAD + built.as_ref().map_or(0, |built| built.size.transitions);
        kept.members.insert(member.clone(), built.clone());
        Ok(built)
    }

    /// A panic of another thread leaves the map valid.
    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Control, Model, Question};

    #[test]
    fn a_point_picks_its_member() {
        let source = "dtmc hole int n in {0,1,3}; hole double r in {0.1,0.5}; const double p; module m s : [0..4];
            [] s<n -> p : (s'=s+1) + 1-p : (s'=4); [] s>=n -> true; endmodule rewards s<n : r/n; s=0 & n=0 : -1; endrewards";
        let model = Model::parse("m.pm", source).unwrap();
        let evaluator = model
            .evaluator(&Question::new().property("P=? [F s=n]"))
            .unwrap();
        assert_eq!(evaluator.model().parameters, ["n", "r", "p"]);

        let points = [
            [3.0, 0.1, 0.5],
            [1.0, 0.5, 0.25],
            [2.0, 0.1, 0.5],
            [3.0, 0.1, 1.0],
            [1.0, 0.3, 0.5],
        ];
        let estimates = evaluator.evaluate(&points, true, &Control::new()).unwrap();
        assert_eq!(
            format!("{:?}", estimates.values),
            "[0.125, 0.25, NaN, 1.0, NaN]"
        );
        assert_eq!(
            format!("{:?}", &estimates.gradients[..6]),
            "[NaN, NaN, 0.75, NaN, NaN, 1.0]"
        );
        assert!(estimates.warnings[0].contains("2 of 5 points"));
    }
}
