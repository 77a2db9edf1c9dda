//! Reads rule, query and map schemas.

use super::algorithm::{function, locals};
use super::entity::{entity, entity_name};
use super::lexer::first_token;
use super::schema::{declaration, end_schema, next_declaration, skip_stray};
use super::tree::{
    Algorithm, DeclarationKind, Dialect, DialectKind, Map, ModelDeclaration, ModelRole, Range,
    Selection,
};
use super::{Cursor, Parsed, Problems, expression, statements};

pub(super) const DIALECTS: [(&str, DialectKind); 3] = [
    ("RULE_SCHEMA", DialectKind::Rules),
    ("QUERY_SCHEMA", DialectKind::Query),
    ("SCHEMA_MAP", DialectKind::Map),
];

const ROLES: [(&str, ModelRole); 3] = [
    ("SOURCE_SCHEMA", ModelRole::Source),
    ("TARGET_SCHEMA", ModelRole::Target),
    ("EXTENSION_SCHEMA", ModelRole::Extension),
];

const KEYWORDS: [&str; 9] = [
    "CONSTANT",
    "ENTITY",
    "FUNCTION",
    "GLOBAL",
    "MAP",
    "PROCEDURE",
    "QUERY_FUNCTION",
    "RULE",
    "VIEW_ENTITY",
];

/// The dialect that the first word of `text` names, if it names one.
pub fn dialect_of(text: &str) -> Option<DialectKind> {
    let word = first_token(text);
    DIALECTS.iter().find(|it| it.0.eq_ignore_ascii_case(word)).map(|it| it.1)
}

/// Reads the one schema of a file. What cannot be read is left out and added to `problems`.
pub fn parse_dialect(text: &str, problems: &mut Problems) -> Parsed<Dialect> {
    let mut cursor = Cursor::new(text, problems);
    cursor.in_dialect = true;
    let closer = format!("END_{}", cursor.text(0).to_ascii_uppercase());
    let mut dialect = head(&mut cursor)?;
    while !cursor.at_schema_end() {
        if !next_declaration(&mut cursor, &mut dialect.declarations)
            && own_declaration(&mut cursor, &mut dialect, &closer).is_err()
        {
            cursor.recover();
        }
    }
    end_schema(&mut cursor, &[&closer]);
    if !cursor.is_done() {
        let message = format!("a {} needs a file of its own; move this to another", dialect.kind);
        cursor.report(cursor.span(), message);
    }
    Ok(dialect)
}

fn head(cursor: &mut Cursor) -> Parsed<Dialect> {
    let Some(kind) = cursor.eat_one(&DIALECTS) else {
        return Err(cursor.expected("RULE_SCHEMA, QUERY_SCHEMA or SCHEMA_MAP"));
    };
    let name = cursor.name("the schema's name")?;
    if name.text.contains("::") {
        return Err(cursor.report(name.span, "a schema's name is one word, without `::`"));
    }
    let mut base = None;
    if kind != DialectKind::Map {
        cursor.expect("FOR")?;
        base = Some(cursor.name("a schema's name")?);
    }
    cursor.semicolon()?;
    let (models, declarations, views, queries, maps) = Default::default();
    Ok(Dialect { kind, name, base, models, declarations, views, queries, maps })
}

/// Reads a declaration of a form that EXPRESS lacks.
fn own_declaration(cursor: &mut Cursor, dialect: &mut Dialect, closer: &str) -> Parsed<()> {
    if cursor.eat("GLOBAL") {
        while cursor.eat("DECLARE") {
            dialect.models.push(model(cursor)?);
        }
        cursor.close("END_GLOBAL")
    } else if cursor.eat("VIEW_ENTITY") {
        declaration(cursor, &mut dialect.views, |cursor| {
            let view = entity(cursor)?;
            cursor.close("END_VIEW_ENTITY").map(|()| DeclarationKind::Entity(view))
        })
    } else if cursor.eat("QUERY_FUNCTION") {
        declaration(cursor, &mut dialect.queries, |cursor| {
            let query = function(cursor)?;
            cursor.close("END_QUERY_FUNCTION").map(|()| query)
        })
    } else if cursor.eat("MAP") {
        map(cursor).map(|it| dialect.maps.push(it))
    } else {
        skip_stray(cursor, &KEYWORDS, closer);
        Ok(())
    }
}

fn model(cursor: &mut Cursor) -> Parsed<ModelDeclaration> {
    let name = cursor.word("a name for the model")?;
    cursor.expect("INSTANCE")?;
    cursor.expect("OF")?;
    let role = cursor.eat_one(&ROLES).unwrap_or(ModelRole::Source);
    let schema = cursor.word("a schema's name")?;
    cursor.semicolon()?;
    Ok(ModelDeclaration { name, role, schema })
}

fn map(cursor: &mut Cursor) -> Parsed<Map> {
    let name = cursor.word("the map's name")?;
    cursor.expect(":")?;
    let entities = cursor.separated("||", entity_name)?;
    cursor.semicolon()?;
    let selection = selection(cursor)?;
    let mut variables = locals(cursor)?;
    cursor.expect("BEGIN_MAP")?;
    cursor.eat(";");
    variables.extend(locals(cursor)?);
    let statements = statements(cursor)?;
    cursor.close("END_MAP")?;
    let body = Algorithm { declarations: Vec::new(), locals: variables, statements };
    Ok(Map { name, entities, selection, body })
}

/// Reads from `FROM` to the end of its last clause. The `;` after each clause may be left out.
pub(super) fn selection(cursor: &mut Cursor) -> Parsed<Selection> {
    cursor.expect("FROM")?;
    cursor.expect("(")?;
    let mut ranges = vec![range(cursor)?];
    while cursor.eat(",") || cursor.eat(";") {
        ranges.push(range(cursor)?);
    }
    cursor.expect(")")?;
    cursor.eat(";");
    let condition = clause(cursor, "WHEN", expression)?;
    let key = |cursor: &mut Cursor| {
        let key = expression(cursor)?;
        Ok((key, cursor.eat_one(&[("ASC", false), ("DESC", true)]).unwrap_or(false)))
    };
    let order = clause(cursor, "ORDER_BY", |cursor| cursor.separated(",", key))?;
    Ok(Selection { ranges, condition, order: order.unwrap_or_default() })
}

fn clause<T>(
    cursor: &mut Cursor,
    keyword: &str,
    rule: impl FnOnce(&mut Cursor) -> Parsed<T>,
) -> Parsed<Option<T>> {
    let clause = cursor.after(keyword, rule)?;
    if clause.is_some() {
        cursor.eat(";");
    }
    Ok(clause)
}

fn range(cursor: &mut Cursor) -> Parsed<Range> {
    let subtypes = !cursor.sees(1, ":") && (cursor.eat("SUBTYPE") || cursor.eat("SUBTYPES"));
    let variable = cursor.word("a variable's name")?;
    cursor.expect(":")?;
    Ok(Range { variable, entity: entity_name(cursor)?, subtypes })
}
