//! EXPRESS schemas and what they declare.

use super::{Expression, Name, Statement};
use crate::descriptor::AggregateKind;
use crate::syntax::Span;

/// An EXPRESS schema.
#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    /// From its first word to its last.
    pub span: Span,
    /// Its name.
    pub name: Name,
    /// The string after the name.
    pub version: Option<String>,
    /// What it takes from other schemas.
    pub interfaces: Vec<Interface>,
    /// What it declares.
    pub declarations: Vec<Declaration>,
}

/// `USE FROM` or `REFERENCE FROM`.
#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    /// Whether it is `USE`.
    pub is_use: bool,
    /// The other schema.
    pub schema: Name,
    /// The names taken, each with the name after `AS`. With none, all are taken.
    pub items: Vec<(Name, Option<Name>)>,
}

/// A declaration of a schema, or one nested in an algorithm.
#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    /// The name that it declares.
    pub name: Name,
    /// What that stands for.
    pub kind: DeclarationKind,
    /// Where it is, from its name to its end.
    pub span: Span,
}

/// The forms of declaration.
#[derive(Clone, Debug, PartialEq)]
pub enum DeclarationKind {
    /// One constant of a `CONSTANT` block, with its type and value.
    Constant(DataType, Expression),
    /// `ENTITY`.
    Entity(Entity),
    /// `TYPE`, with its WHERE rules.
    Type(UnderlyingType, Vec<DomainRule>),
    /// `FUNCTION`, with its parameters and the type of its result.
    Function(Vec<Parameter>, DataType, Algorithm),
    /// `PROCEDURE`.
    Procedure(Vec<Parameter>, Algorithm),
    /// `RULE`, with the entities after `FOR`.
    Rule(Vec<Name>, Algorithm, Vec<DomainRule>),
    /// `SUBTYPE_CONSTRAINT`.
    SubtypeConstraint(SubtypeConstraint),
    /// One with a syntax error. It keeps the name, so that its uses need no further errors.
    Unreadable,
}

/// An entity.
#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    /// Whether it is `ABSTRACT`.
    pub is_abstract: bool,
    /// What follows `SUPERTYPE OF`.
    pub subtypes: Option<SupertypeExpression>,
    /// What follows `SUBTYPE OF`.
    pub supertypes: Vec<Name>,
    /// Its attributes and rules.
    pub body: EntityBody,
}

/// What lies between the head of an entity and its end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EntityBody {
    /// Explicit, derived and inverse attributes, in order. `a, b : REAL` gives two.
    pub attributes: Vec<Attribute>,
    /// UNIQUE rules.
    pub unique_rules: Vec<UniqueRule>,
    /// WHERE rules.
    pub where_rules: Vec<DomainRule>,
    /// Whether a line of it had a syntax error and is left out.
    pub has_gaps: bool,
}

/// An attribute.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    /// Its name. With an entity, as in `SELF\entity.name`, it is a redeclaration.
    pub declared: AttributeReference,
    /// The name after `RENAMED`.
    pub renamed: Option<Name>,
    /// Whether it is `OPTIONAL`.
    pub optional: bool,
    /// Its type, which the attributes of one line share.
    pub data_type: std::sync::Arc<DataType>,
    /// The clause that it stands in.
    pub kind: AttributeKind,
}

impl Attribute {
    /// What the entity calls it.
    pub fn name(&self) -> &Name {
        self.renamed.as_ref().unwrap_or(&self.declared.attribute)
    }
}

/// The clauses that declare attributes.
#[derive(Clone, Debug, PartialEq)]
pub enum AttributeKind {
    /// Before any keyword.
    Explicit,
    /// `DERIVE`.
    Derived(Expression),
    /// `INVERSE`, with what follows `FOR`. Only an extension may have none, or a list.
    Inverse {
        /// The attributes that refer to this entity.
        sources: Vec<AttributeReference>,
        /// Whether they stand in parentheses.
        is_list: bool,
    },
}

/// The name of an attribute, perhaps with that of an entity which has it.
#[derive(Clone, Debug, PartialEq)]
pub struct AttributeReference {
    /// The entity.
    pub entity: Option<Name>,
    /// The attribute.
    pub attribute: Name,
}

/// A rule of a UNIQUE clause.
#[derive(Clone, Debug, PartialEq)]
pub struct UniqueRule {
    /// Its label.
    pub label: Option<Name>,
    /// The attributes that are unique together.
    pub attributes: Vec<AttributeReference>,
}

/// A rule of a WHERE clause.
#[derive(Clone, Debug, PartialEq)]
pub struct DomainRule {
    /// Its label.
    pub label: Option<Name>,
    /// What may not be false.
    pub condition: Expression,
}

/// Which subtypes an instance may combine.
#[derive(Clone, Debug, PartialEq)]
pub enum SupertypeExpression {
    /// A subtype.
    Entity(Name),
    /// `ONEOF (a, b)`.
    OneOf(Vec<SupertypeExpression>),
    /// `a AND b`.
    And(Vec<SupertypeExpression>),
    /// `a ANDOR b`.
    AndOr(Vec<SupertypeExpression>),
}

/// A constraint on the subtypes of an entity, declared apart from it.
#[derive(Clone, Debug, PartialEq)]
pub struct SubtypeConstraint {
    /// The entity.
    pub entity: Name,
    /// Whether it says `ABSTRACT SUPERTYPE`.
    pub is_abstract: bool,
    /// What follows `TOTAL_OVER`.
    pub total_over: Vec<Name>,
    /// The combinations that it allows.
    pub subtypes: Option<SupertypeExpression>,
}

/// What follows the `=` of a TYPE declaration.
#[derive(Clone, Debug, PartialEq)]
pub enum UnderlyingType {
    /// Any other type.
    Defined(DataType),
    /// `ENUMERATION`.
    Enumeration(Constructed),
    /// `SELECT`.
    Select(Constructed),
}

/// An enumeration or a select.
#[derive(Clone, Debug, PartialEq)]
pub struct Constructed {
    /// Whether it is `EXTENSIBLE`.
    pub is_extensible: bool,
    /// Whether it is a `GENERIC_ENTITY` select, which admits only entities.
    pub only_entities: bool,
    /// The type after `BASED_ON`.
    pub based_on: Option<Name>,
    /// Its own items.
    pub items: Vec<Name>,
}

/// The type of an attribute, parameter, variable or constant.
#[derive(Clone, Debug, PartialEq)]
pub struct DataType {
    /// What it is.
    pub kind: DataTypeKind,
    /// Where it is.
    pub span: Span,
}

/// The forms of data type.
#[derive(Clone, Debug, PartialEq)]
pub enum DataTypeKind {
    /// `INTEGER`.
    Integer,
    /// `REAL`, with its precision.
    Real(Option<Expression>),
    /// `NUMBER`.
    Number,
    /// `BOOLEAN`.
    Boolean,
    /// `LOGICAL`.
    Logical,
    /// `STRING`.
    String(Option<Width>),
    /// `BINARY`.
    Binary(Option<Width>),
    /// `GENERIC`, with its type label.
    Generic(Option<Name>),
    /// `GENERIC_ENTITY`, with its type label.
    GenericEntity(Option<Name>),
    /// `AGGREGATE OF`, with its type label.
    GenericAggregate(Option<Name>, Box<DataType>),
    /// `ARRAY`, `BAG`, `LIST` or `SET`.
    Aggregate(Box<AggregateType>),
    /// An entity or a defined type; in an extension also `_DATETIME` and `_FILE`.
    Named(Name),
}

/// The width of a string or binary.
#[derive(Clone, Debug, PartialEq)]
pub struct Width {
    /// The greatest length.
    pub length: Expression,
    /// Whether it is `FIXED`.
    pub fixed: bool,
}

/// An aggregation type.
#[derive(Clone, Debug, PartialEq)]
pub struct AggregateType {
    /// Which of the four it is.
    pub kind: AggregateKind,
    /// Its lower and upper bound.
    pub bounds: Option<(Expression, Expression)>,
    /// Whether it is `OF OPTIONAL`.
    pub optional: bool,
    /// Whether it is `OF UNIQUE`.
    pub unique: bool,
    /// The type of its members.
    pub member: DataType,
}

/// Formal parameters of one type.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// Their names.
    pub names: Vec<Name>,
    /// Whether they are `VAR`.
    pub by_reference: bool,
    /// Their type.
    pub data_type: DataType,
}

/// What a function, procedure or rule declares for itself, and does.
#[derive(Clone, Debug, PartialEq)]
pub struct Algorithm {
    /// Its nested declarations and constants.
    pub declarations: Vec<Declaration>,
    /// Its `LOCAL` block.
    pub locals: Vec<Local>,
    /// Its statements.
    pub statements: Vec<Statement>,
}

/// Local variables of one type.
#[derive(Clone, Debug, PartialEq)]
pub struct Local {
    /// Their names.
    pub names: Vec<Name>,
    /// Their type.
    pub data_type: DataType,
    /// Their first value.
    pub initial: Option<Expression>,
}
