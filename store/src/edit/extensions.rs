//! Attaching, upgrading, detaching and restoring the extensions of a model.

use annex_log::event::{ExtensionAttached, ExtensionDetached, SchemaDefined};
use annex_log::{Event, Version};
use annex_schemas::descriptor::{DeclarationKind, Domain, ExtensionDescriptor, Supertype};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, nearest};
use annex_snapshot::{Attachment, Referrer, View};

use super::upgrade::{check_nothing_is_lost, drop_what_has_no_place};
use crate::engine::{Proposal, Receipt, Store, StoreState, WriteOptions, bases_of};
use crate::error::{Note, fail};
use crate::names::writable;
use crate::schemas::serves;
use crate::{Error, ErrorKind, Reason, Result};

impl Store {
    /// Attaches an extension. If an earlier revision is attached, this upgrades it and keeps its
    /// data, or is refused if any value would be lost.
    pub fn attach(&self, model: &str, extension: &str, options: &WriteOptions) -> Result<Receipt> {
        self.change_extension(model, extension, options, attach_defined)
    }

    /// Attaches an extension again, with the data that it had when it was last detached.
    pub fn reattach(
        &self,
        model: &str,
        extension: &str,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        self.change_extension(model, extension, options, restore)
    }

    /// Takes an extension and its data out of later versions.
    pub fn detach(&self, model: &str, extension: &str, options: &WriteOptions) -> Result<Receipt> {
        self.change_extension(model, extension, options, |_, proposal, model, extension| {
            let view = &proposal.view;
            let Some(attached) = view.dictionary().extension(extension) else {
                return Err(not_attached(view, model, extension));
            };
            let name = attached.name.clone();
            proposal.emit(ExtensionDetached { name })
        })
    }

    fn change_extension(
        &self,
        model: &str,
        extension: &str,
        options: &WriteOptions,
        change: fn(&StoreState, &mut Proposal, &str, &str) -> Result<()>,
    ) -> Result<Receipt> {
        let name = writable(model)?.to_owned();
        let extension = extension.to_owned();
        let decide = move |state: &StoreState| {
            let mut proposal = Proposal::on(state, state.model(&name)?)?;
            change(state, &mut proposal, &name, &extension)?;
            Ok(proposal)
        };
        Ok(self.write_slow(model, options, decide)?.receipt)
    }
}

/// Attaches the current revision of an extension that the store defines.
pub(crate) fn attach_defined(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    extension: &str,
) -> Result<()> {
    let defined = state.extension(extension)?.0;
    let descriptor = state.descriptor_for(defined, proposal.view.schema())?;
    attach(state, proposal, model, defined, &descriptor)
}

pub(crate) fn attach(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    defined: &SchemaDefined,
    descriptor: &ExtensionDescriptor,
) -> Result<()> {
    let SchemaDefined { ref name, revision, .. } = *defined;
    let before = proposal.view.clone();
    if !serves(defined, before.schema()) {
        let bases = some_of(bases_of(defined), 16);
        let schema = before.schema();
        let meant = state.declared_schema(schema).filter(|it| serves(defined, &it.name));
        let reason = meant.map(|meant| Reason::SchemaOutdated {
            model: model.into(),
            schema: meant.name.clone(),
        });
        fail!((Refused, reason), "{name} extends {bases}, but {model} is a model of {schema}");
    }
    check_fit(descriptor, &before, model)?;
    let last = before.last_attachment(name);
    let keeps_data = last.is_some_and(|attachment| attachment.is_attached);
    if keeps_data && last.is_some_and(|attachment| attachment.revision == revision) {
        proposal.note(format!("{model} has revision {revision} of {name} attached already"));
        return Ok(());
    }
    if last.is_some() && !keeps_data {
        proposal.note(format!(
            "{name} starts empty; the data that it had when detached stays in earlier versions"
        ));
    }
    emit_attachment(proposal, defined, descriptor, keeps_data)?;
    if keeps_data {
        proposal.note(format!("{name} is upgraded to revision {revision}, with its data"));
        check_nothing_is_lost(state, &before, &proposal.view, model).map_err(|error| {
            error.context(format!("cannot attach revision {revision} of {name}"))
        })?;
    }
    Ok(())
}

fn emit_attachment(
    proposal: &mut Proposal,
    defined: &SchemaDefined,
    descriptor: &ExtensionDescriptor,
    keeps_data: bool,
) -> Result<()> {
    let is_for_first_base = defined.base.as_ref() == Some(&descriptor.base);
    let blob =
        if is_for_first_base { defined.descriptor } else { proposal.add_blob(descriptor)? };
    let name = defined.name.clone();
    let revision = defined.revision;
    proposal.emit(ExtensionAttached { name, revision, descriptor: blob, keeps_data })
}

/// Attaches, with the data that an extension had, what it says for the schema that the model has
/// now: in the same revision if that serves the schema, or else in the newest.
fn carry(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    last: &Attachment,
) -> Result<()> {
    let name = &last.descriptor.name;
    let schema = proposal.view.schema().to_owned();
    let same =
        state.catalog.revisions(name).iter().filter(|defined| defined.revision == last.revision);
    let Some(defined) =
        same.chain(state.catalog.schema(name)).find(|defined| serves(defined, &schema))
    else {
        let base = &last.descriptor.base;
        fail!(
            Refused,
            "{name} extends {base}, but {model} would be a model of {schema}; to keep its data, \
             define it again with FOR {base}, {schema}, or else detach the extension first"
        );
    };
    let descriptor = state.descriptor_for(defined, &schema)?;
    check_fit(&descriptor, &proposal.view, model)?;
    if defined.revision != last.revision {
        let revision = defined.revision;
        proposal.note(format!("{name} is upgraded to revision {revision}, which is for {schema}"));
    }
    emit_attachment(proposal, defined, &descriptor, true)
}

/// Has the attached extensions follow a model to the schema that it has just been bound to.
pub(crate) fn follow_schema(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
) -> Result<()> {
    let bound = proposal.view.clone();
    for attachment in bound.attachments() {
        if attachment.descriptor.base.eq_ignore_ascii_case(bound.schema()) {
            check_fit(&attachment.descriptor, &bound, model)
                .map_err(|error| error.context("detach the extension first"))?;
        } else {
            carry(state, proposal, model, attachment)?;
        }
    }
    Ok(())
}

fn restore(
    state: &StoreState,
    proposal: &mut Proposal,
    model: &str,
    extension: &str,
) -> Result<()> {
    let last = match proposal.view.last_attachment(extension) {
        Some(last) if last.is_attached => {
            let name = &last.descriptor.name;
            fail!(Refused, "{name} is attached to {model}, so there is nothing to restore")
        }
        Some(last) => last.clone(),
        None => fail!(
            (NotFound, Reason::NeverAttached),
            "{} was never attached to {model}, so there is nothing to restore",
            excerpt(extension)
        ),
    };
    let name = last.descriptor.name.clone();
    let as_it_was = ExtensionAttached {
        name,
        revision: last.revision,
        descriptor: last.blob,
        keeps_data: true,
    };
    if last.descriptor.base.eq_ignore_ascii_case(proposal.view.schema()) {
        check_fit(&last.descriptor, &proposal.view, model)?;
        proposal.emit(as_it_was)?;
    } else {
        let mut unmoved = proposal.clone();
        unmoved.emit(as_it_was)?;
        carry(state, proposal, model, &last)?;
        drop_what_has_no_place(state, &unmoved.view, proposal, model)?;
    }
    let revision =
        proposal.view.last_attachment(extension).map_or(0, |attachment| attachment.revision);

    let orphans = deleted_while_detached(state, &proposal.view, model, extension)?;
    if !orphans.is_empty() {
        let orphans = some_of(orphans, 5);
        let text = format!("some of the data is about {orphans}, deleted since");
        proposal.note(Note::because(Reason::OrphansLeft { model: model.into() }, text));
    }

    // Move on to the newest revision if the data allows; getting the data back matters more.
    if state.catalog.schema(extension).is_some_and(|defined| defined.revision != revision) {
        let mut upgraded = proposal.clone();
        match attach_defined(state, &mut upgraded, model, extension) {
            Ok(()) => *proposal = upgraded,
            Err(error) if matches!(error.kind(), ErrorKind::Refused | ErrorKind::Invalid) => {
                proposal.note(format!("restored at revision {revision}: {error}"));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// The instances that a restored extension's data belongs or refers to, and that went while it
/// was detached. This reads the commits since then, and not the data.
fn deleted_while_detached(
    state: &StoreState,
    view: &View,
    model: &str,
    extension: &str,
) -> Result<Vec<InstanceId>> {
    let entry = state.model(model)?;
    let reader = state.shared.log.read()?;
    let mut orphans = Vec::new();
    let is_its =
        |it: &Referrer<'_>| it.extension.is_some_and(|name| name.eq_ignore_ascii_case(extension));
    for version in (1..=view.version().0).rev().map(Version) {
        for event in reader.commit_of(entry.lineage.owner(version))?.events.iter().rev() {
            match event {
                Event::ExtensionDetached(it) if it.name.eq_ignore_ascii_case(extension) => {
                    return Ok(orphans);
                }
                Event::InstanceDeleted(it) if view.instance(it.id)?.is_none() => {
                    let is_used = view.record(Some(extension), it.id)?.is_some()
                        || view.referrers(it.id)?.iter().any(is_its);
                    orphans.extend(is_used.then_some(it.id));
                }
                _ => {}
            }
        }
    }
    Ok(orphans)
}

/// Checks that an extension is for the model's schema, in the revision that the model has.
fn check_fit(extension: &ExtensionDescriptor, view: &View, model: &str) -> Result<()> {
    let name = &extension.name;
    let base = &extension.base;
    let schema = view.schema();
    if !base.eq_ignore_ascii_case(schema) {
        fail!(Refused, "{name} extends {base}, but {model} is a model of {schema}");
    }
    let mut needed = Vec::new();
    for declaration in &extension.declarations {
        match &declaration.kind {
            DeclarationKind::For(entity) | DeclarationKind::ForSubtypes(entity) => {
                needed.push(entity)
            }
            DeclarationKind::NewEntity(supertypes) => {
                needed.extend(supertypes.iter().filter_map(|supertype| match supertype {
                    Supertype::Base(entity) => Some(entity),
                    Supertype::Extension(_) => None,
                }));
            }
        }
        let domains = declaration.attributes.iter().filter_map(|attribute| {
            match attribute.domain.innermost() {
                Domain::Named(name) => Some(name),
                _ => None,
            }
        });
        needed.extend(domains.filter(|name| extension.declaration(name).is_none()));
    }
    match needed.into_iter().find(|name| view.dictionary().base().named(name).is_none()) {
        Some(missing) => fail!(
            (Refused, Reason::SchemaOutdated { model: model.into(), schema: schema.into() }),
            "{name} needs {missing}, which the revision of {schema} that {model} is read by \
             lacks"
        ),
        None => Ok(()),
    }
}

/// The error for an extension that a version of a model does not have.
pub(crate) fn not_attached(view: &View, model: &str, extension: &str) -> Error {
    let near =
        nearest(extension, view.attachments().map(|attachment| &*attachment.descriptor.name));
    let missing = format!("{model} has no extension {} attached", excerpt(extension));
    Error::not_found(missing, near, Reason::NoSuchAttachment)
}
