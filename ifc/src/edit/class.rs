//! Making an element one of another entity, under the same id and GlobalId.

use std::sync::Arc;

use annex_schemas::{Attribute, InstanceId, Layout, Reach, Record, Value};
use annex_snapshot::{Instance, View};

use super::material::required_usage;
use super::retype::words_of;
use super::{ElementEditor, IfcWriter};
use crate::Relationship::{Material, Type, Whole};
use crate::error::refuse;
use crate::facts::{FactReader, OwnIds};
use crate::properties::TYPE_SETS;
use crate::rules::SETS_OF_TYPES;
use crate::types::type_entity_for;
use crate::{Ifc, Result, entity, type_applies};

/// An element stays within the first of these that it is of, since each has relationships that the
/// others may not.
const FAMILIES: [&str; 8] = [
    "IfcFeatureElementSubtraction",
    "IfcFeatureElement",
    "IfcVirtualElement",
    "IfcElement",
    "IfcSpatialStructureElement",
    "IfcZone",
    "IfcGroup",
    "IfcTypeProduct",
];

/// The attributes in which an element or a type says what it is in a word of its own.
const OWN_WORDS: [&str; 2] = ["ObjectType", "ElementType"];

fn family(layout: &Layout) -> Option<&'static str> {
    FAMILIES.into_iter().find(|family| layout.is_a(None, family))
}

fn base_attributes(layout: &Layout) -> impl Iterator<Item = &Attribute> {
    layout.attributes.iter().filter(|attribute| attribute.home.is_none() && attribute.is_explicit())
}

/// An instance's values as another entity has room for them.
struct Converted {
    values: Vec<(String, Value)>,
    /// The attributes whose values it has no room for.
    lost: Vec<String>,
}

impl<W: IfcWriter> ElementEditor<'_, W> {
    /// Changes an element's entity. Its values carry over by their names, and its relationships and
    /// properties stay. If its type does not suit the new entity, it gets a copy that does.
    pub fn set_class(&mut self, id: InstanceId, class: &str) -> Result<(), W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let element = view.find(id)?;
        let layout = view.dictionary().layout_of(&view.dictionary().entity(class)?);
        if layout.entity == element.layout.entity {
            return Ok(());
        }
        ifc.check_class(&element, &layout)?;
        let Converted { values, lost } = convert(&view, &element, &layout)?;
        let mut record = Record { entity: layout.record_name(), values: Vec::new() };
        for attribute in layout.attributes.iter().filter(|attribute| attribute.home.is_none()) {
            let value = values
                .iter()
                .find(|(name, _)| *name == attribute.name)
                .map(|(_, value)| value.clone());
            let blank = if attribute.is_explicit() { Value::Unset } else { Value::Derived };
            if let Some(slot) = attribute.slot() {
                slot.update(&mut record.values, |place| *place = value.unwrap_or(blank));
            }
        }
        self.writer.recreate(id, record)?;
        if !lost.is_empty() {
            self.notes.push(format!(
                "an {} has no place for {} of {id}; earlier versions keep the values",
                layout.entity,
                lost.join(", ")
            ));
        }
        match ifc.first_related(id, Type)? {
            Some(old) if !type_applies(view.dictionary().base(), &layout, &old.layout) => {
                let new = self.type_like(&old, &layout)?;
                self.relate(id, Type, Some(new))
            }
            _ => Ok(()),
        }
    }

    /// A type for the occurrences with this layout that says all that `old` does. One that was made
    /// for an earlier occurrence serves again.
    fn type_like(
        &mut self,
        old: &Instance<'_>,
        occurrence: &Layout,
    ) -> Result<InstanceId, W::Error> {
        let view = self.now();
        let ifc = Ifc::new(&view);
        let old = &view.find(old.id)?;
        let Some(layout) = type_entity_for(view.dictionary(), occurrence) else {
            refuse!(
                "no type suits an {}, so {} cannot follow; take the type away first, with type=$",
                occurrence.entity,
                old.mention()
            );
        };
        let Converted { mut values, .. } = convert(&view, old, &layout)?;
        values.retain(|(name, _)| name != "GlobalId" && name != TYPE_SETS);
        // Some files have types with no name, which IFC forbids.
        if values.iter().all(|(name, _)| name != "Name") {
            values.push(("Name".to_owned(), Value::Text(String::new())));
        }
        let mut sets = view.targets(old, TYPE_SETS)?;
        sets.retain(|set| !entity::is_any(&set.layout, &SETS_OF_TYPES));
        for other in view.existing(view.all_of(&|other| other.entity == layout.entity)?)? {
            if ifc.says_the_same(&other, old, &values, &sets)? {
                return Ok(other.id);
            }
        }

        // In IFC2X3 a set belongs to at most one type.
        let copies: Vec<_> =
            sets.iter().map(|set| self.copy(set.id, &[])).collect::<Result<_, _>>()?;
        values.extend(
            (!copies.is_empty()).then(|| (TYPE_SETS.to_owned(), Value::references(copies))),
        );
        let new = self.writer.create(&layout.entity.name, values)?;
        for related in
            ifc.relationships(old.id)?.iter().filter(|related| related.spelling.object.is_some())
        {
            let kind = related.spelling.relationship;
            if let (Some(object), Material | crate::Relationship::Classification) =
                (related.to, kind)
            {
                self.join_all(&[new], kind, object)?;
            }
        }
        self.notes.push(format!(
            "the type {} is not for an {}, which gets a copy of it: {new} ({})",
            ifc.label(old)?,
            occurrence.entity,
            layout.entity
        ));
        Ok(new)
    }
}

fn convert(view: &View, instance: &Instance<'_>, to: &Arc<Layout>) -> Result<Converted> {
    let mut converted = Converted { values: Vec::new(), lost: Vec::new() };
    let mut spare_word = None;
    for attribute in base_attributes(&instance.layout) {
        let value = view.value(instance, attribute)?.into_owned();
        let fits = |new: &Attribute| match (&value, words_of(view, new)) {
            (Value::Enumeration(word), Some(words)) => words.contains(word),
            _ => new.domain == attribute.domain,
        };
        match &value {
            Value::Unset => {}
            _ if to.base_attribute(&attribute.name).is_some_and(fits) => {
                converted.values.push((attribute.name.clone(), value))
            }
            Value::Enumeration(word) if word == "NOTDEFINED" || word == "USERDEFINED" => {}
            Value::Enumeration(word) if attribute.name == "PredefinedType" => {
                spare_word = Some(word.clone())
            }
            _ => converted.lost.push(attribute.name.clone()),
        }
    }
    let has = |values: &[(String, Value)], name: &str| values.iter().any(|(own, _)| own == name);
    // A predefined type that the new entity lacks lives on as the element's own word.
    if let Some(word) = spare_word {
        match OWN_WORDS
            .into_iter()
            .find(|name| to.base_attribute(name).is_some() && !has(&converted.values, name))
        {
            Some(name) => converted.values.push((name.to_owned(), Value::Text(word))),
            None => converted.lost.push("PredefinedType".to_owned()),
        }
    }
    for attribute in base_attributes(to).filter(|it| {
        !it.optional
            && instance.layout.base_attribute(&it.name).is_none_or(|old| old.owner != it.owner)
    }) {
        let name = &attribute.name;
        let default = match words_of(view, attribute) {
            _ if has(&converted.values, name) => continue,
            Some(words) => ["NOTDEFINED", "ELEMENT"]
                .into_iter()
                .find(|it| words.iter().any(|word| word == it))
                .map(|word| Value::Enumeration(word.into())),
            None => ["ParameterTakesPrecedence", "Sizeable"]
                .contains(&name.as_str())
                .then(|| Value::Logical(false.into())),
        };
        let Some(default) = default else {
            refuse!("an {} needs a {name}, which {} does not have", to.entity, instance.mention());
        };
        converted.values.push((name.clone(), default));
    }
    Ok(converted)
}

impl<'a> Ifc<'a> {
    /// Whether nothing in the model stands in the way of an element becoming one of this entity.
    pub fn may_change_class(&self, id: InstanceId, class: &str) -> bool {
        let dictionary = self.view.dictionary();
        let check = || -> Result<()> {
            self.check_class(
                &self.view.find(id)?,
                &dictionary.layout_of(&dictionary.entity(class)?),
            )
        };
        check().is_ok()
    }

    /// Refuses a class that would make the model invalid, or lose what an extension keeps.
    fn check_class(&self, element: &Instance<'a>, to: &Layout) -> Result<()> {
        let view = self.view;
        let what = format!("{} cannot become an {}", element.mention(), to.entity);
        if to.is_abstract
            || to.entity.extension.is_some()
            || element.layout.entity.extension.is_some()
        {
            refuse!("{what}: both must be entities of IFC that can have instances");
        }
        match family(&element.layout) {
            None => refuse!(
                "{what}: only elements, spatial elements, groups and types change their class"
            ),
            own if own != family(to) => {
                refuse!("{what}, which is another kind of thing altogether")
            }
            _ => {}
        }
        for attribute in element
            .layout
            .attributes
            .iter()
            .filter(|attribute| attribute.is_added && attribute.is_explicit())
        {
            if !view.value(element, attribute)?.is_unset()
                && to.attribute(&attribute.full_name()).is_err()
            {
                refuse!("{what}, which has no {}; unset that first", attribute.full_name());
            }
        }
        for referrer in view.referrers(element.id)? {
            let admits = |layout| {
                referrer
                    .attribute()
                    .is_none_or(|attribute| Reach::of(view.dictionary(), attribute).admits(layout))
            };
            if admits(&element.layout) && !admits(to) {
                refuse!("{what} while {} refers to it", referrer.instance.mention());
            }
        }
        for occurrence in self.subjects(element.id, Type)? {
            if !type_applies(view.dictionary().base(), &occurrence.layout, to) {
                refuse!(
                    "{what} while it is the type of {}; change the class of that, and its type follows",
                    occurrence.mention()
                );
            }
        }
        if let Some(usage) = required_usage(to)
            && !self
                .first_related(element.id, Material)?
                .is_some_and(|it| it.layout.is_a(None, usage.entity))
        {
            refuse!(
                "{what} without an {} of its own; give it one as its material first",
                usage.set
            );
        }
        let needs_a_name = entity::is_any(to, &["IfcBuildingElementProxy"]);
        if needs_a_name && view.base_text(element, "Name")?.is_none() {
            refuse!("{what} without a Name");
        }
        let has_parts = !self.subjects(element.id, Whole)?.is_empty();
        if to.entity.name.ends_with("ElementedCase") && !has_parts {
            refuse!("{what} without parts");
        }
        Ok(())
    }

    /// Whether a type has these values, sets like these, and the material of `original`.
    fn says_the_same(
        &self,
        other: &Instance<'a>,
        original: &Instance<'a>,
        values: &[(String, Value)],
        sets: &[Instance<'a>],
    ) -> Result<bool> {
        for (name, value) in values {
            if *self.view.base_value(other, name)? != *value {
                return Ok(false);
            }
        }
        let reader = FactReader::new(self.view, &OwnIds);
        let digests_of = |sets: &[Instance<'a>]| {
            sets.iter().map(|set| reader.digest_of(set.id)).collect::<Result<Vec<_>>>()
        };
        let material =
            |of: &Instance<'a>| self.first_related(of.id, Material).map(|it| it.map(|it| it.id));
        Ok(digests_of(&self.view.targets(other, TYPE_SETS)?)? == digests_of(sets)?
            && material(other)? == material(original)?)
    }
}
