//! Syntax trees: models and properties as they were written, before names are resolved.

use std::ops::Range;

use crate::program::ModelType;
use crate::{Op, Span, Type, Value};

/// How a message names LTL formulas, which are not supported.
pub(crate) const LTL: &str = "LTL formulas (temporal operators nested or combined within one P)";

/// An identifier, or the text between double quotes.
#[derive(Clone, Debug)]
pub struct Name {
    /// The name, without quotes.
    pub text: String,
    /// Where it was written, with any quotes.
    pub span: Span,
}

/// An expression of a model, or a state or path formula of a property.
#[derive(Clone, Debug)]
pub struct Expr {
    /// Its outermost construct.
    pub kind: ExprKind,
    /// Where it was written.
    pub span: Span,
}

/// The constructs of expressions. Those from `Quoted` on occur only in properties.
#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A number, `true` or `false`.
    Literal(Value),
    /// A constant, a formula or a variable.
    Name(String),
    /// An operation on its operands. `a-b` is stored as `a+(-b)`, and `a/b` as `a*(1/b)`. A chain
    /// such as `a+b+c` is one operation on all its operands, and likewise for `*`, `&` and `|`.
    Apply(Op, Vec<Expr>),
    /// A call of a function. The name is kept because a renamed module may replace it.
    Call(Name, Vec<Expr>),
    /// Marks `a^b^c`, which is read as `(a^b)^c` with a warning.
    ChainedPower(Box<Expr>),
    /// A label or a named property, such as `"goal"`.
    Quoted(String),
    /// CTL's `E [path]` or `A [path]`.
    Quantified {
        /// True for `A`, and false for `E`.
        is_universal: bool,
        /// The path formula in the brackets.
        path: Box<Expr>,
    },
    /// A `P`, `R`, `S` or `T` operator.
    Operator(Box<Operator>),
    /// `multi(...)`, which asks what one scheduler can achieve for several operators at once.
    Multi(Vec<Expr>),
    /// `filter(kind, operand, states)`, which combines the values of many states.
    Filter {
        /// How the values are combined, such as `min` or `forall`.
        kind: Name,
        /// The formula whose values are combined.
        operand: Box<Expr>,
        /// The states that count; `None` for all.
        states: Option<Box<Expr>>,
    },
    /// A path formula, or the body of a reward operator.
    Temporal {
        /// Its outermost operator.
        op: TemporalOp,
        /// The bound on steps or time that follows the operator, if any.
        bound: Option<Box<TimeBound>>,
        /// As many operands as the operator takes.
        operands: Vec<Expr>,
    },
    /// A construct that is parsed only so that it can be refused by this name.
    Unsupported(&'static str),
}

impl Expr {
    /// The constants, formulas and variables that this mentions, with repetitions and in no
    /// particular order. It does not look into the constructs that occur only in properties, such
    /// as `P […]` or `filter`.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::<&str>::new();
        let mut stack: Vec<&Expr> = vec![self];
        while let Some(expr) = stack.pop() {
            match &expr.kind {
                ExprKind::Name(name) => names.push(name),
                ExprKind::Apply(_, operands) | ExprKind::Call(_, operands) => {
                    stack.extend(operands)
                }
                ExprKind::ChainedPower(inner) => stack.push(inner),
                // Literals, and the constructs of properties.
                _ => {}
            }
        }
        names
    }
}

/// The operators of path formulas, and the kinds of rewards that take no operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TemporalOp {
    /// `X a`
    Next,
    /// `F a`
    Eventually,
    /// `G a`
    Always,
    /// `a U b`
    Until,
    /// `a W b`
    WeakUntil,
    /// `a R b`
    Release,
    /// The reward `C`.
    Cumulative,
    /// The reward `I`.
    Instantaneous,
    /// The reward `S`, or Storm's `LRA`.
    LongRun,
}

/// What an [`Operator`] measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperatorKind {
    /// `P`: the probability of a path formula.
    Probability,
    /// `R`: an expected reward.
    Reward,
    /// `S`, or Storm's `LRA`: the long-run probability of a set of states.
    Steady,
    /// Storm's `T`: an expected time.
    Time,
}

/// An operator such as `Pmax=? [F "goal"]` or `R{"cost"}<=5 [C<=10]`.
#[derive(Clone, Debug)]
pub struct Operator {
    /// What it measures.
    pub kind: OperatorKind,
    /// The name or number of a reward structure, as given in braces.
    pub reward: Option<Expr>,
    /// [`Op::Min`] or [`Op::Max`], if a direction is given.
    pub extremum: Option<Op>,
    /// A second direction, as in `Pmaxmin`: that of nature in an interval model.
    pub nature: Option<Op>,
    /// The comparison with a threshold; `None` for `=?`.
    pub bound: Option<Comparison>,
    /// The formula in the brackets.
    pub body: Expr,
    /// What follows `||` in a conditional probability.
    pub condition: Option<Expr>,
}

/// The right part of a comparison, such as `<=0.5`.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// The comparison operator.
    pub op: Op,
    /// What follows it.
    pub threshold: Expr,
}

/// A bound on the steps or the time of a temporal operator.
#[derive(Clone, Debug)]
pub struct TimeBound {
    /// The steps or times that it admits.
    pub limits: TimeLimits,
    /// True if Storm's word `steps` stands before it. A bound on a CTMC otherwise measures time.
    pub counts_steps: bool,
}

/// The two ways to write a [`TimeBound`].
#[derive(Clone, Debug)]
pub enum TimeLimits {
    /// A comparison, as in `F<=5`.
    Compared(Op, Expr),
    /// A closed interval, as in `F[2,5]`.
    Between(Expr, Expr),
}

/// The declarations that both models and property files may have.
#[derive(Clone, Debug, Default)]
pub struct Definitions {
    /// The constants, including those without a value.
    pub constants: Vec<Constant>,
    /// The name and the expression of each formula.
    pub formulas: Vec<NamedExpr>,
    /// The name and the condition of each label.
    pub labels: Vec<NamedExpr>,
}

/// A formula or a label.
#[derive(Clone, Debug)]
pub struct NamedExpr {
    /// The name that is declared.
    pub name: Name,
    /// What it stands for.
    pub value: Expr,
}

/// A declaration such as `const double p = 0.5;`.
#[derive(Clone, Debug)]
pub struct Constant {
    /// Its name.
    pub name: Name,
    /// Its type, if the declaration gives one.
    pub type_: Option<Type>,
    /// Its definition, if the declaration gives one.
    pub value: Option<Expr>,
    /// The text between the name and the semicolon: ` = 0.5` in the example, and blank without a
    /// definition.
    pub tail: Span,
}

/// A PRISM model file.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The model type.
    pub kind: ModelType,
    /// Its constants, formulas and labels.
    pub definitions: Definitions,
    /// The global variables.
    pub globals: Vec<Variable>,
    /// The modules, of which there is at least one.
    pub modules: Vec<Module>,
    /// The reward structures.
    pub rewards: Vec<Rewards>,
    /// The condition of the `init … endinit` block, if there is one.
    pub initial: Option<Expr>,
    /// The `system … endsystem` blocks. The one without a name, or else the first, composes the
    /// model, and may refer to the others. Without any, all modules are composed by `||`.
    pub systems: Vec<SystemBlock>,
    /// What `hole` and `evolve` declare, beyond their constants.
    pub sketch: Sketch,
}

/// Conditions on the parameters, all of which must hold.
#[derive(Clone, Debug, Default)]
pub struct Region {
    /// Comparisons of two sides each.
    pub comparisons: Vec<Expr>,
    /// Sets of values.
    pub sets: Vec<ValueSet>,
}

/// A condition such as `n in {1,2,5}`.
#[derive(Clone, Debug)]
pub struct ValueSet {
    /// The parameter.
    pub name: Name,
    /// The values that it may take.
    pub values: SetValues,
    /// Where the values were written.
    pub span: Span,
}

/// The two ways to write the values of a [`ValueSet`].
#[derive(Clone, Debug)]
pub enum SetValues {
    /// `{1,2,5}`.
    Listed(Vec<Expr>),
    /// `{from..to:step}`, where the step is 1 unless it is written.
    Stepped {
        /// The first value.
        from: Box<Expr>,
        /// No value is greater.
        to: Box<Expr>,
        /// The distance between two values.
        step: Box<Expr>,
    },
}

/// The parts of a model that are written in PAYNT's or EvoChecker's dialect. The constants that
/// they declare are among the model's [`Definitions`].
#[derive(Clone, Debug, Default)]
pub struct Sketch {
    /// The values that the declarations allow.
    pub region: Region,
    /// Each declaration, other than a module.
    pub declarations: Vec<SketchDeclaration>,
    /// Each set of modules that `evolve module` gives one name.
    pub alternatives: Vec<Alternatives>,
    /// Each use of a distribution's name, with the member that it stands for as its text.
    pub uses: Vec<Name>,
    /// Whether a declaration is PAYNT's `hole`.
    pub has_holes: bool,
}

/// A declaration that starts with `hole` or `evolve`.
#[derive(Clone, Debug)]
pub struct SketchDeclaration {
    /// All of its text.
    pub span: Span,
    /// The positions of its constants among the model's.
    pub constants: Range<usize>,
}

/// Modules of which exactly one is in the model.
#[derive(Clone, Debug)]
pub struct Alternatives {
    /// The int constant that says which, from 0.
    pub selector: Name,
    /// Their position in [`Model::modules`], which holds the first of them.
    pub position: usize,
    /// The modules, each with its text from `evolve` to `endmodule`.
    pub modules: Vec<(Module, Span)>,
}

/// A declaration such as `x : [0..3] init 1;`.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name.
    pub name: Name,
    /// [`Type::Int`] or [`Type::Bool`].
    pub type_: Type,
    /// Its range; `None` for a bool or an unbounded int.
    pub range: Option<VariableRange>,
    /// Its initial value, if one is given.
    pub initial: Option<Expr>,
}

/// The range `[lower..upper]` of an int variable.
#[derive(Clone, Debug)]
pub struct VariableRange {
    /// The least value.
    pub lower: Expr,
    /// The greatest value.
    pub upper: Expr,
}

/// A `module … endmodule` block.
#[derive(Clone, Debug)]
pub struct Module {
    /// Its name.
    pub name: Name,
    /// Its contents.
    pub body: ModuleBody,
}

/// The two ways to define a module.
#[derive(Clone, Debug)]
pub enum ModuleBody {
    /// A module that is written out.
    Written {
        /// Its local variables.
        variables: Vec<Variable>,
        /// Its commands.
        commands: Vec<Command>,
    },
    /// A copy of another module, as in `module b = a [x=y] endmodule`.
    Renamed {
        /// The module that is copied.
        base: Name,
        /// The names that are replaced in the copy.
        renamings: Vec<Renaming>,
    },
}

/// The replacement `old=new` in a renamed module.
#[derive(Clone, Debug)]
pub struct Renaming {
    /// The name in the base module.
    pub old: Name,
    /// The name in the copy.
    pub new: Name,
}

/// A command `[action] guard -> branch + … + branch;`.
#[derive(Clone, Debug)]
pub struct Command {
    /// Its action; `None` if it is unlabelled.
    pub action: Option<Name>,
    /// The condition under which it is enabled.
    pub guard: Expr,
    /// Its probabilistic outcomes.
    pub branches: Vec<Branch>,
    /// True if it is written with Storm's `<>` in place of `[]`, which says that its branches have
    /// rates.
    pub is_markovian: bool,
    /// Where it was written.
    pub span: Span,
}

/// One outcome `probability : update` of a command.
#[derive(Clone, Debug)]
pub struct Branch {
    /// Its probability, or in a CTMC its rate. It is the literal 1 if none was written.
    pub probability: Expr,
    /// For an interval `[probability, upper]`, its upper end.
    pub upper: Option<Expr>,
    /// The assignments of the update; none for `true`.
    pub assignments: Vec<Assignment>,
}

/// An assignment `(variable'=value)`.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// The variable that changes.
    pub variable: Name,
    /// Its value in the next state.
    pub value: Expr,
}

/// A `rewards … endrewards` block.
#[derive(Clone, Debug)]
pub struct Rewards {
    /// Its name, if it has one.
    pub name: Option<Name>,
    /// Its lines.
    pub items: Vec<RewardItem>,
}

/// A line `[action] guard : value;` of a reward structure.
#[derive(Clone, Debug)]
pub struct RewardItem {
    /// What earns the reward.
    pub source: RewardSource,
    /// The states in which it is earned.
    pub guard: Expr,
    /// The amount.
    pub value: Expr,
}

/// What earns a reward.
#[derive(Clone, Debug)]
pub enum RewardSource {
    /// Being in a state. The item has no brackets.
    State,
    /// Taking an unlabelled command, written `[]`.
    Unlabelled,
    /// Taking a command with this action.
    Action(Name),
}

/// A `system … endsystem` block, which says how the modules are composed.
#[derive(Clone, Debug)]
pub struct SystemBlock {
    /// The name by which other blocks refer to it, if it has one.
    pub name: Option<Name>,
    /// The composition.
    pub system: System,
}

/// An expression of process algebra over the modules.
#[derive(Clone, Debug)]
pub enum System {
    /// One module.
    Module(Name),
    /// The system block with this name, which is written in double quotes.
    Reference(Name),
    /// A first operand, with which the others are composed from left to right.
    Parallel(Box<System>, Vec<ParallelOperand>),
    /// A system with a sequence of steps such as `/{a,b}` or `{a<-b,c<-d}`, each of which hides or
    /// renames some actions at once.
    Relabelled(Box<System>, Vec<Vec<Relabelling>>),
}

/// A right operand of a parallel composition.
#[derive(Clone, Debug)]
pub struct ParallelOperand {
    /// The actions on which it synchronises with all that stands to its left.
    pub shared: Shared,
    /// The operand itself.
    pub system: System,
}

/// The actions on which the two sides of a parallel composition synchronise.
#[derive(Clone, Debug)]
pub enum Shared {
    /// Those that both have, written `||`.
    Common,
    /// Those listed in `|[a,b]|`. The list is empty for the interleaving `|||`.
    Listed(Vec<Name>),
}

/// What becomes of one action in a [`System::Relabelled`].
#[derive(Clone, Debug)]
pub struct Relabelling {
    /// The action.
    pub action: Name,
    /// Its new name; `None` if it is hidden.
    pub new_name: Option<Name>,
}

/// A property file.
#[derive(Clone, Debug, Default)]
pub struct Properties {
    /// Its constants, formulas and labels.
    pub definitions: Definitions,
    /// Its properties, in order.
    pub properties: Vec<Property>,
}

/// A property such as `"safe": P>=0.9 [G "up"]`.
#[derive(Clone, Debug)]
pub struct Property {
    /// Its name, if it has one.
    pub name: Option<Name>,
    /// The state formula.
    pub formula: Expr,
    /// What a comment before it says, in EvoChecker's way.
    pub role: Option<Role>,
}

/// What a query is for.
#[derive(Clone, Debug)]
pub enum Role {
    /// `//objective, min` or `max`, as [`Op::Min`] or [`Op::Max`].
    Objective(Op),
    /// `//constraint, min, 0.9` is the bound `>=0.9`, and with `max` it is `<=0.9`.
    Constraint(Comparison),
}

/// An item of a list of constants or of a valuation, such as `N=16` on the command line. It is no
/// part of [`Definitions`], which come from files.
#[derive(Clone, Debug)]
pub struct Definition {
    /// The constant or parameter.
    pub name: Name,
    /// One expression for `name=value`, two for `name=from:to`, and three for `name=from:step:to`.
    pub values: Vec<Expr>,
}
