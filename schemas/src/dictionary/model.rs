//! The dictionary of one model: its schema together with the extensions attached to it.

use std::sync::{Arc, PoisonError, RwLock};

use foldhash::HashMap;

use super::{Dictionary, EntityName, Layout, NameError, Slot};
use crate::descriptor::{Declaration, DeclarationKind, ExtensionDescriptor, Supertype};
use crate::{complex, nearest};

/// A schema and some of its extensions, which together say what each instance has.
#[derive(Debug, Default)]
pub struct ModelDictionary {
    base: Arc<Dictionary>,
    extensions: Vec<Arc<ExtensionDescriptor>>,
    /// By entity name: first for the base, then for each extension.
    layouts: RwLock<Vec<HashMap<String, Arc<Layout>>>>,
}

impl ModelDictionary {
    /// Joins a schema and extensions of it.
    pub fn new(base: Arc<Dictionary>, extensions: Vec<Arc<ExtensionDescriptor>>) -> Self {
        let layouts = RwLock::new(vec![HashMap::default(); extensions.len() + 1]);
        Self { base, extensions, layouts }
    }

    /// The schema alone.
    pub fn base(&self) -> &Arc<Dictionary> {
        &self.base
    }

    /// The extensions.
    pub fn extensions(&self) -> &[Arc<ExtensionDescriptor>] {
        &self.extensions
    }

    /// The extension called `name`, in any letter case.
    pub fn extension(&self, name: &str) -> Option<&Arc<ExtensionDescriptor>> {
        self.extensions.iter().find(|extension| extension.name.eq_ignore_ascii_case(name))
    }

    /// The entity or declaration that `Name` or `Extension.Name` means. The base comes first.
    pub fn entity(&self, name: &str) -> Result<EntityName, NameError> {
        let (qualifier, bare) = name.split_once('.').map_or((None, name), |(q, n)| (Some(q), n));
        let admits = |schema: &str| qualifier.is_none_or(|name| name.eq_ignore_ascii_case(schema));
        if let Some(entity) = self.base.entity(bare).filter(|_| admits(self.base.name())) {
            return Ok(EntityName::new(None, &entity.name));
        }
        let extensions = self.extensions.iter().filter(|extension| admits(&extension.name));
        let mut found: Vec<_> = extensions
            .filter_map(|extension| {
                Some(EntityName::new(Some(&extension.name), &extension.declaration(bare)?.name))
            })
            .collect();
        if found.len() > 1 {
            let names: Vec<_> = found.iter().map(ToString::to_string).collect();
            let names = names.join(" or ");
            return Err(NameError::Ambiguous(format!("{name} is ambiguous: write {names}")));
        }
        found.pop().ok_or_else(|| {
            let declared = self.extensions.iter().flat_map(|extension| &extension.declarations);
            let base = self.base.descriptor().entities.iter().map(|entity| entity.name.as_str());
            let near =
                nearest(bare, base.chain(declared.map(|declaration| declaration.name.as_str())));
            NameError::unknown(format!("{} has no entity {name}", self.base.name()), near)
        })
    }

    /// What the instances of `entity` have. It is a new entity of `extension`, or else a base
    /// entity or a complex instance's name. An unknown entity has no attributes.
    pub fn layout(&self, extension: Option<&str>, entity: &str) -> Arc<Layout> {
        let place = extension.and_then(|name| {
            self.extensions.iter().position(|extension| extension.name.eq_ignore_ascii_case(name))
        });
        let table = place.map_or(0, |at| at + 1);
        let layouts = self.layouts.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(layout) = layouts[table].get(entity) {
            return layout.clone();
        }
        drop(layouts);
        let layout = Arc::new(self.lay_out(place.map(|at| &*self.extensions[at]), entity));
        let mut layouts = self.layouts.write().unwrap_or_else(PoisonError::into_inner);
        layouts[table].entry(entity.to_owned()).or_insert(layout).clone()
    }

    fn lay_out(&self, extension: Option<&ExtensionDescriptor>, entity: &str) -> Layout {
        let mut layout = match extension {
            Some(extension) => self.new_entity(extension, entity),
            None => self.base_entity(entity),
        };
        let exact: Vec<&str> = match (extension, complex::parts(entity)) {
            (Some(_), _) => Vec::new(),
            (None, Some(parts)) => self.leaves(&parts.collect::<Vec<_>>()),
            (None, None) => vec![entity],
        };
        for extension in &self.extensions {
            for declaration in &extension.declarations {
                let applies = match &declaration.kind {
                    DeclarationKind::For(it) => exact.iter().any(|e| e.eq_ignore_ascii_case(it)),
                    DeclarationKind::ForSubtypes(it) => layout.is_a(None, it),
                    DeclarationKind::NewEntity(_) => false,
                };
                if applies && !layout.is_a(Some(&extension.name), &declaration.name) {
                    take_in(&mut layout, extension, declaration);
                }
            }
        }
        layout.label();
        layout
    }

    /// The parts of a complex instance that are no supertype of another part.
    fn leaves<'a>(&self, parts: &[&'a str]) -> Vec<&'a str> {
        let lineage = self.base.lineage(parts.iter().copied());
        let mut leaves = parts.to_vec();
        for supertype in lineage.iter().flat_map(|entity| &entity.supertypes) {
            leaves.retain(|part| !part.eq_ignore_ascii_case(supertype));
        }
        leaves
    }

    fn base_entity(&self, entity: &str) -> Layout {
        let parts: Option<Vec<&str>> = complex::parts(entity).map(Iterator::collect);
        let names = parts.clone().unwrap_or_else(|| vec![entity]);
        let shown: Vec<&str> = names
            .iter()
            .map(|name| self.base.entity(name).map_or(*name, |entity| &entity.name))
            .collect();
        let unknown = names.iter().filter(|name| self.base.entity(name).is_none());
        let kinds: Vec<_> = unknown.map(|name| EntityName::new(None, name)).collect();
        let mut layout = Layout {
            entity: EntityName::new(None, &shown.join("+")),
            is_known: kinds.is_empty(),
            is_abstract: self.base.entity(entity).is_some_and(|entity| entity.is_abstract),
            kinds,
            attributes: Vec::new(),
        };
        let mut positions = 0..;
        for declaring in self.base.lineage(names) {
            let owner = EntityName::new(None, &declaring.name);
            let part = parts.as_ref().map(|parts| {
                positions = 0..;
                (0..).zip(parts).find(|(_, it)| it.eq_ignore_ascii_case(&declaring.name))
            });
            for attribute in &declaring.attributes {
                layout.declare(&owner, attribute, || match part {
                    None => Some(Slot::Position(positions.next()?)),
                    Some(part) => Some(Slot::Part(part?.0, positions.next()?)),
                });
            }
            layout.kinds.push(owner);
        }
        layout
    }

    fn new_entity(&self, extension: &ExtensionDescriptor, entity: &str) -> Layout {
        let declaration = extension.declaration(entity);
        let mut layout = Layout {
            entity: EntityName::new(
                Some(&extension.name),
                declaration.map_or(entity, |declaration| &declaration.name),
            ),
            is_known: declaration.is_some(),
            is_abstract: declaration.is_some_and(|declaration| !declaration.is_new_entity()),
            kinds: Vec::new(),
            attributes: Vec::new(),
        };
        let (bases, declarations) = ancestry(extension, declaration);
        for declaring in self.base.lineage(bases) {
            let owner = EntityName::new(None, &declaring.name);
            for attribute in &declaring.attributes {
                layout.declare(&owner, attribute, || Some(named_slot(&owner, &attribute.name)));
            }
            layout.kinds.push(owner);
        }
        for declaration in declarations {
            take_in(&mut layout, extension, declaration);
        }
        layout
    }
}

/// The base entities and the declarations that `start` inherits from, ending with itself.
fn ancestry<'a>(
    extension: &'a ExtensionDescriptor,
    start: Option<&'a Declaration>,
) -> (Vec<&'a str>, Vec<&'a Declaration>) {
    let mut bases = Vec::new();
    let mut declarations = Vec::new();
    let mut seen: Vec<&str> = start.iter().map(|declaration| declaration.name.as_str()).collect();
    let mut path: Vec<(&Declaration, usize)> =
        start.map(|declaration| (declaration, 0)).into_iter().collect();
    while let Some((declaration, next)) = path.pop() {
        let supertype = match &declaration.kind {
            DeclarationKind::NewEntity(supertypes) => supertypes.get(next),
            DeclarationKind::For(base) | DeclarationKind::ForSubtypes(base) => {
                bases.push(base.as_str());
                None
            }
        };
        let Some(supertype) = supertype else {
            declarations.push(declaration);
            continue;
        };
        path.push((declaration, next + 1));
        match supertype {
            Supertype::Base(name) => bases.push(name),
            Supertype::Extension(name) if !seen.contains(&name.as_str()) => {
                seen.push(name);
                path.extend(extension.declaration(name).map(|declaration| (declaration, 0)));
            }
            Supertype::Extension(_) => {}
        }
    }
    (bases, declarations)
}

fn take_in(layout: &mut Layout, extension: &ExtensionDescriptor, declaration: &Declaration) {
    let owner = EntityName::new(Some(&extension.name), &declaration.name);
    let first = layout.attributes.len();
    for attribute in &declaration.attributes {
        layout.declare(&owner, attribute, || Some(named_slot(&owner, &attribute.name)));
    }
    for attribute in &mut layout.attributes[first..] {
        attribute.is_added = !declaration.is_new_entity();
        attribute.home = Some(extension.name.clone());
    }
    layout.kinds.push(owner);
}

fn named_slot(owner: &EntityName, attribute: &str) -> Slot {
    Slot::Named(format!("{}.{attribute}", owner.name).to_ascii_uppercase())
}
