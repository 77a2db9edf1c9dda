//! Whether a schema allows an instance to be just these entities (ISO 10303-11, annex B).

use annex_schemas::complex;
use foldhash::HashSet;

use crate::catalog::{Kind, TypeCatalog};
use crate::code::{Code, Subtypes};
use crate::shape::Shape;

/// The rules that every instance of this shape breaks, each with its message.
pub(super) fn defects(code: &Code, shape: &Shape) -> Vec<(String, String)> {
    let catalog = &code.catalog;
    if !shape.layout.is_known {
        let unknown =
            shape.layout.kinds.iter().filter(|entity| catalog.base.entity(&entity.name).is_none());
        let message = |name| format!("{} has no entity {name}", catalog.base.name());
        return unknown.map(|entity| (format!("{entity}:unknown"), message(entity))).collect();
    }
    let mut defects: Vec<_> = parts(catalog, shape)
        .map(|it| (format!("{}:parts", shape.layout.entity), it))
        .into_iter()
        .collect();
    for &entity in &shape.entities {
        let name = &catalog[entity].name.name;
        let mut note = |check, message| defects.push((format!("{name}:{check}"), message));
        if catalog.base.entity(name).is_some_and(|entity| entity.is_abstract)
            && shape.is_exactly(catalog, entity)
        {
            note(
                "abstract",
                format!("{name} is abstract, so an instance must be of one of its subtypes"),
            );
        }
        let Some(constraints) = code.constraints.get(&entity) else { continue };
        for subtypes in &constraints.subtypes {
            let present = subtypes.among(&shape.entities);
            if !present.is_empty() && !subtypes.allows(&present) {
                note(
                    "subtypes",
                    format!(
                        "{name} allows no instance that is just {}",
                        names(catalog, &present, " and ")
                    ),
                );
            }
        }
        for subtypes in
            constraints.total_over.iter().filter(|it| !it.iter().any(|kind| shape.is_a(*kind)))
        {
            note(
                "subtypes",
                format!("an instance of {name} must be {}", names(catalog, subtypes, " or ")),
            );
        }
    }
    defects
}

fn names(catalog: &TypeCatalog, kinds: &[Kind], separator: &str) -> String {
    kinds.iter().map(|kind| &*catalog[*kind].name.name).collect::<Vec<_>>().join(separator)
}

/// What is wrong with the parts of a complex instance.
fn parts(catalog: &TypeCatalog, shape: &Shape) -> Option<String> {
    let mut parts = HashSet::default();
    if let Some(repeated) =
        complex::parts(&shape.name)?.find(|name| !parts.insert(catalog.named(name)))
    {
        return Some(format!("the part {repeated} is there twice"));
    }
    if let Some(missing) = shape.entities.iter().find(|kind| !parts.contains(&Some(**kind))) {
        return Some(format!("there is no part for the supertype {}", catalog[*missing].name));
    }
    let mut related = vec![*shape.entities.first()?];
    let mut others = shape.entities[1..].to_vec();
    let first = related[0];
    while let Some(kind) = related.pop() {
        related.extend(
            others.extract_if(.., |it| {
                catalog.is_subtype(*it, kind) || catalog.is_subtype(kind, *it)
            }),
        );
    }
    Some(format!(
        "no supertype or subtype joins {}",
        names(catalog, &[first, *others.first()?], " to ")
    ))
}

impl Subtypes {
    /// Those of `entities` that this names.
    fn among(&self, entities: &[Kind]) -> Vec<Kind> {
        entities.iter().copied().filter(|kind| self.names(*kind)).collect()
    }

    fn names(&self, entity: Kind) -> bool {
        match self {
            Self::Entity(it) => *it == Some(entity),
            Self::OneOf(parts) | Self::And(parts) | Self::AndOr(parts) => {
                parts.iter().any(|subtypes| subtypes.names(entity))
            }
        }
    }

    /// Whether an instance may be `present`, which are some of those that this names.
    fn allows(&self, present: &[Kind]) -> bool {
        let verdict = |part: &Self| {
            let own = part.among(present);
            (!own.is_empty()).then(|| part.allows(&own))
        };
        match self {
            Self::Entity(_) => true,
            Self::OneOf(parts) => parts
                .iter()
                .any(|part| present.iter().all(|kind| part.names(*kind)) && part.allows(present)),
            Self::And(parts) => parts.iter().all(|subtypes| verdict(subtypes) == Some(true)),
            Self::AndOr(parts) => parts.iter().all(|subtypes| verdict(subtypes) != Some(false)),
        }
    }
}
