//! Finding the last version that changed something, by the [traces](crate::trace) that a view keeps.

use std::sync::Arc;

use annex_log::Version;
use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;
use annex_schemas::packed::{put_varint, take_varint};

use super::View;
use crate::Result;
use crate::layer::{Layer, global_id_key};
use crate::trace::Trace;

/// What to look for in a model's history.
#[derive(Default)]
pub struct Sought<'a> {
    /// The creation, writing or deletion of any of these instances.
    pub written: Vec<InstanceId>,
    /// The end of any reference to one of these.
    pub released: Vec<InstanceId>,
    /// The end of any instance that had this GlobalId.
    pub global_id: Option<&'a str>,
}

impl View {
    /// The newest version, up to this one, that may have done what is sought; or 0. No later one
    /// did. Imports and changes of the schema or the extensions always count.
    pub fn last_version_that_did(&self, sought: &Sought<'_>) -> Result<Version> {
        let written =
            sought.written.iter().chain([&Trace::EVERYTHING]).map(|id| (Trace::Written, *id));
        let released = sought.released.iter().map(|id| (Trace::Released, *id));
        let lost =
            sought.global_id.map(|text| (Trace::GlobalIdLost, InstanceId(global_id_key(text))));
        let mut last = self.last_untraced(&self.layers);
        for (trace, id) in written.chain(released).chain(lost) {
            last = last.max(self.traced(trace, id)?);
        }
        Ok(last)
    }

    pub(super) fn traced(&self, trace: Trace, id: InstanceId) -> Result<Version> {
        if let Some(version) = self.tail.traces.get(&(trace, id)) {
            return Ok(*version);
        }
        for layer in self.layers.iter().rev() {
            if let Some((_, mut bytes)) = layer.record(trace.space(), id, &self.block_checks)? {
                return Ok(Version(take_varint(&mut bytes)?));
            }
        }
        Ok(Version(0))
    }

    /// The last version in those of `layers` that have no traces. Anything may have happened in it.
    pub(super) fn last_untraced(&self, layers: &[Arc<Layer>]) -> Version {
        let untraced = layers.iter().filter(|layer| !layer.has(Trace::Written.space()));
        let versions =
            untraced.map(|layer| layer.name().map_or(self.version, |name| name.at.version));
        versions.max().unwrap_or_default()
    }

    /// Notes something of the version that is being made.
    pub(super) fn trace(&mut self, trace: Trace, id: InstanceId) {
        self.tail.traces.insert_mut((trace, id), self.version.next());
    }

    /// The tail's traces of one kind, for a layer that takes in the `merged` ones.
    pub(super) fn pack_traces(&self, trace: Trace, merged: &[Arc<Layer>]) -> Result<RecordBlock> {
        let mut traces = self.tail.traces.clone();
        if trace == Trace::Written {
            let last = self.last_untraced(merged);
            if last > Version(0) && last > self.traced(trace, Trace::EVERYTHING)? {
                traces.insert_mut((trace, Trace::EVERYTHING), last);
            }
        }
        let own = traces.range((trace, InstanceId(0))..=(trace, InstanceId(u64::MAX)));
        Ok(RecordBlock::of_packed(own.map(|((_, id), version)| {
            let mut bytes = Vec::new();
            put_varint(&mut bytes, version.0);
            (*id, "", bytes)
        })))
    }
}
