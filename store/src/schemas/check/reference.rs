//! Checking a reference: that its target exists, is of the right entity, and may be referred to.

use annex_schemas::text::some_of;
use annex_schemas::{EntityName, InstanceId, Link, Value};

use super::input::Input;
use super::{Checker, Nesting, literal, mismatch};
use crate::Result;
use crate::error::fail;
use crate::names::InstanceRef;

/// The name of a domain, and the entities that it admits.
type Admitted<'a> = (&'a str, &'a [EntityName]);

impl Checker<'_> {
    /// The instance of this model that `instance` names.
    pub(crate) fn resolve(&self, instance: &InstanceRef) -> Result<InstanceId> {
        let labelled = match instance {
            InstanceRef::Label(label) => self.labels.and_then(|labels| labels.get(label)),
            InstanceRef::Id(id) if self.is_lenient() => return Ok(*id),
            _ => None,
        };
        match labelled {
            Some(id) => InstanceRef::Id(*id).resolve(self.view, self.model),
            None => instance.resolve(self.view, self.model),
        }
    }

    /// A reference to one of `admitted`, or to any instance of any model if there is no such list.
    pub(super) fn reference(
        &self,
        place: Nesting<'_>,
        admitted: Option<Admitted<'_>>,
        input: &Input,
    ) -> Result<Value> {
        let expected = || match admitted {
            None => "an instance, such as #12 or model#12".to_owned(),
            Some((name, [only])) if only.name == name => format!("an instance of {name}"),
            Some((name, [])) => format!("a value of the select {name}"),
            Some((name, all)) => format!("one of the select {name} ({})", some_of(all, 8)),
        };
        let (model, instance) = match input {
            Input::Reference { model, instance } => (model.as_deref(), instance.clone()),
            Input::Value(Value::Reference(id)) => (None, InstanceRef::Id(*id)),
            Input::Value(link @ Value::Link(_)) if self.is_lenient() && admitted.is_none() => {
                return Ok(link.clone());
            }
            Input::Value(Value::Link(link)) => (Some(&*link.model), InstanceRef::Id(link.id)),
            Input::Literal(text) if !text.trim().is_empty() => literal::reference(text),
            _ => return Err(mismatch(&expected(), input)),
        };
        if let Some(model) = model.filter(|it| *it != self.model) {
            if admitted.is_some() || place.destination.is_base_data {
                let rule =
                    "only a GENERIC_ENTITY attribute of an extension can link to another model";
                fail!(Invalid, "expected {} of this model, but got {input}; {rule}", expected());
            }
            return self.link(place, model, &instance);
        }
        let id = self.resolve(&instance).map_err(|error| match instance {
            InstanceRef::GlobalId(_) => error.context(format!("expected {}", expected())),
            _ => error,
        })?;
        if let Some(target) = self.view.instance(id)? {
            let layout = &target.layout;
            let entity = &target.layout.entity;
            let is_admitted = |it: &EntityName| layout.is_a(it.extension.as_deref(), &it.name);
            if admitted.is_some_and(|(_, entities)| !entities.iter().any(is_admitted)) {
                fail!(Invalid, "expected {}, but {id} is an instance of {entity}", expected());
            }
            if place.destination.is_base_data && entity.extension.is_some() {
                fail!(
                    Invalid,
                    "base data cannot refer to {id}, an instance of the extension entity {entity}, \
                     because the plain export would change; refer from the extension instead"
                );
            }
        }
        Ok(Value::Reference(id))
    }

    fn link(&self, place: Nesting<'_>, model: &str, instance: &InstanceRef) -> Result<Value> {
        let link =
            |generation, id| Value::Link(Box::new(Link { model: model.into(), generation, id }));
        if let (true, InstanceRef::Id(id)) = (self.is_lenient(), instance) {
            // A stored link is meant, and it may point into a model that has been deleted.
            let mut generation = self.state.catalog.generation(model);
            place.held.for_each_leaf(&mut |leaf| match leaf {
                Value::Link(it) if it.model == model && it.id == *id => generation = it.generation,
                _ => {}
            });
            return Ok(link(generation, *id));
        }
        let entry = self.state.model(model)?;
        Ok(link(entry.generation, instance.resolve(&self.state.head(entry)?, model)?))
    }
}
