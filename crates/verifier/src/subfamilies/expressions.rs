//! The comparisons of the region, and the objectives, that depend on nothing but the holes. They
//! are decided for a subfamily without any model.

use parasyn_builder::{ValueRange, truth_within};
use parasyn_kernel::family::Subfamily;
use parasyn_model::{Direction, Rational};
use parasyn_syntax::ast::Expr;
use parasyn_syntax::{Bindings, Op, OpenHole, Scope, Term, TermKind, Type, Uses, Value, parse};

use crate::error::{Error, Result};
use crate::family::Family;
use crate::input::assignment::bools_as_numbers;
use crate::input::model_file::{ModelFile, ModelFormat};
use crate::input::properties::{objective_formula, property_files};
use crate::input::{Input, ObjectiveText};
use crate::question::load::given_constants;
use crate::run::Run;

/// If interval arithmetic leaves a comparison open, it is evaluated for each combination of its
/// holes, up to this many. A certificate may need that, so the limit must not fall.
const MAX_EVALUATIONS: usize = 64;

/// Terms whose variable `i` is hole `i`.
pub struct HoleExpressions {
    scope: Scope,
    holes: Vec<OpenHole>,
    /// The comparisons of the region, apart from those that are proven for the whole family.
    conditions: Vec<Term>,
    /// The objectives of the input's front, then its single objective. `None` for one that is no
    /// expression over the holes.
    objectives: Vec<Option<(Term, Direction)>>,
}

impl HoleExpressions {
    pub(super) fn new(
        file: &ModelFile,
        input: &Input,
        family: &Family,
        whole: &Subfamily,
        run: &Run,
    ) -> Result<HoleExpressions> {
        let ModelFormat::Prism { tree, .. } = &file.format else {
            return Err(Error::unsupported("discrete parameters in a DRN model"));
        };
        let bindings = Bindings {
            holes: whole.holes().map(|hole| family.open_hole(hole)).collect(),
            ..given_constants(input, run)?
        };
        let mut expressions = HoleExpressions {
            scope: Scope::of_constants(tree, &property_files(input, run)?, &bindings)?,
            holes: bindings.holes,
            conditions: Vec::new(),
            objectives: Vec::new(),
        };

        let mut comparisons: Vec<Expr> = tree.sketch.region.comparisons.clone();
        for text in &input.region {
            comparisons.extend(parse::region(&text.source(run))?.comparisons);
        }
        for comparison in &comparisons {
            let scope: &Scope = &expressions.scope;
            let comparison: Expr =
                bools_as_numbers(comparison, &|name| scope.is_bool_constant(name));
            if let Some(term) = expressions.over_holes(&comparison, Type::Bool)
                && expressions.truth(&term, whole) != Some(true)
            {
                expressions.conditions.push(term);
            }
        }

        for objective in input.front.iter().flatten().chain(&input.objective) {
            let direction: Direction = match objective {
                ObjectiveText::Minimize(_) => Direction::Minimize,
                ObjectiveText::Maximize(_) => Direction::Maximize,
            };
            let term: Option<Term> =
                expressions.over_holes(&objective_formula(objective, input, run)?, Type::Double);
            expressions
                .objectives
                .push(term.map(|term| (term, direction)));
        }
        Ok(expressions)
    }

    /// The term for an expression that has some hole, and no other name without a value.
    fn over_holes(&self, expr: &Expr, type_: Type) -> Option<Term> {
        let term: Term = self.scope.resolve_as(expr, type_).ok()?;
        let has_other: bool = term.uses(Uses::PARAMETERS) || self.scope.depends_on_state(&term);
        (term.uses(Uses::VARIABLES) && !has_other).then_some(term)
    }

    /// Whether the objective at this position of the input is an expression over the holes.
    pub fn has_objective(&self, position: usize) -> bool {
        matches!(self.objectives.get(position), Some(Some(_)))
    }

    /// The number of objectives that the input has, of any kind.
    pub fn objective_count(&self) -> usize {
        self.objectives.len()
    }

    /// The value of such an objective for one member, if it is finite.
    pub fn objective_at(&self, position: usize, member: &[usize]) -> Option<Rational> {
        let (term, _) = self.objectives.get(position)?.as_ref()?;
        self.value(term, member)?.to_rational()
    }

    /// The holes on which the objectives depend.
    pub fn holes_of_objectives(&self) -> Vec<usize> {
        let terms = self.objectives.iter().flatten();
        terms
            .flat_map(|(term, _)| self.scope.holes_in(term))
            .collect()
    }

    /// The holes of the comparisons that may exclude some member of the subfamily.
    pub fn holes_of_open_conditions(&self, subfamily: &Subfamily) -> Vec<usize> {
        let open = self
            .conditions
            .iter()
            .filter(|term| self.truth(term, subfamily) != Some(true));
        open.flat_map(|term| self.scope.holes_in(term)).collect()
    }

    /// Whether the region is proven to admit no member of the subfamily.
    pub fn excludes(&self, subfamily: &Subfamily) -> bool {
        self.conditions
            .iter()
            .any(|term| self.truth(term, subfamily) == Some(false))
    }

    /// Whether the only objective is an expression over the holes, and is proven to be better than
    /// `bound` for no member of the subfamily.
    pub fn is_no_better(&self, bound: &Rational, subfamily: &Subfamily) -> bool {
        let [Some((objective, direction))] = self.objectives.as_slice() else {
            return false;
        };
        let is_better: Op = match direction {
            Direction::Minimize => Op::Less,
            Direction::Maximize => Op::Greater,
        };

        let span = objective.span();
        let sides: Vec<Term> = vec![
            objective.clone(),
            Term::constant(Value::Real(bound.clone()), span),
        ];
        let comparison = Term::new(TermKind::Apply(is_better, sides), Type::Bool, span);
        comparison.is_ok_and(|term| self.truth(&term, subfamily) == Some(false))
    }

    /// The truth value that a term has for all members for which it has one; `None` if not known.
    fn truth(&self, term: &Term, subfamily: &Subfamily) -> Option<bool> {
        let holes: Vec<usize> = self.scope.holes_in(term);
        // The ranges of the other holes are not read.
        let mut ranges: Vec<ValueRange> = vec![ValueRange::single(0); self.holes.len()];
        for &hole in &holes {
            ranges[hole] = ValueRange {
                lower: self.variable_value(hole, subfamily.options(hole).next()?),
                upper: self.variable_value(hole, subfamily.options(hole).next_back()?),
            };
        }
        truth_within(term, &ranges).or_else(|| self.truth_by_evaluation(term, &holes, subfamily))
    }

    fn truth_by_evaluation(
        &self,
        term: &Term,
        holes: &[usize],
        subfamily: &Subfamily,
    ) -> Option<bool> {
        let mut members: Vec<Vec<usize>> = vec![vec![0; self.holes.len()]];
        for &hole in holes {
            if members.len() * subfamily.options(hole).count() > MAX_EVALUATIONS {
                return None;
            }
            for mut member in std::mem::take(&mut members) {
                for option in subfamily.options(hole) {
                    member[hole] = option;
                    members.push(member.clone());
                }
            }
        }

        let first: Value = self.value(term, &members[0])?;
        let is_common: bool = members
            .iter()
            .all(|member| self.value(term, member).as_ref() == Some(&first));
        is_common.then(|| first.is_true())
    }

    /// The value of a hole's variable for one of its options.
    fn variable_value(&self, hole: usize, option: usize) -> i32 {
        self.holes[hole].range[0] + option as i32
    }

    fn value(&self, term: &Term, member: &[usize]) -> Option<Value> {
        let value = term.evaluate(self.scope.rounding(), &mut |leaf| {
            let TermKind::Variable(hole) = *leaf.kind() else {
                return leaf.value(self.scope.rounding());
            };
            let number: i32 = self.variable_value(hole, member[hole]);
            Ok(match leaf.type_of() {
                Type::Bool => Value::Bool(number != 0),
                Type::Int | Type::Double => Value::Int(number),
            })
        });
        value.ok()
    }
}
