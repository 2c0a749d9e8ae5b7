//! Time against the number of parameters, on a chain of Knuth-Yao dice.

use std::path::Path;

use plotters::prelude::*;

use crate::Result;
use crate::runner::{Answer, Runner, seconds};
use crate::table::Table;

/// Each die has two coins of its own, and wins on another face than its neighbours.
fn model(dice: usize) -> String {
    let constants: String = (0..dice)
        .map(|die| format!("const double p{die}; const double q{die};\n"))
        .collect();
    let commands = |die: usize| {
        let (p, q): (String, String) = (format!("p{die}"), format!("q{die}"));
        format!(
            "  [flip] die={die} & node=1 -> {p} : (node'=2) + 1-{p} : (node'=3);
  [flip] die={die} & (node=2 | node=3) -> {q} : (node'=2*node) + 1-{q} : (node'=2*node+1);
  [flip] die={die} & (node=4 | node=6) -> {p} : (node'=floor(node/2)) + 1-{p} : (node'=0) & (face'=node-(node=4 ? 3 : 2));
  [flip] die={die} & (node=5 | node=7) -> {p} : (node'=0) & (face'=node=5 ? 3 : 6) + 1-{p} : (node'=0) & (face'=node=5 ? 2 : 5);
"
        )
    };
    format!(
        r#"dtmc
{constants}module dice
  die : [0..{dice}]; node : [0..7] init 1; face : [0..6];
{}  [next] node=0 -> (die'=die+1) & (node'=1) & (face'=0);
  [] die={dice} -> true;
endmodule
label "done" = die={dice};
rewards "flips" [flip] true : 1; endrewards
rewards "wins" [next] face=1+mod(die,6) : 1; endrewards
"#,
        (0..dice).map(commands).collect::<String>()
    )
}

/// Wins half of all rolls with as few flips as possible.
fn question(runner: &Runner, dice: usize) -> Result<String> {
    let (path, word) = runner.file("dice.pm")?;
    std::fs::write(path, model(dice))?;
    Ok(format!(
        r#"synth {word} --prop 'R{{"wins"}}>={dice}/2 [F "done"]' --minimize 'R{{"flips"}}=? [F "done"]' --region-bound 0.1"#
    ))
}

/// No valuation has fewer flips, but for the fineness of a grid. The dice are independent, so for any price of a win,
/// each one's least `flips - price · wins` adds up to a lower bound.
fn least_flips(dice: usize) -> f64 {
    const STEPS: usize = 400;
    let coin = |step: usize| 0.1 + 0.8 * step as f64 / STEPS as f64;
    let bound = |price: f64| {
        let mut least: [f64; 6] = [f64::INFINITY; 6];
        for (p, q) in
            (0..=STEPS).flat_map(|first| (0..=STEPS).map(move |second| (coin(first), coin(second))))
        {
            let (rounds, not_p, not_q): (f64, f64, f64) = (1.0 / (1.0 - p * q), 1.0 - p, 1.0 - q);
            let faces: [f64; 6] = [
                p * q * not_p,
                p * not_q * not_p,
                p * not_q * p,
                not_p * q * not_p,
                not_p * not_q * not_p,
                not_p * not_q * p,
            ];
            least
                .iter_mut()
                .zip(faces)
                .for_each(|(least, face)| *least = least.min(1.0 + (2.0 - price * face) * rounds));
        }
        (0..dice)
            .map(|die| least[die % 6] + price / 2.0)
            .sum::<f64>()
    };
    // The bound is concave in the price.
    let (mut low, mut high): (f64, f64) = (0.0, 100.0);
    while high - low > 1e-6 {
        let (left, right): (f64, f64) = ((2.0 * low + high) / 3.0, (low + 2.0 * high) / 3.0);
        if bound(left) < bound(right) {
            low = left
        } else {
            high = right
        }
    }
    bound(low)
}

pub fn run(runner: &Runner) -> Result<()> {
    let mut table: Table = Table::new(
        "dice",
        "Parameters, States, Status, Steps, Flips, Lower bound, Total s, MB",
    );
    let mut points: Vec<(f64, f64)> = Vec::new();
    for parameters in [8, 16, 32, 100, 320, 1_000, 3_200, 10_000] {
        let answer: Answer = runner.measure(&question(runner, parameters / 2)?)?;
        let fields = [
            "/model/parameters",
            "/model/states",
            "/status",
            "/steps",
            "/objective/value",
        ];
        table.push(
            [
                fields.map(|field| answer.text(field)).into(),
                vec![
                    format!("{:.3}", least_flips(parameters / 2)),
                    seconds(answer.seconds),
                    answer.megabytes(),
                ],
            ]
            .concat(),
        );
        points.push((parameters as f64, answer.seconds));
    }
    plot(&points, &runner.folder.join("dice.svg"))?;
    table.save(&runner.folder)
}

fn plot(points: &[(f64, f64)], path: &Path) -> Result<()> {
    plotters::style::register_font("sans-serif", FontStyle::Normal, notosans::REGULAR_TTF)
        .map_err(|_| "the font is damaged")?;
    let (least, most): (f64, f64) = points.iter().fold((f64::MAX, 0.0), |(least, most), point| {
        (least.min(point.1), most.max(point.1))
    });
    let area = SVGBackend::new(path, (640, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption("Synthesis and proof on a chain of dice", ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(
            (6.0..14_000.0).log_scale(),
            (least / 2.0..most * 2.0).log_scale(),
        )?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 16))
        .x_label_formatter(&|count: &f64| format!("{count:.0}"))
        .x_desc("parameters")
        .y_desc("seconds")
        .draw()?;
    let blue: RGBColor = RGBColor(0, 114, 178);
    chart.draw_series(
        LineSeries::new(points.iter().copied(), blue.filled().stroke_width(2)).point_size(4),
    )?;
    Ok(area.present()?)
}
