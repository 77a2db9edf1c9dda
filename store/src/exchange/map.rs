//! Making a model out of another with a map schema.

use annex_express::{Cancel, Dialect, Mapped};
use annex_log::Frame;
use annex_log::event::InstanceCreated;
use annex_schemas::InstanceId;
use annex_schemas::block::RecordBlock;

use super::import::Bulk;
use crate::Result;
use crate::edit::{Editor, attach_defined, new_model, write_fresh_header};
use crate::engine::{Committed, Proposal, Receipt, Store, Tally, WriteOptions};
use crate::error::{Note, fail};
use crate::names::ModelRef;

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
        self.map_at(map, &ModelRef::parse(source)?, target, cancel, options)
    }

    /// As [`Store::map`], with the version given as a type.
    #[doc(hidden)]
    pub fn map_at(
        &self,
        map: &str,
        source: &ModelRef,
        target: &str,
        cancel: &Cancel,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        self.check_writable(options)?;
        let state = self.state(None);
        if let Some(outcome) = Committed::repeated(&state, options, None)? {
            return Ok(outcome.receipt);
        }
        let (dialect, source, created) = self.read_at(source, |model| {
            Ok((state.dialect(map, &model.name, &model.view)?, model.pinned(), model.created()))
        })?;
        let Dialect::Map(map) = &*dialect else {
            fail!(Invalid, "{} is not a map schema", dialect.name())
        };
        state.authorize_import(None)?;
        let mut proposal = new_model(&state, target)?;
        let (mapped, notes) = self.read_at(&source, |model| {
            if model.created() != created {
                fail!(Conflict, "{} has been made anew; try again", model.name());
            }
            let mapped = model.following_links(|others| map.run(&model.view, Some(others), cancel));
            model.state.block_checks.check()?;
            mapped
        })?;

        state.bind(&mut proposal, map.target())?;
        write_fresh_header(&mut proposal, target)?;
        proposal.notes = notes.into_iter().map(Note::from).collect();
        for extension in map.target_extensions() {
            // One that is only read needs no right to write it.
            let may_write = state.writable_part().catalog.shows_extension(extension);
            if may_write || mapped.iter().any(|mapped| is_written(mapped, extension)) {
                attach_defined(&state, &mut proposal, target, extension)?;
            }
        }
        let mut draft = self.add_bulk(&mut proposal, base_data(&mapped))?;
        proposal.tally = Some(Tally { added: mapped.len() as u64, ..Default::default() });
        if mapped
            .iter()
            .any(|mapped| mapped.extension.is_some() || !mapped.extension_values.is_empty())
        {
            proposal =
                add_extension_data(Editor::new(&state, target, proposal.of_any_size()), &mapped)?;
            draft = self.shared.snapshots.seal(&mut proposal.view)?;
        }
        Ok(self.commit_bulk(&state, target, proposal, draft, options)?.receipt)
    }
}

fn is_written(instance: &Mapped, extension: &str) -> bool {
    instance.extension.as_deref() == Some(extension)
        || instance.extension_values.iter().any(|(home, ..)| home == extension)
}

fn numbered(mapped: &[Mapped]) -> impl Iterator<Item = (InstanceId, &Mapped)> {
    (1..).map(InstanceId).zip(mapped)
}

fn base_data(mapped: &[Mapped]) -> Bulk {
    let records: Vec<_> = numbered(mapped).filter(|(_, it)| it.extension.is_none()).collect();
    let framed = |chunk: &[(InstanceId, &Mapped)]| {
        let block = RecordBlock::of(
            chunk.iter().map(|(id, it)| (*id, (&*it.record.entity, &*it.record.values))),
        );
        let frame = Frame::of_records(&block);
        (block, frame)
    };
    Bulk {
        blocks: records.chunks(RECORDS_PER_BLOCK).map(framed).collect(),
        instances: records.len() as u64,
        highest_id: InstanceId(mapped.len() as u64),
        is_dry_run: false,
    }
}

/// The instances come first, so that any value can refer to any of them.
fn add_extension_data(mut editor: Editor<'_>, mapped: &[Mapped]) -> Result<Proposal> {
    for (id, instance) in numbered(mapped).filter(|(_, it)| it.extension.is_some()) {
        let extension = instance.extension.clone();
        let entity = instance.record.entity.clone();
        editor.proposal.emit(InstanceCreated { extension, id, entity, values: Vec::new() })?;
    }
    for (id, instance) in numbered(mapped).filter(|(_, it)| !it.extension_values.is_empty()) {
        let layout = editor.layout_of(id)?;
        for (_, name, value) in &instance.extension_values {
            let written = editor.copy_in(id, layout.attribute(name)?, value);
            written
                .map_err(|error| error.context(format!("the map's value for {name} of {id}")))?;
        }
    }
    editor.finish()
}
