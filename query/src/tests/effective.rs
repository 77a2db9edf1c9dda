use std::fmt::Write;

use annex_schemas::InstanceId;

use super::{FACILITY, Model, assert_refused, catalog, dangling, every_kind, old_wall, walls};

#[test]
fn an_occurrence_has_its_types_attributes_but_for_the_code() {
    let expected = [
        "Name='Porch'",
        "Height=4. from #1",
        "Width=2. from #1",
        "IsInsulated=.F.",
        "Manufacturer='Northlight' from #1",
    ];
    assert_eq!(catalog().all(12), expected);
    assert_eq!(catalog().get(16, "head"), "65. from #6");
    assert_eq!(catalog().get(12, "Code"), "-");
}

#[test]
fn zero_and_the_empty_string_win_and_identity_is_not_inherited() {
    let mut model = catalog();
    model.write(10, "Height", "0.");
    assert_eq!(model.get(10, "Height"), "0.");
    let mut model = walls();
    model.write(5, "Description", "'Light'");
    model.write(6, "Description", "''");
    assert_eq!([6, 7].map(|it| model.get(it, "Description")), ["''", "'Light' from #5"]);
    for name in ["GlobalId", "Name"] {
        model.write(7, name, "$");
        assert_eq!(model.get(7, name), "-");
    }
    assert_eq!(model.get(7, "PredefinedType"), ".PARTITIONING. from #5");
}

#[test]
fn sets_merge_property_by_property() {
    let properties = [
        "Pset_WallCommon.FireRating=IFCLABEL('EI90')",
        "Pset_WallCommon.AcousticRating=IFCLABEL('45 dB') from #5",
        "Pset_WallCommon.ThermalTransmittance=IFCTHERMALTRANSMITTANCEMEASURE(0.)",
    ];
    assert!(walls().all(6).ends_with(&properties.map(String::from)));
    assert_eq!(walls().get(7, "Pset_WallCommon.FireRating"), "IFCLABEL('EI30') from #5");
    assert_eq!(walls().get(5, "Pset_WallCommon.FireRating"), "IFCLABEL('EI30')");
    assert_eq!(old_wall().get(10, "Pset_WallCommon.FireRating"), "IFCLABEL('EI90')");
    assert_eq!(old_wall().get(10, "Pset_WallCommon.AcousticRating"), "IFCLABEL('45 dB') from #9");
    assert_eq!(dangling().get(1, "Site_Notes.Finish"), "IFCLABEL('Lime')");
}

#[test]
fn a_property_with_no_value_hides_nothing() {
    let mut model = walls();
    model.write(8, "NominalValue", "$");
    assert_eq!(model.get(6, "Pset_WallCommon.FireRating"), "IFCLABEL('EI30') from #5");
}

#[test]
fn sets_of_one_name_merge_also_from_a_definition_set() {
    let model = Model::ifc4(
        "#1=IFCWALL('w'); #2=IFCPROPERTYSINGLEVALUE('A',$,IFCINTEGER(1));
        #3=IFCPROPERTYSINGLEVALUE('B',$,IFCINTEGER(2)); #4=IFCPROPERTYSINGLEVALUE('A',$,IFCINTEGER(3));
        #5=IFCPROPERTYSET('a',$,'S',$,(#2,#3)); #6=IFCPROPERTYSET('b',$,'v1.2',$,(#2));
        #7=IFCPROPERTYSET('c',$,'S',$,(#4));
        #8=IFCRELDEFINESBYPROPERTIES('r',$,$,$,(#1),IFCPROPERTYSETDEFINITIONSET((#5,#6)));
        #9=IFCRELDEFINESBYPROPERTIES('s',$,$,$,(#1),#7);",
    );
    assert_eq!(
        model.all(1)[1..],
        ["S.A=IFCINTEGER(3)", "S.B=IFCINTEGER(2)", "v1.2.A=IFCINTEGER(1)"]
    );
    assert_eq!(model.get(1, "\"v1.2\".A"), "IFCINTEGER(1)");
}

#[test]
fn every_kind_of_property_has_a_value() {
    let expected = [
        "S.Status=(IFCLABEL('NEW'))",
        "S.Sizes=(IFCINTEGER(1),IFCINTEGER(2))",
        "S.Range=(IFCREAL(1.),IFCREAL(9.))",
        "S.Curve=((IFCREAL(1.),IFCREAL(3.)),(IFCREAL(2.),IFCREAL(4.)))",
        "S.Core=#14",
        "S.Core.Depth=IFCLENGTHMEASURE(0.2)",
        "S.Core.Finish=IFCLABEL('Raw')",
        "S.Maker=#41",
        "S.Door No.=$",
        "Q.Width=0.3",
        "IfcDoorLiningProperties.LiningDepth=0.1",
        "IfcDoorLiningProperties.LiningThickness=0.05",
    ];
    assert_eq!(every_kind().all(2)[4..], expected.map(|it| format!("{it} from #1")));
}

#[test]
fn an_added_attribute_is_served_by_the_types_of_that_name() {
    let mut model = walls().with(FACILITY);
    model.write(5, "WarrantyYears", "10");
    model.write(6, "WarrantyYears", "0");
    for name in ["WarrantyYears", "asset.warrantyyears", "Facility.Product.WarrantyYears"] {
        assert_eq!([6, 7].map(|it| model.get(it, name)), ["0", "10 from #5"]);
    }
    let added: Vec<_> = model.all(7).into_iter().filter(|it| it.starts_with("Facility")).collect();
    assert_eq!(added, ["Facility.Asset.WarrantyYears=10 from #5"]);
    assert_eq!(model.get(7, "Signage.Name"), "-");
}

#[test]
fn a_name_that_can_mean_nothing_is_an_error() {
    let model = walls().with(FACILITY);
    let value = |name| model.query_context().effective_value(InstanceId(6), name);
    for lacking in ["Pset_WallCommon.Colour", "Nothing.AtAll", "ElementType", "Tag"] {
        assert_eq!(value(lacking).unwrap(), None);
    }
    assert_refused(value("Nmae"), "IfcWall has no attribute Nmae; did you mean Name?");
    assert_refused(value("Asset.AsetTag"), "did you mean Asset.AssetTag?");
    assert_refused(value("FireRating"), "Set.Property");
    assert_refused(
        catalog().query_context().effective_value(InstanceId(10), "A.B"),
        "no attribute A.B",
    );
}

#[test]
fn complex_properties_cannot_loop_or_explode() {
    let tower = |levels: u64, name: &str, members: &dyn Fn(u64) -> String| {
        let mut data =
            "#1=IFCWALLTYPE('t',$,$,$,$,(#2)); #2=IFCPROPERTYSET('s',$,'S',$,(#10));".to_owned();
        for id in 10..10 + levels {
            write!(data, "#{id}=IFCCOMPLEXPROPERTY('{name}',$,'u',({}));", members(id)).unwrap();
        }
        Model::ifc4(&data).query_context().effective(InstanceId(1)).map(|it| it.len())
    };
    assert_eq!(tower(2, "C", &|id| format!("#{}", 21 - id)).unwrap(), 4);
    assert_refused(tower(40, "C", &|id| format!("#{}", id + 1)), "nest more than 16 deep");
    let wide = |id| vec![format!("#{}", id + 1); 9].join(",");
    assert_refused(tower(12, &"C".repeat(4000), &wide), "exceed the limit of 64 MiB");
}
