//! Three-way merge, attribute by attribute. Everything is in the ids of the model merged into.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annex_log::event::{ExtensionDetached, VersionMerged};
use annex_log::{ModelVersion, Version};
use annex_schemas::descriptor::{AggregateKind, Domain};
use annex_schemas::text::some_of;
use annex_schemas::{InstanceId, Layout, Record, Slot, Value};
use foldhash::HashSet;
use parking_lot::Mutex;

use super::conflict::{Conflict, ConflictKind, MergeOptions, Merged, Referee, Side};
use super::diff::Comparison;
use super::orphans_between;
use super::provenance::{Ids, Point, includes};
use super::revert::attach_as;
use super::touched::RecordKey;
use crate::checkin::twins;
use crate::error::{error, fail};
use crate::names::writable;
use crate::proposal::Proposal;
use crate::read::name_of_value;
use crate::transaction::Editor;
use crate::upgrade::check_nothing_is_lost;
use crate::world::World;
use crate::{Result, Store, Tally, WriteOptions};

impl Store {
    /// Brings into a model what a version of a related one has changed since they last met.
    /// If any conflict is not settled, all such are listed and nothing is written.
    pub fn merge(
        &self,
        from: &str,
        into: &str,
        merge: &MergeOptions,
        options: &WriteOptions,
    ) -> Result<Merged> {
        let (source, target, choices) =
            (from.to_owned(), writable(into)?.to_owned(), merge.clone());
        let conflicts = Arc::new(Mutex::new(Vec::new()));
        let found = conflicts.clone();
        let decide = move |world: &World| {
            let (proposal, unsettled) =
                super::guarded_merge::propose_guarded(world, &source, &target, &choices)?;
            *found.lock() = unsettled;
            Ok(proposal)
        };
        let receipt = if merge.dry_run {
            self.rehearse(into, options, &decide)?
        } else {
            self.write_slow(into, options, decide)?.receipt
        };
        let conflicts = std::mem::take(&mut *conflicts.lock());
        Ok(Merged { receipt, conflicts })
    }
}

pub(super) fn propose(
    world: &World,
    from: &str,
    into: &str,
    options: &MergeOptions,
) -> Result<(Proposal, Vec<Conflict>)> {
    let (entry, (source, version)) = (world.model(into)?, world.version(from)?);
    let (ours, theirs) = (
        Point::new(world, entry, world.catalog.head(entry.id))?,
        Point::new(world, source, version)?,
    );
    let base = merge_base(world, &ours, &theirs)?;
    let mut nothing = Proposal::on(world, entry)?.of_any_size();
    if base.includes() == theirs.includes() {
        nothing.notes.push(format!("{into} has everything of {from} already"));
        return Ok((nothing, Vec::new()));
    }
    if ours.view.dictionary().base().descriptor() != theirs.view.dictionary().base().descriptor() {
        fail!(
            Refused,
            "{from} and {into} are read by different schemas. If one has moved to another, check the same file \
             in to the other with --force, which replaces its base data; \
             for another revision, use `annex model schema`"
        );
    }

    let (mut ids, mut editor) = (ours.ids.clone(), Editor::new(world, into, nothing.clone()));
    let includes = theirs
        .includes()
        .into_iter()
        .map(|(model, version)| ModelVersion { model, version })
        .collect();
    let (adopted, mut aliases) = ids.adopt(&theirs.ids)?;
    let added = |side: &Point| -> Result<BTreeMap<_, _>> {
        let records =
            Comparison::of(world, [base.clone(), side.clone()], ids.clone())?.records.into_iter();
        Ok(records
            .filter_map(|((extension, id), [old, new])| {
                Some((id, new.filter(|_| extension.is_none() && old.is_none())?))
            })
            .collect())
    };
    for pair in twins(&[added(&ours)?, added(&theirs)?], ours.view.dictionary())? {
        aliases.extend(
            (pair[0] != pair[1] && pair[1] > ours.view.highest_id())
                .then(|| ids.unify(pair))
                .flatten(),
        );
    }
    editor.proposal.emit(VersionMerged {
        name: source.name.clone(),
        version,
        includes,
        adopted,
        aliases,
    })?;
    let referee = Referee::new(options);
    let mut merger =
        Merger { world, base, ours, theirs, ids, editor, referee, doomed: BTreeMap::new() };
    merger.run()?;
    merger.referee.check_choices()?;
    if !merger.referee.unsettled.is_empty() {
        return Ok((nothing, merger.referee.unsettled));
    }
    let mut proposal = merger.editor.finish()?;
    let orphans = orphans_between(world, &merger.ours.view, &proposal.view)?;
    if !orphans.is_empty() {
        let ids = some_of(orphans.iter().map(|it| it.id), 5);
        proposal.notes.push(format!(
            "the extension data of {ids} is orphaned; `annex rebind {into}` lists and moves it"
        ));
    }
    proposal.tally = Some(Tally::of(&proposal.events, &merger.ours.view, &proposal.view)?);
    Ok((proposal, Vec::new()))
}

/// The newest version that both include.
fn merge_base(world: &World, ours: &Point, theirs: &Point) -> Result<Point> {
    let theirs_include = theirs.includes();
    let mut newest = None;
    for (model, version) in ours.includes() {
        let (Some(other), Some(entry)) = (theirs_include.get(&model), world.catalog.by_id(model))
        else {
            continue;
        };
        let version: Version = version.min(*other);
        // A version includes more commits than any that it comes from.
        let weight: u64 = includes(entry, version).values().map(|it| it.0).sum();
        newest = newest.max(Some((weight, model, version)));
    }
    let unrelated = || {
        error!(
            Refused,
            "{} and {} share no history; only branches can be merged",
            theirs.entry.name,
            ours.entry.name
        )
    };
    let (entry, version) = newest
        .and_then(|(_, model, version)| Some((world.catalog.by_id(model)?, version)))
        .ok_or_else(unrelated)?;
    Point::new(world, entry, version)
}

/// One merge under way.
pub(super) struct Merger<'a> {
    pub(super) world: &'a World,
    pub(super) base: Point,
    pub(super) ours: Point,
    pub(super) theirs: Point,
    pub(super) ids: Ids,
    pub(super) editor: Editor<'a>,
    pub(super) referee: Referee<'a>,
    /// The instances that one side deleted: which side, and whether the other changed them.
    pub(super) doomed: BTreeMap<InstanceId, (Side, bool)>,
}

impl Merger<'_> {
    fn run(&mut self) -> Result<()> {
        let mut changed =
            Comparison::of(self.world, [self.base.clone(), self.theirs.clone()], self.ids.clone())?
                .records;
        self.merge_attachments(&mut changed)?;
        for ((extension, id), [base, theirs]) in changed {
            let attached = extension.map(|it| {
                self.editor.proposal.view.dictionary().extension(&it).map(|it| it.name.clone())
            });
            if attached != Some(None) {
                self.merge_record(attached.flatten().as_deref(), id, base, theirs)?;
            }
        }
        self.settle_deletions()?;
        self.keep_meaning()?;
        self.merge_header()?;
        self.check_revisions()
    }

    fn merge_attachments(
        &mut self,
        changed: &mut BTreeMap<RecordKey, [Option<Record>; 2]>,
    ) -> Result<()> {
        let views = [self.base.view.clone(), self.ours.view.clone(), self.theirs.view.clone()];
        let names: BTreeSet<_> = views
            .iter()
            .flat_map(annex_snapshot::View::attachments)
            .map(|it| it.descriptor.name.to_ascii_uppercase())
            .collect();
        for name in names {
            let [base, ours, theirs] =
                views.each_ref().map(|it| it.last_attachment(&name).filter(|it| it.is_attached));
            let is_its = |key: &RecordKey| key.0.as_ref() == Some(&name);
            let conflict = |name: &str, deleter| Conflict {
                key: name.to_owned(),
                kind: ConflictKind::ChangedAndDeleted(deleter),
                id: None,
                entity: String::new(),
                attribute: None,
                values: Default::default(),
            };
            match (base, ours, theirs) {
                (None, None, Some(theirs)) => {
                    self.editor.proposal.emit(attach_as(theirs, false))?
                }
                (_, Some(ours), Some(theirs)) if theirs.revision > ours.revision => {
                    self.editor.proposal.emit(attach_as(theirs, true))?
                }
                (Some(_), None, Some(theirs)) if changed.keys().any(is_its) => {
                    let winner = self.referee.decide(conflict(&theirs.descriptor.name, Side::Ours));
                    if winner == Side::Theirs {
                        self.editor.proposal.emit(attach_as(theirs, true))?;
                    }
                }
                (Some(_), Some(ours), None) => {
                    changed.retain(|key, _| !is_its(key));
                    let name = ours.descriptor.name.clone();
                    if !self.have_we_changed(&name)?
                        || self.referee.decide(conflict(&name, Side::Theirs)) == Side::Theirs
                    {
                        self.editor.proposal.emit(ExtensionDetached { name })?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn have_we_changed(&self, extension: &str) -> Result<bool> {
        let ours =
            Comparison::of(self.world, [self.base.clone(), self.ours.clone()], self.ids.clone())?;
        Ok(ours
            .records
            .keys()
            .any(|(name, _)| name.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(extension))))
    }

    /// Merges a record that their side has changed.
    fn merge_record(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        base: Option<Record>,
        theirs: Option<Record>,
    ) -> Result<()> {
        let ours = self
            .editor
            .proposal
            .view
            .record(extension, id)?
            .map(|it| it.to_record())
            .transpose()?;
        if ours == theirs {
            return Ok(());
        }
        if self.holds(&self.base, id)? {
            match (self.editor.proposal.view.instance(id)?.is_some(), self.holds(&self.theirs, id)?)
            {
                (true, true) => {}
                (false, false) => return Ok(()),
                (false, true) => {
                    let is_changed = self.has_changed(&self.theirs, id)?;
                    self.doomed.insert(id, (Side::Ours, is_changed));
                    return Ok(());
                }
                (true, false) => {
                    let is_changed = self.has_changed(&self.ours, id)?;
                    self.doomed.insert(id, (Side::Theirs, is_changed));
                    return Ok(());
                }
            }
        }
        for value in theirs.iter().flat_map(|it| &it.values) {
            let mut targets = Vec::new();
            value.for_each_reference(&mut |target| targets.push(target));
            for target in targets {
                if !self.holds(&self.ours, target)? && self.holds(&self.base, target)? {
                    self.doomed.entry(target).or_insert((Side::Ours, false));
                }
            }
        }
        let merged =
            if ours == base { theirs } else { self.combine(extension, id, [base, ours, theirs])? };
        self.editor.reconcile(extension, id, merged)
    }

    pub(super) fn holds(&self, point: &Point, id: InstanceId) -> Result<bool> {
        Ok(self
            .ids
            .translate(id, &point.ids)
            .map(|own| point.view.instance(own))
            .transpose()?
            .flatten()
            .is_some())
    }

    /// Whether a side has changed anything of an instance, in the base or in an extension.
    fn has_changed(&self, point: &Point, id: InstanceId) -> Result<bool> {
        let extensions = point.view.attachments().map(|it| Some(it.descriptor.name.as_str()));
        for extension in std::iter::once(None).chain(extensions) {
            let [was, is] = [&self.base, point]
                .map(|it| it.record_for(&self.ids, extension, id).map(Option::unwrap_or_default));
            let (was, is) = (was?, is?);
            let layout = point.view.dictionary().layout(None, &is.entity);
            let differs = |slot: &Slot| {
                slot.read(&was.values) != slot.read(&is.values) && !is_bookkeeping(&layout, slot)
            };
            if was.entity != is.entity
                || was.slots_with(&is, extension.is_some()).iter().any(differs)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Joins the changes that both sides made to one record.
    fn combine(
        &mut self,
        extension: Option<&str>,
        id: InstanceId,
        records: [Option<Record>; 3],
    ) -> Result<Option<Record>> {
        let [base, mut ours, theirs] = records.map(Option::unwrap_or_default);
        let layout = self.editor.proposal.view.instance(id)?.map(|it| it.layout);
        let entity = layout.as_ref().map(|it| it.entity.name.clone()).unwrap_or_default();
        let conflict = |key, attribute, values| Conflict {
            key,
            kind: ConflictKind::BothChanged,
            id: Some(id),
            entity: entity.clone(),
            attribute,
            values,
        };
        if ours.entity != theirs.entity {
            let whole = |it: &Record| Value::typed(&it.entity, Value::Aggregate(it.values.clone()));
            let entities = [&base, &ours, &theirs]
                .map(|it| if it.entity.is_empty() { Value::Unset } else { whole(it) });
            let side = self.referee.decide(conflict(id.0.to_string(), None, entities));
            return Ok(Some(if side == Side::Ours { ours } else { theirs }));
        }
        // A change of schema can give an instance more attributes, or fewer.
        if extension.is_none() && ours.values.len() == base.values.len() {
            let changed = (0..ours.values.len()).rfind(|at| ours.values[*at] != base.values[*at]);
            let length = theirs.values.len().max(changed.map_or(0, |at| at + 1));
            ours.values.resize(length, Value::Unset);
        }
        for slot in base.slots_with(&theirs, extension.is_some()) {
            let values = [&base, &ours, &theirs].map(|it| slot.read(&it.values).clone());
            let [was, mine, yours] = &values;
            let attribute = layout
                .iter()
                .flat_map(|it| &it.attributes)
                .find(|it| it.slot() == Some(&slot) && it.home.as_deref() == extension);
            let merged = if yours == was || yours == mine {
                continue;
            } else if mine == was {
                yours.clone()
            } else if let Some(members) = attribute.and_then(|it| self.unite(&it.domain, &values)) {
                members
            } else if layout.as_ref().is_some_and(|it| is_bookkeeping(it, &slot)) {
                continue;
            } else {
                let name = name_of_value(&self.editor.proposal.view, extension, id, &slot)?;
                match self.referee.decide(conflict(
                    format!("{}.{name}", id.0),
                    Some(name),
                    values.clone(),
                )) {
                    Side::Ours => continue,
                    Side::Theirs => yours.clone(),
                }
            };
            slot.update(&mut ours.values, |it| *it = merged);
        }
        Ok(Some(ours).filter(|it| *it != Record::default()))
    }

    /// Our members, without those that they removed and with those that they added.
    fn unite(&self, domain: &Domain, values: &[Value; 3]) -> Option<Value> {
        let checker = self.editor.checker();
        matches!(checker.underlying(domain), Domain::Aggregate(it) if it.kind == AggregateKind::Set).then_some(())?;
        let [was, mine, yours] = values.each_ref().map(|value| match value {
            Value::Aggregate(members) => &members[..],
            _ => &[],
        });
        let [had, has, wants] = [was, mine, yours].map(|it| it.iter().collect::<HashSet<_>>());
        let kept = mine.iter().filter(|it| !had.contains(it) || wants.contains(it));
        let added = yours.iter().filter(|it| !had.contains(it) && !has.contains(it));
        Some(Value::Aggregate(kept.chain(added).cloned().collect()))
    }

    /// Where the sides had different revisions of an extension, the older one's data must fit.
    fn check_revisions(&self) -> Result<()> {
        let merged = &self.editor.proposal;
        for attachment in self.ours.view.attachments().chain(self.theirs.view.attachments()) {
            let now = merged.view.last_attachment(&attachment.descriptor.name);
            if now.is_some_and(|it| it.is_attached && it.revision != attachment.revision) {
                let mut older = merged.clone();
                older.emit(attach_as(attachment, true))?;
                check_nothing_is_lost(self.world, &older.view, &merged.view, "the merge")?;
            }
        }
        Ok(())
    }
}

/// Whether a value only says who saved a file and when, or is made anew with each export.
/// There, ours simply stands.
fn is_bookkeeping(layout: &Layout, slot: &Slot) -> bool {
    let attribute =
        layout.attributes.iter().find(|it| it.home.is_none() && it.slot() == Some(slot));
    attribute.is_some_and(|attribute| annex_ifc::identity::is_bookkeeping(layout, attribute))
}
