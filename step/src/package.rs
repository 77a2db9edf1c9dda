//! The container of a package: a ZIP archive as in ISO 10303-21 edition 3, whose root file names
//! the instances of other files in a REFERENCE section. Addresses and member names are only ever
//! compared: nothing is fetched, and nothing is unpacked to a path.

use std::io::{self, Cursor, Read, Seek, Write};

use annex_schemas::{InstanceId, Record, packed};
use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use crate::error::quotation;
use crate::input::Archive;
use crate::{FOOTER, Header, ReadError, ReadOptions, Reader, write_header, write_record};

/// The name that the standard gives the root file.
pub const ROOT: &str = "ISO-10303.p21";

/// The schema that the root file of an Annex package names.
pub const SCHEMA: &str = "ANNEX_PACKAGE";

/// The content of a root file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Root {
    /// The numbers that stand for instances elsewhere, with their addresses.
    pub references: Vec<(InstanceId, String)>,
    /// Its own instances.
    pub records: Vec<(InstanceId, Record)>,
}

/// What a file turned out to be.
pub enum Opened<'a> {
    /// One model.
    Model(Box<Reader<'a>>),
    /// A package.
    Package(Package),
}

/// Opens a model or a package, going by its content.
pub fn open<'a>(
    mut input: impl Read + Send + 'a,
    options: &ReadOptions,
) -> Result<Opened<'a>, ReadError> {
    let mut start = Vec::new();
    let peeked = input.by_ref().take(4).read_to_end(&mut start);
    peeked.map_err(|error| ReadError::io("read the file", &error))?;
    let is_zip = start == b"PK\x03\x04";
    let input = Cursor::new(start).chain(input);
    if !is_zip {
        return Ok(Opened::Model(Box::new(Reader::open(input, options)?)));
    }
    let mut package = Package { archive: Archive::of(input, &options.spool_folder)? };
    if package.archive.has(ROOT) {
        let schema = package.model(ROOT, options)?.header().schema_name();
        if schema.is_some_and(|name| name.eq_ignore_ascii_case(SCHEMA)) {
            return Ok(Opened::Package(package));
        }
    }
    let mut file = package.archive.into_file();
    file.rewind().map_err(|error| ReadError::io("read the archive again", &error))?;
    Ok(Opened::Model(Box::new(Reader::open(file, options)?)))
}

/// A package that is being read.
pub struct Package {
    archive: Archive,
}

impl Package {
    /// Reads the root file.
    pub fn root(&mut self) -> Result<Root, ReadError> {
        let mut reader = self.model(ROOT, &ReadOptions::default())?;
        let references = reader.take_references();
        let mut records = Vec::new();
        for (block, ()) in reader.read(None, |_| ())?.blocks {
            for (id, entity, values) in block.iter() {
                let values = packed::unpack(id, values).map_err(|it| ReadError::damaged(&it))?;
                records.push((id, Record { entity: entity.to_owned(), values }));
            }
        }
        records.sort_by_key(|(id, _)| *id);
        records.dedup_by_key(|(id, _)| *id);
        Ok(Root { references, records })
    }

    /// Starts to read a member that is a STEP file.
    pub fn model(&mut self, member: &str, options: &ReadOptions) -> Result<Reader<'_>, ReadError> {
        Reader::open(self.archive.member(member)?, options)
    }

    /// The whole of a member that has at most `limit_bytes`.
    pub fn bytes(&mut self, member: &str, limit_bytes: u64) -> Result<Vec<u8>, ReadError> {
        let mut bytes = Vec::new();
        let read = self.archive.member(member)?.take(limit_bytes + 1).read_to_end(&mut bytes);
        if read.map_err(ReadError::from_io)? as u64 > limit_bytes {
            let member = quotation(member);
            let limit = limit_bytes >> 20;
            return Err(ReadError::limit(format!(
                "{member} is larger than the limit of {limit} MiB"
            )));
        }
        Ok(bytes)
    }
}

/// Reads `#12=<address>;`. Other entries, such as those of values, are not for packages.
pub(crate) fn reference_entry(entry: &[u8]) -> Option<(InstanceId, String)> {
    let entry: String = str::from_utf8(entry).ok()?.split_ascii_whitespace().collect();
    let (name, address) = entry.split_once("=<")?;
    let id = name.strip_prefix('#')?.parse().ok()?;
    Some((InstanceId(id), address.split_once('>')?.0.to_owned()))
}

/// Writes a package as a stream. Its bytes depend on its content alone.
pub struct PackageWriter<W: Write> {
    zip: ZipWriter<StreamWriter<W>>,
}

impl<W: Write> PackageWriter<W> {
    /// Starts a package with its root file.
    pub fn new(out: W, description: &str, root: &Root) -> io::Result<Self> {
        let mut writer = Self { zip: ZipWriter::new_stream(out) };
        let text = root_text(description, root)?;
        writer.member(ROOT, u32::try_from(text.len()).is_err())?.write_all(&text)?;
        Ok(writer)
    }

    /// Starts the next member. Only one that `is_huge` may pass 4 GiB; older tools cannot read it.
    pub fn member(&mut self, name: &str, is_huge: bool) -> io::Result<&mut impl Write> {
        // The lowest level is quick, and never packs so tightly that reading would refuse it.
        let options = SimpleFileOptions::default().compression_level(Some(1)).large_file(is_huge);
        self.zip.start_file(name, options)?;
        Ok(&mut self.zip)
    }

    /// Ends the archive.
    pub fn finish(self) -> io::Result<()> {
        self.zip.finish()?.flush()
    }
}

fn root_text(description: &str, root: &Root) -> io::Result<Vec<u8>> {
    const DATA: &[u8] = b"DATA;\n";
    let mut header = Header::new(ROOT, "", SCHEMA);
    // Edition 3, in the conformance class that has a REFERENCE section.
    header.set_description(description, "4;2");
    let mut text = Vec::new();
    write_header(&mut text, &header);
    text.truncate(text.len() - DATA.len());
    text.extend_from_slice(b"REFERENCE;\n");
    for (id, address) in &root.references {
        writeln!(text, "{id}=<{address}>;")?;
    }
    text.extend_from_slice(b"ENDSEC;\n");
    text.extend_from_slice(DATA);
    for (id, record) in &root.records {
        let values = packed::pack(*id, &record.values);
        write_record(&mut text, *id, &record.entity, &values).map_err(io::Error::other)?;
    }
    text.extend_from_slice(FOOTER.as_bytes());
    Ok(text)
}
