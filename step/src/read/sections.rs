//! The order of a file's sections, and what may follow its end.

use crate::ReadError;
use crate::error::{Place, quotation};
use crate::syntax::{Keyword, Parser, Statement};
use crate::warning::{Kind, Warnings};

/// What moves a file from one section to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Keyword(Keyword),
    /// One or more instances.
    Instances,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Section {
    #[default]
    BeforeStart,
    BeforeHeader,
    Header,
    /// An ANCHOR or REFERENCE section.
    Links,
    Data,
    Between,
    AfterEnd,
}

/// Follows the marks of a file in order.
#[derive(Debug, Default)]
pub(super) struct Sections {
    pub(super) current: Section,
    has_data: bool,
    pub(super) warnings: Warnings,
}

impl Sections {
    pub(super) fn pass(&mut self, mark: Mark, place: Place) -> Result<(), ReadError> {
        use Section::{AfterEnd, BeforeHeader, BeforeStart, Between, Data, Header, Links};
        let keyword = match mark {
            Mark::Instances if self.current == Data => return Ok(()),
            Mark::Instances => {
                self.warn("no DATA before instances", place);
                (self.current, self.has_data) = (Data, true);
                return Ok(());
            }
            Mark::Keyword(keyword) => keyword,
        };
        match (keyword, self.current) {
            (Keyword::Start, BeforeStart)
            | (Keyword::Header, BeforeHeader)
            | (Keyword::EndSection, Header | Links | Data) => {}
            (Keyword::Header, BeforeStart) => self.warn("no ISO-10303-21 before HEADER", place),
            (Keyword::Start, BeforeHeader) | (Keyword::Header, Header) => {
                self.warn(&format!("{} is repeated", keyword.spelling()), place);
            }
            (Keyword::Header, Between | Links) if !self.has_data => {
                let cause = "there is a second HEADER section; remove one, or join the two";
                return Err(ReadError::invalid(cause).at(place));
            }
            (Keyword::Start | Keyword::Header, _) => return Err(second_file(place)),
            (Keyword::Anchor | Keyword::Reference, _) if self.has_data => {
                let cause = format!("the {} section must come before DATA", keyword.spelling());
                return Err(ReadError::invalid(cause).at(place));
            }
            (Keyword::EndSection, _) => self.warn("ENDSEC ends no section", place),
            (_, Header | Links | Data) => {
                self.warn(&format!("no ENDSEC before {}", keyword.spelling()), place);
            }
            _ => {}
        }
        self.has_data |= keyword == Keyword::Data;
        self.current = match keyword {
            Keyword::Start => BeforeHeader,
            Keyword::Header => Header,
            Keyword::Anchor | Keyword::Reference => Links,
            Keyword::Data => Data,
            Keyword::EndSection => Between,
            Keyword::End => AfterEnd,
        };
        Ok(())
    }

    pub(super) fn pass_header_entity(&mut self, place: Place) {
        if self.current != Section::Header {
            self.warn("no HEADER before header entities", place);
            self.current = Section::Header;
        }
    }

    /// Looks through text after the end. A signature or padding may be lost; instances may not.
    pub(super) fn pass_trailer(&mut self, text: &[u8], line: u64) -> Result<(), ReadError> {
        let mut parser = Parser::new(text, line);
        while let Ok(Some(_)) = parser.start_statement() {
            let (start, line) = parser.remainder();
            parser.skip_statement();
            let statement = &start[..start.len() - parser.remainder().0.len()];
            // Disks pad with zeros, DOS ends a file with Ctrl-Z, and joined files keep their marks.
            let is_padding =
                |it: &&u8| b"\0\x1a\xef\xbb\xbf".contains(it) || it.is_ascii_whitespace();
            let statement = &statement[statement.iter().take_while(is_padding).count()..];
            let place = Place::line(line);
            match Parser::new(statement, line).statement() {
                Ok(None | Some(Statement::Empty)) => {}
                Ok(Some(Statement::Keyword(Keyword::Start))) => return Err(second_file(place)),
                Ok(Some(Statement::Instance(_))) => {
                    let cause =
                        "instances follow END-ISO-10303-21; move them before it, or remove them";
                    return Err(ReadError::invalid(cause).at(place));
                }
                _ => {
                    self.warnings
                        .add(Kind::TrailingText, place, || quotation(statement.trim_ascii()));
                }
            }
        }
        Ok(())
    }

    /// Checks that the file, whose text stops on `line`, is whole.
    pub(super) fn finish(self, line: u64) -> Result<Warnings, ReadError> {
        let cause = match self.current {
            Section::AfterEnd => return Ok(self.warnings),
            Section::BeforeStart => "the file is empty but for blanks and comments",
            _ => "the file is truncated: it stops before END-ISO-10303-21; copy or export it again",
        };
        Err(ReadError::invalid(cause).at(Place::line(line)))
    }

    fn warn(&mut self, detail: &str, place: Place) {
        self.warnings.add(Kind::MissingKeyword, place, || detail.to_owned());
    }
}

fn second_file(place: Place) -> ReadError {
    ReadError::invalid("a second file starts here; split them, and import one at a time").at(place)
}
