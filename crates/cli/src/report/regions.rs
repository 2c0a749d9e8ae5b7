//! The reports of `region`, `partition` and `monotonicity`.

use parasyn::{Monotonicity, Partition, RegionAnswer, Slice, Trend, Valuation, Verdict};

use super::text::{assignments, covers, listed, model, printable, significant};

const MAP_COLUMNS: usize = 48;
const MAP_ROWS: usize = 16;

pub fn region(answer: &RegionAnswer) -> String {
    let meaning: String = match (answer.verdict, answer.undecided) {
        (Verdict::Safe, _) => format!(
            "every valuation meets all bounds, as proven on {}",
            boxes(answer.box_count)
        ),
        (Verdict::Unsafe, _) => format!(
            "no valuation meets all bounds, as proven on {}",
            boxes(answer.box_count)
        ),
        (_, Some(share)) => format!("{} of the region is undecided", percent(share)),
        (_, None) => "some valuations meet all bounds and some do not".into(),
    };
    let witnesses = [
        ("Satisfying", &answer.satisfying),
        ("Violating", &answer.violating),
    ]
    .into_iter();
    let witnesses: String = witnesses
        .filter_map(|(title, valuation)| {
            Some(format!("{title}: {}\n", assignments(valuation.as_ref()?)))
        })
        .collect();
    format!(
        "{}Verdict: {}; {meaning}\n{}{witnesses}{}",
        model(&answer.model),
        answer.verdict,
        answer.region.as_deref().map(covers).unwrap_or_default(),
        remarks(&answer.reason, answer.ill_defined)
    )
}

pub fn partition(answer: &Partition) -> String {
    let mut text: String = model(&answer.model) + &covers(&answer.region);
    for (title, verdict, share) in [
        ("Safe:", Verdict::Safe, answer.safe),
        ("Unsafe:", Verdict::Unsafe, answer.unsafe_),
        ("Unknown:", Verdict::Unknown, answer.unknown),
    ] {
        let count: usize = box_count(answer, verdict);
        let share: String = share_of_boxes(share, count, answer.boxes.len());
        text += &format!("{title:9}{share:>8} in {}\n", boxes(count));
    }
    text += &hint_if_no_box(answer, Verdict::Safe, answer.satisfying.as_ref());
    text += &hint_if_no_box(answer, Verdict::Unsafe, answer.violating.as_ref());
    text + &remarks(&answer.reason, answer.ill_defined)
}

fn box_count(answer: &Partition, verdict: Verdict) -> usize {
    answer
        .boxes
        .iter()
        .filter(|each| each.verdict == verdict)
        .count()
}

/// The share of `count` of all boxes. It reads 0 only for none of them, and 100 only for all.
fn share_of_boxes(share: f64, count: usize, total: usize) -> String {
    let rounded = format!("{:.2}%", 100.0 * share);
    match rounded.as_str() {
        "0.00%" if count > 0 => "<0.01%".into(),
        "100.00%" if count < total => ">99.99%".into(),
        _ => rounded,
    }
}

/// That no box has a verdict does not mean that no valuation has it.
fn hint_if_no_box(answer: &Partition, verdict: Verdict, witness: Option<&Valuation>) -> String {
    if box_count(answer, verdict) > 0 || box_count(answer, Verdict::Unknown) == 0 {
        return String::new();
    }
    match witness {
        Some(witness) => {
            format!(
                "No box is proven {verdict}, but {verdict} valuations exist, such as {}\n",
                assignments(witness)
            )
        }
        None => format!(
            "No box is proven {verdict}, but the unknown ones may hold {verdict} valuations\n"
        ),
    }
}

pub fn monotonicity(answer: &Monotonicity) -> String {
    let titles: [(Trend, &str); 5] = [
        (Trend::Increasing, "Never falls with"),
        (Trend::Decreasing, "Never rises with"),
        (Trend::Constant, "Does not depend on"),
        (Trend::Neither, "Rises and falls with"),
        (Trend::Unknown, "Unknown for"),
    ];
    let mut text: String = model(&answer.model) + &covers(&answer.region);
    for result in &answer.results {
        text += &format!("{}\n", printable(&result.property));
        for (trend, title) in titles {
            let names = result
                .parameters
                .iter()
                .filter(|each| each.trend == trend)
                .map(|each| each.name.clone());
            let names: String = listed(names, ", ");
            text.extend((!names.is_empty()).then(|| format!("  {title}: {names}\n")));
        }
        text.extend(
            result
                .reason
                .as_ref()
                .map(|reason| format!("  Reason: {reason}\n")),
        );
    }
    text
}

/// A small picture for the terminal, which needs no colours.
pub fn map(slice: &Slice) -> String {
    let (across, up): ([f64; 2], [f64; 2]) = (
        slice.axes[0].1,
        slice.axes.get(1).map_or([0.0, 1.0], |axis| axis.1),
    );
    let rows: usize = if slice.axes.len() == 1 { 1 } else { MAP_ROWS };
    let middle = |[lower, upper]: [f64; 2], index: usize, count: usize| {
        lower + (upper - lower) * (index as f64 + 0.5) / count as f64
    };
    let symbol = |x: f64, y: f64| {
        let spans = |[lower, upper]: [f64; 2], value: f64| (lower..=upper).contains(&value);
        match slice
            .tiles
            .iter()
            .rfind(|tile| spans(tile.width, x) && spans(tile.height, y))
            .and_then(|tile| tile.verdict)
        {
            Some(Verdict::Safe) => '█',
            Some(Verdict::Unsafe) => '░',
            Some(_) => '?',
            None => ' ',
        }
    };
    let line = |row: usize| {
        let label: String = match (row, slice.axes.get(1)) {
            (0, Some(_)) => significant(up[0], 6),
            (_, Some(_)) if row == rows - 1 => significant(up[1], 6),
            (_, Some((name, _))) if row == rows / 2 => name.clone(),
            _ => String::new(),
        };
        format!(
            "{label:>10} │{}\n",
            (0..MAP_COLUMNS)
                .map(|column| symbol(middle(across, column, MAP_COLUMNS), middle(up, row, rows)))
                .collect::<String>()
        )
    };
    let fixed: String = if slice.fixed.is_empty() {
        String::new()
    } else {
        format!("; at {}", slice.fixed.join(", "))
    };
    let (picture, ends) = (
        (0..rows).rev().map(line).collect::<String>(),
        across.map(|end| significant(end, 6)),
    );
    format!(
        "\n{picture}{:12}{:<16}{:^16}{:>16}\n{:12}█ safe  ░ unsafe  ? unknown{fixed}\n",
        "", ends[0], slice.axes[0].0, ends[1], ""
    )
}

fn remarks(reason: &Option<String>, ill_defined: f64) -> String {
    let left_out: Option<String> = (ill_defined > 0.0).then(|| {
        format!(
            "Left out: about {} of the stated region, where the model is ill defined\n",
            percent(ill_defined)
        )
    });
    reason
        .iter()
        .map(|reason| format!("Reason: {reason}\n"))
        .chain(left_out)
        .collect()
}

fn boxes(count: usize) -> String {
    format!("{count} box{}", if count == 1 { "" } else { "es" })
}

fn percent(share: f64) -> String {
    let rounded: String = significant(100.0 * share, 3);
    if rounded == "100" && share < 1.0 {
        "99.9%".into()
    } else {
        format!("{rounded}%")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_makes_neither_nothing_nor_everything() {
        assert_eq!(share_of_boxes(0.0, 0, 9), "0.00%");
        assert_eq!(share_of_boxes(1e-9, 1, 9), "<0.01%");
        assert_eq!(share_of_boxes(0.25, 1, 9), "25.00%");
        assert_eq!(share_of_boxes(1.0, 8, 9), ">99.99%");
        assert_eq!(share_of_boxes(1.0, 9, 9), "100.00%");
        assert_eq!([percent(0.99999), percent(1.0)], ["99.9%", "100%"]);
    }
}
