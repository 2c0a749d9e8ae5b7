//! The paper's nonlinear program in SMT-LIB: a variable for each parameter, state and, if sought, choice.
//!
//! As in the paper, every transition stays positive, so the graph analysis holds for all solutions.

use parasyn_model::function::Node;
use parasyn_model::{Direction, FunctionId, Rational, Side, Sign};
use parasyn_problem::{Goal, Measure, Problem, Qualitative, Quantity, Requirement, StateClass};

use crate::error::{Error, Result};
use crate::pose::CompiledQuestion;
use crate::run::Run;

struct Script<'a> {
    problem: &'a Problem,
    text: String,
}

pub fn write(compiled: &CompiledQuestion, run: &Run) -> Result<String> {
    let problem: &Problem = &compiled.problem;
    let mut script: Script<'_> = Script { problem, text: "; Exported by parasyn. Satisfiable if a valuation meets all bounds and keeps every transition.\n(set-logic QF_NRA)\n".into() };
    script.parameters_and_functions();
    for state in (0..problem.model.graph.state_count())
        .filter(|&state| problem.find_scheduler && problem.model.graph.choices(state).len() > 1)
    {
        let chances: Vec<String> = problem.model.graph.choices(state).map(|choice| format!("sigma.{choice}")).collect();
        chances.iter().for_each(|chance| script.declare(chance, Some(&Rational::ZERO), None));
        script.assert(&format!("(= {} 1.0)", nary("+", chances, "0.0")));
    }
    for (index, (requirement, (title, _))) in problem.requirements.iter().zip(&compiled.titles).enumerate() {
        script.text += &format!("; {}\n", title.replace(char::is_control, " "));
        match &requirement.quantity {
            Quantity::Goal(goal)
                if problem.find_scheduler
                    && !goal.has_own_scheduler
                    && (goal.horizon.is_some() || matches!(goal.measure, Measure::TotalReward { .. })) =>
            {
                return Err(Error::input(
                    "not supported: step bounds and total rewards in SMT-LIB together with --find-scheduler",
                ));
            }
            Quantity::Goal(goal) => script.bound(index, requirement, &goal.unfolded(&run.budget)?),
            Quantity::Function(function) => script.assert(&format!(
                "({} f.{} {})",
                requirement.relation.symbol(),
                function.0,
                literal(&requirement.threshold)
            )),
        }
    }
    Ok(script.text + "(check-sat)\n")
}

impl Script<'_> {
    fn assert(&mut self, formula: &str) {
        self.text += &format!("(assert {formula})\n");
    }

    fn declare(&mut self, name: &str, lower: Option<&Rational>, upper: Option<&Rational>) {
        self.text += &format!("(declare-const {name} Real)\n");
        lower.into_iter().for_each(|lower| self.assert(&format!("(>= {name} {})", literal(lower))));
        upper.into_iter().for_each(|upper| self.assert(&format!("(<= {name} {})", literal(upper))));
    }

    fn parameters_and_functions(&mut self) {
        let Problem { model, domain, .. } = self.problem;
        // The prefix keeps a name such as `and` from meaning anything; an odd name gives way to its number.
        let name = |index: usize| match &model.parameters[index] {
            name if name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_') => {
                format!("param.{name}")
            }
            _ => format!("param.number.{index}"),
        };
        domain
            .ranges
            .iter()
            .enumerate()
            .for_each(|(index, range)| self.declare(&name(index), Some(&range.lower), Some(&range.upper)));
        let conditions = domain
            .constraints
            .iter()
            .map(|condition| &condition.function)
            .chain(domain.definitions.iter().map(|definition| &definition.1));
        let used = model
            .graph
            .functions()
            .iter()
            .chain(self.problem.quantities().flat_map(Quantity::functions))
            .chain(conditions);
        for &id in model.functions.select(model.functions.distinct(used)).ids() {
            let term = |id: FunctionId| format!("f.{}", id.0);
            let power = |base: String, exponent: u32| nary("*", vec![base; exponent as usize], "1.0");
            let definition: String = match model.functions.node(id) {
                Node::Constant(value) => literal(value),
                Node::Parameter(index) => name(*index as usize),
                Node::Sum { constant, terms } => nary(
                    "+",
                    [literal(constant)]
                        .into_iter()
                        .chain(terms.iter().map(|(part, factor)| format!("(* {} {})", literal(factor), term(*part))))
                        .collect(),
                    "0.0",
                ),
                Node::Product(factors) => {
                    let side = |sign: i32| {
                        nary(
                            "*",
                            factors
                                .iter()
                                .filter(|factor| factor.1.signum() == sign)
                                .map(|&(part, exponent)| power(term(part), exponent.unsigned_abs()))
                                .collect(),
                            "1.0",
                        )
                    };
                    if factors.iter().all(|factor| factor.1 > 0) {
                        side(1)
                    } else {
                        self.assert(&format!("(distinct {} 0.0)", side(-1)));
                        format!("(/ {} {})", side(1), side(-1))
                    }
                }
                Node::Root(argument, degree) => {
                    self.declare(&format!("root.{}", id.0), Some(&Rational::ZERO), None);
                    self.assert(&format!("(= {} {})", power(format!("root.{}", id.0), *degree), term(*argument)));
                    format!("root.{}", id.0)
                }
                Node::Abs(argument) => format!("(ite (< {0} 0.0) (- {0}) {0})", term(*argument)),
            };
            self.text += &format!("(define-fun {} () Real {definition})\n", term(id));
        }
        domain
            .definitions
            .iter()
            .for_each(|(parameter, function)| self.assert(&format!("(= {} f.{})", name(*parameter), function.0)));
        for condition in &domain.constraints {
            self.assert(&format!(
                "({} f.{} 0.0)",
                [(Sign::Zero, "="), (Sign::Positive, ">")]
                    .iter()
                    .find(|entry| entry.0 == condition.sign)
                    .map_or(">=", |entry| entry.1),
                condition.function.0
            ));
        }
        let varying = model
            .functions
            .distinct(model.graph.functions())
            .into_iter()
            .filter(|&id| model.functions.as_constant(id).is_none());
        varying.for_each(|id| self.assert(&format!("(> f.{} 0.0)", id.0)));
    }

    fn bound(&mut self, index: usize, requirement: &Requirement, goal: &Goal) {
        let (side, is_sought) = (requirement.relation.side(), self.problem.find_scheduler && !goal.has_own_scheduler);
        let qualitative: Qualitative = if is_sought {
            analysis_for_any_scheduler(goal, self.problem)
        } else {
            Qualitative::new(goal, self.problem.model.functions.generically_positive())
        };
        let value = |state: usize| match qualitative.status[state] {
            StateClass::Open => format!("x.{index}.{state}"),
            status => literal(&u8::from(status == StateClass::One).into()),
        };
        let open = || (0..goal.graph.state_count()).filter(|&state| qualitative.is_open(state));
        // A scheduler of our choosing must not dawdle in an end component: a rank falls along its way out.
        let is_achieving: bool = matches!(
            (&goal.measure, side),
            (Measure::Probability { negated: false, .. }, Side::Lower)
                | (Measure::Probability { negated: true, .. } | Measure::RewardUntil { .. }, Side::Upper)
        );
        let needs_ranks: bool =
            if is_sought { is_achieving } else { qualitative.may_linger && goal.direction.side() != side };
        for state in open() {
            self.declare(&value(state), Some(&Rational::ZERO), goal.is_probability().then_some(&Rational::ONE));
            needs_ranks.then(|| self.declare(&format!("rank.{index}.{state}"), None, None));
        }
        let relation: &str = if goal.graph.is_deterministic() {
            "="
        } else if side == Side::Upper {
            ">="
        } else {
            "<="
        };
        for state in open() {
            let (usable, unusable): (Vec<usize>, Vec<usize>) =
                goal.graph.choices(state).partition(|&choice| qualitative.is_usable(goal, choice));
            let step = |choice: usize| {
                let terms = goal
                    .graph
                    .row(choice)
                    .filter(|entry| qualitative.status[entry.0] != StateClass::Zero)
                    .map(|(next, function)| format!("(* f.{} {})", function.0, value(next)));
                nary(
                    "+",
                    terms.chain(goal.rewards().map(|rewards| format!("f.{}", rewards[choice].0))).collect(),
                    "0.0",
                )
            };
            let descends = |choice: usize| {
                let lower = |(next, _): (usize, FunctionId)| {
                    if qualitative.is_open(next) {
                        format!("(< rank.{index}.{next} rank.{index}.{state})")
                    } else {
                        "true".into()
                    }
                };
                if needs_ranks {
                    nary("or", goal.graph.row(choice).map(lower).collect(), "false")
                } else {
                    "true".into()
                }
            };
            let holds = |step: String| format!("({relation} {} {step})", value(state));
            if is_sought {
                let chance = |choice: usize| {
                    if goal.graph.choices(state).len() > 1 { format!("sigma.{choice}") } else { "1.0".into() }
                };
                self.assert(&holds(nary(
                    "+",
                    usable.iter().map(|&choice| format!("(* {} {})", chance(choice), step(choice))).collect(),
                    "0.0",
                )));
                unusable.iter().for_each(|&choice| self.assert(&format!("(= {} 0.0)", chance(choice))));
                let given_up = goal.is_probability().then(|| format!("(= {} {}.0)", value(state), side as u8));
                let ways_out =
                    usable.iter().map(|&choice| format!("(and (> {} 0.0) {})", chance(choice), descends(choice)));
                needs_ranks.then(|| self.assert(&nary("or", ways_out.chain(given_up).collect(), "false")));
            } else {
                let each = usable.iter().map(|&choice| {
                    if needs_ranks {
                        format!("(and {} {})", holds(step(choice)), descends(choice))
                    } else {
                        holds(step(choice))
                    }
                });
                self.assert(&nary(if goal.direction.side() == side { "and" } else { "or" }, each.collect(), "true"));
            }
        }
        for &state in goal.graph.initial() {
            self.assert(&match qualitative.status[state as usize] {
                StateClass::Infinite => (side == Side::Lower).to_string(),
                _ => format!(
                    "({} {} {})",
                    requirement.relation.symbol(),
                    value(state as usize),
                    literal(&requirement.threshold)
                ),
            });
        }
    }
}

/// Fixes only what no scheduler can change, and rules out the choices that make a reward infinite.
fn analysis_for_any_scheduler(goal: &Goal, problem: &Problem) -> Qualitative {
    let is_direct: bool = matches!(goal.measure, Measure::Probability { negated: false, .. });
    let (direction, side) =
        if is_direct { (Direction::Maximize, Side::Lower) } else { (Direction::Minimize, Side::Upper) };
    Qualitative::for_vanishing(
        &Goal { direction, ..goal.clone() },
        problem.model.functions.generically_positive(),
        None,
        side,
    )
}

fn nary(operator: &str, mut operands: Vec<String>, neutral: &str) -> String {
    match operands.len() {
        0 | 1 => operands.pop().unwrap_or(neutral.into()),
        _ => format!("({operator} {})", operands.join(" ")),
    }
}

fn literal(value: &Rational) -> String {
    match value {
        _ if *value < Rational::ZERO => format!("(- {})", literal(&-value)),
        _ if value.is_int() => format!("{value}.0"),
        _ => format!("(/ {}.0 {}.0)", value.numerator(), value.denominator()),
    }
}
