//! The patterns of XML Schema, turned into those of the `regex` crate.
//!
//! The two look alike and differ in ways that change results: an XSD pattern must match the whole value,
//! `^` and `$` are plain characters, `\w` takes no underscore, and one class can be taken from another.

use std::iter::Peekable;
use std::str::Chars;
use std::sync::Arc;

use foldhash::HashMap;
use regex::{Regex, RegexBuilder};

/// How many different patterns a file may have, and how large each may be once it is compiled.
const MAX_PATTERNS: usize = 2000;
const USUAL_BYTES: usize = 256 << 10;

/// A few may be much larger, as `\w{1,255}` is.
const MAX_LARGE_PATTERNS: usize = 16;
const LARGE_BYTES: usize = 16 << 20;

const NAME_START: &str = r":A-Z_a-z\u{C0}-\u{D6}\u{D8}-\u{F6}\u{F8}-\u{2FF}\u{370}-\u{37D}\u{37F}-\u{1FFF}\u{200C}\u{200D}\u{2070}-\u{218F}\u{2C00}-\u{2FEF}\u{3001}-\u{D7FF}\u{F900}-\u{FDCF}\u{FDF0}-\u{FFFD}\u{10000}-\u{EFFFF}";
const NAME_REST: &str = r"\-.0-9\u{B7}\u{300}-\u{36F}\u{203F}\u{2040}";

/// The Unicode blocks that `\p{IsName}` can name, with their first and last characters.
#[rustfmt::skip]
const BLOCKS: [(&str, u32, u32); 17] = [
    ("BasicLatin", 0, 0x7f), ("Latin-1Supplement", 0x80, 0xff), ("LatinExtended-A", 0x100, 0x17f),
    ("LatinExtended-B", 0x180, 0x24f), ("LatinExtendedAdditional", 0x1e00, 0x1eff),
    ("Greek", 0x370, 0x3ff), ("GreekandCoptic", 0x370, 0x3ff), ("Cyrillic", 0x400, 0x4ff),
    ("Hebrew", 0x590, 0x5ff), ("Arabic", 0x600, 0x6ff), ("Devanagari", 0x900, 0x97f),
    ("Thai", 0xe00, 0xe7f), ("GeneralPunctuation", 0x2000, 0x206f), ("Hiragana", 0x3040, 0x309f),
    ("Katakana", 0x30a0, 0x30ff), ("CJKUnifiedIdeographs", 0x4e00, 0x9fff),
    ("HangulSyllables", 0xac00, 0xd7af),
];

type Text<'p> = Peekable<Chars<'p>>;

/// The patterns of one file.
#[derive(Default)]
pub(super) struct Patterns {
    compiled: HashMap<String, Arc<Regex>>,
    large: usize,
}

impl Patterns {
    /// The error says what is wrong with it.
    pub(super) fn compile(&mut self, pattern: &str) -> Result<Arc<Regex>, String> {
        if let Some(regex) = self.compiled.get(pattern) {
            return Ok(regex.clone());
        } else if self.compiled.len() == MAX_PATTERNS {
            return Err(format!("a file may have {MAX_PATTERNS} different patterns"));
        }
        let translated = translate(pattern)?;
        let build = |limit| RegexBuilder::new(&translated).size_limit(limit).build();
        let built = match build(USUAL_BYTES) {
            Err(regex::Error::CompiledTooBig(_)) if self.large < MAX_LARGE_PATTERNS => {
                self.large += 1;
                build(LARGE_BYTES)
            }
            built => built,
        };
        let regex = Arc::new(built.map_err(|error| match error {
            // Its other lines quote the translation, which nobody wrote.
            regex::Error::Syntax(text) => {
                text.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
            }
            _ => "it repeats too much; for a length, use minLength and maxLength".to_owned(),
        })?);
        self.compiled.insert(pattern.to_owned(), regex.clone());
        Ok(regex)
    }
}

fn translate(pattern: &str) -> Result<String, String> {
    let mut text = pattern.chars().peekable();
    let mut out = String::new();
    let mut depth = 0_usize;
    while let Some(character) = text.next() {
        match character {
            '\\' => out += &escape(&mut text)?,
            '[' => out += &class(&mut text, 0)?,
            '.' => out += r"[^\n\r]",
            '^' | '$' => out += &literal(character),
            '(' => {
                if text.next_if_eq(&'?').is_some() && text.next() != Some(':') {
                    return Err("XML Schema has no (?...), such as a look-ahead or a flag".into());
                }
                depth += 1;
                out += "(?:";
            }
            ')' => {
                depth =
                    depth.checked_sub(1).ok_or("a parenthesis is closed that was never opened")?;
                out.push(')');
            }
            other => out.push(other),
        }
    }
    Ok(format!(r"\A(?:{out})\z"))
}

fn literal(character: char) -> String {
    format!(r"\u{{{:X}}}", u32::from(character))
}

/// What follows a backslash. The result can stand inside a class or outside.
fn escape(text: &mut Text<'_>) -> Result<String, String> {
    let letter = text.next().ok_or("it ends in a backslash")?;
    let not = if letter.is_ascii_uppercase() { "^" } else { "" };
    Ok(match letter {
        'n' | 'r' | 't' | 'd' | 'D' => format!(r"\{letter}"),
        's' | 'S' => format!(r"[{not} \t\n\r]"),
        'i' | 'I' => format!("[{not}{NAME_START}]"),
        'c' | 'C' => format!("[{not}{NAME_START}{NAME_REST}]"),
        'w' => r"[^\p{P}\p{Z}\p{C}]".to_owned(),
        'W' => r"[\p{P}\p{Z}\p{C}]".to_owned(),
        'p' | 'P' => {
            let braced: String = text.by_ref().take_while(|character| *character != '}').collect();
            let name = braced.strip_prefix('{').ok_or(r"\p needs a name in braces")?;
            match name.strip_prefix("Is").map(|block| BLOCKS.iter().find(|known| known.0 == block))
            {
                None => format!(r"\{letter}{{{name}}}"),
                Some(Some((_, first, last))) => format!(r"[{not}\u{{{first:X}}}-\u{{{last:X}}}]"),
                Some(None) => {
                    return Err(format!("the Unicode block {name} is not known; write its range"));
                }
            }
        }
        other if other.is_alphanumeric() => return Err(format!(r"XML Schema has no \{other}")),
        other => literal(other),
    })
}

/// What follows an opening bracket, up to the closing one.
fn class(text: &mut Text<'_>, depth: usize) -> Result<String, String> {
    const MAX_DEPTH: usize = 16;
    let mut members = String::from(if text.next_if_eq(&'^').is_some() { "^" } else { "" });
    let mut may_start_a_range = false;
    loop {
        let character = text.next().ok_or("a bracket is never closed")?;
        let is_range = character == '-' && may_start_a_range && text.peek() != Some(&']');
        may_start_a_range = !is_range && !members.ends_with('-');
        match character {
            ']' => return Ok(format!("[{members}]")),
            '-' if depth < MAX_DEPTH && text.next_if_eq(&'[').is_some() => {
                let taken_out = class(text, depth + 1)?;
                text.next_if_eq(&']').ok_or("a class that is subtracted must come last")?;
                return Ok(format!("[[{members}]--{taken_out}]"));
            }
            '-' if is_range => members.push('-'),
            '\\' => {
                may_start_a_range &=
                    !text.peek().is_some_and(|letter| "dDsSiIcCwWpP".contains(*letter));
                members += &escape(text)?;
            }
            other => members += &literal(other),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_means_what_xml_schema_says() {
        for (pattern, matching, other) in [
            ("DT[0-9]", "DT1", "DT12"),
            ("a|b", "b", "ab"),
            ("^a$", "^a$", "a"),
            ("a.c", "a c", "a\rc"),
            (r"\w+", "Tür2+", "a_b"),
            (r"\i\c*", "_a-1", "1a"),
            ("[a-z-[aeiou]]+", "xyz", "xaz"),
            ("[^a-c-[x]]", "d", "x"),
            ("[a&&b~~-]+", "&-~", "c"),
            (r"[\d-x]", "-", "a"),
            ("[a-c-e]", "-", "d"),
            (r"\p{Lu}\P{IsBasicLatin}\/", "Éé/", "Ée/"),
            (r"\s", "\t", "\u{a0}"),
            (r"\w{1,255}", "abc", ""),
        ] {
            let regex = Patterns::default().compile(pattern).unwrap();
            assert!(regex.is_match(matching) && !regex.is_match(other), "{pattern}: {regex}");
        }
    }

    #[test]
    fn a_wrong_pattern_gets_its_cause() {
        for (pattern, cause) in [
            ("(?i)a", "flag"),
            ("a)(b", "never opened"),
            ("[a", "never closed"),
            (r"\b", r"no \b"),
            ("*", "repetition"),
            ("(a{999}){9999}", "repeats"),
        ] {
            assert!(Patterns::default().compile(pattern).unwrap_err().contains(cause), "{pattern}");
        }
    }
}
