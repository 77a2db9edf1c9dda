//! Extension data whose instance has disappeared.

mod rebind;
mod successors;

use std::collections::{BTreeMap, BTreeSet};

use annex_log::Version;
use annex_schemas::{InstanceId, Record, Value};
use annex_snapshot::View;
use foldhash::HashMap;

pub use self::successors::Suggestion;
use self::successors::{Newcomers, clear_successor, leave_the_contested, traits};
use crate::Result;
use crate::engine::StoreState;
use crate::read::Model;
use crate::schemas::name_of_value;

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
    /// The first of them, if it is a clear successor.
    pub successor: Option<InstanceId>,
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
    let context = state.query_context(before);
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
        let own = traits(&context, before, id)?;
        let suggestions = newcomers.like(&own);
        orphans.push(Orphan {
            successor: clear_successor(&own, &suggestions),
            id,
            last_version: before.version(),
            entity: instance.layout.entity.name.clone(),
            global_id: before.text(&instance, "GlobalId")?,
            name: before.text(&instance, "Name")?,
            attributes,
            referrers,
            suggestions,
        });
    }
    leave_the_contested(&mut orphans);
    Ok(orphans)
}

/// The ids of a model's orphans, also of those that the caller cannot see. Of several with one
/// GlobalId, the last to go counts.
pub(crate) fn orphans_by_global_id(
    state: &StoreState,
    model: &str,
) -> Result<HashMap<String, InstanceId>> {
    let whole = state.clone().limited_to(None);
    let entry = whole.model(model)?;
    let mut ids = HashMap::default();
    for (version, gone) in
        Model::at(&whole, entry, whole.catalog.head(entry.id))?.orphans_by_last_version()?
    {
        let view = whole.view(entry, version)?;
        for instance in view
            .existing(gone)?
            .iter()
            .filter(|instance| instance.layout.entity.extension.is_none())
        {
            ids.extend(
                view.base_text(instance, "GlobalId")?.map(|global_id| (global_id, instance.id)),
            );
        }
    }
    Ok(ids)
}

impl Model {
    fn orphans_by_last_version(&self) -> Result<BTreeMap<Version, BTreeSet<InstanceId>>> {
        let mut by_version = BTreeMap::<_, BTreeSet<_>>::new();
        for id in missing(&self.view)? {
            if let Some(version) = self.last_version_with(self.history_entry()?, id)? {
                by_version.entry(version).or_default().insert(id);
            }
        }
        Ok(by_version)
    }

    /// The instances that are gone while extension data still belongs to them or refers to them.
    pub fn orphans(&self) -> Result<Vec<Orphan>> {
        let entry = self.history_entry()?;
        let mut orphans = Vec::new();
        for (version, ids) in self.orphans_by_last_version()? {
            orphans.extend(describe(
                &self.state,
                &self.state.view(entry, version)?,
                &self.view,
                ids,
            )?);
        }
        leave_the_contested(&mut orphans);
        Ok(orphans)
    }
}
