//! What IFC means by its relationships: where an element is, what it is made of, how it is filed.

mod associations;
mod pairing;
mod placement;
mod structure;

use annex_schemas::{Layout, ModelDictionary, Value};
use annex_snapshot::Instance;
pub(crate) use pairing::type_applies;

use crate::lens::base_attribute;
use crate::{Lens, Planned, Result};

/// The relationship between occurrences and their type.
pub(crate) const TYPING: &str = "IfcRelDefinesByType";

pub(crate) fn is_ifc(dictionary: &ModelDictionary) -> bool {
    let base = dictionary.base();
    base.name().get(..3).is_some_and(|it| it.eq_ignore_ascii_case("IFC"))
        && base.entity(TYPING).is_some()
}

impl<'a> Lens<'a> {
    /// The type as selectors see it: an IFC type counts as its own.
    pub(crate) fn type_or_self(&self, instance: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        if self.is_ifc && instance.layout.is_a(None, "IfcTypeObject") {
            return Ok(Some(instance.clone()));
        }
        Ok(self.definition(instance)?.map(|it| it.instance))
    }

    /// The effective predefined type where the occurrence states one. Otherwise it is the type's
    /// and then the occurrence's, with the user's own word in place of `USERDEFINED`.
    pub(crate) fn predefined_type(&self, instance: &Instance<'a>) -> Result<Value> {
        let is_word = |value: &Value, word| matches!(value, Value::Enumeration(it) if it == word);
        let is_vague = |value: &Value| value.is_unset() || is_word(value, "USERDEFINED");
        let own = self.read(instance, "PredefinedType")?.into_owned();
        if !is_vague(&own) && !is_word(&own, "NOTDEFINED") {
            return Ok(own);
        }
        if let Some(definition) = self.type_or_self(instance)? {
            let mut inherited = self.read(&definition, "PredefinedType")?;
            if is_vague(&inherited) {
                let names = ["ElementType", "ProcessType", "ResourceType"].into_iter();
                let mut names = names.filter(|it| base_attribute(&definition.layout, it).is_some());
                inherited = self.read(&definition, names.next().unwrap_or_default())?;
            }
            let is_blank = inherited.is_unset() || inherited.as_text() == Some("");
            if !is_blank && !is_word(&inherited, "NOTDEFINED") {
                return Ok(inherited.into_owned());
            }
        }
        Ok(if is_vague(&own) { self.read(instance, "ObjectType")?.into_owned() } else { own })
    }

    /// The owner history for a new instance that is made on behalf of another: that one's, or
    /// the model's first where the schema requires one.
    pub(crate) fn owner_history(
        &self,
        new: &Layout,
        beside: &Instance<'a>,
    ) -> Result<Option<(String, Planned)>> {
        let Some(attribute) = base_attribute(new, "OwnerHistory").filter(|_| self.is_ifc) else {
            return Ok(None);
        };
        let is_history = |layout: &Layout| layout.is_a(None, "IfcOwnerHistory");
        let id = match self.target(beside, "OwnerHistory")?.filter(|it| is_history(&it.layout)) {
            Some(history) => Some(history.id),
            None if attribute.optional => None,
            None => self.first_of(&is_history)?,
        };
        Ok(id.map(|id| (attribute.name.clone(), id.into())))
    }
}
