//! Parses one value of a DRN file, a number or a function of the parameters, by recursive descent.
//!
//! ```text
//! value   = sum | "[" sum "," sum "]"
//! sum     = product (("+" | "-") product)*
//! product = factor (("*" | "/") factor)*
//! factor  = "-" factor | atom ("^" factor)?
//! atom    = "(" sum ")" | "abs(" sum ")" | number | parameter | placeholder
//! ```
//!
//! So `-p^2` means `-(p^2)` here, whereas PRISM reads it as `(-p)^2`. A *placeholder* is a name
//! such as `$0`, which the header of the file defines by a line such as `$0 : 1-p`.
//!
//! `checked_product` and `checked_power` fail only at a limit on size: if an exponent, the degree
//! of a root or the number of digits of an exact value would be too large. Where a result is
//! undefined, they record a condition instead. So `0^-1` is parsed, and makes the model ill
//! defined.

use parasyn_model::number::parse;
use parasyn_model::{FunctionId, FunctionTable, Rational};
use rustc_hash::FxHashMap;

use crate::settings::{MAX_DRN_DIGITS, MAX_DRN_NESTING};
use crate::terms::symbolic::{ConditionSink, checked_power, checked_product};

/// Why a text is no value.
pub struct ExpressionError<'a> {
    /// The part of the text at which the fault was noticed.
    pub place: &'a str,
    /// The message for the user.
    pub message: &'static str,
}

impl<'a> ExpressionError<'a> {
    fn at(place: &'a str, message: &'static str) -> ExpressionError<'a> {
        ExpressionError { place, message }
    }
}

/// The function that a rule of the grammar has read.
type Parsed<'a> = Result<FunctionId, ExpressionError<'a>>;

/// Parses the whole of `text` into a function in `table`.
///
/// `names` gives the meaning of parameters and placeholders. `require` is called with each
/// condition that must hold for the value to be defined, such as that a divisor is not zero.
pub fn parse_expression<'a>(
    text: &'a str,
    names: &FxHashMap<&'a str, FunctionId>,
    table: &mut FunctionTable,
    require: ConditionSink<'_>,
) -> Parsed<'a> {
    let mut parser = Parser {
        rest: text,
        is_in_lower_end: false,
        names,
        table,
        require,
    };
    let value: FunctionId = parser.value()?;
    if !parser.rest.trim().is_empty() {
        return Err(ExpressionError::at(
            parser.rest,
            "expected an operator or the end of the value",
        ));
    }
    Ok(value)
}

/// Has a method for each rule of the grammar. Their argument `depth` counts the enclosing
/// parentheses, signs, exponents and `abs`, so it is 0 for the whole text.
struct Parser<'a, 'b> {
    /// The text that has not been read yet.
    rest: &'a str,
    /// Whether the lower end of an interval is being read, after which a comma is no mistake.
    is_in_lower_end: bool,
    names: &'b FxHashMap<&'a str, FunctionId>,
    table: &'b mut FunctionTable,
    require: ConditionSink<'b>,
}

impl<'a> Parser<'a, '_> {
    fn value(&mut self) -> Parsed<'a> {
        if self.accept(&['[']).is_none() {
            return self.sum(0);
        }
        self.is_in_lower_end = true;
        let lower: FunctionId = self.end_of_interval(',', "expected `,`")?;
        self.is_in_lower_end = false;
        let upper: FunctionId = self.end_of_interval(']', "expected `]`")?;
        Ok(self.table.interval(lower, upper))
    }

    /// Reads a sum and the `mark` after it.
    fn end_of_interval(&mut self, mark: char, message: &'static str) -> Parsed<'a> {
        let end: FunctionId = self.sum(1)?;
        match self.accept(&[mark]) {
            Some(_) => Ok(end),
            None => Err(ExpressionError::at(self.rest, message)),
        }
    }

    /// Skips white space. Then reads and returns the next character, if it is one of `symbols`.
    fn accept(&mut self, symbols: &[char]) -> Option<char> {
        self.rest = self.rest.trim_start();
        let next: char = self.rest.chars().next()?;
        self.rest = self.rest.strip_prefix(symbols)?;
        Some(next)
    }

    fn sum(&mut self, depth: usize) -> Parsed<'a> {
        let first: FunctionId = self.product(depth)?;
        let mut terms: Vec<(FunctionId, Rational)> = vec![(first, Rational::ONE)];
        while let Some(operator) = self.accept(&['+', '-']) {
            let sign: Rational = if operator == '+' {
                Rational::ONE
            } else {
                Rational::NEG_ONE
            };
            terms.push((self.product(depth)?, sign));
        }

        if terms.len() == 1 {
            return Ok(first);
        }
        Ok(self.table.linear(Rational::ZERO, terms))
    }

    fn product(&mut self, depth: usize) -> Parsed<'a> {
        let start: &str = self.rest;
        let mut product: FunctionId = self.factor(depth)?;
        while let Some(operator) = self.accept(&['*', '/']) {
            let factor: FunctionId = self.factor(depth)?;
            // The constant 0 is an error as a divisor. If a divisor depends on parameters,
            // `checked_product` passes the condition `factor != 0` to `self.require`.
            if operator == '/' && factor == FunctionId::ZERO {
                return Err(ExpressionError::at(start, "division by zero"));
            }
            let exponent: i32 = if operator == '*' { 1 } else { -1 };
            product = checked_product(
                self.table,
                self.require,
                &[(product, 1), (factor, exponent)],
            )
            .map_err(|too_large| ExpressionError::at(start, too_large.message()))?;
        }
        Ok(product)
    }

    fn factor(&mut self, depth: usize) -> Parsed<'a> {
        let start: &str = self.rest;
        // Every cycle of the grammar passes through this rule, so the recursion is limited here.
        if depth > MAX_DRN_NESTING {
            const _: () = assert!(MAX_DRN_NESTING == 200, "the message below names the limit");
            return Err(ExpressionError::at(
                start,
                "this is nested more than 200 deep",
            ));
        }
        if self.accept(&['-']).is_some() {
            let operand: FunctionId = self.factor(depth + 1)?;
            return Ok(self.table.scale(operand, Rational::NEG_ONE));
        }

        let base: FunctionId = self.atom(depth)?;
        if self.accept(&['^']).is_none() {
            return Ok(base);
        }
        let exponent: FunctionId = self.factor(depth + 1)?;
        let Some(exponent) = self.table.as_constant(exponent).cloned() else {
            return Err(ExpressionError::at(start, "an exponent must be a number"));
        };
        checked_power(self.table, self.require, base, &exponent)
            .map_err(|too_large| ExpressionError::at(start, too_large.message()))
    }

    fn atom(&mut self, depth: usize) -> Parsed<'a> {
        if self.accept(&['(']).is_some() {
            let inner: FunctionId = self.sum(depth + 1)?;
            if self.accept(&[')']).is_none() {
                return Err(ExpressionError::at(self.rest, "expected `)`"));
            }
            return Ok(inner);
        }

        // `accept` has skipped the white space, although it found no parenthesis.
        let (word, rest) = self.rest.split_at(word_length(self.rest));
        self.rest = rest;
        match word {
            "" => Err(ExpressionError::at(
                rest,
                "expected a number or a parameter",
            )),
            "abs" if rest.starts_with('(') => {
                // `atom` reads the `( sum )` that follows.
                let argument: FunctionId = self.atom(depth + 1)?;
                Ok(self.table.abs(argument))
            }
            _ if starts_with_number(word) => self.number(word),
            _ => match self.names.get(word) {
                Some(&function) => Ok(function),
                None => Err(ExpressionError::at(
                    word,
                    "this is not listed under @parameters or @placeholders",
                )),
            },
        }
    }

    /// The constant that `word`, which has just been read, denotes.
    fn number(&mut self, word: &'a str) -> Parsed<'a> {
        if self.rest.starts_with(',') && !self.is_in_lower_end {
            return Err(ExpressionError::at(
                word,
                "this looks like a decimal comma; write a decimal point",
            ));
        }
        if word.len() <= MAX_DRN_DIGITS
            && let Some(value) = parse(word)
        {
            return Ok(self.table.constant(value));
        }
        Err(ExpressionError::at(
            word,
            "this is malformed, or not a number of a usable size",
        ))
    }
}

fn starts_with_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit() || first == '.')
}

/// The length in bytes of the number or the name at the start of `text`.
fn word_length(text: &str) -> usize {
    let is_number: bool = starts_with_number(text);
    let mut previous: char = ' ';
    for (offset, character) in text.char_indices() {
        // The minus in `1e-5` belongs to the number, but that in `rate-5` is an operator.
        let is_exponent_sign: bool =
            is_number && matches!((previous, character), ('e' | 'E', '+' | '-'));
        if !character.is_alphanumeric() && !"_$.".contains(character) && !is_exponent_sign {
            return offset;
        }
        previous = character;
    }
    text.len()
}
