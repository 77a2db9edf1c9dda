use std::io::Write;
use std::path::PathBuf;

use annex_grpc::v1;
use annex_grpc::v1::value::Kind;
use serde_json::json;

use crate::arguments::{Invocation, instance_key};
use crate::failure::{Result, bail};
use crate::files::{self, Destination};
use crate::output::Output;
use crate::{json, text};

/// Show an instance, or one of its attributes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  annex get house@2 20 --inverse\n  annex get house 20 Pset_WallCommon.FireRating --effective"
)]
pub(crate) struct Get {
    /// The model, at any version
    model: String,
    /// The instance: 12, '#12' or a GlobalId
    id: String,
    /// An attribute, or with --effective a Set.Property, whose whole value is printed alone
    attribute: Option<String>,
    #[command(flatten)]
    include: Include,
    /// Save the content of a _FILE attribute
    #[arg(short, long, value_name = "FILE", requires = "attribute")]
    output: Option<PathBuf>,
}

/// What to show besides explicit attributes.
#[derive(clap::Args, Clone, Copy)]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Include {
    /// Also show the inverse attributes
    #[arg(long)]
    inverse: bool,
    /// Also show everything that refers to the instance
    #[arg(long)]
    referrers: bool,
    /// Also show what is inherited from the type, and IFC properties
    #[arg(long)]
    effective: bool,
    /// Also show the derived attributes
    #[arg(long)]
    derived: bool,
}

impl From<Include> for v1::Include {
    fn from(include: Include) -> Self {
        Self {
            inverses: include.inverse,
            referrers: include.referrers,
            effective: include.effective,
            derived: include.derived,
            columns: Vec::new(),
        }
    }
}

impl Get {
    pub(crate) async fn run(self, invocation: &Invocation, output: &mut Output) -> Result<()> {
        let client = invocation.reader().await?;
        let model = self.model.clone();
        let instance = Some(instance_key(&self.id));
        if let Some(attribute) = self.attribute {
            let kind = if self.include.effective {
                v1::NameKind::Effective
            } else {
                v1::NameKind::Unspecified
            };
            let request = v1::ReadAttributeRequest {
                model,
                version: 0,
                instance,
                attribute,
                name_kind: kind.into(),
            };
            return print_value(&client.read_attribute(request).await?, self.output, output);
        }
        let include = v1::Include::from(self.include);
        let request =
            v1::GetInstanceRequest { model, version: 0, instance, include: Some(include.clone()) };
        let found = client.instances().get_instance(request).await?.into_inner();
        let mut instance = found.instance.unwrap_or_default();
        if output.is_json {
            client.complete(&self.model, found.version, &mut instance).await?;
            return Ok(output.json(&json::Instance(&instance, &include))?);
        }
        let name = annex_grpc::ModelRef::name_in(&self.model);
        let title = format!("#{} {} in {name}@{}", instance.id, instance.entity, found.version);
        output.line(text::printable(&title))?;
        Ok(output.table(&[], &rows(&instance))?)
    }
}

pub(super) fn rows(instance: &v1::Instance) -> Vec<Vec<String>> {
    let row = |mark: &str, it: &v1::Attribute| {
        vec![format!("{mark}{}", it.name), text::value(it.value.as_ref())]
    };
    let own = instance.attributes.iter().chain(&instance.extensions);
    let explicit =
        own.filter(|_| instance.effective.is_empty()).map(|attribute| row("  ", attribute));
    let effective = instance.effective.iter().map(|it| {
        let from = if it.from_type { format!("from type #{}", it.source) } else { String::new() };
        let value = format!("{} {}", text::value(it.value.as_ref()), it.unit);
        vec![format!("  {}", it.name), value.trim_end().to_owned(), from]
    });
    let inverse =
        instance.inverses.iter().chain(&instance.referrers).map(|attribute| row("< ", attribute));
    explicit
        .chain(effective)
        .chain(instance.derived.iter().map(|attribute| row("= ", attribute)))
        .chain(inverse.filter(|row| row[1] != "()"))
        .collect()
}

fn print_value(value: &v1::Value, save_to: Option<PathBuf>, output: &mut Output) -> Result<()> {
    match (&value.kind, save_to) {
        (Some(Kind::File(file)), Some(path)) if files::is_standard(&path) => {
            output.write_all(&file.content)?
        }
        (Some(Kind::File(file)), Some(path)) => {
            let mut destination = Destination::create(&path)?;
            destination.file().write_all(&file.content)?;
            destination.finish()?;
            let path = path.display().to_string();
            output.result(&json!({"file": path}), &format!("Saved {} as {path}.", file.name))?;
        }
        (_, Some(_)) => {
            bail!("the attribute holds no file, so there is nothing to save; leave out -o")
        }
        _ if output.is_json => output.json(&json::value(Some(value)))?,
        (Some(Kind::Text(text)), None) => output.line(text::printable_lines(text))?,
        (_, None) => output.line(text::printable(&text::value(Some(value))))?,
    }
    Ok(())
}
