//! What a dry run would change, or what a check-in overwrites: a row for each value, or for each element that comes or goes.

use std::io;

use annex_grpc::v1;
use serde_json::{Value as Json, json};

use super::Output;
use crate::{diagnostics, json, text};

impl Output {
    /// Shows people the changes, and gives the fields that a receipt's JSON gets for them.
    pub(crate) fn foreseen(&mut self, changes: &[v1::Difference], count: u64) -> io::Result<Json> {
        let changes = self.changes(changes, count, ["OLD", "NEW"])?;
        Ok(json!({"dry_run": true, "changes": changes, "changed_elements": count}))
    }

    /// Shows people the changes under two headings, and gives them as JSON.
    pub(crate) fn changes(
        &mut self,
        changes: &[v1::Difference],
        count: u64,
        [old, new]: [&'static str; 2],
    ) -> io::Result<Json> {
        let mut rows = Vec::new();
        let mut objects = Vec::new();
        for element in changes {
            let kind =
                element.kind().as_str_name().trim_start_matches("DIFFERENCE_KIND_").to_lowercase();
            let object = |name: Option<&str>, old: Json, new: Json| json!({"id": element.id, "entity": element.entity, "global_id": element.global_id, "element": element.name, "change": kind, "name": name, "old": old, "new": new});
            let label =
                format!("{} {}", element.entity, element.name.as_deref().unwrap_or_default());
            let row = |name: &str, old, new| {
                vec![
                    format!("#{}", element.id),
                    label.trim_end().to_owned(),
                    name.to_owned(),
                    old,
                    new,
                ]
            };
            for change in &element.changes {
                let [old, new] = [&change.old, &change.new].map(Option::as_ref);
                rows.push(row(
                    &change.name,
                    text::measure(old, &change.unit),
                    text::measure(new, &change.unit),
                ));
                objects.push(object(Some(&change.name), json::value(old), json::value(new)));
            }
            if element.changes.is_empty() {
                rows.push(row(&format!("({kind})"), String::new(), String::new()));
                objects.push(object(None, Json::Null, Json::Null));
            }
        }
        if !self.is_json {
            self.table(&["ID", "ELEMENT", "NAME", old, new], &rows)?;
        }
        let left_out = count.saturating_sub(changes.len() as u64);
        if left_out > 0 {
            diagnostics::note(&format!(
                "{} more are not shown",
                text::counted(left_out, "element")
            ));
        }
        Ok(Json::Array(objects))
    }
}
