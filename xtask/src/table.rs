//! One table, as Markdown on the terminal and in a file, and as CSV.

use std::path::Path;

use crate::Result;

pub struct Table {
    name: &'static str,
    rows: Vec<Vec<String>>,
    markdown: String,
}

impl Table {
    /// The columns' titles are split by commas.
    pub fn new(name: &'static str, titles: &str) -> Table {
        let mut table: Table = Table {
            name,
            rows: Vec::new(),
            markdown: String::new(),
        };
        println!("\n{name}");
        table.push(titles.split(", ").map(String::from).collect());
        table.show(format!("{}|", "|---".repeat(table.rows[0].len())));
        table
    }

    pub fn push(&mut self, row: Vec<String>) {
        self.show(format!("| {} |", row.join(" | ")));
        self.rows.push(row);
    }

    pub fn save(self, folder: &Path) -> Result<()> {
        std::fs::write(folder.join(format!("{}.md", self.name)), self.markdown)?;
        let mut writer = csv::Writer::from_path(folder.join(format!("{}.csv", self.name)))?;
        self.rows
            .iter()
            .try_for_each(|row| writer.write_record(row))?;
        Ok(writer.flush()?)
    }

    fn show(&mut self, line: String) {
        println!("{line}");
        self.markdown += &(line + "\n");
    }
}
