//! Edits of an element that leave the model valid: deleting it, and changing its container, type,
//! material, classification, class or position.
//!
//! Each takes a writer, and changes nothing that other elements share: what is shared is copied
//! first, and what an edit leaves unused is deleted. Unlike a property's edit, these take several
//! steps that build on each other, so each step reads the model anew.

mod class;
mod classification;
mod container;
mod delete;
mod handover;
mod material;
mod owner_history;
mod position;
mod retype;
mod sweep;

use annex_log::event::Operation;
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Layout, NameError, Reach, Value, nearest};
use annex_snapshot::{Instance, InstanceWriter, View};

pub(crate) use self::material::required_usage;
use crate::error::refuse;
use crate::{Ifc, IfcError, Relationship, Result};

/// An instance as a user names it in an edit.
#[derive(Clone, Debug)]
pub enum Named {
    /// One that has been found already.
    Instance(InstanceId),
    /// Its name, or else its GlobalId or id.
    Text(String),
}

/// Edits of the elements of one IFC model.
pub struct ElementEditor<'w, W> {
    writer: &'w mut W,
    /// What the user should be told.
    pub notes: Vec<String>,
}

/// What an edit needs of a writer.
pub trait IfcWriter: InstanceWriter<Error: From<IfcError>> {}

impl<W: InstanceWriter<Error: From<IfcError>>> IfcWriter for W {}

impl<'w, W: IfcWriter> ElementEditor<'w, W> {
    /// Edits through a writer whose model [is IFC](crate::is_ifc).
    pub fn new(writer: &'w mut W) -> Self {
        Self { writer, notes: Vec::new() }
    }

    /// The model as it is now. It does not show later steps.
    fn now(&self) -> View {
        self.writer.view().clone()
    }

    /// Creates an instance on behalf of another, with an owner history if its entity has one.
    fn create(
        &mut self,
        entity: &str,
        values: &[(&str, Value)],
        beside: InstanceId,
    ) -> Result<InstanceId, W::Error> {
        let view = self.now();
        let layout = view.dictionary().layout(None, entity);
        let has_place = |(name, value): &&(&str, Value)| {
            !value.is_unset() && layout.base_attribute(name).is_some()
        };
        let mut values: Vec<_> = values
            .iter()
            .filter(has_place)
            .map(|(name, value)| ((*name).to_owned(), value.clone()))
            .collect();
        values.extend(Ifc::new(&view).owner_history(&layout, &view.find(beside)?)?);
        self.writer.create(entity, values)
    }

    /// Creates an instance like another, with some values changed.
    fn copy(
        &mut self,
        original: InstanceId,
        changes: &[(&str, Value)],
    ) -> Result<InstanceId, W::Error> {
        let view = self.now();
        let original = view.find(original)?;
        let mut values = Vec::new();
        for attribute in original
            .layout
            .attributes
            .iter()
            .filter(|attribute| attribute.is_explicit() && attribute.home.is_none())
        {
            let value = match changes.iter().find(|(name, _)| *name == attribute.name) {
                Some((_, value)) => value.clone(),
                None => view.value(&original, attribute)?.into_owned(),
            };
            if attribute.name != "GlobalId" && !value.is_unset() {
                values.push((attribute.name.clone(), value));
            }
        }
        self.writer.create(&original.layout.entity.name, values)
    }

    /// Takes an element out of the relationships of one kind whose objects are picked. One that is
    /// left empty goes, with what only it used.
    fn leave(
        &mut self,
        id: InstanceId,
        kind: Relationship,
        is_picked: &dyn Fn(Option<InstanceId>) -> bool,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let mut stated = Ifc::new(&view).stated(id, kind)?;
        stated.retain(|related| is_picked(related.to));
        stated.dedup_by_key(|related| related.by);
        for related in stated {
            let subjects = related.spelling.subjects;
            let members = view.base_value(&view.find(related.by)?, subjects)?.referenced_ids();
            let (own, others): (Vec<_>, Vec<_>) =
                members.into_iter().partition(|member| *member == id);
            if self.any_exists(others)? {
                self.writer.write(
                    related.by,
                    subjects,
                    Operation::Remove,
                    Value::references(own),
                )?;
            } else {
                self.delete_with_unused(related.by)?;
            }
        }
        Ok(())
    }

    fn any_exists(&self, ids: Vec<InstanceId>) -> Result<bool> {
        for id in ids {
            if self.writer.view().instance(id)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Relates elements to an object, through the object's relationship of that kind if it has one.
    fn join_all(
        &mut self,
        ids: &[InstanceId],
        kind: Relationship,
        object: InstanceId,
    ) -> Result<(), W::Error> {
        let view = self.now();
        let spelling = kind.spelling();
        let object_attribute = spelling.object.unwrap_or_default();
        let layout = view.dictionary().layout(None, spelling.entity);
        let subjects = ids.iter().map(|id| (spelling.subjects, *id));
        for (attribute, instance) in subjects.chain([(object_attribute, object)]) {
            let instance = view.find(instance)?;
            if !Reach::of(view.dictionary(), layout.attribute(attribute)?).admits(&instance.layout)
            {
                refuse!(
                    "{} cannot be in the {attribute} of an {}",
                    instance.mention(),
                    spelling.entity
                );
            }
        }
        let is_its_own = |referrer: &annex_snapshot::Referrer<'_>| {
            referrer.instance.layout.entity == layout.entity
                && referrer.attribute().is_some_and(|attribute| attribute.name == object_attribute)
        };
        let members = Value::references(ids.iter().copied());
        match view.referrers(object)?.into_iter().find(is_its_own) {
            Some(referrer) => {
                self.writer.write(referrer.instance.id, spelling.subjects, Operation::Add, members)
            }
            None => self
                .create(
                    spelling.entity,
                    &[(spelling.subjects, members), (object_attribute, Value::Reference(object))],
                    ids[0],
                )
                .map(drop),
        }
    }

    /// Makes `object` the only thing that an element is related to in one way.
    fn relate(
        &mut self,
        id: InstanceId,
        kind: Relationship,
        object: Option<InstanceId>,
    ) -> Result<(), W::Error> {
        let has_it = Ifc::new(self.writer.view())
            .stated(id, kind)?
            .iter()
            .any(|related| related.to == object);
        // Joining first keeps what the old object and the new one share from being swept away.
        if let Some(object) = object.filter(|_| !has_it) {
            self.join_all(&[id], kind, object)?;
        }
        self.leave(id, kind, &|other| other != object || other.is_none())
    }
}

/// One sort of thing that an edit takes by name.
struct Sort<'s> {
    /// What it is called in a message.
    noun: &'s str,
    is_one: &'s dyn Fn(&Layout) -> bool,
    /// The attributes that may hold its name, the likeliest first.
    names: &'s [&'s str],
}

impl<'a> Ifc<'a> {
    /// The instance of some sort that a user means.
    fn find_named(&self, named: &Named, sort: &Sort<'_>) -> Result<Instance<'a>> {
        let id = match named {
            Named::Instance(id) => *id,
            Named::Text(text) => self.id_named(text, sort)?,
        };
        let instance = self.view.find(id)?;
        if !(sort.is_one)(&instance.layout) {
            refuse!("{} is no {}", instance.mention(), sort.noun);
        }
        Ok(instance)
    }

    /// A name comes before an id, since storeys and rooms are often called by numbers.
    fn id_named(&self, text: &str, sort: &Sort<'_>) -> Result<InstanceId> {
        let all = self.view.existing(self.view.all_of(sort.is_one)?)?;
        let mut known = Vec::new();
        for attribute in sort.names.iter().chain(&["GlobalId"]) {
            let mut matching = Vec::new();
            for instance in &all {
                let name = self.view.base_text(instance, attribute)?;
                matching.extend((name.as_deref() == Some(text)).then_some(instance));
                known.extend(name);
            }
            match matching[..] {
                [] => {}
                [only] => return Ok(only.id),
                _ => {
                    let all = some_of(matching.iter().map(|it| it.mention()), 8);
                    return Err(NameError::Ambiguous(format!(
                        "several are called {}: {all}; give an id instead",
                        excerpt(text)
                    ))
                    .into());
                }
            }
        }
        if let Some(found) = all.iter().find(|instance| text.parse() == Ok(instance.id.0)) {
            return Ok(found.id);
        }
        let message = format!("the model has no {} called {}", sort.noun, excerpt(text));
        Err(NameError::unknown(message, nearest(text, known.iter().map(String::as_str))).into())
    }

    /// An instance for a message: `#20 (IfcWall) 'North wall'`.
    pub(crate) fn label(&self, instance: &Instance<'a>) -> Result<String> {
        let name = self.view.base_text(instance, "Name")?.filter(|name| !name.is_empty());
        Ok(instance.mention()
            + &name.map(|name| format!(" '{}'", excerpt(&name))).unwrap_or_default())
    }
}
