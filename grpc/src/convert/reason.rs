//! The store's reasons as a name with details, and back.

use std::collections::{BTreeMap, HashMap};

use annex_store::Reason;
use serde_json::Value as Json;

use crate::v1;

/// The key of a reason's name, where that stands among its details.
const NAME: &str = "reason";

/// A reason as the metadata of an `ErrorInfo`.
pub(super) fn to_metadata(reason: &Reason) -> HashMap<String, String> {
    // Every field of a reason is a string.
    serde_json::to_value(reason).and_then(serde_json::from_value).unwrap_or_default()
}

/// The reason in such metadata, unless there is none or this release does not know it.
pub(super) fn from_metadata(metadata: HashMap<String, String>) -> Option<Reason> {
    serde_json::from_value(Json::from_iter(metadata)).ok()
}

pub(crate) fn note_reasons(reasons: &BTreeMap<usize, Reason>) -> HashMap<u32, v1::Reason> {
    reasons
        .iter()
        .filter_map(|(place, reason)| Some(((*place).try_into().ok()?, reason.into())))
        .collect()
}

impl From<&Reason> for v1::Reason {
    fn from(reason: &Reason) -> Self {
        let mut details = to_metadata(reason);
        Self { name: details.remove(NAME).unwrap_or_default(), details }
    }
}

impl v1::Reason {
    /// What this stands for, if this release knows it.
    pub fn known(&self) -> Option<Reason> {
        let mut metadata = self.details.clone();
        metadata.insert(NAME.to_owned(), self.name.clone());
        from_metadata(metadata)
    }
}
