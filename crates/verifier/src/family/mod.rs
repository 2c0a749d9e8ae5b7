//! The discrete parameters of a question, and the combinations of their values that its region admits.

mod linear;

use parasyn_syntax::ast::{Constant, Definition, Expr, Name};
use parasyn_syntax::{
    Bindings, Error as SyntaxError, Nature, Rounding, Scope, Setting, Term, TermKind, Type, Uses,
    Value, parse, untyped_parameters,
};

use crate::error::{Error, Result};
use crate::input::Input;
use crate::input::assignment::{HoleAssignment, Point, bools_as_numbers};
use crate::input::literals::{definitions, literal, single_values};
use crate::input::model_file::ModelFile;
use crate::input::properties::property_files;
use crate::run::Run;
use linear::{EVERY_INT, Inequality, Range};

/// Up to this many combinations are all covered. Certificates depend on it, so it may only grow.
pub const MAX_COVERED: usize = 10_000;
/// Conditions that are not linear can make nearly every try a dead end. A walk gives up after this many.
const MAX_TRIES: usize = 1_000_000;
/// Each inequality may narrow the ranges for the others, so they are all applied this often.
const NARROWING_PASSES: usize = 8;
/// An end within this counts as given by the region, even if narrowing began at the limits of an int.
const FAR: u32 = 1 << 30;

/// Without parameters, it has one combination, the empty one.
#[derive(Clone, Debug, Default)]
pub struct Family {
    parameters: Vec<(Name, Type)>,
    pub ranges: Vec<Range>,
    /// The region's comparisons over discrete parameters alone. The others are judged at each combination.
    conditions: Vec<Term>,
    /// The linear ones that tie several parameters.
    ties: Vec<Inequality>,
    /// As written: each of the region's comparisons that is more than a range, and names a discrete parameter.
    constraints: Vec<String>,
}

/// A depth-first walk over the admitted combinations.
struct Walk<'a> {
    family: &'a Family,
    /// Each parameter takes its values in the order of their distance from this.
    near: &'a [i32],
    wanted: usize,
    found: Vec<Point>,
    tries: usize,
}

/// The constants of type `int` or `bool` that neither the files nor the statement give a value.
pub fn open_discrete_constants(
    file: &ModelFile,
    input: &Input,
    run: &Run,
) -> Result<Vec<(Name, Type)>> {
    let Some((tree, _)) = &file.prism else {
        return Ok(Vec::new());
    };
    let (files, real) = (property_files(input, run)?, untyped_parameters(tree));
    let given: Vec<Definition> = definitions(&input.constants, run)?;
    let is_open = |Constant {
                       name, type_, value, ..
                   }: &&Constant| {
        (value.is_none() || input.opened.contains(&name.text))
            && *type_ != Some(Type::Double)
            && !real.contains(name.text.as_str())
            && given.iter().all(|given| given.name.text != name.text)
    };
    let constants = tree
        .definitions
        .constants
        .iter()
        .chain(files.iter().flat_map(|file| &file.definitions.constants));
    Ok(constants
        .filter(is_open)
        .map(|constant| (constant.name.clone(), constant.type_.unwrap_or(Type::Int)))
        .collect())
}

/// The statement with the discrete constants that its valuation gives, so that an answer can be given back as it is.
pub fn at_given_combination(file: &ModelFile, input: &Input, run: &Run) -> Result<Input> {
    let open: Vec<(Name, Type)> = open_discrete_constants(file, input, run)?;
    let mut assignment: HoleAssignment = HoleAssignment::default();
    for Definition { name, values } in if open.is_empty() {
        Vec::new()
    } else {
        definitions(&input.at, run)?
    } {
        if let ([value], true) = (
            values.as_slice(),
            open.iter().any(|open| open.0.text == name.text),
        ) {
            assignment.0.push((name, literal(value)?));
        }
    }
    Ok(Input {
        assignment,
        ..input.clone()
    })
}

impl Family {
    pub fn of(file: &ModelFile, input: &Input, run: &Run) -> Result<Family> {
        let Some((tree, _)) = file.prism.as_ref().filter(|_| !input.region.is_empty()) else {
            return Ok(Family::default());
        };
        let mut parameters: Vec<(Name, Type)> = open_discrete_constants(file, input, run)?;
        let mut comparisons: Vec<Expr> = Vec::new();
        for text in input.region.iter().filter(|_| !parameters.is_empty()) {
            comparisons.extend(parse::region(&text.source(run))?);
        }
        parameters.retain(|(name, _)| {
            comparisons
                .iter()
                .any(|each| each.names().contains(&name.text.as_str()))
        });
        if parameters.is_empty() {
            return Ok(Family::default());
        } else if input
            .repair
            .as_ref()
            .is_some_and(|terms| terms.transitions.is_some())
        {
            return Err(Error::unsupported(
                "a repair of transitions that also chooses a discrete parameter",
            ));
        }
        let bindings: Bindings = Bindings {
            values: single_values(&input.constants, run)?,
            opened: input.opened.clone(),
        };
        let scope: Scope = Scope::of_constants(tree, &property_files(input, run)?, &bindings)?;
        let whole_range = |(_, type_): &(Name, Type)| {
            if *type_ == Type::Bool {
                [0, 1]
            } else {
                EVERY_INT
            }
        };
        let ranges: Vec<Range> = parameters.iter().map(whole_range).collect();
        let mut family: Family = Family {
            parameters,
            ranges,
            ..Family::default()
        };
        comparisons
            .iter()
            .for_each(|comparison| family.add(comparison, &scope, run));
        family.settle_ranges()?;
        Ok(family)
    }

    fn add(&mut self, comparison: &Expr, scope: &Scope, run: &Run) {
        let names: Vec<&str> = self
            .parameters
            .iter()
            .map(|parameter| parameter.0.text.as_str())
            .collect();
        let is_bool = |name: &str| {
            self.parameters
                .iter()
                .any(|each| each.0.text == name && each.1 == Type::Bool)
        };
        // A fault is reported when a combination is compiled.
        let Ok(term) = scope.resolve_open(&bools_as_numbers(comparison, &is_bool)) else {
            return;
        };
        let (mut has_discrete, mut has_other): (bool, bool) = (false, false);
        term.for_each_leaf(Uses::ANYTHING, &mut |leaf| match leaf.kind() {
            TermKind::Undefined(name) if names.contains(&name.as_str()) => has_discrete = true,
            _ => has_other = true,
        });
        if term.as_constant().is_some_and(Value::is_true) {
            run.warn(crate::question::region::no_effect_warning(comparison));
        }
        let linear: Vec<Inequality> = Inequality::of(&term, &names);
        let is_range: bool = linear
            .first()
            .is_some_and(|inequality| inequality.parameter_count() == 1);
        if has_discrete && !is_range && self.constraints.last() != Some(&comparison.span.compact())
        {
            self.constraints.push(comparison.span.compact());
        }
        if has_discrete && !has_other {
            self.ties.extend(linear);
            self.conditions.push(term);
        }
    }

    fn settle_ranges(&mut self) -> Result<()> {
        for (index, (name, type_)) in self.parameters.iter().enumerate() {
            if *type_ == Type::Int && self.ties.iter().any(|tie| tie.excludes_every_int(index)) {
                return Err(range_too_wide(name));
            }
        }
        let mut ranges: Vec<Range> = self.ranges.clone();
        if !(0..NARROWING_PASSES).all(|_| self.narrow(&mut ranges)) {
            return Err(Family::empty());
        }

        let is_bounded: Vec<[bool; 2]> = self.bounded_ends();
        for (index, (name, _)) in self.parameters.iter().enumerate() {
            let range: Range = ranges[index];
            if (0..2).any(|end| !is_bounded[index][end] && range[end].unsigned_abs() > FAR) {
                return Err(range_unbounded(name));
            }
            if (0..2).any(|end| range[end] == EVERY_INT[end]) {
                return Err(range_too_wide(name));
            }
        }
        self.ranges = ranges;
        self.ties.retain(|tie| tie.parameter_count() > 1);
        Ok(())
    }

    /// For each parameter, whether the region bounds it from below, and from above.
    fn bounded_ends(&self) -> Vec<[bool; 2]> {
        let mut is_bounded: Vec<[bool; 2]> = self
            .parameters
            .iter()
            .map(|(_, type_)| [*type_ == Type::Bool; 2])
            .collect();
        for _ in 0..NARROWING_PASSES {
            for tie in &self.ties {
                tie.mark_bounded_ends(&mut is_bounded);
            }
        }
        is_bounded
    }

    pub(crate) fn empty() -> Error {
        SyntaxError::new("the region is empty: no whole numbers meet all its inequalities")
            .marked(Nature::EmptyRegion)
            .into()
    }

    fn narrow(&self, ranges: &mut [Range]) -> bool {
        self.ties.iter().all(|tie| tie.narrow(ranges))
    }

    pub fn has_parameters(&self) -> bool {
        !self.parameters.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.parameters
            .iter()
            .map(|parameter| parameter.0.text.as_str())
    }

    pub fn assignment(&self, point: &[i32]) -> HoleAssignment {
        HoleAssignment(
            (0..point.len())
                .map(|index| (self.parameters[index].0.clone(), self.value(point, index)))
                .collect(),
        )
    }

    fn value(&self, point: &[i32], index: usize) -> Value {
        if self.parameters[index].1 == Type::Bool {
            Value::Bool(point[index] != 0)
        } else {
            Value::Int(point[index])
        }
    }

    /// A condition without a value there, as after an overflow, is left for the combination's own compilation to report.
    pub fn admits(&self, point: &[i32]) -> bool {
        let mut leaf = |leaf: &Term| {
            let index = self
                .names()
                .position(|name| matches!(leaf.kind(), TermKind::Undefined(own) if own == name));
            index
                .map(|index| self.value(point, index))
                .ok_or_else(|| SyntaxError::new("no discrete parameter"))
        };
        let rounding: Rounding = Rounding::default();
        point.len() == self.ranges.len()
            && point
                .iter()
                .zip(&self.ranges)
                .all(|(value, [lower, upper])| (lower..=upper).contains(&value))
            && self.conditions.iter().all(|each| {
                each.evaluate(&rounding, &mut leaf)
                    .map_or(true, |truth| truth.is_true())
            })
    }

    pub fn lowest(&self) -> Point {
        self.ranges.iter().map(|range| range[0]).collect()
    }

    /// Every combination, in rising order; `None` if there are too many to cover.
    pub fn all(&self) -> Option<Vec<Point>> {
        let lowest: Point = self.lowest();
        let walk: Walk<'_> = Walk::run(self, &self.ranges, &lowest, MAX_COVERED + 1);
        (walk.found.len() <= MAX_COVERED && walk.tries < MAX_TRIES).then_some(walk.found)
    }

    /// A combination close to `point`; with `kept`, one that agrees with it in that parameter.
    pub fn near(&self, point: &[i32], kept: Option<usize>) -> Option<Point> {
        let mut ranges: Vec<Range> = self.ranges.clone();
        kept.into_iter()
            .for_each(|index| ranges[index] = [point[index]; 2]);
        Walk::run(self, &ranges, point, 1).found.pop()
    }

    /// The ranges and the constraints, as items of a region.
    pub(crate) fn items(&self) -> [Vec<String>; 2] {
        let range =
            |(name, [lower, upper]): (&str, &Range)| format!("{lower} <= {name} <= {upper}");
        [
            self.names().zip(&self.ranges).map(range).collect(),
            self.constraints.clone(),
        ]
    }
}

impl<'a> Walk<'a> {
    fn run(family: &'a Family, ranges: &[Range], near: &'a [i32], wanted: usize) -> Walk<'a> {
        let mut walk: Walk<'a> = Walk {
            family,
            near,
            wanted,
            found: Vec::new(),
            tries: 0,
        };
        walk.descend(ranges.to_vec(), 0);
        walk
    }

    /// The parameters before `next` have one value each.
    fn descend(&mut self, mut ranges: Vec<Range>, next: usize) {
        self.tries += 1;
        if !self.family.narrow(&mut ranges) {
            return;
        }
        let Some(&[lower, upper]) = ranges.get(next) else {
            let point: Point = ranges.iter().map(|range| range[0]).collect();
            self.found
                .extend(self.family.admits(&point).then_some(point));
            return;
        };
        let first: i32 = self.near[next].clamp(lower, upper);
        let (mut above, mut below) = (first..=upper, (lower..first).rev());
        let pairs = std::iter::from_fn(|| {
            Some([above.next(), below.next()]).filter(|pair| *pair != [None; 2])
        });
        for value in pairs.flatten().flatten() {
            if self.found.len() >= self.wanted || self.tries >= MAX_TRIES {
                return;
            }
            ranges[next] = [value; 2];
            self.descend(ranges.clone(), next + 1);
        }
    }
}

fn range_unbounded(Name { text, span }: &Name) -> Error {
    let error = SyntaxError::at(span, format!("`{text}` needs a lower and an upper bound"));
    error
        .with_hint("bound it", Setting::Region, format!("'LOW<={text}<=HIGH'"))
        .into()
}

fn range_too_wide(Name { text, span }: &Name) -> Error {
    let [least, greatest] = EVERY_INT;
    let message: String = format!(
        "the range of `{text}` reaches the limits of an int; it must lie strictly between {least} and {greatest}"
    );
    SyntaxError::at(span, message).into()
}
