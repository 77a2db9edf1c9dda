//! The instances that describe schemas, entities, attributes and rules.

use super::{Population, flag, text};
use crate::descriptor::{
    AggregateKind, AttributeDescriptor, AttributeKind, AttributeName, Declaration, DeclarationKind,
    Domain, EntityDescriptor, ExtensionDescriptor, InverseOf, SchemaDescriptor, Supertype,
};
use crate::{InstanceId, Value};

/// What some attributes belong to.
struct Parent<'a> {
    /// The entity that declares them, or that an entity extension adds them to.
    entity: &'a str,
    extension: Option<&'a ExtensionDescriptor>,
    /// The entity extension, and whether it is for subtypes too.
    added_by: Option<(&'a str, bool)>,
}

impl Population {
    pub(super) fn add_schema(&mut self, schema: &SchemaDescriptor) {
        let parent = self.add("SCHEMA_DEFINITION", vec![text(&schema.name)]);
        let entities = self.reserve_named(schema.entities.iter().map(|entity| &entity.name));
        let types = self.reserve_named(schema.types.iter().map(|defined| &defined.name));
        let attributes: Vec<_> = schema
            .entities
            .iter()
            .map(|entity| self.reserve_attributes(false, &entity.name, &entity.attributes))
            .collect();
        for ((entity, id), attribute_ids) in schema.entities.iter().zip(entities).zip(attributes) {
            self.fill_entity(id, entity, &parent);
            let parent = Parent { entity: &entity.name, extension: None, added_by: None };
            self.fill_attributes(attribute_ids, &entity.attributes, &parent);
        }
        for (defined, id) in schema.types.iter().zip(types) {
            let rules = self.where_rules(id, &defined.where_rules);
            let domain = self.underlying(&defined.kind);
            self.fill(id, "DEFINED_TYPE", vec![text(&defined.name), rules, parent.clone(), domain]);
        }
        for rule in &schema.rules {
            let id = self.reserve();
            let entities = self.all_named(&rule.entities);
            let rules = self.where_rules(id, &rule.where_rules);
            self.fill(id, "GLOBAL_RULE", vec![text(&rule.name), entities, rules, parent.clone()]);
        }
    }

    pub(super) fn add_extension(&mut self, extension: &ExtensionDescriptor) {
        let new_entities =
            extension.declarations.iter().filter(|declaration| declaration.is_new_entity());
        let ids = self.reserve_named(new_entities.clone().map(|declaration| &declaration.name));
        // As a domain, an entity extension is shown as the entity that it extends.
        for declaration in &extension.declarations {
            if let Some(&id) = declaration.extended_entity().and_then(|name| self.named.get(name)) {
                self.named.entry(declaration.name.clone()).or_insert(id);
            }
        }
        for (declaration, id) in new_entities.zip(ids) {
            self.fill_new_entity(id, declaration, extension);
        }
        let declarations = extension.declarations.iter();
        let attributes: Vec<_> = declarations
            .clone()
            .map(|declaration| {
                self.reserve_attributes(true, &declaration.name, &declaration.attributes)
            })
            .collect();
        for (declaration, ids) in declarations.zip(attributes) {
            let for_subtypes = matches!(declaration.kind, DeclarationKind::ForSubtypes(_));
            let added_by =
                (!declaration.is_new_entity()).then_some((&*declaration.name, for_subtypes));
            let parent =
                Parent { entity: entity_of(declaration), extension: Some(extension), added_by };
            self.fill_attributes(ids, &declaration.attributes, &parent);
        }
    }

    fn reserve_named<'a>(&mut self, names: impl Iterator<Item = &'a String>) -> Vec<InstanceId> {
        let reserve = |name: &String| {
            let id = self.reserve();
            self.named.insert(name.clone(), id);
            id
        };
        names.map(reserve).collect()
    }

    fn reserve_attributes(
        &mut self,
        in_extension: bool,
        entity: &str,
        attributes: &[AttributeDescriptor],
    ) -> Vec<InstanceId> {
        let reserve = |it: &AttributeDescriptor| {
            let id = self.reserve();
            if it.redeclares.is_none() {
                let entity = entity.to_owned();
                let attribute = it.name.clone();
                self.attributes.insert(AttributeName { in_extension, entity, attribute }, id);
            }
            id
        };
        attributes.iter().map(reserve).collect()
    }

    fn fill_entity(&mut self, id: InstanceId, entity: &EntityDescriptor, schema: &Value) {
        let values = vec![
            text(&entity.name),
            self.where_rules(id, &entity.where_rules),
            schema.clone(),
            self.all_named(&entity.supertypes),
            flag(!entity.is_abstract),
            Value::Unset,
            Value::Unset,
        ];
        let parent = self.fill(id, "ENTITY_DEFINITION", values);
        for rule in &entity.unique_rules {
            let attributes =
                Value::Aggregate(rule.attributes.iter().map(|name| self.attribute(name)).collect());
            self.add("UNIQUENESS_RULE", vec![text(&rule.label), attributes, parent.clone()]);
        }
    }

    fn fill_new_entity(
        &mut self,
        id: InstanceId,
        entity: &Declaration,
        extension: &ExtensionDescriptor,
    ) {
        let DeclarationKind::NewEntity(written) = &entity.kind else { return };
        let mut supertypes = Vec::new();
        let mut entity_extensions = Vec::new();
        for supertype in written {
            let definition = self.entity(supertype, Some(extension));
            if !supertypes.contains(&definition) {
                supertypes.push(definition);
            }
            let adder = declaration(supertype, Some(extension))
                .filter(|declaration| !declaration.is_new_entity());
            entity_extensions.extend(adder.map(|declaration| text(&declaration.name)));
        }
        let values = vec![
            text(&entity.name),
            Value::Aggregate(Vec::new()),
            Value::Unset,
            Value::Aggregate(supertypes),
            flag(true),
            text(&extension.name),
            Value::Aggregate(entity_extensions),
        ];
        self.fill(id, "ENTITY_DEFINITION", values);
    }

    fn where_rules(&mut self, parent: InstanceId, labels: &[String]) -> Value {
        let add =
            |label: &String| self.add("WHERE_RULE", vec![text(label), Value::Reference(parent)]);
        Value::Aggregate(labels.iter().map(add).collect())
    }

    fn fill_attributes(
        &mut self,
        ids: Vec<InstanceId>,
        attributes: &[AttributeDescriptor],
        parent: &Parent,
    ) {
        for (id, attribute) in ids.into_iter().zip(attributes) {
            let domain = match &attribute.kind {
                AttributeKind::Explicit | AttributeKind::Derived => &attribute.domain,
                _ => attribute.domain.innermost(),
            };
            let mut values = vec![
                text(&attribute.name),
                self.named(parent.entity),
                parent.extension.map_or(Value::Unset, |it| text(&it.name)),
                parent.added_by.map_or(Value::Unset, |(name, _)| text(name)),
                parent.added_by.map_or(Value::Unset, |(_, for_subtypes)| flag(for_subtypes)),
                self.domain(domain),
                attribute.redeclares.as_ref().map_or(Value::Unset, |it| self.attribute(it)),
            ];
            let mut inverse =
                |ways| ("INVERSE_ATTRIBUTE", self.inverse(&attribute.domain, ways, parent));
            let (entity, own) = match &attribute.kind {
                AttributeKind::Explicit => ("EXPLICIT_ATTRIBUTE", vec![flag(attribute.optional)]),
                AttributeKind::Derived => ("DERIVED_ATTRIBUTE", Vec::new()),
                AttributeKind::Inverse(ways) => inverse(ways),
                AttributeKind::CrossModelInverse => inverse(&[]),
            };
            values.extend(own);
            self.fill(id, entity, values);
        }
    }

    /// The values that only an inverse has.
    fn inverse(&mut self, domain: &Domain, ways: &[InverseOf], parent: &Parent) -> Vec<Value> {
        let (least, most, is_bag) = match domain {
            Domain::Aggregate(it) => {
                (self.bound(it.lower), self.optional_bound(it.upper), it.kind == AggregateKind::Bag)
            }
            _ => (Value::Unset, Value::Unset, false),
        };
        vec![
            if let [only] = ways { self.attribute(&only.attribute) } else { Value::Unset },
            least,
            most,
            flag(is_bag),
            Value::Aggregate(ways.iter().map(|it| self.attribute(&it.attribute)).collect()),
            Value::Aggregate(
                ways.iter().map(|it| self.entity(&it.entity, parent.extension)).collect(),
            ),
        ]
    }

    /// The definition of an entity, or of the one that an entity extension extends.
    fn entity(&self, entity: &Supertype, extension: Option<&ExtensionDescriptor>) -> Value {
        self.named(declaration(entity, extension).map_or(entity.name(), entity_of))
    }
}

fn declaration<'a>(
    entity: &Supertype,
    extension: Option<&'a ExtensionDescriptor>,
) -> Option<&'a Declaration> {
    match entity {
        Supertype::Base(_) => None,
        Supertype::Extension(name) => extension?.declaration(name),
    }
}

/// The entity whose instances get the attributes of `declaration`.
fn entity_of(declaration: &Declaration) -> &str {
    match &declaration.kind {
        DeclarationKind::For(entity) | DeclarationKind::ForSubtypes(entity) => entity,
        DeclarationKind::NewEntity(_) => &declaration.name,
    }
}
