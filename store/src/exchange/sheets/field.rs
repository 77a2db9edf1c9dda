//! What a column stands for: what an edit of it would write, and what kind of value that takes.

use std::sync::Arc;

use annex_ifc::units::Unit;
use annex_query::{Column, QueryContext};
use annex_schemas::descriptor::{Domain, TypeKind};
use annex_schemas::{Attribute, InstanceId, Layout, Value};
use annex_snapshot::Instance;

use super::cell::CellKind;
use crate::Result;
use crate::edit::Editor;

/// A column, as one version of a model understands it.
pub(super) struct Field {
    pub(super) name: String,
    pub(super) column: Column,
    /// For `type.X`, the way to the type, and X.
    of_type: Option<Box<(Column, Field)>>,
}

/// What a field is for the instances of one entity.
pub(super) enum Target<'f> {
    Attribute(&'f Attribute),
    /// `Set.Property`, or a name that they do not have.
    Property,
    /// The storey, the class or the like.
    Element,
    /// This field of their type.
    Type(&'f Field),
    ReadOnly,
}

/// What a schema or the model says of a field's values.
pub(super) struct Declared {
    /// That of each member, if it is a list.
    pub(super) kind: CellKind,
    /// The project's unit for it.
    pub(super) unit: Option<Arc<Unit>>,
    /// Whether it is a property with several values.
    pub(super) is_list: bool,
    pub(super) is_quantity: bool,
}

impl Field {
    pub(super) fn parse(name: &str, context: &QueryContext<'_>) -> Result<Self> {
        let column = Column::parse(name, context)?;
        // Another name in `type.Name` is likelier to mean another type than a new name for this one.
        let of_type = name
            .strip_prefix("type.")
            .filter(|own| column.name().is_none() && !own.eq_ignore_ascii_case("Name"))
            .and_then(|own| {
                Some((Column::parse("type.id", context).ok()?, Self::parse(own, context).ok()?))
            })
            .filter(|(_, own)| own.column.name().is_some());
        Ok(Self { name: name.to_owned(), column, of_type: of_type.map(Box::new) })
    }

    pub(super) fn target<'f>(
        &'f self,
        editor: &Editor<'_>,
        context: &QueryContext<'_>,
        layout: &'f Layout,
    ) -> Result<Target<'f>> {
        let Some(name) = self.column.name() else {
            return Ok(match &self.of_type {
                Some(of_type) => Target::Type(&of_type.1),
                None if editor.element_key(layout, &self.name).is_some() => Target::Element,
                None => Target::ReadOnly,
            });
        };
        if let Ok(attribute) = layout.attribute(name) {
            return Ok(Target::Attribute(attribute));
        }
        let starts_at_an_attribute =
            name.match_indices('.').take(3).any(|(at, _)| layout.attribute(&name[..at]).is_ok());
        let is_path = starts_at_an_attribute
            && context.ifc().map(|ifc| ifc.template_for(name)).transpose()?.flatten().is_none();
        Ok(if is_path { Target::ReadOnly } else { Target::Property })
    }

    /// The type whose value `type.X` shows for an instance.
    pub(super) fn type_of(
        &self,
        context: &QueryContext<'_>,
        id: InstanceId,
    ) -> Result<Option<InstanceId>> {
        let found =
            self.of_type.as_ref().map(|of_type| of_type.0.value(context, id)).transpose()?;
        Ok(if let Some(Value::Integer(id)) = found {
            Some(InstanceId(id.cast_unsigned()))
        } else {
            None
        })
    }
}

impl Declared {
    pub(super) const UNKNOWN: Self =
        Self { kind: CellKind::Unknown, unit: None, is_list: false, is_quantity: false };

    pub(super) fn of_attribute<'a>(
        editor: &Editor<'_>,
        context: &QueryContext<'a>,
        holder: &Instance<'a>,
        attribute: &Attribute,
    ) -> Result<Self> {
        let units = context
            .ifc()
            .map(|ifc| ifc.units_of(holder, attribute, &Value::Unset))
            .transpose()?
            .flatten();
        Ok(Self {
            kind: kind_of(editor, &attribute.domain),
            unit: units.map(|units| units.stored),
            ..Self::UNKNOWN
        })
    }

    /// What a property would be like if it were new.
    pub(super) fn of_property(
        editor: &Editor<'_>,
        context: &QueryContext<'_>,
        name: &str,
    ) -> Result<Self> {
        let Some(ifc) = context.ifc().filter(|_| name.contains('.')) else {
            return Ok(Self::UNKNOWN);
        };
        let Some(template) = ifc.template_for(name)? else { return Ok(Self::UNKNOWN) };
        let kind = match &template.first.type_name {
            Some(type_name) => kind_of(editor, &Domain::Named(type_name.clone())),
            None if template.is_single() => CellKind::Real,
            None => CellKind::Literal,
        };
        let unit = ifc.units_of_template(&template)?.map(|units| units.project);
        Ok(Self { kind, unit, is_list: !template.is_single(), is_quantity: template.is_quantity() })
    }

    pub(super) fn of_type(
        editor: &Editor<'_>,
        context: &QueryContext<'_>,
        name: &str,
    ) -> Result<Self> {
        let units = context.ifc().map(|ifc| ifc.units_of_type(name)).transpose()?.flatten();
        Ok(Self {
            kind: kind_of(editor, &Domain::Named(name.to_owned())),
            unit: units.map(|units| units.project),
            ..Self::UNKNOWN
        })
    }

    pub(super) fn of_element(context: &QueryContext<'_>, word: &str) -> Result<Self> {
        if !["x", "y", "z"].contains(&word) {
            return Ok(Self { kind: CellKind::Text, ..Self::UNKNOWN });
        }
        let units = context.ifc().map(annex_ifc::Ifc::length_units).transpose()?.flatten();
        Ok(Self { kind: CellKind::Real, unit: units.map(|units| units.project), ..Self::UNKNOWN })
    }
}

fn kind_of(editor: &Editor<'_>, domain: &Domain) -> CellKind {
    let date = if let Domain::Named(name) = domain { CellKind::of_date_type(name) } else { None };
    date.unwrap_or_else(|| CellKind::of_domain(editor.checker().underlying(domain)))
}

/// Whether an attribute is an aggregate of strings.
pub(super) fn holds_texts(editor: &Editor<'_>, attribute: &Attribute) -> bool {
    let checker = editor.checker();
    matches!(
        checker.underlying(&attribute.domain),
        Domain::Aggregate(aggregate) if kind_of(editor, &aggregate.member) == CellKind::Text
    )
}

/// The words of the enumeration that an attribute holds, if it does.
pub(super) fn words_of(editor: &Editor<'_>, attribute: &Attribute) -> Vec<String> {
    let checker = editor.checker();
    let Domain::Named(name) = checker.underlying(&attribute.domain) else { return Vec::new() };
    match editor.proposal.view.dictionary().base().defined_type(name).map(|defined| &defined.kind) {
        Some(TypeKind::Enumeration(words)) => {
            words.iter().map(|word| word.to_ascii_uppercase()).collect()
        }
        _ => Vec::new(),
    }
}
