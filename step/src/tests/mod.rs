//! Tests through the public interface. Every file is read whole, and again in tiny chunks from a
//! stream that trickles, and the outcomes must agree.

mod conformance;
mod containers;
mod corpus;
mod limits;
mod properties;
mod quirks;
mod streaming;
mod structure;
mod text;
mod values;

use std::collections::BTreeMap;
use std::io::{self, Read};

use annex_schemas::{InstanceId, ModelDictionary, Record, Value, builtin, packed};

use crate::{Contents, FOOTER, Header, ReadError, ReadOptions, Reader, write_header, write_record};

/// Seven lines, so that the first instance is on line 8.
const START: &str = "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n\
    FILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('IFC4'));\nENDSEC;\nDATA;\n";

/// What was read, without the division into blocks.
#[derive(Debug, Default, PartialEq)]
struct Model {
    header: Header,
    records: BTreeMap<u64, Record>,
    highest_id: u64,
    warnings: Vec<String>,
}

impl Model {
    fn new(contents: Contents<Vec<u8>>) -> Self {
        let mut records = BTreeMap::new();
        for (block, seen_by_caller) in &contents.blocks {
            assert_eq!(block.records.entries(), seen_by_caller);
            assert!(!block.records.is_empty() && block.iter().is_sorted_by(|a, b| a.0 < b.0));
            for (id, entity, values) in block.iter() {
                let values = packed::unpack(id, values).unwrap();
                records.insert(id.0, Record { entity: entity.to_owned(), values });
            }
        }
        assert_eq!(contents.instances, records.len() as u64);
        let Contents { header, highest_id, warnings, .. } = contents;
        Self { header, records, highest_id: highest_id.0, warnings }
    }

    fn write(&self) -> String {
        let mut out = Vec::new();
        write_header(&mut out, &self.header);
        let sections = self.header.data_sections();
        for section in 0..sections.count() {
            if section > 0 {
                sections.write_start(&mut out, section);
            }
            for (&id, Record { entity, values }) in &self.records {
                let id = InstanceId(id);
                if sections.of(id) == section {
                    write_record(&mut out, id, entity, &packed::pack(id, values)).unwrap();
                }
            }
        }
        assert!(out.iter().all(|it| matches!(it, b' '..=b'~' | b'\n')));
        String::from_utf8(out).unwrap() + FOOTER
    }

    /// The instances as they are written.
    fn data(&self) -> String {
        let text = self.write();
        text.split_once("\nDATA;\n").unwrap().1.strip_suffix(FOOTER).unwrap().trim_end().to_owned()
    }

    #[track_caller]
    fn assert_survives_export(&self) {
        let again = read_in(self.write().as_bytes(), &Setting::default(), 1 << 20).unwrap();
        assert_eq!(again.header, self.header);
        assert!(again.records == self.records, "the export reads back differently");
    }

    /// Checks that there is one warning for each of `parts`, and that it holds that part.
    #[track_caller]
    fn assert_warns(&self, parts: &[&str]) {
        let is_as_expected = self.warnings.len() == parts.len()
            && self.warnings.iter().zip(parts).all(|(warning, part)| warning.contains(part));
        assert!(is_as_expected, "expected {parts:?} in {:#?}", self.warnings);
    }
}

#[derive(Default)]
struct Setting {
    options: ReadOptions,
    dictionary: Option<ModelDictionary>,
}

impl Setting {
    fn encoding(label: &str) -> Self {
        let options = ReadOptions { encoding: Some(label.to_owned()), ..ReadOptions::default() };
        Self { options, dictionary: None }
    }

    fn schema(name: &str) -> Self {
        let dictionary = builtin::dictionary(name).map(|it| ModelDictionary::new(it, Vec::new()));
        Self { dictionary, ..Self::default() }
    }
}

/// Gives at most three bytes at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(1 + self.0.len() % 3);
        self.0.read(&mut buffer[..length])
    }
}

fn read_in(
    input: impl Read + Send,
    setting: &Setting,
    chunk_bytes: usize,
) -> Result<Model, ReadError> {
    let reader = Reader::open_in_chunks(input, &setting.options, chunk_bytes)?;
    reader.read(setting.dictionary.as_ref(), |it| it.records.entries().to_vec()).map(Model::new)
}

#[track_caller]
fn read_with(bytes: impl AsRef<[u8]>, setting: &Setting) -> Result<Model, String> {
    let bytes = bytes.as_ref();
    let whole = read_in(bytes, setting, 1 << 20).map_err(|it| it.to_string());
    for chunk_bytes in [1, 61] {
        let cut = read_in(Trickle(bytes), setting, chunk_bytes).map_err(|it| it.to_string());
        assert_eq!(cut, whole, "in chunks of {chunk_bytes} bytes");
    }
    whole.inspect(Model::assert_survives_export)
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Model {
    read_with(bytes, &Setting::default()).unwrap()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, part: &str) {
    let error = read_with(bytes, &Setting::default()).unwrap_err();
    assert!(error.contains(part), "expected {part:?} in {error:?}");
}

/// A whole file around some instances.
fn file(data: impl AsRef<[u8]>) -> Vec<u8> {
    [START.as_bytes(), data.as_ref(), b"\n", FOOTER.as_bytes()].concat()
}

fn text(text: &str) -> Value {
    Value::Text(text.to_owned())
}
