//! The family of a question: its discrete parameters, and the hole assignments that its region
//! admits.
//!
//! A *discrete parameter*, or hole, is a constant of type `int` or `bool` that has no value and
//! that the region names. Each assignment of values to all of them gives one *member* of the
//! family: a question with real parameters only. Without discrete parameters, the family has one
//! member, whose assignment is empty.
//!
//! A claim about every valuation rests on the list of members, so the list must be complete. It may
//! contain members whose region turns out to be empty. For example, `p <= 1/n` also names the real
//! parameter `p`, so it excludes no value of `n` here, and is applied when each member is compiled.

mod enumerate;
mod holes;
mod linear;
mod ranges;
#[cfg(test)]
mod tests;

use parasyn_syntax::ast::{self, Expr, Name};
use parasyn_syntax::{
    Binding, Bindings, Error as SyntaxError, ErrorKind, Rounding, Scope, Term, TermKind, Type,
    Uses, Value, parse,
};

use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::assignment::{HoleAssignment, HoleValues, bools_as_numbers};
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::property_files;
use crate::question::load::given_constants;
use crate::question::region::no_effect_warning;
use crate::run::Run;
use enumerate::{Enumeration, Found};
pub use holes::{at_given_assignment, open_discrete_constants};
use linear::{Inequality, Range};
use ranges::enclosing_ranges;

/// A family with up to this many members is listed in full by [`Family::all`]. Verifying a claim
/// about every valuation needs that list, so a lower limit would reject stored certificates.
pub const MAX_COVERED: usize = 10_000;

/// The discrete parameters of a question, with the region's conditions on them.
#[derive(Clone, Debug, Default)]
pub struct Family {
    /// The name and the type of each, in the order of their declarations.
    parameters: Vec<(Name, Type)>,
    /// The least and the greatest value of each. A bool counts as 0 or 1.
    pub ranges: Vec<Range>,
    /// The region's comparisons that name discrete parameters and nothing else.
    conditions: Vec<Term>,
    /// Those of `conditions` that are linear. Once the ranges are known, only the ones that couple
    /// several parameters are kept. They narrow the enumeration, while `conditions` decide what is
    /// admitted.
    inequalities: Vec<Inequality>,
    /// The text of each comparison that names a discrete parameter, other than a linear bound on a
    /// single one such as `n <= 4`.
    constraint_texts: Vec<String>,
}

impl Family {
    /// The family of a question. Fails if a discrete parameter is unbounded, or if the region is
    /// seen to admit no hole assignment.
    pub fn of(file: &ModelFile, input: &Input, run: &Run) -> Result<Family> {
        let ModelFormat::Prism { tree, .. } = &file.format else {
            return Ok(Family::default());
        };
        if input.region.is_empty() {
            return Ok(Family::default());
        }
        // The candidates are the int and bool constants to which nothing gives a value.
        let mut parameters: Vec<(Name, Type)> = open_discrete_constants(file, input, run)?;
        if parameters.is_empty() {
            return Ok(Family::default());
        }

        // A constant without a value is a discrete parameter only if the region names it.
        let mut comparisons = Vec::<Expr>::new();
        for text in &input.region {
            comparisons.extend(parse::region(&text.source(run))?);
        }
        parameters.retain(|(name, _)| {
            comparisons
                .iter()
                .any(|comparison| comparison.names().contains(&name.text.as_str()))
        });
        if parameters.is_empty() {
            return Ok(Family::default());
        }
        if input.repaired_transitions().is_some() {
            return Err(Error::unsupported(
                "a repair of transitions that also chooses a discrete parameter",
            ));
        }

        let scope: Scope = scope_of_constants(tree, input, run)?;
        let mut family = Family {
            parameters,
            ..Family::default()
        };
        for comparison in &comparisons {
            family.add_comparison(comparison, &scope, run);
        }
        family.settle_ranges()?;
        tracing::info!(ranges = ?family.range_texts(), "the question has discrete parameters");
        Ok(family)
    }

    /// Records one comparison of the region in `conditions`, `inequalities` and `constraint_texts`,
    /// as far as it belongs there. Warns if it is a true comparison of constants.
    fn add_comparison(&mut self, comparison: &Expr, scope: &Scope, run: &Run) {
        let numeric: Expr = bools_as_numbers(comparison, &|name| self.is_bool(name));
        // An error in the comparison is skipped here, and reported when a member is compiled.
        let Ok(term) = scope.resolve_allowing_undefined(&numeric) else {
            return;
        };
        if term.as_constant().is_some_and(Value::is_true) {
            run.warn(no_effect_warning(comparison));
        }

        let mut names_discrete = false;
        let mut names_other = false;
        term.for_each_leaf(Uses::ANYTHING, &mut |leaf| match self.position_of(leaf) {
            Some(_) => names_discrete = true,
            None => names_other = true,
        });
        if !names_discrete {
            return;
        }

        // `linear` is empty unless the comparison is linear in the discrete parameters alone. An
        // equation gives two inequalities over the same parameters, so testing the first is enough.
        let names: Vec<&str> = self.names().collect();
        let linear: Vec<Inequality> = Inequality::of(&term, &names);
        let is_range: bool = linear
            .first()
            .is_some_and(|inequality| inequality.parameter_count() == 1);

        // The comparisons of a chain such as `a <= b <= c` have the same text, which is listed
        // once.
        let text: String = comparison.span.compact();
        if !is_range && self.constraint_texts.last() != Some(&text) {
            self.constraint_texts.push(text);
        }
        if !names_other {
            self.inequalities.extend(linear);
            self.conditions.push(term);
        }
    }

    /// Derives the ranges from the inequalities, and drops the inequalities that the ranges imply.
    fn settle_ranges(&mut self) -> Result<()> {
        let Some(ranges) = enclosing_ranges(&self.parameters, &self.inequalities)? else {
            return Err(Family::empty_region_error());
        };
        self.ranges = ranges;

        // An inequality in a single parameter is now part of that parameter's range.
        self.inequalities
            .retain(|inequality| inequality.parameter_count() > 1);
        Ok(())
    }

    /// The error for a family without members.
    pub(crate) fn empty_region_error() -> Error {
        SyntaxError::new("the region is empty: no whole numbers meet all its inequalities")
            .marked(ErrorKind::EmptyRegion)
            .into()
    }

    /// Whether there is any discrete parameter.
    pub fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    /// The names of the discrete parameters.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.parameters.iter().map(|(name, _)| name.text.as_str())
    }

    fn is_bool(&self, name: &str) -> bool {
        self.parameters
            .iter()
            .any(|(own, type_)| own.text == name && *type_ == Type::Bool)
    }

    /// The position of the discrete parameter that a leaf of a term stands for, if it stands for
    /// one.
    fn position_of(&self, leaf: &Term) -> Option<usize> {
        let TermKind::Undefined(name) = leaf.kind() else {
            return None;
        };
        self.names().position(|own| own == name)
    }

    /// The hole assignment that has these values.
    pub fn assignment(&self, hole_values: &[i32]) -> HoleAssignment {
        let mut assignment = HoleAssignment::default();
        for (position, &number) in hole_values.iter().enumerate() {
            let (name, _) = &self.parameters[position];
            assignment.0.push(Binding {
                name: name.clone(),
                value: self.typed_value(position, number),
            });
        }
        assignment
    }

    /// `number` as a value of the type of the parameter at `position`.
    fn typed_value(&self, position: usize, number: i32) -> Value {
        match self.parameters[position] {
            (_, Type::Bool) => Value::Bool(number != 0),
            _ => Value::Int(number),
        }
    }

    /// Whether `hole_values` is the hole assignment of a member.
    pub fn admits(&self, hole_values: &[i32]) -> bool {
        if hole_values.len() != self.ranges.len() {
            return false;
        }
        for (value, [lower, upper]) in hole_values.iter().zip(&self.ranges) {
            if value < lower || value > upper {
                return false;
            }
        }
        !self
            .conditions
            .iter()
            .any(|condition| self.is_false_at(condition, hole_values))
    }

    /// Whether `condition` evaluates to false at `hole_values`. If the evaluation fails, as after
    /// an overflow, the member stays in the family, and compiling it reports the error.
    fn is_false_at(&self, condition: &Term, hole_values: &[i32]) -> bool {
        let outcome = condition.evaluate(&Rounding::default(), &mut |leaf: &Term| match self
            .position_of(leaf)
        {
            Some(position) => Ok(self.typed_value(position, hole_values[position])),
            None => Err(SyntaxError::new("no discrete parameter")),
        });
        outcome.is_ok_and(|truth| !truth.is_true())
    }

    /// The lower end of each range. That hole assignment need not be admitted.
    pub fn lowest(&self) -> HoleValues {
        self.ranges.iter().map(|&[lower, _]| lower).collect()
    }

    /// Every member's hole assignment, in lexicographic order; `None` if there are more than
    /// [`MAX_COVERED`], or if the enumeration reached its limit on work and may have missed some.
    pub fn all(&self) -> Option<Vec<HoleValues>> {
        // Asking for one more than the limit shows whether the limit is exceeded.
        let found: Found = self.enumerate(&self.ranges, &self.lowest(), MAX_COVERED + 1);
        if found.gave_up || found.assignments.len() > MAX_COVERED {
            return None;
        }
        Some(found.assignments)
    }

    /// A member's hole assignment close to `hole_values`, if one is found. If `fixed` is given,
    /// the parameter at that position has the same value as in `hole_values`.
    pub fn near(&self, hole_values: &[i32], fixed: Option<usize>) -> Option<HoleValues> {
        let mut ranges: Vec<Range> = self.ranges.clone();
        if let Some(position) = fixed {
            ranges[position] = [hole_values[position]; 2];
        }
        self.enumerate(&ranges, hole_values, 1).assignments.pop()
    }

    /// Up to `wanted` admitted hole assignments within `ranges`. Each parameter takes its values
    /// in the order of their distance from its value in `centre`.
    fn enumerate(&self, ranges: &[Range], centre: &[i32], wanted: usize) -> Found {
        let enumeration = Enumeration {
            inequalities: &self.inequalities,
            admits: &|hole_values| self.admits(hole_values),
            centre,
            wanted,
        };
        enumeration.run(ranges)
    }

    /// Each range, written as an item of a region.
    pub(crate) fn range_texts(&self) -> Vec<String> {
        self.names()
            .zip(&self.ranges)
            .map(|(name, [lower, upper])| format!("{lower} <= {name} <= {upper}"))
            .collect()
    }

    /// The region's comparisons that name a discrete parameter and are not expressed by
    /// [`Family::range_texts`], as the user wrote them.
    pub(crate) fn constraint_texts(&self) -> &[String] {
        &self.constraint_texts
    }
}

/// The constants of the model and of the property files. Those without a value stay undefined.
fn scope_of_constants(tree: &ast::Model, input: &Input, run: &Run) -> Result<Scope> {
    let bindings: Bindings = given_constants(input, run)?;
    Ok(Scope::of_constants(
        tree,
        &property_files(input, run)?,
        &bindings,
    )?)
}
