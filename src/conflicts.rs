//! The flags that settle conflicts, and listing those that are left.

use annex_grpc::v1;
use annex_grpc::v1::value::Kind;
use serde_json::{Value as Json, json};

use crate::failure::{Failure, Result};
use crate::output::{Output, Table};
use crate::{json, text};

#[derive(clap::Args)]
pub(crate) struct Choices {
    /// Settle one conflict, named by its key; may be repeated
    #[arg(long, value_name = "KEY=ours|theirs", value_parser = choice)]
    pub(crate) take: Vec<v1::Choice>,
    /// Settle all other conflicts for ours
    #[arg(long, conflicts_with = "theirs")]
    ours: bool,
    /// Settle all other conflicts for theirs
    #[arg(long)]
    theirs: bool,
}

impl Choices {
    /// Makes these flags need another, for a command that merges only when asked to.
    pub(crate) fn only_with(flag: &'static str) -> clap::ArgGroup {
        clap::ArgGroup::new("settling")
            .args(["take", "ours", "theirs"])
            .multiple(true)
            .requires(flag)
    }

    pub(crate) fn otherwise(&self) -> i32 {
        chosen_side(self.ours, self.theirs)
    }
}

/// The side that `--ours` or `--theirs` names, as a request has it.
pub(crate) fn chosen_side(ours: bool, theirs: bool) -> i32 {
    ours.then_some(v1::Side::Ours).or(theirs.then_some(v1::Side::Theirs)).unwrap_or_default().into()
}

fn choice(text: &str) -> Result<v1::Choice, String> {
    let (key, side) = match text.rsplit_once('=') {
        Some((key, "ours")) => (key, v1::Side::Ours),
        Some((key, "theirs")) => (key, v1::Side::Theirs),
        _ => return Err("write KEY=ours or KEY=theirs".into()),
    };
    Ok(v1::Choice { key: key.to_owned(), side: side.into() })
}

/// Lists conflicts, and fails if there are any. There are `count` in all.
pub(crate) fn report(
    output: &mut Output,
    conflicts: &[v1::Conflict],
    count: u64,
    verb: &str,
) -> Result<()> {
    if count == 0 {
        return Ok(());
    }
    Table::new(&["KEY", "ELEMENT", "CONFLICT"]).items(output, conflicts, to_json, rows)?;
    let advice =
        "settle each with --take KEY=ours or --take KEY=theirs, or all with --ours or --theirs";
    Err(Failure::Findings(format!(
        "{}, so nothing was {verb}; {advice}",
        text::counted(count, "conflict")
    )))
}

fn side(side: v1::Side) -> Option<&'static str> {
    match side {
        v1::Side::Ours => Some("ours"),
        v1::Side::Theirs => Some("theirs"),
        v1::Side::Unspecified => None,
    }
}

fn to_json(conflict: &v1::Conflict) -> Json {
    json!({
        "conflict": conflict.kind().as_str_name().trim_start_matches("CONFLICT_KIND_").to_lowercase(),
        "key": conflict.key,
        "id": conflict.id,
        "entity": conflict.entity,
        "global_id": conflict.global_id,
        "name": conflict.name,
        "attribute": Some(&conflict.attribute).filter(|it| !it.is_empty()),
        "deleted_by": side(conflict.deleted_by()),
        "base": json::value(conflict.base.as_ref()),
        "ours": json::value(conflict.ours.as_ref()),
        "theirs": json::value(conflict.theirs.as_ref()),
    })
}

fn rows(conflict: &v1::Conflict) -> Vec<Vec<String>> {
    let lines = if let Some(deleter) = side(conflict.deleted_by()) {
        let other = if deleter == "ours" { "theirs" } else { "ours" };
        let gone = if conflict.id.is_some() { "deleted" } else { "detached" };
        let use_made = if conflict.kind() == v1::ConflictKind::ChangedAndDeleted {
            "changed"
        } else {
            "newly referred to"
        };
        vec![format!("{gone} in {deleter}, {use_made} in {other}")]
    } else {
        let values = [
            ("was:   ", &conflict.base),
            ("ours:  ", &conflict.ours),
            ("theirs:", &conflict.theirs),
        ];
        values.map(|(label, value)| format!("{label} {}", shown(value.as_ref()))).into()
    };
    let element = format!("{} {}", conflict.entity, conflict.name.as_deref().unwrap_or_default());
    Table::hanging(vec![conflict.key.clone(), element.trim_end().to_owned()], lines)
}

/// A difference deep in a shape comes as `Attribute(value)`, and means nothing without that name.
fn shown(value: Option<&v1::Value>) -> String {
    match value.and_then(|value| value.kind.as_ref()) {
        Some(Kind::Typed(typed)) if !typed.r#type.to_lowercase().starts_with("ifc") => {
            format!("{} {}", typed.r#type, text::brief(value))
        }
        Some(Kind::Aggregate(all)) => format!(
            "({})",
            all.members.iter().map(|member| shown(Some(member))).collect::<Vec<_>>().join(", ")
        ),
        _ => text::brief(value),
    }
}
