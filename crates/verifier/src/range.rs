//! The range of a query over a region: its least and its greatest value.
//!
//! Each *end* of a range is a synthesis without bounds, which minimises or maximises the query. Its
//! solution reaches a value, and its bound on the objective holds all over the region. An objective
//! speaks only of the worst initial state, so each initial state has ends of its own.

use std::sync::Arc;

use parasyn_findings::CheckedPoint;
use parasyn_model::{Extended, Rational, Side};
use parasyn_problem::{Enclosure, Objective};
use parasyn_syntax::ast::{self, ExprKind};
use parasyn_syntax::{Error as SyntaxError, Setting};

use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::{property_files, selected};
use crate::input::{Input, ObjectiveText};
use crate::question::compile::CompiledQuestion;
use crate::question::load::{Extent, Loaded, load};
use crate::question::queries::Title;
use crate::run::Run;
use crate::verdict::SynthesisVerdict;

/// The most initial states. Each takes two syntheses for each query.
const MAX_INITIAL_STATES: usize = 256;

/// A question for the ranges of some queries.
pub struct RangeQuestion<'a> {
    input: &'a Input,
    /// The queries.
    pub titles: Vec<Title>,
    /// `None` if the model cannot have several.
    initial_state_count: Option<usize>,
}

/// What one synthesis has proven.
pub struct End {
    /// The member of its solution.
    pub compiled: Arc<CompiledQuestion>,
    /// Its verdict.
    pub verdict: SynthesisVerdict,
}

/// What is proven about one side of a range.
pub struct SideOfRange {
    /// No valuation of the region has a value beyond this one, in any initial state.
    pub bound: Extended,
    /// The synthesis whose solution reaches the outermost value, if there is any solution.
    pub outermost: End,
    /// Whether that value is within the gap of `bound`.
    pub is_precise: bool,
}

/// The range of one query.
pub struct Range {
    /// The query.
    pub title: Title,
    /// Indexed by side.
    pub sides: [SideOfRange; 2],
}

/// Whether there are properties, and all are queries such as `P=? [...]`.
pub fn has_only_queries(input: &Input, run: &Run) -> Result<bool> {
    let files: Vec<ast::Properties> = property_files(input, run)?;
    let properties: Vec<&ast::Property> = selected(&files, &input.select)?;
    Ok(!properties.is_empty() && properties.into_iter().all(is_query))
}

fn is_query(property: &ast::Property) -> bool {
    matches!(&property.formula.kind, ExprKind::Operator(operator) if operator.bound.is_none())
}

impl<'a> RangeQuestion<'a> {
    /// Fails unless the input has properties, and all are queries.
    pub fn new(file: &ModelFile, input: &'a Input, run: &Run) -> Result<RangeQuestion<'a>> {
        let files: Vec<ast::Properties> = property_files(input, run)?;
        let mut titles = Vec::<Title>::new();
        for property in selected(&files, &input.select)? {
            if !is_query(property) {
                let message: &str = "a range needs one query, such as P=? [F \"error\"]";
                return Err(SyntaxError::at(&property.formula.span, message).into());
            }
            titles.push(Title {
                text: property.formula.span.compact(),
                name: property.name.as_ref().map(|name| name.text.clone()),
            });
        }
        if titles.is_empty() {
            let error = Error::input("there is no query whose range is wanted");
            return Err(error.with_hint("add one", Setting::Property, "'P=? [F \"error\"]'"));
        }

        Ok(RangeQuestion {
            input,
            titles,
            initial_state_count: initial_state_count(file, input, run)?,
        })
    }

    /// The number of syntheses for all queries.
    pub fn end_count(&self) -> usize {
        2 * self.titles.len() * self.initial_state_count.unwrap_or(1)
    }

    /// The range of each query. `synthesize` gets the input of each end in turn: query by query,
    /// the lower side first, and then by initial state.
    pub fn ranges(&self, mut synthesize: impl FnMut(&Input) -> Result<End>) -> Result<Vec<Range>> {
        let mut ranges = Vec::<Range>::new();
        for title in &self.titles {
            let lower: SideOfRange = self.side(title, Side::Lower, &mut synthesize)?;
            let upper: SideOfRange = self.side(title, Side::Upper, &mut synthesize)?;
            ranges.push(Range {
                title: title.clone(),
                sides: [lower, upper],
            });
        }
        Ok(ranges)
    }

    fn side(
        &self,
        title: &Title,
        side: Side,
        synthesize: &mut impl FnMut(&Input) -> Result<End>,
    ) -> Result<SideOfRange> {
        let mut input = Input {
            objective: Some(match side {
                Side::Lower => ObjectiveText::Minimize(title.text.clone()),
                Side::Upper => ObjectiveText::Maximize(title.text.clone()),
            }),
            is_end_of_range: true,
            initial_state: self.initial_state_count.map(|_| 0),
            ..self.input.clone()
        };

        let mut joined = SideOfRange::of(synthesize(&input)?, side);
        for position in 1..self.initial_state_count.unwrap_or(1) {
            input.initial_state = Some(position);
            joined = joined.join(SideOfRange::of(synthesize(&input)?, side), side);
        }
        Ok(joined)
    }
}

/// The number of initial states, unless the model's form allows only one.
fn initial_state_count(file: &ModelFile, input: &Input, run: &Run) -> Result<Option<usize>> {
    if matches!(&file.format, ModelFormat::Prism { tree, .. } if tree.initial.is_none()) {
        return Ok(None);
    }
    if Family::of(file, input, run)?.has_parameters() {
        return Err(Error::unsupported(
            "a range over discrete parameters, in a model with an `init` block",
        ));
    }

    let loaded: Loaded = load(file, input, Extent::Whole, run)?;
    let count: usize = loaded.space.model.graph.initial().len();
    if count > MAX_INITIAL_STATES {
        return Err(Error::unsupported(&format!(
            "a range over {count} initial states; the limit is {MAX_INITIAL_STATES}"
        )));
    }
    Ok((count > 1).then_some(count))
}

impl Range {
    /// The bounds that hold all over the region.
    pub fn enclosure(&self) -> Enclosure {
        let [lower, upper] = &self.sides;
        Enclosure::new(lower.bound.clone(), upper.bound.clone())
    }
}

impl End {
    /// The solution, with the bounds on the query's value there.
    pub fn reached(&self) -> Option<(&CheckedPoint, &Enclosure)> {
        let solution: &CheckedPoint = self.verdict.solution.as_ref()?;
        Some((solution, solution.values().last()?))
    }
}

impl SideOfRange {
    fn of(end: End, side: Side) -> SideOfRange {
        // The objective is a query, so it has a best possible value. The other arm does not occur.
        let objective: Option<&Objective> = end.compiled.problem.objective.as_ref();
        let trivial: Extended =
            objective
                .and_then(Objective::best_possible)
                .unwrap_or(match side {
                    Side::Lower => Extended::Finite(Rational::ZERO),
                    Side::Upper => Extended::Infinite,
                });
        let proven: Option<Rational> = end.verdict.objective_bound.clone();
        SideOfRange {
            bound: proven.map_or(trivial, Extended::Finite),
            is_precise: end.verdict.is_global_optimum(),
            outermost: end,
        }
    }

    /// The side for the initial states of both.
    fn join(self, other: SideOfRange, side: Side) -> SideOfRange {
        let is_other_outermost: bool = match (self.value(), other.value()) {
            (Some(own), Some(others)) => side.exceeds(others, own),
            (own, _) => own.is_none(),
        };
        SideOfRange {
            bound: side.extreme(self.bound, other.bound),
            is_precise: self.is_precise && other.is_precise,
            outermost: if is_other_outermost {
                other.outermost
            } else {
                self.outermost
            },
        }
    }

    /// A value that is proven to be reached or surpassed.
    fn value(&self) -> Option<&Extended> {
        self.outermost.verdict.worst_objective()
    }
}
