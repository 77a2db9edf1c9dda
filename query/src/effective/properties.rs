//! IFC's properties among the effective values.

use annex_ifc::properties::{
    PropertyInEffect, PropertySets, PropertyWriter, Target, Template, split_quoted, within,
};
use annex_schemas::InstanceId;
use annex_schemas::text::excerpt;
use annex_snapshot::Instance;

use super::{EffectiveValue, Origin, Override};
use crate::error::refuse;
use crate::scope::Candidates;
use crate::types::BoundType;
use crate::{QueryContext, QueryError, Result};

pub(super) fn effective_value<'s>(found: &PropertyInEffect<'s>) -> EffectiveValue<'s> {
    let PropertyInEffect { property, held, .. } = *found;
    EffectiveValue {
        name: &property.name,
        set: Some(&held.set.name),
        value: &property.value,
        from: if held.is_inherited { Origin::Type } else { Origin::Occurrence },
        source: held.holder,
        property: Some(property.id),
        unit: property.units.as_ref().map(|units| units.stored.symbol()),
        units: property.units.as_ref(),
        is_date: false,
    }
}

pub(super) fn overriding(found: &PropertyInEffect<'_>) -> Option<Override> {
    let property = found.property;
    // A property that both share changes for both.
    let hidden = found.hides.filter(|it| !it.value.is_unset() && it.id != property.id)?;
    Some(Override {
        name: property.name.clone(),
        value: property.value.clone(),
        type_value: hidden.value.clone(),
    })
}

impl<'a> QueryContext<'a> {
    /// The sets of an instance and of its type whose names are wanted. Only IFC has any.
    pub(crate) fn sets(
        &self,
        of: &Instance<'a>,
        definition: Option<&BoundType<'a>>,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<PropertySets> {
        let Some(ifc) = &self.ifc else { return Ok(PropertySets::default()) };
        Ok(ifc.property_sets(of, definition.map(|bound| &bound.instance), is_wanted)?)
    }

    /// Changes, creates or removes `Set.Property` for one occurrence, type or material.
    pub fn set_property<W: PropertyWriter<Error: From<QueryError>>>(
        &self,
        id: InstanceId,
        name: &str,
        template: Option<&Template>,
        writer: &mut W,
    ) -> Result<(), W::Error> {
        let holder = &self.view.find(id)?;
        let quoted = split_quoted(name);
        let (Some(ifc), Some((set_name, _))) = (&self.ifc, quoted.or_else(|| name.split_once('.')))
        else {
            self.check_attribute(&Candidates::Layout(holder.layout.clone()), name)?;
            refuse!(
                "{} is not an attribute of {} but of a type; set it there",
                excerpt(name),
                holder.mention()
            );
        };
        let name = &quoted.map_or_else(|| name.to_owned(), |(set, own)| format!("{set}.{own}"));
        let definition = self.definition(holder)?;
        let sets = &self.sets(holder, definition.as_ref(), &|set| within(set, name).is_some())?;
        // A slip in the name of an attribute must not make a property set.
        if sets.is_empty()
            && quoted.is_none()
            && self.is_declared(set_name)
            && !ifc.is_set_name(set_name)?
        {
            holder.layout.attribute(name)?;
            refuse!("{name} is an attribute, not a property");
        }
        ifc.set_property(&Target { holder, name, set_name, sets, template }, writer)
    }
}
