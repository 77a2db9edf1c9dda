//! Type-checking: turns what a caller gave into a value of an attribute's domain, or says why not.

mod input;
mod literal;
mod reference;
mod restrictions;
mod scalar;

use annex_log::event::Operation;
use annex_schemas::descriptor::{Aggregate, AggregateKind, Domain, TypeDescriptor, TypeKind};
use annex_schemas::text::some_of;
use annex_schemas::{Attribute, EntityName, InstanceId, Named, Value, did_you_mean, packed};
use annex_snapshot::View;
use foldhash::{HashMap, HashSet};

pub use self::input::Input;
pub(crate) use self::literal::is_code;
pub(crate) use self::scalar::is_rfc_3339;
use crate::engine::StoreState;
use crate::error::{error, fail};
use crate::{Error, Reason, Result};

/// Checks values against one version of a model.
#[derive(Clone, Copy)]
pub(crate) struct Checker<'a> {
    state: &'a StoreState,
    view: &'a View,
    model: &'a str,
    /// The instances that the transaction has created under labels.
    labels: Option<&'a HashMap<String, InstanceId>>,
    provenance: Provenance,
}

/// Where the values to be checked come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provenance {
    /// They are new.
    Caller,
    /// The model holds them or once did, or they are to be compared with such. So they may refer to
    /// what is gone, or have lost members since they were written.
    Model,
}

/// What a value is checked for: an attribute, or a parameter of a query.
#[derive(Clone, Copy)]
pub(crate) struct ValueTarget<'a> {
    pub(crate) domain: &'a Domain,
    /// The extension among whose declarations the domain's names are looked up first.
    pub(crate) declared_by: Option<&'a str>,
    /// Base data may refer to neither an extension's instances nor another model's.
    pub(crate) is_base_data: bool,
}

impl<'a> From<&'a Attribute> for ValueTarget<'a> {
    fn from(attribute: &'a Attribute) -> Self {
        Self {
            domain: &attribute.domain,
            declared_by: attribute.owner.extension.as_deref(),
            is_base_data: attribute.home.is_none(),
        }
    }
}

/// How far into its destination a value has got.
#[derive(Clone, Copy)]
struct Nesting<'a> {
    destination: ValueTarget<'a>,
    /// What the destination holds now.
    held: &'a Value,
    depth: usize,
}

impl Nesting<'_> {
    fn inside(self) -> Result<Self> {
        if self.depth >= packed::MAX_DEPTH {
            fail!(Invalid, "values nest at most {} deep", packed::MAX_DEPTH);
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

fn mismatch(expected: &str, input: &Input) -> Error {
    error!(Invalid, "expected {expected}, but got {input}")
}

impl<'a> Checker<'a> {
    pub(crate) fn new(
        state: &'a StoreState,
        view: &'a View,
        model: &'a str,
        provenance: Provenance,
    ) -> Self {
        Self { state, view, model, labels: None, provenance }
    }

    pub(crate) fn with_labels(self, labels: &'a HashMap<String, InstanceId>) -> Self {
        Self { labels: Some(labels), ..self }
    }

    fn is_lenient(&self) -> bool {
        self.provenance == Provenance::Model
    }

    /// The whole value of an attribute. Any attribute may be unset until validation.
    pub(crate) fn attribute(
        &self,
        attribute: &Attribute,
        input: &Input,
        current: &Value,
    ) -> Result<Value> {
        self.whole_value(attribute.into(), input, current)
    }

    pub(crate) fn whole_value(
        &self,
        destination: ValueTarget<'_>,
        input: &Input,
        held: &Value,
    ) -> Result<Value> {
        if input.is_unset() {
            return Ok(Value::Unset);
        }
        self.value(Nesting { destination, held, depth: 0 }, destination.domain, input)
    }

    /// The members to add to an aggregate attribute or to remove from it.
    pub(crate) fn members(
        &self,
        attribute: &Attribute,
        operation: Operation,
        input: &Input,
        current: &Value,
    ) -> Result<Vec<Value>> {
        let declared = match current {
            Value::Typed(typed) => &Domain::Named(typed.0.clone()),
            _ => &attribute.domain,
        };
        let aggregate = match self.underlying(declared) {
            Domain::Aggregate(it) if it.kind != AggregateKind::Array => it,
            _ => fail!(Invalid, "+= and -= need a BAG, LIST or SET, not {declared}; use ="),
        };
        let is_removal = operation == Operation::Remove;
        let provenance = if is_removal { Provenance::Model } else { Provenance::Caller };
        let place = Nesting { destination: attribute.into(), held: current, depth: 1 }.inside()?;
        let check = |input| Self { provenance, ..*self }.member(place, aggregate, input);
        let several = input.members();
        let holds_aggregates = matches!(self.underlying(&aggregate.member), Domain::Aggregate(_));
        let operands = match &several {
            Some(_) if holds_aggregates && let Ok(one) = check(input) => vec![one],
            Some(several) => several.iter().map(check).collect::<Result<_>>()?,
            None => vec![check(input)?],
        };
        let held = match current.untyped() {
            Value::Aggregate(members) => &members[..],
            _ => &[],
        };
        if is_removal { removable(held, operands) } else { addable(aggregate, held, operands) }
    }

    fn value(&self, place: Nesting<'_>, domain: &Domain, input: &Input) -> Result<Value> {
        match domain {
            Domain::Aggregate(aggregate) => self.aggregate(place, aggregate, input),
            Domain::GenericEntity => self.reference(place, None, input),
            Domain::Generic => fail!(Invalid, "a GENERIC attribute is written through a subtype"),
            Domain::Named(name) => {
                let dictionary = self.view.dictionary();
                let extension = place.destination.declared_by;
                let declared = extension.and_then(|it| dictionary.extension(it)?.declaration(name));
                let entity = match (
                    declared.filter(|declaration| declaration.is_new_entity()),
                    dictionary.base().named(name),
                ) {
                    (Some(_), _) => EntityName::new(extension, name),
                    (None, Some(Named::Type(defined))) => {
                        return self.defined(place, defined, input);
                    }
                    // An entity extension stands for the instances that it extends.
                    (None, None) if declared.is_some() => EntityName::new(extension, name),
                    (None, _) => EntityName::new(None, name),
                };
                self.reference(place, Some((name, &[entity])), input)
            }
            simple => scalar::read(simple, input).ok_or_else(|| {
                let reason = matches!(simple, Domain::File).then_some(Reason::FileExpected);
                mismatch(&scalar::expected(simple), input).because(reason)
            }),
        }
    }

    /// A type and those that it is another name for, in turn.
    fn aliases<'b>(
        &'b self,
        defined: &'b TypeDescriptor,
    ) -> impl Iterator<Item = &'b TypeDescriptor> {
        let base = self.view.dictionary().base();
        std::iter::successors(Some(defined), |defined| match &defined.kind {
            TypeKind::Defined(Domain::Named(next)) => base.defined_type(next),
            _ => None,
        })
    }

    /// A domain with the names of defined types taken off it.
    pub(crate) fn underlying<'b>(&'b self, domain: &'b Domain) -> &'b Domain {
        let Domain::Named(name) = domain else { return domain };
        let defined = self.view.dictionary().base().defined_type(name);
        match defined.and_then(|defined| self.aliases(defined).last()).map(|defined| &defined.kind)
        {
            Some(TypeKind::Defined(underlying)) => underlying,
            _ => domain,
        }
    }

    /// The defined type that `input` names, with the value inside, if it names one.
    pub(crate) fn named_type(&self, input: &Input) -> Option<(&'a TypeDescriptor, Input)> {
        let (name, inner) = input.typed()?;
        Some((self.view.dictionary().base().defined_type(name)?, inner))
    }

    fn defined(
        &self,
        place: Nesting<'_>,
        defined: &TypeDescriptor,
        input: &Input,
    ) -> Result<Value> {
        let last = self.aliases(defined).last().unwrap_or(defined);
        let is_declared = |named: &TypeDescriptor| {
            self.aliases(defined).any(|defined| defined.name == named.name)
                || self.aliases(named).any(|it| it.name == defined.name)
        };
        // Outside a select, a file holds no type name; one that fits is simply taken off.
        let named = self.named_type(input).filter(|(it, _)| is_declared(it));
        let bare = named.as_ref().map_or(input, |(_, inner)| inner);
        match &last.kind {
            TypeKind::Select(members) => self.select(place, &defined.name, members, input),
            TypeKind::Defined(domain) => {
                let value = self.value(place, domain, bare);
                value
                    .and_then(|value| self.restricted(defined, value))
                    .map_err(|error| error.context(&defined.name))
            }
            TypeKind::Enumeration(words) => {
                let given = scalar::word(bare).unwrap_or_default();
                if let Some(word) = words.iter().find(|name| name.eq_ignore_ascii_case(given)) {
                    return Ok(scalar::enumeration(word));
                }
                let name = &defined.name;
                let hint = did_you_mean(given, words.iter().map(|it| &**it));
                let words = some_of(words, 20);
                fail!(Invalid, "expected a word of {name} ({words}), but got {input}{hint}")
            }
        }
    }

    fn select(
        &self,
        place: Nesting<'_>,
        name: &str,
        members: &[String],
        input: &Input,
    ) -> Result<Value> {
        let mut entities = Vec::new();
        let mut types = Vec::new();
        for choice in self.view.dictionary().base().choices(members) {
            match choice {
                Named::Entity(entity) => entities.push(EntityName::new(None, &entity.name)),
                Named::Type(defined) => types.push(defined),
            }
        }
        let is_choice = |defined| {
            self.aliases(defined).any(|defined| types.iter().any(|t| t.name == defined.name))
        };
        let wrap = |defined: &TypeDescriptor, inner: &Input| {
            Ok::<_, Error>(Value::typed(
                &defined.name,
                self.defined(place.inside()?, defined, inner)?,
            ))
        };
        let names = || types.iter().map(|defined| defined.name.as_str());
        let type_name = match input {
            Input::Typed(name, _) => Some(name.as_str()),
            Input::Literal(text) => literal::typed(text).map(|it| it.0),
            _ => None,
        };
        if let Some(type_name) = type_name {
            if let Some((defined, inner)) =
                self.named_type(input).filter(|(defined, _)| is_choice(defined))
            {
                return wrap(defined, &inner);
            }
            let hint = did_you_mean(type_name, names());
            let all = some_of(entities.iter().map(|entity| entity.name.as_str()).chain(names()), 8);
            fail!(Invalid, "expected one of the select {name} ({all}), but got {input}{hint}");
        }
        let is_reference = matches!(input, Input::Reference { .. } | Input::Value(Value::Link(_)))
            || matches!(input, Input::Literal(it) if it.starts_with(['#', '@']) && !entities.is_empty());
        if is_reference || types.is_empty() {
            return self.reference(place, Some((name, &entities)), input);
        }
        // A bare value keeps the type of the one that it replaces.
        if let (0, Value::Typed(current)) = (place.depth, place.held)
            && let Some(defined) = self.view.dictionary().base().defined_type(&current.0)
            && is_choice(defined)
        {
            return wrap(defined, input);
        }
        let mut fitting: Vec<_> = types
            .iter()
            .filter_map(|defined| Some((*defined, wrap(defined, input).ok()?)))
            .collect();
        if fitting.len() == 1 {
            return Ok(fitting.remove(0).1);
        }
        let is_plain =
            |name: &str| ["Label", "Real", "Boolean"].iter().any(|it| name.ends_with(it));
        let example = fitting
            .iter()
            .max_by_key(|(it, value)| (value.as_text().is_none(), is_plain(&it.name)));
        let Some((_, example)) = example else {
            let all = some_of(entities.iter().map(|entity| entity.name.as_str()).chain(names()), 8);
            return Err(mismatch(&format!("one of the select {name} ({all})"), input));
        };
        let fitting = some_of(fitting.iter().map(|(defined, _)| &defined.name), 5);
        let example = Input::Value(example.clone());
        fail!(
            Invalid,
            "{input} fits several types of the select {name} ({fitting}); name one, as in {example}"
        )
    }

    fn aggregate(&self, place: Nesting<'_>, aggregate: &Aggregate, input: &Input) -> Result<Value> {
        let parsed;
        let inputs = match input {
            Input::Aggregate(members) => &members[..],
            // Brackets may be left off the outermost aggregate, but text is not cut at its commas.
            Input::Literal(text) => {
                let is_bare =
                    place.depth == 0 && !text.trim().is_empty() && !text.trim().starts_with('(');
                parsed = match self.underlying(&aggregate.member) {
                    Domain::String(_) if is_bare => Some(vec![input.clone()]),
                    _ if is_bare => literal::members(text),
                    _ => literal::aggregate(text),
                };
                parsed
                    .as_ref()
                    .ok_or_else(|| mismatch(&format!("a {aggregate}, as in (a,b)"), input))?
            }
            _ => return Err(mismatch(&format!("a {aggregate}"), input)),
        };
        let place = place.inside()?;
        let members: Vec<_> = inputs
            .iter()
            .map(|input| self.member(place, aggregate, input))
            .collect::<Result<_>>()?;
        let (fewest, most) = sizes(aggregate);
        if members.len() > most || members.len() < fewest && !self.is_lenient() {
            let count = members.len();
            fail!(Invalid, "expected a {aggregate}, but got {count} members");
        }
        if aggregate.unique || aggregate.kind == AggregateKind::Set {
            let mut seen = HashSet::default();
            if let Some(repeated) =
                members.iter().find(|value| !value.is_unset() && !seen.insert(*value))
            {
                return Err(held_twice(aggregate, repeated));
            }
        }
        Ok(Value::Aggregate(members))
    }

    fn member(&self, place: Nesting<'_>, aggregate: &Aggregate, input: &Input) -> Result<Value> {
        match input.is_unset() {
            true if aggregate.optional => Ok(Value::Unset),
            true => fail!(Invalid, "a member of a {aggregate} cannot be unset"),
            false => self.value(place, &aggregate.member, input),
        }
    }
}

/// The fewest and the most members that an aggregate may have.
fn sizes(aggregate: &Aggregate) -> (usize, usize) {
    let size = |bound: i128| usize::try_from(bound.max(0)).unwrap_or(usize::MAX);
    let (fewest, most) = aggregate.kind.sizes(aggregate.lower, aggregate.upper).into_inner();
    (size(fewest), size(most))
}

fn held_twice(aggregate: &Aggregate, member: &Value) -> Error {
    error!(Invalid, "a {aggregate} cannot hold {} twice", Input::Value(member.clone()))
}

/// The operands that really join an aggregate: a SET passes over those that it has.
fn addable(aggregate: &Aggregate, held: &[Value], mut operands: Vec<Value>) -> Result<Vec<Value>> {
    if aggregate.unique || aggregate.kind == AggregateKind::Set {
        let mut fresh: HashSet<Value> = operands.iter().cloned().collect();
        for member in held {
            fresh.remove(member);
        }
        let repeated: Vec<_> = operands.extract_if(.., |value| !fresh.remove(&*value)).collect();
        if let Some(member) = repeated.first().filter(|_| aggregate.kind != AggregateKind::Set) {
            return Err(held_twice(aggregate, member));
        }
    }
    if held.len() + operands.len() > sizes(aggregate).1 {
        fail!(Invalid, "a {aggregate} cannot hold {} members", held.len() + operands.len());
    }
    Ok(operands)
}

fn removable(held: &[Value], operands: Vec<Value>) -> Result<Vec<Value>> {
    let mut missing: HashMap<&Value, usize> = HashMap::default();
    for operand in &operands {
        *missing.entry(operand).or_default() += 1;
    }
    for member in held {
        if let Some(count) = missing.get_mut(member) {
            *count = count.saturating_sub(1);
        }
    }
    match operands.iter().find(|value| missing[value] > 0) {
        Some(absent) => fail!(Refused, "{} is not a member", Input::Value(absent.clone())),
        None => Ok(operands),
    }
}
