//! Reading the six facets.

use annex_ifc::Relationship::{self, Container, FilledOpening, Group, Host, Nest, Whole};
use annex_schemas::text::excerpt;
use roxmltree::Node;

use super::{Reader, Result, name_of};
use crate::{Cardinality, Constraint, EntityFacet, Facet, PropertyFacet, Requirement};

const FACETS: [&str; 6] =
    ["entity", "attribute", "property", "classification", "material", "partOf"];

/// The attributes that any facet may have.
const COMMON: [&str; 5] = ["cardinality", "instructions", "uri", "minOccurs", "maxOccurs"];

/// Drafts had the last two.
const DATA_TYPE: [&str; 3] = ["dataType", "datatype", "measure"];

const ANY_WAY: &[Relationship] = &[Whole, Container, Group, Nest, FilledOpening, Host];

impl Reader<'_> {
    pub(super) fn applicable(&mut self, node: Node<'_, '_>) -> Result<Facet> {
        let Requirement { facet, cardinality, .. } = self.requirement(node)?;
        if cardinality != Cardinality::Required {
            return Err(
                self.error(node, "a facet of <applicability> cannot be optional or prohibited")
            );
        }
        Ok(facet)
    }

    pub(super) fn requirement(&mut self, node: Node<'_, '_>) -> Result<Requirement> {
        self.expect(node, &FACETS)?;
        let cardinality = match node.attribute("cardinality").map(str::trim) {
            None => self.occurs(node)?.unwrap_or(Cardinality::Required),
            Some("required") => Cardinality::Required,
            Some("optional") => Cardinality::Optional,
            Some("prohibited") => Cardinality::Prohibited,
            Some(other) => {
                return Err(self.error(
                    node,
                    &format!(
                        "the cardinality is required, optional or prohibited, not {}",
                        excerpt(other)
                    ),
                ));
            }
        };
        let own: &[&str] = match name_of(node) {
            "property" => &DATA_TYPE,
            "partOf" => &["relation", "entity"],
            _ => &[],
        };
        self.check_attributes(node, &[&COMMON, own].concat());
        let instructions = node.attribute("instructions").unwrap_or_default().trim().to_owned();
        Ok(Requirement { facet: self.facet(node)?, cardinality, instructions })
    }

    fn facet(&mut self, node: Node<'_, '_>) -> Result<Facet> {
        Ok(match name_of(node) {
            "entity" => Facet::Entity(self.entity(node)?),
            "attribute" => {
                let [name, value] = self.parts(node, ["name", "value"])?;
                Facet::Attribute {
                    name: self.needed(node, name, "name")?,
                    value: self.optional(value)?,
                }
            }
            "property" => Facet::Property(self.property(node)?),
            "classification" => {
                let [system, value] = self.parts(node, ["system", "value"])?;
                Facet::Classification {
                    system: self.optional(system)?,
                    value: self.optional(value)?,
                }
            }
            "material" => {
                let [value] = self.parts(node, ["value"])?;
                Facet::Material { value: self.optional(value)? }
            }
            _ => self.part_of(node)?,
        })
    }

    fn needed(
        &mut self,
        facet: Node<'_, '_>,
        part: Option<Node<'_, '_>>,
        name: &str,
    ) -> Result<Constraint> {
        self.optional(part)?
            .ok_or_else(|| self.error(facet, &format!("<{}> needs a <{name}>", name_of(facet))))
    }

    fn optional(&mut self, part: Option<Node<'_, '_>>) -> Result<Option<Constraint>> {
        part.map(|node| self.constraint(node)).transpose()
    }

    fn entity(&mut self, node: Node<'_, '_>) -> Result<EntityFacet> {
        let [name, predefined_type] = self.parts(node, ["name", "predefinedType"])?;
        let classes = self.needed(node, name, "name")?;
        for class in classes.choices() {
            self.check_capitals(name.unwrap_or(node), class)?;
        }
        Ok(EntityFacet { name: classes, predefined_type: self.optional(predefined_type)? })
    }

    /// A name in other letters would match nothing, and a specification that applies to nothing may pass.
    fn check_capitals(&self, node: Node<'_, '_>, name: &str) -> Result<()> {
        let proper = name.trim().to_uppercase();
        if name != proper {
            return Err(self.error(
                node,
                &format!(
                    "IDS writes this name in capitals and without spaces: {}, not '{}'",
                    excerpt(&proper),
                    excerpt(name)
                ),
            ));
        }
        Ok(())
    }

    fn property(&mut self, node: Node<'_, '_>) -> Result<PropertyFacet> {
        let [set, name, draft_name, value] =
            self.parts(node, ["propertySet", "baseName", "name", "value"])?;
        if let Some(data_type) = node.attribute(DATA_TYPE[0]) {
            self.check_capitals(node, data_type)?;
        }
        let data_type = DATA_TYPE
            .into_iter()
            .find_map(|name| node.attribute(name))
            .filter(|name| !name.is_empty());
        let facet = PropertyFacet {
            set: self.needed(node, set, "propertySet")?,
            name: self.needed(node, name.or(draft_name), "baseName")?,
            data_type: data_type.map(str::to_uppercase),
            value: self.optional(value)?,
        };
        let is_no_boolean =
            |choice: &&String| !["true", "false", "1", "0"].contains(&choice.trim());
        if facet.data_type.as_deref() == Some("IFCBOOLEAN")
            && let Some(choice) =
                facet.value.iter().flat_map(Constraint::choices).find(is_no_boolean)
        {
            self.warn(
                node,
                &format!("a boolean is written true or false, so nothing is {}", excerpt(choice)),
            );
        }
        Ok(facet)
    }

    fn part_of(&mut self, node: Node<'_, '_>) -> Result<Facet> {
        let relation = node.attribute("relation").unwrap_or_default().to_uppercase();
        let ways: &[_] = match relation.split_whitespace().collect::<Vec<_>>()[..] {
            [] => ANY_WAY,
            ["IFCRELAGGREGATES"] => &[Whole],
            ["IFCRELASSIGNSTOGROUP"] => &[Group],
            ["IFCRELCONTAINEDINSPATIALSTRUCTURE"] => &[Container],
            ["IFCRELNESTS"] => &[Nest],
            ["IFCRELVOIDSELEMENT", "IFCRELFILLSELEMENT"] => &[FilledOpening, Host],
            ["IFCRELVOIDSELEMENT"] => &[Host],
            ["IFCRELFILLSELEMENT"] => &[FilledOpening],
            _ => {
                return Err(self.error(
                    node,
                    &format!("{} is none of the relations that IDS knows", excerpt(&relation)),
                ));
            }
        };
        let whole = match (self.parts(node, ["entity"])?, node.attribute("entity")) {
            ([Some(entity)], _) => self.entity(entity)?,
            (_, Some(class)) => EntityFacet {
                name: Constraint::one_of(vec![class.to_uppercase()]),
                predefined_type: None,
            },
            _ => return Err(self.error(node, "<partOf> needs an <entity>")),
        };
        Ok(Facet::PartOf { whole, ways })
    }
}
