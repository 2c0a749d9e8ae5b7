//! Parameters' names as SymPy reads them.

pub(crate) const PYTHON_KEYWORDS: &str = "False None True and as assert async await break class continue def del elif \
    else except finally for from global if import in is lambda nonlocal not or pass raise return try while with yield";

/// The other names that `sympify` does not take for a symbol: SymPy's own as of version 1.14, and Python's built-in
/// functions. A test of the Python package compares them with the installed SymPy.
const PREDEFINED_NAMES: &str = include_str!("sympy_names.txt");

/// The name itself if SymPy reads that as a symbol, and otherwise `Symbol('name')`.
pub fn symbol(name: &str) -> String {
    let is_identifier: bool = name.starts_with(|first: char| !first.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    let mut reserved = PYTHON_KEYWORDS
        .split_whitespace()
        .chain(PREDEFINED_NAMES.split_whitespace());
    if is_identifier && !reserved.any(|word| word == name) {
        return name.into();
    }
    format!(
        "Symbol('{}')",
        name.replace('\\', "\\\\").replace('\'', "\\'")
    )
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
