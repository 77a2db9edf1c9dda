//! Types, and the values that instances have through them.

use annex_query::{Column, EffectiveValue, Occurrence, QueryContext, TypeInfo, built_in_bindings};
use annex_schemas::{InstanceId, Value};

use super::Model;
use super::instance::NamedValue;
use crate::schemas::{TypeBinding, find_attribute, find_entity};
use crate::{ErrorKind, Result};

/// Reads effective values. It remembers the types and property sets that it has met, so use one
/// for many instances.
pub struct EffectiveValues<'a> {
    model: &'a Model,
    context: QueryContext<'a>,
    columns: Vec<(String, Column)>,
}

impl EffectiveValues<'_> {
    /// Visits the attributes that are set on an instance or on its type, and then its properties.
    pub fn for_each(
        &self,
        id: InstanceId,
        visit: impl FnMut(EffectiveValue<'_>) -> Result<()>,
    ) -> Result<()> {
        self.context.for_each_effective(id, visit)
    }

    /// One attribute or `Set.Property`; unset if neither the instance nor its type has a value.
    pub fn one(&self, id: InstanceId, name: &str) -> Result<Value> {
        let Model { state, view, name: model, .. } = self.model;
        let layout = self.model.find(id)?.layout;
        let attribute = find_attribute(state, view, model, &layout, name);
        match (attribute, self.context.effective_value(id, name)) {
            (Ok(attribute), _) if !matches!(attribute.role, annex_schemas::Role::Explicit(_)) => {
                self.model.attribute(id, name)
            }
            (_, Ok(Some(found))) => Ok(found.value),
            (Err(error), _) if error.kind() == ErrorKind::Refused => Err(error),
            (Err(_), Err(_)) if let Some(value) = self.model.derive(id, name, false)? => Ok(value),
            (_, other) => Ok(other?.map(|effective| effective.value).unwrap_or_default()),
        }
    }

    /// Notes on what in the columns may not be meant, as far as they have been read. Each is given once.
    pub fn take_notes(&self) -> Result<Vec<String>> {
        Ok(self.context.take_notes()?)
    }

    /// An instance's value in each of the columns that this was made with. Measures are in the
    /// project's units.
    pub fn columns(&self, id: InstanceId) -> Result<Vec<NamedValue>> {
        self.columns
            .iter()
            .map(|(name, column)| Ok((name.clone(), column.value(&self.context, id)?)))
            .collect()
    }
}

impl Model {
    /// A reader of effective values. A column is an attribute, a `Set.Property`, `id`, `class`,
    /// or a path such as `type.Name`.
    pub fn effective_values(&self, columns: &[String]) -> Result<EffectiveValues<'_>> {
        let context = self.query_context()?;
        let column = |text: &String| Ok((text.trim().to_owned(), Column::parse(text, &context)?));
        let columns = columns.iter().map(column).collect::<Result<_>>()?;
        Ok(EffectiveValues { model: self, context, columns })
    }

    /// The types in the model: all, or those that apply to an entity.
    pub fn types(&self, for_entity: Option<&str>) -> Result<Vec<TypeInfo>> {
        for_entity
            .map(|name| find_entity(&self.state, &self.view, &self.name, name))
            .transpose()?;
        Ok(self.state.query_context(&self.view).types(for_entity)?)
    }

    /// The id of the type with a code, id or GlobalId, and its occurrences.
    pub fn occurrences(&self, definition: &str) -> Result<(InstanceId, Vec<Occurrence>)> {
        let context = self.state.query_context(&self.view);
        let id = context.find_type(definition, None)?;
        Ok((id, context.occurrences(id)?))
    }

    /// The bindings that hold for this model: those recorded, and then the built-in ones.
    pub fn type_bindings(&self) -> Vec<TypeBinding> {
        let dictionary = self.view.dictionary();
        let recorded = self.state.catalog.bindings();
        let recorded = recorded.iter().filter(|binding| {
            binding.schema.eq_ignore_ascii_case(self.view.schema())
                || dictionary.extension(&binding.schema).is_some()
        });
        recorded.cloned().chain(built_in_bindings(dictionary)).map(Into::into).collect()
    }
}
