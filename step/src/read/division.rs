//! Which DATA section each instance of a file is in.

use annex_schemas::{InstanceId, Record, Value};

use super::batch::ParsedBatch;
use super::preamble::decode;
use crate::error::Place;
use crate::limits::MAX_DATA_SECTIONS;
use crate::syntax::encoding::Decoding;
use crate::warning::{Kind, Warnings};
use crate::{Header, ReadError, outline};

/// A section that starts within a chunk.
pub(super) struct Start {
    pub(super) parameters: Vec<u8>,
    pub(super) place: Place,
    /// The instances of the section that are in this chunk.
    pub(super) ids: Vec<InstanceId>,
}

#[derive(Default)]
pub(super) struct Division {
    /// The packed parameters of each section so far.
    sections: Vec<(Vec<u8>, Place)>,
    /// The instances of all sections but the first, so that a file with one costs nothing.
    later: foldhash::HashMap<InstanceId, usize>,
}

impl Division {
    pub(super) fn start(&mut self, parameters: Vec<u8>, place: Place) -> Result<(), ReadError> {
        if self.sections.len() == MAX_DATA_SECTIONS {
            let cause =
                format!("the file has more DATA sections than the limit of {MAX_DATA_SECTIONS}");
            return Err(ReadError::limit(cause).at(place));
        }
        self.sections.push((parameters, place));
        Ok(())
    }

    /// Takes in the next chunk: its instances, and the sections that start in it.
    pub(super) fn add(&mut self, batch: &ParsedBatch, starts: Vec<Start>) -> Result<(), ReadError> {
        if let current @ 1.. = self.sections.len().saturating_sub(1) {
            self.later.extend(batch.occurrences().map(|instance| (instance.id, current)));
        }
        for Start { parameters, place, ids } in starts {
            let section = self.sections.len();
            self.start(parameters, place)?;
            self.later.extend(ids.into_iter().map(|id| (id, section)));
        }
        Ok(())
    }

    /// Notes the sections in the header, unless there is just the usual one.
    pub(super) fn finish<'a>(
        self,
        batches: impl Iterator<Item = &'a ParsedBatch>,
        header: &mut Header,
        decoding: Decoding,
        warnings: &mut Warnings,
    ) -> Result<(), ReadError> {
        let are_several = self.sections.len() > 1;
        for (parameters, place) in &self.sections {
            if are_several && parameters.is_empty() {
                warnings.add(Kind::UnnamedSection, *place, String::new);
            }
            if are_several || !parameters.is_empty() {
                let mut values = decode(parameters, *place, decoding, warnings)?;
                values.insert(0, Value::Aggregate(Vec::new()));
                header.records.push(Record { entity: outline::DATA.to_owned(), values });
            }
        }
        if are_several {
            let section = |id| (id, self.later.get(&id).copied().unwrap_or(0));
            header.divide(
                batches
                    .flat_map(ParsedBatch::occurrences)
                    .map(|instance| section(instance.id))
                    .collect(),
            );
        }
        Ok(())
    }
}
