//! Resolves names and their qualifiers.

use std::sync::Arc;

use annex_schemas::syntax::Span;
use annex_schemas::syntax::tree::{Expression, ExpressionKind, Name, Qualifier};

use super::{Global, LocalName, Lowering, Typed};
use crate::catalog::{Form, Kind, Member, Type};
use crate::code::{AttributeRef, Declared, Expr, Place, Step, Variable};
use crate::limits::{MAX_ALIASED_QUALIFIERS, MAX_RUN};
use crate::machine::Builtin;

pub(super) const SELF: Expr = Expr::Variable(Variable { outer: None, slot: 0 });

/// The sort of name of which even a built-in schema has all.
const KIND: &str = "entity or type";

impl Member {
    pub(super) fn reference(&self) -> AttributeRef {
        AttributeRef { key: Some(self.key), name: self.symbol }
    }
}

impl Lowering<'_> {
    /// What a name is declared as, looking past any variables.
    pub(crate) fn global(&self, name: &Name) -> Option<Global> {
        let key = name.key();
        let mut nested = self.bindings.get(&key).into_iter().flatten().rev();
        let nested =
            nested.find_map(
                |name| if let LocalName::Global(global) = name { Some(global) } else { None },
            );
        let declared = nested.or_else(|| Some(self.scopes.find(self.scope, &key)?.2));
        declared.cloned().or_else(|| self.code.catalog.named(&key).map(Global::Kind))
    }

    /// The entity or type called `name`. Anything else is reported.
    pub(super) fn kind(&mut self, name: &Name) -> Result<Kind, Expr> {
        match self.global(name) {
            Some(Global::Kind(kind)) => Ok(kind),
            Some(Global::Unusable(reason)) => {
                Err(self.report(name.span, format!("{name} {reason}")))
            }
            Some(_) => Err(self.report(name.span, format!("{name} is not an entity or a type"))),
            None => Err(self.unknown(name, KIND)),
        }
    }

    pub(crate) fn entity(&mut self, name: &Name) -> Result<Kind, Expr> {
        match self.kind(name)? {
            kind if self.code.catalog[kind].is_entity() => Ok(kind),
            _ => Err(self.report(name.span, format!("{name} is a type, not an entity"))),
        }
    }

    pub(super) fn unknown(&mut self, name: &Name, sort: &str) -> Expr {
        let models = &self.scopes.all[self.scope].models;
        if let Some((model, _)) =
            name.text.split_once("::").filter(|it| !models.contains_key(&it.0.to_ascii_uppercase()))
        {
            let message = format!(
                "there is no model {model}; write `DECLARE {model} INSTANCE OF ...;` under GLOBAL"
            );
            return self.report(name.span, message);
        }
        let catalog = &self.code.catalog;
        let attributes = self
            .frame
            .this
            .into_iter()
            .flat_map(|kind| catalog.members(kind))
            .map(|member| &*member.name);
        let kinds = catalog.iter().map(|it| &*it.1.name.name);
        let routines = self.code.routines.iter().map(|routine| &*routine.name);
        let built_in =
            Builtin::ALL.iter().map(|it| it.0).chain(["BOOLEAN", "INTEGER", "REAL", "STRING"]);
        let variables = self.bound.iter().map(String::as_str);
        let mut hint = self
            .hint(name, attributes.chain(variables).chain(kinds).chain(routines).chain(built_in));
        if hint.is_empty() && sort != KIND {
            hint = self.advice.on_name();
        }
        self.report(name.span, format!("there is no {sort} {name}{hint}"))
    }

    /// The variable called `name`, as the current frame reaches it.
    fn named_place(&mut self, name: &Name) -> Option<Place> {
        let LocalName::Place(depth, place) = self.bindings.get(&name.key())?.last()? else {
            return None;
        };
        self.aliased += place.steps.len();
        if !place.steps.is_empty() && self.aliased > MAX_ALIASED_QUALIFIERS {
            self.report(
                name.span,
                format!("aliases may stand for at most {MAX_ALIASED_QUALIFIERS} qualifiers in all"),
            );
            return None;
        }
        let mut place = place.clone();
        if let Some(outer) = self.outer_frames.get(*depth) {
            // The bounds would be evaluated in the wrong frame.
            place.declared = Arc::new(place.declared.domain.clone().into());
            place.variable.outer = Some(outer.routine?);
        } else {
            self.frame.reads.push(place.variable.slot);
        }
        Some(place)
    }

    pub(super) fn name(&mut self, name: &Name) -> Typed {
        if let Some(Place { variable, steps, part, .. }) = self.named_place(name) {
            return (path(Expr::Variable(variable), steps), part);
        }
        let catalog = &self.code.catalog;
        if let Some(member) = self.frame.this.and_then(|kind| catalog.member(kind, &name.text)) {
            return (path(SELF, vec![Step::Attribute(member.reference())]), member.domain.clone());
        }
        // The entities after a rule's FOR are its variables, and hide enumeration items.
        let is_bound = self.bindings.get(&name.key()).is_some_and(|it| !it.is_empty());
        let global = self.global(name);
        let is_hidden = is_bound || global.as_ref().is_some_and(|global| self.hides_items(global));
        let item = catalog.item(&name.key()).filter(|_| !is_hidden);
        let value = match (global, item) {
            (Some(Global::Constant(number)), _) => Expr::Constant(number),
            (Some(Global::Routine(it)), _) if it.by_reference.is_empty() => {
                return self.call(name, &[]);
            }
            (None, _) if name.is("PI") => Expr::Real(std::f64::consts::PI),
            (None, _) if name.is("CONST_E") => Expr::Real(std::f64::consts::E),
            (_, Some((word, tag))) => self.hoist(Expr::Item(word.clone(), *tag)),
            (Some(Global::Kind(entity)), _) if catalog[entity].is_entity() => {
                return (Expr::Extent(entity), Type::set_of(entity));
            }
            (Some(Global::Unusable(reason)), _) => {
                self.report(name.span, format!("{name} {reason}"))
            }
            (Some(Global::Kind(_)), _) => {
                self.report(name.span, format!("{name} is a type, not a value"))
            }
            (Some(_), _) => self.report(name.span, format!("{name} needs arguments")),
            (None, _) => self.unknown(name, "variable, attribute or constant"),
        };
        (value, Type::Any)
    }

    /// A schema that declares an extension means its entities, whatever items the base has.
    fn hides_items(&self, global: &Global) -> bool {
        match global {
            Global::Kind(kind) => {
                let definition = &self.code.catalog[*kind];
                definition.name.extension.is_some() && !definition.is_local()
            }
            // Such as a name that several extensions declare.
            Global::Unusable(_) => self.is_strict,
            _ => false,
        }
    }

    pub(super) fn this(&mut self, span: Span) -> Typed {
        match self.frame.this {
            Some(kind) => (SELF, Type::Named(kind)),
            None => {
                (self.report(span, "SELF has a meaning only within an entity or a type"), Type::Any)
            }
        }
    }

    pub(super) fn qualified(&mut self, start: &Expression, qualifiers: &[Qualifier]) -> Typed {
        let ((start, mut domain), qualifiers) = match self.enumeration_item(start, &qualifiers[0]) {
            Some(item) => ((item, Type::Any), &qualifiers[1..]),
            None => (self.typed(start), qualifiers),
        };
        match self.steps(&mut domain, qualifiers) {
            Ok(steps) => (path(start, steps), domain),
            Err(unresolved) => (unresolved, Type::Any),
        }
    }

    /// `type.item`. The type's name may also be that of an attribute or variable which holds one.
    fn enumeration_item(&mut self, start: &Expression, qualifier: &Qualifier) -> Option<Expr> {
        let (ExpressionKind::Name(name), Qualifier::Attribute(item)) = (&start.kind, qualifier)
        else {
            return None;
        };
        let Global::Kind(kind) = self.global(name)? else { return None };
        let attribute = self
            .frame
            .this
            .and_then(|kind| self.code.catalog.member(kind, &name.text))
            .map(|member| member.domain.clone());
        let hiding = self.named_place(name).map(|place| place.part).or(attribute);
        let catalog = &self.code.catalog;
        let items = catalog.items(kind)?;
        let is_word =
            |domain: &Type| matches!(domain, Type::Named(it) if catalog.items(*it).is_some());
        if !hiding.as_ref().is_none_or(is_word) {
            return None;
        }
        if !items.contains(&item.key()) {
            let hint = self.hint(item, items.iter().map(String::as_str));
            return Some(self.report(item.span, format!("{name} has no item {item}{hint}")));
        }
        Some(self.hoist(Expr::Item(item.key(), Some(kind))))
    }

    /// Resolves qualifiers, and changes `domain` to the type that they lead to.
    fn steps(&mut self, domain: &mut Type, qualifiers: &[Qualifier]) -> Result<Vec<Step>, Expr> {
        let mut steps = Vec::new();
        let mut within = None;
        let mut qualifiers = qualifiers.iter();
        while let Some(qualifier) = qualifiers.next() {
            let entity = self.code.catalog.entity_of(domain);
            within = entity.or(within);
            // A stand-in has no supertypes to group by, but knows who declares each attribute.
            if let (Some(entity), Qualifier::Group(owner), [Qualifier::Attribute(name), ..]) =
                (entity, qualifier, qualifiers.as_slice())
                && let Some(owner) = owner.text.rsplit("::").next()
                && let Some(member) = self.code.catalog.declared_by(entity, owner, &name.text)
            {
                steps.push(Step::Attribute(member.reference()));
                *domain = member.domain.clone();
                qualifiers.next();
                continue;
            }
            let step;
            (step, *domain) = match qualifier {
                Qualifier::Attribute(name) => self.attribute(domain, name, within)?,
                Qualifier::Group(name) => {
                    self.entity(name).map(|kind| (Step::Group(kind), Type::Named(kind)))?
                }
                Qualifier::Index(index) => (
                    Step::Index(self.expression(index)),
                    self.code.catalog.member_type(domain).clone(),
                ),
                Qualifier::Range(first, last) => (
                    Step::Range(Box::new([self.expression(first), self.expression(last)])),
                    Type::Any,
                ),
            };
            steps.push(step);
        }
        Ok(steps)
    }

    /// `within` is the last entity that the path is known to pass through.
    fn attribute(
        &mut self,
        of: &Type,
        name: &Name,
        within: Option<Kind>,
    ) -> Result<(Step, Type), Expr> {
        let catalog = &self.code.catalog;
        let entity = catalog.entity_of(of);
        if let Some(member) = entity.and_then(|kind| catalog.member(kind, &name.text)) {
            return Ok((Step::Attribute(member.reference()), member.domain.clone()));
        }
        // An instance of another model may be of any schema.
        if matches!(of, Type::AnyEntity) && self.advice.has_extensions {
            let name = self.code.catalog.intern(&name.text);
            return Ok((Step::Attribute(AttributeRef { key: None, name }), Type::AnyEntity));
        }
        // A subtype may have it, or an extension may add it.
        let entity = entity.filter(|_| self.is_strict);
        let may_have = |owner: &Kind| entity.is_none_or(|kind| self.may_have(kind, *owner));
        if let Some(name) =
            catalog.symbol(&name.text).filter(|symbol| catalog.owners(*symbol).iter().any(may_have))
        {
            let owners = catalog.owners(name).iter().filter(|kind| may_have(kind));
            let mut members = owners.flat_map(|kind| &catalog[*kind].members);
            let may_link = members.any(|member| member.symbol == name && member.domain.may_link());
            let domain = if may_link { Type::AnyEntity } else { Type::Any };
            return Ok((Step::Attribute(AttributeRef { key: None, name }), domain));
        }
        // Neither an extension nor the base's text adds to a view entity or to a map's target.
        let is_local = within.is_some_and(|kind| catalog[kind].is_local());
        if entity.is_none()
            && is_local
            && let Some(message) = self.advice.on_target_attribute(name)
        {
            return Err(self.report(name.span, message));
        }
        let owners = catalog.iter().filter(|it| may_have(&it.0));
        let mut hint =
            self.hint(name, owners.flat_map(|it| &it.1.members).map(|member| &*member.name));
        if hint.is_empty() && !is_local {
            hint = self.advice.on_attribute();
        }
        let holder = entity.map_or("no entity has an".into(), |kind| {
            format!("{} has no", catalog[kind].name.name)
        });
        Err(self.report(name.span, format!("{holder} attribute {name}{hint}")))
    }

    /// Whether some instances of `entity` have the attributes that `owner` declares.
    fn may_have(&self, entity: Kind, owner: Kind) -> bool {
        let catalog = &self.code.catalog;
        let extended = |kind: Kind| match catalog[kind].form {
            Form::Addition => catalog[kind].supertypes.first().copied().unwrap_or(kind),
            _ => kind,
        };
        catalog.lineage(owner).contains(&extended(entity))
            || catalog.lineage(entity).contains(&extended(owner))
    }

    /// The place that an expression names, unless it is no variable or part of one.
    pub(super) fn place(&mut self, target: &Expression) -> Option<Result<Place, Expr>> {
        let (start, qualifiers) = match &target.kind {
            ExpressionKind::Qualified(start, qualifiers) => (&**start, &qualifiers[..]),
            _ => (target, &[][..]),
        };
        let ExpressionKind::Name(name) = &start.kind else { return None };
        let mut place = self.named_place(name)?;
        if place.steps.len() + qualifiers.len() > MAX_RUN {
            return Some(Err(
                self.report(target.span, format!("a target may have at most {MAX_RUN} qualifiers"))
            ));
        }
        Some(self.steps(&mut place.part, qualifiers).map(|steps| {
            place.steps.extend(steps);
            place
        }))
    }

    pub(super) fn untyped_temporary(&mut self) -> Place {
        self.temporary(Arc::new(Declared::default()))
    }
}

pub(super) fn path(start: Expr, steps: Vec<Step>) -> Expr {
    if steps.is_empty() { start } else { Expr::Path(Box::new(start), steps) }
}
