//! Tests that go through the compiler, and what they share.

mod builtin;
mod corpus;
mod express;
mod extension;
mod interface;
mod layout;
mod robustness;
mod sdai;
mod source;
mod syntax;

use std::sync::Arc;

use crate::descriptor::{ExtensionDescriptor, SchemaDescriptor};
use crate::{
    CompileError, Compiled, Dictionary, Library, Source, compile, print_extension, print_schema,
};

const FACILITY: &str = include_str!("../../samples/facility.eex");
const ACOUSTICS: &str = include_str!("../../samples/acoustics-early-syntax.eex");
const WORKSHOP: &str = include_str!("../../samples/workshop.exp");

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

    /// Each error of `text` as `line: message`.
    #[track_caller]
    fn errors(&self, text: &str) -> Vec<String> {
        let Err(error) = self.try_compile(text) else { panic!("this compiles: {text:.500}") };
        error.diagnostics().iter().map(|it| format!("{}: {}", it.line, it.message)).collect()
    }

    /// Checks that `text` has an error on each line that ends in a remark `--! start of message`,
    /// and no other.
    #[track_caller]
    fn check_errors(&self, text: &str) {
        let marked = (1..)
            .zip(text.lines())
            .filter_map(|(at, it)| Some(format!("{at}:{}", it.split_once("--!")?.1)));
        let expected: Vec<_> = marked.collect();
        let found = self.errors(text);
        let agree = expected.len() == found.len()
            && found.iter().zip(&expected).all(|(a, b)| a.starts_with(b));
        assert!(agree, "expected {expected:#?}, found {found:#?}");
    }

    /// The last schema of `text`, which must also survive being printed.
    #[track_caller]
    fn compile(&self, text: &str) -> Compiled {
        let mut compiled = self.try_compile(text).unwrap();
        let printed: String = compiled.iter().map(print).collect();
        assert!(self.try_compile(&printed).unwrap() == compiled, "{printed:.2000}");
        compiled.pop().unwrap()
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
