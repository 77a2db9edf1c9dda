//! Fills a catalog from descriptors.

use std::num::NonZeroU32;
use std::sync::Arc;

use annex_schemas::descriptor::{
    AttributeDescriptor, AttributeKind, DeclarationKind, ExtensionDescriptor, Supertype, TypeKind,
};
use annex_schemas::{Dictionary, EntityName};

use super::{Definition, Form, Kind, Member, Symbol, Type, TypeCatalog, local_home};

impl TypeCatalog {
    pub(crate) fn new(base: &Arc<Dictionary>) -> Self {
        let schema = base.descriptor();
        let mut catalog = Self { base: base.clone(), ..Self::default() };
        let entities: Vec<_> =
            schema.entities.iter().map(|entity| catalog.add(None, &entity.name)).collect();
        let types: Vec<_> =
            schema.types.iter().map(|defined| catalog.add(None, &defined.name)).collect();
        for (&kind, entity) in entities.iter().zip(&schema.entities) {
            catalog.edit(kind).supertypes = catalog.all_named(&entity.supertypes);
            catalog.add_members(kind, None, &entity.attributes);
        }
        for (&kind, defined) in types.iter().zip(&schema.types) {
            catalog.set_form(kind, catalog.form(&defined.kind));
        }
        // Another name for a select admits all that the select does.
        for kind in types {
            if let (&[select], true) = (&catalog[kind].supertypes[..], catalog.is_select(kind)) {
                catalog.edit(select).selects.push(kind);
            }
        }
        catalog
    }

    /// Adds the declarations of an extension, and gives their kinds.
    pub(crate) fn extend(&mut self, extension: &Arc<ExtensionDescriptor>) -> Vec<Kind> {
        let home = Some(&*extension.name);
        let reserve = |name| self.declared(home, name).unwrap_or_else(|| self.add(home, name));
        let kinds: Vec<_> = extension
            .declarations
            .iter()
            .map(|declaration| &*declaration.name)
            .map(reserve)
            .collect();
        for (&kind, declaration) in kinds.iter().zip(&extension.declarations) {
            let resolve = |supertype: &Supertype| {
                self.declared(
                    home.filter(|_| matches!(supertype, Supertype::Extension(_))),
                    supertype.name(),
                )
            };
            let (form, supertypes) = match &declaration.kind {
                DeclarationKind::NewEntity(it) => {
                    (Form::Entity, it.iter().filter_map(resolve).collect())
                }
                DeclarationKind::For(it) | DeclarationKind::ForSubtypes(it) => {
                    (Form::Addition, self.named(it).into_iter().collect())
                }
            };
            (self.edit(kind).form, self.edit(kind).supertypes) = (form, supertypes);
            self.add_members(kind, home, &declaration.attributes);
        }
        self.extensions.push(extension.clone());
        kinds
    }

    /// Adds a type that is none of the base's: one of an algorithm, or of a map's target.
    pub(crate) fn add_local_type(&mut self, home: &str, name: &str, form: Form) -> Kind {
        let kind = self.add(Some(&local_home(home)), name);
        self.set_form(kind, form);
        kind
    }

    fn set_form(&mut self, kind: Kind, form: Form) {
        match &form {
            Form::Defined(Type::Named(renamed)) => self.edit(kind).supertypes.push(*renamed),
            Form::Select(choices) => {
                for choice in choices {
                    self.edit(*choice).selects.push(kind);
                }
            }
            Form::Enumeration(items) => {
                for item in items {
                    self.items
                        .entry(item.clone())
                        .and_modify(|it| *it = None)
                        .or_insert(Some(kind));
                }
            }
            _ => {}
        }
        self.edit(kind).form = form;
    }

    /// Lets TYPEOF and USEDIN know `kind` as `schema.name`.
    pub(crate) fn add_type_name(&mut self, kind: Kind, schema: &str, name: &str) {
        let type_name = format!("{schema}.{name}").to_ascii_uppercase();
        if !self[kind].type_names.contains(&type_name) {
            self.by_name.insert(type_name.clone(), kind);
            self.edit(kind).type_names.push(type_name);
        }
    }

    /// As [`TypeCatalog::add_type_name`], for a schema that only USEs `kind`. ROLESOF keeps to the
    /// name in the schema that declares it, which stays the last.
    pub(crate) fn add_used_name(&mut self, kind: Kind, schema: &str, name: &str) {
        let before = self[kind].type_names.len();
        self.add_type_name(kind, schema, name);
        self.edit(kind).type_names[before - 1..].reverse();
    }

    pub(super) fn edit(&mut self, kind: Kind) -> &mut Definition {
        &mut self.definitions[kind.0.get() as usize - 1]
    }

    fn all_named(&self, names: &[String]) -> Vec<Kind> {
        names.iter().filter_map(|name| self.named(name)).collect()
    }

    /// Adds an entity with no attributes, so that its name can be resolved before it is defined.
    pub(crate) fn add(&mut self, extension: Option<&str>, name: &str) -> Kind {
        // The limit on the size of a schema keeps this far from saturating.
        let count = u32::try_from(self.definitions.len()).unwrap_or(u32::MAX);
        let kind = Kind(NonZeroU32::MIN.saturating_add(count));
        let (type_names, supertypes, members, selects, lineage, kinds) = Default::default();
        self.definitions.push(Definition {
            name: EntityName::new(extension, name),
            form: Form::Entity,
            type_names,
            supertypes,
            members,
            selects,
            lineage,
            kinds,
        });
        if extension.is_none() {
            self.by_name.insert(name.to_ascii_uppercase(), kind);
        }
        self.add_type_name(kind, extension.unwrap_or(self.base.clone().name()), name);
        kind
    }

    pub(crate) fn intern(&mut self, name: &str) -> Symbol {
        *self.symbols.entry(name.to_ascii_uppercase()).or_insert_with(|| {
            self.spellings.push(name.to_owned());
            self.owners.push(Vec::new());
            Symbol(self.owners.len() - 1)
        })
    }

    fn add_members(
        &mut self,
        kind: Kind,
        extension: Option<&str>,
        attributes: &[AttributeDescriptor],
    ) {
        for attribute in attributes {
            let symbol = self.intern(&attribute.name);
            let original = attribute.redeclares.as_ref();
            let key = original
                .and_then(|name| Some((self.named(&name.entity)?, self.intern(&name.attribute))));
            let member = Member {
                name: attribute.name.clone(),
                symbol,
                key: key.unwrap_or((kind, symbol)),
                domain: self.resolve(extension, &attribute.domain),
                is_parameter: attribute.kind == AttributeKind::Explicit && original.is_none(),
            };
            self.owners[symbol.0].push(kind);
            self.edit(kind).members.push(member);
        }
    }

    fn form(&self, defined: &TypeKind) -> Form {
        match defined {
            TypeKind::Defined(domain) => Form::Defined(self.resolve(None, domain)),
            TypeKind::Enumeration(items) => Form::enumeration(items),
            TypeKind::Select(names) => Form::Select(self.all_named(names)),
        }
    }
}

impl Form {
    pub(crate) fn enumeration(items: &[String]) -> Self {
        Self::Enumeration(items.iter().map(|it| it.to_ascii_uppercase()).collect())
    }
}
