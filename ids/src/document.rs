//! An IDS, as it is checked.

use annex_ifc::Relationship;

use crate::Constraint;

/// A file of specifications.
#[derive(Debug)]
pub struct Document {
    /// What it calls itself.
    pub title: String,
    /// At least one.
    pub specifications: Vec<Specification>,
    /// What in it was mended or passed over, or is probably not meant.
    pub warnings: Vec<String>,
}

/// What is asked of some of a model's instances.
#[derive(Debug)]
pub struct Specification {
    /// Its name, which need not be unique.
    pub name: String,
    /// Why it is asked and how to comply, or nothing.
    pub description: String,
    /// The releases of IFC that it is written for.
    pub releases: Vec<String>,
    /// Whether the model must, may or must not have instances that it applies to.
    pub cardinality: Cardinality,
    /// It applies to the instances that have all of these.
    pub applicability: Vec<Facet>,
    /// What each of those must meet.
    pub requirements: Vec<Requirement>,
}

/// Whether something must be there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cardinality {
    /// It must.
    Required,
    /// It need not, but must be right if it is.
    Optional,
    /// It must not.
    Prohibited,
}

/// A facet that is asked for.
#[derive(Debug)]
pub struct Requirement {
    /// What.
    pub facet: Facet,
    /// Whether it must be there.
    pub cardinality: Cardinality,
    /// How to comply, or nothing.
    pub instructions: String,
}

/// One thing that an instance may have.
#[derive(Debug)]
#[expect(missing_docs, reason = "the fields are named as in IDS")]
pub enum Facet {
    /// A class.
    Entity(EntityFacet),
    /// A value in an explicit attribute.
    Attribute { name: Constraint, value: Option<Constraint> },
    /// A value in a property or a quantity.
    Property(PropertyFacet),
    /// A reference into a classification.
    Classification { system: Option<Constraint>, value: Option<Constraint> },
    /// A material.
    Material { value: Option<Constraint> },
    /// A whole, which it reaches by these relationships.
    PartOf { whole: EntityFacet, ways: &'static [Relationship] },
}

/// A class, without its subclasses.
#[derive(Debug)]
pub struct EntityFacet {
    /// In capitals.
    pub name: Constraint,
    /// The standard's word, or the user's.
    pub predefined_type: Option<Constraint>,
}

/// A property.
#[derive(Debug)]
pub struct PropertyFacet {
    /// The name of its set.
    pub set: Constraint,
    /// Its own name.
    pub name: Constraint,
    /// The defined type of its value, in capitals.
    pub data_type: Option<String>,
    /// Its value, in SI units.
    pub value: Option<Constraint>,
}
