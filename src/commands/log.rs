use annex_grpc::{Client, v1};
use serde_json::json;

use crate::arguments::{Invocation, instance_key};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::{json, text};

/// Show the commits of a model, oldest first
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex log house\n  annex log house 20\n  annex log house@9 --after 4 --events"
)]
pub(crate) struct Log {
    /// The model, up to any version
    model: String,
    /// Show only what concerns this instance
    id: Option<String>,
    /// Show only the versions after this one
    #[arg(long, value_name = "VERSION", default_value_t = 0, hide_default_value = true)]
    after: u64,
    /// Show every event, one a line
    #[arg(long, conflicts_with = "id")]
    events: bool,
    /// With --events, also show each imported instance
    #[arg(long, requires = "events")]
    expand_imports: bool,
}

impl Log {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let client = invocation.reader().await?;
        if self.events {
            self.events(&client, output).await
        } else {
            self.commits(&client, output).await
        }
    }

    async fn commits(self, client: &Client, output: &mut Output) -> Result<()> {
        let model = self.model;
        let instance = self.id.as_deref().map(instance_key);
        let mut request = v1::ListCommitsRequest {
            model,
            instance,
            after_version: self.after,
            ..Default::default()
        };
        let mut table = Table::new(&["VERSION", "TIME (UTC)", "AUTHOR", "CHANGE"]);
        loop {
            let page = client.history().list_commits(request.clone()).await?.into_inner();
            table.items(output, &page.commits, summary_json, rows)?;
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return Ok(());
            }
        }
    }

    async fn events(self, client: &Client, output: &mut Output) -> Result<()> {
        let Self { model, after: after_version, expand_imports, .. } = self;
        let request = v1::StreamEventsRequest { model, version: 0, after_version, expand_imports };
        let mut fragments = client.history().stream_events(request).await?.into_inner();
        while let Some(fragment) = fragments.message().await? {
            let version = fragment.commit.unwrap_or_default().version;
            for event in &fragment.events {
                if output.is_json {
                    let mut object = json::event(event);
                    object["version"] = json!(version);
                    output.json(&object)?;
                } else {
                    output.line(text::printable(&format!("{version}  {}", text::event(event))))?;
                }
            }
        }
        Ok(())
    }
}

fn summary_json(summary: &v1::CommitSummary) -> serde_json::Value {
    let mut object = json::commit(&summary.commit.clone().unwrap_or_default());
    object["event_count"] = json!(summary.event_count);
    object["events"] = summary.events.iter().map(json::event).collect();
    object
}

/// A commit's message, and then its first few events, a row each.
fn rows(summary: &v1::CommitSummary) -> Vec<Vec<String>> {
    const SHOWN: usize = 5;
    let commit = summary.commit.clone().unwrap_or_default();
    let is_header = |it: &&v1::Event| matches!(it.kind, Some(v1::event::Kind::HeaderWritten(_)));
    let events: Vec<_> = summary
        .events
        .iter()
        .filter(|event| !is_header(event))
        .take(SHOWN)
        .map(text::event)
        .collect();
    let hidden = summary
        .event_count
        .saturating_sub((events.len() + summary.events.iter().filter(is_header).count()) as u64);
    let more = (hidden > 0).then(|| format!("and {}", text::counted(hidden, "more event")));
    let message = commit.message.lines().next().map(|line| format!("\"{line}\""));
    let time = text::time(&commit).strftime("%Y-%m-%d %H:%M:%S").to_string();
    Table::hanging(
        vec![commit.version.to_string(), time, commit.author.clone()],
        message.into_iter().chain(events).chain(more),
    )
}
