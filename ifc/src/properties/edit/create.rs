//! Making a property that the holder lacks, after the pattern of its type's where there is one.

use annex_schemas::text::excerpt;
use annex_schemas::{Layout, NameError, Reach, Value, nearest};
use annex_snapshot::Instance;

use super::relink::DEFINES;
use super::revise::{PropertyPlace, Revision};
use super::{Found, PropertyEdit, PropertyWriter, ValueKind, all_in};
use crate::error::refuse;
use crate::properties::read::{SETS_OF_RESOURCES, is_predefined, is_predefined_value, members_of};
use crate::properties::{HeldSet, Property, Template, within};
use crate::{IfcError, Result, entity};

struct QuantityKind {
    entity: &'static str,
    /// The type of its value.
    measure: &'static str,
    /// The words that the names of such quantities end in.
    endings: &'static [&'static str],
}

#[rustfmt::skip]
const QUANTITIES: [QuantityKind; 6] = [
    QuantityKind { entity: "IfcQuantityArea", measure: "IfcAreaMeasure", endings: &["area"] },
    QuantityKind { entity: "IfcQuantityVolume", measure: "IfcVolumeMeasure", endings: &["volume"] },
    QuantityKind { entity: "IfcQuantityWeight", measure: "IfcMassMeasure", endings: &["weight", "mass"] },
    QuantityKind { entity: "IfcQuantityCount", measure: "IfcCountMeasure", endings: &["count"] },
    QuantityKind { entity: "IfcQuantityTime", measure: "IfcTimeMeasure", endings: &["time", "duration"] },
    QuantityKind {
        entity: "IfcQuantityLength",
        measure: "IfcLengthMeasure",
        endings: &["length", "width", "height", "depth", "thickness", "perimeter", "diameter", "radius"],
    },
];

/// A set or a complex property of the holder's that could take the new property.
struct Container<'e> {
    name: &'e str,
    place: PropertyPlace,
    holds_quantities: bool,
}

fn holds_quantities(layout: &Layout) -> bool {
    members_of(layout).is_some_and(|attribute| attribute.name.ends_with("Quantities"))
}

impl<'e, 'a, W: PropertyWriter> PropertyEdit<'e, 'a, W> {
    /// `set_name` is what to call a set if neither the holder nor its type has one that fits.
    pub(super) fn create(&mut self, set_name: &str) -> Result<(), W::Error> {
        if self.create_predefined(set_name)? {
            return Ok(());
        }
        let inherited = self.inherited();
        if let Some(container) = self.container(inherited)? {
            let member = self.member(inherited, container.name, container.holds_quantities)?;
            return self.change(&[container.place], &Revision::Add(member));
        }
        let like = inherited.map(|found| found.held).or(self.sets.inherited.last());
        let name = like.map_or(set_name, |held| &held.set.name);
        let is_for_quantities = match like {
            Some(like) => holds_quantities(&self.view.find(like.set.id)?.layout),
            None if let Some(template) = self.template => template.is_quantity(),
            None => name.starts_with("Qto_") || name.ends_with("BaseQuantities"),
        };
        let (entity, end) = self.new_set(is_for_quantities)?;
        let layout = self.view.dictionary().layout(None, entity);
        let Some(members) = members_of(&layout) else { return Err(self.cannot_hold()) };
        let member = self.member(inherited, name, holds_quantities(&layout))?;
        let mut values = vec![
            ("Name".to_owned(), Value::Text(name.to_owned())),
            (members.name.clone(), Value::Aggregate(vec![member])),
        ];
        values.extend(end.map(|it| (it.to_owned(), Value::Reference(self.holder.id))));
        let set = self.create_rooted(entity, values)?;
        if end.is_none() { self.link(set) } else { Ok(()) }
    }

    /// The entity of a new set, and its attribute that names the holder if it has one.
    fn new_set(
        &self,
        is_for_quantities: bool,
    ) -> Result<(&'static str, Option<&'static str>), W::Error> {
        let dictionary = self.view.dictionary();
        let admits = |entity, end| {
            let layout = dictionary.layout(None, entity);
            let end = layout.base_attribute(end).filter(|_| !layout.is_abstract);
            end.is_some_and(|attribute| {
                Reach::of(dictionary, attribute).admits(&self.holder.layout)
            })
        };
        let is_base_type =
            entity::is_type(&self.holder.layout) && self.holder.layout.entity.extension.is_none();
        if is_base_type || admits(DEFINES, "RelatedObjects") {
            return Ok((
                if is_for_quantities { "IfcElementQuantity" } else { "IfcPropertySet" },
                None,
            ));
        }
        let others = [
            ("IfcMaterialProperties", "Material"),
            ("IfcExtendedMaterialProperties", "Material"),
            ("IfcProfileProperties", "ProfileDefinition"),
        ];
        let found = others.into_iter().find(|(entity, end)| admits(entity, end));
        found.map(|(entity, end)| (entity, Some(end))).ok_or_else(|| self.cannot_hold())
    }

    fn cannot_hold(&self) -> W::Error {
        let holder = self.holder.mention();
        let name = excerpt(self.name);
        IfcError::Invalid(format!(
            "{holder} has no attribute {name}, and cannot have property sets"
        ))
        .into()
    }

    /// The innermost of the holder's containers that the name lies in.
    fn container(&self, inherited: Option<Found<'e>>) -> Result<Option<Container<'e>>, W::Error> {
        let sets = self.sets.own.iter().map(|held| (&*held.set.name, held.set.id, Vec::new()));
        let complex = all_in(&self.sets.own).filter(|found| found.property.is_complex);
        let complex = complex.map(|found| (&*found.property.name, found.held.set.id, found.path()));
        let inherited = inherited.map(|found| self.view.find(found.held.set.id)).transpose()?;
        let mut containers = Vec::new();
        for (name, set, path) in
            sets.chain(complex).filter(|(name, ..)| within(name, self.name).is_some())
        {
            let layout = self.view.find(*path.last().unwrap_or(&set))?.layout;
            let is_alike =
                |it: &Instance<'_>| holds_quantities(&it.layout) == holds_quantities(&layout);
            if members_of(&layout).is_some() && inherited.as_ref().is_none_or(is_alike) {
                containers.push(Container {
                    name,
                    place: PropertyPlace { set, path },
                    holds_quantities: holds_quantities(&layout),
                });
            }
        }
        Ok(containers.into_iter().max_by_key(|container| container.name.len()))
    }

    /// Creates what a container lacks: the property, within any complex ones that the type has
    /// around it.
    fn member(
        &mut self,
        inherited: Option<Found<'e>>,
        container: &str,
        is_quantity: bool,
    ) -> Result<Value, W::Error> {
        let Some(inherited) = inherited else {
            let name = within(container, self.name).unwrap_or_default();
            if container.is_empty() || name.is_empty() {
                refuse!("{} lacks a name; write Set.Property", excerpt(self.name));
            }
            return self.fresh_property(name, is_quantity);
        };
        let mut names = self.names_along(inherited);
        let mut values = self.values_for(inherited)?;
        for id in inherited.path().into_iter().rev() {
            let original = self.view.find(id)?;
            let full = names.pop().unwrap_or_default();
            let outer = names.last().copied().filter(|name| name.len() > container.len());
            let name = within(outer.unwrap_or(container), full).unwrap_or(full);
            values.push(("Name".to_owned(), Value::Text(name.to_owned())));
            let made = self.copy(&original, &|_| true, values)?;
            let Some(around) =
                outer.and(inherited.property.inside.get(names.len().wrapping_sub(1)))
            else {
                return Ok(made);
            };
            let layout = self.view.find(*around)?.layout;
            let members =
                members_of(&layout).map(|attribute| attribute.name.clone()).unwrap_or_default();
            values = vec![(members, Value::Aggregate(vec![made]))];
        }
        Err(self.cannot_hold())
    }

    /// The full names of the complex properties around a property, and then its own.
    fn names_along(&self, found: Found<'e>) -> Vec<&'e str> {
        let all = &found.held.set.properties;
        let inside = &found.property.inside;
        let name_at = |depth: usize| {
            let is_it = |it: &Property| it.id == inside[depth] && it.inside == inside[..depth];
            all.iter().find(|property| is_it(property)).map(|property| property.name.as_str())
        };
        (0..inside.len()).filter_map(name_at).chain([self.name]).collect()
    }

    fn fresh_property(&mut self, name: &str, is_quantity: bool) -> Result<Value, W::Error> {
        let is_named_otherwise = |template: &Template| {
            let named = QUANTITIES.iter().find(|kind| matches!(&self.kind, ValueKind::Typed(it) if it.eq_ignore_ascii_case(kind.measure)));
            is_quantity && named.is_some_and(|kind| kind.entity != template.entity)
        };
        let template = match self
            .template
            .filter(|it| it.is_quantity() == is_quantity && !is_named_otherwise(it))
        {
            Some(template) => template.clone(),
            None if is_quantity => Template::plain(self.kind_of_quantity(name)?),
            None => Template::plain("IfcPropertySingleValue"),
        };
        let layout = self.view.dictionary().layout(None, &template.entity);
        let mut values = vec![("Name".to_owned(), Value::Text(name.to_owned()))];
        values.extend(self.values_by(&template, &layout, None)?);
        Ok(Value::Reference(self.writer.create(&template.entity, values)?))
    }

    fn kind_of_quantity(&self, name: &str) -> Result<&'static str, W::Error> {
        let lower = name.to_ascii_lowercase();
        let is_named =
            |kind: &&QuantityKind| self.kind.type_name().eq_ignore_ascii_case(kind.measure);
        let is_implied =
            |kind: &&QuantityKind| kind.endings.iter().any(|word| lower.ends_with(word));
        match QUANTITIES.iter().find(is_named).or_else(|| QUANTITIES.iter().find(is_implied)) {
            Some(kind) => Ok(kind.entity),
            None => refuse!(
                "the name {} does not say what kind of quantity it is; give a typed value, such \
                 as IFCLENGTHMEASURE(2.5) or IFCAREAMEASURE(2.5)",
                excerpt(name)
            ),
        }
    }

    /// Sets an attribute of a predefined set, if the name lies in one and in no other kind.
    fn create_predefined(&mut self, set_name: &str) -> Result<bool, W::Error> {
        let all: Vec<&HeldSet> = self.sets.inherited.iter().chain(&self.sets.own).collect();
        let mut predefined = Vec::new();
        for held in all.iter().rev() {
            let set = self.view.find(held.set.id)?;
            if members_of(&set.layout).is_some() {
                continue;
            }
            match self.predefined_attribute(&set.layout, &held.set.name) {
                Ok(attribute) => {
                    return self.assign_predefined(held, &set, &attribute).map(|()| true);
                }
                Err(error) => predefined.push(error),
            }
        }
        if predefined.len() < all.len() {
            return Ok(false);
        }
        predefined.pop().map_or(Ok(()), Err)?;

        let Some(entity) = self.view.dictionary().base().entity(set_name) else { return Ok(false) };
        let layout = self.view.dictionary().layout(None, &entity.name);
        if !is_predefined(&layout) || layout.is_abstract || entity.name != set_name {
            return Ok(false);
        }
        let is_of_resource = entity::is_any(&layout, &SETS_OF_RESOURCES);
        let end = ["Material", "ProfileDefinition"]
            .into_iter()
            .filter_map(|name| layout.base_attribute(name))
            .find(|end| {
                is_of_resource && Reach::of(self.view.dictionary(), end).admits(&self.holder.layout)
            });
        if end.is_none() && (is_of_resource || self.new_set(false)?.1.is_some()) {
            return Err(self.cannot_hold());
        }
        let name = self.predefined_attribute(&layout, set_name)?;
        let mut values = self.predefined_value(&layout, &name, &Value::Unset)?;
        values.extend(end.map(|end| (end.name.clone(), Value::Reference(self.holder.id))));
        let set = self.create_rooted(set_name, values)?;
        if end.is_none() {
            self.link(set)?;
        }
        Ok(true)
    }

    fn assign_predefined(
        &mut self,
        held: &HeldSet,
        set: &Instance<'a>,
        attribute: &str,
    ) -> Result<(), W::Error> {
        let inherited =
            self.inherited().map(|found| found.property.value.clone()).unwrap_or_default();
        let values = self.predefined_value(&set.layout, attribute, &inherited)?;
        if !held.is_inherited {
            return self.change(
                &[PropertyPlace { set: set.id, path: Vec::new() }],
                &Revision::Assign(values),
            );
        }
        // The rest is left unset, so that it goes on following the type.
        let copy =
            self.copy(set, &|attribute| !attribute.optional || attribute.name == "Name", values)?;
        self.link(copy)
    }

    fn predefined_attribute(&self, layout: &Layout, set_name: &str) -> Result<String, W::Error> {
        let name = within(set_name, self.name).unwrap_or_default();
        let names = || {
            layout
                .attributes
                .iter()
                .filter(|attribute| is_predefined_value(attribute))
                .map(|attribute| &*attribute.name)
        };
        if names().any(|it| it == name) {
            return Ok(name.to_owned());
        }
        let entity = &layout.entity.name;
        let near = nearest(name, names());
        let name = excerpt(name);
        Err(NameError::unknown(format!("{entity} has no property {name}"), near).into())
    }

    /// Creates an instance, with an owner history if its entity has one.
    pub(super) fn create_rooted(
        &mut self,
        entity: &str,
        mut values: Vec<(String, Value)>,
    ) -> Result<Value, W::Error> {
        let layout = self.view.dictionary().layout(None, entity);
        values.extend(self.ifc.owner_history(&layout, self.holder)?);
        Ok(Value::Reference(self.writer.create(entity, values)?))
    }
}
