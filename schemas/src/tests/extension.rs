//! Extension schemas.

use super::{ACOUSTICS, Defined, FACILITY, WORKSHOP};
use crate::descriptor::{AttributeKind, ExtensionDescriptor, Supertype};
use crate::print_extension;

fn wrap(declarations: &str) -> String {
    format!("EXTENSION_SCHEMA X FOR IFC4; {declarations}\nEND_EXTENSION_SCHEMA;")
}

/// The declarations as they are printed, on one line.
fn printed(extension: &ExtensionDescriptor) -> String {
    let text = print_extension(extension).replace("END_ENTITY_EXTENSION;", "END;");
    let text = text.replace("ENTITY_EXTENSION ", "").replace("END_EXTENSION_SCHEMA;", "");
    text.split_whitespace().skip(4).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_standard_spelling_prints_as_written() {
    let facility = Defined::default().extension(FACILITY);
    assert_eq!((&*facility.name, &*facility.base), ("Facility", "IFC4"));
    let words = |text: &str| {
        let lines = text.lines().filter(|it| !it.starts_with("(*"));
        let code = lines.map(|it| it.split_once("--").map_or(it, |it| it.0));
        code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(words(&print_extension(&facility)), words(FACILITY));
}

#[test]
fn other_spellings_mean_the_same() {
    assert_eq!(
        printed(&Defined::default().extension(ACOUSTICS)),
        "IfcSpace FOR IfcSpace; ReverberationSeconds : REAL; END; \
         IfcWall FOR SUBTYPES IfcWall; SoundReduction : INTEGER; \
         INVERSE _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY; END; \
         Measurement; Between : LIST [2:2] OF GENERIC_ENTITY; Decibels : REAL; END;"
    );
    let extension = Defined::default().extension(
        "extension_schema X for ifc4;
         entity_extension a for subtype ifcwall; p, q : optional set [0:*] of ifclabel; end_entity_extension;
         entity_extension Reference for subtype(s) IFCDOOR; Type : _file; end_entity_extension;
         extend_entity ifcslab; cast : _datetime; end_extend_entity;
         entity b subtype of (ifctask, A); r : array [1:2] of optional list of unique C; end_entity;
         new_extension_entity c subtype of (b, for IfcSlab, ifcslab); end_new_extension_entity;
         end_extension_schema;",
    );
    assert_eq!(extension.base, "IFC4");
    assert_eq!(
        printed(&extension),
        "a FOR SUBTYPES IfcWall; p : OPTIONAL SET OF IfcLabel; q : OPTIONAL SET OF IfcLabel; END; \
         Reference FOR SUBTYPES IfcDoor; Type : _FILE; END; IfcSlab FOR IfcSlab; cast : _DATETIME; END; \
         b SUBTYPE OF (FOR IfcTask, a); r : ARRAY [1:2] OF OPTIONAL LIST OF UNIQUE c; END; \
         c SUBTYPE OF (b, FOR IfcSlab, IfcSlab); END;"
    );
}

#[test]
fn an_inverse_names_the_referrer_as_written_and_the_attribute_where_declared() {
    for (written, expected) in [
        (
            "SET OF GENERIC_ENTITY FOR (Job.On, Repair.on)",
            "own Job>own Job.On, own Repair>own Job.On",
        ),
        ("SET OF Repair FOR On", "own Repair>own Job.On"),
        ("BAG [1:2] OF Repair FOR Job.On", "own Repair>own Job.On"),
        ("Job FOR (Repair.On)", "own Repair>own Job.On"),
        ("SET OF GENERIC_ENTITY FOR Job.OwnerHistory", "own Job>IfcRoot.OwnerHistory"),
        (
            "SET OF IfcRelAggregates FOR RelatedObjects",
            "IfcRelAggregates>IfcRelAggregates.RelatedObjects",
        ),
        ("SET OF IfcDoor FOR Feeds", "IfcDoor>own Asset.Feeds"),
        (
            "SET OF GENERIC_ENTITY FOR (Asset.Feeds, Asset.Name)",
            "own Asset>own Asset.Feeds, own Asset>own Asset.Name",
        ),
        ("SET OF GENERIC_ENTITY FOR (IfcSpace.Next)", "own IfcSpace>own IfcSpace.Next"),
        ("SET OF GENERIC_ENTITY FOR (IfcSpace.OwnerHistory)", "IfcSpace>IfcRoot.OwnerHistory"),
        (
            "SET OF GENERIC_ENTITY FOR (IfcPropertySingleValue.Unit)",
            "IfcPropertySingleValue>IfcPropertySingleValue.Unit",
        ),
    ] {
        let extension = Defined::default().extension(&wrap(&format!(
            "ENTITY Target; INVERSE it : {written}; END_ENTITY;
             ENTITY Job SUBTYPE OF (IfcTask); On : GENERIC_ENTITY; END_ENTITY;
             ENTITY Repair SUBTYPE OF (Job); END_ENTITY;
             EXTEND_ENTITY IfcSpace; Next : IfcSpace; END_EXTEND_ENTITY;
             ENTITY_EXTENSION Asset FOR SUBTYPES IfcElement; Feeds, Name : LIST OF Target; END_ENTITY_EXTENSION;"
        )));
        let AttributeKind::Inverse(ways) = &extension.declarations[0].attributes[0].kind else {
            panic!()
        };
        let own = |is_own| if is_own { "own " } else { "" };
        let ways = ways.iter().map(|it| {
            let entity = &it.entity;
            let attribute = &it.attribute;
            let referrer =
                format!("{}{}", own(matches!(entity, Supertype::Extension(_))), entity.name());
            format!(
                "{referrer}>{}{}.{}",
                own(attribute.in_extension),
                attribute.entity,
                attribute.attribute
            )
        });
        assert_eq!(ways.collect::<Vec<_>>().join(", "), expected, "{written}");
    }
}

#[test]
fn the_base_may_be_in_the_same_file() {
    let extension = Defined::default().extension(&format!(
        "{WORKSHOP} EXTENSION_SCHEMA X FOR Workshop;
         ENTITY_EXTENSION a FOR tool; parts : tree; INVERSE steps : SET OF step FOR worker;
         END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;"
    ));
    assert_eq!(
        printed(&extension),
        "a FOR tool; parts : tree; INVERSE steps : SET OF step FOR task.worker; END;"
    );
}

#[test]
fn the_base_is_an_express_schema_with_another_name() {
    Defined::default().check_errors(
        "EXTENSION_SCHEMA A FOR Costs; END_EXTENSION_SCHEMA;    --! Costs is an extension itself
        EXTENSION_SCHEMA B FOR A; END_EXTENSION_SCHEMA;         --! A is an extension itself
        EXTENSION_SCHEMA C FOR IFC4X3; END_EXTENSION_SCHEMA;    --! there is no schema IFC4X3; did you mean IFC4X3_ADD2?
        EXTENSION_SCHEMA E FOR E; END_EXTENSION_SCHEMA;         --! E is the name of the base
        EXTENSION_SCHEMA D; END_EXTENSION_SCHEMA;               --! expected FOR and the name of the schema to extend",
    );
    Defined::default().check_errors(
        "EXTENSION_SCHEMA IFC2X3 FOR IFC4; END_EXTENSION_SCHEMA;  --! IFC2X3 is the name of an EXPRESS schema",
    );
}

#[test]
fn nothing_may_constrain_or_change_the_base() {
    Defined::default().check_errors(&wrap(
        r"
        USE FROM IFC2X3;                                     --! an extension has no USE FROM
        CONSTANT c : REAL := 1; END_CONSTANT;                --! an extension has no CONSTANT
        TYPE money = REAL; END_TYPE;                         --! an extension declares no TYPE
        RULE r FOR (IfcWall); WHERE TRUE; END_RULE;          --! an extension has no RULE
        FUNCTION f : REAL; RETURN (1); END_FUNCTION;         --! an extension has no FUNCTION
        SUBTYPE_CONSTRAINT s FOR IfcWall; END_SUBTYPE_CONSTRAINT;  --! an extension has no SUBTYPE_CONSTRAINT
        ENTITY top ABSTRACT; END_ENTITY;                     --! a new entity cannot be ABSTRACT
        ENTITY_EXTENSION a FOR IfcWall;
          cost : money; above : top;
          SELF\IfcRoot.Name : STRING;                        --! an extension cannot redeclare Name
        DERIVE twice : REAL := 2 * cost;                     --! an extension has no DERIVE
        UNIQUE cost;                                         --! an extension has no UNIQUE
        WHERE positive : cost > 0;                           --! an extension has no WHERE
        END_ENTITY_EXTENSION;",
    ));
}

#[test]
fn each_rule_for_a_head_has_its_message() {
    Defined::default().check_errors(&wrap(
        "
        ENTITY Job; END_ENTITY;
        ENTITY JOB; END_ENTITY;                                  --! this extension already declares JOB
        EXTEND_ENTITY IfcDoor; END_EXTEND_ENTITY;
        EXTEND_ENTITY_AND_SUBTYPES IfcDoor; END_EXTEND_ENTITY;   --! this extension already declares IfcDoor; give this one a name
        EXTEND_ENTITY IfcWal; END_EXTEND_ENTITY;                 --! IFC4 has no entity IfcWal; did you mean IfcWall?
        ENTITY IfcSlab; END_ENTITY;                              --! IFC4 already has an entity IfcSlab
        ENTITY IfcLabel; END_ENTITY;                             --! IFC4 already has a type IfcLabel
        ENTITY Number; END_ENTITY;                               --! Number is a keyword for a domain
        ENTITY_EXTENSION IfcRoot FOR IfcWall; END_ENTITY_EXTENSION;  --! IfcRoot is another entity of IFC4 than IfcWall
        ENTITY_EXTENSION a FOR IfcText; END_ENTITY_EXTENSION;    --! IfcText is a type of IFC4, not an entity
        ENTITY_EXTENSION b FOR Job; END_ENTITY_EXTENSION;        --! Job is declared by this extension, not by IFC4; declare
        ENTITY c SUBTYPE OF (FOR Job); END_ENTITY;               --! Job is declared by this extension, not by IFC4; leave out FOR
        ENTITY d SUBTYPE OF (Jbo); END_ENTITY;                   --! neither X nor IFC4 has an entity Jbo; did you mean Job?
        ENTITY e SUBTYPE OF (IfcTask, FOR IfcTask); END_ENTITY;  --! IfcTask is listed twice
        ENTITY f SUBTYPE OF (g); END_ENTITY;
        ENTITY g SUBTYPE OF (f); END_ENTITY;                     --! g cannot be a subtype of f
        ENTITY_EXTENSION h; END_ENTITY;                          --! expected END_ENTITY_EXTENSION, found END_ENTITY
        ENTITY_EXTENTION i; x : REAL; END_ENTITY_EXTENSION;      --! expected a declaration or END_EXTENSION_SCHEMA, found ENTITY_EXTENTION; did you mean ENTITY_EXTENSION?",
    ));
}

#[test]
fn each_rule_for_an_attribute_has_its_message() {
    Defined::default().check_errors(&wrap(
        "
        ENTITY_EXTENSION Asset FOR SUBTYPES IfcElement;
          Code, Name, PredefinedType : STRING;
          code : REAL;                       --! Asset already has an attribute code
          Tag : STRING;                      --! IfcElement itself declares Tag
          HasOpenings : STRING;              --! IfcElement itself declares HasOpenings
          a : Asset;
          b : DATETIME;                      --! neither X nor IFC4 has a type or entity DATETIME; did you mean _DATETIME?
          c : LIST OF GENERIC;               --! GENERIC and AGGREGATE are no domains
          d : ARRAY OF REAL;                 --! an ARRAY needs both bounds
          e : LIST [?:2] OF REAL;            --! only an upper bound can be `?`
          f : LIST [1:n] OF REAL;            --! a bound or width in an extension is a whole number
          g : SET OF OPTIONAL REAL;          --! only an ARRAY can have OPTIONAL members
        END_ENTITY_EXTENSION;
        ENTITY_EXTENSION Wall FOR IfcWall;
          GlobalId, Height, Colour : STRING;
          Code : STRING;
        END_ENTITY_EXTENSION;
        ENTITY_EXTENSION Plain FOR IfcWallStandardCase; Height : REAL; END_ENTITY_EXTENSION;
        ENTITY_EXTENSION Any FOR SUBTYPES IfcWall;
          Colour : STRING;                   --! Wall already adds Colour to IfcWall
        END_ENTITY_EXTENSION;",
    ));
}

#[test]
fn each_rule_for_an_inverse_has_its_message() {
    Defined::default().check_errors(&wrap(
        "
        ENTITY Job; On : GENERIC_ENTITY; Cost : LIST OF IfcValue;
          ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY;     --! _ALL_CROSS_MODEL_REFERENCES_TO_ME is a reserved inverse
        END_ENTITY;
        ENTITY b; INVERSE
          _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF IfcWall;           --! _ALL_CROSS_MODEL_REFERENCES_TO_ME is always a SET OF GENERIC_ENTITY
        END_ENTITY;
        ENTITY c; INVERSE
          _ALL_CROSS_MODEL_REFERENCES_TO_ME : SET OF GENERIC_ENTITY FOR (Job.On);  --! _ALL_CROSS_MODEL_REFERENCES_TO_ME takes no FOR
          a : SET OF GENERIC_ENTITY;                        --! a needs the attributes that it inverts
          b : SET OF GENERIC_ENTITY FOR On;                 --! say whose attribute this is
          c : LIST OF Job FOR On;                           --! an inverse holds an entity or GENERIC_ENTITY
          d : SET OF IfcLabel FOR On;                       --! an inverse holds an entity or GENERIC_ENTITY
          e : SET OF Job FOR Cots;                          --! Job has no attribute Cots; did you mean Cost?
          f : SET OF Job FOR Cost;                          --! Job.Cost holds LIST OF IfcValue, which cannot refer
          g : SET OF IfcWall FOR HasOpenings;               --! IfcWall.HasOpenings is not stored
          h : SET OF IfcWall FOR (Job.On);                  --! Job is not a kind of IfcWall
          i : SET OF GENERIC_ENTITY FOR (Job.On, job.on);   --! on is listed twice
          j : SET OF GENERIC_ENTITY FOR (IfcLabel.On);      --! IfcLabel is a type, not an entity
          k : SET OF GENERIC_ENTITY FOR (Jobs.On);          --! neither X nor IFC4 has an entity Jobs
        END_ENTITY;",
    ));
}
