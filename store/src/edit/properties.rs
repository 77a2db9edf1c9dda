//! Assignments to IFC's `Set.Property`: telling them from attributes, and what the caller is told.

use annex_ifc::is_ifc;
use annex_ifc::properties::{PropertyWriter, Template, ValueKind, split_quoted};
use annex_log::event::Operation;
use annex_query::{Column, QueryContext};
use annex_schemas::text::{excerpt, some_of};
use annex_schemas::{InstanceId, Layout, NameError, did_you_mean};

use super::editor::Editor;
use super::request::Assignment;
use super::steps::Steps;
use crate::error::fail;
use crate::schemas::Input;
use crate::{ErrorKind, Result};

/// How many new properties one transaction tells of.
const MAX_NEW_PROPERTIES_NOTED: usize = 20;

impl Editor<'_> {
    /// Whether a name is IFC's `Set.Property`. One that begins like an extension's attribute is
    /// not, unless the instance has such a set: a slip must never change the plain export.
    pub(super) fn is_property(
        &mut self,
        id: Option<InstanceId>,
        layout: &Layout,
        name: &str,
    ) -> Result<bool> {
        let view = &self.proposal.view;

        let Some((set, _)) = name.split_once('.').filter(|_| is_ifc(view.dictionary())) else {
            return Ok(false);
        };
        if !matches!(layout.attribute(name), Err(NameError::Unknown { .. })) {
            return Ok(false);
        }
        // The caller may not be able to see the extension, or even to know that it exists.
        let reserved = if let Some(names) = &mut self.extension_names {
            names
        } else {
            let whole = view.clone().showing(|_| true);
            self.extension_names
                .insert(self.state.clone().limited_to(None).extension_names(&whole)?)
        };
        let is_word = |part: &str| {
            part.starts_with(char::is_alphabetic)
                && part.chars().all(|it| it.is_alphanumeric() || it == '_')
        };
        let is_like_an_added_attribute = self.state.catalog.limits.is_some()
            && name.split('.').count() == 3
            && name.split('.').all(is_word);
        if !is_like_an_added_attribute && !reserved.contains(&set.to_ascii_uppercase()) {
            return Ok(true);
        }
        let effective = id
            .map(|id| self.state.query_context(view).effective(id))
            .transpose()?
            .unwrap_or_default();
        Ok(effective.iter().any(|effective| {
            effective.property.is_some() && effective.name.split('.').next() == Some(set)
        }))
    }

    /// Finding one may take a search of the whole model, so it is done once for all instances.
    fn template_for(&mut self, context: &QueryContext<'_>, name: &str) -> Result<Option<Template>> {
        let plain =
            split_quoted(name).map_or_else(|| name.to_owned(), |(set, own)| format!("{set}.{own}"));
        if !self.templates.contains_key(&plain) {
            let template = context.ifc().map(|ifc| ifc.template_for(&plain)).transpose()?.flatten();
            self.templates.insert(plain.clone(), template);
        }
        Ok(self.templates[&plain].clone())
    }

    /// Changes, creates or removes `Set.Property` for one instance alone.
    pub(super) fn set_property(&mut self, id: InstanceId, assignment: &Assignment) -> Result<()> {
        if assignment.operation != Operation::Set {
            fail!(Invalid, "a property is set as a whole, with =");
        }
        let before = self.proposal.view.clone();
        let context = self.state.query_context(&before);
        let mut known = context.effective(id)?;
        known.retain(|value| value.property.is_some());
        let given = assignment.attribute.as_str();
        let names = || known.iter().map(|value| value.name.as_str());
        let existing = names()
            .find(|name| *name == given)
            .or_else(|| names().find(|name| name.eq_ignore_ascii_case(given)));
        let mut name = existing
            .map_or_else(|| new_name(&context, given, names()), |name| Ok(name.to_owned()))?;
        if existing.is_none()
            && let Some(standard) = context.ifc().and_then(|ifc| ifc.standard_name(&name))
            && self.template_for(&context, &name)?.is_none()
        {
            name = standard;
        }

        let has_value = known.iter().any(|it| it.name == name && !it.value.is_unset());
        let template = if has_value || assignment.value.is_unset() {
            None
        } else {
            self.template_for(&context, &name)?
        };
        let mut steps = Steps::new(self, &assignment.value);
        let is_removal = steps.given_kind() == ValueKind::Unset;
        if let Err(error) = context.set_property(id, &name, template.as_ref(), &mut steps) {
            let has_a_type =
                (existing.is_some() || template.is_some()) && steps.has_refused_value.get();
            if has_a_type && error.kind() == ErrorKind::Invalid {
                let given = steps.given_kind();
                let value = match given {
                    ValueKind::Boolean => ".T.",
                    ValueKind::Integer => "2",
                    ValueKind::Real | ValueKind::Measure(_) => "0.5",
                    _ => "'text'",
                };
                let kind =
                    if matches!(given, ValueKind::Typed(_)) { ValueKind::Text } else { given };
                let example = kind.type_name().to_ascii_uppercase();
                fail!(
                    Invalid,
                    "{error}; to change the property's type, name one, as in {example}({value})"
                );
            }
            return Err(error);
        }

        if let Some(note) = steps.note.take() {
            self.note_once(note);
        }

        let usual = context.ifc().map(|ifc| ifc.standard_values(&name)).unwrap_or_default();
        let values = assignment.value.members().unwrap_or_else(|| vec![assignment.value.clone()]);
        for value in values
            .iter()
            .filter_map(Input::text)
            .filter(|value| !usual.is_empty() && !is_removal && !usual.contains(&value.as_str()))
        {
            self.note_once(format!(
                "{} is not among the standard's values for {name}: {}",
                excerpt(&value),
                some_of(&usual, 12)
            ));
        }

        let is_new = existing.is_none() && !is_removal;
        if is_new
            && self.new_properties.len() < MAX_NEW_PROPERTIES_NOTED
            && self.new_properties.insert(name.clone())
        {
            let stored =
                self.state.query_context(&self.proposal.view).effective_value(id, &name)?;
            let stored = Input::Value(stored.map(|effective| effective.value).unwrap_or_default());
            let near = did_you_mean(&name, names());
            self.proposal.note(format!(
                "{name} is a new property of {id}, written into the IFC data as {stored}{near}"
            ));
        }
        Ok(())
    }
}

/// The name of a property to create, in the spelling of its set if the instance has that.
fn new_name<'a>(
    context: &QueryContext<'_>,
    given: &str,
    known: impl Iterator<Item = &'a str>,
) -> Result<String> {
    let (set, property) = given.split_once('.').unwrap_or_default();
    let mut sets: Vec<_> = known
        .filter_map(|name| Some(name.split_once('.')?.0))
        .filter(|known| known.eq_ignore_ascii_case(set))
        .collect();
    sets.sort_by_key(|known| *known != set);
    if let Some(set) = sets.first() {
        return Ok(format!("{set}.{property}"));
    }
    let is_path = Column::parse(given, context).is_ok_and(|column| column.name().is_none());
    if is_path || set.trim().is_empty() || property.starts_with(' ') || property.is_empty() {
        fail!(
            Invalid,
            "that is no attribute; if a new property set is meant, put its name in double quotes"
        );
    }
    Ok(given.to_owned())
}
