//! Meshes, as `export -o x.glb` writes them.

mod glb;
mod random;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use self::glb::Solid;
use crate::harness::{Annex, repository, step_file};

fn with_example() -> Annex {
    let annex = Annex::local();
    annex.ok(&format!("import {}", repository("examples/house/house.ifc")));
    annex
}

fn file_of(annex: &Annex, arguments: &str) -> Vec<u8> {
    annex.ok(&format!("export {arguments} -o shapes.glb"));
    std::fs::read(annex.path("shapes.glb")).unwrap()
}

fn exported(annex: &Annex, arguments: &str) -> BTreeMap<u64, Solid> {
    glb::read(&file_of(annex, arguments)).1
}

fn cached(annex: &Annex) -> BTreeSet<PathBuf> {
    let entries = |folder: PathBuf| {
        folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path())
    };
    entries(annex.path("store/meshes")).flat_map(entries).collect()
}

#[test]
fn a_new_version_meshes_only_the_shapes_that_changed() {
    let annex = with_example();
    let first = file_of(&annex, "house");
    let at_first = cached(&annex).len();
    assert!(at_first > 10);

    annex.ok("set house 20 Name=Moved x=20m Pset_WallCommon.FireRating=EI30");
    annex.ok("branch house option");
    assert!((exported(&annex, "option")[&20].max[0] - 20.0).abs() < 1e-4);
    assert_eq!(cached(&annex).len(), at_first);
    // The wall loses a hole.
    let before = exported(&annex, "house")[&23].volume;
    let opening = annex.ids("list house \"IfcOpeningElement, Name*=Store, Name*=door\"")[0];
    annex.ok(&format!("delete house 31 {opening} --unlink"));
    assert!((exported(&annex, "house")[&23].volume - before - 0.8 * 2.0 * 0.1).abs() < 1e-4);
    assert_eq!(cached(&annex).len(), at_first + 1);

    for (index, path) in cached(&annex).iter().enumerate() {
        let bytes = std::fs::read(path).unwrap();
        std::fs::write(path, &bytes[..bytes.len() * (index % 3) / 3]).unwrap();
    }
    assert!(file_of(&annex, "house@1") == first, "a damaged cache is believed");
    annex.ok("model delete option");
    annex.ok("model delete house");
    assert_eq!(cached(&annex), BTreeSet::new());
}

#[test]
fn a_shape_has_the_colour_of_its_style() {
    let annex = with_example();
    annex.ok("set house --where IfcColourRgb Red=1 Green=0 Blue=0");
    assert_eq!(exported(&annex, "house")[&20].colours, [serde_json::json!([1.0, 0.0, 0.0, 1.0])]);
}

/// The invariant: what earlier versions have left in the cache never shows in a file.
#[test]
fn after_random_edits_on_two_branches_the_cache_changes_no_byte() {
    let mut random = fastrand::Rng::with_seed(7);
    let annex = with_example();
    annex.ok("branch house option");
    let mut files = BTreeSet::new();
    for step in 0..24 {
        let model = random.choice(["house", "option"]).unwrap();
        let mut any =
            |entity: &str| random.choice(annex.ids(&format!("list {model} {entity}"))).unwrap();
        let number = f64::from(step + 1) / 32.0;
        annex.ok(&match step % 6 {
            0 => format!("set {model} {} Red={number}", any("IfcColourRgb")),
            1 => format!("delete {model} {}", any("IfcStyledItem")),
            2 => format!(
                "set {model} {} Item=#{}",
                any("IfcStyledItem"),
                any("IfcExtrudedAreaSolid")
            ),
            3 => format!("set {model} {} XDim={number}", any("IfcRectangleProfileDef")),
            4 => format!(
                "set {model} {} Items+=#{}",
                any("IfcShapeRepresentation"),
                any("IfcExtrudedAreaSolid")
            ),
            _ => format!("revert {model}@{}", annex.version(model) / 2 + 1),
        });
        for version in
            [model.to_owned(), format!("{model}@{}", random.u64(1..=annex.version(model)))]
        {
            let file = file_of(&annex, &version);
            let fresh = Annex::local();
            fresh.write("fresh.ifc", annex.ok(&format!("export {version}")));
            fresh.ok(&format!("import fresh.ifc --model {model}"));
            assert!(file == file_of(&fresh, model), "step {step}: {version}");
            files.insert(file);
        }
    }
    assert!(files.len() > 15, "{}", files.len());
}

#[test]
fn an_element_that_cannot_be_meshed_is_named_and_the_rest_is_shown() {
    let annex = with_example();
    let all = exported(&annex, "house").len();
    let solid = annex.json("list house #23 --columns Representation.Representations.Items.id");
    let solid = &solid["columns"]["Representation.Representations.Items.id"][0];
    annex.ok("new house IfcProfileDef ProfileType=AREA ProfileName=Unknown");
    let profile = annex.ids("list house \"IfcProfileDef, ProfileName=Unknown\"")[0];
    annex.ok(&format!("set house {solid} SweptArea=#{profile}"));
    let said = annex.says("export house -o shapes.glb");
    assert!(said.contains("not shown") && said.contains("#23"), "{said}");
    let (gltf, solids) = glb::read(&file_of(&annex, "house"));
    assert_eq!(
        (solids.len(), &gltf["scenes"][0]["extras"]["flaws"][0]["id"]),
        (all - 1, &23.into())
    );
}

#[test]
fn a_selector_chooses_and_a_model_without_shapes_says_so() {
    let annex = with_example();
    assert_eq!(exported(&annex, "house --where IfcDoor").into_keys().collect::<Vec<_>>(), [30, 31]);
    annex.ok(&format!("import {} --model bare", repository("tests/fixtures/house.ifc")));
    assert!(annex.ok("export bare -o bare.glb").contains("0 shapes"));
    assert!(exported(&annex, "bare").is_empty());
    annex.write("part.stp", step_file("PARTS", "#1=PART('a');"));
    annex.ok("import part.stp");
    annex.fails("export part -o part.glb", &["IFC"]);
    assert!(!annex.path("part.glb").exists());
}

/// A track that runs north from (100, 200), and rises by three in four from a height of 10.
const TRACK: &str = "
#1=IFCCARTESIANPOINT((0.,0.));#2=IFCDIRECTION((1.,0.));#3=IFCVECTOR(#2,1.);#4=IFCLINE(#1,#3);
#5=IFCCARTESIANPOINT((100.,200.));#6=IFCDIRECTION((0.,1.));#7=IFCAXIS2PLACEMENT2D(#5,#6);
#8=IFCCURVESEGMENT(.DISCONTINUOUS.,#7,IFCLENGTHMEASURE(0.),IFCLENGTHMEASURE(400.),#4);#9=IFCCOMPOSITECURVE((#8),.F.);
#10=IFCCARTESIANPOINT((0.,10.));#11=IFCDIRECTION((0.8,0.6));#12=IFCAXIS2PLACEMENT2D(#10,#11);
#13=IFCCURVESEGMENT(.DISCONTINUOUS.,#12,IFCLENGTHMEASURE(0.),IFCLENGTHMEASURE(500.),#4);
#14=IFCGRADIENTCURVE((#13),.F.,#9,$);#15=IFCSEGMENTEDREFERENCECURVE((#13),.F.,#14,$);
#20=IFCRECTANGLEPROFILEDEF(.AREA.,$,$,0.2,2.);#21=IFCDIRECTION((0.,0.,1.));#22=IFCEXTRUDEDAREASOLID(#20,$,#21,0.1);
#23=IFCSHAPEREPRESENTATION($,'Body','SweptSolid',(#22));#24=IFCPRODUCTDEFINITIONSHAPE($,$,(#23));
#30=IFCPOINTBYDISTANCEEXPRESSION(IFCLENGTHMEASURE(40.),3.,$,$,#14);#31=IFCAXIS2PLACEMENTLINEAR(#30,$,$);
#32=IFCLINEARPLACEMENT($,#31,$);#33=IFCTRACKELEMENT('0000000000000000000033',$,$,$,$,#32,#24,$,$);
#40=IFCPOINTBYDISTANCEEXPRESSION(IFCLENGTHMEASURE(80.),$,$,$,#15);#41=IFCAXIS2PLACEMENTLINEAR(#40,$,$);
#42=IFCLINEARPLACEMENT($,#41,$);#43=IFCTRACKELEMENT('0000000000000000000043',$,$,$,$,#42,#24,$,$);";

#[test]
fn sleepers_stand_at_their_stations_and_share_a_mesh() {
    let annex = Annex::local();
    annex.write("track.ifc", step_file("IFC4X3_ADD2", TRACK));
    annex.ok("import track.ifc");
    let (gltf, solids) = glb::read(&file_of(&annex, "track"));
    assert_eq!(gltf["meshes"].as_array().unwrap().len(), 1);
    for (id, expected) in [(33, [96.0, 239.86, 39.94]), (43, [99.0, 279.86, 69.94])] {
        let is_there = expected
            .iter()
            .zip(solids[&id].min)
            .all(|(expected, found)| (expected - found).abs() < 1e-3);
        assert!(is_there, "{:?}", solids[&id]);
    }
    let said = annex.says("export track -o track.glb");
    assert!(said.contains("cant") && said.contains("#43") && !said.contains("#33"), "{said}");
}
