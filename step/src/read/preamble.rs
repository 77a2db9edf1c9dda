//! Everything before the data: the header, and the link sections of the third edition.

use std::mem;

use annex_schemas::{InstanceId, Record, Value, packed};

use super::chunks::{Chunk, Chunks};
use super::division::Division;
use super::sections::{Mark, Section, Sections};
use crate::error::{Place, quotation};
use crate::limits::{MAX_HEADER_BYTES, MAX_LINK_BYTES};
use crate::syntax::encoding::Decoding;
use crate::syntax::{Findings, Keyword, Parser, Statement};
use crate::warning::{Kind, Warnings};
use crate::{Header, ReadError, header, outline};

#[derive(Default)]
pub(super) struct Preamble {
    pub(super) header: PackedHeader,
    pub(super) sections: Sections,
    pub(super) findings: Findings,
    /// The instances that the REFERENCE section names, with their addresses.
    pub(super) references: Vec<(InstanceId, String)>,
    pub(super) links: Links,
    pub(super) division: Division,
    /// What is left of the chunk in which the data starts.
    pub(super) first_chunk: Option<Chunk>,
}

impl Preamble {
    pub(super) fn read(chunks: &mut Chunks<'_>) -> Result<Self, ReadError> {
        let mut preamble = Self::default();
        while let Some(mut chunk) = chunks.next()? {
            let mut parser = Parser::new(&chunk.text, chunk.line);
            let data = preamble.read_until_data(&mut parser)?;
            preamble.findings.append(parser.findings);
            if let Some((rest, line)) = data {
                chunk.text.drain(..chunk.text.len() - rest.len());
                preamble.first_chunk = Some(Chunk { line, ..chunk });
                return Ok(preamble);
            }
            chunks.recycle(chunk);
        }
        // Neither data nor the end came, so this refuses the file.
        mem::take(&mut preamble.sections).finish(chunks.line())?;
        Ok(preamble)
    }

    /// Gives the remaining text and its line, once the preamble is over.
    fn read_until_data<'t>(
        &mut self,
        parser: &mut Parser<'t>,
    ) -> Result<Option<(&'t [u8], u64)>, ReadError> {
        while let Some(first) = parser.start_statement()? {
            let start = parser.remainder();
            let place = parser.place();
            if self.sections.current == Section::Links && !first.is_ascii_alphabetic() {
                let pieces = parser.link_entry()?;
                let entry = &start.0[..start.0.len() - parser.remainder().0.len()];
                self.references.extend(crate::package::reference_entry(entry));
                if !self.links.push(pieces, place, entry.len()) {
                    self.findings.warnings.add(Kind::SkippedSection, place, || quotation(entry));
                }
                continue;
            }
            match parser.statement()? {
                None | Some(Statement::Empty) => {}
                Some(Statement::Instance(_)) => {
                    self.division.start(Vec::new(), place)?;
                    return Ok(Some(start));
                }
                Some(Statement::Entity(name)) => {
                    self.sections.pass_header_entity(place);
                    parser.header_entity()?;
                    let values = mem::take(&mut parser.packed);
                    // They would describe sections that this file does not have.
                    if !outline::is_outline(&name) {
                        self.header.push(name, place, values)?;
                    }
                }
                Some(Statement::Keyword(keyword)) => {
                    self.sections.pass(Mark::Keyword(keyword), place)?;
                    self.links.are_anchors = keyword == Keyword::Anchor;
                    if keyword == Keyword::Data {
                        self.division.start(mem::take(&mut parser.section_parameters), place)?;
                    }
                    if matches!(keyword, Keyword::Data | Keyword::End) {
                        return Ok(Some(parser.remainder()));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// The entries of the ANCHOR and REFERENCE sections.
#[derive(Default)]
pub(super) struct Links {
    pub(super) entries: Vec<(Record, Place)>,
    /// Which of the two sections is being read.
    are_anchors: bool,
    size_bytes: usize,
}

impl Links {
    /// Says whether there was room.
    fn push(&mut self, values: Vec<Value>, place: Place, size_bytes: usize) -> bool {
        self.size_bytes += size_bytes;
        let entity = if self.are_anchors { outline::ANCHOR } else { outline::REFERENCE };
        let has_room = self.size_bytes <= MAX_LINK_BYTES;
        if has_room && !values.is_empty() {
            self.entries.push((Record { entity: entity.to_owned(), values }, place));
        }
        has_room
    }
}

/// Header entities whose strings are not decoded yet.
#[derive(Default)]
pub(super) struct PackedHeader {
    entities: Vec<(String, Place, Vec<u8>)>,
    size_bytes: usize,
}

impl PackedHeader {
    fn push(&mut self, name: String, place: Place, values: Vec<u8>) -> Result<(), ReadError> {
        self.size_bytes += name.len() + values.len();
        if self.size_bytes > MAX_HEADER_BYTES {
            let limit = MAX_HEADER_BYTES >> 20;
            let cause = format!("the header is larger than the limit of {limit} MiB");
            return Err(ReadError::limit(cause).at(place));
        }
        self.entities.push((name, place, values));
        Ok(())
    }

    pub(super) fn decode(
        &self,
        decoding: Decoding,
        warnings: &mut Warnings,
    ) -> Result<Header, ReadError> {
        let mut header = Header::default();
        for (entity, place, values) in &self.entities {
            let values = decode(values, *place, decoding, warnings)?;
            let is_unset = values.iter().any(|value| value.holds(&Value::Unset));
            if is_unset && header::is_required(entity) {
                warnings.add(Kind::UnsetInHeader, *place, || entity.clone());
            }
            header.records.push(Record { entity: entity.clone(), values });
        }
        if header.schema_name().is_none() {
            warnings.add_about_file("the header names no schema in FILE_SCHEMA".to_owned());
        }
        Ok(header)
    }
}

/// Values that belong to no instance, with their strings decoded.
pub(super) fn decode(
    values: &[u8],
    place: Place,
    decoding: Decoding,
    warnings: &mut Warnings,
) -> Result<Vec<Value>, ReadError> {
    let mut decoded = Vec::new();
    decoding.repack(values, place, &mut decoded, warnings)?;
    packed::unpack(InstanceId::default(), &decoded)
        .map_err(|error| ReadError::invalid(error.to_string()).at(place))
}
