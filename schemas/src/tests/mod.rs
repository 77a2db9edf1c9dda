//! Tests that go through the compiler, and what they share.

mod builtin;
mod corpus;
mod sdai;

use std::sync::Arc;

use crate::descriptor::{ExtensionDescriptor, SchemaDescriptor};
use crate::{
    CompileError, Compiled, Dictionary, Library, Source, compile, print_extension, print_schema,
};

const FACILITY: &str = include_str!("../../samples/facility.eex");
const ACOUSTICS: &str = include_str!("../../samples/acoustics-early-syntax.eex");

/// The built-in schemas, these others, and an extension called Costs.
#[derive(Default)]
struct Defined(Vec<Arc<Dictionary>>);

impl Library for Defined {
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>> {
        let defined = self.0.iter().find(|it| it.name().eq_ignore_ascii_case(name));
        defined.cloned().or_else(|| crate::builtin::dictionary(name))
    }

    fn is_extension(&self, name: &str) -> bool {
        name.eq_ignore_ascii_case("Costs")
    }
}

impl Defined {
    fn try_compile(&self, text: &str) -> Result<Vec<Compiled>, CompileError> {
        compile(&Source { file_name: "test.exp".to_owned(), text: text.to_owned() }, self)
    }

    /// The last schema of `text`, which must also survive being printed.
    #[track_caller]
    fn compile(&self, text: &str) -> Compiled {
        let compiled = self.try_compile(text).unwrap().pop().unwrap();
        let printed = print(&compiled);
        assert!(self.try_compile(&printed).unwrap() == [compiled.clone()], "{printed:.2000}");
        compiled
    }

    #[track_caller]
    fn express(&self, text: &str) -> SchemaDescriptor {
        let Compiled::Schema(schema) = self.compile(text) else { panic!("not a schema") };
        schema
    }

    #[track_caller]
    fn extension(&self, text: &str) -> ExtensionDescriptor {
        let Compiled::Extension(extension) = self.compile(text) else { panic!("not an extension") };
        extension
    }
}

fn print(compiled: &Compiled) -> String {
    match compiled {
        Compiled::Schema(schema) => print_schema(schema),
        Compiled::Extension(extension) => print_extension(extension),
    }
}

#[test]
fn the_samples_compile() {
    assert_eq!(Defined::default().extension(FACILITY).declarations.len(), 5);
    assert_eq!(Defined::default().extension(ACOUSTICS).declarations.len(), 3);
}
