//! The commands, a file for each or for each family.

mod access;
mod apply;
mod attach;
mod backup;
mod bench;
mod blame;
mod branch;
mod cluster;
mod completions;
mod custody;
mod delete;
mod diff;
mod export;
mod express;
mod get;
mod ids;
mod import;
mod links;
mod list;
mod log;
mod merge;
mod model;
mod rebind;
mod require;
mod schema;
mod serve;
mod set;
mod types;
mod view;
mod watch;

use std::io::IsTerminal;

use crate::arguments::Invocation;
use crate::failure::Result;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Serve(serve::Serve),
    View(view::View),
    /// Define, list, show or delete schemas
    #[command(subcommand, after_help = "Example:\n  annex schema define facility.eex")]
    Schema(schema::Schema),
    /// Create, list, show, delete or erase models
    #[command(subcommand, after_help = "Example:\n  annex model show house@2")]
    Model(model::Model),
    Import(import::Import),
    Export(export::Export),
    Attach(attach::Attach),
    Detach(attach::Detach),
    Get(get::Get),
    List(list::List),
    New(set::New),
    Set(set::Set),
    Delete(delete::Delete),
    Apply(apply::Apply),
    /// List, assign and bind type definitions
    #[command(subcommand, after_help = "Example:\n  annex types list house --for IfcWall")]
    Types(types::Types),
    Log(log::Log),
    Blame(blame::Blame),
    Diff(diff::Diff),
    Watch(watch::Watch),
    Tag(branch::Tag),
    Revert(branch::Revert),
    Branch(branch::Branch),
    Merge(merge::Merge),
    Rebind(rebind::Rebind),
    Links(links::Links),
    Validate(express::Validate),
    Require(require::Require),
    Query(express::Query),
    Map(express::Map),
    /// Create, list or revoke the tokens that callers need
    #[command(subcommand, after_help = "Example:\n  annex token create operations --admin")]
    Token(access::Token),
    Grant(access::Grant),
    Revoke(access::Revoke),
    Verify(custody::Verify),
    Backup(backup::Backup),
    Restore(custody::Restore),
    /// Show, add or remove the nodes of a cluster
    #[command(subcommand, after_help = "Example:\n  annex cluster status --server 10.0.0.1:7420")]
    Cluster(cluster::Cluster),
    Bench(bench::Bench),
    Completions(completions::Completions),
}

impl Command {
    /// How many threads run its calls.
    pub(crate) fn async_threads(&self) -> usize {
        match self {
            // Half of the cores: the others are for the writer, snapshots and calls that block.
            Self::Serve(_) | Self::View(_) | Self::Bench(_) => annex_load::threads(),
            // It fetches what comes next while the main thread prints.
            _ => 1,
        }
    }

    /// How a server logs. Other commands only warn.
    pub(crate) fn log_format(&self) -> Option<crate::diagnostics::LogFormat> {
        if let Self::Serve(it) = self { Some(it.log_format) } else { None }
    }

    pub(crate) async fn run(self, invocation: &Invocation) -> Result<()> {
        if std::io::stderr().is_terminal()
            && !matches!(self, Self::Serve(_) | Self::View(_) | Self::Watch(_))
        {
            crate::progress::begin_wait();
            // That command has a scratch model to remove first.
            if !matches!(self, Self::Bench(_)) {
                crate::signals::tidy_when_stopped(None)?;
            }
        }
        let output = &mut Output::new(invocation);
        match self {
            Self::Serve(it) => it.run(invocation, output).await,
            Self::View(it) => it.run(invocation, output).await,
            Self::Schema(it) => it.run(invocation, output).await,
            Self::Model(it) => it.run(invocation, output).await,
            Self::Import(it) => it.run(invocation, output).await,
            Self::Export(it) => it.run(invocation, output).await,
            Self::Attach(it) => it.run(invocation, output).await,
            Self::Detach(it) => it.run(invocation, output).await,
            Self::Get(it) => it.run(invocation, output).await,
            Self::List(it) => it.run(invocation, output).await,
            Self::New(it) => it.run(invocation, output).await,
            Self::Set(it) => it.run(invocation, output).await,
            Self::Delete(it) => it.run(invocation, output).await,
            Self::Apply(it) => it.run(invocation, output).await,
            Self::Types(it) => it.run(invocation, output).await,
            Self::Log(it) => it.run(invocation, output).await,
            Self::Blame(it) => it.run(invocation, output).await,
            Self::Diff(it) => it.run(invocation, output).await,
            Self::Watch(it) => it.run(invocation, output).await,
            Self::Tag(it) => it.run(invocation, output).await,
            Self::Revert(it) => it.run(invocation, output).await,
            Self::Branch(it) => it.run(invocation, output).await,
            Self::Merge(it) => it.run(invocation, output).await,
            Self::Rebind(it) => it.run(invocation, output).await,
            Self::Validate(it) => it.run(invocation, output).await,
            Self::Require(it) => it.run(invocation, output).await,
            Self::Query(it) => it.run(invocation, output).await,
            Self::Map(it) => it.run(invocation, output).await,
            Self::Token(it) => it.run(invocation, output).await,
            Self::Grant(it) => it.run(invocation, output).await,
            Self::Revoke(it) => it.run(invocation, output).await,
            Self::Verify(it) => it.run(invocation, output).await,
            Self::Backup(it) => it.run(invocation, output).await,
            Self::Restore(it) => it.run(invocation, output),
            Self::Cluster(it) => it.run(invocation, output).await,
            Self::Bench(it) => it.run(invocation, output).await,
            Self::Completions(it) => it.run(output),
            Self::Links(it) => it.run(invocation, output).await,
        }?;
        Ok(output.finish()?)
    }
}
