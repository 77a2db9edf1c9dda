//! Judging a change by its events, whichever call made them.

use annex_log::event::{Level, RightSet, Scope};
use annex_log::{Event, ModelId};

use super::tokens::AccessToken;
use crate::engine::proposal::{Proposal, ProposalSubject};
use crate::engine::state::StoreState;
use crate::error::fail;
use crate::{Reason, Result};

impl StoreState {
    /// Fails unless the caller has the rights for every event of a proposal.
    pub(crate) fn authorize(&self, proposal: &Proposal) -> Result<()> {
        let Some(token) = &self.catalog.limits else { return Ok(()) };
        let authorizer = Authorizer { state: self, token };
        proposal.events.iter().try_for_each(|event| authorizer.event(event, proposal))
    }

    /// Refuses early what [`StoreState::authorize`] would refuse after a long upload.
    pub(crate) fn authorize_import(&self, existing: Option<ModelId>) -> Result<()> {
        let Some(token) = &self.catalog.limits else { return Ok(()) };
        let authorizer = Authorizer { state: self, token };
        existing
            .map_or_else(|| authorizer.creation(), |model| authorizer.model(model, Level::Write))
    }

    /// Fails unless the caller is an admin of a model.
    pub(crate) fn authorize_admin(&self, model: ModelId) -> Result<()> {
        let Some(token) = &self.catalog.limits else { return Ok(()) };
        Authorizer { state: self, token }.model(model, Level::Admin)
    }

    /// Makes the caller an admin of the model, if any, that a proposal creates as `model`.
    pub(crate) fn entitle_creator(&self, proposal: &mut Proposal, model: ModelId) {
        if let Some(token) = &self.catalog.limits
            && let Some(Event::ModelCreated(_)) = proposal.events.first()
        {
            let token = token.name.clone();
            let scope = Scope::Model(model);
            proposal.events.insert(1, RightSet { token, scope, level: Some(Level::Admin) }.into());
        }
    }
}

struct Authorizer<'a> {
    state: &'a StoreState,
    token: &'a AccessToken,
}

impl Authorizer<'_> {
    /// There is no catch-all here, so that a new kind of event must be given its rule.
    fn event(&self, event: &Event, proposal: &Proposal) -> Result<()> {
        let existing =
            if let ProposalSubject::Model(it) = proposal.subject { Some(it) } else { None };
        let is_carried = proposal.carries_extensions;
        let base = || existing.map_or(Ok(()), |model| self.model(model, Level::Write));
        let extension = |name: &str| if is_carried { base() } else { self.extension(name) };
        let data = |owner: &Option<String>| owner.as_deref().map_or_else(base, extension);
        let admin = |to| Err(self.token.is_no_admin(to));
        match event {
            Event::SchemaDefined(_) | Event::SchemaDeleted(_) => admin("define or delete schemas"),
            Event::TypesBound(_) => admin("bind types"),
            Event::ModelErased(_) => admin("erase models"),
            Event::TokenIssued(_) | Event::TokenRevoked(_) => admin("create or revoke tokens"),
            Event::RightSet(right) => match right.scope {
                Scope::Model(model) => self.model(model, Level::Admin),
                Scope::Extension(_) => admin("grant rights to an extension"),
            },
            // The new schema must suit every extension, hidden ones too.
            Event::SchemaBound(_) if existing.is_some() => admin("change a model's schema"),
            Event::ModelCreated(_) => self.creation(),
            Event::ModelDeleted(it) => self.model(it.model, Level::Admin),
            Event::RequirementSet(it) => self.model(it.model, Level::Admin),
            Event::Tagged(it) => self.model(it.model, Level::Write),
            Event::ExtensionAttached(it) => base().and_then(|()| extension(&it.name)),
            Event::ExtensionDetached(it) => base().and_then(|()| extension(&it.name)),
            Event::InstanceCreated(it) => data(&it.extension),
            Event::InstanceDeleted(it) => data(&it.extension),
            Event::AttributeWritten(it) => data(&it.extension),
            Event::EventsStored(it) => it.extensions.iter().try_for_each(data),
            // It only ever comes with the write of a link.
            Event::LinksOpened(_) => Ok(()),
            Event::SchemaBound(_)
            | Event::HeaderWritten(_)
            | Event::InstancesImported(_)
            | Event::FileRead(_)
            | Event::VersionMerged(_) => base(),
        }
    }

    fn creation(&self) -> Result<()> {
        if self.token.models.values().all(|level| *level < Level::Write) {
            fail!(
                Denied,
                "{} may write to no model, and so may not create one; ask an admin for a write right",
                self.token.name
            );
        }
        Ok(())
    }

    fn model(&self, model: ModelId, level: Level) -> Result<()> {
        let name = self.state.catalog.by_id(model).map_or("", |model| &model.name);
        self.require(self.token.on_model(model), level, "model", name)
    }

    fn extension(&self, name: &str) -> Result<()> {
        self.require(self.token.on_extension(name), Level::Write, "extension", name)
    }

    fn require(&self, has: Option<Level>, needs: Level, kind: &str, name: &str) -> Result<()> {
        let token = &self.token.name;
        let level = if needs == Level::Admin { "admin" } else { "write" };
        if has < Some(needs) {
            let reason = Reason::RightMissing {
                token: token.clone(),
                level: level.into(),
                kind: kind.into(),
                name: name.into(),
            };
            fail!((Denied, reason), "{token} lacks the {level} right to the {kind} {name}");
        }
        Ok(())
    }
}
