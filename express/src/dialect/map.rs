//! Compiles map schemas.

use annex_schemas::descriptor::TypeKind;
use annex_schemas::syntax::tree::{self, Name};
use annex_schemas::syntax::{Problems, tokenize};
use annex_schemas::{Record, Value};
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

use super::mapping::Mapping;
use super::models::add_model;
use super::stand_in::{StandIn, add_stand_ins, objection, target_shape};
use super::{Compiler, DialectCode};
use crate::catalog::{Form, Kind, Type, TypeCatalog};
use crate::code::{Code, Selection};
use crate::lower::Global;
use crate::machine::Machine;
use crate::shape::Shapes;
use crate::{Cancel, OtherModels, RunError};

/// Says how to make a model of one schema from a model of another.
#[derive(Debug)]
pub struct MapSchema {
    pub(super) compiled: DialectCode,
    /// The target's schema, with the declared extensions that serve it.
    pub(super) target: Box<Code>,
    pub(super) maps: Vec<Map>,
}

#[derive(Debug)]
pub(super) struct Map {
    pub(super) name: String,
    /// The stand-in for what it makes instances of.
    pub(super) entity: Kind,
    pub(super) selection: Selection,
    pub(super) routine: usize,
}

/// One instance of a map's target.
#[derive(Clone, Debug, Default)]
pub struct Mapped {
    /// The extension, if the instance is of a new entity.
    pub extension: Option<String>,
    /// Its entity, and the values that are base data.
    pub record: Record,
    /// The values that are extension data: each with its extension and its attribute's full name.
    pub extension_values: Vec<(String, String, Value)>,
}

impl MapSchema {
    /// The name of the schema whose models it makes.
    pub fn target(&self) -> &str {
        self.target.catalog.base.name()
    }

    /// The declared extensions that its target can have.
    pub fn target_extensions(&self) -> impl Iterator<Item = &str> {
        self.target.catalog.extensions.iter().map(|extension| extension.name.as_str())
    }

    /// The instances of the target model, of which the first is `#1`.
    pub fn run(
        &self,
        view: &View,
        others: Option<&dyn OtherModels>,
        cancel: &Cancel,
    ) -> Result<Vec<Mapped>, RunError> {
        self.compiled.admit(view)?;
        Mapping::new(self)
            .run(&mut Machine::new(&self.compiled.code, view, cancel).reaching(others))
    }
}

impl Compiler<'_> {
    pub(super) fn map_schema(mut self) -> Option<MapSchema> {
        let (program, names) = self.models.target.clone()?;
        let mut target = program.code.clone();
        for extension in
            self.models.extensions.iter().filter_map(|extension| extension.of_target.as_ref())
        {
            target.catalog.extend(extension);
        }
        let heads: Vec<_> =
            self.tree.maps.iter().map(|map| self.head(map, &target, &names)).collect();
        let stand_ins = self.stand_ins(&target, &heads);
        self.name_target(&target.catalog, &stand_ins, &names);
        for (number, map) in self.tree.maps.iter().enumerate() {
            self.declare(&map.name, Global::Map(number, map.selection.ranges.len()));
        }
        self.algorithms();
        let maps = self.tree.maps.iter().zip(heads).filter_map(|(map, head)| {
            let entity = head.and_then(|it| stand_ins.get(&it).copied());
            let (routine, selection) = self.lowering.map(map, entity);
            Some(Map { name: map.name.text.clone(), entity: entity?, selection, routine })
        });
        let maps: Vec<_> = maps.collect();
        Some(MapSchema { compiled: self.finish(maps.len()), target: Box::new(target), maps })
    }

    /// Makes a stand-in for each entity that the text mentions, and for each MAP's combination of
    /// several. Gives them by the target's entities.
    fn stand_ins(
        &mut self,
        target: &Code,
        heads: &[Option<Vec<Kind>>],
    ) -> HashMap<Vec<Kind>, Kind> {
        let text = self.lowering.text;
        let entities = &target.catalog;
        let tokens = tokenize(text, &mut Problems::default());
        let words = tokens.iter().filter_map(|token| text.get(token.span.range()));
        let words: HashSet<_> = words.map(str::to_ascii_uppercase).collect();
        let mentioned = entities.iter().filter(|(_, it)| {
            matches!(it.form, Form::Entity) && words.contains(&it.name.name.to_ascii_uppercase())
        });
        let all = mentioned.map(|(kind, _)| vec![kind]).chain(heads.iter().flatten().cloned());
        let mut seen = HashSet::default();
        let name = |kinds: &[Kind]| {
            kinds.iter().map(|kind| entities[*kind].name.to_string()).collect::<Vec<_>>().join("+")
        };
        let wanted: Vec<_> = all
            .filter(|kinds| seen.insert(kinds.clone()))
            .map(|kinds| StandIn { name: name(&kinds), entities: kinds })
            .collect();
        let kinds = add_stand_ins(&mut self.lowering.code.catalog, target, &wanted);
        wanted.into_iter().map(|it| it.entities).zip(kinds).collect()
    }

    /// Lets the code name the target's entities and types.
    fn name_target(
        &mut self,
        target: &TypeCatalog,
        stand_ins: &HashMap<Vec<Kind>, Kind>,
        names: &[String],
    ) {
        let single = || {
            let single = stand_ins.iter().filter(|(entities, _)| entities.len() == 1);
            single.map(|(entities, kind)| (&target[entities[0]].name, Global::Kind(*kind)))
        };
        let mut own = HashMap::default();
        for (name, global) in single() {
            let ambiguous =
                Global::Unusable("is declared by several extensions of the target".into());
            own.entry(name.name.to_ascii_uppercase())
                .and_modify(|global| *global = ambiguous)
                .or_insert(global);
        }
        let schema = target.base.descriptor();
        for defined in &schema.types {
            let form = match &defined.kind {
                TypeKind::Enumeration(items) => Form::enumeration(items),
                TypeKind::Defined(_) | TypeKind::Select(_) => Form::Defined(Type::Any),
            };
            let kind = self.lowering.code.catalog.add_local_type(&schema.name, &defined.name, form);
            own.insert(defined.name.to_ascii_uppercase(), Global::Kind(kind));
        }
        let scope = add_model(&mut self.lowering, names, own);
        self.lowering.scopes.all[self.lowering.scope].included.push(scope);
        for extension in
            self.models.extensions.iter().filter(|extension| extension.of_source.is_none())
        {
            let own = single().filter(|(name, _)| name.extension.as_ref() == Some(&extension.name));
            let own = own.map(|(name, global)| (name.name.to_ascii_uppercase(), global)).collect();
            add_model(&mut self.lowering, &extension.names, own);
        }
    }

    /// The entities of the target that a MAP makes its instances of.
    fn head(&mut self, map: &tree::Map, target: &Code, models: &[String]) -> Option<Vec<Kind>> {
        let entities: Vec<_> = map
            .entities
            .iter()
            .map(|name| self.target_entity(name, &target.catalog, models))
            .collect();
        let mut entities: Vec<_> = entities.into_iter().collect::<Option<_>>()?;
        entities.sort_unstable();
        entities.dedup();
        let shape = target_shape(&mut Shapes::new(target), &entities);
        if let Some(objection) = objection(&target.catalog, &entities, &shape, "map to") {
            self.problems.report(map.entities[0].span, objection);
            return None;
        }
        Some(entities)
    }

    fn target_entity(
        &mut self,
        written: &Name,
        target: &TypeCatalog,
        models: &[String],
    ) -> Option<Kind> {
        let (model, name) = match written.text.split_once("::") {
            Some((model, name)) => (Some(model.to_ascii_uppercase()), name),
            None => (None, &*written.text),
        };
        let is_target = model.as_ref().is_none_or(|it| models.contains(it));
        let extensions = self.models.extensions.iter().filter(|extension| {
            extension.of_target.is_some()
                && (is_target || model.iter().any(|model| extension.names.contains(model)))
        });
        let homes: Vec<_> = is_target
            .then_some(None)
            .into_iter()
            .chain(extensions.map(|extension| Some(&*extension.name)))
            .collect();
        let found = homes.iter().filter_map(|home| target.declared(*home, name));
        let found: Vec<_> =
            found.filter(|kind| matches!(target[*kind].form, Form::Entity)).collect();
        let schema = target.base.name();
        let message = match found[..] {
            [only] => return Some(only),
            [] if homes.is_empty() => {
                format!("a MAP makes instances of the target, {schema}, which this is no entity of")
            }
            [] => {
                let entities = target.iter().filter(|it| matches!(it.1.form, Form::Entity));
                let hint = self.problems.hint(name, entities.map(|it| &*it.1.name.name));
                format!("{} has no entity {name}{hint}", homes[0].unwrap_or(schema))
            }
            _ => {
                format!("several extensions declare {name}; write the one meant and `::` before it")
            }
        };
        self.problems.report(written.span, message);
        None
    }
}
