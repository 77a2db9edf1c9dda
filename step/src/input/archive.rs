//! ZIP archives. Their directory comes last, so one that arrives as a stream goes to disk first.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::Stream;
use super::meter::Meter;
use super::sniff::{self, Format};
use crate::ReadError;
use crate::error::quotation;
use crate::limits::MAX_MEMBERS;
use crate::warning::Warnings;

const NAMES_SHOWN: usize = 8;
const MODEL_ENDINGS: [&str; 9] =
    [".ifc", ".stp", ".step", ".p21", ".ifczip", ".stpz", ".ifc.gz", ".stp.gz", ".step.gz"];

/// An archive in an anonymous temporary file.
pub(crate) struct Archive {
    zip: ZipArchive<BufReader<File>>,
}

/// A file in an archive.
struct Member {
    index: usize,
    name: String,
    format: Result<Format, ReadError>,
}

impl Member {
    fn has_ending(&self, endings: &[&str]) -> bool {
        let name = self.name.to_ascii_lowercase();
        endings.iter().any(|it| name.ends_with(it))
    }

    /// Whether it holds STEP text, or is named as a model and cannot be looked into.
    fn is_model(&self) -> bool {
        match self.format {
            Ok(Format::Step { .. }) => true,
            Ok(Format::Schema | Format::Other(_)) => false,
            Ok(Format::Gzip | Format::Zip) | Err(_) => self.has_ending(&MODEL_ENDINGS),
        }
    }

    /// The name counts here, since office documents are ZIP archives too.
    fn is_container(&self) -> bool {
        matches!(self.format, Ok(Format::Gzip | Format::Zip)) && self.has_ending(&[".zip", ".gz"])
    }
}

impl Archive {
    pub(super) fn spool(mut input: Stream<'_>, folder: &Path) -> Result<Self, ReadError> {
        let failed = |error| ReadError::io("keep the archive in a temporary file", &error);
        let is_default = folder.as_os_str().is_empty();
        let file = if is_default { tempfile::tempfile() } else { tempfile::tempfile_in(folder) };
        let mut file = file.map_err(failed)?;
        let mut buffer = vec![0; 256 << 10];
        loop {
            match input.read(&mut buffer).map_err(ReadError::from_io)? {
                0 => break,
                length => file.write_all(&buffer[..length]).map_err(failed)?,
            }
        }
        let zip =
            ZipArchive::new(BufReader::new(file)).map_err(|error| ReadError::damaged(&error))?;
        if zip.len() > MAX_MEMBERS {
            let cause = format!("the archive has more members than the limit of {MAX_MEMBERS}");
            return Err(ReadError::limit(cause));
        }
        if zip.has_duplicate_names() {
            return Err(ReadError::invalid(
                "the archive holds several files of one name; unpack it and import the one meant",
            ));
        }
        Ok(Self { zip })
    }

    /// Takes in an archive whose members are then asked for by name.
    pub(crate) fn of(input: impl Read + Send, folder: &Path) -> Result<Self, ReadError> {
        Self::spool(Meter::default().input(input), folder)
    }

    pub(crate) fn has(&self, member: &str) -> bool {
        self.zip.index_for_name(member).is_some()
    }

    /// The content of a member, held to the limits on unpacked size.
    pub(crate) fn member(&mut self, name: &str) -> Result<Stream<'_>, ReadError> {
        let missing = || ReadError::damaged(&format!("it has no member {}", quotation(name)));
        let index = self.zip.index_for_name(name).ok_or_else(missing)?;
        self.format(index, name)?;
        let content = self.zip.by_index(index).map_err(|error| ReadError::damaged(&error))?;
        Ok(Meter::after(content.compressed_size()).unpacked(content))
    }

    pub(crate) fn into_file(self) -> BufReader<File> {
        self.zip.into_inner()
    }

    /// The content of the archive's only model.
    pub(super) fn into_model(
        mut self,
        warnings: &mut Warnings,
    ) -> Result<Stream<'static>, ReadError> {
        let members = self.members()?;
        let is_model = if members.iter().any(Member::is_model) {
            Member::is_model
        } else {
            Member::is_container
        };
        let (mut models, others): (Vec<_>, Vec<_>) = members.into_iter().partition(is_model);
        if models.len() > 1 {
            return Err(ReadError::invalid(format!(
                "the archive holds {} models ({}); unpack it and import one at a time",
                models.len(),
                names(&models)
            )));
        }
        let Some(model) = models.pop() else { return Err(no_model(others)) };
        model.format?;
        if !others.is_empty() {
            let name = quotation(&model.name);
            let others = names(&others);
            warnings.add_about_file(format!("of the archive only {name} is kept, not {others}"));
        }
        self.into_content(model.index)
    }

    /// The files, without the folders and what macOS adds.
    fn members(&mut self) -> Result<Vec<Member>, ReadError> {
        let mut members = Vec::new();
        for index in 0..self.zip.len() {
            let entry =
                self.zip.by_index_data(index).map_err(|error| ReadError::damaged(&error))?;
            let name = match entry.name() {
                Ok(name) => name.into_owned(),
                Err(_) => String::from_utf8_lossy(entry.name_raw()).into_owned(),
            };
            if !(entry.is_dir() || name.starts_with("__MACOSX/") || name.ends_with(".DS_Store")) {
                members.push(Member { index, format: self.format(index, &name), name });
            }
        }
        Ok(members)
    }

    fn format(&mut self, index: usize, name: &str) -> Result<Format, ReadError> {
        let content = self.zip.by_index(index).map_err(|error| match error {
            ZipError::UnsupportedArchive(_) | ZipError::CompressionMethodNotSupported(_) => {
                ReadError::invalid(format!(
                    "{} in the archive is encrypted, or compressed by another method than \
                     Deflate; unpack it first",
                    quotation(name)
                ))
            }
            other => ReadError::damaged(&other),
        })?;
        Ok(sniff::format(&sniff::read_start(content).map_err(ReadError::from_io)?))
    }

    /// The zip crate's own reader borrows the archive, so it could not outlive this call.
    fn into_content(mut self, index: usize) -> Result<Stream<'static>, ReadError> {
        let entry = self.zip.by_index_raw(index).map_err(|error| ReadError::damaged(&error))?;
        let start =
            entry.data_start().ok_or_else(|| ReadError::damaged(&"a member has no data"))?;
        let length = entry.compressed_size();
        let method = entry.compression();
        let crc = entry.crc32();
        drop(entry);
        let mut file = self.zip.into_inner();
        file.seek(SeekFrom::Start(start)).map_err(|error| spool_failure(&error))?;
        let packed = Spooled(file.take(length));
        let content: Stream<'static> = match method {
            CompressionMethod::Stored => Box::new(packed),
            _ => Box::new(DeflateDecoder::new(packed)),
        };
        Ok(Box::new(Checksummed { content: CrcReader::new(content), crc }))
    }
}

fn names(members: &[Member]) -> String {
    let shown: Vec<_> =
        members.iter().take(NAMES_SHOWN).map(|member| quotation(&member.name)).collect();
    match members.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

fn no_model(mut members: Vec<Member>) -> ReadError {
    let all = names(&members);
    let is_likely = |it: &Member| it.has_ending(&MODEL_ENDINGS) || it.has_ending(&[".ifcxml"]);
    let likeliest = members.iter().position(is_likely).or((members.len() == 1).then_some(0));
    match likeliest.map(|at| members.swap_remove(at)) {
        Some(Member { format: Err(error), .. }) => error,
        Some(Member { format: Ok(Format::Schema), name, .. }) => {
            ReadError::schema(&format!("{} in the archive", quotation(name)))
        }
        Some(Member { format: Ok(Format::Other(what)), name, .. }) => {
            ReadError::invalid(format!("{} in the archive is {what}", quotation(name)))
        }
        _ if all.is_empty() => ReadError::invalid("the archive is empty"),
        _ => ReadError::invalid(format!("the archive holds no STEP text, only {all}")),
    }
}

fn spool_failure(error: &io::Error) -> ReadError {
    ReadError::io("read the archive from its temporary file", error)
}

/// Part of the temporary file, whose errors are the disk's and not the archive's.
struct Spooled(io::Take<BufReader<File>>);

impl Read for Spooled {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| spool_failure(&error).into_io())
    }
}

/// A member's content, which fails at its end unless it has the checksum that the archive gives.
struct Checksummed {
    content: CrcReader<Stream<'static>>,
    crc: u32,
}

impl Read for Checksummed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.content.read(buffer)?;
        if length == 0 && !buffer.is_empty() && self.content.crc().sum() != self.crc {
            return Err(ReadError::damaged(&"its checksum is wrong").into_io());
        }
        Ok(length)
    }
}
