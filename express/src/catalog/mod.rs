//! A dictionary with its names turned into numbers, so that evaluating compares no strings.

mod build;
mod stand_in;
mod types;

use std::num::NonZeroU32;
use std::ops::Index;
use std::sync::{Arc, OnceLock};

use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::{Dictionary, EntityName};
use foldhash::{HashMap, HashSet};
pub(crate) use stand_in::StandInAttribute;
use stand_in::StandIns;
pub(crate) use types::{AggregateType, Type};

/// An entity, a defined type or a declaration of an extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Kind(NonZeroU32);

/// The name of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Symbol(usize);

/// An attribute, by where it is first declared and the name that it has there.
pub(crate) type AttributeKey = (Kind, Symbol);

/// A way of referring to an instance: from this entity, through this attribute.
pub(crate) type Usage = (Kind, AttributeKey);

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Entity,
    /// The attributes that an extension adds to a base entity, which is its supertype.
    Addition,
    Defined(Type),
    /// With its items in capitals.
    Enumeration(Vec<String>),
    Select(Vec<Kind>),
}

/// An attribute as one entity declares or redeclares it.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) symbol: Symbol,
    pub(crate) key: AttributeKey,
    pub(crate) domain: Type,
    /// Whether the entity's constructor takes it: it is explicit, and no redeclaration.
    pub(crate) is_parameter: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub(crate) name: EntityName,
    pub(crate) form: Form,
    /// What TYPEOF calls it: `SCHEMA.NAME`, for each schema that has it.
    pub(crate) type_names: Vec<String>,
    /// For a defined type, the type that it renames.
    pub(crate) supertypes: Vec<Kind>,
    pub(crate) members: Vec<Member>,
    /// The selects that list it.
    selects: Vec<Kind>,
    lineage: OnceLock<Vec<Kind>>,
    kinds: OnceLock<Kinds>,
}

/// The name of an extension that no model can have. It holds what only some code knows.
pub(crate) fn local_home(name: &str) -> String {
    format!("({name})")
}

pub(crate) fn is_local_home(extension: &str) -> bool {
    extension.starts_with('(')
}

impl Definition {
    /// Whether it belongs to a [`local_home`].
    pub(crate) fn is_local(&self) -> bool {
        self.name.extension.as_deref().is_some_and(is_local_home)
    }

    pub(crate) fn is_entity(&self) -> bool {
        matches!(self.form, Form::Entity | Form::Addition)
    }
}

/// Everything that some value is: its entity or type, their supertypes, and the selects of those.
#[derive(Clone, Debug, Default)]
pub(crate) struct Kinds(Vec<Kind>);

impl Kinds {
    pub(crate) fn contains(&self, kind: Kind) -> bool {
        self.0.binary_search(&kind).is_ok()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Kind> {
        self.0.iter().copied()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct TypeCatalog {
    pub(crate) base: Arc<Dictionary>,
    /// Those that the code declares, and any that holds the entities which only it constructs.
    pub(crate) extensions: Vec<Arc<ExtensionDescriptor>>,
    pub(crate) stand_ins: StandIns,
    definitions: Vec<Definition>,
    /// By name in capitals: `SCHEMA.NAME`, and for those of the base also `NAME`.
    by_name: HashMap<String, Kind>,
    symbols: HashMap<String, Symbol>,
    /// For each symbol, how it was first spelled.
    spellings: Vec<String>,
    /// For each symbol, the entities that declare an attribute of that name.
    owners: Vec<Vec<Kind>>,
    /// The items of all enumerations, each with its type if only one has it.
    items: HashMap<String, Option<Kind>>,
}

impl Index<Kind> for TypeCatalog {
    type Output = Definition;

    fn index(&self, kind: Kind) -> &Definition {
        &self.definitions[kind.0.get() as usize - 1]
    }
}

impl TypeCatalog {
    /// All definitions, in the order in which they were added.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Kind, &Definition)> {
        (1..).filter_map(NonZeroU32::new).map(Kind).zip(&self.definitions)
    }

    /// What `NAME` or `SCHEMA.NAME` stands for, in any letter case.
    pub(crate) fn named(&self, name: &str) -> Option<Kind> {
        self.by_name.get(name).or_else(|| self.by_name.get(&name.to_ascii_uppercase())).copied()
    }

    /// What `name` stands for in `extension`, or in the base if there is none.
    pub(crate) fn declared(&self, extension: Option<&str>, name: &str) -> Option<Kind> {
        match extension {
            Some(extension) => self.named(&format!("{extension}.{name}")),
            None => self.named(name),
        }
    }

    pub(crate) fn extension(&self, name: &str) -> Option<&ExtensionDescriptor> {
        self.extensions
            .iter()
            .map(|extension| &**extension)
            .find(|extension| extension.name.eq_ignore_ascii_case(name))
    }

    pub(crate) fn symbol(&self, name: &str) -> Option<Symbol> {
        self.symbols.get(&name.to_ascii_uppercase()).copied()
    }

    pub(crate) fn spelling(&self, symbol: Symbol) -> &str {
        &self.spellings[symbol.0]
    }

    pub(crate) fn key(
        &self,
        extension: Option<&str>,
        owner: &str,
        name: &str,
    ) -> Option<AttributeKey> {
        self.declared(extension, owner).zip(self.symbol(name))
    }

    pub(crate) fn owners(&self, symbol: Symbol) -> &[Kind] {
        &self.owners[symbol.0]
    }

    /// If some enumeration has the item `word`: which, unless several have.
    pub(crate) fn item(&self, word: &str) -> Option<(&String, &Option<Kind>)> {
        self.items.get_key_value(word)
    }

    /// An entity and its supertypes, or a type and those that it renames, nearest first.
    pub(crate) fn lineage(&self, kind: Kind) -> &[Kind] {
        self[kind]
            .lineage
            .get_or_init(|| self.reach(vec![kind], |definition| definition.supertypes.iter()))
    }

    /// Everything that a value of `kind` is.
    pub(crate) fn kinds(&self, kind: Kind) -> &Kinds {
        self[kind].kinds.get_or_init(|| self.kinds_of_all(vec![kind]))
    }

    pub(crate) fn kinds_of_all(&self, kinds: Vec<Kind>) -> Kinds {
        let mut kinds =
            self.reach(kinds, |definition| definition.supertypes.iter().chain(&definition.selects));
        kinds.sort_unstable();
        Kinds(kinds)
    }

    fn reach<'a, I: Iterator<Item = &'a Kind>>(
        &'a self,
        mut found: Vec<Kind>,
        next: impl Fn(&'a Definition) -> I,
    ) -> Vec<Kind> {
        let mut seen: HashSet<Kind> = found.iter().copied().collect();
        let mut done = 0;
        while let Some(&kind) = found.get(done) {
            found.extend(next(&self[kind]).filter(|kind| seen.insert(**kind)));
            done += 1;
        }
        found
    }

    /// Whether `kind` is declared a subtype of `entity` itself. An entity extension is none.
    pub(crate) fn is_subtype(&self, kind: Kind, entity: Kind) -> bool {
        matches!(self[kind].form, Form::Entity) && self[kind].supertypes.contains(&entity)
    }

    /// The attributes of an entity, its own first.
    pub(crate) fn members(&self, entity: Kind) -> impl Iterator<Item = &Member> {
        self.lineage(entity).iter().flat_map(|kind| &self[*kind].members)
    }

    pub(crate) fn member(&self, entity: Kind, name: &str) -> Option<&Member> {
        let symbol = self.symbol(name)?;
        self.members(entity).find(|member| member.symbol == symbol)
    }

    /// The usage that a role such as `SCHEMA.ENTITY.ATTRIBUTE` names.
    pub(crate) fn usage(&self, role: &str) -> Option<Usage> {
        let (entity, attribute) = role.rsplit_once('.')?;
        let entity = self.named(entity).filter(|_| entity.contains('.'))?;
        Some((entity, self.member(entity, attribute)?.key))
    }

    /// The form of the last type that `kind` renames, or its own.
    pub(crate) fn underlying(&self, kind: Kind) -> &Form {
        match &self[kind].form {
            Form::Defined(Type::Named(_)) => {
                &self[*self.lineage(kind).last().unwrap_or(&kind)].form
            }
            form => form,
        }
    }

    /// A type without the names that defined types give it, and the outermost of those names.
    /// Entities, enumerations and selects stay as they are.
    pub(crate) fn unfold<'a>(&'a self, domain: &'a Type) -> (&'a Type, Option<Kind>) {
        let Type::Named(kind) = domain else { return (domain, None) };
        match self.underlying(*kind) {
            Form::Defined(inner) => (inner, Some(*kind)),
            Form::Enumeration(_) => (domain, Some(*kind)),
            Form::Entity | Form::Addition | Form::Select(_) => (domain, None),
        }
    }

    /// The items of an enumeration, or of a type that renames one.
    pub(crate) fn items(&self, kind: Kind) -> Option<&[String]> {
        match self.underlying(kind) {
            Form::Enumeration(items) => Some(items),
            _ => None,
        }
    }

    /// Whether a value can go into `select` under the name of `kind`. The select must list that
    /// very type, directly or through others; it is not enough to list the type that it renames.
    pub(crate) fn is_choice(&self, kind: Kind, select: Kind) -> bool {
        let is_listed = self[kind].selects.iter().any(|kind| self.kinds(*kind).contains(select));
        is_listed && !self[kind].is_entity() && !self.is_select(kind)
    }

    pub(crate) fn is_select(&self, kind: Kind) -> bool {
        matches!(self.underlying(kind), Form::Select(_))
    }
}
