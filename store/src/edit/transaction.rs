//! Transactions: lists of type-checked writes that commit together or not at all.

use std::sync::Arc;

use super::editor::Editor;
use super::request::{Transaction, Write};
use crate::Result;
use crate::engine::{Committed, Proposal, Receipt, Store, StoreState, WriteOptions};
use crate::error::fail;
use crate::names::writable;

/// The ids that so many writes create still fit in one gRPC message of the default size.
const MAX_WRITES: usize = 400_000;

/// More writes than this are decided outside the writer, so that other commits go on.
const MAX_QUICK_WRITES: usize = 64;

impl Transaction {
    fn size(&self) -> usize {
        self.writes.len() + self.preconditions.len()
    }

    pub(crate) fn check_size(&self) -> Result<()> {
        if self.size() > MAX_WRITES {
            fail!(Exhausted, "a transaction holds at most {MAX_WRITES} writes; split this one");
        }
        Ok(())
    }

    /// Whether the writer can decide it without holding others up.
    pub(crate) fn is_quick(&self) -> bool {
        self.size() <= MAX_QUICK_WRITES
            && !self.writes.iter().any(|write| {
                matches!(write, Write::UpdateWhere { .. } | Write::Delete { unlink: true, .. })
            })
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
        transaction.check_size()?;
        let is_dry_run = transaction.dry_run;
        let is_quick = transaction.is_quick();
        let decide = move |state: &StoreState| decide_transaction(state, &name, &transaction);
        if is_dry_run {
            self.dry_run(model, options, &decide)
        } else if is_quick {
            Ok(self.write(Some(model), options, decide)?.receipt)
        } else {
            Ok(self.write_slow(model, options, decide)?.receipt)
        }
    }

    /// Queues a small transaction. The writer calls `done` with what [`Store::commit`] would give;
    /// if `done` is dropped instead, nothing was committed, and that call is the one to make.
    #[doc(hidden)]
    pub fn commit_on_fast_path(
        &self,
        model: &str,
        transaction: Transaction,
        options: &WriteOptions,
        done: impl FnOnce(Result<Receipt>) + Send + 'static,
    ) {
        let is_ready = self.state_if_loaded(model).is_some() && !self.shared.locks.is_taken(model);
        if transaction.dry_run || !transaction.is_quick() || !is_ready {
            return;
        }
        let name = model.to_owned();
        let decide =
            Arc::new(move |state: &StoreState| decide_transaction(state, &name, &transaction));
        let reply = Box::new(move |outcome: Result<Committed>| match outcome {
            Err(error) if error.damaged_layer().is_some() => {}
            outcome => done(outcome.map(|committed| committed.receipt)),
        });
        // The usual call meets the same refusal, and reports it.
        let _ = self.queue(Some(model), options, decide, reply);
    }
}

pub(crate) fn decide_transaction(
    state: &StoreState,
    model: &str,
    transaction: &Transaction,
) -> Result<Proposal> {
    let entry = state.model(model)?;
    let mut editor = Editor::new(state, model, Proposal::on(state, entry)?);
    for (index, precondition) in transaction.preconditions.iter().enumerate() {
        editor
            .require(precondition)
            .map_err(|error| error.at(format!("preconditions[{index}]")))?;
    }
    for (index, write) in transaction.writes.iter().enumerate() {
        editor.write(write).map_err(|error| error.at(format!("writes[{index}]")))?;
    }
    editor.finish_checked()
}
