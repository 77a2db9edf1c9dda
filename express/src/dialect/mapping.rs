//! One run of a map schema. Every MAP first gets the ids of its instances, so that the statements
//! of any can refer to those of any other.

use std::rc::Rc;

use annex_schemas::{InstanceId, Record, Role, Value, complex};
use foldhash::HashMap;

use super::MapSchema;
use super::map::{Map, Mapped};
use super::stand_in::{objection, target_shape, writable};
use crate::RunError;
use crate::catalog::{AttributeKey, Type, TypeCatalog};
use crate::check::Check;
use crate::datum::{Constructed, Datum};
use crate::error::{Evaluated, Fault, fail};
use crate::machine::{Destination, Machine, Made};
use crate::shape::{Field, Shape, Shapes};

/// Roughly what is kept for each instance of the target, besides its values.
const INSTANCE_BYTES: usize = 256;

pub(super) struct Mapping<'a> {
    schema: &'a MapSchema,
    /// Those of the target.
    shapes: Shapes<'a>,
    /// By id, from `#1`. The values of one that a MAP has yet to make are missing.
    instances: Vec<(Rc<Shape>, Mapped)>,
    /// What the maps with one variable make, by source instance.
    images: HashMap<InstanceId, Vec<(&'a Map, InstanceId)>>,
    /// The instances made from constructed values. Holding these keeps their addresses theirs.
    constructed: HashMap<*const Constructed, (Rc<Constructed>, InstanceId)>,
}

impl<'a> Mapping<'a> {
    pub(super) fn new(schema: &'a MapSchema) -> Self {
        let (instances, images, constructed) = Default::default();
        Self { schema, shapes: Shapes::new(&schema.target), instances, images, constructed }
    }

    pub(super) fn run(mut self, machine: &mut Machine<'a>) -> Result<Vec<Mapped>, RunError> {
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
                .in_frame_of(map.routine, |machine| machine.select(&map.selection))
                .map_err(|fault| during(map, &[], fault))?;
            self.allot(machine, map, rows.rows()).map_err(|fault| during(map, &[], fault))?;
            matches.push((map, rows));
        }
        let all = matches.iter().flat_map(|(map, rows)| rows.rows().map(move |it| (map, it)));
        for (at, (map, sources)) in all.enumerate() {
            machine.trim_cache();
            self.instances[at].1 = self
                .make(machine, map, sources, at)
                .map_err(|fault| during(map, sources, fault))?;
        }
        Ok(self.instances.into_iter().map(|(_, mapped)| mapped).collect())
    }

    fn add_instance(
        &mut self,
        machine: &mut Machine<'a>,
        shape: Rc<Shape>,
    ) -> Evaluated<InstanceId> {
        machine.afford(INSTANCE_BYTES)?;
        machine.exported.add(INSTANCE_BYTES);
        self.instances.push((shape, Mapped::default()));
        Ok(InstanceId(self.instances.len() as u64))
    }

    fn allot<'r>(
        &mut self,
        machine: &mut Machine<'a>,
        map: &'a Map,
        rows: impl Iterator<Item = &'r [InstanceId]>,
    ) -> Evaluated<()> {
        let shape =
            target_shape(&mut self.shapes, &machine.code.catalog.stand_ins.entities[&map.entity]);
        let mut made = Made::default();
        for sources in rows {
            let id = self.add_instance(machine, shape.clone())?;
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
        at: usize,
    ) -> Evaluated<Mapped> {
        let blank = machine.construct(map.entity, &[])?;
        let arguments = std::iter::once(blank).chain(sources.iter().copied().map(Datum::Instance));
        let result = machine.run(map.routine, arguments, |machine, _| Ok(machine.parameter(0)))?;
        let promised = self.instances[at].0.clone();
        if let Datum::Constructed(value) = &result {
            // Others may refer to it already, as to what the MAP said that it makes.
            let shape = self.shape_for(value)?;
            let entities = &machine.code.catalog.stand_ins.entities[&map.entity];
            if entities.iter().all(|kind| shape.is_a(*kind))
                && shape.layout.entity.extension == promised.layout.entity.extension
            {
                return self.values(machine, value, &shape);
            }
        }
        fail!("{} must stay a value of {}, not {result}", map.name, promised.layout.entity.name)
    }

    /// The shape in the target of a value that the code has constructed.
    fn shape_for(&mut self, value: &Constructed) -> Evaluated<Rc<Shape>> {
        let stand_ins = &self.schema.compiled.code.catalog.stand_ins;
        let target = self.catalog();
        let entity = &value.shape.layout.entity;
        let stood_for = value.shape.entities.iter().filter_map(|kind| stand_ins.entities.get(kind));
        let mut entities: Vec<_> = stood_for.flatten().copied().collect();
        if entities.is_empty() && entity.extension.is_some() {
            // An extension of both models names the source's entity, which says the same.
            entities.extend(
                target
                    .declared(entity.extension.as_deref(), &entity.name)
                    .filter(|_| !value.shape.layout.is_abstract),
            );
        }
        if entities.is_empty() {
            fail!(
                "{} is no entity of the target; write the target's name and `::` before its constructor",
                entity.name
            );
        }
        let shape = target_shape(&mut self.shapes, &entities);
        match objection(target, &entities, &shape, "construct") {
            Some(objection) => fail!("{objection}"),
            None => Ok(shape),
        }
    }

    /// The target's attribute for a field of a constructed value.
    fn target_key(&self, shape: &Shape, field: &Field) -> Option<AttributeKey> {
        let stand_ins = &self.schema.compiled.code.catalog.stand_ins;
        stand_ins.attributes.get(&field.key).map(|attribute| attribute.target).or_else(|| {
            let attribute = shape.attribute(field);
            let owner = &attribute.owner;
            self.catalog().key(owner.extension.as_deref(), &owner.name, &attribute.original_name)
        })
    }

    /// What `value` gives each field of its `shape` in the target.
    fn given<'v>(
        &self,
        value: &'v Constructed,
        shape: &Shape,
    ) -> Evaluated<Vec<(AttributeKey, &'v Datum)>> {
        let mut given = Vec::new();
        for (at, field) in
            value.shape.fields.iter().enumerate().filter(|it| value.get(it.0).exists())
        {
            let key = self.target_key(&value.shape, field);
            let Some(key) = key.filter(|key| writable(shape).any(|field| field.key == *key)) else {
                let name = &value.shape.attribute(field).name;
                fail!("{} has no place for {name}; leave it ?", shape.layout.entity);
            };
            given.push((key, value.get(at)));
        }
        Ok(given)
    }

    /// The instance for a constructed value, with its values checked against their domains.
    fn values(
        &mut self,
        machine: &mut Machine<'a>,
        value: &Constructed,
        shape: &Shape,
    ) -> Evaluated<Mapped> {
        let parts = complex::parts(&shape.name).map_or(0, Iterator::count);
        let mut mapped = Mapped {
            extension: shape.layout.entity.extension.clone(),
            record: Record {
                entity: shape.name.clone(),
                values: vec![Value::Aggregate(Vec::new()); parts],
            },
            extension_values: Vec::new(),
        };
        for attribute in shape.layout.attributes.iter().filter(|attribute| attribute.home.is_none())
        {
            if let Role::Derived(Some(slot)) = &attribute.role {
                slot.update(&mut mapped.record.values, |value| *value = Value::Derived);
            }
        }
        let given = self.given(value, shape)?;
        for field in writable(shape) {
            let attribute = shape.attribute(field);
            let datum =
                given.iter().find(|it| it.0 == field.key).map_or(&Datum::Indeterminate, |it| it.1);
            let stored = self.checked(machine, datum, shape, field)?;
            match (&attribute.home, attribute.slot()) {
                (None, Some(slot)) => {
                    slot.update(&mut mapped.record.values, |value| *value = stored)
                }
                (Some(home), _) if !stored.is_unset() => {
                    mapped.extension_values.push((home.clone(), attribute.full_name(), stored));
                }
                _ => {}
            }
        }
        Ok(mapped)
    }

    fn checked(
        &mut self,
        machine: &mut Machine<'a>,
        value: &Datum,
        shape: &Shape,
        field: &Field,
    ) -> Evaluated<Value> {
        let attribute = shape.attribute(field);
        let name = || format!("{}.{}", shape.layout.entity, attribute.label);
        let stored =
            machine.export(value, &field.domain, self, 0).map_err(|fault| fault.within(&name()))?;
        let referent = &mut |id| Ok(self.shape_of(id).cloned());
        let is_optional = attribute.optional || attribute.is_added;
        let checked =
            Check::run(&self.schema.target, &stored, &field.domain, is_optional, referent)?;
        if let Some((_, words)) = checked.defects.first() {
            fail!("{} {words}", name());
        }
        let mut outsider = None;
        stored.for_each_reference(&mut |id| {
            let entity = self.shape_of(id).map(|shape| &shape.layout.entity);
            outsider = outsider.or(entity.filter(|entity| entity.extension.is_some()));
        });
        match outsider.filter(|_| attribute.home.is_none()) {
            Some(entity) => fail!(
                "{} is base data, and cannot refer to an instance of {entity}; refer from the extension instead",
                name()
            ),
            None => Ok(stored),
        }
    }

    fn shape_of(&self, id: InstanceId) -> Option<&Rc<Shape>> {
        self.instances.get(usize::try_from(id.0).ok()?.checked_sub(1)?).map(|it| &it.0)
    }
}

impl<'a> Destination<'a> for Mapping<'a> {
    fn catalog(&self) -> &'a TypeCatalog {
        &self.schema.target.catalog
    }

    /// A source instance stands for the one instance that is made from it and fits.
    fn instance(&mut self, id: InstanceId, domain: &Type) -> Evaluated<Value> {
        let fits = |image: &&(&Map, InstanceId)| match domain {
            Type::Named(kind) => self.shape_of(image.1).is_some_and(|shape| shape.is_a(*kind)),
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
        let shape = self.shape_for(value)?;
        let at = self.instances.len();
        let id = self.add_instance(machine, shape.clone())?;
        self.constructed.insert(Rc::as_ptr(value), (value.clone(), id));
        self.instances[at].1 = self.values(machine, value, &shape)?;
        Ok(Value::Reference(id))
    }
}
