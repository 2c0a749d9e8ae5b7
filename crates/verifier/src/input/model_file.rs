//! A model file: PRISM source or Storm's explicit DRN.

use std::sync::Arc;

use parasyn_builder::drn;
use parasyn_syntax::source::without_comment;
use parasyn_syntax::{Source, ast, parse};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::input::compression::unpacked;
use crate::input::text::MAX_FILE_BYTES;

/// Its states are built for each question, since constants may differ.
#[derive(Debug)]
pub struct ModelFile {
    pub source: Arc<Source>,
    /// The tree and the bytes of a PRISM file; `None` for DRN.
    pub prism: Option<(ast::Model, Vec<u8>)>,
}

impl ModelFile {
    /// Its format, its encoding and whether it is gzipped are told from its content.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<ModelFile> {
        let bytes: Vec<u8> = unpacked(name, bytes, MAX_FILE_BYTES)?;
        let source: Arc<Source> = Source::from_bytes(name, &bytes);
        if drn::is_drn(&source) {
            return Ok(ModelFile {
                source,
                prism: None,
            });
        }
        match parse::model(&source) {
            Ok(tree) => Ok(ModelFile {
                source,
                prism: Some((tree, bytes)),
            }),
            Err(error) => Err(mistaken_file(&source).unwrap_or(error.into())),
        }
    }

    /// Comments, spacing and encoding do not count.
    pub fn digest(&self) -> String {
        let mut hasher: Sha256 = Sha256::new();
        for word in self
            .source
            .text()
            .lines()
            .map(without_comment)
            .flat_map(str::split_whitespace)
        {
            hasher.update(word);
            hasher.update(" ");
        }
        hasher
            .finalize()
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }
}

fn mistaken_file(source: &Arc<Source>) -> Option<Error> {
    let is_operator = |property: &ast::Property| {
        matches!(
            property.formula.kind,
            ast::ExprKind::Operator(_) | ast::ExprKind::Filter { .. }
        )
    };
    let kind: &str = if source.text().trim_start().starts_with('{') {
        "JSON, such as a certificate or a JANI model,"
    } else if parse::properties(source).is_ok_and(|file| file.properties.iter().any(is_operator)) {
        "properties,"
    } else if source.text().contains('\0') {
        "binary data,"
    } else {
        return None;
    };
    Some(
        Error::input(format!(
            "{} holds {kind} not a PRISM or DRN model",
            source.name()
        ))
        .with_help("the model comes first, then the properties or the certificate"),
    )
}
