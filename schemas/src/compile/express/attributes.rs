//! Resolves the names of attributes: in redeclarations, inverses and UNIQUE rules.

use foldhash::{HashMap, HashSet};

use super::scope::Wanted;
use super::{Body, Id, Universe};
use crate::compile::domain::inverse_member;
use crate::descriptor::{
    AttributeDescriptor, AttributeKind, AttributeName, Domain, InverseOf, Supertype,
    UniqueDescriptor,
};
use crate::syntax::Problems;
use crate::syntax::tree::{self, AttributeReference, DeclarationKind, EntityBody, Name};

/// From a name in capitals to where it is declared: the place of the attribute in each entity.
type AttributeIndex = HashMap<String, HashMap<Id, usize>>;

/// The attributes of the universe, as the text of the entity `own` names them.
struct Search<'u> {
    universe: &'u Universe<'u>,
    index: &'u AttributeIndex,
    own: Id,
}

impl<'a> Universe<'a> {
    pub(super) fn resolve_attributes(&mut self, problems: &mut Problems) {
        let index = self.index();
        let written: Vec<_> =
            self.hierarchy.order.iter().filter_map(|id| self.written_entity(*id)).collect();
        // Supertypes come first, so a redeclaration finds theirs resolved.
        for &(own, body) in &written {
            check_unique_names(body, problems);
            self.resolve_redeclarations(own, body, &index, problems);
        }
        for (own, body) in written {
            self.resolve_uses(own, body, &index, problems);
        }
    }

    fn resolve_redeclarations(
        &mut self,
        own: Id,
        body: &EntityBody,
        index: &AttributeIndex,
        problems: &mut Problems,
    ) {
        let search = Search { universe: self, index, own };
        let originals: Vec<_> = body
            .attributes
            .iter()
            .map(|attribute| search.redeclared(attribute, problems))
            .collect();
        let Body::Entity(entity) = &mut self.definitions[own].body else { return };
        for (attribute, original) in entity.attributes.iter_mut().zip(originals) {
            let Some(original) = original else { continue };
            if attribute.name.eq_ignore_ascii_case(&original.attribute) {
                attribute.name.clone_from(&original.attribute);
            }
            attribute.redeclares = Some(original);
        }
    }

    /// Resolves the attributes that an entity's inverses and UNIQUE rules name.
    fn resolve_uses(
        &mut self,
        own: Id,
        body: &EntityBody,
        index: &AttributeIndex,
        problems: &mut Problems,
    ) {
        let search = Search { universe: self, index, own };
        let attributes = body.attributes.iter().enumerate();
        let ways: Vec<_> =
            attributes.map(|(place, it)| search.inverse(place, it, problems)).collect();
        let unique_rules =
            body.unique_rules.iter().map(|rule| search.unique(rule, problems)).collect();
        let Body::Entity(entity) = &mut self.definitions[own].body else { return };
        entity.unique_rules = unique_rules;
        for (attribute, way) in entity.attributes.iter_mut().zip(ways) {
            if let AttributeKind::Inverse(ways) = &mut attribute.kind {
                ways.extend(way);
            }
        }
    }

    fn index(&self) -> AttributeIndex {
        let mut index = AttributeIndex::default();
        for id in 0..self.definitions.len() {
            let attributes = self.entity(id).into_iter().flat_map(|entity| &entity.attributes);
            for (place, attribute) in attributes.enumerate() {
                let declarers = index.entry(attribute.name.to_ascii_uppercase()).or_default();
                declarers.entry(id).or_insert(place);
            }
        }
        index
    }

    fn written_entity(&self, id: Id) -> Option<(Id, &'a EntityBody)> {
        match &self.definitions[id].written?.kind {
            DeclarationKind::Entity(entity) => Some((id, &entity.body)),
            _ => None,
        }
    }
}

fn check_unique_names(body: &EntityBody, problems: &mut Problems) {
    let mut seen = HashSet::default();
    let named_here = body
        .attributes
        .iter()
        .filter(|attribute| attribute.declared.entity.is_none() || attribute.renamed.is_some());
    for name in named_here.map(tree::Attribute::name).filter(|name| !seen.insert(name.key())) {
        problems.report(name.span, format!("this entity already has an attribute {name}"));
    }
}

fn is_inverse(attribute: &AttributeDescriptor) -> bool {
    matches!(attribute.kind, AttributeKind::Inverse(_))
}

impl Search<'_> {
    /// The attribute that `entity` has by this name, and where that is first declared. Of several,
    /// it is the nearest that is `preferred`.
    fn find(
        &self,
        entity: Id,
        name: &Name,
        preferred: fn(&AttributeDescriptor) -> bool,
        problems: &mut Problems,
    ) -> Option<(&AttributeDescriptor, AttributeName)> {
        let Universe { definitions, hierarchy, .. } = self.universe;
        let lineage = &hierarchy.lineages[entity];
        let declarers = self.index.get(&name.key());
        let found = lineage.iter().rev().filter_map(|id| {
            Some((*id, &self.universe.entity(*id)?.attributes[*declarers?.get(id)?]))
        });
        if let Some((id, attribute)) = found.min_by_key(|(_, it)| !preferred(it)) {
            let original = attribute.redeclares.clone().unwrap_or_else(|| AttributeName {
                in_extension: false,
                entity: definitions[id].key.clone(),
                attribute: attribute.name.clone(),
            });
            return Some((attribute, original));
        }
        if !self.has_gaps(entity, problems) {
            let all = lineage.iter().filter_map(|id| self.universe.entity(*id));
            let hint = problems.hint(
                &name.text,
                all.flat_map(|entity| &entity.attributes).map(|attribute| &*attribute.name),
            );
            let entity = &definitions[entity].name;
            problems.report(name.span, format!("{entity} has no attribute {name}{hint}"));
        }
        None
    }

    /// Whether an earlier error may hide some of the attributes or supertypes of `entity`.
    fn has_gaps(&self, entity: Id, problems: &Problems) -> bool {
        let mut lineage = self.universe.hierarchy.lineages[entity].iter();
        !problems.is_empty() && lineage.any(|id| self.universe.definitions[*id].has_gaps)
    }

    /// The entity that qualifies `reference`, which must be `entity` or one of its supertypes.
    fn group(
        &self,
        entity: Id,
        reference: &AttributeReference,
        problems: &mut Problems,
    ) -> Option<Id> {
        let Some(name) = &reference.entity else { return Some(entity) };
        let Universe { definitions, hierarchy, .. } = self.universe;
        let lineage = &hierarchy.lineages[entity];
        let home = definitions[self.own].home;
        // A supertype that is only implicitly interfaced has no name in the scope.
        let implicit = || lineage.iter().copied().find(|id| name.is(&definitions[*id].name));
        let group = match self.universe.scopes[home].get(&name.text).is_none().then(implicit) {
            Some(Some(group)) => group,
            _ => self.universe.look_up(home, name, Wanted::Entity, problems)?,
        };
        if !lineage.contains(&group) && !self.has_gaps(entity, problems) {
            let entity = &definitions[entity].name;
            problems.report(name.span, format!("{name} is not a supertype of {entity}"));
        }
        lineage.contains(&group).then_some(group)
    }

    fn redeclared(
        &self,
        attribute: &tree::Attribute,
        problems: &mut Problems,
    ) -> Option<AttributeName> {
        let supertype = attribute.declared.entity.as_ref()?;
        let name = &attribute.declared.attribute;
        let group = self.group(self.own, &attribute.declared, problems)?;
        if group == self.own {
            let message = format!("only a subtype of {supertype} can redeclare its attributes");
            problems.report(supertype.span, message);
            return None;
        }
        let wants_inverse = matches!(attribute.kind, tree::AttributeKind::Inverse { .. });
        let preferred = if wants_inverse { is_inverse } else { |it: &_| !is_inverse(it) };
        let (inherited, original) = self.find(group, name, preferred, problems)?;
        if is_inverse(inherited) != wants_inverse {
            let (is, place) = if wants_inverse { ("is not", "outside") } else { ("is", "under") };
            let message =
                format!("{supertype}.{name} {is} an inverse; redeclare it {place} INVERSE");
            problems.report(name.span, message);
        }
        Some(original)
    }

    fn inverse(
        &self,
        place: usize,
        attribute: &tree::Attribute,
        problems: &mut Problems,
    ) -> Option<InverseOf> {
        let tree::AttributeKind::Inverse { sources, is_list } = &attribute.kind else {
            return None;
        };
        let ([source], false) = (&sources[..], is_list) else {
            let message = "an inverse is written `name : SET OF entity FOR attribute`; \
                           only an extension has other forms";
            problems.report(attribute.name().span, message);
            return None;
        };
        let member = inverse_member(&self.universe.entity(self.own)?.attributes[place].domain);
        let id = if let Domain::Named(key) = member { self.universe.by_key.get(key) } else { None };
        let Some(&referrer) = id.filter(|it| self.universe.entity(**it).is_some()) else {
            // An unknown name is lowered to GENERIC, and may be explained by another error.
            if *member != Domain::Generic || problems.is_empty() {
                let message = "an inverse holds an entity, or a SET or BAG of one";
                problems.report(attribute.data_type.span, message);
            }
            return None;
        };
        let group = self.group(referrer, source, problems)?;
        let name = &source.attribute;
        let (forward, attribute) = self.find(
            group,
            name,
            |attribute| attribute.kind == AttributeKind::Explicit,
            problems,
        )?;
        if is_inverse(forward) {
            problems.report(
                name.span,
                format!("{name} is an inverse itself; name an explicit attribute"),
            );
        }
        let entity = Supertype::Base(self.universe.definitions[referrer].key.clone());
        Some(InverseOf { entity, attribute })
    }

    fn unique(&self, rule: &tree::UniqueRule, problems: &mut Problems) -> UniqueDescriptor {
        let attributes = rule.attributes.iter().filter_map(|attribute| {
            let group = self.group(self.own, attribute, problems)?;
            Some(self.find(group, &attribute.attribute, |_| true, problems)?.1)
        });
        let label = rule.label.as_ref().map(Name::to_string).unwrap_or_default();
        UniqueDescriptor { label, attributes: attributes.collect() }
    }
}
