//! Turning a package into events: first its schemas, and its data once the base is there.

use std::sync::Arc;

use annex_log::event::{InstanceCreated, SchemaBound, SchemaDefined};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{
    Compiled, Dictionary, File, InstanceId, Library, Record, Source, Value, compile_for,
};
use annex_step::package::{Package, ROOT, Root};
use foldhash::HashMap;

use super::read::{PackageManifest, PackedExtension, PackedTable, damaged, values_of};
use super::{BINDING, EXTENSION, FILE, MANIFEST, PackageParts, TABLE, address};
use crate::edit::{Editor, attach, attach_defined};
use crate::engine::{Proposal, StoreState};
use crate::error::fail;
use crate::schemas::{PendingSchema, serves};
use crate::{Reason, Result};

const MAX_SOURCE_BYTES: u64 = 64 << 20;

/// What to read of a package.
pub(crate) struct WantedParts<'a> {
    /// With none, all are wanted.
    pub(crate) extensions: &'a [String],
    pub(crate) parts: PackageParts,
}

/// The import of one package.
pub(crate) struct Unpacking<'a> {
    state: &'a StoreState,
    model: &'a str,
    wanted: WantedParts<'a>,
    root: Root,
    pub(crate) manifest: PackageManifest,
}

/// A record of the root file that holds extension data.
struct DataRow<'a> {
    id: InstanceId,
    record: &'a Record,
    extension: &'a str,
    table: &'a PackedTable,
}

/// The store's schemas, and the base that the package has just brought.
struct WithBase<'a>(&'a dyn Library, Arc<Dictionary>);

impl Library for WithBase<'_> {
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>> {
        self.0
            .schema(name)
            .or_else(|| name.eq_ignore_ascii_case(self.1.name()).then(|| self.1.clone()))
    }

    fn is_extension(&self, name: &str) -> bool {
        self.0.is_extension(name)
    }
}

impl<'a> Unpacking<'a> {
    pub(crate) fn new(
        state: &'a StoreState,
        model: &'a str,
        wanted: WantedParts<'a>,
        root: Root,
    ) -> Result<Self> {
        Ok(Self { state, model, wanted, manifest: PackageManifest::of(&root)?, root })
    }

    fn chosen(&self) -> impl Iterator<Item = &PackedExtension> {
        let names = self.wanted.extensions;
        let is_named =
            |it: &PackedExtension| names.iter().any(|name| name.eq_ignore_ascii_case(&it.name));
        self.manifest
            .extensions
            .iter()
            .filter(move |extension| names.is_empty() || is_named(extension))
    }

    /// Compiles a member, and gives the schema called `name` in it. An extension is given as it
    /// applies to the model's schema, and is defined for those of its bases that the store has.
    fn compile(
        &self,
        package: &mut Package,
        member: &str,
        name: &str,
        library: &dyn Library,
    ) -> Result<(Compiled, PendingSchema)> {
        let source = Source::decode(member, &package.bytes(member, MAX_SOURCE_BYTES)?)?;
        let is_own_base = |base: &str| base.eq_ignore_ascii_case(&self.manifest.base_schema);
        let is_at_hand = |base: &str| is_own_base(base) || library.schema(base).is_some();
        // The store may mean another schema by the name of a base that the model does not need.
        let compiled = compile_for(&source, library, &is_at_hand)
            .or_else(|_| compile_for(&source, library, &is_own_base))?;
        let mut found = compiled.schemas;
        found.retain(|compiled| compiled.name().eq_ignore_ascii_case(name));
        if found.is_empty() {
            return Err(damaged(format!("{} does not declare {}", excerpt(member), excerpt(name))));
        }
        let definition = PendingSchema::of_all(&found, &source.text)?.remove(0);
        let own = found
            .iter()
            .position(|compiled| matches!(compiled, Compiled::Extension(compiled) if is_own_base(&compiled.base)));
        Ok((found.swap_remove(own.unwrap_or(0)), definition))
    }

    /// Binds the model to the package's schema, defining it if need be. Says whether it could.
    pub(crate) fn bind(&self, package: &mut Package, proposal: &mut Proposal) -> Result<bool> {
        let state = self.state;
        let name = &self.manifest.base_schema;
        let at_hand = state.dictionary(name)?;
        let Some(member) =
            self.manifest.schema_file.as_ref().filter(|_| self.wanted.parts != PackageParts::Data)
        else {
            return at_hand.map_or(Ok(false), |_| state.bind(proposal, name).map(|()| true));
        };
        let (Compiled::Schema(packed), definition) =
            state.compiling(|library| self.compile(package, member, name, library))?
        else {
            return Err(damaged(format!("{} is no EXPRESS schema", excerpt(name))));
        };
        if let Some(at_hand) = at_hand {
            let is_alike = packed.has_records_of(at_hand.descriptor());
            let is_built_in = state.catalog.schema(name).is_none();
            if !is_alike {
                proposal.note(format!(
                    "the package's {name} has other entities or attributes than the store's, by \
                     which the model is read and validated"
                ));
            } else if is_built_in && state.catalog.limits.is_some() {
                proposal.note(format!(
                    "the package has the rules of {name}, which the store lacks; an admin can \
                     define its member {member}"
                ));
            } else if is_built_in {
                proposal.note(format!("the package adds the rules of {name} to the store"));
                return self.define_base(&definition, proposal);
            }
            return state.bind(proposal, name).map(|()| true);
        }
        self.define_base(&definition, proposal)
    }

    fn define_base(&self, definition: &PendingSchema, proposal: &mut Proposal) -> Result<bool> {
        let defined = definition.propose(self.state, proposal)?;
        proposal
            .emit(SchemaBound { schema: defined.name, dictionary: Some(defined.descriptor) })?;
        Ok(true)
    }

    /// Attaches the chosen extensions, and defines those that the store lacks.
    pub(crate) fn attach(&self, package: &mut Package, proposal: &mut Proposal) -> Result<()> {
        let state = self.state;
        let model = self.model;
        for packed in self.chosen() {
            let name = &packed.name;
            let member =
                packed.schema_file.as_ref().filter(|_| self.wanted.parts != PackageParts::Data);
            if proposal.view.dictionary().extension(name).is_some() {
                return Err(damaged(format!("it lists {} twice", excerpt(name))));
            }
            let Some(member) = member else {
                attach_defined(state, proposal, model, name).map_err(|error| {
                    error.context("the data of the package comes without its schema")
                })?;
                continue;
            };
            let base = proposal.view.dictionary().base().clone();
            let (Compiled::Extension(descriptor), definition) = state.compiling(|library| {
                self.compile(package, member, name, &WithBase(library, base))
            })?
            else {
                return Err(damaged(format!("{} is no extension schema", excerpt(name))));
            };
            // An earlier package may have defined it while the store lacked this base.
            let is_narrower = |defined: &Arc<SchemaDefined>| {
                defined.source == definition.event.source && !serves(defined, &descriptor.base)
            };
            if state.catalog.schema(name).is_none_or(is_narrower) {
                let defined = definition.propose(state, proposal)?;
                attach(state, proposal, model, &defined, &descriptor)?;
            } else if *state.descriptor_for(state.extension(name)?.0, &descriptor.base)?
                == descriptor
            {
                attach_defined(state, proposal, model, name)?;
            } else {
                fail!(
                    (AlreadyExists, Reason::PackageExtensionDiffers),
                    "the package's extension {name} differs from the store's of that name; leave it out, or read its data by the store's"
                );
            }
        }
        let dictionary = proposal.view.dictionary().clone();
        for binding in
            self.manifest.bindings.iter().filter(|_| self.wanted.parts != PackageParts::Data)
        {
            let is_read = binding.schema.eq_ignore_ascii_case(dictionary.base().name())
                || dictionary.extension(&binding.schema).is_some();
            // A binding holds for every model of its schema, so the store's own comes first.
            if is_read && !state.catalog.bindings().iter().any(|it| it.is_of_same_entity(binding)) {
                proposal.emit(annex_query::check_binding(&dictionary, binding)?)?;
            }
        }
        if self.manifest.model_name != model {
            let before = excerpt(&self.manifest.model_name);
            proposal.note(format!(
                "the model was called {before}; links from other models go by that name"
            ));
        }
        Ok(())
    }

    pub(crate) fn highest_id(&self) -> InstanceId {
        self.manifest.highest_id
    }

    /// Adds the extension data to a proposal that holds the base. Every value is type-checked.
    pub(crate) fn add_data(&self, proposal: Proposal) -> Result<Proposal> {
        let mut editor = Editor::new(self.state, self.model, proposal);
        let rows = self.rows()?;
        let addresses = self.addresses()?;
        for DataRow { id, extension, table, .. } in
            rows.iter().filter(|row| !row.table.adds_attributes)
        {
            let view = &editor.proposal.view;
            let declared = view.dictionary().extension(extension).and_then(|extension| {
                Some((extension, extension.declaration(&table.declaration)?))
            });
            let Some((extension, declaration)) =
                declared.filter(|(_, declaration)| declaration.is_new_entity())
            else {
                fail!(
                    Refused,
                    "the package holds {id} of {extension}.{}, which is no entity here",
                    excerpt(&table.declaration)
                );
            };
            if view.instance(*id)?.is_some() {
                return Err(damaged(format!("{id} is in both {ROOT} and the base")));
            }
            let extension = Some(extension.name.clone());
            let entity = declaration.name.to_ascii_uppercase();
            editor.proposal.emit(InstanceCreated {
                extension,
                id: *id,
                entity,
                values: Vec::new(),
            })?;
        }
        let mut skipped = Vec::new();
        for DataRow { id, record, table, .. } in rows {
            let values = record
                .values
                .iter()
                .map(|value| self.value(value, &addresses))
                .collect::<Result<Vec<_>>>()?;
            let (host, values) = match (table.adds_attributes, &values[..]) {
                (false, values) => (id, values),
                (true, [Value::Reference(host), values @ ..]) => (*host, values),
                (true, _) => return Err(damaged(format!("{id} in {ROOT} extends no instance"))),
            };
            if values.len() != table.attributes.len() {
                return Err(damaged(format!("{id} in {ROOT} has the wrong number of values")));
            }
            if editor.proposal.view.instance(host)?.is_none() && self.is_in_root(host) {
                skipped.push(host);
                continue;
            }
            Self::write(&mut editor, host, table, values)
                .map_err(|error| error.context(format!("{id} in {ROOT}")))?;
        }
        if !skipped.is_empty() {
            let skipped = some_of(skipped, 5);
            editor
                .proposal
                .note(format!("values added to {skipped} are left out with their instances"));
        }
        let view = &editor.proposal.view;
        let gone = addresses
            .values()
            .filter_map(|value| if let Value::Reference(id) = value { Some(*id) } else { None });
        let gone: std::collections::BTreeSet<_> =
            gone.filter(|id| view.instance(*id).is_ok_and(|it| it.is_none())).collect();
        if !gone.is_empty() {
            editor.proposal.note(format!(
                "extension data refers to {}, which the package does not hold",
                some_of(gone, 5)
            ));
        }
        editor.finish()
    }

    /// An instance of the root file that the model lacks is of an extension that is not read.
    fn is_in_root(&self, id: InstanceId) -> bool {
        self.root.records.binary_search_by_key(&id, |it| it.0).is_ok()
    }

    fn write(
        editor: &mut Editor<'_>,
        id: InstanceId,
        table: &PackedTable,
        values: &[Value],
    ) -> Result<()> {
        let layout = editor.layout_of(id)?;
        for (name, value) in
            table.attributes.iter().zip(values).filter(|(_, value)| !value.is_unset())
        {
            let attribute = layout.attribute(name)?;
            if attribute.home.is_none() {
                return Err(damaged(format!("{} is base data", excerpt(name))));
            }
            editor.copy_in(id, attribute, value).map_err(|error| error.context(name))?;
        }
        Ok(())
    }

    /// The records to read.
    fn rows(&self) -> Result<Vec<DataRow<'_>>> {
        let mut tables = HashMap::default();
        for extension in &self.manifest.extensions {
            let is_read = self.wanted.parts != PackageParts::Schemas
                && self.chosen().any(|it| it.name == extension.name);
            let own = extension.tables.iter().flatten();
            tables.extend(own.map(|table| {
                (table.entity.as_str(), is_read.then_some((extension.name.as_str(), table)))
            }));
        }
        let mut rows = Vec::new();
        for (id, record) in &self.root.records {
            match tables.get(record.entity.as_str()) {
                Some(read) => rows.extend(read.map(|(extension, table)| DataRow {
                    id: *id,
                    record,
                    extension,
                    table,
                })),
                None if [MANIFEST, EXTENSION, TABLE, FILE, BINDING].contains(&&*record.entity) => {}
                None => {
                    return Err(damaged(format!(
                        "no table lists {}, the entity of {id}",
                        excerpt(&record.entity)
                    )));
                }
            }
        }
        Ok(rows)
    }

    fn addresses(&self) -> Result<HashMap<InstanceId, Value>> {
        let read = |(id, address): &(InstanceId, String)| {
            let generation = |name: &str| self.state.catalog.generation(name);
            let value =
                address::read(address, &self.manifest.base_file, generation).ok_or_else(|| {
                    damaged(format!(
                        "<{}> names neither its base nor a model, and addresses are never fetched",
                        excerpt(address)
                    ))
                })?;
            Ok((*id, value))
        };
        self.root.references.iter().map(read).collect()
    }

    /// A value of the root file as the model keeps it.
    fn value(&self, value: &Value, addresses: &HashMap<InstanceId, Value>) -> Result<Value> {
        Ok(match value {
            Value::Aggregate(members) => Value::Aggregate(
                members.iter().map(|value| self.value(value, addresses)).collect::<Result<_>>()?,
            ),
            Value::Typed(typed) => Value::typed(&typed.0, self.value(&typed.1, addresses)?),
            Value::Reference(id) => match (addresses.get(id), values_of(&self.root, value, FILE)) {
                (Some(outside), _) => outside.clone(),
                (None, Some(values)) => {
                    file(values).ok_or_else(|| damaged(format!("the file {id} is malformed")))?
                }
                (None, None) if self.is_in_root(*id) => value.clone(),
                (None, None) => {
                    return Err(damaged(format!(
                        "{ROOT} refers to {id} and does not say what that is"
                    )));
                }
            },
            other => other.clone(),
        })
    }
}

fn file(values: &[Value]) -> Option<Value> {
    let [Value::Text(name), Value::Binary(digits)] = values else { return None };
    let content = hex::decode(digits.strip_prefix('0')?).ok()?;
    Some(Value::File(Box::new(File { name: name.clone(), content })))
}
