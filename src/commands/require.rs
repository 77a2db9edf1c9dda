use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::Result;
use crate::output::{Output, Table};

/// Refuse check-ins and merges that add findings by an IDS or a rule schema
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annex schema define doors.ids
  annex require house doors
  annex require house")]
pub(crate) struct Require {
    /// The model
    model: String,
    /// An IDS or a rule schema that is defined [default: list those that are required]
    name: Option<String>,
    /// Let the IDS see this extension's data as property sets; may be repeated
    #[arg(long, value_name = "EXTENSION", requires = "name", conflicts_with = "remove")]
    as_properties: Vec<String>,
    /// Require it no longer
    #[arg(long, requires = "name")]
    remove: bool,
    #[command(flatten)]
    options: CommitOptions,
}

impl Require {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let Self { model, name, as_properties, remove, options } = self;
        let Some(schema) = name else { return list(model, invocation, output).await };
        let request = v1::SetRequirementRequest {
            model,
            requirement: Some(v1::Requirement { schema: schema.clone(), as_properties }),
            remove,
            options: options.into(),
        };
        let set = invocation.writer().await?.checks().set_requirement(request).await?.into_inner();
        let v1::Receipt { model, version, .. } = set.receipt.unwrap_or_default();
        let sentence = if remove {
            format!("{schema} is no longer required of {model}.")
        } else {
            format!("{model} now refuses a check-in or merge that adds a failure of {schema}.")
        };
        Ok(output.result(
            &json!({"model": model, "version": version, "schema": schema, "required": !remove}),
            &sentence,
        )?)
    }
}

async fn list(model: String, invocation: &Invocation, output: &mut Output) -> Result<()> {
    let request = v1::ListRequirementsRequest { model };
    let listed = invocation
        .reader()
        .await?
        .checks()
        .list_requirements(request)
        .await?
        .into_inner()
        .requirements;
    if listed.is_empty() && !output.is_json {
        output.line("Nothing is required.")?;
    }
    Ok(Table::new(&["SCHEMA", "AS PROPERTIES"]).items(
        output,
        &listed,
        |required| json!({"schema": required.schema, "as_properties": required.as_properties}),
        |required| [vec![required.schema.clone(), required.as_properties.join(", ")]],
    )?)
}
