//! Refuses the keywords of other dialects, and shows how to say the same in plain PRISM.
//!
//! EvoChecker (`evolve int n [1..5];`) and PAYNT (`hole int n in {1..5};`) declare the values to be
//! synthesised with their ranges. For parasyn they are constants without a value, and the ranges go
//! into the *region*, the user's conditions on the open values. The translation appears only in the
//! error's help, so it reads the text loosely and skips what it does not understand.

use crate::source::without_comment;
use crate::{Error, Setting, Span};

/// The help translates at most this many declarations, from which the pattern is clear.
const MAX_TRANSLATED: usize = 12;

/// The most values of one declaration that the help lists. More would fill the screen.
const MAX_LISTED: usize = 30;

/// The error for a model in which `word`, a keyword of another dialect, starts a declaration.
pub(super) fn refuse_foreign_word(word: &Span) -> Error {
    let mut translation = Translation::default();
    let error: Error = match word.text() {
        "evolve" => {
            for declaration in declarations_from(word) {
                translation.add_evolved(declaration);
            }
            Error::unsupported(word, "`evolve`, which belongs to EvoChecker")
        }
        "hole" => {
            for declaration in declarations_from(word) {
                translation.add_hole(declaration);
            }
            Error::unsupported(word, "`hole`, which belongs to PAYNT's sketches")
        }
        // `observable`, `observables` or `player`.
        other => {
            return Error::unsupported(
                word,
                format!("`{other}`, which belongs to pomdp or game models"),
            );
        }
    };
    translation.into_hint(error)
}

/// The first few declarations from `word` on that start with the same keyword. Each is returned
/// without the keyword and the semicolon, as in `int n [1..5]`.
fn declarations_from(word: &Span) -> impl Iterator<Item = &str> {
    let rest_of_file: &str = &word.source().text()[word.range().start..];
    rest_of_file
        .lines()
        .flat_map(|line| without_comment(line).split(';'))
        .filter_map(|statement| {
            statement
                .trim()
                .strip_prefix(word.text())?
                .strip_prefix([' ', '\t'])
        })
        // The help quotes this text, and control characters must not reach the terminal.
        .filter(|declaration| {
            !declaration.contains(|letter: char| letter.is_control() && letter != '\t')
        })
        .take(MAX_TRANSLATED)
}

/// The two ends of a range, as they were written.
#[derive(Clone, Copy)]
struct Ends<'a> {
    /// The least value.
    lower: &'a str,
    /// The greatest value.
    upper: &'a str,
}

impl<'a> Ends<'a> {
    /// The range of a probability, and of a bool in a region.
    const UNIT: Ends<'static> = Ends {
        lower: "0",
        upper: "1",
    };

    /// Reads `lower..upper`.
    fn parse(text: &'a str) -> Option<Ends<'a>> {
        let (lower, upper) = text.split_once("..")?;
        Some(Ends { lower, upper })
    }
}

/// The plain PRISM that is equivalent to some foreign declarations.
#[derive(Default)]
struct Translation {
    /// The declarations of constants for the model.
    declarations: Vec<String>,
    /// The conditions for the region.
    region: Vec<String>,
}

impl Translation {
    /// Adds this translation to an error as its help, or general advice if nothing was translated.
    fn into_hint(self, error: Error) -> Error {
        if self.region.is_empty() {
            let advice =
                "leave a value open as `const int n;` or `const double p;`, and give its range";
            return error.with_hint(advice, Setting::Region, "'1<=n<=5'");
        }
        let advice = format!(
            "write `{}` instead, and give the range",
            self.declarations.join(" ")
        );
        error.with_hint(
            advice,
            Setting::Region,
            format!("'{}'", self.region.join(", ")),
        )
    }

    /// Adds a constant without a value, and its range.
    fn add_range(&mut self, type_: &str, name: &str, ends: Ends<'_>) {
        self.declarations.push(format!("const {type_} {name};"));
        self.region.push(format!(
            "{}<={name}<={}",
            ends.lower.trim(),
            ends.upper.trim()
        ));
    }

    /// Translates EvoChecker's `bool b`, `int n [1..5]` or `distribution d [0.1..0.3][0.7..0.9]`.
    /// The words `const` and `param` may stand before the type, and make no difference.
    fn add_evolved(&mut self, declaration: &str) {
        let (head, tail) = declaration.split_once('[').unwrap_or((declaration, ""));
        let words: Vec<&str> = head
            .split_whitespace()
            .filter(|word| !["const", "param"].contains(word))
            .collect();
        let brackets: Vec<&str> = tail
            .split(['[', ']'])
            .filter(|part| !part.trim().is_empty())
            .collect();
        let ranges: Vec<Ends<'_>> = brackets
            .iter()
            .filter_map(|text| Ends::parse(text))
            .collect();

        match (words.as_slice(), ranges.first()) {
            (["bool", name], _) => self.add_range("bool", name, Ends::UNIT),
            ([type_ @ ("int" | "double"), name], Some(&ends)) => self.add_range(type_, name, ends),
            (["distribution", name], Some(_)) => self.add_distribution(name, &ranges),
            // Without ranges, the brackets hold the number of outcomes.
            (["distribution", name], None) => {
                if let Some(text) = brackets.first()
                    && let Ok(count) = text.trim().parse::<usize>()
                    && count <= MAX_LISTED
                {
                    self.add_distribution(name, &vec![Ends::UNIT; count]);
                }
            }
            _ => {}
        }
    }

    /// Adds a numbered probability for each range, and the condition that they sum to 1. Skips a
    /// distribution that is empty or too long to list, since a part of it would not sum to 1.
    fn add_distribution(&mut self, name: &str, ranges: &[Ends<'_>]) {
        if ranges.is_empty() || ranges.len() > MAX_LISTED {
            return;
        }
        let mut probabilities = Vec::<String>::new();
        for (index, &ends) in ranges.iter().enumerate() {
            let probability = format!("{name}{}", index + 1);
            self.add_range("double", &probability, ends);
            probabilities.push(probability);
        }
        self.region.push(format!("{}=1", probabilities.join("+")));
    }

    /// Translates PAYNT's `int n in {1..5}`, `double p in {0.1..0.9:0.2}` or `n either {1,2,4}`.
    fn add_hole(&mut self, declaration: &str) {
        let Some((head, options)) = declaration
            .strip_suffix('}')
            .and_then(|text| text.split_once('{'))
        else {
            return;
        };

        // The last word is `in` or `either`. Without a type, a decimal point shows a double.
        let words: Vec<&str> = head.split_whitespace().collect();
        let (type_, name) = match *words.as_slice() {
            [type_, name, _] => (type_, name),
            [name, _] if options.replace("..", "").contains('.') => ("double", name),
            [name, _] => ("int", name),
            _ => return,
        };

        match Ends::parse(options) {
            Some(ends) => self.add_hole_range(type_, name, ends),
            None => self.add_hole_list(type_, name, options),
        }
    }

    /// Adds a hole, PAYNT's word for an open value, that has a range. For `from..to:step`,
    /// `ends.upper` is the text `to:step`. The hole then becomes `from + step * NAME_choice`, with
    /// a new int `NAME_choice` between 0 and `(to-from)/step`.
    fn add_hole_range(&mut self, type_: &str, name: &str, ends: Ends<'_>) {
        let Some((to, step)) = ends.upper.split_once(':') else {
            self.add_range(type_, name, ends);
            return;
        };
        let [from, to, step] = [ends.lower, to, step].map(str::trim);

        let choice = format!("{name}_choice");
        let step_count = format!("({to}-{from})/{step}");
        self.add_range(
            "int",
            &choice,
            Ends {
                lower: "0",
                upper: &step_count,
            },
        );
        self.declarations
            .push(format!("const {type_} {name} = {from}+{step}*{choice};"));
    }

    /// Adds a hole over a list of values. Unless they form a range, a new int selects among them.
    fn add_hole_list(&mut self, type_: &str, name: &str, list: &str) {
        let values: Vec<&str> = list.split(',').map(str::trim).collect();
        let Some((last, others)) = values.split_last() else {
            return;
        };
        if values.len() > MAX_LISTED {
            return;
        }
        if type_ == "int" && are_consecutive_ints(&values) {
            self.add_range(
                "int",
                name,
                Ends {
                    lower: values[0],
                    upper: last,
                },
            );
            return;
        }

        let choice = format!("{name}_choice");
        let mut cases = String::new();
        for (index, value) in others.iter().enumerate() {
            cases += &format!("{choice}={} ? {value} : ", index + 1);
        }
        self.add_range(
            "int",
            &choice,
            Ends {
                lower: "1",
                upper: &values.len().to_string(),
            },
        );
        self.declarations
            .push(format!("const {type_} {name} = {cases}{last};"));
    }
}

/// True if all texts are ints, and each is one more than the one before.
fn are_consecutive_ints(texts: &[&str]) -> bool {
    let numbers: Result<Vec<i32>, _> = texts.iter().map(|text| text.parse()).collect();
    numbers.is_ok_and(|numbers| {
        numbers
            .windows(2)
            .all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    })
}
