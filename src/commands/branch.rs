use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::conflicts::{self, Choices};
use crate::failure::Result;
use crate::output::{Output, Table};

/// Name a version, or list the names
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex tag house@3 tender\n  annex export house@tender -o tender.ifc"
)]
pub(crate) struct Tag {
    /// The model, at any version
    model: String,
    /// The tag [default: list the model's tags]
    name: Option<String>,
    /// Move the tag if it names another version
    #[arg(long, requires = "name")]
    force: bool,
    /// Remove the tag
    #[arg(long, requires = "name", conflicts_with = "force")]
    delete: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Tag {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, name, force, delete, options } = self;
        let Some(name) = name else {
            let listed = invocation
                .reader()
                .await?
                .branches()
                .list_tags(v1::ListTagsRequest { model })
                .await?;
            let to_json = |it: &v1::Tag| json!({"tag": it.name, "version": it.version});
            let row = |it: &v1::Tag| [vec![it.name.clone(), it.version.to_string()]];
            return Ok(Table::new(&["TAG", "VERSION"]).items(
                output,
                &listed.into_inner().tags,
                to_json,
                row,
            )?);
        };
        let mut branches = invocation.writer().await?.branches();
        if delete {
            let result = json!({"model": model, "tag": name});
            let sentence = format!("Removed the tag {name}.");
            branches
                .delete_tag(v1::DeleteTagRequest { model, name, options: options.into() })
                .await?;
            return Ok(output.result(&result, &sentence)?);
        }
        let tag = Some(v1::Tag { name: name.clone(), version: 0 });
        let tagged = branches
            .create_tag(v1::CreateTagRequest {
                model,
                tag,
                replace: force,
                options: options.into(),
            })
            .await?;
        let v1::Receipt { model, version, .. } = tagged.into_inner().receipt.unwrap_or_default();
        Ok(output.result(
            &json!({"model": model, "version": version, "tag": name}),
            &format!("{model}@{name} is version {version}."),
        )?)
    }
}

/// Make a new version that equals an earlier one, or that undoes one commit
#[derive(clap::Args)]
#[command(group(Choices::only_with("only")))]
#[command(
    after_help = "With --only, later work may conflict: it is ours, and the state before the commit is theirs.

Examples:
  annex revert house@3
  annex revert house@3 --only"
)]
pub(crate) struct Revert {
    /// The model, at the version to go back to
    model: String,
    /// Undo only the commit that made this version, and keep later work
    #[arg(long)]
    only: bool,
    #[command(flatten)]
    choices: Choices,
    /// Show what would change, and commit nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Revert {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let did = format!("{} {}", if self.only { "Undid" } else { "Reverted to" }, self.model);
        let options = self.options.or_message(&did).into();
        let request = v1::RevertRequest {
            model: self.model,
            version: 0,
            options,
            dry_run: self.dry_run,
            only: self.only,
            otherwise: self.choices.otherwise(),
            choices: self.choices.take,
        };
        let client = invocation.writer_unless(self.dry_run).await?;
        let reverted = client.branches().revert(request).await?.into_inner();
        conflicts::report(output, &reverted.conflicts, reverted.conflict_count, "undone")?;
        let more = if self.dry_run {
            output.foreseen(&reverted.changes, reverted.change_count)?
        } else {
            json!({})
        };
        Ok(output.receipt(reverted.receipt, &did, more)?)
    }
}

/// Make a model that goes on from any version of another
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annex branch house@3 house-option")]
pub(crate) struct Branch {
    /// The model, at any version
    model: String,
    /// The new model's name
    name: String,
    #[command(flatten)]
    options: CommitOptions,
}

impl Branch {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let did = format!("Branched from {}", self.model);
        let request = v1::CreateBranchRequest {
            model: self.model,
            version: 0,
            branch: self.name,
            options: self.options.into(),
        };
        let branched = invocation.writer().await?.branches().create_branch(request).await?;
        Ok(output.receipt(branched.into_inner().receipt, &did, json!({}))?)
    }
}
