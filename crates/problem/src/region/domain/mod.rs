//! The valuations that a question ranges over: the user's region, intersected with the conditions
//! under which the model is well defined.
//!
//! A domain consists of a box, of *definitions* `p = f` that eliminate the parameters that
//! equations determine, and of *constraints* on the remaining, *free* parameters.

mod bounding_box;
mod construction;

use parasyn_model::function::Selection;
use parasyn_model::number::format;
use parasyn_model::{Condition, FunctionId, FunctionTable, Interval, Model, Rational, Side};

use crate::FormatVersion;

pub use bounding_box::DomainError;

/// A set of parameter valuations.
#[derive(Clone, Debug)]
pub struct Domain {
    /// The version of the certificate format. Boxes are analysed as that version did, so that the
    /// proofs in old certificates stay valid.
    pub format_version: FormatVersion,
    /// A box around the domain, with a range for every parameter.
    pub ranges: Vec<Interval>,
    /// The conditions that are not known to hold all over that box, in terms of the free
    /// parameters.
    pub constraints: Vec<Condition>,
    /// Each parameter that is not free, with its value as a function of the free ones.
    pub definitions: Vec<(usize, FunctionId)>,
    /// The parameters without a definition, sorted. [`Domain::of_box`] leaves this empty.
    pub free: Vec<usize>,
    /// The box around the region as stated, before the model's conditions narrow it.
    pub stated_ranges: Vec<Interval>,
    /// The conditions of the region as stated, in terms of the free parameters. They include the
    /// conditions that keep each parameter that an equation defines within its range.
    pub stated_constraints: Vec<Condition>,
    /// Whether an equation of the model, which the region does not state, defines a parameter. For
    /// example, the probabilities `p` and `q` of one distribution give `q = 1-p`. That is
    /// substituted into `stated_constraints`, which then say nothing about the region's valuations
    /// with `p + q != 1`. So they cannot serve to prove a claim about the whole region.
    pub(crate) is_tied_by_model: bool,
    /// The ends of `ranges` that the region leaves open and a default range supplies, each as a
    /// parameter and a side.
    pub defaulted: Vec<(usize, Side)>,
    /// Functions that the strict inequalities in `constraints` keep positive all over the domain,
    /// although their form may not show it. With `p > 0` and `q > 0`, an example is `p*q + p`. Such
    /// functions arise when the big-step transformation joins transitions. It records them here, so
    /// that graph analysis knows that the joined transitions cannot vanish.
    pub positive: Vec<FunctionId>,
    /// The functions of `constraints` with all their operands, for evaluating them in interval
    /// arithmetic. It must be updated whenever `constraints` changes.
    selection: Selection,
}

impl Domain {
    /// The whole box `ranges`, without the conditions under which a model is well defined. The
    /// caller must make no claim about points that violate those conditions.
    ///
    /// `free` is left empty, so [`Domain::is_axis`] holds for no parameter. That is right for a box
    /// that is a single valuation or has no parameters. For any other box, the caller must fill in
    /// `free`, as [`Domain::keeping`] does.
    pub fn of_box(ranges: Vec<Interval>) -> Domain {
        Domain {
            format_version: FormatVersion::Current,
            stated_ranges: ranges.clone(),
            ranges,
            constraints: Vec::new(),
            definitions: Vec::new(),
            free: Vec::new(),
            stated_constraints: Vec::new(),
            is_tied_by_model: false,
            defaulted: Vec::new(),
            positive: Vec::new(),
            selection: Selection::default(),
        }
    }

    /// The part of the domain in a box, which must lie within the domain's own.
    pub fn within(&self, ranges: &[Interval]) -> Domain {
        Domain {
            ranges: ranges.to_vec(),
            ..self.clone()
        }
    }

    /// For each function of the table, by id, the function that results from substituting the
    /// definitions into it. The new functions are added to `table`. An empty list means that there
    /// are no definitions, so that every function stays as it is.
    pub fn substituted_functions(&self, table: &mut FunctionTable) -> Vec<FunctionId> {
        if self.definitions.is_empty() {
            return Vec::new();
        }
        let definitions: Vec<Option<FunctionId>> = self.definitions_by_parameter();
        table.substitute_all(|parameter| definitions.get(parameter).copied().flatten())
    }

    /// Overwrites the defined parameters of a valuation with the values that the free ones give
    /// them. False if one of those values is undefined or not rational.
    pub fn complete(&self, table: &FunctionTable, valuation: &mut [Rational]) -> bool {
        let selection: Selection =
            table.select(self.definitions.iter().map(|&(_, function)| function));
        let values: Vec<Option<Interval>> = selection.enclose(table, &point_box(valuation));
        for &(parameter, function) in &self.definitions {
            match &values[selection.position(function)] {
                Some(value) if value.is_point() => valuation[parameter] = value.lower.clone(),
                _ => return false,
            }
        }
        true
    }

    /// Why a valuation is not in the domain, for a message; `None` if it is proven to be in the
    /// domain. A constraint also counts as broken if its function is undefined at the valuation, or
    /// is irrational and too close to 0 for its enclosure to show the sign. Likewise, an equation
    /// counts as broken if the definition that it gives is undefined there, or has no exact
    /// rational value.
    pub fn objection(&self, model: &Model, valuation: &[Rational]) -> Option<String> {
        if valuation.len() != self.ranges.len() {
            return Some(format!(
                "it has {} values for {} parameters",
                valuation.len(),
                self.ranges.len()
            ));
        }
        for (parameter, value) in valuation.iter().enumerate() {
            if !self.ranges[parameter].contains(value) {
                return Some(format!(
                    "it breaks {}",
                    self.display_range(model, parameter)
                ));
            }
        }

        let mut completed: Vec<Rational> = valuation.to_vec();
        if !self.complete(&model.functions, &mut completed) || completed != valuation {
            return Some("it breaks an equation between the parameters".into());
        }

        let broken: &Condition = self.first_unproven(&model.functions, &point_box(valuation))?;
        Some(format!("it breaks {}", model.display_condition(broken)))
    }

    /// The range of a parameter as text, such as `0.1 <= p <= 0.9`.
    pub fn display_range(&self, model: &Model, parameter: usize) -> String {
        let Interval { lower, upper } = &self.ranges[parameter];
        format!(
            "{} <= {} <= {}",
            format(lower),
            model.parameters[parameter],
            format(upper)
        )
    }

    /// Whether the parameter is free and has more than one value, so that boxes can be split along
    /// it.
    pub fn is_axis(&self, parameter: usize) -> bool {
        self.free.binary_search(&parameter).is_ok() && !self.ranges[parameter].is_point()
    }

    /// Whether interval arithmetic shows that a box has no point in the domain.
    pub fn excludes(&self, table: &FunctionTable, ranges: &[Interval]) -> bool {
        let enclosures: Vec<Option<Interval>> = self.selection.enclose(table, ranges);
        self.constraints.iter().any(|constraint| {
            fails_throughout(
                constraint,
                &enclosures[self.selection.position(constraint.function)],
            )
        })
    }

    /// Whether interval arithmetic shows that a box within [`Domain::ranges`] lies in the domain.
    pub fn includes(&self, table: &FunctionTable, ranges: &[Interval]) -> bool {
        self.first_unproven(table, ranges).is_none()
    }

    /// The first constraint that interval arithmetic does not show to hold all over a box.
    fn first_unproven(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<&Condition> {
        let enclosures: Vec<Option<Interval>> = self.selection.enclose(table, ranges);
        self.constraints.iter().find(|constraint| {
            !holds_throughout(
                constraint,
                &enclosures[self.selection.position(constraint.function)],
            )
        })
    }

    /// For each parameter, its definition if it has one.
    fn definitions_by_parameter(&self) -> Vec<Option<FunctionId>> {
        let mut definitions: Vec<Option<FunctionId>> = vec![None; self.ranges.len()];
        for &(parameter, function) in &self.definitions {
            definitions[parameter] = Some(function);
        }
        definitions
    }
}

/// The box whose only point is this valuation.
pub fn point_box(valuation: &[Rational]) -> Vec<Interval> {
    valuation.iter().cloned().map(Interval::point).collect()
}

/// Whether the condition holds for all values in the enclosure of its function. A missing enclosure
/// means that the function may be undefined, and shows nothing.
fn holds_throughout(condition: &Condition, enclosure: &Option<Interval>) -> bool {
    enclosure
        .as_ref()
        .is_some_and(|range| condition.sign.holds_throughout(range))
}

/// Whether the condition fails for all values in the enclosure of its function.
fn fails_throughout(condition: &Condition, enclosure: &Option<Interval>) -> bool {
    enclosure
        .as_ref()
        .is_some_and(|range| condition.sign.fails_throughout(range))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{conditions, domain, model, number, range};

    fn build(region: &str, model_conditions: &str) -> Result<Domain, DomainError> {
        let mut model = model("0:1");
        model.conditions = conditions(&mut model.functions, model_conditions);
        let region = conditions(&mut model.functions, region);
        Domain::new(&mut model, &region, &vec![Some(range("0.01", "0.99")); 2])
    }

    #[test]
    fn the_model_narrows_the_box_but_not_the_stated_one() {
        let domain = build("p-0.2>=0", "0.5-p>=0").unwrap();
        assert_eq!(domain.ranges, [range("0.2", "0.5"), range("0.01", "0.99")]);
        assert_eq!(domain.stated_ranges[0], range("0.2", "0.99"));
        assert_eq!(
            domain.defaulted,
            [(0, Side::Upper), (1, Side::Lower), (1, Side::Upper)]
        );
        assert!(domain.constraints.is_empty());
    }

    #[test]
    fn a_bound_beyond_the_margin_moves_the_other_end_to_0_or_1() {
        let domain = build("0.001-p>=0 q-0.999>=0", "").unwrap();
        assert_eq!(domain.ranges, [range("0", "0.001"), range("0.999", "1")]);
    }

    #[test]
    fn an_empty_domain_is_blamed_on_the_region_or_on_the_model() {
        assert!(matches!(
            build("p-0.6>=0 0.4-p>=0", ""),
            Err(DomainError::Empty(_))
        ));
        assert!(matches!(build("p+q-2>=0", ""), Err(DomainError::Empty(_))));
        assert!(matches!(
            build("p-0.6>=0", "0.4-p>=0"),
            Err(DomainError::IllDefined(_))
        ));
    }

    #[test]
    fn an_equation_defines_the_last_parameter() {
        let mut model = model("0:1");
        let domain = domain(&mut model, "p+2*q-1=0");
        assert_eq!(domain.free, [0]);

        let mut valuation = [number("0.2"), number("0")];
        assert!(domain.objection(&model, &valuation).is_some());
        assert!(domain.complete(&model.functions, &mut valuation));
        assert_eq!(valuation[1], number("0.4"));
        assert_eq!(domain.objection(&model, &valuation), None);
    }

    #[test]
    fn a_box_across_a_constraint_is_neither_included_nor_excluded() {
        let mut model = model("0:1");
        let domain = domain(&mut model, "1-p-q>0");
        for (lower, upper, is_included, is_excluded) in [
            ("0", "0.4", true, false),
            ("0", "0.5", false, false),
            ("0.5", "1", false, true),
        ] {
            let square = vec![range(lower, upper); 2];
            assert_eq!(domain.includes(&model.functions, &square), is_included);
            assert_eq!(domain.excludes(&model.functions, &square), is_excluded);
        }
    }
}
