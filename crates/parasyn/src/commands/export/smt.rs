//! A question as a nonlinear program in SMT-LIB, which is satisfiable if some valuation meets all
//! bounds.
//!
//! It is the program of Cubuktepe et al., *Sequential Convex Programming for the Efficient
//! Verification of Parametric MDPs* (TACAS 2017). It has a variable for each parameter, for each
//! state of each specification and, if a scheduler is sought, for each choice. As there, every
//! transition must stay positive, so one graph analysis holds for all solutions.
//!
//! That analysis also takes every reward that depends on a parameter to be positive, which the
//! script does not assert. This matters only for a total reward, `R [C]`. If such a reward is
//! earned for ever, the script takes the total to be infinite, even at a valuation that makes the
//! reward 0.

use parasyn_model::function::Node;
use parasyn_model::{FunctionId, FunctionTable, Graph, Rational, Side, Sign};
use parasyn_problem::{Domain, Measure, Problem, Quantity, Query, QueryKind, Specification};
use parasyn_verifier::{CompiledQuestion, Error, Result, Run};

use super::bellman::{BellmanConstraints, Resolution};
use super::smt_terms::{choice_variable, function_name, number, power, product, sum};

/// The first lines of every script.
const PREAMBLE: &str = "; Exported by parasyn. Satisfiable if a valuation meets all bounds and \
    keeps every transition.\n\
    ; In R [C], a reward that depends on parameters is taken to be positive.\n\
    (set-logic QF_NRA)\n";

/// The text of the `.smt2` file. Fails for the kinds of query that the program cannot express.
///
/// Every specification of `compiled` must have a title, which is so unless it is a repair.
pub fn write(compiled: &CompiledQuestion, run: &Run) -> Result<String> {
    let problem: &Problem = &compiled.problem;
    let mut script = Script {
        problem,
        text: PREAMBLE.into(),
    };
    script.declare_parameters();
    script.define_functions();
    script.assert_region();
    if problem.seeks_scheduler() {
        script.declare_scheduler();
    }

    for (index, (specification, title)) in problem
        .specifications
        .iter()
        .zip(&compiled.titles)
        .enumerate()
    {
        // A line break in the title would end the comment.
        script.text += &format!("; {}\n", title.text.replace(char::is_control, " "));
        match &specification.quantity {
            Quantity::Query(query) => {
                require_expressible(query, problem)?;
                // Unfolding encodes a step bound or a condition in the graph, so that plain Bellman
                // constraints describe the query.
                script.assert_query(index, specification, &query.unfolded(&run.budget)?);
            }
            Quantity::Function(function) => {
                script.assert_threshold(&function_name(*function), specification)
            }
        }
    }
    Ok(script.text + "(check-sat)\n")
}

/// Who resolves the choices for a query: the one scheduler that the problem seeks, or the
/// minimising or maximising scheduler of the query itself.
fn resolution(query: &Query, problem: &Problem) -> Resolution {
    if problem.is_scheduled(query) {
        Resolution::SoughtScheduler
    } else {
        Resolution::OwnScheduler
    }
}

/// Rejects a query for which there are no Bellman constraints here.
fn require_expressible(query: &Query, problem: &Problem) -> Result<()> {
    let is_total_reward: bool = matches!(query.measure, Measure::TotalReward { .. });
    if resolution(query, problem) == Resolution::SoughtScheduler
        && (query.is_bounded() || is_total_reward)
    {
        return Err(Error::unsupported(
            "step bounds and total rewards in SMT-LIB when a scheduler is sought",
        ));
    }
    if matches!(query.kind, QueryKind::Time(_) | QueryKind::LongRun { .. }) {
        return Err(Error::unsupported(
            "time bounds and long-run values in SMT-LIB",
        ));
    }
    Ok(())
}

/// A script that is being written.
struct Script<'a> {
    /// The question that it states.
    problem: &'a Problem,
    /// The commands so far.
    text: String,
}

impl Script<'_> {
    fn assert(&mut self, formula: &str) {
        self.text += &format!("(assert {formula})\n");
    }

    /// Declares a real variable, with the bounds that are given.
    fn declare(&mut self, name: &str, lower: Option<&Rational>, upper: Option<&Rational>) {
        self.text += &format!("(declare-const {name} Real)\n");
        if let Some(lower) = lower {
            self.assert(&format!("(>= {name} {})", number(lower)));
        }
        if let Some(upper) = upper {
            self.assert(&format!("(<= {name} {})", number(upper)));
        }
    }

    /// The variable for a parameter. The prefix avoids a clash with SMT-LIB's own words, such as
    /// `and`. A name with other characters than letters, digits and `_` is replaced by its number.
    fn parameter_name(&self, parameter: usize) -> String {
        let name: &str = &self.problem.model.parameters[parameter];
        let is_valid_symbol: bool = name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if is_valid_symbol {
            format!("param.{name}")
        } else {
            format!("param.number.{parameter}")
        }
    }

    /// Declares each parameter with its range.
    fn declare_parameters(&mut self) {
        for (parameter, range) in self.problem.domain.ranges.iter().enumerate() {
            self.declare(
                &self.parameter_name(parameter),
                Some(&range.lower),
                Some(&range.upper),
            );
        }
    }

    /// Defines every function that the script uses, each after its operands.
    fn define_functions(&mut self) {
        let problem: &Problem = self.problem;
        let table: &FunctionTable = &problem.model.functions;
        let used = problem
            .model
            .graph
            .functions()
            .iter()
            .chain(problem.quantities().flat_map(Quantity::functions))
            .chain(
                problem
                    .domain
                    .constraints
                    .iter()
                    .map(|constraint| &constraint.function),
            )
            .chain(
                problem
                    .domain
                    .definitions
                    .iter()
                    .map(|(_, function)| function),
            );

        // `select` adds the operands of the used functions, and lists operands first.
        for &function in table.select(table.distinct(used)).ids() {
            let body: String = self.body_of(function);
            self.text += &format!("(define-fun {} () Real {body})\n", function_name(function));
        }
    }

    /// The term for a function over the names of its operands. Any assertion that it needs is added
    /// to the script.
    fn body_of(&mut self, function: FunctionId) -> String {
        match self.problem.model.functions.node(function) {
            Node::Constant(value) => number(value),
            Node::Parameter(parameter) => self.parameter_name(*parameter as usize),
            Node::Sum { constant, terms } => {
                let mut summands: Vec<String> = vec![number(constant)];
                for (part, coefficient) in terms.iter() {
                    summands.push(format!(
                        "(* {} {})",
                        number(coefficient),
                        function_name(*part)
                    ));
                }
                sum(summands)
            }
            Node::Interval(_) => unreachable!("the command refuses an interval model"),
            Node::Product(factors) => self.product_of_powers(factors),
            Node::Root(radicand, degree) => {
                // The logic has no roots, so the root is a variable r with r ≥ 0 and
                // r^degree = radicand.
                let root: String = format!("root.{}", function.0);
                self.declare(&root, Some(&Rational::ZERO), None);
                self.assert(&format!(
                    "(= {} {})",
                    power(root.clone(), *degree),
                    function_name(*radicand)
                ));
                root
            }
            Node::Abs(operand) => format!("(ite (< {0} 0.0) (- {0}) {0})", function_name(*operand)),
        }
    }

    /// The term for a product of functions with whole exponents, which may be negative.
    fn product_of_powers(&mut self, factors: &[(FunctionId, i32)]) -> String {
        let mut numerator = Vec::<String>::new();
        let mut denominator = Vec::<String>::new();
        for &(base, exponent) in factors {
            let factor: String = power(function_name(base), exponent.unsigned_abs());
            if exponent > 0 {
                numerator.push(factor);
            } else {
                denominator.push(factor);
            }
        }
        if denominator.is_empty() {
            return product(numerator);
        }

        // SMT-LIB lets a division by 0 have any value, so such valuations must be excluded.
        let denominator: String = product(denominator);
        self.assert(&format!("(distinct {denominator} 0.0)"));
        format!("(/ {} {denominator})", product(numerator))
    }

    /// Asserts the domain's equations and constraints, and that no transition vanishes. The domain
    /// combines the user's region with the conditions under which the model is well defined.
    fn assert_region(&mut self) {
        let domain: &Domain = &self.problem.domain;
        // The region's equations are stored in solved form, as `parameter = function`.
        for &(parameter, function) in &domain.definitions {
            self.assert(&format!(
                "(= {} {})",
                self.parameter_name(parameter),
                function_name(function)
            ));
        }
        for constraint in &domain.constraints {
            let relation: &str = match constraint.sign {
                Sign::Zero => "=",
                Sign::Positive => ">",
                Sign::NonNegative => ">=",
            };
            self.assert(&format!(
                "({relation} {} 0.0)",
                function_name(constraint.function)
            ));
        }

        let table: &FunctionTable = &self.problem.model.functions;
        for function in table.distinct(self.problem.model.graph.functions()) {
            if table.as_constant(function).is_none() {
                self.assert(&format!("(> {} 0.0)", function_name(function)));
            }
        }
    }

    /// Declares a distribution over the choices of each state that has several.
    fn declare_scheduler(&mut self) {
        let graph: &Graph = &self.problem.model.graph;
        for state in graph
            .states()
            .filter(|&state| graph.choices(state).len() > 1)
        {
            let variables: Vec<String> = graph.choices(state).map(choice_variable).collect();
            for variable in &variables {
                self.declare(variable, Some(&Rational::ZERO), None);
            }
            self.assert(&format!("(= {} 1.0)", sum(variables)));
        }
    }

    /// Asserts the specification at `index`, for every initial state. `query` is its query after
    /// [`Query::unfolded`].
    fn assert_query(&mut self, index: usize, specification: &Specification, query: &Query) {
        // `value <= threshold` follows from an upper bound on the value, and `>=` from a lower one.
        let side: Side = specification.relation.side();
        let constraints = BellmanConstraints::new(
            index,
            query,
            side,
            resolution(query, self.problem),
            &self.problem.model.functions,
        );

        // Only the *maybe states* have variables; graph analysis gives the values of the others. A
        // *rank* is a second variable, which must fall along the chosen transitions. It stops the
        // solver from claiming false values by staying in an end component for ever.
        let largest_value: Option<Rational> = query.is_probability().then_some(Rational::ONE);
        for state in constraints.maybe_states() {
            self.declare(
                &constraints.value(state),
                Some(&Rational::ZERO),
                largest_value.as_ref(),
            );
            if constraints.needs_ranks {
                self.declare(&constraints.rank(state), None, None);
            }
            if constraints.needs_visited {
                self.text += &format!("(declare-const {} Bool)\n", constraints.visited(state));
            }
        }

        for state in constraints.maybe_states() {
            for formula in constraints.formulas(state) {
                self.assert(&formula);
            }
        }

        for state in query.graph.initial().iter().copied() {
            if constraints.is_infinite(state) {
                // Infinity meets every lower bound, and no upper one.
                self.assert(if side == Side::Lower { "true" } else { "false" });
            } else {
                self.assert_threshold(&constraints.value(state), specification);
            }
        }
    }

    /// Asserts that a term stands in the specification's relation to its threshold.
    fn assert_threshold(&mut self, term: &str, specification: &Specification) {
        self.assert(&format!(
            "({} {term} {})",
            specification.relation.symbol(),
            number(&specification.threshold)
        ));
    }
}
