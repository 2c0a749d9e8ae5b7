//! Proofs that the region, as the user stated it, already meets a condition of the model.
//!
//! The condition holds if its negation and the region's constraints have no common solution in the stated box. Where
//! terms that are not linear make that test too coarse, the box is bisected.

use std::collections::BTreeSet;

use parasyn_model::{Condition, FunctionTable, Interval, Side};

use super::inequality::{Inequality, Ranges, Variable, is_unsatisfiable};
use crate::{Domain, Problem};

/// All proofs about one region together look at this many inequalities, which takes some hundredths of a second.
const MAX_STEPS: usize = 50_000;
/// Choosing among this many premises takes about as long as one of those steps.
const PREMISES_PER_STEP: usize = 8;
/// The most boxes, and the most bisections above one box, for one condition.
const MAX_BOXES: usize = 128;
const MAX_DEPTH: usize = 12;
/// A term whose exact values have more bits is too slow to enclose over many boxes.
const MAX_TERM_BITS: u64 = 10_000;

/// The region before the model's conditions cut it. Each of its tests is true only if that is proven.
pub struct StatedRegion<'a> {
    domain: &'a Domain,
    table: &'a FunctionTable,
    constraints: BTreeSet<Condition>,
    /// The same as inequalities.
    premises: Vec<Inequality>,
    steps_left: usize,
}

impl<'a> StatedRegion<'a> {
    /// That of the problem's domain.
    pub fn of(problem: &'a Problem) -> StatedRegion<'a> {
        let (domain, table) = (&problem.domain, &problem.model.functions);
        let constraints: BTreeSet<Condition> = domain.stated_constraints.iter().copied().collect();
        let premises: Vec<Inequality> = constraints
            .iter()
            .flat_map(|&each| Inequality::of_condition(table, each))
            .collect();
        StatedRegion {
            domain,
            table,
            constraints,
            premises,
            steps_left: MAX_STEPS,
        }
    }

    /// Whether all its valuations meet the condition.
    pub fn implies(&mut self, condition: Condition) -> bool {
        if self.constraints.contains(&condition) {
            return true;
        }
        // A term that cancels in the sum must be defined too.
        let is_defined: bool = self
            .table
            .enclose(condition.function, &self.domain.stated_ranges)
            .is_some();
        is_defined
            && Inequality::of_condition(self.table, condition)
                .iter()
                .all(|claim| self.proves(claim))
    }

    /// Whether none of its valuations lies beyond this end of the domain's range.
    pub fn implies_end(&mut self, parameter: usize, side: Side) -> bool {
        let end = self.domain.ranges[parameter].end(side);
        end == self.domain.stated_ranges[parameter].end(side)
            || self.proves(&Inequality::of_end(
                Variable::Parameter(parameter),
                side,
                end,
            ))
    }

    /// Whether the domain has all its valuations.
    pub fn is_well_defined(&mut self) -> bool {
        let domain: &Domain = self.domain;
        let mut parameters = 0..domain.ranges.len();
        parameters.all(|parameter| {
            Side::BOTH
                .into_iter()
                .all(|side| self.implies_end(parameter, side))
        }) && domain
            .constraints
            .iter()
            .all(|&condition| self.implies(condition))
    }

    fn proves(&mut self, claim: &Inequality) -> bool {
        if self.domain.is_tied_by_model || self.steps_left == 0 {
            return false;
        }
        let system: BTreeSet<Inequality> = self.with_related_premises(claim.negation());
        self.steps_left = self
            .steps_left
            .saturating_sub(self.premises.len() / PREMISES_PER_STEP);
        let axes: Vec<usize> = self.axes_to_bisect(&system);

        let mut open: Vec<(Vec<Interval>, usize)> = vec![(self.domain.stated_ranges.clone(), 0)];
        for _ in 0..MAX_BOXES {
            let Some((ranges, depth)) = open.pop() else {
                break;
            };
            if self.is_unsatisfiable_in(&system, &ranges) {
                continue;
            }
            if axes.is_empty() || depth == MAX_DEPTH || self.steps_left == 0 {
                return false;
            }
            let axis: usize = axes[depth % axes.len()];
            for side in Side::BOTH {
                let mut half: Vec<Interval> = ranges.clone();
                half[axis] = ranges[axis].half(side);
                open.push((half, depth + 1));
            }
        }
        open.is_empty()
    }

    /// The inequality, the premises that share a parameter with it, those that share one with them, and so on.
    fn with_related_premises(&self, inequality: Inequality) -> BTreeSet<Inequality> {
        let mut parameters: BTreeSet<usize> = self.parameters_of(inequality.variables());
        let mut system: BTreeSet<Inequality> = [inequality].into();
        let mut unrelated: Vec<&Inequality> = self.premises.iter().collect();
        loop {
            let count: usize = unrelated.len();
            unrelated.retain(|&premise| {
                let own: BTreeSet<usize> = self.parameters_of(premise.variables());
                let is_related: bool = !own.is_disjoint(&parameters);
                if is_related {
                    parameters.extend(own);
                    system.insert(premise.clone());
                }
                !is_related
            });
            if unrelated.len() == count {
                return system;
            }
        }
    }

    fn parameters_of(&self, variables: impl Iterator<Item = Variable>) -> BTreeSet<usize> {
        let mut parameters: BTreeSet<usize> = BTreeSet::new();
        for variable in variables {
            match variable {
                Variable::Parameter(parameter) => _ = parameters.insert(parameter),
                Variable::Term(term) => {
                    parameters.extend(self.table.select([term]).parameters(self.table))
                }
            }
        }
        parameters
    }

    /// The parameters of the terms that are not linear; none if one of those is too large.
    fn axes_to_bisect(&self, system: &BTreeSet<Inequality>) -> Vec<usize> {
        let mut axes: BTreeSet<usize> = BTreeSet::new();
        for variable in system.iter().flat_map(Inequality::variables) {
            match variable {
                Variable::Term(term) if self.table.growth(term) > MAX_TERM_BITS => {
                    return Vec::new();
                }
                Variable::Term(term) => {
                    axes.extend(self.table.select([term]).parameters(self.table))
                }
                Variable::Parameter(_) => {}
            }
        }
        axes.into_iter().collect()
    }

    /// An inequality with a term that may be undefined in the box is dropped, which only adds solutions.
    fn is_unsatisfiable_in(
        &mut self,
        system: &BTreeSet<Inequality>,
        parameter_ranges: &[Interval],
    ) -> bool {
        let mut ranges = Ranges::new();
        for variable in system
            .iter()
            .flat_map(Inequality::variables)
            .collect::<BTreeSet<Variable>>()
        {
            let range: Option<Interval> = match variable {
                Variable::Parameter(parameter) => Some(parameter_ranges[parameter].clone()),
                Variable::Term(term) => self.table.enclose(term, parameter_ranges),
            };
            ranges.extend(range.map(|range| (variable, range)));
        }
        let defined = system.iter().filter(|each| {
            each.variables()
                .all(|variable| ranges.contains_key(&variable))
        });
        is_unsatisfiable(defined.cloned().collect(), &ranges, &mut self.steps_left)
    }
}
