use std::io::Write;
use std::time::Duration;

use annex_grpc::v1::watch_request::Start;
use annex_grpc::{Client, Code, Status, v1};
use serde_json::json;

use crate::arguments::Invocation;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::{diagnostics, json, text};

/// Print events as they are committed, and go on across restarts of the server
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex watch house --from 3\n  annex watch --after-position 120 --json"
)]
pub(crate) struct Watch {
    /// The model [default: all]
    model: Option<String>,
    /// Start with the commit that made this version [default: with the next commit]
    #[arg(long, value_name = "VERSION", requires = "model")]
    from: Option<u64>,
    /// Start after this position of the store; 0 is the very beginning
    #[arg(long, value_name = "POSITION", conflicts_with = "from")]
    after_position: Option<u64>,
    /// Stop once this version has been printed
    #[arg(long, value_name = "VERSION", requires = "model")]
    until: Option<u64>,
    /// Also show each imported instance
    #[arg(long)]
    expand_imports: bool,
}

impl Watch {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let start =
            self.from.map(Start::FromVersion).or(self.after_position.map(Start::AfterPosition));
        let request = v1::WatchRequest {
            model: self.model.unwrap_or_default(),
            start,
            expand_imports: self.expand_imports,
        };
        let mut watcher = Watcher { request, until: self.until, is_connected: true };
        let client = invocation.reader().await?;
        loop {
            let Err(error) = watcher.follow(&client, output).await else { return Ok(()) };
            if !matches!(&error, Failure::Call(status) if is_passing(status)) {
                return Err(error);
            }
            if std::mem::take(&mut watcher.is_connected) {
                diagnostics::note("lost the server; the watch goes on when it is back");
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }
}

/// Whether the server has gone away, rather than refused. Only Annex's own errors have details.
fn is_passing(status: &Status) -> bool {
    let is_transport = matches!(status.code(), Code::Unknown | Code::Cancelled | Code::Internal)
        && status.details().is_empty();
    is_transport || status.code() == Code::Unavailable || annex_grpc::is_busy(status)
}

struct Watcher {
    /// It always starts after the last commit that was printed.
    request: v1::WatchRequest,
    until: Option<u64>,
    is_connected: bool,
}

impl Watcher {
    async fn follow(&mut self, client: &Client, output: &mut Output) -> Result<()> {
        let mut fragments = client.history().watch(self.request.clone()).await?.into_inner();
        // A commit is printed only when it is whole, so that none is printed twice.
        let mut events = Vec::new();
        while let Some(fragment) = fragments.message().await? {
            self.is_connected = true;
            events.extend(fragment.events);
            let Some(commit) = fragment.commit.filter(|_| !fragment.more) else {
                let from_now = fragment.caught_up_position.map(Start::AfterPosition);
                self.request.start = self.request.start.or(from_now);
                continue;
            };
            for event in events.drain(..) {
                let mut object = json::commit(&commit);
                object["model"] = json!(fragment.model);
                let line =
                    format!("{}@{}  {}", fragment.model, commit.version, text::event(&event));
                output.result(&json::joined(object, json::event(&event)), &line)?;
            }
            output.flush()?;
            self.request.start = Some(match self.request.start {
                // A branch's early versions lie at positions before it existed.
                Some(Start::FromVersion(_)) => Start::FromVersion(commit.version + 1),
                _ => Start::AfterPosition(commit.position),
            });
            if self.until.is_some_and(|last| commit.version >= last) {
                break;
            }
        }
        Ok(())
    }
}
