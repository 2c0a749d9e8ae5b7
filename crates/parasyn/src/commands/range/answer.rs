//! The answer with the ranges of queries.

use std::slice;
use std::sync::Arc;

use parasyn_verifier::range::{End, Range};
use parasyn_verifier::{CompiledQuestion, Run};
use serde::Serialize;

use crate::answers::describe;
use crate::answers::parts::{Decision, ModelSize, Valuation, number};
use crate::certificate::Certificate;
use crate::observed::Confidence;

/// The answer of [`Model::range`](crate::Model::range).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ranges {
    /// The model that was built.
    pub model: ModelSize,
    /// One for each query, in order.
    pub results: Vec<QueryRange>,
    /// Why a bound is further from the value that is reached than was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The valuations that the bounds cover, as text. It names each query if they differ in that.
    pub region: String,
    /// With measured counts: how sure it is that the region holds the true values.
    #[serde(flatten)]
    pub confidence: Option<Confidence>,
    /// With measured counts: what more data on each parameter would gain, the most first. It is
    /// empty in an answer from a certificate, and if the time has run out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measure: Vec<Gain>,
    /// Things that the user should know, such as a default that narrows the region.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// Present if it was asked for, and a valuation was found for each end.
    #[serde(skip)]
    pub certificate: Option<Certificate>,
}

/// The range of one query.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct QueryRange {
    /// The query as written.
    pub property: String,
    /// The name that it has in its file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// A proven lower bound at every valuation and in every initial state: a decimal or `a/b`.
    pub lower: String,
    /// Such an upper bound, which may be `inf`.
    pub upper: String,
    /// The least value that was found; `None` if no valuation was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub least: Option<Extreme>,
    /// The greatest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greatest: Option<Extreme>,
}

/// A value that a query reaches.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Extreme {
    /// A double between the proven bounds at the valuation.
    #[serde(serialize_with = "number")]
    pub value: f64,
    /// Where it is reached.
    pub valuation: Valuation,
    /// The scheduler under which it is reached, if one was sought.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheduler: Option<Vec<Decision>>,
}

/// What more data on one parameter would gain. It is an estimate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Gain {
    /// The parameter's name.
    pub parameter: String,
    /// The share of the range that twice its data would remove. With several queries, it is the
    /// greatest such share.
    pub narrows_by: f64,
}

impl Ranges {
    /// The parts of an answer that follow from the verdicts alone. There is at least one range.
    pub(crate) fn new(ranges: &[Range], run: &Run) -> Ranges {
        let compiled: &CompiledQuestion = Ranges::shown_member(ranges);
        let mut sides = ranges.iter().flat_map(|range| &range.sides);
        let is_precise: bool = sides.all(|side| side.is_precise);
        // Each call adds a query's warnings to the run, and returns all of the run's so far.
        let mut warnings = Vec::<String>::new();
        for range in ranges {
            warnings = member_of(range).regional_warnings(run);
        }
        Ranges {
            model: describe::size_of_member(compiled),
            results: ranges.iter().map(QueryRange::new).collect(),
            reason: (!is_precise).then(|| "a bound is not proven to be close".into()),
            region: covered_regions(ranges),
            confidence: Confidence::of(&compiled.input),
            measure: Vec::new(),
            warnings,
            certificate: None,
        }
    }

    /// The compiled question that describes the region. Only an end with a proven bound speaks of
    /// all members of a family.
    pub(crate) fn shown_member(ranges: &[Range]) -> &Arc<CompiledQuestion> {
        let sides = ranges.iter().flat_map(|range| &range.sides);
        let bounded: Option<&End> = sides
            .map(|side| &side.outermost)
            .find(|end| end.verdict.objective_bound.is_some());
        &bounded.unwrap_or(&ranges[0].sides[0].outermost).compiled
    }
}

/// The compiled question that describes the region of one query.
fn member_of(range: &Range) -> &CompiledQuestion {
    Ranges::shown_member(slice::from_ref(range))
}

/// The region as text. A reward may be ill defined in a part of it, so queries can differ in this.
fn covered_regions(ranges: &[Range]) -> String {
    let regions: Vec<String> = ranges
        .iter()
        .map(|range| member_of(range).covered_region())
        .collect();
    if regions.iter().all(|region| *region == regions[0]) {
        return regions[0].clone();
    }
    let named: Vec<String> = regions
        .iter()
        .zip(ranges)
        .map(|(region, range)| format!("{region} for {}", range.title.text))
        .collect();
    named.join("; ")
}

impl QueryRange {
    fn new(range: &Range) -> QueryRange {
        let [lower, upper] = describe::shown_bounds(&range.enclosure());
        let [least, greatest] = range
            .sides
            .each_ref()
            .map(|side| Extreme::of(&side.outermost));
        QueryRange {
            property: range.title.text.clone(),
            name: range.title.name.clone(),
            lower,
            upper,
            least,
            greatest,
        }
    }
}

impl Extreme {
    pub(super) fn of(end: &End) -> Option<Extreme> {
        let (solution, value) = end.reached()?;
        Some(Extreme {
            value: describe::shown_value(value),
            valuation: describe::valuation(&end.compiled, solution.valuation()),
            scheduler: describe::scheduler_at(&end.compiled, solution),
        })
    }
}
