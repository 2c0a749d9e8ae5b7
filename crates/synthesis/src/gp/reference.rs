//! The geometric program as printed in Section 4.3 of Cubuktepe et al. (TACAS 2017), with a
//! variable for each state. It is slow, and serves to explain and to test [`super::solve`].
//!
//! *Lifting* replaces each `1 - f` in a probability by a new variable `p̄`, so that the transition
//! function `P̄` consists of posynomials. `V` is the set of parameters `p`, and `L` that of the
//! lifting variables. `σ(s,α)` is the scheduler's probability of action `α` in state `s`. With a
//! state as its argument, `p(s)` is the probability of reaching `T`, which may be at most `λ`.
//! Likewise `c(s)` is the expected cost until `G`, which may be at most `κ`, and `c(s,α)` is the
//! cost of one step.
//!
//! ```text
//! minimise    F = Σ_{p ∈ V} 1/p + Σ_{p̄ ∈ L} 1/p̄ + Σ_{s,α} 1/σ(s,α)               (25), (26)
//! subject to  p(init) / λ <= 1                                                   (27)
//!             c(init) / κ <= 1                                                   (28)
//!             Σ_α σ(s,α) <= 1                                                    (29)
//!             σ(s,α) <= 1                                                        (30)
//!             Σ_t P̄(s,α,t) <= 1                                                  (31)
//!             P̄(s,α,t) <= 1                                                      (32)
//!             p(s) = 1                                               s ∈ T       (33)
//!             Σ_α σ(s,α) Σ_t P̄(s,α,t) p(t) / p(s) <= 1               s ∉ T       (34)
//!             Σ_α σ(s,α) (c(s,α) + Σ_t P̄(s,α,t) c(t)) / c(s) <= 1    s ∉ G       (35)
//! ```
//!
//! The code differs from the print in these points:
//!
//! - (30) and (32) follow from (29) and (31), so they get no rows. (31) has one row for each
//!   lifting variable, since many choices share a distribution.
//! - Each specification has state variables of its own. A state whose value graph analysis knows
//!   has none.
//! - If a scheduler is sought, the model is already the chain that `σ` induces, so the sums over
//!   `α` are part of its functions. If not, a bound must hold for all schedulers, and (34) and (35)
//!   have one row for each choice.
//! - The parameters stay in the region that the user has stated.

use parasyn_model::{Budget, ChoiceId, FunctionId, StateId, Stop};
use parasyn_numerics::StateClass;
use parasyn_problem::Problem;

use super::encoding::Encoding;
use super::posynomial::{LogMonomial, Posynomial, multiplied};
use super::program::GeometricProgram;
use super::upper_bound::UpperBound;
use crate::conic::SolveError;

/// The accuracy of the solution. It is finer than that of [`super::solve`], which tests compare
/// with it.
const TOLERANCE: f64 = 1e-9;

/// The optimum of the program.
#[derive(Clone, Debug)]
pub struct Optimum {
    /// The value of `F`.
    pub objective: f64,
    /// The parameters and then the scheduler's variables, scaled so that each distribution sums
    /// to 1.
    pub point: Vec<f64>,
}

/// Why the program has no [`Optimum`].
#[derive(Debug)]
pub enum NoOptimum {
    /// A parameter may be negative, a transition is no posynomial, or a specification has no form
    /// like (27) or (28).
    NotGeometric,
    /// No point satisfies the constraints.
    Infeasible,
    /// The conic solver did not converge.
    SolverFailed,
    /// The budget was exhausted.
    Stopped(Stop),
}

/// The variables `p(s)` or `c(s)` of one specification.
struct StateVariables {
    /// The specification as `value <= limit`, with what graph analysis knows of each state.
    bound: UpperBound,
    /// The variable of state `s` is `first_variable + s`. Only those of maybe states, whose values
    /// graph analysis does not know, occur in constraints.
    first_variable: usize,
}

/// Builds the program for a problem, and solves it. The problem's own objective plays no part.
pub fn solve(problem: &Problem, budget: &Budget) -> Result<Optimum, NoOptimum> {
    let Some(encoding) = Encoding::new(problem).filter(|encoding| encoding.is_geometric) else {
        return Err(NoOptimum::NotGeometric);
    };

    // The encoding's variables come first: the parameters, the scheduler's and those of lifting.
    // The state variables follow.
    let mut variable_count: usize = encoding.lifter.variable_count();
    let mut specifications = Vec::<StateVariables>::new();
    for specification in &encoding.problem.specifications {
        let Some(bound) =
            UpperBound::new(specification, &encoding, budget).map_err(NoOptimum::Stopped)?
        else {
            return Err(NoOptimum::NotGeometric);
        };
        let state_count: usize = bound.classes.len();
        specifications.push(StateVariables {
            bound,
            first_variable: variable_count,
        });
        variable_count += state_count;
    }

    // The solver's variables are the offsets of the logarithms from a centre, here 0. Every
    // variable is free except a parameter whose range is one value.
    let centre: Vec<f64> = vec![0.0; variable_count];
    let mut program = GeometricProgram::new(&centre, |variable| encoding.is_free(variable));
    add_objective_and_region(&mut program, &encoding);
    add_distributions(&mut program, &encoding);
    for specification in &specifications {
        specification.add_threshold(&mut program)?;
        specification.add_bellman_inequalities(&mut program, &encoding);
    }

    let solution = program.conic.solve(TOLERANCE, budget);
    budget.check().map_err(NoOptimum::Stopped)?;
    let logarithms: Vec<f64> = match solution {
        Ok(solution) => program.logarithms(&solution.variables),
        Err(SolveError::Infeasible) => return Err(NoOptimum::Infeasible),
        Err(SolveError::Malformed | SolveError::Failed) => return Err(NoOptimum::SolverFailed),
    };
    Ok(Optimum {
        objective: encoding.regulariser(&logarithms),
        point: encoding.normalised(&logarithms),
    })
}

/// Adds (25) and (26), and what a geometric program can express of the region.
fn add_objective_and_region(program: &mut GeometricProgram<'_>, encoding: &Encoding) {
    for variable in 0..encoding.lifter.variable_count() {
        if encoding.is_free(variable) {
            program.add_to_objective(&LogMonomial::variable(variable).power(-1.0));
            program.confine(variable, encoding.log_limits(variable));
        }
    }
    for inequality in &encoding.region {
        // `smaller <= larger` is geometric only if `larger` is a monomial. Any other inequality is
        // left out, so the optimum may violate it.
        if let [monomial] = inequality.larger.as_slice() {
            program.at_most(&inequality.smaller, monomial);
        }
    }
}

/// Adds (29) and (31), which imply (30) and (32).
fn add_distributions(program: &mut GeometricProgram<'_>, encoding: &Encoding) {
    // (29)
    for sum in encoding.scheduler_distributions() {
        program.at_most_one(&sum);
    }
    // (31)
    for sum in encoding.lifted_distributions() {
        program.at_most_one(&sum);
    }
}

impl StateVariables {
    /// `p(s)` or `c(s)` as a monomial, or `None` if it is 0.
    fn value(&self, state: StateId) -> Option<LogMonomial> {
        match self.bound.classes[state] {
            StateClass::Maybe => Some(LogMonomial::variable(self.first_variable + state.index())),
            // (33). The class is `One`, or `Zero` if a lower bound on a probability was turned into
            // an upper bound on its complement. For a reward this case does not arise, since no
            // state has the class `One`.
            class if class == self.bound.target_class => Some(LogMonomial::number(1.0)),
            // The target is never reached from here, or no more cost is incurred. `Infinite` does
            // not get here: `add_threshold` rejects it, and no maybe state has such a successor.
            StateClass::Zero | StateClass::One | StateClass::Infinite => None,
        }
    }

    /// Adds (27) or (28). Fails if graph analysis already shows that it cannot hold. An initial
    /// state of value 0 is taken to meet the bound, which is right unless the limit is negative.
    fn add_threshold(&self, program: &mut GeometricProgram<'_>) -> Result<(), NoOptimum> {
        let limit: f64 = self.bound.limit;
        for &state in self.bound.query.graph.initial() {
            let class: StateClass = self.bound.classes[state];
            if class == StateClass::Infinite || (class == self.bound.target_class && limit < 1.0) {
                return Err(NoOptimum::Infeasible);
            }
            let Some(value) = self.value(state) else {
                continue;
            };
            // `value` is a monomial and so is positive, which no limit of 0 or less allows.
            if limit <= 0.0 {
                return Err(NoOptimum::Infeasible);
            }
            program.at_most(&[value], &LogMonomial::number(limit));
        }
        Ok(())
    }

    /// Adds (34) or (35) for each choice of each state that has a variable.
    fn add_bellman_inequalities(&self, program: &mut GeometricProgram<'_>, encoding: &Encoding) {
        for (state, &class) in StateId::enumerate(&self.bound.classes) {
            if class != StateClass::Maybe {
                continue;
            }
            let value = LogMonomial::variable(self.first_variable + state.index());
            for choice in self.bound.query.graph.choices(state) {
                program.at_most(&self.value_of_choice(choice, encoding), &value);
            }
        }
    }

    /// The numerator of (35). That of (34) is the same, with a reward of 0.
    fn value_of_choice(&self, choice: ChoiceId, encoding: &Encoding) -> Posynomial {
        let mut sum: Posynomial = lifted(encoding, self.bound.query.reward(choice)).to_vec();
        for (successor, probability) in self.bound.query.graph.row(choice) {
            if let Some(value) = self.value(successor) {
                sum.extend(multiplied(lifted(encoding, probability), &value));
            }
        }
        sum
    }
}

/// The posynomial of a probability or a reward of an [`UpperBound`]. `UpperBound::new` has checked
/// that each has one, except perhaps the constant 0, which is the empty sum.
fn lifted(encoding: &Encoding, function: FunctionId) -> &[LogMonomial] {
    encoding.lifter.lifted(function).map_or(&[], Vec::as_slice)
}
