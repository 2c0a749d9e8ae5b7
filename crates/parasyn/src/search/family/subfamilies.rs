//! Runs branch and bound over the subfamilies of a large family, for any command.
//!
//! The tree itself is grown by `parasyn_families`, on quotients. The command is its *host*: it
//! builds and proves the single members that the tree asks for.

use std::collections::BTreeSet;

use parasyn_families::Quotients;
use parasyn_families::tree::{TreeSearch, Wave};
use parasyn_model::Rational;
use parasyn_syntax::Setting;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::subfamilies::member_count;
use parasyn_verifier::{HoleValues, Result, Run, Stage};

use crate::search::settings::boxes::Effort;
use crate::search::settings::family::{MAX_ONE_BY_ONE, SMALL_FAMILY, tree_work};
use crate::search::stop::StopReason;

/// A default range may differ from member to member, so no bound covers several.
const UNSTATED_RANGE_WARNING: &str = "combinations were proven one by one; that is much faster if the \
    region gives both ends of every real parameter";

/// What a command does for a tree.
pub trait Host {
    /// What is known of the single members.
    fn results(&self) -> &MemberResults<'_>;

    /// The number that a solution must beat, if there is one.
    fn objective_bound(&self) -> Option<Rational> {
        None
    }

    /// Whether the rest of the tree is not needed.
    fn is_answered(&self, tree: &TreeSearch<'_, '_>) -> bool;

    /// Looks at a member that seems to contradict the tree's aim.
    fn try_candidate(&mut self, member: HoleValues) -> Result<()>;

    /// Records a proof for the whole region of each member. Returns why one is undecided, if any
    /// is.
    fn prove(&mut self, members: &[HoleValues]) -> Result<Option<StopReason>>;
}

/// A tree that is being grown, with its limits.
pub struct Growth<'q, 'a> {
    /// The tree.
    pub tree: TreeSearch<'q, 'a>,
    /// The members that the host has proven.
    proven: BTreeSet<HoleValues>,
    /// Why the first of those is undecided, if any is.
    pub undecided_member: Option<StopReason>,
    /// The user's limit on boxes, which replaces that on work.
    max_blocks: Option<usize>,
    run: &'q Run,
}

/// Whether a family has so few members that each is simply built.
pub fn is_small(results: &MemberResults<'_>) -> bool {
    results
        .assignments
        .as_ref()
        .is_some_and(|all| all.len() <= SMALL_FAMILY)
}

/// The quotients of a family that is too large to simply build each member.
pub fn quotients_if_large<'a>(results: &MemberResults<'a>, run: &Run) -> Option<Quotients<'a>> {
    if is_small(results) {
        return None;
    }
    run.timed(Stage::Build, || Quotients::new(results, run))
}

/// The work that a tree may take; `None` if it is pointless to begin one. Without a quotient it has
/// a leaf for each member, so it is begun only if it can be finished.
pub fn allowed_work(
    quotients: &Quotients<'_>,
    effort: Effort,
    max_blocks: Option<usize>,
) -> Option<usize> {
    if quotients.has_open_holes() {
        return Some(if max_blocks.is_some() {
            usize::MAX
        } else {
            tree_work(effort)
        });
    }
    let most: usize = max_blocks.map_or(MAX_ONE_BY_ONE, |blocks| blocks / 2);
    (member_count(quotients.subfamilies.whole()) <= most as f64).then_some(usize::MAX)
}

impl<'q, 'a> Growth<'q, 'a> {
    /// Begins to grow a tree.
    pub fn new(
        tree: TreeSearch<'q, 'a>,
        max_blocks: Option<usize>,
        run: &'q Run,
    ) -> Growth<'q, 'a> {
        Growth {
            tree,
            proven: BTreeSet::new(),
            undecided_member: None,
            max_blocks,
            run,
        }
    }

    /// Goes on until no block is open, or the host has its answer. Returns why it gave up before
    /// that, if it did. It can be called again with more work.
    pub fn grow(&mut self, host: &mut dyn Host, max_work: usize) -> Result<Option<StopReason>> {
        while !self.tree.is_finished() && !host.is_answered(&self.tree) {
            if let Some(stop) = self.limit_reached(max_work) {
                if self.tree.quotients().lacks_stated_ranges() {
                    self.run.warn(UNSTATED_RANGE_WARNING);
                }
                return Ok(Some(stop));
            }
            let bound: Option<Rational> = host.objective_bound();
            let wave: Wave = self.run.timed(Stage::Search, || {
                self.tree.next_wave(bound.as_ref(), self.run)
            });
            self.serve(host, wave)?;
            self.run
                .tell_boxes(self.tree.examined, self.tree.coverage());
        }

        // A wave that was cut short has left its blocks undecided, or split them blindly.
        Ok(StopReason::of_budget(self.run).filter(|_| !host.is_answered(&self.tree)))
    }

    fn limit_reached(&self, max_work: usize) -> Option<StopReason> {
        let blocks: usize = self.tree.examined;
        let is_used_up: bool =
            self.tree.work >= max_work || self.max_blocks.is_some_and(|most| blocks >= most);
        StopReason::of_budget(self.run).or(is_used_up.then(|| StopReason::SubfamilyLimit {
            blocks,
            setting: self.run.name(Setting::MaxBoxes),
        }))
    }

    /// Has the host do what a wave asks for.
    fn serve(&mut self, host: &mut dyn Host, wave: Wave) -> Result<()> {
        let family = self.tree.family();
        if let Some(candidate) = wave.candidate.map(|member| family.hole_values(&member))
            && !self.proven.contains(&candidate)
        {
            host.try_candidate(candidate)?;
        }

        let members: Vec<HoleValues> = wave
            .representatives
            .iter()
            .map(|member| family.hole_values(member))
            .collect();
        let mut new: Vec<HoleValues> = members.clone();
        new.retain(|member| self.proven.insert(member.clone()));
        if !new.is_empty() {
            let stop: Option<StopReason> = host.prove(&new)?;
            self.undecided_member = self.undecided_member.take().or(stop);
        }

        for (member, hole_values) in wave.representatives.iter().zip(&members) {
            if host.results().is_left_out(hole_values) {
                self.tree.note_left_out(member);
            }
        }
        Ok(())
    }

    /// Has the verifier check the tree, which then stands for the members in `results`.
    pub fn finish(self, objective_bound: Option<Rational>, results: &mut MemberResults<'_>) {
        let closing: Run = self.run.closing_helper();
        match self
            .run
            .timed(Stage::Verify, || self.tree.check(objective_bound, &closing))
        {
            Ok(findings) => results.set_tree(findings),
            // The answer then rests on the single members, and says "unknown" where they do not do.
            Err(error) => {
                tracing::info!(%error, "the tree is not accepted");
                results
                    .stop
                    .get_or_insert(parasyn_verifier::Error::undecided(format!(
                        "the checker did not accept the subfamilies: {error}"
                    )));
            }
        }
    }
}
