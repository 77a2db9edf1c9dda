//! The names that one schema can see.

use foldhash::{HashMap, HashSet};

use super::{Body, Id, Universe};
use crate::compile::domain::SIMPLE_TYPES;
use crate::descriptor::{Domain, EntityDescriptor, RuleDescriptor, TypeDescriptor, TypeKind};
use crate::syntax::Problems;
use crate::syntax::tree::{DeclarationKind, Name, Schema, UnderlyingType};

/// A name in a schema, declared there or interfaced.
#[derive(Clone, Debug)]
pub(super) struct Visible {
    pub(super) name: String,
    pub(super) id: Id,
    /// Whether it is declared here or taken by USE, so that other schemas get it with the rest.
    pub(super) is_passed_on: bool,
}

#[derive(Debug, Default)]
pub(super) struct Scope<'a> {
    pub(super) name: String,
    /// Its text, unless it comes from the library.
    pub(super) written: Option<&'a Schema>,
    pub(super) visible: Vec<Visible>,
    /// From a name in capitals to its place in `visible`.
    pub(super) places: HashMap<String, usize>,
    /// The scopes that it takes names from.
    pub(super) sources: Vec<usize>,
    /// Its global rules, which name entities by key.
    pub(super) rules: Vec<RuleDescriptor>,
    /// The entities that its subtype constraints make abstract.
    pub(super) made_abstract: Vec<Id>,
    /// Names, in capitals, that an interface was to bring but did not.
    pub(super) missing: HashSet<String>,
    /// Whether a whole schema that it interfaces is missing, which may have had any name.
    pub(super) misses_schema: bool,
}

impl Scope<'_> {
    pub(super) fn get(&self, name: &str) -> Option<&Visible> {
        self.places.get(&name.to_ascii_uppercase()).map(|at| &self.visible[*at])
    }

    pub(super) fn insert(&mut self, visible: Visible) {
        self.places.insert(visible.name.to_ascii_uppercase(), self.visible.len());
        self.visible.push(visible);
    }

    /// Whether an earlier error explains why `name` is not here.
    pub(super) fn excuses(&self, name: &Name) -> bool {
        self.misses_schema || self.missing.contains(&name.key())
    }
}

/// What a name has to stand for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Wanted {
    Entity,
    Domain,
}

impl<'a> Universe<'a> {
    /// Gives a schema of the file its scope, with the names that it declares.
    pub(super) fn declare(&mut self, schema: &'a Schema, problems: &mut Problems) {
        let home = self.scopes.len();
        let name = schema.name.text.clone();
        self.scopes.push(Scope { name, written: Some(schema), ..Scope::default() });
        for declaration in &schema.declarations {
            let (name, Some(body)) = (&declaration.name, empty_body(&declaration.kind)) else {
                continue;
            };
            if let Some(first) = self.scopes[home].get(&name.text) {
                let sort = self.definitions[first.id].body.sort();
                problems.report(name.span, format!("{name} is already the name of {sort}"));
                continue;
            }
            let id = self.define(home, &name.text, body, Some(declaration));
            self.scopes[home].insert(Visible { name: name.text.clone(), id, is_passed_on: true });
        }
    }

    /// What `name` stands for in `scope`. If that is not as `wanted`, it is reported.
    pub(super) fn look_up(
        &self,
        scope: usize,
        name: &Name,
        wanted: Wanted,
        problems: &mut Problems,
    ) -> Option<Id> {
        let (fits, article, noun): (fn(&Body) -> bool, _, _) = match wanted {
            Wanted::Entity => (Body::is_entity, "an", "entity"),
            Wanted::Domain => (Body::is_domain, "a", "type or entity"),
        };
        let scope = &self.scopes[scope];
        let body = |it: &Visible| &self.definitions[it.id].body;
        let message = match scope.get(&name.text) {
            Some(found) if fits(body(found)) => return Some(found.id),
            Some(found) if *body(found) == Body::Unreadable => return None,
            Some(found) => format!("{name} is {}, not {article} {noun}", body(found).sort()),
            None if scope.excuses(name) => return None,
            None => {
                let known = scope
                    .visible
                    .iter()
                    .map(|visible| if fits(body(visible)) { &*visible.name } else { "" });
                let simple = matches!(wanted, Wanted::Domain).then_some(SIMPLE_TYPES);
                let hint = problems.hint(&name.text, known.chain(simple.into_iter().flatten()));
                format!("{} has no {noun} {name}{hint}", scope.name)
            }
        };
        problems.report(name.span, message);
        None
    }
}

/// A body of the right sort, to be filled once all names are known. Rules and subtype
/// constraints have none, as nothing can name them.
fn empty_body(kind: &DeclarationKind) -> Option<Body> {
    Some(match kind {
        DeclarationKind::Entity(_) => Body::Entity(EntityDescriptor::default()),
        DeclarationKind::Type(underlying, _) => {
            let kind = match underlying {
                UnderlyingType::Defined(_) => TypeKind::Defined(Domain::Generic),
                UnderlyingType::Enumeration(_) => TypeKind::Enumeration(Vec::new()),
                UnderlyingType::Select(_) => TypeKind::Select(Vec::new()),
            };
            Body::Type(TypeDescriptor { name: String::new(), kind, where_rules: Vec::new() })
        }
        DeclarationKind::Constant(..) => Body::Other("a constant"),
        DeclarationKind::Function(..) => Body::Other("a function"),
        DeclarationKind::Procedure(..) => Body::Other("a procedure"),
        DeclarationKind::Unreadable => Body::Unreadable,
        DeclarationKind::Rule(..) | DeclarationKind::SubtypeConstraint(_) => return None,
    })
}
