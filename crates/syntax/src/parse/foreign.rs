//! The open values of EvoChecker (`evolve`) and PAYNT (`hole`), put into plain PRISM for the message that refuses them.

use crate::source::without_comment;
use crate::{Error, Setting, Span};

/// The message rewrites this many declarations, and the rest go alike.
const MAX_SHOWN: usize = 12;
/// A longer list of values would fill the screen.
const MAX_LISTED: usize = 30;

/// Declarations, and the inequalities that bound them.
#[derive(Default)]
struct Plain {
    declarations: Vec<String>,
    region: Vec<String>,
}

pub(super) fn foreign_word(word: &Span) -> Error {
    let error: Error = match word.text() {
        "evolve" => Error::unsupported(word, "`evolve`, which belongs to EvoChecker"),
        "hole" => Error::unsupported(word, "`hole`, which belongs to PAYNT's sketches"),
        other => {
            return Error::unsupported(
                word,
                format!("`{other}`, which belongs to pomdp or game models"),
            );
        }
    };
    let lines = word.source().text()[word.range().start..]
        .lines()
        .map(without_comment);
    let statements = lines.flat_map(|line| line.split(';')).map(str::trim);
    let own = statements.filter_map(|statement| {
        statement
            .strip_prefix(word.text())?
            .strip_prefix([' ', '\t'])
    });
    let mut plain: Plain = Plain::default();
    for statement in own
        .filter(|statement| {
            !statement.contains(|letter: char| letter.is_control() && letter != '\t')
        })
        .take(MAX_SHOWN)
    {
        if word.text() == "evolve" {
            plain.add_evolved(statement)
        } else {
            plain.add_hole(statement)
        };
    }
    if plain.region.is_empty() {
        let advice: &str =
            "leave a value open as `const int n;` or `const double p;`, and give its range";
        return error.with_hint(advice, Setting::Region, "'1<=n<=5'");
    }
    let advice: String = format!(
        "write `{}` instead, and give the range",
        plain.declarations.join(" ")
    );
    error.with_hint(
        advice,
        Setting::Region,
        format!("'{}'", plain.region.join(", ")),
    )
}

impl Plain {
    fn add_range(&mut self, type_: &str, name: &str, (lower, upper): (&str, &str)) {
        self.declarations.push(format!("const {type_} {name};"));
        self.region
            .push(format!("{}<={name}<={}", lower.trim(), upper.trim()));
    }

    /// `int n [1..5]`, `distribution d [0.1..0.3][0.7..0.9]` or `module m …`.
    fn add_evolved(&mut self, statement: &str) -> Option<()> {
        let (head, tail): (&str, &str) = statement.split_once('[').unwrap_or((statement, ""));
        let words: Vec<&str> = head
            .split_whitespace()
            .filter(|word| !["const", "param"].contains(word))
            .collect();
        let brackets: Vec<&str> = tail
            .split(['[', ']'])
            .filter(|part| !part.trim().is_empty())
            .collect();
        let ranges: Vec<(&str, &str)> = brackets
            .iter()
            .filter_map(|range| range.split_once(".."))
            .collect();
        match *words.as_slice() {
            ["bool", name] => self.add_range("bool", name, ("0", "1")),
            [type_ @ ("int" | "double"), name] => self.add_range(type_, name, *ranges.first()?),
            ["distribution", name] => {
                let count: usize = if ranges.is_empty() {
                    brackets.first()?.trim().parse().ok()?
                } else {
                    ranges.len()
                };
                let names: Vec<String> = (1..=count.min(MAX_LISTED))
                    .map(|index| format!("{name}{index}"))
                    .collect();
                for (index, name) in names.iter().enumerate() {
                    self.add_range(
                        "double",
                        name,
                        ranges.get(index).copied().unwrap_or(("0", "1")),
                    );
                }
                self.region.push(format!("{}=1", names.join("+")));
            }
            _ => {}
        }
        Some(())
    }

    /// `int n in {1..5}`, `double p in {0.1..0.9:0.2}` or `n either {1,2,4}`.
    fn add_hole(&mut self, statement: &str) -> Option<()> {
        let (head, options): (&str, &str) = statement.strip_suffix('}')?.split_once('{')?;
        let words: Vec<&str> = head.split_whitespace().collect();
        let (type_, name): (&str, &str) = match *words.as_slice() {
            [type_, name, _] => (type_, name),
            [name, _] => (
                if options.replace("..", "").contains('.') {
                    "double"
                } else {
                    "int"
                },
                name,
            ),
            _ => return None,
        };
        let choice: String = format!("{name}_choice");
        if let Some((from, rest)) = options.split_once("..") {
            let Some((to, step)) = rest.split_once(':') else {
                self.add_range(type_, name, (from, rest));
                return Some(());
            };
            let [from, to, step] = [from, to, step].map(str::trim);
            self.add_range("int", &choice, ("0", &format!("({to}-{from})/{step}")));
            self.declarations
                .push(format!("const {type_} {name} = {from}+{step}*{choice};"));
            return Some(());
        }
        let values: Vec<&str> = options.split(',').map(str::trim).collect();
        let whole: Option<Vec<i32>> = values.iter().map(|value| value.parse().ok()).collect();
        let (last, others) = values.split_last().filter(|_| values.len() <= MAX_LISTED)?;
        if type_ == "int"
            && whole.is_some_and(|whole| {
                whole
                    .windows(2)
                    .all(|pair| pair[0].checked_add(1) == Some(pair[1]))
            })
        {
            self.add_range("int", name, (values[0], last));
        } else {
            let cases: String = (1..)
                .zip(others)
                .map(|(index, value)| format!("{choice}={index} ? {value} : "))
                .collect();
            self.add_range("int", &choice, ("1", &values.len().to_string()));
            self.declarations
                .push(format!("const {type_} {name} = {cases}{last};"));
        }
        Some(())
    }
}
