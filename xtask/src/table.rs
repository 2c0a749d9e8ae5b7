//! One table, as Markdown on the terminal and in a file, and as CSV.

use std::fs::File;
use std::path::Path;

use crate::Result;

/// A table that prints each row when it is added, since a whole table takes minutes.
pub struct Table {
    /// The stem of its files.
    name: &'static str,
    column_count: usize,
    /// The titles come first.
    rows: Vec<Vec<String>>,
    /// All lines printed so far.
    markdown: String,
}

impl Table {
    /// Starts a table. `titles` lists the columns, separated by a comma and a space.
    pub fn new(name: &'static str, titles: &str) -> Table {
        let titles: Vec<String> = titles.split(", ").map(String::from).collect();
        let mut table = Table {
            name,
            column_count: titles.len(),
            rows: Vec::new(),
            markdown: String::new(),
        };
        println!("\n{name}");
        table.push(titles);
        // Markdown's line between the titles and the body.
        table.print(&format!("{}|", "|---".repeat(table.column_count)));
        table
    }

    /// Adds a row. Cells that it lacks at its end are empty.
    pub fn push(&mut self, mut row: Vec<String>) {
        debug_assert!(row.len() <= self.column_count);
        row.resize(self.column_count, String::new());
        self.print(&format!("| {} |", row.join(" | ")));
        self.rows.push(row);
    }

    /// Writes `NAME.md` and `NAME.csv`.
    pub fn save(self, folder: &Path) -> Result<()> {
        std::fs::write(folder.join(format!("{}.md", self.name)), self.markdown)?;

        let mut writer: csv::Writer<File> =
            csv::Writer::from_path(folder.join(format!("{}.csv", self.name)))?;
        for row in &self.rows {
            writer.write_record(row)?;
        }
        Ok(writer.flush()?)
    }

    /// Prints a line, and keeps it for the Markdown file.
    fn print(&mut self, line: &str) {
        println!("{line}");
        self.markdown += line;
        self.markdown.push('\n');
    }
}
