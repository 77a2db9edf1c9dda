//! Syntax trees: what a file says, with names unresolved and every part's place in the text.
//!
//! Runs of operators and of qualifiers are lists, so a tree is only as deep as its text is
//! nested, which [`MAX_NESTING`](crate::limits::MAX_NESTING) bounds. Walking one by recursion
//! is safe.

mod declaration;
mod dialect;
mod expression;
mod extension;
mod statement;

pub use declaration::*;
pub use dialect::*;
pub use expression::*;
pub use extension::*;
pub use statement::*;

use super::Span;

/// A name as it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    /// Its letters. In a rule, query or map schema they may be `model::name`.
    pub text: String,
    /// Where it is.
    pub span: Span,
}

impl Name {
    /// Whether this is `name`, in any letter case.
    pub fn is(&self, name: &str) -> bool {
        self.text.eq_ignore_ascii_case(name)
    }

    /// The name in capitals, by which to look it up.
    pub fn key(&self) -> String {
        self.text.to_ascii_uppercase()
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// One of the schemas in a file.
#[derive(Clone, Debug, PartialEq)]
pub enum Unit {
    /// `SCHEMA`.
    Schema(Schema),
    /// `EXTENSION_SCHEMA`.
    Extension(Extension),
}

impl Unit {
    /// The schema's name.
    pub fn name(&self) -> &Name {
        match self {
            Self::Schema(schema) => &schema.name,
            Self::Extension(extension) => &extension.name,
        }
    }
}
