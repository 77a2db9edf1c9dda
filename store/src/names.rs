//! How people name models, versions and instances.

use std::fmt;

use annex_log::Version;
use annex_schemas::InstanceId;
use annex_schemas::text::{excerpt, some_of};
use annex_snapshot::View;

use crate::error::fail;
use crate::{Reason, Result};

/// Names that begin so are the dictionary models of schemas.
pub(crate) const DICTIONARY_PREFIX: &str = "dictionary:";

pub(crate) const MAX_MODEL_NAME_BYTES: usize = 200;

/// Which version of a model is meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum At {
    /// Whichever is the newest when it is looked up.
    Newest,
    /// The one with this number.
    Version(Version),
    /// The one that was the newest at this time.
    Time(jiff::Timestamp),
    /// The one that has this tag.
    Tag(String),
}

/// A model at some version. Text such as `house@12` becomes one where it comes in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelRef {
    /// The model's name.
    pub name: String,
    /// Its version.
    pub at: At,
}

impl ModelRef {
    /// Reads `name`, `name@12`, `name@tag` or `name@2026-03-01T09:00:00Z`.
    pub fn parse(text: &str) -> Result<Self> {
        let at = match text.split_once('@') {
            None => At::Newest,
            Some((_, at)) if let Ok(number) = at.parse() => At::Version(Version(number)),
            Some((_, at)) if let Ok(time) = at.parse() => At::Time(time),
            Some((_, at)) if at.parse::<jiff::civil::Date>().is_ok() && at.contains(':') => {
                fail!(
                    Invalid,
                    "the time in {} needs an offset, as in 2026-03-01T09:00:00Z",
                    excerpt(text)
                )
            }
            Some((_, tag)) => At::Tag(tag.to_owned()),
        };
        Ok(Self { name: Self::name_in(text).to_owned(), at })
    }

    /// The model's name in such a text.
    pub fn name_in(text: &str) -> &str {
        text.split_once('@').map_or(text, |(name, _)| name)
    }

    /// One numbered version of a model.
    pub fn at(name: &str, version: Version) -> Self {
        Self { name: name.to_owned(), at: At::Version(version) }
    }
}

impl fmt::Display for ModelRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        match &self.at {
            At::Newest => write!(f, "{name}"),
            At::Version(version) => write!(f, "{name}@{version}"),
            At::Time(time) => write!(f, "{name}@{time}"),
            At::Tag(tag) => write!(f, "{name}@{tag}"),
        }
    }
}

pub(crate) fn check_tag_name(tag: &str) -> Result<()> {
    let is_tag = ModelRef::parse(&format!("@{tag}")).is_ok_and(|it| matches!(it.at, At::Tag(_)));
    if !is_tag || check_model_name(tag).is_err() {
        fail!(
            Invalid,
            "{:?} cannot be a tag, which is a name like a model's and no number or time",
            excerpt(tag)
        );
    }
    Ok(())
}

/// The name of a model that is to be changed.
pub(crate) fn writable(model: &str) -> Result<&str> {
    if dictionary_of(model).is_some() {
        fail!(Refused, "{model} is a dictionary model, which is read-only");
    }
    match model.split_once('@') {
        None => Ok(model),
        Some((name, _)) => fail!(
            (Invalid, Reason::FixedVersion),
            "{model} is a fixed version, and history never changes; write to {name}"
        ),
    }
}

/// The schema whose dictionary model this names, if it names one.
pub(crate) fn dictionary_of(model: &str) -> Option<&str> {
    let (prefix, schema) = model.split_at_checked(DICTIONARY_PREFIX.len())?;
    prefix.eq_ignore_ascii_case(DICTIONARY_PREFIX).then_some(schema)
}

fn is_reserved(character: char) -> bool {
    character.is_control() || matches!(character, '@' | '#')
}

pub(crate) fn check_model_name(name: &str) -> Result<()> {
    let fault = if name.trim().is_empty() {
        "may not be empty"
    } else if name.trim() != name {
        "may not begin or end with a space"
    } else if name.len() > MAX_MODEL_NAME_BYTES {
        "may be at most 200 bytes long"
    } else if name.contains(is_reserved) {
        "may not hold @, # or control characters"
    } else if dictionary_of(name).is_some() {
        "may not begin with dictionary:"
    } else {
        return Ok(());
    };
    fail!(Invalid, "{:?} cannot be a model's name, which {fault}", excerpt(name))
}

/// What a model is called when its file is all that names it.
pub(crate) fn model_name_for(file_name: &str) -> Result<String> {
    let name = file_name.rsplit(['/', '\\']).next().unwrap_or_default();
    let mut name = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    if let Some((stem, inner)) = name.rsplit_once('.')
        && ["ifc", "stp", "step", "p21"].iter().any(|name| name.eq_ignore_ascii_case(inner))
    {
        name = stem;
    }
    if name.trim().is_empty() {
        fail!((Invalid, Reason::FileUnnamed), "the file has no name to call the model by");
    }
    Ok(name.trim().replace(is_reserved, "_"))
}

/// A way to name an instance.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstanceRef {
    /// By its id.
    Id(InstanceId),
    /// By its GlobalId.
    GlobalId(String),
    /// By the label under which an earlier write of the same transaction created it.
    Label(String),
}

impl InstanceRef {
    /// Reads `12`, `#12` or `@label`. Anything else is a GlobalId.
    pub fn parse(text: &str) -> Self {
        let text = text.trim();
        let digits = text.strip_prefix('#').unwrap_or(text);
        // Twenty-two digits are a GlobalId, even if they begin with zeros.
        let is_number = digits.len() <= 20 && digits.bytes().all(|byte| byte.is_ascii_digit());
        match (digits.parse().ok().filter(|_| is_number), text.strip_prefix('@')) {
            (Some(id), _) => Self::Id(InstanceId(id)),
            (None, Some(label)) => Self::Label(label.to_owned()),
            (None, None) => Self::GlobalId(digits.to_owned()),
        }
    }

    /// The instance of `view` that this names. `model` is the model's name, for errors.
    pub(crate) fn resolve(&self, view: &View, model: &str) -> Result<InstanceId> {
        let ids = match self {
            Self::Id(id) => view.instance(*id)?.iter().map(|instance| instance.id).collect(),
            Self::GlobalId(global_id) => view.with_global_id(global_id)?,
            Self::Label(_) => {
                fail!(Invalid, "no earlier write creates an instance labelled {self}")
            }
        };
        match ids[..] {
            [id] => Ok(id),
            [] => fail!(
                (NotFound, Reason::NoSuchInstance),
                "{model} has no instance {self} at version {}",
                view.version()
            ),
            _ => fail!(
                Refused,
                "{model} has several instances {self}: {}; name one by its id",
                some_of(&ids, 10)
            ),
        }
    }
}

impl fmt::Display for InstanceRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Id(id) => id.fmt(f),
            Self::GlobalId(global_id) => write!(f, "with the GlobalId {}", excerpt(global_id)),
            Self::Label(label) => write!(f, "@{}", excerpt(label)),
        }
    }
}
