//! A slice of a partition, drawn in characters for a terminal. It needs no colours.
//!
//! A *slice* shows the partition along one or two parameters, its axes, with the other parameters
//! fixed. It consists of rectangles, the *tiles*. Each character shows the verdict at its own
//! centre, and is blank outside the region.

use parasyn::{Slice, Verdict};

use super::numbers::significant;

/// The size of the map in characters. With its labels, it fits a terminal of 80 by 24.
const COLUMNS: usize = 48;
const ROWS: usize = 16;
/// The significant digits of the numbers at the ends of an axis.
const LABEL_DIGITS: usize = 6;
/// The characters for a label of the vertical axis.
const ROW_LABEL_WIDTH: usize = 10;
/// The characters to the left of the map: a label, a space and the line of the axis.
const MARGIN: usize = ROW_LABEL_WIDTH + 2;
/// The characters for each label of the horizontal axis: its lower end, its name and its upper end.
const THIRD: usize = COLUMNS / 3;

/// The first axis runs to the right, and the second, if there is one, upwards.
pub fn map(slice: &Slice) -> String {
    let (horizontal_name, horizontal_range) = &slice.axes[0];
    let (row_count, vertical_range) = match slice.axes.get(1) {
        Some((_, range)) => (ROWS, *range),
        // With one axis, every tile spans this range vertically.
        None => (1, [0.0, 1.0]),
    };

    let mut text = String::from("\n");
    for row in (0..row_count).rev() {
        let y: f64 = cell_centre(vertical_range, row, row_count);
        text += &format!("{:>ROW_LABEL_WIDTH$} │", row_label(slice, row));
        for column in 0..COLUMNS {
            text.push(symbol_at(
                slice,
                cell_centre(*horizontal_range, column, COLUMNS),
                y,
            ));
        }
        text.push('\n');
    }

    let [left, right] = horizontal_range.map(|end| significant(end, LABEL_DIGITS));
    text += &format!(
        "{:MARGIN$}{left:<THIRD$}{horizontal_name:^THIRD$}{right:>THIRD$}\n",
        ""
    );
    text += &format!("{:MARGIN$}█ safe  ░ unsafe  ? unknown", "");
    if !slice.fixed.is_empty() {
        text += &format!("; at {}", slice.fixed.join(", "));
    }
    text + "\n"
}

/// The middle of one of `count` equal parts of a range.
fn cell_centre([lower, upper]: [f64; 2], index: usize, count: usize) -> f64 {
    lower + (upper - lower) * (index as f64 + 0.5) / count as f64
}

/// The vertical axis has its ends at the first and the last row, and its name in the middle.
fn row_label(slice: &Slice, row: usize) -> String {
    let Some((name, [lower, upper])) = slice.axes.get(1) else {
        return String::new();
    };
    if row == 0 {
        significant(*lower, LABEL_DIGITS)
    } else if row == ROWS - 1 {
        significant(*upper, LABEL_DIGITS)
    } else if row == ROWS / 2 {
        name.clone()
    } else {
        String::new()
    }
}

/// The character for the verdict at the point `(x, y)`.
fn symbol_at(slice: &Slice, x: f64, y: f64) -> char {
    // A later tile lies on top of an earlier one. `width` and `height` are the tile's intervals
    // along the two axes.
    let tile = slice
        .tiles
        .iter()
        .rfind(|tile| contains(tile.width, x) && contains(tile.height, y));
    match tile.and_then(|tile| tile.verdict) {
        Some(Verdict::Safe) => '█',
        Some(Verdict::Unsafe) => '░',
        // `Unknown`, the only other verdict that a box of a partition can have.
        Some(_) => '?',
        // The point lies outside the region.
        None => ' ',
    }
}

fn contains([lower, upper]: [f64; 2], value: f64) -> bool {
    (lower..=upper).contains(&value)
}
