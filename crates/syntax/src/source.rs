//! Input texts and places in them.
//!
//! People save models in many encodings, and paste them from papers with typographic quotes and
//! symbols. A [`Source`] holds the *plain* form of such a text, in which those are replaced by what
//! the grammar expects. A [`Span`] is a range of bytes in the plain form.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Only this many occurrences of `//` in a line are examined, since each costs a pass over the
/// line.
const MAX_COMMENT_CANDIDATES: usize = 64;

/// The character Ctrl-Z, with which old DOS editors end a file.
const DOS_END_OF_FILE: char = '\u{1a}';

/// A named text in its plain form.
#[derive(Debug)]
pub struct Source {
    /// The file or option that it came from, as messages show that.
    name: String,
    /// The plain text.
    text: String,
}

impl Source {
    /// Makes a source, replacing line ends, spaces and typographic characters by their plain forms.
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Source> {
        // Most texts need no change, and large ones should not be examined character by character.
        let is_plain: bool = text.is_ascii() && !text.contains(['\r', DOS_END_OF_FILE]);
        let mut plain = String::with_capacity(text.len());
        if is_plain {
            plain.push_str(text);
        } else {
            plain.extend(characters(text).map(|character| character.plain));
        }
        Arc::new(Source {
            name: name.into(),
            text: plain,
        })
    }

    /// Makes a source from the contents of a file, whose encoding is detected.
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Arc<Source> {
        Source::new(name, &DecodedFile::new(bytes).text)
    }

    /// The file or option that the text came from.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The plain text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The span of a range of bytes of the plain text. Offsets have 32 bits, so the range must lie
    /// within the first 4 GiB.
    pub fn span(self: &Arc<Source>, range: Range<usize>) -> Span {
        Span {
            source: Arc::clone(self),
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    /// The span of `slice`, which must be borrowed from this source's text.
    pub fn span_of(self: &Arc<Source>, slice: &str) -> Span {
        // The offset is the difference of the addresses. Clamping keeps any other slice in bounds.
        let offset: usize = (slice.as_ptr() as usize).saturating_sub(self.text.as_ptr() as usize);
        let start: usize = offset.min(self.text.len());
        let end: usize = (start + slice.len()).min(self.text.len());
        self.span(start..end)
    }

    /// The span of the whole text.
    pub fn whole(self: &Arc<Source>) -> Span {
        self.span(0..self.text.len())
    }
}

/// A stretch of a [`Source`], which it keeps alive.
#[derive(Clone)]
pub struct Span {
    /// The text that it is part of.
    source: Arc<Source>,
    /// The offset of its first byte.
    start: u32,
    /// The offset after its last byte.
    end: u32,
}

impl Span {
    /// The text that this is part of.
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// Its bytes within the source's plain text.
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Its text.
    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// Its text on one line, with single spaces and without comments.
    pub fn compact(&self) -> String {
        let lines = self.text().lines().map(without_comment);
        let words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
        words.join(" ")
    }

    /// The line in which it starts, counted from 1.
    pub fn line(&self) -> usize {
        let before: &str = &self.source.text[..self.start as usize];
        1 + before.bytes().filter(|&byte| byte == b'\n').count()
    }

    /// The span from the start of this one to the end of `last`, which is in the same source. It is
    /// empty if `last` ends before this one starts.
    pub fn to(&self, last: &Span) -> Span {
        Span {
            end: last.end.max(self.start),
            ..self.clone()
        }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.source.name, self.line())
    }
}

/// The part of a line before its comment, which starts at the first `//` outside double quotes. If
/// the first [`MAX_COMMENT_CANDIDATES`] occurrences are all within quotes, this is the whole line.
pub fn without_comment(line: &str) -> &str {
    for (start, _) in line.match_indices("//").take(MAX_COMMENT_CANDIDATES) {
        let before: &str = &line[..start];
        let quote_count: usize = before.bytes().filter(|&byte| byte == b'"').count();
        if quote_count.is_multiple_of(2) {
            return before;
        }
    }
    line
}

/// Edits the file `original`, and keeps its encoding, its line ends and every other byte.
///
/// Each edit is a range of the file's [`Source`] and the text to put there. An empty range inserts.
/// The ranges must not overlap, and must start at a character: nothing can be appended to the file.
pub fn rewrite(original: &[u8], edits: &[(Range<usize>, String)]) -> Vec<u8> {
    let file = DecodedFile::new(original);
    let mut edited = String::with_capacity(file.text.len());

    // The ranges refer to the plain text, so this is an offset in that.
    let mut offset: usize = 0;
    // A character whose plain form is empty, such as the `\r` of `\r\n`, has the same offset as the
    // next character. A replacement is written only before the first character at its offset, so
    // that it is not written twice and does not split a line end.
    let mut is_first_at_offset: bool = true;
    for character in characters(&file.text) {
        let mut is_replaced: bool = false;
        for (range, replacement) in edits {
            if range.start == offset && is_first_at_offset {
                edited.push_str(replacement);
            }
            is_replaced |= range.contains(&offset);
        }
        if !is_replaced {
            edited.push_str(character.written);
        }
        offset += character.plain.len();
        is_first_at_offset = !character.plain.is_empty();
    }
    file.encode(&edited)
}

/// The text of a file, with what is needed to write another text in the same way.
struct DecodedFile<'a> {
    /// Its encoding.
    encoding: &'static Encoding,
    /// Its byte-order mark, which may be empty.
    byte_order_mark: &'a [u8],
    /// All that follows the mark, not yet in its plain form.
    text: Cow<'a, str>,
}

impl<'a> DecodedFile<'a> {
    /// Decodes a file by its byte-order mark, or else by a guess.
    fn new(bytes: &'a [u8]) -> DecodedFile<'a> {
        let (encoding, mark_length) =
            Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
        let (byte_order_mark, contents) = bytes.split_at(mark_length);
        let (text, _had_errors) = encoding.decode_without_bom_handling(contents);
        DecodedFile {
            encoding,
            byte_order_mark,
            text,
        }
    }

    /// The bytes of a file with this one's encoding and mark that holds `text`.
    fn encode(&self, text: &str) -> Vec<u8> {
        let mut bytes: Vec<u8> = self.byte_order_mark.to_vec();
        // encoding_rs reads UTF-16, but does not write it.
        if self.encoding == UTF_16LE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            let (encoded, ..) = self.encoding.encode(text);
            bytes.extend_from_slice(&encoded);
        }
        bytes
    }
}

/// The encoding of a file without a byte-order mark.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        // A model starts with an ASCII character, which has one zero byte in UTF-16.
        [1..=u8::MAX, 0, ..] => UTF_16LE,
        [0, 1..=u8::MAX, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// One character of a text.
struct Character<'a> {
    /// The character itself.
    written: &'a str,
    /// What stands for it in the plain text, which may be empty or longer.
    plain: &'a str,
}

/// Each character of `text` with its plain form.
fn characters(text: &str) -> impl Iterator<Item = Character<'_>> {
    text.char_indices().map(move |(start, character)| {
        let (written, rest) = text[start..].split_at(character.len_utf8());
        let plain: &str = match character {
            // All kinds of line ends become `\n`.
            '\r' if rest.starts_with('\n') => "",
            '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => "\n",
            // These are invisible: byte-order marks, zero-width characters and soft hyphens.
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' | DOS_END_OF_FILE => "",
            '“' | '”' | '„' | '«' | '»' | '″' => "\"",
            '‘' | '’' | '′' => "'",
            '−' | '–' | '‐' | '‑' => "-",
            '≤' | '⩽' => "<=",
            '≥' | '⩾' => ">=",
            '≠' => "!=",
            '→' => "->",
            '×' | '·' | '⋅' => "*",
            '∧' => "&",
            '∨' => "|",
            '¬' => "!",
            _ if character.is_whitespace() && !character.is_ascii() => " ",
            _ => written,
        };
        Character { written, plain }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slashes_within_quotes_start_no_comment() {
        assert_eq!(without_comment("a // b"), "a ");
        assert_eq!(without_comment("\"a//b\" // c"), "\"a//b\" ");
    }

    #[test]
    fn every_encoding_gives_the_plain_text() {
        let written = "a\u{a0}≤ “b”\r\nc\rd";
        let utf16: Vec<u8> = written.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = [&[0xef, 0xbb, 0xbf], written.as_bytes()].concat();
        for bytes in [written.as_bytes(), &utf16, &marked] {
            assert_eq!(Source::from_bytes("", bytes).text(), "a <= \"b\"\nc\nd");
        }
        assert_eq!(Source::from_bytes("", b"// caf\xe9").text(), "// café");
    }

    #[test]
    fn rewriting_keeps_all_other_bytes() {
        let original = b"// caf\xe9\r\nconst double p = 0.5;\r\n";
        let start = Source::from_bytes("", original).text().find("0.5").unwrap();
        assert_eq!(
            rewrite(original, &[(start..start + 3, "0.75".into())]),
            b"// caf\xe9\r\nconst double p = 0.75;\r\n"
        );
        assert_eq!(rewrite(b"p;", &[(1..1, " = 1".into())]), b"p = 1;");
    }

    #[test]
    fn an_insertion_does_not_split_a_line_end() {
        assert_eq!(rewrite(b"p\r\n;", &[(1..1, " = 1".into())]), b"p = 1\r\n;");
    }
}
