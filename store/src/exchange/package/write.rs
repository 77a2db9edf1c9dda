//! Writing a package.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use annex_express::Program;
use annex_log::event::SchemaKind;
use annex_schemas::descriptor::{AttributeDescriptor, AttributeKind, SchemaDescriptor};
use annex_schemas::{Compiled, InstanceId, Record, Source, Value, builtin, compile, print_schema};
use annex_step::package::{PackageWriter, Root};

use super::governing::DataTable;
use super::{BINDING, EXTENSION, FILE, FORMAT, MANIFEST, PackageParts, TABLE, address, governing};
use crate::edit::not_attached;
use crate::error::{error, fail};
use crate::read::Model;
use crate::schemas::TypeBinding;
use crate::{Reason, Result};

const DESCRIPTION: &str = "Annex package, governed by package.exp";

/// A model of more instances may pass 4 GiB as text.
const HUGE_INSTANCES: u64 = 10_000_000;

impl Model {
    /// Writes the plain export and extensions as one ZIP file: those named, or else all that
    /// are attached.
    pub fn export_package(
        &self,
        extensions: &[String],
        parts: PackageParts,
        out: impl Write,
    ) -> Result<()> {
        self.view.check()?;
        let dictionary = self.view.dictionary();
        let chosen = self.chosen(extensions)?;
        let tables = if parts == PackageParts::Schemas {
            Vec::new()
        } else {
            governing::tables(dictionary, &chosen)
        };

        let base_file = if annex_ifc::is_ifc(dictionary) { "base.ifc" } else { "base.stp" };

        let mut root = RootBuilder::new(self, base_file);
        for extension in &chosen {
            root.add_data(extension, &tables)?;
        }
        let mut sources = Vec::new();
        let mut source = |name: String, text: Option<String>| {
            let Some(text) = text.filter(|_| parts != PackageParts::Data) else {
                return Value::Unset;
            };
            sources.push((name.clone(), text));
            Value::Text(name)
        };
        let mut listed = Vec::new();
        for attachment in self
            .view
            .attachments()
            .filter(|attachment| chosen.contains(&&*attachment.descriptor.name))
        {
            let name = &attachment.descriptor.name;
            let file = source(format!("{name}.eex"), self.source_of(name, attachment.revision)?);
            let tables = if parts == PackageParts::Schemas {
                Value::Unset
            } else {
                root.list_tables(name, &tables)?
            };
            listed.push(root.add(EXTENSION, vec![Value::Text(name.clone()), file, tables])?);
        }
        let mut bindings = Vec::new();
        for binding in self.state.catalog.bindings().iter().filter(|_| parts != PackageParts::Data)
        {
            if binding.schema.eq_ignore_ascii_case(self.view.schema())
                || chosen.iter().any(|name| name.eq_ignore_ascii_case(&binding.schema))
            {
                let it = TypeBinding::from(binding.clone());
                let names = [
                    Some(it.schema),
                    Some(it.entity),
                    Some(it.type_attribute),
                    it.occurrences_attribute,
                    it.code_attribute,
                ];
                bindings.push(
                    root.add(BINDING, names.map(|it| it.map_or(Value::Unset, Value::Text)).into())?,
                );
            }
        }
        let manifest = vec![
            Value::Integer(FORMAT),
            Value::Text(self.name.clone()),
            Value::Integer(self.version().0.cast_signed()),
            Value::Text(base_file.into()),
            Value::Text(self.view.schema().into()),
            source(
                "base.exp".into(),
                if parts == PackageParts::Data { None } else { self.base_source()? },
            ),
            // As text, since an id may be too large for an INTEGER.
            Value::Text(self.view.highest_id().0.to_string()),
            Value::Aggregate(listed),
            Value::Aggregate(bindings),
        ];
        root.add(MANIFEST, manifest)?;
        sources.push(("package.exp".into(), governing::schema(dictionary.base(), &tables)));

        let mut package = PackageWriter::new(out, DESCRIPTION, &root.finish())?;
        for (name, text) in sources {
            package.member(&name, false)?.write_all(text.as_bytes())?;
        }
        let base = package.member(base_file, self.view.instances() > HUGE_INSTANCES)?;
        self.export(|piece| base.write_all(&piece))?;
        Ok(package.finish()?)
    }

    fn chosen(&self, names: &[String]) -> Result<Vec<&str>> {
        let attached =
            self.view.dictionary().extensions().iter().map(|extension| extension.name.as_str());
        if let Some(absent) =
            names.iter().find(|name| self.view.dictionary().extension(name).is_none())
        {
            return Err(not_attached(&self.view, &self.name, absent));
        }
        Ok(attached
            .filter(|it| names.is_empty() || names.iter().any(|name| name.eq_ignore_ascii_case(it)))
            .collect())
    }

    /// The text that defined a revision of a schema.
    fn source_of(&self, name: &str, revision: u32) -> Result<Option<String>> {
        let mut revisions = self.state.catalog.revisions(name).iter();
        revisions
            .find(|defined| defined.revision == revision)
            .map(|defined| self.state.load(defined.source))
            .transpose()
    }

    /// The text that the model is validated by, with all the schemas that it uses, so that it
    /// compiles in an empty store. A built-in dictionary has none.
    fn base_source(&self) -> Result<Option<String>> {
        let name = self.view.schema();
        let catalog = &self.state.catalog;
        let defined = catalog.revision_with(name, self.view.schema_blob()).or(catalog.schema(name));
        let Some(defined) = defined.filter(|defined| defined.kind == SchemaKind::Express) else {
            return Ok(None);
        };
        let text = self.state.compiling(|library| {
            let used = |name: &str| library.found(self.state.source(catalog.schema(name)?));
            Ok(Program::whole_text(&self.state.source(defined)?, name, &used)?)
        })?;
        let source = Source { file_name: name.into(), text };
        let own = self.view.dictionary().base().descriptor();
        let is_own = |it: &Compiled| matches!(it, Compiled::Schema(it) if it.name.eq_ignore_ascii_case(name) && it.has_records_of(own));
        if compile(&source, &builtin::Schemas).is_ok_and(|it| it.iter().any(is_own)) {
            return Ok(Some(source.text));
        } else if builtin::dictionary(name).is_some() {
            return Ok(None);
        } else if has_code(own) {
            fail!(
                (
                    Refused,
                    Reason::PackageLacksRules { model: self.name.clone(), schema: name.into() }
                ),
                "a schema that {name} uses has changed or gone, so the package would lack rules of \
                 {0}; define {name} again and move the model to it, or leave the schemas out",
                self.name
            );
        }
        Ok(Some(print_schema(own)))
    }
}

/// Whether a schema has rules or derivations, which only its text holds.
fn has_code(schema: &SchemaDescriptor) -> bool {
    let derives = |it: &AttributeDescriptor| it.kind == AttributeKind::Derived;
    !schema.rules.is_empty()
        || schema.types.iter().any(|defined| !defined.where_rules.is_empty())
        || schema
            .entities
            .iter()
            .any(|entity| !entity.where_rules.is_empty() || entity.attributes.iter().any(derives))
}

/// Gathers the root file. Instances of the model keep their ids; all else is numbered above.
struct RootBuilder<'a> {
    model: &'a Model,
    base_file: &'a str,
    last_id: InstanceId,
    records: BTreeMap<InstanceId, Record>,
    referred_to: BTreeSet<InstanceId>,
    links: BTreeMap<String, InstanceId>,
}

impl<'a> RootBuilder<'a> {
    fn new(model: &'a Model, base_file: &'a str) -> Self {
        let (records, referred_to, links) = Default::default();
        Self { model, base_file, last_id: model.view.highest_id(), records, referred_to, links }
    }

    fn next_id(&mut self) -> Result<InstanceId> {
        let next = self.last_id.0.checked_add(1);
        self.last_id.0 =
            next.ok_or_else(|| error!(Exhausted, "the model's ids leave no room for a package's"))?;
        Ok(self.last_id)
    }

    /// Adds an instance that the model does not have, and gives a reference to it.
    fn add(&mut self, entity: &str, values: Vec<Value>) -> Result<Value> {
        let id = self.next_id()?;
        self.records.insert(id, Record { entity: entity.to_ascii_uppercase(), values });
        Ok(Value::Reference(id))
    }

    fn add_data(&mut self, extension: &str, all: &[DataTable]) -> Result<()> {
        let view = &self.model.view;
        let is_packed = |entity: &annex_schemas::EntityName| {
            entity.extension.is_none() || all.iter().any(|table| table.declaration == *entity)
        };
        let tables: Vec<_> = all
            .iter()
            .filter(|table| table.declaration.extension.as_deref() == Some(extension))
            .collect();
        for id in view.scan(Some(extension)).ids()? {
            let (Some(instance), Some(record)) =
                (view.instance(id)?, view.record(Some(extension), id)?)
            else {
                continue;
            };
            // What is added to an instance of an extension that is left out is left out with it.
            if !is_packed(&instance.layout.entity) {
                continue;
            }
            let stored = record.values()?;
            for table in &tables {
                let values = table
                    .attributes
                    .iter()
                    .filter_map(|attribute| Some(attribute.slot()?.read(&stored)));
                let applies = instance.layout.is_a(Some(extension), &table.declaration.name);
                if table.adds_attributes && applies && values.clone().any(|value| !value.is_unset())
                {
                    let host = Value::Reference(id);
                    let values = std::iter::once(&host)
                        .chain(values)
                        .map(|value| self.plain(value))
                        .collect::<Result<_>>()?;
                    self.add(&table.entity, values)?;
                } else if table.declaration == instance.layout.entity {
                    let values = values.map(|value| self.plain(value)).collect::<Result<_>>()?;
                    self.records
                        .insert(id, Record { entity: table.entity.to_ascii_uppercase(), values });
                }
            }
        }
        Ok(())
    }

    /// A value as a STEP file can hold it: links and files become references.
    fn plain(&mut self, value: &Value) -> Result<Value> {
        Ok(match value {
            Value::Aggregate(members) => Value::Aggregate(
                members.iter().map(|value| self.plain(value)).collect::<Result<_>>()?,
            ),
            Value::Typed(typed) => Value::typed(&typed.0, self.plain(&typed.1)?),
            Value::Reference(id) => {
                self.referred_to.insert(*id);
                value.clone()
            }
            Value::Link(link) => {
                let is_deleted =
                    link.generation != self.model.state.catalog.generation(&link.model);
                let address = address::of_link(link, is_deleted);
                let id = match self.links.get(&address) {
                    Some(id) => *id,
                    None => self.next_id()?,
                };
                self.links.insert(address, id);
                Value::Reference(id)
            }
            Value::File(file) => {
                let content = Value::Binary(format!("0{}", hex::encode_upper(&file.content)));
                self.add(FILE, vec![Value::Text(file.name.clone()), content])?
            }
            other => other.clone(),
        })
    }

    fn list_tables(&mut self, extension: &str, tables: &[DataTable]) -> Result<Value> {
        let own =
            tables.iter().filter(|table| table.declaration.extension.as_deref() == Some(extension));
        let listed = own.map(|table| {
            let names = table.attributes.iter().map(|attribute| Value::Text(attribute.full_name()));
            let values = vec![
                Value::Text(table.entity.clone()),
                Value::Text(table.declaration.name.clone()),
                Value::Logical(table.adds_attributes.into()),
                Value::Aggregate(names.collect()),
            ];
            self.add(TABLE, values)
        });
        Ok(Value::Aggregate(listed.collect::<Result<_>>()?))
    }

    fn finish(self) -> Root {
        let outside = self.referred_to.iter().filter(|id| !self.records.contains_key(id));
        let mut references: Vec<_> =
            outside.map(|id| (*id, address::of_instance(self.base_file, *id))).collect();
        references.extend(self.links.into_iter().map(|(address, id)| (id, address)));
        references.sort();
        Root { references, records: self.records.into_iter().collect() }
    }
}
