//! A parser's place among the tokens, and the small steps that every grammar rule takes.

use super::tree::Name;
use super::{Problems, Span, Token, TokenKind, tokenize};
use crate::limits::MAX_NESTING;

/// Says that a rule could not be read, and that the reason is among the [`Problems`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reported;

/// What a grammar rule gives.
pub type Parsed<T> = Result<T, Reported>;

/// Words that open a declaration or a schema, where reading can start again after an error.
const OPENERS: &[&str] = &[
    "CONSTANT",
    "ENTITY",
    "ENTITY_EXTENSION",
    "EXPRESS_EXTENSION_SCHEMA",
    "EXTEND_ENTITY",
    "EXTEND_ENTITY_AND_SUBTYPES",
    "EXTENSION_ENTITY",
    "EXTENSION_SCHEMA",
    "FUNCTION",
    "NEW_EXTENSION_ENTITY",
    "PROCEDURE",
    "REFERENCE",
    "RULE",
    "SCHEMA",
    "SUBTYPE_CONSTRAINT",
    "TYPE",
    "USE",
];

/// The further openers of rule, query and map schemas. Plain EXPRESS may use them as names.
const DIALECT_OPENERS: &[&str] = &[
    "GLOBAL",
    "MAP",
    "QUERY_FUNCTION",
    "QUERY_SCHEMA",
    "RULE_SCHEMA",
    "SCHEMA_MAP",
    "VIEW_ENTITY",
];

/// The openers of whole schemas.
const SCHEMAS: &[&str] = &[
    "EXPRESS_EXTENSION_SCHEMA",
    "EXTENSION_SCHEMA",
    "QUERY_SCHEMA",
    "RULE_SCHEMA",
    "SCHEMA",
    "SCHEMA_MAP",
];

/// With `END_` and an opener or one of these, a word closes something.
const BLOCKS: &[&str] = &["ALIAS", "CASE", "IF", "LOCAL", "REPEAT"];

/// Words that start another part of a declaration or statement.
const DIVIDERS: &[&str] =
    &["DERIVE", "ELSE", "END", "INVERSE", "OTHERWISE", "THEN", "UNIQUE", "WHERE"];

/// Words that show the opener before them to be in use as a name.
const FOLLOWERS: &[&str] =
    &["AND", "DIV", "FOR", "IN", "LIKE", "MOD", "OF", "OR", "SUBTYPE", "THEN", "XOR"];

fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|name| name.eq_ignore_ascii_case(word))
}

fn closed_by(word: &str) -> Option<&str> {
    word.split_at_checked(4).filter(|(end, _)| end.eq_ignore_ascii_case("END_")).map(|it| it.1)
}

/// Reads the tokens of one text in order.
#[derive(Debug)]
pub struct Cursor<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    position: usize,
    depth: usize,
    /// Whether this is a rule, query or map schema, which has `a::b` and the FROM statement.
    pub(super) in_dialect: bool,
    problems: &'a mut Problems,
}

impl<'a> Cursor<'a> {
    /// Starts at the first token of `text`.
    pub fn new(text: &'a str, problems: &'a mut Problems) -> Self {
        let tokens = tokenize(text, problems);
        Self { text, tokens, position: 0, depth: 0, in_dialect: false, problems }
    }

    /// The token that lies `ahead` places after the current one.
    pub fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    /// The text of that token.
    pub fn text(&self, ahead: usize) -> &'a str {
        self.text.get(self.token(ahead).span.range()).unwrap_or_default()
    }

    /// Where the current token is.
    pub fn span(&self) -> Span {
        self.token(0).span
    }

    /// From `start` to the last token that was taken.
    pub fn span_from(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].span)
    }

    /// Whether the text is used up, or has so many errors that reading on is of no use.
    pub fn is_done(&self) -> bool {
        self.token(0).kind == TokenKind::End || self.problems.is_full()
    }

    /// Whether the current token is this keyword or symbol.
    pub fn at(&self, expected: &str) -> bool {
        self.sees(0, expected)
    }

    /// Whether the token `ahead` is this keyword or symbol.
    pub fn sees(&self, ahead: usize, expected: &str) -> bool {
        self.text(ahead).eq_ignore_ascii_case(expected) && self.token(ahead).kind != TokenKind::End
    }

    fn is_opener(&self, word: &str) -> bool {
        is_among(word, OPENERS) || self.in_dialect && is_among(word, DIALECT_OPENERS)
    }

    /// Whether a declaration or schema starts here.
    pub fn at_opener(&self) -> bool {
        self.token(1).kind == TokenKind::Word
            && self.is_opener(self.text(0))
            && !is_among(self.text(1), FOLLOWERS)
    }

    /// Whether the `END_` word of a declaration or schema stands here.
    pub fn at_closer(&self) -> bool {
        closed_by(self.text(0)).is_some_and(|it| self.is_opener(it)) && !self.at_label()
    }

    /// Whether a list of attributes, rules or statements ends here.
    pub fn at_boundary(&self) -> bool {
        let word = self.text(0);
        let divides =
            is_among(word, DIVIDERS) || closed_by(word).is_some_and(|it| is_among(it, BLOCKS));
        self.is_done() || self.at_opener() || self.at_closer() || divides && !self.at_label()
    }

    /// Whether this is a word before `:` or `,`, which makes it a name even if it is a keyword.
    fn at_label(&self) -> bool {
        (self.sees(1, ":") || self.sees(1, ",")) && !self.at("OTHERWISE")
    }

    /// Takes the current token.
    pub fn advance(&mut self) -> Token {
        let token = self.token(0);
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        token
    }

    /// Takes this keyword or symbol if it stands here.
    pub fn eat(&mut self, expected: &str) -> bool {
        let found = self.at(expected);
        if found {
            self.advance();
        }
        found
    }

    /// Takes whichever keyword or symbol of `choices` stands here, and gives its meaning.
    pub fn eat_one<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(word, _)| self.eat(word)).map(|(_, meaning)| *meaning)
    }

    /// Takes this keyword or symbol, which must stand here.
    pub fn expect(&mut self, expected: &str) -> Parsed<()> {
        if self.eat(expected) {
            return Ok(());
        }
        let is_word = expected.starts_with(|it: char| it.is_ascii_alphabetic());
        Err(self.expected(&if is_word { expected.to_owned() } else { format!("`{expected}`") }))
    }

    /// Takes the `;` that ends something. If it is missing at the end of a line, the error is
    /// shown there and reading goes on.
    pub fn semicolon(&mut self) -> Parsed<()> {
        let last = self.tokens[self.position.saturating_sub(1)].span;
        let gap = self.text.get(last.range().end..self.span().range().start).unwrap_or_default();
        if self.at(";") || !gap.contains('\n') {
            return self.expect(";");
        }
        self.report(
            Span { start: last.end, end: last.end },
            "expected `;` at the end of this line",
        );
        Ok(())
    }

    /// Takes `closer` and its `;`.
    pub fn close(&mut self, closer: &str) -> Parsed<()> {
        self.expect(closer)?;
        self.semicolon()
    }

    /// Takes a name. `what` says what it would name, as in "an entity's name".
    pub fn name(&mut self, what: &str) -> Parsed<Name> {
        if self.at_boundary() {
            return Err(self.expected(what));
        }
        self.word(what)
    }

    /// Takes a word as a name, where not even a keyword could be anything else.
    pub fn word(&mut self, what: &str) -> Parsed<Name> {
        if self.token(0).kind != TokenKind::Word {
            return Err(self.expected(what));
        }
        let mut name = Name { text: self.text(0).to_owned(), span: self.advance().span };
        if self.in_dialect && self.token(1).kind == TokenKind::Word && self.eat("::") {
            name.text = format!("{name}::{}", self.text(0));
            name.span = name.span.to(self.advance().span);
        }
        Ok(name)
    }

    /// Reads `rule` if `keyword` stands here.
    pub fn after<T>(
        &mut self,
        keyword: &str,
        rule: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.eat(keyword).then(|| rule(self)).transpose()
    }

    /// Reads `item` once, and again after each `separator`.
    pub fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Reads `(item, item)`, with at least one item.
    pub fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        let items = self.separated(",", item)?;
        if self.eat(")") { Ok(items) } else { Err(self.expected("`,` or `)`")) }
    }

    /// Reads `item` up to a boundary. An item that cannot be read is skipped up to its `;`.
    /// Gives whether none was.
    pub fn each_line(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> bool {
        let mut is_whole = true;
        while !self.at_boundary() {
            if item(self).is_err() {
                is_whole = false;
                while !(self.is_done() || self.at_opener() || self.at_closer() || self.eat(";")) {
                    self.advance();
                }
            }
        }
        is_whole
    }

    /// Reads `rule` one level deeper. Every rule that can reach itself goes through this, which
    /// bounds the stack of the parser and of whatever walks or drops its trees.
    pub fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} deep; break it up");
            return Err(self.report(self.span(), message));
        }
        self.depth += 1;
        let parsed = rule(self);
        self.depth -= 1;
        parsed
    }

    /// Skips the rest of a declaration that could not be read.
    pub fn recover(&mut self) {
        while !(self.is_done() || self.at_opener() || self.at_schema_end()) {
            let closes = self.at_closer();
            self.advance();
            if closes {
                self.eat(";");
                return;
            }
        }
    }

    /// Whether a schema of any kind starts or ends here, or the text does.
    pub fn at_schema_end(&self) -> bool {
        let word = closed_by(self.text(0)).unwrap_or(self.text(0));
        self.is_done() || is_among(word, SCHEMAS) && (self.at_opener() || self.at_closer())
    }

    /// Notes an error.
    pub fn report(&mut self, span: Span, message: impl Into<String>) -> Reported {
        self.problems.report(span, message);
        Reported
    }

    /// Notes that `what` should stand here.
    pub fn expected(&mut self, what: &str) -> Reported {
        self.expected_one(what, &[])
    }

    /// Notes that `what` should stand here, and which of `keywords` was likely meant.
    pub fn expected_one(&mut self, what: &str, keywords: &[&str]) -> Reported {
        let text = self.text(0);
        let found = match self.token(0).kind {
            TokenKind::End => "the end of the file".to_owned(),
            TokenKind::String | TokenKind::EncodedString => "a string".to_owned(),
            TokenKind::Number | TokenKind::Binary => "a number".to_owned(),
            TokenKind::Word => {
                format!("{text:.80}{}", self.problems.hint(text, keywords.iter().copied()))
            }
            TokenKind::Symbol if text.bytes().all(|byte| byte.is_ascii_graphic()) => {
                format!("`{text}`")
            }
            TokenKind::Symbol => {
                format!("the character U+{:04X}", text.chars().next().map_or(0, u32::from))
            }
        };
        self.report(self.span(), format!("expected {what}, found {found}"))
    }
}
