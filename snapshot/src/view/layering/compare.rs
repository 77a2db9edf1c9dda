//! Comparing two stacks of layers that should hold the same version, however each is cut.

use std::path::Path;
use std::sync::Arc;

use annex_schemas::InstanceId;
use annex_schemas::block::SortKey;
use rayon::prelude::*;

use crate::layer::{
    ADDED_VALUES, Contents, IdRange, Index, Layer, SortedRun, TOMBSTONE, build, merge_records,
    split,
};
use crate::manifest::Space;
use crate::trace::Trace;
use crate::{LayerDraft, Result, SnapshotError, Sought, View};

impl View {
    /// Whether the layers of both views hold the same model. Layers that they share are not read.
    pub(crate) fn holds_the_same_as(&self, other: &Self) -> Result<bool> {
        let descriptors = [self, other].map(|view| view.dictionary.base().descriptor());
        if self.manifest != other.manifest || descriptors[0] != descriptors[1] {
            return Ok(false);
        }
        let pairs = self.layers.iter().zip(other.layers.iter());
        let shared = pairs.take_while(|(ours, theirs)| Arc::ptr_eq(ours, theirs)).count();
        for (space, _) in self.manifest.spaces() {
            let runs = [self, other].map(|view| view.runs_from(shared, space));
            let ranges = split(runs.iter().flatten().flat_map(|run| run.stretches()));
            let agree = ranges.par_iter().map(|range| self.agrees_in(other, space, &runs, *range));
            if !agree.try_reduce(|| true, |one, next| Ok(one && next))? {
                return Ok(false);
            }
        }
        self.has_the_traces_of(other, shared)
    }

    fn runs_from(&self, first: usize, space: Space) -> Vec<SortedRun<'_>> {
        self.layers[first..]
            .iter()
            .map(|layer| SortedRun::Layer(layer, space, &self.block_checks))
            .collect()
    }

    /// Layers that were cut alike hold the very same records. Others are compared by looking each up.
    fn agrees_in(
        &self,
        other: &Self,
        space: Space,
        runs: &[Vec<SortedRun<'_>>; 2],
        range: IdRange,
    ) -> Result<bool> {
        let mut records = [Vec::new(), Vec::new()];
        for (runs, records) in runs.iter().zip(&mut records) {
            let entities: Vec<_> = runs.iter().map(|run| run.entities()).collect();
            merge_records(runs, range, |id, run, entity, values| {
                records.push((id, &entities[run][entity], values));
                Ok(())
            })?;
        }
        for (id, ..) in records.iter().filter(|_| records[0] != records[1]).flatten() {
            if self.layered_record(space, *id)? != other.layered_record(space, *id)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A trace may name too late a version, but never too early a one.
    fn has_the_traces_of(&self, other: &Self, shared: usize) -> Result<bool> {
        let anything = self.last_version_that_did(&Sought::default())?;
        for trace in Trace::ALL {
            for layer in &other.layers[shared..] {
                for entry in layer.records(trace.space(), &self.block_checks).entries() {
                    let id = InstanceId(entry?.0.0);
                    let is_cautious = trace == Trace::Written && id == Trace::EVERYTHING;
                    if !is_cautious
                        && self.traced(trace, id)?.max(anything) < other.traced(trace, id)?
                    {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn layered_record(&self, space: Space, id: InstanceId) -> Result<Option<(&str, &[u8])>> {
        let mut layers = self.layers.iter().rev();
        let found =
            layers.find_map(|layer| layer.record(space, id, &self.block_checks).transpose());
        Ok(found.transpose()?.filter(|(entity, _)| *entity != TOMBSTONE))
    }

    fn top_layer(&self) -> Result<&Arc<Layer>> {
        self.layers.last().ok_or(SnapshotError::Damaged(None))
    }

    /// Builds the top layer again out of its own records.
    pub(crate) fn rebuild_top_layer(&self, folder: Option<&Path>) -> Result<LayerDraft> {
        let top = self.top_layer()?;
        let contents = Contents {
            manifest: &self.manifest,
            dictionary: self.dictionary.base(),
            parent: top.parent(),
            runs: &|space| vec![SortedRun::Layer(top, space, &self.block_checks)],
        };
        build(&contents, folder)
    }

    /// Whether the top layer's indexes are those of `rebuilt`.
    pub(crate) fn has_the_indexes_of(&self, rebuilt: &LayerDraft) -> Result<bool> {
        let layers = [self.top_layer()?, &rebuilt.layer];
        for (space, _) in self.manifest.spaces() {
            for index in Index::ALL {
                let [mut ours, mut theirs] = layers.map(|layer| {
                    let entries = layer.index(space, index, &self.block_checks).entries();
                    entries.filter(move |it| {
                        !it.as_ref().is_ok_and(|it| self.is_stray(space, index, it.0))
                    })
                });
                loop {
                    match (ours.next().transpose()?, theirs.next().transpose()?) {
                        (None, None) => break,
                        (ours, theirs) if ours != theirs => return Ok(false),
                        _ => {}
                    }
                }
            }
        }
        Ok(true)
    }

    /// Annex 0.1.0 listed added values that looked like a GlobalId. Such an entry does no harm,
    /// since a reader asks the record, and it goes when its layer is next merged.
    fn is_stray(&self, space: Space, index: Index, (_, id): SortKey) -> bool {
        index == Index::GlobalIds
            && matches!(self.layered_record(space, InstanceId(id)), Ok(Some((ADDED_VALUES, _))))
    }
}
