//! Rule, query and map schemas.

use super::{Algorithm, Declaration, Expression, Name};

/// The languages whose schemas are run on the models of an EXPRESS schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DialectKind {
    /// `RULE_SCHEMA`.
    Rules,
    /// `QUERY_SCHEMA`.
    Query,
    /// `SCHEMA_MAP`.
    Map,
}

impl std::fmt::Display for DialectKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Rules => "rule schema",
            Self::Query => "query schema",
            Self::Map => "map schema",
        })
    }
}

/// A rule, query or map schema, with declarations that its kind may not have.
#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    /// Which it is.
    pub kind: DialectKind,
    /// Its name.
    pub name: Name,
    /// The schema after `FOR`.
    pub base: Option<Name>,
    /// What its `GLOBAL` block declares.
    pub models: Vec<ModelDeclaration>,
    /// The declarations that it shares with EXPRESS.
    pub declarations: Vec<Declaration>,
    /// Each `VIEW_ENTITY`, as an entity.
    pub views: Vec<Declaration>,
    /// Each `QUERY_FUNCTION`, as a function.
    pub queries: Vec<Declaration>,
    /// Each `MAP`.
    pub maps: Vec<Map>,
}

/// `DECLARE name INSTANCE OF role schema;`.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelDeclaration {
    /// What stands before `::` in the names of that schema.
    pub name: Name,
    /// What the schema is to this one.
    pub role: ModelRole,
    /// The schema.
    pub schema: Name,
}

/// The word before the schema in a `DECLARE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelRole {
    /// `SOURCE_SCHEMA`, or none.
    Source,
    /// `TARGET_SCHEMA`.
    Target,
    /// `EXTENSION_SCHEMA`.
    Extension,
}

/// `MAP name : entity; FROM ... BEGIN_MAP ... END_MAP;`.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    /// Its name, and that of the instance which it makes.
    pub name: Name,
    /// The entity of that instance, or several if it is complex.
    pub entities: Vec<Name>,
    /// What it makes instances from.
    pub selection: Selection,
    /// Its variables and statements.
    pub body: Algorithm,
}

/// `FROM (...) WHEN condition ORDER_BY keys;`.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    /// The variables, of which there is at least one.
    pub ranges: Vec<Range>,
    /// What follows `WHEN`.
    pub condition: Option<Expression>,
    /// What follows `ORDER_BY`, each with whether it is `DESC`.
    pub order: Vec<(Expression, bool)>,
}

/// A variable of a `FROM` clause.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    /// Its name.
    pub variable: Name,
    /// The entity over whose instances it ranges.
    pub entity: Name,
    /// Whether `SUBTYPE` adds those of subtypes.
    pub subtypes: bool,
}
