//! The built-in tables, against the official schemas.

use super::Defined;
use super::corpus::published;
use crate::builtin::{NAMES, dictionary, nearest};
use crate::descriptor::{AttributeKind, Domain, SchemaDescriptor, TypeKind};
use crate::print_schema;

/// Takes out what reflection does not give, and sorts what it gives in another order.
fn reflected(mut schema: SchemaDescriptor) -> SchemaDescriptor {
    fn plain(domain: &mut Domain) {
        match domain {
            Domain::String(width) | Domain::Binary(width) => *width = None,
            Domain::Aggregate(aggregate) => {
                aggregate.unique = false;
                plain(&mut aggregate.member);
            }
            _ => {}
        }
    }
    schema.rules.clear();
    schema.entities.sort_by(|a, b| a.name.cmp(&b.name));
    schema.types.sort_by(|a, b| a.name.cmp(&b.name));
    for entity in &mut schema.entities {
        entity.where_rules.clear();
        entity.unique_rules.clear();
        entity.attributes.retain(|it| it.kind != AttributeKind::Derived || it.redeclares.is_some());
        // A redeclaration keeps the place of its original, so their order is of no account.
        entity.attributes.sort_by_key(|it| it.redeclares.as_ref().map(|it| it.attribute.clone()));
        entity.attributes.iter_mut().for_each(|it| plain(&mut it.domain));
    }
    for defined in &mut schema.types {
        defined.where_rules.clear();
        match &mut defined.kind {
            TypeKind::Defined(domain) => plain(domain),
            TypeKind::Select(members) => members.sort(),
            TypeKind::Enumeration(_) => {}
        }
    }
    schema
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn tables_agree_with_the_official_schemas() {
    let mut differences = Vec::new();
    for (name, file) in NAMES.into_iter().zip(["IFC2X3_TC1", "IFC4_ADD2_TC1", "IFC4X3_ADD2"]) {
        let official = published(&format!("express/{file}.exp"));
        let [official, table] = [official, dictionary(name).unwrap().descriptor().clone()]
            .map(|it| print_schema(&reflected(it)));
        assert_eq!(official.split("\n\n").count(), table.split("\n\n").count());
        let pairs = official.split("\n\n").zip(table.split("\n\n"));
        differences.extend(pairs.filter(|(a, b)| a != b).map(|(a, b)| format!("{name}\n{a}\n{b}")));
    }
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}

#[test]
fn tables_load_and_are_sound_express() {
    for (name, entities) in [("ifc2x3", 653), ("Ifc4", 776), ("IFC4X3_ADD2", 876)] {
        let table = dictionary(name).unwrap();
        assert_eq!(table.descriptor().entities.len(), entities);
        assert!(
            Defined::default().express(&print_schema(table.descriptor())) == *table.descriptor()
        );
    }
    assert!(dictionary("IFC4X3").is_none());
}

#[test]
fn other_releases_of_ifc_have_a_nearest_table() {
    for (expected, names) in [
        (Some("IFC2X3"), "IFC2X3 ifc2x3_tc1 IFC2X2 IFC2X2_FINAL IFC2X_FINAL IFC20_LONGFORM"),
        (Some("IFC4"), "IFC4 IFC4_ADD2_TC1 IFC4RC4 IFC2X4 IFC2X4_RC3 IFC4X1"),
        (Some("IFC4X3_ADD2"), "IFC4X2 IFC4X3 IFC4x3_RC1 IFC4X3_ADD2 IFC4X4_DEV"),
        (None, "AUTOMOTIVE_DESIGN IFC IFCX IFC5 Facility"),
    ] {
        for name in names.split(' ') {
            assert_eq!(nearest(name), expected, "{name}");
        }
    }
}
