use std::collections::BTreeMap;

use proptest::prelude::*;

use super::{FACILITY, Model, assert_refused, catalog, dangling, every_kind, old_wall, walls};

const FIRE: &str = "Pset_WallCommon.FireRating";

/// Walls #1 to #3 and their type #4, sharing relationships, sets and properties in every way.
fn tangle() -> Model {
    Model::ifc4(
        "#1=IFCWALL('a'); #2=IFCWALL('b'); #3=IFCWALL('c'); #4=IFCWALLTYPE('t',$,$,$,$,(#23));
        #10=IFCPROPERTYSINGLEVALUE('A',$,IFCINTEGER(1)); #11=IFCPROPERTYSINGLEVALUE('B',$,IFCINTEGER(2));
        #12=IFCPROPERTYSINGLEVALUE('A',$,IFCINTEGER(3)); #13=IFCCOMPLEXPROPERTY('C',$,'u',(#10,#11));
        #14=IFCPROPERTYSINGLEVALUE('B',$,IFCINTEGER(4)); #15=IFCPROPERTYSINGLEVALUE('B',$,IFCINTEGER(5));
        #20=IFCPROPERTYSET('d',$,'S',$,(#10,#11,#13)); #21=IFCPROPERTYSET('e',$,'S',$,(#12));
        #22=IFCPROPERTYSET('f',$,'T',$,(#10,#14,#15,#99)); #23=IFCPROPERTYSET('g',$,'T',$,(#12,#13));
        #30=IFCRELDEFINESBYPROPERTIES('h',$,$,$,(#1,#2),IFCPROPERTYSETDEFINITIONSET((#20,#22)));
        #31=IFCRELDEFINESBYPROPERTIES('i',$,$,$,(#1),#21);
        #32=IFCRELDEFINESBYPROPERTIES('j',$,$,$,(#3),#20);
        #33=IFCRELDEFINESBYPROPERTIES('k',$,$,$,(#3),#23);
        #34=IFCRELDEFINESBYTYPE('l',$,$,$,(#1,#3),#4);",
    )
}

const NAMES: [&str; 8] = ["S.A", "S.B", "S.C.A", "S.C.B", "T.A", "T.B", "T.C.A", "U.A"];

/// The values that the instances have themselves.
fn own_values(model: &Model) -> BTreeMap<(u64, &'static str), String> {
    let places = (1..=4).flat_map(|id| NAMES.map(|name| (id, name)));
    let values = places.map(|(id, name)| ((id, name), model.get(id, name)));
    values.filter(|(_, it)| it != "-" && !it.contains("from")).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(64) })]

    #[test]
    fn a_change_is_seen_by_one_instance_under_one_name(
        changes in prop::collection::vec((1..=4_u64, 0..NAMES.len(), prop::option::weighted(0.6, 6..99_u8)), 1..12)
    ) {
        let mut model = tangle();
        let mut expected = own_values(&model);
        for (id, name, value) in changes {
            let place = (id, NAMES[name]);
            match value {
                Some(value) => expected.insert(place, format!("IFCINTEGER({value})")),
                None => expected.remove(&place),
            };
            model.set(id, place.1, &value.map_or("$".to_owned(), |it| it.to_string())).unwrap();
            prop_assert_eq!(&own_values(&model), &expected);
        }
    }
}

#[test]
fn what_is_not_shared_changes_in_place_and_keeps_its_type() {
    let mut model = walls();
    assert_eq!(model.set(6, FIRE, "'EI60'").unwrap(), 1);
    assert_eq!(model.get(8, "NominalValue"), "IFCLABEL('EI60')");
    assert_eq!(model.set(5, FIRE, "IFCTEXT('EI15')").unwrap(), 1);
    assert_eq!(model.get(7, FIRE), "IFCTEXT('EI15') from #5");
}

#[test]
fn overriding_takes_the_type_of_the_types_value_and_nothing_else() {
    let mut model = walls();
    let name = "Pset_WallCommon.ThermalTransmittance";
    model.set(7, name, "0.3").unwrap();
    assert_eq!(model.get(7, name), "IFCTHERMALTRANSMITTANCEMEASURE(0.3)");
    assert_eq!(model.get(5, name), "IFCTHERMALTRANSMITTANCEMEASURE(0.25)");
    assert_eq!(model.get(7, FIRE), "IFCLABEL('EI30') from #5");
}

#[test]
fn a_new_property_goes_by_the_hint_into_the_set_that_is_there() {
    let mut model = walls();
    for (value, expected) in [
        ("'a'", "IFCLABEL('a')"),
        (".T.", "IFCBOOLEAN(.T.)"),
        ("1", "IFCINTEGER(1)"),
        ("1.5", "IFCREAL(1.5)"),
    ] {
        let name = format!("Pset_WallCommon.New {value}");
        assert_eq!(model.set(6, &name, value).unwrap(), 2);
        assert_eq!(model.get(6, &name), expected);
    }
    model.set(6, "\"Rev 1.2\".Done", ".T.").unwrap();
    assert_eq!(model.select("IfcPropertySet, Name=\"Rev 1.2\"").len(), 1);
}

#[test]
fn unsetting_shows_the_types_value_again_and_leaves_nothing_behind() {
    let mut model = walls();
    assert_eq!(model.set(7, FIRE, "$").unwrap(), 0);
    model.set(6, FIRE, "$").unwrap();
    assert_eq!(model.get(6, FIRE), "IFCLABEL('EI30') from #5");
    model.set(6, "Pset_WallCommon.ThermalTransmittance", "$").unwrap();
    assert_eq!(model.select("*"), [1, 2, 3, 4, 5, 6, 7, 12]);
    for name in ["FireRating", "AcousticRating", "ThermalTransmittance"] {
        model.set(5, &format!("Pset_WallCommon.{name}"), "$").unwrap();
    }
    assert_eq!(
        (model.select("*"), model.get(5, "HasPropertySets")),
        (vec![5, 6, 7, 12], "-".into())
    );
    model.set(5, FIRE, "'EI15'").unwrap();
    assert_eq!(model.get(6, FIRE), "IFCLABEL('EI15') from #5");
}

#[test]
fn new_ifc2x3_sets_and_relationships_have_an_owner_history() {
    let mut model = old_wall();
    let bare = model.create("IfcWall").0;
    model.set(10, "Notes.Done", ".T.").unwrap();
    model.set(bare, "Notes.Done", ".T.").unwrap();
    assert_eq!(model.select("IfcRoot, OwnerHistory=NULL"), [bare]);
}

#[test]
fn every_kind_of_property_can_be_overridden_and_changed() {
    let mut model = every_kind();
    let before = model.all(1);
    for (name, value, expected) in [
        ("S.Status", "'OLD'", "(IFCLABEL('OLD'))"),
        ("S.Sizes", "(5,6)", "(IFCINTEGER(5),IFCINTEGER(6))"),
        ("S.Core.Depth", "0.5", "IFCLENGTHMEASURE(0.5)"),
        ("S.Door No.", "'7'", "IFCLABEL('7')"),
        ("S.Maker", "#41", "#41"),
        ("Q.Width", "0.4", "0.4"),
        ("Q.NetArea", "2.", "2."),
        ("Qto_Mine.Run", "IFCLENGTHMEASURE(3.)", "3."),
        ("IfcDoorLiningProperties.LiningDepth", "0.2", "0.2"),
        ("IfcDoorLiningProperties.CasingDepth", "0.3", "0.3"),
        ("IfcDoorPanelProperties.PanelDepth", "0.04", "0.04"),
    ] {
        model.set(2, name, value).unwrap();
        assert_eq!(model.set(2, name, value).unwrap(), 1, "{name}");
        assert_eq!(model.get(2, name), expected, "{name}");
    }
    assert_eq!(model.all(1), before);
    assert_eq!(model.get(2, "S.Core.Finish"), "IFCLABEL('Raw') from #1");
    assert_eq!(model.get(2, "IfcDoorLiningProperties.LiningThickness"), "0.05 from #1");
    assert_eq!(model.select("IfcPropertySingleValue, Name=Depth, Unit=#40").len(), 2);
    assert_eq!(model.select("IfcQuantityArea + IfcQuantityLength, Name=Run").len(), 2);
    model.set(2, "IfcDoorLiningProperties.LiningDepth", "$").unwrap();
    assert_eq!(model.get(2, "IfcDoorLiningProperties.LiningDepth"), "0.1 from #1");
    model.set(2, "IfcDoorLiningProperties.CasingDepth", "$").unwrap();
    assert_eq!(model.select("IfcDoorLiningProperties"), [30]);
}

#[test]
fn materials_have_properties_and_dangling_members_are_no_obstacle() {
    for schema in ["IFC2X3", "IFC4"] {
        let mut model = Model::of(schema, "", "#1=IFCMATERIAL('Oak');");
        model.set(1, "Wood.Density", "700.").unwrap();
        assert_eq!(model.get(1, "Wood.Density"), "IFCREAL(700.)");
        model.set(1, "Wood.Density", "$").unwrap();
        assert_eq!(model.select("*"), [1]);
    }
    let mut model = dangling();
    model.set(1, "Site_Notes.Finish", "$").unwrap();
    assert_eq!(model.select("*"), [1]);
}

#[test]
fn what_cannot_be_set_is_refused() {
    let mut model = every_kind().with(FACILITY);
    for (id, name, words) in [
        (2, "S.Range", "give (LOWER,UPPER)"),
        (2, "S.Core", "set one of its members"),
        (2, "Q.Slope", "what kind of quantity"),
        (2, "IfcDoorLiningProperties.LiningDeph", "did you mean LiningDepth?"),
        (2, "Asset.AsetTag", "did you mean Asset.AssetTag?"),
        (2, "Nmae", "did you mean Name?"),
        (2, "ElementType", "set it there"),
        (2, "S.", "write Set.Property"),
        (2, ".A", "write Set.Property"),
        (40, "S.A", "cannot have property sets"),
    ] {
        assert_refused(model.set(id, name, "1."), words);
    }
    assert_refused(catalog().set(10, "S.A", "1."), "no attribute S.A");
}
