//! Who last changed each attribute of an instance.

use annex_log::{Event, Version};
use annex_schemas::{InstanceId, Value};

use crate::Result;
use crate::read::{CommitInfo, Model};

/// The commit that gave an attribute its value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Blame {
    /// The attribute.
    pub attribute: String,
    /// Its value.
    pub value: Value,
    /// The commit.
    pub commit: CommitInfo,
}

impl Model {
    /// For each explicit attribute of an instance, and each added one that is set, the commit that
    /// last changed it. A write of the value that it had already does not count.
    pub fn blame(&self, id: InstanceId) -> Result<Vec<Blame>> {
        let entry = self.history_entry()?;
        let data = self.instance(id)?;
        let layout = self.find(id)?.layout;
        let mut open: Vec<_> = data.attributes.into_iter().chain(data.added).enumerate().collect();
        let reader = self.state.shared.log.read()?;
        let mut found = Vec::new();
        for version in (1..=self.version().0).rev().map(Version) {
            if open.is_empty() {
                break;
            }
            let commit = reader.commit_of(entry.lineage.owner(version))?;
            let may_concern =
                |it: &Event| it.instance() == Some(id) || matches!(it, Event::InstancesImported(_));
            if !commit.events.iter().any(may_concern) {
                continue;
            }
            let view = if version > Version(1) {
                self.state.view(entry, Version(version.0 - 1))?
            } else {
                annex_snapshot::View::default()
            };
            let before = view.instance(id)?;
            let after = self.state.view(entry, version)?;
            let is_changed = |name: &str| -> Result<bool> {
                let attribute = layout.attributes.iter().find(|attribute| attribute.key() == name);
                let (Some(before), Some(now)) = (&before, after.instance(id)?) else {
                    return Ok(true);
                };
                Ok(match attribute {
                    Some(attribute) => {
                        view.value(before, attribute)? != after.value(&now, attribute)?
                    }
                    None => before.record.packed() != now.record.packed(),
                })
            };
            for (place, (attribute, value)) in std::mem::take(&mut open) {
                if is_changed(&attribute)? {
                    found.push((
                        place,
                        Blame { attribute, value, commit: CommitInfo::of(&commit, version) },
                    ));
                } else {
                    open.push((place, (attribute, value)));
                }
            }
        }
        found.sort_by_key(|(place, _)| *place);
        Ok(found.into_iter().map(|(_, blame)| blame).collect())
    }
}
