//! Statements: instances, header entities and the keywords between sections.

use annex_schemas::packed::Token;
use annex_schemas::{InstanceId, complex};
use foldhash::HashMap;

use super::number::leading_digits;
use super::parser::{Parser, is_name, standard_name_length};
use super::scan;
use crate::ReadError;
use crate::error::Place;
use crate::limits::{MAX_INSTANCE_BYTES, MAX_PARTS};

/// How a statement starts.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Statement {
    /// `#12=`, after which the caller reads on.
    Instance(InstanceId),
    /// The name of a header entity, after which the caller reads on.
    Entity(String),
    /// A whole statement that starts or ends something.
    Keyword(Keyword),
    /// A semicolon alone.
    Empty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keyword {
    Start,
    Header,
    Anchor,
    Reference,
    Data,
    EndSection,
    End,
}

impl Keyword {
    const ALL: [Self; 7] = [
        Self::Start,
        Self::Header,
        Self::Anchor,
        Self::Reference,
        Self::Data,
        Self::EndSection,
        Self::End,
    ];

    pub(crate) fn spelling(self) -> &'static str {
        match self {
            Self::Start => "ISO-10303-21",
            Self::Header => "HEADER",
            Self::Anchor => "ANCHOR",
            Self::Reference => "REFERENCE",
            Self::Data => "DATA",
            Self::EndSection => "ENDSEC",
            Self::End => "END-ISO-10303-21",
        }
    }

    /// The keyword that `word` is, or starts with if its `;` was left out at the end of a line.
    fn starting(word: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|keyword| {
            let spelling = keyword.spelling().as_bytes();
            word.get(..spelling.len()).is_some_and(|it| it.eq_ignore_ascii_case(spelling))
        })
    }
}

/// The entity names of one block, each once.
#[derive(Default)]
pub(crate) struct EntityNames {
    pub(crate) names: Vec<String>,
    indexes: HashMap<Box<[u8]>, usize>,
    /// For each name, the one that followed it last. Exporters repeat themselves, and to check
    /// a guess is much cheaper than to find the end of a name and hash it.
    successors: Vec<usize>,
    last: usize,
}

impl EntityNames {
    /// The index and length of the name that `text` starts with, if it is the likeliest one.
    #[inline]
    fn guess(&mut self, text: &[u8]) -> Option<(usize, usize)> {
        let index = *self.successors.get(self.last)?;
        let name = self.names[index].as_bytes();
        (text.get(name.len()) == Some(&b'(') && text.starts_with(name)).then(|| {
            self.last = index;
            (index, name.len())
        })
    }

    fn index(&mut self, name: &[u8]) -> usize {
        let index = self.indexes.get(name).copied().unwrap_or_else(|| {
            self.indexes.insert(name.into(), self.names.len());
            self.successors.push(self.names.len());
            self.names.push(String::from_utf8_lossy(name).into_owned());
            self.names.len() - 1
        });
        self.successors[self.last] = index;
        self.last = index;
        index
    }
}

impl Parser<'_> {
    /// Reads the start of the next statement, if there is one.
    #[inline]
    pub(crate) fn statement(&mut self) -> Result<Option<Statement>, ReadError> {
        match self.start_statement()? {
            None => Ok(None),
            Some(b'#') => self.instance_id().map(|id| Some(Statement::Instance(id))),
            Some(b';') => {
                self.warn_of_punctuation("a semicolon ends nothing");
                self.advance(1);
                Ok(Some(Statement::Empty))
            }
            Some(_) => self.named_statement().map(Some),
        }
    }

    /// Moves to the next statement, and gives its first byte.
    #[inline]
    pub(crate) fn start_statement(&mut self) -> Result<Option<u8>, ReadError> {
        self.place.instance = None;
        let first = self.peek()?;
        self.place = Place::line(self.line);
        Ok(first)
    }

    /// Passes over the rest of a statement, whatever it holds.
    pub(crate) fn skip_statement(&mut self) {
        self.advance_over_lines(scan::statement_length(self.rest).unwrap_or(self.rest.len()));
    }

    #[inline]
    fn instance_id(&mut self) -> Result<InstanceId, ReadError> {
        let (number, digits) = leading_digits(&self.rest[1..]);
        let id = if digits > 0 && matches!(self.rest.get(1 + digits), Some(b'=' | b' ')) {
            self.advance(1 + digits);
            InstanceId(number)
        } else {
            self.gather_word()?;
            self.word_as_id()?
        };
        self.place.instance = Some(id);
        self.expect(b'=', "= after the id")?;
        Ok(id)
    }

    #[cold]
    fn named_statement(&mut self) -> Result<Statement, ReadError> {
        let start = self.rest;
        let line = self.line;
        self.gather_word()?;
        match Keyword::starting(&self.word) {
            Some(keyword) if keyword.spelling().len() == self.word.len() => self.keyword(keyword),
            Some(keyword)
                if start.get(keyword.spelling().len()).is_some_and(u8::is_ascii_whitespace) =>
            {
                (self.rest, self.line) = (&start[keyword.spelling().len()..], line);
                self.word.truncate(keyword.spelling().len());
                self.keyword(keyword)
            }
            _ if is_name(&self.word) && self.peek()? == Some(b'(') => {
                self.capitalise_word();
                Ok(Statement::Entity(String::from_utf8_lossy(&self.word).into_owned()))
            }
            _ => Err(self.unexpected_word("an instance or a section keyword")),
        }
    }

    fn keyword(&mut self, keyword: Keyword) -> Result<Statement, ReadError> {
        self.capitalise_word();
        if keyword == Keyword::Data && self.peek()? == Some(b'(') {
            let start = self.packed.len();
            self.attributes()?;
            self.section_parameters = self.packed.split_off(start);
        }
        // Anything at all may follow the end, even a comment that is never closed.
        if !self.eat(b';').unwrap_or(false) {
            self.warn_of_punctuation(&format!("no semicolon after {}", keyword.spelling()));
        }
        Ok(Statement::Keyword(keyword))
    }

    /// Reads an instance from after its `=`, and gives the index of its entity name.
    #[inline]
    pub(crate) fn instance(&mut self, names: &mut EntityNames) -> Result<usize, ReadError> {
        let start = self.packed.len();
        let entity = if self.peek()? == Some(b'(') {
            names.index(self.parts()?.as_bytes())
        } else {
            let entity = self.entity_name(names)?;
            self.attributes()?;
            entity
        };
        if self.packed.len() - start > MAX_INSTANCE_BYTES {
            return Err(self.instance_too_long());
        }
        self.end_statement()?;
        Ok(entity)
    }

    /// Reads a header entity from after its name.
    pub(crate) fn header_entity(&mut self) -> Result<(), ReadError> {
        self.attributes()?;
        self.end_statement()
    }

    #[inline]
    fn entity_name(&mut self, names: &mut EntityNames) -> Result<usize, ReadError> {
        if let Some((index, length)) = names.guess(self.rest) {
            self.advance(length);
            return Ok(index);
        }
        self.gather_name()?;
        Ok(names.index(&self.word))
    }

    fn gather_name(&mut self) -> Result<(), ReadError> {
        let length = standard_name_length(self.rest);
        if length > 0 && matches!(self.rest.get(length), Some(b'(' | b' ')) {
            self.word.clear();
            self.word.extend_from_slice(&self.rest[..length]);
            self.advance(length);
            return Ok(());
        }
        self.gather_word()?;
        if self.word.starts_with(b"&SCOPE") {
            return Err(self.invalid(
                "&SCOPE was withdrawn from ISO 10303-21 and is not read; export without scopes",
            ));
        }
        if !is_name(&self.word) {
            return Err(self.unexpected_word("the name of an entity"));
        }
        self.capitalise_word();
        Ok(())
    }

    #[inline]
    fn attributes(&mut self) -> Result<(), ReadError> {
        self.expect(b'(', "an opening bracket after the name of the entity")?;
        self.list(0)
    }

    /// Reads the parts of a complex instance, and gives the name that they make.
    fn parts(&mut self) -> Result<String, ReadError> {
        self.advance(1);
        let mut parts = Vec::new();
        while parts.len() < MAX_PARTS {
            self.peek()?;
            self.gather_name()?;
            parts.push(String::from_utf8_lossy(&self.word).into_owned());
            self.put(Token::Open);
            self.attributes()?;
            self.put(Token::Close);
            if self.eat(b',')? {
                self.warn_of_punctuation("a comma between the parts of a complex instance");
            }
            if self.eat(b')')? {
                return Ok(complex::name(parts.iter().map(String::as_str)));
            }
        }
        Err(self.over_limit(format!("the instance has more parts than the limit of {MAX_PARTS}")))
    }

    #[inline]
    fn end_statement(&mut self) -> Result<(), ReadError> {
        let line = self.line;
        if self.eat(b';')? {
            return Ok(());
        }
        let starts_another = |it: &u8| *it == b'#' || it.is_ascii_alphabetic();
        if self.line > line && self.rest.first().is_some_and(starts_another) {
            self.warn_of_punctuation("no semicolon at the end");
            return Ok(());
        }
        Err(self.unexpected("a semicolon"))
    }

    #[cold]
    pub(crate) fn instance_too_long(&self) -> ReadError {
        let limit = MAX_INSTANCE_BYTES >> 20;
        ReadError::limit(format!("the statement is longer than the limit of {limit} MiB"))
            .at(self.place)
    }
}
