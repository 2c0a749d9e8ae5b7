//! What the writers of all formats share.

/// One text of an [`Exported`](crate::Exported) model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportedFile {
    /// This file's name is that of the main file, with the extension replaced by this suffix, such
    /// as `.lab`. `None` for the main file.
    pub suffix: Option<String>,
    /// The content.
    pub text: String,
}

impl ExportedFile {
    /// The file whose name the user chooses.
    pub(super) fn main(text: String) -> ExportedFile {
        ExportedFile { suffix: None, text }
    }

    /// A file that goes with the main one.
    pub(super) fn companion(suffix: &str, text: String) -> ExportedFile {
        ExportedFile {
            suffix: Some(suffix.into()),
            text,
        }
    }
}

/// Appends `.0` to each whole number above `limit` in an expression, so that a tool whose integers
/// end at `limit` reads the number as a real.
///
/// The `7` of `1e-7` counts as a whole number too, so `limit` must exceed every exponent.
pub fn with_point_beyond(expression: &str, limit: u64) -> String {
    let mut marked = String::new();
    // Each piece is a name or a number, which may be empty, and then at most one other character.
    for piece in expression.split_inclusive(is_separator) {
        let word: &str = piece.trim_end_matches(is_separator);
        let is_whole: bool = !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        let fits: bool = word.parse::<u64>().is_ok_and(|number| number <= limit);

        marked += word;
        if is_whole && !fits {
            marked += ".0";
        }
        marked += &piece[word.len()..];
    }
    marked
}

/// Whether a character can be part of neither a name nor a number.
fn is_separator(character: char) -> bool {
    !character.is_alphanumeric() && character != '_' && character != '.'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_large_whole_numbers_get_a_point() {
        assert_eq!(
            with_point_beyond("101*p200 + 100/0.500", 100),
            "101.0*p200 + 100/0.500"
        );
        assert_eq!(
            with_point_beyond("1/99999999999999999999", u64::MAX),
            "1/99999999999999999999.0"
        );
    }
}
