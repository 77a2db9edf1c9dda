//! What is true of an instance: its own values together with its type's.

mod attributes;
mod properties;

use annex_ifc::properties::{split_quoted, within};
use annex_ifc::rules::TimeFormat;
use annex_ifc::units::Units;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
pub(crate) use attributes::{FieldsKey, PairedAttribute, attribute_named};
use properties::{effective_value, overriding};

use crate::reading::Reading;
use crate::scope::Candidates;
use crate::{QueryContext, QueryError, Result};

/// Whose value an effective one is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// That of the instance asked about, even if this is a type.
    Occurrence,
    /// That of its type.
    Type,
}

/// An [`EffectiveValue`] to keep.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the fields mirror those of EffectiveValue")]
pub struct Effective {
    pub name: String,
    pub value: Value,
    pub from: Origin,
    pub source: InstanceId,
    pub property: Option<InstanceId>,
    pub units: Option<Units>,
    pub(crate) is_date: bool,
}

/// An attribute or a property as it holds for an instance, lent by whatever holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EffectiveValue<'a> {
    /// The attribute's name, in full if an extension adds it, or `Set.Property`.
    pub name: &'a str,
    /// The name of a property's set, with which `name` begins.
    pub set: Option<&'a str>,
    /// Its value. Only a property that has none anywhere is unset.
    pub value: &'a Value,
    /// Whose value it is.
    pub from: Origin,
    /// The instance asked about, or its type.
    pub source: InstanceId,
    /// The property, quantity or predefined set that holds the value.
    pub property: Option<InstanceId>,
    /// The unit that the value's numbers are in, such as `mm` or `m2`, if they are measures.
    pub unit: Option<&'a str>,
    units: Option<&'a Units>,
    is_date: bool,
}

impl From<EffectiveValue<'_>> for Effective {
    fn from(lent: EffectiveValue<'_>) -> Self {
        let EffectiveValue { name, value, from, source, property, units, is_date, .. } = lent;
        let is_date = is_date || matches!(value, Value::Typed(typed) if is_date_type(&typed.0));
        Self {
            name: name.to_owned(),
            value: value.clone(),
            from,
            source,
            property,
            units: units.cloned(),
            is_date,
        }
    }
}

fn is_date_type(name: &str) -> bool {
    matches!(TimeFormat::of(name), Some(TimeFormat::Date | TimeFormat::DateTime))
}

/// A value that both an occurrence and its type have. The two may be equal: the occurrence would
/// still not follow a change to the type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Override {
    /// Its name, as in [`EffectiveValue::name`].
    pub name: String,
    /// The occurrence's value.
    pub value: Value,
    /// The type's.
    pub type_value: Value,
}

impl<'a> QueryContext<'a> {
    /// The explicit attributes that are set on an instance or on its type, and then its
    /// properties, set by set.
    pub fn for_each_effective<E: From<QueryError>>(
        &self,
        id: InstanceId,
        mut visit: impl FnMut(EffectiveValue<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let instance = self.view.find(id).map_err(QueryError::from)?;
        let definition = self.definition(&instance)?;
        let sets = self.sets(&instance, definition.as_ref(), &|_| true)?;
        self.for_each_field(&instance, definition.as_ref(), &mut visit)?;
        sets.in_effect(|_| true).iter().map(effective_value).try_for_each(visit)
    }

    /// Copies of all that [`Self::for_each_effective`] visits.
    pub fn effective(&self, id: InstanceId) -> Result<Vec<Effective>> {
        let mut all = Vec::new();
        self.for_each_effective(id, |value| -> Result<()> {
            all.push(value.into());
            Ok(())
        })?;
        Ok(all)
    }

    /// One attribute by any of its names, or one `Set.Property`. `None` if neither the instance
    /// nor its type has a value for it, and an error if they could not have.
    pub fn effective_value(&self, id: InstanceId, name: &str) -> Result<Option<Effective>> {
        let instance = self.view.find(id)?;
        let mut found = self.look_up(&instance, name)?;
        if found.is_none()
            && let Some((set, property)) = split_quoted(name)
        {
            found = self.look_up(&instance, &format!("{set}.{property}"))?;
        }
        if found.is_none() {
            self.check_name(&Candidates::Layout(instance.layout.clone()), name)?;
        }
        Ok(found)
    }

    /// As [`Self::effective_value`], for a name that has been checked.
    pub(crate) fn look_up(&self, instance: &Instance<'a>, name: &str) -> Result<Option<Effective>> {
        let attribute = self.effective_attribute(instance, name)?;
        if attribute.is_some() || !name.contains('.') {
            return Ok(attribute);
        }
        let definition = self.definition(instance)?;
        let sets = self.sets(instance, definition.as_ref(), &|set| within(set, name).is_some())?;
        Ok(sets
            .in_effect(|property| property.name == name)
            .first()
            .map(|found| effective_value(found).into()))
    }

    /// The values of the properties whose own names, and whose sets' names, are wanted.
    pub(crate) fn properties_like(
        &self,
        instance: &Instance<'a>,
        is_set: &dyn Fn(&str) -> bool,
        is_property: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<Reading>> {
        let sets = self.sets(instance, self.definition(instance)?.as_ref(), is_set)?;
        let merged = sets.in_effect(|property| property.inside.is_empty()).into_iter();
        let wanted = merged.filter(|found| {
            within(&found.held.set.name, &found.property.name).is_some_and(is_property)
        });
        Ok(wanted.map(|found| Effective::from(effective_value(&found)).into()).collect())
    }

    pub(crate) fn overrides(&self, instance: &Instance<'a>) -> Result<Vec<Override>> {
        let Some(definition) = self.definition(instance)? else { return Ok(Vec::new()) };
        let mut overrides = self.overridden_attributes(instance, &definition)?;
        let sets = self.sets(instance, Some(&definition), &|_| true)?;
        overrides
            .extend(sets.in_effect(|property| !property.is_complex).iter().filter_map(overriding));
        Ok(overrides)
    }
}
