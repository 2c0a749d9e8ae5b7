//! Proofs that the region, as the user stated it, already meets a condition of the model.
//!
//! The *region* is a box and some constraints, the *premises*. The *domain* is the part of the
//! region that also meets the model's conditions, such as that no probability is negative.
//!
//! A condition holds if its negation and the premises have no common solution in the stated box,
//! which Fourier-Motzkin elimination tests. Each *term*, a subexpression that is not linear such as
//! `p * q`, counts there as a further variable, whose range comes from interval arithmetic. Where
//! that makes the test too coarse, the box is bisected.

use std::collections::BTreeSet;

use parasyn_model::{Condition, FunctionTable, Interval, Rational, Side};

use super::inequality::{Inequality, Ranges, Variable, is_unsatisfiable};
use crate::{Domain, Problem};

/// The work for all proofs about one region together, where a step is a look at one inequality.
/// This takes some hundredths of a second.
const MAX_STEPS: usize = 50_000;
/// Selecting from this many premises takes about as long as one step.
const PREMISES_PER_STEP: usize = 8;
/// The most boxes for one inequality, so that one hard inequality leaves steps for the others.
const MAX_BOXES: usize = 128;
/// The most bisections that lead to one box. If the claim is false, the bisection around a
/// counterexample would never end, and this limit stops it early.
const MAX_DEPTH: usize = 12;
/// A term whose exact values have more bits is too slow to enclose over many boxes.
const MAX_TERM_BITS: u64 = 10_000;

/// The region before the model's conditions cut it. Each test returns true only if that is proven,
/// and may return false because the work allowed is used up.
pub struct StatedRegion<'a> {
    domain: &'a Domain,
    table: &'a FunctionTable,
    /// The conditions that the user stated.
    constraints: BTreeSet<Condition>,
    /// The same conditions as inequalities.
    premises: Vec<Inequality>,
    steps_left: usize,
}

/// A part of the stated box that remains to be examined.
struct Part {
    ranges: Vec<Interval>,
    /// The number of bisections that led to it.
    depth: usize,
}

impl<'a> StatedRegion<'a> {
    /// The region from which the problem's domain was made.
    pub fn of(problem: &'a Problem) -> StatedRegion<'a> {
        let domain: &Domain = &problem.domain;
        let table: &FunctionTable = &problem.model.functions;
        let constraints: BTreeSet<Condition> = domain.stated_constraints.iter().copied().collect();
        let premises: Vec<Inequality> = constraints
            .iter()
            .flat_map(|&condition| Inequality::of_condition(table, condition))
            .collect();
        StatedRegion {
            domain,
            table,
            constraints,
            premises,
            steps_left: MAX_STEPS,
        }
    }

    /// Whether all valuations of the region meet the condition.
    pub fn implies(&mut self, condition: Condition) -> bool {
        if self.constraints.contains(&condition) {
            return true;
        }
        // The condition's function must be defined all over the box. The inequalities cannot show
        // that, since a term drops out of them if its coefficients add up to 0.
        if self
            .table
            .enclose(condition.function, &self.domain.stated_ranges)
            .is_none()
        {
            return false;
        }
        let claims: Vec<Inequality> = Inequality::of_condition(self.table, condition);
        claims.iter().all(|claim| self.proves(claim))
    }

    /// Whether no valuation of the region lies beyond this end of the domain's box.
    pub fn implies_end(&mut self, parameter: usize, side: Side) -> bool {
        let end: &Rational = self.domain.ranges[parameter].end(side);
        if end == self.domain.stated_ranges[parameter].end(side) {
            return true;
        }
        self.proves(&Inequality::of_end(
            Variable::Parameter(parameter),
            side,
            end,
        ))
    }

    /// Whether the model is well defined all over the region, so that the domain equals it.
    ///
    /// The model's equations that define a parameter are taken for granted. If the model needs
    /// `p + q = 1`, a true result covers only the valuations of the region that meet this equation.
    pub fn is_well_defined(&mut self) -> bool {
        let domain: &Domain = self.domain;
        for parameter in 0..domain.ranges.len() {
            for side in Side::BOTH {
                if !self.implies_end(parameter, side) {
                    return false;
                }
            }
        }
        domain
            .constraints
            .iter()
            .all(|&constraint| self.implies(constraint))
    }

    /// Whether the premises imply the claim all over the stated box.
    fn proves(&mut self, claim: &Inequality) -> bool {
        // If an equation that only the model states has eliminated a parameter, the premises
        // describe only the valuations that meet this equation. A proof from them would not cover
        // the region.
        if self.domain.is_tied_by_model || self.steps_left == 0 {
            return false;
        }
        let system: BTreeSet<Inequality> = self.with_related_premises(claim.negation());
        self.steps_left = self
            .steps_left
            .saturating_sub(self.premises.len() / PREMISES_PER_STEP);
        let axes: Vec<usize> = self.axes_to_bisect(&system);

        let mut waiting = vec![Part {
            ranges: self.domain.stated_ranges.clone(),
            depth: 0,
        }];
        for _ in 0..MAX_BOXES {
            let Some(Part { ranges, depth }) = waiting.pop() else {
                break;
            };
            if self.is_unsatisfiable_in(&system, &ranges) {
                continue;
            }
            if axes.is_empty() || depth == MAX_DEPTH || self.steps_left == 0 {
                return false;
            }

            // The parameters take turns at being bisected.
            let axis: usize = axes[depth % axes.len()];
            for side in Side::BOTH {
                let mut half: Vec<Interval> = ranges.clone();
                half[axis] = ranges[axis].half(side);
                waiting.push(Part {
                    ranges: half,
                    depth: depth + 1,
                });
            }
        }
        waiting.is_empty()
    }

    /// The inequality, the premises that share a parameter with it, the premises that share one
    /// with those, and so on. Leaving out the other premises only adds solutions, so it is sound.
    fn with_related_premises(&self, inequality: Inequality) -> BTreeSet<Inequality> {
        let mut parameters: BTreeSet<usize> = self.parameters_of(&inequality);
        let mut system: BTreeSet<Inequality> = [inequality].into();
        let mut unrelated: Vec<&Inequality> = self.premises.iter().collect();
        loop {
            let mut still_unrelated = Vec::<&Inequality>::new();
            for &premise in &unrelated {
                let premise_parameters: BTreeSet<usize> = self.parameters_of(premise);
                if premise_parameters.is_disjoint(&parameters) {
                    still_unrelated.push(premise);
                } else {
                    parameters.extend(premise_parameters);
                    system.insert(premise.clone());
                }
            }
            if still_unrelated.len() == unrelated.len() {
                return system;
            }
            unrelated = still_unrelated;
        }
    }

    /// The parameters that occur in an inequality, by themselves or within a term.
    fn parameters_of(&self, inequality: &Inequality) -> BTreeSet<usize> {
        let mut parameters = BTreeSet::<usize>::new();
        for variable in inequality.variables() {
            match variable {
                Variable::Parameter(parameter) => {
                    parameters.insert(parameter);
                }
                Variable::Term(term) => {
                    parameters.extend(self.table.select([term]).parameters(self.table));
                }
            }
        }
        parameters
    }

    /// The parameters that occur in terms. Bisecting a parameter that occurs only linearly cannot
    /// help, since elimination is exact for it. If a term exceeds [`MAX_TERM_BITS`], the list is
    /// empty, so that only the whole box is tried.
    fn axes_to_bisect(&self, system: &BTreeSet<Inequality>) -> Vec<usize> {
        let mut axes = BTreeSet::<usize>::new();
        for variable in system.iter().flat_map(Inequality::variables) {
            let Variable::Term(term) = variable else {
                continue;
            };
            if self.table.growth(term) > MAX_TERM_BITS {
                return Vec::new();
            }
            axes.extend(self.table.select([term]).parameters(self.table));
        }
        axes.into_iter().collect()
    }

    /// Whether the system is shown to have no solution in a box of parameter values.
    fn is_unsatisfiable_in(
        &mut self,
        system: &BTreeSet<Inequality>,
        parameter_ranges: &[Interval],
    ) -> bool {
        let variables: BTreeSet<Variable> = system.iter().flat_map(Inequality::variables).collect();
        let mut ranges = Ranges::new();
        for variable in variables {
            let range: Option<Interval> = match variable {
                Variable::Parameter(parameter) => Some(parameter_ranges[parameter].clone()),
                Variable::Term(term) => self.table.enclose(term, parameter_ranges),
            };
            if let Some(range) = range {
                ranges.insert(variable, range);
            }
        }

        // An inequality with a term that may be undefined is dropped, which only adds solutions.
        let mut defined: BTreeSet<Inequality> = system.clone();
        defined.retain(|inequality| {
            inequality
                .variables()
                .all(|each| ranges.contains_key(&each))
        });
        is_unsatisfiable(defined, &ranges, &mut self.steps_left)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{conditions, model, problem};

    fn is_well_defined(region: &str, model_conditions: &str) -> bool {
        let mut model = model("0:1");
        model.conditions = conditions(&mut model.functions, model_conditions);
        StatedRegion::of(&problem(model, Vec::new(), region)).is_well_defined()
    }

    #[test]
    fn linear_conditions_follow_by_elimination() {
        assert!(is_well_defined("0.9-p-q>=0", "1-p-q>0 0.9-p>=0"));
        assert!(!is_well_defined("1-p-q>=0", "1-p-q>0"));
        assert!(!is_well_defined("0.9-p-q>=0", "0.8-p>=0"));
    }

    #[test]
    fn curved_conditions_follow_by_bisection() {
        assert!(is_well_defined("1-p-q>=0", "0.5-p*q>=0"));
        assert!(!is_well_defined("1-p-q>=0", "0.2-p*q>=0"));
    }
}
