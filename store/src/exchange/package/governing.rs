//! The plain EXPRESS schema that governs a package's root file. It is whole in itself and keeps
//! to the first edition, so that any STEP tool can compile it.

use std::collections::BTreeMap;
use std::fmt::Write;

use annex_schemas::descriptor::{Aggregate, Domain, TypeKind};
use annex_schemas::{Attribute, Dictionary, EntityName, ModelDictionary, Named, Role};
use foldhash::HashSet;

use super::{BINDING, EXTENSION, FILE, MANIFEST, TABLE};

const ANY_INSTANCE: &str = "package_instance";

const PREFACE: &str = "\
(* Governs ISO-10303.p21, which holds the extension data of this package. *)
SCHEMA Annex_package;

  (* Stands for an instance of another file, as named in the REFERENCE section. *)
  ENTITY package_outside_instance;
  END_ENTITY;

  ENTITY package_manifest;
    format_version : INTEGER;
    model_name     : STRING;
    model_version  : INTEGER;
    base_file      : STRING;
    base_schema    : STRING;
    schema_file    : OPTIONAL STRING;
    highest_id     : STRING;
    extensions     : LIST OF package_extension;
    type_bindings  : LIST OF package_type_binding;
  END_ENTITY;

  ENTITY package_type_binding;
    schema_name           : STRING;
    entity_name           : STRING;
    type_attribute        : STRING;
    occurrences_attribute : OPTIONAL STRING;
    code_attribute        : OPTIONAL STRING;
  END_ENTITY;

  ENTITY package_extension;
    name        : STRING;
    schema_file : OPTIONAL STRING;
    tables      : OPTIONAL LIST OF package_table;
  END_ENTITY;

  (* Says which entity below holds a declaration's data, and what its attributes are called in
     the extension. One that adds attributes has the instance that they belong to before them. *)
  ENTITY package_table;
    entity_name     : STRING;
    declaration     : STRING;
    adds_attributes : BOOLEAN;
    attribute_names : LIST OF STRING;
  END_ENTITY;

  ENTITY package_file;
    name    : STRING;
    content : BINARY;
  END_ENTITY;
";

/// The entity of the root file that holds the data of one declaration.
pub(super) struct DataTable {
    pub(super) entity: String,
    pub(super) declaration: EntityName,
    pub(super) adds_attributes: bool,
    pub(super) attributes: Vec<Attribute>,
}

/// Hands out names that nothing else in a scope has, in any letter case.
struct Names<'a> {
    taken: HashSet<String>,
    base: &'a Dictionary,
}

impl Names<'_> {
    fn fresh(&mut self, wanted: &str) -> String {
        let mut candidates = (1..u32::MAX)
            .map(|it| if it == 1 { wanted.to_owned() } else { format!("{wanted}_{it}") });
        let is_free = |it: &String| {
            self.base.defined_type(it).is_none() && self.taken.insert(it.to_ascii_uppercase())
        };
        candidates.find(is_free).unwrap_or_default()
    }
}

/// A table for each declaration of these extensions.
pub(super) fn tables(dictionary: &ModelDictionary, extensions: &[&str]) -> Vec<DataTable> {
    let own = [MANIFEST, EXTENSION, TABLE, FILE, BINDING, ANY_INSTANCE, "package_outside_instance"];
    let mut names = Names {
        taken: own.map(str::to_ascii_uppercase).into_iter().collect(),
        base: dictionary.base(),
    };
    let mut tables = Vec::new();
    for extension in extensions.iter().filter_map(|name| dictionary.extension(name)) {
        for declaration in &extension.declarations {
            let layout = dictionary.layout(Some(&extension.name), &declaration.name);
            let adds_attributes = !declaration.is_new_entity();
            let is_column = |attribute: &&Attribute| {
                matches!(attribute.role, Role::Explicit(_))
                    && if adds_attributes {
                        attribute.owner == layout.entity
                    } else {
                        !attribute.is_added
                    }
            };
            tables.push(DataTable {
                entity: names.fresh(&format!("{}_{}", extension.name, declaration.name)),
                declaration: layout.entity.clone(),
                adds_attributes,
                attributes: layout.attributes.iter().filter(is_column).cloned().collect(),
            });
        }
    }
    tables
}

/// The text of the schema.
pub(super) fn schema(base: &Dictionary, tables: &[DataTable]) -> String {
    let mut types = RestatedTypes { base, declared: BTreeMap::new(), pending: Vec::new() };
    let mut text = PREFACE.to_owned();
    for table in tables {
        let no_types = Dictionary::default();
        let mut names = Names { taken: HashSet::default(), base: &no_types };
        let columns: Vec<_> = table
            .attributes
            .iter()
            .map(|attribute| (names.fresh(&attribute.name), types.plain(&attribute.domain)))
            .collect();
        let _ = writeln!(text, "\n  ENTITY {};", table.entity);
        if table.adds_attributes {
            let _ = writeln!(text, "    {} : {ANY_INSTANCE};", names.fresh("extended_instance"));
        }
        for (name, domain) in columns {
            let _ = writeln!(text, "    {name} : OPTIONAL {domain};");
        }
        text += "  END_ENTITY;\n";
    }
    let new_entities =
        tables.iter().filter(|table| !table.adds_attributes).map(|table| table.entity.as_str());
    let instances: Vec<_> =
        std::iter::once("package_outside_instance").chain(new_entities).collect();
    let any = (ANY_INSTANCE.to_owned(), format!("SELECT ({})", instances.join(", ")));
    for (name, definition) in std::iter::once(any).chain(types.finish()) {
        let _ = writeln!(text, "\n  TYPE {name} = {definition};\n  END_TYPE;");
    }
    text + "\nEND_SCHEMA;\n"
}

/// The base's defined types that the tables use, restated without the base's entities.
struct RestatedTypes<'a> {
    base: &'a Dictionary,
    declared: BTreeMap<String, String>,
    pending: Vec<String>,
}

impl RestatedTypes<'_> {
    fn plain(&mut self, domain: &Domain) -> Domain {
        match domain {
            Domain::DateTime => Domain::String(None),
            Domain::File => Domain::Named(FILE.to_ascii_lowercase()),
            Domain::Named(name) if self.base.defined_type(name).is_some() => {
                self.pending.push(name.clone());
                domain.clone()
            }
            Domain::Named(_) | Domain::GenericEntity | Domain::Generic => {
                Domain::Named(ANY_INSTANCE.into())
            }
            Domain::Aggregate(it) => Domain::Aggregate(Box::new(Aggregate {
                member: self.plain(&it.member),
                ..(**it).clone()
            })),
            simple => simple.clone(),
        }
    }

    fn finish(mut self) -> BTreeMap<String, String> {
        let base = self.base;
        while let Some(name) = self.pending.pop() {
            let Some(defined) = base
                .defined_type(&name)
                .filter(|defined| !self.declared.contains_key(&defined.name))
            else {
                continue;
            };
            let definition = match &defined.kind {
                TypeKind::Defined(domain) => self.plain(domain).to_string(),
                TypeKind::Enumeration(words) => format!("ENUMERATION OF ({})", words.join(", ")),
                TypeKind::Select(members) => {
                    let mut names = vec![ANY_INSTANCE];
                    for member in members
                        .iter()
                        .filter(|name| matches!(base.named(name), Some(Named::Type(_))))
                    {
                        self.pending.push(member.clone());
                        names.push(member);
                    }
                    format!("SELECT ({})", names.join(", "))
                }
            };
            self.declared.insert(defined.name.clone(), definition);
        }
        self.declared
    }
}
