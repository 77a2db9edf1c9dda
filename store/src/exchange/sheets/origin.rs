//! What a workbook remembers of where it came from, on a hidden sheet.
//!
//! It holds no values. Those are read from the version that it names, which never changes. The sheet
//! is part of what users keep, so later releases read this layout, and pass over lines that they do not know:
//!
//! | A | B | C | D | E |
//! |---|---|---|---|---|
//! | `Annex workbook` | `1` | | | |
//! | `sheet` | the schedule's name | | | |
//! | `column` | heading | column, or nothing for remarks | unit | defined type to write |
//! | `model` | name | version | hash of its commit | position of the store |
//! | `rows` | ids of that model, parted by spaces | | | |

use annex_log::{Position, Version};
use annex_schemas::InstanceId;

use crate::Result;
use crate::engine::{ModelEntry, StoreState};
use crate::error::{error, fail};

/// The name of the hidden sheet.
pub(super) const SHEET: &str = "Annex";

const MARK: &str = "Annex workbook";
const LAYOUT: &str = "1";

/// So many ids fit in a cell, however long they are.
const IDS_IN_A_CELL: usize = 1500;

#[derive(Default)]
pub(super) struct Origin {
    pub(super) sheet: String,
    pub(super) columns: Vec<OriginColumn>,
    pub(super) models: Vec<OriginModel>,
}

pub(super) struct OriginColumn {
    pub(super) heading: String,
    pub(super) name: String,
    pub(super) unit: Option<String>,
    pub(super) data_type: Option<String>,
}

pub(super) struct OriginModel {
    /// What its rows call it.
    pub(super) label: String,
    pub(super) version: Version,
    /// See [`commit_hash`].
    pub(super) commit: String,
    /// The moment as of which linked models were read.
    pub(super) moment: Position,
    pub(super) rows: Vec<InstanceId>,
}

/// The hash of the commit that made a version. It is the same in a backup and in a branch, and in no
/// other model.
pub(super) fn commit_hash(
    state: &StoreState,
    model: &ModelEntry,
    version: Version,
) -> Result<String> {
    Ok(hex::encode(state.shared.log.read()?.outline_of(model.lineage.owner(version))?.hash().0))
}

impl Origin {
    pub(super) fn to_lines(&self) -> Vec<Vec<String>> {
        let line = |cells: &[&str]| cells.iter().map(|cell| (*cell).to_owned()).collect();
        let mut lines = vec![line(&[MARK, LAYOUT]), line(&["sheet", &self.sheet])];
        for OriginColumn { heading, name, unit, data_type } in &self.columns {
            lines.push(line(&[
                "column",
                heading,
                name,
                unit.as_deref().unwrap_or_default(),
                data_type.as_deref().unwrap_or_default(),
            ]));
        }
        for OriginModel { label, version, commit, moment, rows } in &self.models {
            lines.push(line(&[
                "model",
                label,
                &version.0.to_string(),
                commit,
                &moment.0.to_string(),
            ]));
            for ids in rows.chunks(IDS_IN_A_CELL) {
                let ids: Vec<_> = ids.iter().map(|id| id.0.to_string()).collect();
                lines.push(line(&["rows", &ids.join(" ")]));
            }
        }
        lines
    }

    /// `None` if the sheet is somebody's own.
    pub(super) fn from_lines(lines: &[Vec<&str>]) -> Result<Option<Self>> {
        match lines.first().map(Vec::as_slice) {
            Some([MARK, LAYOUT, ..]) => {}
            Some([MARK, ..]) => fail!(Invalid, "it was written by a later release of Annex"),
            _ => return Ok(None),
        }
        let damaged = || {
            error!(
                Invalid,
                "its hidden sheet {SHEET}, which says where it came from, has been changed"
            )
        };
        let number = |text: &str| text.parse::<u64>().map_err(|_| damaged());
        let mut origin = Self::default();
        for line in lines {
            let cell = |at: usize| line.get(at).copied().unwrap_or_default();
            match cell(0) {
                "sheet" => cell(1).clone_into(&mut origin.sheet),
                "column" => origin.columns.push(OriginColumn {
                    heading: cell(1).to_owned(),
                    name: cell(2).to_owned(),
                    unit: Some(cell(3).to_owned()).filter(|unit| !unit.is_empty()),
                    data_type: Some(cell(4).to_owned()).filter(|name| !name.is_empty()),
                }),
                "model" => origin.models.push(OriginModel {
                    label: cell(1).to_owned(),
                    version: Version(number(cell(2))?),
                    commit: cell(3).to_owned(),
                    moment: Position(number(cell(4))?),
                    rows: Vec::new(),
                }),
                "rows" => {
                    let model = origin.models.last_mut().ok_or_else(damaged)?;
                    for id in cell(1).split_whitespace() {
                        model.rows.push(InstanceId(number(id)?));
                    }
                }
                _ => {}
            }
        }
        Ok(Some(origin))
    }
}
