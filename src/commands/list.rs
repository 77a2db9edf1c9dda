use annex_grpc::v1;
use anyhow::Result;

use super::get::Include;
use crate::arguments::Session;
use crate::output::{Output, Table};
use crate::{json, text};

/// List the instances of an entity and its subtypes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex list house IfcWall\n  annex list house@1 IfcElement --count"
)]
pub(crate) struct List {
    /// The model, at any version
    model: String,
    /// An entity's name [default: every instance]
    selector: Option<String>,
    /// Leave out the instances of subtypes
    #[arg(long)]
    exact: bool,
    /// Print only how many there are
    #[arg(long)]
    count: bool,
    /// Stop after this many
    #[arg(long, value_name = "N", conflicts_with = "count")]
    limit: Option<usize>,
    #[command(flatten)]
    include: Include,
}

impl List {
    pub(crate) async fn run(self, session: &Session, output: &mut Output) -> Result<()> {
        let client = session.reader().await?;
        let (model, selector, exact) = (self.model, self.selector.unwrap_or_default(), self.exact);
        if self.count {
            let request = v1::CountInstancesRequest { model, version: 0, selector, exact };
            return Ok(output
                .line(client.instances().count_instances(request).await?.into_inner().count)?);
        }
        let include = v1::Include::from(self.include);
        let mut request = v1::ListInstancesRequest {
            model,
            selector,
            exact,
            include: Some(include),
            ..Default::default()
        };
        let mut table = Table::new(&["ID", "ENTITY", "VALUES"]);
        let mut left = self.limit.unwrap_or(usize::MAX);
        while left > 0 {
            request.page_size = left.try_into().unwrap_or(u32::MAX);
            let mut page = client.instances().list_instances(request.clone()).await?.into_inner();
            left = left.saturating_sub(page.instances.len());
            if output.is_json {
                for instance in &mut page.instances {
                    client.complete(&request.model, page.version, instance).await?;
                    output.json(&json::instance(instance, include))?;
                }
            } else {
                table.rows(output, &page.instances.iter().map(row).collect::<Vec<_>>())?;
            }
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break;
            }
        }
        Ok(())
    }
}

/// What identifies an instance best: its GlobalId and name, or else the values that it has.
fn row(instance: &v1::Instance) -> Vec<String> {
    let set = || {
        instance
            .attributes
            .iter()
            .filter(|it| it.value.as_ref().is_some_and(|it| it.kind.is_some()))
    };
    let has_global_id = set().any(|it| it.name == "GlobalId");
    let shown = set().filter(|it| !has_global_id || ["GlobalId", "Name"].contains(&&*it.name));
    let values: Vec<_> = shown.map(|it| text::value(it.value.as_ref())).collect();
    vec![format!("#{}", instance.id), instance.entity.clone(), values.join(" ")]
}
