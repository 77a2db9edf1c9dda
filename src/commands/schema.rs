use std::path::PathBuf;

use annex_grpc::v1;
use serde_json::json;

use crate::arguments::{CommitOptions, Invocation};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::text::{counted, printable_lines};
use crate::{diagnostics, files, json};

#[derive(clap::Subcommand)]
pub(crate) enum Schema {
    /// Compile and define the EXPRESS, extension, rule, query or map schemas in a file
    #[command(after_help = "Example:\n  annex schema define facility.eex")]
    Define {
        /// The file, or - for standard input
        file: PathBuf,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// List the schemas that are defined or built in
    #[command(after_help = "Example:\n  annex schema list")]
    List,
    /// Print text that compiles to a schema
    #[command(after_help = "Example:\n  annex schema show Facility > facility.eex")]
    Show {
        /// The schema
        name: String,
        /// Print an extension as it was written, comments and all
        #[arg(long)]
        as_written: bool,
    },
    /// Delete a schema that no model uses; past versions still read
    #[command(after_help = "Example:\n  annex schema delete Facility")]
    Delete {
        /// The schema
        name: String,
        #[command(flatten)]
        options: CommitOptions,
    },
}

impl Schema {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        match self {
            Self::Define { file, options } => {
                let file_name = file.display().to_string();
                let content = files::read(&file)?;
                let request =
                    v1::DefineSchemasRequest { file_name, content, options: options.into() };
                let defined = invocation.writer().await?.schemas().define_schemas(request).await?;
                for schema in defined.into_inner().schemas {
                    for warning in &schema.warnings {
                        diagnostics::warning(warning);
                    }
                    let entities = counted(
                        schema.entities.into(),
                        if schema.kind <= v1::SchemaKind::Extension.into() {
                            "entity"
                        } else if schema.kind() == v1::SchemaKind::Ids {
                            "specification"
                        } else {
                            "declaration"
                        },
                    );
                    let name = &schema.name;
                    let kind = kind(&schema);
                    let revision = schema.revision;
                    let sentence =
                        format!("Defined {name}, revision {revision}: {kind}, {entities}.");
                    output.result(&json::schema(&schema), &sentence)?;
                }
            }
            Self::List => list(invocation, output).await?,
            Self::Show { name, as_written } => {
                let request = v1::ReadSchemaRequest { name, as_written };
                let mut pieces =
                    invocation.reader().await?.schemas().read_schema(request).await?.into_inner();
                let mut schema = None;
                let mut text = String::new();
                while let Some(piece) = pieces.message().await? {
                    schema = piece.schema;
                    text += &piece.text;
                }
                if output.is_json {
                    let mut object = json::schema(&schema.unwrap_or_default());
                    object["text"] = json!(text);
                    output.json(&object)?;
                } else if std::io::IsTerminal::is_terminal(&std::io::stdout()) {
                    output.line(printable_lines(&text))?;
                } else {
                    output.line(text.trim_end())?;
                }
            }
            Self::Delete { name, options } => {
                let request =
                    v1::DeleteSchemaRequest { name: name.clone(), options: options.into() };
                invocation.writer().await?.schemas().delete_schema(request).await?;
                output.result(&json!({"name": name}), &format!("Deleted {name}."))?;
            }
        }
        Ok(())
    }
}

async fn list(invocation: &Invocation, output: &mut Output) -> Result<()> {
    let listed =
        invocation.reader().await?.schemas().list_schemas(v1::ListSchemasRequest {}).await?;
    let schemas = listed.into_inner().schemas;
    let row = |schema: &v1::Schema| {
        let revision =
            if schema.revision == 0 { "built in".to_owned() } else { schema.revision.to_string() };
        vec![schema.name.clone(), kind(schema), revision, schema.entities.to_string()]
    };
    Ok(Table::new(&["SCHEMA", "KIND", "REVISION", "ENTITIES"]).items(
        output,
        &schemas,
        json::schema,
        |schema| [row(schema)],
    )?)
}

fn kind(schema: &v1::Schema) -> String {
    match schema.kind() {
        v1::SchemaKind::Express => "EXPRESS schema".into(),
        v1::SchemaKind::Extension => {
            // A server of release 0.1.0 gives only `base`.
            let bases = Some(schema.bases.join(", ")).filter(|name| !name.is_empty());
            format!("extension of {}", bases.as_ref().unwrap_or(&schema.base))
        }
        v1::SchemaKind::Rule => format!("rules for {}", schema.base),
        v1::SchemaKind::Query => format!("queries for {}", schema.base),
        v1::SchemaKind::Map => format!("map from {}", schema.base),
        v1::SchemaKind::Ids => "IDS".into(),
        v1::SchemaKind::Unspecified => format!("schema for {}", schema.base),
    }
}
