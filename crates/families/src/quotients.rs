//! Decides which holes share a quotient, and keeps each quotient with what its solves share.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Graph, Interval, Side, Tape};
use parasyn_problem::Problem;
use parasyn_verifier::Run;
use parasyn_verifier::member_results::MemberResults;
use parasyn_verifier::subfamilies::{Quotient, Subfamilies, first_member};
use rayon::prelude::*;

use crate::Member;
use crate::by_option::ByOption;
use crate::inert::holes_without_effect;
use crate::relaxed::Relaxed;
use crate::settings::quotients::{
    MAX_KEPT_VARIANTS, MAX_VARIANTS, MAX_VARIANTS_FOR_EFFECTS, MIN_OPEN_COMBINATIONS,
    WORK_OF_BUILDING, WORK_OF_COMPILING,
};

/// The quotients of one question.
pub struct Quotients<'a> {
    /// The verifier's account of them.
    pub subfamilies: Subfamilies<'a>,
    /// By the options of the fixed holes. `None` where there is no quotient.
    built: BTreeMap<Vec<usize>, Option<Arc<Prepared>>>,
    /// For each objective that is an expression over the holes: by how much each option changes it,
    /// from the first member.
    pub(crate) objective_effects: Vec<Option<ByOption>>,
}

/// A quotient, with what is computed for it when it is first needed.
pub(crate) struct Prepared {
    pub quotient: Arc<Quotient>,
    pub tape: Tape,
    pub has_ill_defined_variants: bool,
    /// For each quantity and each side.
    relaxed: Vec<[OnceLock<Option<Relaxed>>; 2]>,
    /// For each specification, whether all members seem to meet it.
    pub always_holds: Vec<OnceLock<bool>>,
}

impl<'a> Quotients<'a> {
    /// Opens all holes that can be open, if their quotient is smaller than its members together.
    /// `None` if the question has no subfamilies.
    pub fn new(members: &MemberResults<'a>, run: &Run) -> Option<Quotients<'a>> {
        let mut subfamilies =
            Subfamilies::new(members.file, members.input, members.family, run).ok()?;
        let near: Option<Vec<i32>> = members.family.near(&members.family.lowest(), None);
        let first: Member = members.family.options(&near?);

        // Only a family that is listed has so few members that this limit is worth a build.
        subfamilies.max_variants = MAX_VARIANTS;
        if let Some(all) = &members.assignments
            && let Ok(member) = members.member(&members.family.hole_values(&first), &run.helper())
        {
            let together: usize = all
                .len()
                .saturating_mul(member.problem.model.graph.state_count());
            subfamilies.max_variants = together.min(MAX_VARIANTS);
        }

        let quotient = subfamilies.fix_as_needed(&first, run);
        let whole = subfamilies.whole().clone();
        let open = whole.holes().filter(|&hole| subfamilies.is_open()[hole]);
        let combinations: f64 = open.map(|hole| whole.option_count(hole) as f64).product();
        if quotient.is_err() || combinations < MIN_OPEN_COMBINATIONS {
            tracing::info!(
                reason = quotient.as_ref().err().map(ToString::to_string),
                "the members are built one by one"
            );
            whole.holes().for_each(|hole| subfamilies.fix(hole));
            subfamilies.max_variants = MAX_VARIANTS;
        }

        let mut quotients = Quotients {
            objective_effects: objective_effects(&subfamilies),
            subfamilies,
            built: BTreeMap::new(),
        };
        // The verifier finds the quotient again, since it is still held here.
        quotients.build([&first], run);
        drop(quotient);
        Some(quotients)
    }

    /// Quotients for [`Quotients::holes_without_effect`] alone, in a listed family that was
    /// searched without any. `None` unless they are small.
    pub fn of_small_family(members: &MemberResults<'a>, run: &Run) -> Option<Quotients<'a>> {
        let mut subfamilies =
            Subfamilies::new(members.file, members.input, members.family, run).ok()?;
        let first: Member = members
            .family
            .options(members.assignments.as_ref()?.first()?);
        subfamilies.max_variants = MAX_VARIANTS_FOR_EFFECTS;
        let quotient: Arc<Quotient> = subfamilies.fix_as_needed(&first, run).ok()?;
        Some(Quotients {
            built: BTreeMap::from([(
                subfamilies.fixed_options(&first),
                Some(Prepared::new(quotient)),
            )]),
            objective_effects: Vec::new(),
            subfamilies,
        })
    }

    /// The open holes of which each, changed alone, leaves a member the same.
    pub fn holes_without_effect(&mut self, member: &Member, run: &Run) -> Vec<usize> {
        if !self.has_open_holes() {
            return Vec::new();
        }
        self.shrink([member]);
        self.build([member], run);
        self.of(member).map_or(Vec::new(), |prepared| {
            holes_without_effect(&self.subfamilies, &prepared.quotient, member)
        })
    }

    /// Whether any quotient has more than one member.
    pub fn has_open_holes(&self) -> bool {
        self.subfamilies.is_open().contains(&true)
    }

    /// The question on some quotient that is built, if any is.
    pub fn some_problem(&self) -> Option<&Problem> {
        self.built
            .values()
            .flatten()
            .next()
            .map(|prepared| prepared.quotient.problem())
    }

    /// Whether that question has real parameters that can vary.
    pub fn has_free_parameters(&self) -> bool {
        self.some_problem()
            .is_some_and(|problem| !problem.domain.free.is_empty())
    }

    /// The middle of that question's box.
    pub fn central_valuation(&self) -> Vec<f64> {
        self.some_problem()
            .map_or(Vec::new(), |problem| centre(&problem.domain.ranges))
    }

    /// Whether only the lack of stated ranges keeps bounds from covering many members at once.
    pub fn lacks_stated_ranges(&self) -> bool {
        let mut built = self.built.values().flatten();
        self.has_open_holes() && built.any(|prepared| !prepared.quotient.covers_regions())
    }

    /// Whether some quotient is built, and each of its queries has a relaxation that gives proofs.
    pub fn relaxes_all_queries(&self) -> bool {
        let Some(prepared) = self.built.values().flatten().next() else {
            return false;
        };
        let problem: &Problem = prepared.quotient.problem();
        let mut quantities = problem.quantities().zip(problem.bad_sides()).enumerate();
        self.has_open_holes()
            && prepared.quotient.admits_bounds()
            && quantities.all(|(position, (quantity, bad_side))| {
                quantity.query().is_none()
                    || prepared
                        .quotient
                        .relaxation(position, bad_side.opposite())
                        .is_some()
            })
    }

    /// Builds the quotients of these members that are not there yet. Returns the work.
    pub(crate) fn build<'m>(
        &mut self,
        members: impl IntoIterator<Item = &'m Member>,
        run: &Run,
    ) -> usize {
        let mut missing = BTreeMap::<Vec<usize>, &Member>::new();
        for member in members {
            missing
                .entry(self.subfamilies.fixed_options(member))
                .or_insert(member);
        }
        missing.retain(|key, _| !self.built.contains_key(key));

        let built: Vec<(Vec<usize>, Option<Arc<Prepared>>)> = missing
            .into_par_iter()
            .map(|(key, member)| {
                (
                    key,
                    self.subfamilies
                        .quotient(member, run)
                        .ok()
                        .map(Prepared::new),
                )
            })
            .collect();
        let graphs = built
            .iter()
            .flat_map(|(_, prepared)| prepared)
            .map(|prepared| prepared.graph());
        let transition_count: usize = graphs.map(Graph::transition_count).sum();
        let work: usize = built.len() * WORK_OF_COMPILING + transition_count * WORK_OF_BUILDING;
        self.built.extend(built);
        work
    }

    /// The quotient of a member, if it is built.
    pub(crate) fn of(&self, member: &[usize]) -> Option<&Arc<Prepared>> {
        self.built
            .get(&self.subfamilies.fixed_options(member))?
            .as_ref()
    }

    /// Drops all quotients but those of these members, if they take too much memory. A quotient of
    /// one member is seldom needed again, and is dropped in any case.
    pub(crate) fn shrink<'m>(&mut self, members: impl IntoIterator<Item = &'m Member>) {
        let variant_count: usize = self
            .built
            .values()
            .flatten()
            .map(|each| each.graph().state_count())
            .sum();
        if self.has_open_holes() && variant_count <= MAX_KEPT_VARIANTS {
            return;
        }
        let kept: BTreeSet<Vec<usize>> = members
            .into_iter()
            .map(|member| self.subfamilies.fixed_options(member))
            .collect();
        self.built.retain(|key, _| kept.contains(key));
    }
}

impl Prepared {
    fn new(quotient: Arc<Quotient>) -> Arc<Prepared> {
        let problem: &Problem = quotient.problem();
        let mut states = quotient.colouring().states().iter();
        Arc::new(Prepared {
            tape: Tape::new(&problem.model.functions),
            has_ill_defined_variants: states.any(|state| state.ill_defined.is_some()),
            relaxed: problem.quantities().map(|_| Default::default()).collect(),
            always_holds: vec![OnceLock::new(); problem.specifications.len()],
            quotient,
        })
    }

    /// The graph of the variants.
    pub fn graph(&self) -> &Graph {
        &self.quotient.problem().model.graph
    }

    /// What bounds a quantity on one side. `None` if it has no relaxation.
    pub fn relaxed(&self, quantity: usize, side: Side, budget: &Budget) -> Option<&Relaxed> {
        let relaxed = self.relaxed[quantity][side as usize].get_or_init(|| {
            Relaxed::new(
                self.quotient.relaxation(quantity, side)?,
                self.quotient.problem(),
                budget,
            )
        });
        relaxed.as_ref()
    }
}

/// The middle of a box, in doubles.
pub(crate) fn centre(ranges: &[Interval]) -> Vec<f64> {
    ranges.iter().map(|range| to_f64(&range.middle())).collect()
}

fn objective_effects(subfamilies: &Subfamilies<'_>) -> Vec<Option<ByOption>> {
    let positions = 0..subfamilies.expressions.objective_count();
    positions
        .map(|position| effects_on_objective(subfamilies, position))
        .collect()
}

/// `None` unless the objective is an expression over the holes. An option with which it has no
/// value gets no effect.
fn effects_on_objective(subfamilies: &Subfamilies<'_>, position: usize) -> Option<ByOption> {
    let expressions = &subfamilies.expressions;
    if !expressions.has_objective(position) {
        return None;
    }

    let first: Member = first_member(subfamilies.whole());
    let base: f64 = expressions
        .objective_at(position, &first)
        .as_ref()
        .map_or(0.0, to_f64);
    let mut effects = ByOption::zero(subfamilies.whole());
    for hole in expressions.holes_of_objectives() {
        let mut member: Member = first.clone();
        for (option, effect) in effects[hole].iter_mut().enumerate() {
            member[hole] = option;
            *effect = expressions
                .objective_at(position, &member)
                .map_or(0.0, |value| to_f64(&value) - base);
        }
    }
    Some(effects)
}
