//! Reading a simple value or a restriction.

use std::cmp::Ordering;

use annex_schemas::text::excerpt;
use roxmltree::Node;

use super::{Reader, Result, elements, name_of, text_of};
use crate::Constraint;
use crate::constraint::{Bound, Pattern, real, seconds};

const RESTRICTIONS: [&str; 13] = [
    "enumeration",
    "pattern",
    "minInclusive",
    "maxInclusive",
    "minExclusive",
    "maxExclusive",
    "length",
    "minLength",
    "maxLength",
    "totalDigits",
    "fractionDigits",
    "whiteSpace",
    "annotation",
];

impl Reader<'_> {
    pub(super) fn constraint(&mut self, node: Node<'_, '_>) -> Result<Constraint> {
        match self.parts(node, ["simpleValue", "restriction"])? {
            [Some(simple), None] => Ok(Constraint::one_of(vec![text_of(simple)])),
            [None, Some(restriction)] => self.restriction(restriction),
            _ => Err(self.error(
                node,
                &format!("<{}> needs either a <simpleValue> or an <xs:restriction>", name_of(node)),
            )),
        }
    }

    fn restriction(&mut self, node: Node<'_, '_>) -> Result<Constraint> {
        let base =
            node.attribute("base").and_then(|base| base.rsplit(':').next()).unwrap_or_default();
        let mut choices = Vec::new();
        let mut rest = Constraint::default();
        for part in elements(node).filter(|part| name_of(*part) != "annotation") {
            self.expect(part, &RESTRICTIONS)?;
            let name = name_of(part);
            let value = part
                .attribute("value")
                .ok_or_else(|| self.error(part, &format!("<{name}> needs a value")))?;
            let length = || {
                value
                    .trim()
                    .parse()
                    .map(Some)
                    .map_err(|_| self.error(part, &format!("{} is no length", excerpt(value))))
            };
            match name {
                "enumeration" => choices.push(value.to_owned()),
                "pattern" => rest.patterns.push(self.pattern(part, value)?),
                "length" => (rest.min_length, rest.max_length) = (length()?, length()?),
                "minLength" => rest.min_length = length()?,
                "maxLength" => rest.max_length = length()?,
                "totalDigits" | "fractionDigits" | "whiteSpace" => {
                    self.warn(part, &format!("IDS does not use <{name}>, so that is passed over"))
                }
                _ => rest.bounds.push(self.bound(part, value, base)?),
            }
        }
        if elements(node).all(|part| name_of(part) == "annotation") {
            self.warn(node, "this restriction is empty, so any value meets it");
        }
        let Constraint { choices, index, .. } = Constraint::one_of(choices);
        Ok(Constraint { choices, index, ..rest })
    }

    fn pattern(&mut self, node: Node<'_, '_>, written: &str) -> Result<Pattern> {
        let shown = excerpt(written);
        if written.starts_with('^') || written.ends_with('$') && !written.ends_with("\\$") {
            self.warn(node, &format!("in the pattern {shown}, ^ and $ stand for themselves; a pattern always matches the whole value"));
        }
        let regex = self.patterns.compile(written).map_err(|cause| {
            self.error(node, &format!("the pattern {shown} cannot be used: {cause}"))
        })?;
        Ok(Pattern { written: written.to_owned(), regex })
    }

    fn bound(&self, node: Node<'_, '_>, written: &str, base: &str) -> Result<Bound> {
        let number = real(written);
        if number.or(seconds(written)).is_none() && !["date", "dateTime", "time"].contains(&base) {
            return Err(self.error(
                node,
                &format!("the bound {} is no number, such as 2.5", excerpt(written)),
            ));
        }
        let name = name_of(node);
        let side = if name.starts_with("min") { Ordering::Greater } else { Ordering::Less };
        Ok(Bound {
            written: written.trim().to_owned(),
            number,
            side,
            is_inclusive: name.ends_with("Inclusive"),
        })
    }
}
