//! Which instance each row of a table is about, and which attribute each cell.

use annex_query::{Column, QueryContext};
use annex_schemas::descriptor::Domain;
use annex_schemas::text::excerpt;
use annex_schemas::{InstanceId, Value};
use annex_snapshot::View;

use super::apply::Faults;
use super::cell;
use super::cell::CellKind;
use super::number::DecimalMark;
use super::reader::Cell;
use super::sheet::{KeyColumn, Row, Sheet, key_of, may_be_attribute};
use crate::edit::Editor;
use crate::error::{error, fail};
use crate::names::InstanceRef;
use crate::{ErrorKind, Reason, Result};

/// The columns of a sheet, as one version of a model understands them.
pub(super) struct Columns<'a, 'm> {
    sheet: &'a Sheet,
    view: &'m View,
    context: &'m QueryContext<'m>,
    editor: &'m Editor<'m>,
    /// `None` for a column that identifies the rows, or is ignored.
    parsed: Vec<Option<Result<Column>>>,
    /// Whether any row is no longer than the header.
    has_short_rows: bool,
}

impl<'a, 'm> Columns<'a, 'm> {
    pub(super) fn of(
        sheet: &'a Sheet,
        ignored: &[String],
        view: &'m View,
        context: &'m QueryContext<'m>,
        editor: &'m Editor<'m>,
    ) -> Self {
        let column = |heading: &String| match cell::unguard(heading.trim()) {
            "" => Err(error!(Invalid, "it has no heading")),
            name if ["entity", "class", "ifcclass"].contains(&&*name.to_lowercase()) => {
                Ok(Column::parse("class", context)?)
            }
            name => Ok(Column::parse(name, context).or_else(|error| {
                Column::parse(&name.to_lowercase(), context).map_err(|_| error)
            })?),
        };
        let is_ignored = |heading: &str| {
            ignored.iter().any(|it| it.trim().to_lowercase() == heading.trim().to_lowercase())
        };
        let parsed = sheet
            .header
            .cells
            .iter()
            .map(|it| {
                ((key_of(it).is_none() || may_be_attribute(it)) && !is_ignored(it))
                    .then(|| column(it))
            })
            .collect();
        let has_short_rows =
            sheet.rows.iter().any(|row| row.cells.len() <= sheet.header.cells.len());
        Self { sheet, view, context, editor, parsed, has_short_rows }
    }

    pub(super) fn cells(&self, faults: &mut Faults) -> Result<Vec<Cell<'a>>> {
        let mut cells = Vec::new();
        let mut is_reported = vec![false; self.parsed.len()];
        for row in &self.sheet.rows {
            let Some(id) = faults.note(row.number, self.instance(row))? else { continue };
            for (at, (column, text)) in self.parsed.iter().zip(&row.cells).enumerate() {
                let heading = self.sheet.header.cells[at].trim();
                let is_the_key = may_be_attribute(heading) && !self.has_attribute(id, heading)?;
                match column.as_ref().filter(|_| !text.trim().is_empty() && !is_the_key) {
                    Some(Ok(column)) => {
                        cells.extend(
                            faults
                                .note(
                                    row.number,
                                    self.cell(row.number, id, heading, column, text.trim()),
                                )?
                                .flatten(),
                        );
                    }
                    Some(Err(error)) if !std::mem::replace(&mut is_reported[at], true) => {
                        let missing = self.editor.find(&self.editor.layout_of(id)?, heading).err();
                        let error = missing
                            .filter(|error| error.kind() == ErrorKind::Refused)
                            .unwrap_or_else(|| error.clone());
                        // Where an extension must be attached, passing over the column is bad advice.
                        if error.kind() != ErrorKind::Refused {
                            faults.note_reason(Reason::UnknownColumn);
                        }
                        faults.note::<()>(
                            self.sheet.header.number,
                            Err(error
                                .context(format!("column {}", at + 1))
                                .of_kind(ErrorKind::Invalid)),
                        )?;
                    }
                    _ => {}
                }
            }
        }
        Ok(cells)
    }

    fn has_attribute(&self, id: InstanceId, name: &str) -> Result<bool> {
        Ok(self.editor.layout_of(id)?.attribute(name).is_ok())
    }

    /// The instance that a row is about. Where it has both keys, they must agree.
    fn instance(&self, row: &Row) -> Result<InstanceId> {
        // Some programs end every row with a delimiter; one row alone has probably been shifted.
        let extra = row.cells.get(self.parsed.len()..).unwrap_or_default();
        if extra.iter().any(|it| !it.trim().is_empty()) || !extra.is_empty() && self.has_short_rows
        {
            let delimiter = char::from(self.sheet.delimiter);
            fail!(
                Invalid,
                "it has more cells than the header; a cell that holds {delimiter:?} needs quotation marks"
            );
        }
        let keys = self.sheet.header.cells.iter().zip(&row.cells);
        let mut keys: Vec<_> = keys
            .filter_map(|(heading, cell)| {
                Some((heading, key_of(heading)?, cell::unguard(cell.trim())))
            })
            .collect();
        keys.retain(|(.., cell)| !cell.is_empty());
        keys.sort_by_key(|(heading, key, _)| (may_be_attribute(heading), *key != KeyColumn::Id));
        let Some(((heading, key, first), others)) = keys.split_first() else {
            fail!(Invalid, "it has no id or GlobalId")
        };
        let named = if *key == KeyColumn::Id {
            InstanceRef::parse(first)
        } else {
            InstanceRef::GlobalId((*first).to_owned())
        };
        let id = self.editor.checker().resolve(&named)?;
        if may_be_attribute(heading) && self.has_attribute(id, heading.trim())? {
            fail!(
                Invalid,
                "{heading} could be the row's id or the attribute of that name; add a column called id, in small letters"
            );
        }
        for (heading, _, other) in others {
            if !(may_be_attribute(heading) && self.has_attribute(id, heading.trim())?)
                && InstanceRef::parse(other) != InstanceRef::Id(id)
                && !self.view.with_global_id(other)?.contains(&id)
            {
                fail!(Invalid, "{id} is not the instance {}", excerpt(other));
            }
        }
        Ok(id)
    }

    /// A cell, unless it only repeats what a column that cannot be written shows.
    fn cell(
        &self,
        row: u64,
        id: InstanceId,
        heading: &str,
        column: &Column,
        text: &'a str,
    ) -> Result<Option<Cell<'a>>> {
        // An attribute called Class is not the entity.
        if column.name().is_none()
            && heading != "class"
            && heading != "entity"
            && self.has_attribute(id, heading)?
            && let Ok(own) = Column::parse(heading, self.context)
            && own.name().is_some()
        {
            return self.cell(row, id, heading, &own, text);
        }
        let before = column.value(self.context, id)?;
        let name = column.name().unwrap_or_default().to_owned();
        let mut cell = Cell {
            row,
            id,
            name,
            text,
            kind: CellKind::of_value(&before),
            before,
            stored: None,
            is_measure: false,
            unit: None,
        };
        let layout = self.editor.layout_of(id)?;
        if cell.name.is_empty() {
            let shown =
                [DecimalMark::Point, DecimalMark::Comma].map(|mark| cell::show(&cell.before, mark));
            if cell::shows(text, &cell.before)
                || shown[0].trim().eq_ignore_ascii_case(text)
                || text
                    .parse()
                    .is_ok_and(|number| cell::is_same_number(number, cell.before.untyped()))
            {
                return Ok(None);
            }
            // Another name in `type.Name` is likelier to mean another type than a new name for this one.
            if let Some(name) =
                heading.strip_prefix("type.").filter(|name| !name.eq_ignore_ascii_case("Name"))
                && let Ok(own) = Column::parse(name, self.context)
                && own.name().is_some()
                && let Value::Integer(type_id) =
                    Column::parse("type.id", self.context)?.value(self.context, id)?
            {
                return self.cell(row, InstanceId(type_id.cast_unsigned()), name, &own, text);
            }
            let word = heading.to_lowercase();
            if self.editor.element_key(&layout, &word).is_some() {
                cell.kind =
                    if ["x", "y", "z"].contains(&&*word) { CellKind::Real } else { CellKind::Text };
                cell.name = word;
                cell.is_measure = true;
                return Ok(Some(cell));
            }
            fail!(
                Invalid,
                "{} of {id} cannot be changed through a table; it is {}",
                excerpt(heading),
                excerpt(&shown[0])
            );
        } else if let Ok(attribute) = layout.attribute(&cell.name) {
            let declared = CellKind::of_domain(self.editor.checker().underlying(&attribute.domain));
            if declared != CellKind::Literal || !matches!(cell.before, Value::Typed(_)) {
                cell.kind = declared;
            }
            cell.name.clone_from(&attribute.label);
        } else if cell.before.is_unset() {
            // A heading in other letter case means the property that the instance has.
            let mut all = self.context.effective(id)?.into_iter();
            if let Some(found) =
                all.find(|effective| effective.name.eq_ignore_ascii_case(&cell.name))
            {
                cell.kind = CellKind::of_value(&found.value);
                cell.before = found
                    .units
                    .as_ref()
                    .map_or(found.value.clone(), |units| units.in_project_unit(found.value));
                cell.name = found.name;
            }
        }
        let found = self.context.effective_value(id, &cell.name).ok().flatten();
        cell.is_measure |= found.as_ref().is_none_or(|found| found.units.is_some());
        cell.unit = found.as_ref().and_then(|found| Some(found.units.as_ref()?.project.clone()));
        cell.stored = found.filter(|found| found.units.is_some()).map(|found| found.value);
        if let Some(member) = cell::sole_member(&cell.before).filter(|_| !text.starts_with('(')) {
            cell.kind = CellKind::of_value(member);
        }
        if cell.name.contains('.') && layout.attribute(&cell.name).is_err() {
            self.read_as_property(&mut cell)?;
        }
        Ok(Some(cell))
    }

    fn read_as_property(&self, cell: &mut Cell<'_>) -> Result<()> {
        if cell.kind == CellKind::Unknown
            && !annex_ifc::properties::names_its_type(cell.text)
            && let Some(ifc) = self.context.ifc()
            && let Some(template) = ifc.template_for(&cell.name)?
        {
            let domain = template
                .first
                .type_name
                .clone()
                .filter(|_| template.is_single())
                .map(Domain::Named);
            cell.kind = match domain {
                Some(domain) => CellKind::of_domain(self.editor.checker().underlying(&domain)),
                None if template.is_single() => CellKind::Real,
                None => CellKind::Literal,
            };
        }
        Ok(())
    }
}
