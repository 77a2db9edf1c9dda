//! Which column of the model a heading means, however a person has written it.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use annex_ifc::units::{Quantity, Unit};
use annex_query::{Column, QueryContext};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Layout};
use annex_snapshot::View;

use super::sheet::folded;
use crate::error::{error, fail};
use crate::exchange::sheets::cell;
use crate::{Reason, Result};

/// A column that a heading means.
#[derive(Clone, Debug)]
pub(super) struct Heading {
    /// As [`Column::parse`] reads it.
    pub(super) name: String,
    /// The unit that the heading names.
    pub(super) unit: Option<String>,
    /// The defined type that a specification asks of it.
    pub(super) data_type: Option<String>,
}

/// The names that the instances of a table have.
pub(super) struct Names<'n> {
    context: &'n QueryContext<'n>,
    ids: Vec<InstanceId>,
    pub(super) layouts: Vec<Arc<Layout>>,
    properties: OnceCell<BTreeSet<String>>,
}

impl<'n> Names<'n> {
    pub(super) fn of(
        view: &View,
        context: &'n QueryContext<'n>,
        ids: Vec<InstanceId>,
    ) -> Result<Self> {
        let instances = view.existing(ids)?;
        let mut layouts: Vec<Arc<Layout>> = Vec::new();
        for instance in &instances {
            if layouts.iter().all(|known| !Arc::ptr_eq(known, &instance.layout)) {
                layouts.push(instance.layout.clone());
            }
        }
        let ids = instances.iter().map(|instance| instance.id).collect();
        Ok(Self { context, ids, layouts, properties: OnceCell::new() })
    }

    /// What a heading means, if the model knows it. `group` is what stands above it.
    pub(super) fn known(&self, heading: &str, group: &str) -> Result<Option<Heading>> {
        let heading = cell::unguard(heading.trim());
        let in_group =
            (!group.is_empty() && group != heading).then(|| format!("{group}.{heading}"));
        for text in in_group.as_deref().into_iter().chain([heading]) {
            if let Some(name) = self.name_for(text)? {
                return Ok(Some(Heading { name, unit: None, data_type: None }));
            }
            if let Some((bare, unit)) = split_unit(text)
                && let Some(name) = self.name_for(bare)?
            {
                return Ok(Some(Heading { name, unit: Some(unit.to_owned()), data_type: None }));
            }
        }
        Ok(None)
    }

    /// What a heading means that the model does not know: a new property, or something that none of the
    /// instances has yet.
    pub(super) fn unknown(&self, heading: &str) -> Result<Heading> {
        let name = cell::unguard(heading.trim());
        if name.is_empty() {
            fail!(Invalid, "it has no heading");
        }
        let is_namesake = |property: &&String| {
            property.rsplit('.').next().is_some_and(|own| folded(own) == folded(name))
        };
        let namesakes: Vec<_> = self.properties()?.iter().filter(is_namesake).collect();
        if !namesakes.is_empty() {
            fail!(
                (Invalid, Reason::UnknownColumn),
                "a property goes by the name of its set too; for {}, write {}",
                excerpt(name),
                some_of(namesakes, 3)
            );
        }
        let is_measure = |(_, unit): &(&str, &str)| {
            Quantity::parse(&format!("1 {unit}"))
                .is_some_and(|quantity| quantity.plain_measure().is_some())
        };
        let (name, unit) = split_unit(name)
            .filter(is_measure)
            .map_or((name, None), |(bare, unit)| (bare, Some(unit.to_owned())));
        Column::parse(name, self.context)?;
        Ok(Heading { name: name.to_owned(), unit, data_type: None })
    }

    fn name_for(&self, text: &str) -> Result<Option<String>> {
        let is_keyword = |name: &str| {
            Column::parse(name, self.context).is_ok_and(|column| column.name().is_none())
        };
        if text.is_empty() {
            return Ok(None);
        } else if text == "entity" {
            return Ok(Some("class".into()));
        } else if is_keyword(text)
            || self.layouts.iter().any(|layout| layout.attribute(text).is_ok())
        {
            return Ok(Some(text.to_owned()));
        }
        let wanted = folded(text);
        let attributes = self.layouts.iter().flat_map(|layout| &layout.attributes);
        let is_it = |attribute: &&annex_schemas::Attribute| {
            [
                attribute.label.clone(),
                attribute.full_name(),
                format!("{}.{}", attribute.owner.name, attribute.name),
            ]
            .iter()
            .any(|name| folded(name) == wanted)
        };
        if let Some(label) =
            only(text, attributes.filter(is_it).map(|attribute| attribute.label.clone()).collect())?
        {
            return Ok(Some(label));
        }
        if let Some(property) = self.property_for(text, &wanted)? {
            return Ok(Some(property));
        }
        let keyword = match text.split_once('.') {
            None if ["entity", "ifcclass"].contains(&&*wanted) => "class".to_owned(),
            // Somebody's own running numbers.
            None if wanted == "id" => return Ok(None),
            None => wanted,
            Some((first, rest)) => format!("{}.{}", folded(first), rest.trim()),
        };
        let without_spaces = keyword.replace(' ', "");
        Ok([keyword, without_spaces].into_iter().find(|name| is_keyword(name)))
    }

    fn property_for(&self, text: &str, wanted: &str) -> Result<Option<String>> {
        let Some(ifc) = self.context.ifc().filter(|_| text.contains('.')) else { return Ok(None) };
        let plain = Column::parse(text, self.context)
            .ok()
            .and_then(|column| column.name().map(str::to_owned));
        let properties = self.properties()?;
        if let Some(plain) = plain
            && (properties.contains(&plain) || ifc.template_for(&plain)?.is_some())
        {
            return Ok(Some(text.to_owned()));
        }
        let alike = properties.iter().filter(|name| folded(name) == wanted).cloned().collect();
        Ok(only(text, alike)?.or_else(|| ifc.standard_name(&text.replace(char::is_whitespace, ""))))
    }

    fn properties(&self) -> Result<&BTreeSet<String>> {
        if let Some(names) = self.properties.get() {
            return Ok(names);
        }
        let mut names = BTreeSet::new();
        for id in self.ids.iter().filter(|_| self.context.ifc().is_some()) {
            self.context.for_each_effective(*id, |value| -> Result<()> {
                if value.property.is_some() && !names.contains(value.name) {
                    names.insert(value.name.to_owned());
                }
                Ok(())
            })?;
        }
        Ok(self.properties.get_or_init(|| names))
    }
}

fn only(heading: &str, mut names: BTreeSet<String>) -> Result<Option<String>> {
    if names.len() > 1 {
        return Err(error!(Invalid, "{} could be any of {}", excerpt(heading), some_of(names, 5)));
    }
    Ok(names.pop_first())
}

/// `Width [mm]` or `Width (mm)`, as the name and the unit.
fn split_unit(heading: &str) -> Option<(&str, &str)> {
    let in_brackets = || heading.strip_suffix(']')?.rsplit_once('[');
    let in_parentheses = || {
        heading.strip_suffix(')')?.split_once('(').filter(|(_, unit)| Unit::parse(unit).is_some())
    };
    in_brackets().or_else(in_parentheses).map(|(name, unit)| (name.trim(), unit.trim()))
}
