//! Type definitions: instances that hold the values which their occurrences share.

mod assign;
mod binding;
mod fit;

use std::sync::Arc;

use annex_ifc::Relationship;
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Layout, NameError, Value, nearest};
use annex_snapshot::Instance;
pub(crate) use binding::Binding;
use binding::BindingEnds;
pub use binding::{built_in_bindings, check_binding};

use crate::Lack;
use crate::{Override, QueryContext, QueryError, Result};

/// How many of the types that share a code an error names.
const TYPES_NAMED: usize = 8;

/// A type, as a list of choices shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeInfo {
    /// Its id.
    pub id: InstanceId,
    /// Its entity.
    pub entity: String,
    /// The value of the attribute that its binding names as the code.
    pub code: Option<String>,
    /// The value of its attribute `Name`.
    pub name: Option<String>,
    /// How many instances have it as their type.
    pub occurrences: u64,
}

/// An instance that has a certain type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Occurrence {
    /// Its id.
    pub id: InstanceId,
    /// Its entity.
    pub entity: String,
    /// The value of its own attribute `Name`.
    pub name: Option<String>,
    /// The values of the type that it has its own for.
    pub overrides: Vec<Override>,
}

/// An occurrence's type, with the number of the binding that leads to it.
pub(crate) struct BoundType<'a> {
    pub(crate) instance: Instance<'a>,
    pub(crate) binding: usize,
}

/// What is stored to give an occurrence a type.
#[derive(Clone, Copy)]
pub(crate) struct TypeReference {
    binding: usize,
    /// The relationship, or the occurrence itself.
    by: InstanceId,
    to: Option<InstanceId>,
}

impl<'a> QueryContext<'a> {
    /// The type of an instance. Where a file gives it several, the first counts.
    pub fn type_of(&self, id: InstanceId) -> Result<Option<InstanceId>> {
        self.type_of_instance(&self.view.find(id)?)
    }

    pub(crate) fn type_of_instance(&self, instance: &Instance<'a>) -> Result<Option<InstanceId>> {
        Ok(self.definition(instance)?.map(|bound| bound.instance.id))
    }

    /// The type as selectors see it: an IFC type counts as its own.
    pub(crate) fn type_or_self(&self, instance: &Instance<'a>) -> Result<Option<Instance<'a>>> {
        if self.is_ifc() && annex_ifc::entity::is_type(&instance.layout) {
            return Ok(Some(instance.clone()));
        }
        Ok(self.definition(instance)?.map(|bound| bound.instance))
    }

    /// The types in the model in order of id: all, or those that apply to an entity.
    pub fn types(&self, for_entity: Option<&str>) -> Result<Vec<TypeInfo>> {
        let dictionary = self.dictionary();
        let entity = for_entity.map(|it| dictionary.entity(it)).transpose()?;
        let layout = entity.map(|entity| dictionary.layout_of(&entity));
        let describe = |definition: &Instance<'a>| {
            Ok(TypeInfo {
                id: definition.id,
                entity: definition.layout.entity.name.clone(),
                code: self.code(definition)?,
                name: self.own_name(definition)?,
                occurrences: self.instances_of_type(definition.id)?.len() as u64,
            })
        };
        self.definitions(layout.as_ref())?.iter().map(describe).collect()
    }

    /// The type with a code, or else with an id or a GlobalId. Given an occurrence, a code means
    /// one of the types that apply to it. `#12` is always an id.
    pub fn find_type(&self, text: &str, occurrence: Option<InstanceId>) -> Result<InstanceId> {
        let id = text.strip_prefix('#').unwrap_or(text).parse().ok().map(InstanceId);
        if let Some(id) = id.filter(|_| text.starts_with('#')) {
            return Ok(self.find_definition(id)?.id);
        }
        let occurrence = occurrence.map(|id| self.view.find(id)).transpose()?;
        let applicable = self.codes(occurrence.as_ref().map(|instance| &instance.layout))?;
        let coded: Vec<_> = applicable
            .iter()
            .filter(|(_, code)| code == text)
            .map(|(definition, _)| definition)
            .collect();
        if !coded.is_empty() {
            return only_one(&coded, "code", text);
        }
        let identified = self.view.existing(self.view.with_global_id(text)?)?;
        if !identified.is_empty() {
            let types: Vec<_> =
                identified.iter().filter(|instance| self.is_type(&instance.layout)).collect();
            return match types[..] {
                [] => Err(no_type(&identified[0])),
                _ => only_one(&types, "GlobalId", text),
            };
        }
        if let Some(occurrence) = &occurrence
            && let Some((other, _)) = self.codes(None)?.iter().find(|(_, code)| code == text)
        {
            return Err(does_not_apply(other, occurrence));
        }
        if let Some(instance) = self.view.existing(id)?.pop() {
            return Ok(self.find_definition(instance.id)?.id);
        }
        let near = nearest(text, applicable.iter().map(|(_, code)| code.as_str()));
        let message = format!("no type has the code {}", excerpt(text));
        Err(match near {
            Some(_) => NameError::unknown(message, near).into(),
            None => QueryError::Lacking(Lack::Type, message),
        })
    }

    /// The instances that have a type, in order of id, with what each of them overrides.
    pub fn occurrences(&self, type_id: InstanceId) -> Result<Vec<Occurrence>> {
        let describe = |instance: &Instance<'a>| {
            Ok(Occurrence {
                id: instance.id,
                entity: instance.layout.entity.name.clone(),
                name: self.own_name(instance)?,
                overrides: self.overrides(instance)?,
            })
        };
        self.instances_of_type(self.find_definition(type_id)?.id)?.iter().map(describe).collect()
    }

    pub(crate) fn definition(&self, instance: &Instance<'a>) -> Result<Option<BoundType<'a>>> {
        for TypeReference { binding, to, .. } in self.links(instance)? {
            if let Some(instance) = self.view.existing(to.filter(|id| *id != instance.id))?.pop() {
                return Ok(Some(BoundType { instance, binding }));
            }
        }
        Ok(None)
    }

    /// Direct attributes first, and then relationships in order of id.
    fn links(&self, instance: &Instance<'a>) -> Result<Vec<TypeReference>> {
        let mut links = Vec::new();
        for (number, binding) in self.bindings.iter().enumerate() {
            let Some(attribute) = binding.direct_link(&instance.layout) else { continue };
            let value = self.view.value(instance, attribute)?;
            if !value.is_unset() {
                links.push(TypeReference {
                    binding: number,
                    by: instance.id,
                    to: value.referenced_ids().pop(),
                });
            }
        }
        let direct = links.len();
        for (number, binding) in self.bindings.iter().enumerate() {
            if binding.may_relate(&instance.layout) {
                links.extend(self.links_by_relationship(instance.id, number)?);
            }
        }
        links[direct..].sort_by_key(|link| link.by);
        Ok(links)
    }

    fn links_by_relationship(&self, id: InstanceId, binding: usize) -> Result<Vec<TypeReference>> {
        // An IFC element's type is found in the same pass as its property sets.
        if let Some(ifc) = self.ifc().filter(|_| self.bindings[binding].is_built_in) {
            let stated = ifc.stated(id, Relationship::Type)?.into_iter();
            return Ok(stated
                .map(|related| TypeReference { binding, by: related.by, to: related.to })
                .collect());
        }
        let mut links = Vec::new();
        for referrer in self.view.referrers(id)? {
            let by = &referrer.instance;
            let attributes = &by.layout.attributes;
            if let Some(BindingEnds { occurrences: Some(occurrences), definition }) =
                self.bindings[binding].ends_in(&by.layout)
                && referrer.is_through(&attributes[occurrences])
            {
                let read = || -> Result<_> {
                    let to = self.view.references(by, &attributes[definition])?.first().copied();
                    Ok(vec![TypeReference { binding, by: by.id, to }])
                };
                links.extend(self.named_types.get_or((by.id, binding), read)?.iter());
            }
        }
        Ok(links)
    }

    pub(crate) fn instances_of_type(&self, id: InstanceId) -> Result<Vec<Instance<'a>>> {
        let mut ids = Vec::new();
        for referrer in self.view.referrers(id)? {
            let by = &referrer.instance;
            let attributes = &referrer.instance.layout.attributes;
            let ends = self.bindings.iter().filter_map(|binding| binding.ends_in(&by.layout));
            for ends in ends.filter(|ends| referrer.is_through(&attributes[ends.definition])) {
                match ends.occurrences {
                    Some(end) => ids.extend(self.view.references(by, &attributes[end])?),
                    None => ids.push(by.id),
                }
            }
        }
        ids.sort_unstable();
        ids.dedup();
        let mut occurrences = Vec::new();
        for instance in self.view.existing(ids)? {
            if self.definition(&instance)?.is_some_and(|bound| bound.instance.id == id) {
                occurrences.push(instance);
            }
        }
        Ok(occurrences)
    }

    pub(crate) fn is_type(&self, layout: &Layout) -> bool {
        self.bindings.iter().any(|binding| binding.is_type(layout))
    }

    pub(crate) fn code(&self, definition: &Instance<'a>) -> Result<Option<String>> {
        let mut bindings =
            self.bindings.iter().filter(|binding| binding.is_type(&definition.layout));
        let Some(attribute) = bindings.find_map(|binding| binding.code_in(&definition.layout))
        else {
            return Ok(None);
        };
        Ok(match self.view.value(definition, attribute)?.untyped() {
            Value::Text(it) | Value::Enumeration(it) | Value::Numeral(it) => Some(it.clone()),
            Value::Integer(it) => Some(it.to_string()),
            Value::Real(it) => Some(it.to_string()),
            _ => None,
        })
    }

    /// The name, whether the base or an extension declares it.
    pub(crate) fn own_name(&self, instance: &Instance<'a>) -> Result<Option<String>> {
        let mut attributes = instance.layout.attributes.iter();
        let name = attributes.find(|attribute| attribute.name.eq_ignore_ascii_case("Name"));
        let value = name.map(|attribute| self.view.value(instance, attribute)).transpose()?;
        Ok(value.and_then(|value| value.as_text().map(str::to_owned)))
    }

    fn definitions(&self, occurrence: Option<&Arc<Layout>>) -> Result<Vec<Instance<'a>>> {
        self.require_bindings()?;
        let Some(occurrence) = occurrence else {
            return Ok(self.view.existing(self.view.all_of(&|layout| self.is_type(layout))?)?);
        };
        let mut takers = vec![(occurrence.clone(), self.fits(occurrence))];
        if takers[0].1.is_empty() && occurrence.is_abstract {
            let subtypes = self.dictionary().family(&occurrence.entity).into_iter();
            takers = subtypes.map(|layout| (layout.clone(), self.fits(&layout))).collect();
        }
        if takers.iter().all(|(_, fits)| fits.is_empty()) {
            let message = format!("{} takes no type", occurrence.entity.name);
            return Err(QueryError::Lacking(Lack::Binding, message));
        }
        let applies = |definition: &Layout| {
            takers.iter().any(|(taker, fits)| self.best_fit(fits, taker, definition).is_some())
        };
        Ok(self
            .view
            .existing(self.view.all_of(&|layout| self.is_type(layout) && applies(layout))?)?)
    }

    fn codes(&self, occurrence: Option<&Arc<Layout>>) -> Result<Vec<(Instance<'a>, String)>> {
        let mut codes = Vec::new();
        for definition in self.definitions(occurrence)? {
            codes.extend(self.code(&definition)?.map(|code| (definition, code)));
        }
        Ok(codes)
    }

    fn find_definition(&self, id: InstanceId) -> Result<Instance<'a>> {
        self.require_bindings()?;
        let instance = self.view.find(id)?;
        if self.is_type(&instance.layout) { Ok(instance) } else { Err(no_type(&instance)) }
    }

    fn require_bindings(&self) -> Result<()> {
        if self.bindings.is_empty() {
            let schema = self.view.schema();
            return Err(QueryError::Lacking(Lack::Binding, format!("{schema} has no types")));
        }
        Ok(())
    }
}

fn only_one(types: &[&Instance<'_>], key: &str, text: &str) -> Result<InstanceId> {
    if let [only] = types {
        return Ok(only.id);
    }
    let named: Vec<_> = types.iter().take(TYPES_NAMED).map(|instance| instance.mention()).collect();
    let count = types.len();
    let text = excerpt(text);
    let named = named.join(", ");
    let more = if count > TYPES_NAMED { ", …" } else { "" };
    let message = format!("{count} types have the {key} {text}: {named}{more}; give an id instead");
    Err(NameError::Ambiguous(message).into())
}

fn no_type(instance: &Instance<'_>) -> QueryError {
    QueryError::Lacking(Lack::Type, format!("{} is not a type", instance.mention()))
}

fn does_not_apply(definition: &Instance<'_>, occurrence: &Instance<'_>) -> QueryError {
    let message =
        format!("the type {} does not apply to {}", definition.mention(), occurrence.mention());
    QueryError::Lacking(Lack::TypeFor(occurrence.layout.entity.name.clone()), message)
}
