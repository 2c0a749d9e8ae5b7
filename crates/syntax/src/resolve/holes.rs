//! Discrete parameters that keep all their values at once.
//!
//! Such an *open hole* is resolved as a variable that no command changes. These variables come
//! after all others. A constant may be defined by them, but they cannot stand where a value must be
//! known before the states are explored, as in a variable's range.

use super::scope::Scope;
use crate::program::Variable;
use crate::{Error, ErrorKind, Op, Result, Span, Term, TermKind, Type, Uses, Value};

/// A discrete parameter that is resolved as a variable.
#[derive(Clone, Debug)]
pub struct OpenHole {
    /// The name of the constant.
    pub name: String,
    /// The type of the constant.
    pub type_: Type,
    /// The least and the greatest value of the variable.
    pub range: [i32; 2],
    /// If given, the variable is a position in this list of the constant's values.
    pub options: Option<Vec<Value>>,
}

impl OpenHole {
    /// The declaration of the variable.
    pub(super) fn variable(&self) -> Variable {
        let [lower, upper] = self.range;
        Variable {
            name: self.name.clone(),
            is_bool: self.variable_type() == Type::Bool,
            lower,
            upper,
            initial: lower,
        }
    }

    fn variable_type(&self) -> Type {
        match self.options {
            Some(_) => Type::Int,
            None => self.type_,
        }
    }

    /// The constant's value, as a term over the variable with this number.
    pub(super) fn term(&self, variable: usize, span: &Span, scope: &Scope) -> Result<Term> {
        let variable = Term::new(TermKind::Variable(variable), self.variable_type(), span)?;
        let Some(options) = &self.options else {
            return Ok(variable);
        };

        // `variable=0 ? first : variable=1 ? second : ... : last`
        let mut cases = Vec::<Term>::new();
        for (position, option) in (0..).zip(options) {
            if position < self.range[1] {
                let sides: Vec<Term> =
                    vec![variable.clone(), Term::constant(Value::Int(position), span)];
                cases.push(Term::apply(
                    Op::Equal,
                    sides,
                    Type::Bool,
                    span,
                    &scope.rounding,
                )?);
            }
            cases.push(Term::constant(option.clone(), span));
        }
        Term::apply(Op::Cases, cases, self.type_, span, &scope.rounding)
    }
}

impl Scope {
    /// Whether a term depends on the state other than through open holes.
    pub fn depends_on_state(&self, term: &Term) -> bool {
        let mut has_variable: bool = false;
        term.for_each_leaf(Uses::VARIABLES, &mut |leaf| {
            has_variable |= self.hole_of(leaf).is_none();
        });
        has_variable || term.uses(Uses::BUILT_IN_LABELS | Uses::OPERATORS)
    }

    /// The positions of the open holes that occur in a term, in increasing order.
    pub fn holes_in(&self, term: &Term) -> Vec<usize> {
        let mut holes = Vec::<usize>::new();
        term.for_each_leaf(Uses::VARIABLES, &mut |leaf| {
            holes.extend(self.hole_of(leaf))
        });
        holes.sort_unstable();
        holes.dedup();
        holes
    }

    /// Fails with [`ErrorKind::OpenHole`] if an open hole occurs in the term.
    pub fn require_no_hole(&self, term: &Term) -> Result<()> {
        match self.holes_in(term).first() {
            Some(&hole) => Err(Error::at(
                term.span(),
                "this needs the value of a discrete parameter",
            )
            .marked(ErrorKind::OpenHole(hole))),
            None => Ok(()),
        }
    }

    /// The position of the open hole that a leaf stands for, if it does.
    fn hole_of(&self, leaf: &Term) -> Option<usize> {
        match leaf.kind() {
            TermKind::Variable(variable) => variable.checked_sub(self.variable_count),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bindings, Program, Source, parse, resolve_model};

    fn resolved(body: &str) -> Result<(Program, Scope)> {
        let text = format!("dtmc const int n; const double t; const int m = 2*n; {body}");
        let halves = [1, 3]
            .map(|count| Value::Real(dashu_ratio::RBig::from(count) / dashu_ratio::RBig::from(2)));
        let bindings = Bindings {
            holes: vec![
                OpenHole {
                    name: "n".into(),
                    type_: Type::Int,
                    range: [1, 4],
                    options: None,
                },
                OpenHole {
                    name: "t".into(),
                    type_: Type::Double,
                    range: [0, 1],
                    options: Some(halves.to_vec()),
                },
            ],
            ..Bindings::default()
        };
        resolve_model(&parse::model(&Source::new("model", &text))?, &bindings)
    }

    #[test]
    fn holes_become_the_last_variables() {
        let (program, scope) =
            resolved("module a x : [0..9]; [] x<t -> (x'=m); endmodule").unwrap();
        let names: Vec<_> = program
            .variables
            .iter()
            .map(|variable| variable.name.as_str())
            .collect();
        assert_eq!((names, program.hole_count), (vec!["x", "n", "t"], 2));
        assert!(program.parameters.is_empty());

        let command = &program.commands[0];
        let update = &command.branches[0].assignments[0].value;
        assert_eq!(
            (scope.holes_in(&command.guard), scope.holes_in(update)),
            (vec![1], vec![0])
        );
        assert!(scope.depends_on_state(&command.guard) && !scope.depends_on_state(update));

        // With x = 1, the guard holds for t = 3/2 alone.
        for option in 0..2 {
            let value = command.guard.evaluate(scope.rounding(), &mut |leaf| {
                Ok(Value::Int(scope.hole_of(leaf).map_or(1, |_| option)))
            });
            assert_eq!(value.unwrap(), Value::Bool(option == 1));
        }
    }

    #[test]
    fn a_hole_cannot_size_or_start_the_model_or_be_assigned() {
        for body in [
            "module a x : [0..m]; endmodule",
            "module a x : [0..9] init n; endmodule",
            "module a x : [0..9]; endmodule init x<n endinit",
        ] {
            assert_eq!(resolved(body).unwrap_err().kind(), ErrorKind::OpenHole(0));
        }

        let error = resolved("module a x : [0..9]; [] true -> (n'=1); endmodule").unwrap_err();
        assert!(error.to_string().contains("is not a variable"));
    }
}
