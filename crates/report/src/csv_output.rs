//! Results as CSV.
//!
//! A column of numbers holds nothing but decimals and empty cells, so that pandas and spreadsheets
//! read it as numbers. What does not fit there goes into extra columns. These follow all the
//! others, and are present only if needed.

use std::cmp::Ordering;

use dashu_ratio::RBig;
use parasyn::{Front, Partition, PropertyResult, Values};

use crate::table::{Grid, GridRow};

/// One row for each combination of the values of the constants that were given ranges: those
/// values, then the value of each property.
pub fn values_csv(values: &Values) -> Vec<u8> {
    let grid = Grid::new(values);
    let mut rows = Vec::<Vec<Cell>>::new();
    for GridRow {
        coordinates,
        results,
    } in &grid.rows
    {
        let coordinates = coordinates
            .iter()
            .map(|value| Cell::exact(value, Rounding::Nearest));
        rows.push(
            coordinates
                .chain(results.iter().map(Cell::result))
                .collect(),
        );
    }
    write_table(grid.header(), &rows)
}

/// One row for each box into which the region was split: its interval for each parameter, then its
/// verdict. The ends are rounded inwards, so that the verdict holds between the numbers as written.
/// So an interval such as [1/3, 1/3] is empty as written, and only the `_exact` columns show its
/// point.
pub fn partition_csv(partition: &Partition) -> Vec<u8> {
    let mut titles = Vec::<String>::new();
    for name in &partition.axes {
        titles.push(format!("{name}_lower"));
        titles.push(format!("{name}_upper"));
    }
    titles.push("verdict".into());

    let mut rows = Vec::<Vec<Cell>>::new();
    for each in &partition.boxes {
        let mut row = Vec::<Cell>::new();
        for [lower, upper] in &each.ends {
            row.push(Cell::exact(lower, Rounding::Up));
            row.push(Cell::exact(upper, Rounding::Down));
        }
        row.push(Cell::Plain(each.verdict.to_string()));
        rows.push(row);
    }
    write_table(titles, &rows)
}

/// One row for each point of the Pareto front: its valuation, then the value of each objective.
pub fn front_csv(front: &Front) -> Vec<u8> {
    let titles: Vec<String> = front
        .model
        .parameters
        .iter()
        .chain(&front.objectives)
        .cloned()
        .collect();

    let mut rows = Vec::<Vec<Cell>>::new();
    for point in &front.points {
        let valuation = point
            .valuation
            .iter()
            .map(|(_, value)| Cell::exact(value, Rounding::Nearest));
        rows.push(
            valuation
                .chain(point.values.iter().map(Cell::approximate_value))
                .collect(),
        );
    }
    write_table(titles, &rows)
}

/// The direction in which a fraction is rounded to a decimal.
#[derive(Clone, Copy, Debug)]
enum Rounding {
    Nearest,
    Up,
    Down,
}

/// What one row holds in a main column and in that column's extra columns.
enum Cell {
    /// Written as it is.
    Plain(String),
    /// A number that is known exactly. `decimal` is rounded if `exact` is a fraction `a/b`, and
    /// else has the same value.
    Exact { decimal: String, exact: String },
    /// The least and the greatest value of initial states that disagree.
    Range { min: f64, max: f64 },
    /// Why there is no value.
    Missing(&'static str),
}

/// A kind of column that accompanies a main one.
#[derive(Clone, Copy)]
enum Extra {
    Exact,
    Min,
    Max,
    Status,
}

impl Extra {
    const ALL: [Extra; 4] = [Extra::Exact, Extra::Min, Extra::Max, Extra::Status];

    fn suffix(self) -> &'static str {
        match self {
            Extra::Exact => "_exact",
            Extra::Min => "_min",
            Extra::Max => "_max",
            Extra::Status => "_status",
        }
    }
}

impl Cell {
    /// The cell for `text`, which is a decimal, `a/b`, `inf` or a truth value. Only `a/b` is
    /// rounded.
    fn exact(text: &str, rounding: Rounding) -> Cell {
        let is_whole: bool = !text.is_empty()
            && text
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'-');
        let decimal: String = if text.contains('/')
            && let Ok(fraction) = text.parse::<RBig>()
        {
            rounded_decimal(&fraction, rounding)
        } else if is_whole && text.parse::<i64>().is_err() {
            // pandas takes a whole number beyond 64 bits for text.
            format!("{text}.0")
        } else {
            text.into()
        };
        Cell::Exact {
            decimal,
            exact: text.into(),
        }
    }

    /// The cell for a property: the reason why it has no value, or else its truth value if it has a
    /// threshold, or else its number. If the initial states disagree, `value` is `None`, and `min`
    /// and `max` stand for the number.
    fn result(result: &PropertyResult) -> Cell {
        if result.error.is_some() {
            Cell::Missing("error")
        } else if result.unknown.is_some() {
            Cell::Missing("unknown")
        } else if let Some(holds) = result.holds {
            Cell::Plain(holds.to_string())
        } else if let Some(exact) = &result.exact {
            Cell::exact(exact, Rounding::Nearest)
        } else if let (None, Some(min), Some(max)) = (result.value, result.min, result.max) {
            Cell::Range { min, max }
        } else {
            Cell::approximate_value(result)
        }
    }

    /// The value as a double. A value beyond the range of doubles has a decimal in `approximation`.
    fn approximate_value(result: &PropertyResult) -> Cell {
        Cell::Plain(match (&result.approximation, result.value) {
            (Some(beyond_doubles), _) => beyond_doubles.clone(),
            (None, Some(value)) => format!("{value:?}"),
            (None, None) => String::new(),
        })
    }

    fn main_text(&self) -> &str {
        match self {
            Cell::Plain(text) | Cell::Exact { decimal: text, .. } => text,
            Cell::Range { .. } | Cell::Missing(_) => "",
        }
    }

    /// True if the main column alone would lose something that this extra column holds.
    fn needs(&self, extra: Extra) -> bool {
        match (self, extra) {
            (Cell::Exact { exact, .. }, Extra::Exact) => exact.contains('/'),
            (Cell::Range { .. }, Extra::Min | Extra::Max) | (Cell::Missing(_), Extra::Status) => {
                true
            }
            _ => false,
        }
    }

    fn extra_text(&self, extra: Extra) -> String {
        match (self, extra) {
            (Cell::Exact { exact, .. }, Extra::Exact) => exact.clone(),
            (Cell::Range { min, .. }, Extra::Min) => format!("{min:?}"),
            (Cell::Range { max, .. }, Extra::Max) => format!("{max:?}"),
            (Cell::Missing(status), Extra::Status) => status.to_string(),
            _ => String::new(),
        }
    }
}

/// The shortest decimal of a double next to `value`. If it is rounded up or down, both the decimal
/// and the double that a program reads from it lie on that side. Rounding away from 0 beyond the
/// largest double gives `inf` or `-inf`.
fn rounded_decimal(value: &RBig, rounding: Rounding) -> String {
    // A huge value starts from the largest finite double, which can be compared with `value`.
    let mut double: f64 = value.to_f64().value().clamp(f64::MIN, f64::MAX);
    match rounding {
        Rounding::Nearest => {}
        Rounding::Up => {
            while lies_on_side(double, Ordering::Less, value) {
                double = double.next_up();
            }
        }
        Rounding::Down => {
            while lies_on_side(double, Ordering::Greater, value) {
                double = double.next_down();
            }
        }
    }
    format!("{double:?}")
}

/// True if `double` or its shortest decimal compares with `value` as `side` says. False for an
/// infinity, which ends the loops in [`rounded_decimal`].
fn lies_on_side(double: f64, side: Ordering, value: &RBig) -> bool {
    let binary: Option<RBig> = RBig::try_from(double).ok();
    let decimal: Option<RBig> = RBig::from_str_decimal(&format!("{double:e}")).ok();
    binary
        .iter()
        .chain(&decimal)
        .any(|reading| reading.cmp(value) == side)
}

/// The CSV text of the main columns, which have these `titles`, followed by each extra column that
/// some cell needs.
fn write_table(mut titles: Vec<String>, rows: &[Vec<Cell>]) -> Vec<u8> {
    let mut records: Vec<Vec<String>> = rows
        .iter()
        .map(|row| row.iter().map(|cell| cell.main_text().into()).collect())
        .collect();

    let main_column_count: usize = titles.len();
    for column in 0..main_column_count {
        for extra in Extra::ALL {
            if !rows
                .iter()
                .filter_map(|row| row.get(column))
                .any(|cell| cell.needs(extra))
            {
                continue;
            }
            // A parameter or a property may already be called `p_exact`.
            let mut title: String = format!("{}{}", titles[column], extra.suffix());
            while titles.contains(&title) {
                title.push('_');
            }
            titles.push(title);
            for (record, row) in records.iter_mut().zip(rows) {
                record.push(
                    row.get(column)
                        .map(|cell| cell.extra_text(extra))
                        .unwrap_or_default(),
                );
            }
        }
    }

    // The titles are the user's text, which a spreadsheet must not take for a formula.
    for title in &mut titles {
        if title.starts_with(['=', '+', '-', '@', '\t', '\r']) {
            title.insert(0, '\'');
        }
    }

    // Writing cannot fail: it goes to memory, and `flexible` allows records of different lengths.
    let mut writer: csv::Writer<Vec<u8>> = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::new());
    for record in std::iter::once(&titles).chain(&records) {
        let _ = writer.write_record(record);
    }
    writer.into_inner().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(titles: &[&str], rows: &[Vec<Cell>]) -> String {
        String::from_utf8(write_table(
            titles.iter().map(ToString::to_string).collect(),
            rows,
        ))
        .unwrap()
    }

    fn nearest(text: &str) -> Cell {
        Cell::exact(text, Rounding::Nearest)
    }

    #[test]
    fn a_rounded_bound_is_a_bound_both_as_a_decimal_and_as_a_double() {
        let tiny = format!("1/3{}", "0".repeat(400));
        let fractions =
            (-40..40).flat_map(|above| [3, 7, 11, 4099].map(|below| format!("{above}/{below}")));
        for text in fractions.chain([tiny]) {
            let value: RBig = text.parse().unwrap();
            let [lower, upper] =
                [Rounding::Down, Rounding::Up].map(|rounding| rounded_decimal(&value, rounding));
            assert!(RBig::from_str_decimal(&lower).unwrap() <= value, "{text}");
            assert!(RBig::from_str_decimal(&upper).unwrap() >= value, "{text}");

            let [lower, upper] = [lower, upper].map(|decimal| decimal.parse::<f64>().unwrap());
            assert!(
                RBig::try_from(lower).unwrap() <= value && value <= RBig::try_from(upper).unwrap(),
                "{text}"
            );
            assert!(upper <= lower.next_up().next_up(), "{text}");
        }
    }

    #[test]
    fn fractions_get_a_column_of_their_own_under_a_free_title() {
        let rows = [
            vec![nearest("1/3"), nearest("2")],
            vec![nearest("0.5"), nearest("100000000000000000000")],
        ];
        assert_eq!(
            table(&["p", "p_exact"], &rows),
            "p,p_exact,p_exact_\n0.3333333333333333,2,1/3\n0.5,100000000000000000000.0,0.5\n"
        );
    }

    #[test]
    fn words_and_ranges_stay_out_of_a_column_of_numbers() {
        let cells = [
            Cell::Plain("0.5".into()),
            Cell::Missing("unknown"),
            Cell::Range {
                min: 0.25,
                max: 1.0,
            },
        ];
        assert_eq!(
            table(&["=v"], &cells.map(|cell| vec![cell])),
            "'=v,'=v_min,'=v_max,'=v_status\n0.5,,,\n,,,unknown\n,0.25,1.0,\n"
        );
    }
}
