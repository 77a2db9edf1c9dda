//! From source text to descriptors: resolves the names in syntax trees and enforces the rules.

mod domain;
mod express;
mod extension;
mod hierarchy;

use std::sync::Arc;

use foldhash::HashSet;

use crate::descriptor::{ExtensionDescriptor, SchemaDescriptor};
use crate::syntax::tree::{Name, Unit};
use crate::syntax::{Problems, parse};
use crate::{CompileError, Dictionary, Source, builtin};

/// What is already defined. Names may come in any letter case.
pub trait Library {
    /// The EXPRESS schema called `name`, built in or not.
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>>;

    /// Whether `name` is an extension schema.
    fn is_extension(&self, name: &str) -> bool;
}

/// One compiled schema.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Compiled {
    /// An EXPRESS schema.
    Schema(SchemaDescriptor),
    /// An extension schema, for one of its bases.
    Extension(ExtensionDescriptor),
}

impl Compiled {
    /// The schema's name, as declared.
    pub fn name(&self) -> &str {
        match self {
            Self::Schema(it) => &it.name,
            Self::Extension(it) => &it.name,
        }
    }
}

/// What a file compiles to.
#[derive(Clone, Debug)]
pub struct Compilation {
    /// In the order of the file. An extension comes once for each of its bases.
    pub schemas: Vec<Compiled>,
    /// What was amiss and did no harm.
    pub warnings: Vec<String>,
}

/// Compiles every schema of a file, in order. They may refer to each other, and to `library`.
pub fn compile(source: &Source, library: &dyn Library) -> Result<Vec<Compiled>, CompileError> {
    compile_for(source, library, &|_| true).map(|compilation| compilation.schemas)
}

/// As [`compile`], with extensions compiled only for the bases whose names are wanted.
pub fn compile_for(
    source: &Source,
    library: &dyn Library,
    is_wanted: &dyn Fn(&str) -> bool,
) -> Result<Compilation, CompileError> {
    source.check()?;
    let mut problems = Problems::default();
    let mut units = parse(&source.text, &mut problems);
    drop_repeated(&mut units, &mut problems);
    if !extension::check_sizes(&units, &mut problems) {
        units.retain(|unit| matches!(unit, Unit::Schema(_)));
    }
    let mut known = Known { units: &units, library, compiled: Vec::new() };
    let schemas = express::compile(&known, &mut problems);
    known.compiled = schemas.into_iter().map(|schema| Arc::new(Dictionary::new(schema))).collect();
    let mut schemas = Vec::new();
    for unit in &units {
        known.check_name(unit, &mut problems);
        match unit {
            Unit::Schema(schema) => {
                let dictionary = known.of_file(&schema.name);
                schemas.extend(
                    dictionary.map(|dictionary| Compiled::Schema(dictionary.descriptor().clone())),
                );
            }
            Unit::Extension(it) => {
                let descriptors = extension::compile(it, &known, is_wanted, &mut problems);
                schemas.extend(descriptors.into_iter().map(Compiled::Extension));
            }
        }
    }
    let warnings = std::mem::take(&mut problems.warnings);
    problems.finish(source).map(|()| Compilation { schemas, warnings })
}

fn drop_repeated(units: &mut Vec<Unit>, problems: &mut Problems) {
    let mut seen = HashSet::default();
    units.retain(|unit| {
        let name = unit.name();
        let is_new = seen.insert(name.key());
        if !is_new {
            problems.report(name.span, format!("this file already has a schema called {name}"));
        }
        is_new
    });
}

/// The schemas that a file may name: its own, which hide those of the library.
struct Known<'a> {
    units: &'a [Unit],
    library: &'a dyn Library,
    /// The file's EXPRESS schemas, once they are compiled.
    compiled: Vec<Arc<Dictionary>>,
}

impl Known<'_> {
    fn unit(&self, name: &Name) -> Option<&Unit> {
        self.units.iter().find(|unit| unit.name().is(&name.text))
    }

    fn of_file(&self, name: &Name) -> Option<&Arc<Dictionary>> {
        self.compiled.iter().find(|dictionary| name.is(dictionary.name()))
    }

    fn is_extension(&self, name: &Name) -> bool {
        match self.unit(name) {
            Some(unit) => matches!(unit, Unit::Extension(_)),
            None => self.library.is_extension(&name.text),
        }
    }

    fn report_unknown(&self, name: &Name, problems: &mut Problems) {
        let own = self.units.iter().filter(|unit| matches!(unit, Unit::Schema(_)));
        let mut hint = match builtin::nearest(&name.text).filter(|it| !name.is(it)) {
            Some(nearest) => format!("; did you mean {nearest}?"),
            None => {
                problems.hint(&name.text, own.map(|unit| &*unit.name().text).chain(builtin::NAMES))
            }
        };
        if hint.is_empty() {
            "; define it first, or put it in this file".clone_into(&mut hint);
        }
        problems.report(name.span, format!("there is no schema {name}{hint}"));
    }

    /// A name may be defined again, but only as the same kind of schema.
    fn check_name(&self, unit: &Unit, problems: &mut Problems) {
        let name = unit.name();
        let is_schema =
            || self.library.schema(&name.text).is_some_and(|dictionary| name.is(dictionary.name()));
        let holder = match unit {
            Unit::Schema(_) if self.library.is_extension(&name.text) => "an extension",
            Unit::Extension(_) if is_schema() => "an EXPRESS schema",
            _ => return,
        };
        problems.report(name.span, format!("{name} is the name of {holder}; choose another"));
    }
}
