//! What two sides of a merge cannot agree on. The crates that merge share these words.

use annex_schemas::{InstanceId, Value};

use crate::{Instance, Result, View};

/// One of the two models of a merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The one merged into.
    Ours,
    /// The one merged from.
    Theirs,
}

impl Side {
    /// Ours, and then theirs.
    pub const BOTH: [Self; 2] = [Self::Ours, Self::Theirs];

    /// The opposite side.
    #[must_use]
    pub fn other(self) -> Self {
        if self == Self::Ours { Self::Theirs } else { Self::Ours }
    }
}

/// Why two sides cannot both have their way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both changed the same thing, differently.
    BothChanged,
    /// This side deleted or detached what the other changed.
    ChangedAndDeleted(Side),
    /// This side deleted what the other has a new reference to.
    ReferredToAndDeleted(Side),
}

/// Something that must be settled before a merge can be committed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// What to call it when choosing a side: `262.Name`, `262`, or an extension's name.
    pub key: String,
    /// Why it is a conflict.
    pub kind: ConflictKind,
    /// The instance, by its id in the model merged into, unless it concerns an extension.
    pub id: Option<InstanceId>,
    /// The instance's entity.
    pub entity: String,
    /// The instance's GlobalId.
    pub global_id: Option<String>,
    /// The instance's name.
    pub name: Option<String>,
    /// The attribute or other fact, if it concerns only one.
    pub attribute: Option<String>,
    /// That fact's value where the two sides parted, on ours, and on theirs.
    pub values: [Value; 3],
}

impl Conflict {
    /// One about a whole extension.
    #[doc(hidden)]
    pub fn of_extension(name: &str, kind: ConflictKind) -> Self {
        Self {
            key: name.to_owned(),
            kind,
            id: None,
            entity: String::new(),
            global_id: None,
            name: None,
            attribute: None,
            values: Default::default(),
        }
    }

    /// One about extension data whose instance has gone.
    #[doc(hidden)]
    pub fn of_orphan(id: InstanceId) -> Self {
        Self { id: Some(id), ..Self::of_extension(&id.0.to_string(), ConflictKind::BothChanged) }
    }

    /// One about an instance of `view`, which has the id `id` in the merge.
    #[doc(hidden)]
    pub fn of_instance(
        view: &View,
        instance: &Instance<'_>,
        id: InstanceId,
        kind: ConflictKind,
    ) -> Result<Self> {
        Ok(Self {
            id: Some(id),
            entity: instance.layout.entity.name.clone(),
            global_id: view.text(instance, "GlobalId")?,
            name: view.text(instance, "Name")?,
            ..Self::of_extension(&id.0.to_string(), kind)
        })
    }

    /// This, narrowed to one fact.
    #[doc(hidden)]
    #[must_use]
    pub fn about(self, fact: &str, values: [Value; 3]) -> Self {
        Self {
            key: format!("{}.{fact}", self.key),
            attribute: Some(fact.to_owned()),
            values,
            ..self
        }
    }

    /// This, with what each version holds.
    #[doc(hidden)]
    #[must_use]
    pub fn showing(self, values: [Value; 3]) -> Self {
        Self { values, ..self }
    }
}
