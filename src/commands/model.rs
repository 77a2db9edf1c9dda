use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::text::{counted, printable_lines};
use crate::{diagnostics, json};

#[derive(clap::Subcommand)]
pub(crate) enum Model {
    /// Create an empty model
    #[command(
        after_help = "Example:\n  annex model create house --schema IFC4 --extension Facility"
    )]
    Create {
        /// The model's name
        name: String,
        /// Its EXPRESS schema
        #[arg(long)]
        schema: String,
        /// An extension to attach; may be repeated
        #[arg(long = "extension", value_name = "EXTENSION")]
        extensions: Vec<String>,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// List the models
    #[command(after_help = "Example:\n  annex model list")]
    List,
    /// Describe a model, with the warnings of its import
    #[command(after_help = "Example:\n  annex model show house@2")]
    Show {
        /// The model, at any version
        model: String,
    },
    /// Read a model by another schema, such as one defined after its import
    #[command(after_help = "Example:\n  annex model schema bracket AUTOMOTIVE_DESIGN")]
    Schema {
        /// The model
        model: String,
        /// An EXPRESS schema that is defined or built in
        schema: String,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// Delete a model and free its name; its data stays in the log until it is erased
    #[command(after_help = "Example:\n  annex model delete house")]
    Delete {
        /// The model
        model: String,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// Remove a model's content from the store for good, with all its history
    #[command(
        after_help = "Deleted models that had the name, and deleted branches, are erased with it. Backups made before still hold the data.

Example:
  annex model erase house --yes -m 'End of the contract'"
    )]
    Erase {
        /// The model, which may have been deleted
        model: String,
        /// Confirm: this cannot be undone
        #[arg(long, required = true)]
        yes: bool,
        /// Erase only the deleted models that had this name
        #[arg(long)]
        deleted: bool,
        #[command(flatten)]
        options: CommitOptions,
    },
}

impl Model {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        match self {
            Self::Create { name, schema, extensions, options } => {
                let request = v1::CreateModelRequest {
                    model: name,
                    schema,
                    extensions,
                    options: options.into(),
                };
                let created = invocation.writer().await?.models().create_model(request).await?;
                output.receipt(
                    created.into_inner().receipt,
                    "Created an empty model",
                    json!({}),
                )?;
            }
            Self::List => list(invocation, output).await?,
            Self::Erase { model, deleted: only_deleted, options, .. } => {
                let request =
                    v1::EraseModelRequest { model, options: options.into(), only_deleted };
                erase(request, invocation, output).await?
            }
            Self::Show { model } => {
                let request = v1::GetModelRequest { model, version: 0 };
                let found = invocation.reader().await?.models().get_model(request).await?;
                show(&found.into_inner().model.unwrap_or_default(), output)?;
            }
            Self::Schema { model, schema, options } => {
                let did = format!("Set the schema to {schema}");
                let request = v1::SetModelSchemaRequest { model, schema, options: options.into() };
                let set = invocation.writer().await?.models().set_model_schema(request).await?;
                output.receipt(set.into_inner().receipt, &did, json!({}))?;
            }
            Self::Delete { model, options } => {
                let request = v1::DeleteModelRequest { model, options: options.into() };
                let deleted = invocation.writer().await?.models().delete_model(request).await?;
                let v1::Receipt { model, version, notes, .. } =
                    deleted.into_inner().receipt.unwrap_or_default();
                for note in &notes {
                    diagnostics::note(note);
                }
                output.result(
                    &json!({"model": model, "version": version}),
                    &format!("Deleted {model}."),
                )?;
            }
        }
        Ok(())
    }
}

async fn erase(
    request: v1::EraseModelRequest,
    invocation: &Invocation,
    output: &mut Output,
) -> Result<()> {
    let model = request.model.clone();
    let which = if request.only_deleted { "what was deleted of " } else { "" };
    let erased = invocation.sole_writer().await?.models().erase_model(request).await?.into_inner();
    let v1::EraseModelResponse { receipt, models, head } = erased;
    receipt.iter().flat_map(|receipt| &receipt.notes).for_each(|note| diagnostics::note(note));
    let text = match (receipt.is_some_and(|receipt| receipt.position > 0), models.len()) {
        (false, _) => "Nothing was left to erase.".to_owned(),
        (true, 0 | 1) => format!("Erased {which}{model}. Note the new head: {head}"),
        (true, count) => format!(
            "Erased {which}{model}, with {} that had been deleted. Note the new head: {head}",
            crate::text::counted(count as u64 - 1, "related model")
        ),
    };
    Ok(output.result(&json!({"model": model, "erased": models, "head": head}), &text)?)
}

async fn list(invocation: &Invocation, output: &mut Output) -> Result<()> {
    let client = invocation.reader().await?;
    let mut table = Table::new(&["MODEL", "VERSION", "SCHEMA", "INSTANCES", "EXTENSIONS"]);
    let mut request = v1::ListModelsRequest::default();
    loop {
        let page = client.models().list_models(request.clone()).await?.into_inner();
        let row = |model: &v1::Model| {
            let extensions: Vec<_> =
                model.extensions.iter().map(|attachment| attachment.name.as_str()).collect();
            let version = model.version.to_string();
            let instances = model.instances.to_string();
            vec![
                model.name.clone(),
                version,
                model.schema.clone(),
                instances,
                extensions.join(", "),
            ]
        };
        table.items(output, &page.models, json::model, |model| [row(model)])?;
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return Ok(());
        }
    }
}

fn show(model: &v1::Model, output: &mut Output) -> Result<()> {
    if output.is_json {
        let mut object = json::model(model);
        object["warnings"] = json!(model.warnings);
        return Ok(output.json(&object)?);
    }
    let row = |name: &str, value: String| vec![name.to_owned(), value];
    let undefined = if model.has_dictionary { "" } else { " (not defined)" };
    let mut rows = vec![
        row("Model", model.name.clone()),
        row("Version", format!("{} of {}", model.version, model.newest_version)),
        row("Schema", format!("{}{undefined}", model.schema)),
        row("Instances", indicatif::HumanCount(model.instances).to_string()),
    ];
    rows.extend(model.extensions.iter().map(|attachment| {
        let instances = counted(attachment.instances, "instance");
        row(
            "Extension",
            format!(
                "{}, revision {}, {instances} of its own",
                attachment.name, attachment.revision
            ),
        )
    }));
    rows.extend(
        (!model.origin_model.is_empty())
            .then(|| row("Branch of", format!("{}@{}", model.origin_model, model.origin_version))),
    );
    rows.extend((!model.file_name.is_empty()).then(|| row("File", model.file_name.clone())));
    output.table(&[], &rows)?;
    for warning in &model.warnings {
        output.line(format_args!("\nWarning: {}", printable_lines(warning)))?;
    }
    Ok(())
}
