//! The grammar of EXPRESS (ISO 10303-11) and of the languages built on it: from text to [`tree`]s.
//!
//! Nothing here looks a name up. Each rule of the grammar is a function over a [`Cursor`], so a
//! dialect is a few more functions that call these.

mod algorithm;
mod cursor;
mod data_type;
mod dialect;
mod entity;
mod expression;
mod extension;
mod lexer;
mod schema;
mod statement;
pub mod tree;

pub use algorithm::{algorithm_body, parameters};
pub use cursor::{Cursor, Parsed, Reported};
pub use data_type::data_type;
pub use dialect::{dialect_of, parse_dialect};
pub use entity::{entity_body, where_clause};
pub use expression::expression;
pub use lexer::{Span, Token, TokenKind, tokenize};
pub use schema::{declarations, parse};
pub use statement::{statement, statements};

pub use crate::diagnostic::Problems;
