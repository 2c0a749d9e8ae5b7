//! The paper's nonlinear program in SMT-LIB: a variable for each parameter, state and, if sought, choice.
//!
//! As in the paper, every transition stays positive, so the graph analysis holds for all solutions.

use parasyn_model::function::Node;
use parasyn_model::{Direction, FunctionId, Rational, Side, Sign};
use parasyn_problem::{Measure, Problem, Qualitative, Quantity, Query, Specification, StateClass};

use parasyn_verifier::{CompiledQuestion, Error, Result, Run};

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
        let chances: Vec<String> = problem
            .model
            .graph
            .choices(state)
            .map(|choice| format!("sigma.{choice}"))
            .collect();
        chances
            .iter()
            .for_each(|chance| script.declare(chance, Some(&Rational::ZERO), None));
        script.assert(&format!("(= {} 1.0)", nary("+", chances, "0.0")));
    }
    for (index, (specification, title)) in problem
        .specifications
        .iter()
        .zip(&compiled.titles)
        .enumerate()
    {
        script.text += &format!("; {}\n", title.text.replace(char::is_control, " "));
        match &specification.quantity {
            Quantity::Query(query)
                if problem.find_scheduler
                    && !query.has_own_scheduler
                    && (query.is_bounded()
                        || matches!(query.measure, Measure::TotalReward { .. })) =>
            {
                return Err(Error::unsupported(
                    "step bounds and total rewards in SMT-LIB when a scheduler is sought",
                ));
            }
            Quantity::Query(query) if query.clock.is_some() || query.average.is_some() => {
                return Err(Error::unsupported(
                    "time bounds and long-run values in SMT-LIB",
                ));
            }
            Quantity::Query(query) => {
                script.bound(index, specification, &query.unfolded(&run.budget)?)
            }
            Quantity::Function(function) => script.assert(&format!(
                "({} f.{} {})",
                specification.relation.symbol(),
                function.0,
                literal(&specification.threshold)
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
        lower
            .into_iter()
            .for_each(|lower| self.assert(&format!("(>= {name} {})", literal(lower))));
        upper
            .into_iter()
            .for_each(|upper| self.assert(&format!("(<= {name} {})", literal(upper))));
    }

    fn parameters_and_functions(&mut self) {
        let Problem { model, domain, .. } = self.problem;
        // The prefix keeps a name such as `and` from meaning anything; an odd name gives way to its number.
        let name = |index: usize| match &model.parameters[index] {
            name if name
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '_') =>
            {
                format!("param.{name}")
            }
            _ => format!("param.number.{index}"),
        };
        domain.ranges.iter().enumerate().for_each(|(index, range)| {
            self.declare(&name(index), Some(&range.lower), Some(&range.upper))
        });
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
            let power =
                |base: String, exponent: u32| nary("*", vec![base; exponent as usize], "1.0");
            let definition: String = match model.functions.node(id) {
                Node::Constant(value) => literal(value),
                Node::Parameter(index) => name(*index as usize),
                Node::Sum { constant, terms } => nary(
                    "+",
                    [literal(constant)]
                        .into_iter()
                        .chain(terms.iter().map(|(part, factor)| {
                            format!("(* {} {})", literal(factor), term(*part))
                        }))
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
                    self.assert(&format!(
                        "(= {} {})",
                        power(format!("root.{}", id.0), *degree),
                        term(*argument)
                    ));
                    format!("root.{}", id.0)
                }
                Node::Abs(argument) => format!("(ite (< {0} 0.0) (- {0}) {0})", term(*argument)),
            };
            self.text += &format!("(define-fun {} () Real {definition})\n", term(id));
        }
        domain.definitions.iter().for_each(|(parameter, function)| {
            self.assert(&format!("(= {} f.{})", name(*parameter), function.0))
        });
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

    fn bound(&mut self, index: usize, specification: &Specification, query: &Query) {
        let (side, is_sought) = (
            specification.relation.side(),
            self.problem.find_scheduler && !query.has_own_scheduler,
        );
        let bound: Bound<'_> = if is_sought {
            Bound::under_sought_scheduler(index, query, side, self.problem)
        } else {
            Bound::under_own_scheduler(index, query, side, self.problem)
        };
        let open =
            || (0..query.graph.state_count()).filter(|&state| bound.qualitative.is_open(state));
        for state in open() {
            self.declare(
                &bound.value(state),
                Some(&Rational::ZERO),
                query.is_probability().then_some(&Rational::ONE),
            );
            if bound.needs_ranks {
                self.declare(&bound.rank(state), None, None);
            }
        }
        for state in open() {
            let formulas: Vec<String> = if is_sought {
                bound.mixed_choices(state)
            } else {
                vec![bound.extreme_choice(state)]
            };
            formulas.iter().for_each(|formula| self.assert(formula));
        }
        for state in query.graph.initial().iter().map(|&state| state as usize) {
            self.assert(&match bound.qualitative.status[state] {
                StateClass::Infinite => (side == Side::Lower).to_string(),
                _ => format!(
                    "({} {} {})",
                    specification.relation.symbol(),
                    bound.value(state),
                    literal(&specification.threshold)
                ),
            });
        }
    }
}

/// The Bellman constraints of one specification.
struct Bound<'a> {
    index: usize,
    query: &'a Query,
    side: Side,
    qualitative: Qualitative,
    /// A scheduler of our choosing must not dawdle in an end component: a rank falls along its way out.
    needs_ranks: bool,
}

impl<'a> Bound<'a> {
    fn under_own_scheduler(
        index: usize,
        query: &'a Query,
        side: Side,
        problem: &Problem,
    ) -> Bound<'a> {
        let qualitative: Qualitative =
            Qualitative::new(query, problem.model.functions.generically_positive());
        Bound {
            index,
            query,
            side,
            needs_ranks: qualitative.may_linger && query.direction.side() != side,
            qualitative,
        }
    }

    fn under_sought_scheduler(
        index: usize,
        query: &'a Query,
        side: Side,
        problem: &Problem,
    ) -> Bound<'a> {
        let needs_ranks: bool = matches!(
            (&query.measure, side),
            (Measure::Probability { negated: false, .. }, Side::Lower)
                | (
                    Measure::Probability { negated: true, .. } | Measure::RewardUntil { .. },
                    Side::Upper
                )
        );
        Bound {
            index,
            query,
            side,
            qualitative: analysis_for_any_scheduler(query, problem),
            needs_ranks,
        }
    }

    /// The inequality holds for every choice or for some, as the query's direction has it.
    fn extreme_choice(&self, state: usize) -> String {
        let choice = |choice: usize| {
            let bellman: String = self.bellman(state, &self.step(choice));
            if self.needs_ranks {
                format!("(and {bellman} {})", self.descends(state, choice))
            } else {
                bellman
            }
        };
        let usable = self
            .query
            .graph
            .choices(state)
            .filter(|&choice| self.qualitative.is_usable(self.query, choice));
        nary(
            if self.query.direction.side() == self.side {
                "and"
            } else {
                "or"
            },
            usable.map(choice).collect(),
            "true",
        )
    }

    /// The inequality holds for the choices weighted by the scheduler's variables.
    fn mixed_choices(&self, state: usize) -> Vec<String> {
        let choices = self.query.graph.choices(state);
        let chance = |choice: usize| {
            if choices.len() > 1 {
                format!("sigma.{choice}")
            } else {
                "1.0".into()
            }
        };
        let (usable, unusable): (Vec<usize>, Vec<usize>) = choices
            .clone()
            .partition(|&choice| self.qualitative.is_usable(self.query, choice));
        let weighted = usable
            .iter()
            .map(|&choice| format!("(* {} {})", chance(choice), self.step(choice)));
        let mut formulas: Vec<String> =
            vec![self.bellman(state, &nary("+", weighted.collect(), "0.0"))];
        formulas.extend(
            unusable
                .iter()
                .map(|&choice| format!("(= {} 0.0)", chance(choice))),
        );
        if self.needs_ranks {
            let given_up = self
                .query
                .is_probability()
                .then(|| format!("(= {} {}.0)", self.value(state), self.side as u8));
            let ways_out = usable.iter().map(|&choice| {
                format!(
                    "(and (> {} 0.0) {})",
                    chance(choice),
                    self.descends(state, choice)
                )
            });
            formulas.push(nary("or", ways_out.chain(given_up).collect(), "false"));
        }
        formulas
    }

    fn value(&self, state: usize) -> String {
        match self.qualitative.status[state] {
            StateClass::Maybe => format!("x.{}.{state}", self.index),
            status => literal(&u8::from(status == StateClass::One).into()),
        }
    }

    fn rank(&self, state: usize) -> String {
        format!("rank.{}.{state}", self.index)
    }

    fn bellman(&self, state: usize, step: &str) -> String {
        let relation: &str = match self.side {
            _ if self.query.graph.is_deterministic() => "=",
            Side::Upper => ">=",
            Side::Lower => "<=",
        };
        format!("({relation} {} {step})", self.value(state))
    }

    /// A choice's reward and expected next value.
    fn step(&self, choice: usize) -> String {
        let counted = self
            .query
            .graph
            .row(choice)
            .filter(|entry| self.qualitative.status[entry.0] != StateClass::Zero);
        let terms =
            counted.map(|(next, function)| format!("(* f.{} {})", function.0, self.value(next)));
        nary(
            "+",
            terms
                .chain(
                    self.query
                        .rewards()
                        .map(|rewards| format!("f.{}", rewards[choice].0)),
                )
                .collect(),
            "0.0",
        )
    }

    fn descends(&self, state: usize, choice: usize) -> String {
        let is_lower = |(next, _): (usize, FunctionId)| {
            if self.qualitative.is_open(next) {
                format!("(< {} {})", self.rank(next), self.rank(state))
            } else {
                "true".into()
            }
        };
        nary(
            "or",
            self.query.graph.row(choice).map(is_lower).collect(),
            "false",
        )
    }
}

/// Fixes only what no scheduler can change, and rules out the choices that make a reward infinite.
fn analysis_for_any_scheduler(query: &Query, problem: &Problem) -> Qualitative {
    let is_direct: bool = matches!(query.measure, Measure::Probability { negated: false, .. });
    let (direction, side) = if is_direct {
        (Direction::Maximize, Side::Lower)
    } else {
        (Direction::Minimize, Side::Upper)
    };
    Qualitative::for_vanishing(
        &Query {
            direction,
            ..query.clone()
        },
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
