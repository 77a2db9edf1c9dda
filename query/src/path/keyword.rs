//! The keys of a path that are not the names of attributes or properties.

use annex_ifc::{Grouping, Spatial};
use annex_schemas::Value;
use annex_snapshot::Instance;

use crate::error::refuse;
use crate::{QueryContext, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PathKeyword {
    Id,
    Entity,
    Count,
    Type,
    Occurrences,
    PredefinedType,
    Material,
    Materials,
    Items,
    Container,
    Location,
    Parent,
    Enclosing(Spatial),
    Classification,
    Groups(Grouping),
    Coordinate(usize),
}

impl PathKeyword {
    /// What a word means. Where it could mean nothing as a keyword, it may name an attribute.
    pub(super) fn of(
        word: &str,
        is_first: bool,
        context: &QueryContext<'_>,
    ) -> Result<Option<Self>> {
        let has_types = !context.bindings.is_empty();
        Ok(Some(match word {
            "id" => Self::Id,
            "class" | "entity" => Self::Entity,
            "count" if !is_first => Self::Count,
            "type" if has_types => Self::Type,
            "types" | "occurrences" if has_types => Self::Occurrences,
            _ if !context.is_ifc() => return Ok(None),
            "predefined_type" => Self::PredefinedType,
            "material" | "mat" => Self::Material,
            "materials" | "mats" => Self::Materials,
            "item" | "i" => Self::Items,
            "container" => Self::Container,
            "location" => Self::Location,
            "parent" => Self::Parent,
            "space" => Self::Enclosing(Spatial::Space),
            "storey" => Self::Enclosing(Spatial::Storey),
            "building" => Self::Enclosing(Spatial::Building),
            "site" => Self::Enclosing(Spatial::Site),
            "classification" => Self::Classification,
            "group" => Self::Groups(Grouping::Any),
            "system" => Self::Groups(Grouping::Systems),
            "zone" => Self::Groups(Grouping::Zones),
            "x" => Self::Coordinate(0),
            "y" => Self::Coordinate(1),
            "z" => Self::Coordinate(2),
            "easting" | "northing" | "elevation" | "rotation_x" | "rotation_y" | "rotation_z"
            | "profiles" | "styles" => {
                refuse!(
                    "the key {word} is not supported; an attribute of that name takes a capital"
                )
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn read<'a>(self, context: &QueryContext<'a>, of: &Instance<'a>) -> Result<Value> {
        let one = |it: Option<Instance<'_>>| {
            it.map_or(Value::Unset, |instance| Value::Reference(instance.id))
        };
        let many =
            |all: Vec<Instance<'_>>| Value::references(all.iter().map(|instance| instance.id));
        let its_type = || context.type_of_instance(of);
        Ok(match (self, context.ifc()) {
            (Self::Id, _) => {
                let id = of.id.0;
                id.try_into().map_or_else(|_| Value::Numeral(id.to_string()), Value::Integer)
            }
            (Self::Entity, _) => Value::Text(of.layout.entity.name.clone()),
            (Self::Count, _) => Value::Integer(1),
            (Self::Type, _) => one(context.type_or_self(of)?),
            (Self::Occurrences, _) => many(context.instances_of_type(of.id)?),
            (_, None) => Value::Unset,
            (Self::PredefinedType, Some(ifc)) => {
                ifc.predefined_type(of, context.type_or_self(of)?.as_ref())?
            }
            (Self::Material, Some(ifc)) => one(ifc.material(of.id, its_type()?)?),
            (Self::Materials, Some(ifc)) => many(ifc.materials(of.id, its_type()?)?),
            (Self::Items, Some(ifc)) => {
                ifc.material_items(of)?.map_or(Value::Reference(of.id), many)
            }
            (Self::Container, Some(ifc)) => one(ifc.container(of)?),
            (Self::Location, Some(ifc)) => one(ifc.locations(of)?.into_iter().next()),
            (Self::Parent, Some(ifc)) => one(ifc.parent(of)?),
            (Self::Enclosing(level), Some(ifc)) => one(ifc.enclosing(of, level)?),
            (Self::Classification, Some(ifc)) => many(ifc.classifications(of.id, its_type()?)?),
            (Self::Groups(grouping), Some(ifc)) => many(ifc.groups(of.id, grouping)?),
            (Self::Coordinate(axis), Some(ifc)) => {
                ifc.origin(of)?.map_or(Value::Unset, |origin| Value::Real(origin[axis]))
            }
        })
    }

    /// What a path that ends here gives: the names of the instances, for people to read.
    pub(super) fn names<'a>(self, context: &QueryContext<'a>, of: &Instance<'a>) -> Result<Value> {
        let value =
            if self == Self::Material { Self::Materials } else { self }.read(context, of)?;
        let ids = value.referenced_ids();
        if ids.is_empty() && !matches!(value, Value::Aggregate(_)) {
            return Ok(value);
        }
        let mut names = Vec::new();
        for instance in context.view.existing(ids)? {
            let code = match (self, context.ifc()) {
                (Self::Type, _) => context.code(&instance)?,
                (Self::Classification, Some(ifc)) => ifc.classification_code(&instance)?,
                _ => None,
            };
            let name = code.or(context.own_name(&instance)?);
            names.push(name.map_or(Value::Reference(instance.id), Value::Text));
        }
        Ok(super::gather(names))
    }
}
