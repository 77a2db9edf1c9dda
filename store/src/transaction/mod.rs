//! Transactions: lists of type-checked writes that commit together or not at all.

mod check;
mod create;
mod delete;
mod editor;

mod literal;
mod properties;
mod reconcile;
mod request;
mod scalar;
mod steps;
mod target;

pub(crate) use check::{Checker, Destination, Provenance};
pub(crate) use editor::Editor;
pub(crate) use literal::is_code;
pub use request::{Assignment, Input, Precondition, Transaction, Write};
pub(crate) use scalar::is_rfc_3339;

use crate::error::fail;
use crate::names::writable;
use crate::proposal::Proposal;
use crate::world::World;
use crate::{Receipt, Result, Store, WriteOptions};

/// The ids that so many writes create still fit in one gRPC message of the default size.
const MAX_WRITES: usize = 400_000;

/// More writes than this are decided outside the writer, so that other commits go on.
const MAX_QUICK_WRITES: usize = 64;

impl Transaction {
    fn size(&self) -> usize {
        self.writes.len() + self.preconditions.len()
    }

    /// Whether the writer can decide it without holding others up.
    pub(crate) fn is_quick(&self) -> bool {
        self.size() <= MAX_QUICK_WRITES
            && !self.writes.iter().any(|it| matches!(it, Write::UpdateWhere { .. }))
    }
}

impl Store {
    /// Carries out a transaction on the newest version of a model, as one commit.
    pub fn commit(
        &self,
        model: &str,
        transaction: Transaction,
        options: &WriteOptions,
    ) -> Result<Receipt> {
        let name = writable(model)?.to_owned();
        if transaction.size() > MAX_WRITES {
            fail!(Exhausted, "a transaction holds at most {MAX_WRITES} writes; split this one");
        }
        let (is_dry_run, is_quick) = (transaction.dry_run, transaction.is_quick());
        let decide = move |world: &World| decide(world, &name, &transaction);
        if is_dry_run {
            self.rehearse(model, options, &decide)
        } else if is_quick {
            Ok(self.write(Some(model), options, decide)?.receipt)
        } else {
            Ok(self.write_slow(model, options, decide)?.receipt)
        }
    }

    /// Decides a change, and drops it.
    pub(crate) fn rehearse(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: &dyn Fn(&World) -> Result<Proposal>,
    ) -> Result<Receipt> {
        let proposal = self.shared.repairing(|| self.world(Some(model)).decide(decide))?;
        self.world(None).authorize(&proposal)?;
        let version = proposal.view.version();
        options.check_expected(model, version)?;
        Ok(Receipt {
            model: model.to_owned(),
            version,
            notes: proposal.notes,
            matched: proposal.matched,
            tally: proposal.tally,
            ..Receipt::default()
        })
    }
}

pub(crate) fn decide(world: &World, model: &str, transaction: &Transaction) -> Result<Proposal> {
    let entry = world.model(model)?;
    let mut editor = Editor::new(world, model, Proposal::on(world, entry)?);
    for (index, precondition) in transaction.preconditions.iter().enumerate() {
        editor.require(precondition).map_err(|it| it.at(format!("preconditions[{index}]")))?;
    }
    for (index, write) in transaction.writes.iter().enumerate() {
        editor.write(write).map_err(|it| it.at(format!("writes[{index}]")))?;
    }
    editor.finish()
}
