//! Fills each definition's body from its text, resolving the names of entities and types.

use foldhash::HashSet;

use super::scope::Wanted;
use super::{Body, Id, TooLarge, Universe};
use crate::compile::domain::{Context, domain, fold};
use crate::compile::hierarchy::{AncestryFault, Hierarchy};
use crate::descriptor::{
    AttributeDescriptor, AttributeKind, Domain, EntityDescriptor, RuleDescriptor, TypeDescriptor,
    TypeKind,
};
use crate::limits::{MAX_ANCESTORS, MAX_ENTITY_ATTRIBUTES};
use crate::syntax::Problems;
use crate::syntax::tree::{
    self, Constructed, DeclarationKind, DomainRule, Expression, Name, SupertypeExpression,
    UnderlyingType,
};

/// How long a chain of constants may be, each declared before the one that it is made of.
const CONSTANT_ROUNDS: usize = 8;

/// The universe as one schema sees it.
struct SchemaView<'u> {
    universe: &'u Universe<'u>,
    scope: usize,
}

impl Universe<'_> {
    pub(super) fn lower(&mut self, problems: &mut Problems) -> Result<(), TooLarge> {
        self.fold_constants();
        for id in 0..self.definitions.len() {
            self.lower_definition(id, problems)?;
        }
        for scope in 0..self.scopes.len() {
            let (rules, made_abstract) = SchemaView { universe: self, scope }.constraints(problems);
            self.scopes[scope].rules.extend(rules);
            self.scopes[scope].made_abstract = made_abstract;
        }
        self.order(problems)
    }

    fn fold_constants(&mut self) {
        let count = self.definitions.len();
        for id in (0..CONSTANT_ROUNDS).flat_map(|_| 0..count) {
            let definition = &self.definitions[id];
            if let Some(DeclarationKind::Constant(_, value)) =
                definition.written.map(|declaration| &declaration.kind)
            {
                self.definitions[id].value =
                    SchemaView { universe: self, scope: definition.home }.fold(value);
            }
        }
    }

    fn lower_definition(&mut self, id: Id, problems: &mut Problems) -> Result<(), TooLarge> {
        let Some(written) = self.definitions[id].written else { return Ok(()) };
        let view = SchemaView { universe: self, scope: self.definitions[id].home };
        let body = match &written.kind {
            DeclarationKind::Entity(entity) => {
                if entity.body.attributes.len() > MAX_ENTITY_ATTRIBUTES {
                    return Err(too_many_attributes(&written.name, problems));
                }
                let lowered = view.entity(entity, problems);
                let lost_supertype = lowered.supertypes.len() < entity.supertypes.len();
                self.definitions[id].has_gaps = entity.body.has_gaps || lost_supertype;
                Body::Entity(lowered)
            }
            DeclarationKind::Type(underlying, rules) => {
                let (kind, based_on) = view.underlying(id, underlying, problems);
                self.definitions[id].based_on = based_on;
                Body::Type(TypeDescriptor { name: String::new(), kind, where_rules: labels(rules) })
            }
            _ => return Ok(()),
        };
        self.spend(body.size_bytes(), written.name.span, problems)?;
        self.definitions[id].body = body;
        Ok(())
    }

    /// What a definition is built on. Going round through a select is sound, so that is left out.
    fn parents(&self, id: Id) -> Vec<Id> {
        let find = |key: &String| self.by_key.get(key).copied();
        match &self.definitions[id].body {
            Body::Entity(entity) => entity.supertypes.iter().filter_map(find).collect(),
            Body::Type(TypeDescriptor { kind: TypeKind::Defined(domain), .. }) => {
                let Domain::Named(key) = domain.innermost() else { return Vec::new() };
                find(key).filter(|it| self.entity(*it).is_none()).into_iter().collect()
            }
            _ => self.definitions[id].based_on.into_iter().collect(),
        }
    }

    fn order(&mut self, problems: &mut Problems) -> Result<(), TooLarge> {
        let parents: Vec<_> = (0..self.definitions.len()).map(|id| self.parents(id)).collect();
        self.hierarchy = Hierarchy::new(&parents);
        for (id, fault) in &self.hierarchy.faults {
            let Some(name) = self.definitions[*id].written.map(|declaration| &declaration.name)
            else {
                continue;
            };
            let name_of = |id: Id| &*self.definitions[id].name;
            let message = match fault {
                _ if self.entity(*id).is_some() => fault.of_entity(&name.text, name_of),
                AncestryFault::Cycle(parent) if parent == id => {
                    format!("{name} is defined by itself")
                }
                AncestryFault::Cycle(parent) => {
                    format!("{name} is defined by {}, which is defined by {name}", name_of(*parent))
                }
                AncestryFault::TooManyAncestors => {
                    format!("{name} is defined through more than {MAX_ANCESTORS} other types")
                }
            };
            problems.report(name.span, message);
            self.definitions[*id].has_gaps = true;
        }
        for (definition, lineage) in self.definitions.iter().zip(&self.hierarchy.lineages) {
            let counts = lineage.iter().filter_map(|id| Some(self.entity(*id)?.attributes.len()));
            if let (Some(it), true) =
                (definition.written, counts.sum::<usize>() > MAX_ENTITY_ATTRIBUTES)
            {
                return Err(too_many_attributes(&it.name, problems));
            }
        }
        Ok(())
    }
}

fn too_many_attributes(entity: &Name, problems: &mut Problems) -> TooLarge {
    let limit = MAX_ENTITY_ATTRIBUTES;
    problems.report(entity.span, format!("{entity} has more than {limit} attributes"));
    TooLarge
}

fn labels(rules: &[DomainRule]) -> Vec<String> {
    rules.iter().map(|rule| rule.label.as_ref().map(Name::to_string).unwrap_or_default()).collect()
}

impl Context for SchemaView<'_> {
    fn named(&self, name: &Name, problems: &mut Problems) -> Domain {
        self.key(name, Wanted::Domain, problems).map_or(Domain::Generic, Domain::Named)
    }

    fn bound(&self, bound: &Expression, _: &mut Problems) -> Option<i64> {
        self.fold(bound)
    }
}

impl SchemaView<'_> {
    fn fold(&self, expression: &Expression) -> Option<i64> {
        let Universe { scopes, definitions, .. } = self.universe;
        fold(expression, &|name| definitions[scopes[self.scope].get(&name.text)?.id].value)
    }

    fn key(&self, name: &Name, wanted: Wanted, problems: &mut Problems) -> Option<String> {
        let id = self.universe.look_up(self.scope, name, wanted, problems)?;
        Some(self.universe.definitions[id].key.clone())
    }

    /// The keys of `names`, each once: generated long forms repeat some.
    fn keys(&self, names: &[Name], wanted: Wanted, problems: &mut Problems) -> Vec<String> {
        let mut seen = HashSet::default();
        let keys = names.iter().filter_map(|name| self.key(name, wanted, problems));
        keys.filter(|it| seen.insert(it.clone())).collect()
    }

    /// An entity, in which the names of attributes are still to be resolved.
    fn entity(&self, entity: &tree::Entity, problems: &mut Problems) -> EntityDescriptor {
        if let Some(subtypes) = &entity.subtypes {
            self.check_subtypes(subtypes, problems);
        }
        let attributes = entity.body.attributes.iter().map(|attribute| AttributeDescriptor {
            name: attribute.name().text.clone(),
            domain: domain(&attribute.data_type, self, problems),
            optional: attribute.optional,
            kind: match attribute.kind {
                tree::AttributeKind::Explicit => AttributeKind::Explicit,
                tree::AttributeKind::Derived(_) => AttributeKind::Derived,
                tree::AttributeKind::Inverse { .. } => AttributeKind::Inverse(Vec::new()),
            },
            redeclares: None,
        });
        EntityDescriptor {
            attributes: attributes.collect(),
            is_abstract: entity.is_abstract,
            supertypes: self.keys(&entity.supertypes, Wanted::Entity, problems),
            where_rules: labels(&entity.body.where_rules),
            ..EntityDescriptor::default()
        }
    }

    fn check_subtypes(&self, subtypes: &SupertypeExpression, problems: &mut Problems) {
        match subtypes {
            SupertypeExpression::Entity(name) => drop(self.key(name, Wanted::Entity, problems)),
            SupertypeExpression::OneOf(parts)
            | SupertypeExpression::And(parts)
            | SupertypeExpression::AndOr(parts) => {
                for part in parts {
                    self.check_subtypes(part, problems);
                }
            }
        }
    }

    /// What the type `id` is without the items of its kin, and the type that it is based on.
    fn underlying(
        &self,
        id: Id,
        underlying: &UnderlyingType,
        problems: &mut Problems,
    ) -> (TypeKind, Option<Id>) {
        match underlying {
            UnderlyingType::Defined(it) => (TypeKind::Defined(domain(it, self, problems)), None),
            UnderlyingType::Enumeration(it) => {
                let words = it.items.iter().map(Name::to_string).collect();
                (TypeKind::Enumeration(words), self.based_on(id, it, problems))
            }
            UnderlyingType::Select(it) => {
                let members = self.keys(&it.items, Wanted::Domain, problems);
                (TypeKind::Select(members), self.based_on(id, it, problems))
            }
        }
    }

    fn based_on(&self, id: Id, written: &Constructed, problems: &mut Problems) -> Option<Id> {
        let name = written.based_on.as_ref()?;
        let base_id = self.universe.look_up(self.scope, name, Wanted::Domain, problems)?;
        let base = &self.universe.definitions[base_id];
        if !base.body.is_listed_like(&self.universe.definitions[id].body) {
            let rule = "a select is based on a select, and an enumeration on an enumeration";
            problems.report(name.span, format!("{name} is another kind of type: {rule}"));
            return None;
        }
        // A descriptor does not say whether its type was extensible.
        if let Some(DeclarationKind::Type(
            UnderlyingType::Enumeration(base) | UnderlyingType::Select(base),
            _,
        )) = base.written.map(|declaration| &declaration.kind)
            && !base.is_extensible
        {
            problems.report(name.span, format!("{name} must be EXTENSIBLE to be extended"));
        }
        Some(base_id)
    }

    /// The schema's global rules, and the entities that its subtype constraints make abstract.
    fn constraints(&self, problems: &mut Problems) -> (Vec<RuleDescriptor>, Vec<Id>) {
        let mut rules = Vec::new();
        let mut made_abstract = Vec::new();
        let mut rule_names = HashSet::default();
        let written = self.universe.scopes[self.scope].written;
        for tree::Declaration { name, kind, .. } in
            written.iter().flat_map(|schema| &schema.declarations)
        {
            match kind {
                DeclarationKind::Rule(..) if !rule_names.insert(name.key()) => {
                    problems.report(name.span, format!("{name} is already the name of a rule"));
                }
                DeclarationKind::Rule(entities, _, where_rules) => rules.push(RuleDescriptor {
                    name: name.text.clone(),
                    entities: self.keys(entities, Wanted::Entity, problems),
                    where_rules: labels(where_rules),
                }),
                DeclarationKind::SubtypeConstraint(it) => {
                    let id =
                        self.universe.look_up(self.scope, &it.entity, Wanted::Entity, problems);
                    made_abstract.extend(id.filter(|_| it.is_abstract));
                    self.keys(&it.total_over, Wanted::Entity, problems);
                    if let Some(subtypes) = &it.subtypes {
                        self.check_subtypes(subtypes, problems);
                    }
                }
                _ => {}
            }
        }
        (rules, made_abstract)
    }
}
