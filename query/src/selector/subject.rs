//! The left-hand side of a condition: what is read from an instance to be compared.

use annex_schemas::Value;
use annex_snapshot::Instance;

use crate::path::Path;
use crate::scanner::Word;
use crate::ties::Relation;
use crate::{Lens, Result};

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
    pub(super) fn of_keyword(word: &str, lens: &Lens<'_>) -> Option<Self> {
        Some(match word {
            "type" if !lens.bindings.is_empty() => Self::Type,
            _ if !lens.is_ifc => return None,
            "material" => Self::Material,
            "classification" => Self::Classification,
            "location" => Self::Location,
            "group" => Self::Group,
            "parent" => Self::Parent,
            _ if word.eq_ignore_ascii_case("PredefinedType") => Self::PredefinedType,
            _ => return None,
        })
    }

    pub(super) fn read<'a>(&self, lens: &Lens<'a>, instance: &Instance<'a>) -> Result<Value> {
        const IDENTITY: &[&str] = &["Name", "GlobalId"];
        let (related, attributes) = match self {
            Self::Named(name) => {
                return Ok(lens.look_up(instance, name)?.map(|it| it.value).unwrap_or_default());
            }
            Self::Matching(set, property) => {
                let values = lens
                    .properties_like(instance, &|it| set.matches(it), &|it| property.matches(it))?;
                return Ok(values.into_iter().find(|it| !it.is_unset()).unwrap_or_default());
            }
            Self::Path(path) => return path.follow(lens, instance.id),
            Self::PredefinedType => return lens.predefined_type(instance),
            Self::Type => (lens.type_or_self(instance)?.into_iter().collect(), IDENTITY),
            Self::Material => (lens.materials(instance)?, &["Name", "Category"][..]),
            Self::Classification => {
                (lens.classifications(instance)?, &["Name", "Identification", "ItemReference"][..])
            }
            Self::Location => (lens.locations(instance)?, IDENTITY),
            Self::Group => (lens.tied(instance.id, Relation::Grouped)?, IDENTITY),
            Self::Parent => (lens.forebears(instance)?, IDENTITY),
        };
        // All that the related instances may be called, of which one must match.
        let mut names = Vec::new();
        for other in &related {
            names.push(Value::Reference(other.id));
            for attribute in attributes {
                names.push(lens.read(other, attribute)?.into_owned());
            }
            if matches!(self, Self::Type) {
                let own = [lens.code(other)?, lens.own_name(other)?];
                names.extend(own.into_iter().flatten().map(Value::Text));
            }
        }
        Ok(Value::Aggregate(names))
    }
}
