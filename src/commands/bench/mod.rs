mod workload;

use std::net::Ipv4Addr;
use std::time::Duration;

use annex_grpc::{Client, ServeOptions, Server, v1};
use annex_load::{Figures, Length, Report, Rng};
use clap::value_parser;
use workload::{Reading, Workload};

use crate::arguments::Invocation;
use crate::failure::{Context, Result, bail};
use crate::output::Output;
use crate::{diagnostics, signals};

/// Measure how many reads and durable writes a server answers, and how quickly
#[derive(clap::Args)]
#[command(after_help = "\
It works in a scratch model, which it deletes afterwards; the commits stay in the server's log.
Without --server, it serves a scratch store on the disk of --data, and removes that.

Example:
  annex bench --server 127.0.0.1:7420 --clients 64 --writes 10")]
pub(crate) struct Bench {
    /// How many clients call at once, each on a connection of its own
    #[arg(long, value_name = "N", default_value = "16", value_parser = value_parser!(u16).range(1..=1000))]
    clients: u16,
    /// For how many seconds
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    duration: Duration,
    /// How many calls in a hundred commit one attribute; the rest read one instance
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = value_parser!(u8).range(..=100))]
    writes: u8,
    /// How many instances the scratch model has
    #[arg(long, value_name = "N", default_value = "1000", value_parser = value_parser!(u32).range(1..=100_000))]
    instances: u32,
    /// Make this many commits first, and read from versions picked at random
    #[arg(long, value_name = "COMMITS")]
    history: Option<u32>,
    /// Make empty calls in place of reads, to see what the network and gRPC alone allow
    #[arg(long, conflicts_with = "history")]
    empty: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let duration = number.and_then(|it| Duration::try_from_secs_f64(it).ok());
    let is_sensible = |it: &Duration| !it.is_zero() && it.as_secs() <= 1_000_000;
    duration
        .filter(is_sensible)
        .ok_or("write a number of seconds above 0 and up to a million, such as 2.5")
}

impl Bench {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let report = if invocation.has_server() {
            self.in_scratch_model(async || invocation.writer().await).await?
        } else {
            self.in_scratch_store(invocation).await?
        };
        if output.is_json {
            return Ok(output.json(&report.to_json())?);
        }
        let kinds =
            [(if self.empty { "empty" } else { "reads" }, report.reads), ("writes", report.writes)];
        let rows: Vec<_> = kinds.iter().filter_map(|(kind, it)| Some(row(kind, (*it)?))).collect();
        Ok(output.table(&["", "CALLS", "PER SECOND", "P50", "P99", "MAX"], &rows)?)
    }

    async fn in_scratch_store(&self, invocation: &Invocation) -> Result<Report> {
        let data = std::path::absolute(&invocation.data)?;
        let parent = data.ancestors().find(|path| path.is_dir()).unwrap_or(&data);
        let folder = tempfile::Builder::new().prefix("annex-bench-").tempdir_in(parent);
        let folder = folder.with_context(|| {
            format!("choose another folder with --data, as {} cannot be written", parent.display())
        })?;
        let options = ServeOptions::at((Ipv4Addr::LOCALHOST, 0).into());
        let server = Server::bind(folder.path(), options).await?;
        let url = server.url().to_owned();
        let mut report = None;
        let measuring = async {
            report =
                Some(self.in_scratch_model(async || Ok(Client::connect(&url, None).await?)).await);
        };
        server.serve(Box::pin(measuring)).await?;
        report.context("the scratch server stopped early")?
    }

    async fn in_scratch_model(&self, connect: impl AsyncFn() -> Result<Client>) -> Result<Report> {
        let interrupted = signals::stop()?;
        let client = connect().await?;
        let model = format!("bench-{:08x}", Rng::new().u32(..));
        let request = v1::CreateModelRequest {
            model: model.clone(),
            schema: "IFC4".into(),
            ..Default::default()
        };
        client.models().create_model(request).await?;
        let report = tokio::select! {
            report = self.measure(&model, &client, connect) => Some(report),
            () = interrupted => None,
        };
        let request = v1::DeleteModelRequest { model: model.clone(), options: None };
        if client.models().delete_model(request).await.is_err() {
            diagnostics::warning(&format!(
                "remove the scratch model with `annex model delete {model}`"
            ));
        }
        let Some(report) = report else { bail!("interrupted before the time was up") };
        report
    }

    async fn measure(
        &self,
        model: &str,
        client: &Client,
        connect: impl AsyncFn() -> Result<Client>,
    ) -> Result<Report> {
        let mut workload = Workload::fill(client, model, self.instances).await?;
        if let Some(commits) = self.history {
            workload.make_history(client, commits).await?;
        } else if self.empty {
            workload.reading = Reading::Nothing;
        }
        let mut callers = Vec::new();
        for _ in 0..self.clients {
            callers.push(workload.caller(&connect().await?));
        }
        Ok(annex_load::run(callers, self.writes, Length::Time(self.duration)).await?)
    }
}

fn row(kind: &str, Figures { calls, per_second, p50, p99, max }: Figures) -> Vec<String> {
    let times =
        [p50, p99, max].map(|duration| format!("{:.2} ms", 1000.0 * duration.as_secs_f64()));
    [[kind.to_owned(), calls.to_string(), format!("{per_second:.0}")], times].concat()
}
