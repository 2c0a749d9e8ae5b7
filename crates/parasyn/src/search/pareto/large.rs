//! The members of a large family that are worth building for its Pareto front.
//!
//! The members are compared by estimates from their quotients. Only those on the estimated front
//! are built and proven. With real parameters, the estimates are taken at the valuations that the
//! descents in those members find, and the two alternate.

use std::collections::BTreeSet;
use std::sync::Arc;

use parasyn_families::local::neighbourhood::{given_start, scattered};
use parasyn_families::local::{Archive, Design, Explorer, Point};
use parasyn_families::settings::local::RESOLUTION;
use parasyn_families::{Member, Quotients};
use parasyn_verifier::family::Family;
use parasyn_verifier::{HoleValues, Result, Stage};

use super::front::FrontSearch;
use crate::search::family::order::coarse_to_fine;
use crate::search::settings::family::{ALTERNATIONS, SCATTERED_STARTS};
use crate::search::settings::pareto::{EXPLORING_WORK, EXPLORING_WORK_PER_POINT};

impl<'a> FrontSearch<'a> {
    /// Estimates every member of a listed family without real parameters, and adds the best.
    pub(super) fn add_best_of_all(
        &mut self,
        quotients: &mut Quotients<'a>,
        all: &[HoleValues],
        wanted: usize,
    ) -> Result<()> {
        let family: &Family = self.results.family;
        let valuation: Arc<[f64]> = quotients.central_valuation().into();
        let designs = coarse_to_fine(all).into_iter().map(|member| Design {
            member: family.options(&member),
            valuation: Arc::clone(&valuation),
        });
        let mut explorer = Explorer::new(quotients, usize::MAX, self.run);
        let mut points: Vec<Point> = self
            .run
            .timed(Stage::Search, || explorer.estimate_new(designs.collect()));
        // Of two members with the same costs, the lower stays.
        points.sort_by(|one, other| one.design.member.cmp(&other.design.member));

        // A member without an estimate is ill defined, or needs a better solver.
        let estimated: BTreeSet<HoleValues> = points
            .iter()
            .map(|point| family.hole_values(&point.design.member))
            .collect();
        if self.run.budget.check().is_ok() {
            let others = all.iter().filter(|member| !estimated.contains(*member));
            self.add_members(&others.cloned().collect::<Vec<HoleValues>>())?;
        }

        // A member whose proof fails may have hidden others.
        loop {
            let mut archive = Archive::new(0.0);
            points.iter().for_each(|point| archive.offer(point));
            let failed: Vec<Member> = self.add_best_of(&archive, wanted)?;
            if failed.is_empty() || self.run.budget.check().is_err() {
                break;
            }
            points.retain(|point| !failed.contains(&point.design.member));
        }
        self.finished += estimated
            .iter()
            .filter(|member| !self.visited.contains(*member))
            .count();
        Ok(())
    }

    /// Searches locally for the front of a family that is not listed, and adds its members.
    pub(super) fn add_best_by_exploring(
        &mut self,
        quotients: &mut Quotients<'a>,
        wanted: usize,
    ) -> Result<()> {
        let family: &Family = self.results.family;
        let starts: Vec<HoleValues> = self.starts(quotients)?;
        let has_free_parameters: bool = quotients.has_free_parameters();
        let mut valuations: Vec<Arc<[f64]>> = vec![quotients.central_valuation().into()];
        if has_free_parameters {
            // The centre of the box need not lie in the region.
            self.add_members(&starts)?;
            valuations.extend(
                self.designs_of_front(1)
                    .into_iter()
                    .map(|design| design.valuation),
            );
        }

        let mut designs = Vec::<Design>::new();
        for valuation in valuations {
            designs.extend(starts.iter().map(|member| Design {
                member: family.options(member),
                valuation: Arc::clone(&valuation),
            }));
        }

        let rounds: usize = if has_free_parameters { ALTERNATIONS } else { 1 };
        let work: usize = EXPLORING_WORK + EXPLORING_WORK_PER_POINT * wanted;
        let mut explorer = Explorer::new(quotients, 0, self.run);
        let mut archive = Archive::new(RESOLUTION);
        for _ in 0..rounds {
            designs.extend(self.designs_of_front(wanted));
            explorer.max_work = explorer.work + work / rounds;
            self.run.timed(Stage::Search, || {
                explorer.improve_front(&mut archive, std::mem::take(&mut designs), wanted)
            });

            let visited_before: usize = self.visited.len();
            self.add_best_of(&archive, wanted)?;
            if self.visited.len() == visited_before || self.run.budget.check().is_err() {
                break;
            }
        }

        // An answer shows some member, and says why the others have no point.
        if self.visited.is_empty() {
            self.add_members(&starts)?;
        }
        Ok(())
    }

    /// The user's start, and some scattered members. A hole that sizes the model begins with its
    /// least value, since the greatest may give a huge one.
    fn starts(&self, quotients: &Quotients<'a>) -> Result<Vec<HoleValues>> {
        let family: &Family = self.results.family;
        let mut aims: Vec<HoleValues> = scattered(family, SCATTERED_STARTS, self.seed);
        for aim in &mut aims {
            for (hole, lowest) in family.lowest().into_iter().enumerate() {
                if !quotients.subfamilies.is_open()[hole] {
                    aim[hole] = lowest;
                }
            }
        }

        let given: Option<HoleValues> = given_start(&self.results, self.run)?;
        Ok(given
            .iter()
            .chain(&aims)
            .filter_map(|aim| family.near(aim, None))
            .collect())
    }

    /// Some well-spread points of the proven front.
    fn designs_of_front(&self, count: usize) -> Vec<Design> {
        if self.front.is_empty() {
            return Vec::new();
        }
        let designs = self.spread_points(count).into_iter().map(|point| Design {
            member: self.results.family.options(&point.member),
            valuation: point.valuation().into(),
        });
        designs.collect()
    }

    /// Builds and proves the members of the archive's best-spread points, even if the search was
    /// stopped. Returns those that give no point.
    fn add_best_of(&mut self, archive: &Archive, wanted: usize) -> Result<Vec<Member>> {
        let chosen: Vec<&Member> = archive
            .spread(wanted)
            .into_iter()
            .map(|point| &point.design.member)
            .collect();
        let members: Vec<HoleValues> = chosen
            .iter()
            .map(|member| self.results.family.hole_values(member))
            .collect();
        if self.run.budget.check().is_ok() {
            self.add_members_on(&members, true, self.run)?;
        }
        if self.run.budget.check().is_err() {
            self.visited
                .retain(|member| self.with_points.contains(member));
            self.add_members_on(&members, true, &self.run.closing_helper())?;
        }

        let failed = chosen
            .into_iter()
            .zip(&members)
            .filter(|(_, member)| !self.with_points.contains(*member));
        Ok(failed.map(|(member, _)| member.clone()).collect())
    }
}
