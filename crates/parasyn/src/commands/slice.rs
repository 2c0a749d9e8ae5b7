//! A partition seen along one or two parameters, for drawing.

use parasyn_model::number::{format, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_syntax::ast::Name;
use parasyn_syntax::{Setting, Value};
use parasyn_verifier::literals::single_values;
use parasyn_verifier::verdict::{PartitionVerdict, Verdict};
use parasyn_verifier::{CompiledQuestion, Error, Outline, Result, Run};

use crate::question::Text;

/// What lies outside the region is traced on a grid this fine.
const RESOLUTION: usize = 400;

/// A partition along the first two parameters that were given no value. Further ones are set to their middle.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Slice {
    /// One or two names with their ranges. With one, every tile's height is `[0, 1]`.
    pub axes: Vec<(String, [f64; 2])>,
    /// The values of the other parameters, as in `p=0.5`.
    pub fixed: Vec<String>,
    /// The bounds that the verdicts are about.
    pub properties: Vec<String>,
    /// Tiles outside the region come last, to be drawn over the others.
    pub tiles: Vec<Tile>,
}

/// One rectangle of a [`Slice`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tile {
    /// Its ends along the first axis.
    pub width: [f64; 2],
    /// Its ends along the second.
    pub height: [f64; 2],
    /// `None` if it lies outside the region.
    pub verdict: Option<Verdict>,
}

impl Slice {
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        outline: &Outline,
        partition: &PartitionVerdict,
        fixed: &[Text],
        run: &Run,
    ) -> Result<Slice> {
        let Outline {
            names,
            ranges,
            axes,
            first_discrete,
            ..
        } = outline;
        let given: Vec<Option<Rational>> = given_values(compiled, fixed, run)?;
        let shown: Vec<usize> = axes
            .iter()
            .copied()
            .filter(|&axis| given[axis].is_none())
            .take(2)
            .collect();
        let hidden: Vec<usize> = axes
            .iter()
            .copied()
            .filter(|axis| !shown.contains(axis))
            .collect();
        let middle = |axis: usize| {
            if axis < *first_discrete {
                ranges[axis].middle()
            } else {
                ranges[axis].middle().floor().into()
            }
        };
        let values: Vec<Rational> = given
            .into_iter()
            .enumerate()
            .map(|(axis, value)| value.unwrap_or_else(|| middle(axis)))
            .collect();
        let setting: &str = run.name(Setting::Slice);
        if let Some(&axis) = hidden
            .iter()
            .find(|&&axis| !ranges[axis].contains(&values[axis]))
        {
            return Err(Error::input(format!(
                "{setting} puts {} outside the region",
                names[axis]
            )));
        }
        if shown.is_empty() {
            return Err(Error::input(format!(
                "a picture needs a parameter that the region and {setting} leave open"
            )));
        }

        // Where the slice runs between two boxes, the upper one is shown.
        let meets = |own: &[Interval], axis: usize| {
            own[axis].contains(&values[axis])
                && (values[axis] != own[axis].upper
                    || values[axis] == ranges[axis].upper
                    || own[axis].is_point())
        };
        // A whole number is drawn one unit wide.
        let ends = |own: &[Interval], axis: usize| {
            let margin: f64 = if axis < *first_discrete { 0.0 } else { 0.5 };
            [
                to_f64(&own[axis].lower) - margin,
                to_f64(&own[axis].upper) + margin,
            ]
        };
        let tile = |own: &[Interval], verdict: Option<Verdict>| Tile {
            width: ends(own, shown[0]),
            height: shown.get(1).map_or([0.0, 1.0], |&axis| ends(own, axis)),
            verdict,
        };
        let feedback = partition
            .boxes
            .iter()
            .filter(|(own, _)| hidden.iter().all(|&axis| meets(own, axis)));
        let mut tiles: Vec<Tile> = feedback
            .map(|(own, verdict)| tile(own, Some(*verdict)))
            .collect();
        if outline.has_holes() {
            tiles.extend(outside(
                outline,
                tile(ranges, None),
                &shown,
                values.iter().map(to_f64).collect(),
            ));
        }
        Ok(Slice {
            axes: shown
                .iter()
                .map(|&axis| (names[axis].clone(), ends(ranges, axis)))
                .collect(),
            fixed: hidden
                .iter()
                .map(|&axis| format!("{}={}", names[axis], format(&values[axis])))
                .collect(),
            properties: compiled
                .titles
                .iter()
                .map(|title| title.text.clone())
                .collect(),
            tiles,
        })
    }
}

/// For each real parameter, then each discrete one.
fn given_values(
    compiled: &CompiledQuestion,
    fixed: &[Text],
    run: &Run,
) -> Result<Vec<Option<Rational>>> {
    let (texts, assignment) = (
        fixed.iter().cloned().map(Text::into_inner),
        &compiled.input.assignment,
    );
    let (discrete, real): (Vec<_>, Vec<_>) = single_values(&texts.collect::<Vec<_>>(), run)?
        .into_iter()
        .partition(|given| assignment.get(&given.0.text).is_some());
    let mut values: Vec<Option<Rational>> = compiled.loaded.point_of(&real)?;
    for (name, _) in &assignment.0 {
        let not_whole = || Error::input(format!("`{}` takes whole numbers", name.text));
        let given: Option<&(Name, Value)> = discrete.iter().find(|given| given.0.text == name.text);
        values.push(
            given
                .map(|given| given.1.to_int().map(Rational::from).ok_or_else(not_whole))
                .transpose()?,
        );
    }
    Ok(values)
}

/// For each column of the grid, its stretches that a constraint excludes.
fn outside(outline: &Outline, whole: Tile, shown: &[usize], mut point: Vec<f64>) -> Vec<Tile> {
    let along =
        |[lower, upper]: [f64; 2], step: f64| lower + (upper - lower) * step / RESOLUTION as f64;
    let mut tiles: Vec<Tile> = Vec::new();
    for column in (0..RESOLUTION).map(|column| column as f64) {
        point[shown[0]] = along(whole.width, column + 0.5);
        let is_outside = |row: usize| {
            if let Some(&axis) = shown.get(1) {
                point[axis] = along(whole.height, row as f64 + 0.5);
            }
            !outline.admits(&point)
        };
        let (rows, mut start): (Vec<bool>, f64) = ((0..RESOLUTION).map(is_outside).collect(), 0.0);
        for stretch in rows.chunk_by(PartialEq::eq) {
            let end: f64 = start + stretch.len() as f64;
            if stretch[0] {
                let width: [f64; 2] = [column, column + 1.0].map(|step| along(whole.width, step));
                tiles.push(Tile {
                    width,
                    height: [start, end].map(|step| along(whole.height, step)),
                    verdict: None,
                });
            }
            start = end;
        }
    }
    tiles
}
