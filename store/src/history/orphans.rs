//! Extension data whose instance has disappeared, and moving it to the one that took its place.

use std::collections::{BTreeMap, BTreeSet};

use annex_ifc::entity;
use annex_log::Version;
use annex_schemas::{InstanceId, Layout, Record, Slot, Value};
use annex_snapshot::View;

use crate::edit::Editor;
use crate::engine::{Proposal, Receipt, Store, StoreState, WriteOptions};
use crate::error::{error, fail};
use crate::names::{InstanceRef, writable};
use crate::read::Model;
use crate::schemas::{Input, Provenance, name_of_value};
use crate::{Reason, Result};

const MAX_SUGGESTIONS: usize = 3;

/// Positions this close, in the model's unit of length, are the same.
const POSITION_STEP: f64 = 1e-3;

/// An instance that is gone while extension data still belongs to it or refers to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Orphan {
    /// The id that it had.
    pub id: InstanceId,
    /// The last version that held it.
    pub last_version: Version,
    /// Its entity.
    pub entity: String,
    /// Its GlobalId.
    pub global_id: Option<String>,
    /// Its name.
    pub name: Option<String>,
    /// The full names of the added attributes that it had.
    pub attributes: Vec<String>,
    /// The instances whose extension data refers to it.
    pub referrers: Vec<InstanceId>,
    /// The instances that may have taken its place, likeliest first.
    pub suggestions: Vec<Suggestion>,
}

/// An instance that is newer than an orphan's disappearance, and resembles it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestion {
    /// Its id.
    pub id: InstanceId,
    /// What it has in common with the orphan: `GlobalId`, `tag`, `position`, `name`, `entity`.
    pub same: Vec<&'static str>,
}

/// The instances that `view` lacks although its extension data belongs or refers to them.
fn missing(view: &View) -> Result<BTreeSet<InstanceId>> {
    let mut ids = BTreeSet::new();
    for attachment in view.attachments() {
        view.scan(Some(&attachment.descriptor.name)).visit(|id, _, values| {
            ids.insert(id);
            Value::Aggregate(annex_schemas::packed::unpack(id, values)?)
                .for_each_reference(&mut |target| _ = ids.insert(target));
            Ok(())
        })?;
    }
    let mut missing = BTreeSet::new();
    for id in ids {
        missing.extend(view.instance(id)?.is_none().then_some(id));
    }
    Ok(missing)
}

/// The orphans of `after` that `before` still held.
pub(crate) fn orphans_between(
    state: &StoreState,
    before: &View,
    after: &View,
) -> Result<Vec<Orphan>> {
    describe(state, before, after, missing(after)?)
}

fn describe(
    state: &StoreState,
    before: &View,
    after: &View,
    ids: BTreeSet<InstanceId>,
) -> Result<Vec<Orphan>> {
    let mut orphans = Vec::new();
    let mut newcomers = None;
    for id in ids {
        let Some(instance) = before.instance(id)? else { continue };
        let mut attributes = Vec::new();
        for extension in
            after.attachments().map(|attachment| Some(attachment.descriptor.name.as_str()))
        {
            let Some(record) = after.record(extension, id)? else { continue };
            for slot in record.to_record()?.slots_with(&Record::default(), true) {
                attributes.push(name_of_value(before, extension, id, &slot)?);
            }
        }
        let mut referrers: Vec<_> = after
            .referrers(id)?
            .iter()
            .filter(|referrer| referrer.extension.is_some())
            .map(|referrer| referrer.instance.id)
            .collect();
        referrers.dedup();
        if attributes.is_empty() && referrers.is_empty() {
            continue;
        }
        let newcomers = match &mut newcomers {
            Some(known) => known,
            None => newcomers.insert(Newcomers::of(state, after, before.highest_id())?),
        };
        orphans.push(Orphan {
            id,
            last_version: before.version(),
            entity: instance.layout.entity.name.clone(),
            global_id: before.text(&instance, "GlobalId")?,
            name: before.text(&instance, "Name")?,
            attributes,
            referrers,
            suggestions: newcomers.like(&traits(&state.query_context(before), before, id)?),
        });
    }
    Ok(orphans)
}

/// What can be the same, weightiest first, each with a text that is equal when it is.
type Traits = Vec<(&'static str, String)>;

fn traits<'a>(
    context: &annex_query::QueryContext<'a>,
    view: &'a View,
    id: InstanceId,
) -> Result<Traits> {
    let Some(instance) = view.instance(id)? else { return Ok(Vec::new()) };
    let place = context
        .ifc()
        .map(|ifc| ifc.origin(&instance))
        .transpose()?
        .flatten()
        .map(|it| format!("{:?}", it.map(|it| (it / POSITION_STEP).round() + 0.0)));
    let [global_id, tag, name] = ["GlobalId", "Tag", "Name"].map(|name| view.text(&instance, name));
    let all = [
        ("GlobalId", global_id?),
        ("tag", tag?),
        ("position", place),
        ("name", name?),
        ("entity", Some(instance.layout.entity.name.clone())),
    ];
    Ok(all
        .into_iter()
        .filter_map(|(name, text)| Some((name, text.filter(|name| !name.is_empty())?)))
        .collect())
}

/// The named base instances that came after some id.
struct Newcomers(Vec<(InstanceId, Traits)>);

impl Newcomers {
    fn of(state: &StoreState, view: &View, after: InstanceId) -> Result<Self> {
        let is_wanted = |layout: &Layout| {
            layout.entity.extension.is_none()
                && !entity::is_mere_description(layout)
                && layout.attribute("Name").is_ok()
        };
        let context = state.query_context(view);
        let ids = view.extent(&is_wanted, InstanceId(after.0.saturating_add(1)), usize::MAX)?;
        Ok(Self(
            ids.into_iter()
                .map(|id| Ok((id, traits(&context, view, id)?)))
                .collect::<Result<_>>()?,
        ))
    }

    fn like(&self, orphan: &Traits) -> Vec<Suggestion> {
        let mut scored = Vec::new();
        for (id, traits) in &self.0 {
            let same: Vec<_> =
                orphan.iter().filter(|it| traits.contains(it)).map(|it| it.0).collect();
            // An opening lies where its door does, so position alone says little.
            if !(same.is_empty() || same == ["position"]) {
                let rank = orphan.iter().map(|it| !traits.contains(it)).collect::<Vec<_>>();
                scored.push((
                    (!same.contains(&"GlobalId"), std::cmp::Reverse(same.len()), rank),
                    Suggestion { id: *id, same },
                ));
            }
        }
        scored.sort_by(|(a, _), (b, _)| a.cmp(b));
        scored.into_iter().take(MAX_SUGGESTIONS).map(|(_, suggestion)| suggestion).collect()
    }
}

impl Model {
    /// The instances that are gone while extension data still belongs to them or refers to them.
    pub fn orphans(&self) -> Result<Vec<Orphan>> {
        let entry = self.history_entry()?;
        let mut by_version = BTreeMap::<_, BTreeSet<_>>::new();
        for id in missing(&self.view)? {
            if let Some(version) = self.last_version_with(entry, id)? {
                by_version.entry(version).or_default().insert(id);
            }
        }
        let mut orphans = Vec::new();
        for (version, ids) in by_version {
            orphans.extend(describe(
                &self.state,
                &self.state.view(entry, version)?,
                &self.view,
                ids,
            )?);
        }
        Ok(orphans)
    }
}

impl Store {
    /// Moves the extension data of orphans, and the references to them, to other instances, as
    /// one commit. With no instance to go to, an orphan's data is discarded.
    pub fn rebind(
        &self,
        model: &str,
        moves: &[(InstanceRef, Option<InstanceRef>)],
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let name = writable(model)?.to_owned();
        let moves = moves.to_vec();
        let outcome = self.write_slow(model, options, move |state| {
            let entry = state.model(&name)?;
            let orphans = Model::at(state, entry, state.catalog.head(entry.id))?.orphans()?;
            let mut editor = Editor::new(state, &name, Proposal::on(state, entry)?);
            for (from, to) in &moves {
                let is_it = |orphan: &&Orphan| match from {
                    InstanceRef::GlobalId(global_id) => {
                        orphan.global_id.as_ref() == Some(global_id)
                    }
                    other => *other == InstanceRef::Id(orphan.id),
                };
                let orphan = orphans
                    .iter()
                    .find(is_it)
                    .filter(|orphan| editor.layout_of(orphan.id).is_err());
                let orphan = orphan.ok_or_else(|| {
                    error!(
                        (NotFound, Reason::NoSuchOrphan { model: name.clone() }),
                        "{name} has no orphan {from}"
                    )
                })?;
                let to = to.as_ref().map(|it| editor.checker().resolve(it)).transpose()?;
                rebind(&mut editor, orphan.id, to)
                    .map_err(|error| error.context(format!("cannot rebind {}", orphan.id)))?;
            }
            editor.finish()
        })?;
        Ok(outcome.receipt)
    }
}

fn rebind(editor: &mut Editor<'_>, from: InstanceId, to: Option<InstanceId>) -> Result<()> {
    let view = editor.proposal.view.clone();
    for extension in view.attachments().map(|attachment| Some(attachment.descriptor.name.as_str()))
    {
        let Some(record) =
            view.record(extension, from)?.map(|stored| stored.to_record()).transpose()?
        else {
            continue;
        };
        if let Some(to) = to {
            for slot in record.slots_with(&Record::default(), true) {
                put(editor, extension, to, &slot, slot.read(&record.values), false)?;
            }
        }
        editor.reconcile(extension, from, None)?;
    }
    let (Some(to), view) = (to, editor.proposal.view.clone()) else { return editor.unlink(from) };
    for referrer in view.referrers(from)?.iter().filter(|referrer| referrer.extension.is_some()) {
        let Some(record) = view.record(referrer.extension, referrer.instance.id)? else { continue };
        let value = redirected(&*record.value(&referrer.slot)?, from, to);
        put(editor, referrer.extension, referrer.instance.id, &referrer.slot, &value, true)?;
    }
    Ok(())
}

/// Writes a moved value, if the instance has a place for it.
fn put(
    editor: &mut Editor<'_>,
    extension: Option<&str>,
    id: InstanceId,
    slot: &Slot,
    value: &Value,
    replaces: bool,
) -> Result<()> {
    let layout = editor.layout_of(id)?;
    let Some(attribute) = layout
        .attributes
        .iter()
        .find(|attribute| attribute.slot() == Some(slot) && attribute.home.as_deref() == extension)
    else {
        fail!(
            Refused,
            "{id} is an instance of {}, which has no attribute {}",
            layout.entity,
            name_of_value(&editor.proposal.view, extension, id, slot)?
        );
    };
    let current = editor.current(id, attribute)?.into_owned();
    if !replaces && !current.is_unset() && current != *value {
        fail!(Refused, "{id} has a {} of its own; unset it first", attribute.label);
    }
    let checked = editor.checker_for(Provenance::Model).attribute(
        attribute,
        &Input::from(value.clone()),
        value,
    )?;
    editor.emit_write(id, attribute, annex_log::event::Operation::Set, &[checked])
}

/// `value` with `to` in place of `from`, unless an aggregate has `to` already.
fn redirected(value: &Value, from: InstanceId, to: InstanceId) -> Value {
    match value {
        Value::Reference(id) if *id == from => Value::Reference(to),
        Value::Aggregate(members) => {
            let has_it = members.contains(&Value::Reference(to));
            let kept = members.iter().filter(|value| !has_it || **value != Value::Reference(from));
            Value::Aggregate(kept.map(|value| redirected(value, from, to)).collect())
        }
        Value::Typed(typed) => Value::typed(&typed.0, redirected(&typed.1, from, to)),
        other => other.clone(),
    }
}
