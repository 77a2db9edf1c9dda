//! The schemas that a rule, query or map schema names after FOR and under GLOBAL.

use std::sync::Arc;

use annex_schemas::builtin;
use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::syntax::Problems;
use annex_schemas::syntax::tree::{Dialect, DialectKind, ModelDeclaration, ModelRole, Name};
use foldhash::{HashMap, HashSet};

use super::Definitions;
use crate::Program;
use crate::lower::{Advice, Global, Lowering, Scope};

/// Each schema comes with the names, in capitals, that stand for it before `::`.
pub(super) struct Models {
    base: (Arc<Program>, Vec<String>),
    pub(super) extensions: Vec<DeclaredExtension>,
    pub(super) target: Option<(Arc<Program>, Vec<String>)>,
}

/// An extension that serves the source, a map's target, or both.
pub(super) struct DeclaredExtension {
    pub(super) name: String,
    pub(super) names: Vec<String>,
    pub(super) of_source: Option<Arc<ExtensionDescriptor>>,
    pub(super) of_target: Option<Arc<ExtensionDescriptor>>,
}

struct Resolver<'a> {
    tree: &'a Dialect,
    definitions: &'a dyn Definitions,
    problems: &'a mut Problems,
}

impl Models {
    /// `None` if a schema is missing, without which every name of it would be an error.
    pub(super) fn resolve(
        tree: &Dialect,
        definitions: &dyn Definitions,
        problems: &mut Problems,
    ) -> Option<Self> {
        let mut seen = HashSet::default();
        for ModelDeclaration { name, .. } in
            tree.models.iter().filter(|declaration| !seen.insert(declaration.name.key()))
        {
            problems.report(name.span, format!("{name} is declared twice"));
        }
        let mut resolver = Resolver { tree, definitions, problems };
        let base = resolver.schema(ModelRole::Source);
        let target = resolver.schema(ModelRole::Target);
        let base = base?;
        let extensions = resolver.extensions(
            base.0.dictionary().name(),
            target.as_ref().map(|it| it.0.dictionary().name()),
        )?;
        (target.is_some() || tree.kind != DialectKind::Map).then_some(Self {
            base,
            extensions,
            target,
        })
    }

    pub(super) fn names(&self) -> Vec<String> {
        let base = self.base.0.dictionary().name();
        let target =
            self.target.iter().map(|it| it.0.dictionary().name()).filter(|name| *name != base);
        let extensions = self.extensions.iter().map(|extension| &*extension.name);
        std::iter::once(base).chain(extensions).chain(target).map(str::to_owned).collect()
    }

    /// The extensions that can only be meant for the source.
    pub(super) fn required(&self) -> Vec<String> {
        self.extensions
            .iter()
            .filter(|extension| extension.of_target.is_none())
            .map(|extension| extension.name.clone())
            .collect()
    }

    /// Starts to lower in a new scope, which sees the names of the base and of the extensions.
    pub(super) fn lowering<'a>(&self, kind: DialectKind, text: &'a str) -> Lowering<'a> {
        let (base, names) = &self.base;
        let mut lowering = Lowering::new(base.code.clone(), base.scopes.clone(), text);
        lowering.is_strict = true;
        lowering.advice = Advice {
            may_extend: kind != DialectKind::Rules,
            has_extensions: !self.extensions.is_empty(),
            lacks_text: !base.has_rules(),
            target: self.target.as_ref().and_then(|(target, names)| {
                Some((target.dictionary().clone(), names.first()?.to_ascii_lowercase()))
            }),
        };
        lowering.scope = lowering.scopes.all.len();
        let models = names.iter().map(|name| (name.clone(), 0)).collect();
        let added = lowering.scope + 1;
        lowering.scopes.all.extend([
            Scope { included: vec![0, added], models, ..Scope::default() },
            Scope::default(),
        ]);
        for DeclaredExtension { names, of_source, .. } in &self.extensions {
            let Some(extension) = of_source else { continue };
            let kinds = lowering.code.catalog.extend(extension);
            let keys = extension
                .declarations
                .iter()
                .map(|declaration| declaration.name.to_ascii_uppercase());
            let own: HashMap<_, _> = keys.zip(kinds.into_iter().map(Global::Kind)).collect();
            for (key, global) in &own {
                let ambiguous = Global::Unusable(
                    "is declared by several extensions; write `model::` before it".into(),
                );
                lowering.scopes.all[added]
                    .own
                    .entry(key.clone())
                    .and_modify(|global| *global = ambiguous)
                    .or_insert(global.clone());
            }
            add_model(&mut lowering, names, own);
        }
        lowering
    }
}

/// Adds a scope that any of `names` selects before `::`, and gives its number.
pub(super) fn add_model(
    lowering: &mut Lowering<'_>,
    names: &[String],
    own: HashMap<String, Global>,
) -> usize {
    let scopes = &mut lowering.scopes.all;
    let number = scopes.len();
    scopes[lowering.scope].models.extend(names.iter().map(|name| (name.clone(), number)));
    scopes.push(Scope { own, ..Scope::default() });
    number
}

impl<'a> Resolver<'a> {
    fn declared(&self, role: ModelRole) -> impl Iterator<Item = &'a ModelDeclaration> + use<'a> {
        self.tree.models.iter().filter(move |declaration| declaration.role == role)
    }

    fn schema(&mut self, role: ModelRole) -> Option<(Arc<Program>, Vec<String>)> {
        let Dialect { kind, name, base, .. } = self.tree;
        let is_source = role == ModelRole::Source;
        let is_map = *kind == DialectKind::Map;
        let mut schemas = base
            .iter()
            .filter(|_| is_source)
            .chain(self.declared(role).map(|declaration| &declaration.schema));
        let Some(schema) = schemas.next() else {
            if is_map {
                let message = format!("{name} needs {} under GLOBAL", declaration(role, "Name"));
                self.problems.report(name.span, message);
            }
            return None;
        };
        if !is_source && !is_map {
            self.problems
                .report(schema.span, format!("a {kind} has no target; only a SCHEMA_MAP has"));
            return None;
        }
        let definitions = if is_source { self.definitions } else { self.definitions.newest() };
        let Some(program) = definitions.program(&schema.text) else {
            self.report_missing(schema, role);
            return None;
        };
        for other in schemas.filter(|name| !name.is(&schema.text)) {
            let message = match self.definitions.extension(&other.text, "") {
                Some(it) => format!(
                    "{other} is an extension; write {}",
                    declaration(ModelRole::Extension, &it.name)
                ),
                None => format!("{name} has {schema} in this place already, and can have only one"),
            };
            self.problems.report(other.span, message);
        }
        Some((program, self.declared(role).map(|declaration| declaration.name.key()).collect()))
    }

    fn report_missing(&mut self, schema: &Name, role: ModelRole) {
        let Some(extension) = self.definitions.extension(&schema.text, "") else {
            let mut hint = self.problems.hint(&schema.text, builtin::NAMES);
            if hint.is_empty() {
                "; define it first".clone_into(&mut hint);
            }
            return self.problems.report(schema.span, format!("there is no schema {schema}{hint}"));
        };
        let name = &self.tree.name;
        let base = &extension.base;
        let declare = declaration(ModelRole::Extension, &extension.name);
        let advice = match (self.tree.kind, role) {
            (DialectKind::Rules, _) => format!(
                "write `RULE_SCHEMA {name} FOR {base};`. Rules see no extension data; a query schema does, with {declare}"
            ),
            (DialectKind::Query, _) => {
                format!("write `QUERY_SCHEMA {name} FOR {base};`, and {declare} under GLOBAL")
            }
            (DialectKind::Map, _) => format!("write {} and {declare}", declaration(role, base)),
        };
        self.problems.report(
            schema.span,
            format!("{schema} is an extension of {base}, not an EXPRESS schema; {advice}"),
        );
    }

    fn extensions(&mut self, base: &str, target: Option<&str>) -> Option<Vec<DeclaredExtension>> {
        let mut extensions: Vec<DeclaredExtension> = Vec::new();
        let mut is_whole = true;
        for ModelDeclaration { name, schema, .. } in self.declared(ModelRole::Extension) {
            let serving = |definitions: &dyn Definitions, base: &str| {
                definitions
                    .extension(&schema.text, base)
                    .filter(|extension| extension.base.eq_ignore_ascii_case(base))
            };
            let of_source = serving(self.definitions, base);
            let of_target = target.and_then(|it| serving(self.definitions.newest(), it));
            let message = match self.definitions.extension(&schema.text, "") {
                _ if self.tree.kind == DialectKind::Rules => {
                    "a rule schema cannot declare an extension, \
                     as extensions change no finding; use a query schema"
                        .into()
                }
                None => format!("there is no extension {schema}; define it first"),
                Some(it) if of_source.is_none() && of_target.is_none() => {
                    let target = target.filter(|it| *it != base).map(|it| format!(" or {it}"));
                    let target = target.unwrap_or_default();
                    format!("{schema} extends {}, not {base}{target}", it.base)
                }
                Some(extension) => {
                    if let Some(known) = extensions.iter_mut().find(|it| it.name == extension.name)
                    {
                        known.names.push(name.key());
                    } else {
                        let names = vec![name.key()];
                        let name = extension.name.clone();
                        extensions.push(DeclaredExtension { name, names, of_source, of_target });
                    }
                    continue;
                }
            };
            self.problems.report(schema.span, message);
            is_whole = false;
        }
        is_whole.then_some(extensions)
    }
}

fn declaration(role: ModelRole, schema: &str) -> String {
    let (name, keyword) = match role {
        ModelRole::Source => ("src", "SOURCE_SCHEMA"),
        ModelRole::Target => ("trg", "TARGET_SCHEMA"),
        ModelRole::Extension => ("ext", "EXTENSION_SCHEMA"),
    };
    format!("`DECLARE {name} INSTANCE OF {keyword} {schema};`")
}
