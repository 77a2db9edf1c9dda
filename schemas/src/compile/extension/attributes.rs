//! The attributes of an extension: their domains, and the rules for their names.

use foldhash::HashMap;

use super::ExtensionScope;
use crate::compile::domain::{Context, SIMPLE_TYPES, domain, fold};
use crate::descriptor::{
    AggregateKind, AttributeDescriptor, AttributeKind, Declaration, Domain, EntityDescriptor,
    ExtensionDescriptor,
};
use crate::syntax::Problems;
use crate::syntax::tree::{
    self, DataType, DataTypeKind, EntityBody, Expression, ExpressionKind, ExtensionDeclaration,
    Name,
};
use crate::{CROSS_MODEL_INVERSE, Named};

const OWN_DOMAINS: [(&str, Domain); 2] = [("_DATETIME", Domain::DateTime), ("_FILE", Domain::File)];

/// Refuses what would constrain, compute or change the base's data.
pub(super) fn refuse_clauses(body: &EntityBody, problems: &mut Problems) {
    let why = "as it changes no validation result; remove this rule";
    for rule in &body.where_rules {
        let span = rule.label.as_ref().map_or(rule.condition.span, |name| name.span);
        problems.report(span, format!("an extension has no WHERE, {why}"));
    }
    for rule in &body.unique_rules {
        if let Some(name) =
            rule.label.as_ref().or(rule.attributes.first().map(|attribute| &attribute.attribute))
        {
            problems.report(name.span, format!("an extension has no UNIQUE, {why}"));
        }
    }
    for attribute in &body.attributes {
        let name = &attribute.declared.attribute;
        if matches!(attribute.kind, tree::AttributeKind::Derived(_)) {
            let message = format!("an extension has no DERIVE; make {name} explicit or remove it");
            problems.report(name.span, message);
        } else if attribute.declared.entity.is_some() {
            let message = format!("an extension cannot redeclare {name}; add an attribute instead");
            problems.report(name.span, message);
        }
    }
}

fn is_reserved(name: &Name) -> bool {
    name.is(CROSS_MODEL_INVERSE) || name.is(&CROSS_MODEL_INVERSE[1..])
}

impl Context for ExtensionScope<'_> {
    fn named(&self, name: &Name, problems: &mut Problems) -> Domain {
        if let Some((_, domain)) = OWN_DOMAINS.into_iter().find(|(it, _)| name.is(it)) {
            return domain;
        }
        match (self.base.named(&name.text), self.declaration(name)) {
            (Some(Named::Entity(entity)), _) => return Domain::Named(entity.name.clone()),
            (Some(Named::Type(defined)), _) => return Domain::Named(defined.name.clone()),
            (None, Some(own)) => return Domain::Named(own.name.text.clone()),
            (None, None) => {
                let types = self.base.descriptor().types.iter().map(|defined| &*defined.name);
                let others = types.chain(SIMPLE_TYPES).chain(OWN_DOMAINS.map(|it| it.0));
                self.report_unknown(name, "a type or entity", others, problems);
            }
        }
        Domain::Generic
    }

    fn bound(&self, bound: &Expression, problems: &mut Problems) -> Option<i64> {
        let value = fold(bound, &|_| None);
        if value.is_none() && bound.kind != ExpressionKind::Indeterminate {
            problems.report(bound.span, "a bound or width in an extension is a whole number");
        }
        value
    }
}

/// Refuses the data types that only the parameters of an algorithm may have.
fn check_concrete(written: &DataType, problems: &mut Problems) {
    match &written.kind {
        DataTypeKind::Generic(_) | DataTypeKind::GenericAggregate(..) => problems.report(
            written.span,
            "GENERIC and AGGREGATE are no domains; name a type, or GENERIC_ENTITY for any instance",
        ),
        DataTypeKind::Aggregate(aggregate) => {
            let is_open = |it: &Expression| it.kind == ExpressionKind::Indeterminate;
            let (open_below, open_above) = aggregate
                .bounds
                .as_ref()
                .map_or((false, true), |it| (is_open(&it.0), is_open(&it.1)));
            if aggregate.kind == AggregateKind::Array && (open_below || open_above) {
                problems.report(
                    written.span,
                    "an ARRAY needs both bounds, as in ARRAY [1:3]; or use a LIST",
                );
            } else if open_below {
                problems.report(written.span, "only an upper bound can be `?`");
            } else if aggregate.optional && aggregate.kind != AggregateKind::Array {
                problems.report(written.span, "only an ARRAY can have OPTIONAL members");
            }
            check_concrete(&aggregate.member, problems);
        }
        _ => {}
    }
}

fn check_reserved(written: &tree::Attribute, domain: &Domain, problems: &mut Problems) {
    let is_open_set = matches!(domain, Domain::Aggregate(it)
        if (it.kind, it.lower, it.upper) == (AggregateKind::Set, Some(0), None)
            && it.member == Domain::GenericEntity);
    let (span, rule) = match &written.kind {
        tree::AttributeKind::Inverse { .. } if !is_open_set => {
            (written.data_type.span, "is always a SET OF GENERIC_ENTITY")
        }
        tree::AttributeKind::Inverse { sources, .. } => match sources.first() {
            Some(source) => (source.attribute.span, "takes no FOR: it covers every attribute"),
            None => return,
        },
        _ => (written.name().span, "is a reserved inverse; declare it under INVERSE"),
    };
    problems.report(span, format!("{CROSS_MODEL_INVERSE} {rule}"));
}

impl ExtensionScope<'_> {
    /// A declaration's attributes, one for each that is written. Inverses have no sources yet.
    pub(super) fn attributes(
        &self,
        written: &ExtensionDeclaration,
        problems: &mut Problems,
    ) -> Vec<AttributeDescriptor> {
        let lower = |written: &tree::Attribute| {
            check_concrete(&written.data_type, problems);
            let domain = domain(&written.data_type, self, problems);
            let name = written.name();
            let (name, kind) = match written.kind {
                _ if is_reserved(name) => {
                    check_reserved(written, &domain, problems);
                    (CROSS_MODEL_INVERSE, AttributeKind::CrossModelInverse)
                }
                tree::AttributeKind::Inverse { .. } => {
                    (&*name.text, AttributeKind::Inverse(Vec::new()))
                }
                _ => (&*name.text, AttributeKind::Explicit),
            };
            let name = name.to_owned();
            AttributeDescriptor { name, domain, optional: written.optional, kind, redeclares: None }
        };
        written.body.attributes.iter().map(lower).collect()
    }

    /// Refuses a name that the extended entity declares, or gets twice from this extension.
    pub(super) fn check_attribute_names(
        &self,
        descriptor: &ExtensionDescriptor,
        problems: &mut Problems,
    ) {
        let extended: Vec<_> =
            descriptor.declarations.iter().map(|declaration| self.extended(declaration)).collect();
        let mut declarers: HashMap<String, Vec<usize>> = HashMap::default();
        for (at, declaration) in descriptor.declarations.iter().enumerate() {
            for (attribute, written) in
                declaration.attributes.iter().zip(&self.written[at].body.attributes)
            {
                let name = written.name();
                let earlier = declarers.entry(attribute.name.to_ascii_uppercase()).or_default();
                let clash = if earlier.last() == Some(&at) {
                    Some(format!("{} already has an attribute {name}", declaration.name))
                } else if attribute.kind == AttributeKind::CrossModelInverse {
                    None
                } else {
                    extended[at].as_ref().and_then(|own| {
                        own.clash(name, earlier.iter().filter_map(|it| extended[*it].as_ref()))
                    })
                };
                if let Some(clash) = clash {
                    problems.report(name.span, format!("{clash}; choose another name"));
                }
                earlier.push(at);
            }
        }
    }

    fn extended<'d>(&'d self, declaration: &'d Declaration) -> Option<Extended<'d>> {
        let entity = self.base.entity(declaration.extended_entity()?)?;
        Some(Extended { by: &declaration.name, entity })
    }
}

/// The base entity that one entity extension is FOR.
struct Extended<'d> {
    by: &'d str,
    entity: &'d EntityDescriptor,
}

impl Extended<'_> {
    /// Why this cannot add `name`, given the `rivals` that add it too.
    fn clash<'r>(&self, name: &Name, mut rivals: impl Iterator<Item = &'r Self>) -> Option<String>
    where
        Self: 'r,
    {
        if self.entity.attributes.iter().any(|attribute| name.is(&attribute.name)) {
            return Some(format!("{} itself declares {name}", self.entity.name));
        }
        let rival = rivals.find(|extended| std::ptr::eq(extended.entity, self.entity))?;
        Some(format!("{} already adds {name} to {}", rival.by, self.entity.name))
    }
}
