//! Query schemas.

use annex_schemas::descriptor::Domain;

use super::dialects::QUERIES;
use super::{Cancel, Defined, Dialect, FACILITY, Model, RunError, format_value, value};
use crate::QuerySchema;

/// Two walls and a door, of which #1 and #3 are assets, on two storeys.
pub(super) fn building(defined: &Defined) -> Model {
    let mut model = defined.model(
        "IFC4",
        "
        #1=IFCWALL('a',$,'North'); #2=IFCWALLSTANDARDCASE('b',$,'South'); #3=IFCDOOR('c',$,$);
        #10=IFCBUILDINGSTOREY('s',$,'Ground'); #11=IFCBUILDINGSTOREY('t',$,'First');
        #20=IFCRELCONTAINEDINSPATIALSTRUCTURE('r',$,$,$,(#3,#1),#11);
        #21=IFCRELCONTAINEDINSPATIALSTRUCTURE('q',$,$,$,(#2),#10); #30=IFCTASK('k',$,'Plan');",
    );
    model.create("Facility", 40, "WORKORDER");
    for (id, slot, text) in [
        (1, "ASSET.ASSETTAG", "'W-1'"),
        (1, "ASSET.REPLACEMENTCOST", "900."),
        (1, "SIGNAGE.NAME", "'Exit'"),
        (3, "ASSET.ASSETTAG", "'D-1'"),
        (3, "ASSET.REPLACEMENTCOST", "200."),
        (40, "WORKORDER.SUBJECTS", "(#1)"),
        (40, "IFCROOT.NAME", "'Paint'"),
    ] {
        model.set("Facility", id, slot, text);
    }
    model
}

fn compiled(defined: &Defined, text: &str) -> QuerySchema {
    let Dialect::Query(queries) = defined.dialect(text) else { panic!() };
    queries
}

fn call(
    queries: &QuerySchema,
    model: &Model,
    function: &str,
    arguments: &[&str],
) -> Result<String, RunError> {
    let arguments: Vec<_> = arguments.iter().map(|it| value(it)).collect();
    let rows = queries.call(&model.0, function, &arguments, None, &Cancel::default())?.rows;
    Ok(rows
        .iter()
        .map(|row| row.iter().map(format_value).collect::<Vec<_>>().join(" "))
        .collect::<Vec<_>>()
        .join("; "))
}

/// The rows of a function that adds `row` for each match of a FROM clause.
fn select(from: &str, row: &str) -> String {
    let defined = Defined::of(&[FACILITY]);
    let queries = compiled(&defined, &format!(
        "QUERY_SCHEMA q FOR IFC4; GLOBAL DECLARE fm INSTANCE OF EXTENSION_SCHEMA Facility; END_GLOBAL;
        VIEW_ENTITY two; a, b : GENERIC; END_VIEW_ENTITY;
        QUERY_FUNCTION f : LIST OF two; LOCAL rows : LIST OF two := []; END_LOCAL;
          FROM {from}; rows := rows + two({row}); RETURN (rows);
        END_QUERY_FUNCTION; END_QUERY_SCHEMA;"
    ));
    call(&queries, &building(&defined), "f", &[]).unwrap_or_else(|it| it.to_string())
}

#[test]
fn the_example_runs() {
    let defined = Defined::of(&[FACILITY]);
    let queries = compiled(&defined, QUERIES);
    let model = building(&defined);
    assert_eq!(queries.parameters("COSTLY").unwrap(), [("threshold".to_owned(), Domain::Real)]);
    assert_eq!(queries.functions()[0].columns[2], ("Jobs".to_owned(), Domain::Integer));
    assert_eq!(call(&queries, &model, "costly", &["100"]).unwrap(), "'W-1' 900. 1; 'D-1' 200. 0");
    assert_eq!(call(&queries, &model, "costly", &["500."]).unwrap(), "'W-1' 900. 1");
    let refusal = |model, function, arguments| {
        call(&queries, model, function, arguments).unwrap_err().to_string()
    };
    assert!(refusal(&model, "costy", &[]).ends_with("did you mean costly?"));
    assert_eq!(refusal(&model, "costly", &[]), "costly(threshold : REAL) takes 1 argument, not 0");
    assert!(refusal(&model, "costly", &["'x'"]).contains("threshold of costly holds 'x'"));
    let plain = Defined::default().model("IFC4", "");
    let other = Defined::default().model("IFC2X3", "");
    assert!(refusal(&plain, "costly", &["1"]).contains("needs the extension Facility"));
    assert!(refusal(&other, "costly", &["1"]).ends_with("of IFC4, but this one is of IFC2X3"));
}

#[test]
fn subtypes_and_extensions() {
    assert_eq!(select("(w : IfcWall)", r"w.Name, w\fm::Signage.Name"), "'North' 'Exit'");
    assert_eq!(select("(SUBTYPE w : IfcWall)", r"w, w\Signage.Name"), "#1 'Exit'; #2 $");
    assert_eq!(select("(SUBTYPE t : IfcTask)", "t.Name, t.Subjects"), "'Plan' $; 'Paint' (#1)");
    assert_eq!(select("(t : IfcTask)", "t, 'FACILITY.WORKORDER' IN TYPEOF(t)"), "#30 .F.");
    assert_eq!(
        select("(a : fm::Asset) WHEN SIZEOF(a.Jobs) > 0", "a.Jobs[1].Name, USEDIN(a, '')"),
        "'Paint' (#20,#40)"
    );
    assert!(
        select("(w : IfcWall)", "w, w._ALL_CROSS_MODEL_REFERENCES_TO_ME").contains("other models")
    );
}

#[test]
fn joins_give_the_same_with_and_without_an_index() {
    let ranges =
        "(SUBTYPE e : IfcElement, r : IfcRelContainedInSpatialStructure; s : IfcBuildingStorey)";
    for condition in [
        "(e IN r.RelatedElements) AND (r.RelatingStructure :=: s)",
        "(s.Name = r.RelatingStructure.Name) AND (r IN e.ContainedInStructure)",
        "VALUE_IN(r.RelatedElements, e) AND NOT (r.RelatingStructure :<>: s)",
    ] {
        assert_eq!(
            select(&format!("{ranges} WHEN {condition}"), "e, s.Name"),
            "#1 'First'; #2 'Ground'; #3 'First'"
        );
    }
    assert_eq!(
        select("(a : IfcBuildingStorey, b : IfcBuildingStorey) WHEN a = b", "a, b"),
        "#10 #10; #11 #11"
    );
    assert_eq!(select("(a : IfcWall, b : IfcBuildingStorey)", "a, b"), "#1 #10; #1 #11");
}

#[test]
fn order_by() {
    let order = |keys| select(&format!("(SUBTYPE e : IfcElement) ORDER_BY {keys}"), "e, 0");
    assert_eq!(order("e.ReplacementCost"), "#3 0; #1 0; #2 0");
    assert_eq!(order("e.Name DESC"), "#2 0; #1 0; #3 0");
    assert_eq!(order("EXISTS(e.AssetTag) ASC, e.AssetTag"), "#2 0; #3 0; #1 0");
}

#[test]
fn a_join_of_large_extents_takes_few_steps() {
    let defined = Defined::of(&["SCHEMA s; ENTITY e; n : INTEGER; END_ENTITY; END_SCHEMA;"]);
    let data: Vec<_> = (1..=20_000).map(|it| format!("#{it}=E({it});")).collect();
    let queries = compiled(
        &defined,
        "QUERY_SCHEMA q FOR s;
        FUNCTION double(n : INTEGER) : INTEGER; RETURN (2 * n); END_FUNCTION;
        QUERY_FUNCTION pairs(last : e) : INTEGER; LOCAL count : INTEGER := 0; END_LOCAL;
          FROM (a : e, b : e) WHEN b.n = double(a.n);
          BEGIN IF a :=: last THEN ESCAPE; END_IF; count := count + 1; END;
          RETURN (count);
        END_QUERY_FUNCTION; END_QUERY_SCHEMA;",
    );
    assert_eq!(
        call(&queries, &defined.model("s", &data.concat()), "pairs", &["#9001"]).unwrap(),
        "9000"
    );
}

#[test]
fn an_entity_of_an_extension_hides_an_enumeration_item() {
    let row = |row| select("(w : IfcWall)", row);
    assert_eq!(row("WorkOrder, SIZEOF(Asset)"), "(#40) 3");
    assert_eq!(
        row("QUERY(it <* WorkOrder | w IN it.Subjects), IfcProjectOrderTypeEnum.WORKORDER"),
        "(#40) .WORKORDER."
    );
}

#[test]
fn an_indeterminate_aggregate_is_an_error() {
    let defined = Defined::of(&[FACILITY]);
    let names = |domain: &str, name: &str| {
        let text = format!(
            "QUERY_SCHEMA q FOR IFC4; QUERY_FUNCTION f : {domain};
              LOCAL r : LIST OF STRING := []; END_LOCAL;
              FROM (SUBTYPE e : IfcElement); r := r + {name}; RETURN (r);
            END_QUERY_FUNCTION; END_QUERY_SCHEMA;"
        );
        call(&compiled(&defined, &text), &building(&defined), "f", &[])
    };
    let error = names("LIST OF STRING", "e.Name").unwrap_err().to_string();
    assert!(error.contains("NVL") && error.contains("EXISTS"), "{error}");
    assert_eq!(names("LIST OF STRING", "NVL(e.Name, '')").unwrap(), "'North'; 'South'; ''");
    assert_eq!(names("GENERIC", "e.Name").unwrap(), "");
}
