//! What a dictionary says of an entity's attributes, in a form that is quick to check against.

use std::sync::Arc;

use annex_schemas::descriptor::{Domain, TypeDescriptor, TypeKind};
use annex_schemas::packed::{Token, Tokens};
use annex_schemas::{Dictionary, InstanceId, Layout, ModelDictionary, Slot, complex};

/// What the simple values within an attribute should be, as far as reading checks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Expected<'d> {
    #[default]
    Anything,
    Real,
    /// One of these enumeration words; none for a BOOLEAN or a LOGICAL.
    Word(&'d [String]),
}

impl<'d> Expected<'d> {
    pub(super) fn of_type(dictionary: &'d Dictionary, defined: &'d TypeDescriptor) -> Self {
        match &defined.kind {
            TypeKind::Defined(domain) => Self::of_domain(dictionary, domain),
            TypeKind::Enumeration(words) => Self::Word(words),
            TypeKind::Select(_) => Self::Anything,
        }
    }

    fn of_domain<'a>(dictionary: &'d Dictionary, mut domain: &'a Domain) -> Self
    where
        'd: 'a,
    {
        /// A type may be a list of itself, so the descent needs an end.
        const MAX_STEPS: usize = 64;
        for _ in 0..MAX_STEPS {
            domain = match domain {
                Domain::Real => return Self::Real,
                Domain::Boolean | Domain::Logical => return Self::Word(&[]),
                Domain::Aggregate(aggregate) => &aggregate.member,
                Domain::Named(name) => {
                    match dictionary.defined_type(name).map(|defined| &defined.kind) {
                        Some(TypeKind::Defined(domain)) => domain,
                        Some(TypeKind::Enumeration(words)) => return Self::Word(words),
                        _ => break,
                    }
                }
                _ => break,
            };
        }
        Self::Anything
    }
}

/// The rules for an entity that the dictionary knows.
pub(super) struct Rules<'d> {
    pub(super) layout: Arc<Layout>,
    pub(super) is_complex: bool,
    /// What each attribute of each part should hold. A simple instance has one part.
    pub(super) parts: Vec<Vec<Expected<'d>>>,
    /// The part and position of the GlobalId.
    global_id: Option<(usize, usize)>,
}

impl<'d> Rules<'d> {
    /// The rules for `entity`, or else the name in it that the dictionary lacks.
    pub(super) fn new<'n>(
        dictionary: &'d ModelDictionary,
        entity: &'n str,
    ) -> Result<Self, &'n str> {
        let parts = complex::parts(entity);
        let is_complex = parts.is_some();
        let names = parts.map_or_else(|| vec![entity], Iterator::collect);
        // Asked first, so that a file of invented names cannot fill the dictionary with layouts.
        if let Some(unknown) = names.iter().find(|name| dictionary.base().entity(name).is_none()) {
            return Err(unknown);
        }
        let layout = dictionary.layout(None, entity);
        let mut parts = vec![Vec::new(); names.len()];
        for attribute in &layout.attributes {
            if let Some((part, position)) = attribute.slot().and_then(locate) {
                let part = &mut parts[part];
                part.resize(part.len().max(position + 1), Expected::Anything);
                part[position] = Expected::of_domain(dictionary.base(), &attribute.domain);
            }
        }
        let global_id = layout.global_id().and_then(|attribute| locate(attribute.slot()?));
        Ok(Self { layout, is_complex, parts, global_id })
    }

    /// The GlobalId among an instance's packed `values`.
    #[inline]
    pub(super) fn global_id<'v>(&self, values: &'v [u8]) -> Option<&'v [u8]> {
        let (part, position) = self.global_id?;
        let mut tokens = Tokens::new(InstanceId::default(), values);
        if self.is_complex {
            (0..part).try_for_each(|_| tokens.skip_value()).ok()?;
            tokens.token().ok()?;
        }
        (0..position).try_for_each(|_| tokens.skip_value()).ok()?;
        match tokens.token() {
            Ok(Token::Text(text)) => Some(text),
            _ => None,
        }
    }
}

fn locate(slot: &Slot) -> Option<(usize, usize)> {
    match *slot {
        Slot::Position(position) => Some((0, position as usize)),
        Slot::Part(part, position) => Some((part as usize, position as usize)),
        Slot::Named(_) => None,
    }
}
