//! Walking all the records of the base or of one extension, in pieces that threads can share.

use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;

use super::View;
use crate::Result;
use crate::layer::{IdRange, SortedRun, TOMBSTONE, merge_records, split};
use crate::manifest::Space;

/// The records of one space, cut into pieces in order of id.
pub struct Scan<'a> {
    view: &'a View,
    space: Space,
    tail: RecordBlock,
    pieces: Vec<IdRange>,
}

impl View {
    /// The records of the base, or of the latest attachment of an extension. Those that hold
    /// only added attributes have an empty entity name.
    pub fn scan(&self, extension: Option<&str>) -> Scan<'_> {
        let space = match extension {
            Some(name) => self.last_attachment(name).map(|attachment| attachment.space),
            None => Some(Space::BASE),
        };
        let Some(space) = space else {
            let (tail, pieces) = Default::default();
            return Scan { view: self, space: Space::BASE, tail, pieces };
        };
        let mut scan = Scan { view: self, space, tail: self.tail.pack(space), pieces: Vec::new() };
        scan.pieces = split(scan.runs().iter().flat_map(|run| run.stretches()));
        scan
    }

    /// Checks every block now, for a read that could not start again if one were damaged.
    pub fn check(&self) -> Result<()> {
        self.layers.iter().try_for_each(|layer| layer.check(&self.block_checks))
    }
}

impl Scan<'_> {
    fn runs(&self) -> Vec<SortedRun<'_>> {
        let View { layers, block_checks, .. } = self.view;
        let layers = layers.iter().map(|layer| SortedRun::Layer(layer, self.space, block_checks));
        layers.chain([SortedRun::Block(&self.tail)]).collect()
    }

    /// The number of pieces.
    pub fn pieces(&self) -> usize {
        self.pieces.len()
    }

    /// Visits each record of one piece with its id, entity name and packed values.
    pub fn visit_piece<'a>(
        &'a self,
        piece: usize,
        mut visit: impl FnMut(InstanceId, &'a str, &'a [u8]) -> Result<()>,
    ) -> Result<()> {
        let runs = self.runs();
        let entities: Vec<_> = runs.iter().map(|run| run.entities()).collect();
        merge_records(&runs, self.pieces[piece], |id, run, entity, values| {
            let entity = &entities[run][entity];
            if entity == TOMBSTONE { Ok(()) } else { visit(id, entity, values) }
        })
    }

    /// Every record's id, entity name and packed values, in order.
    pub fn records(&self) -> Result<Vec<(InstanceId, &str, &[u8])>> {
        let mut records = Vec::new();
        self.visit(|id, entity, values| {
            records.push((id, entity, values));
            Ok(())
        })?;
        Ok(records)
    }

    /// The ids of the records, in order.
    pub fn ids(&self) -> Result<Vec<InstanceId>> {
        let mut ids = Vec::new();
        self.visit(|id, _, _| {
            ids.push(id);
            Ok(())
        })?;
        Ok(ids)
    }

    /// Visits every record, as [`Scan::visit_piece`] does.
    pub fn visit<'a>(
        &'a self,
        mut visit: impl FnMut(InstanceId, &'a str, &'a [u8]) -> Result<()>,
    ) -> Result<()> {
        (0..self.pieces()).try_for_each(|piece| self.visit_piece(piece, &mut visit))
    }
}
