//! The region and the warnings of a whole family, put together from those of its members.
//!
//! A *family* is a model with discrete parameters. A *hole assignment* gives each of them a value,
//! and so picks one *member*. These texts are for the user. No verdict depends on them.

use super::{MemberResult, MemberResults};
use crate::input::assignment::HoleAssignment;
use crate::run::Run;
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
        let first: &MemberResult = members[0];

        let mut items: Vec<String> = self.family.range_texts();
        for item in first.region.split(SEPARATOR) {
            let is_shared: bool = members
                .iter()
                .all(|member| member.region.split(SEPARATOR).any(|own| own == item));
            if is_shared && !item.is_empty() {
                items.push(item.into());
            }
        }
        items.extend_from_slice(self.family.constraint_texts());
        let shared: String = items.join(SEPARATOR);

        // Two examples stand for whatever the members do not share.
        match members.iter().find(|member| member.region != first.region) {
            None => shared,
            Some(other) => format!(
                "{shared}; the rest varies: {}, and {}",
                self.example_region(first),
                self.example_region(other)
            ),
        }
    }

    fn example_region(&self, member: &MemberResult) -> String {
        let assignment: HoleAssignment = self.family.assignment(&member.hole_values);
        format!("with {assignment} it is {}", member.region)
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
        self.warn_of_ill_defined_members(run);
    }

    /// Warns if the answer ignores some members because their models are ill defined, as when a
    /// probability is infinite or not a number.
    pub fn warn_of_ill_defined_members(&self, run: &Run) {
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
