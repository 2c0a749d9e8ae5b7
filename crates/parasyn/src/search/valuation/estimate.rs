//! Values at a candidate without a proof. A proof for a time bound takes as long as many steps of a
//! search, so the members of a family that will not be reported are ranked by these instead.

use parasyn_families::estimate::Score;
use parasyn_model::doubles::SideSign;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Extended, FunctionTable, Tape};
use parasyn_problem::{Problem, Quantity};
use parasyn_solver::{Evaluator, Workspace};
use parasyn_synthesis::Candidate;

use crate::search::settings::values::ESTIMATE_TOLERANCE;
use crate::search::valuation::point::good_side;

/// What floating point says of a candidate. `None` if the problem has no time bound, so that a
/// proof is cheap, or if a solver fails.
pub fn estimate(problem: &Problem, candidate: &Candidate, budget: &Budget) -> Option<Score> {
    if !problem.has_time_bound() {
        return None;
    }
    let table: &FunctionTable = &problem.model.functions;
    let point: Vec<f64> = candidate.valuation.iter().map(to_f64).collect();
    let mut weights = Vec::<f64>::new();
    Tape::new(table).evaluate(&point, &mut weights);

    let mut values = Vec::<f64>::new();
    for (quantity, bad_side) in problem.quantities().zip(problem.bad_sides()) {
        values.push(match quantity {
            Quantity::Function(function) => weights[function.index()],
            Quantity::Query(query) => {
                let evaluator = Evaluator::new(query, table, budget).ok()?;
                let mut workspace = Workspace::under(budget);
                let reading =
                    evaluator.evaluate(&mut workspace, &weights, bad_side, ESTIMATE_TOLERANCE);
                reading.ok()?.value
            }
        });
    }
    Some(Score::new(problem, &values))
}

/// Whether the objective of a score is worse than `incumbent`.
pub fn is_worse(problem: &Problem, score: &Score, incumbent: &Extended) -> bool {
    match (score.costs.last(), good_side(problem)) {
        (Some(&cost), Some(side)) => cost > -side.sign() * incumbent.to_f64(),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::Model;
    use crate::question::Question;
    use crate::testing::compiled;

    const DECAY: &str = "ctmc const int n; const double p; module m s : [0..1];
        [] s=0 -> n*p : (s'=1); endmodule";

    fn question(region: &str) -> Question {
        Question::new()
            .region(region)
            .property("P<=0.9 [F<=1 s=1]")
            .maximize("P=? [F<=0.5 s=1]")
    }

    #[test]
    fn only_a_solution_with_a_worse_objective_is_inferior() {
        let model = Model::parse("decay", &DECAY.replace("int n;", "int n = 1;")).unwrap();
        let problem = compiled(&model, &question("0.1<=p<=9")).problem;
        let is_inferior = |p, incumbent| {
            let candidate = Candidate {
                valuation: vec![ratio(p, 1)],
                scheduler: None,
            };
            let score = estimate(&problem, &candidate, &Budget::default()).unwrap();
            let incumbent = Extended::Finite(ratio(incumbent, 100));
            score.is_feasible() && is_worse(&problem, &score, &incumbent)
        };
        // The objective is 0.393 at p = 1, and the bound fails at p = 3.
        assert!(is_inferior(1, 40) && !is_inferior(1, 39) && !is_inferior(3, 99));
    }

    #[test]
    fn the_best_member_is_proven_wherever_it_comes() {
        for (rate, best) in [
            ("n*p", "40"),
            ("(41-n)*p", "1"),
            ("(n<=30 ? n : 1)*p", "30"),
        ] {
            let model = Model::parse("decay", &DECAY.replace("n*p", rate)).unwrap();
            let answer = model
                .synthesize(&question("1<=n<=40,0.01<=p<=0.02"))
                .unwrap();
            assert_eq!(answer.valuation.get("n"), Some(best));
        }
    }
}
