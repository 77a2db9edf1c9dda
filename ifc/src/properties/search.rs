//! Whether anything in a model has a property, and what may have been meant if not.

use std::collections::BTreeSet;

use annex_schemas::nearest;

use super::read::is_set;
use super::within;
use crate::{Ifc, Result};

/// A `Set.Property` that nothing in a model has.
#[derive(Debug)]
pub struct Missing {
    /// Whether the model has a set of that name.
    pub has_set: bool,
    /// The name of a property that it has, and that is close.
    pub nearest: Option<String>,
}

impl Ifc<'_> {
    /// `None` if some set has the property, or one with which the name begins.
    pub fn missing_property(&self, name: &str) -> Result<Option<Missing>> {
        let sets = self.view.all_of(&is_set)?;
        let mut has_set = false;
        for id in &sets {
            let Some(set) = self.property_set(*id, &|set| within(set, name).is_some())? else {
                continue;
            };
            has_set = true;
            if set.properties.iter().any(|property| {
                property.name == name
                    || !property.is_complex && within(&property.name, name).is_some()
            }) {
                return Ok(None);
            }
        }
        let mut known = BTreeSet::new();
        for id in sets {
            let set = self.property_set(id, &|set| !has_set || within(set, name).is_some())?;
            known.extend(set.iter().flat_map(|set| &set.properties).map(|it| it.name.clone()));
        }
        let own_name = name.rsplit('.').next().unwrap_or(name);
        let in_other_set = || {
            known
                .iter()
                .map(String::as_str)
                .find(|other| other.rsplit('.').next() == Some(own_name))
        };
        let nearest = nearest(name, known.iter().map(String::as_str)).or_else(in_other_set);
        Ok(Some(Missing { has_set, nearest: nearest.map(str::to_owned) }))
    }
}
