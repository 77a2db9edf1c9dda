//! Compiles map schemas.
//!
//! The code of a map knows the target's entities as new entities of an extension that no model
//! has, each with all its explicit attributes in file order. Their values become records later.

use std::sync::Arc;

use annex_schemas::Record;
use annex_schemas::descriptor::{
    self, Aggregate, Domain, EntityDescriptor, ExtensionDescriptor, TypeKind,
};
use annex_schemas::syntax::tree::Name;
use annex_schemas::syntax::{Problems, tokenize};
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use super::mapping::Mapping;
use super::models::add_model;
use super::query::{column, new_entity};
use super::{Compiled, Compiler};
use crate::express::catalog::{Form, Kind, Type, local_home};
use crate::express::code::Selection;
use crate::express::lower::Global;
use crate::express::machine::Machine;
use crate::express::shape::Shapes;
use crate::express::{Cancel, Program, RunError};

/// Says how to make a model of one schema from a model of another.
#[derive(Debug)]
pub struct MapSchema {
    pub(super) compiled: Compiled,
    pub(super) target: Arc<Program>,
    pub(super) maps: Vec<Map>,
}

#[derive(Debug)]
pub(super) struct Map {
    pub(super) name: String,
    /// The stand-in for the entity that it makes instances of.
    pub(super) entity: Kind,
    pub(super) selection: Selection,
    pub(super) routine: usize,
}

impl MapSchema {
    /// The name of the schema whose models it makes.
    pub fn target(&self) -> &str {
        self.target.dictionary().name()
    }

    /// The instances of the target model, of which the first is `#1`.
    pub fn run(&self, view: &View, cancel: &Cancel) -> Result<Vec<Record>, RunError> {
        self.compiled.admit(view)?;
        Mapping::new(self).run(&mut Machine::new(&self.compiled.code, view, cancel))
    }
}

impl Compiler<'_> {
    pub(super) fn map_schema(mut self) -> Option<MapSchema> {
        let (target, names) = self.models.target.clone()?;
        let stand_in = local_home(target.dictionary().name());
        let own = self.stand_ins(&target, &stand_in);
        let target_scope = add_model(&mut self.lowering, &names, own);
        self.lowering.scopes.all[self.lowering.scope].included.push(target_scope);
        for (number, map) in self.tree.maps.iter().enumerate() {
            self.declare(&map.name, Global::Map(number, map.selection.ranges.len()));
        }
        self.algorithms();
        let maps = self.tree.maps.iter().filter_map(|map| {
            let entity = self.target_entity(&map.entity, &target, &names);
            let (routine, selection) = self.lowering.map(map, entity);
            Some(Map { name: map.name.text.clone(), entity: entity?, selection, routine })
        });
        let maps: Vec<_> = maps.collect();
        Some(MapSchema { compiled: self.finish(maps.len()), target, maps })
    }

    /// Adds the target's types, and those of its entities that the text mentions.
    fn stand_ins(&mut self, target: &Program, name: &str) -> HashMap<String, Global> {
        let (text, catalog) = (self.lowering.text, &mut self.lowering.code.catalog);
        let schema = target.dictionary().descriptor();
        let tokens = tokenize(text, &mut Problems::default());
        let words: HashSet<_> = tokens
            .iter()
            .filter_map(|it| text.get(it.span.range()))
            .map(str::to_ascii_uppercase)
            .collect();
        let mentioned =
            schema.entities.iter().filter(|it| words.contains(&it.name.to_ascii_uppercase()));
        let mut shapes = Shapes::new(&target.code);
        let declarations = mentioned.map(|it| stand_in(target, &mut shapes, it)).collect();
        let mut kinds = catalog.extend(&Arc::new(ExtensionDescriptor {
            name: name.to_owned(),
            base: String::new(),
            declarations,
        }));
        for defined in &schema.types {
            let form = match &defined.kind {
                TypeKind::Enumeration(items) => Form::enumeration(items),
                TypeKind::Defined(_) | TypeKind::Select(_) => Form::Defined(Type::Any),
            };
            kinds.push(catalog.add_local_type(&schema.name, &defined.name, form));
        }
        kinds
            .into_iter()
            .map(|it| (catalog[it].name.name.to_ascii_uppercase(), Global::Kind(it)))
            .collect()
    }

    fn target_entity(
        &mut self,
        written: &Name,
        target: &Program,
        models: &[String],
    ) -> Option<Kind> {
        let (model, name) =
            written.text.split_once("::").map_or((None, &*written.text), |it| (Some(it.0), it.1));
        let dictionary = target.dictionary();
        let message = match dictionary.entity(name) {
            _ if model.is_some_and(|it| !models.contains(&it.to_ascii_uppercase())) => {
                format!(
                    "a MAP makes instances of the target, {}, which this is no entity of",
                    dictionary.name()
                )
            }
            Some(entity) if entity.is_abstract => {
                format!("{} is abstract; map to one of its subtypes", entity.name)
            }
            Some(_) => {
                return self
                    .lowering
                    .code
                    .catalog
                    .declared(Some(&local_home(dictionary.name())), name);
            }
            None => {
                let hint = self
                    .problems
                    .hint(name, dictionary.descriptor().entities.iter().map(|it| &*it.name));
                format!("{} has no entity {name}{hint}", dictionary.name())
            }
        };
        self.problems.report(written.span, message);
        None
    }
}

/// Of a domain, a stand-in keeps only the kind of aggregate, so that sets drop repeated members.
fn stand_in(
    target: &Program,
    shapes: &mut Shapes<'_>,
    entity: &EntityDescriptor,
) -> descriptor::Declaration {
    let shape = shapes.of_record(None, &entity.name.to_ascii_uppercase());
    let catalog = &target.code.catalog;
    let attributes = shape.own_fields().map(|(_, field)| {
        let domain = match catalog.domain(catalog.unfold(&field.domain).0) {
            Domain::Aggregate(it) => {
                Domain::Aggregate(Box::new(Aggregate { member: Domain::Generic, ..*it }))
            }
            _ => Domain::Generic,
        };
        column(&shape.attribute(field).label.replace('.', "_"), domain)
    });
    new_entity(&entity.name, attributes.collect())
}
