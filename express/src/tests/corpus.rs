//! Published schemas and files, which are found through `ANNEX_CORPUS`.

use std::path::PathBuf;
use std::sync::Arc;

use annex_schemas::{InstanceId, Source};
use foldhash::HashMap;

use super::{Cancel, Defined, Outcome, Program, format_value, read};

/// The files of one folder, by name.
fn files(folder: &str) -> Vec<(String, Vec<u8>)> {
    let corpus = PathBuf::from(std::env::var_os("ANNEX_CORPUS").expect("ANNEX_CORPUS is not set"));
    let paths = std::fs::read_dir(corpus.join(folder)).unwrap().map(|it| it.unwrap().path());
    paths
        .map(|it| (it.file_name().unwrap().to_string_lossy().into(), std::fs::read(it).unwrap()))
        .collect()
}

fn program(name: &str, bytes: &[u8]) -> Arc<Program> {
    Defined::of(&[&Source::decode(name, bytes).unwrap().text]).last()
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn published_schemas_compile_and_step_files_leave_no_rule_unevaluated() {
    let mut programs = HashMap::default();
    for (name, bytes) in files("express") {
        let program = program(&name, &bytes);
        // The first edition of AP203 keeps a branch for derived units, though it has none.
        let is_excused = |it: &&String| {
            name.starts_with("AP203_") && it.starts_with("derive_dimensional_exponents:")
        };
        assert_eq!(program.unresolved().iter().find(|it| !is_excused(it)), None, "{name}");
        programs.insert(program.dictionary().name().to_ascii_uppercase(), program);
    }
    for (name, bytes) in files("step") {
        let view =
            read(&bytes, |schema| programs[&schema.to_ascii_uppercase()].dictionary().clone());
        let findings = programs[&view.schema().to_ascii_uppercase()]
            .validate(&view, None, &Cancel::default())
            .unwrap();
        assert_eq!(findings.iter().find(|it| it.outcome == Outcome::NotEvaluated), None, "{name}");
    }
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn the_official_text_derives_attributes_of_a_model_with_the_built_in_dictionary() {
    let (name, bytes) =
        files("express").into_iter().find(|(name, _)| name.starts_with("IFC4_")).unwrap();
    let program = program(&name, &bytes);
    let view = Defined::default()
        .model(
            "IFC4",
            "
        #1=IFCCARTESIANPOINT((0.,0.,0.)); #2=IFCDIRECTION((0.,0.,2.)); #3=IFCDIRECTION((0.,3.,4.));
        #4=IFCAXIS2PLACEMENT3D(#1,#2,#3); #5=IFCSIUNIT(*,.FORCEUNIT.,$,.NEWTON.);",
        )
        .0;
    let derive = |id, name| {
        format_value(
            &program.derive(&view, InstanceId(id), name, &Cancel::default()).unwrap().unwrap(),
        )
    };
    assert_eq!(derive(4, "Dim"), "3");
    assert_eq!(
        derive(4, "P"),
        "(IFCDIRECTION(((0.,1.,0.))),IFCDIRECTION(((-1.,0.,0.))),IFCDIRECTION(((0.,0.,1.))))"
    );
    assert_eq!(derive(5, "Dimensions"), "IFCDIMENSIONALEXPONENTS((1,1,-2,0,0,0,0))");
}
