use annex_grpc::v1;
use serde_json::json;

use crate::arguments::Invocation;
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::{json, text};

/// List the links between a model and others, out and in
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex links house --broken")]
pub(crate) struct Links {
    /// The model, at any version
    model: String,
    /// Show only the links whose target is gone
    #[arg(long)]
    broken: bool,
}

impl Links {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let request =
            v1::ListLinksRequest { model: self.model, version: 0, broken_only: self.broken };
        let mut pieces =
            invocation.reader().await?.instances().list_links(request).await?.into_inner();
        let mut table = Table::new(&["", "FROM", "ATTRIBUTE", "TO"]);
        while let Some(piece) = pieces.message().await? {
            let mut rows = Vec::new();
            for link in piece.links {
                let source = link.source.unwrap_or_default();
                let target = link.target.unwrap_or_default();
                let direction = if link.incoming { "in" } else { "out" };
                if output.is_json {
                    output.json(&json!({
                        "direction": direction,
                        "source": json::reference(&source),
                        "entity": link.entity,
                        "attribute": link.attribute,
                        "target": json::reference(&target),
                        "broken": target.broken.is_some(),
                    }))?;
                } else {
                    rows.push(vec![
                        direction.into(),
                        text::reference(&source),
                        link.attribute,
                        text::reference(&target),
                    ]);
                }
            }
            table.rows(output, &rows)?;
        }
        Ok(())
    }
}
