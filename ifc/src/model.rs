//! A version of a model, read as IFC.

use annex_schemas::{InstanceId, Layout, ModelDictionary, Value};
use annex_snapshot::{Cache, Instance, LayoutKey, View};

use crate::facts::InstanceKind;
use crate::limits::MAX_CHAIN;
use crate::properties::{Property, PropertySet, Template};
use crate::relationships::RelationshipIndex;
use crate::units::UnitIndex;
use crate::{Result, entity};

/// Whether a dictionary is that of an IFC release. Its name does not count, since a schema may be
/// defined under any name, or take IFC in with `USE FROM`.
pub fn is_ifc(dictionary: &ModelDictionary) -> bool {
    ["IfcRelDefinesByType", "IfcPropertySet"]
        .iter()
        .all(|name| dictionary.base().entity(name).is_some())
}

/// One version of an IFC model. It is cheap to make, and remembers what it has looked up, so use
/// one for all the questions of a request.
pub struct Ifc<'a> {
    pub(crate) view: &'a View,
    pub(crate) index: RelationshipIndex,
    pub(crate) units: UnitIndex,
    pub(crate) kinds: Cache<LayoutKey, InstanceKind>,
    pub(crate) sets: Cache<InstanceId, PropertySet>,
    pub(crate) properties: Cache<InstanceId, Property>,
    pub(crate) templates: Cache<String, [Template]>,
}

impl<'a> Ifc<'a> {
    /// Reads a view as IFC, if it is that.
    pub fn of(view: &'a View) -> Option<Self> {
        is_ifc(view.dictionary()).then(|| Self::new(view))
    }

    pub(crate) fn new(view: &'a View) -> Self {
        Self {
            view,
            index: RelationshipIndex::default(),
            units: UnitIndex::default(),
            kinds: Cache::default(),
            sets: Cache::default(),
            properties: Cache::default(),
            templates: Cache::default(),
        }
    }

    /// The owner history for a new instance that is made on behalf of another: that one's, or
    /// the model's first where the schema requires one. It comes with the name of its attribute.
    pub fn owner_history(
        &self,
        new: &Layout,
        beside: &Instance<'a>,
    ) -> Result<Option<(String, Value)>> {
        let Some(attribute) = new.base_attribute("OwnerHistory") else { return Ok(None) };
        let borrowed = self.view.target(beside, "OwnerHistory")?;
        let id = match borrowed.filter(|history| entity::is_owner_history(&history.layout)) {
            Some(history) => Some(history.id),
            None if attribute.optional => None,
            None => self.view.first_of(&entity::is_owner_history)?,
        };
        Ok(id.map(|id| (attribute.name.clone(), Value::Reference(id))))
    }
}

/// `first` and what `next` leads to from it, until that is nothing new.
pub(crate) fn chain<'a>(
    first: Option<Instance<'a>>,
    next: impl Fn(&Instance<'a>) -> Result<Option<Instance<'a>>>,
) -> Result<Vec<Instance<'a>>> {
    let mut chain = Vec::<Instance<'a>>::new();
    let mut last = first;
    while let Some(link) = last.filter(|link| chain.iter().all(|earlier| earlier.id != link.id)) {
        last = if chain.len() + 1 < MAX_CHAIN { next(&link)? } else { None };
        chain.push(link);
    }
    Ok(chain)
}
