//! Checking a version of a model against an IDS.

use std::sync::Arc;

use annex_express::{Cancel, RunError};
use annex_ids::{Document, Report};

use super::handover::add_sets;
use crate::Result;
use crate::edit::Editor;
use crate::read::Model;
use crate::schemas::read_ids;

/// Where an IDS comes from.
#[derive(Clone, Copy, Debug)]
pub enum IdsSource<'s> {
    /// The newest revision of the one that is defined under this name.
    Defined(&'s str),
    /// A file.
    File {
        /// What it is called, for messages.
        name: &'s str,
        /// Its bytes.
        content: &'s [u8],
    },
}

impl Model {
    /// Reads an IDS, to check this version or others by.
    #[doc(hidden)]
    pub fn read_ids(&self, source: IdsSource<'_>) -> Result<Arc<Document>> {
        Ok(Arc::new(match source {
            IdsSource::Defined(name) => self.state.ids(name)?,
            IdsSource::File { name, content } => read_ids(name, content)?.1,
        }))
    }

    /// Checks the base data, with the data of these extensions as the property sets of a handover.
    #[doc(hidden)]
    pub fn check_ids(
        &self,
        document: Arc<Document>,
        as_properties: &[String],
        cancel: &Cancel,
    ) -> Result<Report> {
        let mut editor = Editor::scratch(&self.state, &self.name, self.view.clone());
        add_sets(self, &mut editor, as_properties, &|_| true, &mut Vec::new())?;
        let view = editor.proposal.view.showing(|_| false);
        annex_ids::check(document, view, &|| cancel.is_cancelled())?
            .ok_or_else(|| RunError::Cancelled.into())
    }

    /// Those of some extensions that this version has attached.
    #[doc(hidden)]
    pub fn attached_among(&self, extensions: &[String]) -> Vec<String> {
        extensions
            .iter()
            .filter(|name| self.view.dictionary().extension(name).is_some())
            .cloned()
            .collect()
    }
}
