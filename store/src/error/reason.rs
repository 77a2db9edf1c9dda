//! Why a call failed, for a program to act on.

use serde::{Deserialize, Serialize};

/// Why a call failed or gave a note, where something particular can be done about it.
///
/// Messages name no command, flag or argument, since the same one goes to every front end. A front
/// end words its own hint from this. Over gRPC a reason is its name in capitals, as in
/// `NO_SUCH_TAG`, and its fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "reason", rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields' names say all")]
pub enum Reason {
    /// A name means nothing, and another is close to it.
    #[non_exhaustive]
    Misspelt { nearest: String },
    /// No model has the name.
    NoSuchModel,
    /// A model cannot be erased while a branch needs its history.
    HistoryNeeded,
    /// The version from which two models went on lay in one that has been erased.
    MergeBaseErased,
    /// A model can no longer be read, but its content is still on the disk.
    ErasureUnfinished,
    /// The version has no such instance.
    NoSuchInstance,
    /// No schema has the name.
    NoSuchSchema,
    /// The model has no extension of that name attached.
    NoSuchAttachment,
    /// The model has no such tag.
    #[non_exhaustive]
    NoSuchTag { model: String },
    /// The model has no such orphan.
    #[non_exhaustive]
    NoSuchOrphan { model: String },
    /// A watch was asked for on a version, and not from one.
    WatchOfVersion,
    /// A check-in overwrites what was edited since the last one.
    EditsOverwritten,
    /// No token has the name.
    NoSuchToken,
    /// The model has no such type.
    NoSuchType,
    /// The folder holds no store.
    NoStore,
    /// The store's folder cannot be opened or made.
    StoreUnusable,
    /// A server holds the store.
    #[non_exhaustive]
    StoreServed { url: String },
    /// The store belongs to a node of a cluster, and only that may write to it.
    ClusterMember,
    /// The node cannot reach a majority of its cluster.
    NoMajority,
    /// Another process holds the store.
    StoreInUse,
    /// The store's disk fails.
    DiskFailing,
    /// The log is damaged. What is sound can still be rescued.
    LogDamaged,
    /// The store needs a token, and the call has none.
    TokenMissing,
    /// Only an admin of the store may do this.
    NotAdmin,
    /// The store would be left without an admin.
    LastAdmin,
    /// The token lacks a right of this level to a `model` or an `extension`.
    #[non_exhaustive]
    RightMissing { token: String, level: String, kind: String, name: String },
    /// The model's schema is not defined.
    #[non_exhaustive]
    SchemaNotDefined { model: String, schema: String },
    /// The model has yet to be moved to this schema as it is defined now.
    #[non_exhaustive]
    SchemaOutdated { model: String, schema: String },
    /// The model is now read by another schema than this.
    #[non_exhaustive]
    SchemaChanged { model: String, former: String },
    /// A schema changed while the request was under way.
    SchemaChangedMeanwhile,
    /// The schema is built in, and so has no rules, functions or derivations.
    SchemaTextMissing,
    /// The schema is of another kind than the request needs.
    WrongSchemaKind,
    /// The schema is an IDS, where one in EXPRESS is needed.
    SchemaIsIds,
    /// An extension was given as a model's schema.
    #[non_exhaustive]
    ExtensionAsSchema { base: String, extension: String },
    /// A rule, query or map schema needs newer revisions than the model has.
    RevisionsOutdated,
    /// The request needs an extension that the model lacks, or has in an older revision.
    #[non_exhaustive]
    NotAttached { model: String, extension: String },
    /// The request needs an extension that has been detached.
    #[non_exhaustive]
    Detached { model: String, extension: String },
    /// An extension that the model never had cannot be restored.
    NeverAttached,
    /// The type is not for occurrences of this entity.
    #[non_exhaustive]
    TypeDoesNotApply { entity: String },
    /// Nothing says how these instances reach their types.
    NoTypeBinding,
    /// The binding must name the attribute that marks a type.
    TypeCodeNeeded,
    /// No attribute has the name, but a property may.
    MayBeProperty,
    /// The attribute holds a file.
    FileExpected,
    /// The instance cannot be deleted while others refer to it.
    StillReferredTo,
    /// A past version cannot be written to.
    FixedVersion,
    /// The tag names another version.
    TagExists,
    /// The two sides of a merge are read by different schemas.
    BranchSchemasDiffer,
    /// A check-in or a merge would add findings by a schema that is required of the model.
    RequirementNotMet,
    /// Extension data has lost its instances.
    #[non_exhaustive]
    OrphansLeft { model: String },
    /// The file has no name to call its model by.
    FileUnnamed,
    /// The file holds a schema, and no model.
    FileIsSchema,
    /// The file is of another schema than the model.
    FileOfOtherSchema,
    /// The file has next to nothing in common with the model.
    FileUnrelated,
    /// The file is not in the encoding that it was read by.
    WrongEncoding,
    /// The file's encoding had to be guessed.
    EncodingAssumed,
    /// The file's encoding cannot be told from its text.
    EncodingUnclear,
    /// Only a package has parts to choose from.
    NotAPackage,
    /// A package cannot be checked in to a model that exists.
    PackageNeedsNewModel,
    /// A package's extension differs from the store's of that name.
    PackageExtensionDiffers,
    /// The model's schema can no longer be written out whole.
    #[non_exhaustive]
    PackageLacksRules { model: String, schema: String },
    /// A column of a table means nothing.
    UnknownColumn,
    /// A row of a table means no instance.
    UnknownRow,
    /// A table does not say which instances its rows are about.
    KeyMissing,
    /// Several instances have the value by which a row is to be matched.
    AmbiguousKey,
    /// A workbook has several sheets that could be meant.
    SheetUnnamed,
    /// A workbook was written from another model.
    WorkbookOfOtherModel,
    /// A cell of a workbook and its value in the model have both changed.
    CellInConflict,
    /// A date may start with its day or its month.
    AmbiguousDate,
    /// A number's mark may stand before decimals or between thousands.
    AmbiguousNumber,
    /// Times without an offset were taken as UTC.
    OffsetAssumed,
}
