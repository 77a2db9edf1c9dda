use annex_grpc::v1;
use serde_json::{Value as Json, json};

use crate::arguments::{CommitOptions, Invocation, instance_key};
use crate::failure::Result;
use crate::output::{Output, Table};

/// List orphaned extension data, or move it to the instance that took its place
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("fate").args(["to", "discard"])))]
#[command(override_usage = "annex rebind [OPTIONS] <MODEL> [--accept | <FROM> <TO|--discard>]")]
#[command(
    after_help = "Examples:\n  annex rebind house\n  annex rebind house --accept\n  annex rebind house 23 731"
)]
pub(crate) struct Rebind {
    /// The model
    model: String,
    /// The instance that is gone, by the id or GlobalId that it had [default: list them]
    #[arg(requires = "fate")]
    from: Option<String>,
    /// The instance that took its place
    to: Option<String>,
    /// Drop the data, which then stays only in earlier versions
    #[arg(long, requires = "from")]
    discard: bool,
    /// Move every orphan that has one clear successor
    #[arg(long, conflicts_with = "from")]
    accept: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Rebind {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, from, to, options, accept, .. } = self;
        if accept {
            let request =
                v1::RebindRequest { model, moves: Vec::new(), options: options.into(), accept };
            let rebound = invocation.writer().await?.models().rebind(request).await?.into_inner();
            let did =
                format!("Moved the data of {}", crate::text::counted(rebound.moved, "orphan"));
            return Ok(output.receipt(rebound.receipt, &did, json!({"moved": rebound.moved}))?);
        }
        let Some(from) = from else {
            let mut pieces = invocation
                .reader()
                .await?
                .models()
                .list_orphans(v1::ListOrphansRequest { model, version: 0 })
                .await?
                .into_inner();
            let mut table = table();
            let mut has_any = false;
            while let Some(piece) = pieces.message().await? {
                has_any |= !piece.orphans.is_empty();
                table.items(output, &piece.orphans, to_json, rows)?;
            }
            if !has_any && !output.is_json {
                crate::diagnostics::note("no extension data has lost its element");
            }
            return Ok(());
        };
        let did = to.as_ref().map_or(format!("Discarded the data of {from}"), |to| {
            format!("Moved the data of {from} to {to}")
        });
        let moves =
            vec![v1::Move { from: Some(instance_key(&from)), to: to.as_deref().map(instance_key) }];
        let rebound = invocation
            .writer()
            .await?
            .models()
            .rebind(v1::RebindRequest { model, moves, options: options.into(), accept })
            .await?;
        Ok(output.receipt(rebound.into_inner().receipt, &did, json!({}))?)
    }
}

pub(super) fn table() -> Table {
    Table::new(&["ORPHAN", "ENTITY", "DETAILS"])
}

pub(super) fn to_json(orphan: &v1::Orphan) -> Json {
    json!({
        "id": orphan.id,
        "global_id": orphan.global_id,
        "entity": orphan.entity,
        "name": orphan.name,
        "last_version": orphan.last_version,
        "attributes": orphan.attributes,
        "referrers": orphan.referrers,

        "suggestions": orphan.suggestions.iter().map(|it| json!({"id": it.id, "same": it.same})).collect::<Json>(),
    })
}

pub(super) fn rows(orphan: &v1::Orphan) -> Vec<Vec<String>> {
    let title = format!(
        "{}, last in version {}",
        orphan.name.as_deref().unwrap_or("no name"),
        orphan.last_version
    );
    let attributes = orphan.attributes.iter().map(|it| format!("  has {it}"));
    let referrers = orphan.referrers.iter().map(|it| format!("  is referred to by #{it}"));
    let suggestions = orphan.suggestions.iter().map(|suggestion| {
        let verb =
            if orphan.successor == Some(suggestion.id) { "is clearly" } else { "may now be" };
        format!("  {verb} #{}: same {}", suggestion.id, suggestion.same.join(", "))
    });
    let lines = std::iter::once(title).chain(attributes).chain(referrers).chain(suggestions);
    Table::hanging(vec![format!("#{}", orphan.id), orphan.entity.clone()], lines)
}
