//! The events: outcomes that can be applied with no clock, parser or validation.
//!
//! Their layout is the stored format. Each variant is boxed in the archive, so a later release
//! can add variants at the end and still read these bytes; a variant itself never changes.

#![expect(missing_docs, reason = "rkyv leaves the fields of an enum's resolver undocumented")]

use annex_schemas::{InstanceId, Record, Slot, Value, packed};
use rkyv::with::AsBox;
use rkyv::{Archive, Deserialize, Serialize};

use crate::{BlobRef, Hash, ModelId, ModelVersion, Version};

macro_rules! stored {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, Eq, Archive, Serialize, Deserialize)]
        $item
    )*};
}

macro_rules! events {
    ($($kind:ident),* $(,)?) => {
        stored! {
            /// Something that happened to the store or to one model.
            pub enum Event {$(
                #[doc = concat!("See [`", stringify!($kind), "`].")]
                $kind(#[rkyv(with = AsBox)] $kind),
            )*}
        }
        $(impl From<$kind> for Event {
            fn from(event: $kind) -> Self {
                Self::$kind(event)
            }
        })*
    };
}

events! {
    SchemaDefined,
    SchemaDeleted,
    ModelCreated,
    ModelDeleted,
    SchemaBound,
    HeaderWritten,
    ExtensionAttached,
    ExtensionDetached,
    InstancesImported,
    InstanceCreated,
    InstanceDeleted,
    AttributeWritten,
    LinksOpened,
    FileRead,
    TypesBound,
    Tagged,
    VersionMerged,
    TokenIssued,
    TokenRevoked,
    RightSet,
    EventsStored,
    RequirementSet,
    ModelErased,
}

stored! {
    /// The languages in which a schema can be written.
    #[derive(Copy)]
    pub enum SchemaKind {
        /// An EXPRESS schema.
        Express,
        /// An extension schema.
        Extension,
        /// A rule schema; or an IDS, which has no base.
        Rules,
        /// A query schema.
        Query,
        /// A map schema.
        Map,
    }

    /// A schema was defined, or defined again.
    pub struct SchemaDefined {
        /// Its name, as declared.
        pub name: String,
        /// Its language.
        pub kind: SchemaKind,
        /// How often a schema of this name has been defined, deleted ones included.
        pub revision: u32,
        /// The schema that it is for, unless it is an EXPRESS schema.
        pub base: Option<String>,
        /// How many entities it declares or extends.
        pub entities: u32,
        /// The text that defined it, as a `String`.
        pub source: BlobRef,
        /// What the text of an EXPRESS or extension schema compiled to; for others, the text.
        pub descriptor: BlobRef,
        /// For a rule, query or map schema, the names of the schemas that it uses. For an
        /// extension, its bases after the first; `descriptor` is for the first.
        pub uses: Vec<String>,
    }

    /// A schema was deleted. Models keep their own copies of it.
    pub struct SchemaDeleted {
        /// Its name.
        pub name: String,
    }

    /// A model was created. Its id is the position of this commit.
    pub struct ModelCreated {
        /// Its name.
        pub name: String,
        /// For a branch, the version of another model whose history it continues.
        pub origin: Option<ModelVersion>,
    }

    /// The model was deleted, and its name is free.
    pub struct ModelDeleted {
        /// The model.
        pub model: ModelId,
    }

    /// The model is read by this schema from now on.
    pub struct SchemaBound {
        /// The schema's name.
        pub schema: String,
        /// Its `SchemaDescriptor`, unless it is not defined.
        pub dictionary: Option<BlobRef>,
    }

    /// A record of a STEP header.
    pub struct HeaderRecord {
        /// Such as `FILE_NAME`.
        pub entity: String,
        /// Its packed values, with 0 as their owner.
        pub values: Vec<u8>,
    }

    /// The header that the model's exports carry was set.
    #[derive(Default)]
    pub struct HeaderWritten {
        /// The whole header.
        pub records: Vec<HeaderRecord>,
    }

    /// An extension was attached to the model, or upgraded.
    pub struct ExtensionAttached {
        /// Its name.
        pub name: String,
        /// The revision attached.
        pub revision: u32,
        /// Its `ExtensionDescriptor`.
        pub descriptor: BlobRef,
        /// Whether it takes over the data of the last attachment of this name.
        pub keeps_data: bool,
    }

    /// An extension was detached, which hides its data.
    pub struct ExtensionDetached {
        /// Its name.
        pub name: String,
    }

    /// Base instances arrived in bulk, in place of any with the same ids.
    pub struct InstancesImported {
        /// Blobs whose frames are blocks of records.
        pub blobs: Vec<BlobRef>,
        /// How many base instances the model holds afterwards.
        pub instances: u64,
        /// The highest id that the records hold or refer to.
        pub highest_id: InstanceId,
    }

    /// An instance was created, in place of any with the same id.
    pub struct InstanceCreated {
        /// The extension whose new entity it is, if it is not base data.
        pub extension: Option<String>,
        /// Its id.
        pub id: InstanceId,
        /// Its entity, as a record names it.
        pub entity: String,
        /// Its packed values.
        pub values: Vec<u8>,
    }

    /// An instance was deleted.
    pub struct InstanceDeleted {
        /// The extension whose new entity it was, if it was not base data.
        pub extension: Option<String>,
        /// Its id.
        pub id: InstanceId,
    }

    /// What a write does with its values.
    #[derive(Copy)]
    pub enum Operation {
        /// The one value replaces the attribute's.
        Set,
        /// The values join the end of the aggregate.
        Add,
        /// For each value, the first equal member leaves the aggregate.
        Remove,
    }

    /// An attribute was written.
    pub struct AttributeWritten {
        /// The extension whose data holds the value, if it is not base data.
        pub extension: Option<String>,
        /// The instance.
        pub id: InstanceId,
        /// The attribute's name, for people; applying the event needs only the slot.
        pub attribute: String,
        /// Where the value is kept.
        pub slot: Slot,
        /// What is done.
        pub operation: Operation,
        /// The packed values that it is done with.
        pub values: Vec<u8>,
    }

    /// The model links to another for the first time, so that the links into a model can be
    /// found without opening every other.
    pub struct LinksOpened {
        /// The other model's name.
        pub model: String,
        /// Which of the models that have had this name.
        pub generation: u32,
    }

    /// The commit's content was read from a file.
    pub struct FileRead {
        /// What the file was called.
        pub file_name: String,
        /// Where it broke the standard or its schema.
        pub warnings: Vec<String>,
        /// How many instances it held.
        pub instances: u64,
    }

    /// How an occurrence reaches its type.
    pub enum TypeLink {
        /// By this attribute of its own.
        Attribute(String),
        /// By an instance of a relationship entity.
        Relationship {
            /// The relationship's attribute that holds the occurrence, or several.
            occurrences: String,
            /// Its attribute that holds the type.
            definition: String,
        },
    }

    /// The occurrences of a schema have types. This replaces any binding of the same entity.
    pub struct TypesBound {
        /// The EXPRESS or extension schema whose models this holds for.
        pub schema: String,
        /// The entity that has the link's attributes: the occurrence's, or the relationship's.
        pub entity: String,
        /// The link; `None` takes the binding back.
        pub link: Option<TypeLink>,
        /// The attribute of a type that is its code.
        pub code: Option<String>,
    }

    /// A tag was set, moved or removed.
    pub struct Tagged {
        /// The model.
        pub model: ModelId,
        /// The tag.
        pub name: String,
        /// The version that it names from now on, if any.
        pub version: Option<Version>,
    }

    /// Consecutive ids of a model, and what they were where they were first handed out.
    #[derive(Copy)]
    pub struct IdRange {
        /// The lowest.
        pub first: u64,
        /// The highest.
        pub last: u64,
        /// The model that handed them out.
        pub origin: ModelId,
        /// What `first` is there.
        pub origin_first: u64,
    }

    /// The commit merges a version of another model. Its other events are the changes.
    pub struct VersionMerged {
        /// That model's name.
        pub name: String,
        /// The version.
        pub version: Version,
        /// For each model, the newest of its own versions that this one includes.
        pub includes: Vec<ModelVersion>,
        /// The ids that this model sets aside for the instances that are new to it.
        pub adopted: Vec<IdRange>,
        /// The instances that turned out to be ones that this model has already.
        pub aliases: Vec<IdAlias>,
    }

    /// An instance that two models each added for themselves.
    #[derive(Copy)]
    pub struct IdAlias {
        /// Its id in this model.
        pub id: InstanceId,
        /// The other model that handed it an id.
        pub origin: ModelId,
        /// That id.
        pub origin_id: u64,
    }

    /// A token was created.
    pub struct TokenIssued {
        /// Its name.
        pub name: String,
        /// The [hash](Self::hash_of) of its secret.
        pub hash: [u8; 32],
        /// Whether it has every right.
        pub is_admin: bool,
    }

    /// A token ended, with its rights.
    pub struct TokenRevoked {
        /// Its name.
        pub name: String,
    }

    /// How much a right allows. Each level includes those before it.
    #[derive(Copy, PartialOrd, Ord)]
    pub enum Level {
        /// Read every version.
        Read,
        /// Commit.
        Write,
        /// For a model: delete it, and set rights to it.
        Admin,
    }

    /// What a right is to.
    pub enum Scope {
        /// A model's base data.
        Model(ModelId),
        /// An extension.
        Extension(String),
    }

    /// A right was granted, changed or taken away.
    pub struct RightSet {
        /// The token's name.
        pub token: String,
        /// What the right is to.
        pub scope: Scope,
        /// How much it allows from now on, if anything.
        pub level: Option<Level>,
    }

    /// Stands, in the row of a very large commit, for a run of events about instances. Reading the
    /// commit puts them in its place. Since format 2.
    pub struct EventsStored {
        /// Blobs whose frames are lists of events.
        pub blobs: Vec<BlobRef>,
        /// The extensions whose data the events change, with `None` for base data.
        pub extensions: Vec<Option<String>>,
    }

    /// A schema became a condition of a model's check-ins and merges, or stopped being one. Since
    /// format 3.
    pub struct RequirementSet {
        /// The model.
        pub model: ModelId,
        /// A rule schema or an IDS, in whatever revision is the newest.
        pub schema: String,
        /// Whether it is a condition from now on.
        pub is_required: bool,
        /// The extensions whose data an IDS sees as properties.
        pub as_properties: Vec<String>,
    }

    /// A deleted model's content was removed for good, and its commits give way to stubs. Since format 4.
    pub struct ModelErased {
        /// The model.
        pub model: ModelId,
        /// A digest of those stubs.
        pub stubs: Hash,
    }
}

impl TokenIssued {
    /// A secret is 256 random bits, so a fast hash will do. The result compares in constant time.
    pub fn hash_of(secret: &str) -> blake3::Hash {
        blake3::hash(secret.as_bytes())
    }
}

impl IdRange {
    /// What `last` is where it was first handed out.
    pub fn origin_last(&self) -> u64 {
        self.origin_first + (self.last - self.first)
    }
}

impl TypesBound {
    /// Whether one of the two replaces the other.
    pub fn is_of_same_entity(&self, other: &Self) -> bool {
        self.schema.eq_ignore_ascii_case(&other.schema)
            && self.entity.eq_ignore_ascii_case(&other.entity)
    }
}

impl HeaderWritten {
    /// Packs the records of a header.
    pub fn of(records: &[Record]) -> Self {
        let pack = |record: &Record| HeaderRecord {
            entity: record.entity.clone(),
            values: packed::pack(InstanceId(0), &record.values),
        };
        Self { records: records.iter().map(pack).collect() }
    }

    /// The highest id that stands for an instance of another file, by the REFERENCE section that
    /// the header keeps. No instance of the model may get such an id.
    pub fn highest_external_id(&self) -> Result<InstanceId, packed::Malformed> {
        let mut highest = InstanceId(0);
        for record in self.records.iter().filter(|record| record.entity == "!ANNEX_REFERENCE") {
            if let [Value::Reference(id), ..] = packed::unpack(InstanceId(0), &record.values)?[..] {
                highest = highest.max(id);
            }
        }
        Ok(highest)
    }

    /// The records of the header.
    pub fn unpack(&self) -> Result<Vec<Record>, packed::Malformed> {
        let unpack = |record: &HeaderRecord| {
            Ok(Record {
                entity: record.entity.clone(),
                values: packed::unpack(InstanceId(0), &record.values)?,
            })
        };
        self.records.iter().map(unpack).collect()
    }
}

impl Event {
    /// Whether the event matters beyond one model's content. The log lists the commits that
    /// hold such events, and a store opens by reading those alone.
    pub fn is_catalogued(&self) -> bool {
        !matches!(
            self,
            Self::HeaderWritten(_)
                | Self::FileRead(_)
                | Self::InstancesImported(_)
                | Self::InstanceCreated(_)
                | Self::InstanceDeleted(_)
                | Self::AttributeWritten(_)
        )
    }

    /// The first format of a store or a backup that has this kind of event.
    pub fn format(&self) -> u8 {
        match self {
            Self::ModelErased(_) => 4,
            Self::RequirementSet(_) => 3,
            Self::EventsStored(_) => 2,
            _ => 1,
        }
    }

    /// The one instance that the event is about, if it is about one.
    pub fn instance(&self) -> Option<InstanceId> {
        match self {
            Self::InstanceCreated(it) => Some(it.id),
            Self::InstanceDeleted(it) => Some(it.id),
            Self::AttributeWritten(it) => Some(it.id),
            _ => None,
        }
    }

    /// What an event about an instance takes in an archive, at the least. Others count as nothing.
    pub fn size_bytes(&self) -> u64 {
        const OVERHEAD_BYTES: u64 = 16;
        let (name, values) = match self {
            Self::InstanceCreated(it) => (it.entity.len(), it.values.len()),
            Self::AttributeWritten(it) => (it.attribute.len(), it.values.len()),
            Self::InstanceDeleted(_) => (0, 0),
            _ => return 0,
        };
        OVERHEAD_BYTES + name as u64 + values as u64
    }

    /// The extension that the event is about, if it is about one.
    pub fn extension(&self) -> Option<&str> {
        match self {
            Self::ExtensionAttached(it) => Some(&it.name),
            Self::ExtensionDetached(it) => Some(&it.name),
            Self::InstanceCreated(it) => it.extension.as_deref(),
            Self::InstanceDeleted(it) => it.extension.as_deref(),
            Self::AttributeWritten(it) => it.extension.as_deref(),
            _ => None,
        }
    }

    /// The blobs that the event refers to.
    pub fn blobs(&self) -> Vec<BlobRef> {
        match self {
            Self::SchemaDefined(it) => vec![it.source, it.descriptor],
            Self::SchemaBound(it) => it.dictionary.into_iter().collect(),
            Self::ExtensionAttached(it) => vec![it.descriptor],
            Self::InstancesImported(it) => it.blobs.clone(),
            Self::EventsStored(it) => it.blobs.clone(),
            _ => Vec::new(),
        }
    }
}
