//! Parameter lifting: what each row can look like over a box.
//!
//! A polynomial row lies in the convex hull of its Bernstein control points, which for a
//! multi-affine row are its values at the corners. Any other row is enclosed entry by entry.

pub(crate) mod bernstein;
mod slopes;
pub mod subdivision;

use std::ops::Range;

use indexmap::IndexSet;
use parasyn_model::function::Selection;
use parasyn_model::interval::is_within;
use parasyn_model::polynomial::RationalFunction;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Equations;
use crate::bernstein::{
    Degrees, Terms, add_control_points, degrees_of, powers_in_basis, terms_of, vertex_count,
};
use crate::subdivision::{Averaging, restrict, weights};

pub use slopes::Share;

/// Rows that would need more control points are enclosed entry by entry.
pub const MAX_VERTICES: usize = 32;

/// One function in one basis. Its numbers start at `offset`: lower end, upper end, control points.
#[derive(Debug)]
struct Patch {
    function: FunctionId,
    basis: usize,
    offset: usize,
}

#[derive(Debug)]
pub struct Lifting {
    /// `None` stands for rows without control points.
    bases: IndexSet<Option<Degrees>, FxBuildHasher>,
    patches: Vec<Patch>,
    expansions: FxHashMap<FunctionId, Option<Terms>>,
    selection: Selection,
    region: Vec<Interval>,
    /// The hull over the region, if every row has control points there.
    whole: Option<Hull<Rational>>,
    row_bases: Vec<u32>,
    /// For each edge, and for each row's reward, where its numbers start.
    pub edge_offsets: Vec<u32>,
    pub reward_offsets: Vec<u32>,
}

/// The numbers of a [`Lifting`] over one box; none is negative.
#[derive(Clone, Debug)]
pub struct Hull<T> {
    pub numbers: Vec<T>,
    /// For each basis; zero where its rows must be enclosed entry by entry.
    vertex_counts: Vec<u8>,
}

impl<T> Hull<T> {
    pub const LOWER: usize = 0;
    pub const UPPER: usize = 1;
    pub const FIRST_VERTEX: usize = 2;

    /// Whether some row is enclosed entry by entry.
    pub fn has_ranges(&self) -> bool {
        self.vertex_counts.contains(&0)
    }

    fn map<U>(&self, convert: impl Fn(&T) -> U) -> Hull<U> {
        Hull {
            numbers: self.numbers.iter().map(convert).collect(),
            vertex_counts: self.vertex_counts.clone(),
        }
    }
}

impl Lifting {
    /// Boxes lie in `region`. A parameter beyond its end has a single value in each.
    pub fn new(equations: &Equations, table: &FunctionTable, region: &[Interval]) -> Lifting {
        let functions: Vec<FunctionId> =
            table.distinct(equations.functions.iter().chain(&equations.rewards));
        let selection: Selection = table.select(functions.iter().copied());
        let quotients: Vec<Option<RationalFunction>> = RationalFunction::of_all(table, &selection);
        let expansion = |&function: &FunctionId| {
            let polynomial = quotients[selection.position(function)]
                .as_ref()
                .and_then(RationalFunction::as_polynomial);
            (
                function,
                polynomial.and_then(|polynomial| terms_of(table, &polynomial)),
            )
        };
        let mut lifting: Lifting = Lifting {
            bases: IndexSet::default(),
            patches: Vec::new(),
            expansions: functions.iter().map(expansion).collect(),
            selection,
            region: region.to_vec(),
            whole: None,
            row_bases: Vec::with_capacity(equations.row_count()),
            edge_offsets: Vec::with_capacity(equations.targets.len()),
            reward_offsets: Vec::with_capacity(equations.row_count()),
        };
        let mut known_rows: FxHashMap<(&[FunctionId], FunctionId), usize> = FxHashMap::default();
        let mut offsets: FxHashMap<(FunctionId, usize), u32> = FxHashMap::default();
        let mut length: usize = 0;
        for row in 0..equations.row_count() {
            let (entries, reward) = (
                &equations.functions[equations.edges(row)],
                equations.rewards[row],
            );
            let first: usize = *known_rows.entry((entries, reward)).or_insert(row);
            if first < row {
                lifting.row_bases.push(lifting.row_bases[first]);
                lifting
                    .edge_offsets
                    .extend_from_within(equations.edges(first));
                lifting.reward_offsets.push(lifting.reward_offsets[first]);
                continue;
            }
            let degrees: Option<Degrees> =
                lifting.degrees(entries.iter().chain([&reward]), region.len());
            let size: usize = Hull::<()>::FIRST_VERTEX + degrees.as_ref().map_or(0, vertex_count);
            let basis: usize = lifting.bases.insert_full(degrees).0;
            let mut offset_of = |function: FunctionId| {
                *offsets.entry((function, basis)).or_insert_with(|| {
                    lifting.patches.push(Patch {
                        function,
                        basis,
                        offset: length,
                    });
                    length += size;
                    (length - size) as u32
                })
            };
            lifting
                .edge_offsets
                .extend(entries.iter().map(|&function| offset_of(function)));
            lifting.reward_offsets.push(offset_of(reward));
            lifting.row_bases.push(basis as u32);
        }
        if lifting
            .selection
            .parameters(table)
            .all(|parameter| parameter < region.len())
        {
            lifting.whole = lifting
                .exact_hull(table, region)
                .filter(|hull| !hull.has_ranges());
        }
        lifting
    }

    /// What [`Lifting::hull`] starts from, to be kept for as long as `arithmetic` is the same.
    pub fn seed<A: Averaging>(&self, arithmetic: &A) -> Option<Hull<A::Number>> {
        self.whole
            .as_ref()
            .map(|whole| whole.map(|number| arithmetic.number(number)))
    }

    /// The hull over a box, rounded as `arithmetic` rounds. It holds at the points where no function is
    /// negative. `None` if a function may be undefined in the box.
    pub fn hull<A: Averaging>(
        &self,
        table: &FunctionTable,
        ranges: &[Interval],
        seed: Option<&Hull<A::Number>>,
        arithmetic: &A,
    ) -> Option<Hull<A::Number>> {
        let Some(mut hull) = seed.filter(|_| is_within(ranges, &self.region)).cloned() else {
            return Some(
                self.exact_hull(table, ranges)?
                    .map(|number| arithmetic.number(number)),
            );
        };
        let mut known: FxHashMap<(usize, u32), Vec<Vec<A::Number>>> = FxHashMap::default();
        let mut scratch: Vec<A::Number> = Vec::new();
        for patch in &self.patches {
            let points: &mut [A::Number] =
                &mut hull.numbers[self.numbers_of(patch)][Hull::<()>::FIRST_VERTEX..];
            let mut stride: usize = 1;
            for &(parameter, degree) in self.bases[patch.basis].iter().flatten() {
                let weights = known.entry((parameter, degree)).or_insert_with(|| {
                    weights(
                        &self.region[parameter],
                        &ranges[parameter],
                        degree as usize,
                        arithmetic,
                    )
                });
                restrict(points, stride, weights, arithmetic, &mut scratch);
                stride *= weights.len();
            }
        }
        Some(hull)
    }

    /// The positions of a row's control points after each of its offsets; empty if it has none.
    #[inline]
    pub fn vertices<T>(&self, hull: &Hull<T>, row: usize) -> Range<usize> {
        Hull::<T>::FIRST_VERTEX
            ..Hull::<T>::FIRST_VERTEX + hull.vertex_counts[self.row_bases[row] as usize] as usize
    }

    fn exact_hull(&self, table: &FunctionTable, ranges: &[Interval]) -> Option<Hull<Rational>> {
        let mut vertex_counts: Vec<u8> = self
            .bases
            .iter()
            .map(|basis| basis.as_ref().map_or(0, vertex_count) as u8)
            .collect();
        let mut blossoms: FxHashMap<(usize, u32), Vec<Vec<Rational>>> = FxHashMap::default();
        for &(parameter, degree) in self.bases.iter().flatten().flatten() {
            blossoms
                .entry((parameter, degree))
                .or_insert_with(|| powers_in_basis(&ranges[parameter], degree as usize));
        }
        let mut numbers: Vec<Rational> = vec![
            Rational::ZERO;
            self.patches
                .last()
                .map_or(0, |last| self.numbers_of(last).end)
        ];
        for patch in &self.patches {
            if let (Some(degrees), Some(terms)) =
                (&self.bases[patch.basis], &self.expansions[&patch.function])
            {
                let points: &mut [Rational] =
                    &mut numbers[self.numbers_of(patch)][Hull::<()>::FIRST_VERTEX..];
                add_control_points(points, terms, degrees, &blossoms, ranges);
                if points.iter().any(|point| *point < Rational::ZERO) {
                    points.fill(Rational::ZERO);
                    vertex_counts[patch.basis] = 0;
                }
            }
        }
        if vertex_counts.contains(&0) {
            let enclosures: Vec<Option<Interval>> = self.selection.enclose(table, ranges);
            for patch in self
                .patches
                .iter()
                .filter(|patch| vertex_counts[patch.basis] == 0)
            {
                let range: &Interval =
                    enclosures[self.selection.position(patch.function)].as_ref()?;
                numbers[patch.offset + Hull::<()>::LOWER] = range.lower.clone().max(Rational::ZERO);
                numbers[patch.offset + Hull::<()>::UPPER] = range.upper.clone().max(Rational::ZERO);
            }
        }
        Some(Hull {
            numbers,
            vertex_counts,
        })
    }

    fn numbers_of(&self, patch: &Patch) -> Range<usize> {
        patch.offset
            ..patch.offset
                + Hull::<()>::FIRST_VERTEX
                + self.bases[patch.basis].as_ref().map_or(0, vertex_count)
    }

    fn degrees<'a>(
        &self,
        functions: impl Iterator<Item = &'a FunctionId>,
        varying: usize,
    ) -> Option<Degrees> {
        let polynomials: Vec<&Terms> = functions
            .map(|function| self.expansions[function].as_ref())
            .collect::<Option<_>>()?;
        let mut degrees: Degrees = degrees_of(polynomials);
        degrees.retain(|degree| degree.0 < varying);
        (vertex_count(&degrees) <= MAX_VERTICES).then_some(degrees)
    }
}
