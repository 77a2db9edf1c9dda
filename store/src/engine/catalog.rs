//! Which schemas and models a store has, as of one commit. Cloning a catalog is cheap.
//!
//! A catalog with limits answers as if what they hide did not exist.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_log::event::{
    LinksOpened, ModelCreated, RequirementSet, SchemaDefined, SchemaKind, TypesBound, VersionMerged,
};
use annex_log::{BlobRef, Commit, Event, LogReader, ModelId, Position, Version};
use annex_snapshot::Lineage;
use rpds::RedBlackTreeMapSync as Map;

use super::rights::{AccessToken, AccessTokens};
use crate::Result;
use crate::names::MAX_MODEL_NAME_BYTES;

#[derive(Clone, Debug)]
pub(crate) struct SchemaEntry {
    /// Every definition that the name has had, oldest first.
    revisions: Vec<Arc<SchemaDefined>>,
    is_deleted: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct ModelEntry {
    pub(crate) id: ModelId,
    pub(crate) name: String,
    /// How many models had the name before.
    pub(crate) generation: u32,
    pub(crate) lineage: Lineage,
    /// For a branch, the name and version of the model that it was branched from.
    pub(crate) origin: Option<(String, Version)>,
    /// The position of the commit that deleted it.
    pub(crate) deleted: Option<Position>,
    pub(crate) erasure: Option<Arc<Erasure>>,
    pub(crate) schema: String,
    pub(crate) extensions: Vec<String>,
    /// The models that it has ever linked to.
    pub(crate) linked: Vec<LinksOpened>,
    pub(crate) tags: BTreeMap<String, Version>,
    /// What its check-ins and merges must meet. A branch starts with none.
    pub(crate) requirements: Vec<RequirementSet>,
    merges: Vec<PastMerge>,
}

/// The commit that erased a model.
#[derive(Debug, Default)]
pub(crate) struct Erasure {
    pub(crate) position: Position,
    pub(crate) author: String,
    pub(crate) time_micros: i64,
}

/// A merge into a model.
#[derive(Clone, Debug)]
struct PastMerge {
    /// The version that it made.
    version: Version,
    event: Arc<VersionMerged>,
}

impl ModelEntry {
    /// The merges that a version of the model comes after.
    pub(crate) fn merges_up_to(&self, version: Version) -> impl Iterator<Item = &VersionMerged> {
        self.merges.iter().filter(move |merge| merge.version <= version).map(|merge| &*merge.event)
    }

    /// Whether the model existed once the commit at `position` was made.
    pub(crate) fn exists_at(&self, position: Position) -> bool {
        self.id.0 <= position.0 && self.deleted.is_none_or(|deleted| position < deleted)
    }

    /// Leaves what the stubs of its commits would.
    fn forget_content(&mut self) {
        self.schema.clear();
        self.extensions.clear();
        self.linked.clear();
        self.tags.clear();
        self.requirements.clear();
        self.merges.clear();
    }

    pub(crate) fn has_linked_to(&self, name: &str, generation: u32) -> bool {
        self.linked.iter().any(|link| link.model == name && link.generation == generation)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    /// The newest commit.
    pub(crate) position: Position,
    /// The newest commit that defined or deleted a schema, or bound types.
    pub(crate) last_schema_change: Position,
    /// The latest format that any catalogued event needs.
    pub(crate) format: u8,
    pub(crate) tokens: AccessTokens,
    /// The token whose rights limit what this shows.
    pub(crate) limits: Option<Arc<AccessToken>>,
    bindings: Arc<Vec<TypesBound>>,
    /// By name in capitals.
    schemas: Map<String, SchemaEntry>,
    models: Map<ModelId, Arc<ModelEntry>>,
    heads: Map<ModelId, Version>,
    /// The models that have had each name, by generation.
    names: Map<String, Vec<ModelId>>,
}

impl Catalog {
    /// Reads the catalogued commits, and no others.
    pub(crate) fn load(reader: &LogReader) -> Result<Self> {
        let mut catalog = Self::default();
        let Some(last) = reader.last_commit()? else { return Ok(catalog) };
        for position in reader.catalogue(Position(1)..=last.position())? {
            catalog.apply(&reader.outline(position)?);
        }
        for model in catalog.models.clone().keys() {
            if let Some(version) = reader.last_version(*model)? {
                catalog.heads.insert_mut(*model, version);
            }
        }
        catalog.position = last.position();
        Ok(catalog)
    }

    pub(crate) fn apply(&mut self, commit: &Commit) {
        self.position = commit.position();
        for event in commit.events.iter().filter(|event| event.is_catalogued()) {
            self.apply_event(event, commit.subject);
        }
        for erased in commit.erasures() {
            let erasure = Erasure {
                position: commit.position(),
                author: commit.author.clone(),
                time_micros: commit.time_micros(),
            };
            self.edit(Some(erased.model), |model| model.erasure = Some(Arc::new(erasure)));
        }
        if let Some(subject) = commit.subject {
            self.heads.insert_mut(subject.model, subject.version);
        }
    }

    pub(crate) fn apply_event(&mut self, event: &Event, at: Option<annex_log::ModelVersion>) {
        let position = self.position;
        // The commit that makes a branch is no version of it, but its events are about it.
        let subject = Some(at.map_or(ModelId(position.0), |at| at.model));
        if matches!(event, Event::SchemaDefined(_) | Event::SchemaDeleted(_) | Event::TypesBound(_))
        {
            self.last_schema_change = position;
        }
        self.format = self.format.max(event.format());
        match event {
            Event::RequirementSet(set) => self.edit(Some(set.model), |model| {
                model.requirements.retain(|known| !known.schema.eq_ignore_ascii_case(&set.schema));
                model.requirements.extend(set.is_required.then(|| set.clone()));
            }),
            Event::SchemaDefined(defined) => {
                let mut revisions = self.revisions(&defined.name).to_vec();
                revisions.push(Arc::new(defined.clone()));
                let entry = SchemaEntry { revisions, is_deleted: false };
                self.schemas.insert_mut(defined.name.to_ascii_uppercase(), entry);
            }
            Event::SchemaDeleted(deleted) => {
                if let Some(entry) = self.schemas.get_mut(&deleted.name.to_ascii_uppercase()) {
                    entry.is_deleted = true;
                }
            }
            Event::TypesBound(bound) => {
                let bindings = Arc::make_mut(&mut self.bindings);
                bindings.retain(|binding| !binding.is_of_same_entity(bound));
                bindings.extend(bound.link.is_some().then(|| bound.clone()));
            }
            Event::Tagged(tag) => self.edit(Some(tag.model), |model| match tag.version {
                Some(version) => _ = model.tags.insert(tag.name.clone(), version),
                None => _ = model.tags.remove(&tag.name),
            }),
            Event::VersionMerged(merged) => {
                self.edit(subject, |model| {
                    model.merges.extend(at.map(|at| PastMerge {
                        version: at.version,
                        event: Arc::new(merged.clone()),
                    }))
                });
            }
            Event::ModelCreated(created) => self.create(created),
            Event::ModelDeleted(it) => {
                self.edit(Some(it.model), |model| model.deleted = Some(position))
            }
            Event::ModelErased(erased) => self.edit(Some(erased.model), ModelEntry::forget_content),
            Event::SchemaBound(bound) => {
                self.edit(subject, |model| model.schema.clone_from(&bound.schema))
            }
            Event::ExtensionAttached(attached) => self.edit(subject, |model| {
                model.extensions.retain(|name| !name.eq_ignore_ascii_case(&attached.name));
                model.extensions.push(attached.name.clone());
            }),
            Event::ExtensionDetached(detached) => self.edit(subject, |model| {
                model.extensions.retain(|name| !name.eq_ignore_ascii_case(&detached.name));
            }),
            Event::LinksOpened(opened) => {
                self.edit(subject, |model| model.linked.push(opened.clone()));
            }
            other => self.tokens.apply(other),
        }
    }

    fn create(&mut self, created: &ModelCreated) {
        let id = ModelId(self.position.0);
        self.move_aside(&created.name);
        let origin = created.origin.and_then(|at| Some((self.models.get(&at.model)?, at.version)));
        let entry = ModelEntry {
            id,
            name: created.name.clone(),
            generation: self.generation(&created.name),
            lineage: origin.map_or(Lineage::root(id), |(it, at)| it.lineage.branch(id, at)),
            origin: origin.map(|(it, at)| (it.name.clone(), at)),
            deleted: None,
            erasure: None,
            schema: String::new(),
            extensions: Vec::new(),
            requirements: Vec::new(),
            linked: origin.map(|(it, _)| it.linked.clone()).unwrap_or_default(),
            tags: origin
                .iter()
                .flat_map(|(it, at)| {
                    it.tags.clone().into_iter().filter(move |(_, tagged)| tagged <= at)
                })
                .collect(),
            merges: origin
                .iter()
                .flat_map(|(it, at)| it.merges.iter().filter(move |merge| merge.version <= *at))
                .cloned()
                .collect(),
        };
        self.heads.insert_mut(id, created.origin.map(|at| at.version).unwrap_or_default());
        self.add_holder(&created.name, id);
        self.models.insert_mut(id, Arc::new(entry));
    }

    fn add_holder(&mut self, name: &str, model: ModelId) {
        let mut holders = self.names.get(name).cloned().unwrap_or_default();
        holders.push(model);
        self.names.insert_mut(name.to_owned(), holders);
    }

    /// Annex 0.1.0 let an import take the name of a model that its token could not see. That model
    /// goes on as `NAME~ID`. The newcomer keeps the name and takes over its generation, since that
    /// is what it was given then, and what the links made since then say.
    fn move_aside(&mut self, name: &str) {
        let Some(displaced) = self.last_named(name).filter(|model| model.deleted.is_none()) else {
            return;
        };
        let id = displaced.id;
        let stem = &name[..name.floor_char_boundary(MAX_MODEL_NAME_BYTES - 32)];
        let mut new_name = format!("{stem}~{id}");
        while self.names.contains_key(&new_name) {
            new_name.push('~');
        }
        self.names.get_mut(name).map(Vec::pop);
        self.add_holder(&new_name, id);
        self.edit(Some(id), |model| {
            model.name = new_name;
            model.generation = 0;
        });
    }

    fn edit(&mut self, model: Option<ModelId>, change: impl FnOnce(&mut ModelEntry)) {
        if let Some(entry) = model.and_then(|id| self.models.get_mut(&id)) {
            change(Arc::make_mut(entry));
        }
    }

    pub(crate) fn shows_model(&self, model: ModelId) -> bool {
        self.limits.as_ref().is_none_or(|token| token.on_model(model).is_some())
    }

    pub(crate) fn shows_extension(&self, name: &str) -> bool {
        self.limits.as_ref().is_none_or(|token| token.on_extension(name).is_some())
    }

    /// A schema is hidden with any extension that it is or uses.
    fn shows_schema(&self, name: &str) -> bool {
        let shows = |name: &str| self.shows_extension(name) || !self.is_extension(name);
        shows(name)
            && self
                .revisions(name)
                .last()
                .is_none_or(|defined| defined.uses.iter().all(|it| shows(it)))
    }

    fn is_extension(&self, name: &str) -> bool {
        self.revisions(name).last().is_some_and(|defined| defined.kind == SchemaKind::Extension)
    }

    /// Whether the name is that of an extension, deleted or not.
    pub(crate) fn was_extension(&self, name: &str) -> bool {
        self.shows_extension(name) && self.is_extension(name)
    }

    /// The type bindings in force, oldest first.
    pub(crate) fn bindings(&self) -> Vec<TypesBound> {
        self.bindings.iter().filter(|binding| self.shows_schema(&binding.schema)).cloned().collect()
    }

    /// The current definition of a schema.
    pub(crate) fn schema(&self, name: &str) -> Option<&Arc<SchemaDefined>> {
        self.schemas
            .get(&name.to_ascii_uppercase())
            .and_then(SchemaEntry::current)
            .filter(|_| self.shows_schema(name))
    }

    pub(crate) fn schemas(&self) -> impl Iterator<Item = &Arc<SchemaDefined>> {
        self.schemas
            .values()
            .filter_map(SchemaEntry::current)
            .filter(|defined| self.shows_schema(&defined.name))
    }

    /// Every definition that a name has had, deleted ones too.
    pub(crate) fn revisions(&self, name: &str) -> &[Arc<SchemaDefined>] {
        self.schemas.get(&name.to_ascii_uppercase()).map_or(&[], |entry| &entry.revisions)
    }

    /// The last revision of a schema that compiled to this descriptor.
    pub(crate) fn revision_with(
        &self,
        schema: &str,
        descriptor: Option<BlobRef>,
    ) -> Option<&Arc<SchemaDefined>> {
        self.revisions(schema).iter().rfind(|defined| Some(defined.descriptor) == descriptor)
    }

    /// The model that has a name now.
    pub(crate) fn model(&self, name: &str) -> Option<&Arc<ModelEntry>> {
        self.last_named(name).filter(|model| model.deleted.is_none() && self.shows_model(model.id))
    }

    /// The last model that had a name, even if it is deleted or hidden.
    pub(crate) fn last_named(&self, name: &str) -> Option<&Arc<ModelEntry>> {
        self.by_id(*self.names.get(name)?.last()?)
    }

    /// Any model, even a hidden one: a history may lead through it.
    pub(crate) fn by_id(&self, id: ModelId) -> Option<&Arc<ModelEntry>> {
        self.models.get(&id)
    }

    /// The model that a link means, even if deleted or hidden, unless it has yet to arrive.
    pub(crate) fn by_generation(&self, name: &str, generation: u32) -> Option<&Arc<ModelEntry>> {
        self.by_id(*self.names.get(name)?.get(generation as usize)?)
    }

    /// The model that a link leads into, if it existed at `moment` and the caller may read it.
    pub(crate) fn linked_to(
        &self,
        link: &annex_schemas::Link,
        moment: Position,
    ) -> Option<&Arc<ModelEntry>> {
        self.by_generation(&link.model, link.generation).filter(|model| {
            self.shows_model(model.id) && model.exists_at(moment) && model.erasure.is_none()
        })
    }

    /// The generation of the model that has this name, or else of the next one to have it.
    pub(crate) fn generation(&self, name: &str) -> u32 {
        self.last_named(name)
            .map_or(0, |model| model.generation + u32::from(model.deleted.is_some()))
    }

    /// The models that are not deleted, by name.
    pub(crate) fn models(&self) -> impl Iterator<Item = &Arc<ModelEntry>> {
        self.names.keys().filter_map(|name| self.model(name))
    }

    /// Every model that the store has ever had.
    pub(crate) fn all_models(&self) -> impl Iterator<Item = &Arc<ModelEntry>> {
        self.models.values().filter(|model| self.shows_model(model.id))
    }

    /// A model's newest version.
    pub(crate) fn head(&self, model: ModelId) -> Version {
        self.heads.get(&model).copied().unwrap_or_default()
    }

    /// The models whose snapshots may still be read: live ones, those that they were branched
    /// or merged from, and deleted ones at either end of their links.
    pub(crate) fn models_in_use(&self) -> foldhash::HashSet<ModelId> {
        let links_in = |model: &&Arc<ModelEntry>| {
            let mut targets = model
                .linked
                .iter()
                .filter_map(|link| self.by_generation(&link.model, link.generation));
            targets.any(|target| target.deleted.is_none())
        };
        let linked = self.models().flat_map(|model| &model.linked);
        let linked = linked.filter_map(|link| self.by_generation(&link.model, link.generation));
        let merged = self
            .models()
            .flat_map(|model| &model.merges)
            .flat_map(|merge| &merge.event.includes)
            .filter_map(|at| self.by_id(at.model));
        let in_use =
            self.models().chain(linked).chain(merged).chain(self.all_models().filter(links_in));
        in_use
            .flat_map(|model| model.lineage.stretches(Version(u64::MAX)))
            .map(|at| at.model)
            .filter(|model| self.by_id(*model).is_some_and(|model| model.erasure.is_none()))
            .collect()
    }
}

impl SchemaEntry {
    fn current(&self) -> Option<&Arc<SchemaDefined>> {
        self.revisions.last().filter(|_| !self.is_deleted)
    }
}

/// The schemas that a schema is for, in the order of its text.
pub(crate) fn bases_of(defined: &SchemaDefined) -> impl Iterator<Item = &String> {
    let further = defined.uses.iter().filter(|_| defined.kind == SchemaKind::Extension);
    defined.base.iter().chain(further)
}
