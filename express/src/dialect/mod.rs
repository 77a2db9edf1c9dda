//! Rule, query and map schemas. Each is compiled on top of the program of its base schema.

mod map;
mod mapping;
mod models;
mod query;
mod rules;
mod stand_in;

use std::sync::Arc;

use annex_schemas::descriptor::ExtensionDescriptor;
pub use annex_schemas::syntax::tree::DialectKind;
use annex_schemas::syntax::tree::{self, Declaration, DeclarationKind, Name};
use annex_schemas::syntax::{self, Problems, parse_dialect};
use annex_schemas::{CompileError, Source};
use annex_snapshot::View;
pub use map::{MapSchema, Mapped};
use models::Models;
pub use query::{QueryFunction, QuerySchema, Rows};
pub use rules::RuleSchema;

use crate::code::Code;
use crate::lower::{Global, Lowering};
use crate::{Program, RunError};

/// What is already defined. Names may come in any letter case.
pub trait Definitions {
    /// The EXPRESS schema called `schema`, built in or not.
    fn program(&self, schema: &str) -> Option<Arc<Program>>;

    /// The extension called `name`, as it applies to `base`, or to another if it does not serve that.
    fn extension(&self, name: &str, base: &str) -> Option<Arc<ExtensionDescriptor>>;

    /// What the target of a map is defined by. It is a new model, so it has the newest revisions.
    fn newest(&self) -> &dyn Definitions;
}

/// The dialect that a file's first word names, if it names one.
pub fn dialect_of(source: &Source) -> Option<DialectKind> {
    syntax::dialect_of(&source.text)
}

/// A compiled rule, query or map schema.
#[derive(Debug)]
pub enum Dialect {
    /// `RULE_SCHEMA`.
    Rules(RuleSchema),
    /// `QUERY_SCHEMA`.
    Query(QuerySchema),
    /// `SCHEMA_MAP`.
    Map(MapSchema),
}

/// What the three have in common.
#[derive(Debug)]
struct DialectCode {
    name: String,
    /// The base schema, then the extensions, then any target.
    uses: Vec<String>,
    /// The extensions that a model must have for it to start.
    required: Vec<String>,
    declarations: u32,
    code: Code,
}

impl Dialect {
    /// Compiles the one schema of a file.
    pub fn compile(source: &Source, definitions: &dyn Definitions) -> Result<Self, CompileError> {
        source.check()?;
        let mut problems = Problems::default();
        let tree = parse_dialect(&source.text, &mut problems).ok();
        let dialect = tree.and_then(|tree| {
            check_declarations(&tree, &mut problems);
            let models = Models::resolve(&tree, definitions, &mut problems)?;
            let compiler = Compiler {
                lowering: models.lowering(tree.kind, &source.text),
                tree: &tree,
                models,
                problems: &mut problems,
            };
            Some(match tree.kind {
                DialectKind::Rules => Self::Rules(compiler.rule_schema()),
                DialectKind::Query => Self::Query(compiler.query_schema()),
                DialectKind::Map => Self::Map(compiler.map_schema()?),
            })
        });
        problems.finish(source)?;
        dialect.ok_or_else(|| {
            CompileError::of_file(&source.file_name, "this schema cannot be compiled")
        })
    }

    fn compiled(&self) -> &DialectCode {
        match self {
            Self::Rules(it) => &it.compiled,
            Self::Query(it) => &it.compiled,
            Self::Map(it) => &it.compiled,
        }
    }

    /// Which of the three it is.
    pub fn kind(&self) -> DialectKind {
        match self {
            Self::Rules(_) => DialectKind::Rules,
            Self::Query(_) => DialectKind::Query,
            Self::Map(_) => DialectKind::Map,
        }
    }

    /// Its name, as declared.
    pub fn name(&self) -> &str {
        &self.compiled().name
    }

    /// The schema of the models that it is run on.
    pub fn base(&self) -> &str {
        &self.compiled().uses[0]
    }

    /// Every schema and extension that it needs, the base first.
    pub fn uses(&self) -> &[String] {
        &self.compiled().uses
    }

    /// The number of its entities and global rules, of its query functions, or of its maps.
    pub fn declarations(&self) -> u32 {
        self.compiled().declarations
    }
}

impl DialectCode {
    /// Refuses a model that is of another schema or lacks an extension.
    fn admit(&self, view: &View) -> Result<(), RunError> {
        let name = &self.name;
        let base = &self.uses[0];
        if ![view.schema(), view.dictionary().base().name()]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(base))
        {
            return Err(self.other_schema(view.schema()));
        }
        match self.required.iter().find(|name| view.dictionary().extension(name).is_none()) {
            Some(missing) => Err(RunError::NotAttached {
                reader: format!("{name} needs"),
                extension: missing.clone(),
            }),
            None => Ok(()),
        }
    }

    fn other_schema(&self, schema: &str) -> RunError {
        RunError::Invalid(format!(
            "{} is for models of {}, but this one is of {schema}",
            self.name, self.uses[0]
        ))
    }
}

/// Reports the declarations that a kind of schema may not have.
fn check_declarations(tree: &tree::Dialect, problems: &mut Problems) {
    let mut refuse = |name: &Name, sort: &str, allowed_in: Option<DialectKind>| {
        if allowed_in != Some(tree.kind) {
            let home = allowed_in.map_or("an EXPRESS schema".into(), |it| format!("a {it}"));
            problems.report(
                name.span,
                format!("a {} cannot have {sort}; that belongs in {home}", tree.kind),
            );
        }
    };
    for Declaration { name, kind, .. } in &tree.declarations {
        match kind {
            DeclarationKind::Entity(_) => refuse(name, "an ENTITY", Some(DialectKind::Rules)),
            DeclarationKind::Rule(..) => refuse(name, "a RULE", Some(DialectKind::Rules)),
            DeclarationKind::Type(..) => refuse(name, "a TYPE", None),
            DeclarationKind::SubtypeConstraint(_) => refuse(name, "a SUBTYPE_CONSTRAINT", None),
            _ => {}
        }
    }
    tree.views.iter().for_each(|declaration| {
        refuse(&declaration.name, "a VIEW_ENTITY", Some(DialectKind::Query))
    });
    tree.queries.iter().for_each(|declaration| {
        refuse(&declaration.name, "a QUERY_FUNCTION", Some(DialectKind::Query))
    });
    tree.maps.iter().for_each(|it| refuse(&it.name, "a MAP", Some(DialectKind::Map)));
}

/// One schema on its way from tree to code.
struct Compiler<'a> {
    tree: &'a tree::Dialect,
    models: Models,
    lowering: Lowering<'a>,
    problems: &'a mut Problems,
}

impl Compiler<'_> {
    /// Gives a name its meaning in the schema's own scope.
    fn declare(&mut self, name: &Name, global: Global) {
        let own = &mut self.lowering.scopes.all[self.lowering.scope].own;
        if own.insert(name.key(), global).is_some() {
            self.problems.report(name.span, format!("{name} is declared twice"));
        }
    }

    /// Lowers the functions, procedures and constants, and gives what the query functions became.
    fn algorithms(&mut self) -> Vec<Option<Global>> {
        let all = self.tree.queries.iter().chain(&self.tree.declarations);
        let mut reserved: Vec<_> =
            all.clone().map(|declaration| self.lowering.reserve(declaration)).collect();
        let declared = || {
            all.clone()
                .zip(&reserved)
                .filter_map(|(declaration, it)| Some((declaration, it.as_ref()?)))
        };
        declared().for_each(|(declaration, it)| self.declare(&declaration.name, it.clone()));
        declared().for_each(|(declaration, it)| self.lowering.define(declaration, it));
        reserved.truncate(self.tree.queries.len());
        reserved
    }

    fn finish(self, declarations: usize) -> DialectCode {
        for unresolved in self.lowering.unresolved {
            self.problems.report(unresolved.span, unresolved.message);
        }
        DialectCode {
            name: self.tree.name.text.clone(),
            uses: self.models.names(),
            required: self.models.required(),
            declarations: declarations.try_into().unwrap_or(u32::MAX),
            code: self.lowering.code,
        }
    }
}
