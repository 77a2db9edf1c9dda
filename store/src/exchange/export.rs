//! The plain export: base instances in order of id within each section, the same bytes every time.

use std::collections::BTreeMap;
use std::io;

use annex_ifc::Extract;
use annex_schemas::{Record, Value, packed};
use annex_snapshot::View;
use annex_spill::Spill;
use annex_step::{FOOTER, Header, write_header, write_record};
use rayon::prelude::*;

use crate::Result;
use crate::error::fail;
use crate::read::Model;

/// What the description of a file says if it has only some of a model's elements.
const EXTRACT_MARK: &str = "Comment [Some of the elements of a model, written by Annex]";

fn mark_as_extract(header: &mut Header) {
    if !is_extract(&header.records)
        && let Some(record) =
            header.records.iter_mut().find(|record| record.entity == "FILE_DESCRIPTION")
        && let Some(Value::Aggregate(lines)) = record.values.first_mut()
    {
        lines.push(Value::Text(EXTRACT_MARK.into()));
    }
}

pub(super) fn is_extract(header: &[Record]) -> bool {
    header
        .iter()
        .flat_map(|record| &record.values)
        .any(|value| value.holds(&Value::Text(EXTRACT_MARK.into())))
}

impl Model {
    /// Writes the model as an ISO 10303-21 file, in pieces of about a megabyte. Extension data is
    /// left out. No piece is given to `sink` unless the snapshots are sound.
    pub fn export(&self, sink: impl FnMut(Vec<u8>) -> io::Result<()>) -> Result<()> {
        self.write_file(&self.view, None, sink)
    }

    /// Writes this version, or a view that is made from it: all of it, or an extract.
    pub(super) fn write_file(
        &self,
        view: &View,
        extract: Option<&Extract>,
        mut sink: impl FnMut(Vec<u8>) -> io::Result<()>,
    ) -> Result<()> {
        if self.first_listed.0 > 0 {
            fail!(
                Refused,
                "{} refers into its base's dictionary, so it is no file by itself",
                self.name
            );
        }
        self.view.check()?;
        let mut header = match self.entry {
            Some(_) => Header { records: self.view.header()? },
            None => Header::new(&self.name, "", self.view.schema()),
        };
        let is_wanted = |id| extract.is_none_or(|extract| extract.ids.contains(&id));
        header.unset_lost_anchors(|id| {
            view.record(None, id).map(|stored| stored.is_some() && is_wanted(id))
        })?;
        if extract.is_some() {
            mark_as_extract(&mut header);
        }
        let mut start = Vec::new();
        write_header(&mut start, &header);
        start.chunks(1 << 20).try_for_each(|piece| sink(piece.to_vec()))?;

        let scan = view.scan(None);
        let sections = header.data_sections();
        // The first section is sent as it is made, and the others wait for it.
        let write = |piece: &usize| {
            let mut first = Vec::with_capacity(1 << 20);
            let mut later = BTreeMap::new();
            scan.visit_piece(*piece, |id, entity, values| {
                if !is_wanted(id) {
                    return Ok(());
                }
                let text = match sections.of(id) {
                    0 => &mut first,
                    section => later.entry(section).or_default(),
                };
                match extract.and_then(|extract| extract.trimmed.get(&id)) {
                    Some(trimmed) => {
                        Ok(write_record(text, id, entity, &packed::pack(id, &trimmed.values))?)
                    }
                    None => Ok(write_record(text, id, entity, values)?),
                }
            })?;
            Ok((first, later))
        };
        let spill = Spill::in_folder(self.state.shared.folder.path());
        let mut waiting = vec![Vec::new(); sections.count()];
        let pieces: Vec<_> = (0..scan.pieces()).collect();
        for window in pieces.chunks(2 * rayon::current_num_threads()) {
            for (first, later) in window.par_iter().map(write).collect::<Result<Vec<_>>>()? {
                sink(first)?;
                for (section, text) in later {
                    waiting[section].push(spill.keep(text));
                }
            }
        }
        for (section, texts) in waiting.into_iter().enumerate().skip(1) {
            let mut start = Vec::new();
            sections.write_start(&mut start, section);
            std::iter::once(start)
                .chain(texts.into_iter().map(Vec::from))
                .try_for_each(&mut sink)?;
        }
        Ok(sink(FOOTER.into())?)
    }
}
