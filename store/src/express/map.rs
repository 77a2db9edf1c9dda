//! Making a model out of another with a map schema.

use annex_log::Frame;
use annex_query::express::{Cancel, Dialect};
use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;

use crate::error::fail;
use crate::import::Bulk;
use crate::models::{new_model, write_fresh_header};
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
        let (dialect, source, created) = self.read(source, |model| {
            let pinned = format!("{}@{}", model.name(), model.version());
            Ok((world.dialect(map, model)?, pinned, model.created()))
        })?;
        let Dialect::Map(map) = &*dialect else {
            fail!(Invalid, "{} is not a map schema", dialect.name())
        };
        world.authorize_import(None)?;
        let mut proposal = new_model(&world, target)?;
        let records = self.read(&source, |model| {
            if model.created() != created {
                fail!(Conflict, "{} has been made anew; try again", model.name());
            }
            let records = map.run(&model.view, cancel);
            model.world.scrutiny.check()?;
            Ok(records?)
        })?;

        world.bind(&mut proposal, map.target())?;
        write_fresh_header(&mut proposal, target)?;
        let mut ids = (1..).map(InstanceId);
        let blocks = records.chunks(RECORDS_PER_BLOCK).map(|chunk| {
            RecordBlock::of(
                chunk.iter().zip(ids.by_ref()).map(|(it, id)| (id, (&*it.entity, &*it.values))),
            )
        });
        let framed = |block| {
            let frame = Frame::of_records(&block);
            (block, frame)
        };
        let (blocks, instances) = (blocks.map(framed).collect(), records.len() as u64);
        let bulk = Bulk { blocks, instances, highest_id: InstanceId(instances), is_dry_run: false };
        let draft = self.add_bulk(&mut proposal, bulk)?;
        proposal.tally = Some(crate::Tally { added: instances, ..Default::default() });
        Ok(self.commit_bulk(&world, target, proposal, draft, options)?.receipt)
    }
}
