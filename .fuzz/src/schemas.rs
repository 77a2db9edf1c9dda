//! The EXPRESS and extension compilers.

use std::sync::Arc;

use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::{
    Compiled, Dictionary, ModelDictionary, Source, builtin, compile, print_extension, print_schema,
};

/// Whatever compiles can be laid out and printed.
pub fn check(bytes: &[u8]) {
    for compiled in compile_bytes(bytes).unwrap_or_default() {
        match compiled {
            Compiled::Schema(schema) => {
                print_schema(&schema);
                let dictionary = ModelDictionary::new(Dictionary::new(schema).into(), Vec::new());
                for entity in &dictionary.base().descriptor().entities {
                    assert!(dictionary.layout(None, &entity.name).is_known);
                }
            }
            Compiled::Extension(extension) => check_extension(extension),
        }
    }
}

/// An extension of a built-in schema also compiles to the same again from how it is printed.
fn check_extension(extension: ExtensionDescriptor) {
    let printed = print_extension(&extension);
    let Some(base) = builtin::dictionary(&extension.base) else { return };
    assert_eq!(compile_bytes(printed.as_bytes()), Ok(vec![Compiled::Extension(extension.clone())]));
    let extension = Arc::new(extension);
    let dictionary = ModelDictionary::new(base, vec![extension.clone()]);
    for declaration in &extension.declarations {
        assert!(dictionary.layout(Some(&extension.name), &declaration.name).is_known);
    }
}

fn compile_bytes(bytes: &[u8]) -> Result<Vec<Compiled>, String> {
    let compiled =
        Source::decode("input", bytes).and_then(|source| compile(&source, &builtin::Schemas));
    compiled.map_err(|error| error.to_string())
}
