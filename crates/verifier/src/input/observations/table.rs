//! The rows of a table of counts, as spreadsheets save it.
//!
//! The header is the first row with the cells `parameter` and `count`. It decides the delimiter.
//! Rows above it, empty rows, comments and further columns are ignored.

use csv::{ReaderBuilder, StringRecord, Trim};
use parasyn_model::Rational;
use parasyn_model::number::to_f64;

use super::cells::{Expectation, number};
use super::intervals::{Exposure, MAX_COUNT, Sample};
use crate::error::{Error, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How a ZIP archive begins, and so a workbook of Excel or LibreOffice.
const START_OF_AN_ARCHIVE: &str = "PK\u{3}\u{4}";

/// A row of a table, or the sum of several.
#[derive(Debug)]
pub(super) struct Row {
    pub parameter: String,
    pub sample: Sample,
    /// As in `pump.csv, row 3`.
    pub place: String,
}

impl Row {
    /// Adds another row of the same parameter.
    pub fn add(&mut self, other: Row) -> Result<()> {
        let Some(sum) = self.sample.plus(&other.sample) else {
            return Err(other.fault(&format!(
                "`{}` has trials in one row and a time in another ({})",
                self.parameter, self.place
            )));
        };
        self.sample = sum;
        Ok(())
    }

    pub fn fault(&self, message: &str) -> Error {
        Error::input(format!("{}: {message}", self.place))
    }
}

/// The positions of the columns in use.
struct Header {
    parameter: usize,
    count: usize,
    trials: Option<usize>,
    time: Option<usize>,
    /// The number of all its cells.
    width: usize,
    delimiter: u8,
}

/// The rows of the table with this name. There is at least one.
pub(super) fn rows(name: &str, text: &str) -> Result<Vec<Row>> {
    if text.starts_with(START_OF_AN_ARCHIVE) {
        let error = Error::input(format!(
            "{name} is a workbook or an archive, and no table of text"
        ));
        return Err(error.with_help("save the sheet as CSV"));
    }
    for delimiter in DELIMITERS {
        if let Some(rows) = rows_after_header(name, text, delimiter)? {
            if rows.is_empty() {
                return Err(Error::input(format!("{name} has no row below its header")));
            }
            return Ok(rows);
        }
    }
    let error = Error::input(format!("{name} has no header with `parameter` and `count`"));
    Err(error.with_help(
        "write `parameter,count,trials` for probabilities, or `parameter,count,time` for rates",
    ))
}

/// `None` if there is no header with this delimiter.
fn rows_after_header(name: &str, text: &str, delimiter: u8) -> Result<Option<Vec<Row>>> {
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());

    let mut header: Option<Header> = None;
    let mut rows = Vec::<Row>::new();
    let mut lines = LineCounter {
        rest: text,
        line: 1,
    };
    for record in reader.records() {
        let record: StringRecord =
            record.map_err(|error| Error::input(format!("{name}: {error}")))?;
        let start: u64 = record.position().map_or(0, csv::Position::byte);
        let place = format!(
            "{name}, row {}",
            lines.of_record(text.len() - start as usize)
        );
        let in_place = |fault: String| Error::input(format!("{place}: {fault}"));

        let first_cell: Option<&str> = record.iter().find(|cell| !cell.is_empty());
        if first_cell.is_none_or(|cell| cell.starts_with('#')) {
            continue;
        }
        // Tables that were joined have a header each.
        if let Some(new) = Header::of(&record, delimiter).map_err(in_place)? {
            header = Some(new);
        } else if let Some(header) = &header {
            rows.push(Row {
                parameter: header.name(&record).map_err(in_place)?,
                sample: header.sample(&record).map_err(in_place)?,
                place,
            });
        }
    }
    Ok(header.map(|_| rows))
}

/// Finds the lines of the records in turn. The reader's own count ignores empty lines before one.
struct LineCounter<'a> {
    /// The text from the last record on.
    rest: &'a str,
    /// The line on which that begins.
    line: usize,
}

impl LineCounter<'_> {
    /// The line of the record that begins, after any empty lines, this far from the end.
    fn of_record(&mut self, bytes_left: usize) -> usize {
        let start: usize = self.rest.len().saturating_sub(bytes_left);
        let from_record: &str = self.rest[start..].trim_start_matches(['\r', '\n']);
        self.line += self.rest[..self.rest.len() - from_record.len()]
            .matches('\n')
            .count();
        self.rest = from_record;
        self.line
    }
}

impl Header {
    /// `None` if the record is no header.
    fn of(record: &StringRecord, delimiter: u8) -> std::result::Result<Option<Header>, String> {
        let (Some(parameter), Some(count)) =
            (column(record, "parameter")?, column(record, "count")?)
        else {
            return Ok(None);
        };
        let (trials, time) = (column(record, "trial")?, column(record, "time")?);
        if trials.is_none() && time.is_none() {
            return Err("the header needs a column `trials` or `time`".into());
        }
        Ok(Some(Header {
            parameter,
            count,
            trials,
            time,
            width: record.len(),
            delimiter,
        }))
    }

    fn name(&self, record: &StringRecord) -> std::result::Result<String, String> {
        let name: &str = cell(record, Some(self.parameter)).ok_or("the row names no parameter")?;
        Ok(name.into())
    }

    fn sample(&self, record: &StringRecord) -> std::result::Result<Sample, String> {
        // An unquoted `1,760` or `12,5` would shift the cells after it.
        if record.iter().skip(self.width).any(|cell| !cell.is_empty()) {
            return Err("the row has more cells than the header".into());
        }
        let count: &str = cell(record, Some(self.count)).ok_or("the row has no count")?;
        let count: u64 = self.whole_number(count)?;

        let exposure: Exposure = match (cell(record, self.trials), cell(record, self.time)) {
            (Some(trials), None) => Exposure::Trials(self.whole_number(trials)?),
            (None, Some(time)) => Exposure::Time(number(time, self.expecting(false))?),
            (Some(_), Some(_)) => return Err("the row has both trials and a time".into()),
            (None, None) => return Err("the row has neither trials nor a time".into()),
        };
        let sample = Sample { count, exposure };

        // A row may add nothing to the others of its parameter.
        let is_empty: bool =
            count == 0 && matches!(&sample.exposure, Exposure::Time(time) if time.is_zero());
        if !is_empty {
            sample.validate()?;
        }
        Ok(sample)
    }

    fn whole_number(&self, cell: &str) -> std::result::Result<u64, String> {
        let value: Rational = number(cell, self.expecting(true))?;
        whole_count(&value).ok_or_else(|| format!("`{cell}` is no whole number from 0 to 1e12"))
    }

    fn expecting(&self, is_whole: bool) -> Expectation {
        Expectation {
            has_comma_delimiter: self.delimiter == b',',
            is_whole,
        }
    }
}

/// The position of the cell with this title. Case, a plural and a unit in brackets do not count.
fn column(record: &StringRecord, title: &str) -> std::result::Result<Option<usize>, String> {
    let mut found: Option<usize> = None;
    for (position, cell) in record.iter().enumerate() {
        let word: &str = cell.split(['(', '[']).next().unwrap_or(cell);
        let word: String = word.trim_matches([' ', '"', '\'', ':']).to_lowercase();
        if word.strip_suffix('s').unwrap_or(&word) == title && found.replace(position).is_some() {
            return Err(format!("two columns are called `{word}`"));
        }
    }
    Ok(found)
}

/// The text of a cell; `None` if it is missing, empty, or a mark for that.
fn cell(record: &StringRecord, column: Option<usize>) -> Option<&str> {
    // The reader leaves the quotes of a cell that begins with a space.
    let text: &str = record.get(column?)?.trim_matches(['"', ' ']);
    let is_empty: bool = ["", "-", "NA", "N/A", "n/a", "NaN", "NULL"].contains(&text);
    (!is_empty).then_some(text)
}

/// A number of a table as a count, if it is one.
fn whole_count(number: &Rational) -> Option<u64> {
    let is_count: bool = number.is_int() && (0.0..=MAX_COUNT as f64).contains(&to_f64(number));
    is_count.then(|| to_f64(number) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_fails;

    fn summary(text: &str) -> String {
        let rows = rows("data.csv", text).unwrap();
        format!(
            "{:?}",
            rows.iter()
                .map(|row| (&row.parameter, &row.sample))
                .collect::<Vec<_>>()
        )
    }

    #[test]
    fn spreadsheets_save_the_same_table_in_many_ways() {
        let plain = summary("parameter,count,trials,time\np,1480,1500,\nr,3,,12.5\n");
        for text in [
            "sep=;\r\nField test;;\r\n;;\r\nParameter;Count;Trials;Time (h)\r\np;1.480;1 500;\r\n;;;\r\nr;3;;12,5\r\n",
            "note\ttime\tcount\tparameter\ttrials\n\"a\tb\"\t\t1480.0\tp\t1.5E+03\n\t12.5\t3\t r \n",
            "# counts\nparameter, count, trials\n\"p\", \"1480\",\"1,500\"\nparameter,count,time\nr,3,12.50",
        ] {
            assert_eq!(summary(text), plain, "{text}");
        }
    }

    #[test]
    fn an_error_names_its_row() {
        for (row, words) in [
            ("p,5,4,", "the count 5 is above its 4 trials"),
            ("p,-1,4,", "`-1` is no whole number"),
            ("p,1.5,4,", "`1.5` is no whole number"),
            ("p,x,4,", "`x` is not a number"),
            ("p,1,4,5", "the row has both"),
            ("p,1", "the row has neither"),
            (",1,4", "the row names no parameter"),
            ("p,1,,12,5", "the row has more cells"),
            ("p,1,,-2", "the time must be positive"),
        ] {
            let text = format!("parameter,count,trials,time\nq,1,2,\n\n\n{row}\n");
            assert_fails(
                rows("data.csv", &text),
                &format!("data.csv, row 5: {words}"),
            );
        }
    }

    #[test]
    fn a_table_needs_a_header_and_a_row() {
        assert_fails(rows("data.csv", "p,1,2"), "has no header");
        assert_fails(rows("data.csv", "parameter,count,trials"), "no row below");
        assert_fails(
            rows("data.csv", "parameter,count\np,1"),
            "`trials` or `time`",
        );
        assert_fails(
            rows("data.csv", "parameter,count,count,time"),
            "two columns",
        );
    }
}
