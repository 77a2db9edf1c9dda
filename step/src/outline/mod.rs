//! What a file has besides its header and instances: anchors, references to other files, and the
//! division of its data into sections.
//!
//! These are kept among the header's records, under names of the kind that the standard leaves to
//! users. So they take no new form in a store, and release 0.1.0 can still open one that has them.

mod merge;

use std::io::Write as _;

use annex_schemas::{InstanceId, Record, Value};

use crate::Header;
use crate::write::{format_value, write_values};

/// One entry of the ANCHOR or the REFERENCE section: pieces of its text, with the ids between them.
pub(crate) const ANCHOR: &str = "!ANNEX_ANCHOR";
pub(crate) const REFERENCE: &str = "!ANNEX_REFERENCE";

/// One DATA section: the first and last id of each run of its instances, and then its parameters.
/// The first section lists no runs, and holds every instance that no other does.
pub(crate) const DATA: &str = "!ANNEX_DATA";

pub(crate) fn is_outline(entity: &str) -> bool {
    [ANCHOR, REFERENCE, DATA].contains(&entity)
}

/// What a record is about: the name of an anchor, the id of a reference, the parameters of a section,
/// or else its entity.
pub(crate) fn subject(record: &Record) -> String {
    match (&*record.entity, record.values.first()) {
        (DATA, _) => format_value(&Value::Aggregate(record.values.clone())),
        (ANCHOR, Some(Value::Text(text))) => text.split_inclusive('>').take(1).collect(),
        (REFERENCE, Some(Value::Text(text))) => text.split('=').take(1).collect(),
        (REFERENCE, Some(id)) => format_value(id),
        (entity, _) => entity.to_owned(),
    }
}

/// The DATA sections of a file, of which there is at least one.
#[derive(Debug)]
pub struct DataSections {
    parameters: Vec<Vec<Value>>,
    /// The first and last id of each run, with its section, in order.
    runs: Vec<(InstanceId, InstanceId, usize)>,
}

impl DataSections {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.parameters.len()
    }

    /// The number, from 0, of the section that an instance goes into.
    pub fn of(&self, id: InstanceId) -> usize {
        let run = self.runs.get(self.runs.partition_point(|(_, last, _)| *last < id));
        run.filter(|(first, ..)| *first <= id).map_or(0, |(.., section)| *section)
    }

    /// Appends the line that opens a section, after the one that closes the section before.
    pub fn write_start(&self, out: &mut Vec<u8>, section: usize) {
        out.extend_from_slice(b"ENDSEC;\nDATA");
        if !self.parameters[section].is_empty() {
            write_values(out, &self.parameters[section]);
        }
        out.extend_from_slice(b";\n");
    }
}

impl Header {
    fn all<'a>(&'a self, entity: &'a str) -> impl Iterator<Item = &'a Record> {
        self.records.iter().filter(move |record| record.entity == entity)
    }

    /// Whether it holds anything that names instances, and so must follow a change of their ids.
    pub fn has_outline(&self) -> bool {
        self.records.iter().any(|record| is_outline(&record.entity))
    }

    /// How the instances are divided.
    pub fn data_sections(&self) -> DataSections {
        let mut sections = DataSections { parameters: Vec::new(), runs: Vec::new() };
        for (section, record) in self.all(DATA).enumerate() {
            let (runs, parameters) = record.values.split_first().unwrap_or((&Value::Unset, &[]));
            let mut ends = Vec::new();
            runs.for_each_reference(&mut |id| ends.push(id));
            sections
                .runs
                .extend(ends.as_chunks().0.iter().map(|[first, last]| (*first, *last, section)));
            sections.parameters.push(parameters.to_vec());
        }
        sections.parameters.resize(sections.count().max(1), Vec::new());
        sections.runs.sort_unstable();
        sections
    }

    /// Says which section each instance is in. All of the model's instances must be given.
    pub(crate) fn divide(&mut self, mut instances: Vec<(InstanceId, usize)>) {
        instances.sort_unstable();
        instances.dedup_by_key(|(id, _)| *id);
        let mut ends = vec![Vec::new(); self.all(DATA).count()];
        for run in instances.chunk_by(|one, next| one.1 == next.1).filter(|run| run[0].1 > 0) {
            ends[run[0].1].extend([run[0].0, run[run.len() - 1].0]);
        }
        for (record, ends) in
            self.records.iter_mut().filter(|record| record.entity == DATA).zip(ends)
        {
            record.values.splice(..record.values.len().min(1), [Value::references(ends)]);
        }
    }

    /// The ids that the REFERENCE section defines, each with the rest of its entry.
    pub fn external_instances(&self) -> impl Iterator<Item = (InstanceId, &str)> {
        self.all(REFERENCE).filter_map(|record| match &record.values[..] {
            [Value::Reference(id), Value::Text(address), ..] => Some((*id, address.as_str())),
            _ => None,
        })
    }

    /// Follows a change of ids. `instances` are those of the file, and `new_id` is asked about
    /// them and about whatever else an anchor or a reference names.
    pub fn renumber<E>(
        &mut self,
        instances: impl Iterator<Item = InstanceId>,
        mut new_id: impl FnMut(InstanceId) -> Result<InstanceId, E>,
    ) -> Result<(), E> {
        let sections = self.data_sections();
        if sections.count() > 1 {
            let placed = instances.map(|id| Ok((new_id(id)?, sections.of(id))));
            self.divide(placed.collect::<Result<_, E>>()?);
        }
        let entries =
            self.records.iter_mut().filter(|record| [ANCHOR, REFERENCE].contains(&&*record.entity));
        for value in entries.flat_map(|record| &mut record.values) {
            if let Value::Reference(id) = value {
                *id = new_id(*id)?;
            }
        }
        Ok(())
    }

    /// Has each anchor of an instance that is gone stand for `$`, so that the file stays valid.
    pub fn unset_lost_anchors<E>(
        &mut self,
        mut is_held: impl FnMut(InstanceId) -> Result<bool, E>,
    ) -> Result<(), E> {
        let external: foldhash::HashSet<_> = self.external_instances().map(|(id, _)| id).collect();
        let anchors = self.records.iter_mut().filter(|record| record.entity == ANCHOR);
        for value in anchors.flat_map(|record| &mut record.values) {
            if let Value::Reference(id) = *value
                && !external.contains(&id)
                && !is_held(id)?
            {
                *value = Value::Text("$".into());
            }
        }
        Ok(())
    }

    /// Appends the ANCHOR and REFERENCE sections, each after closing the section before it.
    pub(crate) fn write_links(&self, out: &mut Vec<u8>) {
        for (entity, keyword) in [(ANCHOR, "ANCHOR"), (REFERENCE, "REFERENCE")] {
            for (number, entry) in self.all(entity).enumerate() {
                if number == 0 {
                    let _ = writeln!(out, "ENDSEC;\n{keyword};");
                }
                for piece in &entry.values {
                    let _ = match piece {
                        Value::Reference(id) => write!(out, "{id}"),
                        text => out.write_all(text.as_text().unwrap_or_default().as_bytes()),
                    };
                }
                out.extend_from_slice(b";\n");
            }
        }
    }
}
