//! Lists and aligned columns for a terminal.

/// Longer lists are cut; the JSON has them whole.
const MAX_LISTED: usize = 20;
/// Cells are padded to at most this width. A longer cell is printed whole, but shifts the later
/// columns of its own row only.
const MAX_COLUMN_WIDTH: usize = 200;

/// The items joined by `separator`. A long list ends with the number of items left out.
pub fn listed(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    // A note about one hidden item would be as long as the item.
    if items.len() > MAX_LISTED + 1 {
        let hidden: usize = items.len() - MAX_LISTED;
        items.truncate(MAX_LISTED);
        items.push(format!("… and {hidden} more (see --json)"));
    }
    items.join(separator)
}

/// One line for each row, with its cells aligned on the left.
pub fn columns(rows: &[Vec<String>], indent: &str) -> String {
    let widths: Vec<usize> = column_widths(rows);
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (cell, &width) in row.iter().zip(&widths) {
            line += &format!("{:width$}  ", printable(cell));
        }
        text += &format!("{indent}{}\n", line.trim_end());
    }
    text
}

/// The length in characters of each column's longest cell, but at most [`MAX_COLUMN_WIDTH`].
fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    let column_count: usize = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths: Vec<usize> = vec![0; column_count];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width).min(MAX_COLUMN_WIDTH);
        }
    }
    widths
}

/// Replaces control characters by spaces, so that text from a file cannot send commands to a
/// terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_cut_only_if_that_hides_several_items() {
        let list = |count: usize| listed((1..=count).map(|item| item.to_string()), ",");
        assert!(list(21).ends_with(",20,21"));
        assert!(list(22).ends_with(",20,… and 2 more (see --json)"));
    }

    #[test]
    fn columns_align_by_characters_and_hold_no_control_character() {
        let rows = [
            vec!["λμ".into(), "1".into()],
            vec!["a\x1bbc".into(), "2".into()],
            vec!["x".into()],
        ];
        assert_eq!(columns(&rows, "> "), "> λμ    1\n> a bc  2\n> x\n");
    }
}
