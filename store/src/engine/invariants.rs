//! What must hold of a store as a whole, whichever call makes a commit.
//!
//! A change is decided on what its caller may see, and often some time before its turn comes. The
//! writer therefore puts every commit to these checks against the whole catalog, and verifying puts
//! every commit of the log to them again.

use std::sync::Arc;

use annex_log::event::{ModelCreated, SchemaDefined, SchemaKind, Scope};
use annex_log::{Draft, Event, ModelId, ModelVersion, Version};
use annex_schemas::builtin;
use annex_schemas::text::some_of;

use super::catalog::{Catalog, ModelEntry, bases_of};
use crate::error::{error, fail};
use crate::names::check_model_name;
use crate::{Error, Reason, Result};

impl Catalog {
    /// Fails unless `draft` may be the next commit. This catalog must have no limits.
    pub(crate) fn check_next(&self, draft: &Draft) -> Result<()> {
        if let Some(at) = draft.subject {
            self.check_version_is_next(at)?;
        }
        if !draft.events.iter().any(Event::is_catalogued) {
            return Ok(());
        }
        // An event may rely on those before it in the commit.
        let mut after = self.clone();
        after.position = self.position.next();
        for event in draft.events.iter().filter(|event| event.is_catalogued()) {
            after.check_event(event)?;
            after.apply_event(event, draft.subject);
        }
        // The schemas of one file may come in any order.
        draft.events.iter().try_for_each(|event| match event {
            Event::SchemaDefined(defined) => after.check_base(defined),
            _ => Ok(()),
        })
    }

    fn check_version_is_next(&self, at: ModelVersion) -> Result<()> {
        let is_new = at.model.0 == self.position.next().0;
        let name = if is_new { "the new model" } else { &self.living(at.model)?.name };
        if at.version != self.head(at.model).next() {
            fail!(Conflict, "version {} is not the next of {name}; try again", at.version);
        }
        Ok(())
    }

    /// There is no catch-all here, so that a new kind of event must be given its rule.
    fn check_event(&self, event: &Event) -> Result<()> {
        match event {
            Event::ModelCreated(created) => self.check_creation(created),
            Event::ModelDeleted(deleted) => self.living(deleted.model).map(drop),
            Event::ModelErased(erased) => self.check_may_be_erased(erased.model),
            Event::Tagged(tag) => self.check_has_version(tag.model, tag.version),
            Event::RequirementSet(set) => {
                self.living(set.model)?;
                self.schema(&set.schema).map(drop).ok_or_else(|| deleted(&set.schema))
            }
            Event::SchemaDefined(defined) => self.check_definition(defined),
            Event::SchemaDeleted(deleted) => self.check_may_be_deleted(&deleted.name),
            Event::TypesBound(bound) if bound.link.is_some() => {
                self.kind_of(&bound.schema).map(drop).ok_or_else(|| deleted(&bound.schema))
            }
            Event::TokenIssued(issued) => match self.tokens.get(&issued.name) {
                Some(_) => {
                    fail!(AlreadyExists, "there is a token {} already; revoke it first", issued.name)
                }
                None => Ok(()),
            },
            Event::TokenRevoked(revoked) => self.check_token_exists(&revoked.name),
            Event::RightSet(right) => {
                if let Scope::Model(model) = right.scope {
                    self.living(model)?;
                }
                self.check_token_exists(&right.token)
            }
            // A model keeps its own copies of its schemas, and may go back to a deleted one.
            Event::SchemaBound(_)
            | Event::ExtensionAttached(_)
            | Event::ExtensionDetached(_)
            | Event::TypesBound(_)
            // Links may lead to models that are gone, or have yet to arrive.
            | Event::LinksOpened(_)
            | Event::VersionMerged(_)
            | Event::HeaderWritten(_)
            | Event::FileRead(_)
            | Event::InstancesImported(_)
            | Event::InstanceCreated(_)
            | Event::InstanceDeleted(_)
            | Event::AttributeWritten(_)
            | Event::EventsStored(_) => Ok(()),
        }
    }

    /// Fails if any model has the name, even one that is hidden.
    pub(crate) fn check_name_is_free(&self, name: &str) -> Result<()> {
        check_model_name(name)?;
        if self.last_named(name).is_some_and(|model| model.deleted.is_none()) {
            fail!(
                AlreadyExists,
                "there is a model {name} already; choose another name, or delete it"
            );
        }
        Ok(())
    }

    fn check_creation(&self, created: &ModelCreated) -> Result<()> {
        self.check_name_is_free(&created.name)?;
        created.origin.map_or(Ok(()), |at| self.check_has_version(at.model, Some(at.version)))
    }

    fn living(&self, id: ModelId) -> Result<&ModelEntry> {
        match self.by_id(id) {
            Some(model) if model.deleted.is_none() => Ok(model),
            Some(model) => fail!(NotFound, "there is no model {}: it was deleted", model.name),
            None => fail!(NotFound, "commit {id} created no model"),
        }
    }

    /// The models, deleted ones too, whose history begins with some of this one's.
    pub(crate) fn branches_of(&self, id: ModelId) -> impl Iterator<Item = &Arc<ModelEntry>> {
        self.all_models().filter(move |model| {
            model.id != id && model.lineage.stretches(Version(u64::MAX)).any(|at| at.model == id)
        })
    }

    fn check_may_be_erased(&self, id: ModelId) -> Result<()> {
        let Some(model) =
            self.by_id(id).filter(|model| model.deleted.is_some() && model.erasure.is_none())
        else {
            fail!(Refused, "commit {id} created no model that is deleted and can be erased");
        };
        let living = self.branches_of(id).filter(|branch| branch.deleted.is_none());
        match some_of(living.map(|branch| &branch.name), 10) {
            none if none.is_empty() => Ok(()),
            branches => fail!(
                (Refused, Reason::HistoryNeeded),
                "the history of {} is needed by what was branched from it: {branches}",
                model.name
            ),
        }
    }

    fn check_has_version(&self, id: ModelId, version: Option<Version>) -> Result<()> {
        let model = self.living(id)?;
        match version.filter(|version| !(Version(1)..=self.head(id)).contains(version)) {
            Some(version) => fail!(NotFound, "{} has no version {version}", model.name),
            None => Ok(()),
        }
    }

    fn check_token_exists(&self, name: &str) -> Result<()> {
        self.tokens.get(name).map(drop).ok_or_else(|| error!(NotFound, "there is no token {name}"))
    }

    /// The language of the schema that is defined or built in under a name.
    pub(crate) fn kind_of(&self, name: &str) -> Option<SchemaKind> {
        let defined = self.schema(name).map(|defined| defined.kind);
        defined.or_else(|| builtin::dictionary(name).map(|_| SchemaKind::Express))
    }

    pub(crate) fn check_kind(&self, name: &str, kind: SchemaKind) -> Result<()> {
        if self.kind_of(name).is_some_and(|current| current != kind) {
            fail!(AlreadyExists, "{name} is the name of a schema of another kind; choose another");
        }
        Ok(())
    }

    fn check_definition(&self, defined: &SchemaDefined) -> Result<()> {
        let name = &defined.name;
        if self.revisions(name).len() + 1 != defined.revision as usize {
            fail!(
                (Conflict, Reason::SchemaChangedMeanwhile),
                "the schema {name} has been defined meanwhile; try again"
            );
        }
        self.check_kind(name, defined.kind)
    }

    fn check_base(&self, defined: &SchemaDefined) -> Result<()> {
        let missing = bases_of(defined).find(|it| self.kind_of(it) != Some(SchemaKind::Express));
        missing.map_or(Ok(()), |base| Err(deleted(base)))
    }

    fn check_may_be_deleted(&self, schema: &str) -> Result<()> {
        self.schema(schema).ok_or_else(|| deleted(schema))?;
        // The built-in dictionary takes over from a deleted definition of the same name.
        if builtin::dictionary(schema).is_some() {
            return Ok(());
        }
        let is_it = |name: &String| name.eq_ignore_ascii_case(schema);
        let models_that = |uses_it: &dyn Fn(&ModelEntry) -> bool| {
            some_of(self.models().filter(|model| uses_it(model)).map(|model| &model.name), 10)
        };
        let attached = models_that(&|model| model.extensions.iter().any(is_it));
        if !attached.is_empty() {
            fail!(Refused, "{schema} is attached to {attached}; detach it first");
        }
        let governed = models_that(&|model| is_it(&model.schema));
        if !governed.is_empty() {
            fail!(Refused, "{schema} is the schema of {governed}; delete those models first");
        }
        let bound =
            models_that(&|model| model.requirements.iter().any(|required| is_it(&required.schema)));
        if !bound.is_empty() {
            fail!(Refused, "{schema} is required of {bound}; remove those requirements first");
        }
        let dependent = self.schemas().filter(|other| bases_of(other).any(is_it));
        let dependent = some_of(dependent.map(|other| &other.name), 10);
        if !dependent.is_empty() {
            fail!(Refused, "{schema} is the base of {dependent}; delete those schemas first");
        }
        Ok(())
    }
}

fn deleted(schema: &str) -> Error {
    error!(
        (Conflict, Reason::SchemaChangedMeanwhile),
        "the schema {schema} has been deleted meanwhile; define it again"
    )
}
