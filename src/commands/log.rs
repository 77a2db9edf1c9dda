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
    if summary.change_count > 0 {
        object["change_count"] = json!(summary.change_count);
        object["changes"] = summary.changes.iter().map(super::diff::change_json).collect();
    }
    if !summary.origins.is_empty() {
        let origin = |origin: &v1::MergedCommit| {
            json::joined(
                json::commit(&origin.commit.clone().unwrap_or_default()),
                json!({"model": origin.model}),
            )
        };
        object["origins"] = summary.origins.iter().map(origin).collect();
    }
    object
}

/// The changes to an element's facts that its own events do not show, and where they came from.
fn facts(summary: &v1::CommitSummary) -> impl Iterator<Item = String> {
    let unseen = summary
        .changes
        .iter()
        .filter(|change| change.aspect != "attributes" || summary.event_count == 0);
    let changes = unseen.map(|change| {
        let [old, new] =
            [&change.old, &change.new].map(|value| text::measure(value.as_ref(), &change.unit));
        format!("{}: {old} -> {new}", change.name)
    });
    let left_out = summary.change_count.saturating_sub(summary.changes.len() as u64);
    let more = (left_out > 0).then(|| format!("and {}", text::counted(left_out, "more change")));
    let origins = summary.origins.iter().map(|origin| {
        let commit = origin.commit.clone().unwrap_or_default();
        format!("first made in {}@{} by {}", origin.model, commit.version, commit.author)
    });
    changes.chain(more).chain(origins)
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
        message.into_iter().chain(events).chain(more).chain(facts(summary)),
    )
}
