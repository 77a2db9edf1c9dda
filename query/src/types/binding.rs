//! How occurrences reach their types: declared bindings, checked against a dictionary.

use annex_ifc::{Relationship, is_ifc};
use annex_log::event::{TypeLink, TypesBound};
use annex_schemas::text::excerpt;
use annex_schemas::{Attribute, EntityName, Layout, ModelDictionary, NameError, Reach, nearest};
use annex_snapshot::View;

use crate::effective::attribute_named;
use crate::error::refuse;
use crate::{Lack, QueryError, Result};

/// A binding whose names have been looked up.
pub(crate) struct Binding {
    pub(super) entity: EntityName,
    /// The relationship's end that holds the occurrences; `None` for a direct attribute.
    pub(super) occurrences: Option<BoundAttribute>,
    pub(super) definition: BoundAttribute,
    pub(super) code: Option<String>,
    /// Whether it is IFC's own.
    pub(super) is_built_in: bool,
}

/// Where a binding's attributes lie among those of one layout.
#[derive(Clone, Copy)]
pub(crate) struct BindingEnds {
    /// That of the occurrences, if the layout is a relationship's.
    pub(super) occurrences: Option<usize>,
    pub(super) definition: usize,
}

pub(super) struct BoundAttribute {
    attribute: Attribute,
    pub(super) reach: Reach,
}

/// The bindings that a model with this dictionary has without any being declared.
pub fn built_in_bindings(dictionary: &ModelDictionary) -> Vec<TypesBound> {
    if !is_ifc(dictionary) {
        return Vec::new();
    }
    let spelling = Relationship::Type.spelling();
    vec![TypesBound {
        schema: dictionary.base().name().to_owned(),
        entity: spelling.entity.to_owned(),
        link: Some(TypeLink::Relationship {
            occurrences: spelling.subjects.to_owned(),
            definition: spelling.object.unwrap_or_default().to_owned(),
        }),
        code: Some("Name".to_owned()),
    }]
}

/// Checks a binding against the dictionary of its schema, or of its extension with that
/// extension's base, and spells its names as they are declared.
pub fn check_binding(dictionary: &ModelDictionary, binding: &TypesBound) -> Result<TypesBound> {
    let extension = dictionary.extension(&binding.schema);
    let schema = extension.map_or(dictionary.base().name(), |extension| &extension.name).to_owned();
    let Some(link) = &binding.link else {
        let entity = entity_of(dictionary, binding)?.name;
        return Ok(TypesBound { schema, entity, link: None, code: None });
    };
    let Binding { entity, occurrences, definition, .. } = Binding::of(dictionary, binding, link)?;
    let code = match &binding.code {
        Some(code) => Some(check_code(dictionary, &definition, code)?),
        None if definition.reach.entities.is_none() => {
            let label = &definition.attribute.label;
            let message = format!(
                "{label} may refer to any instance, so the binding needs the attribute that marks a type"
            );
            return Err(QueryError::Lacking(Lack::TypeCode, message));
        }
        None => None,
    };
    let definition = definition.attribute.key();
    let link = match occurrences {
        Some(end) => TypeLink::Relationship { occurrences: end.attribute.key(), definition },
        None => TypeLink::Attribute(definition),
    };
    Ok(TypesBound { schema, entity: entity.name, link: Some(link), code })
}

/// The code may be declared by only some of the entities that can be types.
fn check_code(
    dictionary: &ModelDictionary,
    definition: &BoundAttribute,
    code: &str,
) -> Result<String> {
    let layouts = definition.reach.layouts(dictionary);
    for layout in &layouts {
        let Some(place) = attribute_named(layout, code)? else { continue };
        let attribute = &layout.attributes[place];
        let reach = Reach::of(dictionary, attribute);
        if !attribute.is_explicit() || !reach.is_empty() || reach.capacity.is_some() {
            refuse!("{} cannot be a code, which is one stored string or number", attribute.label);
        }
        return Ok(attribute.key());
    }
    let names = layouts
        .iter()
        .flat_map(|layout| &layout.attributes)
        .map(|attribute| attribute.label.as_str());
    let near = nearest(code, names);
    let code = excerpt(code);
    let domain = &definition.attribute.domain;
    Err(NameError::unknown(format!("the type, {domain}, has no attribute {code}"), near).into())
}

/// An extension's own declaration comes before a base entity of the same name.
fn entity_of(dictionary: &ModelDictionary, binding: &TypesBound) -> Result<EntityName> {
    let own = dictionary.extension(&binding.schema).and_then(|extension| {
        Some(EntityName::new(Some(&extension.name), &extension.declaration(&binding.entity)?.name))
    });
    Ok(own.map_or_else(|| dictionary.entity(&binding.entity), Ok)?)
}

impl BoundAttribute {
    fn of(dictionary: &ModelDictionary, layout: &Layout, name: &str) -> Result<Self> {
        let attribute = layout.attribute(name)?.clone();
        let label = &attribute.label;
        let reach = Reach::of(dictionary, &attribute);
        if !attribute.is_explicit() {
            refuse!("{label} is not stored; bind the explicit attribute that holds the reference");
        }
        if reach.is_empty() {
            refuse!("{label} holds {}, and a link needs an instance", attribute.domain);
        }
        Ok(Self { attribute, reach })
    }

    /// Where a subtype has the attribute, which it may have renamed or narrowed.
    fn place_in(&self, layout: &Layout) -> Option<usize> {
        let Attribute { owner, original_name, .. } = &self.attribute;
        let mut attributes = layout.attributes.iter();
        attributes.position(|attribute| {
            attribute.original_name == *original_name && attribute.owner == *owner
        })
    }
}

impl Binding {
    fn of(dictionary: &ModelDictionary, bound: &TypesBound, link: &TypeLink) -> Result<Self> {
        let entity = entity_of(dictionary, bound)?;
        let layout = dictionary.layout_of(&entity);
        let end = |name| BoundAttribute::of(dictionary, &layout, name);
        let (occurrences, definition) = match link {
            TypeLink::Attribute(name) => (None, end(name)?),
            TypeLink::Relationship { occurrences, definition } => {
                (Some(end(occurrences)?), end(definition)?)
            }
        };
        let label = &definition.attribute.label;
        if definition.reach.capacity.is_some() {
            refuse!("{label} is an aggregate, but an occurrence has at most one type");
        }
        if occurrences.as_ref().is_some_and(|attribute| attribute.attribute.label == *label) {
            refuse!("{label} cannot hold both the occurrences and the type; name two attributes");
        }
        Ok(Self { entity, occurrences, definition, code: bound.code.clone(), is_built_in: false })
    }

    /// The bindings that hold for a view. One that names what the view's revision of a schema
    /// lacks is passed over.
    pub(crate) fn in_force(view: &View, declared: &[TypesBound]) -> Vec<Self> {
        let dictionary = view.dictionary();
        let is_for_view = |binding: &&TypesBound| {
            [view.schema(), dictionary.base().name()]
                .iter()
                .any(|s| s.eq_ignore_ascii_case(&binding.schema))
                || dictionary.extension(&binding.schema).is_some()
        };
        let mut standing: Vec<&TypesBound> = Vec::new();
        for bound in declared.iter().filter(is_for_view) {
            standing.retain(|binding| {
                !(binding.schema.eq_ignore_ascii_case(&bound.schema)
                    && binding.entity.eq_ignore_ascii_case(&bound.entity))
            });
            standing.push(bound);
        }
        let resolve = |it: &TypesBound| Self::of(dictionary, it, it.link.as_ref()?).ok();
        let mut bindings: Vec<_> = standing.into_iter().filter_map(resolve).collect();
        for built_in in built_in_bindings(dictionary).iter().filter_map(resolve) {
            if bindings.iter().all(|binding| binding.entity != built_in.entity) {
                bindings.push(Self { is_built_in: true, ..built_in });
            }
        }
        bindings
    }

    /// The places of the occurrences' end, if there is one, and of the type's, among the
    /// attributes of an entity that states this link.
    pub(crate) fn ends_in(&self, layout: &Layout) -> Option<BindingEnds> {
        if !layout.is_of(&self.entity) {
            return None;
        }
        let occurrences = match &self.occurrences {
            Some(end) => Some(end.place_in(layout)?),
            None => None,
        };
        Some(BindingEnds { occurrences, definition: self.definition.place_in(layout)? })
    }

    /// The attribute by which instances of this layout name their type themselves.
    pub(crate) fn direct_link<'l>(&self, layout: &'l Layout) -> Option<&'l Attribute> {
        let ends = self.occurrences.is_none().then(|| self.ends_in(layout))??;
        Some(&layout.attributes[ends.definition])
    }

    pub(crate) fn code_in<'l>(&self, layout: &'l Layout) -> Option<&'l Attribute> {
        Some(&layout.attributes[attribute_named(layout, self.code.as_ref()?).ok()??])
    }

    /// Whether instances of this layout are types.
    pub(crate) fn is_type(&self, layout: &Layout) -> bool {
        let reach = &self.definition.reach;
        reach.admits(layout) && (reach.entities.is_some() || self.code_in(layout).is_some())
    }

    /// Whether a relationship may hold instances of this layout. Nothing rules out an entity that
    /// the schema lacks.
    pub(crate) fn may_relate(&self, layout: &Layout) -> bool {
        self.occurrences
            .as_ref()
            .is_some_and(|attribute| !layout.is_known || attribute.reach.admits(layout))
    }

    /// What may be a type.
    pub(crate) fn types(&self) -> &Reach {
        &self.definition.reach
    }
}
