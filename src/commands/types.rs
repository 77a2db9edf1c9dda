use annex_grpc::v1;
use serde_json::{Value as Json, json};

use super::set::transaction;
use crate::arguments::{CommitOptions, Invocation, instance_key};
use crate::failure::Result;
use crate::output::{Output, Table};
use crate::text::{self, counted};

#[derive(clap::Subcommand)]
pub(crate) enum Types {
    /// List the types in a model, with their codes and use counts
    #[command(after_help = "Example:\n  annex types list house --for IfcWall")]
    List {
        /// The model, at any version
        model: String,
        /// List only the types that apply to this entity
        #[arg(long = "for", value_name = "ENTITY")]
        entity: Option<String>,
    },
    /// List the occurrences of a type, and what each overrides
    #[command(after_help = "Example:\n  annex types occurrences house 'Brick 240'")]
    Occurrences {
        /// The model, at any version
        model: String,
        /// The type: its code, id or GlobalId
        #[arg(value_name = "TYPE")]
        definition: String,
    },
    /// Give instances a type, in place of any other
    #[command(after_help = "Example:\n  annex types assign house 23 'Brick 240'")]
    Assign {
        /// The model
        model: String,
        /// The instances: 12, '#12' or a GlobalId
        #[arg(value_name = "ID", required = true)]
        ids: Vec<String>,
        /// The type: its code, id or GlobalId
        #[arg(value_name = "TYPE")]
        definition: String,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// Take the types of instances away
    #[command(after_help = "Example:\n  annex types unassign house 23")]
    Unassign {
        /// The model
        model: String,
        /// The instances: 12, '#12' or a GlobalId
        #[arg(value_name = "ID", required = true)]
        ids: Vec<String>,
        #[command(flatten)]
        options: CommitOptions,
    },
    Bind(Bind),
    /// Take a binding back
    #[command(after_help = "Example:\n  annex types unbind Catalog ElementIsOfType")]
    Unbind {
        /// The EXPRESS or extension schema
        schema: String,
        /// The entity of the binding
        entity: String,
        #[command(flatten)]
        options: CommitOptions,
    },
    /// List the bindings that hold for a model
    #[command(after_help = "Example:\n  annex types bindings house")]
    Bindings {
        /// The model, at any version
        model: String,
    },
}

/// Say how the occurrences of a schema reach their types; IFC's way is built in
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("link").required(true).args(["attribute", "occurrences"])))]
#[command(after_help = "Examples:
  annex types bind Catalog ElementIsOfType --occurrences Element --type Definition --code Code
  annex types bind MySchema Valve --attribute Model --code PartNumber")]
pub(crate) struct Bind {
    /// The EXPRESS or extension schema
    schema: String,
    /// The entity of the occurrences, or the relationship between them and their types
    entity: String,
    /// The occurrence's attribute that holds its type
    #[arg(long, conflicts_with = "definition")]
    attribute: Option<String>,
    /// The relationship's attribute that holds the occurrences
    #[arg(long, value_name = "NAME", requires = "definition")]
    occurrences: Option<String>,
    /// The relationship's attribute that holds the type
    #[arg(long = "type", value_name = "NAME")]
    definition: Option<String>,
    /// The type's attribute that is its code, such as a product number
    #[arg(long, value_name = "NAME")]
    code: Option<String>,
    #[command(flatten)]
    options: CommitOptions,
}

impl Types {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        match self {
            Self::List { model, entity } => {
                list(invocation, output, model, entity.unwrap_or_default()).await
            }
            Self::Occurrences { model, definition } => {
                occurrences(invocation, output, model, definition).await
            }
            Self::Assign { model, ids, definition, options } => {
                let did =
                    format!("Assigned {definition} to {}", counted(ids.len() as u64, "instance"));
                let instances = ids.iter().map(|it| instance_key(it)).collect();
                let write =
                    v1::write::Kind::AssignType(v1::AssignType { instances, r#type: definition });
                let committed =
                    invocation.writer().await?.commit(transaction(model, [write], options)).await?;
                Ok(output.receipt(committed.receipt, &did, json!({}))?)
            }
            Self::Unassign { model, ids, options } => {
                let instances = ids.iter().map(|it| instance_key(it)).collect();
                let write = v1::write::Kind::UnassignType(v1::UnassignType { instances });
                let committed =
                    invocation.writer().await?.commit(transaction(model, [write], options)).await?;
                Ok(output.receipt(committed.receipt, "Unassigned", json!({}))?)
            }
            Self::Bind(bind) => bind.run(invocation, output).await,
            Self::Unbind { schema, entity, options } => {
                let result = json!({"schema": schema, "entity": entity});
                let sentence = format!("Unbound {entity}.");
                let request = v1::UnbindTypesRequest { schema, entity, options: options.into() };
                invocation.writer().await?.types().unbind_types(request).await?;
                Ok(output.result(&result, &sentence)?)
            }
            Self::Bindings { model } => {
                let request = v1::ListTypeBindingsRequest { model, version: 0 };
                let listed = invocation.reader().await?.types().list_type_bindings(request).await?;
                listed
                    .into_inner()
                    .bindings
                    .iter()
                    .try_for_each(|binding| print_binding(binding, output))
            }
        }
    }
}

impl Bind {
    async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let binding = Some(v1::TypeBinding {
            schema: self.schema,
            entity: self.entity,
            type_attribute: self.attribute.or(self.definition).unwrap_or_default(),
            occurrences_attribute: self.occurrences.unwrap_or_default(),
            code_attribute: self.code.unwrap_or_default(),
        });
        let request = v1::BindTypesRequest { binding, options: self.options.into() };
        let bound = invocation.writer().await?.types().bind_types(request).await?;
        print_binding(&bound.into_inner().binding.unwrap_or_default(), output)
    }
}

fn print_binding(binding: &v1::TypeBinding, output: &mut Output) -> Result<()> {
    let v1::TypeBinding { schema, entity, type_attribute, occurrences_attribute, code_attribute } =
        binding;
    let [occurrences, code] =
        [occurrences_attribute, code_attribute].map(|it| Some(it).filter(|it| !it.is_empty()));
    let who = occurrences.map_or(entity.clone(), |it| format!("{entity}.{it}"));
    let coded = code.map(|it| format!(", whose code is {it}")).unwrap_or_default();
    let result = json!({"schema": schema, "entity": entity, "type": type_attribute, "occurrences": occurrences, "code": code});
    Ok(output
        .result(&result, &format!("In {schema}, {who} has the type in {type_attribute}{coded}."))?)
}

async fn list(
    invocation: &Invocation,
    output: &mut Output,
    model: String,
    for_entity: String,
) -> Result<()> {
    let request = v1::ListTypesRequest { model, version: 0, for_entity };
    let mut pieces = invocation.reader().await?.types().list_types(request).await?.into_inner();
    let mut table = Table::new(&["ID", "ENTITY", "USES", "CODE", "NAME"]);
    while let Some(piece) = pieces.message().await? {
        let json = |it: &v1::TypeSummary| json!({"id": it.id, "entity": it.entity, "code": it.code, "name": it.name, "occurrences": it.occurrences});
        table.items(output, &piece.types, json, |summary| {
            let name = if summary.name == summary.code { "" } else { summary.name() };
            [vec![
                format!("#{}", summary.id),
                summary.entity.clone(),
                summary.occurrences.to_string(),
                summary.code().into(),
                name.into(),
            ]]
        })?;
    }
    Ok(())
}

async fn occurrences(
    invocation: &Invocation,
    output: &mut Output,
    model: String,
    definition: String,
) -> Result<()> {
    let request = v1::ListOccurrencesRequest { model, version: 0, r#type: definition };
    let mut pieces =
        invocation.reader().await?.types().list_occurrences(request).await?.into_inner();
    let mut table = Table::new(&["ID", "ENTITY", "NAME", "OVERRIDES"]);
    while let Some(piece) = pieces.message().await? {
        let json = |occurrence: &v1::Occurrence| {
            let overrides = occurrence.overrides.iter().map(|it| {
                let [value, type_value] =
                    [&it.value, &it.type_value].map(|it| crate::json::value(it.as_ref()));
                (it.name.clone(), json!({"value": value, "type_value": type_value}))
            });
            json!({"id": occurrence.id, "entity": occurrence.entity, "name": occurrence.name, "overrides": overrides.collect::<Json>()})
        };
        table.items(output, &piece.occurrences, json, |occurrence| {
            let overrides = occurrence.overrides.iter().map(|it| {
                format!(
                    "{} = {}, not {}",
                    it.name,
                    text::value(it.value.as_ref()),
                    text::value(it.type_value.as_ref())
                )
            });
            Table::hanging(
                vec![
                    format!("#{}", occurrence.id),
                    occurrence.entity.clone(),
                    occurrence.name().into(),
                ],
                overrides,
            )
        })?;
    }
    Ok(())
}
