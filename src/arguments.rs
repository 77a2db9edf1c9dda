//! The options that all commands share, and the small syntaxes within arguments.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use annex_grpc::{Client, ConnectOptions, InstanceRef, OpenMode, v1};
use clap::error::{ContextKind, ContextValue};
use clap::parser::ValueSource;
use clap::{Args, CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;
use crate::failure::Result;

/// Whether the command has several nodes to go to, so that each write needs a request id.
static MAY_FAIL_OVER: AtomicBool = AtomicBool::new(false);

/// A model server for IFC and STEP data, with history and extension schemas.
#[derive(Parser)]
#[command(
    name = "annex",
    version,
    max_term_width = 100,
    after_help = "\
MODEL is a name, or a version of one: house@12, house@tender, house@2026-03-01T09:00:00Z.
ID is 12, '#12' or a GlobalId.

Example:
  annex import house.ifc
  annex list house IfcWall
  annex set house 20 Name='North wall'
  annex export house -o edited.ifc"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    invocation: Invocation,
}

/// Where commands go, and how they answer.
#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Invocation {
    /// The folder of a store to work on directly
    #[arg(
        long,
        global = true,
        env = "ANNEX_DATA",
        value_name = "DIR",
        default_value = "./annex-data",
        hide_env_values = true
    )]
    pub(crate) data: PathBuf,
    /// The address of a server to work on instead; for a cluster, several with commas between
    #[arg(long, global = true, env = "ANNEX_SERVER", value_name = "URL", hide_env_values = true)]
    server: Option<String>,
    /// The token to show the server
    #[arg(long, global = true, env = "ANNEX_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// The PEM certificate to trust for an https:// server [default: those of the system]
    #[arg(long, global = true, env = "ANNEX_CA", value_name = "FILE", hide_env_values = true)]
    ca: Option<PathBuf>,
    /// Let a node of a cluster answer from what it has, even without a majority
    #[arg(long, global = true)]
    stale: bool,
    /// Print results as JSON, one value a line
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

/// Ends the process as for any other wrong usage.
pub(crate) fn wrong_usage(message: &str) -> ! {
    clap::Error::raw(
        clap::error::ErrorKind::InvalidValue,
        format!("{message}\n\nFor more information, try '--help'.\n"),
    )
    .exit()
}

/// Every command and option.
pub(crate) fn grammar() -> clap::Command {
    Arguments::command()
}

/// Arguments in the wrong place are best mended by seeing them in the right one.
fn with_example(mut error: clap::Error) -> clap::Error {
    let grammar = grammar();
    let words = std::env::args_os();
    let command =
        words.fold(&grammar, |command, word| command.find_subcommand(word).unwrap_or(command));
    if let Some(ContextValue::StyledStr(usage)) = error.get(ContextKind::Usage)
        && let Some(example) = command.get_after_help()
    {
        let usage = format!("{}\n\n{example}", usage.ansi());
        error.insert(ContextKind::Usage, ContextValue::StyledStr(usage.into()));
    }
    error
}

/// Reads the command line, and exits with status 2 if it is wrong.
pub(crate) fn parse() -> (Command, Invocation) {
    let matches = grammar().try_get_matches().unwrap_or_else(|error| with_example(error).exit());
    let Arguments { command, mut invocation } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let is_typed = |name| matches.value_source(name) == Some(ValueSource::CommandLine);
    let conflict = match (is_typed("data"), is_typed("server")) {
        (_, true) if matches!(command, Command::Serve(_)) => {
            Some("serve takes --data and --listen, not --server")
        }
        (_, true) if matches!(command, Command::Restore(_)) => {
            Some("restore makes a new store, so it takes --data, not --server")
        }
        (true, true) => Some("--data and --server name two different stores; give one"),
        _ => None,
    };
    if let Some(conflict) = conflict {
        wrong_usage(conflict);
    }
    // What is typed wins over the environment.
    invocation.server.take_if(|url| url.is_empty() || is_typed("data"));
    MAY_FAIL_OVER.store(invocation.servers().len() > 1, Ordering::Relaxed);
    (command, invocation)
}

impl Invocation {
    pub(crate) fn has_server(&self) -> bool {
        self.server.is_some()
    }

    fn servers(&self) -> Vec<&str> {
        self.server
            .iter()
            .flat_map(|list| list.split(','))
            .map(str::trim)
            .filter(|url| !url.is_empty())
            .collect()
    }

    /// The address of the first server to work on, with its scheme.
    pub(crate) fn server_url(&self) -> Option<String> {
        let scheme = if self.ca.is_some() { "https" } else { "http" };
        self.servers().first().map(|url| {
            if url.contains("://") { (*url).to_owned() } else { format!("{scheme}://{url}") }
        })
    }

    /// The certificates to trust, if not those of the system.
    pub(crate) fn authority(&self) -> Result<Option<Vec<u8>>> {
        self.ca.as_deref().map(crate::files::read).transpose()
    }

    /// A client for a command that only reads.
    pub(crate) async fn reader(&self) -> Result<Client> {
        self.client(OpenMode::Read).await
    }

    /// A client for a command that writes.
    pub(crate) async fn writer(&self) -> Result<Client> {
        crate::signals::note_write();
        self.client(OpenMode::Write).await
    }

    /// The same, for a command that no other may read beside.
    pub(crate) async fn sole_writer(&self) -> Result<Client> {
        crate::signals::note_write();
        let exists = self.data.join("log.redb").exists();
        self.client(if exists { OpenMode::Exclusive } else { OpenMode::Write }).await
    }

    /// A client for a command that writes, or that only tries to.
    pub(crate) async fn writer_unless(&self, dry_run: bool) -> Result<Client> {
        if dry_run { self.reader().await } else { self.writer().await }
    }

    /// A client for a command that reads, with the store to itself if it can have that: only then
    /// is every page of the log checked.
    pub(crate) async fn inspector(&self) -> Result<Client> {
        if self.server.is_none() && self.data.join("log.redb").exists() {
            match Client::local(&self.data, OpenMode::Exclusive) {
                Err(error) if error.kind() != annex_grpc::StoreErrorKind::Damaged => {}
                opened => return Ok(opened?),
            }
        }
        self.reader().await
    }

    async fn client(&self, mode: OpenMode) -> Result<Client> {
        if !self.has_server() {
            return Ok(Client::local(&self.data, mode)?);
        }
        let authority = self.authority()?;
        let options = ConnectOptions {
            token: self.token.as_deref(),
            authority: authority.as_deref(),
            accepts_stale: self.stale,
        };
        Ok(Client::connect_to_any(&self.servers(), options).await?)
    }
}

/// What every write takes.
#[derive(Args)]
#[command(next_help_heading = "Commit options")]
pub(crate) struct CommitOptions {
    /// Why the change is made
    #[arg(short, long)]
    message: Option<String>,
    /// Fail unless the model is at this version
    #[arg(long, value_name = "VERSION")]
    expect: Option<u64>,
    /// Who makes the change [default: your user name]
    #[arg(long, env = "ANNEX_AUTHOR", value_name = "NAME", hide_env_values = true)]
    author: Option<String>,
    /// A unique name for this write, which makes it safe to run again
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

impl CommitOptions {
    /// Gives the commit a message, unless it has one.
    pub(crate) fn or_message(self, message: &str) -> Self {
        Self { message: self.message.or_else(|| Some(message.to_owned())), ..self }
    }
}

impl From<CommitOptions> for Option<v1::WriteOptions> {
    fn from(options: CommitOptions) -> Self {
        Some(v1::WriteOptions {
            message: options.message.unwrap_or_default(),
            author: options.author.or_else(|| whoami::username().ok()).unwrap_or_default(),
            expected_version: options.expect,
            request_id: options.request_id.or_else(id_for_retries).unwrap_or_default(),
        })
    }
}

fn id_for_retries() -> Option<String> {
    MAY_FAIL_OVER.load(Ordering::Relaxed).then(|| {
        // Each such hasher has random keys of its own.
        let [high, low] = [(); 2].map(|()| RandomState::new().hash_one(()));
        format!("{high:016x}{low:016x}")
    })
}

/// The mark before decimals.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// One part of the extensions in a package.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Only {
    Schemas,
    Data,
}

pub(crate) fn package_parts(only: Option<Only>) -> i32 {
    i32::from(match only {
        None => v1::PackageParts::Unspecified,
        Some(Only::Schemas) => v1::PackageParts::Schemas,
        Some(Only::Data) => v1::PackageParts::Data,
    })
}

/// Reads `12`, `#12`, `@label` or a GlobalId.
pub(crate) fn instance_key(text: &str) -> v1::InstanceKey {
    InstanceRef::parse(text).into()
}

/// Reads `A=V`, `A+=V` or `A-=V`. The server reads `V` by the attribute's declared type.
pub(crate) fn assignment(text: &str) -> Result<v1::Assignment, String> {
    let (name, value) =
        text.split_once('=').ok_or("write ATTRIBUTE=VALUE, in quotes if it has spaces")?;
    let (name, operation) = match (name.strip_suffix('+'), name.strip_suffix('-')) {
        (Some(name), _) => (name, v1::Operation::Add),
        (_, Some(name)) => (name, v1::Operation::Remove),
        _ => (name, v1::Operation::Set),
    };
    if name.trim().is_empty() {
        return Err("the attribute's name is missing before the =".into());
    }
    let value = Some(v1::Value { kind: Some(v1::value::Kind::Literal(value.to_owned())) });
    Ok(v1::Assignment { attribute: name.trim().to_owned(), value, operation: operation.into() })
}
