//! Text as people save it, made uniform, and places in it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug)]
pub struct Source {
    name: String,
    text: String,
}

#[derive(Clone)]
pub struct Span {
    source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Source {
    /// Line ends, spaces and typographic characters are replaced by their plain forms.
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Source> {
        let is_plain: bool = text.is_ascii() && !text.contains(['\r', '\u{1a}']);
        let mut plain: String = String::with_capacity(text.len());
        if is_plain {
            plain.push_str(text);
        } else {
            plain_pieces(text).for_each(|(_, piece)| plain.push_str(piece));
        }
        Arc::new(Source {
            name: name.into(),
            text: plain,
        })
    }

    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Arc<Source> {
        let (encoding, mark) = detect_encoding(bytes);
        Source::new(
            name,
            &encoding.decode_without_bom_handling(&bytes[mark..]).0,
        )
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn span(self: &Arc<Source>, range: Range<usize>) -> Span {
        Span {
            source: Arc::clone(self),
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    /// The span of a slice of this source's text.
    pub fn span_of(self: &Arc<Source>, slice: &str) -> Span {
        let start: usize = (slice.as_ptr() as usize)
            .saturating_sub(self.text.as_ptr() as usize)
            .min(self.text.len());
        self.span(start..(start + slice.len()).min(self.text.len()))
    }

    pub fn whole(self: &Arc<Source>) -> Span {
        self.span(0..self.text.len())
    }
}

impl Span {
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// The text on one line, without comments.
    pub fn compact(&self) -> String {
        let code = self.text().lines().map(without_comment);
        code.flat_map(str::split_whitespace)
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Counted from 1.
    pub fn line(&self) -> usize {
        self.source.text[..self.start as usize]
            .bytes()
            .filter(|&byte| byte == b'\n')
            .count()
            + 1
    }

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

/// A line up to its `//`, if that is outside quotes.
pub fn without_comment(line: &str) -> &str {
    let is_outside =
        |start: &usize| line[..*start].bytes().filter(|&byte| byte == b'"').count() % 2 == 0;
    line.match_indices("//")
        .map(|found| found.0)
        .take(64)
        .find(is_outside)
        .map_or(line, |start| &line[..start])
}

/// The file `original` with some places of its [`Source`] replaced, and every other byte kept.
pub fn rewrite(original: &[u8], edits: &[(Range<usize>, String)]) -> Vec<u8> {
    let (encoding, mark) = detect_encoding(original);
    let text = encoding.decode_without_bom_handling(&original[mark..]).0;
    let mut edited: String = String::with_capacity(text.len());
    let mut offset: usize = 0;
    for (written, plain) in plain_pieces(&text) {
        for (_, replacement) in edits
            .iter()
            .filter(|edit| edit.0.start == offset && !plain.is_empty())
        {
            edited.push_str(replacement);
        }
        if !edits.iter().any(|edit| edit.0.contains(&offset)) {
            edited.push_str(written);
        }
        offset += plain.len();
    }
    let mut bytes: Vec<u8> = original[..mark].to_vec();
    if encoding == UTF_16LE || encoding == UTF_16BE {
        bytes.extend(edited.encode_utf16().flat_map(if encoding == UTF_16LE {
            u16::to_le_bytes
        } else {
            u16::to_be_bytes
        }));
    } else {
        bytes.extend_from_slice(&encoding.encode(&edited).0);
    }
    bytes
}

/// The encoding and the length of its byte-order mark.
fn detect_encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [first, 0, ..] if *first != 0 => (UTF_16LE, 0),
        [0, second, ..] if *second != 0 => (UTF_16BE, 0),
        _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    })
}

/// Each character as written, with its plain form.
fn plain_pieces(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.char_indices().map(move |(start, character)| {
        let (written, rest) = text[start..].split_at(character.len_utf8());
        let plain: &str = match character {
            '\r' if rest.starts_with('\n') => "",
            '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => "\n",
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' | '\u{1a}' => "",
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
        (written, plain)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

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
}
