//! The modelling language.

use std::sync::Arc;

use parasyn_grammar::Rule;

use super::foreign::foreign_word;
use super::{MAX_NESTING, Pair, Parts, Reader, too_deep};
use crate::ast::{
    Branch, Command, Constant, Definitions, Expr, ExprKind, Model, Module, ModuleBody, Name,
    RewardItem, Rewards, Shared, System, Variable,
};
use crate::program::Kind;
use crate::source::without_comment;
use crate::{Error, Result, Source, Span, Type, Value};

pub fn model(source: &Arc<Source>) -> Result<Model> {
    let whole: Span = source.whole();
    let reader: Reader<'_> = Reader { span: &whole };
    let mut model: Model = Model::default();
    let mut has_kind: bool = false;
    for pair in reader
        .parse(Rule::model)
        .map_err(|error| foreign_kind(source).unwrap_or(error))?
        .rest()
    {
        let span: Span = reader.span_of(&pair);
        match pair.as_rule() {
            Rule::model_type if std::mem::replace(&mut has_kind, true) => {
                return Err(Error::at(&span, "the model type is given twice"));
            }
            Rule::model_type => model.kind = kind(&span)?,
            Rule::foreign_block => {
                return Err(foreign_word(&reader.span_of(&Parts::of(pair).take())));
            }
            Rule::global => model.globals.push(reader.variable(Parts::of(pair).take())?),
            Rule::module | Rule::renamed_module => model.modules.push(reader.module(pair)?),
            Rule::rewards => model.rewards.push(reader.rewards(Parts::of(pair))?),
            Rule::initial if model.initial.is_some() => {
                return Err(Error::at(
                    &span,
                    "there is more than one init … endinit block",
                ));
            }
            Rule::initial => model.initial = Some(reader.expression(Parts::of(pair).take())?),
            Rule::system => {
                let mut parts: Parts<'_> = Parts::of(pair);
                model.systems.push((
                    parts.optional(Rule::quoted).map(|name| reader.name(name)),
                    reader.system(parts.take())?,
                ));
            }
            _ => reader.definition(pair, &mut model.definitions)?,
        }
    }
    if model.modules.is_empty() {
        return Err(Error::new(format!("{} has no module", source.name())));
    }
    Ok(model)
}

fn kind(span: &Span) -> Result<Kind> {
    let description: &str = match span.text() {
        "dtmc" | "probabilistic" => return Ok(Kind::Dtmc),
        "mdp" | "nondeterministic" => return Ok(Kind::Mdp),
        "ctmc" | "stochastic" => return Ok(Kind::Ctmc),
        "pta" | "popta" => "timed automata",
        "pomdp" => "partially observable processes",
        "smg" | "csg" | "tsg" | "tptg" => "games",
        "ma" | "ctmdp" => "continuous time with nondeterminism",
        "idtmc" | "imdp" => "interval probabilities",
        _ => "transition systems",
    };
    Err(
        Error::unsupported(span, format!("{} models ({description})", span.text()))
            .with_help("parasyn reads dtmc, mdp and ctmc"),
    )
}

/// A model of a foreign type may well use foreign syntax, and its type is then the better thing to report.
fn foreign_kind(source: &Arc<Source>) -> Option<Error> {
    let first: &str = source
        .text()
        .lines()
        .map(without_comment)
        .find_map(|line| line.split_whitespace().next())?;
    let word: Span = source.span_of(first);
    let is_kind: bool = Reader { span: &word }
        .parse(Rule::model_type)
        .is_ok_and(|mut parts| parts.take().as_str() == first);
    kind(&word).err().filter(|_| is_kind)
}

impl Reader<'_> {
    /// A constant, a formula or a label.
    pub(super) fn definition(self, pair: Pair<'_>, definitions: &mut Definitions) -> Result<()> {
        let (rule, whole): (Rule, Span) = (pair.as_rule(), self.span_of(&pair));
        let mut parts: Parts<'_> = Parts::of(pair);
        let word: Option<Pair<'_>> = parts
            .optional(Rule::type_word)
            .or_else(|| parts.optional(Rule::old_const_word));
        let name: Name = self.name(parts.take());
        match rule {
            Rule::formula => definitions
                .formulas
                .push((name, self.whole_expression(parts.take())?)),
            Rule::label => definitions
                .labels
                .push((name, self.whole_expression(parts.take())?)),
            _ => definitions.constants.push(Constant {
                tail: whole
                    .source()
                    .span(name.span.range().end..whole.range().end - 1),
                name,
                type_: word.map(|word| self.type_named(&word)).transpose()?,
                value: self.optional_expression(&mut parts)?,
            }),
        }
        Ok(())
    }

    fn type_named(self, word: &Pair<'_>) -> Result<Type> {
        match word.as_str() {
            "int" => Ok(Type::Int),
            "bool" => Ok(Type::Bool),
            "clock" => Err(Error::unsupported(
                &self.span_of(word),
                "clocks, which belong to pta models",
            )),
            _ => Ok(Type::Double),
        }
    }

    /// Its span takes in every bracket, so that the text can be shown or replaced.
    fn whole_expression(self, pair: Pair<'_>) -> Result<Expr> {
        let text: &str = pair.as_str();
        let mut lines = text.lines().map(|line| without_comment(line).trim_end());
        let last: Span = self
            .span
            .source()
            .span_of(lines.rfind(|line| !line.is_empty()).unwrap_or(text));
        Ok(Expr {
            span: self.span_of(&pair).to(&last),
            ..self.expression(pair)?
        })
    }

    fn optional_expression(self, parts: &mut Parts<'_>) -> Result<Option<Expr>> {
        parts
            .optional(Rule::expression)
            .map(|pair| self.whole_expression(pair))
            .transpose()
    }

    fn variable(self, pair: Pair<'_>) -> Result<Variable> {
        let mut parts: Parts<'_> = Parts::of(pair);
        let (name, kind) = (self.name(parts.take()), parts.take());
        let (type_, range) = if kind.as_rule() == Rule::range {
            let mut ends: Parts<'_> = Parts::of(kind);
            (
                Type::Int,
                Some((self.expression(ends.take())?, self.expression(ends.take())?)),
            )
        } else {
            (self.type_named(&kind)?, None)
        };
        if type_ == Type::Double {
            return Err(Error::at(&name.span, "a variable must be an int or a bool"));
        }
        Ok(Variable {
            name,
            type_,
            range,
            initial: self.optional_expression(&mut parts)?,
        })
    }

    fn module(self, pair: Pair<'_>) -> Result<Module> {
        let is_renamed: bool = pair.as_rule() == Rule::renamed_module;
        let mut parts: Parts<'_> = Parts::of(pair);
        let name: Name = self.name(parts.take());
        if is_renamed {
            let base: Name = self.name(parts.take());
            let renamings = parts
                .rest()
                .map(Parts::of)
                .map(|mut names| (self.name(names.take()), self.name(names.take())));
            return Ok(Module {
                name,
                body: ModuleBody::Renamed {
                    base,
                    renamings: renamings.collect(),
                },
            });
        }
        let (mut variables, mut commands) = (Vec::new(), Vec::new());
        for part in parts.rest() {
            match part.as_rule() {
                Rule::variable => variables.push(self.variable(part)?),
                Rule::command => commands.push(self.command(part)?),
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

    fn action(self, pair: Pair<'_>) -> Option<Name> {
        Parts::of(pair)
            .optional(Rule::name)
            .map(|name| self.name(name))
    }

    fn command(self, pair: Pair<'_>) -> Result<Command> {
        let span: Span = self.span_of(&pair);
        let mut parts: Parts<'_> = Parts::of(pair);
        let label: Pair<'_> = parts.take();
        let is_markovian: bool = label.as_rule() == Rule::markovian;
        let (action, guard) = (self.action(label), self.expression(parts.take())?);
        Ok(Command {
            is_markovian,
            action,
            guard,
            branches: parts
                .rest()
                .map(|part| self.branch(part))
                .collect::<Result<_>>()?,
            span,
        })
    }

    fn branch(self, pair: Pair<'_>) -> Result<Branch> {
        let span: Span = self.span_of(&pair);
        let (probability, update) = if pair.as_rule() == Rule::update {
            (
                Expr {
                    kind: ExprKind::Literal(Value::Int(1)),
                    span,
                },
                pair,
            )
        } else {
            let mut parts: Parts<'_> = Parts::of(pair);
            let probability: Option<Expr> = self.optional_expression(&mut parts)?;
            (
                probability.ok_or_else(|| Error::unsupported(&span, "interval probabilities"))?,
                parts.take(),
            )
        };
        let assignments = Parts::of(update)
            .rest()
            .filter(|part| part.as_rule() == Rule::assignment)
            .map(Parts::of);
        let assignments = assignments
            .map(|mut parts| Ok((self.name(parts.take()), self.expression(parts.take())?)));
        Ok(Branch {
            probability,
            assignments: assignments.collect::<Result<_>>()?,
        })
    }

    fn rewards(self, mut parts: Parts<'_>) -> Result<Rewards> {
        let name: Option<Name> = parts.optional(Rule::quoted).map(|name| self.name(name));
        let items = parts.rest().map(Parts::of).map(|mut parts| {
            let action: Option<Option<Name>> = parts
                .optional(Rule::action)
                .map(|action| self.action(action));
            Ok(RewardItem {
                action,
                guard: self.expression(parts.take())?,
                value: self.expression(parts.take())?,
            })
        });
        Ok(Rewards {
            name,
            items: items.collect::<Result<_>>()?,
        })
    }

    fn system(self, pair: Pair<'_>) -> Result<System> {
        let rule: Rule = pair.as_rule();
        match rule {
            Rule::name => return Ok(System::Module(self.name(pair))),
            Rule::quoted => return Ok(System::Reference(self.name(pair))),
            Rule::parallel => return self.composition(&mut Parts::of(pair), 0),
            _ => {}
        }
        let names = |pair: Pair<'_>| -> Vec<Name> {
            Parts::of(pair).rest().map(|name| self.name(name)).collect()
        };
        let mut parts: Parts<'_> = Parts::of(pair);
        let first: System = self.system(parts.take())?;
        if parts.0.peek().is_none() {
            return Ok(first);
        }
        if rule == Rule::relabelled {
            let steps = parts.rest().map(|step| match step.as_rule() {
                Rule::hiding => names(step).into_iter().map(|name| (name, None)).collect(),
                _ => names(step)
                    .chunks_exact(2)
                    .map(|names| (names[0].clone(), Some(names[1].clone())))
                    .collect(),
            });
            return Ok(System::Relabelled(Box::new(first), steps.collect()));
        }
        let mut others: Vec<(Shared, System)> = Vec::new();
        while let Some(listed) = parts.optional(Rule::shared_actions) {
            others.push((Shared::Listed(names(listed)), self.system(parts.take())?));
        }
        Ok(System::Parallel(Box::new(first), others))
    }

    /// Where `||` and `|||` alternate, all that follows is one operand, as in PRISM's parser.
    fn composition(self, parts: &mut Parts<'_>, depth: usize) -> Result<System> {
        let first: System = self.system(parts.take())?;
        let mut others: Vec<(Shared, System)> = Vec::new();
        while let Some(symbol) = parts.optional(Rule::composition) {
            if depth > MAX_NESTING {
                return Err(too_deep(&self.span_of(&symbol)));
            }
            let is_last_of_its_kind: bool = parts
                .0
                .clone()
                .nth(1)
                .is_some_and(|next| next.as_str() != symbol.as_str());
            let operand: System = if is_last_of_its_kind {
                self.composition(parts, depth + 1)?
            } else {
                self.system(parts.take())?
            };
            others.push((
                if symbol.as_str() == "||" {
                    Shared::Common
                } else {
                    Shared::Listed(Vec::new())
                },
                operand,
            ));
        }
        Ok(if others.is_empty() {
            first
        } else {
            System::Parallel(Box::new(first), others)
        })
    }
}
