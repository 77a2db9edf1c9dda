//! Statements.

use super::{Expression, Name, Selection};
use crate::syntax::Span;

/// A statement.
#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    /// What it is.
    pub kind: StatementKind,
    /// Where it is.
    pub span: Span,
}

/// The forms of statement.
#[derive(Clone, Debug, PartialEq)]
pub enum StatementKind {
    /// `;`.
    Null,
    /// `ALIAS name FOR target; body END_ALIAS;`.
    Alias {
        /// The new name.
        name: Name,
        /// What it stands for: a name with any qualifiers.
        target: Expression,
        /// Where it does so.
        body: Vec<Statement>,
    },
    /// `target := value;`.
    Assignment {
        /// A name with any qualifiers.
        target: Expression,
        /// What it becomes.
        value: Expression,
    },
    /// `CASE selector OF actions OTHERWISE : otherwise END_CASE;`.
    Case {
        /// The value to match.
        selector: Expression,
        /// Each statement with its labels.
        actions: Vec<(Vec<Expression>, Statement)>,
        /// What runs if no label matches.
        otherwise: Option<Box<Statement>>,
    },
    /// `BEGIN ... END;`.
    Compound(Vec<Statement>),
    /// `ESCAPE;`.
    Escape,
    /// `FROM (...) WHEN ...;` and the statement that runs for each match.
    From(Box<(Selection, Statement)>),
    /// `IF condition THEN then ELSE otherwise END_IF;`.
    If {
        /// What decides.
        condition: Expression,
        /// What runs if it is true.
        then: Vec<Statement>,
        /// What runs if it is not.
        otherwise: Vec<Statement>,
    },
    /// A call of a procedure, built in or declared.
    Call(Name, Vec<Expression>),
    /// `REPEAT ... END_REPEAT;`.
    Repeat(Box<Repeat>),
    /// `RETURN`, with a function's result.
    Return(Option<Expression>),
    /// `SKIP;`.
    Skip,
}

/// A loop, with any of its three controls.
#[derive(Clone, Debug, PartialEq)]
pub struct Repeat {
    /// The counter.
    pub increment: Option<Increment>,
    /// `WHILE`, tested before each round.
    pub while_condition: Option<Expression>,
    /// `UNTIL`, tested after each round.
    pub until_condition: Option<Expression>,
    /// What is repeated.
    pub body: Vec<Statement>,
}

/// `variable := first TO last BY step`.
#[derive(Clone, Debug, PartialEq)]
pub struct Increment {
    /// The counter's name.
    pub variable: Name,
    /// Its first value.
    pub first: Expression,
    /// Its bound.
    pub last: Expression,
    /// Its step, if not 1.
    pub step: Option<Expression>,
}
