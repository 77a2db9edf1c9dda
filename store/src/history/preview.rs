//! What a write would change, element by element, without making it.

use std::cell::RefCell;

use super::diff::{Comparison, Difference};
use super::provenance::BranchVersion;
use crate::Result;
use crate::edit::{Transaction, decide_transaction};
use crate::engine::{Proposal, Receipt, Store, StoreState, WriteOptions};
use crate::names::writable;

/// The outcome of a dry run.
#[derive(Clone, Debug)]
pub struct Preview {
    /// The model and its version, and the notes that the write would give.
    pub receipt: Receipt,
    /// The elements that would differ, or the instances if no element would.
    pub changes: Vec<Difference>,
}

impl Store {
    /// What [`Store::commit`] would change.
    #[doc(hidden)]
    pub fn preview_transaction(
        &self,
        model: &str,
        transaction: &Transaction,
        options: &WriteOptions,
    ) -> Result<Preview> {
        writable(model)?;
        transaction.check_size()?;
        self.preview(model, options, &|state| decide_transaction(state, model, transaction))
    }

    pub(crate) fn preview(
        &self,
        model: &str,
        options: &WriteOptions,
        decide: &dyn Fn(&StoreState) -> Result<Proposal>,
    ) -> Result<Preview> {
        let changes = RefCell::default();
        let receipt = self.dry_run(model, options, &|state| {
            let proposal = decide(state)?;
            changes.replace(changes_of(state, model, &proposal)?);
            Ok(proposal)
        })?;
        Ok(Preview { receipt, changes: changes.into_inner() })
    }
}

fn changes_of(state: &StoreState, model: &str, proposal: &Proposal) -> Result<Vec<Difference>> {
    let entry = state.model(model)?;
    let before = BranchVersion::new(state, entry, state.catalog.head(entry.id))?;
    let mut after = before.followed_by(proposal, entry.id);
    after.view = after.view.showing(|name| state.catalog.shows_extension(name));
    let ids = after.ids.clone();
    let comparison = Comparison::of(state, [before, after], ids)?;
    let elements = comparison.elements()?;
    if elements.is_empty() { comparison.instances() } else { Ok(elements) }
}
