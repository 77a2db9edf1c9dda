//! The other models that a query or a map reaches through links.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;

use annex_express::{OtherModels, RunError};
use annex_schemas::descriptor::Domain;
use annex_schemas::{InstanceId, Link, NameError, Value};
use foldhash::HashMap;

use super::Model;
use crate::{Error, Reason, Result};

const MAX_NOTES: usize = 20;

/// A model by its name and generation. `None` if it cannot be read.
type LinkedModels = HashMap<(String, u32), Option<Rc<Model>>>;

pub(super) struct Linked<'a> {
    own: &'a Model,
    models: RefCell<LinkedModels>,
    /// Why something was read as `?`.
    notes: RefCell<BTreeSet<String>>,
    /// What stopped the evaluation, which has no words for the store's errors.
    failure: OnceCell<Error>,
}

impl Model {
    /// Runs code that may follow links. Gives its result, and notes on what it could not reach.
    pub(crate) fn following_links<T>(
        &self,
        run: impl FnOnce(&dyn OtherModels) -> Result<T, RunError>,
    ) -> Result<(T, Vec<String>)> {
        let (models, notes, failure) = Default::default();
        let linked = Linked { own: self, models, notes, failure };
        let outcome = run(&linked);
        linked.failure.into_inner().map_or(Ok(()), Err)?;
        Ok((
            outcome.map_err(|error| self.run_failed(error))?,
            linked.notes.into_inner().into_iter().collect(),
        ))
    }

    /// An error of the evaluator's, which does not know what the model is called.
    pub(super) fn run_failed(&self, error: RunError) -> Error {
        let reason = match &error {
            RunError::NotAttached { extension, .. } => {
                Some(Reason::NotAttached { model: self.name.clone(), extension: extension.clone() })
            }
            _ => None,
        };
        Error::from(error).because(reason)
    }
}

impl Linked<'_> {
    fn note(&self, note: String) {
        let mut notes = self.notes.borrow_mut();
        if notes.len() < MAX_NOTES {
            notes.insert(note);
        }
    }

    fn answer<T>(&self, outcome: Result<T>) -> Result<T, RunError> {
        outcome.map_err(|error| {
            self.failure.get_or_init(|| error);
            RunError::Cancelled
        })
    }

    /// The model that holds a link's target, if it does and the caller may read it.
    fn holder(&self, link: &Link) -> Result<Option<Rc<Model>>> {
        let key = (link.model.clone(), link.generation);
        let name = &link.model;
        let known = self.models.borrow().get(&key).cloned();
        let model = known.map_or_else(|| self.own.linked(link).map(|it| it.map(Rc::new)), Ok)?;
        self.models.borrow_mut().insert(key, model.clone());
        match model {
            Some(model) if model.view.instance(link.id)?.is_some() => return Ok(Some(model)),
            Some(_) => self.note(format!("the link to {name}{} is broken; its attributes read as ?", link.id)),
            None => self.note(format!(
                "links lead into {name}, which is gone or may not be read; their attributes read as ?"
            )),
        }
        Ok(None)
    }

    fn read(&self, link: &Link, owner: Option<&str>, name: &str) -> Result<(Value, Domain)> {
        let nothing = (Value::Unset, Domain::Generic);
        let Some(model) = self.holder(link)? else { return Ok(nothing) };
        let layout = model.find(link.id)?.layout;
        let declared = owner.and_then(|owner| layout.attribute(&format!("{owner}.{name}")).ok());
        let place = || format!("{}{}", link.model, link.id);
        let (mut value, domain) = match declared.map_or_else(|| layout.attribute(name), Ok) {
            Ok(attribute) => {
                let value = model.attribute(link.id, &attribute.full_name());
                (value.map_err(|error| error.context(place()))?, attribute.domain.clone())
            }
            Err(error @ NameError::Ambiguous(_)) => return Err(Error::from(error).context(place())),
            // Only the schema's text may know it, as a derived attribute.
            Err(unknown) => {
                let Some(value) = model.derive(link.id, name, false)? else {
                    self.note(format!("in {}, {unknown}; it reads as ?", link.model));
                    return Ok(nothing);
                };
                (value, Domain::Generic)
            }
        };
        self.bring_home(&mut value, link);
        Ok((value, domain))
    }

    /// Rewrites a value of the model that `from` leads into as this model would hold it.
    fn bring_home(&self, value: &mut Value, from: &Link) {
        let is_own = |link: &Link| {
            self.own.entry.as_ref().is_some_and(|model| {
                (&model.name, model.generation) == (&link.model, link.generation)
            })
        };
        match value {
            Value::Aggregate(members) => {
                for member in members {
                    self.bring_home(member, from);
                }
            }
            Value::Typed(typed) => self.bring_home(&mut typed.1, from),
            Value::Reference(id) if !is_own(from) => {
                *value = Value::Link(Box::new(Link { id: *id, ..from.clone() }));
            }
            Value::Link(link) if is_own(link) => *value = Value::Reference(link.id),
            _ => {}
        }
    }

    fn entity_names(&self, link: &Link) -> Result<Vec<String>> {
        let Some(model) = self.holder(link)? else { return Ok(Vec::new()) };
        let layout = model.find(link.id)?.layout;
        let names = layout.kinds.iter().map(|kind| {
            let schema = kind.extension.as_deref().unwrap_or(model.view.schema());
            format!("{schema}.{}", kind.name).to_ascii_uppercase()
        });
        Ok(names.collect())
    }
}

impl OtherModels for Linked<'_> {
    fn entities(&self, link: &Link) -> Result<Vec<String>, RunError> {
        self.answer(self.entity_names(link))
    }

    fn attribute(
        &self,
        link: &Link,
        owner: Option<&str>,
        name: &str,
    ) -> Result<(Value, Domain), RunError> {
        self.answer(self.read(link, owner, name))
    }

    fn referrers(&self, id: InstanceId) -> Result<Value, RunError> {
        self.answer(self.own.cross_model_inverse(id))
    }
}
