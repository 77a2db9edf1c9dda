//! The entities of a map's target, as the map's code knows them.
//!
//! Each is a new entity of an extension that no model has, with no supertypes, and with all the
//! attributes that can be written: its own record's in file order, and then the added ones.

use std::rc::Rc;
use std::sync::Arc;

use annex_schemas::complex;
use annex_schemas::descriptor::{self, Aggregate, Domain, ExtensionDescriptor};

use super::query::{column, new_entity};
use crate::catalog::{Kind, StandInAttribute, TypeCatalog, local_home};
use crate::code::Code;
use crate::shape::{Field, FieldSource, Shape, Shapes};

/// One stand-in that is to be made.
pub(super) struct StandIn {
    pub(super) name: String,
    /// Of the target: one, or several for a complex instance.
    pub(super) entities: Vec<Kind>,
}

/// The shape of the target's instances that are all of these entities.
pub(super) fn target_shape(shapes: &mut Shapes<'_>, entities: &[Kind]) -> Rc<Shape> {
    let shape = shapes.of_entities(entities);
    let Some(parts) = complex::parts(&shape.name) else { return shape };
    // A file has the parts in alphabetical order.
    let mut parts: Vec<_> = parts.collect();
    parts.sort_unstable();
    shapes.of_record(None, &complex::name(parts))
}

/// Why there can be no instance of just these entities, if there cannot. `verb` is what the
/// author could do with a subtype instead.
pub(super) fn objection(
    target: &TypeCatalog,
    entities: &[Kind],
    shape: &Shape,
    verb: &str,
) -> Option<String> {
    let name = |kind: &Kind| &target[*kind].name;
    let is_complex = complex::parts(&shape.name).is_some();
    if let Some(new) =
        entities.iter().map(name).find(|entity| is_complex && entity.extension.is_some())
    {
        return Some(format!(
            "{new} is an entity of an extension, and cannot be part of a complex instance"
        ));
    }
    let is_leaf = |kind: &&Kind| !shape.entities.iter().any(|it| target.is_subtype(*it, **kind));
    let is_abstract = |entity: &&annex_schemas::EntityName| {
        entity.extension.is_none()
            && target.base.entity(&entity.name).is_some_and(|entity| entity.is_abstract)
    };
    let leaf = entities.iter().filter(is_leaf).map(name).find(is_abstract)?;
    Some(format!("{leaf} is abstract; {verb} one of its subtypes"))
}

pub(super) fn writable(shape: &Shape) -> impl Iterator<Item = &Field> {
    let stored = |is_added: bool| {
        let fields =
            shape.fields.iter().filter(|field| matches!(field.origin, FieldSource::Stored));
        fields.filter(move |field| shape.attribute(field).is_added == is_added)
    };
    stored(false).chain(stored(true))
}

/// Adds the stand-ins to the catalog of a map, and gives their kinds.
pub(super) fn add_stand_ins(
    catalog: &mut TypeCatalog,
    target: &Code,
    wanted: &[StandIn],
) -> Vec<Kind> {
    let mut shapes = Shapes::new(target);
    let shapes: Vec<_> = wanted.iter().map(|it| target_shape(&mut shapes, &it.entities)).collect();
    let declarations = wanted.iter().zip(&shapes);
    let kinds = catalog.extend(&Arc::new(ExtensionDescriptor {
        name: local_home(target.catalog.base.name()),
        base: String::new(),
        declarations: declarations
            .map(|(it, shape)| declaration(&target.catalog, &it.name, shape))
            .collect(),
    }));
    for ((&kind, wanted), shape) in kinds.iter().zip(wanted).zip(&shapes) {
        let attributes = writable(shape).map(|field| {
            let attribute = shape.attribute(field);
            StandInAttribute {
                target: field.key,
                owner: attribute.owner.name.clone(),
                name: attribute.original_name.clone(),
                is_added: attribute.is_added,
                is_inherited: !wanted.entities.contains(&field.key.0),
            }
        });
        catalog.stand_in_for(kind, wanted.entities.clone(), attributes);
    }
    kinds
}

/// Of a domain, a stand-in keeps only the kind of aggregate, so that sets drop repeated members.
fn declaration(target: &TypeCatalog, name: &str, shape: &Shape) -> descriptor::Declaration {
    let attributes = writable(shape).map(|field| {
        let domain = match target.domain(target.unfold(&field.domain).0) {
            Domain::Aggregate(it) => {
                Domain::Aggregate(Box::new(Aggregate { member: Domain::Generic, ..*it }))
            }
            _ => Domain::Generic,
        };
        column(&shape.attribute(field).label.replace('.', "_"), domain)
    });
    new_entity(name, attributes.collect())
}
