//! Reads for code that knows a schema's attributes by name. Files break their schemas, so an
//! attribute that is not there reads as unset, and an instance that is not there is passed over.

use std::borrow::Cow;

use annex_schemas::{InstanceId, Layout, Value};

use super::{Instance, View};
use crate::{Result, SnapshotError};

impl View {
    /// An instance that must exist, as when a caller has named it.
    pub fn find(&self, id: InstanceId) -> Result<Instance<'_>> {
        self.instance(id)?.ok_or(SnapshotError::NoInstance(id))
    }

    /// Those of the instances with these ids that the model holds.
    pub fn existing(&self, ids: impl IntoIterator<Item = InstanceId>) -> Result<Vec<Instance<'_>>> {
        ids.into_iter().filter_map(|id| self.instance(id).transpose()).collect()
    }

    /// In order, the ids of all the instances whose layouts are wanted.
    pub fn all_of(&self, is_wanted: &dyn Fn(&Layout) -> bool) -> Result<Vec<InstanceId>> {
        self.extent(is_wanted, InstanceId(0), usize::MAX)
    }

    /// The lowest id among the instances whose layouts are wanted.
    pub fn first_of(&self, is_wanted: &dyn Fn(&Layout) -> bool) -> Result<Option<InstanceId>> {
        Ok(self.extent(is_wanted, InstanceId(0), 1)?.pop())
    }

    /// The value of a base attribute.
    pub fn base_value<'a>(&'a self, of: &Instance<'a>, name: &str) -> Result<Cow<'a, Value>> {
        match of.layout.base_attribute(name) {
            Some(attribute) => self.value(of, attribute),
            None => Ok(Cow::Owned(Value::Unset)),
        }
    }

    /// The string in a base attribute.
    pub fn base_text(&self, of: &Instance<'_>, name: &str) -> Result<Option<String>> {
        Ok(match self.base_value(of, name)? {
            Cow::Owned(Value::Text(text)) => Some(text),
            other => other.as_text().map(str::to_owned),
        })
    }

    /// The instances that a base attribute refers to.
    pub fn targets(&self, of: &Instance<'_>, name: &str) -> Result<Vec<Instance<'_>>> {
        self.existing(self.base_value(of, name)?.referenced_ids())
    }

    /// The instance that a base attribute refers to.
    pub fn target(&self, of: &Instance<'_>, name: &str) -> Result<Option<Instance<'_>>> {
        Ok(self.targets(of, name)?.into_iter().next())
    }
}

impl Instance<'_> {
    /// Its id and entity, for messages: `#12 (Pump)`.
    pub fn mention(&self) -> String {
        format!("{} ({})", self.id, self.layout.entity.name)
    }
}
