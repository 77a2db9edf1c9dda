//! Pairing the attributes of an occurrence with those of its type.

use std::borrow::Cow;
use std::slice::from_ref;
use std::sync::Arc;

use annex_ifc::identity::is_bookkeeping;
use annex_ifc::units::Units;
use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::packed::pack;
use annex_schemas::{Attribute, InstanceId, Layout, Logical, NameError, Role, Value};
use annex_snapshot::{Instance, LayoutKey, View};

use super::{Effective, EffectiveValue, Origin, Override};
use crate::types::{Binding, BoundType};
use crate::{QueryContext, QueryError, Result};

/// One effective attribute, with its places among the occurrence's attributes and the type's.
pub(crate) struct PairedAttribute {
    name: String,
    own: Option<usize>,
    inherited: Option<usize>,
}

/// An occurrence's layout, and its type's with the number of the binding that leads to it.
pub(crate) type FieldsKey = (LayoutKey, Option<(LayoutKey, usize)>);

/// What a type passes on to its occurrences.
struct TypeValues {
    id: InstanceId,
    layout: Arc<Layout>,
    /// By the places of its attributes.
    values: Arc<[Option<Value>]>,
}

/// The place of the attribute that a name means. A miss is cheap, as it is common here, whereas
/// [`Layout::attribute`] would look for a suggestion.
pub(crate) fn attribute_named(layout: &Layout, name: &str) -> Result<Option<usize>, NameError> {
    let mut parts = name.rsplit('.');
    let last = parts.next().unwrap_or_default();
    let owner = parts.next();
    let may_be_meant = |attribute: &Attribute| match owner {
        None => attribute.name.eq_ignore_ascii_case(last),
        Some(owner) => {
            attribute.original_name.eq_ignore_ascii_case(last)
                && attribute.owner.name.eq_ignore_ascii_case(owner)
        }
    };
    if !layout.attributes.iter().any(may_be_meant) {
        return Ok(None);
    }
    match layout.attribute(name) {
        Ok(found) => {
            Ok(layout.attributes.iter().position(|attribute| std::ptr::eq(attribute, found)))
        }
        Err(NameError::Unknown { .. }) => Ok(None),
        Err(ambiguous) => Err(ambiguous),
    }
}

/// The place of the type's attribute that serves one of the occurrence's. It has the same name,
/// and is declared by the same schema or else has no namesake of its own schema to serve.
fn partner(attribute: &Attribute, occurrence: &Layout, definition: &Layout) -> Option<usize> {
    let is_namesake = |it: &Attribute| it.name.eq_ignore_ascii_case(&attribute.name);
    let are_kin = |a: &Attribute, b: &Attribute| a.owner.extension == b.owner.extension;
    let is_taken = |attribute: &Attribute| {
        occurrence.attributes.iter().any(|own| is_namesake(own) && are_kin(own, attribute))
    };
    let find = |is_it: &dyn Fn(&Attribute) -> bool| {
        definition
            .attributes
            .iter()
            .position(|attribute| is_namesake(attribute) && is_it(attribute))
    };
    find(&|it| it.owner == attribute.owner)
        .or_else(|| find(&|it| are_kin(it, attribute)))
        .or_else(|| find(&|attribute| !is_taken(attribute)))
}

fn pair(occurrence: &Layout, definition: Option<(&Layout, &Binding)>) -> Vec<PairedAttribute> {
    let own = occurrence.attributes.iter().enumerate().filter(|(_, it)| it.is_explicit());
    let field = |(at, it): (_, &Attribute)| PairedAttribute {
        name: it.key(),
        own: Some(at),
        inherited: None,
    };
    let mut fields: Vec<_> = own.map(field).collect();
    let Some((definition, binding)) = definition else { return fields };

    let partners: Vec<_> = occurrence
        .attributes
        .iter()
        .map(|attribute| partner(attribute, occurrence, definition))
        .collect();
    let withheld =
        [definition.global_id(), binding.code_in(definition), binding.direct_link(definition)];
    let is_passed_on = |place: &usize| {
        let attribute = &definition.attributes[*place];
        attribute.is_explicit() && !withheld.iter().flatten().any(|it| std::ptr::eq(*it, attribute))
    };
    let link = binding.direct_link(occurrence).map(Attribute::key);
    for field in fields.iter_mut().filter(|field| Some(&field.name) != link.as_ref()) {
        field.inherited = field.own.and_then(|at| partners[at]).filter(is_passed_on);
    }
    let rest = (0..definition.attributes.len()).filter(|it| !partners.contains(&Some(*it)));
    fields.extend(rest.filter(is_passed_on).map(|at| PairedAttribute {
        name: definition.attributes[at].key(),
        own: None,
        inherited: Some(at),
    }));
    fields
}

fn holds_dates(attribute: &Attribute) -> bool {
    match attribute.domain.innermost() {
        Domain::Named(name) => super::is_date_type(name),
        domain => *domain == Domain::DateTime,
    }
}

fn has_numbers(value: &Value) -> bool {
    match value.untyped() {
        Value::Aggregate(members) => members.first().is_some_and(has_numbers),
        leaf => matches!(leaf, Value::Real(_) | Value::Integer(_)),
    }
}

impl<'a> QueryContext<'a> {
    pub(super) fn fields(
        &self,
        instance: &Instance<'a>,
        definition: Option<&BoundType<'a>>,
    ) -> Result<Arc<[PairedAttribute]>> {
        let key = definition.map(|bound| (LayoutKey::of(&bound.instance.layout), bound.binding));
        self.fields.get_or((LayoutKey::of(&instance.layout), key), || {
            let definition =
                definition.map(|bound| (&*bound.instance.layout, &self.bindings[bound.binding]));
            Ok(pair(&instance.layout, definition))
        })
    }

    /// Visits the effective attributes, in order.
    pub(super) fn for_each_field<E: From<QueryError>>(
        &self,
        instance: &Instance<'a>,
        definition: Option<&BoundType<'a>>,
        visit: &mut impl FnMut(EffectiveValue<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let values = instance.record.values().map_err(QueryError::from)?;
        let unpacked = Instance { record: instance.record.unpacked(&values), ..instance.clone() };
        let shared = self.shared_by(definition)?;
        for field in self.fields(instance, definition)?.iter() {
            self.lend_field(field, &unpacked, shared.as_ref(), &mut *visit)?.transpose()?;
        }
        Ok(())
    }

    /// Shows `visit` the occurrence's value if it is set, and else the type's if that is.
    fn lend_field<T>(
        &self,
        field: &PairedAttribute,
        instance: &Instance<'a>,
        shared: Option<&TypeValues>,
        visit: impl FnOnce(EffectiveValue<'_>) -> T,
    ) -> Result<Option<T>> {
        let own = self.lent_value_at(instance, field.own)?;
        let inherited = || {
            let TypeValues { id, layout, values } = shared?;
            let place = field.inherited?;
            Some((values[place].as_ref()?, &layout.attributes[place], Origin::Type, *id))
        };
        let found = own.as_deref().zip(field.own);
        let found = found.map(|(value, place)| {
            (value, &instance.layout.attributes[place], Origin::Occurrence, instance.id)
        });
        let Some((value, attribute, from, source)) = found.or_else(inherited) else {
            return Ok(None);
        };
        let units = self.units_of(instance, attribute, value)?;
        Ok(Some(visit(EffectiveValue {
            name: &field.name,
            set: None,
            value,
            from,
            source,
            property: None,
            unit: units.as_ref().map(|units| units.stored.symbol()),
            units: units.as_ref(),
            is_date: holds_dates(attribute),
        })))
    }

    fn units_of(
        &self,
        instance: &Instance<'a>,
        attribute: &Attribute,
        value: &Value,
    ) -> Result<Option<Units>> {
        let ifc = self.ifc().filter(|_| has_numbers(value));
        // The attribute of a property's own instance is read as it is written: in that one's unit.
        let units = ifc.map(|ifc| ifc.units_of(instance, attribute, value)).transpose()?.flatten();
        Ok(units.map(|units| Units::only(units.stored)))
    }

    /// A value of the instance's own, which is a derived one unless it has an attribute.
    fn own_value(
        &self,
        instance: &Instance<'a>,
        name: String,
        value: Value,
        attribute: Option<&Attribute>,
    ) -> Result<Effective> {
        let units = attribute.map(|it| self.units_of(instance, it, &value)).transpose()?.flatten();
        let is_date = attribute.is_some_and(holds_dates);
        Ok(Effective {
            name,
            value,
            from: Origin::Occurrence,
            source: instance.id,
            property: None,
            units,
            is_date,
        })
    }

    fn shared_by(&self, definition: Option<&BoundType<'a>>) -> Result<Option<TypeValues>> {
        definition
            .map(|bound| {
                Ok(TypeValues {
                    layout: bound.instance.layout.clone(),
                    id: bound.instance.id,
                    values: self.type_values(&bound.instance)?,
                })
            })
            .transpose()
    }

    /// The explicit values of a type, by the places of its attributes.
    fn type_values(&self, definition: &Instance<'a>) -> Result<Arc<[Option<Value>]>> {
        if let Some(values) = self.type_values.get(&definition.id) {
            return Ok(values);
        }
        let places = definition.layout.attributes.iter().enumerate();
        let values =
            places.map(|(at, it)| self.value_at(definition, it.is_explicit().then_some(at)));
        let values: Arc<[_]> = values.collect::<Result<_>>()?;
        let size_bytes = values
            .iter()
            .flatten()
            .map(|value| pack(definition.id, from_ref(value)).len() + 64)
            .sum();
        self.type_values.keep(definition.id, values.clone(), size_bytes);
        Ok(values)
    }

    pub(super) fn effective_attribute(
        &self,
        instance: &Instance<'a>,
        name: &str,
    ) -> Result<Option<Effective>> {
        let own = attribute_named(&instance.layout, name)?;
        // Most values are the instance's own, and these need no search for its type.
        if let Some(value) = self.value_at(instance, own)?
            && let Some(attribute) = own.map(|at| &instance.layout.attributes[at])
        {
            return self.own_value(instance, attribute.key(), value, Some(attribute)).map(Some);
        }
        if own.is_none_or(|at| matches!(instance.layout.attributes[at].role, Role::Derived(_)))
            && let Some((name, value)) = self.derive(instance, name)?
        {
            return self.own_value(instance, name, value, None).map(Some);
        }
        let Some(definition) = self.definition(instance)? else { return Ok(None) };
        let inherited = match own {
            Some(_) => None,
            None => attribute_named(&definition.instance.layout, name)?,
        };
        let is_meant = |field: &&PairedAttribute| match own {
            Some(_) => field.own == own,
            None => inherited.is_some() && field.inherited == inherited,
        };
        match self.fields(instance, Some(&definition))?.iter().find(is_meant) {
            Some(field) => {
                let shared = self.shared_by(Some(&definition))?;
                self.lend_field(field, instance, shared.as_ref(), |value| value.into())
            }
            None => Ok(None),
        }
    }

    pub(super) fn overridden_attributes(
        &self,
        instance: &Instance<'a>,
        definition: &BoundType<'a>,
    ) -> Result<Vec<Override>> {
        let mut overrides = Vec::new();
        for field in self.fields(instance, Some(definition))?.iter() {
            // IFC2X3 requires an owner history of every instance, so having one says nothing.
            let own = field
                .own
                .map(|at| &instance.layout.attributes[at])
                .filter(|attribute| !attribute.is_added);
            if !(self.is_ifc() && own.is_some_and(|own| is_bookkeeping(&instance.layout, own)))
                && let Some(type_value) = self.value_at(&definition.instance, field.inherited)?
                && let Some(value) = self.value_at(instance, field.own)?
            {
                overrides.push(Override { name: field.name.clone(), value, type_value });
            }
        }
        Ok(overrides)
    }

    /// The value of the explicit or inverse attribute at a place, if it has one.
    fn value_at(&self, instance: &Instance<'a>, place: Option<usize>) -> Result<Option<Value>> {
        Ok(self.lent_value_at(instance, place)?.map(Cow::into_owned))
    }

    fn lent_value_at(
        &self,
        instance: &Instance<'a>,
        place: Option<usize>,
    ) -> Result<Option<Cow<'a, Value>>> {
        let Some(attribute) = place.map(|at| &instance.layout.attributes[at]) else {
            return Ok(None);
        };
        if let Role::Inverse(_) = attribute.role {
            let members = View::inverse(attribute, &self.view.referrers(instance.id)?);
            return Ok((!members.is_empty()).then(|| Cow::Owned(Value::references(members))));
        }
        let value = self.view.value(instance, attribute)?;
        Ok(match *value {
            Value::Unset | Value::Derived => None,
            // A file spells the words T, F and U of an enumeration just as it does truth values.
            Value::Logical(it) if self.holds_words(attribute) => {
                let at = [Logical::True, Logical::False].iter().position(|known| *known == it);
                Some(Cow::Owned(Value::Enumeration(at.map_or("U", |at| ["T", "F"][at]).to_owned())))
            }
            _ => Some(value),
        })
    }

    fn holds_words(&self, attribute: &Attribute) -> bool {
        let Domain::Named(name) = &attribute.domain else { return false };
        let kind = self.dictionary().base().defined_type(name).map(|defined| &defined.kind);
        matches!(kind, Some(TypeKind::Enumeration(_)))
    }
}
