//! Making a model out of another with a map schema.

use std::sync::Arc;

use annex_log::event::{HeaderWritten, InstancesImported};
use annex_log::{Blob, Frame};
use annex_query::express::{Cancel, Dialect};
use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;
use annex_step::Header;

use crate::error::fail;
use crate::models::new_model;
use crate::writer::Outcome;
use crate::{Receipt, Result, Store, WriteOptions};

const RECORDS_PER_BLOCK: usize = 1 << 14;

impl Store {
    /// Runs a map schema on any version of `source`, and commits what it makes as the new model
    /// `target`. The receipt's tally counts its instances.
    pub fn map(
        &self,
        map: &str,
        source: &str,
        target: &str,
        cancel: &Cancel,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        self.check_writable(options)?;
        let world = self.world(None);
        if let Some(outcome) = Outcome::repeated(&world, options, None)? {
            return Ok(outcome.receipt);
        }
        let (dialect, source) = self.read(source, |model| {
            Ok((world.dialect(map, model)?, format!("{}@{}", model.name(), model.version())))
        })?;
        let Dialect::Map(map) = &*dialect else {
            fail!(Invalid, "{} is not a map schema", dialect.name())
        };
        world.authorize_import(None)?;
        let mut proposal = new_model(&world, target)?;
        let records = self.read(&source, |model| Ok(map.run(&model.view, cancel)?))?;

        world.bind(&mut proposal, map.target())?;
        let now = jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string();
        proposal
            .emit(HeaderWritten::of(&Header::new(target, &now, proposal.view.schema()).records))?;
        let mut ids = (1..).map(InstanceId);
        let blocks = records.chunks(RECORDS_PER_BLOCK).map(|chunk| {
            RecordBlock::of(
                chunk.iter().zip(ids.by_ref()).map(|(it, id)| (id, (&*it.entity, &*it.values))),
            )
        });
        let blocks: Vec<_> = blocks.collect();
        let (blobs, instances) = (
            Blob::gather(blocks.iter().map(Frame::of_records).collect::<Result<Vec<_>, _>>()?),
            records.len() as u64,
        );
        let imported = InstancesImported {
            blobs: blobs.iter().map(Blob::reference).collect(),
            instances,
            highest_id: InstanceId(instances),
        };
        proposal.blobs.extend(blobs.into_iter().map(Arc::new));
        let draft = self.shared.snapshots.import(&mut proposal.view, &imported, &blocks)?;
        proposal.events.push(imported.into());
        proposal.tally = Some(crate::Tally { added: instances, ..Default::default() });
        Ok(self.commit_bulk(target, proposal, draft, options)?.receipt)
    }
}
