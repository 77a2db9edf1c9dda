//! The grammar: from text to statements and packed values.
//!
//! Every token has a short path for its standard spelling. Anything else, such as a line end in
//! the middle of it, falls to a general path that clean files never reach.

pub(crate) mod encoding;
mod escape;
mod link;
mod number;
mod parser;
pub(crate) mod scan;
mod statement;
mod string;
mod value;

pub(crate) use escape::is_plain;
pub(crate) use parser::{Findings, Parser};
pub(crate) use statement::{EntityNames, Keyword, Statement};
