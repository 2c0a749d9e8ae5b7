//! Writes parameters' names so that SymPy reads them as symbols.
//!
//! SymPy's `sympify` takes an unknown identifier for a symbol. But a parameter may be called
//! `lambda` or `gamma`, which mean something else there, and must then be quoted.

/// The words that cannot be identifiers in Python, separated by spaces.
pub(crate) const PYTHON_KEYWORDS: &str = "False None True and as assert async await break class \
    continue def del elif else except finally for from global if import in is lambda nonlocal not \
    or pass raise return try while with yield";

/// The other names that `sympify` does not take for a symbol: SymPy's own as of version 1.14, and
/// Python's built-in functions. A test of the Python package compares them with the installed
/// SymPy.
const PREDEFINED_NAMES: &str = include_str!("sympy_names.txt");

/// The name itself if SymPy reads that as a symbol, and otherwise `Symbol('name')`.
pub fn symbol(name: &str) -> String {
    if is_identifier(name) && !is_reserved(name) {
        return name.into();
    }
    let escaped: String = name.replace('\\', "\\\\").replace('\'', "\\'");
    format!("Symbol('{escaped}')")
}

/// True if `name` has the form of an ASCII identifier.
fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

/// True if `name` already has a meaning in Python or SymPy.
fn is_reserved(name: &str) -> bool {
    PYTHON_KEYWORDS
        .split_whitespace()
        .chain(PREDEFINED_NAMES.split_whitespace())
        .any(|word| word == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_with_another_meaning_are_quoted() {
        for name in ["p", "pK", "mu", "rate_1", "_x", "person"] {
            assert_eq!(symbol(name), name);
        }
        for name in [
            "per", "yield", "lambda", "None", "E1", "Symbol", "len", "a.b", "1st",
        ] {
            assert_eq!(symbol(name), format!("Symbol('{name}')"));
        }
        assert_eq!(symbol(r"p'\"), r"Symbol('p\'\\')");
    }
}
