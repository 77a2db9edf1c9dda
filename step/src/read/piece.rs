//! The work on one chunk of the data, which needs nothing from any other.

use annex_schemas::ModelDictionary;

use super::batch::{BatchEntry, ParsedBatch};
use super::chunks::Chunk;
use super::division::Start;
use super::inspect::{PieceCensus, inspect};
use super::sections::Mark;
use crate::ReadError;
use crate::error::{Place, quotation};
use crate::syntax::{EntityNames, Findings, Keyword, Parser, Statement};

/// What a chunk holds, up to its first fault or the end of the file.
pub(super) struct Piece {
    /// These count even if a fault follows, since one of them may be a fault before it.
    pub(super) marks: Vec<(Mark, Place)>,
    pub(super) body: Result<Body, ReadError>,
}

pub(super) struct Body {
    pub(super) batch: ParsedBatch,
    pub(super) starts: Vec<Start>,
    pub(super) census: PieceCensus,
    pub(super) findings: Findings,
    /// The offset and line of what follows the end of the file, or else of the chunk's end.
    pub(super) trailer: (usize, u64),
}

impl Piece {
    pub(super) fn parse(chunk: &Chunk, dictionary: Option<&ModelDictionary>) -> Self {
        let mut parser = Parser::new(&chunk.text, chunk.line);
        parser.packed.reserve(chunk.text.len());
        let mut marks = Vec::new();
        let mut names = EntityNames::default();
        let body = read_entries(&mut parser, &mut names, &mut marks).map(|(entries, starts)| {
            let (rest, line) = parser.remainder();
            let Parser { packed, mut findings, .. } = parser;
            let occurrences = entries.iter().map(|entry| entry.within(&packed));
            let census = inspect(occurrences, &names.names, dictionary, &mut findings.warnings);
            let batch = ParsedBatch::new(entries, &packed, names.names, chunk.line);
            Body { batch, starts, census, findings, trailer: (chunk.text.len() - rest.len(), line) }
        });
        Self { marks, body }
    }
}

fn read_entries(
    parser: &mut Parser<'_>,
    names: &mut EntityNames,
    marks: &mut Vec<(Mark, Place)>,
) -> Result<(Vec<BatchEntry>, Vec<Start>), ReadError> {
    let mut starts: Vec<Start> = Vec::new();
    // Few statements are shorter than this.
    let mut entries = Vec::with_capacity(parser.remainder().0.len().min(super::CHUNK_BYTES) / 32);
    while let Some(statement) = parser.statement()? {
        let place = parser.place();
        match statement {
            Statement::Instance(id) => {
                if !matches!(marks.last(), Some((Mark::Instances, _))) {
                    marks.push((Mark::Instances, place));
                }
                let start = parser.packed.len();
                let entity = parser.instance(names)?;
                let values = start..parser.packed.len();
                entries.push(BatchEntry { id, line: place.line, entity, values });
                if let Some(section) = starts.last_mut() {
                    section.ids.push(id);
                }
            }
            Statement::Keyword(keyword) => {
                marks.push((Mark::Keyword(keyword), place));
                if keyword == Keyword::Data {
                    let parameters = std::mem::take(&mut parser.section_parameters);
                    starts.push(Start { parameters, place, ids: Vec::new() });
                } else if keyword == Keyword::End {
                    break;
                }
            }
            Statement::Empty => {}
            Statement::Entity(name) => {
                let cause = format!("this {} has no id; start it with #number=", quotation(name));
                return Err(ReadError::invalid(cause).at(place));
            }
        }
    }
    Ok((entries, starts))
}
