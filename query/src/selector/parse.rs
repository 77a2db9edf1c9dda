//! Reading a selector, and checking its names against the model.

use annex_ifc::{entity, global_id};
use annex_schemas::{EntityName, InstanceId, Layout};

use super::compare::{Comparator, Condition};
use super::{Facet, Selected, Subject};
use crate::error::refuse;
use crate::limits::{MAX_CONDITIONS, MAX_FACETS};
use crate::path::Path;
use crate::scanner::{Scanner, Word};
use crate::scope::Candidates;
use crate::{QueryContext, Result};

/// The most that a name can have: an extension's and one of its entities', with a dot.
const MAX_ENTITY_BYTES: usize = 2 * annex_schemas::limits::MAX_NAME_BYTES + 1;

fn ends_word(character: char) -> bool {
    character.is_whitespace() || ",=<>*!".contains(character)
}

fn instance_id(text: &str) -> Option<InstanceId> {
    text.strip_prefix('#').unwrap_or(text).parse().ok().map(InstanceId)
}

pub(super) fn groups(
    text: &str,
    context: &QueryContext<'_>,
    with_subtypes: bool,
) -> Result<Vec<Vec<Facet>>> {
    let scanner = Scanner::new(text)?;
    let mut parser = SelectorParser { scanner, context, with_subtypes, facets: 0, conditions: 0 };
    if text.trim().is_empty() {
        return Ok(vec![vec![Facet::Add(Selected::Everything)]]);
    }
    parser.groups().or_else(|error| {
        // A file may give an entity of its own a name that no selector could hold, such as `!A`.
        let entity = parser.file_entity(text.trim())?.ok_or(error)?;
        Ok(vec![vec![Facet::Add(parser.of_entity(entity))]])
    })
}

struct SelectorParser<'p, 'a> {
    scanner: Scanner<'p>,
    context: &'p QueryContext<'a>,
    with_subtypes: bool,
    facets: usize,
    conditions: usize,
}

impl SelectorParser<'_, '_> {
    fn groups(&mut self) -> Result<Vec<Vec<Facet>>> {
        let mut groups = vec![self.group()?];
        while self.scanner.take("+")? && !self.scanner.rest()?.is_empty() {
            groups.push(self.group()?);
        }
        if self.scanner.rest()?.is_empty() {
            return Ok(groups);
        }
        Err(self.scanner.error(
            "expected a comma or a plus (text with spaces or any of , = < > * ! needs \"quotes\")",
        ))
    }

    fn group(&mut self) -> Result<Vec<Facet>> {
        self.scanner.rest()?;
        let start = self.scanner.at;
        let mut group = Vec::new();
        self.facet(&mut group)?;
        while self.scanner.take(",")? {
            self.facet(&mut group)?;
        }
        if group.iter().any(|facet| matches!(facet, Facet::Add(_))) {
            return Ok(group);
        }
        let all = if self.context.is_ifc() { entity::ELEMENT } else { "*" };
        let message = format!("there is nothing to take this from; put `{all},` or the like first");
        Err(self.scanner.error_at(start, &message))
    }

    fn facet(&mut self, group: &mut Vec<Facet>) -> Result<()> {
        self.facets += 1;
        if self.facets > MAX_FACETS {
            return Err(self.scanner.error(&format!("a selector has at most {MAX_FACETS} facets")));
        }
        let is_removal = self.scanner.take("!")?;
        let facet = if is_removal { Facet::Remove } else { Facet::Add };
        if let Some(members) = self.short_members()? {
            group.push(facet(members));
            return Ok(());
        }
        let start = self.scanner.at;
        let is_query = self.scanner.take("query:")?;
        let keys = self.scanner.keys("an entity, a GlobalId or a condition", ends_word)?;
        match (self.comparison()?, &keys[..]) {
            (Some(_), _) if is_removal => {
                let message = "a condition is negated in its comparison, as in Name != Door";
                return Err(self.scanner.error_at(start, message));
            }
            (Some(comparison), _) => {
                if group.is_empty() {
                    group.extend(self.default_members().into_iter().map(Facet::Add));
                }
                let subject = self.subject(keys, is_query, &Self::scope(group), start)?;
                group.push(Facet::Keep { subject: Box::new(subject), condition: comparison });
            }
            (None, [Word::Bare(_)]) if !is_query => group.push(facet(self.members(&keys)?)),
            (None, [Word::Bare(first), Word::Bare(_)]) if !is_query && self.may_qualify(first) => {
                group.push(facet(self.members(&keys)?));
            }
            (None, _) => {
                let message = "expected a comparison: =, !=, <, <=, >, >=, *= or !*=";
                return Err(self.scanner.error(message));
            }
        }
        Ok(())
    }

    /// `*`, or members that a plus follows at once. Elsewhere, a word may have a plus in it.
    fn short_members(&mut self) -> Result<Option<Selected>> {
        let rest = self.scanner.rest()?;
        if !rest.starts_with("*=") && self.scanner.take("*")? {
            return Ok(Some(Selected::Everything));
        }
        let end =
            rest.find(|character| character == '+' || ends_word(character)).unwrap_or(rest.len());
        if !rest[end..].starts_with('+') || end > MAX_ENTITY_BYTES {
            return Ok(None);
        }
        match self.members(&[Word::Bare(rest[..end].to_owned())]) {
            Ok(members) => {
                self.scanner.at += end;
                Ok(Some(members))
            }
            Err(_) => Ok(None),
        }
    }

    /// In IFC, anything else before a dot is a property set that lacks its comparison.
    fn may_qualify(&self, word: &str) -> bool {
        let dictionary = self.context.dictionary();
        !self.context.is_ifc()
            || dictionary.extension(word).is_some()
            || dictionary.base().name().eq_ignore_ascii_case(word)
    }

    fn members(&self, keys: &[Word]) -> Result<Selected> {
        let name = Word::join(keys).unwrap_or_default();
        if global_id::is_in_range(&name) {
            return Ok(Selected::Instances(self.context.view.with_global_id(&name)?));
        }
        if let Some(id) = instance_id(&name) {
            // `Height>2,20` must not select the instance #20.
            if !name.starts_with('#') && self.conditions > 0 {
                refuse!(
                    "{name} stands alone after a comparison; write {id} for the instance, or a point before decimals"
                );
            }
            return Ok(Selected::Instances(vec![id]));
        }
        let error = match self.context.dictionary().entity(&name) {
            Ok(entity) => return Ok(self.of_entity(entity)),
            Err(error) => error,
        };
        if let Some(entity) = self.file_entity(&name)? {
            return Ok(self.of_entity(entity));
        }
        let ids = self.context.view.with_global_id(&name)?;
        if ids.is_empty() { Err(error.into()) } else { Ok(Selected::Instances(ids)) }
    }

    /// An entity that only the imported file knows.
    fn file_entity(&self, name: &str) -> Result<Option<EntityName>> {
        let has_name = |layout: &Layout| !layout.is_known && layout.is_a(None, name);
        Ok(self.context.view.first_of(&has_name)?.map(|_| EntityName::new(None, name)))
    }

    fn of_entity(&self, entity: EntityName) -> Selected {
        if self.with_subtypes { Selected::Family(entity) } else { Selected::Exactly(entity) }
    }

    /// What a group starts from when it begins with a condition.
    fn default_members(&self) -> Vec<Selected> {
        if !self.context.is_ifc() {
            return vec![Selected::Everything];
        }
        let products = entity::PRODUCTS_AND_TYPES.map(|name| EntityName::new(None, name));
        let entities = products.into_iter().chain(self.context.dictionary().new_entities());
        entities.map(Selected::Family).collect()
    }

    /// What a group may hold so far.
    fn scope(group: &[Facet]) -> Candidates {
        let mut entities = Vec::new();
        for facet in group {
            match facet {
                Facet::Add(Selected::Everything | Selected::Instances(_)) => {
                    return Candidates::Everything;
                }
                Facet::Add(Selected::Family(it) | Selected::Exactly(it))
                    if !entities.contains(it) =>
                {
                    entities.push(it.clone());
                }
                _ => {}
            }
        }
        Candidates::Entities(entities)
    }

    fn subject(
        &mut self,
        keys: Vec<Word>,
        is_query: bool,
        scope: &Candidates,
        start: usize,
    ) -> Result<Subject> {
        self.conditions += 1;
        if self.conditions > MAX_CONDITIONS {
            let message = format!("a selector has at most {MAX_CONDITIONS} conditions");
            return Err(self.scanner.error_at(start, &message));
        }
        match (&keys[..], Word::join(&keys)) {
            ([Word::Quoted(text)], _) if is_query => {
                let keys = Path::keys(text, &mut self.scanner.patterns)?;
                Ok(Subject::Path(Path::new(keys, self.context, scope)?))
            }
            _ if is_query => Ok(Subject::Path(Path::new(keys, self.context, scope)?)),
            ([Word::Bare(word)], _) if let Some(it) = Subject::of_keyword(word, self.context) => {
                Ok(it)
            }
            (_, Some(name)) => {
                self.context.check_name(scope, &name)?;
                self.context.expect_property(&name, false);
                Ok(Subject::Named(name))
            }
            ([set, property], None) if self.context.is_ifc() => {
                Ok(Subject::Matching(set.clone(), property.clone()))
            }
            _ => {
                let message =
                    "a pattern may stand for a value, or for a half of IFC's Set.Property";
                Err(self.scanner.error_at(start, message))
            }
        }
    }

    fn comparison(&mut self) -> Result<Option<Condition>> {
        let before = self.scanner.at;
        let is_negated = self.scanner.take("!")?;
        for (symbol, operator) in Comparator::SYMBOLS {
            if self.scanner.take(symbol)? {
                let value =
                    self.scanner.word("a value, such as Door, \"\", 2.5 or NULL", ends_word)?;
                return Ok(Some(Condition::new(is_negated, operator, value)));
            }
        }
        self.scanner.at = before;
        Ok(None)
    }
}
