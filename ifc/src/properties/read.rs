//! Reading one IFC property set, quantity set or predefined set as a flat list of values.

use std::sync::Arc;

use annex_schemas::{Attribute, InstanceId, Layout, Value};
use annex_snapshot::Instance;

use crate::error::refuse;
use crate::limits::{MAX_PROPERTY_BYTES, MAX_PROPERTY_DEPTH};
use crate::units::{Units, type_of};
use crate::{Ifc, IfcError, Result, entity};

/// The supertype of all the sets that an element can have.
pub(super) const SET_DEFINITION: &str = "IfcPropertySetDefinition";

/// What a property costs in memory besides its name and value.
const PROPERTY_BYTES: usize = 128;

/// A property set, a quantity set or a predefined set.
pub struct PropertySet {
    /// Its id.
    pub id: InstanceId,
    /// Its name, or that of its entity if it has none.
    pub name: String,
    /// A complex property is followed by its members.
    pub properties: Vec<Arc<Property>>,
    pub(super) size_bytes: usize,
}

/// One value of a set.
pub struct Property {
    /// The names of its set, of any complex properties around it, and its own, joined by dots.
    pub name: String,
    /// Its value. That of a complex property is a reference to it.
    pub value: Value,
    /// The instance that holds the value: for a predefined set, the set.
    pub id: InstanceId,
    /// The complex properties around it, outermost first.
    pub inside: Vec<InstanceId>,
    /// Whether it holds other properties.
    pub is_complex: bool,
    /// The units of its numbers, if they are measures of one kind.
    pub units: Option<Units>,
    /// How much of the name is not its own.
    prefix_bytes: usize,
    size_bytes: usize,
}

/// The attribute in which a set or a complex property lists its members.
pub(crate) fn members_of(layout: &Layout) -> Option<&Attribute> {
    const NAMES: [&str; 5] =
        ["HasProperties", "Quantities", "HasQuantities", "Properties", "ExtendedProperties"];
    NAMES.iter().find_map(|name| layout.base_attribute(name))
}

/// The attribute in which a property or a quantity holds its whole value.
pub(crate) fn value_of(layout: &Layout) -> Option<&Attribute> {
    const NAMES: [&str; 4] =
        ["NominalValue", "EnumerationValues", "ListValues", "PropertyReference"];
    NAMES.iter().find_map(|name| layout.base_attribute(name)).or_else(|| {
        let is_value =
            |it: &&Attribute| it.owner.name.starts_with("IfcQuantity") && it.is_explicit();
        layout.attributes.iter().find(is_value)
    })
}

/// The sets that name their material or profile themselves.
pub(super) const SETS_OF_RESOURCES: [&str; 2] = ["IfcMaterialProperties", "IfcProfileProperties"];

pub(crate) fn is_set(layout: &Layout) -> bool {
    layout.is_a(None, SET_DEFINITION) || entity::is_any(layout, &SETS_OF_RESOURCES)
}

/// Whether a set keeps its values in attributes of its own, as a door's lining does, and as a
/// material's thermal properties do in IFC2X3.
pub(super) fn is_predefined(layout: &Layout) -> bool {
    is_set(layout) && members_of(layout).is_none()
}

/// Whether an attribute of a predefined set is one of its properties.
pub(crate) fn is_predefined_value(attribute: &Attribute) -> bool {
    attribute.is_explicit()
        && attribute.owner.extension.is_none()
        && !attribute.owner.is(None, "IfcRoot")
        && !["Material", "ProfileDefinition"].contains(&attribute.name.as_str())
}

impl Property {
    fn new(prefix: &str, own_name: &str, value: Value, holder: &Instance<'_>) -> Self {
        let name = [prefix, ".", own_name].concat();
        let size_bytes = PROPERTY_BYTES + name.len() + holder.record.packed().len();
        let id = holder.id;
        let prefix_bytes = prefix.len();
        Self {
            name,
            value,
            id,
            inside: Vec::new(),
            is_complex: false,
            units: None,
            prefix_bytes,
            size_bytes,
        }
    }
}

impl PropertySet {
    fn push(&mut self, property: Arc<Property>) -> Result<()> {
        self.size_bytes += property.size_bytes;
        if self.size_bytes > MAX_PROPERTY_BYTES {
            return Err(too_large(self.id));
        }
        self.properties.push(property);
        Ok(())
    }
}

pub(super) fn too_large(id: InstanceId) -> IfcError {
    let limit = MAX_PROPERTY_BYTES >> 20;
    IfcError::Invalid(format!("the properties of {id} exceed the limit of {limit} MiB"))
}

impl<'a> Ifc<'a> {
    /// A set, unless the model lacks it or its name is not wanted.
    pub(super) fn property_set(
        &self,
        id: InstanceId,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Arc<PropertySet>>> {
        if let Some(set) = self.sets.get(&id) {
            return Ok(is_wanted(&set.name).then_some(set));
        }
        let Some(instance) = self.view.instance(id)? else { return Ok(None) };
        let name = self.set_name(&instance)?;
        if !is_wanted(&name) {
            return Ok(None);
        }
        let mut set = PropertySet { id, name: name.clone(), properties: Vec::new(), size_bytes: 0 };
        if let Some(members) = members_of(&instance.layout) {
            self.read_members(&mut set, &instance, members, &name, &[])?;
        } else if is_predefined(&instance.layout) {
            self.read_predefined(&mut set, &instance)?;
        } else {
            return Ok(None);
        }
        let set = Arc::new(set);
        self.sets.keep(id, set.clone(), set.size_bytes + name.len());
        Ok(Some(set))
    }

    pub(crate) fn set_name(&self, set: &Instance<'a>) -> Result<String> {
        Ok(self
            .view
            .base_text(set, "Name")?
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| set.layout.entity.name.clone()))
    }

    /// Whether some set in the model, or a predefined set with no name, goes by this name.
    pub fn is_set_name(&self, name: &str) -> Result<bool> {
        let lineage = self.view.dictionary().base().lineage([name]);
        if lineage.iter().any(|entity| {
            entity.name == SET_DEFINITION || SETS_OF_RESOURCES.contains(&entity.name.as_str())
        }) {
            return Ok(true);
        }
        for id in self.view.all_of(&|layout| layout.is_a(None, SET_DEFINITION))? {
            if self.set_name(&self.view.find(id)?)? == name {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_predefined(&self, set: &mut PropertySet, instance: &Instance<'a>) -> Result<()> {
        for attribute in
            instance.layout.attributes.iter().filter(|attribute| is_predefined_value(attribute))
        {
            let value = self.view.value(instance, attribute)?.into_owned();
            if !value.is_unset() {
                let units = self.units_of(instance, attribute, &value)?;
                set.push(Arc::new(Property {
                    units,
                    ..Property::new(&set.name, &attribute.name, value, instance)
                }))?;
            }
        }
        Ok(())
    }

    fn read_members(
        &self,
        set: &mut PropertySet,
        holder: &Instance<'a>,
        members: &Attribute,
        prefix: &str,
        inside: &[InstanceId],
    ) -> Result<()> {
        if inside.len() > MAX_PROPERTY_DEPTH {
            refuse!(
                "the complex properties of {} nest more than {MAX_PROPERTY_DEPTH} deep",
                set.id
            );
        }
        let ids = self.view.references(holder, members)?;
        set.properties.reserve(ids.len());
        // A complex property that holds itself has nothing more to say the second time.
        for id in ids.into_iter().filter(|id| !inside.contains(id)) {
            // Exporters share one property among many sets of the same name.
            let is_alike =
                |it: &Arc<Property>| it.name[..it.prefix_bytes] == *prefix && it.inside == inside;
            if let Some(property) = self.properties.get(&id).filter(is_alike) {
                set.push(property)?;
            } else if let Some(member) = self.view.instance(id)? {
                self.read_member(set, &member, prefix, inside)?;
            }
        }
        Ok(())
    }

    fn read_member(
        &self,
        set: &mut PropertySet,
        member: &Instance<'a>,
        prefix: &str,
        inside: &[InstanceId],
    ) -> Result<()> {
        let own_name = self.view.base_value(member, "Name")?;
        let Some(own_name) = own_name.as_text() else { return Ok(()) };
        let value = self.property_value(member)?;
        let members = value.is_none().then(|| members_of(&member.layout)).flatten();
        let value = members.map_or(value.unwrap_or_default(), |_| Value::Reference(member.id));
        let property = Arc::new(Property {
            inside: inside.to_vec(),
            is_complex: members.is_some(),
            units: self.property_units(member, &value)?,
            ..Property::new(prefix, own_name, value, member)
        });
        set.push(property.clone())?;
        if let Some(members) = members {
            return self.read_members(
                set,
                member,
                members,
                &property.name,
                &[inside, &[member.id]].concat(),
            );
        }
        self.properties.keep(member.id, property.clone(), property.size_bytes);
        Ok(())
    }

    /// A table has two columns, and so no one unit.
    fn property_units(&self, property: &Instance<'a>, value: &Value) -> Result<Option<Units>> {
        let mut has_number = false;
        value.for_each_leaf(&mut |leaf| {
            has_number |= matches!(leaf, Value::Real(_) | Value::Integer(_))
        });
        if !has_number {
            return Ok(None);
        }
        let layout = &property.layout;
        let Some(attribute) = value_of(layout).or_else(|| layout.base_attribute("LowerBoundValue"))
        else {
            return Ok(None);
        };
        self.units_with(
            self.own_unit(property, attribute)?,
            type_of(value).or_else(|| self.measure_in(&attribute.domain)),
        )
    }

    /// The value of a property or quantity that is not complex.
    fn property_value(&self, property: &Instance<'a>) -> Result<Option<Value>> {
        let read = |name| Ok::<_, IfcError>(self.view.base_value(property, name)?.into_owned());
        let members = if let Some(attribute) = value_of(&property.layout) {
            match self.view.value(property, attribute)?.into_owned() {
                Value::Aggregate(members) => members,
                value => return Ok(Some(value)),
            }
        } else if property.layout.is_a(None, "IfcPropertyBoundedValue") {
            let bounds = [read("LowerBoundValue")?, read("UpperBoundValue")?];
            bounds
                .into_iter()
                .chain(Some(read("SetPointValue")?).filter(|value| !value.is_unset()))
                .collect()
        } else if property.layout.is_a(None, "IfcPropertyTableValue") {
            table_rows(read("DefiningValues")?, read("DefinedValues")?)
        } else {
            return Ok(None);
        };
        let is_blank = members.iter().all(Value::is_unset);
        Ok(Some(if is_blank { Value::Unset } else { Value::Aggregate(members) }))
    }
}

fn table_rows(defining: Value, defined: Value) -> Vec<Value> {
    let [mut defining, mut defined] = [defining, defined].map(|column| match column {
        Value::Aggregate(cells) => cells,
        _ => Vec::new(),
    });
    let rows = defining.len().max(defined.len());
    defining.resize(rows, Value::Unset);
    defined.resize(rows, Value::Unset);
    defining.into_iter().zip(defined).map(|(a, b)| Value::Aggregate(vec![a, b])).collect()
}
