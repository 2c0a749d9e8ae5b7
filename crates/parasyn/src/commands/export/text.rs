//! What the writers of all formats share.

/// One text of an [`Exported`](crate::Exported) model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportedFile {
    /// What replaces the main file's extension in this one's name, such as `.lab`; `None` for the main file.
    pub suffix: Option<String>,
    /// The content.
    pub text: String,
}

/// Appends `.0` to each whole number above `limit` in an expression.
pub fn with_point_beyond(text: &str, limit: u64) -> String {
    let is_in_word = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let mark = |piece: &str| {
        let word: &str = piece.trim_end_matches(|character: char| !is_in_word(character));
        let is_whole: bool = !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
        let is_large: bool = is_whole && !word.parse::<u64>().is_ok_and(|number| number <= limit);
        format!(
            "{word}{}{}",
            if is_large { ".0" } else { "" },
            &piece[word.len()..]
        )
    };
    text.split_inclusive(|character: char| !is_in_word(character))
        .map(mark)
        .collect()
}
