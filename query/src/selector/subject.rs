//! The left-hand side of a condition: what is read from an instance to be compared.

use annex_ifc::{CLASSIFICATION_NAMES, Grouping, MATERIAL_NAMES};
use annex_schemas::Value;
use annex_snapshot::Instance;

use crate::path::Path;
use crate::reading::Reading;
use crate::scanner::Word;
use crate::{QueryContext, Result};

#[derive(Clone, Debug)]
pub(super) enum Subject {
    /// An attribute or a property, by its effective value.
    Named(String),
    /// The first property that a set's name and a property's match, where either is a pattern.
    Matching(Word, Word),
    Path(Path),
    PredefinedType,
    Type,
    Material,
    Classification,
    Location,
    Group,
    Parent,
}

impl Subject {
    /// What a keyword means. In a schema that has no such notion, it may name an attribute.
    pub(super) fn of_keyword(word: &str, context: &QueryContext<'_>) -> Option<Self> {
        Some(match word {
            "type" if !context.bindings.is_empty() => Self::Type,
            _ if !context.is_ifc() => return None,
            "material" => Self::Material,
            "classification" => Self::Classification,
            "location" => Self::Location,
            "group" => Self::Group,
            "parent" => Self::Parent,
            _ if word.eq_ignore_ascii_case("PredefinedType") => Self::PredefinedType,
            _ => return None,
        })
    }

    pub(super) fn read<'a>(
        &self,
        context: &QueryContext<'a>,
        instance: &Instance<'a>,
    ) -> Result<Reading> {
        const IDENTITY: &[&str] = &["Name", "GlobalId"];
        let its_type = || context.type_of_instance(instance);
        let (related, attributes) = match (self, context.ifc()) {
            (Self::Named(name), _) => {
                return Ok(context.look_up(instance, name)?.map(Reading::from).unwrap_or_default());
            }
            (Self::Matching(set, property), _) => {
                let values = context
                    .properties_like(instance, &|it| set.matches(it), &|it| property.matches(it))?;
                return Ok(values
                    .into_iter()
                    .find(|reading| !reading.value.is_unset())
                    .unwrap_or_default());
            }
            (Self::Path(path), _) => return path.follow(context, instance.id),
            (Self::Type, _) => (context.type_or_self(instance)?.into_iter().collect(), IDENTITY),
            (_, None) => return Ok(Reading::default()),
            (Self::PredefinedType, Some(ifc)) => {
                return Ok(ifc
                    .predefined_type(instance, context.type_or_self(instance)?.as_ref())?
                    .into());
            }
            (Self::Material, Some(ifc)) => {
                (ifc.materials(instance.id, its_type()?)?, &MATERIAL_NAMES[..])
            }
            (Self::Classification, Some(ifc)) => {
                (ifc.classifications(instance.id, its_type()?)?, &CLASSIFICATION_NAMES[..])
            }
            (Self::Location, Some(ifc)) => (ifc.locations(instance)?, IDENTITY),
            (Self::Group, Some(ifc)) => (ifc.groups(instance.id, Grouping::Any)?, IDENTITY),
            (Self::Parent, Some(ifc)) => (ifc.ancestors(instance)?, IDENTITY),
        };
        // All that the related instances may be called, of which one must match.
        let mut names = Vec::new();
        for other in &related {
            names.push(Value::Reference(other.id));
            for attribute in attributes {
                names.push(context.view.base_value(other, attribute)?.into_owned());
            }
            if matches!(self, Self::Type) {
                let own = [context.code(other)?, context.own_name(other)?];
                names.extend(own.into_iter().flatten().map(Value::Text));
            }
        }
        Ok(Value::Aggregate(names).into())
    }
}
