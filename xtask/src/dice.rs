//! Time against the number of parameters, on a chain of Knuth-Yao dice.
//!
//! Each die is simulated by flips of two biased coins, whose probabilities are parameters. The dice
//! are rolled one after another, and each wins on one face. The task is to minimise the expected
//! number of flips while the expected number of wins is at least half the number of dice.
//!
//! The synthesis finds a local optimum, so the table compares it with a Lagrangian bound. That
//! bound is computed on a grid of coin probabilities, and may slightly exceed the optimum between
//! its points.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::Result;
use crate::answer::{Answer, format_seconds};
use crate::runner::{OutputFile, Runner};
use crate::table::Table;

const PARAMETER_COUNTS: [usize; 8] = [8, 16, 32, 100, 320, 1_000, 3_200, 10_000];
const FACES: usize = 6;
/// Each coin's probability lies between this and one minus this.
const REGION_BOUND: f64 = 0.1;
/// The steps across each coin's range in the grid of the lower bound.
const GRID_STEPS: usize = 400;
/// The Lagrange multiplier is searched up to this value, and to this accuracy.
const MAX_MULTIPLIER: f64 = 100.0;
const MULTIPLIER_TOLERANCE: f64 = 1e-6;

/// Writes the table `dice` and its plot.
pub fn run(runner: &Runner) -> Result<()> {
    let mut table = Table::new(
        "dice",
        "Parameters, States, Status, Steps, Flips, Lower bound, Total s, MB",
    );
    let mut points = Vec::<(f64, f64)>::new();
    for parameters in PARAMETER_COUNTS {
        let dice: usize = parameters / 2;
        let answer: Answer = runner.measure(&write_question(runner, dice)?)?;
        table.push(vec![
            answer.text("/model/parameters"),
            answer.text("/model/states"),
            answer.text("/status"),
            answer.text("/steps"),
            answer.text("/objective/value"),
            format!("{:.3}", lower_bound_on_flips(dice)),
            format_seconds(answer.seconds),
            answer.megabytes(),
        ]);
        points.push((parameters as f64, answer.seconds));
    }
    plot(&points, &runner.folder.join("dice.svg"))?;
    table.save(&runner.folder)
}

/// Writes the model, and returns the command that asks to win half of all rolls with the fewest
/// flips.
fn write_question(runner: &Runner, dice: usize) -> Result<String> {
    let file: OutputFile = runner.file("dice.pm")?;
    std::fs::write(&file.path, model(dice))?;
    let model: &str = &file.quoted;
    Ok(format!(
        r#"synth {model} --prop 'R{{"wins"}}>={dice}/2 [F "done"]' --minimize 'R{{"flips"}}=? [F "done"]' --region-bound {REGION_BOUND}"#
    ))
}

/// The PRISM source. Each die has two coins of its own, and wins on another face than its
/// neighbours.
fn model(dice: usize) -> String {
    let constants: String = (0..dice)
        .map(|die| format!("const double p{die}; const double q{die};\n"))
        .collect();
    let commands: String = (0..dice).map(commands_of_die).collect();
    format!(
        r#"dtmc
{constants}module dice
  die : [0..{dice}]; node : [0..7] init 1; face : [0..6];
{commands}  [next] node=0 -> (die'=die+1) & (node'=1) & (face'=0);
  [] die={dice} -> true;
endmodule
label "done" = die={dice};
rewards "flips" [flip] true : 1; endrewards
rewards "wins" [next] face=1+mod(die,6) : 1; endrewards
"#
    )
}

/// The coin flips of one die. It starts at node 1, and at node 0 it shows a face.
///
/// | Node | Coin | Heads | Tails |
/// |---|---|---|---|
/// | 1 | p | node 2 | node 3 |
/// | 2 | q | node 4 | node 5 |
/// | 3 | q | node 6 | node 7 |
/// | 4 | p | node 2 | face 1 |
/// | 5 | p | face 3 | face 2 |
/// | 6 | p | node 3 | face 4 |
/// | 7 | p | face 6 | face 5 |
///
/// A *round* is the two flips from node 2 or 3: first of `q`, then of `p`. If both show heads, it
/// returns to the node where it began. Otherwise it ends with a face.
fn commands_of_die(die: usize) -> String {
    let p: String = format!("p{die}");
    let q: String = format!("q{die}");
    format!(
        "  [flip] die={die} & node=1 -> {p} : (node'=2) + 1-{p} : (node'=3);
  [flip] die={die} & (node=2 | node=3) -> {q} : (node'=2*node) + 1-{q} : (node'=2*node+1);
  [flip] die={die} & (node=4 | node=6) -> {p} : (node'=floor(node/2)) + 1-{p} : (node'=0) & (face'=node-(node=4 ? 3 : 2));
  [flip] die={die} & (node=5 | node=7) -> {p} : (node'=0) & (face'=node=5 ? 3 : 6) + 1-{p} : (node'=0) & (face'=node=5 ? 2 : 5);
"
    )
}

/// The maximum of the Lagrangian dual function. No valuation on the grid that wins often enough has
/// fewer flips.
fn lower_bound_on_flips(dice: usize) -> f64 {
    // The dual function is concave, so a ternary search finds its maximum.
    let mut low: f64 = 0.0;
    let mut high: f64 = MAX_MULTIPLIER;
    while high - low > MULTIPLIER_TOLERANCE {
        let left: f64 = (2.0 * low + high) / 3.0;
        let right: f64 = (low + 2.0 * high) / 3.0;
        if dual_function(dice, left) < dual_function(dice, right) {
            low = left;
        } else {
            high = right;
        }
    }
    dual_function(dice, low)
}

/// The minimum over the grid of `flips + multiplier · (dice / 2 − wins)`.
///
/// The dice share no parameter, so the minimum is a sum over the dice, and each term depends only
/// on the winning face.
fn dual_function(dice: usize, multiplier: f64) -> f64 {
    let mut least_by_face: [f64; FACES] = [f64::INFINITY; FACES];
    for p in coin_grid() {
        for q in coin_grid() {
            // After the first flip, a round of two flips is repeated with probability p·q. So the
            // number of rounds is geometric, with this mean.
            let rounds: f64 = 1.0 / (1.0 - p * q);
            let flips: f64 = 1.0 + 2.0 * rounds;
            for (least, chance) in least_by_face
                .iter_mut()
                .zip(face_chances_in_one_round(p, q))
            {
                // `chance * rounds` is the probability of the face after any number of rounds.
                *least = least.min(flips - multiplier * chance * rounds);
            }
        }
    }
    // The constant `multiplier · dice / 2` is spread evenly over the dice.
    (0..dice)
        .map(|die| least_by_face[die % FACES] + multiplier / 2.0)
        .sum()
}

/// Evenly spaced probabilities across a coin's range, with both ends.
fn coin_grid() -> impl Iterator<Item = f64> {
    let width: f64 = 1.0 - 2.0 * REGION_BOUND;
    (0..=GRID_STEPS).map(move |step| REGION_BOUND + width * step as f64 / GRID_STEPS as f64)
}

/// The probability that the first flip and one round, so three flips, end with each face. The
/// factors are the flips on the way to that face, in the table at [`commands_of_die`].
fn face_chances_in_one_round(p: f64, q: f64) -> [f64; FACES] {
    let not_p: f64 = 1.0 - p;
    let not_q: f64 = 1.0 - q;
    [
        p * q * not_p,
        p * not_q * not_p,
        p * not_q * p,
        not_p * q * not_p,
        not_p * not_q * not_p,
        not_p * not_q * p,
    ]
}

/// Draws seconds against parameters, on logarithmic axes.
fn plot(points: &[(f64, f64)], path: &Path) -> Result<()> {
    plotters::style::register_font("sans-serif", FontStyle::Normal, notosans::REGULAR_TTF)
        .map_err(|_| "the font is damaged")?;
    let mut shortest: f64 = f64::MAX;
    let mut longest: f64 = 0.0;
    for &(_, seconds) in points {
        shortest = shortest.min(seconds);
        longest = longest.max(seconds);
    }

    let area: DrawingArea<SVGBackend, Shift> =
        SVGBackend::new(path, (640, 400)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart: ChartContext<SVGBackend, _> = ChartBuilder::on(&area)
        .caption("Synthesis and proof on a chain of dice", ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(
            // `PARAMETER_COUNTS`, with a margin on both sides.
            (6.0..14_000.0).log_scale(),
            (shortest / 2.0..longest * 2.0).log_scale(),
        )?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 16))
        .x_label_formatter(&|count: &f64| format!("{count:.0}"))
        .x_desc("parameters")
        .y_desc("seconds")
        .draw()?;

    let blue = RGBColor(0, 114, 178);
    let style: ShapeStyle = blue.filled().stroke_width(2);
    chart.draw_series(LineSeries::new(points.iter().copied(), style).point_size(4))?;
    Ok(area.present()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_shows_a_face_unless_it_is_repeated() {
        let total: f64 = face_chances_in_one_round(0.3, 0.6).iter().sum();
        assert!((total - (1.0 - 0.3 * 0.6)).abs() < 1e-12);
    }
}
