//! Files with anchors, references to other files and several DATA sections.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use crate::harness::{Annex, step_file};

/// A file of these parts with random ids. A part's number decides its section, whether it has an
/// anchor, and whether it refers to another file.
fn file(parts: &[usize], random: &mut Rng) -> String {
    let mut ids: Vec<_> = (1..200).collect();
    random.shuffle(&mut ids);
    let mut anchors = String::new();
    let mut sections = [String::new(), String::new(), String::new()];
    let mut references = format!("#{}=<unused.stp>;\n", ids[198]);
    for (at, part) in parts.iter().enumerate() {
        let id = ids[2 * at];
        let outside = ids[2 * at + 1];
        let mut second = "$".to_owned();
        if part % 2 == 0 {
            writeln!(anchors, "<a{part}>=#{id};").unwrap();
        }
        if part % 5 == 0 {
            writeln!(references, "#{outside}=<p{part}.stp>;").unwrap();
            second = format!("#{outside}");
        }
        writeln!(sections[part % 3], "#{id}=PART('p{part}',{second});").unwrap();
    }
    let [one, two, three] = sections;
    let data = format!("{one}ENDSEC;\nDATA('1',('B'));\n{two}ENDSEC;\nDATA('2',('C'));\n{three}");
    let start =
        format!("ANCHOR;\n{anchors}ENDSEC;\nREFERENCE;\n{references}ENDSEC;\nDATA('0',('A'));");
    step_file("A','B','C", data.trim_end()).replacen("DATA;", &start, 1)
}

/// What a file says, whatever its ids: each line with its section, and with each id replaced by
/// what it stands for.
fn meaning(text: &str) -> BTreeSet<String> {
    let target = |id: &str| {
        let mut definitions = text.lines().filter_map(|line| line.strip_prefix(&format!("#{id}=")));
        let only = definitions.next().unwrap().split(',').next().unwrap();
        assert_eq!(definitions.next(), None);
        only
    };
    let mut section = "";
    let mut meaning = BTreeSet::new();
    for line in text.lines() {
        if ["ANCHOR", "REFERENCE", "DATA"].iter().any(|it| line.starts_with(it)) {
            section = line;
        }
        let mut pieces = line.split('#');
        let mut said = format!("{section} {}", pieces.next().unwrap());
        for piece in pieces {
            let (id, rest) = piece.split_at(piece.find(|it: char| !it.is_ascii_digit()).unwrap());
            write!(said, "{}{rest}", target(id)).unwrap();
        }
        meaning.insert(said);
    }
    meaning
}

/// Invariant: the export says what the file said that was last imported, or merged in.
#[test]
fn sections_survive_check_ins_that_renumber_and_merges() {
    for seed in 0..4 {
        let annex = Annex::local();
        let mut random = Rng::with_seed(seed);
        let mut import = |model: &str| {
            let parts: Vec<_> = (0..30).filter(|part| *part < 3 || random.u8(..4) > 0).collect();
            let text = file(&parts, &mut random);
            annex.write("f.stp", &text);
            annex.ok(&format!("import f.stp --model {model} --force"));
            assert_eq!(
                meaning(&annex.ok(&format!("export {model}"))),
                meaning(&text),
                "seed {seed}"
            );
            text
        };
        import("m");
        import("m");
        let version = annex.version("m");
        annex.ok("import f.stp --model m");
        assert_eq!(annex.version("m"), version, "seed {seed}");

        annex.ok("branch m b");
        let theirs = import("b");
        // This takes an id that the branch has given to another.
        annex.define(
            "SCHEMA A; ENTITY part; name : STRING; other : OPTIONAL part; END_ENTITY; END_SCHEMA;",
        );
        for line in ["model schema m A", "model schema b A", "new m part name=mine", "merge b m"] {
            annex.ok(line);
        }
        let merged = annex.ok("export m");
        let ours: String = merged.split_inclusive('\n').filter(|it| !it.contains("mine")).collect();
        assert_eq!(meaning(&ours), meaning(&theirs), "seed {seed}");
        annex.ok("verify");
    }
}

/// Invariant: where each side adds parts of its own, the merge says what a file of them all does.
#[test]
fn a_merge_has_the_anchors_references_and_sections_of_both_sides() {
    for seed in 0..4 {
        let annex = Annex::local();
        let mut random = Rng::with_seed(seed);
        // Each part is in the base, or added by us, or added by them.
        let owners: Vec<_> =
            (0..30).map(|part| if part < 9 { 0 } else { random.usize(..3) }).collect();
        let mut file_of = |sides: &[usize]| {
            file(
                &(0..30).filter(|part| sides.contains(&owners[*part])).collect::<Vec<_>>(),
                &mut random,
            )
        };
        annex.write("base.stp", file_of(&[0]));
        annex.write("ours.stp", file_of(&[0, 1]));
        annex.write("theirs.stp", file_of(&[0, 2]));
        for line in [
            "import base.stp --model m",
            "branch m b",
            "import ours.stp --model m",
            "import theirs.stp --model b",
            "merge b m",
            "merge m b",
        ] {
            annex.ok(line);
        }
        let expected = meaning(&file_of(&[0, 1, 2]));
        for model in ["m", "b"] {
            assert_eq!(meaning(&annex.ok(&format!("export {model}"))), expected, "seed {seed}");
        }
    }
}

#[test]
fn a_merge_keeps_a_reference_that_one_side_removed_and_the_other_came_to_use() {
    let annex = Annex::local();
    let linked =
        |data| step_file("A", data).replace("DATA;", "REFERENCE;\n#5=<o.stp>;\nENDSEC;\nDATA;");
    annex.write("m.stp", linked("#1=P('a');#2=Q(#5);"));
    annex.write("more.stp", linked("#1=P('a');#2=Q(#5);#3=R(#5);"));
    annex.write("less.stp", step_file("A", "#1=P('a');"));
    for line in [
        "import m.stp",
        "branch m b",
        "import more.stp --model b",
        "import less.stp --model m",
        "merge b m",
    ] {
        annex.ok(line);
    }
    let export = annex.ok("export m");
    assert!(export.contains("#5=<o.stp>;") && export.contains("=R(#5);"), "{export}");
}

#[test]
fn the_anchor_of_a_deleted_instance_stands_for_nothing() {
    let annex = Annex::local();
    let links = "ANCHOR;\n<wall>=#1;\nENDSEC;\nREFERENCE;\n#9=<b.ifc#x>;\nENDSEC;\nDATA;";
    annex.write("m.ifc", step_file("IFC4", "#1=IFCMATERIAL('a',$,$);").replace("DATA;", links));
    annex.ok("import m.ifc");
    annex.ok("delete m 1");
    annex.ok("new m IfcMaterial Name=b");
    let export = annex.ok("export m");
    assert!(export.contains("<wall>=$;") && export.contains("#10=IFCMATERIAL"), "{export}");
}
