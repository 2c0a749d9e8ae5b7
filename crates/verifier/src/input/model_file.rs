//! A model file: PRISM source or Storm's explicit DRN.

use std::sync::Arc;

use parasyn_builder::drn;
use parasyn_syntax::source::without_comment;
use parasyn_syntax::{Source, ast, parse};
use sha2::{Digest, Sha256};

use super::compression::unpacked;
use super::text::MAX_FILE_BYTES;
use crate::error::{Error, Result};

/// A model as text. Its states are built anew for each run of a command, since the constants may
/// differ.
#[derive(Debug)]
pub struct ModelFile {
    /// The decoded text, with the name of its file.
    pub source: Arc<Source>,
    /// The language that the file is in.
    pub format: ModelFormat,
}

/// The language of a model file, with what has been read of it.
#[derive(Debug)]
pub enum ModelFormat {
    /// The PRISM language.
    Prism {
        /// The parsed program.
        tree: Box<ast::Model>,
        /// The unpacked file in its original encoding, which an export keeps.
        bytes: Vec<u8>,
    },
    /// Storm's explicit format, which is parsed while the states are built.
    Drn,
}

impl ModelFile {
    /// Reads the content of a file. Its format, its encoding and whether it is gzipped are told
    /// from that content; `name` appears only in messages.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<ModelFile> {
        let bytes: Vec<u8> = unpacked(name, bytes, MAX_FILE_BYTES)?;
        let source: Arc<Source> = Source::from_bytes(name, &bytes);
        if drn::is_drn(&source) {
            return Ok(ModelFile {
                source,
                format: ModelFormat::Drn,
            });
        }

        match parse::model(&source) {
            Ok(tree) => Ok(ModelFile {
                source,
                format: ModelFormat::Prism {
                    tree: Box::new(tree),
                    bytes,
                },
            }),
            Err(error) => Err(wrong_kind_of_file(&source).unwrap_or(error.into())),
        }
    }

    /// What `hole` and `evolve` declare; `None` for a DRN file.
    pub fn sketch(&self) -> Option<&ast::Sketch> {
        match &self.format {
            ModelFormat::Prism { tree, .. } => Some(&tree.sketch),
            ModelFormat::Drn => None,
        }
    }

    /// The SHA-256 of the model's words in hexadecimal, by which a certificate names its model. A
    /// *word* is a run of characters between white space. So comments, line breaks, the amount of
    /// spacing and the encoding do not count, but `x=1` differs from `x = 1`.
    pub fn digest(&self) -> String {
        let mut hasher = Sha256::new();
        for line in self.source.text().lines() {
            for word in without_comment(line).split_whitespace() {
                hasher.update(word);
                hasher.update(" ");
            }
        }
        hasher
            .finalize()
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }
}

/// A better message than the parser's, if the file is clearly no model. That happens when the user
/// gives the files in the wrong order.
fn wrong_kind_of_file(source: &Arc<Source>) -> Option<Error> {
    let content: &str = if source.text().trim_start().starts_with('{') {
        "JSON, such as a certificate or a JANI model,"
    } else if holds_properties(source) {
        "properties,"
    } else if source.text().contains('\0') {
        "binary data,"
    } else {
        return None;
    };

    let message = format!("{} holds {content} not a PRISM or DRN model", source.name());
    Some(
        Error::input(message)
            .with_help("the model comes first, then the properties or the certificate"),
    )
}

/// Whether the text is a property file with an operator or a filter. Parsing as properties is not
/// enough, since any lone word does that.
fn holds_properties(source: &Arc<Source>) -> bool {
    let Ok(file) = parse::properties(source) else {
        return false;
    };
    file.properties.iter().any(|property| {
        matches!(
            property.formula.kind,
            ast::ExprKind::Operator(_) | ast::ExprKind::Filter { .. }
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{AT_MOST_HALF, COIN, assert_fails, model_file};

    #[test]
    fn the_format_is_told_from_the_content() {
        let explicit = "@type: DTMC\n@parameters\n\n@reward_models\n\n@nr_states\n1\n@model\n";
        assert!(matches!(model_file(explicit).format, ModelFormat::Drn));
        assert!(matches!(model_file(COIN).format, ModelFormat::Prism { .. }));
    }

    #[test]
    fn the_digest_ignores_comments_and_spacing_but_no_word() {
        let digest = model_file(COIN).digest();
        assert_eq!(
            model_file(&COIN.replace('\n', "   // remark\n\n")).digest(),
            digest
        );
        assert_ne!(model_file(&COIN.replace("s=1;", "s=2;")).digest(), digest);
    }

    #[test]
    fn a_file_of_another_kind_is_named_for_what_it_is() {
        assert_fails(ModelFile::from_bytes("a", "{}".into()), "holds JSON");
        assert_fails(
            ModelFile::from_bytes("a", AT_MOST_HALF.into()),
            "holds properties",
        );
    }
}
