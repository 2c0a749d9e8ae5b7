//! Builds a *domain*, the set of valuations that a question is about, from the user's conditions
//! (the *region*) and from the conditions under which the model is well defined.
//!
//! 1. The region and the defaults give a box.
//! 2. A parameter with a single value, or for which an equation can be solved, gets a definition.
//!    The definitions are substituted into all conditions.
//! 3. The conditions on one parameter narrow the box.
//! 4. The conditions that are not shown to hold all over the box remain as constraints.

use parasyn_model::function::Selection;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Model, Rational, Side, Sign};

use super::bounding_box::{BoundingBox, DomainError};
use super::{Domain, fails_throughout, holds_throughout};
use crate::region::ends::{End, simple_bounds};

/// A condition that the domain must meet, and where it comes from.
#[derive(Clone, Copy)]
struct SourcedCondition {
    condition: Condition,
    source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// The user stated it, or it keeps a defined parameter within its range.
    Region,
    /// The model needs it. This is its form before any substitution.
    Model(Condition),
}

impl SourcedCondition {
    /// The error for the case that no valuation meets this condition.
    fn failure(&self, model: &Model) -> DomainError {
        match self.source {
            Source::Model(original) => DomainError::IllDefined(model.display_condition(&original)),
            Source::Region => DomainError::Empty(format!(
                "no valuation meets {}",
                model.display_condition(&self.condition)
            )),
        }
    }
}

impl Domain {
    /// The valuations that meet the conditions of the region and of the model. `defaults` has, for
    /// each parameter, the range that supplies the ends that the region does not give.
    pub fn new(
        model: &mut Model,
        region: &[Condition],
        defaults: &[Option<Interval>],
    ) -> Result<Domain, DomainError> {
        Domain::keeping(model, region, defaults, &[])
    }

    /// The domain that consists of one valuation. Fails if the model is ill defined there.
    pub fn at_point(model: &mut Model, valuation: &[Rational]) -> Result<Domain, DomainError> {
        let ranges: Vec<Option<Interval>> = valuation
            .iter()
            .map(|value| Some(Interval::point(value.clone())))
            .collect();
        Domain::new(model, &[], &ranges)
    }

    /// Like [`Domain::new`], but no equation is solved for a parameter `i` with `kept[i]`. Missing
    /// entries of `kept` count as false. A kept parameter whose range is a point is still defined
    /// as that constant.
    pub fn keeping(
        model: &mut Model,
        region: &[Condition],
        defaults: &[Option<Interval>],
        kept: &[bool],
    ) -> Result<Domain, DomainError> {
        let bounding_box = BoundingBox::new(model, region, defaults)?;
        let mut domain = Domain::of_box(bounding_box.ranges);
        domain.defaulted = bounding_box.defaulted;

        let mut conditions = Vec::<SourcedCondition>::new();
        for &condition in region {
            conditions.push(SourcedCondition {
                condition,
                source: Source::Region,
            });
        }
        for &condition in &model.conditions {
            conditions.push(SourcedCondition {
                condition,
                source: Source::Model(condition),
            });
        }

        domain.define_fixed_parameters(&mut model.functions);
        domain.solve_equations(&mut model.functions, &mut conditions, kept);
        domain.substitute_definitions(&mut model.functions, &mut conditions);
        domain.narrow_ranges(model, &conditions)?;
        domain.collect_constraints(model, &conditions)?;

        for (parameter, definition) in domain.definitions_by_parameter().iter().enumerate() {
            if definition.is_none() {
                domain.free.push(parameter);
            }
        }
        // Prepare the constraints for being enclosed over many boxes.
        let functions = domain
            .constraints
            .iter()
            .map(|constraint| constraint.function);
        domain.selection = model.functions.select(functions);
        Ok(domain)
    }

    /// Defines each parameter whose range is a point as that constant.
    fn define_fixed_parameters(&mut self, table: &mut FunctionTable) {
        for (parameter, range) in self.ranges.iter().enumerate() {
            if range.is_point() {
                self.definitions
                    .push((parameter, table.constant(range.lower.clone())));
            }
        }
    }

    /// Turns each equation that can be solved for a parameter into a definition, and adds the
    /// conditions that keep this parameter within its range. No definition mentions a defined
    /// parameter afterwards.
    fn solve_equations(
        &mut self,
        table: &mut FunctionTable,
        conditions: &mut Vec<SourcedCondition>,
        kept: &[bool],
    ) {
        let mut by_parameter: Vec<Option<FunctionId>> = self.definitions_by_parameter();
        let mut occurs_in_definition: Vec<bool> = vec![false; self.ranges.len()];
        let mut range_conditions = Vec::<SourcedCondition>::new();
        for &SourcedCondition { condition, source } in conditions.iter() {
            if condition.sign != Sign::Zero {
                continue;
            }
            // Only parameters that are still free remain in the equation after this substitution.
            let equation: FunctionId =
                table.substitute(condition.function, |each| by_parameter[each]);
            let Some((parameter, definition)) = table.solve_for_parameter(equation, kept) else {
                continue;
            };

            // Eliminate the parameter from the earlier definitions.
            if occurs_in_definition[parameter] {
                for (earlier, function) in &mut self.definitions {
                    *function = table
                        .substitute(*function, |each| (each == parameter).then_some(definition));
                    by_parameter[*earlier] = Some(*function);
                }
            }

            for other in table.select([definition]).parameters(table) {
                occurs_in_definition[other] = true;
            }
            by_parameter[parameter] = Some(definition);
            self.definitions.push((parameter, definition));
            // The region's equations come first. So if the user has stated an equation of the model
            // too, the model's copy has become `0 = 0`, and does not get here.
            self.is_tied_by_model |= source != Source::Region;

            for condition in within_range(table, parameter, &self.ranges[parameter]) {
                range_conditions.push(SourcedCondition {
                    condition,
                    source: Source::Region,
                });
            }
        }
        conditions.append(&mut range_conditions);
    }

    /// Replaces each defined parameter in the conditions by its definition.
    fn substitute_definitions(
        &self,
        table: &mut FunctionTable,
        conditions: &mut [SourcedCondition],
    ) {
        // The list is empty if there are no definitions. Every condition then stays as it is.
        let substituted: Vec<FunctionId> = self.substituted_functions(table);
        for SourcedCondition { condition, .. } in conditions {
            if let Some(&function) = substituted.get(condition.function.index()) {
                condition.function = function;
            }
        }
    }

    /// Narrows the box by the linear conditions on one parameter. Fails if a range becomes empty.
    /// The box stays closed: `p > 0` gives the lower end 0, and then remains as a constraint.
    fn narrow_ranges(
        &mut self,
        model: &Model,
        conditions: &[SourcedCondition],
    ) -> Result<(), DomainError> {
        for sourced in conditions {
            for End {
                parameter,
                side,
                value,
            } in simple_bounds(&model.functions, sourced.condition)
            {
                let range: &mut Interval = &mut self.ranges[parameter];
                match side {
                    Side::Lower => range.lower = value.max(range.lower.clone()),
                    Side::Upper => range.upper = value.min(range.upper.clone()),
                }
                if range.lower > range.upper {
                    return Err(sourced.failure(model));
                }
            }
        }
        Ok(())
    }

    /// Fills in `constraints`, with the conditions that interval arithmetic does not prove for the
    /// whole box, and `stated_constraints`, with all conditions that come from the region. Fails if
    /// a condition fails all over the box.
    fn collect_constraints(
        &mut self,
        model: &Model,
        conditions: &[SourcedCondition],
    ) -> Result<(), DomainError> {
        let table: &FunctionTable = &model.functions;
        let selection: Selection =
            table.select(conditions.iter().map(|each| each.condition.function));
        let enclosures: Vec<Option<Interval>> = selection.enclose(table, &self.ranges);
        for sourced in conditions {
            let condition: Condition = sourced.condition;
            let enclosure: &Option<Interval> = &enclosures[selection.position(condition.function)];
            if fails_throughout(&condition, enclosure) {
                return Err(sourced.failure(model));
            }
            if !holds_throughout(&condition, enclosure) {
                self.constraints.push(condition);
            }
            if sourced.source == Source::Region {
                self.stated_constraints.push(condition);
            }
        }
        self.constraints.sort_unstable();
        self.constraints.dedup();
        Ok(())
    }
}

/// The conditions `parameter - lower >= 0` and `upper - parameter >= 0`.
fn within_range(table: &mut FunctionTable, parameter: usize, range: &Interval) -> [Condition; 2] {
    let variable: FunctionId = table.parameter(parameter);
    let above_lower: FunctionId = table.linear(-&range.lower, [(variable, Rational::ONE)]);
    let below_upper: FunctionId =
        table.linear(range.upper.clone(), [(variable, Rational::NEG_ONE)]);
    [above_lower, below_upper].map(Condition::non_negative)
}
