//! The numbers and rational functions in a DRN file. Unlike in PRISM, `-p^2` is `-(p^2)` here.

use parasyn_model::number::parse;
use parasyn_model::{FunctionId, FunctionTable, Rational};
use rustc_hash::FxHashMap;

use crate::terms::symbolic::{Needs, power, product};

const MAX_NESTING: usize = 200;
const MAX_DIGITS: usize = 100_000;

/// What is wrong, and the text at which it was noticed.
pub(super) type Fault<'a> = (&'a str, &'static str);

pub(super) struct ValueReader<'a, 'b> {
    pub rest: &'a str,
    pub table: &'b mut FunctionTable,
    pub needs: Needs<'b>,
    /// Parameters and placeholders.
    pub names: &'b FxHashMap<&'a str, FunctionId>,
}

impl<'a> ValueReader<'a, '_> {
    pub fn read(mut self) -> Result<FunctionId, Fault<'a>> {
        let value: FunctionId = self.sum(0)?;
        if self.rest.trim().is_empty() {
            Ok(value)
        } else {
            Err((self.rest, "expected an operator or the end of the value"))
        }
    }

    fn eat(&mut self, symbols: &[char]) -> Option<char> {
        self.rest = self.rest.trim_start();
        let symbol: char = self
            .rest
            .chars()
            .next()
            .filter(|first| symbols.contains(first))?;
        self.rest = &self.rest[1..];
        Some(symbol)
    }

    fn sum(&mut self, depth: usize) -> Result<FunctionId, Fault<'a>> {
        let mut terms: Vec<(FunctionId, Rational)> = vec![(self.product(depth)?, Rational::ONE)];
        while let Some(sign) = self.eat(&['+', '-']) {
            terms.push((
                self.product(depth)?,
                if sign == '+' {
                    Rational::ONE
                } else {
                    Rational::NEG_ONE
                },
            ));
        }
        Ok(if terms.len() == 1 {
            terms[0].0
        } else {
            self.table.linear(Rational::ZERO, terms)
        })
    }

    fn product(&mut self, depth: usize) -> Result<FunctionId, Fault<'a>> {
        let start: &str = self.rest;
        let mut value: FunctionId = self.factor(depth)?;
        while let Some(symbol) = self.eat(&['*', '/']) {
            let factor: FunctionId = self.factor(depth)?;
            if symbol == '/' && factor == FunctionId::ZERO {
                return Err((start, "division by zero"));
            }
            value = product(
                self.table,
                self.needs,
                &[(value, 1), (factor, if symbol == '*' { 1 } else { -1 })],
            )
            .map_err(|limit| (start, limit.message()))?;
        }
        Ok(value)
    }

    fn factor(&mut self, depth: usize) -> Result<FunctionId, Fault<'a>> {
        let start: &str = self.rest;
        if depth > MAX_NESTING {
            return Err((start, "this is nested more than 200 deep"));
        }
        if self.eat(&['-']).is_some() {
            let operand: FunctionId = self.factor(depth + 1)?;
            return Ok(self.table.scale(operand, Rational::NEG_ONE));
        }
        let base: FunctionId = self.atom(depth)?;
        if self.eat(&['^']).is_none() {
            return Ok(base);
        }
        let exponent: FunctionId = self.factor(depth + 1)?;
        let exponent: Rational = self
            .table
            .as_constant(exponent)
            .cloned()
            .ok_or((start, "an exponent must be a number"))?;
        power(self.table, self.needs, base, &exponent).map_err(|limit| (start, limit.message()))
    }

    fn atom(&mut self, depth: usize) -> Result<FunctionId, Fault<'a>> {
        if self.eat(&['(']).is_some() {
            let inner: FunctionId = self.sum(depth + 1)?;
            return self
                .eat(&[')'])
                .map(|_| inner)
                .ok_or((self.rest, "expected `)`"));
        }
        let is_number: bool = self
            .rest
            .starts_with(|first: char| first.is_ascii_digit() || first == '.');
        let mut previous: char = ' ';
        let ends = |next: char| {
            let is_exponent_sign: bool = is_number
                && matches!(
                    (std::mem::replace(&mut previous, next), next),
                    ('e' | 'E', '+' | '-')
                );
            !(next.is_alphanumeric() || "_$.".contains(next) || is_exponent_sign)
        };
        let (word, rest) = self
            .rest
            .split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        self.rest = rest;
        match word {
            "" if rest.starts_with('[') => Err((rest, "not supported: interval values")),
            "" => Err((rest, "expected a number or a parameter")),
            "abs" if rest.starts_with('(') => self
                .atom(depth + 1)
                .map(|argument| self.table.abs(argument)),
            _ if is_number && rest.starts_with(',') => Err((
                word,
                "this looks like a decimal comma; write a decimal point",
            )),
            _ if is_number => Some(word)
                .filter(|word| word.len() <= MAX_DIGITS)
                .and_then(parse)
                .map(|value| self.table.constant(value))
                .ok_or((word, "this is not a number of a usable size")),
            _ => self.names.get(word).copied().ok_or((
                word,
                "this is not listed under @parameters or @placeholders",
            )),
        }
    }
}
