//! No input panics, overflows the stack of a test's thread, or goes without a limit.

use proptest::prelude::*;
use proptest::sample::Index;

use super::{ACOUSTICS, Defined, FACILITY, WORKSHOP, print};
use crate::limits::{
    MAX_ANCESTORS, MAX_ENTITY_ATTRIBUTES, MAX_ERRORS, MAX_ERRORS_SHOWN, MAX_EXTENSION_ATTRIBUTES,
    MAX_EXTENSION_DECLARATIONS, MAX_EXTENSION_INVERTED, MAX_NESTING, MAX_SCHEMAS,
};
use crate::syntax::{Problems, parse, tokenize};
use crate::{Compiled, Dictionary, Source, dictionary_model};

fn schema(declarations: &str) -> String {
    format!("SCHEMA s; {declarations} END_SCHEMA;")
}

fn numbered(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// What surrounds a nest, then what opens a level, the core, and what closes a level.
const NESTS: [(&str, &str, &str, &str); 11] = [
    ("TYPE t = REAL; WHERE #; END_TYPE;", "1 = 1 + 1 * 1 ** (", "1", ").a"),
    ("TYPE t = REAL; WHERE #; END_TYPE;", "NOT ", "a", ""),
    ("TYPE t = REAL; WHERE #; END_TYPE;", "f(", "1", ")"),
    ("TYPE t = REAL; WHERE #; END_TYPE;", "a[", "1", "]"),
    ("TYPE t = REAL; WHERE #; END_TYPE;", "{1 < 2 < ", "1", "}"),
    ("TYPE t = REAL; WHERE #; END_TYPE;", "QUERY(a <* b | ", "1", ")"),
    ("TYPE t = #; END_TYPE;", "LIST OF ", "REAL", ""),
    ("ENTITY e SUPERTYPE OF #; END_ENTITY;", "ONEOF (e AND ", "e", ")"),
    ("PROCEDURE p; # END_PROCEDURE;", "IF a THEN ", ";", " END_IF;"),
    ("PROCEDURE p; # END_PROCEDURE;", "CASE a OF 1 : ", ";", " END_CASE;"),
    ("#", "FUNCTION f : REAL; ", "", " END_FUNCTION;"),
];

#[test]
fn nesting_is_limited() {
    for (around, open, core, close) in NESTS {
        let nest = |depth| {
            schema(
                &around.replace('#', &[&open.repeat(depth), core, &close.repeat(depth)].concat()),
            )
        };
        let deep = nest(MAX_NESTING - 2);
        Defined::default().compile(&deep);
        let tree = parse(&deep, &mut Problems::default());
        assert!(tree == tree.clone() && format!("{tree:?}").len() > deep.len());
        let errors = Defined::default().errors(&nest(5_000));
        assert!(errors[0].contains("nested more than"), "{open}: {}", errors[0]);
    }
}

#[test]
fn long_chains_are_flat() {
    let chain = format!("0{}", " + 1".repeat(50_000));
    let path = ".a[1]".repeat(50_000);
    let text = schema(&format!("TYPE t = STRING({chain}); WHERE SELF{path}; END_TYPE;"));
    assert!(print(&Defined::default().compile(&text)).contains("STRING(50000)"));
}

#[test]
fn sizes_are_limited() {
    let extension = |it: String| format!("EXTENSION_SCHEMA x FOR IFC4; {it} END_EXTENSION_SCHEMA;");
    let attributes = |count| numbered(count, |it| format!("a{it} : REAL;"));
    let heirs = "ENTITY e0; END_ENTITY;".to_owned()
        + &numbered(MAX_ANCESTORS + 1, |it| {
            format!("ENTITY e{} SUBTYPE OF (e{it}); END_ENTITY;", it + 1)
        });
    let aliases = numbered(MAX_ANCESTORS + 1, |it| format!("TYPE t{} = t{it}; END_TYPE;", it + 1));
    let inverted = ", e.a".repeat(MAX_EXTENSION_INVERTED);
    for (text, expected) in [
        (schema(&heirs), "more than 128 supertypes"),
        (extension(heirs), "more than 128 supertypes"),
        (schema(&format!("TYPE t0 = REAL; END_TYPE; {aliases}")), "more than 128 other types"),
        (schema(&format!("ENTITY {}; END_ENTITY;", "e".repeat(256))), "at most 255 characters"),
        (
            schema(&format!(
                "ENTITY e; {} END_ENTITY; ENTITY f SUBTYPE OF (e); b : REAL; END_ENTITY;",
                attributes(MAX_ENTITY_ATTRIBUTES)
            )),
            "f has more than 2000 attributes",
        ),
        (
            numbered(MAX_SCHEMAS + 1, |it| format!("SCHEMA s{it}; END_SCHEMA;")),
            "at most 2000 schemas",
        ),
        (
            extension("ENTITY e; END_ENTITY;".repeat(MAX_EXTENSION_DECLARATIONS + 1)),
            "1000 declarations",
        ),
        (
            extension(format!(
                "ENTITY e; {} END_ENTITY;",
                attributes(MAX_EXTENSION_ATTRIBUTES + 1)
            )),
            "5000 attributes",
        ),
        (
            extension(format!("ENTITY e; INVERSE i : e FOR (e.a{inverted}); END_ENTITY;")),
            "500 attributes after",
        ),
    ] {
        let errors = Defined::default().errors(&text);
        assert!(errors.len() == 1 && errors[0].contains(expected), "{expected}: {errors:?}");
    }
}

#[test]
fn errors_are_limited() {
    let text = schema(&"TYPE ; END_TYPE;\n".repeat(2 * MAX_ERRORS));
    let error = Defined::default().try_compile(&text).unwrap_err();
    assert_eq!(error.diagnostics().len(), MAX_ERRORS);
    assert_eq!(error.to_string().matches("error:").count(), MAX_ERRORS_SHOWN);
    assert!(error.to_string().ends_with("... and at least 975 more"));
}

/// Whatever compiles prints as text that compiles to the same, and has a dictionary model.
fn check_any(text: &str) {
    let library = Defined::default();
    match library.try_compile(text) {
        Err(error) => assert!(error.to_string().contains(&error.diagnostics()[0].message)),
        Ok(compiled) => {
            let printed: String = compiled.iter().map(print).collect();
            assert_eq!(library.try_compile(&printed).unwrap(), compiled);
            if let Compiled::Schema(schema) = &compiled[0] {
                let records = dictionary_model(&Dictionary::new(schema.clone()), None);
                assert!(records.iter().all(|it| !it.entity.is_empty()));
            }
        }
    }
}

const INTERFACING: &str = "SCHEMA user; USE FROM workshop (rental AS lease, finish);
    REFERENCE FROM workshop; USE FROM user;
    TYPE shine = ENUMERATION BASED_ON finish WITH (waxed); END_TYPE;
    ENTITY loan SUBTYPE OF (lease); SELF\\item.note : code; END_ENTITY; END_SCHEMA;
    EXTENSION_SCHEMA x FOR user; EXTEND_ENTITY tool; next : tool; END_EXTEND_ENTITY;
    ENTITY hire SUBTYPE OF (loan, tool); INVERSE after : SET OF tool FOR next; END_ENTITY;
    END_EXTENSION_SCHEMA;";

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn mutated_samples_compile_or_are_refused(
        sample in 0..4_usize,
        edits in prop::collection::vec((0..5, any::<Index>(), any::<Index>()), 0..4),
    ) {
        let text = [FACILITY, ACOUSTICS, WORKSHOP, &format!("{WORKSHOP}{INTERFACING}")][sample].to_owned();
        let tokens = tokenize(&text, &mut Problems::default());
        let mut words: Vec<_> = tokens.iter().map(|it| &text[it.span.range()]).collect();
        let names: Vec<_> = words.iter().copied().filter(|it| it.contains(char::is_lowercase)).collect();
        for (edit, at, other) in edits {
            let at = at.index(words.len());
            match edit {
                0 => words[at] = "",
                1 => words.insert(at, *other.get(&words)),
                2 => words.truncate(at + 1),
                // One name for another mostly keeps the syntax, and so reaches the later passes.
                _ => {
                    if let Some(name) = words[at..].iter_mut().find(|it| names.contains(it)) {
                        *name = *other.get(&names);
                    }
                }
            }
        }
        check_any(&words.join(" "));
    }

    #[test]
    fn any_bytes_compile_or_are_refused(at in any::<Index>(), bytes in any::<Vec<u8>>()) {
        let file = [&WORKSHOP.as_bytes()[..at.index(WORKSHOP.len())], &bytes].concat();
        if let Ok(source) = Source::decode("test.exp", &file) {
            check_any(&source.text);
        }
    }

    #[test]
    fn any_characters_compile_or_are_refused(text in "(SCHEMA s;)?([ \t\r\n(*)'\"%1.e;-]|\\PC|\u{300}){0,40}") {
        check_any(&text);
    }
}
