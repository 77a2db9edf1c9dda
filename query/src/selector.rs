//! Which instances of a model are meant.

use annex_schemas::{EntityName, InstanceId, Layout};
use annex_snapshot::View;

use crate::QueryError;

/// A set of instances, described by their entity.
#[derive(Clone, Debug)]
pub struct Selector {
    /// `None` selects every instance.
    entity: Option<EntityName>,
    with_subtypes: bool,
}

impl Selector {
    /// Reads an entity's name. An empty text or `*` means every instance.
    pub fn parse(text: &str, view: &View, with_subtypes: bool) -> Result<Self, QueryError> {
        let entity = match text.trim() {
            "" | "*" => None,
            name => Some(entity_in(view, name)?),
        };
        Ok(Self { entity, with_subtypes })
    }

    /// In order, up to `limit` of the ids selected, from `first` on.
    pub fn select(
        &self,
        view: &View,
        first: InstanceId,
        limit: usize,
    ) -> Result<Vec<InstanceId>, QueryError> {
        let is_wanted = |layout: &Layout| match &self.entity {
            None => true,
            Some(it) if self.with_subtypes => layout.is_a(it.extension.as_deref(), &it.name),
            Some(it) => layout.entity.is(it.extension.as_deref(), &it.name),
        };
        Ok(view.extent(&is_wanted, first, limit)?)
    }
}

/// An entity of the dictionary, or else one that only the imported file knows.
fn entity_in(view: &View, name: &str) -> Result<EntityName, QueryError> {
    view.dictionary().entity(name).or_else(|error| {
        let has_name = |layout: &Layout| !layout.is_known && layout.is_a(None, name);
        let is_in_use = !view.extent(&has_name, InstanceId(0), 1)?.is_empty();
        if is_in_use { Ok(EntityName::new(None, name)) } else { Err(error.into()) }
    })
}
