//! What a caller should be told about a question whose answer may not be what they meant to ask.

use std::collections::{BTreeMap, BTreeSet};

use annex_schemas::text::excerpt;
use parking_lot::Mutex;

use crate::scope::Candidates;
use crate::{QueryContext, Result};

const MAX_NOTES: usize = 20;

#[derive(Default)]
pub(crate) struct Notes {
    /// The names that were taken for `Set.Property`, and whether each may be a path instead.
    properties: Mutex<BTreeMap<String, bool>>,
    /// How those were written that had blanks beside a dot, which a path drops and a name keeps.
    pub(crate) spellings: Mutex<BTreeMap<String, String>>,
    texts: Mutex<BTreeSet<String>>,
    /// The linked models that have been searched for the properties of a path.
    pub(crate) searched: Mutex<BTreeSet<String>>,
}

impl QueryContext<'_> {
    pub(crate) fn note(&self, text: impl FnOnce() -> String) {
        let mut texts = self.notes.texts.lock();
        if texts.len() < MAX_NOTES {
            texts.insert(text());
        }
    }

    /// Properties are data, so a misspelt one is no error. Whether the model has it is seen to when
    /// the notes are asked for, since that may take a search of all its sets.
    pub(crate) fn expect_property(&self, name: &str, may_be_path: bool) {
        // `Asset.AssetTag` or `Facility.Asset.AssetTag`, and perhaps more keys after that.
        let mut starts =
            name.match_indices('.').map(|(at, _)| &name[..at]).chain([name]).skip(1).take(2);
        let Some((first, _)) = name.split_once('.') else { return };
        let is_one = !self.is_declared(first)
            || !starts.any(|start| self.check_attribute(&Candidates::Everything, start).is_ok());
        let mut properties = self.notes.properties.lock();
        if is_one && self.is_ifc() && properties.len() < 10 * MAX_NOTES {
            properties.insert(name.to_owned(), may_be_path);
        }
    }

    /// The notes on the selectors and columns that have been read and used since the last call.
    pub fn take_notes(&self) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        let properties = std::mem::take(&mut *self.notes.properties.lock());
        for (name, may_be_path) in properties {
            let Some(ifc) = self.ifc().filter(|_| notes.len() < MAX_NOTES) else { break };
            let first = name.split('.').next().unwrap_or_default();
            // Most paths start with an attribute that is plain to see, which spares the search.
            let has_it = |layout: &annex_schemas::Layout| {
                matches!(crate::effective::attribute_named(layout, first), Ok(Some(_)))
            };
            if may_be_path && self.view.first_of(&has_it)?.is_some() {
                continue;
            }
            let Some(missing) = ifc.missing_property(&name)? else { continue };
            let spelling = self.notes.spellings.lock().remove(&name);
            if let Some(spelling) = spelling
                && ifc.missing_property(&spelling)?.is_none()
            {
                continue;
            }
            let is_attribute =
                !missing.has_set && self.check_attribute(&Candidates::Everything, first).is_ok();
            let name = excerpt(&name);
            let advice = match missing.nearest {
                _ if is_attribute && may_be_path => continue,
                _ if is_attribute => format!("; a path is written as query:{name}"),
                Some(nearest) => format!("; did you mean {nearest}?"),
                None if missing.has_set => String::new(),
                None => ", or any set of that name".into(),
            };
            notes.push(format!("nothing in the model has the property {name}{advice}"));
        }
        notes.extend(std::mem::take(&mut *self.notes.texts.lock()));
        Ok(notes)
    }
}
