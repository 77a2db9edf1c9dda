//! From the bytes of a file to a tree of XML, within limits.

use annex_schemas::text::{self, Decoded};
use annex_step::encoding::by_label;
use roxmltree::ParsingOptions;

use super::IdsError;

const MAX_BYTES: usize = 32 << 20;
const MAX_NODES: u32 = 2_000_000;

/// IDS needs about ten levels, and the parser takes stack for each.
const MAX_DEPTH: usize = 64;

/// Whether a file starts as XML does, in any encoding.
pub fn is_xml(content: &[u8]) -> bool {
    content.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<')
}

/// The text of a file, by its byte-order mark or else its declaration. It then declares no encoding.
pub fn decode(content: &[u8]) -> Result<String, IdsError> {
    if content.len() > MAX_BYTES {
        return Err(IdsError::new(None, format!("an IDS may have {} MiB", MAX_BYTES >> 20)));
    } else if !is_xml(content) {
        return Err(IdsError::new(None, "it is not XML, and so no IDS".into()));
    }
    let start = String::from_utf8_lossy(&content[..content.len().min(200)]);
    // A declaration that can be read as ASCII is wrong if it says UTF-16, as .NET often has it.
    let label = declared_encoding(&start).filter(|label| !label.to_lowercase().starts_with("utf"));
    let declared = label
        .map(by_label)
        .transpose()
        .map_err(|error| IdsError::new(Some(1), error.to_string()))?;
    let Decoded { text, encoding, first_bad_line } = declared.map_or_else(
        || text::decode_unicode(content),
        |encoding| text::decode(content, Some(encoding)),
    );
    if first_bad_line.is_some() {
        return Err(IdsError::new(
            first_bad_line,
            format!(
                "it is not {}; declare the file's encoding, or save it as UTF-8",
                encoding.name()
            ),
        ));
    }
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    // Line numbers must stay as they are.
    Ok(match declaration(text) {
        Some((before, inside, after))
            if declared_encoding(text).is_some() || !before.is_empty() =>
        {
            format!(
                "<?xml version=\"1.0\"?>{}{after}",
                "\n".repeat(before.matches('\n').count() + inside.matches('\n').count())
            )
        }
        _ => text.to_owned(),
    })
}

/// What stands before the XML declaration, in it, and after it.
fn declaration(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) =
        text.split_once("<?xml ").filter(|(before, _)| before.trim().is_empty())?;
    rest.split_once("?>").map(|(inside, after)| (before, inside, after))
}

fn declared_encoding(text: &str) -> Option<&str> {
    declaration(text)?.1.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// Parses text. A document type is refused, so no entity is ever expanded or fetched.
pub(super) fn parse(text: &str) -> Result<roxmltree::Document<'_>, IdsError> {
    let options =
        ParsingOptions { allow_dtd: false, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    roxmltree::Document::parse_with_options(text, options).map_err(|error| {
        let (line, cause) = match error {
            roxmltree::Error::DtdDetected => (
                text.find("<!DOCTYPE").map(|at| line_at(text, at)),
                "an IDS may have no DOCTYPE".to_owned(),
            ),
            roxmltree::Error::NodesLimitReached => {
                (None, format!("an IDS may have {MAX_NODES} elements and texts"))
            }
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => (
                Some(line_at(text, text.len())),
                "the XML ends too soon; is the file cut short?".to_owned(),
            ),
            other => (
                Some(other.pos().row as usize),
                format!("this is not well-formed XML: {}", text::excerpt(&other.to_string())),
            ),
        };
        IdsError::new(line, cause)
    })
}

pub(super) fn line_at(text: &str, at: usize) -> usize {
    1 + text[..at].matches('\n').count()
}

/// Checks how deep the elements nest, and declares the usual prefixes where the root does not.
pub(super) fn prepared(text: &str) -> Result<String, IdsError> {
    let mut depth = 0_usize;
    let mut root = None;
    let mut at = 0;
    while let Some(start) = text[at..].find('<').map(|offset| at + offset) {
        let rest = &text[start..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>"), ("<!", ">")]
            .into_iter()
            .find(|(open, _)| rest.starts_with(open));
        let length = match skipped {
            Some((open, close)) => rest[open.len()..].find(close).map(|end| open.len() + end),
            None => end_of_tag(rest),
        };
        let Some(length) = length else { break };
        at = start + length;
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if skipped.is_none() && !rest[..length].ends_with('/') {
            depth += 1;
            root = root.or(Some(start..at));
        }
        if depth > MAX_DEPTH {
            return Err(IdsError::new(
                Some(line_at(text, start)),
                format!("elements nest more than {MAX_DEPTH} deep"),
            ));
        }
    }
    let Some(root) = root else { return Ok(text.to_owned()) };
    let lacking = ["ids", "xs", "xsi"]
        .into_iter()
        .filter(|prefix| !text[root.clone()].contains(&format!("xmlns:{prefix}")));
    let declarations: Vec<_> =
        lacking.map(|prefix| format!(" xmlns:{prefix}=\"{prefix}\"")).collect();
    Ok([&text[..root.end], &declarations.concat(), &text[root.end..]].concat())
}

/// The place of the `>` that ends a tag, which is not one inside an attribute's value.
fn end_of_tag(tag: &str) -> Option<usize> {
    let mut quote = None;
    tag.bytes().position(|byte| {
        match quote {
            Some(open) if open == byte => quote = None,
            None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })
}
