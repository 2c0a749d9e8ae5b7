//! Builds the tree of a `system … endsystem` block, which composes modules by process algebra.
//!
//! From the loosest to the tightest, the operators are `||` and `|||`, then `|[a,b]|`, and then
//! hiding `/{a}` and renaming `{a<-b}`. The grammar's rules for the three levels are `parallel`,
//! `restricted` and `relabelled`.
//!
//! A [`Pair`] is a node of pest's parse tree. [`Parts`] is a cursor over its children that skips
//! punctuation.

use parasyn_grammar::Rule;

use super::reader::{Pair, Parts, Reader, too_deep};
use crate::Result;
use crate::ast::{Name, ParallelOperand, Relabelling, Shared, System, SystemBlock};
use crate::limits::MAX_NESTING;

impl Reader<'_> {
    /// Builds `system "name" … endsystem`, where the name is optional.
    pub(super) fn system_block(self, mut parts: Parts<'_>) -> Result<SystemBlock> {
        Ok(SystemBlock {
            name: self.optional_name(&mut parts, Rule::quoted),
            system: self.system(parts.required())?,
        })
    }

    /// Builds an expression of any level.
    fn system(self, pair: Pair<'_>) -> Result<System> {
        match pair.as_rule() {
            Rule::name => Ok(System::Module(self.name(pair))),
            Rule::quoted => Ok(System::Reference(self.name(pair))),
            Rule::parallel => self.parallel(&mut Parts::of(pair), 0),
            Rule::restricted => self.restricted_parallel(Parts::of(pair)),
            // The only other rule that the grammar allows here is `relabelled`.
            _ => self.relabelled(Parts::of(pair)),
        }
    }

    /// Builds the rest of a chain of `||` and `|||`. `depth` is 0 at the start of the chain, and
    /// counts how often the operator has changed since, as each change nests the tree one level
    /// deeper.
    ///
    /// Where the two alternate, all that follows is one operand, as in PRISM's parser. So
    /// `a || b ||| c` is `a || (b ||| c)`.
    fn parallel(self, parts: &mut Parts<'_>, depth: usize) -> Result<System> {
        let first: System = self.system(parts.required())?;
        let mut others = Vec::<ParallelOperand>::new();
        while let Some(symbol) = parts.optional(Rule::composition) {
            if depth > MAX_NESTING {
                return Err(too_deep(&self.span_of(&symbol)));
            }

            // Looks past the right operand at the next operator, if there is one.
            let next_symbol: Option<Pair<'_>> = parts.clone().nth(1);
            let system: System = if next_symbol.is_some_and(|next| next.as_str() != symbol.as_str())
            {
                self.parallel(parts, depth + 1)?
            } else {
                self.system(parts.required())?
            };
            let shared: Shared = match symbol.as_str() {
                "||" => Shared::Common,
                // `|||` interleaves, so it synchronises on no action.
                _ => Shared::Listed(Vec::new()),
            };
            others.push(ParallelOperand { shared, system });
        }
        Ok(compose(first, others))
    }

    /// Builds a chain of `|[a,b]|`.
    fn restricted_parallel(self, mut parts: Parts<'_>) -> Result<System> {
        let first: System = self.system(parts.required())?;
        let mut others = Vec::<ParallelOperand>::new();
        while let Some(actions) = parts.optional(Rule::shared_actions) {
            others.push(ParallelOperand {
                shared: Shared::Listed(self.names(actions)),
                system: self.system(parts.required())?,
            });
        }
        Ok(compose(first, others))
    }

    /// Builds an operand with any steps of hiding and renaming after it.
    fn relabelled(self, mut parts: Parts<'_>) -> Result<System> {
        let operand: System = self.system(parts.required())?;
        if !parts.has_more() {
            return Ok(operand);
        }
        let steps: Vec<Vec<Relabelling>> = parts.map(|step| self.relabelling_step(step)).collect();
        Ok(System::Relabelled(Box::new(operand), steps))
    }

    /// Builds `/{a,b}` or `{a<-b,c<-d}`. In the latter, `a` becomes `b`.
    fn relabelling_step(self, step: Pair<'_>) -> Vec<Relabelling> {
        let is_hiding: bool = step.as_rule() == Rule::hiding;
        let mut names = self.names(step).into_iter();
        let mut relabellings = Vec::<Relabelling>::new();
        while let Some(action) = names.next() {
            let new_name: Option<Name> = if is_hiding { None } else { names.next() };
            relabellings.push(Relabelling { action, new_name });
        }
        relabellings
    }

    /// The parts of a pair that consists only of names.
    fn names(self, pair: Pair<'_>) -> Vec<Name> {
        Parts::of(pair).map(|name| self.name(name)).collect()
    }
}

/// The parallel composition of `first` with `others`, or just `first` if there are none.
fn compose(first: System, others: Vec<ParallelOperand>) -> System {
    if others.is_empty() {
        return first;
    }
    System::Parallel(Box::new(first), others)
}
