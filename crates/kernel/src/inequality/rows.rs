//! The rows of a system as polynomials with integer coefficients.
//!
//! A row's *entries* are its possible probabilities, its reward and its time. They are multiplied
//! out, and then multiplied by a common denominator `D`, which is positive at every admissible
//! valuation. The variables are parameters, roots, and the absolute values that have no
//! [branch](Branches) over the box of the support. Treating the last two as independent variables,
//! each within its range, only adds valuations.
//!
//! Rows with the same entries are of one *kind*, and equal polynomials are stored once.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use dashu_int::IBig;

use super::branches::Branches;
use super::grid::{Degrees, degrees_of, grid_of, point_count, weak_sign, whole_multiple};
use crate::functions::{FunctionId, Functions, Node, Polynomial, RationalFunction, Selection};
use crate::numbers::{Interval, Rational, Side};
use crate::query::Earning;
use crate::support::Support;

/// Up to this many control points, they are cheaper than the ranges of a row's entries.
const FEW_POINTS: usize = 32;

/// The rows of a system, for all boxes within that of a support. They are multiplied out when they
/// are first needed.
#[derive(Debug)]
pub struct Rows {
    support: Arc<Support>,
    expanded: OnceLock<Expanded>,
}

/// All kinds of row.
#[derive(Debug, Default)]
pub(super) struct Expanded {
    /// For each choice, its kind.
    pub kind_of_choice: Vec<usize>,
    /// `None` for a kind that is too large, or whose denominator may change its sign.
    pub kinds: Vec<Option<Kind>>,
    /// The distinct degrees of the kinds.
    pub degrees: Vec<Degrees>,
    /// The distinct polynomials, each as a grid with the degrees of its kind.
    pub grids: Vec<Vec<IBig>>,
}

/// The entries of a row, times `D`. Each is a position in [`Expanded::grids`].
#[derive(Debug)]
pub(super) struct Kind {
    /// The position of the grids' dimensions in [`Expanded::degrees`].
    pub degrees: usize,
    /// One for each possible edge.
    pub weights: Vec<usize>,
    /// The reward.
    pub reward: usize,
    /// The time.
    pub time: usize,
    /// `D - Σ weights`, which is 0 at admissible valuations. `None` if it is the polynomial 0.
    pub deficit: Option<usize>,
    /// Whether the row is a polynomial in the parameters, with few control points.
    pub is_small: bool,
}

impl Rows {
    /// The rows without the edges and rewards that the support rules out.
    pub fn new(support: &Arc<Support>) -> Arc<Rows> {
        Arc::new(Rows {
            support: Arc::clone(support),
            expanded: OnceLock::new(),
        })
    }

    /// The support for which the rows were made.
    pub fn support(&self) -> &Arc<Support> {
        &self.support
    }

    pub(super) fn expanded(&self) -> &Expanded {
        self.expanded
            .get_or_init(|| Expander::new(&self.support).expand())
    }
}

/// Makes an [`Expanded`].
struct Expander<'a> {
    support: &'a Support,
    branches: Branches,
    /// Each function of the system's selection, multiplied out.
    functions: Vec<Option<RationalFunction>>,
    known_degrees: BTreeMap<Degrees, usize>,
    /// The position of each grid, by that of its degrees and its polynomial.
    known_grids: BTreeMap<(usize, Polynomial), usize>,
    result: Expanded,
}

impl<'a> Expander<'a> {
    fn new(support: &'a Support) -> Expander<'a> {
        let selection: &Selection = support.system().selection();
        let mut expander = Expander {
            support,
            branches: Branches::over(&*support.query().table, selection, support.ranges()),
            functions: Vec::new(),
            known_degrees: BTreeMap::new(),
            known_grids: BTreeMap::new(),
            result: Expanded::default(),
        };
        for &function in selection.ids() {
            let expansion: Option<RationalFunction> = expander.multiply_out(function);
            expander.functions.push(expansion);
        }
        expander
    }

    fn enclosure(&self, function: FunctionId) -> Option<&'a Interval> {
        let selection: &Selection = self.support.system().selection();
        self.support.enclosures()[selection.position(function)].as_ref()
    }

    fn expansion(&self, function: FunctionId) -> Option<&RationalFunction> {
        self.functions[self.support.system().selection().position(function)].as_ref()
    }

    /// A function whose operands are multiplied out already.
    fn multiply_out(&self, function: FunctionId) -> Option<RationalFunction> {
        if let Some(range) = self.enclosure(function)
            && range.is_point()
        {
            return Some(RationalFunction::constant(range.lower.clone()));
        }

        let table: &dyn Functions = &*self.support.query().table;
        self.branches
            .expand(table, function, |part| self.expansion(part))
    }

    fn expand(mut self) -> Expanded {
        let support: &Support = self.support;
        let mut known_kinds = BTreeMap::<Vec<FunctionId>, usize>::new();
        let mut entries = Vec::<FunctionId>::new();
        for choice in support.query().graph.all_choices() {
            let Earning { reward, time } = support.query().graph.earning(choice);
            entries.clear();
            entries.extend(support.edges(choice).map(|edge| edge.weight));
            entries.push(if support.may_earn(choice) {
                reward
            } else {
                FunctionId::ZERO
            });
            entries.push(time);

            if let Some(&kind) = known_kinds.get(&entries) {
                self.result.kind_of_choice.push(kind);
                continue;
            }
            let kind: Option<Kind> = self.kind(&entries);
            known_kinds.insert(entries.clone(), self.result.kinds.len());
            self.result.kind_of_choice.push(self.result.kinds.len());
            self.result.kinds.push(kind);
        }
        self.result
    }

    /// The kind with these entries: the probabilities, the reward and the time.
    fn kind(&mut self, entries: &[FunctionId]) -> Option<Kind> {
        let functions: Option<Vec<&RationalFunction>> =
            entries.iter().map(|&entry| self.expansion(entry)).collect();
        let (numerators, denominator) = RationalFunction::over_one_denominator(&functions?)?;
        let degrees: Degrees = degrees_of(numerators.iter().chain([&denominator]));
        let point_count: usize = point_count(&degrees)?;

        // `D` is the denominator times a constant, which makes it positive and all coefficients
        // whole. The denominator is not 0 where the row is defined, so a weak sign is its sign
        // there.
        let multiple: Rational = whole_multiple(numerators.iter().chain([&denominator]));
        let sign: Side = weak_sign(&denominator, &degrees, |variable| self.enclosure(variable))?;
        let factor: Rational = sign.signed(multiple);

        let edge_count: usize = entries.len() - 2;
        let mut deficit: Polynomial = denominator.clone();
        for numerator in &numerators[..edge_count] {
            deficit = deficit.plus_scaled(numerator, &Rational::NEG_ONE);
        }
        let has_only_parameters: bool = degrees.iter().all(|&(variable, _)| {
            matches!(
                self.support.query().table.node(variable),
                Node::Parameter(_)
            )
        });

        let degrees: usize = *self
            .known_degrees
            .entry(degrees)
            .or_insert_with_key(|degrees| {
                self.result.degrees.push(degrees.clone());
                self.result.degrees.len() - 1
            });
        let grids: Vec<usize> = numerators
            .iter()
            .map(|entry| self.intern(degrees, entry.scaled(&factor)))
            .collect();
        Some(Kind {
            degrees,
            weights: grids[..edge_count].to_vec(),
            reward: grids[edge_count],
            time: grids[edge_count + 1],
            deficit: (!deficit.terms().is_empty())
                .then(|| self.intern(degrees, deficit.scaled(&factor))),
            is_small: has_only_parameters
                && point_count <= FEW_POINTS
                && denominator.as_constant().is_some(),
        })
    }

    /// The position of a polynomial's grid, which is added if it is new.
    fn intern(&mut self, degrees: usize, polynomial: Polynomial) -> usize {
        let entry = self.known_grids.entry((degrees, polynomial));
        *entry.or_insert_with_key(|(_, polynomial)| {
            self.result
                .grids
                .push(grid_of(polynomial, &self.result.degrees[degrees]));
            self.result.grids.len() - 1
        })
    }
}
