//! Compiles an extension schema against each of its bases.

mod attributes;
mod heads;
mod inverses;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Known;
use crate::Dictionary;
use crate::descriptor::{Declaration, ExtensionDescriptor};
use crate::limits::{
    MAX_EXTENSION_ATTRIBUTES, MAX_EXTENSION_BASES, MAX_EXTENSION_DECLARATIONS,
    MAX_EXTENSION_INVERTED,
};
use crate::syntax::Problems;
use crate::syntax::tree::{
    AttributeKind, Extension, ExtensionDeclaration, ExtensionHead, Name, Unit,
};

/// The names that an extension can see: its own and those of its base.
struct ExtensionScope<'a> {
    name: &'a Name,
    base: Arc<Dictionary>,
    /// The declarations, each name once.
    written: Vec<&'a ExtensionDeclaration>,
    /// From a name in capitals to its place in `written`.
    places: HashMap<String, usize>,
    /// The names, in capitals, of declarations that could not be read.
    unreadable: HashSet<String>,
}

/// The extension's descriptor for each base that is wanted. They are sound only if no error was
/// added to `problems`.
pub(super) fn compile(
    extension: &Extension,
    known: &Known,
    is_wanted: &dyn Fn(&str) -> bool,
    problems: &mut Problems,
) -> Vec<ExtensionDescriptor> {
    for declaration in &extension.declarations {
        attributes::refuse_clauses(&declaration.body, problems);
    }
    let mut bases: Vec<Arc<Dictionary>> = Vec::new();
    for name in extension.bases.iter().filter(|name| is_wanted(&name.text)) {
        if bases.iter().any(|dictionary| name.is(dictionary.name())) {
            problems.report(name.span, format!("{name} is listed twice"));
        } else if bases.len() == MAX_EXTENSION_BASES {
            let message = format!("an extension may have at most {MAX_EXTENSION_BASES} bases");
            problems.report(name.span, message);
        } else {
            bases.extend(base(extension, name, known, problems));
        }
    }
    // A base that is not looked at may have any entity.
    let is_partial = bases.len() < extension.bases.len();
    let is_in_some = |entity: &Name| {
        is_partial || bases.iter().any(|dictionary| dictionary.entity(&entity.text).is_some())
    };
    let for_base = |base: &Arc<Dictionary>| {
        describe(&ExtensionScope::new(extension, base.clone(), &is_in_some, problems), problems)
    };
    bases.iter().map(for_base).collect()
}

fn describe(scope: &ExtensionScope<'_>, problems: &mut Problems) -> ExtensionDescriptor {
    let declarations = scope.written.iter().map(|written| Declaration {
        name: scope.spelling(written),
        kind: scope.kind(written, problems),
        attributes: scope.attributes(written, problems),
    });
    let mut descriptor = ExtensionDescriptor {
        name: scope.name.text.clone(),
        base: scope.base.name().to_owned(),
        declarations: declarations.collect(),
    };
    scope.check_hierarchy(&mut descriptor, problems);
    scope.check_attribute_names(&descriptor, problems);
    scope.resolve_inverses(&mut descriptor, problems);
    descriptor
}

fn base(
    extension: &Extension,
    name: &Name,
    known: &Known,
    problems: &mut Problems,
) -> Option<Arc<Dictionary>> {
    if name.is(&extension.name.text) {
        problems
            .report(extension.name.span, format!("{name} is the name of the base; choose another"));
        return None;
    }
    if known.is_extension(name) {
        let message =
            format!("{name} is an extension itself; name the EXPRESS schema that it is FOR");
        problems.report(name.span, message);
        return None;
    }
    if known.unit(name).is_some() {
        return known.of_file(name).cloned();
    }
    let base = known.library.schema(&name.text);
    if base.is_none() {
        known.report_unknown(name, problems);
    }
    base
}

/// Whether the extensions of a file, taken together, keep to the limits.
pub(super) fn check_sizes(units: &[Unit], problems: &mut Problems) -> bool {
    let mut declarations = 0;
    let mut attributes = 0;
    let mut inverted = 0;
    for unit in units {
        let Unit::Extension(extension) = unit else { continue };
        declarations += extension.declarations.len();
        for attribute in
            extension.declarations.iter().flat_map(|declaration| &declaration.body.attributes)
        {
            attributes += 1;
            if let AttributeKind::Inverse { sources, .. } = &attribute.kind {
                inverted += sources.len();
            }
        }
        let sizes = [
            (declarations, MAX_EXTENSION_DECLARATIONS, "declarations"),
            (attributes, MAX_EXTENSION_ATTRIBUTES, "attributes"),
            (inverted, MAX_EXTENSION_INVERTED, "attributes after the FOR of an inverse"),
        ];
        if let Some((_, limit, what)) = sizes.into_iter().find(|(size, limit, _)| size > limit) {
            let message = format!("the extensions of one file may have at most {limit} {what}");
            problems.report(extension.name.span, message);
            return false;
        }
    }
    true
}

impl<'a> ExtensionScope<'a> {
    /// Leaves out the entity extensions of entities that only other bases have.
    fn new(
        extension: &'a Extension,
        base: Arc<Dictionary>,
        is_in_some_base: &dyn Fn(&Name) -> bool,
        problems: &mut Problems,
    ) -> Self {
        let unreadable = extension.unreadable.iter().map(Name::key).collect();
        let mut written = Vec::new();
        let mut places = HashMap::default();
        for declaration in &extension.declarations {
            let name = &declaration.name;
            if let ExtensionHead::For { entity, .. } = &declaration.head
                && base.named(&entity.text).is_none()
                && is_in_some_base(entity)
            {
                problems.warnings.push(format!(
                    "{0} has no entity {entity}, so {1}.{name} adds nothing to models of {0}",
                    base.name(),
                    extension.name
                ));
                continue;
            }
            if *places.entry(name.key()).or_insert(written.len()) == written.len() {
                written.push(declaration);
                continue;
            }
            let advice = match &declaration.head {
                ExtensionHead::For { entity, .. } if entity == name => {
                    format!("; give this one a name: ENTITY_EXTENSION name FOR {name}")
                }
                _ => String::new(),
            };
            problems.report(name.span, format!("this extension already declares {name}{advice}"));
        }
        Self { name: &extension.name, base, written, places, unreadable }
    }

    fn declaration(&self, name: &Name) -> Option<&'a ExtensionDeclaration> {
        self.places.get(&name.key()).map(|at| self.written[*at])
    }

    /// A declaration's name. One that is named after its base entity is spelled like that.
    fn spelling(&self, declaration: &ExtensionDeclaration) -> String {
        let name = &declaration.name.text;
        self.base.entity(name).map_or(name, |entity| &entity.name).clone()
    }

    fn base_entities(&self) -> impl Iterator<Item = &str> {
        self.base.descriptor().entities.iter().map(|entity| &*entity.name)
    }

    /// Reports that `name` is no `noun` of the extension or its base, but may be one of `others`.
    fn report_unknown<'n>(
        &'n self,
        name: &Name,
        noun: &str,
        others: impl IntoIterator<Item = &'n str>,
        problems: &mut Problems,
    ) {
        if !self.unreadable.contains(&name.key()) {
            let own = self.written.iter().map(|declaration| &*declaration.name.text);
            let hint = problems.hint(&name.text, own.chain(self.base_entities()).chain(others));
            let extension = self.name;
            let base = self.base.name();
            problems.report(
                name.span,
                format!("neither {extension} nor {base} has {noun} {name}{hint}"),
            );
        }
    }
}
