//! Looks at each instance of a chunk once: notes its references, and holds it to the dictionary.

use std::hash::BuildHasher;

use annex_schemas::ModelDictionary;
use annex_schemas::packed::{Token, Tokens};
use foldhash::HashMap;

use super::batch::ParsedInstance;
use super::ids::{IdCollector, IdSet};
use super::rules::{Expected, Rules};
use crate::error::quotation;
use crate::warning::{Kind, Warnings};

/// What the checks across instances need to know of some of them.
#[derive(Default)]
pub(super) struct PieceCensus {
    pub(super) defined: IdSet,
    pub(super) referred: IdSet,
    pub(super) global_id_hashes: Vec<u64>,
}

pub(super) fn hash_global_id(global_id: &[u8]) -> u64 {
    foldhash::quality::FixedState::default().hash_one(global_id)
}

pub(super) fn inspect<'a>(
    occurrences: impl Iterator<Item = ParsedInstance<'a>>,
    entities: &[String],
    dictionary: Option<&ModelDictionary>,
    warnings: &mut Warnings,
) -> PieceCensus {
    let rules_of = |entity| dictionary.map(|dictionary| Rules::new(dictionary, entity));
    let rules: Vec<_> = entities.iter().map(String::as_str).map(rules_of).collect();
    let mut defined = IdCollector::new();
    let mut global_id_hashes = Vec::new();
    let mut inspector =
        Inspector { dictionary, types: HashMap::default(), referred: IdCollector::new(), warnings };
    for occurrence in occurrences {
        defined.insert(occurrence.id);
        match &rules[occurrence.entity] {
            Some(Ok(rules)) => {
                global_id_hashes.extend(rules.global_id(occurrence.values).map(hash_global_id));
                inspector.known(&occurrence, rules);
            }
            Some(Err(name)) => {
                inspector.warnings.add(Kind::UnknownEntity, occurrence.place(), || quotation(name));
                inspector.unknown(&occurrence);
            }
            None => inspector.unknown(&occurrence),
        }
    }
    PieceCensus {
        defined: defined.finish(),
        referred: inspector.referred.finish(),
        global_id_hashes,
    }
}

struct Inspector<'a, 'd> {
    dictionary: Option<&'d ModelDictionary>,
    /// By the name of a type, what its values should be, if the dictionary has it.
    types: HashMap<&'a [u8], Option<Expected<'d>>>,
    referred: IdCollector,
    warnings: &'d mut Warnings,
}

impl<'a, 'd> Inspector<'a, 'd> {
    fn unknown(&mut self, occurrence: &ParsedInstance<'a>) {
        let mut tokens = Tokens::new(occurrence.id, occurrence.values);
        while let Ok(token) = tokens.token() {
            if let Token::Reference(id) = token {
                self.referred.insert(id);
            }
        }
    }

    #[inline]
    fn known(&mut self, occurrence: &ParsedInstance<'a>, rules: &Rules<'d>) {
        let mut tokens = Tokens::new(occurrence.id, occurrence.values);
        for (part, expected) in rules.parts.iter().enumerate() {
            if rules.is_complex && tokens.token().is_err() {
                return;
            }
            let count = self.attributes(occurrence, &mut tokens, expected);
            if count != expected.len() {
                self.warnings.add(Kind::AttributeCount, occurrence.place(), || {
                    let name = rules.layout.entity.name.split('+').nth(part).unwrap_or_default();
                    format!("{name} with {count} in place of {}", expected.len())
                });
            }
        }
    }

    /// Walks to the end of a record or of one of its parts, and counts the attributes.
    #[inline]
    fn attributes(
        &mut self,
        occurrence: &ParsedInstance<'a>,
        tokens: &mut Tokens<'a>,
        attributes: &[Expected<'d>],
    ) -> usize {
        let mut count = 0;
        let mut depth = 0_usize;
        // What the last type name within this attribute asks for, which overrides its domain.
        let mut typed = None;
        while let Ok(token) = tokens.token() {
            let expected = || typed.or_else(|| attributes.get(count).copied()).unwrap_or_default();
            match token {
                Token::Reference(id) => self.referred.insert(id),
                Token::Open => depth += 1,
                Token::Close if depth == 0 => break,
                Token::Close => depth -= 1,
                Token::Typed(name) => {
                    typed = Some(self.expected_of_type(occurrence, name));
                    continue;
                }
                Token::Integer(_) if matches!(expected(), Expected::Real) => {
                    self.warnings.add(Kind::IntegerForReal, occurrence.place(), String::new);
                }
                Token::Enumeration(word) if !admits(expected(), word) => {
                    self.warnings.add(Kind::UnknownWord, occurrence.place(), || quotation(word));
                }
                _ => {}
            }
            if depth == 0 {
                (count, typed) = (count + 1, None);
            }
        }
        count
    }

    fn expected_of_type(
        &mut self,
        occurrence: &ParsedInstance<'a>,
        name: &'a [u8],
    ) -> Expected<'d> {
        let expected = *self.types.entry(name).or_insert_with(|| {
            let base = self.dictionary?.base();
            Some(Expected::of_type(base, base.defined_type(str::from_utf8(name).ok()?)?))
        });
        expected.unwrap_or_else(|| {
            self.warnings.add(Kind::UnknownType, occurrence.place(), || quotation(name));
            Expected::Anything
        })
    }
}

fn admits(expected: Expected<'_>, word: &[u8]) -> bool {
    match expected {
        Expected::Anything => true,
        Expected::Real => false,
        Expected::Word(words) => {
            words.iter().any(|name| name.as_bytes().eq_ignore_ascii_case(word))
        }
    }
}
