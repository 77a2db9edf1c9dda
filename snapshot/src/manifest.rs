//! All that a model is at one version besides its records. Every layer holds a copy.

use std::sync::Arc;

use annex_log::BlobRef;
use annex_log::event::{FileRead, HeaderWritten};
use annex_schemas::InstanceId;
use annex_schemas::descriptor::ExtensionDescriptor;
use rkyv::{Archive, Deserialize, Serialize};

/// A body of records with its own indexes: the base, or the data of one attachment.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Archive,
    Serialize,
    Deserialize,
)]
pub(crate) struct Space(pub(crate) u32);

impl Space {
    pub(crate) const BASE: Self = Self(0);
}

/// An extension as one model has it, or had it last.
#[derive(Clone, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Attachment {
    /// What the extension declares.
    pub descriptor: Arc<ExtensionDescriptor>,
    /// Where the log keeps that.
    pub blob: BlobRef,
    /// Which revision of the extension it is.
    pub revision: u32,
    /// Whether it is attached now. Detaching only hides the data, so that it and restoring
    /// cost the same whatever the size of the model.
    pub is_attached: bool,
    /// The number of instances of its new entities.
    pub instances: u64,
    pub(crate) space: Space,
}

#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) schema: String,
    pub(crate) dictionary: Option<BlobRef>,
    pub(crate) header: Arc<HeaderWritten>,
    pub(crate) file: Option<Arc<FileRead>>,
    pub(crate) attachments: Vec<Attachment>,
    pub(crate) last_space: Space,
    /// The number of base instances.
    pub(crate) instances: u64,
    /// The highest id that the model has ever held or referred to.
    pub(crate) highest_id: InstanceId,
}

impl Manifest {
    /// Where in `attachments` the extension is, attached or not.
    pub(crate) fn place_of(&self, extension: &str) -> Option<usize> {
        self.attachments
            .iter()
            .position(|attachment| attachment.descriptor.name.eq_ignore_ascii_case(extension))
    }

    /// Every space that a version may still show, with the extension that it belongs to.
    pub(crate) fn spaces(&self) -> impl Iterator<Item = (Space, Option<&Attachment>)> {
        let extensions =
            self.attachments.iter().map(|attachment| (attachment.space, Some(attachment)));
        std::iter::once((Space::BASE, None)).chain(extensions)
    }
}
