//! The family of a question: its discrete parameters, and the hole assignments that its region
//! admits.
//!
//! A *discrete parameter*, or hole, is a constant of type `int` or `bool` that has no value and
//! that the region names, or any such constant to which the region gives a set of values. The
//! region includes what a sketch declares. Each assignment of values to all of them gives
//! one *member* of the family: a question with real parameters only. Without discrete parameters,
//! the family has one member, whose assignment is empty.
//!
//! A claim about every valuation rests on the list of members, so the list must be complete. It may
//! contain members whose region turns out to be empty. For example, `p <= 1/n` also names the real
//! parameter `p`, so it excludes no value of `n` here, and is applied when each member is compiled.

mod enumerate;
mod holes;
mod linear;
mod options;
mod ranges;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use parasyn_model::Rational;
use parasyn_syntax::ast::{self, Expr, Name};
use parasyn_syntax::ast::{Region, ValueSet};
use parasyn_syntax::{
    Binding, Bindings, Error as SyntaxError, ErrorKind, Rounding, Scope, Term, TermKind, Type,
    Uses, Value, parse,
};
use rustc_hash::FxHashSet;

use self::holes::open_constants;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::assignment::{HoleAssignment, HoleValues, bools_as_numbers, value_text};
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::property_files;
use crate::input::sets;
use crate::question::load::given_constants;
use crate::question::region::no_effect_warning;
use crate::run::Run;
use enumerate::{Enumeration, Found, MAX_NODES};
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
    /// For each whose values are a set, but no range of whole numbers: those values in increasing
    /// order.
    options: Vec<Option<Vec<Value>>>,
    /// The model's open constants of type double, by their indices. Those with a set are discrete.
    real_names: Vec<String>,
    /// The least and the greatest [hole value](HoleValues) of each.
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
        let mut region: Region = tree.sketch.region.clone();
        if input.region.is_empty() && region.comparisons.is_empty() && region.sets.is_empty() {
            return Ok(Family::default());
        }

        // Most questions have neither an open int or bool nor a set, and need no more work.
        let mut parameters: Vec<(Name, Type)> = open_constants(file, input, run)?;
        let may_have_sets: bool =
            !region.sets.is_empty() || input.region.iter().any(|text| text.text.contains('{'));
        if !may_have_sets && parameters.iter().all(|(_, type_)| *type_ == Type::Double) {
            return Ok(Family::default());
        }

        let declared_count: usize = region.comparisons.len();
        for text in &input.region {
            let given: Region = parse::region(&text.source(run))?;
            region.comparisons.extend(given.comparisons);
            region.sets.extend(given.sets);
        }
        let in_sets: FxHashSet<&str> = region
            .sets
            .iter()
            .map(|set| set.name.text.as_str())
            .collect();
        let compared: FxHashSet<&str> = region.comparisons.iter().flat_map(Expr::names).collect();
        parameters.retain(|(name, type_)| {
            in_sets.contains(name.text.as_str())
                || (*type_ != Type::Double && compared.contains(name.text.as_str()))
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
            options: vec![None; parameters.len()],
            real_names: scope.parameters().to_vec(),
            parameters,
            ..Family::default()
        };
        let terms: Vec<Option<Term>> = region
            .comparisons
            .iter()
            .map(|each| family.resolve(each, &scope))
            .collect();
        family.add_sets(&region.sets, &terms, &scope)?;
        for (index, (comparison, term)) in region.comparisons.iter().zip(terms).enumerate() {
            let Some(term) = term else {
                continue;
            };
            if index >= declared_count && term.as_constant().is_some_and(Value::is_true) {
                run.warn(no_effect_warning(comparison));
            }
            family.add_comparison(comparison, term);
        }
        family.settle_ranges()?;
        tracing::info!(ranges = ?family.range_texts(), "the question has discrete parameters");
        Ok(family)
    }

    /// A comparison as a term. An error in it is skipped here, and reported when a member is
    /// compiled.
    fn resolve(&self, comparison: &Expr, scope: &Scope) -> Option<Term> {
        scope
            .resolve_allowing_undefined(&bools_as_numbers(comparison, &|name| self.is_bool(name)))
            .ok()
    }

    /// For each leaf of a term, the position of its discrete parameter, or `None` for any other
    /// name.
    fn positions_in(&self, term: &Term) -> BTreeSet<Option<usize>> {
        let mut positions = BTreeSet::<Option<usize>>::new();
        term.for_each_leaf(Uses::ANYTHING, &mut |leaf| {
            positions.insert(self.position_of(leaf));
        });
        positions
    }

    /// Gives each parameter with sets the values that they, and the comparisons of that parameter
    /// alone, all allow. Consecutive whole numbers become a range.
    fn add_sets(
        &mut self,
        sets: &[ValueSet],
        comparisons: &[Option<Term>],
        scope: &Scope,
    ) -> Result<()> {
        for set in sets {
            let Some(position) = self.names().position(|name| name == set.name.text) else {
                continue;
            };
            let values: Vec<Value> = sets::values(set, scope)?;
            let options: &mut Vec<Value> =
                self.options[position].get_or_insert_with(|| values.clone());
            options.retain(|option| sets::contains(&values, option));
        }
        for term in comparisons.iter().flatten() {
            if let [Some(position)] = Vec::from_iter(self.positions_in(term))[..]
                && let Some(options) = &mut self.options[position]
            {
                options.retain(|option| !is_false(term, &mut |_| Some(option.clone())));
            }
        }

        for position in 0..self.options.len() {
            let Some(options) = &self.options[position] else {
                continue;
            };
            let last = i32::try_from(options.len()).unwrap_or(i32::MAX) - 1;
            let mut range: Range = [0, last];
            let is_whole: bool = self.parameters[position].1 != Type::Double;
            if let Some(first) = options.first().and_then(Value::to_int).filter(|_| is_whole)
                && options[options.len() - 1].to_int() == first.checked_add(last)
            {
                range = [first, first + last];
                self.options[position] = None;
            }
            self.inequalities
                .extend(Inequality::of_range(position, self.parameters.len(), range));
        }
        Ok(())
    }

    /// Records one comparison of the region in `conditions`, `inequalities` and `constraint_texts`,
    /// as far as it belongs there.
    fn add_comparison(&mut self, comparison: &Expr, term: Term) {
        let positions: BTreeSet<Option<usize>> = self.positions_in(&term);
        let names_other: bool = positions.contains(&None);
        let discrete: Vec<usize> = positions.into_iter().flatten().collect();
        let names_options: bool = discrete
            .iter()
            .any(|&position| self.options[position].is_some());
        // `add_sets` has applied a comparison of a single parameter to its options.
        if discrete.is_empty() || (names_options && discrete.len() == 1 && !names_other) {
            return;
        }

        // `linear` is empty unless the comparison is linear in the hole values alone. An equation
        // gives two inequalities over the same parameters, so testing the first is enough.
        let names: Vec<&str> = self.names().collect();
        let linear: Vec<Inequality> = if names_options {
            Vec::new()
        } else {
            Inequality::of(&term, &names)
        };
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
        let name: &String = match leaf.kind() {
            TermKind::Undefined(name) => name,
            TermKind::Parameter(index) => &self.real_names[*index],
            _ => return None,
        };
        self.names().position(|own| own == name)
    }

    /// The hole assignment that has these values.
    pub fn assignment(&self, hole_values: &[i32]) -> HoleAssignment {
        let mut assignment = HoleAssignment {
            bindings: Vec::new(),
            hole_values: hole_values.to_vec(),
        };
        for (position, &number) in hole_values.iter().enumerate() {
            let (name, _) = &self.parameters[position];
            assignment.bindings.push(Binding {
                name: name.clone(),
                value: self.typed_value(position, number),
            });
        }
        assignment
    }

    /// The value that a hole value within its range stands for, for the parameter at `position`.
    fn typed_value(&self, position: usize, number: i32) -> Value {
        match (&self.options[position], self.parameters[position].1) {
            (Some(options), _) => options[number as usize].clone(),
            (None, Type::Bool) => Value::Bool(number != 0),
            (None, _) => Value::Int(number),
        }
    }

    /// The same as a number, with 0 and 1 for a bool.
    pub(crate) fn number(&self, position: usize, hole_value: i32) -> Rational {
        match self.typed_value(position, hole_value) {
            Value::Real(number) => number,
            other => other.to_int().unwrap_or(hole_value).into(),
        }
    }

    /// The first parameter whose values are no range of whole numbers, if there is one.
    pub(crate) fn first_with_a_set(&self) -> Option<&str> {
        self.names()
            .zip(&self.options)
            .find_map(|(name, options)| options.is_some().then_some(name))
    }

    /// The hole value of the parameter at `position` whose value is written as `text`.
    pub fn hole_value(&self, position: usize, text: &str) -> Option<i32> {
        let Some(options) = &self.options[position] else {
            return text.parse::<bool>().map(i32::from).or(text.parse()).ok();
        };
        options
            .iter()
            .position(|option| value_text(option) == text)?
            .try_into()
            .ok()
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

    fn is_false_at(&self, condition: &Term, hole_values: &[i32]) -> bool {
        is_false(condition, &mut |leaf| {
            self.position_of(leaf)
                .map(|position| self.typed_value(position, hole_values[position]))
        })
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
            max_nodes: MAX_NODES,
        };
        enumeration.run(ranges)
    }

    /// Each range, written as an item of a region.
    pub(crate) fn range_texts(&self) -> Vec<String> {
        let mut texts = Vec::<String>::new();
        for ((name, [lower, upper]), options) in self.names().zip(&self.ranges).zip(&self.options) {
            texts.push(match options {
                Some(options) => {
                    let values: Vec<String> = options.iter().map(value_text).collect();
                    format!("{name} in {{{}}}", values.join(","))
                }
                None => format!("{lower} <= {name} <= {upper}"),
            });
        }
        texts
    }

    /// The region's comparisons that name a discrete parameter and are not expressed by
    /// [`Family::range_texts`], as the user wrote them.
    pub(crate) fn constraint_texts(&self) -> &[String] {
        &self.constraint_texts
    }
}

/// Whether a condition evaluates to false, given the value of each leaf. If the evaluation fails,
/// as after an overflow, the member stays in the family, and compiling it reports the error.
fn is_false(condition: &Term, value_of: &mut dyn FnMut(&Term) -> Option<Value>) -> bool {
    let outcome = condition.evaluate(&Rounding::default(), &mut |leaf: &Term| {
        value_of(leaf).ok_or_else(|| SyntaxError::new("no discrete parameter"))
    });
    outcome.is_ok_and(|truth| !truth.is_true())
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
