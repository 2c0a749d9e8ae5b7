//! The region and the warnings of a whole family, put together from those of its members.
//!
//! A *family* is a model with discrete parameters. A *hole assignment* gives each of them a value,
//! and so picks one *member*. These texts are for the user. No verdict depends on them.

use super::{MemberResult, MemberResults};
use crate::input::assignment::{HoleAssignment, HoleValues};
use crate::run::Run;
use crate::subfamilies::QuotientRegion;
use crate::verdict::Conclusion;

/// Warnings that begin with this many equal words count as one *kind*, which is reported once. That
/// merges warnings such as "by default the answer covers only ...", whose ending differs from
/// member to member. It is a heuristic: fewer words would merge more unrelated warnings, and more
/// words would repeat more warnings for each member.
const WORDS_OF_A_KIND: usize = 4;
/// What stands between the *items* of a region's text, such as `0.1 <= p <= 0.9`. No item contains
/// it, since a function of the parameters is displayed without commas.
const SEPARATOR: &str = ", ";

impl MemberResults<'_> {
    /// The region as text: the discrete ranges, the items that all `members` share, and the
    /// constraints on discrete parameters. There must be at least one member.
    pub(super) fn covered_region(&self, members: &[&MemberResult]) -> String {
        let of_members = members
            .iter()
            .map(|member| (&member.hole_values, &member.region));
        let of_quotients = self
            .quotient_regions()
            .map(|region| (&region.member, &region.text));
        // A quotient's region contains those of its members.
        let mut regions: Vec<(&HoleValues, &String)> = of_quotients.collect();
        if regions.is_empty() {
            regions.extend(of_members);
        }
        let (first_member, first) = regions[0];

        let mut items: Vec<String> = self.family.range_texts();
        for item in first.split(SEPARATOR) {
            let is_shared: bool = regions
                .iter()
                .all(|(_, region)| region.split(SEPARATOR).any(|own| own == item));
            if is_shared && !item.is_empty() {
                items.push(item.into());
            }
        }
        items.extend_from_slice(self.family.constraint_texts());
        let shared: String = items.join(SEPARATOR);

        // Two examples stand for whatever the members do not share.
        match regions.iter().find(|(_, region)| *region != first) {
            None => shared,
            Some((other_member, other)) => format!(
                "{shared}; the rest varies: with {} it is {first}, and with {} it is {other}",
                self.family.assignment(first_member),
                self.family.assignment(other_member)
            ),
        }
    }

    fn quotient_regions(&self) -> impl Iterator<Item = &QuotientRegion> {
        self.tree.iter().flat_map(|tree| &tree.regions)
    }

    /// Passes the first warning of each kind from `members` on to `run`. The warning names its
    /// member as an example, unless all members have that same warning. Ill-defined members are
    /// reported too.
    pub(super) fn report_warnings(
        &self,
        members: &[&MemberResult],
        conclusion: &Conclusion,
        run: &Run,
    ) {
        let mut seen_kinds = Vec::<Vec<&str>>::new();
        for member in members {
            // A member lists its warnings about the model first, and then those about the region.
            // The latter do not matter if the conclusion only gives witnesses, such as a solution.
            let relevant_count: usize = if conclusion.is_about_every_valuation() {
                member.warnings.len()
            } else {
                member.model_warning_count
            };

            for warning in member.warnings.iter().take(relevant_count) {
                let kind: Vec<&str> = warning.split(' ').take(WORDS_OF_A_KIND).collect();
                if seen_kinds.contains(&kind) {
                    continue;
                }
                seen_kinds.push(kind);

                if members.iter().all(|other| other.warnings.contains(warning)) {
                    run.warn(warning);
                } else {
                    let assignment: HoleAssignment = self.family.assignment(&member.hole_values);
                    run.warn(format!("with {assignment}, for one: {warning}"));
                }
            }
        }
        if conclusion.is_about_every_valuation() {
            for warning in self.quotient_regions().flat_map(|region| &region.warnings) {
                run.warn(warning);
            }
        }
        self.warn_of_ill_defined_members(run);
    }

    /// Warns if the answer ignores some members because their models are ill defined, as when a
    /// probability is infinite or not a number.
    pub fn warn_of_ill_defined_members(&self, run: &Run) {
        if let Some(fault) = self.tree.as_ref().and_then(|tree| tree.fault.as_ref()) {
            return run.warn(format!(
                "any combination for which the model is ill defined is left out, as by this: {fault}"
            ));
        }
        let Some((hole_values, error)) = self.ill_defined().next() else {
            return;
        };
        let first: HoleAssignment = self.family.assignment(hole_values);
        run.warn(match self.ill_defined().count() {
            1 => format!("{first} is left out, since the model is ill defined there: {error}"),
            count => format!(
                "{count} combinations are left out, since the model is ill defined there; with {first}: {error}"
            ),
        });
    }
}
