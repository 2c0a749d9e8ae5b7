//! Results as rows and columns.

use parasyn::{Front, FrontPoint, PropertyResult, Valuation, Values};

/// A sweep's results: one row for each point, one column for each property.
pub struct Grid<'a> {
    pub axes: Vec<&'a str>,
    pub rows: Vec<(Vec<&'a str>, &'a [PropertyResult])>,
}

impl<'a> Grid<'a> {
    pub fn new(values: &'a Values) -> Grid<'a> {
        let point = |result: &'a PropertyResult| result.at.iter().flat_map(Valuation::iter);
        let rows = values
            .results
            .chunk_by(|first, second| first.at == second.at);
        Grid {
            axes: values
                .results
                .iter()
                .take(1)
                .flat_map(point)
                .map(|entry| entry.0)
                .collect(),
            rows: rows
                .map(|results| (point(&results[0]).map(|entry| entry.1).collect(), results))
                .collect(),
        }
    }

    pub fn titles(&self) -> Vec<&'a str> {
        let results = self.rows.iter().take(1).flat_map(|row| row.1);
        results
            .map(|result| result.name.as_deref().unwrap_or(&result.property))
            .collect()
    }

    /// The header, then the rows.
    pub fn cells(&self, number: impl Fn(f64) -> String) -> Vec<Vec<String>> {
        let cell = |result: &PropertyResult| match (
            result.holds,
            &result.exact,
            result.value,
            result.min.zip(result.max),
        ) {
            _ if result.error.is_some() => "error".into(),
            _ if result.unknown.is_some() => "unknown".into(),
            (Some(holds), ..) => holds.to_string(),
            (_, Some(exact), ..) => exact.clone(),
            (_, _, Some(value), _) => result
                .approximation
                .clone()
                .unwrap_or_else(|| number(value)),
            (_, _, _, range) => range.map_or(String::new(), |(min, max)| {
                format!("{} to {}", number(min), number(max))
            }),
        };
        let header: Vec<String> = self
            .axes
            .iter()
            .copied()
            .chain(self.titles())
            .map(String::from)
            .collect();
        let rows = self.rows.iter().map(|(point, results)| {
            point
                .iter()
                .map(|&value| value.into())
                .chain(results.iter().map(cell))
                .collect()
        });
        [header].into_iter().chain(rows).collect()
    }
}

/// The header, then for each point its valuation and its objectives.
pub fn front_cells(front: &Front, number: impl Fn(f64) -> String) -> Vec<Vec<String>> {
    let row = |point: &FrontPoint| {
        let values = point.values.iter().map(|each| {
            each.approximation
                .clone()
                .or(each.value.map(&number))
                .unwrap_or_default()
        });
        point
            .valuation
            .iter()
            .map(|entry| entry.1.into())
            .chain(values)
            .collect()
    };
    [[front.model.parameters.clone(), front.objectives.clone()].concat()]
        .into_iter()
        .chain(front.points.iter().map(row))
        .collect()
}
