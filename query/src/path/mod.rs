//! Paths from an instance to a value, such as `type.Name`: columns, and what follows `query:`.

mod keyword;
mod link;

use annex_schemas::{InstanceId, Value};
use annex_snapshot::Instance;
use keyword::PathKeyword;

use crate::error::refuse;
use crate::limits::MAX_PATH_BYTES;
use crate::reading::Reading;
use crate::scanner::{Scanner, Word};
use crate::scope::Candidates;
use crate::{QueryContext, Result};

/// What a value costs in memory besides any text.
const VALUE_BYTES: usize = 64;

/// One column of a schedule.
#[derive(Clone, Debug)]
pub struct Column {
    /// The whole text, if it may be the name of an attribute or a property as it stands.
    name: Option<String>,
    path: Option<Path>,
}

impl Column {
    /// Reads `id`, `class`, an attribute, `Set.Property`, or a path such as `type.Name`.
    pub fn parse(text: &str, context: &QueryContext<'_>) -> Result<Self> {
        let text = text.trim();
        let keys = match Path::keys(text, &mut 0) {
            Ok(keys) => keys,
            // Properties have names such as `Door No.`, which are no paths.
            Err(_)
                if context.is_ifc() && text.contains('.') && !text.starts_with(['/', '"', '.']) =>
            {
                context.expect_property(text, false);
                return Ok(Self { name: Some(text.to_owned()), path: None });
            }
            Err(error) => return Err(error),
        };
        let is_bare = keys.iter().all(|word| matches!(word, Word::Bare(_)));
        let name = if is_bare { Some(text.to_owned()) } else { Word::join(&keys) };
        if let Some(joined) = Word::join(&keys).filter(|joined| is_bare && joined != text) {
            context.notes.spellings.lock().insert(joined, text.to_owned());
        }
        let path = Path::new(keys, context, &Candidates::Everything)?;
        Ok(Self { name: name.filter(|_| path.keywords[0].is_none()), path: Some(path) })
    }

    /// The attribute or `Set.Property` that the column shows, unless it starts with a keyword or
    /// has a pattern, and so cannot be written back.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The effective value for an instance, with measures in the project's units; unset if it has none.
    pub fn value(&self, context: &QueryContext<'_>, id: InstanceId) -> Result<Value> {
        Ok(self.read(context, id)?.value)
    }

    /// As [`Column::value`], with its unit.
    pub fn read(&self, context: &QueryContext<'_>, id: InstanceId) -> Result<Reading> {
        let instance = context.view.find(id)?;
        if let Some(name) = &self.name
            && let Some(found) = context.look_up(&instance, name)?
        {
            return Ok(found.into());
        }
        self.path.as_ref().map_or(Ok(Reading::default()), |path| path.follow(context, id))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Path {
    keys: Vec<Word>,
    /// What each key means as a keyword.
    keywords: Vec<Option<PathKeyword>>,
}

impl Path {
    /// The keys of a text that is one path, in which a name may have spaces. `patterns` counts
    /// those of the whole selector.
    pub(crate) fn keys(text: &str, patterns: &mut usize) -> Result<Vec<Word>> {
        let mut scanner = Scanner::new(text)?;
        scanner.patterns = *patterns;
        let keys = scanner.keys("an attribute, a Set.Property or a key such as type", |_| false)?;
        *patterns = scanner.patterns;
        if scanner.rest()?.is_empty() { Ok(keys) } else { Err(scanner.error("expected a dot")) }
    }

    pub(crate) fn new(
        keys: Vec<Word>,
        context: &QueryContext<'_>,
        scope: &Candidates,
    ) -> Result<Self> {
        let mut keywords: Vec<Option<PathKeyword>> = Vec::new();
        for key in &keys {
            let is_first = keywords.is_empty();
            let is_after_name = keywords.last() == Some(&None);
            keywords.push(match key {
                // After a set's name, even an unsupported keyword is a property's.
                Word::Bare(word) if is_after_name => {
                    PathKeyword::of(word, false, context).ok().flatten()
                }
                Word::Bare(word) => PathKeyword::of(word, is_first, context)?,
                _ => None,
            });
        }
        let path = Self { keys, keywords };
        path.check(context, scope)?;
        Ok(path)
    }

    /// Checks the first name. What the later ones mean depends on the data.
    fn check(&self, context: &QueryContext<'_>, scope: &Candidates) -> Result<()> {
        let is_name = |at: &usize| self.keywords[*at].is_none() && index(&self.keys[*at]).is_none();
        let Some(start) = (0..self.keys.len()).find(is_name) else { return Ok(()) };
        let names = &self.keys[start..];
        let scope = if start == 0 { scope } else { &Candidates::Everything };
        let Some(whole) = Word::join(names) else {
            if !context.is_ifc() || names.len() < 2 {
                refuse!("a pattern may stand only for a half of IFC's Set.Property");
            }
            return Ok(());
        };
        let is_attribute = |length: usize| {
            Word::join(&names[..length])
                .is_some_and(|it| context.check_attribute(scope, &it).is_ok())
        };
        context.expect_property(&whole, true);
        match context.check_name(scope, &whole) {
            Err(_) if (1..names.len().min(4)).any(is_attribute) => Ok(()),
            outcome => outcome,
        }
    }

    pub(crate) fn follow(&self, context: &QueryContext<'_>, id: InstanceId) -> Result<Reading> {
        let mut walk = PathWalk { path: self, context, spent_bytes: 0, last: Reading::default() };
        let value = walk.on_from(Value::Reference(id), 0)?;
        Ok(Reading { value, ..walk.last })
    }
}

fn index(key: &Word) -> Option<usize> {
    match key {
        Word::Bare(digits) => digits.parse().ok(),
        _ => None,
    }
}

/// No value, the only one, or an aggregate of them.
fn gather(mut values: Vec<Value>) -> Value {
    if values.len() > 1 { Value::Aggregate(values) } else { values.pop().unwrap_or_default() }
}

/// A path being followed from one instance.
struct PathWalk<'w, 'a> {
    path: &'w Path,
    context: &'w QueryContext<'a>,
    spent_bytes: usize,
    /// What the values last met are, without any of them.
    last: Reading,
}

impl<'a> PathWalk<'_, 'a> {
    /// Follows the keys from the one at `at` on.
    fn on_from(&mut self, value: Value, at: usize) -> Result<Value> {
        let keys = &self.path.keys;
        let keywords = &self.path.keywords;
        // A count is of all that the keys before it lead to, so they stop there.
        let stop = (at..keys.len()).find(|it| self.is_of_whole(*it)).unwrap_or(keys.len());
        let value = self.until(value, at, stop)?;
        if stop == keys.len() {
            return Ok(value);
        }
        let is_count = keywords[stop] == Some(PathKeyword::Count);
        if is_count {
            self.last = Reading::default();
        }
        let next = match value {
            Value::Unset => Value::Unset,
            Value::Aggregate(all) if is_count => {
                Value::Integer(all.len().try_into().unwrap_or(i64::MAX))
            }
            _ if is_count => Value::Integer(1),
            Value::Aggregate(all) => {
                index(&keys[stop]).and_then(|it| all.into_iter().nth(it)).unwrap_or_default()
            }
            _ => Value::Unset,
        };
        self.on_from(next, stop + 1)
    }

    /// Whether a key is `count` or an index, which apply to an aggregate and not to each member.
    fn is_of_whole(&self, at: usize) -> bool {
        self.path.keywords[at] == Some(PathKeyword::Count)
            || at > 0 && index(&self.path.keys[at]).is_some()
    }

    /// Follows the keys from `at` to `stop`, from each member of an aggregate.
    fn until(&mut self, value: Value, at: usize, stop: usize) -> Result<Value> {
        self.spend(&value)?;
        match value {
            _ if at == stop => Ok(value),
            _ if self.context.is_constructed(&value) => {
                let (value, next) = self.step_into(&value, at, stop)?;
                self.until(value, next, stop)
            }
            Value::Typed(typed) => self.until(typed.1, at, stop),
            Value::Aggregate(members) => {
                let mut results = Vec::new();
                for member in members {
                    match self.until(member, at, stop)? {
                        Value::Aggregate(several) => results.extend(several),
                        one => results.push(one),
                    }
                }
                Ok(Value::Aggregate(results))
            }
            Value::Reference(id) if let Some(instance) = self.context.view.instance(id)? => {
                let (value, next) = self.step(&instance, at, stop)?;
                self.until(value, next, stop)
            }
            Value::Link(link) => {
                let reading = self.through_link(&link, at, stop)?;
                Ok(self.meet(reading))
            }
            _ => Ok(Value::Unset),
        }
    }

    /// Gives the value of a reading, and remembers what it is.
    fn meet(&mut self, mut reading: Reading) -> Value {
        let value = std::mem::take(&mut reading.value);
        if !value.is_unset() {
            self.last = reading;
        }
        value
    }

    /// What the keys from `at` mean for an instance, and the first key that this leaves.
    fn step(&mut self, instance: &Instance<'a>, at: usize, stop: usize) -> Result<(Value, usize)> {
        let context = self.context;
        let keys = &self.path.keys;
        match (self.path.keywords[at], &keys[at..stop]) {
            (Some(keyword @ PathKeyword::Coordinate(_)), _) => {
                let length = context.ifc().map(annex_ifc::Ifc::length_units).transpose()?.flatten();
                let value = keyword.read(context, instance)?;
                Ok((
                    self.meet(Reading { value, unit: length.map(|it| it.project), is_date: false }),
                    at + 1,
                ))
            }
            (Some(keyword), _) if at + 1 == keys.len() => {
                Ok((keyword.names(context, instance)?, stop))
            }
            (Some(keyword), _) => Ok((keyword.read(context, instance)?, at + 1)),
            (None, [set, property, ..]) if Word::join(&keys[at..at + 2]).is_none() => {
                let values = context
                    .properties_like(instance, &|it| set.matches(it), &|it| property.matches(it))?;
                Ok((gather(values.into_iter().map(|reading| self.meet(reading)).collect()), at + 2))
            }
            (None, [Word::Bare(name), ..])
                if name == "Name"
                    && let Some(attribute) = annex_ifc::name_attribute(&instance.layout) =>
            {
                Ok((context.view.base_value(instance, attribute)?.into_owned(), at + 1))
            }
            (None, _) => self.longest_name(instance, at, stop),
        }
    }

    /// As [`PathWalk::step`], for a derived entity value. Its attributes are `Entity.Name` or `Name`.
    fn step_into(&self, of: &Value, at: usize, stop: usize) -> Result<(Value, usize)> {
        for end in (at + 1..=stop.min(at + 2)).rev() {
            if let Some(name) = Word::join(&self.path.keys[at..end])
                && let Some(value) = self.context.constructed_attribute(of, &name)?
            {
                return Ok((value, end));
            }
        }
        Ok((Value::Unset, stop))
    }

    /// A name may have dots of its own, so the one that takes most keys is meant.
    fn longest_name(
        &mut self,
        of: &Instance<'a>,
        at: usize,
        stop: usize,
    ) -> Result<(Value, usize)> {
        for end in (at + 1..=stop).rev() {
            let Some(name) = Word::join(&self.path.keys[at..end]) else { continue };
            let Some(found) = self.context.look_up(of, &name)? else { continue };
            // Further keys, such as UpperBoundValue, are attributes of the property itself.
            let is_further = end < stop && !matches!(found.value, Value::Reference(_));
            let property = found.property.filter(|_| is_further);
            return Ok((property.map_or_else(|| self.meet(found.into()), Value::Reference), end));
        }
        Ok((Value::Unset, stop))
    }

    fn spend(&mut self, value: &Value) -> Result<()> {
        value.for_each_leaf(&mut |leaf| {
            let content = if let Value::File(file) = leaf { file.content.len() } else { 0 };
            self.spent_bytes += VALUE_BYTES + content + leaf.as_text().map_or(0, str::len);
        });
        if self.spent_bytes > MAX_PATH_BYTES {
            refuse!("this path leads to more than {} MiB of values", MAX_PATH_BYTES >> 20);
        }
        Ok(())
    }
}
