//! Expressions.

use super::Name;
use crate::Logical;
use crate::syntax::Span;

/// An expression. Parentheses leave no node.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    /// What it is.
    pub kind: ExpressionKind,
    /// Where it is.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug, PartialEq)]
pub enum ExpressionKind {
    /// An integer.
    Integer(i64),
    /// A real, or an integer too large to be one.
    Real(f64),
    /// A string, simple or encoded, as the characters that it stands for.
    String(String),
    /// A binary, as the digits 0 and 1.
    Binary(String),
    /// `TRUE`, `FALSE` or `UNKNOWN`.
    Logical(Logical),
    /// `?`.
    Indeterminate,
    /// `SELF`.
    This,
    /// An attribute, variable, constant (`PI` and `CONST_E` too), enumeration item, type, extent,
    /// or a function with no parameters.
    Name(Name),
    /// A call of a function, built in or declared, or an entity constructor.
    Call(Name, Vec<Expression>),
    /// An expression and the qualifiers after it, of which there is at least one.
    Qualified(Box<Expression>, Vec<Qualifier>),
    /// A sign or `NOT`, and its operand.
    Unary(UnaryOperator, Box<Expression>),
    /// Operands joined by operators of one precedence, to be applied from left to right.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
    /// `[a, b : 3]`.
    Aggregate(Vec<Element>),
    /// `{low <= item < high}`.
    Interval(Box<Interval>),
    /// `QUERY(variable <* source | condition)`.
    Query(Box<Query>),
}

/// What narrows the expression before it.
#[derive(Clone, Debug, PartialEq)]
pub enum Qualifier {
    /// `.name`: an attribute, or an item of an enumeration type.
    Attribute(Name),
    /// `\entity`.
    Group(Name),
    /// `[index]`.
    Index(Expression),
    /// `[first : last]`.
    Range(Expression, Expression),
}

/// The operators with one operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    /// `+`.
    Plus,
    /// `-`.
    Minus,
    /// `NOT`.
    Not,
}

/// The operators with two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `=`.
    Equal,
    /// `<>`.
    NotEqual,
    /// `<`.
    Less,
    /// `<=`.
    LessOrEqual,
    /// `>`.
    Greater,
    /// `>=`.
    GreaterOrEqual,
    /// `:=:`.
    SameInstance,
    /// `:<>:`.
    OtherInstance,
    /// `IN`.
    In,
    /// `LIKE`.
    Like,
    /// `+`.
    Add,
    /// `-`.
    Subtract,
    /// `OR`.
    Or,
    /// `XOR`.
    Xor,
    /// `*`.
    Multiply,
    /// `/`.
    Divide,
    /// `DIV`.
    IntegerDivide,
    /// `MOD`.
    Modulo,
    /// `AND`.
    And,
    /// `||`.
    Combine,
    /// `**`.
    Power,
}

/// A member of an aggregate initializer.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    /// Its value.
    pub value: Expression,
    /// How often it is repeated, if not once.
    pub repetitions: Option<Expression>,
}

/// A test that a value lies between two others.
#[derive(Clone, Debug, PartialEq)]
pub struct Interval {
    /// The lower bound.
    pub low: Expression,
    /// Whether the item may equal it.
    pub includes_low: bool,
    /// The value that is tested.
    pub item: Expression,
    /// Whether the item may equal the upper bound.
    pub includes_high: bool,
    /// The upper bound.
    pub high: Expression,
}

/// The members of an aggregate that meet a condition.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// What the condition calls each member.
    pub variable: Name,
    /// The aggregate.
    pub source: Expression,
    /// The condition.
    pub condition: Expression,
}
