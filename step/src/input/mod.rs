//! From the bytes that arrive to STEP text: containers, byte-order marks and wide encodings.

mod archive;
mod meter;
mod sniff;
mod transcode;

use std::io::{Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use flate2::read::MultiGzDecoder;

pub(crate) use self::archive::Archive;
use self::meter::Meter;
use self::sniff::Format;
use self::transcode::Transcoder;
use crate::ReadError;
use crate::limits::MAX_CONTAINERS;
use crate::warning::Warnings;

/// Bytes whose errors [`ReadError::from_io`] can tell apart.
pub(crate) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// The text of a file, in which ASCII characters are single bytes.
pub(crate) struct Text<'a> {
    pub(crate) stream: Stream<'a>,
    /// The encoding of the other characters, if it is known.
    pub(crate) encoding: Option<&'static Encoding>,
}

/// Unwraps `input`, going by its content alone.
pub(crate) fn open<'a>(
    input: impl Read + Send + 'a,
    given: Option<&'static Encoding>,
    spool_folder: &Path,
    warnings: &mut Warnings,
) -> Result<Text<'a>, ReadError> {
    let meter = Meter::default();
    let mut stream = meter.input(input);
    for _ in 0..=MAX_CONTAINERS {
        let start = sniff::read_start(&mut stream).map_err(ReadError::from_io)?;
        let format = sniff::format(&start);
        let mut start = Cursor::new(start);
        if let Format::Step { mark_bytes, .. } = format {
            start.set_position(mark_bytes as u64);
        }
        let whole = Box::new(start.chain(stream));
        stream = match format {
            Format::Step { wide, .. } => return Ok(text(whole, wide, given, warnings)),
            Format::Gzip => meter.unpacked(MultiGzDecoder::new(whole)),
            Format::Zip => {
                meter.unpacked(Archive::spool(whole, spool_folder)?.into_model(warnings)?)
            }
            Format::Schema => return Err(ReadError::schema("the file")),
            Format::Other(what) => return Err(ReadError::invalid(format!("the file is {what}"))),
        };
    }
    Err(ReadError::limit(format!(
        "archives are nested deeper than the limit of {MAX_CONTAINERS}; unpack the file first"
    )))
}

fn text<'a>(
    stream: Stream<'a>,
    wide: Option<&'static Encoding>,
    given: Option<&'static Encoding>,
    warnings: &mut Warnings,
) -> Text<'a> {
    if let Some(wide) = wide.filter(|_| given.is_none()) {
        warnings.add_about_file(format!("the file's encoding is {}, not ASCII", wide.name()));
    }
    match wide.or(given.filter(|encoding| *encoding == encoding_rs::ISO_2022_JP)) {
        Some(encoding) => {
            Text { stream: Box::new(Transcoder::new(stream, encoding)), encoding: Some(UTF_8) }
        }
        // UTF-16 can always be seen, so a file that does not look like it is not.
        None => Text { stream, encoding: given.filter(|encoding| encoding.is_ascii_compatible()) },
    }
}
