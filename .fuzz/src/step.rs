//! The STEP reader and writer.

use std::collections::BTreeMap;

use annex_schemas::{InstanceId, ModelDictionary, builtin, packed};
use annex_step::{
    FOOTER, Header, ReadOptions, Reader, format_value, parse_value, write_header, write_record,
};

#[derive(Debug, PartialEq)]
struct Model {
    header: Header,
    records: BTreeMap<InstanceId, (String, Vec<u8>)>,
    warnings: Vec<String>,
}

/// The size of chunks changes nothing, and what is read comes back the same from its export.
pub fn check_file(bytes: &[u8]) {
    let whole = read(bytes, 1 << 20);
    let cut = read(bytes, 1 + bytes.len() % 200);
    // A damaged container may fail before or after a fault in its text is reached.
    if whole.is_ok() || cut.is_ok() || bytes.starts_with(b"ISO") {
        assert_eq!(cut, whole);
    }
    let messages = whole.as_ref().map_or_else(std::slice::from_ref, |it| &it.warnings);
    assert!(!messages.iter().any(|it| it.contains(char::is_control)));
    if let Ok(model) = whole {
        let again = read(&write(&model), 1 << 20).unwrap();
        assert_eq!((again.header, again.records), (model.header, model.records));
    }
}

/// A value that can be typed can be shown, and typed again as shown.
pub fn check_value(text: &str) {
    if let Ok(value) = parse_value(text) {
        assert_eq!(parse_value(&format_value(&value)).unwrap(), value);
    }
}

fn read(bytes: &[u8], chunk_bytes: usize) -> Result<Model, String> {
    thread_local! {
        static IFC4: Option<ModelDictionary> =
            builtin::dictionary("IFC4").map(|it| ModelDictionary::new(it, Vec::new()));
    }
    let contents = Reader::open_in_chunks(bytes, &ReadOptions::default(), chunk_bytes)
        .and_then(|reader| IFC4.with(|it| reader.read(it.as_ref(), |_| ())))
        .map_err(|error| error.to_string())?;
    let mut records = BTreeMap::new();
    for (id, entity, values) in contents.blocks.iter().flat_map(|(block, ())| block.iter()) {
        assert_eq!(packed::pack(id, &packed::unpack(id, values).unwrap()), values);
        records.insert(id, (entity.to_owned(), values.to_vec()));
    }
    assert_eq!(contents.instances, records.len() as u64);
    Ok(Model { header: contents.header, records, warnings: contents.warnings })
}

fn write(model: &Model) -> Vec<u8> {
    let mut out = Vec::new();
    write_header(&mut out, &model.header);
    let sections = model.header.data_sections();
    for section in 0..sections.count() {
        if section > 0 {
            sections.write_start(&mut out, section);
        }
        let own = model.records.iter().filter(|(id, _)| sections.of(**id) == section);
        for (id, (entity, values)) in own {
            write_record(&mut out, *id, entity, values).unwrap();
        }
    }
    out.extend_from_slice(FOOTER.as_bytes());
    assert!(out.is_ascii());
    out
}
