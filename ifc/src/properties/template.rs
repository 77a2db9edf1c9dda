//! What a new property should be like: as the same one elsewhere in the model, or else as the
//! standard defines it.

use std::sync::LazyLock;

use annex_schemas::{InstanceId, builtin};
use annex_snapshot::Instance;
use foldhash::HashMap;

use super::read::{members_of, value_of};
use super::within;
use crate::units::{Units, type_of};
use crate::{Ifc, Result};

/// In the order of [`builtin::NAMES`]. `scripts/ifc_property_tables.py` writes them.
const STANDARD: [&str; 3] = [
    include_str!("../../tables/IFC2X3.txt"),
    include_str!("../../tables/IFC4.txt"),
    include_str!("../../tables/IFC4X3_ADD2.txt"),
];

/// For each table, by the name of a set in small letters, the table from that set on.
static STANDARD_SETS: LazyLock<[HashMap<String, &str>; 3]> = LazyLock::new(|| {
    STANDARD.map(|table| {
        let starts = std::iter::once(0).chain(table.match_indices('\n').map(|(at, _)| at + 1));
        let sets = starts.map(|at| &table[at..]).filter(|rest| !rest.starts_with('\t'));
        sets.filter_map(|rest| Some((rest.lines().next()?.to_ascii_lowercase(), rest))).collect()
    })
});

/// The values that one attribute of a property holds.
#[derive(Clone, Debug, Default)]
pub struct Holding {
    /// Their defined type, if that is known.
    pub type_name: Option<String>,
    /// The unit that the property names for them.
    pub(super) unit: Option<InstanceId>,
}

/// A property without its name and its value.
#[derive(Clone, Debug)]
pub struct Template {
    pub(super) entity: String,
    /// Its value, its bounds, or a table's defining values.
    pub first: Holding,
    /// A table's defined values.
    pub(super) second: Holding,
    pub(super) enumeration: Option<InstanceId>,
}

impl Template {
    pub(super) fn plain(entity: &str) -> Self {
        Self {
            entity: entity.to_owned(),
            first: Holding::default(),
            second: Holding::default(),
            enumeration: None,
        }
    }

    /// Whether it is a quantity, whose entity says what it measures.
    pub fn is_quantity(&self) -> bool {
        self.entity.starts_with("IfcQuantity")
    }

    /// Whether one plain value makes such a property.
    pub fn is_single(&self) -> bool {
        self.is_quantity() || self.entity == "IfcPropertySingleValue"
    }
}

impl<'a> Ifc<'a> {
    /// What a new `Set.Property` should be like, if the model or the standard says.
    pub fn template_for(&self, name: &str) -> Result<Option<Template>> {
        let find = || -> Result<_> {
            Ok(Vec::from_iter(
                self.template_in_model(name)?.or_else(|| self.standard_template(name)),
            ))
        };
        Ok(self.templates.get_or(name.to_owned(), find)?.first().cloned())
    }

    /// The units that the numbers of a new property would have, if they are measures.
    pub fn units_of_template(&self, template: &Template) -> Result<Option<Units>> {
        let layout = self.view.dictionary().layout(None, &template.entity);
        let of_quantity = value_of(&layout).and_then(|value| self.measure_in(&value.domain));
        self.units_with(template.first.unit, template.first.type_name.as_deref().or(of_quantity))
    }

    /// The values that an enumerated `Set.Property` may have, by the model or else by the standard.
    pub fn values_for(&self, name: &str) -> Result<Vec<String>> {
        let enumeration = self.template_for(name)?.and_then(|template| template.enumeration);
        let Some(enumeration) = self.view.existing(enumeration)?.pop() else {
            return Ok(self.standard_values(name).into_iter().map(str::to_owned).collect());
        };
        let mut values = Vec::new();
        self.view.base_value(&enumeration, "EnumerationValues")?.for_each_leaf(&mut |leaf| {
            values.extend(
                leaf.as_text()
                    .map(str::to_owned)
                    .or(leaf.as_number().map(|number| number.to_string())),
            );
        });
        Ok(values)
    }

    pub(super) fn template_of(&self, property: &Instance<'a>) -> Result<Template> {
        let holding = |names: &[&str]| -> Result<Holding> {
            let mut holding = Holding::default();
            for attribute in names.iter().filter_map(|name| property.layout.base_attribute(name)) {
                let value = self.view.value(property, attribute)?;
                let type_name = type_of(&value).or_else(|| self.measure_in(&attribute.domain));
                holding.type_name = holding.type_name.or(type_name.map(str::to_owned));
                holding.unit = self.own_unit(property, attribute)?;
            }
            Ok(holding)
        };
        let mut first = match value_of(&property.layout) {
            Some(attribute) => holding(&[&attribute.name])?,
            None => {
                holding(&["LowerBoundValue", "UpperBoundValue", "SetPointValue", "DefiningValues"])?
            }
        };
        if let Some(name) = self.choices(property)?.first().and_then(type_of) {
            first.type_name = Some(name.to_owned());
        }
        Ok(Template {
            entity: property.layout.entity.name.clone(),
            first,
            second: holding(&["DefinedValues"])?,
            enumeration: self.view.target(property, "EnumerationReference")?.map(|it| it.id),
        })
    }

    fn template_in_model(&self, name: &str) -> Result<Option<Template>> {
        for id in self
            .view
            .all_of(&|layout| super::read::is_set(layout) && members_of(layout).is_some())?
        {
            let Some(set) = self.property_set(id, &|set| within(set, name).is_some())? else {
                continue;
            };
            let is_a_pattern = |it: &&std::sync::Arc<super::Property>| {
                it.name == name && !it.is_complex && it.inside.is_empty() && !it.value.is_unset()
            };
            if let Some(property) = set.properties.iter().find(is_a_pattern) {
                return self.template_of(&self.view.find(property.id)?).map(Some);
            }
        }
        Ok(None)
    }

    /// The standard's spelling of a `Set.Property` that is written in other letter case.
    pub fn standard_name(&self, name: &str) -> Option<String> {
        let (set, mut words) = self.standard_line(name, str::eq_ignore_ascii_case)?;
        Some(format!("{set}.{}", words.next()?))
    }

    /// The values that the standard lists for an enumerated `Set.Property`.
    pub fn standard_values(&self, name: &str) -> Vec<&'static str> {
        match self
            .standard_line(name, str::eq)
            .map(|(_, words)| words.collect::<Vec<_>>())
            .as_deref()
        {
            Some([_, "enumerated", _, choices]) => choices.split(',').collect(),
            _ => Vec::new(),
        }
    }

    /// The set of a property in the standard's table, and the words of its line.
    fn standard_line(
        &self,
        name: &str,
        is_same: fn(&str, &str) -> bool,
    ) -> Option<(&'static str, std::str::Split<'static, char>)> {
        let release =
            builtin::nearest(self.view.dictionary().base().name()).unwrap_or(builtin::NAMES[1]);
        let sets = &STANDARD_SETS[builtin::NAMES.iter().position(|known| *known == release)?];
        let (set, property) = name.split_once('.')?;
        let mut lines = sets.get(&set.to_ascii_lowercase())?.lines();
        let set = lines.next().filter(|known| is_same(known, set))?;
        let mut properties =
            lines.map_while(|line| line.strip_prefix('\t')).map(|line| line.split('\t'));
        Some((
            set,
            properties
                .find(|words| words.clone().next().is_some_and(|own| is_same(own, property)))?,
        ))
    }

    pub(super) fn standard_template(&self, name: &str) -> Option<Template> {
        let schema = self.view.dictionary().base();
        let mut words = self.standard_line(name, str::eq)?.1.skip(1);
        let entity = match words.next()? {
            "single" => "IfcPropertySingleValue",
            "enumerated" => "IfcPropertyEnumeratedValue",
            "bounded" => "IfcPropertyBoundedValue",
            "list" => "IfcPropertyListValue",
            "table" => "IfcPropertyTableValue",
            quantity => quantity,
        };
        schema.entity(entity)?;
        let mut template = Template::plain(entity);
        for (holding, type_name) in [&mut template.first, &mut template.second]
            .into_iter()
            .zip(words.take(if entity == "IfcPropertyTableValue" { 2 } else { 1 }))
        {
            holding.type_name = Some(schema.defined_type(type_name)?.name.clone());
        }
        Some(template)
    }
}
