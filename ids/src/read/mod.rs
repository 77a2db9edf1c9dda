//! Reading an IDS. Elements go by their local names, so any namespace will do, and so will the
//! spellings of the drafts before 1.0. What could change a result is never passed over in silence.

mod facets;
mod pattern;
mod values;
mod xml;

use annex_schemas::nearest;
use annex_schemas::text::{cut, excerpt};
use roxmltree::Node;

use self::pattern::Patterns;
pub use self::xml::{decode, is_xml};
use crate::{Cardinality, Document, Specification};

const MAX_WARNINGS: usize = 20;

/// A name is repeated with every finding.
const MAX_NAME_CHARACTERS: usize = 1000;

/// Why a file is no IDS.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub struct IdsError {
    line: Option<usize>,
    cause: String,
}

impl IdsError {
    fn new(line: Option<usize>, cause: String) -> Self {
        Self { line, cause }
    }
}

type Result<T> = std::result::Result<T, IdsError>;

impl Document {
    /// Reads what [`decode`] gave.
    pub fn parse(text: &str) -> Result<Self> {
        let text = xml::prepared(text)?;
        let tree = xml::parse(&text)?;
        let mut reader =
            Reader { text: &text, patterns: Patterns::default(), warnings: Vec::new() };
        let root = tree.root_element();
        if name_of(root) != "ids" {
            return Err(reader.error(
                root,
                &format!("it is no IDS: its root is <{}>, not <ids>", excerpt(name_of(root))),
            ));
        }
        let [info, list] = reader.parts(root, ["info", "specifications"])?;
        let title = info
            .and_then(|info| elements(info).find(|node| name_of(*node) == "title"))
            .map(text_of)
            .unwrap_or_default();
        let mut specifications = Vec::new();
        for node in list.into_iter().flat_map(elements) {
            reader.expect(node, &["specification"])?;
            specifications.push(reader.specification(node)?);
        }
        if specifications.is_empty() {
            return Err(reader.error(list.unwrap_or(root), "there is no <specification>"));
        }
        Ok(Self { title: title.trim().to_owned(), specifications, warnings: reader.warnings })
    }
}

fn name_of<'x>(node: Node<'x, '_>) -> &'x str {
    node.tag_name().name()
}

fn elements<'x, 'i>(node: Node<'x, 'i>) -> impl Iterator<Item = Node<'x, 'i>> {
    node.children().filter(Node::is_element)
}

/// All the text in an element, which a comment may have cut in two.
fn text_of(node: Node<'_, '_>) -> String {
    node.children().filter(Node::is_text).filter_map(|text| text.text()).collect()
}

struct Reader<'t> {
    text: &'t str,
    patterns: Patterns,
    warnings: Vec<String>,
}

impl Reader<'_> {
    fn error(&self, at: Node<'_, '_>, cause: &str) -> IdsError {
        IdsError::new(Some(xml::line_at(self.text, at.range().start)), cause.to_owned())
    }

    fn warn(&mut self, at: Node<'_, '_>, text: &str) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(self.error(at, text).to_string());
        }
    }

    /// Fails unless an element has one of these names.
    fn expect(&self, node: Node<'_, '_>, names: &[&str]) -> Result<()> {
        let name = name_of(node);
        if names.contains(&name) {
            return Ok(());
        }
        let parent = node.parent_element().map(name_of).unwrap_or_default();
        let advice = nearest(name, names.iter().copied()).map_or_else(
            || format!("it takes {}", names.join(", ")),
            |near| format!("did you mean <{near}>?"),
        );
        Err(self.error(node, &format!("<{parent}> has no <{}>; {advice}", excerpt(name))))
    }

    /// The children with these names. There may be no others, and none twice.
    fn parts<'x, 'i, const N: usize>(
        &self,
        node: Node<'x, 'i>,
        names: [&str; N],
    ) -> Result<[Option<Node<'x, 'i>>; N]> {
        let mut parts = [None; N];
        for child in elements(node) {
            self.expect(child, &names)?;
            for (part, _) in parts.iter_mut().zip(names).filter(|(_, name)| *name == name_of(child))
            {
                if part.replace(child).is_some() {
                    return Err(self.error(
                        child,
                        &format!("<{}> has <{}> twice", name_of(node), name_of(child)),
                    ));
                }
            }
        }
        Ok(parts)
    }

    /// Warns of any attribute but these, since a misspelt one would leave its default in force.
    fn check_attributes(&mut self, node: Node<'_, '_>, names: &[&str]) {
        for attribute in node.attributes().filter(|attribute| {
            attribute.namespace().is_none() && !names.contains(&attribute.name())
        }) {
            let advice = nearest(attribute.name(), names.iter().copied())
                .map(|near| format!("; did you mean {near}?"));
            self.warn(
                node,
                &format!(
                    "<{}> has no attribute {}, so that is passed over{}",
                    name_of(node),
                    excerpt(attribute.name()),
                    advice.unwrap_or_default()
                ),
            );
        }
    }

    fn specification(&mut self, node: Node<'_, '_>) -> Result<Specification> {
        self.check_attributes(
            node,
            &[
                "name",
                "ifcVersion",
                "identifier",
                "description",
                "instructions",
                "minOccurs",
                "maxOccurs",
            ],
        );
        let name = node
            .attribute("name")
            .ok_or_else(|| self.error(node, "a <specification> needs a name"))?;
        let [applicability, requirements] = self.parts(node, ["applicability", "requirements"])?;
        let applicability = applicability.filter(|node| elements(*node).next().is_some());
        let applicability = applicability.ok_or_else(|| {
            self.error(node, "a <specification> needs an <applicability> with at least one facet")
        })?;
        self.check_attributes(applicability, &["minOccurs", "maxOccurs"]);
        let cardinality =
            self.occurs(applicability)?.or(self.occurs(node)?).unwrap_or(Cardinality::Required);
        let facets =
            elements(applicability).map(|facet| self.applicable(facet)).collect::<Result<_>>()?;
        let mut requirements: Vec<_> = requirements
            .into_iter()
            .flat_map(elements)
            .map(|facet| self.requirement(facet))
            .collect::<Result<_>>()?;
        if cardinality == Cardinality::Prohibited && !std::mem::take(&mut requirements).is_empty() {
            self.warn(node, "a specification that prohibits its elements can have no requirements, so those are passed over");
        }
        let about: Vec<_> = ["description", "instructions"]
            .into_iter()
            .filter_map(|name| node.attribute(name))
            .map(str::trim)
            .collect();
        Ok(Specification {
            name: cut(name, MAX_NAME_CHARACTERS, "…"),
            description: about.join(" ").trim().to_owned(),
            releases: node
                .attribute("ifcVersion")
                .unwrap_or_default()
                .split_whitespace()
                .map(str::to_owned)
                .collect(),
            cardinality,
            applicability: facets,
            requirements,
        })
    }

    /// The cardinality that `minOccurs` and `maxOccurs` give, if there is either.
    fn occurs(&mut self, node: Node<'_, '_>) -> Result<Option<Cardinality>> {
        let [least, most] =
            ["minOccurs", "maxOccurs"].map(|name| node.attribute(name).map(str::trim));
        if most == Some("1") && name_of(node) == "applicability" {
            self.warn(node, "IDS sets no upper limit, so maxOccurs=\"1\" is taken as unbounded");
        }
        Ok(Some(match (least, most) {
            (None, None) => return Ok(None),
            (None | Some("0"), Some("0")) => Cardinality::Prohibited,
            (Some("0"), None | Some("1" | "unbounded")) => Cardinality::Optional,
            (None | Some("1"), None | Some("1" | "unbounded")) => Cardinality::Required,
            _ => {
                return Err(self.error(
                    node,
                    "minOccurs and maxOccurs must be 1 and unbounded, 0 and unbounded, or 0 and 0",
                ));
            }
        }))
    }
}
