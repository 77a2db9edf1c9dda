//! What is wrong with a table, by row.

use crate::error::error;
use crate::{Error, ErrorKind, Result, Violation};

#[derive(Default)]
pub(super) struct Faults {
    by_row: Vec<(u64, Error)>,
}

impl Faults {
    /// Notes an error of the caller's, and passes any other on.
    pub(super) fn note<T>(&mut self, row: u64, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.is_callers() => self.by_row.push((row, error)),
            other => return other.map(Some),
        }
        Ok(None)
    }

    pub(super) fn add(&mut self, row: u64, error: Error) {
        self.by_row.push((row, error));
    }

    /// Fails with all that has been noted, if anything has.
    pub(super) fn check(mut self) -> Result<()> {
        if self.by_row.is_empty() {
            return Ok(());
        }
        self.by_row.sort_by_key(|(row, _)| *row);
        let rows = self.by_row.chunk_by(|(a, _), (b, _)| a == b).count();
        let lines: Vec<_> =
            self.by_row.iter().map(|(row, fault)| format!("row {row}: {fault}")).collect();
        let count = if rows == 1 { "1 row is".to_owned() } else { format!("{rows} rows are") };
        let are_conflicts =
            self.by_row.iter().all(|(_, fault)| fault.kind() == ErrorKind::Conflict);
        let (kind, state) = if are_conflicts {
            (ErrorKind::Conflict, "in conflict")
        } else {
            (ErrorKind::Invalid, "wrong")
        };
        let error =
            error!(Invalid, "{count} {state}, so nothing was changed:\n  {}", lines.join("\n  "))
                .of_kind(kind);
        let violations = self.by_row.into_iter().map(|(row, fault)| Violation {
            place: format!("row {row}"),
            message: fault.to_string(),
            reason: fault.reason().cloned(),
        });
        Err(violations.fold(error, Error::with_violation))
    }
}
