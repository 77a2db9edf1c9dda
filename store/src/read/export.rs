//! The plain export: base instances in order of id, the same bytes every time.

use std::io;

use annex_step::{FOOTER, Header, write_header, write_record};
use rayon::prelude::*;

use super::Model;
use crate::Result;
use crate::error::fail;

impl Model {
    /// Writes the model as an ISO 10303-21 file, in pieces of about a megabyte. Extension data is
    /// left out. No piece is given to `sink` unless the snapshots are sound.
    pub fn export(&self, mut sink: impl FnMut(Vec<u8>) -> io::Result<()>) -> Result<()> {
        if self.first_listed.0 > 0 {
            fail!(
                Refused,
                "{} refers into its base's dictionary, so it is no file by itself",
                self.name
            );
        }
        self.view.check()?;
        let header = match self.entry {
            Some(_) => Header { records: self.view.header()? },
            None => Header::new(&self.name, "", self.view.schema()),
        };
        let mut start = Vec::new();
        write_header(&mut start, &header);
        sink(start)?;

        let scan = self.view.scan(None);
        let write = |piece: &usize| {
            let mut text = Vec::with_capacity(1 << 20);
            scan.visit_piece(*piece, |id, entity, values| {
                Ok(write_record(&mut text, id, entity, values)?)
            })?;
            Ok(text)
        };
        let pieces: Vec<_> = (0..scan.pieces()).collect();
        for window in pieces.chunks(2 * rayon::current_num_threads()) {
            for text in window.par_iter().map(write).collect::<Result<Vec<_>>>()? {
                sink(text)?;
            }
        }
        Ok(sink(FOOTER.into())?)
    }
}
