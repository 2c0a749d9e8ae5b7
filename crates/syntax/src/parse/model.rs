//! Builds the tree of a PRISM model: its declarations, modules and reward structures.
//!
//! The grammar also accepts parts of model types that parasyn does not support, such as clocks.
//! They are refused here by name, which says more than a syntax error would.
//!
//! A `Pair` is pest's match of one rule, and `Parts` is a cursor over the matches within it.
//! Keywords and punctuation are not among the parts. `required` takes a part that the grammar
//! guarantees.

use std::sync::Arc;

use parasyn_grammar::Rule;

use super::distribution::{Distribution, replace_uses};
use super::reader::{Pair, Parts, Reader, without_trailing_comments};
use super::sketch::{add_alternative, declare_selectors};
use crate::ast::{
    Assignment, Branch, Command, Constant, Definitions, Expr, ExprKind, Model, Module, ModuleBody,
    Name, NamedExpr, Renaming, RewardItem, RewardSource, Rewards, Variable, VariableRange,
};
use crate::program::ModelType;
use crate::source::without_comment;
use crate::{Error, Result, Source, Span, Type, Value};

/// Parses a model file.
pub fn model(source: &Arc<Source>) -> Result<Model> {
    let whole: Span = source.whole();
    let reader = Reader::new(&whole);

    // A model of an unsupported type may well use unknown syntax. Its type is then the better
    // error.
    let declarations: Parts<'_> = reader
        .parse(Rule::model)
        .map_err(|syntax_error| unsupported_model_type(source).unwrap_or(syntax_error))?;

    let mut model = Model::default();
    let mut has_type: bool = false;
    let mut distributions = Vec::<Distribution>::new();
    for pair in declarations {
        if pair.as_rule() == Rule::model_type {
            if has_type {
                return Err(Error::at(
                    &reader.span_of(&pair),
                    "the model type is given twice",
                ));
            }
            has_type = true;
        }
        if pair.as_rule() == Rule::distribution {
            distributions.push(reader.distribution(pair, &mut model)?);
        } else {
            reader.declaration(pair, &mut model)?;
        }
    }
    declare_selectors(&mut model);
    if !distributions.is_empty() {
        replace_uses(&mut model, &distributions);
    }

    if model.modules.is_empty() {
        return Err(Error::new(format!("{} has no module", source.name())));
    }
    Ok(model)
}

/// The model type that a keyword names, or an error that describes an unsupported one.
fn model_type(keyword: &Span) -> Result<ModelType> {
    let description: &str = match keyword.text() {
        "dtmc" | "probabilistic" | "idtmc" => return Ok(ModelType::Dtmc),
        "mdp" | "nondeterministic" | "imdp" => return Ok(ModelType::Mdp),
        "ctmc" | "stochastic" => return Ok(ModelType::Ctmc),
        "pta" | "popta" => "timed automata",
        "pomdp" => "partially observable processes",
        "smg" | "csg" | "tsg" | "tptg" => "games",
        "ma" | "ctmdp" => "continuous time with nondeterminism",
        // The grammar's only other type is `lts`.
        _ => "transition systems",
    };
    let construct = format!("{} models ({description})", keyword.text());
    Err(Error::unsupported(keyword, construct).with_help("parasyn reads dtmc, mdp and ctmc"))
}

/// The error for a file whose first word names an unsupported model type; `None` for any other
/// file.
fn unsupported_model_type(source: &Arc<Source>) -> Option<Error> {
    let lines = source.text().lines().map(without_comment);
    let first_word: Span = source.span_of(lines.flat_map(str::split_whitespace).next()?);

    // The rule may match just a prefix of the word, as in `pta;`. Only a whole word counts as a
    // type.
    let mut matched: Parts<'_> = Reader::new(&first_word).parse(Rule::model_type).ok()?;
    if matched.required().as_str() != first_word.text() {
        return None;
    }
    model_type(&first_word).err()
}

impl Reader<'_> {
    /// Adds one top-level declaration to `model`.
    fn declaration(self, pair: Pair<'_>, model: &mut Model) -> Result<()> {
        let span: Span = self.span_of(&pair);
        match pair.as_rule() {
            Rule::model_type => model.kind = model_type(&span)?,
            Rule::global => model
                .globals
                .push(self.variable(Parts::of(pair).required())?),
            Rule::module => model.modules.push(self.written_module(Parts::of(pair))?),
            Rule::renamed_module => model.modules.push(self.renamed_module(Parts::of(pair))),
            Rule::rewards => model.rewards.push(self.rewards(Parts::of(pair))?),
            Rule::system => model.systems.push(self.system_block(Parts::of(pair))?),
            Rule::initial => {
                if model.initial.is_some() {
                    return Err(Error::at(
                        &span,
                        "there is more than one init … endinit block",
                    ));
                }
                model.initial = Some(self.expression(Parts::of(pair).required())?);
            }
            Rule::hole => self.hole(pair, model)?,
            Rule::evolved_constant => self.evolved_constant(pair, model)?,
            Rule::evolved_module => {
                let module: Module = self.written_module(Parts::of(Parts::of(pair).required()))?;
                add_alternative(model, module, span);
            }
            // `observable`, `observables` or `player`.
            Rule::foreign_block => {
                let word: Span = self.span_of(&Parts::of(pair).required());
                let construct = format!("`{}`, which belongs to pomdp or game models", word.text());
                return Err(Error::unsupported(&word, construct));
            }
            // A formula, a label or a constant.
            _ => self.definition(pair, &mut model.definitions)?,
        }
        Ok(())
    }

    /// Adds a formula, a label or a constant to `definitions`.
    pub(super) fn definition(self, pair: Pair<'_>, definitions: &mut Definitions) -> Result<()> {
        let list: &mut Vec<NamedExpr> = match pair.as_rule() {
            Rule::formula => &mut definitions.formulas,
            Rule::label => &mut definitions.labels,
            // `Rule::constant`
            _ => {
                definitions.constants.push(self.constant(pair)?);
                return Ok(());
            }
        };
        let mut parts = Parts::of(pair);
        let name: Name = self.name(parts.required());
        let value: Expr = self.whole_expression(parts.required())?;
        list.push(NamedExpr { name, value });
        Ok(())
    }

    /// Builds `const type name = value;`, where the type and the value are optional.
    fn constant(self, pair: Pair<'_>) -> Result<Constant> {
        let whole: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);

        // The old keywords `rate` and `prob` stand for `const double`.
        let type_word =
            parts.next_if(|part| matches!(part.as_rule(), Rule::type_word | Rule::old_const_word));
        let type_: Option<Type> = type_word.map(|word| self.type_named(&word)).transpose()?;
        let name: Name = self.name(parts.required());
        let value: Option<Expr> = self.optional_whole_expression(&mut parts)?;

        // The tail is the text between the name and the final semicolon: `= value` or nothing. It
        // lets the question of a certificate be shown with each definition as it was written.
        let semicolon: usize = whole.range().end - 1;
        let tail: Span = whole.source().span(name.span.range().end..semicolon);
        Ok(Constant {
            name,
            type_,
            value,
            tail,
        })
    }

    /// The type that a keyword names.
    pub(super) fn type_named(self, word: &Pair<'_>) -> Result<Type> {
        match word.as_str() {
            "int" => Ok(Type::Int),
            "bool" => Ok(Type::Bool),
            "clock" => Err(Error::unsupported(
                &self.span_of(word),
                "clocks, which belong to pta models",
            )),
            // `double`, `rate` or `prob`.
            _ => Ok(Type::Double),
        }
    }

    /// Builds an expression whose span is exactly its text, so that it can be quoted or replaced.
    /// That includes any outer brackets, but not the spaces and comments that pest's match may end
    /// with.
    ///
    /// The values of constants need this, since a solved model replaces them in the source, and so
    /// do formulas and labels, which are quoted with a certificate. A span that only locates an
    /// error may be of either kind.
    fn whole_expression(self, pair: Pair<'_>) -> Result<Expr> {
        Ok(Expr {
            span: without_trailing_comments(&self.span_of(&pair)),
            kind: self.expression(pair)?.kind,
        })
    }

    /// Builds the next part as a [whole expression](Reader::whole_expression), if it is an
    /// expression.
    fn optional_whole_expression(self, parts: &mut Parts<'_>) -> Result<Option<Expr>> {
        match parts.optional(Rule::expression) {
            Some(pair) => self.whole_expression(pair).map(Some),
            None => Ok(None),
        }
    }

    /// Builds `name : [lower..upper] init value;`, or the same with a type in place of the range.
    fn variable(self, pair: Pair<'_>) -> Result<Variable> {
        let mut parts = Parts::of(pair);
        let name: Name = self.name(parts.required());

        let mut type_ = Type::Int;
        let mut range: Option<VariableRange> = None;
        if let Some(brackets) = parts.optional(Rule::range) {
            let mut ends = Parts::of(brackets);
            range = Some(VariableRange {
                lower: self.expression(ends.required())?,
                upper: self.expression(ends.required())?,
            });
        } else {
            type_ = self.type_named(&parts.required())?;
        }
        if type_ == Type::Double {
            return Err(Error::at(&name.span, "a variable must be an int or a bool"));
        }

        let initial: Option<Expr> = self.optional_whole_expression(&mut parts)?;
        Ok(Variable {
            name,
            type_,
            range,
            initial,
        })
    }

    /// Builds a module that is written out.
    fn written_module(self, mut parts: Parts<'_>) -> Result<Module> {
        let name: Name = self.name(parts.required());
        let mut variables = Vec::<Variable>::new();
        let mut commands = Vec::<Command>::new();
        for part in parts {
            match part.as_rule() {
                Rule::variable => variables.push(self.variable(part)?),
                Rule::command => commands.push(self.command(part)?),
                // `Rule::invariant`
                _ => {
                    return Err(Error::unsupported(
                        &self.span_of(&part),
                        "invariants, which belong to pta models",
                    ));
                }
            }
        }
        Ok(Module {
            name,
            body: ModuleBody::Written {
                variables,
                commands,
            },
        })
    }

    /// Builds `module name = base [old=new, …] endmodule`.
    fn renamed_module(self, mut parts: Parts<'_>) -> Module {
        let name: Name = self.name(parts.required());
        let base: Name = self.name(parts.required());
        let mut renamings = Vec::<Renaming>::new();
        for mut names in parts.map(Parts::of) {
            renamings.push(Renaming {
                old: self.name(names.required()),
                new: self.name(names.required()),
            });
        }
        Module {
            name,
            body: ModuleBody::Renamed { base, renamings },
        }
    }

    /// The action in `[action]` or `<action>`; `None` if the brackets are empty.
    fn action(self, brackets: Pair<'_>) -> Option<Name> {
        self.optional_name(&mut Parts::of(brackets), Rule::name)
    }

    /// Builds `[action] guard -> branch + … + branch;`. Storm's Markovian commands have `<action>`
    /// in place of `[action]`. They are legal in a ctmc. The resolver refuses them in other models,
    /// since the type may be declared later in the file.
    fn command(self, pair: Pair<'_>) -> Result<Command> {
        let span: Span = self.span_of(&pair);
        let mut parts = Parts::of(pair);
        let brackets: Pair<'_> = parts.required();
        Ok(Command {
            is_markovian: brackets.as_rule() == Rule::markovian,
            action: self.action(brackets),
            guard: self.expression(parts.required())?,
            branches: parts.map(|part| self.branch(part)).collect::<Result<_>>()?,
            span,
        })
    }

    /// Builds `probability : update`, or a lone update, which has probability 1.
    fn branch(self, pair: Pair<'_>) -> Result<Branch> {
        let span: Span = self.span_of(&pair);
        if pair.as_rule() == Rule::update {
            return Ok(Branch {
                probability: Expr {
                    kind: ExprKind::Literal(Value::Int(1)),
                    span,
                },
                upper: None,
                assignments: self.update(pair)?,
            });
        }

        let mut parts = Parts::of(pair);
        let (probability, upper): (Expr, Option<Expr>) =
            match parts.optional(Rule::probability_interval) {
                Some(interval) => {
                    let mut ends = Parts::of(interval);
                    (
                        self.expression(ends.required())?,
                        Some(self.expression(ends.required())?),
                    )
                }
                None => (self.expression(parts.required())?, None),
            };
        Ok(Branch {
            probability,
            upper,
            assignments: self.update(parts.required())?,
        })
    }

    /// The assignments of `(x'=a) & (y'=b)`. The update `true` has none.
    fn update(self, pair: Pair<'_>) -> Result<Vec<Assignment>> {
        let mut parts = Parts::of(pair);
        let mut assignments = Vec::<Assignment>::new();
        while let Some(assignment) = parts.optional(Rule::assignment) {
            let mut sides = Parts::of(assignment);
            assignments.push(Assignment {
                variable: self.name(sides.required()),
                value: self.expression(sides.required())?,
            });
        }
        Ok(assignments)
    }

    /// Builds a `rewards … endrewards` block.
    fn rewards(self, mut parts: Parts<'_>) -> Result<Rewards> {
        Ok(Rewards {
            name: self.optional_name(&mut parts, Rule::quoted),
            items: parts
                .map(|item| self.reward_item(Parts::of(item)))
                .collect::<Result<_>>()?,
        })
    }

    /// Builds `[action] guard : value;`, where the brackets are optional.
    fn reward_item(self, mut parts: Parts<'_>) -> Result<RewardItem> {
        let source: RewardSource = match parts.optional(Rule::action) {
            Some(brackets) => self
                .action(brackets)
                .map_or(RewardSource::Unlabelled, RewardSource::Action),
            None => RewardSource::State,
        };
        Ok(RewardItem {
            source,
            guard: self.expression(parts.required())?,
            value: self.expression(parts.required())?,
        })
    }
}
