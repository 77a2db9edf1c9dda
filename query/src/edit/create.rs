//! Making a property that the holder lacks, after the pattern of its type's where there is one.

use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Layout, NameError, did_you_mean};
use annex_snapshot::Instance;

use super::relink::DEFINES;
use super::revise::Change;
use super::{Editor, Found, Hint, all_in, given};
use crate::domain::Reach;
use crate::effective::{Held, Property, is_predefined_value, members_of, value_of, within};
use crate::error::refuse;
use crate::lens::{base_attribute, mention};
use crate::{Origin, Planned, QueryError, Result};

/// The kinds of quantity: the entity, the type of its value, and words that end such names.
const QUANTITIES: [(&str, &str, &[&str]); 6] = [
    ("IfcQuantityArea", "IfcAreaMeasure", &["area"]),
    ("IfcQuantityVolume", "IfcVolumeMeasure", &["volume"]),
    ("IfcQuantityWeight", "IfcMassMeasure", &["weight", "mass"]),
    ("IfcQuantityCount", "IfcCountMeasure", &["count"]),
    ("IfcQuantityTime", "IfcTimeMeasure", &["time", "duration"]),
    (
        "IfcQuantityLength",
        "IfcLengthMeasure",
        &["length", "width", "height", "depth", "thickness", "perimeter", "diameter", "radius"],
    ),
];

/// A set or a complex property of the holder's that could take the new property.
struct Container<'e> {
    name: &'e str,
    set: InstanceId,
    path: Vec<InstanceId>,
    holds_quantities: bool,
}

fn holds_quantities(layout: &Layout) -> bool {
    members_of(layout).is_some_and(|it| it.name.ends_with("Quantities"))
}

impl<'e, 'a> Editor<'e, 'a> {
    /// `set_name` is what to call a set if neither the holder nor its type has one that fits.
    pub(super) fn create(&mut self, set_name: &str) -> Result<()> {
        if self.create_predefined(set_name)? {
            return Ok(());
        }
        let model = self.model();
        if let Some(container) = self.container(model)? {
            let member = self.member(model, container.name, container.holds_quantities)?;
            return self.change(&[(container.set, container.path)], &Change::Add(member));
        }
        let like = model.map(|it| it.held).or(self.sets.inherited.last());
        let name = like.map_or(set_name, |it| &it.set.name);
        let is_for_quantities = match like {
            Some(like) => holds_quantities(&self.find(like.set.id)?.layout),
            None => name.starts_with("Qto_") || name.ends_with("BaseQuantities"),
        };
        let (entity, end) = self.new_set(is_for_quantities)?;
        let layout = self.lens.dictionary().layout(None, entity);
        let Some(members) = members_of(&layout) else { return Err(self.cannot_hold()) };
        let member = self.member(model, name, holds_quantities(&layout))?;
        let mut values = vec![
            ("Name".to_owned(), Planned::text(name)),
            (members.name.clone(), Planned::Aggregate(vec![member])),
        ];
        values.extend(end.map(|it| (it.to_owned(), self.holder.id.into())));
        let set = self.create_rooted(entity, values)?;
        if end.is_none() { self.link(set) } else { Ok(()) }
    }

    /// The entity of a new set, and its attribute that names the holder if it has one.
    fn new_set(&self, is_for_quantities: bool) -> Result<(&'static str, Option<&'static str>)> {
        let dictionary = self.lens.dictionary();
        let admits = |entity, end| {
            let layout = dictionary.layout(None, entity);
            let end = base_attribute(&layout, end).filter(|_| !layout.is_abstract);
            end.is_some_and(|it| Reach::of(dictionary, it).admits(&self.holder.layout))
        };
        let is_base_type = self.holder.layout.is_a(None, "IfcTypeObject")
            && self.holder.layout.entity.extension.is_none();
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

    fn cannot_hold(&self) -> QueryError {
        let (holder, name) = (mention(&self.holder), excerpt(self.name));
        QueryError::Invalid(format!(
            "{holder} has no attribute {name}, and cannot have property sets"
        ))
    }

    /// The innermost of the holder's containers that the name lies in.
    fn container(&self, model: Option<Found<'e>>) -> Result<Option<Container<'e>>> {
        let sets = self.sets.own.iter().map(|it| (&*it.set.name, it.set.id, Vec::new()));
        let complex = all_in(&self.sets.own).filter(|it| it.property.is_complex);
        let complex = complex.map(|it| (&*it.property.name, it.held.set.id, it.path()));
        let model = model.map(|it| self.find(it.held.set.id)).transpose()?;
        let mut containers = Vec::new();
        for (name, set, path) in sets.chain(complex).filter(|it| within(it.0, self.name).is_some())
        {
            let layout = self.find(*path.last().unwrap_or(&set))?.layout;
            let is_alike =
                |it: &Instance<'_>| holds_quantities(&it.layout) == holds_quantities(&layout);
            if members_of(&layout).is_some() && model.as_ref().is_none_or(is_alike) {
                containers.push(Container {
                    name,
                    set,
                    path,
                    holds_quantities: holds_quantities(&layout),
                });
            }
        }
        Ok(containers.into_iter().max_by_key(|it| it.name.len()))
    }

    /// Creates what a container lacks: the property, within any complex ones that the type has
    /// around it.
    fn member(
        &mut self,
        model: Option<Found<'e>>,
        container: &str,
        is_quantity: bool,
    ) -> Result<Planned> {
        let Some(model) = model else {
            let name = within(container, self.name).unwrap_or_default();
            if container.is_empty() || name.is_empty() {
                refuse!("{} lacks a name; write Set.Property", excerpt(self.name));
            }
            return self.fresh_property(name, is_quantity);
        };
        let mut names = self.names_along(model);
        let mut values = vec![self.assignment(model)?];
        for id in model.path().into_iter().rev() {
            let (original, full) = (self.find(id)?, names.pop().unwrap_or_default());
            let outer = names.last().copied().filter(|it| it.len() > container.len());
            let name = within(outer.unwrap_or(container), full).unwrap_or(full);
            values.push(("Name".to_owned(), Planned::text(name)));
            let made = self.copy(&original, &|_| true, values)?;
            let Some(around) = outer.and(model.property.inside.get(names.len().wrapping_sub(1)))
            else {
                return Ok(made);
            };
            let layout = self.find(*around)?.layout;
            let members = members_of(&layout).map(|it| it.name.clone()).unwrap_or_default();
            values = vec![(members, Planned::Aggregate(vec![made]))];
        }
        Err(self.cannot_hold())
    }

    /// The full names of the complex properties around a property, and then its own.
    fn names_along(&self, found: Found<'e>) -> Vec<&'e str> {
        let (all, inside) = (&found.held.set.properties, &found.property.inside);
        let name_at = |depth: usize| {
            let is_it = |it: &Property| it.id == inside[depth] && it.inside == inside[..depth];
            all.iter().find(|it| is_it(it)).map(|it| it.name.as_str())
        };
        (0..inside.len()).filter_map(name_at).chain([self.name]).collect()
    }

    fn fresh_property(&mut self, name: &str, is_quantity: bool) -> Result<Planned> {
        let (entity, wrap_in) = if is_quantity {
            (self.kind_of_quantity(name)?, None)
        } else {
            ("IfcPropertySingleValue", Some(self.hint.type_name()))
        };
        let layout = self.lens.dictionary().layout(None, entity);
        let attribute = value_of(&layout).ok_or_else(|| self.cannot_hold())?.name.clone();
        let values =
            vec![("Name".to_owned(), Planned::text(name)), (attribute, given(wrap_in, false))];
        Ok(self.plan.create(entity.to_owned(), values))
    }

    fn kind_of_quantity(&self, name: &str) -> Result<&'static str> {
        let lower = name.to_ascii_lowercase();
        let by_type = QUANTITIES.iter().find(|(_, measure, _)| {
            matches!(self.hint, Hint::Typed(it) if it.eq_ignore_ascii_case(measure))
        });
        let by_name = || QUANTITIES.iter().find(|it| it.2.iter().any(|word| lower.ends_with(word)));
        match by_type.or_else(by_name) {
            Some((entity, ..)) => Ok(entity),
            None => refuse!(
                "the name {} does not say what kind of quantity it is; give a typed value, such \
                 as IFCLENGTHMEASURE(2.5) or IFCAREAMEASURE(2.5)",
                excerpt(name)
            ),
        }
    }

    /// Sets an attribute of a predefined set, if the name lies in one and in no other kind.
    fn create_predefined(&mut self, set_name: &str) -> Result<bool> {
        let all: Vec<&Held> = self.sets.inherited.iter().chain(&self.sets.own).collect();
        let mut predefined = Vec::new();
        for held in all.iter().rev() {
            let set = self.find(held.set.id)?;
            if members_of(&set.layout).is_some() {
                continue;
            }
            match self.predefined_attribute(&set.layout, &held.set.name) {
                Ok(attribute) => {
                    return self.assign_predefined(held, &set, attribute).map(|()| true);
                }
                Err(error) => predefined.push(error),
            }
        }
        if predefined.len() < all.len() {
            return Ok(false);
        }
        predefined.pop().map_or(Ok(()), Err)?;

        let Some(entity) = self.lens.dictionary().base().entity(set_name) else { return Ok(false) };
        let layout = self.lens.dictionary().layout(None, &entity.name);
        if !layout.is_a(None, "IfcPropertySetDefinition") || members_of(&layout).is_some() {
            return Ok(false);
        }
        if entity.name != set_name || self.new_set(false)?.1.is_some() {
            return Ok(false);
        }
        let values = vec![(self.predefined_attribute(&layout, set_name)?, given(None, false))];
        let set = self.create_rooted(set_name, values)?;
        self.link(set).map(|()| true)
    }

    fn assign_predefined(
        &mut self,
        held: &Held,
        set: &Instance<'a>,
        attribute: String,
    ) -> Result<()> {
        let wrap_in = self.model().and_then(|it| super::type_of(&it.property.value));
        let value = given(wrap_in, false);
        if held.from == Origin::Occurrence {
            return self.change(&[(set.id, Vec::new())], &Change::Assign(attribute, value));
        }
        // The rest is left unset, so that it goes on following the type.
        let copy =
            self.copy(set, &|it| !it.optional || it.name == "Name", vec![(attribute, value)])?;
        self.link(copy)
    }

    fn predefined_attribute(&self, layout: &Layout, set_name: &str) -> Result<String> {
        let name = within(set_name, self.name).unwrap_or_default();
        let names =
            || layout.attributes.iter().filter(|it| is_predefined_value(it)).map(|it| &*it.name);
        if names().any(|it| it == name) {
            return Ok(name.to_owned());
        }
        let (entity, hint, name) =
            (&layout.entity.name, did_you_mean(name, names()), excerpt(name));
        Err(NameError::Unknown(format!("{entity} has no property {name}{hint}")).into())
    }

    /// Creates an instance, with an owner history if its entity has one.
    pub(super) fn create_rooted(
        &mut self,
        entity: &str,
        mut values: Vec<(String, Planned)>,
    ) -> Result<Planned> {
        let layout = self.lens.dictionary().layout(None, entity);
        values.extend(self.lens.owner_history(&layout, &self.holder)?);
        Ok(self.plan.create(entity.to_owned(), values))
    }
}
