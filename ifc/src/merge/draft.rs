//! Our model with the merge's changes laid over it. It knows what is still in use.

use std::collections::BTreeMap;
use std::sync::Arc;

use annex_schemas::{InstanceId, Layout, Record, Value};
use foldhash::{HashMap, HashSet};

use crate::Result;
use crate::error::refuse;
use crate::facts::{FactReader, InstanceKind};

pub(super) struct Draft<'p, 'a> {
    ours: &'p FactReader<'a>,
    /// `None` for what has gone. The members of a relationship are kept apart, in `members`.
    pub(super) records: BTreeMap<InstanceId, Option<Record>>,
    pub(super) members: BTreeMap<InstanceId, HashSet<InstanceId>>,
    /// By instance, the relationships that it has joined and what has come to be about it.
    gained: HashMap<InstanceId, Vec<InstanceId>>,
    /// How many users an instance has in our model, and how many more or fewer by now.
    users_before: HashMap<InstanceId, usize>,
    users_since: HashMap<InstanceId, isize>,
    /// The instances that have lost a user.
    pub(super) released: Vec<InstanceId>,
    highest_id: InstanceId,
}

impl<'p, 'a> Draft<'p, 'a> {
    pub(super) fn new(ours: &'p FactReader<'a>, highest_id: InstanceId) -> Self {
        Self {
            ours,
            records: BTreeMap::new(),
            members: BTreeMap::new(),
            gained: HashMap::default(),
            users_before: HashMap::default(),
            users_since: HashMap::default(),
            released: Vec::new(),
            highest_id,
        }
    }

    pub(super) fn fresh_id(&mut self) -> Result<InstanceId> {
        let Some(next) = self.highest_id.0.checked_add(1) else {
            refuse!("the model has used up every instance id")
        };
        self.highest_id = InstanceId(next);
        Ok(self.highest_id)
    }

    /// `wanted`, unless that is taken.
    pub(super) fn id_like(&mut self, wanted: InstanceId) -> Result<InstanceId> {
        if self.holds(wanted)? { self.fresh_id() } else { Ok(wanted) }
    }

    pub(super) fn holds(&self, id: InstanceId) -> Result<bool> {
        self.records.get(&id).map_or_else(
            || Ok(self.ours.view.instance(id)?.is_some()),
            |record| Ok(record.is_some()),
        )
    }

    pub(super) fn record(&self, id: InstanceId) -> Result<Option<Record>> {
        match self.records.get(&id) {
            Some(record) => Ok(record.clone()),
            None => {
                Ok(self.ours.view.record(None, id)?.map(|stored| stored.to_record()).transpose()?)
            }
        }
    }

    pub(super) fn layout(&self, id: InstanceId) -> Result<Option<Arc<Layout>>> {
        Ok(match self.records.get(&id) {
            Some(record) => record
                .as_ref()
                .map(|record| self.ours.view.dictionary().layout(None, &record.entity)),
            None => self.ours.view.instance(id)?.map(|instance| instance.layout),
        })
    }

    pub(super) fn kind(&self, record: &Record) -> Arc<InstanceKind> {
        self.ours.ifc.kind_of_layout(&self.ours.view.dictionary().layout(None, &record.entity))
    }

    /// The instances that a record keeps in use, each once.
    fn used_by(&self, record: &Record) -> Vec<InstanceId> {
        let mut ids = match self.kind(record).subject_slot() {
            Some(slot) => {
                let mut values = record.values.clone();
                slot.update(&mut values, std::mem::take);
                Value::Aggregate(values).referenced_ids()
            }
            None => record.referenced_ids(),
        };
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// Sets a record, or with `None` takes it out.
    pub(super) fn put(&mut self, id: InstanceId, record: Option<Record>) -> Result<()> {
        for target in self.record(id)?.map(|old| self.used_by(&old)).unwrap_or_default() {
            *self.users_since.entry(target).or_default() -= 1;
            self.released.push(target);
        }
        if let Some(record) = &record {
            for target in self.used_by(record) {
                *self.users_since.entry(target).or_default() += 1;
            }
            if let InstanceKind::About(slot) = &*self.kind(record) {
                for owner in slot.read(&record.values).referenced_ids() {
                    self.gained.entry(owner).or_default().push(id);
                }
            }
        } else {
            self.members.remove(&id);
        }
        self.records.insert(id, record);
        Ok(())
    }

    /// Keeps an id taken, for a record that is yet to be made.
    pub(super) fn reserve(&mut self, id: InstanceId) -> Result<()> {
        self.put(id, Some(Record::default()))
    }

    pub(super) fn is_used(&mut self, id: InstanceId) -> Result<bool> {
        if !self.users_before.contains_key(&id) {
            self.users_before.insert(id, self.ours.ifc.surroundings(id)?.users.len());
        }
        Ok(self.users_before[&id]
            .saturating_add_signed(self.users_since.get(&id).copied().unwrap_or_default())
            > 0)
    }

    /// What is about an instance, and the relationships that it is a member of.
    pub(super) fn around(&self, id: InstanceId) -> Result<Around> {
        let ours = self.ours.ifc.surroundings(id)?;
        let ours = ours.abouts.iter().chain(&ours.relationships).map(|other| other.id);
        let mut candidates: Vec<_> =
            ours.chain(self.gained.get(&id).into_iter().flatten().copied()).collect();
        candidates.sort_unstable();
        candidates.dedup();
        let mut around = Around::default();
        for other in candidates {
            let is_about_it = |record: &Record| matches!(&*self.kind(record), InstanceKind::About(slot) if slot.read(&record.values).holds(&Value::Reference(id)));
            match (self.members.get(&other), self.records.get(&other)) {
                (Some(members), _) => {
                    around.relationships.extend(members.contains(&id).then_some(other))
                }
                (None, Some(record)) => {
                    around.abouts.extend(record.as_ref().is_some_and(is_about_it).then_some(other))
                }
                (None, None)
                    if matches!(
                        *self.ours.ifc.kind(&self.ours.view.find(other)?)?,
                        InstanceKind::About(_)
                    ) =>
                {
                    around.abouts.push(other)
                }
                (None, None) => around.relationships.push(other),
            }
        }
        Ok(around)
    }

    /// Takes the members out of a relationship's record, so that each change of them is cheap.
    pub(super) fn open(&mut self, relationship: InstanceId) -> Result<()> {
        if !self.members.contains_key(&relationship)
            && let Some(mut record) = self.record(relationship)?
            && let Some(slot) = self.kind(&record).subject_slot()
        {
            let members = slot.update(&mut record.values, std::mem::take).referenced_ids();
            self.members.insert(relationship, members.into_iter().collect());
            self.records.insert(relationship, Some(record));
        }
        Ok(())
    }

    pub(super) fn join(&mut self, relationship: InstanceId, member: InstanceId) -> Result<()> {
        self.open(relationship)?;
        self.members.entry(relationship).or_default().insert(member);
        self.gained.entry(member).or_default().push(relationship);
        Ok(())
    }

    /// Takes away all that is about an instance, and its places in relationships. A relationship goes
    /// with its last member.
    pub(super) fn isolate(&mut self, id: InstanceId) -> Result<()> {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let around = self.around(id)?;
            for relationship in around.relationships {
                self.open(relationship)?;
                let members = self.members.entry(relationship).or_default();
                members.remove(&id);
                if members.is_empty() {
                    self.put(relationship, None)?;
                }
            }
            for about in around.abouts {
                self.put(about, None)?;
                pending.push(about);
            }
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, id: InstanceId) -> Result<()> {
        self.put(id, None)?;
        self.isolate(id)
    }
}

#[derive(Default)]
pub(super) struct Around {
    pub(super) abouts: Vec<InstanceId>,
    pub(super) relationships: Vec<InstanceId>,
}
