//! One run of a map schema. Every MAP first gets the ids of its instances, so that the statements
//! of any can refer to those of any other.

use std::rc::Rc;

use annex_schemas::{InstanceId, Record, Role, Value};
use foldhash::HashMap;

use super::MapSchema;
use super::map::Map;
use crate::express::RunError;
use crate::express::catalog::{Catalog, Type, local_home};
use crate::express::check::Check;
use crate::express::datum::{Constructed, Datum};
use crate::express::error::{Evaluated, Fault, fail};
use crate::express::machine::{Destination, Machine, Made};
use crate::express::shape::{Shape, Shapes};

/// Roughly what is kept for each instance of the target, besides its values.
const INSTANCE_BYTES: usize = 256;

pub(super) struct Mapping<'a> {
    schema: &'a MapSchema,
    /// Those of the target.
    shapes: Shapes<'a>,
    /// By id, from `#1`. The values of one that a MAP has yet to make are missing.
    instances: Vec<(Rc<Shape>, Vec<Value>)>,
    /// What the maps with one variable make, by source instance.
    images: HashMap<InstanceId, Vec<(&'a Map, InstanceId)>>,
    /// The instances made from constructed values. Holding these keeps their addresses theirs.
    constructed: HashMap<*const Constructed, (Rc<Constructed>, InstanceId)>,
}

impl<'a> Mapping<'a> {
    pub(super) fn new(schema: &'a MapSchema) -> Self {
        let (instances, images, constructed) = Default::default();
        Self { schema, shapes: Shapes::new(&schema.target.code), instances, images, constructed }
    }

    pub(super) fn run(mut self, machine: &mut Machine<'a>) -> Result<Vec<Record>, RunError> {
        let schema = self.schema;
        let during = |map: &Map, sources: &[InstanceId], fault: Fault| {
            let sources: Vec<_> = sources.iter().map(ToString::to_string).collect();
            let from = if sources.is_empty() {
                String::new()
            } else {
                format!(" from {}", sources.join(" and "))
            };
            RunError::from(fault)
                .during(format_args!("MAP {} of {}{from}", map.name, schema.compiled.name))
        };
        let mut matches = Vec::new();
        for map in &schema.maps {
            let rows = machine
                .in_frame_of(map.routine, |it| it.select(&map.selection))
                .map_err(|it| during(map, &[], it))?;
            self.allot(machine, map, rows.rows()).map_err(|it| during(map, &[], it))?;
            matches.push((map, rows));
        }
        let all = matches.iter().flat_map(|(map, rows)| rows.rows().map(move |it| (map, it)));
        for (at, (map, sources)) in all.enumerate() {
            machine.trim_cache();
            self.instances[at].1 =
                self.make(machine, map, sources).map_err(|it| during(map, sources, it))?;
        }
        Ok(self
            .instances
            .into_iter()
            .map(|(shape, values)| Record { entity: shape.name.clone(), values })
            .collect())
    }

    fn add_instance(&mut self, machine: &mut Machine<'a>, entity: &str) -> Evaluated<InstanceId> {
        machine.afford(INSTANCE_BYTES)?;
        machine.exported.add(INSTANCE_BYTES);
        self.instances.push((self.shapes.of_record(None, entity), Vec::new()));
        Ok(InstanceId(self.instances.len() as u64))
    }

    fn allot<'r>(
        &mut self,
        machine: &mut Machine<'a>,
        map: &'a Map,
        rows: impl Iterator<Item = &'r [InstanceId]>,
    ) -> Evaluated<()> {
        let entity = machine.code.catalog[map.entity].name.name.to_ascii_uppercase();
        let mut made = Made::default();
        for sources in rows {
            let id = self.add_instance(machine, &entity)?;
            made.insert(sources.to_vec(), id);
            if let [source] = sources {
                self.images.entry(*source).or_default().push((map, id));
            }
        }
        machine.made.push(made);
        Ok(())
    }

    fn make(
        &mut self,
        machine: &mut Machine<'a>,
        map: &Map,
        sources: &[InstanceId],
    ) -> Evaluated<Vec<Value>> {
        let blank = machine.construct(map.entity, &[])?;
        let arguments = std::iter::once(blank).chain(sources.iter().copied().map(Datum::Instance));
        match machine.run(map.routine, arguments, |machine, _| Ok(machine.parameter(0)))? {
            Datum::Constructed(value) if value.shape.is_a(map.entity) => {
                self.values(machine, &value)
            }
            other => fail!(
                "{} must stay a value of {}, not {other}",
                map.name,
                machine.code.catalog[map.entity].name.name
            ),
        }
    }

    /// The values of the record for a stand-in's value, checked against their domains.
    fn values(&mut self, machine: &mut Machine<'a>, value: &Constructed) -> Evaluated<Vec<Value>> {
        let shape = self.shapes.of_record(None, &value.shape.name);
        let mut values = Vec::new();
        for attribute in &shape.layout.attributes {
            if let Role::Derived(Some(slot)) = &attribute.role {
                slot.update(&mut values, |it| *it = Value::Derived);
            }
        }
        for (at, (_, field)) in shape.own_fields().enumerate() {
            let attribute = shape.attribute(field);
            let name = || format!("{}.{}", shape.layout.entity, attribute.label);
            let stored = machine
                .export(value.get(at), &field.domain, self, 0)
                .map_err(|it| it.within(&name()))?;
            let referent = &mut |id| Ok(self.shape_of(id).cloned());
            let checked = Check::run(
                &self.schema.target.code,
                &stored,
                &field.domain,
                attribute.optional,
                referent,
            )?;
            if let Some((_, words)) = checked.defects.first() {
                fail!("{} {words}", name());
            }
            if let Some(slot) = attribute.slot() {
                slot.update(&mut values, |it| *it = stored);
            }
        }
        Ok(values)
    }

    fn shape_of(&self, id: InstanceId) -> Option<&Rc<Shape>> {
        self.instances.get(usize::try_from(id.0).ok()?.checked_sub(1)?).map(|it| &it.0)
    }
}

impl<'a> Destination<'a> for Mapping<'a> {
    fn catalog(&self) -> &'a Catalog {
        &self.schema.target.code.catalog
    }

    /// A source instance stands for the one instance that is made from it and fits.
    fn instance(&mut self, id: InstanceId, domain: &Type) -> Evaluated<Value> {
        let fits = |image: &&(&Map, InstanceId)| match domain {
            Type::Named(kind) => self.shape_of(image.1).is_some_and(|it| it.is_a(*kind)),
            other => matches!(other, Type::Any | Type::AnyEntity),
        };
        let mut images = self.images.get(&id).into_iter().flatten().filter(fits);
        match (images.next(), images.next()) {
            (Some(only), None) => Ok(Value::Reference(only.1)),
            (Some((first, _)), Some((second, _))) => fail!(
                "both {0} and {1} make an instance from {id}; choose one, as in {0}(x)",
                first.name,
                second.name
            ),
            (None, _) => fail!(
                "no MAP makes a value of {} from the source's {id}",
                self.catalog().domain(domain)
            ),
        }
    }

    /// Each value that a constructor gave becomes one further instance.
    fn constructed(
        &mut self,
        machine: &mut Machine<'a>,
        value: &Rc<Constructed>,
        _: usize,
    ) -> Evaluated<Value> {
        if let Some((_, id)) = self.constructed.get(&Rc::as_ptr(value)) {
            return Ok(Value::Reference(*id));
        }
        let (entity, target) = (&value.shape.layout.entity, self.schema.target.dictionary());
        if entity.extension != Some(local_home(target.name())) {
            fail!(
                "{} is no entity of the target; write the target's name and `::` before its constructor",
                entity.name
            );
        }
        if target.entity(&entity.name).is_some_and(|it| it.is_abstract) {
            fail!("{} is abstract; construct one of its subtypes", entity.name);
        }
        let at = self.instances.len();
        let id = self.add_instance(machine, &value.shape.name)?;
        self.constructed.insert(Rc::as_ptr(value), (value.clone(), id));
        self.instances[at].1 = self.values(machine, value)?;
        Ok(Value::Reference(id))
    }
}
