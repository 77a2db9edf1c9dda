//! The keys of a path that are not the names of attributes or properties.

use annex_schemas::{Layout, Value};
use annex_snapshot::Instance;

use crate::error::refuse;
use crate::ties::Relation;
use crate::{Lens, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keyword {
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
    Enclosing(&'static str),
    Classification,
    Groups,
    Systems,
    Zones,
    Coordinate(usize),
}

impl Keyword {
    /// What a word means. Where it could mean nothing as a keyword, it may name an attribute.
    pub(super) fn of(word: &str, is_first: bool, lens: &Lens<'_>) -> Result<Option<Self>> {
        let has_types = !lens.bindings.is_empty();
        Ok(Some(match word {
            "id" => Self::Id,
            "class" | "entity" => Self::Entity,
            "count" if !is_first => Self::Count,
            "type" if has_types => Self::Type,
            "types" | "occurrences" if has_types => Self::Occurrences,
            _ if !lens.is_ifc => return Ok(None),
            "predefined_type" => Self::PredefinedType,
            "material" | "mat" => Self::Material,
            "materials" | "mats" => Self::Materials,
            "item" | "i" => Self::Items,
            "container" => Self::Container,
            "location" => Self::Location,
            "parent" => Self::Parent,
            "space" => Self::Enclosing("IfcSpace"),
            "storey" => Self::Enclosing("IfcBuildingStorey"),
            "building" => Self::Enclosing("IfcBuilding"),
            "site" => Self::Enclosing("IfcSite"),
            "classification" => Self::Classification,
            "group" => Self::Groups,
            "system" => Self::Systems,
            "zone" => Self::Zones,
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

    pub(super) fn read<'a>(self, lens: &Lens<'a>, of: &Instance<'a>) -> Result<Value> {
        let one = |it: Option<Instance<'_>>| it.map_or(Value::Unset, |it| Value::Reference(it.id));
        let many = |all: Vec<Instance<'_>>| Value::references(all.iter().map(|it| it.id));
        let groups = |is_wanted: fn(&Layout) -> bool| {
            let mut groups = lens.tied(of.id, Relation::Grouped)?;
            groups.retain(|group| is_wanted(&group.layout));
            Ok::<_, crate::QueryError>(many(groups))
        };
        Ok(match self {
            Self::Id => of
                .id
                .0
                .try_into()
                .map_or_else(|_| Value::Numeral(of.id.0.to_string()), Value::Integer),
            Self::Entity => Value::Text(of.layout.entity.name.clone()),
            Self::Count => Value::Integer(1),
            Self::Type => one(lens.type_or_self(of)?),
            Self::Occurrences => many(lens.instances_of_type(of.id)?),
            Self::PredefinedType => lens.predefined_type(of)?,
            Self::Material => one(lens.material(of)?),
            Self::Materials => many(lens.materials(of)?),
            Self::Items => lens.material_items(of)?.map_or(Value::Reference(of.id), many),
            Self::Container => one(lens.container(of)?),
            Self::Location => one(lens.locations(of)?.into_iter().next()),
            Self::Parent => one(lens.parent(of)?),
            Self::Enclosing(entity) => one(lens.enclosing(of, entity)?),
            Self::Classification => many(lens.classifications(of)?),
            Self::Groups => groups(|_| true)?,
            Self::Systems => groups(|it| {
                let is = |entity| it.is_a(None, entity);
                is("IfcSystem") && !is("IfcZone") && !is("IfcStructuralAnalysisModel")
            })?,
            Self::Zones => groups(|it| it.is_a(None, "IfcZone"))?,
            Self::Coordinate(axis) => {
                lens.origin(of)?.map_or(Value::Unset, |it| Value::Real(it[axis]))
            }
        })
    }

    /// What a path that ends here gives: the names of the instances, for people to read.
    pub(super) fn names<'a>(self, lens: &Lens<'a>, of: &Instance<'a>) -> Result<Value> {
        let value = if self == Self::Material { Self::Materials } else { self }.read(lens, of)?;
        let ids = crate::lens::references(&value);
        if ids.is_empty() && !matches!(value, Value::Aggregate(_)) {
            return Ok(value);
        }
        let mut names = Vec::new();
        for instance in lens.existing(ids)? {
            let code = match self {
                Self::Type => lens.code(&instance)?,
                Self::Classification => lens
                    .text(&instance, "Identification")?
                    .or(lens.text(&instance, "ItemReference")?),
                _ => None,
            };
            let name = code.or(lens.own_name(&instance)?);
            names.push(name.map_or(Value::Reference(instance.id), Value::Text));
        }
        Ok(super::gather(names))
    }
}
