//! The results of a sweep as rows and columns.
//!
//! A *sweep* evaluates the properties at each point of a grid of constants or parameters. Each
//! result names its point in `at`. Without a sweep `at` is `None`, and all results form one row.

use parasyn::{PropertyResult, Values};

/// One row for each point of a sweep, and one column for each property.
pub struct Grid<'a> {
    /// The names of the constants that the sweep varies. Empty if there is no sweep.
    pub axes: Vec<&'a str>,
    pub rows: Vec<GridRow<'a>>,
}

/// One point of a sweep.
pub struct GridRow<'a> {
    /// The exact value on each axis.
    pub coordinates: Vec<&'a str>,
    /// One for each property.
    pub results: &'a [PropertyResult],
}

impl<'a> Grid<'a> {
    /// Groups the results, which the library lists point by point, with the properties in the same
    /// order at each point. It lists no point twice, and a property that fails still has a result,
    /// so all rows have the same columns.
    pub fn new(values: &'a Values) -> Grid<'a> {
        // A point lacks a parameter that its model does not use, and gets an empty cell for it.
        let mut axes = Vec::<&str>::new();
        let points = values
            .results
            .iter()
            .filter_map(|result| result.at.as_ref());
        for (name, _) in points.flat_map(|point| point.iter()) {
            if !axes.contains(&name) {
                axes.push(name);
            }
        }

        let mut rows = Vec::<GridRow<'a>>::new();
        for results in values
            .results
            .chunk_by(|first, second| first.at == second.at)
        {
            let point = results[0].at.as_ref();
            rows.push(GridRow {
                coordinates: axes
                    .iter()
                    .map(|axis| point.and_then(|point| point.get(axis)).unwrap_or(""))
                    .collect(),
                results,
            });
        }
        Grid { axes, rows }
    }

    /// Each property's name, or its text if it has none.
    pub fn property_titles(&self) -> Vec<&'a str> {
        let Some(first_row) = self.rows.first() else {
            return Vec::new();
        };
        first_row
            .results
            .iter()
            .map(|result| result.name.as_deref().unwrap_or(&result.property))
            .collect()
    }

    /// The titles of all columns: the axes, then the properties.
    pub fn header(&self) -> Vec<String> {
        self.axes
            .iter()
            .copied()
            .chain(self.property_titles())
            .map(String::from)
            .collect()
    }
}
