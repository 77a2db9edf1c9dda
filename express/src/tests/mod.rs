//! Tests through the public interface, on schemas and models written as text.

mod corpus;
mod dialects;
mod expressions;
mod limits;
mod maps;

mod queries;
mod statements;
mod validation;

use std::sync::Arc;

use annex_log::event::{AttributeWritten, ExtensionAttached, InstanceCreated, Operation};
use annex_log::{Blob, BlobRef, LogError};
use annex_schemas::block::RecordBlock;
use annex_schemas::descriptor::ExtensionDescriptor;
use annex_schemas::{
    Compiled, Dictionary, InstanceId, Library, Slot, Source, Value, builtin, compile, packed,
};
use annex_snapshot::{Blobs, View};
use annex_step::{ReadOptions, Reader, format_value, parse_value};

use crate::{Cancel, Definitions, Dialect, Finding, Outcome, Program, RunError};

const FACILITY: &str = include_str!("../../../examples/house/facility.eex");

fn source(text: &str) -> Source {
    Source { file_name: "test".into(), text: text.into() }
}

/// What a store would hold, besides the built-in schemas.
#[derive(Default)]
struct Defined {
    schemas: Vec<(Source, Arc<Dictionary>)>,
    extensions: Vec<Arc<ExtensionDescriptor>>,
}

impl Defined {
    #[track_caller]
    fn of(texts: &[&str]) -> Self {
        let mut defined = Self::default();
        for text in texts {
            for compiled in compile(&source(text), &defined).unwrap() {
                match compiled {
                    Compiled::Schema(it) => {
                        defined.schemas.push((source(text), Arc::new(Dictionary::new(it))))
                    }
                    Compiled::Extension(it) => defined.extensions.push(Arc::new(it)),
                }
            }
        }
        defined
    }

    fn written(&self, name: &str) -> Option<&(Source, Arc<Dictionary>)> {
        self.schemas.iter().find(|it| it.1.name().eq_ignore_ascii_case(name))
    }

    /// The schema that was defined last.
    fn last(&self) -> Arc<Program> {
        self.program(self.schemas.last().unwrap().1.name()).unwrap()
    }

    #[track_caller]
    fn dialect(&self, text: &str) -> Dialect {
        Dialect::compile(&source(text), self).unwrap()
    }

    /// A model of `schema` with these instances, to which every extension is attached.
    fn model(&self, schema: &str, data: &str) -> Model {
        let file = format!(
            "ISO-10303-21;HEADER;FILE_SCHEMA(('{schema}'));ENDSEC;DATA;{data}ENDSEC;END-ISO-10303-21;"
        );
        let mut view = read(file.as_bytes(), |_| self.schema(schema).unwrap());
        for extension in &self.extensions {
            let blob = Arc::new(Blob::of(&**extension).unwrap());
            let name = extension.name.clone();
            let descriptor = blob.reference();
            let attached = ExtensionAttached { name, revision: 1, descriptor, keeps_data: false };
            view.apply(&attached.into(), &OneBlob(Some(blob))).unwrap();
        }
        Model(view)
    }
}

impl Library for Defined {
    fn schema(&self, name: &str) -> Option<Arc<Dictionary>> {
        self.written(name).map(|it| it.1.clone()).or_else(|| builtin::dictionary(name))
    }

    fn is_extension(&self, name: &str) -> bool {
        self.extension(name, "").is_some()
    }
}

impl Definitions for Defined {
    fn program(&self, schema: &str) -> Option<Arc<Program>> {
        let library = |name: &str| self.written(name).map(|it| it.0.clone());
        Some(Arc::new(match self.written(schema) {
            Some((source, dictionary)) => {
                Program::compile_with(source, dictionary, &library).unwrap()
            }
            None => Program::structure_only(&builtin::dictionary(schema)?),
        }))
    }

    fn extension(&self, name: &str, _: &str) -> Option<Arc<ExtensionDescriptor>> {
        self.extensions.iter().find(|it| it.name.eq_ignore_ascii_case(name)).cloned()
    }

    fn newest(&self) -> &dyn Definitions {
        self
    }
}

struct OneBlob(Option<Arc<Blob>>);

impl Blobs for OneBlob {
    fn blob(&self, _: BlobRef) -> Result<Arc<Blob>, LogError> {
        Ok(self.0.clone().unwrap())
    }
}

/// Reads a STEP file by the dictionary for the schema that it names.
fn read(file: &[u8], dictionary: impl FnOnce(&str) -> Arc<Dictionary>) -> View {
    let reader = Reader::open(file, &ReadOptions::default()).unwrap();
    let dictionary = dictionary(&reader.header().schema_name().unwrap());
    let blocks = reader.read(None, |_| ()).unwrap().blocks;
    let records = blocks.iter().flat_map(|it| it.0.iter());
    let mut records: Vec<_> =
        records.map(|(id, entity, it)| (id, entity, packed::unpack(id, it).unwrap())).collect();
    records.sort_by_key(|it| it.0);
    View::of_records(
        dictionary,
        RecordBlock::of(records.iter().map(|it| (it.0, (it.1, &it.2[..])))),
    )
    .unwrap()
}

struct Model(View);

impl Model {
    /// Creates an instance of a new entity of `extension`.
    fn create(&mut self, extension: &str, id: u64, entity: &str) {
        let extension = Some(extension.into());
        let id = InstanceId(id);
        let entity = entity.into();
        self.0
            .apply(
                &InstanceCreated { extension, id, entity, values: Vec::new() }.into(),
                &OneBlob(None),
            )
            .unwrap();
    }

    /// Writes extension data. `slot` is `DECLARATION.ATTRIBUTE`.
    fn set(&mut self, extension: &str, id: u64, slot: &str, text: &str) {
        let id = InstanceId(id);
        let written = AttributeWritten {
            extension: Some(extension.into()),
            id,
            slot: Slot::Named(slot.into()),
            attribute: slot.into(),
            operation: Operation::Set,
            values: packed::pack(id, &[value(text)]),
        };
        self.0.apply(&written.into(), &OneBlob(None)).unwrap();
    }
}

fn value(text: &str) -> Value {
    parse_value(text).unwrap()
}

/// Each finding as `#1 Rule`, with `?` after one that was not evaluated.
fn brief(findings: &[Finding]) -> Vec<String> {
    let brief = |it: &Finding| {
        let id = it.id.map(|id| format!("{id} ")).unwrap_or_default();
        format!("{id}{}{}", it.rule, if it.outcome == Outcome::Failed { "" } else { "?" })
    };
    findings.iter().map(brief).collect()
}

/// Validates a model of the schema `s` that has these declarations.
#[track_caller]
fn validate(declarations: &str, data: &str) -> Vec<Finding> {
    let defined = Defined::of(&[&format!("SCHEMA s; {declarations} END_SCHEMA;")]);
    defined.last().validate(&defined.model("s", data).0, None, &Cancel::default()).unwrap()
}

/// The schema and the model in which [`evaluate`] works.
const WORLD: &str = "
    TYPE length = REAL; END_TYPE;
    TYPE size = length; END_TYPE;
    TYPE angle = REAL; END_TYPE;
    TYPE colour = ENUMERATION OF (red, green, blue); END_TYPE;
    TYPE measure = SELECT (length, size, angle, point); END_TYPE;
    ENTITY item; name : OPTIONAL STRING; END_ENTITY;
    ENTITY point SUBTYPE OF (item); xy : LIST [2:3] OF length;
      DERIVE dim : INTEGER := SIZEOF(xy);
      INVERSE lines : SET OF line FOR ends; visits : BAG OF line FOR ends;
    END_ENTITY;
    ENTITY painted SUBTYPE OF (item); paint : colour; END_ENTITY;
    ENTITY line SUBTYPE OF (item); ends : LIST OF point; measures : SET OF measure; END_ENTITY;
    ENTITY ring; next : ring; END_ENTITY;";

const INSTANCES: &str = "
    #1=PROBE(#2,#3,#4,#5,#6,#7,#8,(10,20,30),\"1D\"); #2=POINT('p',(1.,2.)); #3=POINT('p',(1.,2.));
    #4=(ITEM($)PAINTED(.GREEN.)POINT((0.,0.,5.)));
    #5=LINE('l',(#2,#4,#2),(SIZE(2.),ANGLE(2.))); #6=RING(#7); #7=RING(#6);";

/// The value of an expression, as a STEP file would spell it. `declarations` join the schema.
fn evaluate_as(
    domain: &str,
    expression: &str,
    declarations: &str,
    cancel: &Cancel,
) -> Result<String, RunError> {
    let defined = Defined::of(&[&format!(
        "SCHEMA s; {WORLD} {declarations}
        ENTITY probe; p, twin, q : point; l : line; r1, r2 : ring; lost : item;
          row : ARRAY [0:2] OF INTEGER; bits : BINARY;
          DERIVE it : {domain} := {expression};
        END_ENTITY; END_SCHEMA;"
    )]);
    let derived =
        defined.last().derive(&defined.model("s", INSTANCES).0, InstanceId(1), "it", cancel)?;
    Ok(format_value(&derived.unwrap()))
}

/// As [`evaluate_as`], with the message in place of the value if there is none.
fn evaluate(expression: &str, declarations: &str) -> String {
    evaluate_as("GENERIC", expression, declarations, &Cancel::default())
        .unwrap_or_else(|it| it.to_string())
}

/// Checks lines of the form `expression => value`, or `expression => error: words`.
#[track_caller]
fn check(declarations: &str, table: &str) {
    let rows =
        table.lines().filter(|it| !it.trim().is_empty()).map(|it| it.split_once(" => ").unwrap());
    let wrong = rows.filter_map(|(expression, expected)| {
        let found = evaluate(expression, declarations);
        let is_right =
            expected.strip_prefix("error: ").map_or(found == expected, |it| found.contains(it));
        (!is_right).then(|| format!("{} gives {found}, not {expected}", expression.trim()))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Every validation in these tests also runs as that of a large model does.
pub(crate) fn assert_same_findings(with_census: &[crate::Finding], without: &[crate::Finding]) {
    assert_eq!(with_census, without, "a census changes the findings");
}
