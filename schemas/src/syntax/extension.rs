//! Reads extension schemas, in all their spellings.

use super::entity::entity_name;
use super::schema::{end_schema, next_declaration, skip_stray};
use super::tree::{Extension, ExtensionDeclaration, ExtensionHead, ExtensionSupertype, Name};
use super::{Cursor, Parsed, entity_body};

/// Reads the head of a declaration, which is given its name, up to the `;`.
type Head = fn(&mut Cursor, &Name) -> Parsed<ExtensionHead>;

/// Each word that opens a declaration, with its head and the word that closes it.
const FORMS: [(&str, (Head, &str)); 6] = [
    ("ENTITY_EXTENSION", (any_head, "END_ENTITY_EXTENSION")),
    ("ENTITY", (any_head, "END_ENTITY")),
    ("EXTENSION_ENTITY", (any_head, "END_EXTENSION_ENTITY")),
    ("NEW_EXTENSION_ENTITY", (new_entity_head, "END_NEW_EXTENSION_ENTITY")),
    ("EXTEND_ENTITY", (|_, name| Ok(named_after(name, false)), "END_EXTEND_ENTITY")),
    ("EXTEND_ENTITY_AND_SUBTYPES", (|_, name| Ok(named_after(name, true)), "END_EXTEND_ENTITY")),
];

/// Reads an extension schema, after its first word.
pub(super) fn extension(cursor: &mut Cursor) -> Parsed<Extension> {
    let name = cursor.name("the extension's name")?;
    if !cursor.eat("FOR") {
        return Err(cursor.expected("FOR and the name of the schema to extend"));
    }
    let bases = cursor.separated(",", |cursor| cursor.name("the name of the schema to extend"))?;
    cursor.semicolon()?;
    let mut extension = Extension { name, bases, declarations: Vec::new(), unreadable: Vec::new() };
    while !cursor.at_schema_end() {
        if let Some((head, closer)) = cursor.eat_one(&FORMS) {
            if declaration(cursor, &mut extension, head, closer).is_err() {
                cursor.recover();
            }
        } else if !refuse_express(cursor, &mut extension) {
            skip_stray(cursor, &FORMS.map(|it| it.0), "END_EXTENSION_SCHEMA");
        }
    }
    end_schema(cursor, &["END_EXTENSION_SCHEMA", "END_EXPRESS_EXTENSION_SCHEMA"]);
    Ok(extension)
}

fn declaration(
    cursor: &mut Cursor,
    extension: &mut Extension,
    head: Head,
    closer: &str,
) -> Parsed<()> {
    let name = cursor.name("a name")?;
    let head = head(cursor, &name).and_then(|head| cursor.semicolon().map(|()| head));
    let head = head.inspect_err(|_| extension.unreadable.push(name.clone()))?;
    extension.declarations.push(ExtensionDeclaration { name, head, body: entity_body(cursor) });
    cursor.close(closer)
}

fn named_after(entity: &Name, subtypes: bool) -> ExtensionHead {
    ExtensionHead::For { entity: entity.clone(), subtypes }
}

fn any_head(cursor: &mut Cursor, name: &Name) -> Parsed<ExtensionHead> {
    if !cursor.eat("FOR") {
        return new_entity_head(cursor, name);
    }
    let subtypes = !cursor.sees(1, ";") && (cursor.eat("SUBTYPES") || cursor.eat("SUBTYPE"));
    if subtypes && cursor.eat("(") {
        cursor.expect("S")?;
        cursor.expect(")")?;
    }
    Ok(ExtensionHead::For { entity: entity_name(cursor)?, subtypes })
}

fn new_entity_head(cursor: &mut Cursor, _: &Name) -> Parsed<ExtensionHead> {
    if cursor.at("ABSTRACT") || cursor.at("SUPERTYPE") {
        let message = "a new entity cannot be ABSTRACT or constrain its subtypes; remove this";
        return Err(cursor.report(cursor.span(), message));
    }
    let supertypes = cursor.after("SUBTYPE", |cursor| {
        cursor.expect("OF")?;
        cursor.list(|cursor| {
            Ok(ExtensionSupertype { in_base: cursor.eat("FOR"), name: entity_name(cursor)? })
        })
    })?;
    Ok(ExtensionHead::New(supertypes.unwrap_or_default()))
}

/// Refuses and skips a declaration that only an EXPRESS schema may have, if one stands here.
fn refuse_express(cursor: &mut Cursor, extension: &mut Extension) -> bool {
    let keyword = cursor.text(0).to_ascii_uppercase();
    let message = match keyword.as_str() {
        "TYPE" => "an extension declares no TYPE; use a simple type or a type of the base".into(),
        "RULE" | "SUBTYPE_CONSTRAINT" => {
            format!("an extension has no {keyword}, as it changes no validation result")
        }
        "FUNCTION" | "PROCEDURE" | "CONSTANT" => {
            format!("an extension has no {keyword}; it declares only attributes and entities")
        }
        "USE" | "REFERENCE" => {
            format!("an extension has no {keyword} FROM; it sees all of its base and nothing else")
        }
        _ => return false,
    };
    cursor.report(cursor.span(), message);
    let mut refused = Vec::new();
    if next_declaration(cursor, &mut refused) {
        extension.unreadable.extend(refused.into_iter().map(|declaration| declaration.name));
    } else {
        cursor.advance();
        cursor.recover();
    }
    true
}
