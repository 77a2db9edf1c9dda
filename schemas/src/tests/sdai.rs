//! Dictionary models, read through their own schema.

use super::corpus::published;
use super::{Defined, FACILITY};
use crate::descriptor::{Domain, TypeKind};
use crate::{Dictionary, InstanceId, ModelDictionary, Named, Record, Role, Value};
use crate::{builtin, dictionary_model};

struct Model {
    records: Vec<Record>,
    dictionary: ModelDictionary,
}

impl Model {
    /// Checks every value against the schema.
    fn new(records: Vec<Record>) -> Self {
        let model = Self { records, dictionary: ModelDictionary::new(builtin::sdai(), Vec::new()) };
        for record in &model.records {
            let layout = model.dictionary.layout(None, &record.entity);
            assert!(layout.is_known && !layout.is_abstract, "{record:?}");
            let stored: Vec<_> =
                layout.attributes.iter().filter(|it| it.slot().is_some()).collect();
            assert_eq!(stored.len(), record.values.len(), "{record:?}");
            for (attribute, value) in stored.into_iter().zip(&record.values) {
                let fits =
                    attribute.optional && value.is_unset() || model.fits(value, &attribute.domain);
                assert!(fits, "{} of {record:?}", attribute.name);
            }
        }
        model
    }

    fn fits(&self, value: &Value, domain: &Domain) -> bool {
        match (value, domain) {
            (Value::Text(_), Domain::String(_))
            | (Value::Integer(_), Domain::Integer)
            | (Value::Logical(_), Domain::Boolean) => true,
            (Value::Aggregate(all), Domain::Aggregate(of)) => {
                all.iter().all(|it| self.fits(it, &of.member))
            }
            (_, Domain::Named(name)) => match self.dictionary.base().named(name).unwrap() {
                Named::Entity(_) => self.is_a(value, name),
                Named::Type(defined) => match &defined.kind {
                    TypeKind::Defined(domain) => self.fits(value, domain),
                    TypeKind::Select(all) => {
                        all.iter().any(|it| self.fits(value, &Domain::Named(it.clone())))
                    }
                    TypeKind::Enumeration(_) => false,
                },
            },
            _ => false,
        }
    }

    fn record(&self, value: &Value) -> Option<&Record> {
        let Value::Reference(id) = value else { return None };
        self.records.get(usize::try_from(id.0).unwrap() - 1)
    }

    fn is_a(&self, value: &Value, entity: &str) -> bool {
        self.record(value)
            .is_some_and(|it| self.dictionary.layout(None, &it.entity).is_a(None, entity))
    }

    fn extent<'a>(&'a self, entity: &'a str) -> impl Iterator<Item = Value> + 'a {
        let all = (1..=self.records.len() as u64).map(|id| Value::Reference(InstanceId(id)));
        all.filter(move |it| self.is_a(it, entity))
    }

    fn get(&self, value: &Value, attribute: &str) -> Value {
        if let Value::Aggregate(members) = value {
            return Value::Aggregate(members.iter().map(|it| self.get(it, attribute)).collect());
        }
        let record = self.record(value).unwrap();
        match &self.dictionary.layout(None, &record.entity).attribute(attribute).unwrap().role {
            Role::Explicit(slot) => slot.read(&record.values).clone(),
            Role::Inverse(ways) => {
                let refers = |it: &Value| self.get(it, &ways[0].attribute.attribute).holds(value);
                Value::Aggregate(self.extent(ways[0].entity.name()).filter(refers).collect())
            }
            role => panic!("{role:?}"),
        }
    }

    /// What `path` leads to from the `entity` called `name`. An instance shows as its entity.
    fn follow(&self, entity: &str, name: &str, path: &str) -> String {
        let start = self.extent(entity).find(|it| self.get(it, "name").as_text() == Some(name));
        let end = path.split('.').fold(start.unwrap(), |it, step| self.get(&it, step));
        let mut words = Vec::new();
        end.for_each_leaf(&mut |leaf| {
            words.push(match leaf {
                Value::Text(text) => text.clone(),
                _ => self.record(leaf).map_or(format!("{leaf:?}"), |it| it.entity.clone()),
            });
        });
        words.join(" ")
    }

    #[track_caller]
    fn check(&self, entity: &str, expectations: &[(&str, &str, &str)]) {
        for (name, path, expected) in expectations {
            assert_eq!(self.follow(entity, name, path), *expected, "{name}.{path}");
        }
    }
}

#[test]
fn a_schema_is_described_by_its_instances() {
    let model = Model::new(dictionary_model(&builtin::dictionary("IFC4").unwrap(), None));
    assert_eq!(model.extent("entity_definition").count(), 776);
    assert_eq!(model.follow("schema_definition", "IFC4", "entities").split(' ').count(), 776);
    model.check(
        "named_type",
        &[
            ("IfcWall", "supertypes.name", "IfcBuildingElement"),
            ("IfcWall", "subtypes.name", "IfcWallElementedCase IfcWallStandardCase"),
            ("IfcRoot", "attributes.name", "GlobalId OwnerHistory Name Description"),
            ("IfcRoot", "instantiable", "Logical(False)"),
            ("IfcComplexNumber", "domain.upper_index.bound_value", "Integer(2)"),
            ("IfcPositiveLengthMeasure", "domain.domain", "REAL_TYPE"),
            ("IfcDirectionSenseEnum", "domain.elements", "POSITIVE NEGATIVE"),
            ("IfcShell", "domain.selections.name", "IfcClosedShell IfcOpenShell"),
        ],
    );
    model.check(
        "inverse_attribute",
        &[
            ("IsTypedBy", "inverted_attr.parent_entity.name", "IfcRelDefinesByType"),
            ("IsTypedBy", "max_cardinality.bound_value", "Integer(1)"),
        ],
    );
    model.check(
        "derived_attribute",
        &[("Dimensions", "redeclaring.parent_entity.name", "IfcNamedUnit")],
    );
}

#[test]
fn rules_and_open_bounds_are_described() {
    let schema = Defined::default().express(
        "SCHEMA s; TYPE code = STRING(3) FIXED; WHERE filled : SELF <> ''; END_TYPE;
         ENTITY e; n : INTEGER; row : ARRAY [1:n] OF code; UNIQUE one : n, row; WHERE n > 0; END_ENTITY;
         RULE few FOR (e); WHERE ten : SIZEOF(e) < 10; END_RULE; END_SCHEMA;",
    );
    let model = Model::new(dictionary_model(&Dictionary::new(schema), None));
    model.check(
        "named_type",
        &[
            ("code", "where_rules.label", "filled"),
            ("code", "domain.width.bound_value", "Integer(3)"),
            ("e", "where_rules.label", "Unset"),
            ("e", "uniqueness_rules.attributes.name", "n row"),
            ("e", "global_rules.where_rules.label", "ten"),
        ],
    );
    model.check("attribute", &[("row", "domain.upper_index", "POPULATION_DEPENDENT_BOUND")]);
}

#[test]
fn an_extension_owns_instances_that_follow_the_base() {
    let sign = "ENTITY_EXTENSION Sign SUBTYPE OF (Signage, FOR IfcWall, Inspection); END_ENTITY_EXTENSION;";
    let text = FACILITY.replace("END_EXTENSION_SCHEMA", &format!("{sign} END_EXTENSION_SCHEMA"));
    let base = builtin::dictionary("IFC4").unwrap();
    let owned = dictionary_model(&base, Some(&Defined::default().extension(&text)));
    let count = |entity| owned.iter().filter(|it| it.entity == entity).count();
    let counted = [
        "SCHEMA_DEFINITION",
        "ENTITY_DEFINITION",
        "EXPLICIT_ATTRIBUTE",
        "INVERSE_ATTRIBUTE",
        "STRING_TYPE",
    ];
    assert_eq!(counted.map(count), [0, 3, 11, 2, 1]);

    let model = Model::new([dictionary_model(&base, None), owned].concat());
    assert_eq!(model.follow("schema_definition", "IFC4", "entities").split(' ').count(), 776);
    model.check(
        "entity_definition",
        &[
            ("WorkOrder", "supertypes.name", "IfcTask"),
            ("WorkOrder", "extension_schema", "Facility"),
            ("Inspection", "attributes.domain", "GENERIC_ENTITY_TYPE BOOLEAN_TYPE DATETIME_TYPE"),
            ("Sign", "supertypes.name", "IfcWall Inspection"),
            ("Sign", "entity_extensions", "Signage"),
        ],
    );
    model.check(
        "attribute",
        &[
            ("AssetTag", "parent_entity.name", "IfcElement"),
            ("AssetTag", "entity_extension", "Asset"),
            ("AssetTag", "for_subtypes", "Logical(True)"),
            ("After", "entity_extension", "Unset"),
            ("After", "domain.element_type.name", "WorkOrder"),
            ("Jobs", "inverted_attrs.name", "Subjects Subject"),
            ("Jobs", "referring_entities.name", "WorkOrder Inspection"),
        ],
    );
}

#[test]
#[ignore = "it needs ANNEX_CORPUS"]
fn a_published_long_form_is_described_in_full() {
    let schema = published("express/AP242_N8593_mim_lf.exp");
    let model = Model::new(dictionary_model(&Dictionary::new(schema), None));
    assert_eq!(model.extent("entity_definition").count(), 1861);
}
