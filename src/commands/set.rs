use std::path::Path;

use annex_grpc::v1::describe_entity_request::Subject;
use annex_grpc::v1::value::Kind;
use annex_grpc::{Client, v1};
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation, assignment, instance_key, wrong_usage};
use crate::failure::Result;
use crate::files;
use crate::output::Output;

const VALUES: &str = "\
A value is read by the attribute's type: Name='North wall', Height=2.5, IsInsulated=true,
PredefinedType=SHEAR, Owner=#12, Serves=hvac#30 (another model), Tag=$ (unset), Manual=@pump.pdf
(a file). Aggregates, typed values and strings may be written as in a STEP file: (#1,#2),
IFCLABEL('EI60'), '$'.

In IFC a number may have a unit, as in OverallWidth=810mm; without one it is in the project's. These
change an element as a whole: container=, storey=, type=, material=, classification=, class=, x=, y=, z=.";

/// Create an instance, with a GlobalId if it needs one
#[derive(clap::Args)]
#[command(after_help = format!("{VALUES}\n\nExample:\n  annex new house IfcWall Name='Garden wall'"))]
pub(crate) struct New {
    /// The model
    model: String,
    /// The entity, of the schema or of an attached extension
    entity: String,
    /// Its values
    #[arg(value_name = "ATTRIBUTE=VALUE", value_parser = assignment)]
    assignments: Vec<v1::Assignment>,
    #[command(flatten)]
    options: CommitOptions,
}

impl New {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, entity, mut assignments, options } = self;
        let client = invocation.writer().await?;
        load_files(&client, &model, Subject::Entity(entity.clone()), &mut assignments).await?;
        let create =
            v1::write::Kind::Create(v1::Create { entity, assignments, label: String::new() });
        let committed = client.commit(transaction(model, [create], options)).await?;
        let id = committed.created_ids.first().copied().unwrap_or_default();
        Ok(output.receipt(committed.receipt, &format!("Created #{id}"), json!({"id": id}))?)
    }
}

/// Change attributes or properties of an instance, or of all that a selector means
#[derive(clap::Args)]
#[command(override_usage = "annex set <MODEL> <ID> <ATTRIBUTE=VALUE>...
       annex set <MODEL> --where <SELECTOR> <ATTRIBUTE=VALUE>...")]
#[command(after_help = format!("{VALUES}

Examples:
  annex set house 20 AssetTag=W-17 ServedBy+=hvac#67 -m 'Tag the wall'
  annex set house --where 'IfcWall, Name=/North.*/' Pset_WallCommon.FireRating=EI60
  annex set house 20 storey='Level 2' z=3m --dry-run"))]
pub(crate) struct Set {
    /// The model
    model: String,
    /// The instance (12, '#12' or a GlobalId), then the changes; += and -= edit aggregates
    #[arg(value_name = "ID ATTRIBUTE=VALUE", required = true)]
    words: Vec<String>,
    /// Change every instance that this selector means, in one commit
    #[arg(long = "where", value_name = "SELECTOR")]
    selector: Option<String>,
    /// Show what would change, and commit nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Set {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, words, selector, dry_run, options } = self;
        let (id, changes) = words.split_at(usize::from(selector.is_none()));
        if changes.is_empty() {
            wrong_usage("give an instance and at least one ATTRIBUTE=VALUE");
        }
        let parse = |word: &String| {
            assignment(word).unwrap_or_else(|advice| wrong_usage(&format!("{word:?}: {advice}")))
        };
        let mut assignments: Vec<_> = changes.iter().map(parse).collect();
        let names: Vec<_> =
            assignments.iter().map(|assignment| assignment.attribute.as_str()).collect();
        let did = format!("Set {}", names.join(", "));

        let client = invocation.writer_unless(dry_run).await?;
        let Some(selector) = selector else {
            let key = instance_key(&id[0]);
            load_files(&client, &model, Subject::Instance(key.clone()), &mut assignments).await?;
            let update = v1::write::Kind::Update(v1::Update { instance: Some(key), assignments });
            let request = v1::CommitRequest { dry_run, ..transaction(model, [update], options) };
            return report(output, client.commit(request).await?, dry_run, &did, json!({}));
        };
        let update = v1::write::Kind::UpdateWhere(v1::UpdateWhere { selector, assignments });
        let committed = client
            .commit(v1::CommitRequest { dry_run, ..transaction(model, [update], options) })
            .await?;
        let matched = committed.matched;
        if matched == 0 {
            crate::diagnostics::note("the selector matches no instance");
        }
        let did = format!("{did} on {}", crate::text::counted(matched, "instance"));
        report(output, committed, dry_run, &did, json!({"matched": matched}))
    }
}

/// Prints what a transaction did, or would do.
pub(super) fn report(
    output: &mut Output,
    committed: v1::CommitResponse,
    dry_run: bool,
    did: &str,
    mut more: serde_json::Value,
) -> Result<()> {
    if dry_run {
        more =
            crate::json::joined(more, output.foreseen(&committed.changes, committed.change_count)?);
    }
    Ok(output.receipt(committed.receipt, did, more)?)
}

pub(super) fn transaction(
    model: String,
    writes: impl IntoIterator<Item = v1::write::Kind>,
    options: CommitOptions,
) -> v1::CommitRequest {
    let writes = writes.into_iter().map(|kind| v1::Write { kind: Some(kind) }).collect();
    v1::CommitRequest { model, writes, options: options.into(), ..Default::default() }
}

/// Replaces `@PATH` with that file, where the attribute holds files. Elsewhere it is just text.
async fn load_files(
    client: &Client,
    model: &str,
    subject: Subject,
    assignments: &mut [v1::Assignment],
) -> Result<()> {
    let path_in = |assignment: &v1::Assignment| match assignment.value.as_ref()?.kind.as_ref()? {
        Kind::Literal(text) => text.strip_prefix('@').map(str::to_owned),
        _ => None,
    };
    if assignments.iter().all(|assignment| path_in(assignment).is_none()) {
        return Ok(());
    }
    let request =
        v1::DescribeEntityRequest { model: model.to_owned(), version: 0, subject: Some(subject) };
    let definitions = client.instances().describe_entity(request).await?.into_inner().attributes;
    for assignment in assignments {
        let name = assignment.attribute.to_lowercase();
        let is_meant = |definition: &&v1::AttributeDefinition| {
            definition.name.eq_ignore_ascii_case(&name)
                || name.contains('.')
                    && format!(".{}", definition.full_name.to_lowercase())
                        .ends_with(&format!(".{name}"))
        };
        let domain = definitions
            .iter()
            .find(is_meant)
            .map(|definition| definition.domain.as_str())
            .unwrap_or_default();
        let Some(path) =
            path_in(assignment).filter(|_| domain.split(' ').next_back() == Some("_FILE"))
        else {
            continue;
        };
        let file = v1::File {
            name: files::name_of(Path::new(&path)),
            content: files::read(Path::new(&path))?,
        };
        let mut kind = Kind::File(file);
        if domain != "_FILE" {
            kind = Kind::Aggregate(v1::Aggregate { members: vec![v1::Value { kind: Some(kind) }] });
        }
        assignment.value = Some(v1::Value { kind: Some(kind) });
    }
    Ok(())
}
