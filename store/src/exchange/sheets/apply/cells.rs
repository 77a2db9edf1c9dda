//! Setting a cell of a table beside the value that one version of a model has for it.

use std::sync::Arc;

use annex_ifc::properties::{names_its_type, split_quoted};
use annex_ifc::units::{Quantity, Unit, convert_numbers};
use annex_query::{QueryContext, Reading};
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Value};

use super::number::is_number;
use super::sheet::{Form, number_in};
use crate::Result;
use crate::edit::Editor;
use crate::error::fail;
use crate::exchange::sheets::DecimalMark;
use crate::exchange::sheets::cell::{self, CellKind, WallTime};
use crate::exchange::sheets::field::{Declared, Field, Target, holds_texts};

/// What a table says in one place.
#[derive(Clone, Copy)]
pub(super) struct Said<'a> {
    pub(super) row: u64,
    /// Without the spaces around it, and never empty.
    pub(super) text: &'a str,
    pub(super) form: Form,
    /// The unit that its heading names.
    pub(super) unit: Option<&'a str>,
    /// The defined type that a specification asks of its column's property.
    pub(super) data_type: Option<&'a str>,
}

/// A cell that has something in it, with what it is to be written to.
#[derive(Clone)]
pub(super) struct Cell<'a> {
    pub(super) said: Said<'a>,
    pub(super) id: InstanceId,
    /// The attribute or `Set.Property`.
    pub(super) name: String,
    /// The property's name in quotation marks, if its column has it so. No other spelling is then meant.
    pub(super) quoted_name: Option<String>,
    /// That of each member, if it is a list.
    pub(super) kind: CellKind,
    /// Whether it is for a property with several values.
    pub(super) is_list: bool,
    /// Whether it is for a new property, which only its heading says to be a measure.
    pub(super) is_new_measure: bool,
    /// The defined type that it is to be written as, where that would not come by itself.
    pub(super) new_type: Option<&'a str>,
    /// The value in effect before the table.
    pub(super) before: Value,
    /// The project's unit for it, which `before` is in.
    pub(super) unit: Option<Arc<Unit>>,
    /// The value in the unit that it is stored in, which is how release 0.1.0 wrote schedules.
    pub(super) stored: Option<Value>,
}

/// One version of a model, to set cells beside.
pub(super) struct Cells<'m> {
    pub(super) editor: &'m Editor<'m>,
    pub(super) context: &'m QueryContext<'m>,
}

impl Cells<'_> {
    /// A cell, unless it only repeats what a column that cannot be written shows.
    pub(super) fn cell<'a>(
        &self,
        said: Said<'a>,
        id: InstanceId,
        field: &Field,
    ) -> Result<Option<Cell<'a>>> {
        let Self { editor, context } = *self;
        let instance = editor.proposal.view.find(id)?;
        let Reading { value, unit, .. } = field.column.read(context, id)?;
        let name = field.column.name().unwrap_or(&field.name).to_owned();
        let target = field.target(editor, context, &instance.layout)?;
        let is_a_property = matches!(target, Target::Property);
        let mut cell = Cell {
            said,
            id,
            name,
            quoted_name: split_quoted(&field.name)
                .filter(|_| is_a_property && !field.name.contains('\\'))
                .map(|_| field.name.clone()),
            kind: CellKind::of_value(&value),
            is_list: false,
            is_new_measure: false,
            new_type: None,
            before: value,
            unit,
            stored: None,
        };
        let declared = match target {
            Target::Attribute(attribute) => {
                cell.name.clone_from(&attribute.label);
                let declared = Declared::of_attribute(editor, context, &instance, attribute)?;
                if declared.kind != CellKind::Literal || !matches!(cell.before, Value::Typed(_)) {
                    cell.kind = declared.kind;
                }
                // A list with no members yet shows nothing of what they would be.
                let is_list = cell.before.is_unset()
                    && said.text.contains(cell::LIST_SEPARATOR)
                    && holds_texts(editor, attribute);
                if is_list {
                    cell.kind = CellKind::Text;
                }
                Declared { is_list, ..declared }
            }
            Target::Property if self.find_property(&mut cell)? => {
                self.declared_of_property(&mut cell)?
            }
            // A position that is as it was may yet follow another row's, which is worth a note.
            Target::Element if cell.unit.is_some() && cell.said.text != "$" => {
                return Ok(Some(cell));
            }
            _ if cell.repeats_what_it_shows() => return Ok(None),
            Target::Element => {
                let declared = Declared::of_element(context, &cell.name)?;
                return Ok(Some(Cell { kind: declared.kind, unit: declared.unit, ..cell }));
            }
            Target::Type(own) => match field.type_of(context, id)? {
                Some(type_id) => return self.cell(said, type_id, own),
                None => fail!(
                    Invalid,
                    "{id} has no type, so {} cannot be written",
                    excerpt(&field.name)
                ),
            },
            Target::Property | Target::ReadOnly => {
                let shown = excerpt(&cell::plain(&cell.before, DecimalMark::Point));
                fail!(
                    Invalid,
                    "{} of {id} cannot be changed through a table; it is {shown}",
                    excerpt(&field.name)
                );
            }
        };
        if cell.kind == CellKind::Unknown && !names_its_type(said.text) {
            cell.kind = declared.kind;
        }
        cell.unit = cell.unit.or(declared.unit);
        cell.is_list = declared.is_list;
        let members = cell::listed_members(&cell.before)
            .or(cell::sole_member(&cell.before).map(std::slice::from_ref));
        if let Some(first) =
            members.and_then(|members| members.iter().find(|member| !member.is_unset()))
        {
            cell.kind = CellKind::of_value(first);
            cell.is_list = true;
        }
        let is_written_out =
            said.text.starts_with('(') || names_its_type(said.text) && cell.before.is_unset();
        if cell.is_list && is_written_out {
            cell.kind = CellKind::Literal;
            cell.is_list = false;
        }
        Ok(Some(cell))
    }

    /// What a cell's property is to be like, as far as its present value does not say.
    fn declared_of_property(&self, cell: &mut Cell<'_>) -> Result<Declared> {
        let Self { editor, context } = *self;
        let Said { text, unit, data_type, .. } = cell.said;
        let usual = if cell.before.is_unset() {
            Declared::of_property(editor, context, &cell.name)?
        } else {
            Declared::UNKNOWN
        };
        let can_be_typed = match &cell.before {
            Value::Typed(typed) => {
                data_type.is_some_and(|wanted| !wanted.eq_ignore_ascii_case(&typed.0))
            }
            before => before.is_unset() && !usual.is_list && !usual.is_quantity,
        };
        if let Some(wanted) =
            data_type.filter(|_| can_be_typed && text != "$" && !names_its_type(text))
        {
            let declared = Declared::of_type(editor, context, wanted)?;
            cell.new_type = Some(wanted);
            cell.kind = declared.kind;
            return Ok(declared);
        }
        let is_measure = |unit| {
            Quantity::parse(&format!("1 {unit}"))
                .is_some_and(|quantity| quantity.plain_measure().is_some())
        };
        cell.is_new_measure = cell.before.is_unset()
            && usual.kind == CellKind::Unknown
            && unit.is_some_and(is_measure);
        Ok(if cell.is_new_measure { Declared { kind: CellKind::Real, ..usual } } else { usual })
    }

    /// Completes a cell from the property that it is for. `false` if the cell shows only a part of one.
    fn find_property(&self, cell: &mut Cell<'_>) -> Result<bool> {
        let mut found = self.context.effective_value(cell.id, &cell.name).ok().flatten();
        if found.is_none() && cell.before.is_unset() && cell.quoted_name.is_none() {
            // A heading in other letter case means the property that the instance has.
            found = self
                .context
                .effective(cell.id)?
                .into_iter()
                .find(|effective| effective.name.eq_ignore_ascii_case(&cell.name));
        }
        let Some(found) = found else { return Ok(cell.before.is_unset()) };
        if found.property.is_some() {
            cell.name.clone_from(&found.name);
        }
        cell.kind = CellKind::of_value(&found.value);
        cell.stored = found.units.is_some().then(|| found.value.clone());
        Reading { value: cell.before, unit: cell.unit, .. } = found.into();
        Ok(true)
    }
}

impl<'a> Cell<'a> {
    /// The cell without any unit at its end, and that unit.
    pub(super) fn number_and_unit(&self) -> (&'a str, Option<&'a str>) {
        let text = self.said.text;
        let is_a_unit = |at: &usize| {
            *at > 0 && is_number(text[..*at].trim_end()) && Unit::parse(&text[*at..]).is_some()
        };
        let starts = text
            .char_indices()
            .filter(|(_, first)| first.is_alphabetic() || *first == '°')
            .map(|(at, _)| at);
        let may_be_a_measure = self.unit.is_some() || self.before.is_unset();
        match starts.take(2).find(is_a_unit).filter(|_| may_be_a_measure) {
            Some(at) => (text[..at].trim_end(), Some(&text[at..])),
            None => (text, None),
        }
    }

    pub(super) fn is_plainly_a_measure(&self) -> bool {
        let quantity =
            self.number_and_unit().1.and_then(|unit| Quantity::parse(&format!("1 {unit}")));
        quantity.is_some_and(|quantity| quantity.plain_measure().is_some())
    }

    /// The heading's unit, where the cell is for a measure in another.
    pub(super) fn foreign_unit(&self) -> Option<&'a str> {
        self.said.unit.filter(|given| {
            self.is_new_measure || self.unit.as_ref().is_some_and(|own| own.symbol() != *given)
        })
    }

    /// The value before the table, with its numbers in the unit that is written as `symbol`.
    pub(super) fn before_in(&self, symbol: Option<&str>) -> Value {
        let mut value = self.before.clone();
        if let Some(own) = self.unit.as_ref().filter(|own| Some(own.symbol()) != symbol)
            && let Some(given) = symbol.and_then(Unit::parse)
        {
            convert_numbers(&mut value, own, &given);
        }
        value
    }

    pub(super) fn repeats_the_stored_value(&self) -> bool {
        let Said { text, form, unit, .. } = self.said;
        let is_it = |stored: &Value| {
            let number = text.replace(',', ".").parse::<f64>().ok();
            number.is_some_and(|number| cell::is_same_number(number, stored.untyped()))
                || cell::shows(text, stored)
        };
        form == Form::Printed
            && unit.is_none()
            && self.stored.as_ref().is_some_and(|stored| *stored != self.before && is_it(stored))
    }

    /// Whether it shows the value before the table, by whatever rules the table is read.
    pub(super) fn shows_no_change(&self) -> bool {
        let Said { text, form, unit, .. } = self.said;
        let before = self.before_in(unit);
        let single = cell::sole_member(&before).unwrap_or(&before).untyped();
        let with_its_unit = |unit: &Arc<Unit>| {
            text.strip_suffix(unit.symbol())
                .is_some_and(|number| number.ends_with(' ') && cell::shows(number, &self.before))
        };
        match (form, single) {
            // Excel has made a number of `007`, or of a serial with more digits than it keeps.
            (Form::Number, _)
                if let Some(stored) =
                    single.as_number().or_else(|| single.as_text()?.trim().parse().ok()) =>
            {
                number_in(text)
                    .is_some_and(|number| cell::is_same_number(number, &Value::Real(stored)))
                    && !matches!(single, Value::Integer(whole) if whole.abs() < 10_i64.pow(15) && number_in(text) != Some(stored))
            }
            (Form::Date, Value::Text(stored)) => {
                WallTime::of(text).zip(WallTime::of(stored)).is_some_and(|(given, stored)| {
                    given.at.duration_since(stored.at).as_millis().abs() < 10
                })
            }
            (Form::Uncomputed, _) => false,
            _ if self.unit.as_ref().is_some_and(with_its_unit) => true,
            // Whether 1.234 is the real that it spells is for the table's decimal mark to say.
            _ => !matches!(before.untyped(), Value::Real(_)) && cell::shows(text, &before),
        }
    }

    /// As [`Cell::shows_no_change`], for a column in which a doubt is no reason to write.
    fn repeats_what_it_shows(&self) -> bool {
        let text = self.said.text;
        let before = self.before_in(self.said.unit);
        self.shows_no_change()
            || cell::shows(text, &before)
            || cell::plain(&before, DecimalMark::Point).trim().eq_ignore_ascii_case(text)
            || text
                .replace(',', ".")
                .parse()
                .is_ok_and(|number| cell::is_same_number(number, before.untyped()))
    }
}
