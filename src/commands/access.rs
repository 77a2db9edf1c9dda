use annex_grpc::v1;
use annex_grpc::v1::right::To;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::diagnostics;
use crate::failure::Result;
use crate::output::{Output, Table};

#[derive(clap::Subcommand)]
pub(crate) enum Token {
    /// Create a token. From the first one on, a server lets nobody in without one
    #[command(after_help = "Example:\n  annex token create operations --admin")]
    Create {
        /// Its name, which is the author of its commits
        name: String,
        /// Give it every right to the store
        #[arg(long)]
        admin: bool,
        #[command(flatten)]
        commit: CommitOptions,
    },
    /// List the tokens and their rights
    #[command(after_help = "Example:\n  annex token list")]
    List,
    /// End a token at once, on open streams too
    #[command(alias = "delete", after_help = "Example:\n  annex token revoke estimator")]
    Revoke {
        /// Its name
        name: String,
        #[command(flatten)]
        commit: CommitOptions,
    },
}

impl Token {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        match self {
            Self::Create { name, admin, commit } => {
                let request =
                    v1::CreateTokenRequest { name: name.clone(), admin, options: commit.into() };
                let token = invocation
                    .writer()
                    .await?
                    .admin()
                    .create_token(request)
                    .await?
                    .into_inner()
                    .token;
                diagnostics::note("the token is shown only this once");
                if !admin {
                    diagnostics::note(&format!(
                        "it has no rights yet; see `annex grant {name} read --model MODEL`. A store with tokens needs one for every call to its server, so keep an admin's too; with --data you can always make one"
                    ));
                }
                output.result(&json!({"name": name, "token": token}), &token)?;
            }
            Self::List => list(invocation, output).await?,
            Self::Revoke { name, commit } => {
                let request = v1::RevokeTokenRequest { name: name.clone(), options: commit.into() };
                invocation.writer().await?.admin().revoke_token(request).await?;
                output.result(&json!({"name": name}), &format!("Revoked {name}."))?;
            }
        }
        Ok(())
    }
}

async fn list(invocation: &Invocation, output: &mut Output) -> Result<()> {
    let mut pages = invocation
        .reader()
        .await?
        .admin()
        .list_tokens(v1::ListTokensRequest {})
        .await?
        .into_inner();
    let mut table = Table::new(&["Token", "Rights"]);
    let as_json = |token: &v1::Token| {
        let rights = token
            .rights
            .iter()
            .map(words)
            .map(|[level, kind, name]| json!({kind: name, "level": level}));
        json!({"name": token.name, "admin": token.admin, "rights": rights.collect::<Vec<_>>()})
    };
    let rows = |token: &v1::Token| {
        let rights = token.rights.iter().map(|right| words(right).join(" "));
        Table::hanging(
            vec![token.name.clone()],
            token.admin.then(|| "admin of the store".to_owned()).into_iter().chain(rights),
        )
    };
    while let Some(page) = pages.message().await? {
        table.items(output, &page.tokens, as_json, rows)?;
    }
    Ok(())
}

/// A right's level, the kind of thing that it is to, and that thing's name.
fn words(right: &v1::Right) -> [&str; 3] {
    let level = match right.level() {
        v1::Level::Unspecified => "none",
        v1::Level::Read => "read",
        v1::Level::Write => "write",
        v1::Level::Admin => "admin",
    };
    match &right.to {
        Some(To::Model(name)) => [level, "model", name],
        Some(To::Extension(name)) => [level, "extension", name],
        None => [level, "other", ""],
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Level {
    Read,
    Write,
    Admin,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Protected {
    /// The right is to this model's base data
    #[arg(long)]
    model: Option<String>,
    /// The right is to this extension, in every model that the token may read
    #[arg(long)]
    extension: Option<String>,
}

/// Give a token a right, in place of the one that it had
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex grant estimator read --model house\n  annex grant estimator write --extension Cost"
)]
pub(crate) struct Grant {
    /// The token's name
    who: String,
    /// How much it may do
    level: Level,
    #[command(flatten)]
    to: Protected,
    #[command(flatten)]
    commit: CommitOptions,
}

/// Take a right away from a token
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  annex revoke estimator --model house\n\n`annex token revoke` ends the whole token."
)]
pub(crate) struct Revoke {
    /// The token's name
    who: String,
    #[command(flatten)]
    to: Protected,
    #[command(flatten)]
    commit: CommitOptions,
}

impl Grant {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let level = match self.level {
            Level::Read => v1::Level::Read,
            Level::Write => v1::Level::Write,
            Level::Admin => v1::Level::Admin,
        };
        Revoke { who: self.who, to: self.to, commit: self.commit }
            .set(level, invocation, output)
            .await
    }
}

impl Revoke {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        self.set(v1::Level::Unspecified, invocation, output).await
    }

    async fn set(
        self,
        level: v1::Level,
        invocation: &Invocation,
        output: &mut Output,
    ) -> Result<()> {
        let Self { who, to, commit } = self;
        let right = v1::Right {
            to: to.model.map(To::Model).or(to.extension.map(To::Extension)),
            level: level.into(),
        };
        let request = v1::SetRightRequest {
            name: who.clone(),
            right: Some(right.clone()),
            options: commit.into(),
        };
        invocation.writer().await?.admin().set_right(request).await?;
        let [level, kind, name] = words(&right);
        let sentence = format!("The right of {who} to the {kind} {name} is now: {level}.");
        Ok(output.result(&json!({"name": who, kind: name, "level": level}), &sentence)?)
    }
}
