//! Following a path on through a link, into another model.

use annex_ifc::units::convert_numbers;
use annex_schemas::{Link, Value};

use super::{Path, PathWalk};
use crate::reading::Reading;
use crate::scope::Candidates;
use crate::{QueryContext, QueryError, Result};

impl PathWalk<'_, '_> {
    /// What the keys from `at` to `stop` give for the target of a link. They are read anew, since
    /// the other model may be of another schema.
    pub(super) fn through_link(&self, link: &Link, at: usize, stop: usize) -> Result<Reading> {
        let mut found = None;
        let mut read = |other: &QueryContext<'_>| {
            if other.view.instance(link.id)?.is_none() {
                return Ok(());
            }
            found = Some(
                match Path::new(self.path.keys[at..stop].to_vec(), other, &Candidates::Everything) {
                    Ok(path) => path.follow(other, link.id)?,
                    Err(QueryError::Name(unknown)) => {
                        self.context.note(|| format!("in {}, {unknown}", link.model));
                        Reading::default()
                    }
                    Err(error) => return Err(error),
                },
            );
            if self.context.notes.searched.lock().insert(format!(
                "{} {:?}",
                link.model,
                &self.path.keys[at..stop]
            )) {
                for note in other.take_notes()? {
                    self.context.note(|| format!("in {}, {note}", link.model));
                }
            }
            Ok(())
        };
        self.context.linked.as_ref().map_or(Ok(()), |models| models.with_model(link, &mut read))?;
        let Some(mut reading) = found else {
            self.context.note(|| format!("the link to {}{} is broken or may not be followed, so what lies beyond it is blank", link.model, link.id));
            return Ok(Reading::default());
        };
        as_links(&mut reading.value, link);
        // The other project may count in other units than this one.
        if let (Some(ifc), Some(theirs)) = (self.context.ifc(), &reading.unit)
            && let Some(ours) = ifc.project_unit_like(theirs)?
        {
            convert_numbers(&mut reading.value, theirs, &ours);
            reading.unit = Some(ours);
        }
        Ok(reading)
    }
}

/// Makes the references in a value of the model that `link` leads into links to that model.
fn as_links(value: &mut Value, link: &Link) {
    match value {
        Value::Reference(id) => *value = Value::Link(Box::new(Link { id: *id, ..link.clone() })),
        Value::Aggregate(members) => members.iter_mut().for_each(|member| as_links(member, link)),
        Value::Typed(typed) => as_links(&mut typed.1, link),
        _ => {}
    }
}
