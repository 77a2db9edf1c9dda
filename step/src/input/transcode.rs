//! Turns text whose ASCII characters are not plain bytes, such as UTF-16, into UTF-8.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::Stream;
use crate::ReadError;

const BUFFER_BYTES: usize = 64 << 10;

/// Unlike the usual decoding readers, this one fails rather than replace what is malformed.
pub(super) struct Transcoder<'a> {
    input: BufReader<Stream<'a>>,
    /// Gone once the input has ended.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
    offset: usize,
}

impl<'a> Transcoder<'a> {
    pub(super) fn new(input: Stream<'a>, encoding: &'static Encoding) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            decoder: Some(encoding.new_decoder_without_bom_handling()),
            decoded: Cursor::default(),
            offset: 0,
        }
    }

    fn decode_more(&mut self, mut decoder: Decoder) -> io::Result<()> {
        let bytes = self.input.fill_buf()?;
        let is_last = bytes.is_empty();
        let out = self.decoded.get_mut();
        out.resize(2 * bytes.len() + 16, 0);
        let (outcome, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, out, is_last);
        out.truncate(written);
        self.decoded.set_position(0);
        self.input.consume(read);
        self.offset += read;
        if let DecoderResult::Malformed(..) = outcome {
            let name = decoder.encoding().name();
            let offset = self.offset;
            let cause = format!("the file is damaged or truncated: not {name} near byte {offset}");
            return Err(ReadError::invalid(cause).into_io());
        }
        self.decoder = (!is_last).then_some(decoder);
        Ok(())
    }
}

impl Read for Transcoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = self.decoder.take()
        {
            self.decode_more(decoder)?;
        }
        self.decoded.read(buffer)
    }
}
