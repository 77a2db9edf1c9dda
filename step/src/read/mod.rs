//! Reading a file: the header on the calling thread, then the data in chunks on all cores.

mod audit;
mod batch;
mod chunks;
mod division;
mod ids;
mod inspect;
mod piece;
mod pipeline;
mod preamble;
mod rules;
mod sections;

use std::io::Read;
use std::path::PathBuf;

use annex_schemas::block::RecordBlock;
use annex_schemas::packed::Tokens;
use annex_schemas::{InstanceId, ModelDictionary, Value};
use annex_spill::Spill;
use encoding_rs::{Encoding, UTF_8};
use rayon::prelude::*;

use self::audit::FileCensus;
use self::batch::ParsedBatch;
use self::chunks::{Chunk, Chunks};
use self::division::Division;
use self::piece::Piece;
use self::preamble::Preamble;
use self::sections::{Section, Sections};
use crate::error::{Place, quotation};
use crate::syntax::encoding::{self, Decoding};
use crate::syntax::{Findings, Parser, scan};
use crate::warning::{Kind, Warnings};
use crate::{Header, ReadError, input};

const CHUNK_BYTES: usize = 512 << 10;

/// How to read a file.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The encoding of unescaped characters, such as `windows-1251`. It is guessed if not given.
    pub encoding: Option<String>,
    /// Where a ZIP archive and the instances of a large file are kept, in files with no name. Empty
    /// means the system's choice.
    pub spool_folder: PathBuf,
}

/// All that a file holds.
#[derive(Debug)]
pub struct Contents<T> {
    /// The header, with its strings in the encoding chosen for the whole file.
    pub header: Header,
    /// The instances, with what the caller made of each block. No block is empty, but their
    /// ranges of ids may overlap, and an instance that the file repeats may be in several.
    pub blocks: Vec<(RecordBlock, T)>,
    /// The number of distinct ids.
    pub instances: u64,
    /// The highest id that the file holds or refers to.
    pub highest_id: InstanceId,
    /// One sentence for each kind of departure from the standard, with a count and places.
    pub warnings: Vec<String>,
}

/// A file whose header has been read.
pub struct Reader<'a> {
    chunks: Chunks<'a>,
    encoding: Option<&'static Encoding>,
    preamble: Preamble,
    header: Header,
    spill: Spill,
}

impl<'a> Reader<'a> {
    /// Unwraps `input` from any ZIP or gzip around it, and reads its header.
    pub fn open(input: impl Read + Send + 'a, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::open_in_chunks(input, options, CHUNK_BYTES)
    }

    /// Lets tests show that the size of chunks changes nothing but the division into blocks.
    #[doc(hidden)]
    pub fn open_in_chunks(
        input: impl Read + Send + 'a,
        options: &ReadOptions,
        chunk_bytes: usize,
    ) -> Result<Self, ReadError> {
        let given = options.encoding.as_deref().map(encoding::by_label).transpose()?;
        let mut warnings = Warnings::default();
        let text = input::open(input, given, &options.spool_folder, &mut warnings)?;
        let mut chunks = Chunks::new(text.stream, chunk_bytes);
        let mut preamble = Preamble::read(&mut chunks)?;
        preamble.findings.warnings.merge(warnings);
        let decoding = preamble.findings.evidence.choose(text.encoding);
        let header = preamble.header.decode(decoding, &mut Warnings::default())?;
        let spill = Spill::in_folder(&options.spool_folder);
        Ok(Self { chunks, encoding: text.encoding, preamble, header, spill })
    }

    /// The header. The encoding of its unescaped characters is judged from it alone, so keep
    /// [`Contents::header`] instead.
    pub fn header(&self) -> &Header {
        &self.header
    }

    pub(crate) fn take_references(&mut self) -> Vec<(InstanceId, String)> {
        std::mem::take(&mut self.preamble.references)
    }

    /// Reads the instances, and warns where they depart from `dictionary`.
    ///
    /// `each` runs once for every finished block, in rayon's pool.
    pub fn read<T: Send>(
        mut self,
        dictionary: Option<&ModelDictionary>,
        each: impl Fn(&RecordBlock) -> T + Sync,
    ) -> Result<Contents<T>, ReadError> {
        let Preamble { header, sections, findings, first_chunk, links, division, .. } =
            self.preamble;
        let mut harvest = PiecesRead {
            sections,
            division,
            findings,
            audit: FileCensus::default(),
            batches: Vec::new(),
        };
        let work = |chunk: &Chunk| {
            let mut piece = Piece::parse(chunk, dictionary);
            let finished = piece.body.as_ref().ok().filter(|body| {
                body.findings.evidence.is_empty() && !body.batch.block.records.is_empty()
            });
            let made = finished.map(|body| each(&body.batch.block));
            if let Ok(body) = &mut piece.body {
                body.batch.spill(&self.spill);
            }
            (made, piece)
        };
        pipeline::run(first_chunk, &mut self.chunks, work, |chunk, (made, piece)| {
            harvest.take(chunk, piece, made)
        })?;
        let PiecesRead {
            sections,
            division,
            findings: Findings { mut warnings, evidence },
            mut audit,
            batches,
        } = harvest;
        warnings.merge(sections.finish(self.chunks.line())?);
        drop(self.chunks);

        let decoding = evidence.choose(self.encoding);
        let mut header = header.decode(decoding, &mut warnings)?;
        let batches = finish_batches(batches, decoding, &each, &self.spill, &mut warnings)?;
        warnings.conclude(Kind::RawText, decoding.advice(header.allows_utf8()));
        audit.add_links(&links.entries, &mut warnings);
        header.records.extend(links.entries.into_iter().map(|(entry, _)| entry));
        division.finish(batches.iter().map(|it| &it.0), &mut header, decoding, &mut warnings)?;

        let instances = audit.instances();
        let highest_id = audit.highest_id();
        audit.run(
            &batches.iter().map(|it| &it.0).collect::<Vec<_>>(),
            dictionary,
            &mut warnings,
        )?;
        let blocks = batches.into_iter().map(|(batch, made)| (batch.block, made)).collect();
        Ok(Contents { header, blocks, instances, highest_id, warnings: warnings.into_messages() })
    }
}

/// The pieces of a file so far.
struct PiecesRead<T> {
    sections: Sections,
    division: Division,
    findings: Findings,
    audit: FileCensus,
    /// Each with what the caller made of it, unless its strings wait for an encoding.
    batches: Vec<(ParsedBatch, Option<T>)>,
}

impl<T> PiecesRead<T> {
    fn take(&mut self, chunk: &Chunk, piece: Piece, made: Option<T>) -> Result<(), ReadError> {
        if self.sections.current == Section::AfterEnd {
            return self.sections.pass_trailer(&chunk.text, chunk.line);
        }
        for (mark, place) in piece.marks {
            self.sections.pass(mark, place)?;
        }
        let body = piece.body?;
        self.division.add(&body.batch, body.starts)?;
        self.findings.append(body.findings);
        self.audit.add(&body.census, &body.batch);
        if !body.batch.block.records.is_empty() {
            self.batches.push((body.batch, made));
        }
        let (offset, line) = body.trailer;
        self.sections.pass_trailer(&chunk.text[offset..], line)
    }
}

/// Decodes the batches that waited for an encoding, and runs `each` on them.
fn finish_batches<T: Send>(
    batches: Vec<(ParsedBatch, Option<T>)>,
    decoding: Decoding,
    each: &(impl Fn(&RecordBlock) -> T + Sync),
    spill: &Spill,
    warnings: &mut Warnings,
) -> Result<Vec<(ParsedBatch, T)>, ReadError> {
    let finish = |(batch, made): (ParsedBatch, Option<T>)| {
        let mut warnings = Warnings::default();
        if let Some(made) = made {
            return Ok((batch, made, warnings));
        }
        let mut batch = batch.decode(decoding, &mut warnings)?;
        let made = each(&batch.block);
        batch.spill(spill);
        Ok((batch, made, warnings))
    };
    let finished: Vec<Result<_, ReadError>> = batches.into_par_iter().map(finish).collect();
    let collect = |outcome: Result<_, _>| {
        let (batch, made, found) = outcome?;
        warnings.merge(found);
        Ok((batch, made))
    };
    finished.into_iter().map(collect).collect()
}

/// Reads one whole value as a person types it, such as `(#1,#2)` or `IFCLABEL('EI60')`.
///
/// Unlike in a file, a missing value or an undoubled apostrophe is an error: it can be retyped.
pub fn parse_value(text: &str) -> Result<Value, ReadError> {
    let refuse =
        |why: &str| ReadError::invalid(format!("{} is no STEP value: {why}", quotation(text)));
    if text.trim().is_empty() {
        return Err(ReadError::invalid("the value is empty; write $ to leave it unset"));
    }
    let statement = format!("{text};");
    if scan::statement_length(statement.as_bytes()).is_none() {
        return Err(refuse("a string, a comment or a < is not closed"));
    }
    let mut parser = Parser::new(statement.as_bytes(), 1);
    parser.lone_value().map_err(|error| match error.cause().strip_suffix(';') {
        _ if error.is_limit() => error.without_place(),
        Some(cause) if cause.ends_with("found ") => refuse(&format!("{cause}nothing")),
        cause => refuse(cause.unwrap_or(error.cause())),
    })?;
    let mut packed = Vec::new();
    let mut warnings = parser.findings.warnings;
    Decoding::Given(UTF_8).repack(&parser.packed, Place::default(), &mut packed, &mut warnings)?;
    if warnings.has(Kind::LoneApostrophe) {
        return Err(refuse("double the apostrophes within a string"));
    }
    if warnings.has(Kind::Punctuation) || warnings.has(Kind::OddWord) {
        return Err(refuse("a comma, a bracket, an enumeration word or a binary is malformed"));
    }
    Tokens::new(InstanceId::default(), &packed).value().map_err(|it| refuse(&it.to_string()))
}
