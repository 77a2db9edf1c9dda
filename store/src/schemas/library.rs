//! The store's schemas as the compilers ask for them.

use std::sync::{Arc, OnceLock};

use annex_log::event::SchemaKind;
use annex_schemas::{Dictionary, Library};

use crate::engine::StoreState;
use crate::{Error, Result};

/// To a compiler, a schema is there or not. This remembers when one could not be read, so that
/// damage is never taken for a missing schema, or for a schema without rules.
pub(crate) struct StoreLibrary<'a> {
    pub(crate) state: &'a StoreState,
    failure: OnceLock<Error>,
}

impl StoreState {
    /// Runs a compiler. If the store failed it, that is the outcome, whatever it made of that.
    pub(crate) fn compiling<T>(
        &self,
        compile: impl FnOnce(&StoreLibrary<'_>) -> Result<T>,
    ) -> Result<T> {
        let library = StoreLibrary { state: self, failure: OnceLock::new() };
        let compiled = compile(&library);
        library.failure.into_inner().map_or(compiled, Err)
    }
}

impl StoreLibrary<'_> {
    /// What was looked up, if it could be had.
    pub(crate) fn found<T>(&self, outcome: Result<T>) -> Option<T> {
        let note = |error: Error| {
            if !error.is_callers() {
                self.failure.get_or_init(|| error);
            }
        };
        outcome.map_err(note).ok()
    }
}

impl Library for StoreLibrary<'_> {
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>> {
        self.found(self.state.dictionary(name))?
    }

    fn is_extension(&self, name: &str) -> bool {
        self.state.catalog.kind_of(name) == Some(SchemaKind::Extension)
    }
}
