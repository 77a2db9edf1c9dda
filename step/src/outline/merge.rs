//! Merging the headers of two branches when they have anchors, references or several sections.
//!
//! Instances that one side added may need its references and its sections, so neither header can
//! simply win. Each record is merged by itself.

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, Record, Value};

use super::{ANCHOR, DATA, REFERENCE, subject};
use crate::Header;

/// What a record is about, and how many before it in its header are about the same.
type RecordSubject = (String, usize);

impl Header {
    /// Joins the changes that two sides made to `base`. All three must use the merged model's ids.
    /// `instances` are that model's, each with whether the base, ours and theirs hold it. The
    /// references that are `in_use` stay, whoever removed them. Where both changed one anchor or
    /// reference, ours stays, and its name is among those that are returned.
    pub fn merged(
        [base, ours, theirs]: [&Self; 3],
        instances: impl Iterator<Item = (InstanceId, [bool; 3])>,
        in_use: &foldhash::HashSet<InstanceId>,
    ) -> (Self, Vec<String>) {
        let listed = [base, ours, theirs].map(Self::keyed);
        let [was, mine, yours] = listed
            .each_ref()
            .map(|it| it.iter().map(|(key, it)| (key, it)).collect::<BTreeMap<_, _>>());

        // The sections of each side, by number.
        let sections = listed.each_ref().map(|records| {
            records.iter().filter(|it| it.1.entity == DATA).map(|it| &it.0).collect::<Vec<_>>()
        });
        let divisions = [base, ours, theirs].map(Self::data_sections);
        let place = |(id, is_held): (InstanceId, [bool; 3])| {
            let [was, mine, yours] =
                [0, 1, 2].map(|side| is_held[side].then(|| sections[side][divisions[side].of(id)]));
            (id, if mine == was { yours.or(mine) } else { mine.or(yours) })
        };
        let places: Vec<_> = instances.map(place).collect();
        let occupied: foldhash::HashSet<_> = places.iter().filter_map(|it| it.1).collect();

        let mut header = Self::default();
        let mut disputed = Vec::new();
        let mut numbers = BTreeMap::new();
        let only_theirs = listed[2].iter().filter(|(key, _)| !mine.contains_key(key));
        for (key, record) in listed[1].iter().chain(only_theirs) {
            let [was, mine, yours] = [&was, &mine, &yours].map(|side| side.get(key).copied());
            if mine != was && yours != was && mine != yours && record.entity != DATA {
                disputed
                    .extend([ANCHOR, REFERENCE].contains(&&*record.entity).then(|| key.0.clone()));
            }
            let is_used =
                matches!(record.values.first(), Some(Value::Reference(id)) if in_use.contains(id));
            let is_needed = occupied.contains(key) || record.entity == REFERENCE && is_used;
            let kept = if mine == was { yours } else { mine };
            let Some(kept) = kept.or(is_needed.then_some(record)) else { continue };
            if kept.entity == DATA {
                numbers.insert(key, numbers.len());
            }
            header.records.push(kept.clone());
        }
        let number =
            |key: Option<&RecordSubject>| key.and_then(|it| numbers.get(it)).copied().unwrap_or(0);
        header.divide(places.into_iter().map(|(id, key)| (id, number(key))).collect());
        // As a file gives them, so that a check-in of the same file finds nothing changed.
        header.records.sort_by_key(|record| {
            [ANCHOR, REFERENCE, DATA].iter().position(|name| *name == record.entity)
        });
        if numbers.len() == 1 {
            header.records.retain(|record| record.entity != DATA || record.values.len() > 1);
        }
        (header, disputed)
    }

    /// The records, with at least one section, and without the sections' runs of ids.
    fn keyed(&self) -> Vec<(RecordSubject, Record)> {
        let usual = Record { entity: DATA.to_owned(), values: Vec::new() };
        let has_sections = self.records.iter().any(|record| record.entity == DATA);
        let mut counts = BTreeMap::<String, usize>::new();
        let with_key = |record: &Record| {
            let mut record = record.clone();
            if record.entity == DATA {
                record.values.splice(..record.values.len().min(1), [Value::Aggregate(Vec::new())]);
            }
            let subject = subject(&record);
            let count = counts.entry(subject.clone()).or_default();
            *count += 1;
            ((subject, *count - 1), record)
        };
        self.records.iter().chain((!has_sections).then_some(&usual)).map(with_key).collect()
    }
}
